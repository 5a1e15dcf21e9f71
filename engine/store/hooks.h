/* The only way in which the store calls the layers above it. engine/space.c fills the table in. */
#ifndef ENGINE_STORE_HOOKS_H
#define ENGINE_STORE_HOOKS_H

#include <uaspace/browse.h>
#include <uaspace/write.h>

#include "engine/store/commit.h"

/* A committer's place in the journal. */
typedef struct journal_entry {
    uint64_t end;   /* where the entry ends; the store only hands it back */
    int descriptor; /* whose sync vouches for all up to there, or -1; the store closes it */
    bool may_wait;  /* others may append before it is synced */
} journal_entry;

/* What becomes of an entry; sharing.h has the order. */
typedef struct journal_steps {
    /* Under the commit lock: writes a group of prepared commits as one entry,
     * after the one that ends at `entry->end`, or for 0 after all that were kept. */
    uas_status (*append)(uas_space *space, const commit *first, journal_entry *entry);

    /* Makes all up to `commit` so durable that it may be seen. Without a descriptor, or if the
     * entry may not wait, only under the commit lock. */
    uas_status (*sync)(uas_space *space, uint64_t commit, const journal_entry *entry);

    /* Under the commit lock: the entries up to `end` count, or for 0 no new one, and the rest are
     * taken back. May be repeated. */
    void (*keep)(uas_space *space, uint64_t commit, uint64_t end);

    /* Gives the calling thread the reason why another process could not sync. */
    uas_status (*failure)(uas_space *space);
} journal_steps;

typedef struct store_hooks {
    /* Works out what it can for a batch that is about to take the commit lock; see forecast.h. */
    void (*rehearse)(uas_batch *batch);

    /* Applies and validates `commit->batch`. */
    uas_status (*prepare)(commit *commit);

    /* Used only if the space is durable. */
    const journal_steps *journal;

    /* A commit of a durable space can be seen, and its caller holds no lock. */
    void (*committed)(uas_space *space, uint64_t commit);

    /* Waits for a checkpoint, if one is due. The caller holds no lock. */
    uas_status (*catch_up)(uas_space *space);

    /* Under the commit lock, for a space in a group: waits until the log has these commits. */
    uas_status (*hand_over)(uas_space *space, const commit *first);

    /* Fails with the reason why this host of a group takes no change just now. */
    uas_status (*refuse_change)(const uas_space *space);

    /* The space has become a replica: ends what holds only on the primary. */
    void (*step_down)(uas_space *space);

    /* With a caller: whether it may know of `node` at all. */
    bool (*may_see)(const uas_snapshot *snapshot, uas_handle node);

    /* With a caller: whether may_see() depends on nothing but a node's shape. */
    bool (*sees_by_shape)(const uas_snapshot *snapshot);

    /* With a caller: whether it may read, as it is, every value that is no structure and whose
     * Variable does not itself restrict that. */
    bool (*reads_freely)(const uas_snapshot *snapshot);

    /* With a caller: refuses or adjusts what was read. The User* Attributes come as their plain
     * twins (UserRolePermissions as RolePermissions, even where the node has none). */
    uas_status (*filter_read)(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                              uas_arena *arena, uas_data_value *value);

    /* With a caller: whether it may make this write. */
    uas_status (*may_write)(const uas_snapshot *snapshot, const uas_caller *caller, uas_handle node,
                            const uas_data_value *value, uas_string index_range);

    /* Of the children of `parent` that share a name, the one that its type declares ranks highest,
     * and one that it does not has 0. Keeps the promises of a read. */
    uint32_t (*rank_child)(const uas_snapshot *snapshot, uas_handle parent, uas_handle child);

    /* With a View: whether it is one and holds `node`; whether it holds a Reference of `node`. */
    uas_status (*view_has_node)(const uas_snapshot *snapshot, uas_handle view, uas_handle node);
    bool (*view_has_reference)(const uas_snapshot *snapshot, uas_handle view, uas_handle node,
                               const uas_reference *reference);

    /* Checks a value that is not a plain scalar number, once its type and dimensions are found to
     * fit: structures, enumerations, length limits and AllowNulls. */
    uas_status (*check_value)(const uas_snapshot *snapshot, uas_handle variable,
                              uas_handle data_type, const uas_data_value *value);

    /* Adjusts what was read of an intercepted Variable. Keeps the promises of a read. */
    void (*intercept_read)(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);

    /* Sees a checked write of an intercepted Variable, as the whole new value. Sets
     * `*done` if it took the write over; otherwise UAS_GOOD lets the store go on. */
    uas_status (*intercept_write)(const uas_snapshot *snapshot, uas_handle node,
                                  const uas_data_value *value, const uas_write_options *options,
                                  bool *done);
} store_hooks;

#endif
