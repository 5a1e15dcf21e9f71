/* RegisterNodes and UnregisterNodes. An alias stands for a NodeId, so it follows a node that is
 * deleted and added again; the handle is only the quick way there. */
#include "tools/server/sessions/registered.h"

#include <stdlib.h>

#include <uaspace/devices.h>

#include "tools/server/services/services.h"
#include "tools/server/sessions/session.h"

typedef struct registration {
    uas_handle node;
    uas_node_id id;
    char bytes[];
} registration;

uas_node_id node_id_copy(const uas_node_id *id, char *bytes)
{
    uas_node_id copy = *id;
    if (id->kind == UAS_KIND_STRING || id->kind == UAS_KIND_OPAQUE)
        copy.as.string.data = bytes;
    if (node_id_extent(id) > 0)
        memcpy(bytes, id->as.string.data, id->as.string.length);
    return copy;
}

static size_t memory_for(const uas_node_id *id)
{
    return sizeof(registration) + sizeof(id_entry) + node_id_extent(id);
}

static registration *look_up(const session *user, const uas_node_id *id)
{
    if (id->namespace_index != 0 || id->kind != UAS_KIND_NUMERIC || id->as.numeric < FIRST_ALIAS)
        return NULL;
    return id_table_get(&user->registered_nodes, id->as.numeric - FIRST_ALIAS);
}

uas_handle registered_handle(const session *user, const uas_node_id *id)
{
    const registration *entry = look_up(user, id);
    return entry ? entry->node : 0;
}

uas_status request_find_node(const request *asked, const uas_node_id *id, uas_handle *node)
{
    registration *entry = look_up(asked->session, id);
    CHECK(uas_find(asked->snapshot, entry ? &entry->id : id, node));
    if (entry)
        entry->node = *node;
    if (asked->holds_locks)
        uas_renew_locks(asked->snapshot, node, 1);
    return UAS_GOOD;
}

void request_expand_alias(request *asked, uas_node_id *id)
{
    const registration *entry = look_up(asked->session, id);
    char *bytes = entry ? request_allocate(asked, node_id_extent(&entry->id), 1) : NULL;
    if (bytes)
        *id = node_id_copy(&entry->id, bytes);
}

/* Gives an alias or, as the standard allows when there is none to give, the NodeId itself. */
static uas_node_id register_node(request *asked, const uas_node_id *id)
{
    session *user = asked->session;
    uas_handle node = 0;
    if (uas_find(asked->snapshot, id, &node) != UAS_GOOD || id->namespace_index == 0 ||
        !session_reserve(user, memory_for(id)))
        return *id;
    registration *entry = malloc(sizeof *entry + node_id_extent(id));
    uint32_t number = entry ? id_table_add(&user->registered_nodes, entry) : 0;
    if (number == 0) {
        session_unreserve(user, memory_for(id));
        free(entry);
        return *id;
    }
    entry->node = node;
    entry->id = node_id_copy(id, entry->bytes);
    return uas_numeric_id(0, FIRST_ALIAS + number);
}

static void unregister(session *user, registration *entry)
{
    session_unreserve(user, memory_for(&entry->id));
    free(entry);
}

uas_status service_register_nodes(request *asked)
{
    const ua_register_nodes_request *body = asked->body;
    ua_register_nodes_response *response = asked->response;
    for (uint32_t i = 0; i < body->nodes_to_register_count; i++)
        if (node_id_extent(&body->nodes_to_register[i]) > UAS_MAX_IDENTIFIER_SIZE)
            return UAS_BAD_NODE_ID_INVALID;
    ALLOCATE_RESULTS(asked, response->registered_node_ids, body->nodes_to_register_count);
    for (uint32_t i = 0; i < body->nodes_to_register_count; i++)
        response->registered_node_ids[i] = register_node(asked, &body->nodes_to_register[i]);
    return UAS_GOOD;
}

uas_status service_unregister_nodes(request *asked)
{
    const ua_unregister_nodes_request *body = asked->body;
    for (uint32_t i = 0; i < body->nodes_to_unregister_count; i++) {
        const uas_node_id *alias = &body->nodes_to_unregister[i];
        registration *entry = look_up(asked->session, alias);
        if (entry) {
            id_table_remove(&asked->session->registered_nodes, alias->as.numeric - FIRST_ALIAS);
            unregister(asked->session, entry);
        }
    }
    return UAS_GOOD;
}

void registered_free(session *user)
{
    id_table *table = &user->registered_nodes;
    for (uint32_t i = 0; i < table->size; i++)
        if (table->entries[i].pointer)
            unregister(user, table->entries[i].pointer);
    id_table_free(table);
}
