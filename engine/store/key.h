/* NodeIds as keys: hashing them, and comparing them with the key in a slot. */
#ifndef ENGINE_STORE_KEY_H
#define ENGINE_STORE_KEY_H

/* Reads cannot afford a call into the library. Other builds are spared the compiling. */
#if defined(NDEBUG) && !defined(__clang_analyzer__)
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#include "engine/store/layout.h"

/* A NodeId of any kind as a header and bytes. It points into the NodeId that it was made from. */
typedef struct id_key {
    const void *bytes;
    uint32_t length;
    uint32_t header;
} id_key;

struct external_key {
    shm_ref block;
    uint32_t length;
};

HOT id_key key_of(const uas_node_id *id)
{
    id_key key = {&id->as, id->kind == UAS_KIND_GUID ? sizeof(uas_guid) : sizeof(uint32_t), 0};
    if (id->kind != UAS_KIND_NUMERIC && id->kind != UAS_KIND_GUID) {
        key.bytes = id->as.string.data;
        key.length = (uint32_t)id->as.string.length;
    }
    key.header = (key.length <= KEY_INLINE ? key.length : KEY_EXTERNAL) << 24 |
                 (uint32_t)(uint8_t)id->kind << 16 | id->namespace_index;
    return key;
}

/* Odd, so that it is never the hash of an empty or removed index entry. */
HOT uint32_t hash_bytes(const void *bytes, size_t size, uint64_t seed)
{
    return (uint32_t)(XXH3_64bits_withSeed(bytes, size, seed) >> 32) | 1;
}

HOT uint32_t key_hash(const uas_snapshot *snapshot, id_key key)
{
    return hash_bytes(key.bytes, key.length, snapshot->space->seed + key.header);
}

/* Of the text alone, so that a name can be sought in any namespace. It has 31 bits, and is not 0.
 */
HOT uint32_t name_hash(const uas_snapshot *snapshot, uas_string text)
{
    return hash_bytes(text.data, text.length, snapshot->space->seed) & INT32_MAX;
}

HOT uint64_t difference_at(const unsigned char *a, const unsigned char *b, size_t at, size_t size)
{
    uint64_t x = 0, y = 0;
    memcpy(&x, a + at, size);
    memcpy(&y, b + at, size);
    return x ^ y;
}

/* memcmp() without the call: a few loads that overlap, and never stray past `size`. */
HOT bool bytes_equal(const void *a, const void *b, size_t size)
{
    if (size >= 16 && size <= 32)
        return !(difference_at(a, b, 0, 8) | difference_at(a, b, 8, 8) |
                 difference_at(a, b, size - 16, 8) | difference_at(a, b, size - 8, 8));
    if (size >= 8 && size < 16)
        return !(difference_at(a, b, 0, 8) | difference_at(a, b, size - 8, 8));
    if (size >= 4 && size < 8)
        return !(difference_at(a, b, 0, 4) | difference_at(a, b, size - 4, 4));
    if (size >= 1 && size < 4)
        return !(difference_at(a, b, 0, 1) | difference_at(a, b, size / 2, 1) |
                 difference_at(a, b, size - 1, 1));
    return size == 0 || memcmp(a, b, size) == 0;
}

HOT struct external_key external_key_of(const struct key *stored)
{
    struct external_key external;
    memcpy(&external, stored->bytes, sizeof external);
    return external;
}

HOT id_key stored_key(const uas_snapshot *snapshot, const struct key *stored)
{
    id_key key = {stored->bytes, stored->header >> 24, stored->header};
    if (UNLIKELY(key.length == KEY_EXTERNAL)) {
        struct external_key external = external_key_of(stored);
        key.bytes = block_of(snapshot, external.block);
        key.length = external.length;
    }
    return key;
}

HOT bool key_matches(const uas_snapshot *snapshot, const struct key *stored, id_key key)
{
    if (stored->header != key.header)
        return false;
    if (LIKELY(key.length <= KEY_INLINE)) /* the header has the length */
        return bytes_equal(stored->bytes, key.bytes, key.length);
    const struct external_key other = external_key_of(stored);
    return other.length == key.length &&
           memcmp(block_of(snapshot, other.block), key.bytes, key.length) == 0;
}

HOT uint16_t key_kind(uint32_t header)
{
    return (uint8_t)(header >> 16);
}

/* The NodeId of a key; a string is a view of the key's bytes. */
HOT void id_of_key(id_key key, uas_node_id *id)
{
    id->namespace_index = (uint16_t)key.header;
    id->kind = key_kind(key.header);
    if (id->kind == UAS_KIND_NUMERIC) {
        id->as.string = (uas_string){0};
        memcpy(&id->as.numeric, key.bytes, sizeof id->as.numeric);
    } else if (id->kind == UAS_KIND_GUID) {
        memcpy(&id->as.guid, key.bytes, sizeof id->as.guid);
    } else {
        id->as.string = (uas_string){key.bytes, key.length};
    }
}

static inline uas_node_id id_at(const uas_snapshot *snapshot, uint32_t slot)
{
    uas_node_id id;
    id_of_key(stored_key(snapshot, &node_at(snapshot, slot)->key), &id);
    return id;
}

#endif
