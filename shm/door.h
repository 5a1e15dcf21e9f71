/* The door puts posts into one order with transactions, while neither waits for the other.
 *
 * A poster, under the post lock, opens the door, notes which root is the latest, and passes, which
 * counts and so publishes its post. A reader that finds a new root shuts the door before it acts on
 * that. So a post that the reader does not find counted will have noted that root or a later one:
 * had it noted an older one, it would find the door shut, and have to try again. A poster that
 * stops or dies leaves nothing to repair. */
#ifndef SHM_DOOR_H
#define SHM_DOOR_H

#include "shm/segment.h"

enum {
    SHM_DOOR_OPEN = 1 /* below the count */
};

/* How many have passed. Acquire: pairs with shm_door_pass(), and shows all that they wrote. */
static inline uint64_t shm_door_count(const shm *segment)
{
    return atomic_load_explicit(&segment->control->header.door, memory_order_acquire) >> 1;
}

static inline void shm_door_open(const shm *segment)
{
    atomic_fetch_or(&segment->control->header.door, SHM_DOOR_OPEN);
    /* Pairs with the fence in shm_door_shut(): either the reader finds the door open, or the poster
     * finds the reader's root. */
    atomic_thread_fence(memory_order_seq_cst);
}

/* Makes the count one more than `count`, unless the door has been shut. */
static inline bool shm_door_pass(const shm *segment, uint64_t count)
{
    uint64_t open = count << 1 | SHM_DOOR_OPEN;
    return atomic_compare_exchange_strong(&segment->control->header.door, &open, open + 1);
}

static inline void shm_door_shut(const shm *segment)
{
    _Atomic uint64_t *door = &segment->control->header.door;
    atomic_thread_fence(memory_order_seq_cst);
    uint64_t seen = atomic_load(door);
    /* If the swap fails, that poster has passed, or another reader has shut it out. */
    if (seen & SHM_DOOR_OPEN)
        atomic_compare_exchange_strong(door, &seen, seen - SHM_DOOR_OPEN);
}

#endif
