/* Looks nodes up as they will be after a batch: first among those that it adds, then in the
 * snapshot. The children of a new instance are worked out only when one is asked for, so a line of
 * a batch file costs the same however large its type is. */
#include "tools/frame/nodes/scope.h"

#include <search.h>
#include <stdlib.h>

#include <uaspace/model.h>
#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

/* Bounds the walks up supertypes and owners, which a faulty model can make endless. */
enum {
    MAX_ANCESTORS = 256
};

const cli_node cli_ambiguous;

/* The index: a tree of entries, each filed under a kind, a NodeId and a name. */

typedef enum key_kind {
    BY_ID,
    BY_CHILD_ID_STEM, /* what the ids of its children start with, less the dot */
    BY_PARENT_AND_NAME,
    BY_TYPE_NAME,
    BY_NAMESPACE_URI
} key_kind;

enum {
    ANY_NAMESPACE = -1
};

typedef struct index_entry {
    key_kind kind;
    int namespace_index;
    uas_node_id id;
    uas_string name;
    const cli_node *node;
} entry;

static int compare_entries(const void *left, const void *right)
{
    const entry *a = left;
    const entry *b = right;
    if (a->kind != b->kind)
        return a->kind < b->kind ? -1 : 1;
    if (a->namespace_index != b->namespace_index)
        return a->namespace_index - b->namespace_index;
    if (a->name.length != b->name.length)
        return a->name.length < b->name.length ? -1 : 1;
    int order = a->name.length ? memcmp(a->name.data, b->name.data, a->name.length) : 0;
    return order ? order : uas_node_id_compare(&a->id, &b->id);
}

static const cli_node *look_up(cli_scope *scope, entry key)
{
    entry **found = tfind(&key, &scope->index, compare_entries);
    return found ? (*found)->node : NULL;
}

static void file_under(cli_scope *scope, entry key, const cli_node *node)
{
    entry *kept = cli_allocate(&scope->arena, 1, sizeof *kept);
    *kept = key;
    entry **slot = tsearch(kept, &scope->index, compare_entries);
    if (!slot)
        exit(cli_fail(UAS_BAD_OUT_OF_MEMORY, "the process is out of memory"));
    const cli_node *other = (*slot)->node;
    (*slot)->node = other && !uas_node_id_equal(&other->id, &node->id) ? &cli_ambiguous : node;
}

static entry name_key(key_kind kind, uas_node_id id, const uas_path_step *step)
{
    return (entry){kind, step->any_namespace ? ANY_NAMESPACE : step->name.namespace_index, id,
                   step->name.name, NULL};
}

static void file_by_name(cli_scope *scope, key_kind kind, uas_node_id id, const cli_node *node)
{
    file_under(scope, name_key(kind, id, &(uas_path_step){.name = node->name}), node);
    file_under(scope,
               name_key(kind, id, &(uas_path_step){.name = node->name, .any_namespace = true}),
               node);
}

const cli_node *cli_scope_add(cli_scope *scope, const cli_node *node)
{
    cli_node *kept = cli_allocate(&scope->arena, 1, sizeof *kept);
    *kept = *node;
    file_under(scope, (entry){.kind = BY_ID, .id = kept->id}, kept);
    if (kept->handle)
        return kept;

    file_by_name(scope, BY_PARENT_AND_NAME, kept->parent, kept);
    if (kept->node_class & CLI_TYPE_CLASSES)
        file_by_name(scope, BY_TYPE_NAME, (uas_node_id){0}, kept);
    uas_node_id stem;
    if (kept->id.kind != UAS_KIND_STRING &&
        uas_child_id(&kept->id, uas_str("x"), &scope->arena, &stem) == UAS_GOOD) {
        stem.as.string.length -= strlen(".x");
        file_under(scope, (entry){.kind = BY_CHILD_ID_STEM, .id = stem}, kept);
    }
    return kept;
}

void cli_scope_add_namespace(cli_scope *scope, uas_string uri, uint16_t index)
{
    cli_node *holder = cli_allocate(&scope->arena, 1, sizeof *holder);
    holder->id.namespace_index = index;
    file_under(scope, (entry){.kind = BY_NAMESPACE_URI, .name = uri}, holder);
}

bool cli_scope_namespace(cli_scope *scope, uas_string uri, uint16_t *index)
{
    const cli_node *holder = look_up(scope, (entry){.kind = BY_NAMESPACE_URI, .name = uri});
    if (holder)
        *index = holder->id.namespace_index;
    return holder || uas_namespace_index(scope->snapshot, uri, index) == UAS_GOOD;
}

const cli_node *cli_scope_new_type(cli_scope *scope, const uas_path_step *name)
{
    return look_up(scope, name_key(BY_TYPE_NAME, (uas_node_id){0}, name));
}

static void keep_entry(void *in_the_arena)
{
    (void)in_the_arena;
}

