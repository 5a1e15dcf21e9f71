/* Which audit Event each action gives, and with which fields. An operation on a node is one Event,
 * so that each has its own Status and SourceNode. No secret goes into any. */
#include "tools/server/security/audit.h"

#include <inttypes.h>

#include <uaspace/text.h>

#include "tools/server/security/audit_queue.h"
#include "tools/server/security/identity.h"
#include "tools/server/security/security.h"
#include "tools/server/security/worker.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/session.h"

enum {
    MAX_REFUSALS = 100, /* of one request; more would let any client flood the feed */
    MAX_OLD_VALUE_SIZE = 4 * KIB
};

typedef struct node_text {
    char text[200];
} node_text;

static node_text text_of(const uas_node_id *id)
{
    node_text shown = {"a node with a long NodeId"};
    char buffer[sizeof shown.text];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer - 1);
    uas_print_node_id(&out, NULL, id);
    if (out.status == UAS_GOOD)
        (void)snprintf(shown.text, sizeof shown.text, "%.*s", (int)out.size, buffer);
    return shown;
}

/* Channels and certificates */

static audit_record *begin_security(server *host, audit_action action)
{
    action.is_cheap = !action.caller;
    audit_record *record = audit_begin(host, &action);
    audit_add(record, "StatusCodeId", uas_status_code(action.result));
    return record;
}

static void add_channel_id(audit_record *record, const channel_terms *terms)
{
    char id[16];
    (void)snprintf(id, sizeof id, "%" PRIu32, terms->id);
    audit_add(record, "SecureChannelId", uas_text(id));
}

static void add_client_certificate(audit_record *record, const channel_terms *terms)
{
    if (!terms->peer.leaf)
        return;
    audit_add(record, "ClientCertificateThumbprint", uas_text(terms->peer.thumbprint.text));
    audit_add(record, "ClientCertificate",
              uas_bytes(UAS_TYPE_BYTE_STRING, certificate_leaf(&terms->peer)));
}

void audit_open_channel(const connection *peer, const channel_terms *terms, uas_string policy_uri,
                        const ua_request_header *header, const ua_open_secure_channel_request *body,
                        uas_status result)
{
    audit_record *record =
        begin_security(peer->server, (audit_action){UAS_ID_AuditOpenSecureChannelEventType,
                                                    "SecureChannel/OpenSecureChannel", result,
                                                    header->audit_entry_id,
                                                    .user = uas_str("System/OpenSecureChannel")});
    add_channel_id(record, terms);
    add_client_certificate(record, terms);
    audit_add_text(record, "SecurityPolicyUri", policy_uri);
    audit_add(record, "RequestedLifetime", uas_double(body->requested_lifetime));
    audit_add(record, "RequestType", uas_int32((int32_t)body->request_type));
    audit_add(record, "SecurityMode", uas_int32((int32_t)body->security_mode));
    audit_finish(record, "from %s", peer_address(peer).text);
}

void audit_channel_end(const connection *peer, uas_status result)
{
    audit_record *record =
        begin_security(peer->server, (audit_action){UAS_ID_AuditChannelEventType,
                                                    "SecureChannel/CloseSecureChannel", result,
                                                    .user = uas_str("System/CloseSecureChannel")});
    add_channel_id(record, channel_terms_of(peer));
    audit_finish(record, "from %s", peer_address(peer).text);
}

static uint32_t certificate_event_type(uas_status finding)
{
    switch (finding) {
    case UAS_BAD_CERTIFICATE_UNTRUSTED:
    case UAS_BAD_CERTIFICATE_CHAIN_INCOMPLETE:
        return UAS_ID_AuditCertificateUntrustedEventType;
    case UAS_BAD_CERTIFICATE_TIME_INVALID:
    case UAS_BAD_CERTIFICATE_ISSUER_TIME_INVALID:
        return UAS_ID_AuditCertificateExpiredEventType;
    case UAS_BAD_CERTIFICATE_URI_INVALID:
        return UAS_ID_AuditCertificateDataMismatchEventType;
    case UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED:
    case UAS_BAD_CERTIFICATE_ISSUER_USE_NOT_ALLOWED:
        return UAS_ID_AuditCertificateMismatchEventType;
    case UAS_BAD_CERTIFICATE_REVOKED:
    case UAS_BAD_CERTIFICATE_ISSUER_REVOKED:
    case UAS_BAD_CERTIFICATE_REVOCATION_UNKNOWN:
    case UAS_BAD_CERTIFICATE_ISSUER_REVOCATION_UNKNOWN:
        return UAS_ID_AuditCertificateRevokedEventType;
    default:
        return UAS_ID_AuditCertificateInvalidEventType;
    }
}

