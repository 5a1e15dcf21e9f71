/* A call is checked on the loop, and only a SecurityAdmin's on an encrypted channel passes. Its
 * change is then one commit, without a caller, since it may reach nodes that are hidden from one.
 *
 * AddRole makes `ns=1;s=Roles.NAME`; its NamespaceUri must be empty, or one of the space's other
 * than namespace 0. Well-known Roles cannot be removed. Anonymous, AuthenticatedUser and
 * TrustedApplication cannot be changed, and anonymous users cannot be made administrators. */
#include <ctype.h>

#include <uaspace/browse.h>
#include <uaspace/model.h>

#include "tools/frame/roles.h"
#include "tools/server/services/server_methods.h"
#include "tools/server/sessions/registered.h"
#include "tools/wire/keys/certificate.h"

typedef enum subject {
    ROLES,
    IDENTITIES,
    APPLICATIONS,
    ENDPOINTS
} subject;

typedef struct role_method {
    const char *name;
    subject changes;
    bool adds;
    uint8_t inputs[3];
} role_method;

static const role_method methods[] = {
    {"AddRole", ROLES, true, {UAS_TYPE_STRING, UAS_TYPE_STRING}},
    {"RemoveRole", ROLES, false, {UAS_TYPE_NODE_ID}},
    {"AddIdentity", IDENTITIES, true, {UAS_TYPE_EXTENSION_OBJECT}},
    {"RemoveIdentity", IDENTITIES, false, {UAS_TYPE_EXTENSION_OBJECT}},
    {"AddApplication", APPLICATIONS, true, {UAS_TYPE_STRING}},
    {"RemoveApplication", APPLICATIONS, false, {UAS_TYPE_STRING}},
    {"AddEndpoint", ENDPOINTS, true, {UAS_TYPE_EXTENSION_OBJECT}},
    {"RemoveEndpoint", ENDPOINTS, false, {UAS_TYPE_EXTENSION_OBJECT}},
};

/* All of it is in the request's arena. */
struct role_call {
    const role_method *method;
    uas_qualified_name name; /* of the Role */
    uas_node_id id;
    uas_role_rules rules; /* with one of the next three */
    uas_identity_rule identity;
    uas_string application;
    uas_endpoint_rule endpoint;
};

/* Recognizing */

static const role_method *method_named(uas_qualified_name name)
{
    for (size_t i = 0; name.namespace_index == 0 && i < COUNT_OF(methods); i++)
        if (uas_string_equal(name.name, uas_str(methods[i].name)))
            return &methods[i];
    return NULL;
}

static uas_handle type_with(const uas_snapshot *snapshot, const role_method *method)
{
    return uas_standard_node(snapshot,
                             method->changes == ROLES ? UAS_ID_RoleSetType : UAS_ID_RoleType);
}

static bool has_method(const uas_snapshot *snapshot, uas_handle object, const role_method *method)
{
    uas_handle role_set = uas_standard_node(snapshot, UAS_ID_Server_ServerCapabilities_RoleSet);
    uas_node_info info;
    if (method->changes == ROLES)
        return object && object == role_set;
    return uas_read_node(snapshot, object, &info) == UAS_GOOD &&
           uas_is_subtype(snapshot, info.type_definition, type_with(snapshot, method)) &&
           uas_child(snapshot, role_set, info.browse_name) == object;
}

bool is_role_method(const uas_snapshot *snapshot, uas_handle method)
{
    uas_node_info info;
    const role_method *named =
        uas_read_node(snapshot, method, &info) == UAS_GOOD ? method_named(info.browse_name) : NULL;
    return named && has_method(snapshot, info.model_parent, named);
}

/* Checking */

static uas_status authorize(const request *asked, uas_handle object, uas_handle own_method)
{
    const uas_node_id admin = uas_numeric_id(0, UAS_ID_WellKnownRole_SecurityAdmin);
    if (!uas_has_role(asked->snapshot, &admin))
        return UAS_BAD_USER_ACCESS_DENIED;
    if (uas_caller_identity(asked->caller)->security_mode != UAS_MODE_SIGN_AND_ENCRYPT)
        return UAS_BAD_SECURITY_MODE_INSUFFICIENT;
    CHECK(uas_require(asked->snapshot, object, UAS_PERMIT_CALL));
    return own_method ? uas_require(asked->snapshot, own_method, UAS_PERMIT_CALL) : UAS_GOOD;
}

