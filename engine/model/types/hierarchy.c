/* Merging levels and members, and finding the place of a node among them. */
#include "engine/model/types/hierarchy.h"

#include "engine/model/types/holder.h"

static holder *add_source(hierarchy *types, holder *source)
{
    catalog *known = types->catalog;
    if (!source || source->seen_at == known->merges)
        return NULL;
    source->seen_at = known->merges;
    PUSH(&known->memory, &known->merged, source);
    return source;
}

static holder *holder_of_type(hierarchy *types, uas_handle type)
{
    return type && !is_bare_type(types->standard, type) ? holder_of(types, type) : NULL;
}

static void add_type(hierarchy *types, uas_handle type)
{
    for (holder *at = holder_of_type(types, type); add_source(types, at); at = at->supertype) {
        if (!at->supertype)
            at->supertype = holder_of_type(types, node_supertype(types->snapshot, at->node));
    }
}

static void merge_sources(hierarchy *types, const member *member, uas_handle type,
                          const handle_list *interfaces)
{
    catalog *known = types->catalog;
    known->merges++;
    known->merged.count = 0;
    for (size_t i = 0; member && i < member->declarations.count; i++)
        add_source(types, holder_of(types, member->declarations.items[i]));
    add_type(types, type);
    for (size_t i = 0; interfaces && i < interfaces->count; i++)
        add_type(types, interfaces->items[i]);
    for (size_t i = 0; i < known->merged.count; i++) {
        const holder *source = known->merged.items[i];
        for (size_t j = 0; j < source->interfaces.count; j++)
            add_type(types, source->interfaces.items[j]);
    }
}

/* Whether none of its sources has got a declaration since it was made. */
static bool still_holds(const catalog *known, level *level)
{
    if (!level || level->checked_at == known->changes)
        return level != NULL;
    for (size_t i = 0; i < level->origins.count; i++) {
        if (level->origins.items[i]->changed_at > level->checked_at)
            return false;
    }
    level->checked_at = known->changes;
    return true;
}

static table_key key_of_sources(const holder_list *sources)
{
    return (table_key){
        UINT64_MAX, 0, {(const char *)sources->items, sources->count * sizeof(holder *)}};
}

/* The level of the sources that were merged last. */
static level *level_of_merged(hierarchy *types)
{
    catalog *known = types->catalog;
    scratch *memory = &known->memory;
    level *made = table_get(&known->levels, key_of_sources(&known->merged));
    if (still_holds(known, made))
        return made;
    const size_t count = known->merged.count;
    made = scratch_alloc(memory, sizeof *made);
    uas_handle *sources = scratch_alloc(memory, count * sizeof *sources);
    holder **origins = scratch_copy(memory, known->merged.items, count * sizeof(holder *));
    holder **holders = scratch_alloc(memory, count * sizeof(holder *));
    if (!made || !sources || !origins || !holders)
        return &types->empty;
    *made = (level){{sources, count, count},
                    {origins, count, count},
                    {holders, 0, count},
                    .checked_at = known->changes};
    for (size_t i = 0; i < count; i++) {
        sources[i] = origins[i]->node;
        if (origins[i]->children.count)
            holders[made->holders.count++] = origins[i];
    }
    *table_slot(memory, &known->levels, key_of_sources(&made->origins)) = made;
    return made;
}

static bool open_catalog(hierarchy *types)
{
    if (!types->catalog) {
        catalog made = {.memory = {.arena = types->memory->arena, .user = types->memory}};
        types->catalog = scratch_copy(types->memory, &made, sizeof made);
    }
    return types->catalog != NULL;
}

