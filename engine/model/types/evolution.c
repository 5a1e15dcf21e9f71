/* Bringing instances up to date with their types. The cost is that of the nodes that a change
 * reaches; a commit that changes no type pays nothing. */
#include "engine/model/types/evolution.h"

#include "engine/model/types/extent.h"
#include "engine/model/types/plan.h"
#include "engine/model/types/reach.h"

/* A Mandatory child that a declaration is to get from its own type. */
typedef struct due_child {
    uas_handle declaration;
    const member *member;
} due_child;

typedef struct carrier {
    model_work *work;
    hierarchy *types;
    hierarchy before;
    table visited;
    uint32_t item; /* whose change is being carried */
    draft instances;
    draft declarations;
    VECTOR(due_child) due;
    uint64_t due_nodes; /* with all that lies below them */
} carrier;

/* A child that a NodeSet left out stays out: only what this commit asks for is added. */
static bool was_mandatory(carrier *carrier, uas_handle node, const member *member)
{
    if (!node_class_of(carrier->before.snapshot, node))
        return false;
    const struct member *old =
        level_find(&carrier->before, place_of(&carrier->before, node).level, member->name);
    return old && old->rule == UAS_RULE_MANDATORY && old->node_class == member->node_class &&
           old->reference_types.count == member->reference_types.count;
}

bool comes_with_instance(const hierarchy *types, uas_handle declaration, const member *member)
{
    const uas_handle own_type = declaring_type(types, declaration);
    for (size_t i = 0; i < member->holders.count; i++) {
        uas_handle holder = member->holders.items[i];
        uas_handle type = declaring_type(types, holder);
        if (type == holder || !uas_is_subtype(types->snapshot, own_type, type))
            return true;
    }
    return false;
}

/* An instance within a type gets what its own type requires (6.4.4.4), unless that has no end. */
static void note_due(carrier *carrier, uas_handle declaration, const member *member)
{
    hierarchy *types = carrier->types;
    if (!comes_with_instance(types, declaration, member))
        return;
    extent size = level_extent(types, level_below(types, member), EXTENT_OF_DECLARATION);
    if (size.endless || size.depth >= MAX_PATH_DEPTH)
        return;
    carrier->due_nodes += 1 + size.nodes;
    if (carrier->due_nodes <= MAX_INSTANCE_NODES)
        PUSH(types->memory, &carrier->due, (due_child){declaration, member});
}

static uas_status add_child(draft *draft, uas_handle node, const member *member)
{
    row *parent;
    row *added;
    TRY(draft_existing(draft, node, &parent));
    return draft_child(draft, parent, member, &added);
}

static uas_status carry_member(carrier *carrier, uas_handle node, const place *place,
                               const member *member)
{
    hierarchy *types = carrier->types;
    if (member && member->rule == UAS_RULE_EXPOSES_ITS_ARRAY && !place->is_in_type)
        PUSH(types->memory, &carrier->work->exposed_arrays, (node_of_item){node, carrier->item});
    if (!member || member->rule != UAS_RULE_MANDATORY)
        return UAS_GOOD;
    bool is_due = node_child(types->snapshot, node, types->standard->hierarchical, member->name)
                      ? !place->is_in_type && member->reference_types.count > 1
                      : place->is_in_type || !is_abstract_member(types, member);
    if (!is_due || was_mandatory(carrier, node, member))
        return UAS_GOOD;
    if (!place->is_in_type)
        return add_child(&carrier->instances, node, member);
    note_due(carrier, node, member);
    return UAS_GOOD;
}

/* The types that this commit has put in the folder that `node` stands for. */
static uas_status carry_listed_types(carrier *carrier, uas_handle node, const member *member)
{
    hierarchy *types = carrier->types;
    draft *draft = &carrier->instances;
    for (size_t i = 0; i < member->declarations.count; i++) {
        uas_handle folder = member->declarations.items[i];
        if (!commit_change_of(carrier->work->commit, folder))
            continue;
        for (reference_walk walk =
                 walk_references(types->snapshot, folder, types->standard->organizes, UAS_FORWARD);
             walk_next(&walk);) {
            if (!lists_a_type(types, walk.type, walk.target) ||
                uas_has_reference(carrier->before.snapshot, folder, walk.type, walk.target))
                continue;
            row *from;
            row *to;
            TRY(draft_existing(draft, node, &from));
            TRY(draft_existing(draft, walk.target, &to));
            TRY(draft_link_rows(draft, from, walk.type, to));
        }
    }
    return UAS_GOOD;
}

