/* Checking a commit: each change runs only the rules that it can break, on the nodes and References
 * that it can break them for. What was wrong before the commit, as a NodeSet may have left it, does
 * not count against it. */
#include "engine/layers.h"
#include "engine/model/rules/alike.h"
#include "engine/model/types/reach.h"

typedef struct validator {
    checker check; /* first, so that it stands for the validator */
    model_work *work;
    uint32_t item;
    table touched;   /* the triggers that each node has been checked for */
    table new_links; /* filled for the first finding that is of a Reference */
    bool has_new_links;
    alike_checker alike;
    hierarchy old_types;
    affected_list reference_types; /* that were there, and have changed */
} validator;

/* Findings */

typedef struct comparison {
    checker check; /* first, as above */
    const char *message;
    bool is_found;
} comparison;

static uas_status compare(checker *check, const uas_finding *finding)
{
    comparison *old = (comparison *)check;
    old->is_found |= strcmp(old->message, finding->message) == 0;
    return UAS_GOOD;
}

static hierarchy *old_types(validator *valid)
{
    if (!valid->old_types.snapshot) {
        valid->old_types =
            hierarchy_of(valid->check.before, valid->check.standard, &valid->work->memory);
        if (!types_have_changed(valid->work->commit))
            valid->old_types.catalog = valid->work->types.catalog;
    }
    return &valid->old_types;
}

static bool was_so_before(validator *valid, const uas_finding *finding)
{
    const subject *it = valid->check.subject;
    if (!existed(&valid->check, it->node_class ? it->node : it->target))
        return false;
    comparison old = {checker_of(old_types(valid), compare), finding->message, false};
    check_again(&old.check, valid->check.rule, it);
    return old.is_found;
}

static table_key key_of_link(uas_handle source, const uas_handle *type, uas_handle target)
{
    return (table_key){source, target, {(const char *)type, sizeof *type}};
}

/* A new Reference is also checked along with its ends, but its faults are its own item's. */
static uint32_t item_at_fault(validator *valid)
{
    const subject *it = valid->check.subject;
    if (!it->type || valid->work->commit->batch->lenient)
        return valid->item;
    for (unplanned_links walk = {0};
         !valid->has_new_links && next_unplanned_link(valid->work, &walk);) {
        const link_change *link = walk.link;
        if (link->added && link->type != valid->check.standard->has_type_definition &&
            !node_is_leaf(valid->check.snapshot, link->target))
            *table_slot(&valid->work->memory, &valid->new_links,
                        key_of_link(link->source, &link->type, link->target)) = (void *)link;
    }
    valid->has_new_links = true;
    const link_change *link =
        table_get(&valid->new_links, key_of_link(it->node, &it->type, it->target));
    return link ? link->item : valid->item;
}

static uas_status complain(checker *check, const uas_finding *finding)
{
    validator *valid = (validator *)check;
    const node_change *cause =
        check->cause ? commit_change_of(valid->work->commit, check->cause) : NULL;
    check->cause = 0;
    if (!cause && was_so_before(valid, finding))
        return UAS_GOOD;
    return commit_complain(valid->work->commit, cause ? cause->item : item_at_fault(valid),
                           fail(finding->status, "%s", finding->message));
}

/* Nodes that were there, or that a plan added */

static uas_status check_references(checker *check, uas_handle node, uas_handle type,
                                   uas_direction direction)
{
    for (reference_walk walk = walk_references(check->snapshot, node, type, direction);
         walk_next(&walk);) {
        TRY(check_reference(check, walk.is_forward ? node : walk.target, walk.type,
                            walk.is_forward ? walk.target : node, true));
    }
    return UAS_GOOD;
}

