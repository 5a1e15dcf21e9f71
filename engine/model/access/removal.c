/* A deleted Role takes its Permissions with it. They name it by its NodeId, which the next Role of
 * that name gets too. Nothing lists the nodes that name a Role, so a commit that deletes any reads
 * every node, once. */
#include <uaspace/node_ids.h>

#include "engine/layers.h"
#include "engine/model/access/roles.h"
#include "engine/model/access/structures.h"
#include "engine/model/scratch.h"
#include "engine/model/standard.h"
#include "engine/types/builtin.h"

typedef struct removal {
    commit *commit;
    scratch memory;
    table roles; /* by NodeId */
    uint32_t item;
    op_list *list;
} removal;

static uas_status find_deleted_roles(removal *removal)
{
    const commit *commit = removal->commit;
    uas_handle role_type = 0, other_type = 0;
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        /* A NodeSet that replaces a Role means the same Role. */
        if (!(change->verbs & UAS_VERB_NODE_DELETED) || (change->node && commit->batch->lenient))
            continue;
        if (!role_type)
            role_type = uas_standard_node(commit->before, UAS_ID_RoleType);
        const uas_handle type = node_type_definition(commit->before, change->old_node);
        if (type == other_type || !uas_is_subtype(commit->before, type, role_type)) {
            other_type = type;
            continue;
        }
        uas_node_id id = uas_node_id_of(commit->before, change->old_node);
        const uas_node_id *kept = scratch_copy(&removal->memory, &id, sizeof id);
        if (kept)
            table_mark(&removal->memory, &removal->roles, key_of_id(kept));
        removal->item = change->item;
    }
    return scratch_status(&removal->memory);
}

/* Gives `list` without the deleted Roles, or no value if it names none. An empty list would open
 * the node to the defaults, so one that granted only to them grants nothing to anyone. */
static uas_status without_roles(removal *removal, const uas_variant *list, uas_variant *rest)
{
    uint8_t buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    size_t kept = 0, dropped = 0;
    uas_role_permission entry;
    for (uas_decoder array = array_decoder(list, UAS_TYPE_EXTENSION_OBJECT);
         next_role_permission(&array, &entry);) {
        if (table_get(&removal->roles, key_of_id(&entry.role))) {
            dropped++;
        } else {
            encode_role_permission(&out, &entry);
            kept++;
        }
    }
    *rest = uas_null();
    if (dropped == 0) {
        uas_encoder_free(&out);
        return UAS_GOOD;
    }
    if (kept == 0)
        encode_role_permission(
            &out, &(uas_role_permission){uas_numeric_id(0, UAS_ID_WellKnownRole_Anonymous), 0});
    return encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, kept ? kept : 1,
                                removal->commit->arena, rest);
}

/* What a commit grants to a Role that it makes anew is meant for that one. */
static bool is_for_successor(const removal *removal, const uas_variant *list)
{
    uas_role_permission entry;
    uas_handle successor = 0;
    for (uas_decoder array = array_decoder(list, UAS_TYPE_EXTENSION_OBJECT);
         next_role_permission(&array, &entry);) {
        if (table_get(&removal->roles, key_of_id(&entry.role)) &&
            !uas_find_many(removal->commit->after, &entry.role, 1, &successor))
            return false;
    }
    return true;
}

static uas_status clear(removal *removal, uas_handle node, uint32_t attribute,
                        const uas_variant *list)
{
    commit *commit = removal->commit;
    uas_variant rest;
    TRY(without_roles(removal, list, &rest));
    if (rest.type == UAS_TYPE_NULL)
        return UAS_GOOD;
    const node_change *change = commit_change_of(commit, node);
    if (change &&
        (change->verbs & UAS_VERB_NODE_ADDED || change->attributes & ATTRIBUTE_BIT(attribute)) &&
        is_for_successor(removal, list))
        return UAS_GOOD;
    bool is_value = attribute == UAS_ATTR_VALUE;
    op *set =
        op_list_push(removal->list, is_value ? OP_SET_VALUE : OP_SET_ATTRIBUTE, removal->item);
    if (!set)
        return fail_no_memory();
    set->id = uas_node_id_of(commit->after, node);
    if (is_value)
        set->as.value.value = rest;
    else
        set->as.attribute = (uas_attribute_value){attribute, rest};
    return uas_arena_keep_node_id(commit->arena, &set->id);
}

static uas_status clear_node(removal *removal, uas_handle node)
{
    const uas_snapshot *after = removal->commit->after;
    const shape *shape = node_shape(after, node);
    if (shape_has(shape, UAS_ATTR_ROLE_PERMISSIONS)) {
        const uas_variant own = shape_get(shape, UAS_ATTR_ROLE_PERMISSIONS);
        TRY(clear(removal, node, UAS_ATTR_ROLE_PERMISSIONS, &own));
    }
    uas_data_value defaults;
    if (names_equal(node_name(after, node), uas_name(0, "DefaultRolePermissions")) &&
        node_value(after, node, &defaults) == UAS_GOOD)
        return clear(removal, node, UAS_ATTR_VALUE, &defaults.value);
    return UAS_GOOD;
}

/* What a NodeSet said of its model stays as it was said, so it has to be overridden first. */
static uas_status check_models(removal *removal)
{
    const uas_snapshot *after = removal->commit->after;
    uas_variant uris = uas_namespaces(after);
    for (uas_decoder array = array_decoder(&uris, UAS_TYPE_STRING); uas_decoder_left(&array);) {
        uas_string uri = uas_decode_string(&array);
        uas_variant stated, rest;
        uint16_t restrictions;
        model_hooks_of(after)->default_access(after, uri, &stated, &restrictions);
        TRY(without_roles(removal, &stated, &rest));
        if (rest.type != UAS_TYPE_NULL &&
            standard_property_value(after, namespace_metadata(after, uri), "DefaultRolePermissions")
                    .type == UAS_TYPE_NULL)
            return commit_blame(removal->commit, removal->item,
                                fail(UAS_BAD_NO_DELETE_RIGHTS,
                                     "the NodeSet of %.*s grants Permissions to the Role; give "
                                     "that namespace defaults of its own first",
                                     (int)uri.length, uri.data));
    }
    return UAS_GOOD;
}

uas_status access_follow_removals(commit *commit)
{
    removal removal = {commit, .memory.arena = commit->arena};
    TRY(find_deleted_roles(&removal));
    if (removal.roles.count == 0)
        return UAS_GOOD;
    TRY(check_models(&removal));
    removal.list = commit_list(commit);
    if (!removal.list)
        return fail_no_memory();
    for (uas_handle node = 0; (node = uas_next_node(commit->after, node));) {
        store_progress(commit->space);
        TRY(clear_node(&removal, node));
    }
    return store_apply(commit, removal.list, 1);
}
