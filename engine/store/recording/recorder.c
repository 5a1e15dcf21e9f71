/* The public calls of a recorder, and its waiting. Waking a sleeper costs a writer a system call.
 * So while the tape moves, a recorder only naps and looks again; it asks to be woken once the tape
 * has stood still for a few naps. */
#include "engine/store/recording/recorder.h"
#include "engine/store/standing.h"

#include <stdlib.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "engine/store/node.h"
#include "engine/store/recording/tell.h"
#include "shm/attachment.h"
#include "shm/descriptor.h"

#define NAP          SHM_MILLISECOND
#define QUIET        (4 * NAP)
#define CHORES_EVERY FEED_LONGEST_SLEEP

static uas_status start(uas_recorder *recorder)
{
    uas_snapshot *snapshot;
    TRY(store_check_writable(recorder->space));
    TRY(uas_snapshot_begin(recorder->space, &snapshot));
    uas_status status = interest_begin(snapshot, &recorder->interest);
    uas_snapshot_end(snapshot);
    TRY(status);
    recorder->owner = shm_self(&recorder->space->segment);
    recorder->reader.tape = tape_of(&recorder->space->segment);
    shm_tape_skip_all(&recorder->reader);
    return UAS_GOOD;
}

uas_status uas_recorder_open(uas_space *space, uas_recorder **recorder)
{
    uas_recorder *made = *recorder = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->space = space;
    made->timer = made->descriptor = -1;
    uas_status status = start(made);
    if (status) {
        free(made);
        *recorder = NULL;
    }
    return status;
}

static bool is_own(const uas_recorder *recorder)
{
    return recorder->owner == shm_self(&recorder->space->segment);
}

static uas_status check_own(const uas_recorder *recorder)
{
    return is_own(recorder) ? UAS_GOOD
                            : fail(UAS_BAD_INVALID_STATE,
                                   "this recorder was opened before a fork(); open another");
}

/* NULL if the thread can have no more. */
static uas_snapshot *some_snapshot(const uas_recorder *recorder)
{
    uas_snapshot *snapshot = NULL;
    return uas_snapshot_begin(recorder->space, &snapshot) == UAS_GOOD ? snapshot : NULL;
}

static void close_descriptors(uas_recorder *recorder)
{
    if (recorder->timer >= 0)
        close(recorder->timer);
    if (recorder->descriptor >= 0)
        close(recorder->descriptor);
    recorder->timer = recorder->descriptor = -1;
}

void uas_recorder_close(uas_recorder *recorder)
{
    if (!recorder)
        return;
    if (is_own(recorder)) {
        uas_snapshot *snapshot = some_snapshot(recorder);
        interest_end(snapshot, &recorder->interest);
        uas_snapshot_end(snapshot);
    }
    watch_remove(recorder->space, &recorder->watcher);
    close_descriptors(recorder);
    uas_arena_free(&recorder->values);
    by_slot_free(&recorder->variables);
    free(recorder->due.items);
    free(recorder->writes.items);
    free(recorder);
}

void uas_recorder_set_caller(uas_recorder *recorder, const uas_caller *caller)
{
    recorder->caller = caller;
    recorder->must_review = true;
    recorder->review_at = 0;
    if (!recorder->is_given && is_own(recorder))
        recorder_take_back(recorder);
    watch_signal(recorder->space, &recorder->watcher);
}

static void forget_given(uas_recorder *recorder)
{
    if (!recorder->is_given)
        return;
    uas_arena_reset(&recorder->values);
    recorder->writes.count = recorder->value_bytes = 0;
    recorder->is_given = recorder->has_removed = false;
}

static uas_status add(uas_recorder *recorder, const uas_snapshot *snapshot, uas_handle node,
                      void *context)
{
    const struct record *record = visible_record_of(snapshot, node);
    if (!record)
        return fail_unknown_handle();
    if (!(class_of(snapshot, record) & VALUE_CLASSES)) {
        uas_node_id id = id_at(snapshot, slot_of(node));
        return fail_not_a_variable(&id);
    }
    if (recorder->count == 0) /* the tape may have gone round since anything on it was wanted */
        shm_tape_skip_all(&recorder->reader);
    return recorder_follow(recorder, snapshot, node, context);
}

uas_status uas_recorder_add(uas_recorder *recorder, uas_handle node, void *context)
{
    uas_snapshot *snapshot;
    TRY(check_own(recorder));
    forget_given(recorder);
    if (recorder->writes.count == 0)
        watch_signal(recorder->space, &recorder->watcher);
    TRY(uas_snapshot_begin(recorder->space, &snapshot));
    uas_snapshot_set_caller(snapshot, recorder->caller);
    uas_status status = add(recorder, snapshot, node, context);
    uas_snapshot_end(snapshot);
    return status;
}

/* Between calls, `writes` may hold the first values of Variables that were added, and the ends of
 * deleted ones whose slots those have taken. This drops all of `node`, and those that were removed.
 */
static void forget_removed(uas_recorder *recorder, uas_handle node)
{
    size_t kept = 0;
    for (size_t i = 0; i < recorder->writes.count; i++) {
        const uas_recorded_write *write = &recorder->writes.items[i];
        const followed *variable = recorder_find(recorder, write->node);
        bool is_an_end =
            write->value.status == UAS_BAD_NODE_ID_UNKNOWN && !write->value.server_time;
        if (variable ? variable->context == write->context : is_an_end && write->node != node)
            recorder->writes.items[kept++] = *write;
    }
    recorder->writes.count = kept;
    recorder->has_removed = false;
}

