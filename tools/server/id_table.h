/* Gives pointers numbers that a client can name them by, and finds them in constant time. A number
 * that was given up is refused, even after its place has been taken again. A zeroed table is
 * empty. */
#ifndef UASPACE_SERVER_ID_TABLE_H
#define UASPACE_SERVER_ID_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    ID_TABLE_INDEX_BITS = 22,
    ID_TABLE_MAX_SIZE = 1 << ID_TABLE_INDEX_BITS
};

typedef struct id_entry {
    void *pointer; /* NULL if the place is free */
    uint32_t id;
    uint32_t next_free; /* its index and one, or 0 */
} id_entry;

typedef struct id_table {
    id_entry *entries;
    uint32_t size; /* of `entries`, free places included */
    uint32_t capacity;
    uint32_t first_free;
} id_table;

/* Gives a number from 1 to INT32_MAX, or 0 if the table or memory is full. */
uint32_t id_table_add(id_table *table, void *pointer);

/* Puts a pointer under the number that it had in another table, or gives false. After the last of
 * these, and before anything is added, call id_table_mend(). */
bool id_table_restore(id_table *table, uint32_t id, void *pointer);
void id_table_mend(id_table *table);

void id_table_remove(id_table *table, uint32_t id);
void id_table_free(id_table *table);

static inline void *id_table_get(const id_table *table, uint32_t id)
{
    uint32_t index = id % ID_TABLE_MAX_SIZE;
    return index < table->size && table->entries[index].id == id ? table->entries[index].pointer
                                                                 : NULL;
}

#endif
