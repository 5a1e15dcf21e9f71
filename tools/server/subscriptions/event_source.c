/* A source is drained on a timer, as its Events can leave only with the next message. Each item is
 * offered each Event once, however items come and go between turns. */
#include "tools/server/subscriptions/event_source.h"

#include <uaspace/node_ids.h>

#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

enum {
    RECEIVE_TIME_FIELD = 5
};

static uas_status open_for(event_source *source, const monitored_item *item,
                           const uas_event_position *position)
{
    const session *user = item->owner->session;
    uas_subscribe_options options = {.struct_size = sizeof options,
                                     .notifier = item->target.node_id,
                                     .caller = user->caller,
                                     .position = position};
    return uas_subscribe(user->server->space, &options, &source->subscription);
}

uas_status event_source_join(event_source *source, monitored_item *item,
                             const uas_snapshot *snapshot)
{
    event_item *state = item->events;
    state->serial = source->serial;
    state->joined_round = source->round;
    state->joined_commit = uas_snapshot_commit(snapshot);
    state->joined_time = source->subscription ? uas_now() : 0;
    return source->subscription ? UAS_GOOD : open_for(source, item, NULL);
}

void event_source_set_caller(event_source *source, const uas_caller *caller)
{
    if (source->subscription)
        uas_subscription_set_caller(source->subscription, caller);
}

void event_source_close(event_source *source)
{
    uas_unsubscribe(source->subscription);
    source->subscription = NULL;
    source->event = NULL;
}

/* An item may join a source that is behind. Once that has caught up, the clock has no more say. */
static bool came_before(const event_source *source, const event_item *state)
{
    const uas_event *event = source->event;
    return state->joined_round == source->round && !event->overrun &&
           event->commit <= state->joined_commit &&
           event->fields[RECEIVE_TIME_FIELD].value.as.date_time < state->joined_time;
}

static bool is_audit(const uas_snapshot *snapshot, const uas_event *event)
{
    uas_handle type = 0;
    return uas_find(snapshot, &event->type, &type) == UAS_GOOD &&
           uas_is_subtype(snapshot, type, uas_standard_node(snapshot, UAS_ID_AuditEventType));
}

/* Offers the Event in hand to at least one more item. */
static void hand_out(event_source *source, monitored_item *const *items, uint32_t count,
                     uint64_t end_of_turn)
{
    uas_snapshot *snapshot = NULL;
    bool can_filter =
        uas_snapshot_begin(items[0]->owner->session->server->space, &snapshot) == UAS_GOOD;
    bool gives_way = can_filter && is_audit(snapshot, source->event);
    while (source->position < count) {
        monitored_item *item = items[source->position++];
        if (item->events->serial == source->serial || came_before(source, item->events))
            continue;
        item->events->serial = source->serial;
        if (can_filter)
            item_offer_event(item, snapshot, source->event, gives_way);
        else
            item_lose_events(item);
        if (turn_is_over(end_of_turn))
            break;
    }
    uas_snapshot_end(snapshot);
    if (source->position >= count)
        source->event = NULL;
}

bool event_source_collect(event_source *source, monitored_item *const *items, uint32_t count,
                          uint64_t end_of_turn)
{
    if (!source->subscription && open_for(source, items[0], NULL) != UAS_GOOD)
        return true;
    do {
        if (!source->event) {
            source->before = uas_subscription_position(source->subscription);
            uas_status status = uas_subscription_next(source->subscription, 0, &source->event);
            if (status == UAS_BAD_NODE_ID_UNKNOWN)
                event_source_close(source); /* until the notifier is added again */
            if (status != UAS_GOOD) {
                source->round++;
                return true;
            }
            source->serial += 1 + source->event->overrun; /* no item has been offered that */
            source->position = 0;
        }
        hand_out(source, items, count, end_of_turn);
    } while (!turn_is_over(end_of_turn));
    return false;
}

/* From worker to worker */

void event_source_save(event_source *source, monitored_item *const *items, uint32_t count)
{
    subscription *owner = items[0]->owner;
    uas_encoder *out = begin_entry(owner->session->server);
    uas_encode_uint32(out, items[0]->id);
    uas_encode_boolean(out, source->subscription != NULL);
    uas_event_position position = source->event || !source->subscription
                                      ? source->before
                                      : uas_subscription_position(source->subscription);
    uas_encode_bytes(out, &position, sizeof position);
    /* Then the items that are not to get the next Event, or those from before they joined. */
    for (uint32_t i = 0; i < count; i++) {
        const event_item *state = items[i]->events;
        bool is_ahead = state->serial == source->serial + !source->event;
        bool is_new = state->joined_round == source->round && state->joined_time != 0;
        if (!is_ahead && !is_new)
            continue;
        uas_encode_uint32(out, items[i]->id);
        uas_encode_boolean(out, is_ahead);
        uas_encode_uint64(out, state->joined_commit);
        uas_encode_int64(out, is_new ? state->joined_time : 0);
    }
    set_entry(&owner->ledger, &source->saved, SAVED_EVENT_SOURCE, out);
}

static monitored_item *decode_item(const subscription *owner, uas_decoder *in)
{
    monitored_item *item = id_table_get(&owner->items, uas_decode_uint32(in));
    return item && item->events && item->sampler ? item : NULL;
}

void event_source_load(subscription *owner, uas_decoder *in, ledger_entry saved)
{
    monitored_item *first = decode_item(owner, in);
    bool was_open = uas_decode_boolean(in);
    const uint8_t *position = uas_decode_bytes(in, sizeof(uas_event_position));
    if (!first || !position)
        return;
    event_source *source = sampler_event_source(first);
    source->saved = saved;
    memcpy(&source->before, position, sizeof source->before);
    if (was_open && open_for(source, first, &source->before) != UAS_GOOD)
        sampler_lose_events(first);
    while (uas_decoder_left(in) > 0) {
        monitored_item *item = decode_item(owner, in);
        event_item unused;
        event_item *state = item ? item->events : &unused;
        state->serial = uas_decode_boolean(in);
        state->joined_commit = uas_decode_uint64(in);
        state->joined_time = uas_decode_int64(in);
    }
}
