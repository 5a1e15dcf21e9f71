/* Filling a space that has no name yet from a checkpoint or a journal. No stage judges any of it.
 */
#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/committers.h"
#include "shm/heap.h"
#include "shm/txn.h"

static uas_status apply_unchecked(uas_batch *batch, uint64_t number, uas_date_time time,
                                  const applied_ops *applied, work_mode mode)
{
    shm *segment = &batch->space->segment;
    uas_snapshot *pinned;
    TRY(uas_snapshot_begin(batch->space, &pinned));
    shm_ref root;
    uas_status status = number < pinned->commit + (mode == WORK_REPLAYING)
                            ? fail(UAS_BAD_INVALID_STATE, "commit numbers go backwards")
                            : work_begin(batch, pinned, shm_root(segment), number, mode, &root);
    if (!status)
        batch->work->commit.time = time;
    for (; !status && applied; applied = applied->next)
        status = store_apply(&batch->work->commit, applied->lists, applied->list_count);
    uas_snapshot_end(pinned);
    if (status)
        shm_txn_abort(segment);
    else
        shm_txn_publish(segment, root, number);
    return status;
}

static uas_status fill(uas_space *space, uint64_t number, uas_date_time time,
                       const applied_ops *applied, work_mode mode, bool may_use_reserve)
{
    uas_batch **filler = &space->committers->filler;
    if (!*filler)
        TRY(uas_batch_new(space, filler));
    (*filler)->lenient = true;
    TRY(store_lock(space));
    graves_tend(space, SIZE_MAX);
    space->segment.may_use_reserve = may_use_reserve;
    space->segment.unlogged = mode == WORK_RESTORING;
    uas_status status = apply_unchecked(*filler, number, time, applied, mode);
    space->segment.unlogged = false;
    store_unlock(space);
    work_end(*filler);
    return status;
}

uas_status store_replay(uas_space *space, uint64_t number, uas_date_time time,
                        const applied_ops *applied)
{
    /* The commit did fit once, but blocks lie differently this time: the reserve makes up for that.
     */
    uas_status status = fill(space, number, time, applied, WORK_REPLAYING, false);
    for (int tries = 0; status == UAS_BAD_OUT_OF_MEMORY && tries < TRIES_FOR_ROOM; tries++)
        status = fill(space, number, time, applied, WORK_REPLAYING,
                      !store_make_room(space) || tries > 0);
    return status;
}

uas_status store_restore(uas_space *space, uint64_t number, const op_list *list)
{
    /* What fails here cannot be tried again, so room is made beforehand. */
    if (!shm_has_plenty(&space->segment))
        (void)store_make_room(space);
    return fill(space, number, 0, &(applied_ops){NULL, list, 1}, WORK_RESTORING, true);
}
