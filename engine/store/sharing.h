/* The commits of a durable space, from the journal until they can be seen.
 *
 * A committer appends its entry and makes a stage of its work (see shm/txn.h). If others are about
 * to commit too, it lets them have the lock and build on its work, and the last of them syncs for
 * all. Nobody else sees a stage before it is durable. */
#ifndef ENGINE_STORE_SHARING_H
#define ENGINE_STORE_SHARING_H

#include "engine/store/space.h"

/* One committer's share. */
typedef struct sync_share {
    journal_entry entry;
    shm_stage stage;
    int64_t sync_nanoseconds; /* to be expected; 0 unless it is left to wait */
} sync_share;

/* As store_lock(), but leaves stages that a commit can be added to. */
uas_status sharing_lock(uas_space *space);

/* Under the lock, with prepared commits up to `last` that make `root`: journals them, and either
 * publishes them or leaves them for sharing_await(). A failure undoes them. */
uas_status sharing_submit(uas_space *space, const commit *first, shm_ref root, uint64_t last,
                          bool may_wait, sync_share *share);

/* Under the lock: syncs and publishes the stages of others. */
uas_status sharing_settle(uas_space *space);

/* Finishes or undoes what a dead committer has left, unless a living one has the lock. */
bool sharing_try_settle(uas_space *space);

/* Without the lock: returns once the commits can be seen, or never will be. */
uas_status sharing_await(uas_space *space, sync_share *share);

#endif
