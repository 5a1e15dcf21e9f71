/* An attachment's part in durability: its directory, its two chores, and what becomes of them at
 * fork() and at detach. */
#include <stdio.h>
#include <stdlib.h>

#include <uaspace/persist.h>

#include "engine/layers.h"
#include "engine/persist/state.h"
#include "shm/heap.h"

enum {
    LONGEST_PERIOD_MS = 1000
};

/* Guards the list, and the opening of directories: a forked child must find every descriptor. */
static pthread_mutex_t register_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t once = PTHREAD_ONCE_INIT;
static int start_error;
static durable *all;

static void before_fork(void)
{
    pthread_mutex_lock(&register_lock);
}

static void after_fork_in_parent(void)
{
    pthread_mutex_unlock(&register_lock);
}

/* The child would share the parent's locks on the directory, and keep them past its death. */
static void after_fork_in_child(void)
{
    for (durable *each = all; each; each = each->next) {
        directory_close(&each->directory);
        each->is_open = false;
        if (each->is_writing_entry) /* another thread was, so it may be half changed */
            each->entry = (op_writer){0};
        each->is_writing_entry = false;
        chore_reset(&each->syncer);
        chore_reset(&each->checkpointer);
    }
    pthread_mutex_unlock(&register_lock);
}

static void start(void)
{
    start_error = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

static void sync_now(void *context)
{
    if (durable_open(context) == UAS_GOOD)
        (void)journal_sync(context);
}

static void look_around(void *context)
{
    durable *durable = context;
    /* Their writer may have died. */
    if (durable->state->sync_interval_ms &&
        durable->state->synced_commit < durable->state->journal.commit)
        chore_ask(&durable->syncer);
    checkpoint_if_due(durable);
}

uas_status durable_new(uas_space *space, struct durable_state *state, durable **made)
{
    pthread_once(&once, start);
    durable *durable = *made = start_error ? NULL : calloc(1, sizeof *durable);
    if (!durable)
        return fail_no_memory();
    uint64_t period = state->checkpoint_interval_ms;
    *durable = (struct durable){
        .space = space,
        .state = state,
        .directory = directory_at(&space->segment, state->path),
        .syncer = {sync_now, durable, .delay_ms = state->sync_interval_ms},
        .checkpointer = {look_around, durable,
                         .period_ms = period < LONGEST_PERIOD_MS ? period : LONGEST_PERIOD_MS},
    };
    chore_reset(&durable->syncer);
    chore_reset(&durable->checkpointer);
    pthread_mutex_lock(&register_lock);
    durable->next = all;
    all = durable;
    pthread_mutex_unlock(&register_lock);
    space->layers[LAYER_PERSIST] = durable;
    return UAS_GOOD;
}

uas_status durable_open(durable *durable)
{
    if (durable->is_open)
        return UAS_GOOD;
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&register_lock);
    bool was_open = durable->is_open;
    uas_status status = was_open ? UAS_GOOD : directory_open(&durable->directory);
    durable->is_open = status == UAS_GOOD;
    pthread_mutex_unlock(&register_lock);
    pthread_setcancelstate(cancel_state, NULL);
    if (!was_open && !status)
        (void)chore_start(&durable->checkpointer); /* else commits and detaching do its work */
    return status;
}

uas_status durable_for_call(uas_space *space, durable **durable)
{
    if (!store_is_durable(space))
        return fail(UAS_BAD_INVALID_STATE,
                    "%s has no data directory; only a space that was created with one (--data-dir) "
                    "is kept on disk",
                    space->name);
    TRY(store_check_writable(space));
    *durable = durable_of(space);
    return durable_open(*durable);
}

uas_status durable_report(const durable *durable, uas_status status)
{
    struct durable_state *state = durable->state;
    if (status) {
        (void)snprintf(state->failure_message, sizeof state->failure_message, "%s",
                       uas_last_error());
        state->failure = status;
    }
    return status;
}

static struct durable_state *state_of(const uas_space *space)
{
    shm_region region;
    return shm_region_find(&space->segment, LAYER_PERSIST, &region) ? region.bytes : NULL;
}

uas_status persist_attach(uas_space *space)
{
    struct durable_state *state = state_of(space);
    durable *durable;
    if (!state || space->segment.read_only)
        return UAS_GOOD;
    TRY(durable_new(space, state, &durable));
    (void)durable_open(durable); /* a process that only writes values can do without */
    return UAS_GOOD;
}

void persist_committed(uas_space *space, uint64_t commit)
{
    durable *durable = durable_of(space);
    if (durable->state->sync_interval_ms)
        chore_ask(&durable->syncer);
    else /* it may have synced past a stopped holder of the commit lock */
        journal_raise_synced(durable->state, commit);
    if (checkpoint_is_needed(durable) && !durable->state->checkpoint_lock.holder)
        chore_ask(&durable->checkpointer);
}

void persist_detach(uas_space *space)
{
    durable *durable = durable_of(space);
    if (!durable)
        return;
    /* A short-lived program would otherwise never get round to either. */
    saved_error error = error_save();
    (void)chore_end(&durable->checkpointer);
    if (chore_end(&durable->syncer))
        sync_now(durable);
    if (durable->is_open)
        checkpoint_if_due(durable);
    error_restore(&error);

    pthread_mutex_lock(&register_lock);
    struct durable **link = &all;
    while (*link != durable)
        link = &(*link)->next;
    *link = durable->next;
    directory_close(&durable->directory);
    pthread_mutex_unlock(&register_lock);
    free(durable->creation);
    op_writer_free(&durable->entry);
    free(durable);
    space->layers[LAYER_PERSIST] = NULL;
}

static void describe(const uas_space *space, struct durable_state *state, uas_durability *out)
{
    uint64_t covered = state->checkpoint.written; /* first, since both rise */
    out->data_dir = state->path;
    out->journal_bytes = state->journal.written - covered;
    out->synced_commit = state->synced_commit;
    out->journal_commit = state->journal.commit;
    if (out->journal_commit < out->synced_commit)
        out->journal_commit = out->synced_commit;
    out->syncs = state->syncs;
    out->checkpoint_commit = state->checkpoint.commit;
    out->checkpoint_bytes = state->checkpoint.size;
    out->checkpoint_time = state->checkpoint.time;
    out->checkpoint_nanoseconds = state->checkpoint.nanoseconds;
    out->checkpoints = state->checkpoint.count;
    out->restored_commit = state->restored_commit;
    out->dropped_bytes = state->dropped_bytes;
    out->sync_interval_ms = (uint32_t)state->sync_interval_ms;
    out->is_checkpointing = checkpoint_is_running(&space->segment, state);
    out->failure = (uas_status)state->failure;
    if (out->failure)
        memcpy(out->failure_message, state->failure_message, sizeof state->failure_message);
}

uas_status uas_get_durability(const uas_space *space, uas_durability *state)
{
    size_t size = state->struct_size;
    if (size < offsetof(uas_durability, journal_bytes) || size > 4096)
        return fail(UAS_BAD_INVALID_ARGUMENT, "set the struct's `struct_size` to its sizeof");
    uas_durability ours = {.struct_size = size};
    struct durable_state *shared = state_of(space);
    if (shared)
        describe(space, shared, &ours);
    memset(state, 0, size);
    memcpy(state, &ours, size < sizeof ours ? size : sizeof ours);
    return UAS_GOOD;
}
