/* InitLock, RenewLock, ExitLock and BreakLock (Part 100, 8.3.5 to 8.3.8), which run in the process
 * that calls them. */
#include <uaspace/devices.h>
#include <uaspace/node_ids.h>

#include "engine/devices/locks.h"
#include "engine/layers.h"
#include "engine/model/access/permissions.h"

enum {
    E_NOT_LOCKED = -1
};

static uas_status answer(uas_invocation *call, int32_t result)
{
    if (call->output_count > 0)
        call->outputs[0] = uas_int32(result);
    return UAS_GOOD;
}

/* It may run on a server's event loop, so it leaves the commit to the keeper. */
static void end_session(uas_space *space, uint64_t session)
{
    di_host host;
    if (!host_find(space, &host) || shm_claims_count(&host.locks) == 0)
        return;
    for (shm_claim lock = {0}; shm_claim_next(&host.locks, &lock);) {
        shm_claim own = lock;
        if (lock.holder == session)
            (void)lock_end(&host, &own);
    }
    keeper_wake(space);
}

/* The new primary knows nothing of the locks, so their holders must not be able to renew them. */
void devices_step_down(uas_space *space)
{
    di_host host;
    if (!host_find(space, &host))
        return;
    for (shm_claim lock = {0}; shm_claim_next(&host.locks, &lock);) {
        shm_claim own = lock;
        (void)lock_end(&host, &own);
    }
}

void uas_caller_end_session(const uas_caller *caller)
{
    caller_notify_end(caller, end_session);
}

static uas_status init_lock(uas_invocation *call)
{
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_handle object = 0;
    uas_status status = di_begin(call->space, &call->object, &snapshot, &di, &object);
    uas_handle element = status == UAS_GOOD ? served_element(&di, object) : 0;
    uas_snapshot_end(snapshot);
    TRY(status);

    di_host host;
    int32_t result = 0;
    TRY(host_join(call->space, &host));
    if (call->caller && !session_is_lasting(call->caller->session_id))
        caller_notify_end(call->caller, end_session);
    TRY(lock_take(&host, element, call->caller, builtin_deadline(call), &result));
    return answer(call, result);
}

typedef enum lock_verb {
    RENEW,
    EXIT,
    BREAK
} lock_verb;

static bool is_administrator(const di_model *di, const uas_caller *caller)
{
    if (!caller)
        return true;
    uas_snapshot bound = snapshot_with_caller(&di->snapshot, caller);
    return has_standard_role(&bound, UAS_ID_WellKnownRole_ConfigureAdmin) ||
           has_standard_role(&bound, UAS_ID_WellKnownRole_SecurityAdmin);
}

/* The holder renews and exits the lock of this very element. An administrator breaks whichever
 * covers it, since that is the one which its Properties show. */
static uas_status change_lock(const di_model *di, const uas_invocation *call, uas_handle object,
                              lock_verb verb, bool *is_done)
{
    if (verb == BREAK && !is_administrator(di, call->caller))
        return fail(UAS_BAD_USER_ACCESS_DENIED,
                    "BreakLock needs the Role ConfigureAdmin or SecurityAdmin");
    di_host host;
    shm_claim lock;
    uas_handle element = served_element(di, object);
    if (!element || !host_find(call->space, &host))
        return UAS_GOOD;
    if (verb == BREAK) {
        TRY(lock_over(di, &host, element, 0, &lock));
        *is_done = lock.holder && lock_end(&host, &lock);
        return UAS_GOOD;
    }
    uint64_t session = host_session(call->space, call->caller);
    while (!*is_done && lock_on(&host, element, &lock) && lock.holder == session)
        *is_done = shm_claim_move(&lock, verb == RENEW ? lock_deadline(di) : 0);
    return UAS_GOOD;
}

static uas_status run_verb(uas_invocation *call, lock_verb verb)
{
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_handle object = 0;
    bool is_done = false;
    uas_status status = di_begin(call->space, &call->object, &snapshot, &di, &object);
    if (status == UAS_GOOD)
        status = change_lock(&di, call, object, verb, &is_done);
    uas_snapshot_end(snapshot);
    TRY(status);

    di_host host;
    if (is_done && verb != RENEW && host_find(call->space, &host))
        (void)locks_sweep(&host); /* the lock has ended either way, and a keeper tries again */
    return answer(call, is_done ? 0 : E_NOT_LOCKED);
}

static uas_status renew_lock(uas_invocation *call)
{
    return run_verb(call, RENEW);
}

static uas_status exit_lock(uas_invocation *call)
{
    return run_verb(call, EXIT);
}

static uas_status break_lock(uas_invocation *call)
{
    return run_verb(call, BREAK);
}

builtin_method *lock_method(const di_model *di, uas_handle method)
{
    return di_is_named(di, method, "InitLock")    ? init_lock
           : di_is_named(di, method, "RenewLock") ? renew_lock
           : di_is_named(di, method, "ExitLock")  ? exit_lock
           : di_is_named(di, method, "BreakLock") ? break_lock
                                                  : NULL;
}
