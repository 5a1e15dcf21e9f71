/* Commits on behalf of a caller. The items are checked before they are applied, so that no other
 * error can betray a hidden node; then all that they led to is checked, such as the parts that go
 * with a deleted node. Permissions are always those from before the commit. */
#include <uaspace/node_ids.h>

#include "engine/layers.h"
#include "engine/model/access/attributes.h"
#include "engine/model/access/permissions.h"
#include "engine/model/access/roles.h"
#include "engine/store/query.h"
#include "engine/store/trial.h"
#include "engine/types/error.h"

/* The node with that NodeId before the commit, hidden or not, or 0. */
static uas_handle existing(const commit *commit, const uas_node_id *id)
{
    uas_handle node = 0;
    if (id && id->kind != ID_REMOTE)
        uas_find_many(commit->before, id, 1, &node);
    return node;
}

static bool is_security_admin(const uas_snapshot *bound)
{
    return has_standard_role(bound, UAS_ID_WellKnownRole_SecurityAdmin);
}

/* As uas_require(), but a hidden node fails with `unknown`. Nothing is asked of node 0. */
static uas_status require_on(const uas_snapshot *bound, uas_handle node, uint32_t permissions,
                             uas_status unknown)
{
    uas_status status = node ? uas_require(bound, node, permissions) : UAS_GOOD;
    return status == UAS_BAD_NODE_ID_UNKNOWN ? unknown : status;
}

/* The items */

static uas_status admit_addition(const commit *commit, const uas_snapshot *bound, const op *op)
{
    const node_template *template = op->as.node.template;
    TRY(require_on(bound, existing(commit, op->as.node.parent), UAS_PERMIT_ADD_REFERENCE,
                   UAS_BAD_PARENT_NODE_ID_INVALID));
    TRY(require_on(bound, existing(commit, &template->reference_type), 0,
                   UAS_BAD_REFERENCE_TYPE_ID_INVALID));
    return require_on(bound, existing(commit, &template->type_definition), 0,
                      UAS_BAD_TYPE_DEFINITION_INVALID);
}

static uas_status admit_reference(const commit *commit, const uas_snapshot *bound, const op *op)
{
    uint32_t needed =
        op->kind == OP_ADD_REFERENCE ? UAS_PERMIT_ADD_REFERENCE : UAS_PERMIT_REMOVE_REFERENCE;
    /* A Reference belongs to its source, unless that is on another server. */
    uint32_t on_target = op->id.kind == ID_REMOTE ? needed : 0;
    TRY(require_on(bound, existing(commit, &op->id), needed, UAS_BAD_SOURCE_NODE_ID_INVALID));
    TRY(require_on(bound, existing(commit, &op->as.reference.type), 0,
                   UAS_BAD_REFERENCE_TYPE_ID_INVALID));
    return require_on(bound, existing(commit, &op->as.reference.target), on_target,
                      UAS_BAD_TARGET_NODE_ID_INVALID);
}

/* A SecurityAdmin's batch is how the rules of Roles are set, whatever their AccessLevel. */
static bool sets_security(const uas_snapshot *bound, uas_handle node)
{
    return is_security_node(bound, node) && is_security_admin(bound);
}

static uas_status admit(const commit *commit, const uas_snapshot *bound, const op *op)
{
    uas_handle node = existing(commit, &op->id);
    switch (op->kind) {
    case OP_ADD_NODE:
        if (!is_security_admin(bound))
            TRY(require_add_node(bound, op->id.namespace_index));
        return admit_addition(commit, bound, op);
    case OP_MODEL:
        return uas_node_id_is_null(&op->id) || is_security_admin(bound)
                   ? UAS_GOOD
                   : require_add_node(bound, op->id.namespace_index);
    case OP_DELETE_NODE:
        return require_on(bound, node, UAS_PERMIT_DELETE_NODE, UAS_BAD_NODE_ID_UNKNOWN);
    case OP_ADD_REFERENCE:
    case OP_DELETE_REFERENCE:
        return admit_reference(commit, bound, op);
    case OP_SET_ATTRIBUTE:
        if (node && sets_security(bound, node))
            return uas_require(bound, node, permission_to_set(op->as.attribute.attribute));
        return node ? may_set_attribute(bound, node, op->as.attribute.attribute) : UAS_GOOD;
    case OP_SET_VALUE:
        if (node && sets_security(bound, node))
            return uas_require(bound, node, UAS_PERMIT_WRITE);
        return node ? access_may_write(bound, bound->caller, node, &op->as.value, uas_str(NULL))
                    : UAS_GOOD;
    case OP_REQUIRE_VERSION:
        return require_on(bound, node, 0, UAS_BAD_NODE_ID_UNKNOWN);
    case OP_ADD_URI:
    case OP_SET_META:
        return has_standard_role(bound, UAS_ID_WellKnownRole_ConfigureAdmin)
                   ? UAS_GOOD
                   : fail(UAS_BAD_USER_ACCESS_DENIED,
                          "only ConfigureAdmin may add namespaces, servers and models");
    default:
        return UAS_GOOD;
    }
}

