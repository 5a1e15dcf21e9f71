/* Deleting what a deleted node owns. */
#ifndef ENGINE_MODEL_TYPES_DELETION_H
#define ENGINE_MODEL_TYPES_DELETION_H

#include "engine/model/work.h"

/* What an expansion has read of the space, but for the types. It holds while these stand. */
typedef struct grounds {
    handle_list nodes; /* whose Attributes and References count */
    VECTOR(struct sought_id {
        const uas_node_id *id;
        uas_handle node; /* 0 if there was none */
    })
    ids;
} grounds;

/* Whether `grounds`, which were read as of `commit`, stand in a later snapshot. */
bool grounds_stand(const grounds *grounds, uint64_t commit, const uas_snapshot *snapshot);

/* What expand_deletions() works with. */
typedef struct deleter {
    commit *commit;
    const uas_snapshot *snapshot; /* that has the nodes */
    const standard_nodes *standard;
    scratch *memory;
    uint32_t kinds;   /* the set of the op_kinds among the items */
    grounds *grounds; /* receives them, unless it is NULL */
} deleter;

/* Appends to `list` the deletions that those among `items` imply, and a new ModelParent for each
 * node that is spared its owner's end. If the items have instances, `doomed` receives the set of
 * all the nodes that go. */
uas_status expand_deletions(const deleter *by, const op_list *items, op_list *list, table *doomed);

#endif
