/* Walking a type's hierarchy for the public API. */
#include "engine/model/types/extent.h"
#include "engine/store/space.h"

typedef struct description {
    hierarchy types;
    uas_handle type;
    uas_status (*visit)(void *context, const uas_declaration *declaration); /* NULL to count */
    void *context;
    size_t count;
    bool is_abridged; /* it leaves out what the types of children add */
} description;

static bool is_on_path(const uas_declaration *path, uas_handle node)
{
    for (; path; path = path->parent) {
        if (path->node == node)
            return true;
    }
    return false;
}

static uas_handle overridden_by(const member *member)
{
    for (size_t i = 0; i < member->declarations.count; i++) {
        if (member->declarations.items[i] != member->node)
            return member->declarations.items[i];
    }
    return 0;
}

/* `own` are the sources of `level` that belong to the described type, not to a child's type. */
static uas_status describe_level(description *walk, level *level, const handle_list *own,
                                 const uas_declaration *parent)
{
    hierarchy *types = &walk->types;
    const member_list *members = level_members(types, level);
    for (size_t i = 0; i < members->count; i++) {
        const member *member = members->items[i];
        handle_list own_below = {0};
        for (size_t j = 0; j < member->holders.count && j < member->declarations.count; j++) {
            if (handles_contain(own, member->holders.items[j]))
                handles_add(types->memory, &own_below, member->declarations.items[j]);
        }
        TRY(scratch_status(types->memory));
        if (own_below.count == 0 &&
            (walk->is_abridged || (member->rule != UAS_RULE_MANDATORY &&
                                   member->rule != UAS_RULE_MANDATORY_PLACEHOLDER)))
            continue;

        uas_declaration declaration = {
            .parent = parent,
            .browse_name = member->name,
            .node = member->node,
            .overridden = overridden_by(member),
            .declared_by = declaring_type(types, member->node),
            .reference_type = member->reference_types.items[0],
            .modelling_rule =
                member->node_class == UAS_CLASS_METHOD
                    ? node_modelling_rule(types->snapshot, types->standard, member->node)
                    : member->rule,
            .depth = parent ? parent->depth + 1 : 1,
            .is_abridged = walk->is_abridged};
        if (declaration.depth > MAX_PATH_DEPTH || ++walk->count > MAX_INSTANCE_NODES)
            return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                        "%s declares nodes more than %d deep, or more than %d of them",
                        label_of(types->snapshot, walk->type).text, MAX_PATH_DEPTH,
                        MAX_INSTANCE_NODES);
        struct level *below = level_below(types, member);
        if (walk->visit)
            TRY(walk->visit(walk->context, &declaration));
        else if (walk->count + level_extent(types, below, EXTENT_OF_DECLARATION).nodes >
                 MAX_INSTANCE_NODES)
            return UAS_BAD_TYPE_DEFINITION_INVALID;
        if (!is_on_path(parent, member->node))
            TRY(describe_level(walk, below, &own_below, &declaration));
    }
    return scratch_status(types->memory);
}

uas_status uas_describe_type(const uas_snapshot *snapshot, uas_handle type,
                             uas_status (*visit)(void *context, const uas_declaration *declaration),
                             void *context)
{
    if (!(node_class_of(snapshot, type) & DEFINITION_CLASSES))
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID, "%s is not an ObjectType or VariableType",
                    label_of(snapshot, type).text);
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    standard_nodes standard;
    standard_nodes_find(&unbound, &standard);
    uas_arena arena = {0};
    scratch memory = {.arena = &arena};
    description walk = {hierarchy_of(&unbound, &standard, &memory), type, .context = context};
    level *top = level_of(&walk.types, NULL, type, NULL);
    walk.is_abridged = describe_level(&walk, top, &top->sources, NULL) != UAS_GOOD;
    walk.visit = visit;
    walk.count = 0;
    uas_status status = describe_level(&walk, top, &top->sources, NULL);
    uas_arena_free(&arena);
    return status;
}