void cli_scope_free(cli_scope *scope)
{
    tdestroy(scope->index, keep_entry);
    uas_arena_free(&scope->arena);
    *scope = (cli_scope){0};
}

/* Nodes by handle and by id */

const cli_node *cli_scope_existing(cli_scope *scope, uas_handle node)
{
    uas_node_info info;
    if (uas_read_node(scope->snapshot, node, &info) != UAS_GOOD)
        return NULL;
    const cli_node *changed = look_up(scope, (entry){.kind = BY_ID, .id = info.id});
    if (changed)
        return changed;
    uas_handle type = info.type_definition ? info.type_definition : info.supertype;
    cli_node *found = cli_allocate(&scope->arena, 1, sizeof *found);
    *found = (cli_node){.id = info.id,
                        .name = info.browse_name,
                        .handle = node,
                        .node_class = info.node_class,
                        .parent = uas_node_id_of(scope->snapshot, info.model_parent),
                        .type = uas_node_id_of(scope->snapshot, type),
                        .data_type = info.data_type,
                        .value_rank = info.value_rank};
    return found;
}

static bool is_one(const cli_node *node)
{
    return node && node != &cli_ambiguous;
}

/* Follows "A.B.C" down from a new node. A name may have dots in it itself. */
static const cli_node *follow_dots(cli_scope *scope, const cli_node *node, uas_string names)
{
    for (size_t start = 0, end = 1; end <= names.length; end++) {
        if (end < names.length && names.data[end] != '.')
            continue;
        uas_path_step step = {.name.name = {names.data + start, end - start},
                              .any_namespace = true};
        const cli_node *child = cli_scope_child(scope, node, &step);
        if (is_one(child) && end == names.length)
            return child;
        if (is_one(child)) {
            node = child;
            start = ++end;
        }
    }
    return NULL;
}

/* A child that a new instance gets from its type has an id that starts with the instance's. */
static const cli_node *implied_node(cli_scope *scope, const uas_node_id *id)
{
    if (!scope->index || id->kind != UAS_KIND_STRING)
        return NULL;
    uas_string whole = id->as.string;
    for (size_t dot = whole.length; dot-- > 1;) {
        if (whole.data[dot] != '.')
            continue;
        entry key = {.kind = BY_ID, .id = *id};
        key.id.as.string.length = dot;
        const cli_node *owner = look_up(scope, key);
        key.kind = BY_CHILD_ID_STEM;
        owner = owner ? owner : look_up(scope, key);
        if (!is_one(owner) || owner->handle)
            continue;
        const cli_node *node =
            follow_dots(scope, owner, (uas_string){whole.data + dot + 1, whole.length - dot - 1});
        if (node && uas_node_id_equal(&node->id, id))
            return node;
    }
    return NULL;
}

/* A node that a line adds or the snapshot has. Types and owners need no more than this. */
static const cli_node *stated_node(cli_scope *scope, const uas_node_id *id)
{
    uas_handle handle = 0;
    const cli_node *node = look_up(scope, (entry){.kind = BY_ID, .id = *id});
    if (node || uas_find(scope->snapshot, id, &handle) != UAS_GOOD)
        return node;
    return cli_scope_existing(scope, handle);
}

const cli_node *cli_scope_node(cli_scope *scope, const uas_node_id *id)
{
    const cli_node *node = stated_node(scope, id);
    const cli_node *implied = node && !node->handle ? NULL : implied_node(scope, id);
    return implied ? implied : node;
}

/* Children */

void cli_scope_add_pattern(cli_scope *scope, cli_node *node, const cli_node *pattern)
{
    cli_pattern *first = cli_allocate(&scope->arena, 1, sizeof *first);
    *first = (cli_pattern){pattern, (cli_pattern *)node->patterns};
    node->patterns = first;
}

/* The InstanceDeclarations that one step leads to, the most specific first. */
typedef struct matches {
    cli_scope *scope;
    const uas_path_step *step;
    cli_pattern *first;
    cli_pattern **end;
} matches;

static void append(matches *found, const cli_node *node)
{
    *found->end = cli_allocate(&found->scope->arena, 1, sizeof **found->end);
    (*found->end)->node = node;
    found->end = &(*found->end)->next;
}

static void match_child(matches *found, const cli_node *pattern)
{
    const cli_node *child = cli_scope_child(found->scope, pattern, found->step);
    if (is_one(child) && !(child->node_class & CLI_TYPE_CLASSES))
        append(found, child);
}

static const cli_node *supertype_of(cli_scope *scope, const cli_node *node)
{
    return node->node_class & CLI_TYPE_CLASSES ? stated_node(scope, &node->type) : NULL;
}

static void match_interfaces(matches *found, uas_handle type)
{
    const uas_snapshot *snapshot = found->scope->snapshot;
    cli_browser interfaces;
    cli_browser_start(&interfaces, snapshot, type,
                      cli_references(snapshot, UAS_ID_HasInterface, UAS_FORWARD));
    for (const uas_reference *next; (next = cli_browser_next(&interfaces));) {
        const cli_node *node = cli_scope_existing(found->scope, next->target);
        for (size_t i = 0; node && i < MAX_ANCESTORS; i++, node = supertype_of(found->scope, node))
            match_child(found, node);
    }
}

