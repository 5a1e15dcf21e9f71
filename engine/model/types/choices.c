/* Following the paths of a request through a draft. */
#include "engine/model/types/choices.h"

#include <stdio.h>
#include <stdlib.h>

#include <uaspace/variant.h>

#include "engine/model/types/plan.h"

uas_status find_type_definition(const hierarchy *types, const uas_node_id *id, uas_handle *type)
{
    if (uas_find(types->snapshot, id, type) != UAS_GOOD)
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID, "there is no type %s; load its model first",
                    id_text(id).text);
    if (!(node_class_of(types->snapshot, *type) & DEFINITION_CLASSES))
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID, "%s is not an ObjectType or VariableType",
                    label_of(types->snapshot, *type).text);
    return UAS_GOOD;
}

uas_status find_member(hierarchy *types, level *level, const path_step *step, const member **found)
{
    *found = step->has_namespace ? level_find(types, level, step->name)
                                 : level_find_any(types, level, step->name.name);
    const member *other =
        *found && !step->has_namespace ? level_find_other(types, level, *found) : NULL;
    if (!other)
        return UAS_GOOD;
    return fail(UAS_BAD_TOO_MANY_MATCHES,
                "\"%s\" is declared in namespaces %u and %u; write one before it, as \"%u:\"",
                name_label(step->name).text, (*found)->name.namespace_index,
                other->name.namespace_index, other->name.namespace_index);
}

uas_status fail_undeclared(hierarchy *types, level *level, const char *owner, uas_string name)
{
    char choices[480] = "none";
    size_t length = 0;
    const member *members[sizeof choices / 3]; /* more than there is room for */
    const size_t count = level_first_members(types, level, members, sizeof choices / 3);
    for (size_t i = 0; i < count; i++) {
        bool is_full = length + sizeof ", ..." + 84 > sizeof choices;
        length +=
            (size_t)snprintf(choices + length, sizeof choices - length, "%s%s", length ? ", " : "",
                             is_full ? "..." : name_label(members[i]->name).text);
        if (is_full)
            break;
    }
    return fail(UAS_BAD_NO_MATCH, "%s declares no child \"%s\"; it declares %s", owner,
                name_label((uas_qualified_name){0, name}).text, choices);
}

/* Add-ins */

/* Its DefaultInstanceBrowseName, else its own name without "Type". */
static uas_qualified_name add_in_name(draft *draft, uas_handle type)
{
    const uas_snapshot *snapshot = draft->types->snapshot;
    uas_qualified_name name = node_name(snapshot, type);
    if (name.name.length > 4 && memcmp(name.name.data + name.name.length - 4, "Type", 4) == 0)
        name.name.length -= 4;
    for (; type; type = node_supertype(snapshot, type)) {
        uas_handle property = node_child(snapshot, type, draft->types->standard->has_property,
                                         uas_name(0, "DefaultInstanceBrowseName"));
        uas_data_value value;
        uas_scalar given;
        if (property && node_value(snapshot, property, &value) == UAS_GOOD &&
            uas_variant_get(&value.value, UAS_TYPE_QUALIFIED_NAME, &given) &&
            given.as.qualified_name.name.length) {
            name = given.as.qualified_name;
            break;
        }
    }
    name.name = scratch_string(draft->types->memory, name.name);
    return name;
}

static uas_status add_add_in(draft *draft, row *instance, const uas_node_id *id)
{
    hierarchy *types = draft->types;
    uas_handle type;
    TRY(find_type_definition(types, id, &type));
    uas_qualified_name name = add_in_name(draft, type);
    row *add_in;
    TRY(draft_find_child(draft, instance, name, &add_in));
    if (add_in)
        return fail(UAS_BAD_BROWSE_NAME_DUPLICATED, "two add-ins would be called \"%s\"",
                    name_label(name).text);
    const member *declared = level_find(types, instance->level, name);
    TRY(draft_add(draft, instance, declared, name, type, &add_in));
    if (uas_is_subtype(types->snapshot, types->standard->has_add_in, add_in->reference_type) ||
        !declared)
        add_in->reference_type = types->standard->has_add_in;
    add_in->recheck |= ON_PARENTS;
    return draft_link_rows(draft, instance, types->standard->has_add_in, add_in);
}

/* Paths */

typedef struct parsed_choice {
    const uas_new_child *choice;
    const path_step *steps;
    size_t depth;
} parsed_choice;

typedef struct path_walk {
    draft *draft;
    table undeclared; /* the rows of add-ins and placeholders, by parent and name */
} path_walk;

static table_key any_namespace(const row *parent, uas_string name)
{
    return (table_key){(uintptr_t)parent, 0, name};
}

static node_label row_label(const hierarchy *types, const row *at)
{
    return at->index == 0 && at->type_definition ? label_of(types->snapshot, at->type_definition)
                                                 : name_label(at->name);
}

