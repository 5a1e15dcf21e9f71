/* The engine's hash table in the memory of a process: from words to positions or pointers. A larger
 * key is filed under its hash and compared by the caller, as in id_map.h. */
#ifndef ENGINE_TYPES_WORD_MAP_H
#define ENGINE_TYPES_WORD_MAP_H

#include <uaspace/variant.h>

#include "engine/types/hash.h"

typedef struct word_pair {
    uint64_t key; /* 0 for a free one */
    union {
        uint32_t value;
        void *pointer;
    };
} word_pair;

/* A zeroed one is empty. Keys are not 0, and one key may have several values. */
typedef struct word_map {
    word_pair *pairs;
    size_t count;
    size_t capacity;
    uas_arena *arena; /* that has `pairs`; if NULL, they are on the heap until map_free() */
} word_map;

#define NO_POSITION UINT32_MAX

enum {
    MAP_NEIGHBOURS = 8
};

/* Slots are often touched in their order, so keys that are neighbours start as neighbours. */
static inline size_t map_home(const word_map *map, uint64_t key)
{
    const uint64_t group =
        spread_word(key / MAP_NEIGHBOURS) >> (64 - __builtin_ctzll(map->capacity));
    return (size_t)(group / MAP_NEIGHBOURS * MAP_NEIGHBOURS + (key + group) % MAP_NEIGHBOURS);
}

static inline word_pair *map_search(const word_map *map, uint64_t key, size_t from)
{
    for (;; from++) {
        word_pair *pair = &map->pairs[from & (map->capacity - 1)];
        if (!pair->key || pair->key == key)
            return pair->key ? pair : NULL;
    }
}

/* The pairs of one key, and then NULL. They stay in place until something is added. */
static inline word_pair *map_first(const word_map *map, uint64_t key)
{
    return map->count ? map_search(map, key, map_home(map, key)) : NULL;
}

static inline word_pair *map_next(const word_map *map, const word_pair *pair)
{
    return map_search(map, pair->key, (size_t)(pair - map->pairs) + 1);
}

/* Adds a pair, whether or not the key has one. Gives false if memory is out. */
bool map_add(word_map *map, word_pair pair);

/* The first value of `key`, or NO_POSITION. */
uint32_t map_get(const word_map *map, uint64_t key);
bool map_has(const word_map *map, uint64_t key, uint32_t value);

/* Gives `key` that value too, unless it has it. */
uas_status map_put(word_map *map, uint64_t key, uint32_t value);

/* For a key that will be looked for soon, in a map that is larger than the caches. */
void map_prefetch(const word_map *map, uint64_t key);

/* Makes room for `count` pairs in all, with its pages touched, if there is memory. */
void map_expect(word_map *map, size_t count);

/* Empties the map in a time that does not depend on how large it once was. */
void map_clear(word_map *map);

/* Empties the map, and gives back what it has on the heap. */
void map_free(word_map *map);

#endif