void audit_certificate(server *host, const certificate *presented, uas_status finding,
                       uas_string audit_entry_id, uas_string claimed_uri)
{
    audit_record *record =
        begin_security(host, (audit_action){certificate_event_type(finding), "Security/Certificate",
                                            finding, .entry_id = audit_entry_id});
    audit_add(record, "Certificate", uas_bytes(UAS_TYPE_BYTE_STRING, certificate_leaf(presented)));
    audit_add_text(record, "InvalidUri", claimed_uri);
    audit_finish(record, "%s: %s", presented->thumbprint.text, trust_advice(finding));
}

/* Sessions */

static audit_action action_of(const request *asked, uint32_t type, const char *name,
                              uas_status result)
{
    return (audit_action){type, name, result, asked->header.audit_entry_id,
                          .caller = asked->caller};
}

static void audit_create_session(const request *asked, uas_status result)
{
    const ua_create_session_request *body = asked->body;
    const ua_create_session_response *response = asked->response;
    const channel_terms *terms = channel_terms_of(asked->connection);
    audit_action action =
        action_of(asked, UAS_ID_AuditCreateSessionEventType, "Session/CreateSession", result);
    action.user = uas_str("System/CreateSession");
    audit_record *record = begin_security(asked->server, action);
    audit_add_text(record, "ClientApplicationUri", body->client_description.application_uri);
    audit_add_node_id(record, "SessionId", &response->session_id);
    audit_add(record, "RevisedSessionTimeout", uas_double(response->revised_session_timeout));
    add_channel_id(record, terms);
    add_client_certificate(record, terms);
    audit_finish(record, "from %s", peer_address(asked->connection).text);
}

static void audit_activate_session(const request *asked, uas_status result)
{
    const claim *who = asked->state ? asked->state : &(claim){0};
    audit_action action =
        action_of(asked, UAS_ID_AuditActivateSessionEventType, "Session/ActivateSession", result);
    action.caller = uas_is_bad(result) ? NULL : asked->session->caller;
    action.user = who->user_name.length ? who->user_name : who->subject;
    audit_record *record = begin_security(asked->server, action);
    if (asked->session)
        audit_add_node_id(record, "SessionId", &asked->session->id);
    add_channel_id(record, channel_terms_of(asked->connection));
    uas_arena scratch = {0};
    uas_variant token;
    if (record && who->token.encoding != UAS_BODY_NONE &&
        uas_variant_make(UAS_TYPE_EXTENSION_OBJECT, &who->token, &scratch, &token) == UAS_GOOD)
        audit_add(record, "UserIdentityToken", token);
    uas_arena_free(&scratch);
    audit_finish(record, "from %s", peer_address(asked->connection).text);
}

static audit_record *begin_session(const session *user, audit_action action)
{
    audit_record *record = begin_security(user->server, action);
    audit_add_node_id(record, "SessionId", &user->id);
    return record;
}

void audit_session_end(const session *user, const char *action, uas_status reason)
{
    audit_finish(begin_session(user, (audit_action){UAS_ID_AuditSessionEventType, action, reason,
                                                    .caller = user->caller}),
                 "the server closed the Session");
}

static void audit_close_session(const request *asked, uas_status result)
{
    audit_finish(begin_session(asked->session, action_of(asked, UAS_ID_AuditSessionEventType,
                                                         "Session/CloseSession", result)),
                 "the client closed the Session");
}

static void audit_cancel(const request *asked, uas_status result)
{
    uint32_t handle = ((const ua_cancel_request *)asked->body)->request_handle;
    audit_record *record = begin_session(
        asked->session, action_of(asked, UAS_ID_AuditCancelEventType, "Session/Cancel", result));
    audit_add(record, "RequestHandle", uas_uint32(handle));
    audit_finish(record, "request %" PRIu32, handle);
}

/* Operations on nodes */

