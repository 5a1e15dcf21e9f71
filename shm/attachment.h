/* Who is attached, and who has died.
 *
 * An attachment holds an open-file-description lock on one byte of the file. The kernel drops it
 * at death, in any PID namespace, so "the byte is unlocked" is the only test of death we use. */
#ifndef SHM_ATTACHMENT_H
#define SHM_ATTACHMENT_H

#include "shm/segment.h"

enum {
    SHM_OWNER_INDEX_BITS = 9
};

static inline uint32_t shm_owner_index(shm_owner owner)
{
    return (owner & ((1U << SHM_OWNER_INDEX_BITS) - 1)) - 1;
}

/* This attachment. It differs in a forked child, where it is 0 until it needs a slot.
 * Relaxed: it is just a number, and whoever finds 0 looks again under the register's lock. */
static inline shm_owner shm_self(const shm *segment)
{
    return atomic_load_explicit(&segment->owner, memory_order_relaxed);
}

/* Takes a slot, and gives the descriptor that holds its lock. */
shm_result shm_claim_slot(shm *segment, shm_owner *owner, int *lock_fd);

/* Gives up this attachment's slot, whose threads have all left. */
void shm_release_slot(shm *segment);

/* Whether `owner` still has its slot. One that has not is gone; one that has may be dead. */
bool shm_is_listed(const shm *segment, shm_owner owner);

/* Whether `owner`, which may be 0, is still attached, running or stopped. Makes one system call,
 * unless it is this attachment. */
bool shm_is_alive(const shm *segment, shm_owner owner);

/* Empties the slots of the dead. Their threads are another matter: see shm_sweep(). */
void shm_forget_the_dead(const shm *segment);

/* `process 4711 ("driver")`, for messages. */
typedef struct shm_name {
    char text[80];
} shm_name;

shm_name shm_owner_name(const shm *segment, shm_owner owner);

#endif
