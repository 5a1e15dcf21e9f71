/* All accesses are sequentially consistent. The kernel writes half of a word that is read whole,
 * which x86-64 and ARM64 both keep atomic. */
#include "shm/beacon.h"

#include <sys/syscall.h>
#include <unistd.h>

enum {
    UPPER_HALF = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ ? sizeof(uint32_t) : 0
};

void shm_beacon_light(shm *segment, struct shm_beacons *beacons, shm_flame *flame)
{
    const shm_owner self = shm_self(segment);
    const size_t index = self % SHM_SIGNS;
    flame->sign = &beacons->signs[index];
    flame->entry.next = &flame->head.list;
    flame->head = (struct robust_list_head){
        .list.next = &flame->entry,
        .futex_offset = (long)((uintptr_t)flame->sign + UPPER_HALF - (uintptr_t)&flame->entry),
    };
    atomic_store(&beacons->is_watched[index],
                 syscall(SYS_set_robust_list, &flame->head, sizeof flame->head) == 0);
    atomic_store(&beacons->loads[index], 0);
    atomic_store(flame->sign, (uint64_t)syscall(SYS_gettid) << 32 | self);
}

void shm_beacon_put_out(shm_flame *flame)
{
    atomic_store(flame->sign, 0);
    (void)syscall(SYS_set_robust_list, NULL, sizeof flame->head);
}

uint64_t shm_beacon_sign(const struct shm_beacons *beacons, shm_owner owner)
{
    const uint64_t sign = shm_beacon_shows(beacons, owner);
    return shm_sign_is_lit(sign, owner) && atomic_load(&beacons->is_watched[owner % SHM_SIGNS])
               ? sign
               : SHM_NO_SIGN;
}

void shm_beacon_add_load(const shm *segment, struct shm_beacons *beacons, int32_t amount)
{
    atomic_fetch_add(&beacons->loads[shm_self(segment) % SHM_SIGNS], (uint32_t)amount);
}

bool shm_beacons_have_load(const shm *segment, const struct shm_beacons *beacons)
{
    for (size_t i = 1; i <= SHM_MAX_ATTACHMENTS; i++) {
        if (atomic_load(&beacons->loads[i]) > 0 &&
            shm_beacon_is_lit(segment, beacons, (shm_owner)atomic_load(&beacons->signs[i])))
            return true;
    }
    return false;
}
