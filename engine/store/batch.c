/* Building a batch: checking and copying each item into operations. */
#include "engine/store/batch.h"

#include <stdio.h>
#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/store/apply/work.h"
#include "engine/store/query.h"
#include "engine/types/options.h"

enum {
    MOST_ITEMS = 1 << 30,
    MOST_ATTRIBUTES = 1024,
    RECENT_TEMPLATES = 12
};

op *op_list_push(op_list *list, op_kind kind, uint32_t item)
{
    if (UNLIKELY(list->count == list->capacity) &&
        vector_widen(&list->ops, &list->capacity, list->count + 1, sizeof *list->ops))
        return NULL;
    op *pushed = &list->ops[list->count++];
    *pushed = (op){.kind = (uint8_t)kind, .item = item};
    return pushed;
}

void op_list_free(op_list *list)
{
    free(list->ops);
    *list = (op_list){0};
}

uas_status uas_batch_new(uas_space *space, uas_batch **batch)
{
    *batch = NULL;
    TRY(store_check_writable(space));
    if (!(*batch = calloc(1, sizeof **batch)))
        return fail_no_memory();
    (*batch)->space = space;
    (*batch)->failed_item = SIZE_MAX;
    return UAS_GOOD;
}

void uas_batch_free(uas_batch *batch)
{
    if (!batch)
        return;
    work_free(batch);
    op_list_free(&batch->list);
    uas_arena_free(&batch->arena);
    uas_arena_free(&batch->warning_arena);
    free(batch);
}

void uas_batch_clear(uas_batch *batch)
{
    batch->list.count = 0;
    uas_arena_reset(&batch->arena);
    batch->item_count = 0;
    batch->status = UAS_GOOD;
    batch->failed_item = SIZE_MAX;
    batch->heirs = NULL;
    batch->deletes_nodes = false;
    batch->refusals = NULL;
    batch->has_lost_refusal = false;
    batch->last_template = NULL;
    batch->last_parent = NULL;
    batch->new_uris[URI_NAMESPACES] = batch->new_uris[URI_SERVERS] = 0;
}

size_t uas_batch_size(const uas_batch *batch)
{
    return batch->item_count;
}

void uas_batch_set_caller(uas_batch *batch, const uas_caller *caller)
{
    batch->caller = caller;
}

void uas_batch_set_lenient(uas_batch *batch)
{
    batch->lenient = true;
}

void uas_batch_warnings(const uas_batch *batch,
                        void (*visit)(void *context, const uas_batch_failure *warning),
                        void *context)
{
    for (const batch_warning *warning = batch->warnings; warning; warning = warning->next)
        visit(context, &(uas_batch_failure){warning->item, warning->status, warning->text});
}

size_t uas_batch_failed_item(const uas_batch *batch)
{
    return batch->failed_item;
}

void batch_begin_item(uas_batch *batch)
{
    batch->item_count++;
}

static void note_refusal(uas_batch *batch, uas_status status)
{
    const char *message = uas_last_error();
    batch_warning refusal = {NULL, batch->item_count - 1, status,
                             uas_arena_copy(&batch->arena, message, strlen(message))};
    if (!batch->status) {
        batch->status = status;
        batch->failed_item = refusal.item;
        (void)snprintf(batch->message, sizeof batch->message, "%s", message);
    }
    batch_warning *kept =
        refusal.text ? uas_arena_copy(&batch->arena, &refusal, sizeof refusal) : NULL;
    if (!kept) {
        batch->has_lost_refusal = true;
        return;
    }
    *(batch->refusals ? &batch->last_refusal->next : &batch->refusals) = kept;
    batch->last_refusal = kept;
}

uas_status batch_end_item(uas_batch *batch, uas_status status)
{
    if (UNLIKELY(status))
        note_refusal(batch, status);
    return status;
}