static uas_status check_subtypes(checker *check, uas_handle type)
{
    handle_list below = {0};
    handles_add(check->types->memory, &below, type);
    for (size_t i = 0; i < below.count; i++) {
        for (reference_walk walk = walk_references(check->snapshot, below.items[i],
                                                   check->standard->has_subtype, UAS_FORWARD);
             walk_next(&walk);) {
            if (walk.target == type ||
                node_supertype(check->snapshot, walk.target) != below.items[i])
                continue;
            TRY(check_node(check, walk.target, ON_INHERITANCE));
            if (node_class_of(check->snapshot, type) == UAS_CLASS_DATA_TYPE)
                TRY(check_references(check, walk.target, 0, UAS_FORWARD));
            handles_add(check->types->memory, &below, walk.target);
        }
    }
    return UAS_GOOD;
}

/* The References that ask for a certain type at the end where `node` is (see ends.c). */
static uas_status check_typed_ends(checker *check, uas_handle node, uint32_t node_class)
{
    const standard_nodes *standard = check->standard;
    if (node_class == UAS_CLASS_DATA_TYPE)
        return check_references(check, node, 0, UAS_FORWARD);
    bool is_type = node_class == UAS_CLASS_OBJECT_TYPE;
    if (!is_type && node_class != UAS_CLASS_OBJECT)
        return UAS_GOOD;
    TRY(check_references(check, node, is_type ? standard->has_interface : standard->has_encoding,
                         UAS_INVERSE));
    return check_references(check, node,
                            is_type ? standard->generates_event : standard->has_modelling_rule,
                            UAS_INVERSE);
}

static uas_status check_changed(validator *valid, uas_handle node, uint64_t triggers)
{
    checker *check = &valid->check;
    const standard_nodes *standard = check->standard;
    TRY(check_node(check, node, triggers));
    uint32_t node_class = node_class_of(check->snapshot, node);
    if (node_class & INSTANCE_CLASSES &&
        triggers & (ON_PARENTS | ON_VALUE_FORM | ON_TYPE_DEFINITION | ON_MODELLING_RULE |
                    ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME)))
        TRY(check_references(check, node, standard->hierarchical, UAS_INVERSE));
    else if (triggers & ATTRIBUTE_BIT(UAS_ATTR_VALUE) &&
             node_name(check->snapshot, node).namespace_index == 0) /* it may be a limit */
        TRY(check_references(check, node, standard->has_property, UAS_INVERSE));
    if (triggers & (ON_TYPE_DEFINITION | ON_SUPERTYPE | ON_INHERITANCE) && existed(check, node))
        TRY(check_typed_ends(check, node, node_class));
    if (triggers & ON_LINKS)
        TRY(check_references(check, node, standard->non_hierarchical, UAS_FORWARD));
    if (triggers & ON_TYPE_DEFINITION &&
        uas_is_subtype(check->snapshot, node_type_definition(check->snapshot, node),
                       standard->property_type))
        TRY(check_references(check, node, standard->hierarchical, UAS_FORWARD));
    if (node_class == UAS_CLASS_REFERENCE_TYPE &&
        triggers & (ON_SUPERTYPE | ATTRIBUTE_BIT(UAS_ATTR_IS_ABSTRACT) |
                    ATTRIBUTE_BIT(UAS_ATTR_SYMMETRIC))) {
        PUSH(check->types->memory, &valid->reference_types,
             (affected_node){node, valid->item, NULL});
        TRY(check_subtypes(check, node));
    }
    if (node_class == UAS_CLASS_DATA_TYPE &&
        triggers & (ON_SUPERTYPE | ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE_DEFINITION)))
        TRY(check_subtypes(check, node));
    return UAS_GOOD;
}

/* Checks a node for those of `triggers` that it has not been checked for yet. */
static uas_status touch(validator *valid, uas_handle node, uint64_t triggers)
{
    scratch *memory = &valid->work->memory;
    if (!node_class_of(valid->check.snapshot, node) ||
        work_origin_of(valid->work, node) == NODE_ADDED)
        return UAS_GOOD;
    void **slot = table_slot(memory, &valid->touched, key_of(node, 0));
    if (!*slot && !(*slot = scratch_alloc(memory, sizeof triggers)))
        return fail_no_memory();
    uint64_t *done = *slot;
    triggers &= ~*done;
    *done |= triggers;
    return triggers ? check_changed(valid, node, triggers) : UAS_GOOD;
}

