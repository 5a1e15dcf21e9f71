#include "engine/model/views/view.h"

#include <uaspace/node_ids.h>
#include <uaspace/variant.h>
#include <uaspace/views.h>

#include "engine/layers.h"
#include "engine/model/standard.h"
#include "engine/types/error.h"

enum {
    MAX_DEPTH = UAS_MAX_PATH_STEPS,
    MAX_STEPS = 1 << 20,
    REMEMBERED = 128 /* nodes that a search does not climb from twice */
};

view view_open(const uas_snapshot *snapshot, uas_handle node)
{
    view opened = {.snapshot = snapshot};
    if (node_class_of(snapshot, node) != UAS_CLASS_VIEW)
        return opened;
    opened.node = node;
    opened.server = uas_standard_node(snapshot, UAS_ID_Server);
    opened.hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    for (enum view_rule rule = 0; rule < VIEW_RULES; rule++)
        opened.rules[rule] = rule_list_of(snapshot, node, rule);
    return opened;
}

static bool rule_lists(const view *view, enum view_rule rule, const uas_handle *nodes)
{
    return view->rules[rule].ids.count > 0 &&
           rule_list_has(&view->rules[rule], view->snapshot, nodes);
}

static bool allows_node(const view *view, uas_handle node)
{
    return node != view->server && !rule_lists(view, VIEW_EXCLUDED_NODES, &node);
}

static bool allows_type(const view *view, uas_handle type)
{
    if (view->rules[VIEW_REFERENCE_TYPES].ids.count == 0)
        return true;
    for (unsigned depth = 0; type && depth < MAX_TYPE_DEPTH; depth++) {
        if (rule_lists(view, VIEW_REFERENCE_TYPES, &type))
            return true;
        type = node_supertype(view->snapshot, type);
    }
    return false;
}

static bool allows_reference(const view *view, uas_handle source, uas_handle type,
                             uas_handle target)
{
    const uas_handle forward[] = {source, type, target};
    const uas_handle backward[] = {target, type, source};
    if (view->rules[VIEW_EXCLUDED_REFERENCES].ids.count == 0 &&
        view->rules[VIEW_REFERENCE_TYPES].ids.count == 0)
        return true;
    bool is_symmetric = node_flag(view->snapshot, type, UAS_ATTR_SYMMETRIC);
    if (rule_lists(view, VIEW_EXCLUDED_REFERENCES, forward) ||
        (is_symmetric && rule_lists(view, VIEW_EXCLUDED_REFERENCES, backward)))
        return false;
    return source == view->node || (is_symmetric && target == view->node) ||
           allows_type(view, type);
}

bool view_leads_to(const view *view, uas_handle node, uas_handle type, uas_handle child)
{
    return node_class_of(view->snapshot, child) && allows_node(view, child) &&
           allows_reference(view, node, type, child);
}

typedef struct climb {
    uas_handle node;
    reference_walk parents;
} climb;

static bool is_on_path(const climb *path, size_t depth, uas_handle node)
{
    for (size_t i = 0; i < depth; i++) {
        if (path[i].node == node)
            return true;
    }
    return false;
}

/* Depth first and on the stack, since this is part of a browse and so may not allocate. The path
 * breaks loops; `climbed` only saves work, and may forget. Sets no message. */
