/* Statistics: what a space holds, who uses it, and what needs attention.
 *
 * A sample is a copy of figures that the space keeps anyway. Taking one works on a read-only
 * attachment, takes no lock and waits for nobody, so its figures may be an instant apart. Hot paths
 * read no clock: rates, and how long something has been held, come from comparing two samples.
 *
 *     uas_stats *stats = NULL;
 *     while (uas_stats_update(space, &stats) == UAS_GOOD) {
 *         printf("%.0f reads/s\n", stats->reads.per_second);
 *         sleep(1);
 *     }
 *     uas_stats_free(stats);
 *
 * Only the library makes these structs, and it lists them by pointer, so all of them can grow. */
#ifndef UASPACE_STATS_H
#define UASPACE_STATS_H

#include <uaspace/persist.h>
#include <uaspace/replication.h>

UAS_BEGIN_DECLS

/* What a process says about itself */

typedef enum uas_gauge {
    UAS_GAUGE_CONNECTIONS = 0,
    UAS_GAUGE_SESSIONS = 1,
    UAS_GAUGE_SUBSCRIPTIONS = 2,
    UAS_GAUGE_MONITORED_ITEMS = 3,
    UAS_GAUGE_HEAP_ALLOCATED = 4, /**< bytes that the process has allocated and not freed */
    UAS_GAUGE_HEAP_RESIDENT = 5   /**< bytes of memory that its allocator holds for that */
} uas_gauge;

/** Room for the gauges of this and later versions. */
#define UAS_MAX_GAUGES 16

/** Shows a figure of this attachment to monitors, until it is set again. It is one store, and works
 *  on a read-only attachment. A forked child starts with none.
 *  @retval UAS_BAD_INVALID_ARGUMENT  `gauge` is not a uas_gauge */
UAS_API uas_status uas_set_gauge(uas_space *space, uint32_t gauge, uint64_t value);

/** Sets the two heap gauges from jemalloc, which it asks at most once a second.
 *  @retval UAS_BAD_NOT_SUPPORTED  jemalloc is not this process's heap, or keeps no statistics */
UAS_API uas_status uas_set_heap_gauges(uas_space *space);

/** "sessions", "heap_allocated_bytes", ...; NULL past the last gauge. The string is static. */
UAS_API const char *uas_gauge_name(uint32_t gauge);

/* Samples */

/** A count that never falls within a series of samples. Its layout is fixed. */
typedef struct uas_counter {
    uint64_t total;
    double per_second; /**< since the previous sample; 0 in the first */
} uas_counter;

typedef struct uas_attachment_stats {
    const char *label; /**< users' text: escape it for the place where you show it */
    uint32_t id;       /**< tells it from all others, even those of the same process */
    int32_t pid;       /**< as the process itself sees it, which differs in a container */
    uas_date_time since;
    uint32_t threads; /**< that have used the attachment, and still run */
    bool is_read_only;
    bool is_self;    /**< it took this sample */
    bool is_stopped; /**< by a signal or a debugger; known only within one PID namespace */

    uas_counter reads;  /**< of values and Attributes */
    uas_counter writes; /**< of live values */
    uas_counter commits;

    /* Its oldest snapshot. */
    bool has_pin;
    uint64_t pin_commit;
    uint64_t pin_bytes; /**< retired memory that cannot be reused until the snapshot ends */
    double pin_seconds; /**< how long samples have found it held while the space moved on */

    /* The feed or subscription that it read last. */
    bool has_feed;
    bool is_overrun;   /**< the feed no longer goes back as far as it has read */
    uint64_t feed_lag; /**< commits that it has yet to read */

    uint32_t gauge_mask; /**< bit n says that it has set gauge n */
    uint64_t gauges[UAS_MAX_GAUGES];
} uas_attachment_stats;

typedef struct uas_namespace_stats {
    const char *uri; /**< users' text */
    uint64_t nodes;
} uas_namespace_stats;

typedef enum uas_driver_state {
    UAS_DRIVER_RUNNING = 0,
    UAS_DRIVER_STARTING = 1,
    UAS_DRIVER_SILENT = 2,  /**< for longer than its `silence_ms` */
    UAS_DRIVER_FAULTY = 3,  /**< it has called uas_driver_set_status() */
    UAS_DRIVER_STOPPED = 4, /**< in good order, or it has not run since a restore */
    UAS_DRIVER_DEAD = 5     /**< its process ended while it ran */
} uas_driver_state;

/** "running", "dead", ...; NULL past the last state. The string is static. */
UAS_API const char *uas_driver_state_name(uint32_t state);

