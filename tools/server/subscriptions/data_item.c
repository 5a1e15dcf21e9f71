/* Samples an Attribute, and decides by the DataChangeFilter (Part 4, 7.22.2) whether it is news. */
#include <math.h>

#include <uaspace/browse.h>
#include <uaspace/events.h>
#include <uaspace/node_ids.h>

#include "tools/server/services/read.h"
#include "tools/server/subscriptions/compare.h"
#include "tools/server/subscriptions/item.h"
#include "tools/server/subscriptions/recording.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"
#include "tools/server/subscriptions/tray.h"

/* High less Low of a Variable's EURange, or false if it has none. */
static bool read_span(const uas_snapshot *snapshot, uas_handle node, double *span)
{
    uas_handle property = uas_child(snapshot, node, uas_name(0, "EURange"));
    uas_data_value value;
    uas_scalar scalar;
    ua_range range;
    if (!property || uas_read_handle(snapshot, property, &value) != UAS_GOOD ||
        !uas_variant_get(&value.value, UAS_TYPE_EXTENSION_OBJECT, &scalar) ||
        codec_unwrap(&scalar.as.extension_object, &ua_range_type, NULL, &range) != UAS_GOOD)
        return false;
    *span = fabs(range.high - range.low);
    return true;
}

uas_status item_set_data_filter(monitored_item *item, const uas_snapshot *snapshot,
                                const uas_extension_object *filter)
{
    ua_data_change_filter wanted = {.trigger = UA_DATA_CHANGE_TRIGGER_STATUS_VALUE};
    if (!uas_node_id_is_null(&filter->type_id)) {
        if (item->target.attribute_id != UAS_ATTR_VALUE ||
            codec_holds(filter, &ua_event_filter_type))
            return UAS_BAD_FILTER_NOT_ALLOWED;
        if (!codec_holds(filter, &ua_data_change_filter_type))
            return UAS_BAD_MONITORED_ITEM_FILTER_UNSUPPORTED;
        if (codec_unwrap(filter, &ua_data_change_filter_type, NULL, &wanted) != UAS_GOOD ||
            wanted.trigger > UA_DATA_CHANGE_TRIGGER_STATUS_VALUE_TIMESTAMP)
            return UAS_BAD_MONITORED_ITEM_FILTER_INVALID;
    }
    if (wanted.deadband_type != UA_DEADBAND_TYPE_NONE) {
        bool is_percent = wanted.deadband_type == UA_DEADBAND_TYPE_PERCENT;
        uas_node_info info;
        uas_handle data_type = 0;
        double span = 0;
        if (wanted.deadband_type > UA_DEADBAND_TYPE_PERCENT || !(wanted.deadband_value >= 0) ||
            (is_percent && wanted.deadband_value > 100))
            return UAS_BAD_DEADBAND_FILTER_INVALID;
        if (uas_read_node(snapshot, item->node, &info) != UAS_GOOD ||
            uas_find(snapshot, &info.data_type, &data_type) != UAS_GOOD ||
            !uas_is_subtype(snapshot, data_type, uas_standard_node(snapshot, UAS_ID_Number)))
            return UAS_BAD_FILTER_NOT_ALLOWED;
        if (is_percent && !read_span(snapshot, item->node, &span))
            return UAS_BAD_MONITORED_ITEM_FILTER_UNSUPPORTED;
    }
    item->filter = wanted;
    return UAS_GOOD;
}

static bool is_same_shape(const uas_variant *a, const uas_variant *b)
{
    bool is_same = a->type == b->type && a->rank == b->rank;
    for (unsigned i = 0; is_same && i < a->rank; i++)
        is_same = uas_variant_dimension(a, i) == uas_variant_dimension(b, i);
    return is_same;
}

/* Whether any element has moved by more than `deadband`. */
static bool has_moved(const uas_variant *from, const uas_variant *to, double deadband)
{
    if (!is_number(to->type) || !is_same_shape(from, to))
        return true;
    uas_elements olds = uas_elements_of(from);
    uas_elements news = uas_elements_of(to);
    for (uas_scalar a, b; uas_elements_next(&olds, &a) && uas_elements_next(&news, &b);)
        if (!uas_scalar_equal(&a, &b) && !(fabsl(number_of(&a) - number_of(&b)) <= deadband))
            return true;
    return false;
}

