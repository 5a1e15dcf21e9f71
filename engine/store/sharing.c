/* The commit lock, and sharing a sync between the processes that take it one after the other. */
#include "engine/store/sharing.h"

#include <stdio.h>
#include <unistd.h>

#include "engine/store/committers.h"
#include "engine/store/layout.h"
#include "engine/types/error.h"
#include "shm/fault.h"
#include "shm/txn.h"

/* Handing the lock to a sleeper takes longer than a sync as quick as this. */
#define QUICK_SYNC   (SHM_MILLISECOND / 10)
#define SLOWEST_SYNC (200 * SHM_MILLISECOND) /* that a wait is measured by */
#define LEAST_WAIT   (20 * SHM_MILLISECOND)

/* A thread that was cancelled in a system call would keep the lock for its living process. */
static uas_status take_lock(uas_space *space)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    shm_result result = shm_txn_lock(&space->segment);
    if (result)
        pthread_setcancelstate(cancel_state, NULL);
    else
        space->committers->cancel_state = cancel_state;
    return status_of(result);
}

void store_unlock(uas_space *space)
{
    int cancel_state = space->committers->cancel_state;
    shm_txn_unlock(&space->segment);
    pthread_setcancelstate(cancel_state, NULL);
}

void store_progress(const uas_space *space)
{
    const shm *segment = &space->segment;
    if (atomic_load_explicit(&segment->control->header.txn_lock.holder, memory_order_relaxed) ==
        shm_self(segment))
        shm_txn_progress(segment);
}

static bool lock_is_wanted(const shm *segment)
{
    return shm_lock_is_wanted(&segment->control->header.txn_lock);
}

/* Syncs all stages, through a descriptor that was opened for one of them if there is one. */
static uas_status settle(uas_space *space, int descriptor)
{
    shm *segment = &space->segment;
    const shm_stage *tip = shm_txn_tip(segment);
    uas_status status = UAS_GOOD;
    if (shm_txn_fate(segment, tip) == SHM_UNDECIDED) {
        int64_t start = shm_clock();
        status = space->hooks->journal->sync(space, tip->mark,
                                             &(journal_entry){tip->place, descriptor, false});
        int64_t took = shm_clock() - start;
        struct sync_pace *pace = &store_state_of(segment)->pace;
        pace->nanoseconds = took < SLOWEST_SYNC ? took : SLOWEST_SYNC;
        pace->expected_stages = shm_txn_stage_count(segment) + lock_is_wanted(segment);
        /* An outsider may just lack the right to the directory, so the owners get their own try. */
        if (status && descriptor < 0 && shm_txn_is_awaited(segment))
            return status;
        shm_txn_decide(segment, tip, status ? SHM_DROPPED : SHM_SHOWN);
    }
    shm_txn_end_stages(segment);
    return status;
}

uas_status sharing_settle(uas_space *space)
{
    return shm_txn_tip(&space->segment) ? settle(space, -1) : UAS_GOOD;
}

bool sharing_try_settle(uas_space *space)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    bool is_settled = shm_txn_try_lock(&space->segment);
    if (is_settled) {
        (void)sharing_settle(space);
        is_settled = shm_txn_is_clean(&space->segment);
        shm_txn_unlock(&space->segment);
    }
    pthread_setcancelstate(cancel_state, NULL);
    return is_settled;
}

static uas_status lock_and_settle(uas_space *space, bool may_join)
{
    shm *segment = &space->segment;
    for (shm_backoff backoff = {0};;) {
        TRY(take_lock(space));
        uint32_t stages = shm_txn_stage_count(segment);
        if (LIKELY(!stages) || (may_join && stages < SHM_STAGES && shm_txn_is_awaited(segment)))
            return UAS_GOOD;
        uas_status status = settle(space, -1);
        if (shm_txn_is_clean(segment))
            return UAS_GOOD;
        store_unlock(space);
        if (!status)
            return UAS_BAD_TIMEOUT; /* with the heap's message */
        if (shm_back_off(segment, &backoff) == SHM_TIMED_OUT)
            return status;
    }
}

uas_status store_lock(uas_space *space)
{
    return lock_and_settle(space, false);
}

uas_status sharing_lock(uas_space *space)
{
    return lock_and_settle(space, true);
}