/* `parent` has lost `child`, or that has another name. A namesake may now stand for its member. */
static uas_status check_loss(validator *valid, uas_handle parent, uas_handle child)
{
    checker *check = &valid->check;
    if (!node_class_of(check->snapshot, parent) ||
        checked_place(check, parent)->level == &check->types->empty)
        return UAS_GOOD;
    uas_handle namesake = node_child(check->snapshot, parent, check->standard->hierarchical,
                                     node_name(check->before, child));
    TRY(touch(valid, parent, ON_CHILDREN));
    return touch(valid, namesake, ON_PARENTS);
}

static uas_status touch_parents(validator *valid, uas_handle node)
{
    for (reference_walk walk = walk_references(valid->check.snapshot, node,
                                               valid->check.standard->hierarchical, UAS_INVERSE);
         walk_next(&walk);)
        TRY(check_loss(valid, walk.target, node));
    return UAS_GOOD;
}

/* New nodes */

static uas_status check_changes(validator *valid)
{
    const model_work *work = valid->work;
    const commit *commit = work->commit;
    const planned_range *range = work->planned.items;
    size_t ranges_left = work->planned.count;
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->is_new_leaf || change->is_plain || !change->node)
            continue;
        for (; ranges_left && i >= range->end_change; ranges_left--)
            range++;
        valid->item = change->item;
        store_progress(commit->space);
        if (!change->old_node) {
            if (!ranges_left || i < range->first_change)
                TRY(check_node(&valid->check, change->node, ON_ANYTHING));
        } else if (change->attributes) {
            TRY(touch(valid, change->node, change->attributes));
            if (change->attributes & ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME))
                TRY(touch_parents(valid, change->node));
        }
    }
    return UAS_GOOD;
}

/* References */

/* Put the old nodes first, and then the new ones in their order. A new loop has a new Reference
 * that leads backwards, and only such a one need be followed. */
static bool leads_to_later_node(validator *valid, const link_change *link)
{
    commit *commit = valid->work->commit;
    const node_change *target = commit_change_of(commit, link->target);
    if (!target || target->old_node || !(target->verbs & UAS_VERB_NODE_ADDED))
        return false;
    const node_change *source = commit_change_of(commit, link->source);
    uas_node_id dangling = uas_node_id_of(commit->before, link->target); /* has old References */
    return source && (source->old_node ? source->old_node == source->node : source < target) &&
           uas_node_id_is_null(&dangling);
}

/* What adding or deleting a Reference means for its ends. */
static uas_status touch_ends(validator *valid, const link_change *link)
{
    uint32_t family = family_of(&valid->check, link->type);
    if (family & IS_HAS_TYPE_DEFINITION)
        return touch(valid, link->source, ON_TYPE_DEFINITION);
    if (family & IS_HAS_MODELLING_RULE)
        return touch(valid, link->source, ON_MODELLING_RULE);
    if (family & IS_HAS_SUBTYPE)
        return touch(valid, link->target, ON_SUPERTYPE);
    if (!link->added && family & IS_HIERARCHICAL)
        return check_loss(valid, link->source, link->target);
    return UAS_GOOD;
}

static uas_status check_links(validator *valid)
{
    checker *check = &valid->check;
    uas_handle last_child = 0;
    for (unplanned_links walk = {0}; next_unplanned_link(valid->work, &walk);) {
        const link_change *link = walk.link;
        if (link->is_inner)
            continue;
        valid->item = link->item;
        if (link->added && link->type == check->standard->has_type_definition) {
            if (link->source == last_child || node_is_leaf(check->snapshot, link->source))
                continue; /* it came with its node */
        } else if (link->added) {
            const node_change *change = commit_change_of(valid->work->commit, link->target);
            const bool is_plain = change && change->is_plain && change->node == link->target;
            last_child = is_plain || node_is_leaf(check->snapshot, link->target) ? link->target : 0;
            TRY(last_child ? check_child(&valid->alike, link, is_plain ? change : NULL)
                           : check_reference(check, link->source, link->type, link->target,
                                             leads_to_later_node(valid, link)));
            if (is_plain || link->type == check->standard->has_component)
                continue;
        }
        TRY(touch_ends(valid, link));
        if (!link->added)
            store_progress(valid->work->commit->space);
    }
    return UAS_GOOD;
}

