/* The items that make one node as the source has it. What a user has added to a copy stays:
 * permissions, and References to and from the user's own nodes. */
#include "tools/mirror/model/definitions.h"
#include "tools/mirror/model/edit.h"

enum {
    MAX_ATTRIBUTES = 16,
    WRITE_BITS = UAS_ACCESS_WRITE | UAS_ACCESS_STATUS_WRITE | UAS_ACCESS_TIMESTAMP_WRITE,
    HISTORY_BITS = UAS_ACCESS_HISTORY_READ | UAS_ACCESS_HISTORY_WRITE
};

bool edit_takes(edit *work)
{
    if (work->refused.count && set_has(&work->refused, work->turn)) {
        work->turn++;
        return false;
    }
    LIST_PUSH(&work->turns, work->turn++);
    return true;
}

uas_node_id edit_id_of(const edit *work, const source_node *node)
{
    if (node->role == ROLE_TOP)
        return work->mirror->place.folder;
    const source_namespace *entry = &work->map.tables->entries[node->id.namespace_index];
    uas_node_id id = node->id;
    id.namespace_index = node->role == ROLE_SHARED ? entry->named : entry->own;
    return id;
}

static uint32_t class_of(const edit *work, const source_node *node)
{
    if (!is_present(node))
        return 0;
    return node->role == ROLE_SHARED && !node->node_class
               ? info_of(work->map.snapshot, node->handle).node_class
               : node->node_class;
}

/* Attributes */

static uas_qualified_name name_of(edit *work, const source_node *node)
{
    uas_qualified_name name = node->name;
    if (!map_name_in(work->map.tables, &name))
        name.namespace_index = edit_id_of(work, node).namespace_index;
    if (name.name.length == 0) {
        name.name = uas_str(cli_format(&work->scratch, "%s", text_of_id(&node->id).text));
        mirror_warn(work->mirror, "the source's %s has no BrowseName", name.name.data);
    }
    return name;
}

/* The space keeps no history, and a write that cannot be passed on is not offered. */
static uint8_t access_level_of(const edit *work, const source_node *node)
{
    const bool is_shut =
        node->role == ROLE_INSTANCE && (work->mirror->config.is_read_only || node->is_fixed);
    return node->access_level & (uint8_t) ~(HISTORY_BITS | (is_shut ? WRITE_BITS : 0));
}

static bool is_claimed(const source_node *node)
{
    return !node->is_fixed && node->node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE);
}

static size_t list_attributes(edit *work, const source_node *node, uas_attribute_value *list)
{
    size_t count = 0;
    uas_attribute_value each;
    for (uas_decoder in = uas_decoder_of(node->attributes.data, node->attributes.length);
         next_attribute(&in, &each);) {
        if (each.attribute == UAS_ATTR_EXECUTABLE && node->role == ROLE_INSTANCE)
            each.value.as.boolean &= !work->mirror->config.is_read_only;
        if (each.attribute == UAS_ATTR_ACCESS_LEVEL_EX)
            each.value = uas_uint32((each.value.as.uint32 & ~0xFFU) | access_level_of(work, node));
        if (each.attribute != UAS_ATTR_DATA_TYPE_DEFINITION)
            list[count++] = each;
    }
    if (node->node_class == UAS_CLASS_VARIABLE)
        list[count++] =
            (uas_attribute_value){UAS_ATTR_ACCESS_LEVEL, uas_byte(access_level_of(work, node))};
    if (node->node_class == UAS_CLASS_DATA_TYPE)
        list[count++] = (uas_attribute_value){
            UAS_ATTR_DATA_TYPE_DEFINITION, definition_in_space(&work->map, node, &work->scratch)};
    if (is_claimed(node))
        list[count++] =
            (uas_attribute_value){UAS_ATTR_VALUE_SOURCE, work->mirror->place.value_source};
    return count;
}

/* A DataType that the source names but lacks cannot be used. */
static uas_node_id data_type_of(edit *work, const source_node *node)
{
    if (class_of(work, node->data_type) == UAS_CLASS_DATA_TYPE)
        return edit_id_of(work, node->data_type);
    if (node->data_type)
        mirror_warn(work->mirror, "the source's %s has the DataType %s, which is none",
                    text_of_id(&node->id).text, text_of_id(&node->data_type->id).text);
    return uas_numeric_id(0, UAS_ID_BaseDataType);
}

/* Whether it is what a node has anyway. Such nodes share their Attributes in the space. */
static bool goes_without_saying(const source_node *node, const uas_attribute_value *given)
{
    uas_scalar text;
    if (given->attribute == UAS_ATTR_DISPLAY_NAME &&
        uas_variant_get(&given->value, UAS_TYPE_LOCALIZED_TEXT, &text))
        return text.as.localized_text.locale.length == 0 &&
               uas_string_equal(text.as.localized_text.text, node->name.name);
    return given->value.type == UAS_TYPE_NULL;
}

