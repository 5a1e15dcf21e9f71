/* Threads: the slot in which each publishes its pin, and what becomes of it at thread exit, at
 * fork() and at death. */
#ifndef SHM_THREAD_H
#define SHM_THREAD_H

#include "shm/segment.h"

/* One thread's part in one attachment. */
typedef struct shm_local {
    _Atomic(shm *) segment; /* NULL once the attachment is gone; the thread frees the rest */
    struct shm_thread *slot;
    uint32_t index;                /* of the slot */
    bool is_orphan;                /* it lost its slot in a fork() */
    struct shm_local *next_of_all; /* in the process */
    struct shm_local *next;        /* in the thread, the last used first */
    alignas(16) unsigned char client[];
} shm_local;

extern _Thread_local shm_local *shm_locals;

shm_result shm_join_slowly(shm *segment, shm_local **local);

/* The calling thread's slot, if it used this attachment last. Relaxed: another thread only clears
 * `segment`, at a detach, which the program must itself order with any use of the attachment. */
static inline shm_local *shm_joined(const shm *segment)
{
    shm_local *local = shm_locals;
    return local && atomic_load_explicit(&local->segment, memory_order_relaxed) == segment ? local
                                                                                           : NULL;
}

/* Gives the calling thread's slot, taking one the first time. */
static inline shm_result shm_join(shm *segment, shm_local **local)
{
    *local = shm_joined(segment);
    return __builtin_expect(*local != NULL, 1) ? SHM_OK : shm_join_slowly(segment, local);
}

/* The epoch to pin. Acquire: pairs with the increment in shm_reclaim(). A reader that sees an epoch
 * also sees that all that was retired before it is unreachable, so its pin need not cover that. */
static inline uint64_t shm_epoch(const shm *segment)
{
    return atomic_load_explicit(&segment->control->header.epoch, memory_order_acquire);
}

/* Moves a pin to a later epoch, or drops it for 0. Release: pairs with the acquire in
 * shm_oldest_pin(), so that the reads under the old pin are over before their memory is reused. */
static inline void shm_move_pin(struct shm_thread *thread, uint64_t epoch)
{
    atomic_store_explicit(&thread->pin, epoch, memory_order_release);
}

/* From now on, nothing that this thread can reach is freed. A thread that is pinned already, and
 * has limited its reach, calls it again with the same epoch before it loads another root. */
static inline void shm_pin(struct shm_thread *thread, uint64_t epoch)
{
    /* Relaxed: who sees the pin, or comes after the fence, sees this. */
    atomic_store_explicit(&thread->reach, UINT64_MAX, memory_order_relaxed);
    shm_move_pin(thread, epoch);
    /* Pairs with the fence in shm_oldest_pin(): either the reclaimer sees this pin, or this thread
     * sees the stores that made its blocks unreachable. Even x86 would let later loads pass the
     * store above. */
    atomic_thread_fence(memory_order_seq_cst);
}

/* Says that the thread follows no root that was loaded after shm_epoch() gave `epoch`. Release: as
 * in shm_move_pin(), for the reads through later ones. */
static inline void shm_limit_reach(struct shm_thread *thread, uint64_t epoch)
{
    atomic_store_explicit(&thread->reach, epoch, memory_order_release);
}

/* Adds to a counter that only this thread writes. Release: who sees the count sees the work. */
static inline void shm_count(struct shm_thread *thread, unsigned counter, uint64_t amount)
{
    _Atomic uint64_t *word = &thread->counters[counter];
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) + amount,
                          memory_order_release);
}

/* The sum of a counter over all threads there have been. */
uint64_t shm_total(const shm *segment, unsigned counter);

/* The lowest epoch that any thread may still read in, and the owner of that pin, or 0. */
uint64_t shm_oldest_pin(const shm *segment, shm_owner *owner);

/* The highest reach among the pins in `epoch` or before it, or 0. */
uint64_t shm_furthest_reach(const shm *segment, uint64_t epoch);

/* Finishes the work of dead attachments' threads, retires their blocks and frees their slots.
 * Unless `may_wait`, it leaves those that need the heap lock. Not under the heap lock. A read-only
 * attachment frees only the slots of those who never wrote. */
void shm_sweep(shm *segment, bool may_wait);

/* Takes an attachment slot, and enters the attachment in the process's list; and the reverse. */
shm_result shm_enter(shm *segment);
void shm_leave(shm *segment);

/* Takes an attachment slot in a forked child, if it has none yet. */
shm_result shm_reenter(shm *segment);

#endif
