/* Decides what to copy, from what is known so far: the chosen nodes below --from, the types that
 * they use with the parts of those, and all DataTypes and EventTypes, since any value or Event may
 * be of one. A node gets one role, so a loop ends where it meets itself. */
#include <inttypes.h>

#include "tools/mirror/mirror.h"

typedef struct walk {
    mirror *mirror;
    survey *all;
    const uas_snapshot *snapshot;
    source_nodes queue;
    uas_arena scratch;
} walk;

/* Notes the wish, and says whether it has been met. */
static bool knows(source_node *node, uint8_t asks)
{
    node->wants |= asks;
    return !node->is_gone && (node->has & asks) == asks;
}

/* Nodes that the space has */

/* The same node of a model that the space has, or 0. A server with an older namespace 0 may have
 * given its own node the NodeId of a newer standard one, so the names must agree. */
static uas_handle twin_of(const walk *work, const source_node *node)
{
    const namespaces *tables = &work->mirror->namespaces;
    uas_node_id id = node->id;
    if (id.namespace_index >= tables->count || !tables->entries[id.namespace_index].is_shared)
        return 0;
    id.namespace_index = tables->entries[id.namespace_index].named;
    const uas_handle twin = find_node(work->snapshot, &id);
    const uas_node_info info = info_of(work->snapshot, twin);
    if (!(node->has & ASK_NAME) || node->is_gone)
        return twin;
    return info.node_class == node->node_class &&
                   (info.node_class & TYPE_CLASSES ||
                    uas_string_equal(info.browse_name.name, node->name.name))
               ? twin
               : 0;
}

static bool belongs_to_type(const uas_snapshot *snapshot, uas_handle node)
{
    for (unsigned depth = 0; node && depth < MAX_DEPTH; depth++) {
        if (info_of(snapshot, node).node_class & TYPE_CLASSES)
            return true;
        cli_browser owners;
        cli_browser_start(&owners, snapshot, node,
                          cli_references(snapshot, UAS_ID_Aggregates, UAS_INVERSE));
        const uas_reference *owner = cli_browser_next(&owners);
        node = owner ? owner->target : 0;
    }
    return false;
}

static bool share(source_node *node, uas_handle twin)
{
    if (twin) {
        node->role = ROLE_SHARED;
        node->handle = twin;
    }
    return twin != 0;
}

static bool can_copy(const walk *work, source_node *node)
{
    if (namespaces_is_echo(&work->mirror->namespaces, &node->id)) {
        mirror_warn(work->mirror, "the source is this space, or mirrors it; this mirror's own "
                                  "copies are not copied again");
        return false;
    }
    if (node->id.namespace_index < work->mirror->namespaces.count &&
        !uas_node_id_is_null(&node->id))
        return knows(node, ASK_NAME);
    mirror_warn(work->mirror, "the source names the node %s, which it cannot have",
                text_of_id(&node->id).text);
    return false;
}

/* Types */

static void need_type(walk *work, source_node *node)
{
    if (!node || node->role != ROLE_NONE)
        return;
    const uas_handle twin = twin_of(work, node);
    if (info_of(work->snapshot, twin).node_class & TYPE_CLASSES) {
        share(node, twin);
    } else if (can_copy(work, node) && node->node_class & TYPE_CLASSES) {
        node->role = ROLE_TYPE;
        LIST_PUSH(&work->all->copied, node);
    }
}

static uint8_t find_kind(walk *work, source_node *type)
{
    for (unsigned depth = 0; type && depth < MAX_DEPTH; depth++, type = type->above) {
        need_type(work, type);
        if (type->role == ROLE_SHARED)
            return cli_derives_from(work->snapshot, type->handle, UAS_ID_HierarchicalReferences)
                       ? KIND_HIERARCHICAL
                       : KIND_OTHER;
        if (type->role != ROLE_TYPE || type->node_class != UAS_CLASS_REFERENCE_TYPE ||
            !knows(type, ASK_ABOVE))
            return KIND_UNKNOWN;
    }
    return KIND_OTHER;
}

static bool leads_down(walk *work, const source_link *link)
{
    if (link->type->kind == KIND_UNDECIDED)
        link->type->kind = find_kind(work, link->type);
    return is_hierarchical(link->type) && link->target &&
           !uas_node_id_is(&link->type->id, UAS_ID_HasSubtype);
}

