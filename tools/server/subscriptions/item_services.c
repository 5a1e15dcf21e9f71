/* The MonitoredItem services (Part 4, 5.13.2 to 5.13.6). */
#include "tools/server/census.h"
#include "tools/server/services/diagnostic_nodes.h"
#include "tools/server/services/read.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/subscriptions/recording.h"
#include "tools/server/subscriptions/sampler.h"
#include "tools/server/subscriptions/saved.h"
#include "tools/server/subscriptions/tray.h"

static uint32_t revise_interval(const monitored_item *item, const uas_snapshot *snapshot,
                                double wanted)
{
    uas_data_value least;
    if (!(wanted >= 0))
        wanted = item->owner->interval_ms;
    if (item->target.attribute_id == UAS_ATTR_VALUE &&
        uas_read_attribute(snapshot, item->node, UAS_ATTR_MINIMUM_SAMPLING_INTERVAL, NULL,
                           &least) == UAS_GOOD &&
        least.value.as.float64 > wanted)
        wanted = least.value.as.float64;
    /* The server lays values of its own over namespace 0, which no recorder sees. */
    if (wanted == 0 && item->target.attribute_id == UAS_ATTR_VALUE && item->node &&
        item->target.node_id.namespace_index != 0)
        return 0;
    return wanted == item->owner->interval_ms ? item->owner->interval_ms : sampler_interval(wanted);
}

/* Part 4, 7.21: for Events, 0 asks for the default and 1 for the least that the server needs. */
static uint32_t revise_queue_size(const monitored_item *item, uint32_t wanted)
{
    return item->events && wanted <= 1 ? DEFAULT_EVENT_QUEUE_SIZE
                                       : clamp(wanted, 1, MAX_QUEUE_SIZE);
}

/* Changes nothing if the filter is refused. */
static uas_status set_parameters(request *asked, monitored_item *item, uint32_t timestamps,
                                 const ua_monitoring_parameters *wanted,
                                 ua_monitored_item_modify_result *result)
{
    item_leave_tray(item);
    if (item->target.attribute_id == UAS_ATTR_EVENT_NOTIFIER) {
        CHECK(item_set_event_filter(item, asked->snapshot, &wanted->filter, &asked->arena,
                                    &result->filter_result));
    } else {
        CHECK(item_set_data_filter(item, asked->snapshot, &wanted->filter));
        item->interval_ms = revise_interval(item, asked->snapshot, wanted->sampling_interval);
    }
    item->client_handle = wanted->client_handle;
    item->timestamps = (uint8_t)timestamps;
    item_set_queue(item, revise_queue_size(item, wanted->queue_size), wanted->discard_oldest);
    result->revised_sampling_interval = item->interval_ms;
    result->revised_queue_size = item->queue.capacity;
    return UAS_GOOD;
}

/* What can never be read is refused. What cannot be read now, say for want of a Permission, is
 * monitored and reported with its status (Part 4, 5.13.2.1). */
static uas_status check_target(request *asked, const ua_read_value_id *target, uas_handle node)
{
    uas_arena arena = {0};
    uas_data_value value;
    uas_status status =
        read_attribute(asked->server, asked->snapshot, node, target, &arena, &value);
    uas_arena_free(&arena);
    if (target->attribute_id == UAS_ATTR_EVENT_NOTIFIER) {
        CHECK(status);
        return value.value.as.byte & 1 ? UAS_GOOD : UAS_BAD_NOT_READABLE;
    }
    bool is_for_ever =
        status == UAS_BAD_NODE_ID_UNKNOWN || status == UAS_BAD_ATTRIBUTE_ID_INVALID ||
        status == UAS_BAD_INDEX_RANGE_INVALID || status == UAS_BAD_DATA_ENCODING_INVALID ||
        status == UAS_BAD_DATA_ENCODING_UNSUPPORTED;
    return is_for_ever ? status : UAS_GOOD;
}

static uas_status create_item(request *asked, subscription *owner,
                              ua_monitored_item_create_request *wanted,
                              ua_monitored_item_create_result *result)
{
    const ua_create_monitored_items_request *body = asked->body;
    ua_read_value_id *target = &wanted->item_to_monitor;
    uas_handle node = 0;
    if (wanted->monitoring_mode > UA_MONITORING_MODE_REPORTING)
        return UAS_BAD_MONITORING_MODE_INVALID;
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    request_expand_alias(asked, &target->node_id);
    if (uas_find(asked->snapshot, &target->node_id, &node) != UAS_GOOD &&
        !diagnostic_node_exists(asked->server, asked->snapshot, &target->node_id))
        return UAS_BAD_NODE_ID_UNKNOWN;
    CHECK(check_target(asked, target, node));

    monitored_item *item = NULL;
    ua_monitored_item_modify_result revised = {0};
    CHECK(item_create(owner, target, node, 0, &item));
    uas_status status = set_parameters(asked, item, body->timestamps_to_return,
                                       &wanted->requested_parameters, &revised);
    if (status == UAS_GOOD)
        status = item_set_mode(item, asked->snapshot, wanted->monitoring_mode);
    if (status == UAS_GOOD)
        status = item_save(item);
    *result = (ua_monitored_item_create_result){status, status == UAS_GOOD ? item->id : 0,
                                                item->interval_ms, revised.revised_queue_size,
                                                revised.filter_result};
    if (status != UAS_GOOD)
        item_delete(item);
    return status;
}