static uas_status choose_role(request *asked, uas_handle role, role_call *call)
{
    uas_node_info info;
    uas_handle named = 0;
    CHECK(uas_read_node(asked->snapshot, role, &info));
    if (uas_find_role(asked->snapshot, info.browse_name.name, &named) != UAS_GOOD || named != role)
        return UAS_BAD_NODE_ID_UNKNOWN;
    call->name = info.browse_name;
    call->id = info.id;
    CHECK(uas_arena_keep_string(&asked->arena, &call->name.name));
    return uas_arena_keep_node_id(&asked->arena, &call->id);
}

static uas_string string_in(const uas_variant *input)
{
    uas_scalar scalar;
    uas_variant_get(input, UAS_TYPE_STRING, &scalar);
    return scalar.as.string;
}

static uas_status unwrap(const uas_variant *input, const codec_type *type, void *value)
{
    uas_scalar scalar;
    uas_variant_get(input, UAS_TYPE_EXTENSION_OBJECT, &scalar);
    return codec_unwrap(&scalar.as.extension_object, type, NULL, value) ? UAS_BAD_INVALID_ARGUMENT
                                                                        : UAS_GOOD;
}

static uas_status read_new_role(request *asked, const uas_variant *inputs, role_call *call)
{
    uas_string uri = string_in(&inputs[1]);
    uas_handle existing = 0;
    call->name = (uas_qualified_name){1, string_in(&inputs[0])};
    if (uas_find_role(asked->snapshot, call->name.name, &existing) == UAS_GOOD)
        return UAS_BAD_ALREADY_EXISTS;
    /* Namespace 0 has all of its Roles already. */
    if (uri.length > 0 && !uas_string_equal(uri, uas_str(asked->server->application_uri)) &&
        (uas_namespace_index(asked->snapshot, uri, &call->name.namespace_index) != UAS_GOOD ||
         call->name.namespace_index == 0))
        return UAS_BAD_INVALID_ARGUMENT;
    const uas_node_id family = uas_string_id(1, "Roles");
    return call->name.name.length == 0 ||
                   uas_child_id(&family, call->name.name, &asked->arena, &call->id) != UAS_GOOD
               ? UAS_BAD_INVALID_ARGUMENT
               : UAS_GOOD;
}

static uas_status read_old_role(request *asked, const uas_variant *input, role_call *call)
{
    uas_scalar id;
    uas_handle role = 0;
    uas_variant_get(input, UAS_TYPE_NODE_ID, &id);
    CHECK(request_find_node(asked, &id.as.node_id, &role));
    CHECK(choose_role(asked, role, call));
    return call->id.namespace_index == 0 ? UAS_BAD_REQUEST_NOT_ALLOWED : UAS_GOOD;
}

static bool is_thumbprint(uas_string text)
{
    size_t digits = 0;
    while (digits < text.length && isxdigit((unsigned char)text.data[digits]))
        digits++;
    return digits == text.length && digits == 2 * (size_t)THUMBPRINT_SIZE;
}

static uas_status read_identity(const uas_variant *input, role_call *call)
{
    ua_identity_mapping_rule_type rule;
    CHECK(unwrap(input, &ua_identity_mapping_rule_type_type, &rule));
    call->identity = (uas_identity_rule){rule.criteria_type, rule.criteria};
    call->rules.identities = &call->identity;
    call->rules.identity_count = 1;
    if (!call->method->adds)
        return UAS_GOOD;
    if (rule.criteria_type == UAS_CRITERIA_ROLE)
        return UAS_BAD_NOT_SUPPORTED; /* the server takes no access tokens */
    if (rule.criteria_type == UAS_CRITERIA_THUMBPRINT && !is_thumbprint(rule.criteria))
        return UAS_BAD_INVALID_ARGUMENT;
    bool is_admin = uas_node_id_is(&call->id, UAS_ID_WellKnownRole_SecurityAdmin) ||
                    uas_node_id_is(&call->id, UAS_ID_WellKnownRole_ConfigureAdmin);
    return is_admin && rule.criteria_type == UAS_CRITERIA_ANONYMOUS ? UAS_BAD_REQUEST_NOT_ALLOWED
                                                                    : UAS_GOOD;
}

static uas_status read_endpoint(const uas_variant *input, role_call *call)
{
    ua_endpoint_type rule;
    CHECK(unwrap(input, &ua_endpoint_type_type, &rule));
    call->endpoint =
        (uas_endpoint_rule){rule.endpoint_url, rule.security_policy_uri, rule.security_mode};
    call->rules.endpoints = &call->endpoint;
    call->rules.endpoint_count = 1;
    /* A rule keeps no transport, so one for another would come to hold for this. */
    return rule.transport_profile_uri.length == 0 ||
                   uas_string_equal(rule.transport_profile_uri, uas_str(TRANSPORT_URI))
               ? UAS_GOOD
               : UAS_BAD_INVALID_ARGUMENT;
}