/* Whether the failure at hand is that of the last item. */
static bool is_last_refusal(const uas_batch *batch)
{
    return batch->refusals && batch->last_refusal->item == batch->item_count - 1 &&
           strstr(uas_last_error(), batch->last_refusal->text);
}

uas_status batch_end_items(uas_batch *batch, uas_status status)
{
    if (!status || is_last_refusal(batch))
        return status;
    batch_begin_item(batch);
    return batch_end_item(batch, status);
}

static uas_status keep_id(uas_batch *batch, const uas_node_id *id, uas_node_id *kept)
{
    *kept = *id;
    if (id->kind == UAS_KIND_NUMERIC || id->kind == UAS_KIND_GUID)
        return UAS_GOOD;
    if (UNLIKELY(id->kind > ID_REMOTE || id->as.string.length > UAS_MAX_IDENTIFIER_SIZE ||
                 (id->as.string.length && !id->as.string.data)))
        return fail(UAS_BAD_NODE_ID_INVALID,
                    "a NodeId is of no known kind, or has more than %u bytes",
                    UAS_MAX_IDENTIFIER_SIZE);
    return uas_arena_keep_string(&batch->arena, &kept->as.string);
}

uas_status batch_push(uas_batch *batch, op_kind kind, const uas_node_id *id, op **pushed)
{
    if (UNLIKELY(batch->list.count >= MOST_ITEMS))
        return fail(UAS_BAD_TOO_MANY_OPERATIONS, "a batch has at most %d operations", MOST_ITEMS);
    if (!(*pushed = op_list_push(&batch->list, kind, batch->item_count - 1)))
        return fail_no_memory();
    return id ? keep_id(batch, id, &(*pushed)->id) : UAS_GOOD;
}

uas_status remote_node_id(uas_arena *arena, const uas_expanded_node_id *remote, uas_node_id *id)
{
    uas_variant encoded;
    TRY(uas_variant_make(UAS_TYPE_EXPANDED_NODE_ID, remote, arena, &encoded));
    *id = (uas_node_id){.kind = ID_REMOTE, .as.string = {encoded.as.data, encoded.size}};
    return UAS_GOOD;
}

static uas_status dotted_id(uas_arena *arena, const uas_node_id *parent, uas_string stem,
                            uas_string name, uas_node_id *id)
{
    if (name.length > UAS_MAX_IDENTIFIER_SIZE ||
        stem.length >= UAS_MAX_IDENTIFIER_SIZE - name.length)
        return fail(UAS_BAD_NODE_ID_INVALID, "the NodeId of a child of %s is too long",
                    id_text(parent).text);
    size_t length = stem.length + 1 + name.length;
    char *text = uas_arena_alloc(arena, length + 1);
    if (!text)
        return fail_no_memory();
    if (stem.length)
        memcpy(text, stem.data, stem.length);
    text[stem.length] = '.';
    if (name.length)
        memcpy(text + stem.length + 1, name.data, name.length);
    text[length] = '\0';
    *id = (uas_node_id){parent->namespace_index ? parent->namespace_index : 1, UAS_KIND_STRING,
                        .as.string = {text, length}};
    return UAS_GOOD;
}

uas_status child_node_id(uas_arena *arena, const uas_node_id *parent, uas_string name,
                         uas_node_id *id)
{
    if (parent->kind == UAS_KIND_STRING)
        return dotted_id(arena, parent, parent->as.string, name, id);

    /* Other kinds keep their "i=", so that the children of i=5 and of s=5 differ. */
    char buffer[64];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    out.limit = 4 * UAS_MAX_IDENTIFIER_SIZE;
    uas_node_id bare = *parent;
    bare.namespace_index = 0;
    uas_print_node_id(&out, NULL, &bare);
    uas_string stem = {(const char *)out.data, out.size};
    uas_status status = out.status ? out.status : dotted_id(arena, parent, stem, name, id);
    uas_encoder_free(&out);
    return status;
}

