/* Committing: prepare, journal, publish. Batches that threads commit at the same time share one
 * turn at the lock, and one entry of the journal; each has a savepoint and a commit number of its
 * own. sharing.h has how the turns of several processes share one sync. */
#include <stdio.h>

#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/cell.h"
#include "engine/store/committers.h"
#include "engine/store/sharing.h"
#include "engine/store/shrinkage.h"
#include "engine/store/snapshot.h"
#include "engine/store/standing.h"
#include "shm/fault.h"
#include "shm/heap.h"
#include "shm/txn.h"
#include "shm/wait.h"

enum {
    LEAST_BURIALS = 4096,
    MOST_SHARING_OPS = 2048 /* others should not have to wait for a larger batch */
};

typedef struct request {
    struct cds_wfcq_node link;
    /* Release and acquire: the queue orders this too, but in code that sanitizers do not see. */
    _Atomic(uas_batch *) batch;
    struct request *next;
    uas_status status;
    uint64_t number;
    uint32_t waits;  /* how often it has had to let go of the lock for a value's writer */
    uas_handle busy; /* the Variable for whose writer it must do so now, or 0 */
    bool is_futile;  /* a deletion that check_gain() has refused */
    bool is_early;   /* it lacks only room that a checkpoint would release */
    bool is_done;    /* under the mutex */
} request;

void committers_reset(struct committers *committers)
{
    __cds_wfcq_init(&committers->head, &committers->tail);
    pthread_mutex_init(&committers->mutex, NULL);
    pthread_cond_init(&committers->led, NULL);
    committers->has_leader = false;
}

static uas_batch *batch_of(request *request)
{
    return atomic_load_explicit(&request->batch, memory_order_acquire);
}

/* The message goes with the batch to its own thread. */
static void reject(request *request, uas_status status)
{
    uas_batch *batch = batch_of(request);
    request->status = status;
    (void)snprintf(batch->message, sizeof batch->message, "%s", uas_last_error());
}

static bool only_deletes(const uas_batch *batch)
{
    for (size_t i = 0; i < batch->list.count; i++) {
        op_kind kind = batch->list.ops[i].kind;
        if (kind != OP_DELETE_NODE && kind != OP_DELETE_REFERENCE && kind != OP_REQUIRE_VERSION)
            return false;
    }
    return true;
}

/* A deletion can take more of the heap than it frees, for the nodes that it changes. Enough of
 * those would leave no room for the deletions that help, nor for burials. */
static uas_status check_gain(request *request, const shm_savepoint *start, uint64_t gaps_before)
{
    const work *work = batch_of(request)->work;
    if (LIKELY(!work->segment->may_use_reserve) || work->commit.batch->is_settled ||
        !shm_is_low(work->segment))
        return UAS_GOOD;
    const struct root *before = work->before.root, *after = work->root;
    uint64_t slots = (after->grave_count - before->grave_count) * sizeof(struct node);
    uint64_t gaps = store_state_of(work->segment)->sweep.gap_count - gaps_before;
    uint64_t to_come =
        after->grave_bytes - before->grave_bytes - slots + gaps * sizeof(struct link);
    request->is_futile = shm_txn_growth(work->segment, start) > (int64_t)to_come;
    if (!request->is_futile)
        return UAS_GOOD;
    shm_result full =
        shm_fail(SHM_FULL,
                 "%s is full, and this deletion would take more room than it frees; first delete "
                 "whole branches, many nodes in a batch",
                 work->commit.space->name);
    return status_of(shm_blame_reader(work->segment, full));
}

static uas_status check_owed_room(uas_space *space, request *request)
{
    uas_status status = space->segment.may_use_reserve ? UAS_GOOD : shrinkage_check_room(space);
    request->is_early = status != UAS_GOOD;
    return status;
}

/* A transaction's commits so far. */
typedef struct group {
    shm_ref root;
    uint64_t number;
    commit *first;
    commit **end;
} group;

/* Fails only if the whole transaction must be given up. */
static uas_status prepare(const uas_snapshot *pinned, group *group, request *request)
{
    uas_space *space = pinned->space;
    uas_batch *batch = batch_of(request);
    if (UNLIKELY(group->number == LAST_COMMIT)) {
        reject(request,
               fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "%s has used up its commit numbers; export it, and load that into a new space",
                    space->name));
        return UAS_GOOD;
    }
    shm_savepoint savepoint = shm_txn_save(&space->segment);
    space->segment.may_use_reserve = batch->frees_room || only_deletes(batch);
    const uint64_t gaps = store_state_of(&space->segment)->sweep.gap_count;
    space->committers->waits = request->waits;
    space->committers->busy = 0;
    shm_ref root;
    uas_status status =
        work_begin(batch, pinned, group->root, group->number + 1, WORK_CHECKED, &root);
    if (status || (status = space->hooks->prepare(&batch->work->commit)) ||
        (status = check_gain(request, &savepoint, gaps)) ||
        (status = check_owed_room(space, request)) || (status = feed_write_commit(batch->work))) {
        reject(request, status);
        request->busy = space->committers->busy;
        return status_of(shm_txn_undo_to(&space->segment, &savepoint));
    }
    FAULT_POINT("commit.prepared");
    request->number = ++group->number;
    group->root = root;
    *group->end = &batch->work->commit;
    group->end = &batch->work->commit.next;
    return UAS_GOOD;
}

