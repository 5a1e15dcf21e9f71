#include "tests/events/picture.h"

#include <stdio.h>

#include <uaspace/browse.h>
#include <uaspace/views.h>

const char *const node_names[NODES] = {"F0", "F1",
                                       "F2", "F3",
                                       "F4", "F5",
                                       "F6", "F7",
                                       "F8", "F9",
                                       "P0", "P1",
                                       "P2", "P3",
                                       "P4", "P5",
                                       "P6", "P7",
                                       "V0", "V0.NodeVersion",
                                       "V1", "V1.NodeVersion",
                                       "V2", "V2.NodeVersion"};
const char *const type_names[TYPES] = {"i=35", "i=46", "R0", "R1", "R2"};

#define EACH(index, limit) for (int(index) = 0; (index) < (limit); (index)++)

enum {
    ADDED = UAS_VERB_NODE_ADDED,
    DELETED = UAS_VERB_NODE_DELETED,
    LINKED = UAS_VERB_REFERENCE_ADDED,
    UNLINKED = UAS_VERB_REFERENCE_DELETED
};

/* What Views hold */

static bool allows(const picture *picture, int view, int source, int type, int target)
{
    const view_rules *rules = &picture->rules[view];
    const int *excluded = rules->excluded_link;
    bool both_ways = picture->is_symmetric[type];
    if (excluded[1] == type && ((excluded[0] == source && excluded[2] == target) ||
                                (both_ways && excluded[0] == target && excluded[2] == source)))
        return false;
    return rules->only_type < 0 || picture->is_subtype[type][rules->only_type] ||
           source == view_node(view) || (both_ways && target == view_node(view));
}

static void reach(picture *picture, int view, int node)
{
    picture->holds[view][node] = true;
    EACH(type, TYPES)
    {
        EACH(next, NODES)
        {
            bool leads = picture->links[node][type][next] ||
                         (picture->is_symmetric[type] && picture->links[next][type][node]);
            if (leads && picture->is_hierarchical[type] && !picture->holds[view][next] &&
                next != picture->rules[view].excluded_node &&
                allows(picture, view, node, type, next))
                reach(picture, view, next);
        }
    }
}

/* With -1 for `view`, whether the space has the Reference at all. */
static bool holds_link(const picture *picture, int view, int source, int type, int target)
{
    return picture->links[source][type][target] &&
           (view < 0 || (picture->holds[view][source] && picture->holds[view][target] &&
                         allows(picture, view, source, type, target)));
}

static void read_node(picture *picture, const uas_snapshot *snapshot, int node)
{
    uas_node_info info;
    uas_data_value read;
    must(uas_read_node(snapshot, picture->nodes[node], &info));
    picture->is_version[node] = uas_string_equal(info.browse_name.name, uas_str("NodeVersion"));
    picture->is_semantic[node] = uas_string_equal(info.browse_name.name, uas_str("Title"));
    if (uas_read_handle(snapshot, picture->nodes[node], &read) != UAS_GOOD || !read.value.type)
        return;
    if (read.value.type == UAS_TYPE_INT32)
        (void)snprintf(picture->values[node], sizeof *picture->values, "%d", read.value.as.int32);
    else
        memcpy(picture->values[node], read.value.as.data, read.value.size);
}

