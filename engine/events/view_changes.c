/* The changes of a commit that a View could see. What a View holds depends on References, on their
 * ReferenceTypes, on its rules, and on which nodes exist; each of those has its function here. */
#include "engine/events/view_stage.h"

typedef struct finder {
    event_stage *stage;
    ancestry *sides;
    changed_node **changed; /* by position in the commit's changes; NULL if none is versioned */
} finder;

static marked_kin *add_member(finder *finder, side side, uas_handle node)
{
    return node ? (marked_kin *)ancestry_add(&finder->sides[side], node) : NULL;
}

static changed_node *changed_node_of(const finder *finder, uas_handle node)
{
    commit *commit = finder->stage->commit;
    const node_change *change = finder->changed ? commit_change_of(commit, node) : NULL;
    return change ? finder->changed[change - commit->changes] : NULL;
}

static void add_versioned(finder *finder, const node_change *change)
{
    event_stage *stage = finder->stage;
    changed_node *changed = scratch_alloc(&stage->memory, sizeof *changed);
    if (!changed)
        return;
    finder->changed[change - stage->commit->changes] = changed;
    changed->own_verbs = node_set_has(&stage->bystanders, change->node)
                             ? BROWSE_AGAIN
                             : change->verbs & UAS_VERB_DATA_TYPE_CHANGED;
    for (side side = BEFORE; side < SIDES; side++) {
        marked_kin *life =
            add_member(finder, side, side == AFTER ? change->node : change->old_node);
        if (!life)
            continue;
        life->changed = changed;
        changed->lives[side] = &life->kin;
    }
}

static void add_link(finder *finder, side side, const link_change *link, bool is_retyped)
{
    const uas_snapshot *here = finder->sides[side].snapshot;
    const uas_snapshot *there = finder->sides[other_side(side)].snapshot;
    changed_node *target = changed_node_of(finder, link->target);
    /* A View that holds a leaf's own Reference also holds the one from its parent. */
    if (!is_retyped && !target && node_is_leaf(here, link->source))
        return;
    marked_kin *source = add_member(finder, side, link->source);
    changed_link *added = scratch_alloc(&finder->stage->memory, sizeof *added);
    if (!source || !added)
        return;
    bool may_move =
        uas_is_subtype(here, link->type, finder->stage->standard->hierarchical) &&
        (is_known_to(there, link->target) || node_flag(here, link->type, UAS_ATTR_SYMMETRIC));
    *added = (changed_link){.type = link->type,
                            .target = link->target,
                            .ends = {changed_node_of(finder, link->source), target},
                            .is_retyped = is_retyped,
                            .may_move = may_move,
                            .next = source->links};
    source->links = added;
}

/* Whether the References of a type that was known before may lead elsewhere than they did. */
static bool is_retyped(const commit *commit, uas_handle type)
{
    return is_known_to(commit->before, type) &&
           (node_supertype(commit->before, type) != node_supertype(commit->after, type) ||
            node_flag(commit->before, type, UAS_ATTR_SYMMETRIC) !=
                node_flag(commit->after, type, UAS_ATTR_SYMMETRIC));
}

/* Nothing lists the References of a type, so this reads the whole space, as its validation did. */
static uas_status add_retyped_links(finder *finder, node_set *types)
{
    const commit *commit = finder->stage->commit;
    TRY(node_set_close(types, 0, commit->after, finder->stage->standard->has_subtype, UAS_FORWARD));
    for (uas_handle node = 0; (node = uas_next_node(commit->after, node));) {
        store_progress(commit->space);
        if (node_is_leaf(commit->after, node))
            continue;
        for (reference_walk walk = walk_references(commit->after, node, 0, UAS_FORWARD);
             walk_next(&walk);) {
            if (!node_set_has(types, walk.type))
                continue;
            const link_change link = {.source = node, .type = walk.type, .target = walk.target};
            add_link(finder, AFTER, &link, true);
            if (node_is_linked(commit->before, node, walk.type, walk.target))
                add_link(finder, BEFORE, &link, true);
        }
    }
    return UAS_GOOD;
}

/* A Variable with a new value or name may be, or may have been, a rule of a View. */
static void add_ruled_views(finder *finder, uas_handle variable)
{
    const commit *commit = finder->stage->commit;
    if (!name_is_a_view_rule(node_name(commit->after, variable)) &&
        !name_is_a_view_rule(node_name(commit->before, variable)))
        return;
    for (reference_walk owners = walk_references(
             commit->after, variable, finder->stage->standard->has_property, UAS_INVERSE);
         walk_next(&owners);)
        add_member(finder, AFTER, owners.target);
}

static uas_status add_node(finder *finder, const node_change *change, node_set *retyped)
{
    const commit *commit = finder->stage->commit;
    if (change->is_versioned && finder->changed)
        add_versioned(finder, change);
    if (node_class_of(commit->before, change->old_node) == UAS_CLASS_VIEW)
        add_member(finder, BEFORE, change->old_node);
    if (change->node && !change->old_node && is_known_to(commit->before, change->node)) {
        marked_kin *awaited = add_member(finder, AFTER, change->node);
        if (awaited)
            awaited->was_awaited = true;
    }
    uint32_t node_class = node_class_of(commit->after, change->node);
    if (node_class & VALUE_CLASSES)
        add_ruled_views(finder, change->node);
    if (node_class == UAS_CLASS_REFERENCE_TYPE && is_retyped(commit, change->node))
        return node_set_add(retyped, change->node);
    return UAS_GOOD;
}

uas_status find_view_changes(event_stage *stage, ancestry sides[SIDES])
{
    const commit *commit = stage->commit;
    sides[BEFORE] = ancestry_of(commit->before, &stage->memory, sizeof(marked_kin));
    sides[AFTER] = ancestry_of(commit->after, &stage->memory, sizeof(marked_kin));
    finder finder = {.stage = stage, .sides = sides};
    if (stage->versioned_count > 0) {
        finder.changed = scratch_alloc(&stage->memory, commit->change_count * sizeof(void *));
        TRY(scratch_status(&stage->memory));
    }

    node_set retyped = {.arena = commit->arena};
    for (size_t i = 0; i < commit->change_count; i++) {
        if (!commit->changes[i].is_new_leaf)
            TRY(add_node(&finder, &commit->changes[i], &retyped));
    }
    for (size_t i = 0; i < commit->link_count; i++)
        add_link(&finder, commit->links[i].added ? AFTER : BEFORE, &commit->links[i], false);
    if (retyped.count > 0)
        TRY(add_retyped_links(&finder, &retyped));
    for (size_t i = 0; i < stage->redefined.count; i++) {
        marked_kin *owner = add_member(&finder, AFTER, stage->redefined.nodes[i]);
        if (owner)
            owner->is_redefined = true;
    }
    return scratch_status(&stage->memory);
}
