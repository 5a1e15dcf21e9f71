/* An Event item queues the selected fields of the Events that pass its filter, and of those that
 * the server makes for it alone, which no filter keeps out. */
#include <stdlib.h>

#include <uaspace/node_ids.h>

#include "tools/server/subscriptions/item.h"

enum {
    FILTER_EXPANSION = 8 /* a decoded filter is some times the size of its encoding */
};

typedef struct own_event {
    uint32_t type;
    const char *source_name;
    const char *message;
    uas_date_time time;
    char id[UAS_EVENT_ID_SIZE];
} own_event;

uas_status item_set_event_filter(monitored_item *item, const uas_snapshot *snapshot,
                                 const uas_extension_object *filter, uas_arena *arena,
                                 uas_extension_object *result)
{
    subscription *owner = item->owner;
    if (!item->events) {
        if (owner->session->event_item_count >= MAX_EVENT_ITEMS_PER_SESSION &&
            !owner->session->server->is_resuming)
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
    uas_arena own = {0};
    uas_extension_object encoded = *filter;
    if (uas_arena_keep_string(&own, &encoded.body) != UAS_GOOD ||
        !subscription_reserve(owner, memory)) {
        uas_arena_free(&own);
        event_filter_free(made);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    subscription_unreserve(owner, item->events->memory);
    event_filter_free(item->events->filter);
    uas_arena_free(&item->events->arena);
    item->events->filter = made;
    item->events->encoded_filter = encoded;
    item->events->arena = own;
    item->events->memory = memory;
    return UAS_GOOD;
}

void item_free_events(monitored_item *item)
{
    if (!item->events)
        return;
    item->owner->event_item_count--;
    item->owner->session->event_item_count--;
    subscription_unreserve(item->owner, item->events->memory);
    event_filter_free(item->events->filter);
    uas_arena_free(&item->events->arena);
    free(item->events);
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

void item_offer_event(monitored_item *item, const uas_snapshot *snapshot, const uas_event *event,
                      bool gives_way)
{
    char buffer[KIB];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    event_in_hand given = {event, snapshot, &arena};
    bool passes = event_filter_passes(item->events->filter, &given);
    sample *selected = passes ? select_fields(item, &given) : NULL;
    while (passes && !selected && !gives_way && item_make_way(item))
        selected = select_fields(item, &given);
    if (selected) {
        selected->gives_way = gives_way;
        item_push(item, selected);
    }
    /* On the Server object, what stands for lost Events is a ModelChangeEvent, which would not tell
     * a client that it has lost alarms too. */
    if (selected
            ? event->overrun && !uas_node_id_is(&event->type, UAS_ID_EventQueueOverflowEventType)
            : passes || event->overrun)
        item_lose_events(item);
    uas_arena_free(&arena);
}

/* The server's own Events */

static uas_status stamp(own_event *own)
{
    own->time = uas_now();
    return wire_random(own->id, sizeof own->id);
}

static sample *select_own_fields(monitored_item *item, const own_event *own)
{
    static const char *const names[] = {"EventId", "EventType",   "SourceNode", "SourceName",
                                        "Time",    "ReceiveTime", "Message",    "Severity"};
    uas_localized_text message = {uas_str("en"), uas_str(own->message)};
    uas_variant values[COUNT_OF(names)] = {
        [0] = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){own->id, sizeof own->id}),
        [3] = uas_text(own->source_name),
        [4] = uas_time(own->time),
        [5] = uas_time(own->time),
        [7] = uas_uint16(1),
    };
    uas_qualified_name paths[COUNT_OF(names)];
    uas_event_field fields[COUNT_OF(names)];
    uas_event event = {.type = uas_numeric_id(0, own->type),
                       .source = uas_numeric_id(0, UAS_ID_Server),
                       .fields = fields,
                       .field_count = COUNT_OF(fields)};
    uas_arena arena = {0};
    uas_snapshot *snapshot = NULL;
    sample *selected = NULL;
    if (uas_variant_make(UAS_TYPE_NODE_ID, &event.type, &arena, &values[1]) == UAS_GOOD &&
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

sample *item_new_overflow_event(monitored_item *item)
{
    own_event overflow = {.type = UAS_ID_EventQueueOverflowEventType,
                          .source_name = "Internal/EventQueueOverflow",
                          .message = "Events were lost"};
    return stamp(&overflow) == UAS_GOOD ? select_own_fields(item, &overflow) : NULL;
}

static uas_status push_own(monitored_item *item, const own_event *own)
{
    sample *selected = select_own_fields(item, own);
    if (!selected)
        return UAS_BAD_OUT_OF_MEMORY;
    item_push(item, selected);
    return UAS_GOOD;
}

/* A space retains no Conditions, so nothing comes between the two. */
uas_status items_refresh(subscription *owner, monitored_item *only)
{
    own_event start = {.type = UAS_ID_RefreshStartEventType,
                       .source_name = "Server",
                       .message = "A refresh of Conditions has started"};
    own_event end = {.type = UAS_ID_RefreshEndEventType,
                     .source_name = "Server",
                     .message = "A refresh of Conditions has ended"};
    if (owner->event_item_count == 0)
        return UAS_BAD_NOTHING_TO_DO;
    CHECK(stamp(&start));
    CHECK(stamp(&end));
    for (uint32_t i = 0; i < (only ? 1 : owner->items.size); i++) {
        monitored_item *item = only ? only : owner->items.entries[i].pointer;
        if (item && item->events && item->mode != UA_MONITORING_MODE_DISABLED) {
            CHECK(push_own(item, &start));
            CHECK(push_own(item, &end));
        }
    }
    return UAS_GOOD;
}