level *level_of(hierarchy *types, const member *member, uas_handle type,
                const handle_list *interfaces)
{
    table_key key = key_of((uintptr_t)member, type);
    if (interfaces && interfaces->count)
        key.bytes = (uas_string){(const char *)interfaces->items,
                                 interfaces->count * sizeof *interfaces->items};
    else if (!member && (!type || is_bare_type(types->standard, type)))
        return &types->empty;
    if (!open_catalog(types))
        return &types->empty;
    catalog *known = types->catalog;
    level *found = table_get(&known->levels, key);
    if (!still_holds(known, found)) {
        merge_sources(types, member, type, interfaces);
        found = level_of_merged(types);
        key.bytes = scratch_string(&known->memory, key.bytes);
        *table_slot(&known->memory, &known->levels, key) = found;
    }
    return found;
}

level *level_below(hierarchy *types, const member *member)
{
    return level_of(types, member, member->type_definition, NULL);
}

void hierarchy_add_reference(hierarchy *types, uas_handle source, uas_handle type,
                             uas_handle target)
{
    catalog *known = types->catalog;
    holder *changed = known ? table_get(&known->holders, key_of(source, 0)) : NULL;
    if (!changed || !holder_add_reference(types, changed, type, target))
        return;
    changed->changed_at = ++known->changes;
    known->expanded_changes += changed->is_expanded;
    changed->is_expanded = false;
    types->places = (table){0};
}

/* Keeps the narrower of two ReferenceTypes where one derives from the other (6.3.3.3). */
static void add_reference_type(hierarchy *types, member *member, uas_handle type)
{
    handle_list *list = &member->reference_types;
    for (size_t i = 0; i < list->count; i++) {
        if (uas_is_subtype(types->snapshot, list->items[i], type))
            return;
        if (uas_is_subtype(types->snapshot, type, list->items[i])) {
            list->items[i] = type;
            return;
        }
    }
    handles_add(&types->catalog->memory, list, type);
    uas_handle aggregates = types->standard->aggregates;
    if (list->count > 1 && uas_is_subtype(types->snapshot, type, aggregates) &&
        !uas_is_subtype(types->snapshot, list->items[0], aggregates)) {
        list->items[list->count - 1] = list->items[0];
        list->items[0] = type;
    }
}

/* Whether `later` asks more than the declaration that holds so far. An interface or a child's own
 * type can, as nothing makes them the wider one. */
static bool is_narrower(const hierarchy *types, const member *member, uas_handle later)
{
    const uas_snapshot *snapshot = types->snapshot;
    if (node_class_of(snapshot, later) != member->node_class)
        return false;
    uas_handle type = node_type_definition(snapshot, later);
    if (type != member->type_definition)
        return uas_is_subtype(snapshot, type, member->type_definition);
    const shape *ours = node_shape(snapshot, member->node);
    const shape *theirs = node_shape(snapshot, later);
    if (member->node_class != UAS_CLASS_VARIABLE || ours == theirs)
        return false;
    uas_handle our_type = value_form_of(snapshot, ours).data_type;
    uas_handle their_type = value_form_of(snapshot, theirs).data_type;
    return our_type != their_type && uas_is_subtype(snapshot, their_type, our_type);
}

/* A placeholder for a Method leaves the arguments open, not the name (6.4.4.5.5), unless the name
 * is in angle brackets. */
static uint32_t effective_rule(const member *member, uint32_t rule)
{
    if (member->node_class != UAS_CLASS_METHOD ||
        (member->name.name.length && member->name.name.data[0] == '<'))
        return rule;
    if (rule == UAS_RULE_MANDATORY_PLACEHOLDER)
        return UAS_RULE_MANDATORY;
    return rule == UAS_RULE_OPTIONAL_PLACEHOLDER ? UAS_RULE_OPTIONAL : rule;
}

static void add_declaration(hierarchy *types, member *member, uas_handle holder, const held *child)
{
    bool is_first = member->declarations.count == 0;
    if (is_first || is_narrower(types, member, child->node)) {
        member->node = child->node;
        member->node_class = node_class_of(types->snapshot, child->node);
        member->type_definition = node_type_definition(types->snapshot, child->node);
    }
    uint32_t rule = effective_rule(member, child->rule);
    if (is_first || (rule == UAS_RULE_MANDATORY && !is_placeholder(member->rule)))
        member->rule = rule;
    handles_add(&types->catalog->memory, &member->declarations, child->node);
    handles_add(&types->catalog->memory, &member->holders, holder);
    for (size_t i = 0; i < child->reference_types.count; i++)
        add_reference_type(types, member, child->reference_types.items[i]);
}

