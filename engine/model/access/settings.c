/* Setting the rules of Roles and the defaults of namespaces. Each Property that is set becomes
 * Retained, so that it survives a restore and a later write of it is a commit. */
#include <uaspace/model.h>
#include <uaspace/node_ids.h>

#include "engine/model/access/roles.h"
#include "engine/model/access/structures.h"
#include "engine/model/standard.h"
#include "engine/store/commit.h"
#include "engine/types/builtin.h"
#include "engine/types/options.h"

typedef struct setting {
    const char *name;
    uint32_t data_type;
    uas_variant value;
} setting;

enum {
    RULE_SETTINGS = 5
};

/* Sets a Property of `owner`, whose handle is 0 if the batch adds it. A new Property gets `guard`
 * as its RolePermissions, if that is a value. */
static uas_status set_property(uas_batch *batch, const uas_snapshot *snapshot, uas_handle owner,
                               const uas_node_id *owner_id, const setting *setting,
                               const uas_variant *guard)
{
    const uas_variant yes = uas_boolean(true);
    uas_handle property = owner ? standard_property(snapshot, owner, setting->name) : 0;
    if (property) {
        uas_node_id id = uas_node_id_of(snapshot, property);
        TRY(uas_batch_set_attribute(batch, &id, UAS_ATTR_RETAINED, &yes));
        return uas_batch_set_value(batch, &id, &(uas_data_value){.value = setting->value});
    }
    const uas_attribute_value attributes[] = {
        {UAS_ATTR_RETAINED, yes},
        {UAS_ATTR_VALUE_RANK, uas_int32(setting->value.rank ? 1 : UAS_RANK_SCALAR)},
        {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ | UAS_ACCESS_WRITE)},
        {UAS_ATTR_ROLE_PERMISSIONS, *guard},
        {UAS_ATTR_ACCESS_RESTRICTIONS, uas_uint16(UAS_RESTRICT_SIGNING | UAS_RESTRICT_ENCRYPTION)},
    };
    uas_new_node node = {
        .struct_size = sizeof node,
        .node_class = UAS_CLASS_VARIABLE,
        .browse_name = uas_name(0, setting->name),
        .parent = *owner_id,
        .reference_type = uas_numeric_id(0, UAS_ID_HasProperty),
        .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
        .data_type = uas_numeric_id(0, setting->data_type),
        .value = setting->value,
        .attributes = attributes,
        .attribute_count = guard->type == UAS_TYPE_NULL ? 3 : 5,
    };
    TRY(child_node_id(&batch->arena, owner_id, node.browse_name.name, &node.id));
    return uas_batch_add_node(batch, &node);
}

/* Roles */

static uas_status check_rules(const uas_role_rules *rules)
{
    for (size_t i = 0; i < rules->identity_count; i++) {
        uint32_t type = rules->identities[i].criteria_type;
        bool stands_alone = type == UAS_CRITERIA_ANONYMOUS ||
                            type == UAS_CRITERIA_AUTHENTICATED_USER ||
                            type == UAS_CRITERIA_TRUSTED_APPLICATION;
        if (type < UAS_CRITERIA_USER_NAME || type > UAS_CRITERIA_TRUSTED_APPLICATION)
            return fail(UAS_BAD_INVALID_ARGUMENT, "%u is not an IdentityCriteriaType", type);
        if (stands_alone == (rules->identities[i].criteria.length != 0))
            return fail(UAS_BAD_INVALID_ARGUMENT, "identity rule %zu %s criteria", i,
                        stands_alone ? "takes no" : "needs its");
    }
    for (size_t i = 0; i < rules->application_count; i++) {
        if (!rules->applications[i].length)
            return fail(UAS_BAD_INVALID_ARGUMENT, "application rule %zu is empty", i);
    }
    for (size_t i = 0; i < rules->endpoint_count; i++) {
        if (rules->endpoints[i].security_mode > UAS_MODE_SIGN_AND_ENCRYPT)
            return fail(UAS_BAD_INVALID_ARGUMENT, "endpoint rule %zu has an unknown mode", i);
    }
    return UAS_GOOD;
}