uas_status ops_add_node_version(op_list *list, uas_arena *arena, uint32_t item,
                                const uas_node_id *owner)
{
    struct parts {
        node_template template;
        uas_node_id owner;
    } *parts = uas_arena_alloc(arena, sizeof *parts);
    if (!parts)
        return fail_no_memory();
    *parts = (struct parts){{.type_definition = uas_numeric_id(0, UAS_ID_PropertyType)}, *owner};
    uas_node_id string = uas_numeric_id(0, UAS_TYPE_STRING), id;
    uas_attribute_value attributes[] = {{UAS_ATTR_DATA_TYPE, {0}},
                                        {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ)}};
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, &string, arena, &attributes[0].value));
    TRY(shape_build(arena, UAS_CLASS_VARIABLE, NULL, attributes, 2, &parts->template.shape));
    TRY(uas_arena_keep_node_id(arena, &parts->owner));
    TRY(child_node_id(arena, &parts->owner, uas_str("NodeVersion"), &id));
    op *add = op_list_push(list, OP_ADD_NODE, item);
    if (!add)
        return fail_no_memory();
    add->id = id;
    add->as.node.name = uas_name(0, "NodeVersion");
    add->as.node.template = &parts->template;
    add->as.node.parent = &parts->owner;
    return UAS_GOOD;
}

static uas_status set_attribute(uas_batch *batch, const uas_node_id *id, uint32_t attribute,
                                const uas_variant *value);

static uas_status build_shape(uas_batch *batch, const uas_new_node *node, const shape **made)
{
    if (node->attribute_count > MOST_ATTRIBUTES)
        return fail(UAS_BAD_TOO_MANY_OPERATIONS, "a node is added with at most %d Attribute values",
                    MOST_ATTRIBUTES);
    uas_attribute_value *all =
        uas_arena_alloc(&batch->arena, (node->attribute_count + 1) * sizeof *all);
    if (!all)
        return fail_no_memory();
    size_t count = 0;
    if (!uas_node_id_is_null(&node->data_type)) {
        all[count].attribute = UAS_ATTR_DATA_TYPE;
        TRY(uas_variant_make(UAS_TYPE_NODE_ID, &node->data_type, &batch->arena,
                             &all[count++].value));
    }
    for (size_t i = 0; i < node->attribute_count; i++) {
        if (node->attributes[i].attribute == UAS_ATTR_MODEL_PARENT)
            TRY(set_attribute(batch, &node->id, UAS_ATTR_MODEL_PARENT, &node->attributes[i].value));
        else
            all[count++] = node->attributes[i];
    }
    return shape_build(&batch->arena, node->node_class, NULL, all, count, made);
}

HOT bool same_id(const uas_node_id *a, const uas_node_id *b)
{
    if (a->kind != b->kind || a->namespace_index != b->namespace_index)
        return false;
    if (a->kind == UAS_KIND_NUMERIC)
        return a->as.numeric == b->as.numeric;
    id_key x = key_of(a), y = key_of(b);
    return x.length == y.length && bytes_equal(x.bytes, y.bytes, x.length);
}

static uas_status shape_for(uas_batch *batch, const uas_new_node *node, const shape **made)
{
    if (node->attribute_count || node->data_type.kind != UAS_KIND_NUMERIC)
        return build_shape(batch, node, made);
    shape kept;
    memcpy(&kept, batch->plain_shape, sizeof kept);
    if (kept.size && kept.node_class == node->node_class &&
        same_id(&batch->plain_data_type, &node->data_type)) {
        *made = uas_arena_copy(&batch->arena, batch->plain_shape, kept.size);
        return *made ? UAS_GOOD : fail_no_memory();
    }
    TRY(build_shape(batch, node, made));
    if ((*made)->size <= sizeof batch->plain_shape) {
        batch->plain_data_type = node->data_type;
        memcpy(batch->plain_shape, *made, (*made)->size);
    }
    return UAS_GOOD;
}

