/* A change to a type is first traced through the types: up from a declaration to the type that
 * holds it, and down to the subtypes. That gives each of them a focus: the BrowsePaths at which it
 * has changed. Then only those paths are looked up in the instances, so an instance that has none
 * of them, and needs none, costs a look-up and no memory. */
#include "engine/model/types/reach.h"

/* One name at which a type or declaration has changed. */
typedef struct step {
    uas_qualified_name name;
    struct focus *below; /* NULL if anything about that child may have changed */
    uint32_t item;
    bool may_be_required;
} step;

typedef VECTOR(step *) step_list;
typedef VECTOR(struct focus *) focus_list;

typedef struct focus {
    uas_handle node;
    uint32_t item;
    bool is_whole; /* anything may have changed */
    step_list steps;
    step_list required;   /* those steps that may be */
    focus_list inherited; /* from its supertype and interfaces */

    /* Set by resolve(). */
    bool is_resolved;
    focus_list parts; /* itself and all that it inherits, as far as they have steps */
    const struct focus *seen_from;
} focus;

typedef struct search {
    model_work *work;
    scratch *memory;
    const uas_snapshot *before;
    const uas_snapshot *after;
    const standard_nodes *standard;
    table foci;   /* by node */
    table steps;  /* by focus and name */
    table seen;   /* by node, and the focus that it was visited with or 0 if it is listed whole */
    table linked; /* the nodes whose owners have been compared */
    focus_list changed;
    focus_list pending; /* for resolve() */
    affected_list *affected;
} search;

static void add_affected(search *search, uas_handle node, uint32_t item)
{
    if (node_class_of(search->after, node) && work_origin_of(search->work, node) != NODE_ADDED &&
        table_mark(search->memory, &search->seen, key_of(node, 0)))
        PUSH(search->memory, search->affected, (affected_node){node, item, NULL});
}

static void add_affected_at(search *search, uas_handle node, const step *step)
{
    if (work_origin_of(search->work, node) != NODE_ADDED)
        PUSH(search->memory, search->affected, (affected_node){node, step->item, &step->name});
}

/* Through the types */

/* A new type or declaration binds an old node only through a new Reference, which counts by itself.
 * It does bind the instances that plans made of it before it was whole. */
static bool can_bind_others(const search *search, uas_handle node)
{
    return search->work->planned.count || node_class_of(search->before, node);
}

/* NULL if `node` declares nothing. */
static focus *focus_of(search *search, uas_handle node, uint32_t item)
{
    if (is_bare_type(search->standard, node) || !can_bind_others(search, node) ||
        !(node_class_of(search->after, node) & DEFINITION_CLASSES ||
          node_modelling_rule(search->after, search->standard, node)))
        return NULL;
    void **slot = table_slot(search->memory, &search->foci, key_of(node, 0));
    focus *found = *slot;
    if (!found &&
        (*slot = found = scratch_copy(search->memory, &(focus){node, .item = item}, sizeof *found)))
        PUSH(search->memory, &search->changed, found);
    return found;
}

static void change_whole(search *search, uas_handle node, uint32_t item)
{
    focus *changed = focus_of(search, node, item);
    if (changed)
        changed->is_whole = true;
}

/* A placeholder that goes may uncover a Mandatory declaration of its name. */
static bool may_require(const search *search, uas_handle declaration)
{
    uint32_t rule = node_modelling_rule(search->after, search->standard, declaration);
    return rule == UAS_RULE_MANDATORY || rule == UAS_RULE_MANDATORY_PLACEHOLDER ||
           rule == UAS_RULE_EXPOSES_ITS_ARRAY ||
           (node_class_of(search->before, declaration) &&
            is_placeholder(node_modelling_rule(search->before, search->standard, declaration)));
}

static void change_at(search *search, uas_handle holder, step wanted)
{
    focus *changed = focus_of(search, holder, wanted.item);
    if (!changed)
        return;
    void **slot = table_slot(search->memory, &search->steps, key_of_name(changed, wanted.name));
    step *known = *slot;
    if (!known) {
        step made = {wanted.name, wanted.below, wanted.item, false};
        if (!(*slot = known = scratch_copy(search->memory, &made, sizeof made)))
            return;
        PUSH(search->memory, &changed->steps, known);
    }
    if (known->below != wanted.below)
        known->below = NULL;
    if (wanted.may_be_required && !known->may_be_required) {
        known->may_be_required = true;
        PUSH(search->memory, &changed->required, known);
    }
}

static void change_child(search *search, const uas_snapshot *named_in, uas_handle holder,
                         uas_handle child, focus *below, uint32_t item)
{
    change_at(search, holder,
              (step){node_name(named_in, child), below, item, may_require(search, child)});
}