static uas_status read_rule(request *asked, uas_handle role, const uas_variant *input,
                            role_call *call)
{
    CHECK(choose_role(asked, role, call));
    /* Part 18, 4.3 */
    if (uas_node_id_is(&call->id, UAS_ID_WellKnownRole_Anonymous) ||
        uas_node_id_is(&call->id, UAS_ID_WellKnownRole_AuthenticatedUser) ||
        uas_node_id_is(&call->id,
                       UAS_ID_Server_ServerCapabilities_RoleSet_WellKnownRole_TrustedApplication))
        return UAS_BAD_REQUEST_NOT_ALLOWED;
    if (call->method->changes == IDENTITIES)
        return read_identity(input, call);
    if (call->method->changes == ENDPOINTS)
        return read_endpoint(input, call);
    call->application = string_in(input);
    call->rules.applications = &call->application;
    call->rules.application_count = 1;
    return UAS_GOOD;
}

static uas_status read_call(request *asked, const role_method *method, uas_handle object,
                            const uas_variant *inputs, role_call **made)
{
    role_call *call = *made = request_allocate(asked, 1, sizeof *call);
    if (!call)
        return UAS_BAD_OUT_OF_MEMORY;
    call->method = method;
    call->rules.struct_size = sizeof call->rules;
    if (method->changes != ROLES)
        return read_rule(asked, object, inputs, call);
    return method->adds ? read_new_role(asked, inputs, call) : read_old_role(asked, inputs, call);
}

bool role_method_prepare(request *asked, const ua_call_method_request *call,
                         ua_call_method_result *result, role_call **prepared, uas_status *status)
{
    const uas_snapshot *snapshot = asked->snapshot;
    uas_handle object = 0;
    uas_handle node = 0;
    uas_node_info info;
    if (uas_find(snapshot, &call->method_id, &node) != UAS_GOOD ||
        uas_read_node(snapshot, node, &info) != UAS_GOOD)
        return false;
    const role_method *method = method_named(info.browse_name);
    if (!method || uas_find(snapshot, &call->object_id, &object) != UAS_GOOD ||
        !has_method(snapshot, object, method))
        return false;
    uas_handle own = uas_child(snapshot, object, info.browse_name);
    if (node != own && node != uas_child(snapshot, type_with(snapshot, method), info.browse_name))
        return false;
    *status = authorize(asked, object, own);
    if (*status == UAS_GOOD)
        *status = check_inputs(asked, call, method->inputs, result);
    if (*status == UAS_GOOD)
        *status = read_call(asked, method, object, call->input_arguments, prepared);
    return true;
}

/* Adding a Role */

/* With the Permissions that namespace 0 gives the Methods of its own Roles. */
static uas_status stage_methods(uas_batch *batch, uas_arena *arena, const uas_node_id *role)
{
    const uas_role_permission admin = {uas_numeric_id(0, UAS_ID_WellKnownRole_SecurityAdmin),
                                       UAS_PERMIT_ALL & ~UAS_PERMIT_ADD_NODE};
    uas_attribute_value guards[] = {
        {UAS_ATTR_ROLE_PERMISSIONS, uas_null()},
        {UAS_ATTR_ACCESS_RESTRICTIONS, uas_uint16(UAS_RESTRICT_SIGNING | UAS_RESTRICT_ENCRYPTION)}};
    CHECK(uas_role_permissions_encode(&admin, 1, arena, &guards[0].value));
    for (size_t i = 0; i < COUNT_OF(methods); i++) {
        const uas_new_instance method = {.struct_size = sizeof method,
                                         .browse_name = uas_name(0, methods[i].name),
                                         .parent = *role,
                                         .attributes = guards,
                                         .attribute_count = COUNT_OF(guards)};
        if (methods[i].changes != ROLES)
            CHECK(uas_batch_add_instance(batch, &method, NULL));
    }
    return UAS_GOOD;
}