/* Needs all the types below a standard one, and lists them. */
static void need_lineage(walk *work, uint32_t number, source_nodes *types)
{
    const uas_node_id id = uas_numeric_id(0, number);
    source_node *root = survey_node(work->all, &id);
    root->node_class = (uint8_t)info_of(work->snapshot, find_node(work->snapshot, &id)).node_class;
    types->count = 0;
    root->is_in_lineage = true;
    need_type(work, root);
    LIST_PUSH(types, root);
    for (size_t i = 0; i < types->count; i++) {
        source_node *type = types->items[i];
        if (!knows(type, type->role == ROLE_SHARED ? ASK_SUBTYPES : ASK_LINKS))
            continue;
        each_link(link, type)
        {
            source_node *subtype = link->target;
            if (!subtype || subtype->is_in_lineage ||
                !uas_node_id_is(&link->type->id, UAS_ID_HasSubtype))
                continue;
            need_type(work, subtype);
            if (!is_present(subtype) || subtype->node_class != root->node_class)
                continue;
            subtype->is_in_lineage = true;
            subtype->above = type;
            subtype->has |= ASK_ABOVE;
            LIST_PUSH(types, subtype);
        }
    }
}

static void need_definition(walk *work, source_node *type)
{
    const uas_variant value = source_attribute(type, UAS_ATTR_DATA_TYPE_DEFINITION);
    uas_definition definition;
    uas_arena_reset(&work->scratch);
    if (value.type && uas_definition_decode(&value, &work->scratch, &definition) == UAS_GOOD) {
        for (size_t i = 0; definition.kind < UAS_ENUMERATION && i < definition.field_count; i++) {
            if (!uas_node_id_is_null(&definition.fields[i].data_type))
                need_type(work, survey_node(work->all, &definition.fields[i].data_type));
        }
        return;
    }
    const source_node *encoding = linked_node(type, UAS_ID_HasEncoding, "Default Binary");
    source_node *entry = encoding ? linked_node(encoding, UAS_ID_HasDescription, NULL) : NULL;
    if (entry && knows(entry, ASK_NAME | ASK_VALUE | ASK_ABOVE) && entry->above)
        knows(entry->above, ASK_VALUE);
}

/* What a copied node needs */

static void adopt(source_node *node, source_node *parent, const source_link *link)
{
    node->parent = parent;
    node->parent_type = link->type;
    node->depth = parent->depth < UINT8_MAX ? parent->depth + 1 : UINT8_MAX;
}

static void follow_link(walk *work, source_node *node, const source_link *link)
{
    source_node *target = link->target;
    const bool is_down = leads_down(work, link);
    if (!target || target->role != ROLE_NONE || uas_node_id_is(&link->type->id, UAS_ID_HasSubtype))
        return;
    const bool is_rule = uas_node_id_is(&link->type->id, UAS_ID_HasModellingRule);
    const bool is_part =
        node->role == ROLE_TYPE && (is_down || uas_node_id_is(&link->type->id, UAS_ID_HasEncoding));
    if (!(target->has & ASK_NAME) || target->node_class & TYPE_CLASSES)
        need_type(work, target);
    if (target->role != ROLE_NONE)
        return;
    const uas_handle twin = twin_of(work, target);
    if (twin) {
        share(target, is_rule || belongs_to_type(work->snapshot, twin) ? twin : 0);
    } else if ((is_part || is_rule) && can_copy(work, target)) {
        target->role = ROLE_TYPE;
        if (is_part)
            adopt(target, node, link);
        LIST_PUSH(&work->all->copied, target);
    }
}

static bool is_named(const source_node *node, const char *const *names)
{
    for (; node->name.namespace_index == 0 && *names; names++) {
        if (strcmp(node->name.name.data, *names) == 0)
            return true;
    }
    return false;
}

/* Properties that say what a value means stay readable while the source is away, and cost it no
 * monitored item. One that can be written is followed like any value. */
static bool is_fixed(const source_node *node)
{
    static const char *const versions[] = {"NodeVersion", "ViewVersion", NULL};
    static const char *const meanings[] = {"EngineeringUnits", "EURange",         "InstrumentRange",
                                           "EnumStrings",      "EnumValues",      "TrueState",
                                           "FalseState",       "OptionSetValues", "ValuePrecision",
                                           "MaxStringLength",  "Definition",      NULL};
    const source_node *parent = node->parent;
    return node->role == ROLE_TYPE || node->node_class == UAS_CLASS_METHOD ||
           (parent && parent->is_fixed) || is_named(node, versions) ||
           (is_named(node, meanings) && !(node->access_level & UAS_ACCESS_WRITE));
}

static void need_details(walk *work, source_node *node)
{
    const bool has_attributes = knows(node, ASK_ATTRIBUTES);
    node->is_fixed = is_fixed(node);
    if (node->node_class & TYPE_CLASSES && knows(node, ASK_ABOVE))
        need_type(work, node->above);
    if (has_attributes)
        need_type(work, node->data_type);
    if (has_attributes && node->is_fixed &&
        node->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE))
        knows(node, ASK_VALUE);
    if (!knows(node, ASK_LINKS))
        return;
    each_link(link, node) follow_link(work, node, link);
    if (has_attributes && node->node_class == UAS_CLASS_DATA_TYPE)
        need_definition(work, node);
}

