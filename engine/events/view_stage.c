/* What a commit does to each View (Part 3, 9.32.3).
 *
 * A node enters a View along a path whose last part is new to the View. So the search starts at the
 * ends of what changed, and goes down for as long as it finds nodes that the View did not hold. A
 * View costs the changes that it holds, their ancestors, and the nodes that come or go. */
#include "engine/events/view_stage.h"

/* One entry of an Event's Changes. Lists are compared as bytes, so it has no padding. */
typedef struct entry {
    uas_handle node;
    uint32_t verbs;
    uint32_t side;
} entry;

typedef struct survey {
    event_stage *stage;
    ancestry sides[SIDES];
    op_list *indexes; /* of rules, to store; NULL while there are none */
    table lists;      /* from entries to where the notes have them */
    node_set guarded;

    /* For one View. */
    uas_handle view;
    VECTOR(entry) entries;
    handle_list unsearched;
    bool has_changed;  /* it holds other nodes or References than before */
    bool has_moved;    /* some node that the search met came or went */
    bool searches_all; /* the search goes on below the nodes that stay */
    bool differs[VIEW_RULES];
} survey;

static const uint32_t node_verbs[SIDES] = {UAS_VERB_NODE_DELETED, UAS_VERB_NODE_ADDED};
static const uint32_t link_verbs[SIDES] = {UAS_VERB_REFERENCE_DELETED, UAS_VERB_REFERENCE_ADDED};

/* Nodes that come and go */

static void list_if_versioned(survey *survey, side side, uas_handle node)
{
    event_stage *stage = survey->stage;
    const uas_snapshot *snapshot = survey->sides[side].snapshot;
    const node_change *change = commit_change_of(stage->commit, node);
    if ((change && change->is_versioned) || !is_versioned(stage, snapshot, node))
        return; /* the first kind is for list_changed() */
    PUSH(&stage->memory, &survey->entries, (entry){node, node_verbs[side], side});
    if (node_set_has(&survey->guarded, node))
        return;
    stage->memory.failed |= node_set_add(&survey->guarded, node) != UAS_GOOD;
    note_guard(&stage->notes, snapshot, node);
}

/* Looks at a node that the View holds on `side`. */
static void meet(survey *survey, side side, uas_handle node)
{
    ancestry *other = &survey->sides[other_side(side)];
    if (!is_known_to(other->snapshot, node))
        return; /* it is among the changes, and so are all its References */
    marked_kin *there = (marked_kin *)ancestry_add(other, node);
    if (!there || there->met_by == survey->view)
        return;
    there->met_by = survey->view;
    bool has_moved = !kin_is_held(other, &there->kin);
    if (has_moved) {
        survey->has_changed = survey->has_moved = true;
        list_if_versioned(survey, side, node);
    }
    if (has_moved || survey->searches_all)
        handles_add(&survey->stage->memory, &survey->unsearched, node);
}

/* A leaf has neither a NodeVersion nor children. */
static void search_from(survey *survey, side side, uas_handle top)
{
    const view *view = &survey->sides[side].view;
    if (!survey->sides[BEFORE].view.node)
        return; /* nobody can have known a new View's content */
    meet(survey, side, top);
    while (survey->unsearched.count > 0) {
        uas_handle node = survey->unsearched.items[--survey->unsearched.count];
        for (reference_walk walk = walk_ways(view->snapshot, node, view->hierarchical, UAS_FORWARD);
             walk_next(&walk);) {
            if (!node_is_leaf(view->snapshot, walk.target) &&
                view_leads_to(view, node, walk.type, walk.target))
                meet(survey, side, walk.target);
        }
    }
}

static void search_if_held(survey *survey, side side, uas_handle node)
{
    if (node && ancestry_holds(&survey->sides[side], node))
        search_from(survey, side, node);
}

/* Rules */

static uas_status store_index(survey *survey, const view *view, enum view_rule rule,
                              uas_string index)
{
    commit *commit = survey->stage->commit;
    uas_node_id id = uas_node_id_of(view->snapshot, view->node);
    if (!survey->indexes && !(survey->indexes = commit_list(commit)))
        return fail_no_memory();
    return ops_set_rule_index(survey->indexes, commit->arena, &id, rule, index);
}