/* Values that are a part of the model */

static bool has_fixed_value(const source_node *node)
{
    const char *name = node->name.name.data;
    const bool is_version = node->role == ROLE_INSTANCE && node->name.namespace_index == 0 &&
                            (strcmp(name, "NodeVersion") == 0 || strcmp(name, "ViewVersion") == 0);
    return node->is_fixed && node->value && node->has & ASK_VALUE && !is_version &&
           node->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE);
}

static uas_data_value fixed_value_of(edit *work, const source_node *node)
{
    uas_data_value value = {.value = node->value->value,
                            .source_time = node->value->source_time,
                            .status = node->node_class == UAS_CLASS_VARIABLE ? node->value->status
                                                                             : UAS_GOOD};
    const uas_status status = map_value_in(&work->map, &value.value, &work->scratch);
    return uas_is_bad(status) ? (uas_data_value){.status = status} : value;
}

void edit_compare_value(edit *work, const source_node *node)
{
    const uas_snapshot *snapshot = work->map.snapshot;
    if (!has_fixed_value(node) ||
        (node->handle && place_claims(&work->mirror->place, snapshot, node->handle)))
        return;
    const uas_data_value wanted = fixed_value_of(work, node);
    uas_data_value present = {0};
    if (node->handle)
        (void)uas_read_handle(snapshot, node->handle, &present);
    /* The space has its own status for a Variable that has never had a value. */
    const bool are_empty = !wanted.value.type && !present.value.type && !uas_is_bad(wanted.status);
    const uas_node_id id = edit_id_of(work, node);
    if (!are_empty &&
        (present.status != wanted.status || !uas_variant_equal(&present.value, &wanted.value)) &&
        edit_takes(work))
        (void)uas_batch_set_value(work->batch, &id, &wanted);
}

/* References */

/* A source may use the space's types, but not give them another place or meaning. */
static bool is_kept(const edit *work, const source_node *node, const source_link *link)
{
    const source_node *target = link->target;
    if (class_of(work, link->type) != UAS_CLASS_REFERENCE_TYPE ||
        uas_node_id_is(&link->type->id, UAS_ID_HasSubtype))
        return false;
    if (node->role == ROLE_TOP)
        return target && target->role == ROLE_INSTANCE;
    if (!target || is_copied(target))
        return true;
    if (target->role != ROLE_SHARED || uas_node_id_is(&link->type->id, UAS_ID_HasEncoding))
        return false;
    return !is_hierarchical(link->type) || target->node_class == UAS_CLASS_METHOD ||
           uas_node_id_is(&link->type->id, UAS_ID_Organizes);
}

/* The link of a new node to its type, which goes with the node. */
static const source_node *type_definition_of(const edit *work, const source_node *node)
{
    const source_node *type = linked_node(node, UAS_ID_HasTypeDefinition, NULL);
    const uint32_t expected = node->node_class == UAS_CLASS_OBJECT     ? UAS_CLASS_OBJECT_TYPE
                              : node->node_class == UAS_CLASS_VARIABLE ? UAS_CLASS_VARIABLE_TYPE
                                                                       : UINT32_MAX;
    return class_of(work, type) == expected ? type : NULL;
}

static bool comes_with_node(const edit *work, const source_node *node, const source_link *link)
{
    const source_node *target = link->target;
    if (is_copied(target) && !target->handle && target->parent == node &&
        target->parent_type == link->type)
        return true;
    return target && !node->handle && uas_node_id_is(&link->type->id, UAS_ID_HasTypeDefinition) &&
           target == type_definition_of(work, node);
}

static uint64_t digest_link(const uas_node_id *type, const uas_expanded_node_id *target)
{
    const uint64_t seed = digest_id(target->server_index, type);
    return digest_id(target->namespace_uri.length ? digest_bytes(seed, target->namespace_uri)
                                                  : seed,
                     &target->id);
}

static bool target_of(const edit *work, const source_link *link, uas_expanded_node_id *target)
{
    *target =
        link->target ? (uas_expanded_node_id){.id = edit_id_of(work, link->target)} : *link->remote;
    return link->target || (map_remote_in(work->map.tables, target) && target->server_index);
}

