/* A walk down the levels that remembers the count of each, until a counted level changes. */
#include "engine/model/types/extent.h"

bool is_abstract_member(const hierarchy *types, const member *member)
{
    return node_flag(types->snapshot, member->type_definition, UAS_ATTR_IS_ABSTRACT);
}

/* Never 0, which stands for a level that was not looked at. */
static uint32_t edition_of(const hierarchy *types)
{
    return types->catalog->expanded_changes + 1;
}

static bool is_counted(hierarchy *types, const member *member, extent_kind kind)
{
    if (member->rule == UAS_RULE_MANDATORY
            ? kind != EXTENT_OF_DECLARATION && is_abstract_member(types, member)
            : kind != EXTENT_WITH_OPTIONAL || is_placeholder(member->rule) ||
                  !is_self_sufficient(types, member))
        return false;
    return is_at_home(types, member);
}

static extent measure(hierarchy *types, level *level, extent_kind kind, uint32_t depth);

static extent measure_members(hierarchy *types, level *level, extent_kind kind, uint32_t depth)
{
    extent sum = {0};
    const member_list *members = level_members(types, level);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        if (!is_counted(types, member, kind))
            continue;
        struct level *next = level_below(types, member);
        extent below = next->extents[kind].is_being_counted ? (extent){.endless = member}
                                                            : measure(types, next, kind, depth + 1);
        if (below.endless || below.depth > MAX_PATH_DEPTH) {
            if (kind != EXTENT_WITH_OPTIONAL)
                return below;
            /* Optional nodes stop where they would repeat, and that depends on the path. */
            sum.endless = member;
            continue;
        }
        sum.depth = below.depth >= sum.depth ? below.depth + 1 : sum.depth;
        sum.nodes += 1 + below.nodes;
        sum.nodes = sum.nodes < UINT32_MAX ? sum.nodes : UINT32_MAX;
    }
    return sum;
}

static extent measure(hierarchy *types, level *level, extent_kind kind, uint32_t depth)
{
    if (level_members(types, level)->count == 0)
        return (extent){0};
    struct known_extent *known = &level->extents[kind];
    if (known->edition == edition_of(types))
        return known->size;
    if (depth > MAX_PATH_DEPTH)
        return (extent){.depth = MAX_PATH_DEPTH + 1};
    known->is_being_counted = true;
    extent size = measure_members(types, level, kind, depth);
    known->is_being_counted = false;
    /* What is too deep from here may not be from further down. */
    if (size.depth <= MAX_PATH_DEPTH || depth == 0)
        *known = (struct known_extent){size, edition_of(types), false};
    return size;
}

extent level_extent(hierarchy *types, level *level, extent_kind kind)
{
    return measure(types, level, kind, 0);
}

static bool is_filled_by_member(hierarchy *types, level *level, const member *placeholder)
{
    const member_list *members = level_members(types, level);
    for (size_t i = 0; i < members->count; i++) {
        const member *other = members->items[i];
        if (other->rule == UAS_RULE_MANDATORY &&
            fills_placeholder(types, placeholder, other->node_class, other->type_definition,
                              other->reference_types.items[0]))
            return true;
    }
    return false;
}

static bool needs_no_choice(hierarchy *types, const member *member, int depth)
{
    if (depth > MAX_PATH_DEPTH || is_abstract_member(types, member))
        return false;
    level *below = level_below(types, member);
    const member_list *members = level_members(types, below);
    if (members->count == 0 || below->needs_no_choice_in == edition_of(types))
        return true;
    for (size_t i = 0; i < members->count; i++) {
        const struct member *child = members->items[i];
        if ((child->rule == UAS_RULE_MANDATORY && !needs_no_choice(types, child, depth + 1)) ||
            (child->rule == UAS_RULE_MANDATORY_PLACEHOLDER &&
             !is_filled_by_member(types, below, child)))
            return false;
    }
    below->needs_no_choice_in = edition_of(types);
    return true;
}

bool is_self_sufficient(hierarchy *types, const member *member)
{
    return needs_no_choice(types, member, 0) &&
           is_within_limits(level_extent(types, level_below(types, member), EXTENT_OF_INSTANCE));
}
