#include "engine/replica/membership.h"

#include <errno.h>
#include <stdio.h>
#include <sys/random.h>

#include "engine/store/query.h"
#include "engine/types/error.h"

#define KEY uas_str("replica/place")

bool membership_of(const uas_snapshot *snapshot, membership *member)
{
    const uas_string stored = meta_get(snapshot, KEY);
    memset(member, 0, sizeof *member);
    if (stored.length <= offsetof(membership, group) || stored.length >= sizeof *member)
        return false;
    memcpy(member, stored.data, stored.length);
    if (member->place.commit == uas_snapshot_commit(snapshot) && *member->group)
        return true;
    memset(member, 0, sizeof *member);
    return false;
}

uas_status membership_now(uas_space *space, membership *member)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(space, &snapshot));
    (void)membership_of(snapshot, member);
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

uas_status membership_set(commit *commit, const membership *member)
{
    op_list *list = commit_list(commit);
    op *set = list ? op_list_push(list, OP_SET_META, UINT32_MAX) : NULL;
    if (!set)
        return fail_no_memory();
    set->as.meta.key = KEY;
    if (member)
        set->as.meta.value =
            (uas_string){(const char *)member, offsetof(membership, group) + strlen(member->group)};
    TRY(uas_arena_keep_string(commit->arena, &set->as.meta.value));
    return store_apply(commit, list, 1);
}

uas_status batch_settle(uas_batch *batch, op_function *run, const void *argument)
{
    batch->is_settled = true;
    return batch_defer(batch, run, argument);
}

static uas_status set_alone(commit *commit, const op *op)
{
    if (!op->as.custom.argument)
        return membership_set(commit, NULL);
    membership member = *(const membership *)op->as.custom.argument;
    member.place.commit = member.founded = commit->number;
    return membership_set(commit, &member);
}

static uas_status commit_alone(uas_space *space, const membership *member)
{
    uas_batch *batch;
    TRY(uas_batch_new(space, &batch));
    batch->frees_room = true;
    uas_status status = batch_settle(batch, set_alone, member);
    if (!status)
        status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

uas_status membership_found(uas_space *space, const char *group, uint64_t history)
{
    membership member = {0};
    (void)snprintf(member.group, sizeof member.group, "%s", group);
    if (getrandom(&member.place.chain, sizeof member.place.chain, 0) != sizeof member.place.chain)
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE, "no random bytes for a new history: %s",
                    strerror(errno));
    member.history = history ? history : member.place.chain;
    return commit_alone(space, &member);
}

uas_status membership_end(uas_space *space)
{
    return commit_alone(space, NULL);
}