/* A batch's templates are a list, from the one that was used last. */
typedef struct listed_template {
    node_template template;
    struct listed_template *older;
} listed_template;

HOT bool has_types_of(const node_template *template, const uas_new_node *node)
{
    return same_id(&template->type_definition, &node->type_definition) &&
           same_id(&template->reference_type, &node->reference_type);
}

/* Takes a recent template that suits out of the list, or gives NULL. */
static listed_template *unlist_template(listed_template **list, const uas_new_node *node,
                                        const shape *wanted)
{
    for (size_t i = 0; *list && i < RECENT_TEMPLATES; i++, list = &(*list)->older) {
        listed_template *at = *list;
        if (at->template.shape->size == wanted->size && has_types_of(&at->template, node) &&
            memcmp(at->template.shape, wanted, wanted->size) == 0) {
            *list = at->older;
            return at;
        }
    }
    return NULL;
}

static uas_status choose_template(uas_batch *batch, const uas_new_node *node)
{
    listed_template *list = (listed_template *)batch->last_template;
    const shape *shape;
    TRY(shape_for(batch, node, &shape));
    batch->last_is_plain = false;
    TRY(keep_id(batch, &node->data_type, &batch->last_data_type));
    listed_template *chosen = unlist_template(&list, node, shape);
    if (!chosen) {
        if (!(chosen = uas_arena_alloc(&batch->arena, sizeof *chosen)))
            return fail_no_memory();
        chosen->template.shape = shape;
        TRY(keep_id(batch, &node->reference_type, &chosen->template.reference_type));
        TRY(keep_id(batch, &node->type_definition, &chosen->template.type_definition));
    }
    chosen->older = list;
    batch->last_template = &chosen->template;
    batch->last_is_plain = node->attribute_count == 0;
    return UAS_GOOD;
}

/* Nodes that are alike share a template, even where others come between them, as Properties do. */
HOT uas_status template_for(uas_batch *batch, const uas_new_node *node)
{
    const node_template *last = batch->last_template;
    if (LIKELY(last && batch->last_is_plain && node->attribute_count == 0 &&
               last->shape->node_class == node->node_class && has_types_of(last, node) &&
               same_id(&batch->last_data_type, &node->data_type)))
        return UAS_GOOD;
    return choose_template(batch, node);
}

static uas_status parent_for(uas_batch *batch, const uas_node_id *id, const uas_node_id **parent)
{
    if (!batch->last_parent || !same_id(batch->last_parent, id)) {
        if (uas_node_id_is_null(id))
            return UAS_GOOD;
        uas_node_id *kept = uas_arena_alloc(&batch->arena, sizeof *kept);
        if (!kept)
            return fail_no_memory();
        TRY(keep_id(batch, id, kept));
        batch->last_parent = kept;
    }
    *parent = batch->last_parent;
    return UAS_GOOD;
}

static uas_status keep_value(uas_batch *batch, uas_variant *value)
{
    if (LIKELY(uas_variant_is_inline(value)))
        return UAS_GOOD;
    TRY(value_validate(value));
    return uas_arena_keep_variant(&batch->arena, value);
}

static uas_status note_heir(uas_batch *batch, const uas_new_node *node)
{
    batch_heir heir = {NULL, batch->item_count - 1, 0};
    for (size_t i = 0; i < node->attribute_count; i++)
        heir.given |= ATTRIBUTE_BIT(node->attributes[i].attribute);
    if (!uas_node_id_is_null(&node->data_type))
        heir.given |= ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE);
    if (node->value.type != UAS_TYPE_NULL)
        heir.given |= ATTRIBUTE_BIT(UAS_ATTR_VALUE);
    batch_heir *kept = uas_arena_copy(&batch->arena, &heir, sizeof heir);
    if (!kept)
        return fail_no_memory();
    *(batch->heirs ? &batch->last_heir->next : &batch->heirs) = kept;
    batch->last_heir = kept;
    return UAS_GOOD;
}

