/* Adding Views and setting their rules. A rule is a retained Property of the View, so that it is
 * part of snapshots, journals and exports, and every change to it is a commit. */
#include <uaspace/node_ids.h>
#include <uaspace/variant.h>
#include <uaspace/views.h>

#include "engine/model/views/view.h"
#include "engine/store/commit.h"
#include "engine/types/options.h"

static_assert(sizeof(uas_view_reference) == 3 * sizeof(uas_node_id), "read as rows of NodeIds");

/* Appends the operation that gives `view` a read-only Property. */
static uas_status add_property(op_list *list, uas_arena *arena, const op *view,
                               uas_qualified_name name, const uas_variant *value)
{
    uas_node_id data_type = uas_numeric_id(0, value->type);
    uas_attribute_value attributes[] = {
        {UAS_ATTR_DATA_TYPE, uas_null()},
        {UAS_ATTR_VALUE_RANK, uas_int32(value->rank ? 1 : UAS_RANK_SCALAR)},
        {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ)},
        {UAS_ATTR_RETAINED, uas_boolean(value->rank > 0)},
    };
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &data_type, arena, &attributes[0].value));
    node_template template = {.type_definition = uas_numeric_id(0, UAS_ID_PropertyType)};
    TRY(shape_build(arena, UAS_CLASS_VARIABLE, NULL, attributes, 4, &template.shape));

    op *add = op_list_push(list, OP_ADD_NODE, view->item);
    if (!add)
        return fail_no_memory();
    uas_data_value initial = {.value = *value};
    add->as.node.name = name;
    add->as.node.template = uas_arena_copy(arena, &template, sizeof template);
    add->as.node.parent = uas_arena_copy(arena, &view->id, sizeof view->id);
    add->as.node.value = uas_arena_copy(arena, &initial, sizeof initial);
    if (!add->as.node.template || !add->as.node.parent || !add->as.node.value)
        return fail_no_memory();
    return child_node_id(arena, &view->id, name.name, &add->id);
}

static uas_status check_reference_types(const uas_snapshot *snapshot, const op *view,
                                        const uas_variant *types)
{
    uas_scalar type;
    for (uas_elements all = uas_elements_of(types); uas_elements_next(&all, &type);) {
        uas_handle node = 0;
        if (uas_find(snapshot, &type.as.node_id, &node) != UAS_GOOD ||
            node_class_of(snapshot, node) != UAS_CLASS_REFERENCE_TYPE)
            return fail(UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                        "the View %s cannot follow %s, which is not a ReferenceType",
                        id_text(&view->id).text, id_text(&type.as.node_id).text);
    }
    return UAS_GOOD;
}

static uas_status list_rule_changes(commit *commit, const op *view, op_list *list)
{
    const uas_variant *rules = view->as.custom.argument;
    uas_handle node = 0;
    if (uas_find(commit->after, &view->id, &node) != UAS_GOOD ||
        node_class_of(commit->after, node) != UAS_CLASS_VIEW)
        return fail(UAS_BAD_VIEW_ID_UNKNOWN, "%s is not a View", id_text(&view->id).text);
    TRY(check_reference_types(commit->after, view, &rules[VIEW_REFERENCE_TYPES]));

    uas_handle has_property = uas_standard_node(commit->after, UAS_ID_HasProperty);
    for (enum view_rule rule = 0; rule < VIEW_RULES; rule++) {
        uas_qualified_name name = view_rule_name(&view->id, rule);
        uas_handle property = node_child(commit->after, node, has_property, name);
        if (property) {
            op *set = op_list_push(list, OP_SET_VALUE, view->item);
            if (!set)
                return fail_no_memory();
            set->id = uas_node_id_of(commit->after, property);
            set->as.value.value = rules[rule];
            TRY(uas_arena_keep_node_id(commit->arena, &set->id));
        } else if (rules[rule].count > 0) {
            TRY(add_property(list, commit->arena, view, name, &rules[rule]));
        }
    }
    return UAS_GOOD;
}

static uas_status apply_rules(commit *commit, const op *view)
{
    op_list *list = commit_list(commit);
    uas_status status = list ? list_rule_changes(commit, view, list) : fail_no_memory();
    if (status != UAS_GOOD)
        return commit_blame(commit, view->item, status);
    return store_apply(commit, list, 1);
}