uas_status service_create_monitored_items(request *asked)
{
    const ua_create_monitored_items_request *body = asked->body;
    ua_create_monitored_items_response *response = asked->response;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    if (body->timestamps_to_return > UA_TIMESTAMPS_TO_RETURN_NEITHER)
        return UAS_BAD_TIMESTAMPS_TO_RETURN_INVALID;
    ALLOCATE_RESULTS(asked, response->results, body->items_to_create_count);
    recording_catch_up(asked->server); /* so that no item starts from before it was made */
    for (uint32_t i = 0; i < body->items_to_create_count; i++)
        response->results[i].status_code =
            create_item(asked, owner, &body->items_to_create[i], &response->results[i]);
    recording_catch_up(asked->server); /* for the first values */
    census_exchange(asked->server);
    return UAS_GOOD;
}

static uas_status modify_item(request *asked, subscription *owner,
                              const ua_monitored_item_modify_request *wanted,
                              ua_monitored_item_modify_result *result)
{
    const ua_modify_monitored_items_request *body = asked->body;
    monitored_item *item = id_table_get(&owner->items, wanted->monitored_item_id);
    if (!item)
        return UAS_BAD_MONITORED_ITEM_ID_INVALID;
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    uint32_t interval = item->interval_ms;
    CHECK(set_parameters(asked, item, body->timestamps_to_return, &wanted->requested_parameters,
                         result));
    if (!item->sampler || item->interval_ms == interval)
        return item_save(item);
    sampler_remove(item);
    uas_status status = sampler_add(item);
    if (status != UAS_GOOD)
        item_set_mode(item, asked->snapshot, UA_MONITORING_MODE_DISABLED);
    result->revised_sampling_interval = item->interval_ms;
    CHECK(item_save(item));
    return status;
}

uas_status service_modify_monitored_items(request *asked)
{
    const ua_modify_monitored_items_request *body = asked->body;
    ua_modify_monitored_items_response *response = asked->response;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    if (body->timestamps_to_return > UA_TIMESTAMPS_TO_RETURN_NEITHER)
        return UAS_BAD_TIMESTAMPS_TO_RETURN_INVALID;
    ALLOCATE_RESULTS(asked, response->results, body->items_to_modify_count);
    for (uint32_t i = 0; i < body->items_to_modify_count; i++)
        response->results[i].status_code =
            modify_item(asked, owner, &body->items_to_modify[i], &response->results[i]);
    return UAS_GOOD;
}

uas_status service_set_monitoring_mode(request *asked)
{
    const ua_set_monitoring_mode_request *body = asked->body;
    ua_set_monitoring_mode_response *response = asked->response;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    if (body->monitoring_mode > UA_MONITORING_MODE_REPORTING)
        return UAS_BAD_MONITORING_MODE_INVALID;
    ALLOCATE_RESULTS(asked, response->results, body->monitored_item_ids_count);
    for (uint32_t i = 0; i < body->monitored_item_ids_count; i++) {
        monitored_item *item = id_table_get(&owner->items, body->monitored_item_ids[i]);
        if (!item)
            response->results[i] = UAS_BAD_MONITORED_ITEM_ID_INVALID;
        else if (request_is_out_of_time(asked))
            response->results[i] = UAS_BAD_TOO_MANY_OPERATIONS;
        else
            response->results[i] = item_set_mode(item, asked->snapshot, body->monitoring_mode);
        if (item)
            (void)item_save(item); /* it is there already */
    }
    return UAS_GOOD;
}

uas_status service_set_triggering(request *asked)
{
    const ua_set_triggering_request *body = asked->body;
    ua_set_triggering_response *response = asked->response;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    if (body->links_to_add_count == 0 && body->links_to_remove_count == 0)
        return UAS_BAD_NOTHING_TO_DO;
    if (body->links_to_add_count + body->links_to_remove_count > MAX_TRIGGER_LINKS)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    monitored_item *item = id_table_get(&owner->items, body->triggering_item_id);
    if (!item)
        return UAS_BAD_MONITORED_ITEM_ID_INVALID;
    ALLOCATE_RESULTS(asked, response->remove_results, body->links_to_remove_count);
    ALLOCATE_RESULTS(asked, response->add_results, body->links_to_add_count);
    for (uint32_t i = 0; i < body->links_to_remove_count; i++)
        response->remove_results[i] = item_remove_trigger(item, body->links_to_remove[i]);
    for (uint32_t i = 0; i < body->links_to_add_count; i++)
        response->add_results[i] = item_add_trigger(item, body->links_to_add[i]);
    return item_save(item);
}

uas_status service_delete_monitored_items(request *asked)
{
    const ua_delete_monitored_items_request *body = asked->body;
    ua_delete_monitored_items_response *response = asked->response;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, body->subscription_id, &owner));
    ALLOCATE_RESULTS(asked, response->results, body->monitored_item_ids_count);
    for (uint32_t i = 0; i < body->monitored_item_ids_count; i++) {
        monitored_item *item = id_table_get(&owner->items, body->monitored_item_ids[i]);
        if (item)
            item_delete(item);
        else
            response->results[i] = UAS_BAD_MONITORED_ITEM_ID_INVALID;
    }
    census_exchange(asked->server);
    return UAS_GOOD;
}
