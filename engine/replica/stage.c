/* The first and the last stage of a commit on a host of a group, and a replica's reads. */
#include "engine/events/carry.h"
#include "engine/layers.h"
#include "engine/persist/entry.h"
#include "engine/replica/handover.h"
#include "engine/replica/membership.h"
#include "engine/replica/record.h"
#include "engine/store/node.h"
#include "engine/store/standing.h"

uas_status replica_admit(commit *commit)
{
    uas_space *space = commit->space;
    if (!standing_takes_commits(space))
        return replica_refuse_change(space);
    if (handover_is_ahead(space, commit->before->commit))
        return fail(COMMIT_LATER, "an earlier commit to %s is still in doubt", space->name);
    return UAS_GOOD;
}

static uas_status write_record(op_writer *writer, commit *commit, membership *member)
{
    record_header header = {
        .kind = RECORD_OF_COMMIT,
        .flags = (uint16_t)((commit_frees_room(commit) ? COMMIT_FREES_ROOM : 0) |
                            (commit_changes_types(commit) ? COMMIT_CHANGES_TYPES : 0)),
        .commit = commit->number,
        .previous = member->place.chain};
    op_writer_restart(writer, sizeof header);
    entry_write_commit(writer, commit);
    events_export_commit(&writer->out, commit);
    uas_status status = record_seal(&writer->out, 0, &header);
    if (status)
        return fail(status, "the commit does not fit in one record of the log: %s",
                    uas_last_error());
    member->place = (uas_log_place){commit->number, header.checksum};
    commit->record = (uas_string){(const char *)writer->out.data, writer->out.size};
    return uas_arena_keep_string(commit->arena, &commit->record);
}

/* The new place is no part of the record, whose checksum it has. Each host works it out. */
uas_status replica_stage(commit *commit)
{
    membership member;
    if (!membership_of(commit->before, &member))
        return fail(UAS_BAD_INVALID_STATE, "%s is only half in a group; start `uaspace replicate`",
                    commit->space->name);
    op_writer writer = {0};
    uas_status status = write_record(&writer, commit, &member);
    op_writer_free(&writer);
    return status ? status : membership_set(commit, &member);
}

/* A client must be able to connect to a stale replica, so the standard's own values stay Good. */
void replica_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    if (!uas_is_bad(value->status) && !standing_is_in_touch(snapshot->space) &&
        id_at(snapshot, slot_of(node)).namespace_index != 0)
        value->status = UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE;
}
