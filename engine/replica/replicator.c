/* A replicator: its seat, the space's role, and the calls that join the other files of this room.
 */
#include <pthread.h>
#include <stdlib.h>

#include <uaspace/text.h>

#include "engine/drivers/slots.h"
#include "engine/layers.h"
#include "engine/persist/load.h"
#include "engine/persist/save.h"
#include "engine/replica/apply.h"
#include "engine/replica/board.h"
#include "engine/replica/gather.h"
#include "engine/replica/handover.h"
#include "engine/replica/membership.h"
#include "engine/replica/seat.h"
#include "engine/store/feed/feed.h"
#include "engine/store/sharing.h"
#include "engine/store/standing.h"

/* After which an accepted commit that cannot be seen may have lost its process. */
#define LOOK_EVERY (10 * SHM_MILLISECOND)

struct uas_replicator {
    uas_space *space;

    pthread_mutex_t applying; /* also while the role changes; taken before the others */
    applier applier;

    pthread_mutex_t gathering;
    gatherer gatherer;

    pthread_mutex_t reporting;
    bool is_changing; /* its role, so no report counts */

    /* Of the thread that takes. */
    receiver receiver;
    uas_records taken;
    bool is_owed; /* `taken` was accepted, and the space may lack it */
};

/* Opening */

static uas_status found_group(uas_space *space, const char *group)
{
    /* The role first, so that no other commit can follow this one and leave the group by it. */
    TRY(standing_change(space, UAS_PRIMARY));
    FAULT_POINT("replica.founding");
    uas_status status = membership_found(space, group, 0);
    if (status) {
        const saved_error error = error_save();
        (void)standing_change(space, UAS_UNREPLICATED);
        error_restore(&error);
    }
    return status;
}

/* A tracker's memory stays in the space, which may be full by the time that this host takes over.
 * If there is none now, gathering tries again. */
static void reserve_tracker(uas_space *space)
{
    uas_tracker *tracker;
    if (uas_tracker_open(space, &tracker) == UAS_GOOD)
        uas_tracker_close(tracker);
}

static uas_status enter(uas_replicator *replicator, const char *group)
{
    uas_space *space = replicator->space;
    membership member;
    TRY(membership_now(space, &member));
    const bool is_member = store_role(space) && *member.group;
    if (is_member && strcmp(member.group, group) != 0)
        return fail(UAS_BAD_INVALID_STATE,
                    "%s is in the group \"%s\"; take it out with `uaspace promote --alone` first",
                    space->name, member.group);
    TRY(handover_open(space));
    reserve_tracker(space);
    (void)board_take_wish(space);
    if (!is_member)
        TRY(found_group(space, group));
    return store_role(space) == UAS_PRIMARY ? gatherer_start(&replicator->gatherer) : UAS_GOOD;
}

uas_status uas_replicator_open(uas_space *space, const char *group, uas_replicator **replicator)
{
    *replicator = NULL;
    const uas_string name = uas_str(group);
    if (!name.length || name.length >= UAS_HOST_NAME_SIZE || !uas_is_utf8(name))
        return fail(UAS_BAD_INVALID_ARGUMENT, "a group needs a name of 1 to %d bytes of UTF-8",
                    UAS_HOST_NAME_SIZE - 1);
    TRY(seat_take(space));
    uas_replicator *made = calloc(1, sizeof *made);
    if (!made) {
        seat_leave(space);
        return fail_no_memory();
    }
    made->space = made->applier.space = made->gatherer.space = space;
    pthread_mutex_init(&made->applying, NULL);
    pthread_mutex_init(&made->gathering, NULL);
    pthread_mutex_init(&made->reporting, NULL);
    uas_status status = enter(made, group);
    if (status)
        uas_replicator_close(made);
    else
        *replicator = made;
    return status;
}

void uas_replicator_close(uas_replicator *replicator)
{
    if (!replicator)
        return;
    uas_replicator_answer(replicator, UAS_UNCERTAIN, "the replicator has ended");
    seat_leave(replicator->space);
    applier_free(&replicator->applier);
    gatherer_free(&replicator->gatherer);
    uas_encoder_free(&replicator->receiver.records);
    free(replicator);
}

