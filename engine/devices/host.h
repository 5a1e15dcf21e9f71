/* What makes a space a Device Integration Host: its locks and transfers, in one region of
 * the segment. None of it is part of the model, so a restore starts without any.
 *
 * Each claim names an attachment, and counts only while that attachment's beacon is lit. So a death
 * ends locks at once, and clearing up afterwards is never urgent. Only
 * the locks of a lasting Session go by their deadline alone. */
#ifndef ENGINE_DEVICES_HOST_H
#define ENGINE_DEVICES_HOST_H

#include "engine/drivers/keeper.h"
#include "engine/types/error.h"
#include "shm/beacon.h"
#include "shm/claims.h"
#include "shm/lock.h"

enum {
    MAX_LOCKS = 2048,
    MAX_TRANSFERS = 1024
};

/* Each field is changed by one store, in an order that results.c relies on. */
struct transfer_slot {
    uint64_t device;
    uint64_t cursor;
    int64_t ended; /* by shm_clock(); 0 while it runs */
    int32_t id;    /* 0 while the slot is free */
    shm_owner driver;
    uint32_t done; /* how many results there are */
    int32_t error; /* a transfer_error once it has ended */
};

struct host_region {
    struct shm_lock lock; /* for all use of transfers */
    _Atomic uint32_t lock_count;
    _Atomic uint32_t was_online; /* OnlineAccess, as it last counted as written */
    uint32_t last_transfer;
    uint32_t unused;
    struct shm_claim_slot locks[2 * MAX_LOCKS]; /* put and removed under the commit lock */
    struct transfer_slot transfers[MAX_TRANSFERS];
};

static_assert(sizeof(struct transfer_slot) == 40, "layout");
static_assert(sizeof(struct host_region) == 139392, "layout");

/* A view of the region. */
typedef struct di_host {
    uas_space *space;
    struct host_region *shared;
    _Atomic shm_ref *results;    /* the block of each transfer */
    shm_claims locks;            /* by offline element; the holder is a Session */
    struct shm_beacons *beacons; /* the load of each is how many devices it drives */
} di_host;

/* False if nothing has ever been locked or driven. Never blocks. */
bool host_find(uas_space *space, di_host *host);

/* Makes the region if need be, and lights this attachment's beacon. */
uas_status host_join(uas_space *space, di_host *host);

/* The Session of `caller`; without one, the attachment is a Session of its own. */
uint64_t host_session(const uas_space *space, const uas_caller *caller);

/* Whether a Session can hold claims. Makes no system call. */
bool session_is_live(const di_host *host, uint64_t session);

/* Whether a claim's holder lives and its deadline has not passed. Makes no system call. */
bool claim_is_live(const di_host *host, const shm_claim *claim);

static inline uas_status host_lock(const di_host *host)
{
    return status_of(shm_lock(&host->space->segment, &host->shared->lock, "transfer"));
}

static inline void host_unlock(const di_host *host)
{
    shm_unlock(&host->shared->lock);
}

#endif