static member *merge_member(hierarchy *types, level *level, uas_qualified_name name)
{
    catalog *known = types->catalog;
    member *merged = table_get(&known->members, key_of_name(level, name));
    if (merged || level->has_all_members)
        return merged;
    const uint64_t bit = name_bit(name.name);
    for (size_t i = 0; i < level->holders.count; i++) {
        const holder *source = level->holders.items[i];
        const held *child = source->name_bits & bit ? holder_find(types, source, name) : NULL;
        if (!child)
            continue;
        if (!merged && !(merged = scratch_alloc(&known->memory, sizeof *merged)))
            return NULL;
        merged->name = child->name;
        add_declaration(types, merged, source->node, child);
    }
    if (!merged || known->memory.failed)
        return NULL;
    *table_slot(&known->memory, &known->members, key_of_name(level, merged->name)) = merged;
    return merged;
}

/* A member that was found by its name has all its declarations already. */
static void list_declaration(hierarchy *types, level *level, const holder *source,
                             const held *child)
{
    catalog *known = types->catalog;
    void **slot = table_slot(&known->memory, &known->members, key_of_name(level, child->name));
    member *found = *slot;
    if (!found) {
        if (!(*slot = found = scratch_alloc(&known->memory, sizeof *found)))
            return;
        *found = (member){child->name, .is_growing = true};
    }
    if (found->is_growing)
        add_declaration(types, found, source->node, child);
    if (!found->is_listed)
        PUSH(&known->memory, &level->members, found);
    found->is_listed = true;
}

const member_list *level_members(hierarchy *types, level *level)
{
    if (level->has_all_members)
        return &level->members;
    for (size_t i = 0; i < level->origins.count; i++) {
        holder *source = level->origins.items[i];
        source->is_expanded = true;
        for (size_t j = 0; j < source->children.count; j++)
            list_declaration(types, level, source, source->children.items[j]);
    }
    if (types->catalog->memory.failed) { /* its members may lack their declarations */
        level->members.count = 0;
        level->holders.count = 0;
    }
    for (size_t i = 0; i < level->members.count; i++) {
        const uint32_t rule = level->members.items[i]->rule;
        if (rule == UAS_RULE_MANDATORY || rule == UAS_RULE_MANDATORY_PLACEHOLDER ||
            rule == UAS_RULE_EXPOSES_ITS_ARRAY)
            PUSH(&types->catalog->memory, &level->required, level->members.items[i]);
    }
    level->has_all_members = true;
    return &level->members;
}

const member_list *level_required(hierarchy *types, level *level)
{
    level_members(types, level);
    return &level->required;
}

const member_list *level_shared(hierarchy *types, level *level)
{
    const member_list *members = level_members(types, level);
    for (size_t i = 0; !level->has_shared && i < members->count; i++) {
        if (!is_placeholder(members->items[i]->rule) && !is_at_home(types, members->items[i]))
            PUSH(&types->catalog->memory, &level->shared, members->items[i]);
    }
    level->has_shared = true;
    return &level->shared;
}

size_t level_first_members(hierarchy *types, level *level, const member **members, size_t capacity)
{
    size_t count = 0;
    for (size_t i = 0; i < level->holders.count; i++) {
        const holder *source = level->holders.items[i];
        for (size_t j = 0; j < source->children.count && count < capacity; j++) {
            const member *found = merge_member(types, level, source->children.items[j]->name);
            if (found && found->holders.items[0] == source->node)
                members[count++] = found;
        }
    }
    return count;
}

const member *level_find(hierarchy *types, level *level, uas_qualified_name name)
{
    return level->holders.count ? merge_member(types, level, name) : NULL;
}

