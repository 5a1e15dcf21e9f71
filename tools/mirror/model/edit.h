/* One batch that makes the space as a survey says. difference.c plans and commits it, and
 * compare.c works out its items, node by node. */
#ifndef UASPACE_MIRROR_EDIT_H
#define UASPACE_MIRROR_EDIT_H

#include "tools/mirror/mirror.h"

typedef struct edit {
    mirror *mirror;
    survey *all;
    mapping map;
    uas_batch *batch;
    cli_node_set doomed; /* the mirror's nodes that are to go */
    bool compares_all;
    bool keeps_data_types; /* of Variables that have let go of theirs, until those have changed */
    model_change change;

    /* The items are worked out in the same order each time, so those that the space refuses can be
     * left out of the next try. */
    uint64_t turn;
    LIST(uint64_t) turns; /* of each item in the batch */
    cli_node_set refused;

    LIST(uint64_t) wanted, present; /* digests of one node's References */
    uas_arena scratch;              /* for one node */
} edit;

/* Whether the next item is to be added to the batch. */
bool edit_takes(edit *work);

/* The NodeId in the space of a node that is present there, or will be. */
uas_node_id edit_id_of(const edit *work, const source_node *node);

/* These leave the failure of an item in the batch. */
void edit_add_node(edit *work, const source_node *node);
void edit_compare_node(edit *work, const source_node *node);
void edit_compare_value(edit *work, const source_node *node);
void edit_compare_links(edit *work, const source_node *node);
void edit_delete_node(edit *work, uas_handle node);

#endif
