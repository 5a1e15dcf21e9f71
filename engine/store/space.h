/* An attachment and its snapshots, as the engine sees them. */
#ifndef ENGINE_STORE_SPACE_H
#define ENGINE_STORE_SPACE_H

#include "engine/store/hooks.h"
#include "engine/types/source.h"
#include "shm/segment.h"

/* The layers that keep something for each attachment, in `uas_space.layers`, or in the segment, in
 * the shm region of the same number. */
enum layer {
    LAYER_MODEL,
    LAYER_METHODS,
    LAYER_PERSIST,
    LAYER_DRIVERS,
    LAYER_DEVICES,
    LAYER_REPLICA,
    LAYER_COUNT
};

/* The other regions. */
enum {
    REGION_RECORDERS = LAYER_COUNT,
    REGION_TRACKERS,
    REGION_HANDOVER,
    REGION_COUNT
};

static_assert((int)REGION_COUNT <= SHM_REGIONS, "each region has one user");

/* The meaning of shm_thread.counters. When a thread leaves, they go into the gauges of the same
 * number. GAUGE_FEED_COMMIT is the last commit that a feed of the attachment gave out, or 0. */
enum {
    COUNTER_READS,
    COUNTER_WRITES,
    COUNTER_COMMITS
};
enum {
    GAUGE_FEED_COMMIT = 3,
    GAUGE_FIRST_FREE
};

struct uas_space {
    shm segment; /* first, so that the segment's callbacks can find the space */
    const store_hooks *hooks;
    char *name;
    uint64_t seed; /* of every hash */
    void *layers[LAYER_COUNT];
    struct committers *committers;
    struct feed_watch *watch;
    _Atomic(struct kept_definitions *) definitions; /* see data_types.c */
    struct type_names *type_names; /* the model's; readers have it too, and so it is in no layer */
};

extern const model_source store_source;

struct uas_snapshot {
    const model_source *source; /* first, and always &store_source */
    uas_space *space;
    char *base;                          /* of the segment */
    const _Atomic uint64_t *open_pieces; /* the map of the slots in it */
    const struct root *root;
    uint64_t commit;
    const uas_caller *caller;
    const uas_string *locales;
    size_t locale_count;
    struct reader *reader;
    uint64_t epoch;
    uint64_t reach;
    struct layout_resolver *layouts; /* may be set on a copy that checks many values */
};

/* A copy of `snapshot` that no permission binds, valid as long as the original. Do not end it. */
static inline uas_snapshot snapshot_without_caller(const uas_snapshot *snapshot)
{
    uas_snapshot copy = *snapshot;
    copy.caller = NULL;
    return copy;
}

enum {
    LATENCY_BUCKETS = 24
};

/* Committers add to it after they have let go of the lock. */
typedef struct commit_latency {
    _Atomic uint64_t buckets[LATENCY_BUCKETS]; /* bucket n: under 2^n microseconds; the last: all */
    _Atomic uint64_t total_nanoseconds;
} commit_latency;

const commit_latency *store_latency(const uas_space *space);

/* What the slots of the table hold. */
typedef struct slot_usage {
    uint64_t taken;      /* bytes, of slots with a node in them, even a deleted one */
    uint64_t dead;       /* about how many bytes deleted nodes still have, with their blocks */
    uint64_t last_death; /* the commit that deleted the last of them */
} slot_usage;

slot_usage store_slot_usage(const uas_snapshot *snapshot);

/* From now on commits go through the `journal` hook. Only while the space has no name yet. */
void store_make_durable(uas_space *space);
bool store_is_durable(const uas_space *space);

/* Frees what the attachment has kept of large DataTypeDefinitions. */
void data_types_detach(uas_space *space);

/* Refuses an attachment that is read-only, or whose space was destroyed. */
uas_status store_check_writable(const uas_space *space);

/* Takes the commit lock, and first finishes or undoes the commit of a holder that died. For work
 * that must not overlap a commit, such as starting a new journal file. Not recursive. */
uas_status store_lock(uas_space *space);
void store_unlock(uas_space *space);

/* Writes a live value with the type checks only: no interception, no commit, kept values too. */
uas_status store_write(uas_space *space, uas_handle node, const uas_data_value *value);

#endif
