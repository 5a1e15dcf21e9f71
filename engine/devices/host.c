#include "engine/devices/host.h"

#include "engine/devices/driver.h"
#include "engine/devices/locks.h"
#include "engine/devices/results.h"
#include "engine/model/access/caller.h"
#include "shm/heap.h"

static di_host host_of(uas_space *space, const shm_region *region)
{
    struct host_region *shared = region->bytes;
    return (di_host){
        .space = space,
        .shared = shared,
        .results = region->refs,
        .locks = {shared->locks, &shared->lock_count, 2 * MAX_LOCKS},
        .beacons = &sources_find(&space->segment)->beacons, /* which is made first */
    };
}

bool host_find(uas_space *space, di_host *host)
{
    shm_region region;
    if (!shm_region_find(&space->segment, LAYER_DEVICES, &region))
        return false;
    *host = host_of(space, &region);
    return true;
}

static void clear_up(uas_space *space)
{
    di_host host;
    if (!host_find(space, &host))
        return;
    (void)locks_sweep(&host);
    (void)locks_count_down(&host);
    (void)online_announce(&host);
    (void)results_sweep(&host);
}

uas_status uas_devices_supervise(uas_space *space)
{
    if (space->segment.read_only)
        return fail(UAS_BAD_NOT_WRITABLE, "supervising needs an attachment that is not read-only");
    return keeper_start(space, clear_up);
}

uas_status host_join(uas_space *space, di_host *host)
{
    struct source_table *sources;
    TRY(keeper_light(space, clear_up, &sources));
    shm_region region;
    TRY(status_of(shm_region_open(&space->segment, LAYER_DEVICES, MAX_TRANSFERS,
                                  sizeof(struct host_region), &region)));
    *host = host_of(space, &region);
    return UAS_GOOD;
}

uint64_t host_session(const uas_space *space, const uas_caller *caller)
{
    return caller ? caller->session_id : (uint64_t)shm_self(&space->segment) << 32 | UINT32_MAX;
}

bool session_is_live(const di_host *host, uint64_t session)
{
    return session_is_lasting(session) ||
           shm_beacon_is_lit(&host->space->segment, host->beacons, session_owner(session));
}

bool claim_is_live(const di_host *host, const shm_claim *claim)
{
    return (claim->deadline == INT64_MAX || claim->deadline > shm_clock()) &&
           session_is_live(host, claim->holder);
}
