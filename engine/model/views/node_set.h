/* A set of nodes that remembers their order, so that it is also the queue of a search: walk `nodes`
 * by index while adding to it, and each node is visited once, whatever loops the model has. */
#ifndef ENGINE_MODEL_VIEWS_NODE_SET_H
#define ENGINE_MODEL_VIEWS_NODE_SET_H

#include "engine/store/query.h"
#include "engine/types/word_map.h"

/* Starts zeroed but for `arena`, which holds its memory. */
typedef struct node_set {
    uas_arena *arena;
    uas_handle *nodes;
    size_t count;
    size_t capacity;
    word_map members; /* empty while they are few */
} node_set;

bool node_set_has(const node_set *set, uas_handle node);

/* Adds `node`, unless it is there already or 0. */
uas_status node_set_add(node_set *set, uas_handle node);

/* Adds every node that References of `type` and `direction` lead to from the members at position
 * `from` and later, at any distance. */
uas_status node_set_close(node_set *set, size_t from, const uas_snapshot *snapshot, uas_handle type,
                          uas_direction direction);

/* Spreads the bits of a handle. */
static inline size_t handle_hash(uas_handle node)
{
    return (size_t)(spread_word(node) >> 32);
}

#endif