/** A driver (drivers.h) that runs, or has Variables. */
typedef struct uas_driver_stats {
    const char *name;                       /**< users' text */
    const uas_attachment_stats *attachment; /**< that runs it, or NULL */
    uint64_t variables;
    uint32_t state;    /**< a uas_driver_state */
    uas_status status; /**< that this state gives its values; Good while they have their own */
} uas_driver_stats;

/** How long commits took, from asking for the commit lock to being published. */
typedef struct uas_latency_stats {
    uint64_t count;
    double total_seconds;

    /** Bucket n counts those of under 2^n microseconds that are in no earlier one. The last counts
     *  all the rest. */
    const uint64_t *buckets;
    size_t bucket_count;

    /** The 2^n microseconds of the bucket that holds each, in seconds; 0 if there was no commit. */
    double median;
    double p99;
    double recent_median; /**< of the commits since the previous sample */
    double recent_p99;
} uas_latency_stats;

typedef enum uas_concern_level {
    UAS_CONCERN_WARNING = 1, /**< it will do harm if it goes on */
    UAS_CONCERN_CRITICAL = 2 /**< others' work is failing, or is about to */
} uas_concern_level;

/** Something that needs attention. The manual lists the kinds; more may come.
 *
 *  A snapshot is a concern if its holder is stopped, has held it for 10 s while the space moved
 *  on, or keeps a sixteenth of the space's room; and critical if it keeps more than is left. The
 *  commit lock is one after 5 s without a commit. Also critical are a stopped holder of any lock
 *  but that of one value, a space that is 98% full or has no slot left, a dead driver, a failure
 *  to save, and a destroyed space. */
typedef struct uas_concern {
    const char *kind;    /**< "memory_held", "commit_lock_held", ... */
    const char *message; /**< one line, safe for a terminal: who does what, and what to do */
    const uas_attachment_stats *attachment; /**< that causes it, or NULL */
    uint32_t level;                         /**< a uas_concern_level */
} uas_concern;

typedef struct uas_stats {
    uas_date_time time;
    double interval; /**< seconds since the previous sample; 0 in the first */
    bool is_destroyed;

    /* The model, as of one commit. */
    uint64_t commit;
    uint64_t nodes;
    uint64_t references;
    uint64_t nodes_by_class[8];                   /**< entry n is for the uas_node_class 1 << n */
    const uas_namespace_stats *const *namespaces; /**< by index; counted at about that commit */
    size_t namespace_count;

    /* Memory. The space takes `bytes_used + bytes_free` of the machine's. */
    uint64_t bytes_used; /**< live and retired */
    uint64_t bytes_live;
    uint64_t bytes_retired; /**< replaced, and kept until no snapshot can see it */
    uint64_t bytes_free;    /**< ready for reuse */
    uint64_t bytes_max;     /**< the `max_size` that the space was created with */
    uint64_t bytes_left;    /**< what can still be added, within `bytes_max` and the file system;
                                 without the reserve for deletions, and holes of under 2 KiB */

    /* Of all attachments there have been. */
    uas_counter reads;
    uas_counter writes;
    uas_counter commits;
    const uas_latency_stats *commit_latency; /**< from asking for the lock to being published */

    const uas_durability *durability; /**< journal and checkpoints; NULL without a data directory */

    /* The living. */
    const uas_attachment_stats *const *attachments;
    size_t attachment_count;
    uint32_t max_attachments;
    uint32_t threads;
    uint32_t max_threads;

    const uas_attachment_stats *commit_lock_holder; /**< or NULL */
    double commit_lock_seconds; /**< how long samples have found it held, with nothing published */

    const uas_concern *const *concerns; /**< the critical ones first */
    size_t concern_count;

    const uas_driver_stats *const *drivers; /**< by name */
    size_t driver_count;

    const uas_replication *replication; /**< NULL if the space is in no group */
} uas_stats;

/** Takes a sample. `*stats` is NULL, or the previous sample, which is compared with the new one and
 *  freed. After a failure `*stats` is unchanged. A sample holds nothing of the space.
 *  @retval UAS_BAD_INVALID_ARGUMENT      the previous sample is of another space
 *  @retval UAS_BAD_RESOURCE_UNAVAILABLE  no thread slot is free */
UAS_API uas_status uas_stats_update(uas_space *space, uas_stats **stats);

/** Frees a sample and all that it points to. NULL is allowed. */
UAS_API void uas_stats_free(uas_stats *stats);

UAS_END_DECLS
#endif