void audit_before_write(request *asked, const uas_handle *nodes)
{
    const ua_write_request *body = asked->body;
    if (asked->server->security->config->audit != AUDIT_ALL)
        return;
    uas_variant *old = request_allocate(asked, body->nodes_to_write_count, sizeof *old);
    size_t room = asked->server->config->max_message_size;
    uas_snapshot_set_caller(asked->snapshot, NULL);
    for (uint32_t i = 0; old && i < body->nodes_to_write_count; i++) {
        const ua_write_value *operation = &body->nodes_to_write[i];
        uas_data_value read;
        if (!nodes[i] ||
            uas_read_attribute(asked->snapshot, nodes[i], operation->attribute_id, &asked->arena,
                               &read) != UAS_GOOD ||
            uas_variant_extent(&read.value) >
                (room < MAX_OLD_VALUE_SIZE ? room : MAX_OLD_VALUE_SIZE))
            continue;
        room -= uas_variant_extent(&read.value);
        uas_variant part;
        if (uas_variant_slice(&read.value, operation->index_range, &asked->arena, &part) ==
                UAS_GOOD &&
            uas_arena_keep_variant(&asked->arena, &part) == UAS_GOOD)
            old[i] = part;
    }
    uas_snapshot_set_caller(asked->snapshot, asked->caller);
    asked->old_values = old;
}

/* The operations of one request, as they are gone through. */
typedef struct operations {
    const request *asked;
    uas_status result; /* of the request as a whole */
    uint32_t type;
    const char *name;
    uint32_t refusals;
} operations;

static audit_record *begin_operation(operations *all, uas_status status)
{
    if (uas_is_bad(status) && ++all->refusals > MAX_REFUSALS)
        return NULL;
    audit_action action = action_of(all->asked, all->type, all->name, status);
    action.is_cheap = uas_is_bad(status);
    return audit_begin(all->asked->server, &action);
}

static void end_operations(operations *all)
{
    if (all->refusals <= MAX_REFUSALS)
        return;
    uint32_t left_out = all->refusals - MAX_REFUSALS;
    all->refusals = 0;
    audit_finish(begin_operation(all, UAS_BAD), "%" PRIu32 " more operations were refused",
                 left_out);
}

/* A request that failed as a whole may have no results. */
#define HAS_RESULT(all, response, i) (!uas_is_bad((all).result) && (i) < (response)->results_count)
#define RESULT(all, response, i)                                                                   \
    (HAS_RESULT(all, response, i) ? (response)->results[i] : (all).result)
#define STATUS_OF_RESULT(all, response, i)                                                         \
    (HAS_RESULT(all, response, i) ? (response)->results[i].status_code : (all).result)

static void audit_write(const request *asked, uas_status result)
{
    const ua_write_request *body = asked->body;
    const ua_write_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditWriteUpdateEventType, "Attribute/Write", 0};
    for (uint32_t i = 0; i < body->nodes_to_write_count; i++) {
        const ua_write_value *operation = &body->nodes_to_write[i];
        audit_record *record = begin_operation(&all, RESULT(all, response, i));
        if (!record)
            continue;
        audit_add(record, "AttributeId", uas_uint32(operation->attribute_id));
        audit_add_text(record, "IndexRange", operation->index_range);
        audit_set_source(record, &operation->node_id);
        if (asked->old_values)
            audit_add(record, "OldValue", asked->old_values[i]);
        audit_add(record, "NewValue", operation->value.value);
        audit_finish(record, "%s", text_of(&operation->node_id).text);
    }
    end_operations(&all);
}

static void audit_call(const request *asked, uas_status result)
{
    const ua_call_request *body = asked->body;
    const ua_call_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditUpdateMethodEventType, "Attribute/Call", 0};
    for (uint32_t i = 0; i < body->methods_to_call_count; i++) {
        const ua_call_method_request *call = &body->methods_to_call[i];
        uas_status status = STATUS_OF_RESULT(all, response, i);
        audit_record *record = begin_operation(&all, status);
        if (!record)
            continue;
        audit_add(record, "StatusCodeId", uas_status_code(status));
        audit_add_node_id(record, "MethodId", &call->method_id);
        audit_set_source(record, &call->object_id);
        audit_add_array(record, "InputArguments", UAS_TYPE_VARIANT, call->input_arguments,
                        call->input_arguments_count);
        if (!uas_is_bad(status))
            audit_add_array(record, "OutputArguments", UAS_TYPE_VARIANT,
                            response->results[i].output_arguments,
                            response->results[i].output_arguments_count);
        audit_finish(record, "%s on %s", text_of(&call->method_id).text,
                     text_of(&call->object_id).text);
    }
    end_operations(&all);
}