/* Sees to it that each long list has an index, and that no other is stored. */
static uas_status compare_rules(survey *survey, view *before, view *after, enum view_rule rule)
{
    uas_arena *arena = survey->stage->commit->arena;
    rule_list *old = &before->rules[rule], *new = &after->rules[rule];
    bool is_same = old->ids.as.data == new->ids.as.data;
    survey->differs[rule] =
        !is_same && old->ids.count + new->ids.count > 0 && !uas_variant_equal(&old->ids, &new->ids);
    if (rule_list_is_long(new) && (!new->index.data || survey->differs[rule])) {
        TRY(rule_list_index(new, arena));
        TRY(store_index(survey, after, rule, new->index));
    } else if (rule_list_is_long(old) && !rule_list_is_long(new)) {
        TRY(store_index(survey, before, rule, (uas_string){0}));
    }
    if (after->node && rule_list_is_long(old) && !old->index.data)
        return rule_list_index(old, arena);
    return UAS_GOOD;
}

/* What one side excludes, the other may hold. */
static void search_exclusions(survey *survey, side side, enum view_rule rule)
{
    const uas_variant *ids = &survey->sides[other_side(side)].view.rules[rule].ids;
    uas_scalar id;
    for (uas_elements all = uas_elements_of(ids); uas_elements_next(&all, &id);) {
        uas_handle node = 0;
        uas_find_many(survey->sides[side].snapshot, &id.as.node_id, 1, &node);
        search_if_held(survey, side, node);
    }
}

static void see_rules(survey *survey, side side)
{
    if (survey->searches_all)
        search_from(survey, side, survey->view);
    for (enum view_rule rule = 0; rule < VIEW_RULES; rule++) {
        survey->has_changed |= survey->differs[rule];
        if (survey->differs[rule] && rule != VIEW_REFERENCE_TYPES)
            search_exclusions(survey, side, rule);
    }
}

/* References */

static bool holds_link(ancestry *ancestry, uas_handle source, const changed_link *link)
{
    view_verdict verdict = view_judge(&ancestry->view, source, link->type, link->target);
    return verdict == IF_TARGET_IS_HELD ? ancestry_holds(ancestry, link->target) : verdict == HELD;
}

static void see_link(survey *survey, side side, uas_handle source, const changed_link *link)
{
    if ((survey->has_changed && !link->may_move && !link->ends[0] && !link->ends[1]) ||
        !holds_link(&survey->sides[side], source, link))
        return;
    if (link->may_move) {
        search_if_held(survey, side, link->target);
        search_from(survey, side, source); /* which a symmetric Reference may bring */
    }
    if (link->is_retyped) {
        ancestry *other = &survey->sides[other_side(side)];
        survey->has_changed |= !ancestry_holds(other, source) || !holds_link(other, source, link);
        return;
    }
    survey->has_changed = true;
    for (size_t i = 0; i < 2; i++) {
        changed_node *end = link->ends[i];
        if (!end)
            continue;
        end->seen_verbs = (end->seen_by == survey->view ? end->seen_verbs : 0) | link_verbs[side];
        end->seen_by = survey->view;
    }
}

static void see_members(survey *survey, side side)
{
    const kin_list *held = &survey->sides[side].held;
    for (size_t i = 0; i < held->count; i++) {
        const marked_kin *at = (const marked_kin *)held->items[i];
        if (at->was_awaited)
            search_from(survey, side, at->kin.node);
        for (const changed_link *link = at->links; link; link = link->next)
            see_link(survey, side, at->kin.node, link);
    }
}

/* Events */

/* The verbs are as seen from within the View. */
static void list_changed(survey *survey, side side, changed_node *changed)
{
    const kin *const *lives = changed->lives;
    changed->listed_by = survey->view;
    bool was_held = kin_is_held(&survey->sides[BEFORE], lives[BEFORE]);
    bool is_held = kin_is_held(&survey->sides[AFTER], lives[AFTER]);
    uint32_t verbs =
        changed->own_verbs | (changed->seen_by == survey->view ? changed->seen_verbs : 0);
    if (!was_held || !is_held || lives[BEFORE]->node != lives[AFTER]->node)
        verbs |= (was_held ? node_verbs[BEFORE] : 0) | (is_held ? node_verbs[AFTER] : 0);
    if (verbs)
        PUSH(&survey->stage->memory, &survey->entries, (entry){lives[side]->node, verbs, side});
}

static void list_all_changed(survey *survey, side side)
{
    const kin_list *held = &survey->sides[side].held;
    for (size_t i = 0; i < held->count; i++) {
        changed_node *changed = ((const marked_kin *)held->items[i])->changed;
        if (changed && changed->listed_by != survey->view)
            list_changed(survey, side, changed);
    }
}

/* Where the notes have the entries, or 0 if they would crowd the commit out of the feed. Views
 * that saw the same share one list. */
