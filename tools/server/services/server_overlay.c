/* Namespace 0 comes with every optional part of the Server object, such as PubSub and the push
 * management of certificates. Those that nothing implements are marked: their Methods are not
 * executable, and their Variables read BadNotSupported unless a process has given them a value. */
#include <uaspace/browse.h>
#include <uaspace/node_ids.h>

#include "tools/server/redundancy.h"
#include "tools/server/services/server_methods.h"
#include "tools/server/services/server_object.h"

enum {
    MAX_DEPTH = 16
};

static uas_handle parent_of(const uas_snapshot *snapshot, uas_handle node,
                            const uas_node_info *info)
{
    const uas_browse_options upwards = {sizeof upwards,
                                        uas_standard_node(snapshot, UAS_ID_HierarchicalReferences),
                                        .direction = UAS_INVERSE};
    uas_cursor cursor = UAS_CURSOR_START;
    uas_reference first;
    size_t count = 0;
    if (info->model_parent)
        return info->model_parent;
    return uas_browse(snapshot, node, &upwards, &cursor, &first, 1, &count) == UAS_GOOD && count
               ? first.target
               : 0;
}

/* Whether a node is an instance, and not a type or one of its declarations. A parent that the
 * caller may not see counts as an instance, since no type is hidden in namespace 0. */
static bool is_instance(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_info info;
    for (int depth = 0; depth < MAX_DEPTH && uas_read_node(snapshot, node, &info) == UAS_GOOD;
         depth++) {
        if (!(info.node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE | UAS_CLASS_METHOD)))
            return false;
        node = parent_of(snapshot, node, &info);
    }
    return true;
}

static uas_status encode_identities(const uas_role_rules *rules, uas_arena *arena,
                                    uas_variant *value)
{
    uas_extension_object object;
    /* What was never set holds at most the one rule that a well-known Role is born with. */
    size_t count = rules->identity_count > 0;
    if (count > 0) {
        ua_identity_mapping_rule_type rule = {rules->identities->criteria_type,
                                              rules->identities->criteria};
        CHECK(codec_wrap(&ua_identity_mapping_rule_type_type, &rule, arena, &object));
    }
    return uas_variant_make_array(UAS_TYPE_EXTENSION_OBJECT, &object, count, arena, value);
}

/* A setting of a Role or a namespace that was never made has a meaning all the same. */
static uas_status read_unset(const uas_snapshot *snapshot, const uas_node_info *info,
                             uas_arena *arena, uas_variant *value)
{
    uas_role_rules rules = {.struct_size = sizeof rules};
    uas_handle data_type = 0;
    uas_node_id owner = uas_node_id_of(snapshot, info->model_parent);
    if (!uas_node_id_is(&owner, UAS_ID_OPCUANamespaceMetadata) &&
        uas_read_role(snapshot, info->model_parent, arena, &rules) != UAS_GOOD)
        return UAS_BAD_NOT_SUPPORTED;
    if (uas_string_equal(info->browse_name.name, uas_str("Identities")))
        return encode_identities(&rules, arena, value);
    CHECK(uas_find(snapshot, &info->data_type, &data_type));
    uas_type type = uas_builtin_type_of(snapshot, data_type);
    if (info->value_rank != UAS_RANK_SCALAR)
        *value = uas_array(type, "", 0);
    else if (uas_type_is_inline(type))
        *value = (uas_variant){.type = (uint8_t)type};
    return UAS_GOOD;
}

uas_status server_object_overlay(const server *host, const uas_snapshot *snapshot, uas_handle node,
                                 uint32_t attribute, uas_arena *arena, uas_data_value *value)
{
    uas_node_info info;
    if (uas_read_node(snapshot, node, &info) != UAS_GOOD || info.id.namespace_index != 0)
        return UAS_GOOD;
    switch (attribute) {
    case UAS_ATTR_VALUE:
        if (server_object_has(&info.id) &&
            (info.id.as.numeric != UAS_ID_Server_ServerRedundancy_ServerUriArray ||
             is_redundant(host)))
            return server_object_read(host, snapshot, info.id.as.numeric, arena, value);
        if (value->value.type == UAS_TYPE_NULL && !uas_is_bad(value->status) &&
            is_instance(snapshot, node))
            value->status = read_unset(snapshot, &info, arena, &value->value);
        break;
    case UAS_ATTR_ACCESS_LEVEL:
    case UAS_ATTR_USER_ACCESS_LEVEL:
    case UAS_ATTR_ACCESS_LEVEL_EX:
        if (server_object_has(&info.id))
            value->value.as.byte &= (uint8_t)~UAS_ACCESS_WRITE;
        break;
    case UAS_ATTR_EXECUTABLE:
    case UAS_ATTR_USER_EXECUTABLE:
        if (is_subscription_method(&info.id))
            value->value = uas_boolean(true);
        else if (!is_role_method(snapshot, node) && is_instance(snapshot, node))
            value->value = uas_boolean(false);
        break;
    default:
        break;
    }
    return UAS_GOOD;
}