/* The chosen nodes */

static pattern_fit fit_of(const patterns *wanted, const source_node *parent,
                          const source_node *child)
{
    const char *path[MAX_DEPTH + 1];
    if (wanted->count == 0)
        return FITS_NOT;
    path[parent->depth] = child->name.name.data;
    for (const source_node *node = parent; node->depth > 0; node = node->parent)
        path[node->depth - 1] = node->name.name.data;
    return patterns_fit(wanted, path, parent->depth + 1U);
}

/* Every server has the standard's nodes, such as Server, and the space has its own. */
static bool is_left_to_space(walk *work, source_node *node)
{
    const uas_handle twin = twin_of(work, node);
    if (twin && belongs_to_type(work->snapshot, twin))
        return share(node, twin);
    return twin && node->id.namespace_index == 0 &&
           uas_node_id_is(&work->all->top->id, UAS_ID_ObjectsFolder);
}

static uas_status meet_child(walk *work, source_node *parent, const source_link *link)
{
    const selection *chosen = &work->mirror->config.chosen;
    source_node *child = link->target;
    if (child->is_included || (child->role != ROLE_NONE && !child->parent) ||
        !can_copy(work, child) || child->node_class & TYPE_CLASSES ||
        is_left_to_space(work, child) || fit_of(&chosen->excluded, parent, child) == FITS)
        return UAS_GOOD;
    const pattern_fit fit = parent->is_included ? FITS : fit_of(&chosen->included, parent, child);
    if (fit == FITS_NOT || (fit == FITS_BELOW && child->role != ROLE_NONE))
        return UAS_GOOD;
    if (parent->depth == MAX_DEPTH) {
        work->mirror->looks.needs_user = true;
        return mirror_fail(
            work->mirror, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
            "its node %s lies more than %d deep; leave that branch out with --exclude",
            text_of_id(&child->id).text, MAX_DEPTH);
    }
    if (child->role == ROLE_NONE) {
        child->role = ROLE_PASSAGE;
        adopt(child, parent, link);
    }
    child->is_included = fit == FITS;
    LIST_PUSH(&work->queue, child);
    return UAS_GOOD;
}

/* Copies a node and the passages that lead to it, from the top down. */
static void include(walk *work, source_node *node)
{
    if (node->role != ROLE_PASSAGE)
        return;
    include(work, node->parent);
    node->role = ROLE_INSTANCE;
    LIST_PUSH(&work->all->copied, node);
}

static uas_status choose_instances(walk *work)
{
    source_node *top = work->all->top;
    top->role = ROLE_TOP;
    top->is_included = work->mirror->config.chosen.included.count == 0;
    LIST_PUSH(&work->queue, top);
    for (size_t i = 0; i < work->queue.count; i++) {
        source_node *node = work->queue.items[i];
        if (node->is_included)
            include(work, node);
        if (!knows(node, ASK_LINKS))
            continue;
        each_link(link, node)
        {
            if (leads_down(work, link))
                CHECK(meet_child(work, node, link));
        }
    }
    return UAS_GOOD;
}

static void forget_walk(survey *all)
{
    all->copied.count = 0;
    for (size_t i = 0; i < all->nodes.count; i++) {
        source_node *node = all->nodes.items[i];
        node->role = ROLE_NONE;
        node->wants = node->depth = node->kind = 0;
        node->is_included = node->is_fixed = node->is_in_lineage = false;
        node->parent = node->parent_type = NULL;
        node->handle = 0;
    }
}

uas_status survey_walk(mirror *self, survey *all, const uas_snapshot *snapshot)
{
    walk work = {.mirror = self, .all = all, .snapshot = snapshot};
    forget_walk(all);
    const uas_status status = choose_instances(&work);
    need_lineage(&work, UAS_ID_BaseDataType, &work.queue);
    need_lineage(&work, UAS_ID_BaseEventType, &all->event_types);
    for (size_t i = 0; i < all->copied.count; i++)
        need_details(&work, all->copied.items[i]);
    LIST_FREE(&work.queue);
    uas_arena_free(&work.scratch);
    CHECK(status);
    if (all->copied.count <= self->config.max_nodes)
        return UAS_GOOD;
    self->looks.needs_user = true;
    return mirror_fail(self, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                       "it has more than %" PRIu32
                       " nodes to copy; raise --max-nodes, or choose less "
                       "with --from or --exclude",
                       self->config.max_nodes);
}
