/* An Event item is a subscription to a notifier of the space, which screens Events by the caller's
 * Permissions. It is drained on a timer, as its Events can leave only with the next message. */
#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "tools/server/subscriptions/event_filter.h"
#include "tools/server/subscriptions/item.h"

enum {
    COLLECTING_NS = 5000000,
    FILTER_EXPANSION = 8 /* a decoded filter is some times the size of its encoding */
};

typedef struct event_source {
    uas_subscription *subscription; /* NULL while the item is disabled */
    event_filter *filter;
    size_t memory;
} event_source;

uas_status item_set_event_filter(monitored_item *item, const uas_snapshot *snapshot,
                                 const uas_extension_object *filter, uas_arena *arena,
                                 uas_extension_object *result)
{
    subscription *owner = item->owner;
    if (!item->events) {
        if (owner->session->event_item_count >= MAX_EVENT_ITEMS_PER_SESSION)
            return UAS_BAD_TOO_MANY_MONITORED_ITEMS;
        item->events = calloc(1, sizeof *item->events);
        if (!item->events)
            return UAS_BAD_OUT_OF_MEMORY;
        owner->event_item_count++;
        owner->session->event_item_count++;
    }
    event_filter *made = NULL;
    CHECK(event_filter_new(snapshot, filter, arena, result, &made));
    size_t memory = FILTER_EXPANSION * (filter->body.length + KIB);
    if (!subscription_reserve(owner, memory)) {
        event_filter_free(made);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    subscription_unreserve(owner, item->events->memory);
    event_filter_free(item->events->filter);
    item->events->filter = made;
    item->events->memory = memory;
    return UAS_GOOD;
}

uas_status item_start_events(monitored_item *item)
{
    const session *user = item->owner->session;
    uas_subscribe_options options = {
        .struct_size = sizeof options, .notifier = item->target.node_id, .caller = user->caller};
    return uas_subscribe(user->server->space, &options, &item->events->subscription);
}

void item_stop_events(monitored_item *item)
{
    uas_unsubscribe(item->events->subscription);
    item->events->subscription = NULL;
}

void item_free_events(monitored_item *item)
{
    if (!item->events)
        return;
    item->owner->event_item_count--;
    item->owner->session->event_item_count--;
    subscription_unreserve(item->owner, item->events->memory);
    event_filter_free(item->events->filter);
    free(item->events);
}

void item_events_follow_caller(monitored_item *item)
{
    if (item->events->subscription)
        uas_subscription_set_caller(item->events->subscription, item->owner->session->caller);
}

static sample *select_fields(monitored_item *item, const event_in_hand *given)
{
    char buffer[KIB];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    out.limit = item->owner->session->server->config->max_message_size;
    uint32_t count = event_filter_select(item->events->filter, given, &out);
    uas_data_value fields = {.value = uas_bytes(UAS_TYPE_VARIANT, codec_bytes(&out))};
    fields.value.rank = 1;
    fields.value.count = count;
    sample *selected = out.status == UAS_GOOD ? item_new_sample(item, &fields) : NULL;
    uas_encoder_free(&out);
    return selected;
}

static void offer(monitored_item *item, const uas_event *event)
{
    char buffer[KIB];
    uas_arena arena;
    uas_snapshot *snapshot = NULL;
    if (uas_snapshot_begin(item->owner->session->server->space, &snapshot) != UAS_GOOD) {
        item_lose_events(item);
        return;
    }
    uas_arena_init(&arena, buffer, sizeof buffer);
    event_in_hand given = {event, snapshot, &arena};
    bool passes = event_filter_passes(item->events->filter, &given);
    sample *selected = passes ? select_fields(item, &given) : NULL;
    if (selected)
        item_push(item, selected);
    else if (passes || event->overrun)
        item_lose_events(item);
    uas_arena_free(&arena);
    uas_snapshot_end(snapshot);
}

void item_collect_events(monitored_item *item)
{
    event_source *source = item->events;
    if (!source->subscription && item_start_events(item) != UAS_GOOD)
        return;
    const uas_event *event = NULL;
    for (uint64_t deadline = uv_hrtime() + COLLECTING_NS; uv_hrtime() < deadline;) {
        uas_status status = uas_subscription_next(source->subscription, 0, &event);
        if (status == UAS_BAD_NODE_ID_UNKNOWN)
            item_stop_events(item); /* until the notifier is added again */
        if (status != UAS_GOOD)
            return;
        offer(item, event);
    }
}

sample *item_new_overflow_event(monitored_item *item)
{
    static const char *const names[] = {"EventId", "EventType",   "SourceNode", "SourceName",
                                        "Time",    "ReceiveTime", "Message",    "Severity"};
    char id[UAS_EVENT_ID_SIZE];
    uas_localized_text message = {uas_str("en"), uas_str("Events were lost")};
    uas_variant values[COUNT_OF(names)] = {
        [0] = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){id, sizeof id}),
        [3] = uas_text("Internal/EventQueueOverflow"),
        [4] = uas_time(uas_now()),
        [5] = uas_time(uas_now()),
        [7] = uas_uint16(1),
    };
    uas_qualified_name paths[COUNT_OF(names)];
    uas_event_field fields[COUNT_OF(names)];
    uas_event event = {.type = uas_numeric_id(0, UAS_ID_EventQueueOverflowEventType),
                       .source = uas_numeric_id(0, UAS_ID_Server),
                       .fields = fields,
                       .field_count = COUNT_OF(fields)};
    uas_arena arena = {0};
    uas_snapshot *snapshot = NULL;
    sample *selected = NULL;
    if (wire_random(id, sizeof id) == UAS_GOOD &&
        uas_variant_make(UAS_TYPE_NODE_ID, &event.type, &arena, &values[1]) == UAS_GOOD &&
        uas_variant_make(UAS_TYPE_NODE_ID, &event.source, &arena, &values[2]) == UAS_GOOD &&
        uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &message, &arena, &values[6]) == UAS_GOOD &&
        uas_snapshot_begin(item->owner->session->server->space, &snapshot) == UAS_GOOD) {
        for (size_t i = 0; i < COUNT_OF(names); i++) {
            paths[i] = uas_name(0, names[i]);
            fields[i] = (uas_event_field){&paths[i], 1, values[i]};
        }
        selected = select_fields(item, &(event_in_hand){&event, snapshot, &arena});
    }
    uas_snapshot_end(snapshot);
    uas_arena_free(&arena);
    return selected;
}
