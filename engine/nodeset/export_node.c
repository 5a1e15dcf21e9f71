/* Writes one node, with its elements in the order that the schema demands. */
#include <stdlib.h>

#include <uaspace/access.h>
#include <uaspace/node_ids.h>

#include "engine/nodeset/export.h"
#include "engine/nodeset/schema.h"
#include "engine/store/ops.h"
#include "engine/store/query.h"

typedef struct node_writer {
    exporter *work;
    const export_entry *entry;
    const shape *shape;
    uas_decoder details;
    uint32_t own_keys; /* a bit for each key that is left for OWN_EXTENSION */
} node_writer;

/* XML attributes */

static uint32_t access_level_of(const shape *shape)
{
    return (shape_get(shape, UAS_ATTR_ACCESS_LEVEL_EX).as.uint32 & ~(uint32_t)UINT8_MAX) |
           shape_get(shape, UAS_ATTR_ACCESS_LEVEL).as.byte;
}

static uas_variant value_for(const node_writer *writer, node_key key)
{
    exporter *work = writer->work;
    const uint32_t attribute = node_keys[key].attribute;
    uas_data_value parent;
    if (key == KEY_ACCESS_LEVEL || key == KEY_USER_ACCESS_LEVEL)
        return uas_uint32(access_level_of(writer->shape));
    if (attribute == 0)
        return uas_null();
    if (key != KEY_PARENT_NODE_ID)
        return shape_has(writer->shape, attribute) ? shape_get(writer->shape, attribute)
                                                   : uas_null();
    return uas_read_attribute(work->snapshot, writer->entry->node, attribute, &work->scratch,
                              &parent) == UAS_GOOD
               ? parent.value
               : uas_null();
}

/* Gives false for an attribute that is absent, or at the schema's default. */
static bool text_for(const node_writer *writer, node_key key, uas_string *text)
{
    exporter *work = writer->work;
    const key_info *info = &node_keys[key];
    if (key <= KEY_BROWSE_NAME) {
        *text = key == KEY_NODE_ID
                    ? export_id_text(work, &writer->entry->id)
                    : export_name_text(work, node_name(work->snapshot, writer->entry->node));
        return true;
    }
    if (!info->attribute &&
        (*text = detail_find(writer->details, DETAIL_ATTRIBUTE, info->name)).data)
        return true;
    const uas_variant value = value_for(writer, key);
    uas_scalar scalar;
    if (key == KEY_ARRAY_DIMENSIONS)
        *text = export_dimensions_text(work, &value);
    else if (value.type == UAS_TYPE_NULL || !uas_variant_get(&value, info->type, &scalar) ||
             /* A driver's claim is this space's, and no part of a model. */
             (key == KEY_VALUE_SOURCE && scalar.as.node_id.namespace_index == 0))
        return false;
    else if (info->type == UAS_TYPE_STRING)
        *text = scalar.as.string;
    else if (info->type != UAS_TYPE_NODE_ID)
        *text = export_scalar_text(work, &scalar);
    else if (key == KEY_DATA_TYPE)
        *text = export_type_text(work, &scalar.as.node_id);
    else
        *text = export_id_text(work, &scalar.as.node_id);
    if (work->is_survey)
        return true;
    return text->length && !(info->fallback && text_is(*text, info->fallback));
}

static void write_keys(node_writer *writer)
{
    const uint32_t node_class = writer->entry->node_class;
    for (node_key key = 0; key < KEY_COUNT; key++) {
        const key_info *info = &node_keys[key];
        uas_string text;
        if (!(info->node_classes & node_class) || !text_for(writer, key, &text))
            continue;
        if ((info->schema_classes & node_class) &&
            (key != KEY_SYMBOLIC_NAME || is_symbolic_name(text)))
            xml_put_attribute(&writer->work->xml, info->name.data, text);
        else
            writer->own_keys |= 1U << key;
    }
}

/* References */

typedef struct listed_reference {
    uas_node_id type;
    uas_node_id other;
    size_t order;
    bool is_forward;
} listed_reference;

