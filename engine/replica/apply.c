#include "engine/replica/apply.h"

#include <inttypes.h>

#include "engine/events/carry.h"
#include "engine/replica/membership.h"
#include "engine/store/feed/feed.h"
#include "engine/store/standing.h"

enum {
    MOST_RUN_BYTES = 256 << 10 /* and a reader that a larger record has grown is not kept */
};

/* Not an error: the commit's own process has published it after all. */
#define HAS_IT UAS_GOOD_NO_DATA

static uas_status malformed(const char *what)
{
    return fail(UAS_BAD_DECODING_ERROR, "%s", what);
}

/* Commits */

/* Gives UAS_GOOD if the commit is the next after `place`. */
static uas_status check_order(const record_header *header, uas_log_place place)
{
    if (header->commit < place.commit ||
        (header->commit == place.commit && header->checksum == place.chain))
        return fail(HAS_IT, "the space has commit %" PRIu64, header->commit);
    if (header->commit > place.commit + 1)
        return fail(UAS_BAD_SEQUENCE_NUMBER_INVALID,
                    "commit %" PRIu64 " does not follow the space's last, %" PRIu64, header->commit,
                    place.commit);
    if (header->commit == place.commit || header->previous != place.chain)
        return fail(UAS_BAD_SEQUENCE_NUMBER_INVALID,
                    "the log and the space have different histories up to commit %" PRIu64,
                    place.commit);
    return UAS_GOOD;
}

static uas_status repeat(commit *commit, const op *op)
{
    const repetition *next = op->as.custom.argument;
    membership member;
    if (!membership_of(commit->before, &member))
        return fail(UAS_BAD_INVALID_STATE, "%s is in no group", commit->space->name);
    TRY(check_order(&next->header, member.place));
    TRY(commit_repeat(commit, next->stored.time, next->stored.steps));
    uas_decoder events = next->events;
    TRY(events_import_commit(&events, commit));
    if (uas_decoder_left(&events))
        return malformed("a record goes on past its end");
    if (next->header.flags & COMMIT_CHANGES_TYPES)
        commit_note_changed_types(commit);
    member.place = (uas_log_place){commit->number, next->header.checksum};
    TRY(membership_set(commit, &member));
    standing_mark_changes(commit);
    return UAS_GOOD;
}

static uas_status add_to_run(applier *applier, const carried *record)
{
    repetition *next = &applier->run[applier->count];
    uas_batch **batch = &applier->batches[applier->count];
    if (!*batch)
        TRY(uas_batch_new(applier->space, batch));
    uas_batch_clear(*batch);
    next->header = record->header;
    op_reader_restart(&next->reader, record->body, record->header.size);
    TRY(entry_read_commit(&next->reader, &next->stored));
    if (next->stored.number != record->header.commit)
        return malformed("a commit has two numbers");
    next->events = next->reader.in;
    (*batch)->lenient = true; /* as the primary's may have been */
    (*batch)->frees_room = record->header.flags & COMMIT_FREES_ROOM;
    TRY(batch_settle(*batch, repeat, next));
    applier->count++;
    applier->bytes += record->header.size;
    return UAS_GOOD;
}

/* The commit did fit on the primary, but blocks lie differently here: the reserve makes up for it.
 */
static uas_status commit_by_itself(uas_batch *batch)
{
    uas_status status = uas_batch_commit(batch, NULL);
    if (status == UAS_BAD_OUT_OF_MEMORY && !batch->frees_room) {
        batch->frees_room = true;
        status = uas_batch_commit(batch, NULL);
    }
    return status == HAS_IT ? UAS_GOOD : status;
}

static uas_status end_run(applier *applier)
{
    uas_status status = UAS_GOOD;
    for (size_t done = 0; done < applier->count && !status; done++) {
        if (applier->count - done > 1)
            done += store_commit_together(applier->batches + done, applier->count - done);
        if (done < applier->count)
            status = commit_by_itself(applier->batches[done]);
    }
    for (size_t i = 0; i < applier->count && applier->bytes > MOST_RUN_BYTES; i++) {
        op_reader_free(&applier->run[i].reader);
        applier->run[i].reader = (op_reader){0};
    }
    applier->count = applier->bytes = 0;
    return status;
}

/* One that the space has takes no lock, whose holder may be waiting for our caller. */
static uas_status apply_commit(applier *applier, const carried *record)
{
    if (applier->count == 0) {
        membership member;
        TRY(membership_now(applier->space, &member));
        uas_status status = check_order(&record->header, member.place);
        if (status)
            return status == HAS_IT ? UAS_GOOD : status;
    }
    TRY(add_to_run(applier, record));
    return applier->count == MOST_TOGETHER || applier->bytes > MOST_RUN_BYTES ? end_run(applier)
                                                                              : UAS_GOOD;
}

/* Live records */

/* One that this host's feed is too small for is lost, and its subscribers are told so. */
static uas_status apply_event(uas_space *space, const carried *record)
{
    const feed_lane lane = record->header.flags & EVENT_IS_AUDIT ? LANE_AUDIT : LANE_EVENTS;
    uas_decoder in = uas_decoder_of(record->body, record->header.size);
    uas_arena arena = {0};
    uas_snapshot *snapshot;
    uas_string notes;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_status status = events_import_post(&in, snapshot, &arena, &notes);
    uas_snapshot_end(snapshot);
    if (!status && uas_decoder_left(&in))
        status = malformed("a record goes on past its end");
    if (!status && (status = feed_post(space, lane, notes.data, notes.length)) ==
                       UAS_BAD_ENCODING_LIMITS_EXCEEDED)
        status = feed_post(space, lane, NULL, 0);
    uas_arena_free(&arena);
    return status;
}

static uas_status apply_live(applier *applier, const carried *record)
{
    uas_space *space = applier->space;
    membership member;
    TRY(end_run(applier));
    TRY(membership_now(space, &member));
    if (store_role(space) != UAS_REPLICA)
        return fail(UAS_BAD_INVALID_STATE, "%s is no replica, and has live values of its own",
                    space->name);
    if (record->header.commit > member.place.commit)
        return fail(UAS_BAD_WOULD_BLOCK, "a live record waits for commit %" PRIu64,
                    record->header.commit);
    if (record->header.kind == RECORD_OF_EVENT)
        return apply_event(space, record);
    uas_decoder in = uas_decoder_of(record->body, record->header.size);
    return values_apply(space, record->header.commit, &in, &applier->book);
}

uas_status applier_apply(applier *applier, const void *bytes, size_t size)
{
    uas_status status = UAS_GOOD;
    for (uas_decoder in = uas_decoder_of(bytes, size); !status && size && uas_decoder_left(&in);) {
        carried record;
        if (!(status = record_read(&in, &record)))
            status = record.header.kind == RECORD_OF_COMMIT ? apply_commit(applier, &record)
                                                            : apply_live(applier, &record);
    }
    if (!status)
        return end_run(applier);
    const saved_error error = error_save();
    TRY(end_run(applier));
    error_restore(&error);
    return status;
}

void applier_free(applier *applier)
{
    for (size_t i = 0; i < MOST_TOGETHER; i++) {
        uas_batch_free(applier->batches[i]);
        op_reader_free(&applier->run[i].reader);
    }
    by_slot_free(&applier->book.entries);
}