const member *level_find_any(hierarchy *types, level *level, uas_string name)
{
    for (size_t i = 0; i < level->holders.count; i++) {
        const held *child = holder_find_any(types, level->holders.items[i], name);
        if (child)
            return merge_member(types, level, child->name);
    }
    return NULL;
}

const member *level_find_other(hierarchy *types, level *level, const member *first)
{
    for (size_t i = 0; i < level->holders.count; i++) {
        for (const held *child = holder_find_any(types, level->holders.items[i], first->name.name);
             child; child = child->namesake) {
            if (child->name.namespace_index != first->name.namespace_index)
                return merge_member(types, level, child->name);
        }
    }
    return NULL;
}

/* The last of a holder's placeholders for exactly `type` that still is one in `level`. */
static const member *find_placeholder_in(hierarchy *types, level *level, const holder *source,
                                         uas_handle type, bool is_mandatory)
{
    for (const held *child = holder_find_placeholder(types, source, type, is_mandatory); child;
         child = child->alike) {
        const member *found = merge_member(types, level, child->name);
        if (found && is_placeholder(found->rule) && found->type_definition == type &&
            !node_flag(types->snapshot, found->reference_types.items[0], UAS_ATTR_IS_ABSTRACT))
            return found;
    }
    return NULL;
}

const member *level_find_placeholder(hierarchy *types, level *level, uas_handle type)
{
    size_t end = level->holders.count;
    while (end > 0 && !level->holders.items[end - 1]->has_placeholders)
        end--;
    for (uas_handle at = type; at && end; at = node_supertype(types->snapshot, at)) {
        for (size_t i = end; i-- > 0;) {
            const holder *source = level->holders.items[i];
            if (!source->has_placeholders)
                continue;
            const member *found = find_placeholder_in(types, level, source, at, true);
            if (!found && (at == type || !is_bare_type(types->standard, at)))
                found = find_placeholder_in(types, level, source, at, false);
            if (found)
                return found;
        }
    }
    return NULL;
}

uas_handle owner_of(const hierarchy *types, uas_handle node)
{
    uas_handle owner = node_model_parent(types->snapshot, node);
    if (!owner)
        owner = first_reference(types->snapshot, node, types->standard->aggregates, UAS_INVERSE);
    if (!owner)
        owner = first_reference(types->snapshot, node, types->standard->hierarchical, UAS_INVERSE);
    return owner;
}

uas_handle home_of(const hierarchy *types, uas_handle declaration)
{
    uas_handle owner = owner_of(types, declaration);
    uas_handle aggregates = types->standard->aggregates;
    if (is_linked_by(types->snapshot, owner, aggregates, declaration))
        return owner;
    uas_handle whole = first_reference(types->snapshot, declaration, aggregates, UAS_INVERSE);
    return whole ? whole : owner;
}

bool is_at_home(const hierarchy *types, const member *member)
{
    return home_of(types, member->declarations.items[0]) == member->holders.items[0];
}

uas_handle declaring_type(const hierarchy *types, uas_handle node)
{
    for (int depth = 0; node && depth <= MAX_PATH_DEPTH; depth++) {
        if (node_class_of(types->snapshot, node) & TYPE_CLASSES)
            return node;
        node = home_of(types, node);
    }
    return 0;
}

bool fills_placeholder(const hierarchy *types, const member *placeholder, uint32_t node_class,
                       uas_handle type, uas_handle reference_type)
{
    return node_class == placeholder->node_class &&
           uas_is_subtype(types->snapshot, reference_type, placeholder->reference_types.items[0]) &&
           (!placeholder->type_definition ||
            uas_is_subtype(types->snapshot, type, placeholder->type_definition));
}

/* Places */

/* The context of a place that has no owner left to look at. */
enum {
    WHOLE_CONTEXT = 2 * MAX_PATH_DEPTH
};

/* Whether no type has anything to say of `node` or its children. This is the case for most nodes of
 * a large space, and finding it out needs no memory. */
