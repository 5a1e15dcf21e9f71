/* A tray is listed in its Subscription's `reporting` just while it holds something, and is sent
 * from where it last stopped, so that no item waits for ever behind busier ones. */
#include "tools/server/subscriptions/tray.h"

#include <stdlib.h>

#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

enum {
    LONGEST_NOTIFICATION = sizeof(uint32_t) + sizeof(packed_value),
    SAVED_PLACE_SIZE = sizeof(packed_value) + sizeof(uint32_t)
};

static_assert(offsetof(tray_place, id) == sizeof(packed_value), "a place is saved up to its id");

uas_data_value unpack_value(const packed_value *packed)
{
    uas_decoder in = uas_decoder_of(packed->head, sizeof packed->head);
    uas_data_value value;
    uas_decode_data_value(&in, &value);
    value.source_time = packed->source_time;
    value.server_time = packed->server_time;
    return value;
}

tray *tray_new(subscription *owner)
{
    if (!subscription_reserve(owner, sizeof(tray)))
        return NULL;
    tray *made = calloc(1, sizeof *made);
    if (!made) {
        subscription_unreserve(owner, sizeof *made);
        return NULL;
    }
    made->listing.is_tray = true;
    made->owner = owner;
    return made;
}

void tray_free(tray *unused)
{
    if (!unused)
        return;
    if (unused->has_unsaved)
        LIST_REMOVE(unused, in_unsaved);
    ledger_drop(&unused->owner->ledger, &unused->saved);
    subscription_unreserve(unused->owner, sizeof *unused);
    free(unused);
}

static void let_go(tray *from, uint64_t places)
{
    if (!(from->held & places))
        return;
    from->held &= ~places;
    if (!from->held) {
        TAILQ_REMOVE(&from->owner->reporting, &from->listing, link);
        from->next_to_send = 0;
    }
    if (from->saved)
        tray_note_unsaved(from);
}

/* Coming and going */

/* The server lays values of its own over namespace 0, and a recorded item has its from elsewhere.
 */
static bool suits_a_tray(const monitored_item *item)
{
    return item->queue.count == 0 && item->mode == UA_MONITORING_MODE_REPORTING &&
           item->triggered_count == 0 && item->interval_ms != 0 && !item->has_gap &&
           item->target.attribute_id == UAS_ATTR_VALUE && item->target.index_range.length == 0 &&
           item->node && item->target.node_id.namespace_index != 0;
}

bool item_enter_tray(monitored_item *item, const uas_data_value *value)
{
    const bool is_lasting = item->queue.capacity > 1;
    if (!can_be_packed(value) || !suits_a_tray(item) || (is_lasting && item_is_held_in_tray(item)))
        return false;
    tray *into = sampler_tray(item);
    if (!into)
        return false;
    item_set_last(item, NULL);
    item->tray = into;
    const bool wants_both = item->timestamps == UA_TIMESTAMPS_TO_RETURN_BOTH;
    tray_place *place = &into->places[item->position % TRAY_SIZE];
    *place = (tray_place){
        .id = item->id,
        .client_handle = item->client_handle,
        .wants_source_time = wants_both || item->timestamps == UA_TIMESTAMPS_TO_RETURN_SOURCE,
        .wants_server_time = wants_both || item->timestamps == UA_TIMESTAMPS_TO_RETURN_SERVER,
        .has_filter = item->filter.trigger != UA_DATA_CHANGE_TRIGGER_STATUS_VALUE ||
                      item->filter.deadband_type != UA_DEADBAND_TYPE_NONE};
    pack_value(value, &place->value);
    into->lasting |= is_lasting ? tray_bit(item->position) : 0;
    tray_hold(into, item->position);
    return true;
}

void item_drop_from_tray(monitored_item *item)
{
    tray *from = item->tray;
    if (!from)
        return;
    const uint64_t bit = tray_bit(item->position);
    let_go(from, bit);
    from->lasting &= ~bit;
    from->checked &= ~bit;
    from->places[item->position % TRAY_SIZE].id = 0;
    item->tray = NULL;
}

