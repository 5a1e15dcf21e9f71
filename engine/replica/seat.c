/* The seat, and the changes of role that need no replicator. */
#include "engine/replica/seat.h"

#include <time.h>

#include "engine/drivers/slots.h"
#include "engine/layers.h"
#include "engine/replica/board.h"
#include "engine/replica/membership.h"
#include "engine/store/standing.h"
#include "shm/attachment.h"

/* No ValueSource is encoded so. */
#define SOURCE uas_str("\xFF replicator")

enum {
    NAP_MS = 10
};

static uas_status reserve(uas_space *space)
{
    uint32_t index;
    TRY(driver_slot_reserve(space, SOURCE, &index));
    standing_set_slot(space, index);
    return UAS_GOOD;
}

uas_status seat_take(uas_space *space)
{
    taken_slot taken;
    TRY(store_check_writable(space));
    TRY(reserve(space));
    uas_status status = driver_slot_take(space, SOURCE, uas_str("replicator"), &taken);
    if (status == UAS_BAD_ALREADY_EXISTS)
        return fail(status, "%s is the replicator of %s",
                    shm_owner_name(&space->segment, (shm_owner)taken.old_holder).text, space->name);
    TRY(status);
    seat_vouch(space, 0);
    taken.slot->holder = source_holder(shm_self(&space->segment), SOURCE_RUNNING);
    taken.slot->turns++;
    return UAS_GOOD;
}

void seat_leave(uas_space *space)
{
    seat_vouch(space, 0);
    standing_slot(space)->holder = source_holder(0, SOURCE_STOPPED);
}

void seat_vouch(uas_space *space, uint32_t valid_ms)
{
    struct source_slot *slot = standing_slot(space);
    source_set_deadline(slot, valid_ms ? shm_clock() + valid_ms * SHM_MILLISECOND : 0);
    source_set_status(sources_find(&space->segment), slot,
                      valid_ms ? UAS_GOOD : UAS_BAD_NO_COMMUNICATION);
}

uas_status replica_resume(uas_space *space)
{
    membership member;
    TRY(membership_now(space, &member));
    if (!*member.group)
        return UAS_GOOD;
    TRY(reserve(space));
    return standing_change(space, UAS_REPLICA);
}

/* Promoting */

/* If this dies after the change of role, the space has left with its next commit. */
static uas_status leave_group(uas_space *space)
{
    uas_status status = seat_take(space);
    if (status == UAS_BAD_ALREADY_EXISTS)
        return fail(UAS_BAD_INVALID_STATE, "%s; stop it first", uas_last_error());
    TRY(status);
    if (store_role(space) == UAS_REPLICA)
        status = slots_forget_values(space);
    if (!status && !(status = standing_change(space, UAS_UNREPLICATED)))
        status = membership_end(space);
    seat_leave(space);
    return status;
}

static uas_status explain_delay(uas_space *space)
{
    uas_replication state = {.struct_size = sizeof state};
    TRY(uas_get_replication(space, &state));
    return fail(UAS_BAD_TIMEOUT, "%s has not become the primary yet: %s", space->name,
                *state.concern ? state.concern : "its replicator has not said why");
}

uas_status uas_promote(uas_space *space, uas_promotion how, uint32_t timeout_ms)
{
    if (how < UAS_PROMOTE_SAFELY || how > UAS_PROMOTE_ALONE)
        return fail(UAS_BAD_INVALID_ARGUMENT, "there is no such kind of promotion");
    TRY(store_check_writable(space));
    if (!store_role(space))
        return fail(UAS_BAD_INVALID_STATE, "%s is in no group", space->name);
    if (how == UAS_PROMOTE_ALONE)
        return leave_group(space);
    TRY(board_wish(space, how));
    const int64_t deadline = shm_clock() + timeout_ms * SHM_MILLISECOND;
    while (board_has_wish(space, how, false) || !standing_takes_commits(space)) {
        TRY(store_check_writable(space));
        const bool has_replicator = standing_has_replicator(space);
        if (!has_replicator || shm_clock() >= deadline) {
            (void)board_has_wish(space, how, true);
            return has_replicator ? explain_delay(space)
                                  : fail(UAS_BAD_INVALID_STATE,
                                         "%s has no replicator; start `uaspace replicate`, or take "
                                         "the space out of its group with --alone",
                                         space->name);
        }
        (void)nanosleep(&(struct timespec){0, NAP_MS * SHM_MILLISECOND}, NULL);
    }
    return UAS_GOOD;
}
