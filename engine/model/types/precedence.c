/* Of an instance's children that share a name, which one stands for the declaration (6.4.2,
 * 6.4.4.2). Readers ask this, so it goes by the types themselves and allocates nothing. */
#include "engine/layers.h"
#include "engine/model/types/hierarchy.h"

/* The names from some node down to the child; the last comes first. */
typedef struct name_path {
    uas_qualified_name names[MAX_PATH_DEPTH];
    size_t count;
} name_path;

/* A declaration, and the node that has it. */
typedef struct declared {
    uas_handle holder;
    uas_handle node;
} declared;

static declared find_below(const hierarchy *types, uas_handle type, const name_path *path)
{
    declared at = {0, type};
    for (size_t i = path->count; i-- > 0;) {
        at = (declared){at.node, node_child(types->snapshot, at.node, types->standard->hierarchical,
                                            path->names[i])};
        uint32_t rule = node_modelling_rule(types->snapshot, types->standard, at.node);
        if (rule == UAS_RULE_NONE ||
            (is_placeholder(rule) && node_class_of(types->snapshot, at.node) != UAS_CLASS_METHOD))
            return (declared){0};
    }
    return at;
}

static declared find_in_interfaces(const hierarchy *types, uas_handle node, const name_path *path)
{
    declared found = {0};
    for (reference_walk walk =
             walk_references(types->snapshot, node, types->standard->has_interface, UAS_FORWARD);
         !found.node && walk_next(&walk);) {
        for (uas_handle type = walk.target; type && !found.node;
             type = node_supertype(types->snapshot, type))
            found = find_below(types, type, path);
    }
    return found;
}

static declared find_in_types_of(const hierarchy *types, uas_handle node, const name_path *path)
{
    const uas_handle own_type = node_type_definition(types->snapshot, node);
    declared found = {0};
    for (uas_handle type = own_type; type && !found.node;
         type = node_supertype(types->snapshot, type))
        found = find_below(types, type, path);
    if (!found.node)
        found = find_in_interfaces(types, node, path);
    for (uas_handle type = own_type; type && !found.node;
         type = node_supertype(types->snapshot, type))
        found = find_in_interfaces(types, type, path);
    return found;
}

/* The type of an owner overrides those of the nodes within it. */
static declared find_declared(const hierarchy *types, uas_handle parent, uas_qualified_name name)
{
    name_path path = {{name}, 1};
    declared outermost = {0};
    for (uas_handle at = parent; node_class_of(types->snapshot, at) & INSTANCE_CLASSES;
         at = owner_of(types, at)) {
        declared found = find_in_types_of(types, at, &path);
        outermost = found.node ? found : outermost;
        if (path.count == MAX_PATH_DEPTH)
            break;
        path.names[path.count++] = node_name(types->snapshot, at);
    }
    return outermost;
}

/* 6.2.4 */
static bool is_similar(const uas_snapshot *snapshot, uas_handle node, uas_handle declaration)
{
    const uint32_t node_class = node_class_of(snapshot, node);
    if (node_class != node_class_of(snapshot, declaration))
        return false;
    if (node_class != UAS_CLASS_METHOD &&
        !uas_is_subtype(snapshot, node_type_definition(snapshot, node),
                        node_type_definition(snapshot, declaration)))
        return false;
    if (node_class != UAS_CLASS_VARIABLE)
        return true;
    const value_form ours = value_form_of(snapshot, node_shape(snapshot, node));
    const value_form theirs = value_form_of(snapshot, node_shape(snapshot, declaration));
    return uas_is_subtype(snapshot, ours.data_type, theirs.data_type) &&
           rank_is_within(ours.rank, theirs.rank);
}

static bool is_linked_as_declared(const hierarchy *types, uas_handle parent, uas_handle child,
                                  declared model)
{
    for (reference_walk walk = walk_references(types->snapshot, model.node,
                                               types->standard->hierarchical, UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.target == model.holder && is_linked_by(types->snapshot, parent, walk.type, child))
            return true;
    }
    return false;
}

/* Whether its NodeId ends as those do that instantiation gives. */
static bool has_derived_id(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_node_id id = uas_node_id_of(snapshot, node);
    const uas_string name = node_name(snapshot, node).name;
    if (id.kind != UAS_KIND_STRING || id.as.string.length <= name.length)
        return false;
    const char *end = id.as.string.data + id.as.string.length - name.length;
    return end[-1] == '.' && memcmp(end, name.data, name.length) == 0;
}

uint32_t model_rank_child(const uas_snapshot *snapshot, uas_handle parent, uas_handle child)
{
    const uas_snapshot unbound = snapshot_without_caller(snapshot);
    standard_nodes standard;
    if (!standard_nodes_find(&unbound, &standard))
        return 0;
    const hierarchy types = hierarchy_of(&unbound, &standard, NULL);
    const declared model = find_declared(&types, parent, node_name(&unbound, child));
    if (!model.node || !is_similar(&unbound, child, model.node))
        return 0;
    return 1U + (is_linked_as_declared(&types, parent, child, model) ? 4U : 0) +
           (node_model_parent(&unbound, child) == parent ? 2U : 0) +
           (has_derived_id(&unbound, child) ? 1U : 0);
}
