/* A source is drained on a timer, as its Events can leave only with the next message. Each item is
 * offered each Event once, however items come and go between turns. */
#include "tools/server/subscriptions/event_source.h"

#include <uaspace/node_ids.h>

#include "tools/server/subscriptions/item.h"

enum {
    RECEIVE_TIME_FIELD = 5
};

static uas_status open_for(event_source *source, const monitored_item *item)
{
    const session *user = item->owner->session;
    uas_subscribe_options options = {
        .struct_size = sizeof options, .notifier = item->target.node_id, .caller = user->caller};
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
    return source->subscription ? UAS_GOOD : open_for(source, item);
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
    if (!source->subscription && open_for(source, items[0]) != UAS_GOOD)
        return true;
    do {
        if (!source->event) {
            uas_status status = uas_subscription_next(source->subscription, 0, &source->event);
            if (status == UAS_BAD_NODE_ID_UNKNOWN)
                event_source_close(source); /* until the notifier is added again */
            if (status != UAS_GOOD) {
                source->round++;
                return true;
            }
            source->serial++;
            source->position = 0;
        }
        hand_out(source, items, count, end_of_turn);
    } while (!turn_is_over(end_of_turn));
    return false;
}
