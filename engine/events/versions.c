/* NodeVersion and ViewVersion (Part 3, 9.32). A NodeVersion Property is a copy of the highest
 * version among its owners' records; nearly always it has one owner. A commit changes it if and
 * only if it reports all those owners. */
#include <uaspace/node_ids.h>

#include "engine/events/stage.h"
#include "engine/types/datatype.h"

#define NODE_VERSION uas_name(0, "NodeVersion")
#define VIEW_VERSION uas_name(0, "ViewVersion")

/* Which Properties count */

/* The built-in type in which `property` takes a version, `usual` if it can; or UAS_TYPE_NULL if it
 * could not tell versions apart. */
static uas_type version_type(const event_stage *stage, const uas_snapshot *snapshot,
                             uas_handle property, uas_type usual)
{
    const shape *shape = node_shape(snapshot, property);
    if (!shape || shape->node_class != UAS_CLASS_VARIABLE ||
        (shape_has(shape, UAS_ATTR_VALUE_RANK) &&
         shape_get(shape, UAS_ATTR_VALUE_RANK).as.int32 > UAS_RANK_SCALAR))
        return UAS_TYPE_NULL;
    uas_node_id id = shape_data_type(shape);
    if (uas_node_id_is(&id, usual) || uas_node_id_is(&id, UAS_ID_BaseDataType))
        return usual;
    if (uas_node_id_is(&id, UAS_ID_Number) || uas_node_id_is(&id, UAS_ID_UInteger))
        return UAS_TYPE_UINT32;
    if (uas_node_id_is(&id, UAS_ID_Integer))
        return UAS_TYPE_INT64;

    uas_handle data_type = value_form_of(snapshot, shape).data_type;
    uas_type type = uas_builtin_type_of(snapshot, data_type);
    const uas_variant digits = uas_text("123456789"); /* which a DateString, say, cannot hold */
    bool is_wide =
        (type == UAS_TYPE_STRING && !datatype_check_value(snapshot, data_type, &digits)) ||
        type == UAS_TYPE_DOUBLE || (type >= UAS_TYPE_INT32 && type <= UAS_TYPE_UINT64);
    return is_wide && !uas_is_subtype(snapshot, data_type, stage->standard->enumeration)
               ? type
               : UAS_TYPE_NULL;
}

static bool has_modelling_rule(const event_stage *stage, const uas_snapshot *snapshot,
                               uas_handle node)
{
    return !node_is_leaf(snapshot, node) &&
           first_reference(snapshot, node, stage->standard->has_modelling_rule, UAS_FORWARD);
}

/* An InstanceDeclaration stands for the Properties of instances, and versions nothing itself. A
 * ModellingRule makes one only if a chain of such nodes leads up to a type (6.2.4, 6.4.4.4). */
static bool is_declaration(event_stage *stage, const uas_snapshot *snapshot, uas_handle owner,
                           uas_handle property)
{
    if (!has_modelling_rule(stage, snapshot, property))
        return false;
    node_set above = {.arena = stage->memory.arena};
    stage->memory.failed |= node_set_add(&above, owner) != UAS_GOOD;
    for (size_t i = 0; i < above.count; i++) {
        if (node_class_of(snapshot, above.nodes[i]) & DEFINITION_CLASSES)
            return true;
        if (!has_modelling_rule(stage, snapshot, above.nodes[i]))
            continue;
        for (reference_walk parents = walk_references(snapshot, above.nodes[i],
                                                      stage->standard->hierarchical, UAS_INVERSE);
             walk_next(&parents);)
            stage->memory.failed |= node_set_add(&above, parents.target) != UAS_GOOD;
    }
    return false;
}

/* Whether `property`, a Property of `owner` that is called NodeVersion, versions it. */
static bool versions(event_stage *stage, const uas_snapshot *snapshot, uas_handle owner,
                     uas_handle property)
{
    return version_type(stage, snapshot, property, UAS_TYPE_STRING) &&
           !is_declaration(stage, snapshot, owner, property);
}

/* Finds the Properties that version a node. A NodeSet may have given it several. */
static size_t find_versions(event_stage *stage, const uas_snapshot *snapshot, uas_handle node,
                            uas_handle found[MAX_NAMESAKES])
{
    uas_handle has_property = stage->standard->has_property;
    if (!node_namesakes_at_most(snapshot, node, NODE_VERSION.name) ||
        !first_reference(snapshot, node, has_property, UAS_FORWARD))
        return 0;
    size_t named = node_children(snapshot, node, has_property, NODE_VERSION, found, MAX_NAMESAKES);
    size_t count = 0;
    for (size_t i = 0; i < named; i++) {
        if (versions(stage, snapshot, node, found[i]))
            found[count++] = found[i];
    }
    return count;
}

bool is_versioned(event_stage *stage, const uas_snapshot *snapshot, uas_handle node)
{
    uas_handle found[MAX_NAMESAKES];
    return find_versions(stage, snapshot, node, found) > 0;
}

/* Their values */

