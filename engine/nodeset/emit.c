/* Turns the plan into operations.
 *
 * References browse in the order in which they were added, so all forward ones come first, as their
 * sources list them, and then those that only a target lists. A node is added at the Reference from
 * its ParentNodeId, which is the store's cheapest form of both. */
#include <uaspace/node_ids.h>

#include "engine/model/access/own_metadata.h"
#include "engine/nodeset/load.h"
#include "engine/types/builtin.h"

typedef struct shared_template {
    uas_node_id key; /* all of the template, as bytes */
    node_template template;
} shared_template;

static op *push(load *job, op_kind kind, const load_file *file, uint32_t line)
{
    return op_list_push(&job->plan.batch->list, kind, file->plan.first_item + line);
}

/* Attributes */

uas_status encode_permissions(const load_file *file, const file_permissions *given,
                              uas_arena *arena, uas_variant *value)
{
    uas_role_permission *entries = arena_array(arena, given->count, sizeof *entries);
    if (!entries)
        return fail_no_memory();
    size_t count = 0;
    for (const uas_role_permission *entry = given->entries; entry < given->entries + given->count;
         entry++) {
        if (!is_unresolved(file, &entry->role))
            entries[count++] =
                (uas_role_permission){map_id(file, &entry->role), entry->permissions};
    }
    return uas_role_permissions_encode(entries, count, arena, value);
}

typedef struct attribute_list {
    size_t count;
    uas_attribute_value entries[64];
} attribute_list;

static uas_variant *append(attribute_list *list, uint32_t attribute)
{
    list->entries[list->count].attribute = attribute;
    return &list->entries[list->count++].value;
}

static uas_status append_id(load *job, attribute_list *list, uint32_t attribute,
                            const load_file *file, const uas_node_id *given)
{
    const uas_node_id id = map_id(file, given);
    if (uas_node_id_is_null(&id))
        return UAS_GOOD;
    return uas_variant_make(UAS_TYPE_NODE_ID, &id, &job->plan.scratch, append(list, attribute));
}

static uas_status build_shape(load *job, const plan_node *node, const shape **built)
{
    const file_node *source = node->source;
    const file_extras *extras = source->extras;
    uas_arena *scratch = &job->plan.scratch;
    attribute_list list;
    for (list.count = 0; list.count < source->attribute_count; list.count++)
        list.entries[list.count] = source->attributes[list.count];
    TRY(append_id(job, &list, UAS_ATTR_DATA_TYPE, node->file, &source->data_type));
    if (extras) {
        TRY(append_id(job, &list, UAS_ATTR_METHOD_DECLARATION, node->file,
                      &extras->method_declaration));
        TRY(append_id(job, &list, UAS_ATTR_VALUE_SOURCE, node->file, &extras->value_source));
    }
    if (extras && extras->permissions.entries)
        TRY(encode_permissions(node->file, &extras->permissions, scratch,
                               append(&list, UAS_ATTR_ROLE_PERMISSIONS)));
    if (node->type && node->type->has_definition)
        TRY(uas_definition_encode(&node->type->definition, scratch,
                                  append(&list, UAS_ATTR_DATA_TYPE_DEFINITION)));
    return shape_build(scratch, source->node_class, NULL, list.entries, list.count, built);
}

static uas_status share_template(load *job, const node_template *wanted,
                                 const node_template **shared)
{
    char buffer[512];
    uas_encoder bytes = encoder_scratch(buffer, sizeof buffer);
    uas_encode_bytes(&bytes, wanted->shape, wanted->shape->size);
    uas_encode_node_id(&bytes, &wanted->reference_type);
    uas_encode_node_id(&bytes, &wanted->type_definition);
    shared_template fresh = {name_key(0, (uas_string){(const char *)bytes.data, bytes.size}),
                             *wanted};
    shared_template *entry =
        bytes.status == UAS_GOOD ? id_map_find(&job->plan.templates, &fresh.key) : NULL;
    if (entry) {
        uas_encoder_free(&bytes);
    } else {
        TRY(encoder_finish(&bytes, &job->plan.arena, &fresh.key.as.string));
        fresh.template.shape = (const shape *)(const void *)fresh.key.as.string.data;
        if (!(entry = uas_arena_copy(&job->plan.arena, &fresh, sizeof fresh)))
            return fail_no_memory();
        TRY(id_map_add(&job->plan.templates, &entry->key));
    }
    *shared = &entry->template;
    return UAS_GOOD;
}

/* Nodes */

static bool exists(const load *job, const uas_node_id *id)
{
    uas_handle node = 0;
    return plan_find(job, id) || uas_find_many(job->plan.snapshot, id, 1, &node) == 1;
}

/* The Reference that goes into the node's template, or NULL. */
static const file_reference *type_definition_of(const load *job, const plan_node *node)
{
    const file_node *source = node->source;
    if (node->is_held || !(source->node_class & (UAS_CLASS_OBJECT | UAS_CLASS_VARIABLE)))
        return NULL;
    for (uint32_t i = 0; i < source->reference_count; i++) {
        const file_reference *reference = &source->references[i];
        const uas_node_id type = map_id(node->file, &reference->type);
        if (reference->is_forward && uas_node_id_is(&type, UAS_ID_HasTypeDefinition)) {
            const uas_node_id target = map_id(node->file, &reference->other);
            return exists(job, &target) ? reference : NULL;
        }
    }
    return NULL;
}

static uas_status build_value(load *job, const plan_node *node, const uas_data_value **built)
{
    uas_data_value value = {.value = node->source->value};
    if (node->source->value_xml) {
        const uas_status status = read_value_xml(job, node, &value.value);
        if (status != UAS_GOOD)
            return load_excuse(job, node->file, node->source->value_line, status, NO_VALUE);
        TRY(uas_arena_keep_variant(&job->plan.arena, &value.value));
    }
    if (value.value.type != UAS_TYPE_NULL &&
        !(*built = uas_arena_copy(&job->plan.arena, &value, sizeof value)))
        return fail_no_memory();
    return UAS_GOOD;
}