void uas_recorder_remove(uas_recorder *recorder, uas_handle node)
{
    followed *variable = recorder_find(recorder, node);
    if (!is_own(recorder))
        return;
    if (!variable) {
        if (!recorder->is_given)
            forget_removed(recorder, node);
        return;
    }
    uas_snapshot *snapshot = some_snapshot(recorder);
    recorder_drop(recorder, snapshot, variable);
    uas_snapshot_end(snapshot);
    recorder->has_removed = true;
}

/* A dead writer's last write reaches the tape only when somebody clears up after it. */
static void do_chores(uas_recorder *recorder, int64_t now)
{
    recorder->chores_at = now + CHORES_EVERY;
    recorder->must_review |= recorder->has_intercepted || store_role(recorder->space);
    shm_sweep(&recorder->space->segment, false);
    uas_snapshot *snapshot = some_snapshot(recorder);
    if (!snapshot)
        return;
    interests_clear_up(snapshot, true);
    if (recorder->owes_cells)
        recorder->owes_cells = !interest_settle(snapshot, &recorder->interest);
    uas_snapshot_end(snapshot);
}

/* Gathers once, and says how long it is until the next look. */
static uas_status look(uas_recorder *recorder, int64_t now, int64_t *pause)
{
    if (now >= recorder->chores_at)
        do_chores(recorder, now);
    const uint64_t end = recorder->reader.end;
    bool is_all = false;
    TRY(recorder_gather(recorder, now, &is_all));
    if (recorder->reader.end != end || (recorder->due.count > 0 && recorder->writes.count > 0))
        recorder->active_at = now;
    if (is_all && recorder->writes.count > 0)
        recorder->emptied_at = now;

    if (!is_all)
        *pause = 0;
    else if (recorder->count > 0 &&
             (now - recorder->active_at < QUIET || !shm_tape_may_sleep(&recorder->reader)))
        *pause = NAP;
    else
        *pause = recorder->due.count > 0 ? QUIET : recorder->chores_at - now;
    return UAS_GOOD;
}

static void set_timer(const uas_recorder *recorder, int64_t pause)
{
    pause = pause > 0 ? pause : 1;
    struct itimerspec once = {.it_value = {pause / 1000000000, pause % 1000000000}};
    if (recorder->timer >= 0)
        (void)timerfd_settime(recorder->timer, 0, &once, NULL);
}

static uas_status wait_for_writes(uas_recorder *recorder, int timeout_ms, int64_t *pause)
{
    shm *segment = &recorder->space->segment;
    int64_t now = shm_clock();
    const int64_t deadline = timeout_ms < 0 ? INT64_MAX : now + timeout_ms * SHM_MILLISECOND;
    /* Reading right behind a writer would take its cache lines from it at each write. */
    bool must_nap =
        timeout_ms != 0 && recorder->writes.count == 0 && now - recorder->emptied_at < NAP;
    for (*pause = NAP;; now = shm_clock(), must_nap = false) {
        uint32_t bell = shm_bell_count(segment);
        bool is_destroyed = shm_is_destroyed(segment);
        if (!must_nap) {
            TRY(look(recorder, now, pause));
            if (recorder->writes.count > 0)
                return UAS_GOOD;
            if (is_destroyed && *pause > 0)
                return fail(UAS_BAD_SHUTDOWN, "%s has been destroyed", recorder->space->name);
            if (now >= deadline && (*pause > 0 || now - deadline > FEED_LONGEST_SLEEP))
                break;
        }
        if (*pause > 0 &&
            !shm_bell_wait(segment, bell, *pause < deadline - now ? *pause : deadline - now))
            break;
    }
    return fail(UAS_BAD_TIMEOUT, "no Variable of the recorder was written in time");
}

uas_status uas_recorder_next(uas_recorder *recorder, int timeout_ms,
                             const uas_recorded_write **writes, size_t *count)
{
    *writes = NULL;
    *count = 0;
    TRY(check_own(recorder));
    forget_given(recorder);
    if (recorder->has_removed)
        forget_removed(recorder, 0);
    watch_drain(recorder->space, &recorder->watcher);
    int64_t pause = 0;
    uas_status status = wait_for_writes(recorder, timeout_ms, &pause);
    set_timer(recorder, status == UAS_BAD_SHUTDOWN ? 0 : pause);
    TRY(status);
    recorder->is_given = true;
    *writes = recorder->writes.items;
    *count = recorder->writes.count;
    return UAS_GOOD;
}

static bool include(int descriptor, int part)
{
    struct epoll_event event = {.events = EPOLLIN};
    return part >= 0 && epoll_ctl(descriptor, EPOLL_CTL_ADD, part, &event) == 0;
}

uas_status uas_recorder_descriptor(uas_recorder *recorder, int *descriptor)
{
    TRY(check_own(recorder));
    if (recorder->descriptor < 0) {
        TRY(watch_add(recorder->space, &recorder->watcher));
        shm_plug_standard_descriptors();
        recorder->descriptor = epoll_create1(EPOLL_CLOEXEC);
        recorder->timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC | TFD_NONBLOCK);
        if (!include(recorder->descriptor, recorder->timer) ||
            !include(recorder->descriptor, recorder->watcher.descriptor)) {
            uas_status status =
                status_of(shm_fail_errno("cannot make a descriptor for a recorder"));
            close_descriptors(recorder);
            return status;
        }
    }
    *descriptor = recorder->descriptor;
    return UAS_GOOD;
}