/* A type is no instance, and nor is a node that belongs to a type alone. */
static bool is_bound(const place *place)
{
    return !place->is_in_type || place->is_declaration;
}

static uas_status carry_to(carrier *carrier, uas_handle node, int depth)
{
    hierarchy *types = carrier->types;
    if (depth > MAX_PATH_DEPTH || !table_mark(types->memory, &carrier->visited, key_of(node, 0)))
        return UAS_GOOD;
    const place place = place_of(types, node);
    if (!is_bound(&place))
        return UAS_GOOD;
    if (place.member && !place.is_in_type)
        TRY(carry_listed_types(carrier, node, place.member));
    const member_list *members = level_members(types, place.level);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        TRY(carry_member(carrier, node, &place, member));
        if (is_placeholder(member->rule))
            continue;
        const namesakes children =
            children_named(types->snapshot, node, types->standard->hierarchical, member->name);
        for (size_t j = 0; j < children.count; j++)
            TRY(carry_to(carrier, children.nodes[j], depth + 1));
    }
    return UAS_GOOD;
}

static uas_status carry_to_affected(carrier *carrier, const affected_node *affected)
{
    hierarchy *types = carrier->types;
    if (node_class_of(types->snapshot, affected->node) & TYPE_CLASSES)
        return UAS_GOOD;
    carrier->item = affected->item;
    if (!affected->only)
        return carry_to(carrier, affected->node, 0);
    const place place = place_of(types, affected->node);
    if (!is_bound(&place))
        return UAS_GOOD;
    return carry_member(carrier, affected->node, &place,
                        level_find(types, place.level, *affected->only));
}

static uas_status emit_draft(model_work *work, draft *draft, uint32_t item, op_list **list)
{
    if (draft->rows.count == 0 && draft->links.count == 0)
        return UAS_GOOD;
    TRY(draft_complete(draft));
    plan *plan = scratch_alloc(&work->memory, sizeof *plan);
    if (!plan || (!*list && !(*list = commit_list(work->commit))))
        return fail_no_memory();
    TRY(plan_from_draft(draft, plan));
    return plan_emit(work, plan, NULL, item, *list);
}

static uas_status carry(model_work *work, const affected_list *affected)
{
    const size_t room = work_node_room(work);
    carrier carrier = {work, &work->types,
                       hierarchy_of(work->commit->before, &work->layer->standard, &work->memory),
                       .instances = {.types = &work->types, .row_limit = room, .is_carried = true},
                       .declarations = {.types = &work->types,
                                        .row_limit = room,
                                        .is_carried = true,
                                        .declares = true,
                                        .keeps_abstract = true}};
    for (size_t i = 0; i < affected->count; i++)
        TRY(carry_to_affected(&carrier, &affected->items[i]));

    /* Instances do not rely on these copies, so a model that multiplies out can do without. */
    for (size_t i = 0; carrier.due_nodes <= MAX_INSTANCE_NODES && i < carrier.due.count; i++)
        TRY(add_child(&carrier.declarations, carrier.due.items[i].declaration,
                      carrier.due.items[i].member));
    op_list *list = NULL;
    TRY(emit_draft(work, &carrier.instances, affected->items[0].item, &list));
    TRY(emit_draft(work, &carrier.declarations, affected->items[0].item, &list));
    return list ? work_apply_planned(work, list) : scratch_status(&work->memory);
}

uas_status carry_type_changes(model_work *work)
{
    affected_list affected = {0};
    find_affected(work, &affected);
    if (affected.count == 0)
        return scratch_status(&work->memory);
    uas_status status = carry(work, &affected);
    if (status == UAS_GOOD)
        return UAS_GOOD;
    return commit_blame(work->commit, affected.items[0].item,
                        fail(status,
                             "the change cannot be carried to the instances (Part 3, 6.5): %s",
                             uas_last_error()));
}