/* Prepares on top of the stages of others, if there are any. */
static uas_status prepare_all(uas_space *space, request *requests, group *group)
{
    const shm_stage *tip = shm_txn_tip(&space->segment);
    uas_snapshot *pinned;
    TRY(store_check_writable(space));
    TRY(uas_snapshot_begin(space, &pinned));
    const uint64_t before = tip ? tip->mark : pinned->commit;
    *group =
        (struct group){tip ? tip->root : shm_root(&space->segment), before, NULL, &group->first};
    uas_status status = UAS_GOOD;
    for (request *request = requests; request && !status; request = request->next)
        status = prepare(pinned, group, request);
    shm_count(local_of(pinned)->slot, COUNTER_COMMITS, group->number - before);
    uas_snapshot_end(pinned);
    if (status)
        shm_txn_abort(&space->segment);
    return status;
}

/* The log comes before the journal, so that a space never has a commit that the log lacks. What the
 * log has and the space then fails to keep, the replicator applies. */
static uas_status commit_in_group(uas_space *space, const group *group, sync_share *share)
{
    bool is_logged = false;
    for (const commit *commit = group->first; commit; commit = commit->next)
        is_logged |= commit->record.length > 0;
    uas_status status = is_logged ? space->hooks->hand_over(space, group->first) : UAS_GOOD;
    if (status)
        shm_txn_abort(&space->segment);
    else if (!store_is_durable(space))
        shm_txn_publish(&space->segment, group->root, group->number);
    else if ((status =
                  sharing_submit(space, group->first, group->root, group->number, false, share)) &&
             is_logged)
        return fail(UAS_UNCERTAIN,
                    "the group has the commit, but this host will show it only once it can keep "
                    "it: %s",
                    uas_last_error());
    return status;
}

static uas_status commit_group(uas_space *space, request *requests, sync_share *share)
{
    shm *segment = &space->segment;
    size_t ops = 0;
    for (request *request = requests; request; request = request->next)
        ops += batch_of(request)->list.count;
    if (UNLIKELY(ops > MOST_SHARING_OPS && shm_txn_tip(segment))) {
        uas_status status = sharing_settle(space);
        if (!shm_txn_is_clean(segment))
            return status ? status : UAS_BAD_TIMEOUT;
    }
    if (LIKELY(!shm_txn_tip(segment))) {
        graves_tend(space, LEAST_BURIALS + 2 * ops);
        if (!shm_txn_is_clean(segment))
            return UAS_BAD_TIMEOUT; /* with the heap's message */
    }
    group group;
    TRY(prepare_all(space, requests, &group));
    if (UNLIKELY(store_role(space)) && group.first)
        return commit_in_group(space, &group, share);
    if (LIKELY(!store_is_durable(space))) {
        if (group.first)
            shm_txn_publish(segment, group.root, group.number);
        return UAS_GOOD;
    }
    /* A batch may have been refused for what a stage did, which its caller must then be able to
     * see. */
    bool is_all_good = true;
    for (request *request = requests; request; request = request->next)
        is_all_good &= request->status == UAS_GOOD;
    if (group.first)
        return sharing_submit(space, group.first, group.root, group.number, is_all_good, share);
    (void)sharing_settle(space);
    return UAS_GOOD;
}

/* Relaxed: monitors need no order. */
static void record_latency(const uas_space *space, const request *requests, int64_t nanoseconds)
{
    commit_latency *latency = &store_state_of(&space->segment)->latency;
    uint64_t microseconds = (uint64_t)nanoseconds / 1000, count = 0;
    int bucket = microseconds ? 64 - __builtin_clzll(microseconds) : 0;
    for (; requests; requests = requests->next)
        count += requests->status == UAS_GOOD;
    atomic_fetch_add_explicit(
        &latency->buckets[bucket < LATENCY_BUCKETS ? bucket : LATENCY_BUCKETS - 1], count,
        memory_order_relaxed);
    atomic_fetch_add_explicit(&latency->total_nanoseconds, count * (uint64_t)nanoseconds,
                              memory_order_relaxed);
}

/* Commits the list `own`, if it is not queued, and all that is queued once the lock is ours; lists
 * them. */
static request *lead(uas_space *space, request *own)
{
    struct committers *committers = space->committers;
    int64_t start = shm_clock();
    uas_status status = sharing_lock(space);
    request *requests = own;
    for (request **end = &requests;;) {
        while (*end)
            end = &(*end)->next;
        struct cds_wfcq_node *link =
            __cds_wfcq_dequeue_blocking(&committers->head, &committers->tail);
        if (!link)
            break;
        *end = caa_container_of(link, request, link);
        (void)batch_of(*end);
    }
    if (!status) {
        sync_share share;
        share.sync_nanoseconds = 0;
        status = commit_group(space, requests, &share);
        store_unlock(space);
        if (UNLIKELY(share.sync_nanoseconds))
            status = sharing_await(space, &share);
    }
    for (request *request = requests; status && request; request = request->next) {
        if (!request->status)
            reject(request, status);
    }
    record_latency(space, requests, shm_clock() - start);
    return requests;
}

