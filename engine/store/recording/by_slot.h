/* An array with an entry for each slot, which takes memory only near the slots that are used. */
#ifndef ENGINE_STORE_RECORDING_BY_SLOT_H
#define ENGINE_STORE_RECORDING_BY_SLOT_H

#include "engine/store/containers.h"

enum {
    SLOTS_OF_A_PAGE = 256
};

/* A zeroed one is empty. Its entries start zeroed, and never move. */
typedef VECTOR(char *) by_slot;

/* NULL if there is no room for that entry yet. */
static inline void *by_slot_find(const by_slot *array, uint32_t slot, size_t entry_size)
{
    char *page =
        slot / SLOTS_OF_A_PAGE < array->count ? array->items[slot / SLOTS_OF_A_PAGE] : NULL;
    return page ? page + slot % SLOTS_OF_A_PAGE * entry_size : NULL;
}

/* NULL without memory. */
void *by_slot_make(by_slot *array, uint32_t slot, size_t entry_size);

/* Leaves it empty. */
void by_slot_free(by_slot *array);

#endif