/* Those who wait at the lock are worth two syncs' time. Those who shared the last sync are most
 * likely just waking up, and are worth half of one. */
static bool others_are_coming(const shm *segment)
{
    struct sync_pace *pace = &store_state_of(segment)->pace;
    uint32_t stages = shm_txn_stage_count(segment);
    if (pace->nanoseconds < QUICK_SYNC || stages == SHM_STAGES)
        return false;
    int64_t now = shm_clock();
    if (stages == 1)
        pace->first_staged_at = now;
    /* Unsigned, since another container's clock may be ahead. */
    uint64_t age = (uint64_t)(now - pace->first_staged_at), sync = (uint64_t)pace->nanoseconds;
    return (lock_is_wanted(segment) && age < 2 * sync) ||
           (stages < pace->expected_stages && age < sync / 2);
}

/* `status` is that of the caller's own sync, if it made one. */
static uas_status conclude(uas_space *space, sync_share *share, uas_status status)
{
    if (share->entry.descriptor >= 0)
        close(share->entry.descriptor);
    if (shm_txn_fate(&space->segment, &share->stage) == SHM_SHOWN)
        return UAS_GOOD;
    return status ? status : space->hooks->journal->failure(space);
}

/* Under the lock, after a failure: whoever ended the stages may not have got at the journal. Stages
 * that are there by now have been written over the dropped entries. */
static void take_back(uas_space *space)
{
    if (!shm_txn_tip(&space->segment))
        space->hooks->journal->keep(space, 0, 0);
}

uas_status sharing_submit(uas_space *space, const commit *first, shm_ref root, uint64_t last,
                          bool may_wait, sync_share *share)
{
    shm *segment = &space->segment;
    const shm_stage *tip = shm_txn_tip(segment);
    *share = (sync_share){.entry = {tip ? tip->place : 0, -1, false}};
    uas_status status = space->hooks->journal->append(space, first, &share->entry);
    if (status) {
        shm_txn_abort(segment);
        return status;
    }
    share->stage = shm_txn_stage(segment, root, last, share->entry.end);
    if (may_wait && share->entry.may_wait && others_are_coming(segment))
        share->sync_nanoseconds = store_state_of(segment)->pace.nanoseconds;
    else if ((status = conclude(space, share, settle(space, share->entry.descriptor))))
        take_back(space);
    return status;
}

/* Waits for another to sync. It takes the lock back if nobody came after all, and syncs without the
 * lock if the holder is stopped, or busy with a long commit. */
static uas_status await_fate(uas_space *space, const sync_share *share)
{
    shm *segment = &space->segment;
    const int64_t since = shm_clock(), sync = share->sync_nanoseconds;
    for (;;) {
        uint32_t count = shm_bell_count(segment);
        int64_t waited = shm_clock() - since;
        if (shm_txn_fate(segment, &share->stage) != SHM_UNDECIDED)
            return UAS_GOOD;
        FAULT_POINT("share.waiting");
        uas_status status = UAS_GOOD;
        if (waited >= sync / 2 && (waited >= 2 * sync || !lock_is_wanted(segment)) &&
            shm_txn_try_lock(segment)) {
            if (shm_txn_fate(segment, &share->stage) == SHM_UNDECIDED)
                status = settle(space, share->entry.descriptor);
            shm_txn_unlock(segment);
            return status;
        }
        if (waited >= 6 * sync + LEAST_WAIT) {
            status = space->hooks->journal->sync(space, share->stage.mark, &share->entry);
            shm_txn_decide(segment, &share->stage, status ? SHM_DROPPED : SHM_SHOWN);
            return status;
        }
        shm_bell_wait(segment, count, sync / 2);
    }
}

/* A caller is told of a failure only once its entry is out of the journal, if that can be done. */
static void await_take_back(uas_space *space)
{
    const saved_error error = error_save();
    if (take_lock(space) == UAS_GOOD) {
        take_back(space);
        store_unlock(space);
    }
    error_restore(&error);
}

uas_status sharing_await(uas_space *space, sync_share *share)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    uas_status status = conclude(space, share, await_fate(space, share));
    if (status)
        await_take_back(space);
    pthread_setcancelstate(cancel_state, NULL);
    return status;
}
