/* Beacons: seeing that another process is alive without a system call.
 *
 * A beacon is a robust futex that one thread of an attachment holds. The kernel marks the word when
 * that thread dies, before it drops the attachment's file lock, so a slot is never reused while its
 * beacon looks lit. Where there are no robust futexes, a beacon goes out when the slot is swept. */
#ifndef SHM_BEACON_H
#define SHM_BEACON_H

#include <linux/futex.h>

#include "shm/attachment.h"

enum {
    SHM_SIGNS = 1 << SHM_OWNER_INDEX_BITS
};

/* A sign has the owner in its lower half. The upper half is the futex: the thread's id, and the
 * kernel's FUTEX_OWNER_DIED. */
struct shm_beacons {
    _Atomic uint64_t signs[SHM_SIGNS];  /* by the owner's lowest bits, so the first stays zero */
    _Atomic uint32_t loads[SHM_SIGNS];  /* counts that mean nothing once the beacon is out */
    _Atomic bool is_watched[SHM_SIGNS]; /* by the kernel */
};

#define SHM_NO_SIGN    ((uint64_t)SHM_SIGNS) /* no beacon ever shows this */
#define SHM_SIGN_SPARE (UINT64_C(1) << 63)   /* nor this bit */

/* What the kernel reads at the thread's death. */
typedef struct shm_flame {
    struct robust_list_head head;
    struct robust_list entry;
    _Atomic uint64_t *sign;
} shm_flame;

/* Lights this attachment's beacon from the calling thread, which gives up robust pthread mutexes
 * for it. `flame` must stay where it is until that thread has put it out. */
void shm_beacon_light(shm *segment, struct shm_beacons *beacons, shm_flame *flame);
void shm_beacon_put_out(shm_flame *flame);

/* What the beacon shows that a sign or an owner belongs to. */
static inline uint64_t shm_beacon_shows(const struct shm_beacons *beacons, uint64_t sign)
{
    return atomic_load(&beacons->signs[sign % SHM_SIGNS]);
}

static inline bool shm_sign_is_lit(uint64_t sign, shm_owner owner)
{
    return owner && (shm_owner)sign == owner && !(sign >> 32 & FUTEX_OWNER_DIED);
}

/* Whether `owner` has lit its beacon and lives, running or stopped. */
static inline bool shm_beacon_is_lit(const shm *segment, const struct shm_beacons *beacons,
                                     shm_owner owner)
{
    return shm_sign_is_lit(shm_beacon_shows(beacons, owner), owner) &&
           atomic_load(&segment->control->attachments[shm_owner_index(owner)].owner) == owner;
}

/* What the beacon of `owner` shows until it goes out, and never again, so that one comparison
 * stands for shm_beacon_is_lit(). SHM_NO_SIGN if it is out, or the kernel does not watch it. */
uint64_t shm_beacon_sign(const struct shm_beacons *beacons, shm_owner owner);

/* Adds to the load of this attachment's beacon, which is lit. */
void shm_beacon_add_load(const shm *segment, struct shm_beacons *beacons, int32_t amount);

/* Whether any beacon that is lit has a load. */
bool shm_beacons_have_load(const shm *segment, const struct shm_beacons *beacons);

#endif
