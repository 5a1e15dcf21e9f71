/* The rows and links of a draft, and the sharing of one row among BrowsePaths. */
#include "engine/model/types/draft.h"

#include "engine/model/types/extent.h"
#include "engine/model/work.h"

uas_status draft_existing(draft *draft, uas_handle node, row **found)
{
    scratch *memory = draft->types->memory;
    void **slot = table_slot(memory, &draft->existing, key_of(node, 0));
    if (!*slot)
        *slot = scratch_copy(memory, &(row){.existing = node, .is_mixed = true}, sizeof(row));
    *found = *slot;
    return *found ? UAS_GOOD : fail_no_memory();
}

level *row_level(draft *draft, row *row)
{
    if (!row->level)
        row->level = place_of(draft->types, row->existing).level;
    return row->level;
}

static uas_status parent_of(draft *draft, row *child, row **parent)
{
    *parent = child->parent;
    if (!child->existing || node_class_of(draft->types->snapshot, child->existing) & TYPE_CLASSES)
        return UAS_GOOD;
    uas_handle owner = owner_of(draft->types, child->existing);
    return owner ? draft_existing(draft, owner, parent) : UAS_GOOD;
}

uas_status draft_find_child(draft *draft, row *parent, uas_qualified_name name, row **child)
{
    *child = table_get(&draft->children, key_of_name(parent, name));
    if (*child || !parent->existing)
        return UAS_GOOD;
    uas_handle node = node_child(draft->types->snapshot, parent->existing,
                                 draft->types->standard->hierarchical, name);
    return node ? draft_existing(draft, node, child) : UAS_GOOD;
}

/* Links */

/* A declaration may have an abstract ReferenceType; an instance gets the nearest concrete one. */
static uas_handle concrete_reference_type(const hierarchy *types, uas_handle type,
                                          uas_handle target_type)
{
    const uas_snapshot *snapshot = types->snapshot;
    const standard_nodes *standard = types->standard;
    if (!node_flag(snapshot, type, UAS_ATTR_IS_ABSTRACT))
        return type;
    if (!uas_is_subtype(snapshot, type, standard->hierarchical))
        return 0;
    uas_handle usual = uas_is_subtype(snapshot, target_type, standard->property_type)
                           ? standard->has_property
                           : standard->has_component;
    if (uas_is_subtype(snapshot, usual, type))
        return usual;
    while (node_flag(snapshot, type, UAS_ATTR_IS_ABSTRACT))
        type = first_reference(snapshot, type, standard->has_subtype, UAS_FORWARD);
    return type;
}

/* The ends of such References must let clients subscribe (7.17, 7.18). */
static void mark_notifiers(const hierarchy *types, row *source, uas_handle type, row *target)
{
    if (source && uas_is_subtype(types->snapshot, type, types->standard->has_event_source))
        source->is_notifier = true;
    if (uas_is_subtype(types->snapshot, type, types->standard->has_notifier))
        target->is_notifier = true;
}

static bool has_link(draft *draft, const row *source, uas_handle type, const row *target)
{
    const uas_snapshot *snapshot = draft->types->snapshot;
    if (source->existing && target->existing &&
        is_linked_by(snapshot, source->existing, type, target->existing))
        return true;
    if (target->parent == source && uas_is_subtype(snapshot, target->reference_type, type))
        return true;
    for (draft_link *link = table_get(&draft->linked, key_of((uintptr_t)source, (uintptr_t)target));
         link; link = link->next) {
        if (uas_is_subtype(snapshot, type, link->type))
            link->type = type;
        if (uas_is_subtype(snapshot, link->type, type))
            return true;
    }
    return false;
}

uas_status draft_link_rows(draft *draft, row *source, uas_handle type, row *target)
{
    hierarchy *types = draft->types;
    if (source == target || !node_class_of(types->snapshot, type) ||
        has_link(draft, source, type, target) ||
        (node_flag(types->snapshot, type, UAS_ATTR_SYMMETRIC) &&
         has_link(draft, target, type, source)))
        return UAS_GOOD;
    if (!draft->keeps_abstract &&
        !(type = concrete_reference_type(types, type, target->type_definition)))
        return UAS_GOOD;
    draft_link *link = scratch_alloc(types->memory, sizeof *link);
    if (!link)
        return fail_no_memory();
    void **slot =
        table_slot(types->memory, &draft->linked, key_of((uintptr_t)source, (uintptr_t)target));
    *link = (draft_link){source, type, target, *slot};
    *slot = link;
    PUSH(types->memory, &draft->links, link);
    mark_notifiers(types, source, type, target);
    return scratch_status(types->memory);
}

/* Every Reference that is declared between two nodes joins the same two instances (6.4.3). */
static uas_status link_as_declared(draft *draft, row *parent, const member *member, row *child)
{
    for (size_t i = 0; i < member->reference_types.count; i++)
        TRY(draft_link_rows(draft, parent, member->reference_types.items[i], child));
    return UAS_GOOD;
}

/* Rows */

void draft_retype(draft *draft, row *row, uas_handle type, const handle_list *interfaces)
{
    row->type_definition = type;
    row->level = level_of(draft->types, row->member, type, interfaces);
    bool is_retyped = row->member && type != row->member->type_definition;
    row->is_mixed = is_retyped || (interfaces && interfaces->count);
    if (is_retyped || node_flag(draft->types->snapshot, type, UAS_ATTR_IS_ABSTRACT))
        row->recheck |= ON_TYPE_DEFINITION | ON_PARENTS;
}

