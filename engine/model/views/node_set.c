#include "engine/model/views/node_set.h"

#include "engine/types/error.h"

/* So many are found sooner by looking at each. */
enum {
    FEW = 8
};

static uas_status grow(node_set *set)
{
    const size_t capacity = set->capacity ? 4 * set->capacity : FEW;
    uas_handle *nodes = uas_arena_alloc(set->arena, capacity * sizeof *nodes);
    if (!nodes)
        return fail_no_memory();
    if (set->count)
        memcpy(nodes, set->nodes, set->count * sizeof *nodes);
    set->nodes = nodes;
    set->capacity = capacity;
    set->members.arena = set->arena;
    return UAS_GOOD;
}

bool node_set_has(const node_set *set, uas_handle node)
{
    if (set->count > FEW)
        return map_first(&set->members, node) != NULL;
    for (size_t i = 0; i < set->count; i++) {
        if (set->nodes[i] == node)
            return true;
    }
    return false;
}

uas_status node_set_add(node_set *set, uas_handle node)
{
    if (!node || node_set_has(set, node))
        return UAS_GOOD;
    if (set->count == set->capacity)
        TRY(grow(set));
    if (set->count == FEW) {
        map_expect(&set->members, 2 * FEW);
        for (size_t i = 0; i < FEW; i++)
            TRY(map_put(&set->members, set->nodes[i], 0));
    }
    if (set->count >= FEW)
        TRY(map_put(&set->members, node, 0));
    set->nodes[set->count++] = node;
    return UAS_GOOD;
}

uas_status node_set_close(node_set *set, size_t from, const uas_snapshot *snapshot, uas_handle type,
                          uas_direction direction)
{
    for (size_t i = from; i < set->count; i++) {
        for (reference_walk walk = walk_references(snapshot, set->nodes[i], type, direction);
             walk_next(&walk);)
            TRY(node_set_add(set, walk.target));
    }
    return UAS_GOOD;
}