void take_picture(picture *picture)
{
    struct picture fresh = {0};
    memcpy(fresh.rules, picture->rules, sizeof fresh.rules);
    *picture = fresh;
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_handle types[TYPES];
    EACH(type, TYPES)
    types[type] = named_handle(type_names[type]);
    EACH(node, NODES)
    {
        if ((picture->nodes[node] = named_handle(node_names[node])))
            read_node(picture, snapshot, node);
    }
    EACH(type, TYPES)
    {
        uas_data_value read;
        must(uas_read_attribute(snapshot, types[type], UAS_ATTR_SYMMETRIC, NULL, &read));
        picture->is_symmetric[type] = read.value.as.boolean;
        picture->is_hierarchical[type] = uas_is_subtype(
            snapshot, types[type], uas_standard_node(snapshot, UAS_ID_HierarchicalReferences));
        EACH(other, TYPES)
        picture->is_subtype[type][other] = uas_is_subtype(snapshot, types[type], types[other]);
        EACH(source, NODES)
        {
            for (int target = type == TYPES - 1 ? source : 0; target < NODES; target++)
                picture->links[source][type][target] = uas_has_reference(
                    snapshot, picture->nodes[source], types[type], picture->nodes[target]);
        }
    }
    EACH(view, VIEWS)
    {
        picture->view_versions[view] = uas_view_version(snapshot, picture->nodes[view_node(view)]);
        reach(picture, view, view_node(view));
    }
    uas_snapshot_end(snapshot);
}

/* What changed */

static bool lasts(const picture *before, const picture *after, int node)
{
    return before->nodes[node] && before->nodes[node] == after->nodes[node];
}

/* Whether `node` is an end of a Reference that `view` holds in `one`, and that `other` lacks. */
static bool has_own_link(const picture *one, const picture *other, int view, int node)
{
    EACH(type, TYPES)
    {
        EACH(far, NODES)
        {
            bool both_last = lasts(one, other, node) && lasts(one, other, far);
            if ((holds_link(one, view, node, type, far) &&
                 !(both_last && other->links[node][type][far])) ||
                (holds_link(one, view, far, type, node) &&
                 !(both_last && other->links[far][type][node])))
                return true;
        }
    }
    return false;
}

static uint32_t link_verbs(const picture *before, const picture *after, int view, int node)
{
    return (has_own_link(after, before, view, node) ? LINKED : 0) |
           (has_own_link(before, after, view, node) ? UNLINKED : 0);
}

static uint32_t own_verbs(const picture *before, const picture *after, int node)
{
    uint32_t verbs = link_verbs(before, after, -1, node);
    if (!lasts(before, after, node)) /* each has a type definition */
        verbs |= (before->nodes[node] ? DELETED | UNLINKED : 0) |
                 (after->nodes[node] ? ADDED | LINKED : 0);
    return verbs;
}

bool owns_a_version(const picture *picture, int owner, int property)
{
    return picture->links[owner][TYPE_HAS_PROPERTY][property] && picture->is_version[property];
}

static bool is_versioned(const picture *picture, int node)
{
    EACH(property, NODES)
    {
        if (owns_a_version(picture, node, property))
            return true;
    }
    return false;
}

/* Its own References stand, but it shares its NodeVersion with a node that changed, or is given
 * one by a new name. */
static bool is_bystander(const picture *before, const picture *after, int node)
{
    EACH(property, NODES)
    {
        if (!owns_a_version(after, node, property))
            continue;
        bool is_renewed = !before->is_version[property];
        EACH(other, NODES)
        is_renewed |= owns_a_version(after, other, property) && own_verbs(before, after, other);
        if (is_renewed)
            return !own_verbs(before, after, node);
    }
    return false;
}

uint32_t expected_verbs(const picture *before, const picture *after, int node)
{
    if (is_bystander(before, after, node))
        return LINKED | UNLINKED;
    uint32_t verbs = own_verbs(before, after, node);
    return is_versioned(after, node) || ((verbs & DELETED) && is_versioned(before, node)) ? verbs
                                                                                          : 0;
}

/* The value of its semantic Property differs, be that the old Property or one in its place. */
static bool is_redefined(const picture *before, const picture *after, int node)
{
    EACH(new, NODES)
    {
        if (!after->links[node][TYPE_HAS_PROPERTY][new] || !after->is_semantic[new])
            continue;
        if (lasts(before, after, new) && strcmp(before->values[new], after->values[new]) != 0)
            return true;
        EACH(old, NODES)
        {
            bool is_lost =
                before->links[node][TYPE_HAS_PROPERTY][old] &&
                !(lasts(before, after, old) && after->links[node][TYPE_HAS_PROPERTY][old]);
            if (is_lost && lasts(before, after, node) && before->is_semantic[old] &&
                strcmp(before->values[old], after->values[new]) != 0)
                return true;
        }
    }
    return false;
}

