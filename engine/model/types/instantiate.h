/* Turning the requests of a batch into the store's operations. */
#ifndef ENGINE_MODEL_TYPES_INSTANTIATE_H
#define ENGINE_MODEL_TYPES_INSTANTIATE_H

#include "engine/model/work.h"

/* A NodeId that was found in `commit->after`. Requests in a row tend to name the same nodes. */
typedef struct found_id {
    const uas_node_id *id;
    uas_handle node;
} found_id;

/* The node of `id`, which must outlive `last`, or 0. */
uas_handle find_again(const uas_snapshot *snapshot, found_id *last, const uas_node_id *id);

typedef struct instantiator {
    model_work *work;
    found_id parent;
    found_id type;
    VECTOR(char) key;

    /* The last request whose name played no part, and its plan. Clear it when a list is applied. */
    const uas_new_instance *last;
    struct plan *last_plan;
} instantiator;

/* Appends to `list` what the OP_MODEL `request` adds; on failure, nothing. Its parent must
 * exist. Sets `*is_alone` if it read the parent's children, or changes a type, so that the list
 * must be applied before the next request is looked at. */
uas_status instantiate(instantiator *from, const op *request, op_list *list, bool *is_alone);

/* Applies a batch that holds requests, with the `deletions` that it implies, in an order in which
 * each item finds what it names. `doomed` is the set of the nodes that go. */
uas_status apply_in_order(model_work *work, const op_list *deletions, const table *doomed);

/* Declines the items that name a node which is not in the space, or is `doomed`, and which no item
 * adds but one that is declined in turn. */
uas_status decline_stranded(model_work *work, const table *doomed);

/* The least number of nodes that some requests make. Zero it to start. */
typedef struct instance_count {
    uint64_t nodes;
    found_id type;
    uint64_t each; /* below an instance of that type */
} instance_count;

void count_instance(hierarchy *types, instance_count *count, const op *request);

#endif
