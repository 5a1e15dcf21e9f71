#include "engine/model/views/reach.h"

#include <uaspace/node_ids.h>

typedef struct kin_link {
    const kin *parent;
    uas_handle type;
    kin *child;
    struct kin_link *next; /* of the same parent */
} kin_link;

static void hold(ancestry *ancestry, kin *member)
{
    member->holder = ancestry->view.node;
    PUSH(ancestry->memory, &ancestry->held, member);
}

static void follow(ancestry *ancestry, const kin_link *link)
{
    if (!kin_is_held(ancestry, link->child) &&
        view_leads_to(&ancestry->view, link->parent->node, link->type, link->child->node))
        hold(ancestry, link->child);
}

/* Holds all that lies below the held members from position `from` on. */
static void descend(ancestry *ancestry, size_t from)
{
    for (size_t i = from; i < ancestry->held.count; i++) {
        for (const kin_link *link = ancestry->held.items[i]->children; link; link = link->next)
            follow(ancestry, link);
    }
}

static kin *enter(ancestry *ancestry, uas_handle node)
{
    void **slot = table_slot(ancestry->memory, &ancestry->members, key_of(node, 0));
    if (*slot)
        return *slot;
    kin *made = scratch_alloc(ancestry->memory, ancestry->kin_size);
    if (!made || ancestry->memory->failed)
        return NULL;
    *slot = made;
    made->node = node;
    PUSH(ancestry->memory, &ancestry->unclimbed, made);
    if (node_class_of(ancestry->snapshot, node) == UAS_CLASS_VIEW)
        PUSH(ancestry->memory, &ancestry->views, made);
    return made;
}

static void climb(ancestry *ancestry, kin *child)
{
    const uas_snapshot *snapshot = ancestry->snapshot;
    uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    for (reference_walk parents = walk_ways(snapshot, child->node, hierarchical, UAS_INVERSE);
         walk_next(&parents);) {
        kin *parent = enter(ancestry, parents.target);
        kin_link *link = scratch_alloc(ancestry->memory, sizeof *link);
        if (!parent || !link)
            return;
        *link = (kin_link){parent, parents.type, child, parent->children};
        parent->children = link;
        if (kin_is_held(ancestry, parent))
            PUSH(ancestry->memory, &ancestry->entrances, link);
    }
}

/* An old member has all its parents already, so the chosen View can gain new members only. */
kin *ancestry_add(ancestry *ancestry, uas_handle node)
{
    kin *member = enter(ancestry, node);
    while (ancestry->unclimbed.count > 0)
        climb(ancestry, ancestry->unclimbed.items[--ancestry->unclimbed.count]);
    size_t known = ancestry->held.count;
    while (ancestry->entrances.count > 0)
        follow(ancestry, ancestry->entrances.items[--ancestry->entrances.count]);
    descend(ancestry, known);
    return member;
}

void ancestry_choose(ancestry *ancestry, const view *view)
{
    ancestry->view = *view;
    ancestry->held.count = 0;
    kin *top = view->node ? ancestry_add(ancestry, view->node) : NULL;
    if (!top)
        return;
    hold(ancestry, top);
    descend(ancestry, 0);
}

typedef struct asked_kin {
    kin kin;
    bool is_asked;
} asked_kin;

uas_status add_views_that_hold(const uas_snapshot *snapshot, node_set *nodes)
{
    scratch memory = {.arena = nodes->arena};
    ancestry ancestry = ancestry_of(snapshot, &memory, sizeof(asked_kin));
    for (size_t i = 0; i < nodes->count; i++) {
        asked_kin *member = (asked_kin *)ancestry_add(&ancestry, nodes->nodes[i]);
        if (member)
            member->is_asked = true;
    }
    for (size_t v = 0; v < ancestry.views.count; v++) {
        const view view = view_open(snapshot, ancestry.views.items[v]->node);
        ancestry_choose(&ancestry, &view);
        for (size_t i = 0; i < ancestry.held.count; i++) {
            if (((const asked_kin *)ancestry.held.items[i])->is_asked)
                TRY(node_set_add(nodes, view.node));
        }
    }
    return scratch_status(&memory);
}