/* Events as text */

static const char *with_change(const char *text, int node, uint32_t verbs)
{
    return verbs ? test_format("%s%s%s:%s%s%s%s", text, *text ? " " : "", node_names[node],
                               verbs & ADDED ? "+" : "", verbs & DELETED ? "-" : "",
                               verbs & LINKED ? "r" : "", verbs & UNLINKED ? "x" : "")
                 : text;
}

static const char *with_semantics(const char *text, const picture *before, const picture *after,
                                  int view)
{
    const char *names = "";
    EACH(node, NODES)
    {
        if (is_redefined(before, after, node) && (view < 0 || after->holds[view][node]))
            names = test_format("%s %s", names, node_names[node]);
    }
    return *names ? test_format("%s%ssemantic%s", text, *text ? "; " : "", names) : text;
}

const char *expected_of_server(const picture *before, const picture *after)
{
    const char *text = "";
    EACH(node, NODES)
    text = with_change(text, node, expected_verbs(before, after, node));
    return with_semantics(text, before, after, -1);
}

static uint32_t verbs_in_view(const picture *before, const picture *after, int view, int node)
{
    bool was_held = before->holds[view][node], is_held = after->holds[view][node];
    uint32_t verbs = 0;
    if (was_held != is_held || !lasts(before, after, node))
        verbs = (was_held ? DELETED : 0) | (is_held ? ADDED : 0);
    if (!expected_verbs(before, after, node))
        return is_versioned(is_held ? after : before, node) ? verbs : 0;
    if (is_bystander(before, after, node) && (was_held || is_held))
        verbs |= LINKED | UNLINKED;
    return verbs | link_verbs(before, after, view, node);
}

static bool some_node_moves(const picture *before, const picture *after, int view)
{
    EACH(node, NODES)
    {
        if (lasts(before, after, node) && before->holds[view][node] != after->holds[view][node])
            return true;
    }
    return false;
}

static bool link_rules_differ(const view_rules *a, const view_rules *b)
{
    return a->only_type != b->only_type || a->is_padded != b->is_padded ||
           memcmp(a->excluded_link, b->excluded_link, sizeof a->excluded_link) != 0;
}

static const char *model_change_of_view(const picture *before, const picture *after, int view)
{
    const char *text = "";
    uint32_t all = 0;
    EACH(node, NODES)
    {
        uint32_t verbs = verbs_in_view(before, after, view, node);
        text = with_change(text, node, verbs);
        all |= verbs;
    }
    const view_rules *old = &before->rules[view], *new = &after->rules[view];
    bool is_by_rules =
        link_rules_differ(old, new) ||
        (old->excluded_node != new->excluded_node &&some_node_moves(before, after, view));
    return is_by_rules && !(all & (ADDED | DELETED)) ? "base" : text;
}

const char *expected_of_view(const picture *before, const picture *after, int view)
{
    return with_semantics(model_change_of_view(before, after, view), before, after, view);
}

bool view_version_must_change(const picture *before, const picture *after, int view)
{
    bool differs = *model_change_of_view(before, after, view) ||
                   before->rules[view].excluded_node != after->rules[view].excluded_node;
    EACH(node, NODES)
    {
        differs |= before->holds[view][node] != after->holds[view][node] ||
                   link_verbs(before, after, view, node);
        EACH(type, TYPES)
        {
            EACH(far, NODES)
            differs |= holds_link(before, view, node, type, far) !=
                       holds_link(after, view, node, type, far);
        }
    }
    return differs;
}