static bool is_undeclared(hierarchy *types, uas_handle start)
{
    uas_handle node = start;
    for (int depth = 0; depth <= MAX_PATH_DEPTH; depth++) {
        if (!node || node == types->standard->objects_folder || node == types->last_undeclared)
            break;
        const uas_handle has_interface = types->standard->has_interface;
        const node_outline outline = node_outline_of(types->snapshot, node, has_interface);
        if (!is_bare_type(types->standard, outline.type_definition) ||
            (outline.may_refer &&
             first_reference(types->snapshot, node, has_interface, UAS_FORWARD)))
            return false;
        node = outline.model_parent ? outline.model_parent : owner_of(types, node);
    }
    types->last_undeclared = start;
    return true;
}

static handle_list interfaces_of(hierarchy *types, uas_handle node)
{
    handle_list interfaces = {0};
    for (reference_walk walk =
             walk_references(types->snapshot, node, types->standard->has_interface, UAS_FORWARD);
         walk_next(&walk);)
        handles_add(types->memory, &interfaces, walk.target);
    return interfaces;
}

place place_below(hierarchy *types, const place *owner, uas_handle node)
{
    const uas_snapshot *snapshot = types->snapshot;
    uint32_t node_class = node_class_of(snapshot, node);
    if (node_class & TYPE_CLASSES)
        return (place){level_of(types, NULL, node_class & DEFINITION_CLASSES ? node : 0, NULL),
                       .context = WHOLE_CONTEXT, .is_in_type = true};

    place found = {.context = owner->context + (owner->context < WHOLE_CONTEXT),
                   .is_in_type = owner->is_in_type};
    const member *member = level_find(types, owner->level, node_name(snapshot, node));
    found.is_declaration = member && handles_contain(&member->declarations, node);
    if (found.is_declaration ||
        (member && member->node_class == node_class && !is_placeholder(member->rule)))
        found.member = member;

    const handle_list interfaces = interfaces_of(types, node);
    found.level = level_of(types, found.member, node_type_definition(snapshot, node), &interfaces);
    return found;
}

/* A declaration lies at most MAX_PATH_DEPTH below its type, so that many owners decide a node's
 * place. Climbing twice as far makes half of the places on the way good for later. */
place place_of(hierarchy *types, uas_handle node)
{
    place above = {&types->empty, .context = WHOLE_CONTEXT};
    if (is_undeclared(types, node))
        return above;

    uas_handle path[WHOLE_CONTEXT];
    size_t depth = 0;
    for (uas_handle at = node; at;) {
        const place *known = table_get(&types->places, key_of(at, 0));
        if (known && known->context + depth >= MAX_PATH_DEPTH) {
            above = *known;
            break;
        }
        if (depth == WHOLE_CONTEXT) {
            above.context = 0;
            break;
        }
        path[depth++] = at;
        at = node_class_of(types->snapshot, at) & TYPE_CLASSES ? 0 : owner_of(types, at);
    }
    while (depth > 0) {
        above = place_below(types, &above, path[--depth]);
        place *kept = scratch_copy(types->memory, &above, sizeof above);
        *table_slot(types->memory, &types->places, key_of(path[depth], 0)) = kept;
    }
    return above;
}

place inherited_place_of(hierarchy *types, uas_handle node)
{
    uas_handle path[MAX_PATH_DEPTH];
    size_t depth = 0;
    for (; !(node_class_of(types->snapshot, node) & TYPE_CLASSES); node = owner_of(types, node)) {
        if (!node || depth == MAX_PATH_DEPTH)
            return (place){.level = &types->empty};
        path[depth++] = node;
    }
    const handle_list interfaces = interfaces_of(types, node);
    place above = {level_of(types, NULL, node_supertype(types->snapshot, node), &interfaces),
                   .context = WHOLE_CONTEXT, .is_in_type = true};
    while (depth > 0)
        above = place_below(types, &above, path[--depth]);
    return above;
}
