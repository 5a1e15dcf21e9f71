/* GetMonitoredItems and ResendData (Part 5, 9.1 and 9.2), and ConditionRefresh and
 * ConditionRefresh2 (Part 9, 5.5.7 and 5.5.8). Each takes a SubscriptionId first.
 *
 * A space retains no Conditions, so a refresh gives only its start and end Events, whatever the
 * where clause. */
#include "tools/server/census.h"
#include "tools/server/services/server_methods.h"
#include "tools/server/subscriptions/item.h"

typedef struct subscription_method {
    uint32_t object;
    uint32_t method;
    uint8_t inputs[3];
} subscription_method;

static const subscription_method methods[] = {
    {UAS_ID_Server, UAS_ID_Server_GetMonitoredItems, {UAS_TYPE_UINT32}},
    {UAS_ID_Server, UAS_ID_Server_ResendData, {UAS_TYPE_UINT32}},
    {UAS_ID_Server, UAS_ID_ServerType_GetMonitoredItems, {UAS_TYPE_UINT32}},
    {UAS_ID_Server, UAS_ID_ServerType_ResendData, {UAS_TYPE_UINT32}},
    {UAS_ID_ConditionType, UAS_ID_ConditionType_ConditionRefresh, {UAS_TYPE_UINT32}},
    {UAS_ID_ConditionType,
     UAS_ID_ConditionType_ConditionRefresh2,
     {UAS_TYPE_UINT32, UAS_TYPE_UINT32}},
};

static const subscription_method *find_method(const uas_node_id *id)
{
    for (size_t i = 0; i < COUNT_OF(methods); i++)
        if (uas_node_id_is(id, methods[i].method))
            return &methods[i];
    return NULL;
}

bool is_subscription_method(const uas_node_id *method)
{
    return find_method(method) != NULL;
}

static uas_status list_items(request *asked, const subscription *owner, size_t *room,
                             ua_call_method_result *result)
{
    size_t size = 2 * sizeof(uint32_t) * owner->items.size;
    if (size > *room)
        return UAS_BAD_RESPONSE_TOO_LARGE;
    *room -= size;
    uint32_t *ids = request_allocate(asked, owner->items.size, sizeof *ids);
    uint32_t *handles = request_allocate(asked, owner->items.size, sizeof *handles);
    if (!ids || !handles)
        return UAS_BAD_OUT_OF_MEMORY;
    uint32_t count = subscription_list_items(owner, ids, handles);
    ALLOCATE_RESULTS(asked, result->output_arguments, 2);
    result->output_arguments[0] = uas_array(UAS_TYPE_UINT32, ids, count);
    result->output_arguments[1] = uas_array(UAS_TYPE_UINT32, handles, count);
    return UAS_GOOD;
}

static uas_status refresh_item(subscription *owner, uint32_t id)
{
    monitored_item *item = id_table_get(&owner->items, id);
    return item && item->events ? items_refresh(owner, item) : UAS_BAD_MONITORED_ITEM_ID_INVALID;
}

static uas_status run(request *asked, const subscription_method *wanted,
                      const ua_call_method_request *call, size_t *room,
                      ua_call_method_result *result)
{
    CHECK(check_inputs(asked, call, wanted->inputs, result));
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    uint32_t id = call->input_arguments[0].as.uint32;
    subscription *owner = NULL;
    if (subscription_find(asked->session, id, &owner) != UAS_GOOD)
        return census_find(asked->server, SUBSCRIPTION_SLOT, NOTE_KEY, id, &(uint32_t){0})
                   ? UAS_BAD_USER_ACCESS_DENIED
                   : UAS_BAD_SUBSCRIPTION_ID_INVALID;
    switch (wanted->method) {
    case UAS_ID_ConditionType_ConditionRefresh:
        return items_refresh(owner, NULL);
    case UAS_ID_ConditionType_ConditionRefresh2:
        return refresh_item(owner, call->input_arguments[1].as.uint32);
    case UAS_ID_Server_ResendData:
    case UAS_ID_ServerType_ResendData:
        subscription_resend(owner);
        return UAS_GOOD;
    default:
        return list_items(asked, owner, room, result);
    }
}

bool subscription_method_call(request *asked, const ua_call_method_request *call, size_t *room,
                              ua_call_method_result *result, uas_status *status)
{
    const subscription_method *wanted = find_method(&call->method_id);
    if (!wanted || !uas_node_id_is(&call->object_id, wanted->object))
        return false;
    *status = run(asked, wanted, call, room, result);
    return true;
}
