/* Beginning and ending snapshots. Each thread has a small pool of them, and one pin in the segment,
 * at the epoch of the oldest that it holds. */
#ifndef ENGINE_STORE_SNAPSHOT_H
#define ENGINE_STORE_SNAPSHOT_H

#include "engine/store/layout.h"
#include "shm/thread.h"
#include "shm/txn.h"

/* The engine's own snapshots come on top of the user's. */
enum {
    READER_SNAPSHOTS = UAS_MAX_SNAPSHOTS + 8,
    STANDARD_HINTS = 256
};

/* In shm_local.client. */
struct reader {
    uint32_t in_use; /* a bit for each snapshot */
    uas_snapshot snapshots[READER_SNAPSHOTS];
    uint32_t standard_slots[STANDARD_HINTS]; /* where a node of namespace 0 was last found */
    const struct source_table *sources;      /* once a read has found it */
    struct viewed {
        uint64_t commit;
        const uas_caller *caller;
        uas_handle view, node;
    } viewed; /* what the last browse in a View found it to hold */
};

HOT shm_local *local_of(const uas_snapshot *snapshot)
{
    return (shm_local *)((char *)snapshot->reader - offsetof(shm_local, client));
}

HOT void count_reads(const uas_snapshot *snapshot, size_t count)
{
    shm_count(local_of(snapshot)->slot, COUNTER_READS, count);
}

/* Pins, and makes `snapshot` one of the latest commit. `pin` is the thread's, or 0. */
HOT void snapshot_open(const shm *segment, struct shm_thread *slot, uint64_t pin,
                       uas_snapshot *snapshot)
{
    const uint64_t epoch = shm_epoch(segment);
    shm_pin(slot, pin ? pin : epoch);
    const struct root *root = shm_at(segment, shm_root(segment));
    const uint64_t reach = shm_epoch(segment), commit = root->commit;
    shm_limit_reach(slot, reach);
    if (!pin) /* relaxed: the mark is only shown by monitors */
        atomic_store_explicit(&slot->pinned_mark, commit, memory_order_relaxed);
    snapshot->root = root;
    snapshot->commit = commit;
    snapshot->caller = NULL;
    snapshot->locales = NULL;
    snapshot->locale_count = 0;
    snapshot->epoch = epoch;
    snapshot->reach = reach;
}

/* The usual beginning: the thread holds no snapshot, and has had one of this space last. Else NULL.
 *
 * A processor looks a few hundred instructions ahead. If a whole call is shorter than that, its
 * cache misses overlap with those of the next. So this fills in only what differs from the last
 * time. */
HOT uas_snapshot *snapshot_begin_alone(const uas_space *space)
{
    shm_local *local = shm_joined(&space->segment);
    if (UNLIKELY(!local))
        return NULL;
    struct reader *reader = (struct reader *)local->client;
    if (UNLIKELY(reader->in_use || !reader->snapshots[0].space))
        return NULL;
    reader->in_use = 1;
    snapshot_open(&space->segment, local->slot, 0, &reader->snapshots[0]);
    return &reader->snapshots[0];
}

/* Ends the only snapshot that the thread holds. */
HOT void snapshot_end_alone(const uas_snapshot *snapshot)
{
    snapshot->reader->in_use = 0;
    shm_move_pin(local_of(snapshot)->slot, 0);
}

/* A view of `root` for whoever holds the commit lock, under the pin of `pinned` if it has one. */
static inline uas_snapshot snapshot_of_root(const uas_snapshot *pinned, const struct root *root)
{
    uas_snapshot view = *pinned;
    view.root = root;
    view.commit = root->commit;
    return view;
}

#endif
