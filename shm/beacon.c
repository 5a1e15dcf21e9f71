/* All accesses are sequentially consistent: none is hot, and a reader needs the owner and the word
 * in the order in which they were stored. */
#include "shm/beacon.h"

#include <sys/syscall.h>
#include <unistd.h>

void shm_beacon_light(shm *segment, struct shm_beacons *beacons, shm_flame *flame)
{
    shm_owner self = shm_self(segment);
    struct shm_beacon *beacon = &beacons->of[shm_owner_index(self)];
    flame->beacon = beacon;
    flame->entry.next = &flame->head.list;
    flame->head = (struct robust_list_head){
        .list.next = &flame->entry,
        .futex_offset = (long)((uintptr_t)&beacon->word - (uintptr_t)&flame->entry),
    };
    (void)syscall(SYS_set_robust_list, &flame->head, sizeof flame->head);

    /* The last owner's name goes first, or the new word would bring it back to life. */
    atomic_store(&beacon->owner, 0);
    atomic_store(&beacon->load, 0);
    atomic_store(&beacon->word, (uint32_t)syscall(SYS_gettid));
    atomic_store(&beacon->owner, self);
}

void shm_beacon_put_out(shm_flame *flame)
{
    atomic_store(&flame->beacon->word, 0);
    (void)syscall(SYS_set_robust_list, NULL, sizeof flame->head);
}

void shm_beacon_add_load(const shm *segment, struct shm_beacons *beacons, int32_t amount)
{
    atomic_fetch_add(&beacons->of[shm_owner_index(shm_self(segment))].load, (uint32_t)amount);
}

bool shm_beacons_have_load(const shm *segment, const struct shm_beacons *beacons)
{
    for (size_t i = 0; i < SHM_MAX_ATTACHMENTS; i++) {
        const struct shm_beacon *beacon = &beacons->of[i];
        if (atomic_load(&beacon->load) > 0 &&
            shm_beacon_is_lit(segment, beacons, atomic_load(&beacon->owner)))
            return true;
    }
    return false;
}