/* `parent` and `reference_type` are both NULL, or outlive the commit. */
static uas_status add_node(load *job, plan_node *node, const uas_node_id *parent,
                           const uas_node_id *reference_type)
{
    const file_node *source = node->source;
    const load_file *file = node->file;
    const file_reference *typed = type_definition_of(job, node);
    node_template wanted = {NULL, reference_type ? *reference_type : uas_numeric_id(0, 0),
                            typed ? map_id(file, &typed->other) : uas_numeric_id(0, 0)};
    const uas_data_value *value = NULL;
    uas_arena_reset(&job->plan.scratch);
    TRY(document_locate(&file->doc, source->line, build_shape(job, node, &wanted.shape)));
    TRY(share_template(job, &wanted, &node->template));
    TRY(build_value(job, node, &value));

    op *add = push(job, OP_ADD_NODE, file, source->line);
    if (!add)
        return fail_no_memory();
    add->id = node->id;
    add->as.node.name = (uas_qualified_name){
        file->plan.namespaces[source->name.namespace_index].index, source->name.name};
    add->as.node.template = node->template;
    add->as.node.parent = parent;
    add->as.node.value = node->value = value;
    return UAS_GOOD;
}

/* For a node to which its ParentNodeId, if it has one, has no Reference. */
static uas_status add_orphan(load *job, plan_node *node)
{
    TRY(add_node(job, node, NULL, NULL));
    const uas_node_id parent = map_id(node->file, &node->source->parent);
    if (uas_node_id_is_null(&parent))
        return UAS_GOOD;
    op *set = push(job, OP_SET_ATTRIBUTE, node->file, node->source->line);
    if (!set)
        return fail_no_memory();
    set->id = node->id;
    set->as.attribute.attribute = UAS_ATTR_MODEL_PARENT;
    return uas_variant_make(UAS_TYPE_NODE_ID, &parent, &job->plan.arena, &set->as.attribute.value);
}

/* References */

static uas_status other_end(load *job, const load_file *file, const file_reference *reference,
                            uas_node_id *id)
{
    if (!reference->remote) {
        *id = map_id(file, &reference->other);
        return UAS_GOOD;
    }
    uas_expanded_node_id remote = *reference->remote;
    TRY(map_expanded_id(job, file, &remote));
    *id = remote.id;
    return remote.server_index ? remote_node_id(&job->plan.arena, &remote, id) : UAS_GOOD;
}

static bool is_parent_of(const plan_node *node, const uas_node_id *id)
{
    const uas_node_id parent = map_id(node->file, &node->source->parent);
    return uas_node_id_equal(&parent, id) && !uas_node_id_equal(&node->id, id);
}

/* Adds the target of a Reference along with it, if the source is its parent. */
static uas_status add_reference(load *job, plan_node *node, const file_reference *reference)
{
    if (is_unresolved(node->file, &reference->type) || is_unresolved(node->file, &reference->other))
        return UAS_GOOD;
    const uas_node_id type = map_id(node->file, &reference->type);
    uas_node_id other;
    TRY(other_end(job, node->file, reference, &other));
    if (node->is_held && !plan_find(job, &other))
        return UAS_GOOD;
    const uas_node_id *source = reference->is_forward ? &node->id : &other;
    plan_node *child = reference->is_forward ? plan_find(job, &other) : node;

    if (child && !child->is_held && is_parent_of(child, source)) {
        if (child->template && uas_node_id_equal(&child->template->reference_type, &type))
            return UAS_GOOD;
        if (!child->template && exists(job, &type) &&
            (reference->is_forward || exists(job, &other))) {
            const uas_node_id *parent =
                reference->is_forward ? source
                                      : uas_arena_copy(&job->plan.arena, &other, sizeof other);
            return parent ? add_node(job, child, parent, &type) : fail_no_memory();
        }
    }
    op *add = push(job, OP_ADD_REFERENCE, node->file, reference->line);
    if (!add)
        return fail_no_memory();
    add->id = *source;
    add->as.reference.type = type;
    add->as.reference.target = reference->is_forward ? other : node->id;
    return UAS_GOOD;
}

static uas_status add_references(load *job, plan_node *node, bool is_forward)
{
    const file_reference *typed = is_forward ? type_definition_of(job, node) : NULL;
    for (uint32_t i = 0; i < node->source->reference_count; i++) {
        const file_reference *reference = &node->source->references[i];
        if (reference->is_forward == is_forward && reference != typed)
            TRY(add_reference(job, node, reference));
    }
    return UAS_GOOD;
}

static uas_status replace_blank_metadata(load *job)
{
    const uas_handle blank = own_metadata_if_blank(job->plan.snapshot);
    const uas_node_id id = uas_node_id_of(job->plan.snapshot, blank);
    bool is_replaced = blank && plan_find(job, &id);
    plan_each_node(node, job) {
        is_replaced |=
            blank && node->id.namespace_index == 1 && node->template &&
            uas_node_id_is(&node->template->type_definition, UAS_ID_NamespaceMetadataType);
    }
    return is_replaced ? uas_batch_delete_node(job->plan.batch, &id) : UAS_GOOD;
}

uas_status plan_operations(load *job)
{
    plan_each_node(node, job)
        TRY(add_references(job, node, true));
    plan_each_node(node, job) {
        TRY(add_references(job, node, false));
        if (!node->template && !node->is_held)
            TRY(add_orphan(job, node));
    }
    return replace_blank_metadata(job);
}