/* Deleting from a type asks less, but may uncover what another interface declares by that name. */
static void note_link(search *search, const link_change *link, bool precedes_plans)
{
    const standard_nodes *standard = search->standard;
    const uas_snapshot *with_link = link->added ? search->after : search->before;
    uas_handle changed = link->type == standard->has_subtype ? link->target : link->source;
    if (link->is_inner || (precedes_plans && !node_class_of(search->before, changed)))
        return;
    if (link->type == standard->has_subtype || link->type == standard->has_type_definition ||
        link->type == standard->has_modelling_rule ||
        uas_is_subtype(with_link, link->type, standard->has_interface) ||
        (link->added && lists_a_type(&search->work->types, link->type, link->target)))
        change_whole(search, changed, link->item);
    else if (uas_is_subtype(with_link, link->type, standard->hierarchical) &&
             node_modelling_rule(with_link, standard, link->target))
        change_child(search, with_link, changed, link->target, NULL, link->item);
}

static void note_renaming(search *search, const node_change *change)
{
    for (reference_walk walk = walk_references(search->after, change->node,
                                               search->standard->hierarchical, UAS_INVERSE);
         walk_next(&walk);)
        change_child(search, search->before, walk.target, change->node, NULL, change->item);
}

static void find_changed(search *search)
{
    const model_work *work = search->work;
    const commit *commit = work->commit;
    const size_t first_planned = work->planned.count ? work->planned.items[0].first_link : SIZE_MAX;
    for (size_t i = 0; i < commit->link_count; i++)
        note_link(search, &commit->links[i], i < first_planned);
    for (size_t i = 0; i < work->changed_rules.count; i++) {
        const node_of_item *rule = &work->changed_rules.items[i];
        for (reference_walk walk = walk_references(
                 search->after, rule->node, search->standard->has_modelling_rule, UAS_INVERSE);
             walk_next(&walk);)
            change_whole(search, walk.target, rule->item);
    }
    const uint64_t renaming = ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME);
    for (size_t i = 0; i < commit->change_count; i++) {
        const node_change *change = &commit->changes[i];
        if (change->attributes & (ON_VALUE_FORM | renaming | ATTRIBUTE_BIT(UAS_ATTR_IS_ABSTRACT)))
            change_whole(search, change->node, change->item);
        if (change->attributes & renaming &&
            node_modelling_rule(search->after, search->standard, change->node))
            note_renaming(search, change);
    }
}

static void hand_down(search *search, focus *from, uas_handle reference_type,
                      uas_direction direction)
{
    for (reference_walk walk =
             walk_references(search->after, from->node, reference_type, direction);
         walk_next(&walk);) {
        focus *heir = focus_of(search, walk.target, from->item);
        if (heir)
            PUSH(search->memory, &heir->inherited, from);
    }
}

static void spread(search *search, focus *from)
{
    const standard_nodes *standard = search->standard;
    if (node_class_of(search->after, from->node) & DEFINITION_CLASSES) {
        hand_down(search, from, standard->has_subtype, UAS_FORWARD);
        hand_down(search, from, standard->has_interface, UAS_INVERSE);
        return;
    }
    for (reference_walk walk =
             walk_references(search->after, from->node, standard->hierarchical, UAS_INVERSE);
         walk_next(&walk);)
        change_child(search, search->after, walk.target, from->node, from, from->item);
}

/* Gathers what a focus inherits, once all have been spread. Says whether it is whole. */
static bool resolve(search *search, focus *start)
{
    if (!start || start->is_whole || start->is_resolved)
        return !start || start->is_whole;
    start->is_resolved = true;
    start->seen_from = start;
    search->pending.count = 0;
    PUSH(search->memory, &search->pending, start);
    for (size_t i = 0; i < search->pending.count && !start->is_whole; i++) {
        focus *at = search->pending.items[i];
        start->is_whole = at->is_whole;
        if (at->steps.count)
            PUSH(search->memory, &start->parts, at);
        for (size_t j = 0; j < at->inherited.count; j++) {
            if (at->inherited.items[j]->seen_from == start)
                continue;
            at->inherited.items[j]->seen_from = start;
            PUSH(search->memory, &search->pending, at->inherited.items[j]);
        }
    }
    return start->is_whole;
}

/* Into subtypes and instances */

static void visit(search *search, uas_handle node, focus *focus, int depth);

static void visit_child(search *search, uas_handle node, const step *step, uas_handle child,
                        int depth)
{
    if (!resolve(search, step->below)) {
        visit(search, child, step->below, depth + 1);
        return;
    }
    add_affected(search, child, step->item);
    if (work_origin_of(search->work, child) != NODE_PLANNED)
        add_affected_at(search, node, step);
}

/* How many children `node` has, if that is fewer than `most`. */
static size_t count_children(const search *search, uas_handle node, size_t most)
{
    size_t count = 0;
    for (reference_walk walk =
             walk_references(search->after, node, search->standard->hierarchical, UAS_FORWARD);
         count < most && walk_next(&walk);)
        count++;
    return count;
}