static uas_status encode_rules(const uas_role_rules *rules, uas_arena *arena,
                               setting settings[RULE_SETTINGS])
{
    settings[0] = (setting){"Identities", UAS_ID_IdentityMappingRuleType, uas_null()};
    settings[1] = (setting){"Applications", UAS_TYPE_STRING, uas_null()};
    settings[2] = (setting){"Endpoints", UAS_ID_EndpointType, uas_null()};
    settings[3] = (setting){"ApplicationsExclude", UAS_TYPE_BOOLEAN,
                            uas_boolean(rules->exclude_applications)};
    settings[4] =
        (setting){"EndpointsExclude", UAS_TYPE_BOOLEAN, uas_boolean(rules->exclude_endpoints)};

    uas_encoder out = {0};
    for (size_t i = 0; i < rules->identity_count; i++) {
        size_t begun = begin_structure(&out, UAS_ID_IdentityMappingRuleType_Encoding_DefaultBinary);
        uas_encode_uint32(&out, rules->identities[i].criteria_type);
        uas_encode_string(&out, rules->identities[i].criteria);
        uas_encode_body_end(&out, begun);
    }
    TRY(encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, rules->identity_count, arena,
                             &settings[0].value));
    TRY(uas_variant_make_array(UAS_TYPE_STRING, rules->applications, rules->application_count,
                               arena, &settings[1].value));
    out = (uas_encoder){0};
    for (size_t i = 0; i < rules->endpoint_count; i++) {
        size_t begun = begin_structure(&out, UAS_ID_EndpointType_Encoding_DefaultBinary);
        uas_encode_string(&out, rules->endpoints[i].url);
        uas_encode_uint32(&out, rules->endpoints[i].security_mode);
        uas_encode_string(&out, rules->endpoints[i].security_policy_uri);
        uas_encode_string(&out, uas_str(NULL)); /* TransportProfileUri */
        uas_encode_body_end(&out, begun);
    }
    return encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, rules->endpoint_count, arena,
                                &settings[2].value);
}

/* The Permissions that namespace 0 gives its own Roles. */
static uas_status role_guard(uas_arena *arena, bool is_public, uas_variant *guard)
{
    const uas_role_permission entries[] = {
        {uas_numeric_id(0, UAS_ID_WellKnownRole_SecurityAdmin),
         UAS_PERMIT_ALL & ~UAS_PERMIT_ADD_NODE},
        {uas_numeric_id(0, UAS_ID_WellKnownRole_Anonymous), UAS_PERMIT_BROWSE},
    };
    return uas_role_permissions_encode(entries, is_public ? 2 : 1, arena, guard);
}

static uas_status add_role(uas_batch *batch, uas_string name, uas_node_id *id)
{
    uas_node_id family = uas_string_id(1, "Roles");
    TRY(child_node_id(&batch->arena, &family, name, id));
    uas_attribute_value guard = {UAS_ATTR_ROLE_PERMISSIONS, uas_null()};
    TRY(role_guard(&batch->arena, true, &guard.value));
    uas_new_node node = {
        .struct_size = sizeof node,
        .node_class = UAS_CLASS_OBJECT,
        .id = *id,
        .browse_name = {1, name},
        .parent = uas_numeric_id(0, UAS_ID_Server_ServerCapabilities_RoleSet),
        .type_definition = uas_numeric_id(0, UAS_ID_RoleType),
        .attributes = &guard,
        .attribute_count = 1,
    };
    return uas_batch_add_node(batch, &node);
}

static uas_status set_role(uas_batch *batch, const uas_snapshot *snapshot, uas_string name,
                           const uas_role_rules *given)
{
    uas_role_rules rules;
    TRY(options_load(&rules, sizeof rules, given));
    TRY(check_rules(&rules));
    if (!name.length)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a Role needs a name");
    setting settings[RULE_SETTINGS];
    TRY(encode_rules(&rules, &batch->arena, settings));
    uas_variant guard;
    TRY(role_guard(&batch->arena, false, &guard));

    uas_handle role = role_by_name(snapshot, name);
    uas_node_id id = uas_node_id_of(snapshot, role);
    if (!role)
        TRY(add_role(batch, name, &id));
    for (size_t i = 0; i < RULE_SETTINGS; i++)
        TRY(set_property(batch, snapshot, role, &id, &settings[i], &guard));
    return UAS_GOOD;
}

uas_status uas_batch_set_role(uas_batch *batch, uas_string name, const uas_role_rules *rules)
{
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(batch->space, &snapshot);
    if (status == UAS_GOOD)
        status = set_role(batch, snapshot, name, rules);
    uas_snapshot_end(snapshot);
    return batch_end_items(batch, status);
}

typedef struct expected_role {
    uas_string name;
    setting settings[RULE_SETTINGS];
} expected_role;

