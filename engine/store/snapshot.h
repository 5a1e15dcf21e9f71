/* Beginning and ending snapshots. Each thread has a small pool of them, and one pin in the segment,
 * at the epoch of the oldest that it holds. */
#ifndef ENGINE_STORE_SNAPSHOT_H
#define ENGINE_STORE_SNAPSHOT_H

#include "engine/store/layout.h"
#include "shm/thread.h"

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

/* A view of `root` for whoever holds the commit lock, under the pin of `pinned` if it has one. */
static inline uas_snapshot snapshot_of_root(const uas_snapshot *pinned, const struct root *root)
{
    uas_snapshot view = *pinned;
    view.root = root;
    view.commit = root->commit;
    return view;
}

#endif