static void take_turn(uas_space *space, request *own)
{
    struct committers *committers = space->committers;
    int cancel_state;
    pthread_mutex_lock(&committers->mutex);
    bool is_queued = committers->has_leader;
    if (is_queued) {
        cds_wfcq_node_init(&own->link);
        atomic_store_explicit(&own->batch, batch_of(own), memory_order_release);
        cds_wfcq_enqueue(&committers->head, &committers->tail, &own->link);
        pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
        while (committers->has_leader && !own->is_done)
            pthread_cond_wait(&committers->led, &committers->mutex);
        pthread_setcancelstate(cancel_state, NULL);
    }
    if (!own->is_done) {
        committers->has_leader = true;
        pthread_mutex_unlock(&committers->mutex);
        request *requests = lead(space, is_queued ? NULL : own);
        pthread_mutex_lock(&committers->mutex);
        for (; requests; requests = requests->next)
            requests->is_done = true;
        committers->has_leader = false;
        pthread_cond_broadcast(&committers->led);
    }
    pthread_mutex_unlock(&committers->mutex);
}

static uas_status latest_commit(uas_space *space, uint64_t *commit)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(space, &snapshot));
    *commit = snapshot->commit;
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

/* Without the commit lock: waits until the thread that is writing a node is done. */
static uas_status await_writer(uas_space *space, uas_handle node)
{
    uint64_t busy = 0;
    uas_status status = UAS_GOOD;
    for (shm_backoff backoff = {0}; !status;) {
        uas_snapshot *snapshot;
        TRY(uas_snapshot_begin(space, &snapshot));
        uint64_t control =
            record_of(snapshot, node) ? cell_control(&node_at(snapshot, slot_of(node))->cell) : 0;
        busy = busy ? busy : control;
        bool is_over =
            control != busy || !(control & CELL_WRITER) || (control & CELL_WRITER) == CELL_COMMIT;
        if (!is_over)
            status = cell_wait(space, slot_of(node), control, &backoff);
        uas_snapshot_end(snapshot);
        if (is_over)
            break;
    }
    return status;
}

static uas_status give_up(const uas_batch *batch, uas_status status)
{
    if (status != UAS_BAD_OUT_OF_MEMORY || !only_deletes(batch))
        return status;
    return fail(status,
                "this deletion changes more nodes than there is room for at once; split it into "
                "several batches. %s",
                batch->message);
}

uas_status uas_batch_commit(uas_batch *batch, uint64_t *commit)
{
    uas_space *space = batch->space;
    if (batch->status)
        return fail(batch->status, "%s", batch->message);
    request request = {0};
    shm_backoff backoff = {0};
    for (uint32_t tries = 0, waits = 0, checkpoints = 0; batch->list.count;) {
        request = (struct request){.batch = batch, .waits = waits};
        space->hooks->rehearse(batch);
        take_turn(space, &request);
        work_end(batch);
        if (LIKELY(!request.status))
            break;
        if (request.busy) {
            waits++;
            TRY(await_writer(space, request.busy));
            continue;
        }
        if (request.status == COMMIT_LATER) {
            if (shm_back_off(&space->segment, &backoff) == SHM_TIMED_OUT)
                return fail(UAS_BAD_NO_COMMUNICATION, "%s", batch->message);
            continue;
        }
        if (request.is_early && checkpoints++ < TRIES_FOR_ROOM) {
            TRY(space->hooks->catch_up(space));
            (void)store_make_room(space);
            continue;
        }
        error_set("%s", batch->message);
        if (request.status != UAS_BAD_OUT_OF_MEMORY || tries++ == TRIES_FOR_ROOM ||
            !store_make_room(space))
            return request.is_futile ? request.status : give_up(batch, request.status);
    }
    if (!request.number)
        TRY(latest_commit(space, &request.number));
    else if (store_is_durable(space))
        space->hooks->committed(space, request.number);
    if (batch->list.count && only_deletes(batch))
        store_tidy_if_full(space);
    if (commit)
        *commit = request.number;
    uas_batch_clear(batch);
    return UAS_GOOD;
}

size_t store_commit_together(uas_batch *const *batches, size_t count)
{
    if (count == 0)
        return 0;
    uas_space *space = batches[0]->space;
    request requests[MOST_TOGETHER];
    for (size_t i = 0; i < count; i++)
        requests[i] =
            (request){.batch = batches[i], .next = i + 1 < count ? &requests[i + 1] : NULL};
    take_turn(space, requests);
    size_t done = 0;
    for (size_t i = 0; i < count; i++) {
        work_end(batches[i]);
        if (done == i && !requests[i].status)
            uas_batch_clear(batches[done++]);
    }
    if (done && store_is_durable(space))
        space->hooks->committed(space, requests[done - 1].number);
    return done;
}