static uas_status encode_rule(uas_batch *batch, const void *ids, size_t count, size_t width,
                              uas_variant *rule)
{
    if (count > UAS_MAX_VIEW_RULES)
        return fail(UAS_BAD_TOO_MANY_OPERATIONS,
                    "a list of a View's rules has %zu entries, and the limit is %d; leave out "
                    "their common parent instead",
                    count, UAS_MAX_VIEW_RULES);
    if (count > 0 && !ids)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a list of a View's rules has a count but is NULL");
    return uas_variant_make_array(UAS_TYPE_NODE_ID, ids, count * width, &batch->arena, rule);
}

static uas_status push_rules(uas_batch *batch, const uas_node_id *view, const uas_view_rules *given)
{
    uas_view_rules rules;
    TRY(options_load(&rules, sizeof rules, given));
    uas_variant *lists = uas_arena_alloc(&batch->arena, VIEW_RULES * sizeof *lists);
    if (!lists)
        return fail_no_memory();
    TRY(encode_rule(batch, rules.reference_types, rules.reference_type_count, 1,
                    &lists[VIEW_REFERENCE_TYPES]));
    TRY(encode_rule(batch, rules.excluded_nodes, rules.excluded_node_count, 1,
                    &lists[VIEW_EXCLUDED_NODES]));
    TRY(encode_rule(batch, rules.excluded_references, rules.excluded_reference_count, 3,
                    &lists[VIEW_EXCLUDED_REFERENCES]));
    return batch_push_deferred(batch, view, apply_rules, lists);
}

static uas_status push_view_node(uas_batch *batch, uas_new_view *view)
{
    const uas_attribute_value notifier = {UAS_ATTR_EVENT_NOTIFIER, uas_byte(1)};
    node_template template = {.reference_type = uas_numeric_id(0, UAS_ID_Organizes)};
    TRY(shape_build(&batch->arena, UAS_CLASS_VIEW, NULL, &notifier, 1, &template.shape));
    if (uas_node_id_is_null(&view->parent))
        view->parent = uas_numeric_id(0, UAS_ID_ViewsFolder);
    TRY(uas_arena_keep_node_id(&batch->arena, &view->parent));
    TRY(uas_arena_keep_string(&batch->arena, &view->browse_name.name));

    op *add = NULL;
    TRY(batch_push(batch, OP_ADD_NODE, &view->id, &add));
    add->as.node.name = view->browse_name;
    add->as.node.template = uas_arena_copy(&batch->arena, &template, sizeof template);
    add->as.node.parent = uas_arena_copy(&batch->arena, &view->parent, sizeof view->parent);
    if (!add->as.node.template || !add->as.node.parent)
        return fail_no_memory();

    const op added = *add;
    const uas_variant first_version = uas_uint32(1);
    TRY(ops_add_node_version(&batch->list, &batch->arena, added.item, &added.id));
    return add_property(&batch->list, &batch->arena, &added, uas_name(0, "ViewVersion"),
                        &first_version);
}

static uas_status push_view(uas_batch *batch, const uas_new_view *given)
{
    uas_new_view view;
    TRY(options_load(&view, sizeof view, given));
    if (uas_node_id_is_null(&view.id))
        return fail(UAS_BAD_NODE_ID_INVALID, "a View needs a NodeId");
    if (view.browse_name.name.length == 0)
        return fail(UAS_BAD_BROWSE_NAME_INVALID, "the View %s needs a BrowseName",
                    id_text(&view.id).text);
    TRY(push_view_node(batch, &view));
    for (size_t i = 0; i < view.root_count; i++) {
        if (uas_node_id_is(&view.roots[i], UAS_ID_Server))
            return fail(UAS_BAD_REFERENCE_NOT_ALLOWED,
                        "the View %s cannot hold the Server object (Part 3, 5.4)",
                        id_text(&view.id).text);
        op *link = NULL;
        TRY(batch_push(batch, OP_ADD_REFERENCE, &view.id, &link));
        link->as.reference.type = uas_numeric_id(0, UAS_ID_Organizes);
        link->as.reference.target = view.roots[i];
        TRY(uas_arena_keep_node_id(&batch->arena, &link->as.reference.target));
    }
    return view.rules ? push_rules(batch, &view.id, view.rules) : UAS_GOOD;
}

uas_status uas_batch_add_view(uas_batch *batch, const uas_new_view *view)
{
    batch_begin_item(batch);
    return batch_end_item(batch, push_view(batch, view));
}

uas_status uas_batch_set_view_rules(uas_batch *batch, const uas_node_id *view,
                                    const uas_view_rules *rules)
{
    batch_begin_item(batch);
    return batch_end_item(batch, push_rules(batch, view, rules));
}