static uas_status fill_placeholder(path_walk *walk, row *parent, const member *placeholder,
                                   const uas_new_child *choice, row **child)
{
    hierarchy *types = walk->draft->types;
    uas_qualified_name name = choice ? choice->browse_name : (uas_qualified_name){0};
    if (name.name.length == 0)
        return fail(UAS_BAD_BROWSE_NAME_INVALID,
                    "%s is a placeholder: give its node a BrowseName, and use that in other paths",
                    name_label(placeholder->name).text);
    TRY(draft_find_child(walk->draft, parent, name, child));
    if (*child || level_find(types, row_level(walk->draft, parent), name))
        return fail(UAS_BAD_BROWSE_NAME_DUPLICATED, "\"%s\" cannot fill %s: that name is taken",
                    name_label(name).text, name_label(placeholder->name).text);
    TRY(draft_add(walk->draft, parent, placeholder, name, 0, child));
    (*child)->recheck |= ON_PARENTS;
    *table_slot(types->memory, &walk->undeclared, any_namespace(parent, name.name)) = *child;
    return UAS_GOOD;
}

/* `choice` is NULL unless this is the path's last step. */
static uas_status take_step(path_walk *walk, row *parent, const path_step *step,
                            const uas_new_child *choice, row **child)
{
    draft *draft = walk->draft;
    const member *member;
    TRY(find_member(draft->types, row_level(draft, parent), step, &member));
    if (member && is_placeholder(member->rule))
        return fill_placeholder(walk, parent, member, choice, child);
    if (member)
        return draft_child(draft, parent, member, child);
    if (step->has_namespace)
        TRY(draft_find_child(draft, parent, step->name, child));
    else
        *child = table_get(&walk->undeclared, any_namespace(parent, step->name.name));
    if (*child)
        return UAS_GOOD;
    return fail_undeclared(draft->types, parent->level, row_label(draft->types, parent).text,
                           step->name.name);
}

static uas_status choose_type(draft *draft, row *at, const uas_node_id *id)
{
    const uas_snapshot *snapshot = draft->types->snapshot;
    uas_handle type;
    TRY(find_type_definition(draft->types, id, &type));
    if (!uas_is_subtype(snapshot, type,
                        at->member ? at->member->type_definition : at->type_definition))
        return fail(UAS_BAD_TYPE_DEFINITION_INVALID,
                    "%s cannot be of %s, which is no subtype of its declared type (Part 3, 6.4.1)",
                    name_label(at->name).text, label_of(snapshot, type).text);
    draft_retype(draft, at, type, NULL);
    return UAS_GOOD;
}

static uas_status follow(path_walk *walk, row *at, const parsed_choice *path, uint32_t *chosen)
{
    const uas_new_child *choice = path->choice;
    *chosen = NOT_IN_PLAN;
    for (size_t i = 0; i < path->depth; i++) {
        const path_step *step = &path->steps[i];
        if (step->stars) {
            at->stars = step->stars > at->stars ? step->stars : at->stars;
            return UAS_GOOD;
        }
        TRY(take_step(walk, at, step, i + 1 == path->depth ? choice : NULL, &at));
    }
    if (at->existing)
        return UAS_GOOD;
    *chosen = at->index;
    if (choice->value.type || choice->attribute_count)
        at->choice = choice;
    if (uas_node_id_is_null(&choice->type_definition))
        return UAS_GOOD;
    return choose_type(walk->draft, at, &choice->type_definition);
}

/* A node gets its name and type before any path goes to it or through it. */
static int compare_paths(const void *left, const void *right)
{
    const parsed_choice *a = left;
    const parsed_choice *b = right;
    bool a_names = a->choice->browse_name.name.length != 0;
    bool b_names = b->choice->browse_name.name.length != 0;
    if (a->depth != b->depth)
        return a->depth < b->depth ? -1 : 1;
    if (a_names != b_names)
        return a_names ? -1 : 1;
    return a->choice < b->choice ? -1 : a->choice > b->choice;
}

uas_status draft_choices(draft *draft, row *instance, const uas_new_instance *request,
                         uint32_t *chosen)
{
    scratch *memory = draft->types->memory;
    path_walk walk = {.draft = draft};
    for (size_t i = 0; i < request->add_in_count; i++)
        TRY(add_add_in(draft, instance, &request->add_ins[i]));
    for (size_t i = 1; i < draft->rows.count; i++) {
        row *add_in = draft->rows.items[i];
        *table_slot(memory, &walk.undeclared, any_namespace(instance, add_in->name.name)) = add_in;
    }

    parsed_choice *paths = scratch_alloc(memory, request->child_count * sizeof *paths);
    TRY(scratch_status(memory));
    for (size_t i = 0; i < request->child_count; i++) {
        path_step steps[MAX_PATH_DEPTH];
        paths[i].choice = &request->children[i];
        TRY(path_parse(paths[i].choice->path, memory->arena, steps, MAX_PATH_DEPTH,
                       &paths[i].depth));
        paths[i].steps = scratch_copy(memory, steps, paths[i].depth * sizeof *steps);
    }
    TRY(scratch_status(memory));
    qsort(paths, request->child_count, sizeof *paths, compare_paths);
    for (size_t i = 0; i < request->child_count; i++)
        TRY(follow(&walk, instance, &paths[i], &chosen[paths[i].choice - request->children]));
    return scratch_status(memory);
}