uas_status access_admit(commit *commit)
{
    uas_snapshot bound = snapshot_with_caller(commit->before, commit->batch->caller);
    const op_list *list = &commit->batch->list;
    uas_status status = UAS_GOOD;
    for (size_t i = 0; i < list->count && status == UAS_GOOD; i++) {
        status = admit(commit, &bound, &list->ops[i]);
        if (status != UAS_GOOD)
            status = commit_decline(commit, list->ops[i].item, status);
    }
    permissions_forget();
    return status ? status : commit_verdict(commit);
}

/* What the items led to */

static uas_status require_on_affected(const uas_snapshot *bound, uas_handle node,
                                      uint32_t permissions)
{
    uas_status status = uas_require(bound, node, permissions);
    if (status == UAS_BAD_NODE_ID_UNKNOWN)
        return fail(UAS_BAD_USER_ACCESS_DENIED, "the caller may not change all that this affects");
    return status;
}

static bool is_standard(const uas_snapshot *snapshot, uas_handle node)
{
    return uas_node_id_of(snapshot, node).namespace_index == 0;
}

static uas_status check_change(const commit *commit, const uas_snapshot *bound,
                               const node_change *change)
{
    if (change->old_node && change->verbs & UAS_VERB_NODE_DELETED) {
        TRY(require_on_affected(bound, change->old_node, UAS_PERMIT_DELETE_NODE));
        if (is_standard(commit->before, change->old_node))
            return fail(UAS_BAD_USER_ACCESS_DENIED, "no caller may delete nodes of namespace 0");
    }
    if (change->node && change->verbs & UAS_VERB_NODE_ADDED) {
        if (!is_security_node(commit->after, change->node))
            return require_add_node(bound,
                                    uas_node_id_of(commit->after, change->node).namespace_index);
        return is_security_admin(bound)
                   ? UAS_GOOD
                   : fail(UAS_BAD_USER_ACCESS_DENIED,
                          "only SecurityAdmin may add Roles and NamespaceMetadata");
    }
    if (!change->node || !change->old_node)
        return UAS_GOOD;
    for (uint64_t rest = change->attributes & ~ATTRIBUTE_BIT(UAS_ATTR_VALUE); rest;
         rest &= rest - 1)
        TRY(require_on_affected(bound, change->old_node,
                                permission_to_set((uint32_t)__builtin_ctzll(rest))));
    return UAS_GOOD;
}

static uas_status check_link(const commit *commit, const uas_snapshot *bound,
                             const link_change *link)
{
    bool source_was = node_shape(commit->before, link->source) != NULL;
    bool target_was = node_shape(commit->before, link->target) != NULL;
    if (link->added) {
        bool is_definition =
            link->type == uas_standard_node(commit->before, UAS_ID_HasTypeDefinition);
        TRY(require_on(bound, source_was ? link->source : 0, UAS_PERMIT_ADD_REFERENCE,
                       target_was ? UAS_BAD_SOURCE_NODE_ID_INVALID
                                  : UAS_BAD_PARENT_NODE_ID_INVALID));
        return require_on(bound, target_was ? link->target : 0, 0,
                          is_definition ? UAS_BAD_TYPE_DEFINITION_INVALID
                                        : UAS_BAD_TARGET_NODE_ID_INVALID);
    }
    /* References that go with a deleted node take no Permission of their own. */
    if (!node_shape(commit->after, link->source) || !node_shape(commit->after, link->target))
        return UAS_GOOD;
    if (is_standard(commit->before, link->source) && is_standard(commit->before, link->target))
        return fail(UAS_BAD_USER_ACCESS_DENIED, "no caller may remove References of namespace 0");
    return require_on_affected(bound, link->source, UAS_PERMIT_REMOVE_REFERENCE);
}

static uas_status check_all(commit *commit, const uas_snapshot *bound)
{
    for (size_t i = 0; i < commit->change_count; i++) {
        uas_status status = check_change(commit, bound, &commit->changes[i]);
        if (status != UAS_GOOD)
            TRY(commit_decline(commit, commit->changes[i].item, status));
    }
    for (size_t i = 0; i < commit->link_count; i++) {
        uas_status status = check_link(commit, bound, &commit->links[i]);
        if (status != UAS_GOOD)
            TRY(commit_decline(commit, commit->links[i].item, status));
    }
    return commit_verdict(commit);
}

uas_status access_check(commit *commit)
{
    uas_snapshot bound = snapshot_with_caller(commit->before, commit->batch->caller);
    uas_status status = check_all(commit, &bound);
    permissions_forget();
    return status;
}