static int compare_digests(const void *left, const void *right)
{
    const uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static void sort(uint64_t *digests, size_t count)
{
    if (count > 1)
        qsort(digests, count, sizeof *digests, compare_digests);
}

static bool is_among(uint64_t digest, const uint64_t *digests, size_t count)
{
    return count && bsearch(&digest, digests, count, sizeof *digests, compare_digests);
}

/* A symmetric Reference is forward from both ends here, even if the source lists it at one. */
static bool is_listed_by_other_end(const edit *work, const source_node *node,
                                   const uas_reference *reference)
{
    uas_node_id id = reference->target_id.id;
    if (!cli_attribute_of(work->map.snapshot, reference->reference_type, UAS_ATTR_SYMMETRIC)
             .as.boolean ||
        !map_index_out(work->map.tables, &id.namespace_index))
        return false;
    const source_node *other = survey_find(work->all, &id);
    for (uint32_t i = 0; is_copied(other) && i < other->link_count; i++) {
        if (other->links[i].target == node &&
            other->links[i].type->handle == reference->reference_type)
            return true;
    }
    return false;
}

static bool is_mirrors(const edit *work, const source_node *node, const uas_reference *reference)
{
    const namespaces *tables = work->map.tables;
    const uint16_t index = reference->target_id.id.namespace_index;
    if (uas_node_id_is(&reference->reference_type_id, UAS_ID_HasSubtype))
        return false;
    if (reference->target_id.server_index)
        return node->role != ROLE_TOP;
    return tables->is_own[index] || (node->role != ROLE_TOP && tables->in_source[index] &&
                                     tables->entries[tables->in_source[index] - 1].is_shared);
}

static void delete_reference(edit *work, const uas_node_id *id, const uas_reference *reference)
{
    const uas_node_id *type = &reference->reference_type_id;
    if (!edit_takes(work))
        return;
    if (reference->target_id.server_index)
        (void)uas_batch_delete_remote_reference(work->batch, id, type, true, &reference->target_id);
    else
        (void)uas_batch_delete_reference(work->batch, id, type, &reference->target_id.id);
}

/* Deletes those that are not wanted, and lists the rest. */
static void sift_present(edit *work, const source_node *node, const uas_node_id *id)
{
    cli_browser browser;
    sort(work->wanted.items, work->wanted.count);
    cli_browser_start(&browser, work->map.snapshot, node->handle,
                      UAS_INIT(uas_browse_options, .direction = UAS_FORWARD));
    for (const uas_reference *reference; (reference = cli_browser_next(&browser));) {
        if (set_has(&work->doomed, reference->target))
            continue;
        const uint64_t digest = digest_link(&reference->reference_type_id, &reference->target_id);
        LIST_PUSH(&work->present, digest);
        if (!work->all->is_partial && !is_among(digest, work->wanted.items, work->wanted.count) &&
            is_mirrors(work, node, reference) && !is_listed_by_other_end(work, node, reference))
            delete_reference(work, id, reference);
    }
    sort(work->present.items, work->present.count);
}

void edit_compare_links(edit *work, const source_node *node)
{
    const uas_node_id id = edit_id_of(work, node);
    uas_expanded_node_id target;
    work->wanted.count = work->present.count = 0;
    for (uint32_t i = 0; node->handle && i < node->link_count; i++) {
        if (!is_kept(work, node, &node->links[i]) || !target_of(work, &node->links[i], &target))
            continue;
        const uas_node_id type = edit_id_of(work, node->links[i].type);
        LIST_PUSH(&work->wanted, digest_link(&type, &target));
    }
    if (node->handle)
        sift_present(work, node, &id);
    each_link(link, node)
    {
        if (link->target && link->target->role == ROLE_TOP && is_hierarchical(link->type))
            mirror_warn(work->mirror,
                        "the source's %s leads back to the top; that Reference is left out",
                        text_of_id(&node->id).text);
        if (!is_kept(work, node, link) || comes_with_node(work, node, link) ||
            !target_of(work, link, &target))
            continue;
        const uas_node_id type = edit_id_of(work, link->type);
        if ((work->present.count &&
             is_among(digest_link(&type, &target), work->present.items, work->present.count)) ||
            !edit_takes(work))
            continue;
        if (link->target)
            (void)uas_batch_add_reference(work->batch, &id, &type, &target.id);
        else
            (void)uas_batch_add_remote_reference(work->batch, &id, &type, true, &target);
    }
}

/* Nodes */

static const source_node *supertype_of(const edit *work, const source_node *node)
{
    return node->node_class & TYPE_CLASSES && node->above != node &&
                   class_of(work, node->above) == node->node_class
               ? node->above
               : NULL;
}

void edit_add_node(edit *work, const source_node *node)
{
    uas_attribute_value attributes[MAX_ATTRIBUTES];
    uas_new_node made =
        UAS_INIT(uas_new_node, .id = edit_id_of(work, node), .node_class = node->node_class,
                 .browse_name = name_of(work, node), .attributes = attributes);
    for (size_t i = 0, count = list_attributes(work, node, attributes); i < count; i++) {
        if (!goes_without_saying(node, &attributes[i]))
            attributes[made.attribute_count++] = attributes[i];
    }
    const source_node *type = type_definition_of(work, node);
    const source_node *supertype = supertype_of(work, node);
    if (type)
        made.type_definition = edit_id_of(work, type);
    if (node->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE))
        made.data_type = data_type_of(work, node);
    if (supertype) {
        made.parent = edit_id_of(work, supertype);
    } else if (node->parent) {
        made.parent = edit_id_of(work, node->parent);
        made.reference_type = edit_id_of(work, node->parent_type);
    }
    if (edit_takes(work)) {
        (void)uas_batch_add_node(work->batch, &made);
        work->change.added++;
    }
    if (is_claimed(node) && node->node_class == UAS_CLASS_VARIABLE && edit_takes(work))
        (void)uas_batch_set_value(work->batch, &made.id,
                                  &(uas_data_value){.status = UAS_BAD_WAITING_FOR_INITIAL_DATA});
}

