/* A number is an index below a count, never zero, of how often its place has been taken. */
#include "tools/server/id_table.h"

#include <stdlib.h>

static bool append(id_table *table)
{
    if (table->size == table->capacity) {
        uint32_t capacity = table->capacity ? 2 * table->capacity : 16;
        id_entry *entries = capacity <= ID_TABLE_MAX_SIZE
                                ? realloc(table->entries, capacity * sizeof *entries)
                                : NULL;
        if (!entries)
            return false;
        table->entries = entries;
        table->capacity = capacity;
    }
    table->entries[table->size] = (id_entry){.id = table->size};
    table->size++;
    return true;
}

bool id_table_restore(id_table *table, uint32_t id, void *pointer)
{
    uint32_t index = id % ID_TABLE_MAX_SIZE;
    while (table->size <= index)
        if (!append(table))
            return false;
    if (table->entries[index].pointer)
        return false;
    table->entries[index] = (id_entry){.pointer = pointer, .id = id};
    return true;
}

void id_table_mend(id_table *table)
{
    table->first_free = 0;
    for (uint32_t index = table->size; index-- > 0;) {
        if (table->entries[index].pointer)
            continue;
        /* It has been taken at least once, or it would not lie below another. */
        table->entries[index].id = index + ID_TABLE_MAX_SIZE;
        id_table_remove(table, index);
    }
}

uint32_t id_table_add(id_table *table, void *pointer)
{
    if (table->first_free == 0) {
        if (!append(table))
            return 0;
        table->first_free = table->size;
    }
    id_entry *entry = &table->entries[table->first_free - 1];
    table->first_free = entry->next_free;
    entry->pointer = pointer;
    entry->id += ID_TABLE_MAX_SIZE;
    if (entry->id > INT32_MAX)
        entry->id = entry->id % ID_TABLE_MAX_SIZE + ID_TABLE_MAX_SIZE;
    return entry->id;
}

void id_table_remove(id_table *table, uint32_t id)
{
    id_entry *entry = &table->entries[id % ID_TABLE_MAX_SIZE];
    entry->pointer = NULL;
    entry->next_free = table->first_free;
    table->first_free = id % ID_TABLE_MAX_SIZE + 1;
}

void id_table_free(id_table *table)
{
    free(table->entries);
    *table = (id_table){0};
}
