/* An item's life and its queue. An item is listed in its Subscription's `reporting` only while it
 * has something queued, so that publishing costs what it sends, not what is monitored. */
#include "tools/server/subscriptions/item.h"

#include <stdlib.h>

#include "tools/server/census.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/tray.h"

enum {
    OVERFLOW_BITS = 0x0480, /* the InfoType DataValue, and Overflow (Part 4, 7.39.1) */
    PLACE_SIZE = 48         /* what an item takes in its Subscription's and sampler's tables */
};

/* Samples */

static void release(monitored_item *item, sample *unused)
{
    if (unused && !unused->is_queued && unused != item->last) {
        if (unused->saved)
            ledger_drop(&item->owner->ledger, &unused->saved);
        subscription_unreserve(item->owner, unused->size);
        free(unused);
    }
}

void item_set_last(monitored_item *item, sample *value)
{
    sample *former = item->last;
    item->last = value;
    release(item, former);
}

void item_forget_value(monitored_item *item)
{
    item_drop_from_tray(item);
    item_set_last(item, NULL);
}

static void update_listing(monitored_item *item, bool wants_to_report)
{
    bool is_listed = wants_to_report && (item->queue.count > 0 || item->queue.overflow);
    if (is_listed && !item->is_listed)
        TAILQ_INSERT_TAIL(&item->owner->reporting, &item->listing, link);
    else if (!is_listed && item->is_listed)
        TAILQ_REMOVE(&item->owner->reporting, &item->listing, link);
    item->is_listed = is_listed;
}

static void note_unsaved(monitored_item *item)
{
    if (!item->has_unsaved)
        uas_encode_uint32(&item->owner->unsaved_items, item->id);
    item->has_unsaved = true;
}

static void unlink_sample(monitored_item *item, sample *gone)
{
    sample_queue *queue = &item->queue;
    if (gone == queue->first_to_give_way) {
        sample *next = TAILQ_NEXT(gone, link);
        while (next && !next->gives_way)
            next = TAILQ_NEXT(next, link);
        queue->first_to_give_way = next;
    }
    TAILQ_REMOVE(&queue->samples, gone, link);
    queue->count--;
    gone->is_queued = false;
    if (gone->saved)
        ledger_drop(&item->owner->ledger, &gone->saved);
    release(item, gone);
}

void item_lose_events(monitored_item *item)
{
    if (!item->queue.overflow) {
        item->queue.overflow = item_new_overflow_event(item);
        item->owner->diagnostics.event_queue_overflow_count++;
        note_unsaved(item);
    }
    update_listing(item, item->is_listed || item->mode == UA_MONITORING_MODE_REPORTING);
}

bool item_make_way(monitored_item *item)
{
    if (!item->queue.first_to_give_way)
        return false;
    unlink_sample(item, item->queue.first_to_give_way);
    item_lose_events(item);
    return true;
}

/* Drops one of two or more samples. A data item keeps its newest, and the sample after the gap
 * tells of the loss. An Event item drops no other Event while it holds an audit Event. */
static void discard(monitored_item *item)
{
    sample_queue *queue = &item->queue;
    sample *gone = TAILQ_FIRST(&queue->samples);
    if (!queue->discards_oldest) {
        sample *newest = TAILQ_LAST(&queue->samples, sample_list);
        gone = item->events ? newest : TAILQ_PREV(newest, sample_list, link);
    }
    if (queue->first_to_give_way && !gone->gives_way)
        gone = queue->first_to_give_way;
    item->owner->diagnostics.monitoring_queue_overflow_count += queue->capacity > 1;
    if (!item->events) {
        sample *next = TAILQ_NEXT(gone, link);
        next->info_bits |= gone->info_bits | (queue->capacity > 1 ? OVERFLOW_BITS : 0);
        if (next->saved)
            ledger_flag(&item->owner->ledger, next->saved, next->info_bits);
    }
    unlink_sample(item, gone);
    if (item->events)
        item_lose_events(item);
}

