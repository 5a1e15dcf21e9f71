/* Arrays that double. */
#include "engine/store/containers.h"

#include <stdlib.h>

enum {
    LEAST_CAPACITY = 16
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
