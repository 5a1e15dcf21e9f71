/* The two containers that a commit works in: growing arrays, and a map from words to positions. */
#ifndef ENGINE_STORE_CONTAINERS_H
#define ENGINE_STORE_CONTAINERS_H

#include "engine/types/error.h"
#include "engine/types/vector.h"

/* Free the `items` of a vector that grows here. */
typedef VECTOR(uint32_t) word_vector;

/* `items` points to the pointer. */
uas_status vector_widen(void *items, size_t *capacity, size_t wanted, size_t item_size);

/* Makes room for `more` items. */
#define vector_reserve(vector, more)                                                               \
    (__builtin_expect((vector)->count + (more) <= (vector)->capacity, 1)                           \
         ? UAS_GOOD                                                                                \
         : vector_widen(&(vector)->items, &(vector)->capacity, (vector)->count + (more),           \
                        sizeof *(vector)->items))

/* Appends an item, or returns from the calling function. */
#define VECTOR_PUSH(vector, ...)                                                                   \
    do {                                                                                           \
        TRY(vector_reserve(vector, 1));                                                            \
        (vector)->items[(vector)->count++] = (__VA_ARGS__);                                        \
    } while (0)

/* A zeroed one is empty. Keys are not 0, and one key may have several values. */
typedef struct word_map {
    struct word_pair {
        uint64_t key;
        uint32_t value;
    } * pairs;
    size_t count;
    size_t capacity;
} word_map;

#define NO_POSITION UINT32_MAX

/* The first value of `key`, or NO_POSITION. */
uint32_t map_get(const word_map *map, uint64_t key);
bool map_has(const word_map *map, uint64_t key, uint32_t value);
uas_status map_put(word_map *map, uint64_t key, uint32_t value);

/* For a key that will be looked for soon, in a map that is larger than the caches. */
void map_prefetch(const word_map *map, uint64_t key);

/* Gives an empty map the room for `count` keys, with its pages touched, if there is memory. */
void map_expect(word_map *map, size_t count);

/* Empties the map in a time that does not depend on how large it once was. */
void map_clear(word_map *map);

#endif
