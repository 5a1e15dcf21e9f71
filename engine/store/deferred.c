/* Items that run a function of the engine's own inside their commit. */
#include "engine/store/batch.h"

#include <uaspace/batch.h>

#include "engine/types/error.h"

uas_status batch_push_deferred(uas_batch *batch, const uas_node_id *id, op_function *run,
                               const void *argument)
{
    op *deferred = NULL;
    TRY(batch_push(batch, OP_DEFERRED, id, &deferred));
    deferred->as.custom.run = run;
    deferred->as.custom.argument = argument;
    return UAS_GOOD;
}

uas_status batch_defer(uas_batch *batch, op_function *run, const void *argument)
{
    batch_begin_item(batch);
    return batch_end_item(batch, batch_push_deferred(batch, NULL, run, argument));
}

uas_status commit_privileged(uas_space *space, op_function *run, const void *argument)
{
    uas_batch *batch = NULL;
    TRY(uas_batch_new(space, &batch));
    batch->privileged = true;
    uas_status status = batch_defer(batch, run, argument);
    if (status == UAS_GOOD)
        status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}
