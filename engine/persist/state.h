/* What the processes of a durable space share, and what each attachment keeps for itself. */
#ifndef ENGINE_PERSIST_STATE_H
#define ENGINE_PERSIST_STATE_H

#include <limits.h>

#include "engine/persist/chore.h"
#include "engine/persist/codec.h"
#include "engine/persist/directory.h"
#include "engine/persist/frames.h"
#include "engine/store/space.h"

/* In the segment's region LAYER_PERSIST. The words are atomic, and sequentially consistent, so that
 * monitors may read them, and so that a process that dies has stored them in the order written. */
struct durable_state {
    /* Under the commit lock. */
    struct journal_state {
        _Atomic uint64_t number;
        _Atomic uint64_t end; /* the offset of its FRAME_END */
        _Atomic uint64_t commit;
        _Atomic uint64_t written; /* bytes, in all files */

        /* While `next` is not `number`, nothing is appended until that file has been started. */
        _Atomic uint64_t next;
        _Atomic uint64_t end_before_next;

        /* Where the last append that was begun ends. Past `end` lie entries that wait for their
         * sync, or that are yet to be taken back. */
        _Atomic uint64_t reach;
    } journal;

    /* Under no lock. */
    _Atomic uint64_t synced_commit;
    _Atomic uint64_t synced_place; /* with an interval: a journal, and how far it is synced */
    _Atomic uint64_t syncs;
    _Atomic uint64_t doubtful_journal; /* the last whose sync failed after its commits were seen */

    struct shm_lock checkpoint_lock;
    struct checkpoint_state {
        _Atomic uint64_t commit;
        _Atomic uint64_t journal;
        _Atomic uint64_t size;
        _Atomic int64_t time;
        _Atomic uint64_t nanoseconds;
        _Atomic uint64_t count;
        _Atomic uint64_t written;  /* `journal.written` as of it */
        _Atomic uint64_t writes;   /* of live values, as of it */
        _Atomic int64_t saved_at;  /* its time, or that of the restore */
        _Atomic uint64_t progress; /* rises while one is being written */
    } checkpoint;

    /* For monitors only, who may see a mix of two messages. */
    _Atomic uint64_t failure;
    char failure_message[256];

    /* Set before the space has its name. */
    uint64_t history;
    uint64_t sync_interval_ms;
    uint64_t checkpoint_after_bytes;
    uint64_t checkpoint_interval_ms;
    uint64_t restored_commit;
    uint64_t dropped_bytes;
    char path[PATH_MAX];
};

static_assert(sizeof(struct durable_state) == 4736, "layout");

/* In uas_space.layers, for a writable attachment. */
typedef struct durable {
    uas_space *space;
    struct durable_state *state;
    directory directory;
    atomic_bool is_open;
    op_writer entry; /* under the commit lock */
    atomic_bool is_writing_entry;
    chore syncer;
    chore checkpointer;
    _Atomic int64_t retry_at;  /* after a checkpoint of the checkpointer's failed */
    struct creation *creation; /* only while the space is being created */
    struct durable *next;      /* in the process */
} durable;

static inline durable *durable_of(const uas_space *space)
{
    return space->layers[LAYER_PERSIST];
}

/* Unlike that of any other file, and known to no user. */
static inline uint64_t salt_for(const durable *durable, uint64_t number)
{
    return durable->space->segment.control->header.identity[1] ^ number << 40;
}

/* persist.c */

/* Gives `space` a durable, whose directory is not open. persist_detach() frees it. */
uas_status durable_new(uas_space *space, struct durable_state *state, durable **made);

/* Opens the directory, unless it is open. */
uas_status durable_open(durable *durable);

/* Refuses a space that has no data directory, or may not be changed; else opens the directory. */
uas_status durable_for_call(uas_space *space, durable **durable);

/* Shows the thread's message to monitors, unless `status` is Good. Returns `status`. */
uas_status durable_report(const durable *durable, uas_status status);

/* journal.c */

/* Makes journal `number`, whose commits follow `commit`, as that follows `previous`. */
uas_status journal_create(const durable *durable, uint64_t number, uint64_t previous,
                          uint64_t commit);

/* Under the commit lock: makes later commits go to a file of their own. */
uas_status journal_turn_over(durable *durable);

/* sync.c */

/* Opens a journal so that a sync of the file vouches for the entries from `from` to `to` too. */
uas_status journal_open(const durable *durable, uint64_t number, uint64_t from, uint64_t to,
                        file *file);

/* Syncs all commits so far. Takes no lock. */
uas_status journal_sync(durable *durable);

void journal_raise_synced(struct durable_state *state, uint64_t commit);

/* Says that commits of journal `number` were seen, and may never reach the disk. */
void journal_doubt(struct durable_state *state, uint64_t number);

/* checkpoint.c */

/* Writes the first checkpoint of a claimed directory. */
uas_status checkpoint_first(durable *durable);

/* Whether the journal is so long, or so doubtful, that it is time for a checkpoint. */
bool checkpoint_is_needed(const durable *durable);

/* Makes a checkpoint if it is needed or its time has come, and nobody else is making one. */
void checkpoint_if_due(durable *durable);

bool checkpoint_is_running(const shm *segment, struct durable_state *state);

#endif