/* The role */

static void lose_touch(uas_replicator *replicator, bool is_changing)
{
    pthread_mutex_lock(&replicator->reporting);
    replicator->is_changing = is_changing;
    seat_vouch(replicator->space, 0);
    pthread_mutex_unlock(&replicator->reporting);
}

static uas_status change_role(uas_replicator *replicator, uas_replica_role role, bool is_new)
{
    uas_space *space = replicator->space;
    if (is_new && role == UAS_PRIMARY)
        TRY(slots_forget_values(space));
    pthread_mutex_lock(&replicator->gathering);
    uas_status status = UAS_GOOD;
    if (is_new)
        gatherer_stop(&replicator->gatherer);
    if (role == UAS_PRIMARY)
        status = gatherer_start(&replicator->gatherer);
    pthread_mutex_unlock(&replicator->gathering);
    TRY(status);
    TRY(standing_change(space, role));
    if (role == UAS_REPLICA)
        space->hooks->step_down(space);
    handover_forget(space);
    return UAS_GOOD;
}

uas_status uas_replicator_set_role(uas_replicator *replicator, uas_replica_role role)
{
    if (role != UAS_PRIMARY && role != UAS_REPLICA)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a host of a group is its primary or a replica");
    TRY(store_check_writable(replicator->space));
    pthread_mutex_lock(&replicator->applying);
    const bool is_new = store_role(replicator->space) != role;
    uas_status status = UAS_GOOD;
    if (is_new || (role == UAS_PRIMARY && !standing_is_in_touch(replicator->space))) {
        lose_touch(replicator, true);
        status = change_role(replicator, role, is_new);
        lose_touch(replicator, false);
    }
    pthread_mutex_unlock(&replicator->applying);
    return status;
}

uas_status uas_replicator_refound(uas_replicator *replicator)
{
    uas_space *space = replicator->space;
    membership member;
    TRY(membership_now(space, &member));
    pthread_mutex_lock(&replicator->applying);
    lose_touch(replicator, true);
    uas_status status = change_role(replicator, UAS_PRIMARY, store_role(space) != UAS_PRIMARY);
    if (!status)
        status = membership_found(space, member.group, member.history);
    lose_touch(replicator, false);
    pthread_mutex_unlock(&replicator->applying);
    return status;
}

uas_status uas_replicator_report(uas_replicator *replicator, const uas_replication *state,
                                 uint32_t valid_ms, uas_promotion *wish)
{
    if (state->struct_size < sizeof *state)
        return fail(UAS_BAD_INVALID_ARGUMENT, "set the struct's `struct_size` to its sizeof");
    pthread_mutex_lock(&replicator->reporting);
    uas_status status = board_report(replicator->space, state);
    seat_vouch(replicator->space,
               !status && state->self.is_in_touch && !replicator->is_changing ? valid_ms : 0);
    pthread_mutex_unlock(&replicator->reporting);
    if (wish)
        *wish = board_take_wish(replicator->space);
    return status;
}

/* Commits */

uas_status uas_replicator_apply(uas_replicator *replicator, const void *bytes, size_t size)
{
    pthread_mutex_lock(&replicator->applying);
    uas_status status = applier_apply(&replicator->applier, bytes, size);
    pthread_mutex_unlock(&replicator->applying);
    return status;
}

/* While the space lacks an accepted commit and nobody has the lock, nobody will offer another; so
 * applying it cannot wait for a committer that waits for us. */
static uas_status pay_what_is_owed(uas_replicator *replicator)
{
    uas_space *space = replicator->space;
    for (bool is_free = false; replicator->is_owed; is_free = true) {
        membership member;
        TRY(membership_now(space, &member));
        replicator->is_owed = handover_is_ahead(space, member.place.commit);
        if (replicator->is_owed && is_free)
            return uas_replicator_apply(replicator, replicator->taken.bytes,
                                        replicator->taken.size);
        if (replicator->is_owed && !sharing_try_settle(space))
            break;
    }
    return UAS_GOOD;
}