sample *item_new_sample(monitored_item *item, const uas_data_value *value)
{
    size_t extent = uas_variant_extent(&value->value);
    size_t size = sizeof(sample) + extent;
    while (!subscription_reserve(item->owner, size)) {
        if (item->queue.count < 2 || item->events)
            return NULL;
        discard(item);
    }
    sample *copy = malloc(size);
    if (!copy) {
        subscription_unreserve(item->owner, size);
        return NULL;
    }
    *copy = (sample){.value = *value, .size = (uint32_t)size};
    if (!uas_variant_is_inline(&value->value) && value->value.as.data)
        copy->value.value.as.data = memcpy(copy->bytes, value->value.as.data, extent);
    return copy;
}

static inline void enqueue(monitored_item *item, sample *newest)
{
    sample_queue *queue = &item->queue;
    newest->is_queued = true;
    TAILQ_INSERT_TAIL(&queue->samples, newest, link);
    if (newest->gives_way && !queue->first_to_give_way)
        queue->first_to_give_way = newest;
    if (++queue->count > queue->capacity)
        discard(item);
    update_listing(item, item->is_listed || item->mode == UA_MONITORING_MODE_REPORTING);
}

void item_requeue(monitored_item *item, sample *newest, bool is_overflow)
{
    if (is_overflow) {
        release(item, item->queue.overflow);
        item->queue.overflow = newest;
        item_lose_events(item);
        return;
    }
    if (!item->events)
        item_set_last(item, newest);
    enqueue(item, newest);
}

void item_push(monitored_item *item, sample *newest)
{
    const bool is_lasting = item->queue.capacity > 1;
    if (is_lasting && item->has_gap)
        newest->info_bits |= OVERFLOW_BITS;
    item->has_gap = false;
    enqueue(item, newest);
    if (is_lasting || TAILQ_FIRST(&item->queue.samples)->info_bits)
        note_unsaved(item);
    for (uint32_t i = 0; i < item->triggered_count; i++) {
        monitored_item *other = id_table_get(&item->owner->items, item->triggered[i]);
        if (other)
            update_listing(other, true);
    }
}

/* The overflow Event stands where the lost Events were (Part 4, 5.13.1.5). */
static bool is_overflow_next(const sample_queue *queue)
{
    return queue->overflow && (queue->discards_oldest || queue->count == 0);
}

const sample *item_peek(const monitored_item *item)
{
    return is_overflow_next(&item->queue) ? item->queue.overflow
                                          : TAILQ_FIRST(&item->queue.samples);
}

void item_pop(monitored_item *item)
{
    if (is_overflow_next(&item->queue)) {
        release(item, item->queue.overflow);
        item->queue.overflow = NULL;
    } else {
        unlink_sample(item, TAILQ_FIRST(&item->queue.samples));
    }
    update_listing(item, item->is_listed);
}

void item_set_queue(monitored_item *item, uint32_t capacity, bool discards_oldest)
{
    item->queue.capacity = (uint16_t)capacity;
    item->queue.discards_oldest = discards_oldest;
    while (item->queue.count > capacity)
        discard(item);
}

/* Triggering */

bool item_prune_triggers(monitored_item *item)
{
    uint32_t count = item->triggered_count;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < count; i++)
        if (id_table_get(&item->owner->items, item->triggered[i]))
            item->triggered[kept++] = item->triggered[i];
    subscription_unreserve(item->owner, (count - kept) * sizeof *item->triggered);
    item->triggered_count = kept;
    return kept < count;
}

uas_status item_add_trigger(monitored_item *item, uint32_t id)
{
    if (!id_table_get(&item->owner->items, id))
        return UAS_BAD_MONITORED_ITEM_ID_INVALID;
    item_leave_tray(item);
    (void)item_prune_triggers(item);
    (void)item_remove_trigger(item, id); /* if it is linked already */
    uint32_t kept = item->triggered_count;
    if (kept == MAX_TRIGGER_LINKS)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    uint32_t *links = realloc(item->triggered, (kept + 1) * sizeof id);
    item->triggered = links ? links : item->triggered;
    if (!links || !subscription_reserve(item->owner, sizeof id))
        return UAS_BAD_OUT_OF_MEMORY;
    links[item->triggered_count++] = id;
    return UAS_GOOD;
}

