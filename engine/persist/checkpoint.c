/* Writing a checkpoint: start a new journal, take a snapshot at that very commit, write it out
 * under another name, rename it, and only then remove the older journals. */
#include <uaspace/persist.h>

#include "engine/layers.h"
#include "engine/persist/save.h"
#include "engine/persist/state.h"
#include "engine/store/shrinkage.h"
#include "shm/fault.h"
#include "shm/lock.h"
#include "shm/thread.h"

enum {
    LEAST_JOURNAL_BYTES = 8 << 20,
    MOST_JOURNALS = 16, /* each restore starts one */
    RETRY_MS = 10000,
    TICKS_PER_MS = 10000, /* of a DateTime */
};

typedef struct checkpoint {
    durable *durable;
    file file;
    file_header header;
    uint64_t size;
    uint64_t journal_written;
    uint64_t writes;
    int64_t started;
} checkpoint;

static uint64_t writes_so_far(const durable *durable)
{
    return shm_total(&durable->space->segment, COUNTER_WRITES);
}

static checkpoint new_checkpoint(durable *durable)
{
    shrinkage_begin_saving(&durable->space->segment);
    return (checkpoint){.durable = durable,
                        .file.fd = -1,
                        .writes = writes_so_far(durable),
                        .started = shm_clock()};
}

static uas_status write_snapshot(checkpoint *checkpoint, uas_snapshot *snapshot, uint64_t journal)
{
    struct durable_state *state = checkpoint->durable->state;
    uas_date_time now = uas_now();
    checkpoint->header =
        (file_header){.history = state->history,
                      .salt = salt_for(checkpoint->durable, journal) + (uint64_t)now,
                      .time = now,
                      .journal = journal};
    TRY(save_checkpoint(&checkpoint->file, snapshot, &checkpoint->header,
                        &state->checkpoint.progress, &checkpoint->size));
    FAULT_POINT("persist.checkpoint_written");
    return disk_sync(&checkpoint->file);
}

/* Puts the checkpoint in force, or else removes it. */
static uas_status conclude(const checkpoint *checkpoint, uas_status status)
{
    const directory *directory = &checkpoint->durable->directory;
    if (status || (status = directory_install(directory, &checkpoint->file, CHECKPOINT_NAME))) {
        directory_remove(directory, NEW_CHECKPOINT_NAME);
        return status;
    }
    FAULT_POINT("persist.checkpoint_installed");
    struct durable_state *state = checkpoint->durable->state;
    struct checkpoint_state *last = &state->checkpoint;
    journal_raise_synced(state, checkpoint->header.commit);
    last->commit = checkpoint->header.commit;
    last->journal = checkpoint->header.journal;
    last->size = checkpoint->size;
    last->time = last->saved_at = checkpoint->header.time;
    last->nanoseconds = (uint64_t)(shm_clock() - checkpoint->started);
    last->written = checkpoint->journal_written;
    last->writes = checkpoint->writes;
    shrinkage_saved(&checkpoint->durable->space->segment);
    last->count++;
    state->failure = UAS_GOOD;
    directory_trim(directory, checkpoint->header.journal);
    return UAS_GOOD;
}

uas_status checkpoint_first(durable *durable)
{
    checkpoint checkpoint = new_checkpoint(durable);
    uas_snapshot *snapshot;
    TRY(directory_new_file(&durable->directory, NEW_CHECKPOINT_NAME, &checkpoint.file));
    uas_status status = uas_snapshot_begin(durable->space, &snapshot);
    status = conclude(&checkpoint, status ? status : write_snapshot(&checkpoint, snapshot, 1));
    disk_close(&checkpoint.file);
    return status;
}

static uas_status write_latest(checkpoint *checkpoint)
{
    durable *durable = checkpoint->durable;
    uas_snapshot *snapshot = NULL;
    (void)journal_sync(durable); /* so that little is left to sync while committers wait */
    TRY(store_lock(durable->space));
    uas_status status = journal_turn_over(durable);
    if (!status)
        status = uas_snapshot_begin(durable->space, &snapshot);
    uint64_t journal = durable->state->journal.number;
    checkpoint->journal_written = durable->state->journal.written;
    store_unlock(durable->space);
    FAULT_POINT("persist.checkpoint_begun");
    return status ? status : write_snapshot(checkpoint, snapshot, journal);
}

/* Under the checkpoint lock. The directory is not held while the file is written, so a space that
 * takes it over need not wait; that one removes the file, and this one then finds itself disowned.
 */