static void describe_taken(uas_replicator *replicator)
{
    const uas_encoder *records = &replicator->receiver.records;
    uas_records *taken = &replicator->taken;
    record_header header;
    *taken = (uas_records){.bytes = records->data, .size = records->size};
    for (size_t at = 0; at < records->size; at += sizeof header + header.size) {
        memcpy(&header, records->data + at, sizeof header);
        if (at == 0)
            taken->before = (uas_log_place){header.commit - 1, header.previous};
        taken->after = (uas_log_place){header.commit, header.checksum};
    }
}

uas_status uas_replicator_take(uas_replicator *replicator, int timeout_ms,
                               const uas_records **commits)
{
    *commits = NULL;
    uas_replicator_answer(replicator, UAS_UNCERTAIN, "the replicator gave no answer");
    const int64_t deadline =
        timeout_ms < 0 ? INT64_MAX : shm_clock() + timeout_ms * SHM_MILLISECOND;
    do {
        TRY(store_check_writable(replicator->space));
        const int64_t look = shm_clock() + (replicator->is_owed ? 1 : 10) * LOOK_EVERY;
        if (handover_take(replicator->space, &replicator->receiver,
                          look < deadline ? look : deadline) == UAS_GOOD) {
            replicator->is_owed = false;
            describe_taken(replicator);
            *commits = &replicator->taken;
            return UAS_GOOD;
        }
        /* A stopped process in the way is no reason to stand down. */
        uas_status status = pay_what_is_owed(replicator);
        if (status && status != UAS_BAD_TIMEOUT)
            return status;
    } while (shm_clock() < deadline);
    return fail(UAS_BAD_TIMEOUT, "no commit is waiting");
}

void uas_replicator_answer(uas_replicator *replicator, uas_status status, const char *reason)
{
    if (!handover_is_unanswered(&replicator->receiver))
        return;
    if (status && !uas_is_bad(status)) {
        status = UAS_UNCERTAIN;
        pthread_mutex_lock(&replicator->reporting);
        seat_vouch(replicator->space, 0);
        pthread_mutex_unlock(&replicator->reporting);
    }
    replicator->is_owed = status == UAS_GOOD;
    handover_answer(replicator->space, &replicator->receiver, replicator->taken.after.commit,
                    status, reason);
}

/* Live records */

uas_status uas_replicator_gather(uas_replicator *replicator, bool all, const uas_records **live)
{
    *live = NULL;
    if (store_role(replicator->space) != UAS_PRIMARY)
        return replica_refuse_change(replicator->space);
    pthread_mutex_lock(&replicator->gathering);
    uas_status status = gatherer_next(&replicator->gatherer, all);
    pthread_mutex_unlock(&replicator->gathering);
    if (!status)
        *live = &replicator->gatherer.given;
    return status;
}

uas_status uas_replicator_note_loss(uas_replicator *replicator)
{
    return feed_post(replicator->space, LANE_EVENTS, NULL, 0);
}

/* Checkpoints */

static file file_of(int descriptor)
{
    return (file){descriptor, "the group's checkpoint", {""}};
}

uas_status uas_replicator_save(uas_replicator *replicator, int descriptor, uas_log_place *place)
{
    uas_snapshot *snapshot;
    membership member;
    TRY(uas_snapshot_begin(replicator->space, &snapshot));
    (void)membership_of(snapshot, &member);
    *place = member.place;
    const file file = file_of(descriptor);
    file_header header = {.salt = member.place.chain, .time = uas_now(), .journal = 1};
    _Atomic uint64_t progress = 0;
    uint64_t size;
    return save_checkpoint(&file, snapshot, &header, &progress, &size);
}

uas_status replica_load(uas_space *space, int descriptor)
{
    const file file = file_of(descriptor);
    loaded loaded;
    membership member;
    TRY(load_checkpoint(space, &file, &loaded));
    TRY(membership_now(space, &member));
    if (!*member.group)
        return fail(UAS_BAD_DECODING_ERROR, "the checkpoint is not of a space in a group");
    return UAS_GOOD;
}