/* An instance says what its type is, and a subtype its supertype, never the other way round. */
static bool is_ours_to_write(const exporter *work, const reference_walk *walk,
                             const listed_reference *reference)
{
    if (node_class_of(work->snapshot, walk->target) == 0)
        return true;
    if (uas_node_id_is(&reference->type, UAS_ID_HasTypeDefinition) ||
        uas_node_id_is(&reference->type, UAS_ID_HasModellingRule))
        return walk->is_forward;
    const uint16_t other = reference->other.namespace_index;
    if (uas_node_id_is(&reference->type, UAS_ID_HasSubtype))
        return !walk->is_forward || other == work->index;
    return work->namespaces[other].comes_before;
}

static int compare_in_file(const exporter *work, uas_node_id a, uas_node_id b)
{
    if (a.namespace_index < work->namespace_count && b.namespace_index < work->namespace_count) {
        a.namespace_index = work->namespaces[a.namespace_index].file_index;
        b.namespace_index = work->namespaces[b.namespace_index].file_index;
    }
    return uas_node_id_compare(&a, &b);
}

/* The order of forward References is part of the model. That of inverse ones is only history. */
static int compare_references(const void *first, const void *second, void *work)
{
    const listed_reference *a = first, *b = second;
    if (a->is_forward != b->is_forward)
        return a->is_forward ? -1 : 1;
    const int by_type = compare_in_file(work, a->type, b->type);
    if (by_type != 0)
        return by_type;
    return a->is_forward ? (a->order > b->order) - (a->order < b->order)
                         : compare_in_file(work, a->other, b->other);
}

static void write_reference(exporter *work, const listed_reference *reference)
{
    uas_expanded_node_id other = {.id = reference->other};
    if (other.id.kind == ID_REMOTE) {
        uas_decoder in = uas_decoder_of(other.id.as.string.data, other.id.as.string.length);
        uas_decode_expanded_node_id(&in, &other);
    }
    xml_open(&work->xml, "Reference");
    xml_put_attribute(&work->xml, "ReferenceType", export_type_text(work, &reference->type));
    if (!reference->is_forward)
        xml_put_attribute(&work->xml, "IsForward", uas_str("false"));
    xml_put_text(&work->xml, export_expanded_id_text(work, &other));
    xml_close(&work->xml, "Reference");
}

static uas_status write_references(exporter *work, uas_handle node)
{
    uas_encoder *list = &work->references;
    uas_encoder_rewind(list, 0);
    size_t count = 0;
    for (reference_walk walk = walk_references(work->snapshot, node, 0, UAS_BOTH_DIRECTIONS);
         walk_next(&walk);) {
        const listed_reference reference = {uas_node_id_of(work->snapshot, walk.type),
                                            uas_node_id_of(work->snapshot, walk.target), count,
                                            walk.is_forward};
        if (is_ours_to_write(work, &walk, &reference)) {
            uas_encode_bytes(list, &reference, sizeof reference);
            count++;
        }
    }
    TRY(list->status);
    listed_reference *references = (listed_reference *)(void *)list->data;
    if (count > 1 && !work->is_survey)
        qsort_r(references, count, sizeof *references, compare_references, work);
    xml_open(&work->xml, "References");
    for (size_t i = 0; i < count; i++)
        write_reference(work, &references[i]);
    xml_close(&work->xml, "References");
    return UAS_GOOD;
}

/* Other elements */

static void write_texts(const node_writer *writer, const char *name, uint32_t attribute)
{
    if (!shape_has(writer->shape, attribute))
        return;
    const uas_variant texts = shape_get(writer->shape, attribute);
    uas_scalar text;
    for (uas_elements all = uas_elements_of(&texts); uas_elements_next(&all, &text);)
        export_text(writer->work, name, text.as.localized_text);
}

uas_status export_permissions(exporter *work, const uas_variant *permissions)
{
    if (permissions->type == UAS_TYPE_NULL)
        return UAS_GOOD;
    uas_role_permission *entries = NULL;
    size_t count = 0;
    TRY(uas_role_permissions_decode(permissions, &work->scratch, &entries, &count));
    xml_open(&work->xml, "RolePermissions");
    for (size_t i = 0; i < count; i++) {
        const uas_scalar bits = {UAS_TYPE_UINT32, {.uint32 = entries[i].permissions}};
        xml_open(&work->xml, "RolePermission");
        xml_put_attribute(&work->xml, "Permissions", export_scalar_text(work, &bits));
        xml_put_text(&work->xml, export_id_text(work, &entries[i].role));
        xml_close(&work->xml, "RolePermission");
    }
    xml_close(&work->xml, "RolePermissions");
    return UAS_GOOD;
}