void item_leave_tray(monitored_item *item)
{
    tray *from = item->tray;
    if (!from)
        return;
    const uas_data_value value = unpack_value(&from->places[item->position % TRAY_SIZE].value);
    sample *last = item_new_sample(item, &value);
    item_set_last(item, last);
    if (!last) {
        sampler_try_again(item);
    } else if (item_is_held_in_tray(item)) {
        item_push(item, last);
        /* It keeps its turn. */
        TAILQ_REMOVE(&item->owner->reporting, &item->listing, link);
        TAILQ_INSERT_BEFORE(&from->listing, &item->listing, link);
    }
    item_drop_from_tray(item);
}

/* Sending */

/* Each field is stored whether or not it is wanted, and the position moves only if it is. */
static inline uint8_t *put_notification(uint8_t *next, const tray_place *place)
{
    const packed_value value = place->value;
    const bool has_source_time = place->wants_source_time && value.source_time;
    const bool has_server_time = place->wants_server_time && value.server_time;
    memcpy(next, &place->client_handle, sizeof place->client_handle);
    next += sizeof place->client_handle;
    memcpy(next, &value, offsetof(packed_value, source_time));
    *next = (uint8_t)(value.head[0] | has_source_time * HAS_SOURCE_TIME |
                      has_server_time * HAS_SERVER_TIME);
    next += value.head_size;
    memcpy(next, &value.source_time, sizeof value.source_time);
    next += has_source_time * sizeof value.source_time;
    memcpy(next, &value.server_time, sizeof value.server_time);
    return next + has_server_time * sizeof value.server_time;
}

uint32_t tray_send(tray *from, uint32_t most, size_t room, bool must_send, uas_encoder *out)
{
    const size_t size = out->size;
    uint8_t *const start = uas_encode_space(out, (size_t)TRAY_SIZE * LONGEST_NOTIFICATION);
    if (!start) {
        uas_encoder_rewind(out, size);
        return 0;
    }
    const uint64_t ahead = from->held & UINT64_MAX << from->next_to_send;
    const uint64_t due = ahead ? ahead : from->held;
    uint64_t left = due;
    uint8_t *next = start;
    uint32_t count = 0;
    for (; left && count < most; left &= left - 1, count++) {
        uint8_t *end = put_notification(next, &from->places[__builtin_ctzll(left)]);
        if (__builtin_expect((size_t)(end - start) > room, 0) && (count > 0 || !must_send))
            break;
        next = end;
    }
    out->size = size + (size_t)(next - start);
    from->next_to_send = left ? (unsigned)__builtin_ctzll(left) : 0;
    let_go(from, due & ~left);
    if (from->held && !left) {
        TAILQ_REMOVE(&from->owner->reporting, &from->listing, link);
        TAILQ_INSERT_TAIL(&from->owner->reporting, &from->listing, link);
    }
    return count;
}

/* In the ledger */

static void save(tray *changed)
{
    uint8_t buffer[TRAY_SIZE * SAVED_PLACE_SIZE];
    uas_encoder entry = uas_encoder_over(buffer, sizeof buffer);
    size_t size = 0;
    for (uint64_t left = changed->held & changed->lasting; left; left &= left - 1) {
        memcpy(buffer + size, &changed->places[__builtin_ctzll(left)], SAVED_PLACE_SIZE);
        size += SAVED_PLACE_SIZE;
    }
    entry.size = size;
    if (size > 0)
        set_entry(&changed->owner->ledger, &changed->saved, SAVED_TRAY, &entry);
    else
        ledger_drop(&changed->owner->ledger, &changed->saved);
}

void trays_save(subscription *owner)
{
    for (tray *next = LIST_FIRST(&owner->unsaved_trays); next; next = LIST_NEXT(next, in_unsaved)) {
        save(next);
        next->has_unsaved = false;
    }
    LIST_INIT(&owner->unsaved_trays);
}

/* The items have other neighbours here, so the next commit replaces the entry. */
void trays_load(subscription *owner, uas_decoder *in, ledger_entry entry)
{
    while (uas_decoder_left(in) >= SAVED_PLACE_SIZE) {
        tray_place place;
        memcpy(&place, uas_decode_bytes(in, SAVED_PLACE_SIZE), SAVED_PLACE_SIZE);
        monitored_item *item = id_table_get(&owner->items, place.id);
        const uas_data_value value = unpack_value(&place.value);
        if (item && item->sampler && !item->events)
            item_report(item, &value, 0);
    }
    ledger_drop(&owner->ledger, &entry);
}
