/* Vectors and hash tables for one commit or one check, in an arena. Running out of memory is
 * remembered instead of returned, so that graph walks read plainly: what could not be stored is
 * dropped, and whoever owns the scratch asks scratch_status() before believing a result. */
#ifndef ENGINE_MODEL_SCRATCH_H
#define ENGINE_MODEL_SCRATCH_H

#include <uaspace/snapshot.h>

#include "engine/types/error.h"
#include "engine/types/vector.h"
#include "engine/types/word_map.h"

typedef struct scratch {
    uas_arena *arena;
    bool failed;
    void *spare_slot;
    struct scratch *user; /* fails along with it; may be NULL */
} scratch;

static inline uas_status scratch_status(const scratch *memory)
{
    return memory->failed ? fail_no_memory() : UAS_GOOD;
}

/* Zeroed bytes, or NULL. */
void *scratch_alloc(scratch *memory, size_t size);

/* A copy of `size` bytes, or NULL. */
void *scratch_copy(scratch *memory, const void *bytes, size_t size);

/* Each gives a copy that points into the arena. */
uas_string scratch_string(scratch *memory, uas_string string);
uas_node_id scratch_id(scratch *memory, uas_node_id id);

/* Gives the items in a larger place, or where they were. */
void *vector_grow(scratch *memory, void *items, size_t *capacity, size_t item_size);

#define PUSH(memory, vector, ...)                                                                  \
    do {                                                                                           \
        if ((vector)->count == (vector)->capacity)                                                 \
            (vector)->items = vector_grow(memory, (vector)->items, &(vector)->capacity,            \
                                          sizeof *(vector)->items);                                \
        if ((vector)->count < (vector)->capacity)                                                  \
            (vector)->items[(vector)->count++] = __VA_ARGS__;                                      \
    } while (0)

typedef VECTOR(uas_handle) handle_list;

void handles_add(scratch *memory, handle_list *list, uas_handle node);
bool handles_contain(const handle_list *list, uas_handle node);

/* Two numbers and some bytes. A table keeps the pointer to the bytes, not a copy. */
typedef struct table_key {
    uint64_t first;
    uint64_t second;
    uas_string bytes;
} table_key;

static inline table_key key_of(uint64_t first, uint64_t second)
{
    return (table_key){first, second, {NULL, 0}};
}

static inline table_key key_of_name(const void *owner, uas_qualified_name name)
{
    return (table_key){(uintptr_t)owner, name.namespace_index, name.name};
}

/* May point into `id` itself. */
table_key key_of_id(const uas_node_id *id);

/* From keys to pointers, in entries that are filed by hash. A zeroed table is empty. */
typedef word_map table;

/* What the table holds for `key`, or NULL. */
void *table_get(const table *table, table_key key);

/* Where the table keeps its pointer for `key`, which is NULL at first. */
void **table_slot(scratch *memory, table *table, table_key key);

/* For a table that is a set: adds `key`, and says whether it is new. */
bool table_mark(scratch *memory, table *table, table_key key);

#endif