static const cli_node *derive_child(cli_scope *scope, const uas_node_id *parent,
                                    const cli_pattern *patterns, const uas_path_step *step)
{
    matches found = {scope, step, NULL, &found.first};
    for (; patterns; patterns = patterns->next) {
        const cli_node *node = patterns->node;
        for (size_t i = 0; node && i < MAX_ANCESTORS; i++, node = supertype_of(scope, node)) {
            match_child(&found, node);
            if (node->handle)
                match_interfaces(&found, node->handle);
        }
    }
    if (!found.first)
        return NULL;

    cli_node *child = cli_allocate(&scope->arena, 1, sizeof *child);
    *child = *found.first->node;
    const cli_node *type = stated_node(scope, &child->type);
    if (type)
        append(&found, type);
    child->handle = 0;
    child->parent = *parent;
    child->patterns = found.first;
    return uas_child_id(parent, child->name.name, &scope->arena, &child->id) == UAS_GOOD ? child
                                                                                         : NULL;
}

const cli_node *cli_scope_child(cli_scope *scope, const cli_node *parent, const uas_path_step *step)
{
    const cli_node *added = look_up(scope, name_key(BY_PARENT_AND_NAME, parent->id, step));
    if (added)
        return added;
    if (!parent->handle) {
        const cli_node *child = derive_child(scope, &parent->id, parent->patterns, step);
        const cli_node *changed = child ? look_up(scope, (entry){.id = child->id}) : NULL;
        return changed ? changed : child;
    }
    uas_handle found[2];
    size_t count = 0;
    if (uas_translate(scope->snapshot, parent->handle, step, 1, found, 2, &count) != UAS_GOOD)
        return NULL;
    return count > 1 ? &cli_ambiguous : cli_scope_existing(scope, found[0]);
}

/* An instance of the snapshot is described by its type and by what its owner's type declares. */
static const cli_pattern *patterns_of(cli_scope *scope, const cli_node *node, size_t depth)
{
    if (!node->handle || (node->node_class & CLI_TYPE_CLASSES))
        return node->patterns;
    cli_node described = {0};
    const cli_node *owner = depth < MAX_ANCESTORS ? stated_node(scope, &node->parent) : NULL;
    const cli_node *declared =
        owner ? derive_child(scope, &owner->id, patterns_of(scope, owner, depth + 1),
                             &(uas_path_step){.name = node->name})
              : NULL;
    if (declared)
        return declared->patterns;
    const cli_node *type = stated_node(scope, &node->type);
    if (type)
        cli_scope_add_pattern(scope, &described, type);
    return described.patterns;
}

const cli_node *cli_scope_declared_child(cli_scope *scope, const cli_node *parent,
                                         const uas_path_step *step)
{
    return derive_child(scope, &parent->id, patterns_of(scope, parent, 0), step);
}

/* Children that differ from their declarations */

typedef struct cli_variation {
    const cli_node *instance;
    uas_new_child child;
    struct cli_variation *next;
} variation;

static bool apply_variation(cli_scope *scope, const cli_node *instance, const uas_new_child *child)
{
    const cli_node *found = instance;
    for (const char *rest = child->path; *rest;) {
        uas_path_step step = cli_scope_take_step(scope, &rest);
        found = cli_scope_child(scope, found, &step);
        if (!is_one(found))
            return false; /* another line may yet declare it; if none does, the commit says so */
    }
    cli_node node = *found;
    if (child->browse_name.name.data) {
        node.name = child->browse_name;
        if (uas_child_id(&node.parent, node.name.name, &scope->arena, &node.id) != UAS_GOOD)
            return false;
    }
    if (!uas_node_id_is_null(&child->data_type))
        node.data_type = child->data_type;
    const cli_node *type = cli_scope_node(scope, &child->type_definition);
    if (type)
        cli_scope_add_pattern(scope, &node, type);
    cli_scope_add(scope, &node);
    return true;
}

void cli_scope_add_variation(cli_scope *scope, const cli_node *instance, const uas_new_child *child)
{
    bool differs = child->browse_name.name.data || !uas_node_id_is_null(&child->data_type) ||
                   !uas_node_id_is_null(&child->type_definition);
    if (!differs || apply_variation(scope, instance, child))
        return;
    variation *later = cli_allocate(&scope->arena, 1, sizeof *later);
    *later = (variation){instance, *child, scope->waiting};
    scope->waiting = later;
}

void cli_scope_retry_variations(cli_scope *scope)
{
    for (variation **link = &scope->waiting; *link;) {
        if (apply_variation(scope, (*link)->instance, &(*link)->child))
            *link = (*link)->next;
        else
            link = &(*link)->next;
    }
}
