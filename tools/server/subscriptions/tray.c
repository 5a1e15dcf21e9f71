/* A tray is listed in its Subscription's `reporting` just while it holds something, and is sent
 * from where it last stopped, so that no item waits for ever behind busier ones. */
#include "tools/server/subscriptions/tray.h"

#include <stdlib.h>

#include "tools/server/services/read.h"
#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

enum {
    LONGEST_NOTIFICATION = sizeof(uint32_t) + sizeof(packed_value)
};

packed_value with_status(packed_value good, uas_status status)
{
    memcpy((char *)good.head + head_size_of(&good), &status, sizeof status);
    good.head[0] |= HAS_STATUS;
    good.head[1] += (uint64_t)sizeof status << 56;
    return good;
}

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

static void note_unsaved(tray *changed)
{
    if (!changed->has_unsaved)
        LIST_INSERT_HEAD(&changed->owner->unsaved_trays, changed, in_unsaved);
    changed->has_unsaved = true;
}

void tray_hold(tray *into, uint64_t places)
{
    if (places && !into->held)
        TAILQ_INSERT_TAIL(&into->owner->reporting, &into->listing, link);
    into->held |= places;
    if (into->lasting & places)
        note_unsaved(into);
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
        note_unsaved(from);
}

/* Coming and going */

/* The server lays its own values over namespace 0, and a recorder gives those of interval 0. */
static bool suits_a_tray(const monitored_item *item)
{
    return item->queue.count == 0 && item->mode == UA_MONITORING_MODE_REPORTING &&
           item->triggered_count == 0 && item->interval_ms != 0 && !item->has_gap &&
           item->target.attribute_id == UAS_ATTR_VALUE && item->target.index_range.length == 0 &&
           item->node && item->target.node_id.namespace_index != 0;
}

static void set_bit(uint64_t *mask, uint64_t bit, bool is_set)
{
    *mask = is_set ? *mask | bit : *mask & ~bit;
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
    const uint64_t bit = tray_bit(item->position);
    into->places[item->position % TRAY_SIZE] =
        (tray_place){pack_value(value), item->id, item->client_handle};
    into->present |= bit;
    set_bit(&into->lasting, bit, is_lasting);
    set_bit(&into->filtered, bit,
            item->filter.trigger != UA_DATA_CHANGE_TRIGGER_STATUS_VALUE ||
                item->filter.deadband_type != UA_DEADBAND_TYPE_NONE);
    set_bit(&into->with_source_time, bit, wants_source_time(item->timestamps));
    set_bit(&into->with_server_time, bit, wants_server_time(item->timestamps));
    tray_hold(into, bit);
    return true;
}

void item_drop_from_tray(monitored_item *item)
{
    tray *from = item->tray;
    if (!from)
        return;
    const uint64_t bit = tray_bit(item->position);
    let_go(from, bit);
    from->present &= ~bit;
    from->checked &= ~bit;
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
        item->has_gap = from->held & from->lasting & tray_bit(item->position);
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

/* The head is stored whole, and the position moves only by what counts of it. */
static inline uint8_t *put_notification(uint8_t *next, const tray_place *place,
                                        bool with_source_time, bool with_server_time)
{
    const packed_value *value = &place->value;
    uint8_t *const head = next + sizeof place->client_handle;
    uint8_t mask = (uint8_t)value->head[0];
    memcpy(next, &place->client_handle, sizeof place->client_handle);
    memcpy(head, value->head, sizeof value->head);
    next = head + head_size_of(value);
    if (with_source_time && value->source_time) {
        next = mempcpy(next, &value->source_time, sizeof value->source_time);
        mask |= HAS_SOURCE_TIME;
    }
    if (with_server_time && value->server_time) {
        next = mempcpy(next, &value->server_time, sizeof value->server_time);
        mask |= HAS_SERVER_TIME;
    }
    *head = mask;
    return next;
}

/* The tray that is likely to be sent next, whose places are fetched meanwhile. */
static const tray *follower_of(const tray *first)
{
    const reporter *next = TAILQ_NEXT(&first->listing, link);
    return next && next->is_tray ? (const tray *)next : first;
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
    const uint64_t with_source_time = from->with_source_time;
    const uint64_t with_server_time = from->with_server_time;
    const tray *follower = follower_of(from);
    uint64_t left = due;
    uint8_t *next = start;
    uint32_t count = 0;
    for (; left && count < most; left &= left - 1, count++) {
        const int i = __builtin_ctzll(left);
        __builtin_prefetch(&follower->places[i]);
        uint8_t *end = put_notification(next, &from->places[i], with_source_time >> i & 1,
                                        with_server_time >> i & 1);
        if (__builtin_expect((size_t)(end - start) > room, 0) && (count > 0 || !must_send))
            break;
        next = end;
    }
    out->size = size + (size_t)(next - start);
    from->next_to_send = left ? (unsigned)__builtin_ctzll(left) : 0;
    let_go(from, due & ~left);
    if (from->held && !left)
        subscription_report_last(from->owner, &from->listing);
    return count;
}

/* In the ledger */

static void save(tray *changed)
{
    const uint64_t wanted = changed->held & changed->lasting;
    tray_place some[TRAY_SIZE];
    size_t count = 0;
    if (!wanted) {
        ledger_drop(&changed->owner->ledger, &changed->saved);
        return;
    }
    const bool is_whole = wanted == UINT64_MAX;
    for (uint64_t left = is_whole ? 0 : wanted; left; left &= left - 1)
        some[count++] = changed->places[__builtin_ctzll(left)];
    uas_encoder entry = uas_encoder_over(is_whole ? changed->places : some, sizeof some);
    entry.size = is_whole ? sizeof some : count * sizeof *some;
    set_entry(&changed->owner->ledger, &changed->saved, SAVED_TRAY, &entry);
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
    while (uas_decoder_left(in) >= sizeof(tray_place)) {
        tray_place place;
        memcpy(&place, uas_decode_bytes(in, sizeof(tray_place)), sizeof(tray_place));
        monitored_item *item = id_table_get(&owner->items, place.id);
        const uas_data_value value = unpack_value(&place.value);
        if (item && item->sampler && !item->events)
            item_report(item, &value, 0);
    }
    ledger_drop(&owner->ledger, &entry);
}
