/* Completing a draft: the children that the ModellingRules ask for (6.4.4.5), and then the
 * References that join declarations. */
#include <uaspace/variant.h>

#include "engine/model/types/draft.h"
#include "engine/model/types/exposure.h"
#include "engine/model/types/extent.h"
#include "engine/model/types/plan.h"
#include "engine/model/types/reach.h"
#include "engine/model/work.h"

/* Whether `member` has come up before on the way down to `at`, by Mandatory steps alone if
 * `is_mandatory`. */
static bool repeats(const row *at, const member *member, bool is_mandatory)
{
    for (; at && at->member; at = at->parent) {
        if (at->member->node == member->node)
            return true;
        if (is_mandatory && at->member->rule != UAS_RULE_MANDATORY)
            break;
    }
    return false;
}

/* Whether "**" was asked of `at`, or of a row above it. */
static bool takes_everything(const row *at)
{
    while (at && at->stars != 2)
        at = at->parent;
    return at != NULL;
}

static bool takes_optional(hierarchy *types, const row *parent, const member *member)
{
    return (parent->stars || takes_everything(parent)) && !is_placeholder(member->rule) &&
           !repeats(parent, member, false) && is_self_sufficient(types, member);
}

/* The members that may give `at` a child without a path naming it. */
static const member_list *candidates_of(hierarchy *types, const row *at)
{
    return at->stars || takes_everything(at) ? level_members(types, at->level)
                                             : level_required(types, at->level);
}

static uas_status fail_endless(const hierarchy *types, const member *member)
{
    return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                "the Mandatory %s contains itself, so its type can have no instance",
                label_of(types->snapshot, member->node).text);
}

/* Adds to `*count` the nodes that `member` will bring below `parent`. */
static uas_status count_member(draft *draft, row *parent, const member *member, uint64_t *count)
{
    hierarchy *types = draft->types;
    if (member->rule == UAS_RULE_MANDATORY ? !draft->declares && is_abstract_member(types, member)
                                           : !takes_optional(types, parent, member))
        return UAS_GOOD;
    row *child;
    TRY(draft_find_child(draft, parent, member->name, &child));
    if (child || !is_at_home(types, member))
        return UAS_GOOD;
    level *below = level_below(types, member);
    extent size =
        level_extent(types, below, draft->declares ? EXTENT_OF_DECLARATION : EXTENT_OF_INSTANCE);
    if (size.endless)
        return fail_endless(types, size.endless);
    if (parent->depth + size.depth > MAX_PATH_DEPTH)
        return fail_too_deep(member->name);
    extent all = takes_everything(parent) ? level_extent(types, below, EXTENT_WITH_OPTIONAL) : size;
    *count += 1 + (!all.endless && all.nodes > size.nodes ? all.nodes : size.nodes);
    return UAS_GOOD;
}

/* Counts what the rows so far will bring, before any of it is made. */
static uas_status check_size(draft *draft)
{
    uint64_t total = 0;
    for (size_t i = 0; i < draft->rows.count; i++) {
        row *at = draft->rows.items[i];
        const member_list *members = candidates_of(draft->types, at);
        uint64_t count = 0;
        for (size_t j = 0; j < members->count; j++)
            TRY(count_member(draft, at, members->items[j], &count));
        if (count >= MAX_INSTANCE_NODES)
            return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                        "%s would have at least %llu nodes, and an instance has at most %d",
                        name_label(at->name).text, (unsigned long long)count + 1,
                        MAX_INSTANCE_NODES);
        total += count;
        TRY(draft_check_room(draft, at->name, total));
    }
    return UAS_GOOD;
}

static uas_status add_mandatory(draft *draft, row *parent, const member *member)
{
    hierarchy *types = draft->types;
    row *child;
    TRY(draft_find_child(draft, parent, member->name, &child));
    if (!child && !draft->declares && is_abstract_member(types, member)) {
        parent->recheck |= ON_CHILDREN; /* the batch may yet add one of a concrete type */
        return UAS_GOOD;
    }
    size_t count = draft->rows.count;
    TRY(draft_child(draft, parent, member, &child));
    if (child == parent ||
        (draft->rows.count > count && child->parent == parent && repeats(parent, member, true)))
        return fail_endless(types, member);
    return UAS_GOOD;
}

/* One Variable for each element of the value, or else of the ArrayDimensions (6.4.4.5.4). */
static uas_status expose_array(draft *draft, row *array, const member *member)
{
    hierarchy *types = draft->types;
    if (array->node_class != UAS_CLASS_VARIABLE || draft->declares)
        return UAS_GOOD;
    draft->depends_on_values = array->is_exposed = true;
    uas_variant value;
    uint64_t count = 0;
    TRY(row_array_length(draft, array, &value, &count));
    TRY(draft_check_room(draft, array->name, count));
    uas_elements elements = uas_elements_of(&value);
    for (uint64_t i = 0; i < count; i++) {
        row *child;
        TRY(draft_element(draft, array, member, i, &child));
        uas_scalar element;
        if (uas_elements_next(&elements, &element))
            TRY(uas_variant_from_scalar(&element, types->memory->arena, &child->element));
    }
    return UAS_GOOD;
}

static bool is_filled_by_row(const hierarchy *types, const row *parent, const member *placeholder)
{
    for (const row *child = parent->last_child; child; child = child->elder_sibling) {
        if (fills_placeholder(types, placeholder, child->node_class, child->type_definition,
                              child->reference_type))
            return true;
    }
    return false;
}

