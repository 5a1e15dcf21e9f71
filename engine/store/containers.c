/* Growing arrays and word maps. */
#include "engine/store/containers.h"

#include <stdlib.h>

#include "engine/types/hash.h"

enum {
    LEAST_CAPACITY = 16,
    NEIGHBOURS = 8
};

uas_status vector_widen(void *items, size_t *capacity, size_t wanted, size_t item_size)
{
    size_t grown = *capacity * 2 > wanted ? *capacity * 2 : wanted;
    grown = grown > LEAST_CAPACITY ? grown : LEAST_CAPACITY;
    void *moved;
    memcpy(&moved, items, sizeof moved);
    if (!(moved = reallocarray(moved, grown, item_size)))
        return fail_no_memory();
    memcpy(items, &moved, sizeof moved);
    *capacity = grown;
    return UAS_GOOD;
}

/* Slots are often touched in their order, so keys that are neighbours start as neighbours. */
static size_t home_of(const word_map *map, uint64_t key)
{
    const uint64_t group = spread_word(key / NEIGHBOURS) >> (64 - __builtin_ctzll(map->capacity));
    return (size_t)(group / NEIGHBOURS * NEIGHBOURS + (key + group) % NEIGHBOURS);
}

/* The pair with that key and, unless it is NO_POSITION, that value; or the empty one after them. */
static struct word_pair *find(const word_map *map, uint64_t key, uint32_t value)
{
    for (size_t i = home_of(map, key);; i++) {
        struct word_pair *pair = &map->pairs[i & (map->capacity - 1)];
        if (!pair->key || (pair->key == key && (value == NO_POSITION || pair->value == value)))
            return pair;
    }
}

uint32_t map_get(const word_map *map, uint64_t key)
{
    const struct word_pair *pair = map->count ? find(map, key, NO_POSITION) : NULL;
    return pair && pair->key ? pair->value : NO_POSITION;
}

void map_prefetch(const word_map *map, uint64_t key)
{
    if (map->capacity)
        __builtin_prefetch(&map->pairs[home_of(map, key)]);
}

bool map_has(const word_map *map, uint64_t key, uint32_t value)
{
    return map->count && find(map, key, value)->key;
}

uas_status map_put(word_map *map, uint64_t key, uint32_t value)
{
    if (2 * map->count >= map->capacity) {
        word_map grown = {NULL, map->count, map->capacity ? 4 * map->capacity : LEAST_CAPACITY};
        if (!(grown.pairs = calloc(grown.capacity, sizeof *grown.pairs)))
            return fail_no_memory();
        for (size_t i = 0; i < map->capacity; i++) {
            if (map->pairs[i].key)
                *find(&grown, map->pairs[i].key, map->pairs[i].value) = map->pairs[i];
        }
        free(map->pairs);
        *map = grown;
    }
    *find(map, key, value) = (struct word_pair){key, value};
    map->count++;
    return UAS_GOOD;
}

void map_expect(word_map *map, size_t count)
{
    size_t capacity = LEAST_CAPACITY;
    while (capacity <= 2 * count)
        capacity *= 2;
    struct word_pair *pairs =
        capacity > map->capacity ? reallocarray(NULL, capacity, sizeof *pairs) : NULL;
    if (!pairs)
        return;
    free(map->pairs);
    explicit_bzero(pairs, capacity * sizeof *pairs); /* calloc() would leave the pages untouched */
    *map = (word_map){pairs, 0, capacity};
}

void map_clear(word_map *map)
{
    if (map->capacity > 16 * LEAST_CAPACITY) {
        free(map->pairs);
        *map = (word_map){0};
    } else if (map->count) {
        memset(map->pairs, 0, map->capacity * sizeof *map->pairs);
        map->count = 0;
    }
}
