/* Reads and writes on behalf of a caller: AccessLevel, WriteMask and the User* Attributes (Part 3,
 * 5.2.7 to 5.2.10, 5.6.2 and 5.7). */
#include "engine/model/access/attributes.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/layers.h"
#include "engine/model/access/permissions.h"
#include "engine/model/access/roles.h"
#include "engine/model/standard.h"
#include "engine/store/query.h"
#include "engine/types/error.h"

enum {
    WRITE_FULL_ARRAY_ONLY = 1 << 10,       /* of AccessLevelEx */
    MASK_VALUE_FOR_VARIABLE_TYPE = 1 << 21 /* of WriteMask */
};

static bool is_open(const uas_snapshot *snapshot, const shape *shape)
{
    return !(shape->present & OWN_PERMISSIONS) && namespaces_are_open(snapshot);
}

static unsigned access_level(const shape *shape)
{
    return shape_get(shape, UAS_ATTR_ACCESS_LEVEL).as.byte;
}

static short_text node_text(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_id id = uas_node_id_of(snapshot, node);
    return id_text(&id);
}

bool access_may_see(const uas_snapshot *snapshot, uas_handle node)
{
    const shape *shape = node_shape(snapshot, node);
    return shape &&
           (is_open(snapshot, shape) || permissions_among(snapshot, node, UAS_PERMIT_BROWSE));
}

/* Reading */

/* The two Properties of NamespaceMetadata whose values depend on who asks (Part 3, 5.2.9). */
static uas_status filter_defaults(const uas_snapshot *snapshot, uas_handle node, uas_arena *arena,
                                  uas_data_value *value)
{
    uas_qualified_name name = node_name(snapshot, node);
    if (name.namespace_index != 0)
        return UAS_GOOD;
    if (uas_string_equal(name.name, uas_str("DefaultRolePermissions")) &&
        !has_standard_role(snapshot, UAS_ID_WellKnownRole_SecurityAdmin))
        return uas_require(snapshot, node, UAS_PERMIT_READ_ROLE_PERMISSIONS);
    if (!uas_string_equal(name.name, uas_str("DefaultUserRolePermissions")))
        return UAS_GOOD;
    value->value = uas_null();
    if (!arena)
        return UAS_GOOD;
    uas_variant stated = standard_property_value(snapshot, node_model_parent(snapshot, node),
                                                 "DefaultRolePermissions");
    value->status = UAS_GOOD;
    return user_role_permissions(snapshot, 0, &stated, arena, &value->value);
}

static uas_status filter_value(const uas_snapshot *snapshot, uas_handle node, const shape *shape,
                               uas_arena *arena, uas_data_value *value)
{
    if (!is_open(snapshot, shape))
        TRY(uas_require(snapshot, node,
                        shape->node_class == UAS_CLASS_VARIABLE ? UAS_PERMIT_READ : 0));
    if (shape_has(shape, UAS_ATTR_ACCESS_LEVEL) && !(access_level(shape) & UAS_ACCESS_READ))
        return fail(UAS_BAD_NOT_READABLE, "the AccessLevel of %s lacks CurrentRead",
                    node_text(snapshot, node).text);
    if (value->value.type == UAS_TYPE_NULL || value->value.type == UAS_TYPE_EXTENSION_OBJECT)
        return filter_defaults(snapshot, node, arena, value);
    return UAS_GOOD;
}

static uint8_t user_access_level(unsigned level, uint32_t permissions)
{
    const uint32_t history_writes =
        UAS_PERMIT_INSERT_HISTORY | UAS_PERMIT_MODIFY_HISTORY | UAS_PERMIT_DELETE_HISTORY;
    unsigned allowed = UAS_ACCESS_SEMANTIC_CHANGE;
    if (permissions & UAS_PERMIT_READ)
        allowed |= UAS_ACCESS_READ;
    if (permissions & UAS_PERMIT_WRITE)
        allowed |= UAS_ACCESS_WRITE | UAS_ACCESS_STATUS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE;
    if (permissions & UAS_PERMIT_READ_HISTORY)
        allowed |= UAS_ACCESS_HISTORY_READ;
    if (permissions & history_writes)
        allowed |= UAS_ACCESS_HISTORY_WRITE;
    return (uint8_t)(level & allowed);
}

uint32_t permission_to_set(uint32_t attribute)
{
    switch (attribute) {
    case UAS_ATTR_ROLE_PERMISSIONS:
    case UAS_ATTR_ACCESS_RESTRICTIONS: /* as much a security setting as the Permissions are */
        return UAS_PERMIT_WRITE_ROLE_PERMISSIONS;
    case UAS_ATTR_HISTORIZING:
        return UAS_PERMIT_WRITE_HISTORIZING;
    default:
        return UAS_PERMIT_WRITE_ATTRIBUTE;
    }
}

