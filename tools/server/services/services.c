/* The table of services, the most frequent first. */
#include "tools/server/services/services.h"

#define SERVICE(name)                                                                              \
    .request_type = &ua_##name##_request_type, .response_type = &ua_##name##_response_type,        \
    .run = service_##name

static const service services[] = {
    {SERVICE(read), .decodes_itself = true},
    {SERVICE(publish), .may_wait = true},
    {SERVICE(write), .max_operations = MAX_NODES_PER_WRITE, .may_wait = true},
    {SERVICE(browse), .max_operations = MAX_NODES_PER_BROWSE},
    {SERVICE(browse_next), .max_operations = MAX_NODES_PER_BROWSE},
    {SERVICE(translate_browse_paths_to_node_ids), .max_operations = MAX_NODES_PER_TRANSLATE},
    {SERVICE(register_nodes), .max_operations = MAX_NODES_PER_REGISTER},
    {SERVICE(unregister_nodes), .max_operations = MAX_NODES_PER_REGISTER},
    {SERVICE(call), .max_operations = MAX_NODES_PER_CALL, .may_wait = true},

    {SERVICE(add_nodes), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {SERVICE(delete_nodes), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {SERVICE(add_references), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {SERVICE(delete_references), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},

    {SERVICE(create_subscription)},
    {SERVICE(modify_subscription)},
    {SERVICE(set_publishing_mode), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {SERVICE(transfer_subscriptions), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {SERVICE(delete_subscriptions), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {SERVICE(republish)},

    {SERVICE(create_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},
    {SERVICE(modify_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},
    {SERVICE(set_monitoring_mode), .max_operations = MAX_ITEMS_PER_CALL},
    {SERVICE(set_triggering)},
    {SERVICE(delete_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},

    {SERVICE(find_servers), .need = NEEDS_NOTHING},
    {SERVICE(get_endpoints), .need = NEEDS_NOTHING},
    {SERVICE(create_session), .need = NEEDS_NOTHING},
    {SERVICE(activate_session), .need = NEEDS_ANY_SESSION, .may_wait = true},
    {SERVICE(close_session), .need = NEEDS_SESSION},
    {SERVICE(cancel)},
};

const service *service_find(const uas_node_id *request_type)
{
    for (size_t i = 0; i < COUNT_OF(services); i++)
        if (uas_node_id_is(request_type, services[i].request_type->encoding))
            return &services[i];
    return NULL;
}
