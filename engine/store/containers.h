/* The containers that a commit works in: arrays that grow on the heap, and word maps. */
#ifndef ENGINE_STORE_CONTAINERS_H
#define ENGINE_STORE_CONTAINERS_H

#include "engine/types/error.h"
#include "engine/types/vector.h"
#include "engine/types/word_map.h"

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

#endif
