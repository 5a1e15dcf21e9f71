/* Beacons: seeing that another process is alive without a system call.
 *
 * A beacon is a robust futex that one thread of an attachment holds. The kernel marks the word when
 * that thread dies, before it drops the attachment's file lock, so a slot is never reused while its
 * beacon looks lit. Where there are no robust futexes, a beacon goes out when the slot is swept. */
#ifndef SHM_BEACON_H
#define SHM_BEACON_H

#include <linux/futex.h>

#include "shm/attachment.h"

struct shm_beacon {
    _Atomic uint32_t word; /* the thread's id, and the kernel's FUTEX_OWNER_DIED */
    _Atomic shm_owner owner;
    _Atomic uint32_t load; /* a count that means nothing once the beacon is out */
};

struct shm_beacons {
    struct shm_beacon of[SHM_MAX_ATTACHMENTS];
};

static_assert(sizeof(struct shm_beacon) == 12, "layout");

/* What the kernel reads at the thread's death. */
typedef struct shm_flame {
    struct robust_list_head head;
    struct robust_list entry;
    struct shm_beacon *beacon;
} shm_flame;

/* Lights this attachment's beacon from the calling thread, which gives up robust pthread mutexes
 * for it. `flame` must stay where it is until that thread has put it out. */
void shm_beacon_light(shm *segment, struct shm_beacons *beacons, shm_flame *flame);
void shm_beacon_put_out(shm_flame *flame);

/* Whether `owner` has lit its beacon and lives, running or stopped. */
static inline bool shm_beacon_is_lit(const shm *segment, const struct shm_beacons *beacons,
                                     shm_owner owner)
{
    uint32_t index = shm_owner_index(owner);
    if (index >= SHM_MAX_ATTACHMENTS)
        return false;
    uint32_t word = atomic_load(&beacons->of[index].word);
    return word != 0 && !(word & FUTEX_OWNER_DIED) &&
           atomic_load(&beacons->of[index].owner) == owner &&
           atomic_load(&segment->control->attachments[index].owner) == owner;
}

/* Adds to the load of this attachment's beacon, which is lit. */
void shm_beacon_add_load(const shm *segment, struct shm_beacons *beacons, int32_t amount);

/* Whether any beacon that is lit has a load. */
bool shm_beacons_have_load(const shm *segment, const struct shm_beacons *beacons);

#endif
