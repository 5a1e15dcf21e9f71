#include "engine/store/recording/by_slot.h"

#include <stdlib.h>

void *by_slot_make(by_slot *array, uint32_t slot, size_t entry_size)
{
    size_t page = slot / SLOTS_OF_A_PAGE;
    if (page >= array->count && vector_reserve(array, page + 1 - array->count) != UAS_GOOD)
        return NULL;
    while (array->count <= page)
        array->items[array->count++] = NULL;
    if (!array->items[page])
        array->items[page] = calloc(SLOTS_OF_A_PAGE, entry_size);
    return by_slot_find(array, slot, entry_size);
}

void by_slot_free(by_slot *array)
{
    for (size_t i = 0; i < array->count; i++)
        free(array->items[i]);
    free(array->items);
    *array = (by_slot){0};
}