uas_status item_set_triggers(monitored_item *item, const void *ids, uint32_t count)
{
    size_t size = count * sizeof *item->triggered;
    if (count == 0)
        return UAS_GOOD;
    item->triggered = malloc(size);
    if (!item->triggered || !subscription_reserve(item->owner, size))
        return UAS_BAD_OUT_OF_MEMORY;
    memcpy(item->triggered, ids, size);
    item->triggered_count = count;
    return UAS_GOOD;
}

uas_status item_remove_trigger(monitored_item *item, uint32_t id)
{
    for (uint32_t i = 0; i < item->triggered_count; i++) {
        if (item->triggered[i] == id && id_table_get(&item->owner->items, id)) {
            item->triggered[i] = item->triggered[--item->triggered_count];
            subscription_unreserve(item->owner, sizeof id);
            return UAS_GOOD;
        }
    }
    return UAS_BAD_MONITORED_ITEM_ID_INVALID;
}

/* Life */

static void disable(monitored_item *item)
{
    item_forget_value(item);
    sampler_remove(item);
    update_listing(item, false);
    for (sample *next = TAILQ_FIRST(&item->queue.samples); next;) {
        sample *gone = next;
        next = TAILQ_NEXT(gone, link);
        unlink_sample(item, gone);
    }
    release(item, item->queue.overflow);
    item->queue.overflow = NULL;
    item->mode = UA_MONITORING_MODE_DISABLED;
}

uas_status item_set_mode(monitored_item *item, const uas_snapshot *snapshot, uint32_t mode)
{
    if (mode == UA_MONITORING_MODE_DISABLED) {
        disable(item);
        return UAS_GOOD;
    }
    bool was_disabled = item->mode == UA_MONITORING_MODE_DISABLED;
    if (mode != item->mode)
        item_leave_tray(item);
    item->mode = (uint8_t)mode;
    update_listing(item, mode == UA_MONITORING_MODE_REPORTING);
    if (!was_disabled)
        return UAS_GOOD;
    uas_status status = sampler_add(item);
    if (status == UAS_GOOD && item->events)
        status = event_source_join(sampler_event_source(item), item, snapshot);
    else if (status == UAS_GOOD)
        item_sample(item, snapshot);
    if (status != UAS_GOOD)
        disable(item);
    return status;
}

static size_t size_for(const ua_read_value_id *target)
{
    return sizeof(monitored_item) + node_id_extent(&target->node_id) + target->index_range.length;
}

uas_status item_create(subscription *owner, const ua_read_value_id *target, uas_handle node,
                       uint32_t id, monitored_item **made)
{
    server *host = owner->session->server;
    uint64_t total = board_set_gauge(&host->board, GAUGE_ITEMS, host->item_count + 1);
    if ((total > host->config->max_items && !host->is_resuming) ||
        !subscription_reserve(owner, size_for(target) + PLACE_SIZE))
        return UAS_BAD_TOO_MANY_MONITORED_ITEMS;
    monitored_item *item = malloc(size_for(target));
    if (!item || !(id ? id_table_restore(&owner->items, id, item)
                      : (id = id_table_add(&owner->items, item)) != 0)) {
        subscription_unreserve(owner, size_for(target) + PLACE_SIZE);
        free(item);
        return UAS_BAD_OUT_OF_MEMORY;
    }
    *item = (monitored_item){.owner = owner, .node = node, .id = id};
    TAILQ_INIT(&item->queue.samples);
    item->target.node_id = node_id_copy(&target->node_id, item->bytes);
    item->target.attribute_id = target->attribute_id;
    if (target->index_range.length > 0) {
        item->target.index_range = target->index_range;
        item->target.index_range.data =
            memcpy(item->bytes + node_id_extent(&target->node_id), target->index_range.data,
                   target->index_range.length);
    }
    owner->item_count++;
    host->item_count++;
    *made = item;
    return UAS_GOOD;
}

void item_delete(monitored_item *item)
{
    subscription *owner = item->owner;
    disable(item);
    item_free_events(item);
    ledger_drop(&owner->ledger, &item->saved);
    id_table_remove(&owner->items, item->id);
    subscription_unreserve(owner, size_for(&item->target) + PLACE_SIZE +
                                      item->triggered_count * sizeof *item->triggered);
    owner->item_count--;
    owner->session->server->item_count--;
    free(item->triggered);
    free(item);
}
