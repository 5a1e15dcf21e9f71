/* The difference between the files of a load and the models that the space has of them. The load
 * is first planned as if the space had none of their nodes; this rewrites those operations.
 *
 *   models.c      which models are upgraded, and the rewriting as a whole
 *   nodes.c       the Attributes and the Value of a node that stays
 *   references.c  the References that come and go
 *
 * Three things are compared: the old files, by their digests; the space; and the new files. What
 * the files agree on stays as it is in the space. */
#ifndef ENGINE_NODESET_UPGRADE_DIFFERENCE_H
#define ENGINE_NODESET_UPGRADE_DIFFERENCE_H

#include "engine/nodeset/contents.h"

typedef struct difference {
    load *job;
    const uas_snapshot *snapshot;
    model_upgrade **upgrades; /* by the index of their namespace; NULL for another */
    size_t namespace_count;
    model_contents old;
    word_map wanted;  /* the digests of the References that the new files have */
    word_map present; /* of those, the ones that the space has */
    word_map removed; /* the digests of the NodeIds that go */
    op_list list;
} difference;

static inline model_upgrade *upgrade_at(const difference *work, const uas_node_id *id)
{
    const bool is_local = id->kind != ID_REMOTE && id->namespace_index < work->namespace_count;
    return is_local ? work->upgrades[id->namespace_index] : NULL;
}

/* Appends an operation on `id`. If that is a node of an upgraded model, the model has changed. */
uas_status difference_push(difference *work, op_kind kind, uint32_t item, const uas_node_id *id,
                           op **pushed);

/* Refuses a node of the space. */
uas_status difference_refuse(difference *work, uas_handle node, const char *reason);

/* `added` is the operation that would add the node, which the space has as `node`. */
uas_status differ_in_node(difference *work, const op *added, uas_handle node);

/* Notes the References that an operation would add. */
uas_status want_references(difference *work, const op *added);

/* Deletes those References of a node of the old files that the new files lack. */
uas_status differ_in_references(difference *work, uas_handle node, uint32_t item);

/* Appends the References of an operation that the space lacks. */
uas_status add_missing_references(difference *work, const op *added);

/* Whether the new files have a node of that NodeId, but of another NodeClass. */
bool is_replaced(const difference *work, uas_handle node);

#endif
