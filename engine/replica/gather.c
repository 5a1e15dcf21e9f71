/* A round takes its Events first and gives them last, so whoever gets one on a replica then reads
 * the values that were written before it. Values are taken as a read gives them, so the state of
 * their driver travels with them. */
#include "engine/replica/gather.h"

#include "engine/events/carry.h"
#include "engine/store/feed/feed.h"

enum {
    USUAL_BYTES = 256 << 10,
    MOST_EVENT_BYTES = 4 << 20, /* of a round */
    MOST_FEED_RECORDS = 1 << 16
};

uas_status gatherer_start(gatherer *gatherer)
{
    if (gatherer->feed)
        return UAS_GOOD;
    return feed_open_with_posts(gatherer->space, (feed_position){UAS_FEED_NOW, 0}, &gatherer->feed);
}

static void forget_values(gatherer *gatherer)
{
    uas_tracker_close(gatherer->tracker);
    gatherer->tracker = NULL;
    by_slot_free(&gatherer->named);
    gatherer->node_count = 0;
    gatherer->is_in_round = false;
}

void gatherer_stop(gatherer *gatherer)
{
    forget_values(gatherer);
    uas_feed_close(gatherer->feed);
    gatherer->feed = NULL;
    gatherer->events_given = gatherer->events.size;
}

void gatherer_free(gatherer *gatherer)
{
    gatherer_stop(gatherer);
    uas_encoder_free(&gatherer->events);
    uas_encoder_free(&gatherer->values);
}

/* Events. One without notes stands for those that the feed has lost. */

static uas_status add_event(gatherer *gatherer, const feed_record *post)
{
    uas_encoder *out = &gatherer->events;
    const size_t start = out->size;
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(gatherer->space, &snapshot));
    uas_encode_space(out, sizeof(record_header));
    events_export_post(out, snapshot, post->notes);
    uas_snapshot_end(snapshot);
    uas_status status =
        record_seal(out, start,
                    &(record_header){.kind = RECORD_OF_EVENT,
                                     .flags = post->lane == LANE_AUDIT ? EVENT_IS_AUDIT : 0,
                                     .commit = post->entry.commit});
    if (status)
        uas_encoder_rewind(out, start);
    return status;
}

static uas_status take_events(gatherer *gatherer)
{
    if (gatherer->events_given == gatherer->events.size)
        uas_encoder_rewind(&gatherer->events, gatherer->events_given = 0);
    for (size_t i = 0; i < MOST_FEED_RECORDS && gatherer->events.size < MOST_EVENT_BYTES; i++) {
        const feed_record *record;
        uas_status status = feed_next_record(gatherer->feed, 0, &record);
        if (status)
            return status == UAS_BAD_TIMEOUT ? UAS_GOOD : status;
        if (record->is_post)
            TRY(add_event(gatherer, record));
    }
    return UAS_GOOD;
}

static void give_events(gatherer *gatherer)
{
    const uas_encoder *events = &gatherer->events;
    uas_records *given = &gatherer->given;
    while (gatherer->events_given < events->size) {
        record_header header;
        const uint8_t *next = events->data + gatherer->events_given;
        memcpy(&header, next, sizeof header);
        const size_t size = sizeof header + header.size;
        if (!given->size)
            *given = (uas_records){next, 0, {header.commit, 0}, {header.commit, 0}};
        else if (header.commit != given->before.commit || given->size + size > USUAL_BYTES)
            break;
        given->size += size;
        gatherer->events_given += size;
    }
}

/* Values */

static uas_status give_values(gatherer *gatherer)
{
    uas_encoder *out = &gatherer->values;
    uas_snapshot *snapshot;
    if (out->capacity > (size_t)4 * USUAL_BYTES)
        uas_encoder_free(out);
    uas_encoder_rewind(out, 0);
    uas_encode_space(out, sizeof(record_header));
    TRY(uas_snapshot_begin(gatherer->space, &snapshot));
    const uas_log_place place = {uas_snapshot_commit(snapshot), 0};
    const size_t done = values_write(out, USUAL_BYTES, snapshot, gatherer->nodes,
                                     gatherer->node_count, &gatherer->named);
    uas_snapshot_end(snapshot);
    gatherer->nodes += done;
    gatherer->node_count -= done;
    TRY(record_seal(out, 0, &(record_header){.kind = RECORD_OF_VALUES, .commit = place.commit}));
    gatherer->given = (uas_records){out->data, out->size, place, place};
    return UAS_GOOD;
}

/* Rounds */

static uas_status begin_round(gatherer *gatherer)
{
    TRY(gatherer_start(gatherer));
    if (!gatherer->tracker) /* a new one gives all */
        TRY(uas_tracker_open(gatherer->space, &gatherer->tracker));
    TRY(take_events(gatherer));
    TRY(uas_tracker_take(gatherer->tracker, &gatherer->nodes, &gatherer->node_count));
    gatherer->is_in_round = true;
    return UAS_GOOD;
}

uas_status gatherer_next(gatherer *gatherer, bool all)
{
    gatherer->given = (uas_records){0};
    if (all)
        forget_values(gatherer);
    if (!gatherer->is_in_round)
        TRY(begin_round(gatherer));
    if (!gatherer->node_count) {
        give_events(gatherer);
        gatherer->is_in_round = gatherer->given.size > 0;
        return UAS_GOOD;
    }
    uas_status status = give_values(gatherer);
    if (status)
        forget_values(gatherer);
    return status;
}