static uas_status view_search(const view *view, uas_handle node)
{
    if (node && node == view->node)
        return UAS_GOOD;
    if (!view->node || !node_class_of(view->snapshot, node) || !allows_node(view, node))
        return UAS_BAD_NODE_NOT_IN_VIEW;

    climb path[MAX_DEPTH];
    uas_handle climbed[REMEMBERED] = {0};
    uas_status failure = UAS_BAD_NODE_NOT_IN_VIEW;
    size_t depth = 1;
    path[0] = (climb){node, walk_ways(view->snapshot, node, view->hierarchical, UAS_INVERSE)};
    for (unsigned steps = 0; depth > 0; steps++) {
        if (steps == MAX_STEPS)
            return UAS_BAD_QUERY_TOO_COMPLEX;
        climb *top = &path[depth - 1];
        if (!walk_next(&top->parents)) {
            depth--;
            continue;
        }
        uas_handle parent = top->parents.target;
        uas_handle *mark = &climbed[handle_hash(parent) % REMEMBERED];
        if (*mark == parent || !allows_reference(view, parent, top->parents.type, top->node))
            continue;
        if (parent == view->node)
            return UAS_GOOD;
        if (!node_class_of(view->snapshot, parent) || !allows_node(view, parent) ||
            is_on_path(path, depth, parent))
            continue;
        if (depth == MAX_DEPTH) {
            failure = UAS_BAD_QUERY_TOO_COMPLEX;
            continue;
        }
        *mark = parent;
        path[depth++] =
            (climb){parent, walk_ways(view->snapshot, parent, view->hierarchical, UAS_INVERSE)};
    }
    return failure;
}

view_verdict view_judge(const view *view, uas_handle source, uas_handle type, uas_handle target)
{
    if (!allows_reference(view, source, type, target))
        return LEFT_OUT;
    if (target == view->node || !node_class_of(view->snapshot, target))
        return HELD; /* the second is on another server, which has its own Views */
    if (uas_is_subtype(view->snapshot, type, view->hierarchical))
        return allows_node(view, target) ? HELD : LEFT_OUT;
    return IF_TARGET_IS_HELD;
}

bool view_holds_reference(const view *view, uas_handle source, uas_handle type, uas_handle target)
{
    view_verdict verdict = view_judge(view, source, type, target);
    return verdict == IF_TARGET_IS_HELD ? view_search(view, target) == UAS_GOOD : verdict == HELD;
}

bool views_exist(const uas_snapshot *snapshot)
{
    return store_count(snapshot).nodes_by_class[__builtin_ctz(UAS_CLASS_VIEW)] > 0;
}

static bool is_visible(const uas_snapshot *snapshot, uas_handle node)
{
    return node_class_of(snapshot, node) && (!snapshot->caller || access_may_see(snapshot, node));
}

uas_status view_has_node(const uas_snapshot *snapshot, uas_handle view_node, uas_handle node)
{
    view view = view_open(snapshot, view_node);
    if (!view.node || !is_visible(snapshot, view_node))
        return fail(UAS_BAD_VIEW_ID_UNKNOWN, "there is no such View");
    if (!is_visible(snapshot, node))
        return fail(UAS_BAD_NODE_NOT_IN_VIEW, "the View has no such node");
    uas_status status = view_search(&view, node);
    if (status == UAS_GOOD)
        return UAS_GOOD;
    uas_node_id id = uas_node_id_of(snapshot, node);
    uas_node_id view_id = uas_node_id_of(snapshot, view_node);
    if (status == UAS_BAD_NODE_NOT_IN_VIEW)
        return fail(status, "%s is not in the View %s", id_text(&id).text, id_text(&view_id).text);
    return fail(status,
                "cannot tell whether %s is in the View %s: it lies more than %d levels deep, or "
                "under more than %d References",
                id_text(&id).text, id_text(&view_id).text, MAX_DEPTH, MAX_STEPS);
}

bool view_has_reference(const uas_snapshot *snapshot, uas_handle view_node, uas_handle node,
                        const uas_reference *reference)
{
    view view = view_open(snapshot, view_node);
    uas_handle type = reference->reference_type;
    if (reference->is_forward)
        return view_holds_reference(&view, node, type, reference->target);
    return allows_reference(&view, reference->target, type, node) &&
           view_search(&view, reference->target) == UAS_GOOD;
}

uas_status uas_view_contains(const uas_snapshot *snapshot, uas_handle view, uas_handle node)
{
    return view_has_node(snapshot, view, node);
}

uint32_t uas_view_version(const uas_snapshot *snapshot, uas_handle view)
{
    if (node_class_of(snapshot, view) != UAS_CLASS_VIEW || !is_visible(snapshot, view))
        return 0;
    const uas_variant version = standard_property_value(snapshot, view, "ViewVersion");
    return version.type == UAS_TYPE_UINT32 && !version.rank ? version.as.uint32 : 0;
}
