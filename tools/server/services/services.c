/* The table of services, the most frequent first. */
#include "tools/server/services/services.h"

#define SERVICE(name)                                                                              \
    .request_type = &ua_##name##_request_type, .response_type = &ua_##name##_response_type,        \
    .run = service_##name
#define COUNTED(name)                                                                              \
    SERVICE(name), .counter = offsetof(ua_session_diagnostics_data_type, name##_count)

static const service services[] = {
    {COUNTED(read), .decodes_itself = true},
    {COUNTED(publish), .may_wait = true},
    {COUNTED(write), .max_operations = MAX_NODES_PER_WRITE, .may_wait = true},
    {COUNTED(browse), .max_operations = MAX_NODES_PER_BROWSE},
    {COUNTED(browse_next), .max_operations = MAX_NODES_PER_BROWSE},
    {COUNTED(translate_browse_paths_to_node_ids), .max_operations = MAX_NODES_PER_TRANSLATE},
    {COUNTED(register_nodes), .max_operations = MAX_NODES_PER_REGISTER},
    {COUNTED(unregister_nodes), .max_operations = MAX_NODES_PER_REGISTER},
    {COUNTED(call), .max_operations = MAX_NODES_PER_CALL, .may_wait = true},

    {COUNTED(add_nodes), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {COUNTED(delete_nodes), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {COUNTED(add_references), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},
    {COUNTED(delete_references), .max_operations = MAX_NODES_PER_NODE_MANAGEMENT, .may_wait = true},

    {COUNTED(create_subscription)},
    {COUNTED(modify_subscription)},
    {COUNTED(set_publishing_mode), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {COUNTED(transfer_subscriptions), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {COUNTED(delete_subscriptions), .max_operations = MAX_SUBSCRIPTIONS_PER_SESSION},
    {COUNTED(republish)},

    {COUNTED(create_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},
    {COUNTED(modify_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},
    {COUNTED(set_monitoring_mode), .max_operations = MAX_ITEMS_PER_CALL},
    {COUNTED(set_triggering)},
    {COUNTED(delete_monitored_items), .max_operations = MAX_ITEMS_PER_CALL},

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
