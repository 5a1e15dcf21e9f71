/* A lock across processes that outlives its holder. A waiter takes it over from a dead holder, and
 * never from a stopped one. It does not say that it did: what a lock guards must show by itself
 * that it was left half changed, so that the repair survives the repairer's death too. */
#ifndef SHM_LOCK_H
#define SHM_LOCK_H

#include "shm/attachment.h"
#include "shm/wait.h"

shm_result shm_lock_contended(shm *segment, struct shm_lock *lock, const char *name);

/* Waiters get the lock in the order of their coming. Each waits at most the attachment's timeout,
 * which for a patient one runs from the last sign of progress. The message says "the `name` lock".
 */
static inline shm_result shm_lock(shm *segment, struct shm_lock *lock, const char *name)
{
    shm_owner nobody = 0;
    shm_owner self = shm_self(segment);
    /* Acquire: pairs with the release in shm_unlock(), as in any lock. */
    if (self && !atomic_load_explicit(&lock->heir, memory_order_relaxed) &&
        atomic_compare_exchange_strong_explicit(&lock->holder, &nobody, self, memory_order_acquire,
                                                memory_order_relaxed))
        return SHM_OK;
    return shm_lock_contended(segment, lock, name);
}

/* Takes the lock if it is free or its holder is dead, ahead of any waiter. */
bool shm_try_lock(shm *segment, struct shm_lock *lock);

/* For the holder: tells those who wait that it is getting on. Relaxed, as in the next: a hint. */
static inline void shm_lock_progress(struct shm_lock *lock)
{
    atomic_store_explicit(&lock->progress,
                          atomic_load_explicit(&lock->progress, memory_order_relaxed) + 1,
                          memory_order_relaxed);
}

/* Whether somebody seems to be waiting for the lock. */
static inline bool shm_lock_is_wanted(const struct shm_lock *lock)
{
    return atomic_load_explicit(&lock->sleepers, memory_order_relaxed) ||
           atomic_load_explicit(&lock->heir, memory_order_relaxed);
}

static inline void shm_unlock(struct shm_lock *lock)
{
    /* Release: the next holder sees all that was done under the lock. */
    atomic_store_explicit(&lock->holder, 0, memory_order_release);
    /* Relaxed: a waiter that this misses wakes by itself within a millisecond, which it must do
     * anyway to notice a death. That spares the uncontended path a fence. */
    if (atomic_load_explicit(&lock->sleepers, memory_order_relaxed)) {
        atomic_store_explicit(&lock->sleepers, 0, memory_order_relaxed);
        shm_wake(&lock->sleepers);
    }
}

#endif