static uas_status adopt(draft *draft, row *parent, row *child)
{
    hierarchy *types = draft->types;
    const member *member = child->member;
    child->parent = parent;
    child->elder_sibling = parent->last_child;
    parent->last_child = child;
    child->depth = parent->depth + 1;
    *table_slot(types->memory, &draft->children, key_of_name(parent, child->name)) = child;
    table_key any_namespace = {(uintptr_t)parent, UINT64_MAX, child->name.name};
    child->shares_name = !table_mark(types->memory, &draft->children, any_namespace);
    if (!member)
        return UAS_GOOD;
    if (parent->is_mixed && member->declarations.count > 1) {
        child->is_mixed = true;
        child->recheck |= ON_PARENTS;
    }
    uas_handle declared = member->reference_types.items[0];
    child->reference_type = draft->keeps_abstract
                                ? declared
                                : concrete_reference_type(types, declared, child->type_definition);
    if (!child->reference_type)
        return fail(UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                    "%s is declared with the abstract %s; define a concrete subtype of that first",
                    name_label(member->name).text, label_of(types->snapshot, declared).text);
    mark_notifiers(types, parent, child->reference_type, child);
    return link_as_declared(draft, parent, member, child);
}

uas_status draft_check_room(const draft *draft, uas_qualified_name name, uint64_t more)
{
    if (draft->rows.count + more <= draft->row_limit)
        return UAS_GOOD;
    if (draft->is_carried)
        return fail(UAS_BAD_OUT_OF_MEMORY, "they would get more nodes than the space can hold");
    if (draft->rows.count + more <= MAX_INSTANCE_NODES)
        return fail(UAS_BAD_OUT_OF_MEMORY,
                    "with what is below %s, the instance has more nodes than the space can hold",
                    name_label(name).text);
    return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                "with what is below %s, the instance would have more than %d nodes",
                name_label(name).text, MAX_INSTANCE_NODES);
}

uas_status draft_add(draft *draft, row *parent, const member *member, uas_qualified_name name,
                     uas_handle type, row **added)
{
    hierarchy *types = draft->types;
    TRY(draft_check_room(draft, name, 1));
    if (parent && parent->depth > MAX_PATH_DEPTH)
        return fail_too_deep(name);
    row *made = scratch_alloc(types->memory, sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (row){.index = (uint32_t)draft->rows.count, .member = member, .name = name};
    if (member)
        made->node_class = member->node_class;
    else if (node_class_of(types->snapshot, type) == UAS_CLASS_VARIABLE_TYPE)
        made->node_class = UAS_CLASS_VARIABLE;
    else
        made->node_class = UAS_CLASS_OBJECT;
    draft_retype(draft, made, type || !member ? type : member->type_definition, NULL);
    PUSH(types->memory, &draft->rows, made);
    *added = made;
    if (parent)
        TRY(adopt(draft, parent, made));
    return scratch_status(types->memory);
}

/* Sharing */

/* The nearest row from `from` up whose level has `source`, or NULL. */
static uas_status find_scope(draft *draft, row *from, uas_handle source, row **scope)
{
    *scope = from;
    for (int depth = 0; *scope && depth <= MAX_PATH_DEPTH; depth++) {
        if (handles_contain(&row_level(draft, *scope)->sources, source))
            return UAS_GOOD;
        TRY(parent_of(draft, *scope, scope));
    }
    *scope = NULL;
    return UAS_GOOD;
}

uas_status draft_counterpart(draft *draft, row *from, uas_handle node, row_reach reach, row **found)
{
    hierarchy *types = draft->types;
    uas_handle path[MAX_PATH_DEPTH];
    size_t depth = 0;
    for (;; node = home_of(types, node)) {
        TRY(find_scope(draft, from, node, found));
        if (*found)
            break;
        if (depth == MAX_PATH_DEPTH || !node_modelling_rule(types->snapshot, types->standard, node))
            return UAS_GOOD;
        path[depth++] = node;
    }
    while (*found && depth > 0) {
        row *parent = *found;
        node = path[--depth];
        const member *member =
            level_find(types, row_level(draft, parent), node_name(types->snapshot, node));
        *found = NULL;
        if (!member || is_placeholder(member->rule))
            break;
        TRY(draft_find_child(draft, parent, member->name, found));
        if (!*found && (reach == REACH_ANY || (reach == REACH_MANDATORY &&
                                               (depth == 0 || member->rule == UAS_RULE_MANDATORY))))
            TRY(draft_add(draft, parent, member, member->name, 0, found));
    }
    return UAS_GOOD;
}

uas_status draft_child(draft *draft, row *parent, const member *member, row **child)
{
    hierarchy *types = draft->types;
    TRY(draft_find_child(draft, parent, member->name, child));
    uas_handle declaration = member->declarations.items[0];
    if (!*child && !is_at_home(types, member)) {
        /* What is only organized here needs a home, even if an Optional node must be added. */
        bool is_part = uas_is_subtype(types->snapshot, member->reference_types.items[0],
                                      types->standard->aggregates);
        TRY(draft_counterpart(draft, parent, declaration, is_part ? REACH_MANDATORY : REACH_ANY,
                              child));
        if (*child)
            *table_slot(types->memory, &draft->children, key_of_name(parent, member->name)) =
                *child;
    }
    if (!*child)
        return draft_add(draft, parent, member, member->name, 0, child);
    return link_as_declared(draft, parent, member, *child);
}