static uas_status compare_role(commit *commit, const op *op)
{
    const expected_role *expected = op->as.custom.argument;
    uas_handle role = role_by_name(commit->before, expected->name);
    uas_role_rules rules;
    setting settings[RULE_SETTINGS];
    bool is_same = role != 0;
    if (role) {
        TRY(role_rules(commit->before, role, commit->arena, &rules));
        TRY(encode_rules(&rules, commit->arena, settings));
    }
    for (size_t i = 0; is_same && i < RULE_SETTINGS; i++)
        is_same = uas_variant_equal(&settings[i].value, &expected->settings[i].value);
    if (is_same)
        return UAS_GOOD;
    return commit_blame(commit, op->item,
                        fail(UAS_BAD_INVALID_STATE, "the Role \"%s\" has changed; read it again",
                             expected->name.data));
}

static uas_status require_role(uas_batch *batch, uas_string name, const uas_role_rules *given)
{
    uas_role_rules rules;
    TRY(options_load(&rules, sizeof rules, given));
    expected_role *expected = uas_arena_alloc(&batch->arena, sizeof *expected);
    const char *copy = uas_arena_copy(&batch->arena, name.data ? name.data : "", name.length);
    if (!expected || !copy)
        return fail_no_memory();
    expected->name = (uas_string){copy, name.length};
    TRY(encode_rules(&rules, &batch->arena, expected->settings));
    return batch_push_deferred(batch, NULL, compare_role, expected);
}

uas_status uas_batch_require_role(uas_batch *batch, uas_string name, const uas_role_rules *rules)
{
    batch_begin_item(batch);
    return batch_end_item(batch, require_role(batch, name, rules));
}

/* Namespaces */

/* The URI of a namespace that the space has or that `batch` adds, or the null string. */
static uas_string uri_of(const uas_batch *batch, const uas_snapshot *snapshot, uint16_t index)
{
    uas_string uri = uas_namespace_uri(snapshot, index);
    for (size_t i = 0; !uri.data && i < batch->list.count; i++) {
        const op *op = &batch->list.ops[i];
        if (op->kind == OP_ADD_URI && op->as.uri.table == URI_NAMESPACES &&
            op->as.uri.index == index)
            uri = op->as.uri.uri;
    }
    return uri;
}

static uas_status add_metadata(uas_batch *batch, uint16_t index, uas_string uri, uas_node_id *id)
{
    *id = uas_string_id(index, "NamespaceMetadata");
    const uas_new_child child = {.struct_size = sizeof child,
                                 .path = "NamespaceUri",
                                 .value = uas_bytes(UAS_TYPE_STRING, uri)};
    const uas_new_instance metadata = {
        .struct_size = sizeof metadata,
        .id = *id,
        .browse_name = {index, uri},
        .parent = uas_numeric_id(0, UAS_ID_Server_Namespaces),
        .reference_type = uas_numeric_id(0, UAS_ID_HasComponent),
        .type_definition = uas_numeric_id(0, UAS_ID_NamespaceMetadataType),
        .children = &child,
        .child_count = 1,
    };
    return uas_batch_add_instance(batch, &metadata, NULL);
}

static uas_status set_defaults(uas_batch *batch, const uas_snapshot *snapshot, uint16_t index,
                               const setting settings[2])
{
    uas_string uri = uri_of(batch, snapshot, index);
    if (!uri.data)
        return fail(UAS_BAD_NOT_FOUND, "there is no namespace %u", index);
    uas_handle metadata = namespace_metadata(snapshot, uri);
    uas_node_id id = uas_node_id_of(snapshot, metadata);
    if (!metadata)
        TRY(add_metadata(batch, index, uri, &id));
    const uas_variant no_guard = uas_null();
    TRY(set_property(batch, snapshot, metadata, &id, &settings[0], &no_guard));
    return set_property(batch, snapshot, metadata, &id, &settings[1], &no_guard);
}

uas_status uas_batch_set_namespace_defaults(uas_batch *batch, uint16_t namespace_index,
                                            const uas_role_permission *entries, size_t count,
                                            uint16_t restrictions)
{
    setting settings[] = {
        {"DefaultRolePermissions", UAS_ID_RolePermissionType, uas_null()},
        {"DefaultAccessRestrictions", UAS_ID_AccessRestrictionType, uas_uint16(restrictions)},
    };
    uas_snapshot *snapshot = NULL;
    uas_status status =
        uas_role_permissions_encode(entries, count, &batch->arena, &settings[0].value);
    if (status == UAS_GOOD)
        status = uas_snapshot_begin(batch->space, &snapshot);
    if (status == UAS_GOOD)
        status = set_defaults(batch, snapshot, namespace_index, settings);
    uas_snapshot_end(snapshot);
    return batch_end_items(batch, status);
}
