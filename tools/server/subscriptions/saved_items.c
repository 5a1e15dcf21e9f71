/* Monitored items in a Subscription's ledger. An item's settings are put there when they change. A
 * queued sample is put there only if it is still queued at a commit, which most never are. */
#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"

/* Settings */

uas_status item_save(monitored_item *item)
{
    uas_encoder *out = begin_entry(item->owner->session->server);
    uas_encode_uint32(out, item->id);
    uas_encode_uint64(out, item->node);
    codec_encode(out, &ua_read_value_id_type, &item->target);
    uas_encode_uint32(out, item->client_handle);
    uas_encode_uint32(out, item->interval_ms);
    uas_encode_uint32(out, item->queue.capacity);
    uas_encode_boolean(out, item->queue.discards_oldest);
    uas_encode_byte(out, item->mode);
    uas_encode_byte(out, item->timestamps);
    if (item->events) {
        uas_encode_extension_object(out, &item->events->encoded_filter);
    } else {
        codec_encode(out, &ua_data_change_filter_type, &item->filter);
        uas_encode_boolean(out, item->knows_semantics);
        uas_encode_uint64(out, item->semantics);
    }
    uas_encode_uint32(out, item->triggered_count);
    uas_encode_bytes(out, item->triggered, item->triggered_count * sizeof *item->triggered);
    ledger *into = &item->owner->ledger;
    if (item->saved)
        set_entry(into, &item->saved, SAVED_ITEM, out);
    else if (out->status == UAS_GOOD)
        item->saved = ledger_put(into, SAVED_ITEM, codec_bytes(out));
    return item->saved ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
}

static uas_status load_filter(monitored_item *item, const uas_snapshot *snapshot, uas_decoder *in)
{
    if (item->target.attribute_id != UAS_ATTR_EVENT_NOTIFIER) {
        codec_decode(in, &ua_data_change_filter_type, NULL, &item->filter);
        item->knows_semantics = uas_decode_boolean(in);
        item->semantics = uas_decode_uint64(in);
        return in->status;
    }
    uas_arena arena = {0};
    uas_extension_object filter;
    uas_extension_object result;
    uas_decode_extension_object(in, &filter);
    CHECK(in->status);
    uas_status status = item_set_event_filter(item, snapshot, &filter, &arena, &result);
    uas_arena_free(&arena);
    return status;
}

uas_status item_load(subscription *owner, const uas_snapshot *snapshot, uas_decoder *in,
                     ledger_entry entry)
{
    monitored_item *item = NULL;
    ua_read_value_id target;
    uint32_t id = uas_decode_uint32(in);
    uas_handle node = uas_decode_uint64(in);
    codec_decode(in, &ua_read_value_id_type, NULL, &target);
    CHECK(in->status);
    CHECK(item_create(owner, &target, node, id, &item));
    item->saved = entry;
    item->client_handle = uas_decode_uint32(in);
    item->interval_ms = uas_decode_uint32(in);
    item->queue.capacity = (uint16_t)uas_decode_uint32(in);
    item->queue.discards_oldest = uas_decode_boolean(in);
    item->mode = uas_decode_byte(in);
    item->timestamps = uas_decode_byte(in);
    CHECK(load_filter(item, snapshot, in));
    uint32_t count = uas_decode_length(in, sizeof id);
    const uint8_t *links = uas_decode_bytes(in, count * sizeof id);
    CHECK(in->status);
    CHECK(item_set_triggers(item, links, count));
    return item->mode == UA_MONITORING_MODE_DISABLED ? UAS_GOOD : sampler_add(item);
}

/* Queues */

static void save_sample(monitored_item *item, sample *queued, uint8_t kind)
{
    const uas_variant *fields = &queued->value.value;
    uas_encoder *out = begin_entry(item->owner->session->server);
    uas_encode_uint16(out, queued->info_bits); /* first, for ledger_flag() */
    uas_encode_uint32(out, item->id);
    if (item->events) {
        uas_encode_boolean(out, queued->gives_way);
        uas_encode_uint32(out, fields->count);
        uas_encode_string(out, (uas_string){fields->as.data, fields->size});
    } else {
        uas_encode_data_value(out, &queued->value);
    }
    set_entry(&item->owner->ledger, &queued->saved, kind, out);
    queued->is_saved = true;
}

static void save_queue(monitored_item *item)
{
    sample *first = NULL;
    for (sample *older = TAILQ_LAST(&item->queue.samples, sample_list); older && !older->is_saved;
         older = TAILQ_PREV(older, sample_list, link))
        first = older;
    for (; first; first = TAILQ_NEXT(first, link))
        save_sample(item, first, SAVED_SAMPLE);
    if (item->queue.overflow && !item->queue.overflow->is_saved)
        save_sample(item, item->queue.overflow, SAVED_OVERFLOW);
    item->has_unsaved = false;
}

void items_save_queues(subscription *owner)
{
    uas_decoder ids = uas_decoder_of(owner->unsaved_items.data, owner->unsaved_items.size);
    if (owner->unsaved_items.status != UAS_GOOD)
        ledger_spoil(&owner->ledger);
    while (uas_decoder_left(&ids) > 0) {
        monitored_item *item = id_table_get(&owner->items, uas_decode_uint32(&ids));
        if (item)
            save_queue(item);
    }
    uas_encoder_rewind(&owner->unsaved_items, 0);
}

void item_load_sample(subscription *owner, uas_decoder *in, uint8_t kind, ledger_entry entry)
{
    uint16_t info_bits = uas_decode_uint16(in);
    monitored_item *item = id_table_get(&owner->items, uas_decode_uint32(in));
    uas_data_value value = {0};
    bool gives_way = false;
    if (item && item->events) {
        gives_way = uas_decode_boolean(in);
        uint32_t count = uas_decode_uint32(in);
        value.value = uas_bytes(UAS_TYPE_VARIANT, uas_decode_string(in));
        value.value.rank = 1;
        value.value.count = count;
    } else {
        uas_decode_data_value(in, &value);
    }
    sample *queued = item && in->status == UAS_GOOD ? item_new_sample(item, &value) : NULL;
    if (!queued) {
        ledger_drop(&owner->ledger, &entry);
        if (item && item->events)
            item_lose_events(item);
        return;
    }
    queued->info_bits = info_bits;
    queued->gives_way = gives_way;
    queued->is_saved = true;
    queued->saved = entry;
    item_requeue(item, queued, kind == SAVED_OVERFLOW);
}

/* Moving */

void items_carry(subscription *owner, const ledger *former)
{
    ledger *to = &owner->ledger;
    for (uint32_t i = 0; i < owner->items.size; i++) {
        monitored_item *item = owner->items.entries[i].pointer;
        if (!item)
            continue;
        ledger_carry(to, former, &item->saved);
        for (sample *next = TAILQ_FIRST(&item->queue.samples); next; next = TAILQ_NEXT(next, link))
            ledger_carry(to, former, &next->saved);
        if (item->queue.overflow)
            ledger_carry(to, former, &item->queue.overflow->saved);
    }
}

void items_resume(subscription *owner)
{
    for (uint32_t i = 0; i < owner->items.size; i++) {
        monitored_item *item = owner->items.entries[i].pointer;
        if (item && item_prune_triggers(item))
            (void)item_save(item); /* this worker may give a deleted item's id to a new one */
        if (item && item->recorded)
            item->has_gap = true; /* nobody recorded for it while it moved */
    }
    samplers_read_all(owner);
}