/* What plans left open */

/* A request may add a NodeVersion to what its type declares. */
static uas_status check_node_version(checker *check, uas_handle node)
{
    const uas_handle has_property = check->standard->has_property;
    uas_handle property =
        node_child(check->snapshot, node, has_property, uas_name(0, "NodeVersion"));
    return property ? check_reference(check, node, has_property, property, true) : UAS_GOOD;
}

static uas_status check_planned(validator *valid)
{
    const model_work *work = valid->work;
    for (size_t i = 0; i < work->rechecks.count; i++) {
        const recheck *asked = &work->rechecks.items[i];
        uas_handle node;
        valid->item = asked->item;
        store_progress(work->commit->space);
        if (uas_find(valid->check.snapshot, asked->id, &node) == UAS_GOOD &&
            work_origin_of(valid->work, node) == NODE_PLANNED) {
            TRY(check_changed(valid, node, asked->triggers));
            TRY(check_node_version(&valid->check, node));
        }
    }
    for (size_t i = 0; i < work->joins.count; i++) {
        const planned_join *join = &work->joins.items[i];
        uas_handle nodes[3];
        valid->item = join->item;
        if (uas_find_many(valid->check.snapshot, join->ids, 3, nodes) == 3)
            TRY(check_reference(&valid->check, nodes[0], nodes[1], nodes[2], false));
    }
    return UAS_GOOD;
}

/* What changes to types reach */

static uas_status check_affected(validator *valid, uas_handle node, int depth);

/* Types, declarations and instances have different rules, for all that they own. */
static uas_status check_if_it_changed_sides(validator *valid, uas_handle node, int depth)
{
    checker *check = &valid->check;
    const place now = *checked_place(check, node);
    const place then = place_of(old_types(valid), node);
    if (now.is_in_type == then.is_in_type && now.is_declaration == then.is_declaration)
        return UAS_GOOD;
    for (reference_walk walk = walk_references(check->snapshot, node, 0, UAS_FORWARD);
         walk_next(&walk);) {
        TRY(check_reference(check, node, walk.type, walk.target, true));
        if (owner_of(check->types, walk.target) == node)
            TRY(check_affected(valid, walk.target, depth + 1));
    }
    return UAS_GOOD;
}

/* Checks a node and, as far as they are declared, the nodes below it. */
static uas_status check_affected(validator *valid, uas_handle node, int depth)
{
    checker *check = &valid->check;
    if (depth > MAX_PATH_DEPTH ||
        !table_mark(&valid->work->memory, &valid->touched, key_of(node, 1)))
        return UAS_GOOD;
    node_origin origin = work_origin_of(valid->work, node);
    if (origin == NODE_ADDED)
        return UAS_GOOD;
    bool is_type = node_class_of(check->snapshot, node) & TYPE_CLASSES;
    TRY(touch(valid, node,
              origin == NODE_PLANNED ? ON_CHILDREN
              : is_type              ? ON_INHERITANCE
                                     : ON_TYPE_DEFINITION));
    if (origin == NODE_EXISTED && !is_type)
        TRY(check_if_it_changed_sides(valid, node, depth));
    const member_list *members = level_members(check->types, checked_place(check, node)->level);
    for (size_t i = 0; i < members->count; i++) {
        const namesakes children = children_named(
            check->snapshot, node, check->standard->hierarchical, members->items[i]->name);
        for (size_t j = 0; j < children.count; j++)
            TRY(check_affected(valid, children.nodes[j], depth + 1));
    }
    return UAS_GOOD;
}

