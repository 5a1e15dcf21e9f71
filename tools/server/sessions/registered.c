/* RegisterNodes and UnregisterNodes. In its own Session an alias stands for a NodeId, so it follows
 * a node that is deleted and added again; the handle is only the quick way there. Some clients keep
 * their aliases when they make a new Session, so an alias also proves which node it was made for.
 */
#include "tools/server/sessions/registered.h"

#include <stdlib.h>

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

#include <uaspace/devices.h>

#include "tools/server/services/services.h"
#include "tools/server/sessions/takeover.h"

/* The identifier of an alias. */
typedef struct alias {
    uint32_t number;  /* in the table of its Session */
    uint32_t session; /* the start of that Session's id */
    uas_handle node;  /* when it was registered */
    uint64_t digest;  /* of the node's NodeId, since handles start anew with a restored space */
} alias;

typedef struct registration {
    alias given;
    uas_handle node;
    ledger_entry saved;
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

static uint64_t digest_of(const uas_node_id *id)
{
    uint64_t seed = (uint64_t)id->namespace_index << 8 | id->kind;
    if (id->kind == UAS_KIND_NUMERIC)
        return XXH64(&id->as.numeric, sizeof id->as.numeric, seed);
    if (id->kind == UAS_KIND_GUID)
        return XXH64(&id->as.guid, sizeof id->as.guid, seed);
    return XXH64(id->as.string.data, id->as.string.length, seed);
}

static size_t memory_for(const uas_node_id *id)
{
    return sizeof(registration) + sizeof(id_entry) + node_id_extent(id);
}

static bool read_alias(const uas_node_id *id, alias *given)
{
    if (id->namespace_index != 0 || id->kind != UAS_KIND_OPAQUE ||
        id->as.string.length != sizeof *given)
        return false;
    memcpy(given, id->as.string.data, sizeof *given);
    return true;
}

static registration *look_up(const session *user, const uas_node_id *id)
{
    alias given;
    registration *entry =
        read_alias(id, &given) ? id_table_get(&user->registered_nodes, given.number) : NULL;
    return entry && memcmp(&entry->given, &given, sizeof given) == 0 ? entry : NULL;
}

/* The NodeId behind an alias of another Session, as a view into the snapshot, or else `id`. */
static uas_node_id see_through(const request *asked, const uas_node_id *id)
{
    alias given;
    uas_node_info info;
    bool is_known = read_alias(id, &given) && given.session != asked->session->id.as.guid.data1 &&
                    uas_read_node(asked->snapshot, given.node, &info) == UAS_GOOD &&
                    digest_of(&info.id) == given.digest;
    return is_known ? info.id : *id;
}

uas_handle registered_handle(const session *user, const uas_node_id *id)
{
    const registration *entry = look_up(user, id);
    return entry ? entry->node : 0;
}

uas_status request_find_node(const request *asked, const uas_node_id *id, uas_handle *node)
{
    registration *entry = look_up(asked->session, id);
    uas_node_id meant = entry ? entry->id : see_through(asked, id);
    CHECK(uas_find(asked->snapshot, &meant, node));
    if (entry)
        entry->node = *node;
    if (asked->holds_locks)
        uas_renew_locks(asked->snapshot, node, 1);
    return UAS_GOOD;
}

void request_expand_alias(request *asked, uas_node_id *id)
{
    if (!read_alias(id, &(alias){0}))
        return;
    const registration *entry = look_up(asked->session, id);
    uas_node_id meant = entry ? entry->id : see_through(asked, id);
    if (uas_arena_keep_node_id(&asked->arena, &meant) == UAS_GOOD)
        *id = meant;
}

/* Under the number of `given`, or under a new one if that is 0. */
static registration *add(session *user, alias given, const uas_node_id *id)
{
    id_table *table = &user->registered_nodes;
    if (!session_reserve(user, memory_for(id)))
        return NULL;
    registration *entry = malloc(sizeof *entry + node_id_extent(id));
    if (!entry || !(given.number ? id_table_restore(table, given.number, entry)
                                 : (given.number = id_table_add(table, entry)) != 0)) {
        session_unreserve(user, memory_for(id));
        free(entry);
        return NULL;
    }
    *entry = (registration){.given = given, .node = given.node};
    entry->id = node_id_copy(id, entry->bytes);
    return entry;
}

static void unregister(session *user, registration *entry)
{
    id_table_remove(&user->registered_nodes, entry->given.number);
    ledger_drop(&user->ledger, &entry->saved);
    session_unreserve(user, memory_for(&entry->id));
    free(entry);
}

/* Gives an alias or, as the standard allows when there is none to give, the NodeId itself. */
static uas_node_id register_node(request *asked, const uas_node_id *id)
{
    session *user = asked->session;
    uas_handle node = 0;
    if (uas_find(asked->snapshot, id, &node) != UAS_GOOD || id->namespace_index == 0)
        return *id;
    registration *entry = add(user, (alias){0, user->id.as.guid.data1, node, digest_of(id)}, id);
    if (!entry)
        return *id;
    uas_encoder *out = begin_entry(user->server);
    uas_encode_bytes(out, &entry->given, sizeof entry->given);
    uas_encode_node_id(out, id);
    if (out->status == UAS_GOOD)
        entry->saved = ledger_put(&user->ledger, SAVED_ALIAS, codec_bytes(out));
    if (!entry->saved) {
        unregister(user, entry);
        return *id;
    }
    return (uas_node_id){
        0, UAS_KIND_OPAQUE, {.string = {(const char *)&entry->given, sizeof entry->given}}};
}

void registered_load(session *user, uas_decoder *in, ledger_entry saved)
{
    alias given;
    uas_node_id id;
    const uint8_t *bytes = uas_decode_bytes(in, sizeof given);
    uas_decode_node_id(in, &id);
    if (!bytes || in->status != UAS_GOOD)
        return;
    memcpy(&given, bytes, sizeof given);
    registration *entry = add(user, given, &id);
    if (entry)
        entry->saved = saved;
}

uas_status service_register_nodes(request *asked)
{
    const ua_register_nodes_request *body = asked->body;
    ua_register_nodes_response *response = asked->response;
    for (uint32_t i = 0; i < body->nodes_to_register_count; i++)
        if (node_id_extent(&body->nodes_to_register[i]) > UAS_MAX_IDENTIFIER_SIZE)
            return UAS_BAD_NODE_ID_INVALID;
    ALLOCATE_RESULTS(asked, response->registered_node_ids, body->nodes_to_register_count);
    for (uint32_t i = 0; i < body->nodes_to_register_count; i++) {
        request_expand_alias(asked, &body->nodes_to_register[i]);
        response->registered_node_ids[i] = register_node(asked, &body->nodes_to_register[i]);
    }
    return UAS_GOOD;
}

uas_status service_unregister_nodes(request *asked)
{
    const ua_unregister_nodes_request *body = asked->body;
    for (uint32_t i = 0; i < body->nodes_to_unregister_count; i++) {
        registration *entry = look_up(asked->session, &body->nodes_to_unregister[i]);
        if (entry)
            unregister(asked->session, entry);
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