static uas_status stage_new_role(request *asked, uas_batch *batch, const role_call *call)
{
    CHECK(uas_batch_set_role(batch, call->name.name, &call->rules));
    /* Had the Role come meanwhile, the batch would now empty its rules and not add it. */
    uas_snapshot *snapshot = NULL;
    uas_handle existing = 0;
    CHECK(uas_snapshot_begin(asked->server->space, &snapshot));
    uas_find_role(snapshot, call->name.name, &existing);
    uas_snapshot_end(snapshot);
    if (existing)
        return UAS_BAD_ALREADY_EXISTS;
    if (call->name.namespace_index != 1) {
        uas_variant name;
        CHECK(uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &call->name, &asked->arena, &name));
        CHECK(uas_batch_set_attribute(batch, &call->id, UAS_ATTR_BROWSE_NAME, &name));
    }
    return stage_methods(batch, &asked->arena, &call->id);
}

/* Removing a Role, with its Permissions, so that a later Role of its name does not inherit them */

/* Gives in `count` the number of entries that are left, or 0 if none is for `role`. */
static uas_status leave_out(const uas_variant *permissions, const uas_node_id *role,
                            uas_arena *arena, uas_role_permission **entries, size_t *count)
{
    size_t total = 0;
    size_t kept = 0;
    *count = 0;
    if (permissions->count == 0)
        return UAS_GOOD;
    CHECK(uas_role_permissions_decode(permissions, arena, entries, &total));
    for (size_t i = 0; i < total; i++)
        if (!uas_node_id_equal(&(*entries)[i].role, role))
            (*entries)[kept++] = (*entries)[i];
    if (kept == total)
        return UAS_GOOD;
    /* An empty list would open the node to the defaults. */
    if (kept == 0)
        (*entries)[kept++] =
            (uas_role_permission){uas_numeric_id(0, UAS_ID_WellKnownRole_Anonymous), 0};
    *count = kept;
    return UAS_GOOD;
}

static uas_status stage_revocations(uas_batch *batch, const uas_snapshot *snapshot,
                                    const uas_node_id *role, uas_arena *arena)
{
    uas_role_permission *entries = NULL;
    size_t count = 0;
    uas_data_value read;
    for (uas_handle node = 0; (node = uas_next_node(snapshot, node)); uas_arena_reset(arena)) {
        if (uas_read_attribute(snapshot, node, UAS_ATTR_ROLE_PERMISSIONS, NULL, &read) != UAS_GOOD)
            continue;
        CHECK(leave_out(&read.value, role, arena, &entries, &count));
        if (count == 0)
            continue;
        uas_node_id id = uas_node_id_of(snapshot, node);
        CHECK(uas_role_permissions_encode(entries, count, arena, &read.value));
        CHECK(uas_batch_set_attribute(batch, &id, UAS_ATTR_ROLE_PERMISSIONS, &read.value));
    }
    for (uint32_t index = 0; index < uas_namespaces(snapshot).count; index++) {
        uint16_t restrictions = 0;
        CHECK(uas_read_namespace_defaults(snapshot, (uint16_t)index, &read.value, &restrictions));
        CHECK(leave_out(&read.value, role, arena, &entries, &count));
        if (count > 0)
            CHECK(uas_batch_set_namespace_defaults(batch, (uint16_t)index, entries, count,
                                                   restrictions));
    }
    return UAS_GOOD;
}

static uas_status stage_removal(request *asked, uas_batch *batch, const role_call *call)
{
    uas_snapshot *snapshot = NULL;
    uas_arena scratch = {0};
    CHECK(uas_batch_delete_node(batch, &call->id));
    CHECK(uas_snapshot_begin(asked->server->space, &snapshot));
    uas_status status = stage_revocations(batch, snapshot, &call->id, &scratch);
    uas_snapshot_end(snapshot);
    uas_arena_free(&scratch);
    return status;
}

uas_status role_method_run(request *asked, const role_call *call, ua_call_method_result *result)
{
    bool adds = call->method->adds;
    if (call->method->changes != ROLES) {
        role_change change = {call->name.name, &call->rules, adds, .is_strict = true};
        return role_apply_change(asked->server->space, &asked->arena, &change);
    }
    if (adds) {
        ALLOCATE_RESULTS(asked, result->output_arguments, 1);
        CHECK(
            uas_variant_make(UAS_TYPE_NODE_ID, &call->id, &asked->arena, result->output_arguments));
    }
    uas_batch *batch = NULL;
    CHECK(uas_batch_new(asked->server->space, &batch));
    uas_status status =
        adds ? stage_new_role(asked, batch, call) : stage_removal(asked, batch, call);
    if (status == UAS_GOOD)
        status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status == UAS_BAD_NODE_ID_EXISTS ? UAS_BAD_ALREADY_EXISTS : status;
}