static uas_status add_node(uas_batch *batch, const uas_new_node *node)
{
    uas_new_node loaded;
    if (UNLIKELY(!node || node->struct_size != sizeof *node)) {
        TRY(options_load(&loaded, sizeof loaded, node));
        node = &loaded;
    }
    if (UNLIKELY(node->id.namespace_index == 0 && uas_node_id_is_null(&node->id)))
        return fail(UAS_BAD_NODE_ID_REJECTED, "a new node needs a NodeId");
    uas_status status = template_for(batch, node);
    if (UNLIKELY(status))
        return fail(status, "%s: %s", id_text(&node->id).text, uas_last_error());
    if (UNLIKELY(node->node_class & (UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE)))
        TRY(note_heir(batch, node));
    op *add;
    TRY(batch_push(batch, OP_ADD_NODE, &node->id, &add));
    add->as.node.template = batch->last_template;
    add->as.node.name = node->browse_name;
    TRY(uas_arena_keep_string(&batch->arena, &add->as.node.name.name));
    TRY(parent_for(batch, &node->parent, &add->as.node.parent));
    if (node->value.type != UAS_TYPE_NULL) {
        if (!(node->node_class & VALUE_CLASSES))
            return fail_not_a_variable(&node->id);
        uas_data_value *value = uas_arena_alloc(&batch->arena, sizeof *value);
        if (!value)
            return fail_no_memory();
        *value = (uas_data_value){.value = node->value};
        add->as.node.value = value;
        TRY(keep_value(batch, &value->value));
    }
    return node->versioned ? ops_add_node_version(&batch->list, &batch->arena, add->item, &node->id)
                           : UAS_GOOD;
}

/* Makes one item of whatever `call` pushes. */
#define ITEM(batch, call) (batch_begin_item(batch), batch_end_item(batch, call))

uas_status uas_batch_add_node(uas_batch *batch, const uas_new_node *node)
{
    return ITEM(batch, add_node(batch, node));
}

uas_status uas_batch_delete_node(uas_batch *batch, const uas_node_id *id)
{
    op *pushed;
    batch->deletes_nodes = true;
    return ITEM(batch, batch_push(batch, OP_DELETE_NODE, id, &pushed));
}

static uas_status push_reference(uas_batch *batch, op_kind kind, const uas_node_id *source,
                                 const uas_node_id *type, const uas_node_id *target)
{
    op *pushed;
    TRY(batch_push(batch, kind, source, &pushed));
    TRY(keep_id(batch, type, &pushed->as.reference.type));
    return keep_id(batch, target, &pushed->as.reference.target);
}

uas_status uas_batch_add_reference(uas_batch *batch, const uas_node_id *source,
                                   const uas_node_id *type, const uas_node_id *target)
{
    return ITEM(batch, push_reference(batch, OP_ADD_REFERENCE, source, type, target));
}

uas_status uas_batch_delete_reference(uas_batch *batch, const uas_node_id *source,
                                      const uas_node_id *type, const uas_node_id *target)
{
    return ITEM(batch, push_reference(batch, OP_DELETE_REFERENCE, source, type, target));
}

static uas_status push_remote(uas_batch *batch, op_kind kind, const uas_node_id *node,
                              const uas_node_id *type, bool is_forward,
                              const uas_expanded_node_id *remote)
{
    if (remote->server_index == 0)
        return fail(UAS_BAD_SERVER_INDEX_INVALID,
                    "server 0 is this space, so that is no remote node");
    uas_node_id far;
    TRY(remote_node_id(&batch->arena, remote, &far));
    return push_reference(batch, kind, is_forward ? node : &far, type, is_forward ? &far : node);
}