bool item_finds_news(const monitored_item *item, const uas_snapshot *snapshot,
                     const uas_data_value *last, const uas_data_value *value)
{
    const ua_data_change_filter *filter = &item->filter;
    if (last->status != value->status)
        return true;
    if (filter->trigger == UA_DATA_CHANGE_TRIGGER_STATUS)
        return false;
    if (filter->deadband_type == UA_DEADBAND_TYPE_NONE)
        return !uas_variant_equal(&last->value, &value->value) ||
               (filter->trigger == UA_DATA_CHANGE_TRIGGER_STATUS_VALUE_TIMESTAMP &&
                last->source_time != value->source_time);
    double deadband = filter->deadband_value;
    double span = 0;
    if (filter->deadband_type == UA_DEADBAND_TYPE_PERCENT)
        deadband = read_span(snapshot, item->node, &span) ? span * deadband / 100 : 0;
    return !uas_variant_equal(&last->value, &value->value) &&
           has_moved(&last->value, &value->value, deadband);
}

static bool semantics_have_changed(monitored_item *item, const uas_snapshot *snapshot)
{
    uint64_t commit = uas_snapshot_commit(snapshot);
    if (commit == item->semantics_commit || item->target.attribute_id != UAS_ATTR_VALUE)
        return false;
    const uint64_t semantics = uas_semantics_of(snapshot, item->node);
    const bool knew = item->knows_semantics;
    item->semantics_commit = commit;
    if (knew && semantics == item->semantics)
        return false;
    item->semantics = semantics;
    item->knows_semantics = true;
    if (item->saved)
        (void)item_save(item); /* in one commit with the sample that tells of it */
    return knew;
}

bool item_keeps_its_meaning(const monitored_item *item, const uas_snapshot *snapshot)
{
    return item->semantics_commit == uas_snapshot_commit(snapshot) ||
           item->semantics == uas_semantics_of(snapshot, item->node);
}

/* UAS_GOOD_NO_DATA while the recorder has yet to give the first value. */
static inline uas_status read_node(const monitored_item *item, const uas_snapshot *snapshot,
                                   uas_arena *arena, uas_data_value *value)
{
    const server *host = item->owner->session->server;
    if (!item->recorded)
        return read_attribute(host, snapshot, item->node, &item->target, arena, value);
    const uas_data_value *recorded = recording_value(item);
    return recorded ? read_recorded(snapshot, item->node, &item->target, recorded, arena, value)
                    : UAS_GOOD_NO_DATA;
}

/* An item stands for a NodeId, so it takes up a node that was deleted and has been added again. */
static uas_status read_item(monitored_item *item, const uas_snapshot *snapshot, uas_arena *arena,
                            uas_data_value *value)
{
    uas_status status = read_node(item, snapshot, arena, value);
    uas_handle successor = 0;
    if (status != UAS_BAD_NODE_ID_UNKNOWN ||
        uas_find(snapshot, &item->target.node_id, &successor) != UAS_GOOD)
        return status;
    item->node = successor;
    sampler_follow_node(item);
    return read_node(item, snapshot, arena, value);
}

void item_report(monitored_item *item, const uas_data_value *value, uint16_t info_bits)
{
    if (!info_bits && item_enter_tray(item, value))
        return;
    item_leave_tray(item);
    sample *newest = item_new_sample(item, value);
    if (newest) {
        newest->info_bits = info_bits;
        item_set_last(item, newest);
        item_push(item, newest);
    } else {
        item->has_gap |= item->recorded != NULL;
        sampler_try_again(item);
    }
}

void item_sample(monitored_item *item, const uas_snapshot *snapshot)
{
    char buffer[KIB];
    uas_arena arena;
    uas_data_value value;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_status status = read_item(item, snapshot, &arena, &value);
    if (status == UAS_GOOD_NO_DATA) {
        uas_arena_free(&arena);
        return;
    }
    bool has_new_meaning = status == UAS_GOOD && semantics_have_changed(item, snapshot);
    if (uas_variant_extent(&value.value) > item->owner->session->server->config->max_message_size)
        value.status = UAS_BAD_ENCODING_LIMITS_EXCEEDED;
    if (uas_is_bad(value.status))
        value.value = uas_null();

    uas_data_value unpacked;
    const uas_data_value *last = item->last ? &item->last->value : NULL;
    if (item->tray) {
        unpacked = unpack_value(&item->tray->places[item->position % TRAY_SIZE].value);
        last = &unpacked;
    }
    if (has_new_meaning || item->has_gap || !last ||
        item_finds_news(item, snapshot, last, &value)) {
        /* What is not news by a write is known to be current only as of now. */
        if (!last || value.server_time <= last->server_time)
            value.server_time = uas_now();
        item_report(item, &value, has_new_meaning ? UAS_STATUS_SEMANTICS_CHANGED : 0);
    }
    uas_arena_free(&arena);
}

uas_data_value item_present(const monitored_item *item, const sample *queued)
{
    uas_data_value value = queued->value;
    present_value(&value, item->timestamps, value.server_time);
    value.status |= queued->info_bits;
    return value;
}