/* Goes through the steps or through the node's children, whichever are fewer. */
static void visit_children(search *search, uas_handle node, const focus *part, int depth)
{
    const uas_handle hierarchical = search->standard->hierarchical;
    const size_t count = part->steps.count;
    if (count == 1 || count_children(search, node, count) == count) {
        for (size_t i = 0; i < count; i++) {
            const step *step = part->steps.items[i];
            const namesakes alike = children_named(search->after, node, hierarchical, step->name);
            for (size_t j = 0; j < alike.count; j++)
                visit_child(search, node, step, alike.nodes[j], depth);
        }
        return;
    }
    for (reference_walk walk = walk_references(search->after, node, hierarchical, UAS_FORWARD);
         walk_next(&walk);) {
        const step *step =
            table_get(&search->steps, key_of_name(part, node_name(search->after, walk.target)));
        if (step)
            visit_child(search, node, step, walk.target, depth);
    }
}

static void visit(search *search, uas_handle node, focus *focus, int depth)
{
    if (resolve(search, focus)) {
        add_affected(search, node, focus->item);
        return;
    }
    /* Shared nodes could multiply the ways down, but not within the first step. */
    if (depth > MAX_PATH_DEPTH ||
        (depth > 1 && !table_mark(search->memory, &search->seen, key_of(node, (uintptr_t)focus))))
        return;
    const bool is_type = node_class_of(search->after, node) & TYPE_CLASSES;
    if (is_type && focus->parts.count)
        add_affected_at(search, node, focus->parts.items[0]->steps.items[0]);
    for (size_t i = 0; i < focus->parts.count; i++) {
        const struct focus *part = focus->parts.items[i];
        visit_children(search, node, part, depth);
        for (size_t j = 0; !is_type && j < part->required.count; j++) {
            const step *step = part->required.items[j];
            if (resolve(search, step->below) &&
                !node_child(search->after, node, search->standard->hierarchical, step->name))
                add_affected_at(search, node, step);
        }
    }
}

static void visit_users(search *search, focus *focus, uas_handle reference_type)
{
    for (reference_walk walk =
             walk_references(search->after, focus->node, reference_type, UAS_INVERSE);
         walk_next(&walk);) {
        if (work_origin_of(search->work, walk.target) != NODE_ADDED)
            visit(search, walk.target, focus, 0);
    }
}

/* Nodes that stand for something else than they did */

/* Whether a Reference that came or went has given a node that stays another owner. Only the
 * first to each node is asked, as finding an owner may pass all the node's ReferenceTypes. */
static bool moves_target(search *search, const link_change *link)
{
    const commit *commit = search->work->commit;
    if (!node_class_of(link->added ? commit->before : commit->after, link->target) ||
        !(node_class_of(link->added ? commit->after : commit->before, link->target) &
          INSTANCE_CLASSES) ||
        !table_mark(search->memory, &search->linked, key_of(link->target, 0)))
        return false;
    const hierarchy before = {commit->before, search->standard, .memory = NULL};
    return owner_of(&before, link->target) != owner_of(&search->work->types, link->target);
}

static void find_retyped(search *search)
{
    const commit *commit = search->work->commit;
    const standard_nodes *standard = search->standard;
    uint64_t moving = ATTRIBUTE_BIT(UAS_ATTR_MODEL_PARENT) | ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME);
    for (size_t i = 0; i < commit->change_count; i++) {
        if (commit->changes[i].attributes & moving)
            add_affected(search, commit->changes[i].node, commit->changes[i].item);
    }
    for (unplanned_links walk = {0}; next_unplanned_link(search->work, &walk);) {
        if (walk.link->is_inner)
            continue;
        if (walk.link->type == standard->has_modelling_rule ||
            walk.link->type == standard->has_interface ||
            (walk.link->type == standard->has_type_definition && !walk.link->added))
            add_affected(search, walk.link->source, walk.link->item);
        else if (walk.link->type != standard->has_type_definition &&
                 moves_target(search, walk.link))
            add_affected(search, walk.link->target, walk.link->item);
    }
}

void find_affected(model_work *work, affected_list *affected)
{
    const commit *commit = work->commit;
    search search = {work,          &work->memory,          commit->before,
                     commit->after, &work->layer->standard, .affected = affected};
    find_retyped(&search);
    if (!types_have_changed(commit))
        return;
    find_changed(&search);
    for (size_t i = 0; i < search.changed.count; i++)
        spread(&search, search.changed.items[i]);
    for (size_t i = 0; i < search.changed.count; i++) {
        focus *focus = search.changed.items[i];
        if (!(node_class_of(search.after, focus->node) & DEFINITION_CLASSES))
            continue;
        if (work_origin_of(work, focus->node) != NODE_ADDED)
            visit(&search, focus->node, focus, 0);
        visit_users(&search, focus, search.standard->has_interface);
        visit_users(&search, focus, search.standard->has_type_definition);
    }
}
