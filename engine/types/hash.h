/* Hashes for the tables of one process. The store's index has its own, over packed keys. */
#ifndef ENGINE_TYPES_HASH_H
#define ENGINE_TYPES_HASH_H

#include <uaspace/types.h>

/* Spreads a word over the high bits of the result, so use those. */
static inline uint64_t spread_word(uint64_t word)
{
    return word * UINT64_C(0x9E3779B97F4A7C15);
}

/* Whoever does not know `seed` cannot choose NodeIds that collide. */
uint64_t node_id_hash(const uas_node_id *id, uint64_t seed);

/* A seed that no file or client knows: the address at which the library was loaded. */
static inline uint64_t hash_secret(void)
{
    return (uintptr_t)node_id_hash;
}

static inline uint64_t hash_words(uint64_t first, uint64_t second)
{
    uint64_t hash = spread_word(first ^ hash_secret()) + second;
    hash = (hash ^ (hash >> 32)) * UINT64_C(0xBF58476D1CE4E5B9);
    return hash ^ (hash >> 29);
}

/* Makes a hash fit to be the key of a word_map, which is never 0. */
#define HASH_NOT_ZERO UINT64_C(1)

#endif