static void audit_item(operations *all, uas_status status, const char *field,
                       const codec_type *type, const void *item, const uas_node_id *node)
{
    audit_record *record = begin_operation(all, status);
    if (!record)
        return;
    audit_add_structure(record, field, type, item);
    audit_finish(record, "%s", text_of(node).text);
}

static void audit_add_nodes(const request *asked, uas_status result)
{
    const ua_add_nodes_request *body = asked->body;
    const ua_add_nodes_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditAddNodesEventType, "NodeManagement/AddNodes", 0};
    for (uint32_t i = 0; i < body->nodes_to_add_count; i++) {
        const ua_add_nodes_item *item = &body->nodes_to_add[i];
        uas_status status = STATUS_OF_RESULT(all, response, i);
        audit_item(&all, status, "NodesToAdd", &ua_add_nodes_item_type, item,
                   uas_is_bad(status) ? &item->requested_new_node_id.id
                                      : &response->results[i].added_node_id);
    }
    end_operations(&all);
}

static void audit_delete_nodes(const request *asked, uas_status result)
{
    const ua_delete_nodes_request *body = asked->body;
    const ua_delete_nodes_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditDeleteNodesEventType, "NodeManagement/DeleteNodes",
                      0};
    for (uint32_t i = 0; i < body->nodes_to_delete_count; i++)
        audit_item(&all, RESULT(all, response, i), "NodesToDelete", &ua_delete_nodes_item_type,
                   &body->nodes_to_delete[i], &body->nodes_to_delete[i].node_id);
    end_operations(&all);
}

static void audit_add_references(const request *asked, uas_status result)
{
    const ua_add_references_request *body = asked->body;
    const ua_add_references_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditAddReferencesEventType,
                      "NodeManagement/AddReferences", 0};
    for (uint32_t i = 0; i < body->references_to_add_count; i++)
        audit_item(&all, RESULT(all, response, i), "ReferencesToAdd", &ua_add_references_item_type,
                   &body->references_to_add[i], &body->references_to_add[i].source_node_id);
    end_operations(&all);
}

static void audit_delete_references(const request *asked, uas_status result)
{
    const ua_delete_references_request *body = asked->body;
    const ua_delete_references_response *response = asked->response;
    operations all = {asked, result, UAS_ID_AuditDeleteReferencesEventType,
                      "NodeManagement/DeleteReferences", 0};
    for (uint32_t i = 0; i < body->references_to_delete_count; i++)
        audit_item(&all, RESULT(all, response, i), "ReferencesToDelete",
                   &ua_delete_references_item_type, &body->references_to_delete[i],
                   &body->references_to_delete[i].source_node_id);
    end_operations(&all);
}

void security_audit(const request *answered, uas_status result)
{
    static const struct {
        const codec_type *request_type;
        void (*audit)(const request *asked, uas_status result);
        audit_level level;
    } audited[] = {
        {&ua_write_request_type, audit_write, AUDIT_ALL},
        {&ua_call_request_type, audit_call, AUDIT_ALL},
        {&ua_add_nodes_request_type, audit_add_nodes, AUDIT_ALL},
        {&ua_delete_nodes_request_type, audit_delete_nodes, AUDIT_ALL},
        {&ua_add_references_request_type, audit_add_references, AUDIT_ALL},
        {&ua_delete_references_request_type, audit_delete_references, AUDIT_ALL},
        {&ua_create_session_request_type, audit_create_session, AUDIT_SECURITY},
        {&ua_activate_session_request_type, audit_activate_session, AUDIT_SECURITY},
        {&ua_close_session_request_type, audit_close_session, AUDIT_SECURITY},
        {&ua_cancel_request_type, audit_cancel, AUDIT_SECURITY},
    };
    if (!answered->body)
        return;
    for (size_t i = 0; i < COUNT_OF(audited); i++)
        if (audited[i].request_type == answered->service->request_type &&
            audited[i].level >= answered->server->security->config->audit)
            audited[i].audit(answered, result);
}
