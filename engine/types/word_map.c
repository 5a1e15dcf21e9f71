/* Open addressing, at most half full. */
#include "engine/types/word_map.h"

#include <stdlib.h>

#include "engine/types/error.h"

enum {
    LEAST_CAPACITY = 16,
    MOST_KEPT_CAPACITY = 256
};

static inline void place(word_map *map, word_pair pair)
{
    size_t at = map_home(map, pair.key);
    while (map->pairs[at].key)
        at = (at + 1) & (map->capacity - 1);
    map->pairs[at] = pair;
}

static bool resize(word_map *map, size_t capacity)
{
    const size_t size = capacity * sizeof(word_pair);
    word_map grown = {map->arena ? uas_arena_alloc(map->arena, size) : malloc(size), map->count,
                      capacity, map->arena};
    if (!grown.pairs)
        return false;
    /* A page of calloc() would fault twice: when it is probed, and when it is written. */
    explicit_bzero(grown.pairs, size);
    for (size_t i = 0; i < map->capacity; i++) {
        if (map->pairs[i].key)
            place(&grown, map->pairs[i]);
    }
    map_free(map);
    *map = grown;
    return true;
}

static inline bool make_room(word_map *map)
{
    return 2 * map->count < map->capacity ||
           resize(map, map->capacity ? 4 * map->capacity : LEAST_CAPACITY);
}

bool map_add(word_map *map, word_pair pair)
{
    if (!make_room(map))
        return false;
    place(map, pair);
    map->count++;
    return true;
}

uint32_t map_get(const word_map *map, uint64_t key)
{
    const word_pair *pair = map_first(map, key);
    return pair ? pair->value : NO_POSITION;
}

/* The pair with that key and that value, or the free one that it would take. */
static inline word_pair *find(const word_map *map, uint64_t key, uint32_t value)
{
    for (size_t at = map_home(map, key);; at++) {
        word_pair *pair = &map->pairs[at & (map->capacity - 1)];
        if (!pair->key || (pair->key == key && pair->value == value))
            return pair;
    }
}

bool map_has(const word_map *map, uint64_t key, uint32_t value)
{
    return map->count && find(map, key, value)->key;
}

uas_status map_put(word_map *map, uint64_t key, uint32_t value)
{
    if (!make_room(map))
        return fail_no_memory();
    word_pair *pair = find(map, key, value);
    map->count += !pair->key;
    pair->key = key;
    pair->value = value;
    return UAS_GOOD;
}

void map_prefetch(const word_map *map, uint64_t key)
{
    if (map->capacity)
        __builtin_prefetch(&map->pairs[map_home(map, key)]);
}

void map_expect(word_map *map, size_t count)
{
    size_t capacity = LEAST_CAPACITY;
    while (capacity <= 2 * count)
        capacity *= 2;
    if (capacity > map->capacity)
        (void)resize(map, capacity);
}

void map_clear(word_map *map)
{
    if (map->capacity > MOST_KEPT_CAPACITY) {
        map_free(map);
    } else if (map->count) {
        memset(map->pairs, 0, map->capacity * sizeof *map->pairs);
        map->count = 0;
    }
}

void map_free(word_map *map)
{
    if (!map->arena)
        free(map->pairs);
    *map = (word_map){.arena = map->arena};
}
