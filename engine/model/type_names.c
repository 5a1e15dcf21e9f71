/* Whoever uses the index takes it out of the attachment meanwhile, and a thread that finds none
 * there makes its own. So there is no lock, and a fork at any moment leaves the child a sound one.
 */
#include "engine/model/type_names.h"

#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "engine/model/scratch.h"
#include "engine/model/standard.h"
#include "engine/store/space.h"

typedef struct named_type {
    uas_handle type;
    struct named_type *next; /* of the same name, in any namespace */
    struct named_type *last; /* of those; kept in the first */
} named_type;

typedef struct type_names {
    uas_arena arena;
    uint64_t types_version;
    table by_name;
} type_names;

static void free_index(type_names *index)
{
    if (index)
        uas_arena_free(&index->arena);
    free(index);
}

/* Acquire and release: the index is handed from one thread to the next as a whole. */
static type_names *exchange(uas_space *space, type_names *index)
{
    return __atomic_exchange_n(&space->type_names, index, __ATOMIC_ACQ_REL);
}

static void enter_type(scratch *memory, type_names *index, uas_handle type, uas_string name)
{
    named_type *entry = scratch_copy(memory, &(named_type){.type = type}, sizeof *entry);
    void **slot =
        table_slot(memory, &index->by_name, (table_key){.bytes = scratch_string(memory, name)});
    named_type *first = *slot;
    if (!entry)
        return;
    if (first)
        first->last->next = entry;
    else
        *slot = first = entry;
    first->last = entry;
}

static void enter_tree(const uas_snapshot *snapshot, scratch *memory, type_names *index,
                       uas_handle root)
{
    const uas_handle has_subtype = uas_standard_node(snapshot, UAS_ID_HasSubtype);
    handle_list pending = {0};
    handles_add(memory, &pending, root);
    while (root && pending.count > 0) {
        uas_handle type = pending.items[--pending.count];
        enter_type(memory, index, type, node_name(snapshot, type).name);
        /* Each type is reached from its one supertype only, whatever a faulty model says. */
        for (reference_walk walk = walk_references(snapshot, type, has_subtype, UAS_FORWARD);
             walk_next(&walk);) {
            if (walk.type == has_subtype && walk.target != root &&
                node_supertype(snapshot, walk.target) == type)
                handles_add(memory, &pending, walk.target);
        }
    }
}

/* NULL without memory. */
static type_names *make_index(const uas_snapshot *snapshot)
{
    static const uint32_t roots[] = {UAS_ID_BaseObjectType, UAS_ID_BaseVariableType,
                                     UAS_ID_References, UAS_ID_BaseDataType};
    type_names *index = calloc(1, sizeof *index);
    if (!index)
        return NULL;
    index->types_version = types_version(snapshot);
    scratch memory = {.arena = &index->arena};
    for (size_t i = 0; i < sizeof roots / sizeof *roots; i++)
        enter_tree(snapshot, &memory, index, uas_standard_node(snapshot, roots[i]));
    if (!memory.failed)
        return index;
    free_index(index);
    return NULL;
}

uas_status types_named(const uas_snapshot *snapshot, const uas_path_step *wanted,
                       uint32_t node_classes, uas_handle *types, size_t capacity, size_t *count)
{
    type_names *index = exchange(snapshot->space, NULL);
    if (!index || index->types_version != types_version(snapshot)) {
        free_index(index);
        if (!(index = make_index(snapshot)))
            return fail_no_memory();
    }
    *count = 0;
    for (const named_type *at = table_get(&index->by_name, (table_key){.bytes = wanted->name.name});
         at && *count < capacity; at = at->next) {
        if (node_class_of(snapshot, at->type) & node_classes &&
            (wanted->any_namespace ||
             node_name(snapshot, at->type).namespace_index == wanted->name.namespace_index))
            types[(*count)++] = at->type;
    }
    free_index(exchange(snapshot->space, index));
    return UAS_GOOD;
}

void type_names_free(uas_space *space)
{
    free_index(exchange(space, NULL));
}
