/* What the model works out for a batch before the commit lock is taken. */
#ifndef ENGINE_MODEL_REHEARSAL_H
#define ENGINE_MODEL_REHEARSAL_H

#include "engine/model/types/deletion.h"

/* All that the batch's deletions imply, as of one commit. model_rehearse() makes one if the batch
 * deletes more than a few leaves, and leaves any failure for the commit to find again. */
typedef struct rehearsal {
    uint64_t commit;
    op_list *deletions;
    table doomed;
    grounds grounds;
} rehearsal;

/* As expand_deletions() for the batch. The rehearsal's result serves, unless a commit since has
 * changed a type, or a node that goes or that one of those refers to. */
uas_status find_deletions(model_work *work, op_list **deletions, table *doomed);

#endif