/* Anyone who may set Attributes may have set the details, so their XML is checked like any other.
 */
static void write_fragment(exporter *work, uas_string xml, const char *wrapper)
{
    bool is_exact = false;
    if (work->is_survey)
        return;
    if (wrapper)
        xml_open(&work->xml, wrapper);
    if (xml_put_fragment(&work->xml, xml, wrapper != NULL, &work->scratch, &is_exact) != UAS_GOOD)
        export_warn(work, "damaged details are left out (%s)", uas_last_error());
    if (wrapper)
        xml_close(&work->xml, wrapper);
}

static void write_details(exporter *work, uas_decoder details, detail_kind kind, const char *name)
{
    for (detail next; detail_next(&details, &next);) {
        if (next.kind == kind && (kind == DETAIL_EXTENSION || kind == DETAIL_TRAILER))
            write_fragment(work, next.value, name);
        else if (next.kind == kind)
            xml_put_element(&work->xml, name, next.value);
    }
}

void export_extensions(exporter *work, uas_decoder details)
{
    write_details(work, details, DETAIL_EXTENSION, "Extension");
}

static void write_extensions(const node_writer *writer)
{
    xml_writer *xml = &writer->work->xml;
    if (!writer->own_keys && !detail_find(writer->details, DETAIL_EXTENSION, uas_str(NULL)).data)
        return;
    xml_open(xml, "Extensions");
    export_extensions(writer->work, writer->details);
    if (writer->own_keys) {
        xml_open(xml, "Extension");
        xml_open(xml, OWN_EXTENSION);
        xml_put_attribute(xml, "xmlns", uas_str(OWN_EXTENSION_URI));
        for (uint32_t left = writer->own_keys; left; left &= left - 1) {
            const node_key key = (node_key)__builtin_ctz(left);
            uas_string text;
            if (text_for(writer, key, &text))
                xml_put_attribute(xml, node_keys[key].name.data, text);
        }
        xml_close(xml, OWN_EXTENSION);
        xml_close(xml, "Extension");
    }
    xml_close(xml, "Extensions");
}

uas_status export_node(exporter *work, const export_entry *entry)
{
    node_writer writer = {.work = work, entry, node_shape(work->snapshot, entry->node)};
    const uas_variant details = shape_get(writer.shape, UAS_ATTR_NODESET_DETAILS);
    writer.details = details_open((uas_string){details.as.data, details.size});
    const uas_string class_name = uas_str(uas_node_class_name(entry->node_class));

    xml_open_named(&work->xml, "UA", class_name);
    write_keys(&writer);
    write_texts(&writer, "DisplayName", UAS_ATTR_DISPLAY_NAME);
    if (!shape_has(writer.shape, UAS_ATTR_DISPLAY_NAME))
        xml_put_element(&work->xml, "DisplayName", node_name(work->snapshot, entry->node).name);
    write_texts(&writer, "Description", UAS_ATTR_DESCRIPTION);
    write_details(work, writer.details, DETAIL_CATEGORY, "Category");
    write_details(work, writer.details, DETAIL_DOCUMENTATION, "Documentation");
    TRY(write_references(work, entry->node));
    const uas_variant permissions = shape_get(writer.shape, UAS_ATTR_ROLE_PERMISSIONS);
    TRY(export_permissions(work, &permissions));
    write_extensions(&writer);
    if (entry->value.type != UAS_TYPE_NULL) {
        xml_open(&work->xml, "Value");
        TRY(export_value(work, &entry->value));
        xml_close(&work->xml, "Value");
    }
    write_details(work, writer.details, DETAIL_TRAILER, NULL);
    write_texts(&writer, "InverseName", UAS_ATTR_INVERSE_NAME);
    if (shape_has(writer.shape, UAS_ATTR_DATA_TYPE_DEFINITION))
        TRY(export_definition(work, entry, writer.details));
    xml_close_named(&work->xml, "UA", class_name);
    return UAS_GOOD;
}