static size_t note_entries(survey *survey, bool must_fit)
{
    event_stage *stage = survey->stage;
    table_key key = {
        .bytes = {(const char *)survey->entries.items, survey->entries.count * sizeof(entry)}};
    const size_t *known = table_get(&survey->lists, key);
    if (known)
        return *known;
    const size_t start = stage->notes.size;
    const size_t room = must_fit ? commit_room_for_notes(stage->commit) : SIZE_MAX;
    size_t begun = note_begin(&stage->notes, NOTE_CHANGES);
    for (size_t i = 0; i < survey->entries.count && stage->notes.size <= room; i++) {
        const entry *entry = &survey->entries.items[i];
        note_change(&stage->notes, survey->sides[entry->side].snapshot, entry->node, entry->verbs);
    }
    note_end(&stage->notes, begun);
    if (stage->notes.size > room && stage->notes.status == UAS_GOOD) {
        uas_encoder_rewind(&stage->notes, start);
        return 0;
    }
    key.bytes = scratch_string(&stage->memory, key.bytes);
    size_t *kept = scratch_copy(&stage->memory, &begun, sizeof begun);
    if (!stage->memory.failed)
        *table_slot(&stage->memory, &survey->lists, key) = kept;
    return begun;
}

/* Whether new rules changed the content without any versioned node coming or going. */
static bool is_vague(const survey *survey)
{
    if (!survey->differs[VIEW_REFERENCE_TYPES] && !survey->differs[VIEW_EXCLUDED_REFERENCES] &&
        !(survey->differs[VIEW_EXCLUDED_NODES] && survey->has_moved))
        return false;
    for (size_t i = 0; i < survey->entries.count; i++) {
        if (survey->entries.items[i].verbs & (UAS_VERB_NODE_ADDED | UAS_VERB_NODE_DELETED))
            return false;
    }
    return true;
}

static void note_model_change(survey *survey)
{
    event_stage *stage = survey->stage;
    list_all_changed(survey, AFTER);
    list_all_changed(survey, BEFORE);
    bool vague = is_vague(survey);
    if (vague || survey->entries.count > 0) {
        size_t changes = vague ? 0 : note_entries(survey, true);
        note_event(&stage->notes, changes ? NOTE_GENERAL_CHANGE : NOTE_BASE_CHANGE,
                   stage->commit->after, survey->view, changes);
    }
    if (survey->has_changed || survey->entries.count > 0)
        renew_view_version(stage, survey->view);
}

static void note_semantic_change(survey *survey)
{
    event_stage *stage = survey->stage;
    const kin_list *held = &survey->sides[AFTER].held;
    survey->entries.count = 0;
    for (size_t i = 0; stage->redefined.count > 0 && i < held->count; i++) {
        if (((const marked_kin *)held->items[i])->is_redefined)
            PUSH(&stage->memory, &survey->entries, (entry){held->items[i]->node, 0, AFTER});
    }
    if (survey->entries.count > 0)
        note_event(&stage->notes, NOTE_SEMANTIC_CHANGE, stage->commit->after, survey->view,
                   note_entries(survey, false));
}

static uas_status stage_view(survey *survey, uas_handle node)
{
    const commit *commit = survey->stage->commit;
    view before = view_open(commit->before, node), after = view_open(commit->after, node);
    for (enum view_rule rule = 0; rule < VIEW_RULES; rule++)
        TRY(compare_rules(survey, &before, &after, rule));
    if (!after.node)
        return UAS_GOOD;
    if (!before.node)
        memset(survey->differs, 0, sizeof survey->differs);

    survey->view = node;
    survey->entries.count = 0;
    survey->has_changed = !before.node;
    survey->has_moved = false;
    survey->searches_all = survey->differs[VIEW_REFERENCE_TYPES];
    ancestry_choose(&survey->sides[BEFORE], &before);
    ancestry_choose(&survey->sides[AFTER], &after);
    for (side side = BEFORE; side < SIDES; side++) {
        see_rules(survey, side);
        see_members(survey, side);
    }
    note_model_change(survey);
    note_semantic_change(survey);
    return scratch_status(&survey->stage->memory);
}

uas_status stage_views(event_stage *stage)
{
    survey survey = {.stage = stage, .guarded.arena = stage->commit->arena};
    TRY(find_view_changes(stage, survey.sides));
    /* Deleted Views come first, since a new one may take over a NodeId and so its indexes. */
    node_set views = {.arena = stage->commit->arena};
    for (side side = BEFORE; side < SIDES; side++) {
        for (size_t i = 0; i < survey.sides[side].views.count; i++)
            TRY(node_set_add(&views, survey.sides[side].views.items[i]->node));
    }
    for (size_t i = 0; i < views.count; i++)
        TRY(stage_view(&survey, views.nodes[i]));
    return survey.indexes ? store_apply(stage->commit, survey.indexes, 1) : UAS_GOOD;
}