uas_status uas_batch_add_remote_reference(uas_batch *batch, const uas_node_id *node,
                                          const uas_node_id *type, bool is_forward,
                                          const uas_expanded_node_id *remote)
{
    return ITEM(batch, push_remote(batch, OP_ADD_REFERENCE, node, type, is_forward, remote));
}

uas_status uas_batch_delete_remote_reference(uas_batch *batch, const uas_node_id *node,
                                             const uas_node_id *type, bool is_forward,
                                             const uas_expanded_node_id *remote)
{
    return ITEM(batch, push_remote(batch, OP_DELETE_REFERENCE, node, type, is_forward, remote));
}

static uas_status set_value(uas_batch *batch, const uas_node_id *id, const uas_data_value *value)
{
    op *set;
    TRY(batch_push(batch, OP_SET_VALUE, id, &set));
    set->as.value = *value;
    return keep_value(batch, &set->as.value.value);
}

static uas_status set_attribute(uas_batch *batch, const uas_node_id *id, uint32_t attribute,
                                const uas_variant *value)
{
    if (attribute == UAS_ATTR_VALUE)
        return set_value(batch, id, &(uas_data_value){.value = *value});
    TRY(shape_check_attribute(attribute, value));
    op *set;
    TRY(batch_push(batch, OP_SET_ATTRIBUTE, id, &set));
    set->as.attribute = (uas_attribute_value){attribute, *value};
    return uas_arena_keep_variant(&batch->arena, &set->as.attribute.value);
}

uas_status uas_batch_set_attribute(uas_batch *batch, const uas_node_id *id, uint32_t attribute,
                                   const uas_variant *value)
{
    return ITEM(batch, set_attribute(batch, id, attribute, value));
}

uas_status uas_batch_set_value(uas_batch *batch, const uas_node_id *id, const uas_data_value *value)
{
    return ITEM(batch, set_value(batch, id, value));
}

static uas_status require_version(uas_batch *batch, const uas_node_id *id, uint64_t version)
{
    op *require;
    TRY(batch_push(batch, OP_REQUIRE_VERSION, id, &require));
    require->as.version = version;
    return UAS_GOOD;
}

uas_status uas_batch_require_version(uas_batch *batch, const uas_node_id *id, uint64_t version)
{
    return ITEM(batch, require_version(batch, id, version));
}

static uas_status add_uri(uas_batch *batch, uint32_t table, uas_string uri, uint32_t *index)
{
    uint32_t next = 0;
    for (size_t i = 0, left = batch->new_uris[table]; left > 0; i++) {
        const op *earlier = &batch->list.ops[i];
        if (earlier->kind != OP_ADD_URI || earlier->as.uri.table != table)
            continue;
        left--;
        *index = earlier->as.uri.index;
        next = *index + 1;
        if (uas_string_equal(earlier->as.uri.uri, uri))
            return UAS_GOOD;
    }
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(batch->space, &snapshot));
    uas_variant known = uri_table(snapshot, table);
    *index = uri_position(&known, uri);
    uas_snapshot_end(snapshot);
    if (*index < known.count)
        return UAS_GOOD;
    *index = next > *index ? next : *index;

    op *add;
    TRY(batch_push(batch, OP_ADD_URI, NULL, &add));
    batch->new_uris[table]++;
    add->as.uri.table = table;
    add->as.uri.index = *index;
    add->as.uri.uri = uri;
    return uas_arena_keep_string(&batch->arena, &add->as.uri.uri);
}

uas_status uas_batch_add_namespace(uas_batch *batch, uas_string uri, uint16_t *index)
{
    uint32_t position = 0;
    uas_status status = ITEM(batch, add_uri(batch, URI_NAMESPACES, uri, &position));
    *index = (uint16_t)position;
    return status;
}

uas_status uas_batch_add_server(uas_batch *batch, uas_string uri, uint32_t *index)
{
    return ITEM(batch, add_uri(batch, URI_SERVERS, uri, index));
}