static uas_status make_checkpoint(durable *durable, uint64_t *commit)
{
    const directory *directory = &durable->directory;
    checkpoint checkpoint = new_checkpoint(durable);
    TRY(directory_enter(directory, LOCK_CHECKPOINT));
    uas_status status = directory_new_file(directory, NEW_CHECKPOINT_NAME, &checkpoint.file);
    directory_leave(directory, LOCK_CHECKPOINT);
    TRY(status);

    uas_status written = write_latest(&checkpoint);
    if (!(status = directory_enter(directory, LOCK_CHECKPOINT))) {
        status = conclude(&checkpoint, written);
        directory_leave(directory, LOCK_CHECKPOINT);
    }
    disk_close(&checkpoint.file);
    if (!status && commit)
        *commit = checkpoint.header.commit;
    return status;
}

/* A large checkpoint may take longer than the timeout, so only one that stands still runs it out.
 */
static uas_status lock_checkpoints(const durable *durable)
{
    struct durable_state *state = durable->state;
    for (;;) {
        uint64_t progress = state->checkpoint.progress;
        shm_result result =
            shm_lock(&durable->space->segment, &state->checkpoint_lock, "checkpoint");
        if (result != SHM_TIMEOUT || state->checkpoint.progress == progress)
            return status_of(result);
    }
}

bool checkpoint_is_running(const shm *segment, struct durable_state *state)
{
    shm_owner holder = state->checkpoint_lock.holder;
    return holder && shm_is_alive(segment, holder);
}

bool checkpoint_is_needed(const durable *durable)
{
    const struct durable_state *state = durable->state;
    /* A journal as long as the checkpoint keeps the cost of checkpoints in step with the commits.
     */
    uint64_t limit = state->checkpoint_after_bytes, size = state->checkpoint.size;
    if (!limit)
        limit = size > LEAST_JOURNAL_BYTES ? size : LEAST_JOURNAL_BYTES;
    uint64_t covered = state->checkpoint.written, first = state->checkpoint.journal;
    return state->journal.written - covered >= limit ||
           state->journal.number - first >= MOST_JOURNALS || state->doubtful_journal >= first ||
           shrinkage_wants_checkpoint(&durable->space->segment);
}

static bool values_are_due(const durable *durable)
{
    const struct durable_state *state = durable->state;
    /* Unsigned, so that a clock that was set back does not put it off. */
    uint64_t age_ms = ((uint64_t)uas_now() - (uint64_t)state->checkpoint.saved_at) / TICKS_PER_MS;
    return age_ms >= state->checkpoint_interval_ms &&
           writes_so_far(durable) != state->checkpoint.writes;
}

static bool is_due(const durable *durable)
{
    return shm_clock() >= durable->retry_at && !uas_space_is_destroyed(durable->space) &&
           (checkpoint_is_needed(durable) || values_are_due(durable));
}

/* A commit waits for it, so it is tried even just after one that failed. */
static bool is_awaited(const durable *durable)
{
    return shrinkage_wants_checkpoint(&durable->space->segment);
}

/* `only_if` is asked under the lock; NULL for always. */
static uas_status run_checkpoint(durable *durable, bool (*only_if)(const struct durable *),
                                 uint64_t *commit)
{
    /* A thread that was cancelled in a system call would keep the lock for its living process. */
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    uas_status status = lock_checkpoints(durable);
    if (!status) {
        if (!only_if || only_if(durable))
            status = durable_report(durable, make_checkpoint(durable, commit));
        shm_unlock(&durable->state->checkpoint_lock);
    }
    pthread_setcancelstate(cancel_state, NULL);
    return status;
}

void checkpoint_if_due(durable *durable)
{
    if (is_due(durable) && !checkpoint_is_running(&durable->space->segment, durable->state) &&
        (durable_open(durable) || run_checkpoint(durable, is_due, NULL)))
        durable->retry_at = shm_clock() + RETRY_MS * SHM_MILLISECOND;
}

uas_status persist_catch_up(uas_space *space)
{
    durable *durable;
    TRY(durable_for_call(space, &durable));
    return run_checkpoint(durable, is_awaited, NULL);
}

uas_status uas_checkpoint(uas_space *space, uint64_t *commit)
{
    durable *durable;
    TRY(durable_for_call(space, &durable));
    return run_checkpoint(durable, NULL, commit);
}
