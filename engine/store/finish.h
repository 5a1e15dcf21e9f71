/* What the last stage of a commit may do without another pass of store_apply(). No later stage
 * checks it. Each call may move `commit->changes`. */
#ifndef ENGINE_STORE_FINISH_H
#define ENGINE_STORE_FINISH_H

#include "engine/store/commit.h"

/* A value that the space keeps by itself. */
typedef struct kept_value {
    uas_handle variable; /* of `after` */
    uas_variant value;   /* fits the Variable, and lasts until the commit is published */
} kept_value;

/* Has the same effect as applying OP_SET_VALUE for each, and is journalled as that. */
uas_status commit_keep_values(commit *commit, const kept_value *values, size_t count);

/* As commit_change_of(), but enters a node of `after` that the commit has left alone. */
uas_status commit_enter(commit *commit, uas_handle node, node_change **change);

/* How many bytes of notes the feed takes with a commit whose own changes are not too many. */
size_t commit_room_for_notes(const commit *commit);

#endif