static uint32_t mask_bit(uint32_t attribute)
{
    const uas_attribute_info *info = uas_attribute_by_id(attribute);
    if (attribute == UAS_ATTR_VALUE)
        return MASK_VALUE_FOR_VARIABLE_TYPE;
    return info ? info->write_mask : 0;
}

static uint32_t user_write_mask(uint32_t mask, uint32_t permissions)
{
    for (uint32_t attribute = 1; attribute <= UAS_ATTR_ACCESS_LEVEL_EX; attribute++) {
        if (!(permissions & permission_to_set(attribute)))
            mask &= ~mask_bit(attribute);
    }
    return mask;
}

uas_status access_filter_read(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                              uas_arena *arena, uas_data_value *value)
{
    const shape *shape = node_shape(snapshot, node);
    if (shape && attribute == UAS_ATTR_VALUE)
        return filter_value(snapshot, node, shape, arena, value);
    if (!shape || !is_open(snapshot, shape))
        TRY(uas_require(snapshot, node, UAS_PERMIT_BROWSE));

    uas_variant *read = &value->value;
    switch (attribute) {
    case UAS_ATTR_ROLE_PERMISSIONS:
        return uas_require(snapshot, node, UAS_PERMIT_READ_ROLE_PERMISSIONS);
    case UAS_ATTR_USER_ROLE_PERMISSIONS: {
        uas_variant stated = stated_permissions(snapshot, node);
        return user_role_permissions(snapshot, node, &stated, arena, read);
    }
    case UAS_ATTR_USER_ACCESS_LEVEL:
        *read = uas_byte(user_access_level(read->as.byte, uas_permissions(snapshot, node)));
        return UAS_GOOD;
    case UAS_ATTR_USER_WRITE_MASK:
        if (read->as.uint32)
            *read = uas_uint32(user_write_mask(read->as.uint32, uas_permissions(snapshot, node)));
        return UAS_GOOD;
    case UAS_ATTR_USER_EXECUTABLE:
        *read = uas_boolean(read->as.boolean && require_call(snapshot, node, node) == UAS_GOOD);
        return UAS_GOOD;
    default:
        return UAS_GOOD;
    }
}

/* Writing */

uas_status may_set_attribute(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute)
{
    TRY(uas_require(snapshot, node, UAS_PERMIT_BROWSE));
    const shape *shape = node_shape(snapshot, node);
    const uas_attribute_info *info = uas_attribute_by_id(attribute);
    if (!info || !(info->node_classes & shape->node_class))
        return fail(UAS_BAD_ATTRIBUTE_ID_INVALID, "%s has no such Attribute",
                    node_text(snapshot, node).text);
    /* What the space keeps besides the standard's Attributes has no bit, and needs none. */
    if (attribute <= UAS_ATTR_ACCESS_LEVEL_EX &&
        !(shape_get(shape, UAS_ATTR_WRITE_MASK).as.uint32 & mask_bit(attribute)))
        return fail(UAS_BAD_NOT_WRITABLE, "the WriteMask of %s does not allow writing its %s",
                    node_text(snapshot, node).text, info->name);
    return uas_require(snapshot, node, permission_to_set(attribute));
}

static const char *unsupported_part(const shape *shape, const uas_data_value *value,
                                    uas_string index_range)
{
    unsigned level = access_level(shape);
    if (value->status != UAS_GOOD && !(level & UAS_ACCESS_STATUS_WRITE))
        return "a StatusCode";
    if (value->source_time && !(level & UAS_ACCESS_TIMESTAMP_WRITE))
        return "a SourceTimestamp";
    if (value->server_time)
        return "a ServerTimestamp";
    if (index_range.length &&
        shape_get(shape, UAS_ATTR_ACCESS_LEVEL_EX).as.uint32 & WRITE_FULL_ARRAY_ONLY)
        return "an IndexRange";
    return NULL;
}

uas_status access_may_write(const uas_snapshot *snapshot, const uas_caller *caller, uas_handle node,
                            const uas_data_value *value, uas_string index_range)
{
    uas_snapshot bound = snapshot_with_caller(snapshot, caller);
    if (!access_may_see(&bound, node))
        return fail(UAS_BAD_NODE_ID_UNKNOWN, "there is no such node");
    const shape *shape = node_shape(snapshot, node);
    if (shape->node_class != UAS_CLASS_VARIABLE)
        return may_set_attribute(&bound, node, UAS_ATTR_VALUE);
    if (!(access_level(shape) & UAS_ACCESS_WRITE))
        return fail(UAS_BAD_NOT_WRITABLE, "the AccessLevel of %s lacks CurrentWrite",
                    node_text(snapshot, node).text);
    TRY(uas_require(&bound, node, UAS_PERMIT_WRITE));
    const char *part = unsupported_part(shape, value, index_range);
    if (part)
        return fail(UAS_BAD_WRITE_NOT_SUPPORTED, "the AccessLevel of %s does not allow writing %s",
                    node_text(snapshot, node).text, part);
    return UAS_GOOD;
}