static uas_variant decimal_text(event_stage *stage, uint64_t number)
{
    char digits[20];
    char *first = digits + sizeof digits;
    do {
        *--first = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    uas_string text = {first, (size_t)(digits + sizeof digits - first)};
    return uas_bytes(UAS_TYPE_STRING, scratch_string(&stage->memory, text));
}

/* A number of 32 bits starts again at 1. */
static uas_variant version_value(event_stage *stage, uas_type type, uint64_t version)
{
    switch (type) {
    case UAS_TYPE_STRING:
        return decimal_text(stage, version);
    case UAS_TYPE_INT32:
        return uas_int32((int32_t)((version - 1) % INT32_MAX + 1));
    case UAS_TYPE_UINT32:
        return uas_uint32((uint32_t)((version - 1) % UINT32_MAX + 1));
    case UAS_TYPE_INT64:
        return uas_int64((int64_t)version);
    case UAS_TYPE_UINT64:
        return uas_uint64(version);
    default:
        return uas_double((double)version);
    }
}

static uas_variant set_version(event_stage *stage, uas_handle property, uas_type usual,
                               uint64_t version)
{
    uas_type type = version_type(stage, stage->commit->after, property, usual);
    if (!type)
        return uas_null();
    uas_variant value = version_value(stage, type, version);
    PUSH(&stage->memory, &stage->versions, (kept_value){property, value});
    return value;
}

void renew_view_version(event_stage *stage, uas_handle view)
{
    const namesakes found =
        children_named(stage->commit->after, view, stage->standard->has_property, VIEW_VERSION);
    for (size_t i = 0; i < found.count; i++)
        set_version(stage, found.nodes[i], UAS_TYPE_UINT32, stage->commit->number);
}

/* Nodes that changed */

static reference_walk walk_owners(const event_stage *stage, uas_handle property)
{
    return walk_references(stage->commit->after, property, stage->standard->has_property,
                           UAS_INVERSE);
}

static bool is_an_owner(event_stage *stage, uas_handle owner, uas_handle property)
{
    const uas_snapshot *after = stage->commit->after;
    return node_class_of(after, owner) && versions(stage, after, owner, property);
}

/* Reports a node whose NodeVersion changes, unless it has a cause of its own to be reported. */
static uas_status report_bystander(event_stage *stage, uas_handle node)
{
    node_change *change = NULL;
    TRY(commit_enter(stage->commit, node, &change));
    if (change->verbs & MODEL_VERBS)
        return UAS_GOOD;
    change->verbs |= BROWSE_AGAIN;
    change->is_versioned = true;
    stage->versioned_count++;
    note_guard(&stage->notes, stage->commit->after, node);
    return node_set_add(&stage->bystanders, node);
}

static uas_status renew(event_stage *stage, uas_handle property)
{
    if (node_set_has(&stage->renewed, property))
        return UAS_GOOD;
    set_version(stage, property, UAS_TYPE_STRING, stage->commit->number);
    if (node_is_leaf(stage->commit->after, property))
        return UAS_GOOD;
    for (reference_walk owners = walk_owners(stage, property); walk_next(&owners);) {
        if (is_an_owner(stage, owners.target, property))
            TRY(report_bystander(stage, owners.target));
    }
    return node_set_add(&stage->renewed, property);
}

static bool links_to_a_node_version(const event_stage *stage)
{
    const commit *commit = stage->commit;
    for (size_t i = 0; i < commit->link_count; i++) {
        const link_change *link = &commit->links[i];
        if (link->added && link->type != stage->standard->has_type_definition &&
            link->type != stage->standard->has_component &&
            names_equal(node_name(commit->after, link->target), NODE_VERSION))
            return true;
    }
    return false;
}

/* Spares most nodes the search for their NodeVersion: the new ones of a commit that adds none, and
 * the type that nearly every commit adds an instance to. */
static bool may_be_versioned(event_stage *stage, const node_change *change)
{
    const commit *commit = stage->commit;
    if (!change->old_node && !commit->batch->lenient) {
        if (!stage->has_read_links)
            stage->adds_node_version = links_to_a_node_version(stage);
        stage->has_read_links = true;
        return stage->adds_node_version || is_known_to(commit->before, change->node);
    }
    kept_catalog *kept = stage->kept;
    if (!kept || !is_bare_type(stage->standard, change->node))
        return true;
    if (kept->propertyless_type != change->node &&
        !first_reference(commit->after, change->node, stage->standard->has_property, UAS_FORWARD))
        kept->propertyless_type = change->node;
    return kept->propertyless_type != change->node;
}

/* A node that was replaced counts as versioned if either of its lives was. */
uas_status version_node(event_stage *stage, size_t index)
{
    const commit *commit = stage->commit;
    node_change *change = &commit->changes[index];
    if (change->is_versioned)
        return UAS_GOOD; /* a bystander */
    uas_handle properties[MAX_NAMESAKES];
    size_t count = change->node && may_be_versioned(stage, change)
                       ? find_versions(stage, commit->after, change->node, properties)
                       : 0;
    bool was_versioned = (change->verbs & UAS_VERB_NODE_DELETED) && change->old_node &&
                         is_versioned(stage, commit->before, change->old_node);
    if (count == 0 && !was_versioned)
        return UAS_GOOD;
    change->is_versioned = true;
    stage->versioned_count++;
    if (was_versioned)
        note_guard(&stage->notes, commit->before, change->old_node);
    if (count > 0)
        note_guard(&stage->notes, commit->after, change->node);
    for (size_t i = 0; i < count; i++)
        TRY(renew(stage, properties[i]));
    return UAS_GOOD;
}

/* Version Properties that changed themselves */

static bool is_renewed(const event_stage *stage, uas_handle property)
{
    const uas_snapshot *after = stage->commit->after;
    if (!node_is_leaf(after, property))
        return node_set_has(&stage->renewed, property);
    uas_handle owner = first_reference(after, property, stage->standard->has_property, UAS_INVERSE);
    return node_version(after, owner) == stage->commit->number;
}

/* Whether it is the version Property of some node, even if of a DataType that takes no version. */
static bool is_kept(event_stage *stage, uas_handle property, bool of_view)
{
    const uas_snapshot *after = stage->commit->after;
    for (reference_walk owners = walk_owners(stage, property); walk_next(&owners);) {
        uint32_t owner_class = node_class_of(after, owners.target);
        if (of_view ? owner_class == UAS_CLASS_VIEW
                    : owner_class && !is_declaration(stage, after, owners.target, property))
            return true;
    }
    return false;
}

/* A batch may not set a version. One that takes a NodeSet as it is has that undone. */
static uas_status undo_setting(event_stage *stage, const node_change *change, bool of_view)
{
    commit *commit = stage->commit;
    if (!commit->batch->lenient && !commit->batch->privileged) {
        uas_node_id id = uas_node_id_of(commit->after, change->node);
        return commit_blame(commit, change->item,
                            fail(UAS_BAD_NOT_WRITABLE,
                                 "%s is a %s, whose value the space keeps (Part 3, 9.32)",
                                 id_text(&id).text, of_view ? "ViewVersion" : "NodeVersion"));
    }
    uas_data_value old;
    if ((!of_view && is_renewed(stage, change->node)) ||
        node_shape(commit->before, change->node) != node_shape(commit->after, change->node) ||
        node_value(commit->before, change->node, &old) != UAS_GOOD)
        return UAS_GOOD;
    TRY(uas_arena_keep_variant(commit->arena, &old.value));
    PUSH(&stage->memory, &stage->versions, (kept_value){change->node, old.value});
    return UAS_GOOD;
}

static bool gains_version(event_stage *stage, const reference_walk *owner, uas_handle property)
{
    const uas_snapshot *before = stage->commit->before;
    return !names_equal(node_name(before, property), NODE_VERSION) ||
           !versions(stage, before, owner->target, property);
}

/* A Property may come to be a NodeVersion by a new name or DataType, by losing its ModellingRule,
 * or by being defined after the Reference to it. Its owners' References stay as they are. */
static uas_status adopt(event_stage *stage, uas_handle property, bool is_set)
{
    const commit *commit = stage->commit;
    uint64_t version = 0;
    bool is_adopted = false;
    for (reference_walk owners = walk_owners(stage, property); walk_next(&owners);) {
        if (!is_an_owner(stage, owners.target, property))
            continue;
        uint64_t own = node_version(commit->after, owners.target);
        version = own > version ? own : version;
        is_adopted |= is_set || gains_version(stage, &owners, property);
    }
    if (!is_adopted)
        return UAS_GOOD;

    uas_variant value = set_version(stage, property, UAS_TYPE_STRING, version);
    uas_data_value old;
    bool differs = node_value(commit->before, property, &old) != UAS_GOOD ||
                   !uas_variant_equal(&old.value, &value);
    for (reference_walk owners = walk_owners(stage, property); walk_next(&owners);) {
        if (is_an_owner(stage, owners.target, property) &&
            (differs || gains_version(stage, &owners, property)))
            TRY(report_bystander(stage, owners.target));
    }
    return UAS_GOOD;
}

uas_status follow_version(event_stage *stage, const node_change *change)
{
    const commit *commit = stage->commit;
    const uas_handle property = change->node;
    uas_qualified_name name = node_name(commit->after, property);
    bool of_view = names_equal(name, VIEW_VERSION);
    if (!of_view && !names_equal(name, NODE_VERSION))
        return UAS_GOOD;
    bool is_set = (change->verbs & UAS_VERB_VALUE_SET) && is_kept(stage, property, of_view);
    if (is_set)
        TRY(undo_setting(stage, change, of_view));
    bool is_reshaped = node_shape(commit->before, property) != node_shape(commit->after, property);
    if (!of_view)
        return is_renewed(stage, property) ? UAS_GOOD
                                           : adopt(stage, property, is_set && is_reshaped);
    if (is_kept(stage, property, true) &&
        ((is_set && is_reshaped) || !names_equal(node_name(commit->before, property), name)))
        set_version(stage, property, UAS_TYPE_UINT32, commit->number);
    return UAS_GOOD;
}
