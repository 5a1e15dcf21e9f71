/* What the model works out for a batch before the commit lock is taken. */
#ifndef ENGINE_MODEL_REHEARSAL_H
#define ENGINE_MODEL_REHEARSAL_H

#include "engine/model/types/deletion.h"

/* model_rehearse() makes one for a batch that has much to expand, and leaves any failure for the
 * commit to find again. */
typedef struct rehearsal {
    /* All that the batch's deletions imply, as of one commit; NULL if they are of a few leaves. */
    op_list *deletions;
    uint64_t commit;
    table doomed;
    grounds grounds;

    op_list *instances; /* empty, with the room for their nodes; or NULL */
} rehearsal;

/* As expand_deletions() for the batch. The rehearsal's result serves, unless a commit since has
 * changed a type, or a node that goes or that one of those refers to. */
uas_status find_deletions(model_work *work, op_list **deletions, table *doomed);

/* As commit_list(), for the nodes of the batch's instances. */
op_list *list_for_instances(model_work *work);

#endif