static uas_status add_children(draft *draft, row *parent)
{
    const member_list *members = candidates_of(draft->types, parent);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        row *child;
        if (member->rule == UAS_RULE_MANDATORY)
            TRY(add_mandatory(draft, parent, member));
        else if (member->rule == UAS_RULE_EXPOSES_ITS_ARRAY)
            TRY(expose_array(draft, parent, member));
        else if (takes_optional(draft->types, parent, member))
            TRY(draft_child(draft, parent, member, &child));
    }
    for (size_t i = 0; i < members->count; i++) {
        if (members->items[i]->rule == UAS_RULE_MANDATORY_PLACEHOLDER &&
            !is_filled_by_row(draft->types, parent, members->items[i]))
            parent->recheck |= ON_CHILDREN; /* the batch may yet fill it */
    }
    return UAS_GOOD;
}

/* References between declarations */

/* Whether an instance gets a copy of a Reference from its declaration to a node outside the
 * hierarchy, such as a dictionary entry or an interface. */
static bool is_copied(const hierarchy *types, const row *from, uas_handle type)
{
    const standard_nodes *standard = types->standard;
    if (uas_is_subtype(types->snapshot, type, standard->generates_event))
        return from->node_class == UAS_CLASS_METHOD;
    return type != standard->is_deprecated;
}

static uas_status link_listed_types(draft *draft, row *from, uas_handle declaration)
{
    hierarchy *types = draft->types;
    for (reference_walk walk =
             walk_references(types->snapshot, declaration, types->standard->organizes, UAS_FORWARD);
         walk_next(&walk);) {
        if (!lists_a_type(types, walk.type, walk.target))
            continue;
        row *to;
        TRY(draft_existing(draft, walk.target, &to));
        TRY(draft_link_rows(draft, from, walk.type, to));
    }
    return UAS_GOOD;
}

static uas_status link_from(draft *draft, row *from, uas_handle source)
{
    hierarchy *types = draft->types;
    const standard_nodes *standard = types->standard;
    bool is_type = node_class_of(types->snapshot, source) & TYPE_CLASSES;
    for (reference_walk walk =
             walk_references(types->snapshot, source, standard->non_hierarchical, UAS_FORWARD);
         walk_next(&walk);) {
        if (walk.type == standard->has_type_definition ||
            walk.type == standard->has_modelling_rule ||
            !node_class_of(types->snapshot, walk.target))
            continue;
        row *to = NULL;
        if (node_modelling_rule(types->snapshot, standard, walk.target))
            TRY(draft_counterpart(draft, from, walk.target, REACH_PRESENT, &to));
        else if (!is_type && is_copied(types, from, walk.type))
            TRY(draft_existing(draft, walk.target, &to));
        if (to)
            TRY(draft_link_rows(draft, from, walk.type, to));
    }
    return is_type ? UAS_GOOD : link_listed_types(draft, from, source);
}

/* The References to a declaration, but for those from its home: a group that organizes it, or an
 * Optional path that shares it. */
static uas_status link_to(draft *draft, row *to, uas_handle declaration)
{
    hierarchy *types = draft->types;
    uas_handle home = home_of(types, declaration);
    for (reference_walk walk = walk_references(types->snapshot, declaration, 0, UAS_INVERSE);
         walk_next(&walk);) {
        bool is_hierarchical =
            uas_is_subtype(types->snapshot, walk.type, types->standard->hierarchical);
        if (is_hierarchical && walk.target == home)
            continue;
        row *from;
        row *present = NULL;
        TRY(draft_counterpart(draft, to->parent, walk.target, REACH_PRESENT, &from));
        if (from && is_hierarchical)
            TRY(draft_find_child(draft, from, to->name, &present));
        if (from && (!present || present == to))
            TRY(draft_link_rows(draft, from, walk.type, to));
    }
    return UAS_GOOD;
}

/* A new group organizes those of its Optional members that the instance has already. */
static uas_status link_shared_members(draft *draft, row *from)
{
    const member_list *members = level_shared(draft->types, from->level);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        uas_handle declaration = member->declarations.items[0];
        row *shared;
        TRY(draft_counterpart(draft, from, declaration, REACH_PRESENT, &shared));
        if (shared)
            TRY(draft_child(draft, from, member, &shared));
    }
    return UAS_GOOD;
}

/* Within a type, the children keep their ModellingRules (6.4.4.4), be those a model's own. */
static uas_handle kept_rule(const hierarchy *types, const member *member)
{
    const standard_nodes *standard = types->standard;
    const uint32_t kept = is_placeholder(member->rule) ? UAS_RULE_MANDATORY : member->rule;
    for (size_t i = 0; i < member->declarations.count; i++) {
        uas_handle declaration = member->declarations.items[i];
        if (node_modelling_rule(types->snapshot, standard, declaration) == kept)
            return first_reference(types->snapshot, declaration, standard->has_modelling_rule,
                                   UAS_FORWARD);
    }
    return standard->modelling_rules[kept];
}

static uas_status add_links(draft *draft, row *at)
{
    const member *member = at->member;
    TRY(link_shared_members(draft, at));
    for (size_t i = 0; i < at->level->sources.count; i++)
        TRY(link_from(draft, at, at->level->sources.items[i]));
    for (size_t i = 0; member && i < member->declarations.count; i++)
        TRY(link_to(draft, at, member->declarations.items[i]));
    if (!draft->declares || !member || (at->index == 0 && !draft->is_carried))
        return UAS_GOOD;

    row *rule;
    TRY(draft_existing(draft, kept_rule(draft->types, member), &rule));
    return draft_link_rows(draft, at, draft->types->standard->has_modelling_rule, rule);
}

uas_status draft_complete(draft *draft)
{
    TRY(check_size(draft));
    for (size_t i = 0; i < draft->rows.count; i++)
        TRY(add_children(draft, draft->rows.items[i]));
    for (size_t i = 0; i < draft->rows.count; i++)
        TRY(add_links(draft, draft->rows.items[i]));
    return scratch_status(draft->types->memory);
}