static void compare_attribute(edit *work, const source_node *node, uas_attribute_value wanted)
{
    const uas_node_id id = edit_id_of(work, node);
    const uas_variant present =
        cli_attribute_of(work->map.snapshot, node->handle, wanted.attribute);
    /* The space marks the Properties whose change it reports. */
    if (wanted.attribute == UAS_ATTR_ACCESS_LEVEL || wanted.attribute == UAS_ATTR_ACCESS_LEVEL_EX)
        wanted.value.as.byte |= present.as.byte & UAS_ACCESS_SEMANTIC_CHANGE;
    if (uas_variant_equal(&present, &wanted.value) ||
        (!wanted.value.type && (work->all->is_partial || (present.rank && !present.count))))
        return;
    /* An array of texts replaces those of all locales. */
    if (wanted.value.type == UAS_TYPE_LOCALIZED_TEXT) {
        wanted.value.rank = 1;
        wanted.value.count = 1;
    }
    if (edit_takes(work))
        (void)uas_batch_set_attribute(work->batch, &id, wanted.attribute, &wanted.value);
}

static void compare_supertype(edit *work, const source_node *node, uas_handle present)
{
    const source_node *wanted = supertype_of(work, node);
    const uas_node_id has_subtype = uas_numeric_id(0, UAS_ID_HasSubtype),
                      id = edit_id_of(work, node);
    if (!wanted || (present && wanted->handle == present))
        return;
    const uas_node_id old = uas_node_id_of(work->map.snapshot, present),
                      new = edit_id_of(work, wanted);
    if (present && !set_has(&work->doomed, present) && edit_takes(work))
        (void)uas_batch_delete_reference(work->batch, &old, &has_subtype, &id);
    if (edit_takes(work))
        (void)uas_batch_add_reference(work->batch, &new, &has_subtype, &id);
}

void edit_compare_node(edit *work, const source_node *node)
{
    uas_attribute_value attributes[MAX_ATTRIBUTES];
    const uas_node_info present = info_of(work->map.snapshot, node->handle);
    const uas_qualified_name name = name_of(work, node);
    size_t count = node->has & ASK_ATTRIBUTES ? list_attributes(work, node, attributes) : 0;
    attributes[count].attribute = UAS_ATTR_BROWSE_NAME;
    if (name.namespace_index != present.browse_name.namespace_index ||
        !uas_string_equal(name.name, present.browse_name.name))
        count += !uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &name, &work->scratch,
                                   &attributes[count].value);
    const uas_node_id data_type = node->data_type ? data_type_of(work, node) : present.data_type;
    attributes[count].attribute = UAS_ATTR_DATA_TYPE;
    if (!work->keeps_data_types && !uas_node_id_equal(&data_type, &present.data_type))
        count += !uas_variant_make(UAS_TYPE_NODE_ID, &data_type, &work->scratch,
                                   &attributes[count].value);
    for (size_t i = 0; i < count; i++)
        compare_attribute(work, node, attributes[i]);
    compare_supertype(work, node, present.supertype);
}

/* A node takes what it owns with it, so its References to the copies that stay are cut first. */
void edit_delete_node(edit *work, uas_handle node)
{
    const uas_snapshot *snapshot = work->map.snapshot;
    const uas_node_id id = uas_node_id_of(snapshot, node);
    cli_browser browser;
    cli_browser_start(&browser, snapshot, node,
                      cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD));
    for (const uas_reference *reference; (reference = cli_browser_next(&browser));) {
        if (reference->target && !set_has(&work->doomed, reference->target) &&
            work->map.tables->is_own[reference->target_id.id.namespace_index] &&
            !(reference->node_class & TYPE_CLASSES))
            delete_reference(work, &id, reference);
    }
    if (edit_takes(work)) {
        (void)uas_batch_delete_node(work->batch, &id);
        work->change.deleted++;
    }
}