static uas_status check_type_changes(validator *valid)
{
    affected_list affected = {0};
    find_affected(valid->work, &affected);
    for (size_t i = 0; i < affected.count; i++) {
        const affected_node *at = &affected.items[i];
        bool is_type = node_class_of(valid->check.snapshot, at->node) & TYPE_CLASSES;
        valid->item = at->item;
        store_progress(valid->work->commit->space);
        TRY(at->only ? touch(valid, at->node, is_type ? ON_INHERITANCE : ON_CHILDREN)
                     : check_affected(valid, at->node, 0));
    }
    return UAS_GOOD;
}

/* What changes to ReferenceTypes reach. Nothing lists the References of a type, so this reads the
 * whole space, once. */

static uas_status check_whole_space(checker *check)
{
    for (uas_handle node = 0; (node = uas_next_node(check->snapshot, node));) {
        store_progress(uas_snapshot_space(check->snapshot));
        bool is_own = uas_node_id_of(check->snapshot, node).namespace_index != 0;
        TRY(check_node(check, node,
                       ON_CHILDREN | ON_TYPE_DEFINITION | ON_MODELLING_RULE |
                           (is_own ? ON_SUPERTYPE : 0)));
        TRY(check_references_at(check, node, 0));
    }
    return UAS_GOOD;
}

/* The changed ReferenceType that `type` is or derives from, or NULL. */
static const affected_node *changed_above(const checker *check, const table *changed,
                                          uas_handle type)
{
    const affected_node *found = NULL;
    for (unsigned depth = 0; type && !found && depth < MAX_TYPE_DEPTH; depth++) {
        found = table_get(changed, key_of(type, 0));
        type = node_supertype(check->snapshot, type);
    }
    return found;
}

/* A Reference that has another supertype may make or unmake a child or a declaration, which any
 * rule of any node may depend on. */
static uas_status check_uses(validator *valid)
{
    checker *check = &valid->check;
    table changed = {0};
    for (size_t i = 0; i < valid->reference_types.count; i++) {
        affected_node *type = &valid->reference_types.items[i];
        *table_slot(check->types->memory, &changed, key_of(type->node, 0)) = type;
    }
    const uas_handle filter = changed.count == 1 ? valid->reference_types.items[0].node : 0;
    for (uas_handle node = 0; (node = uas_next_node(check->snapshot, node));) {
        store_progress(uas_snapshot_space(check->snapshot));
        for (reference_walk walk =
                 walk_references(check->snapshot, node, filter, UAS_BOTH_DIRECTIONS);
             walk_next(&walk);) {
            const affected_node *cause = changed_above(check, &changed, walk.type);
            if (!cause)
                continue;
            valid->item = cause->item;
            if (node_supertype(check->before, cause->node) !=
                node_supertype(check->snapshot, cause->node))
                return check_whole_space(check);
            TRY(check_reference(check, walk.is_forward ? node : walk.target, walk.type,
                                walk.is_forward ? walk.target : node, false));
        }
    }
    return UAS_GOOD;
}

uas_status model_validate(commit *commit)
{
    const model_layer *layer = commit->space->layers[LAYER_MODEL];
    if (!layer)
        return UAS_GOOD; /* this commit brings namespace 0 */
    model_work *work = layer->work;

    /* The stages since model_apply() may have changed anything. */
    work_read_types(work);
    validator valid = {checker_of(&work->types, complain), .work = work};
    valid.check.before = commit->before;
    valid.alike.check = &valid.check;
    valid.alike.work = work;
    TRY(check_changes(&valid));
    TRY(check_links(&valid));
    TRY(check_planned(&valid));
    if (work->kinds != 1U << OP_ADD_NODE || types_have_changed(commit))
        TRY(check_type_changes(&valid));
    if (valid.reference_types.count > 0)
        TRY(check_uses(&valid));
    TRY(scratch_status(&work->memory));
    work_return_catalog(work);
    return UAS_GOOD;
}
