/* Writes values in their XML form (Part 6, 5.3), such that value_read.c gives the same bytes back.
 * A structure that cannot be taken apart is written as a ByteString. */
#include <uaspace/node_ids.h>

#include "engine/nodeset/export.h"
#include "engine/nodeset/models.h"
#include "engine/nodeset/schema.h"
#include "engine/store/query.h"

/* The built-in types' elements have this prefix, and a structure's fields the default namespace. */
#define UAX "uax:"

typedef struct value_writer {
    exporter *work;
    xml_writer *xml;
    uas_arena *arena;
    unsigned depth;
    uas_string default_namespace; /* that is in force */
} value_writer;

/* An open element of a structure or of an array of them. */
typedef struct own_element {
    uas_string name;
    uas_string outer_namespace;
} own_element;

static uas_status write_content(value_writer *writer, const layout_field *field,
                                const uas_scalar *value);
static uas_status write_typed(value_writer *writer, const uas_variant *value);

static void put_number(value_writer *writer, const char *name, int64_t number)
{
    const uas_scalar value = {UAS_TYPE_INT64, {.int64 = number}};
    xml_put_element(writer->xml, name, export_scalar_text(writer->work, &value));
}

static void put_nil(const value_writer *writer)
{
    xml_put_attribute(writer->xml, "xsi:nil", uas_str("true"));
}

static bool is_null_string(const uas_scalar *value)
{
    return builtin_is_string(value->type) && !value->as.string.data;
}

static uas_status write_element(value_writer *writer, uas_string name, const uas_scalar *value)
{
    xml_open_named(writer->xml, UAX, name);
    if (is_null_string(value))
        put_nil(writer);
    else
        TRY(write_content(writer, NULL, value));
    xml_close_named(writer->xml, UAX, name);
    return UAS_GOOD;
}

/* The XML namespace of the structures of a namespace. */
static uas_status xml_namespace_of(exporter *work, uint16_t index, uas_string *name)
{
    *name = uas_str(TYPES_SCHEMA_URI);
    if (index == 0 || index >= work->namespace_count)
        return UAS_GOOD;
    export_namespace *entry = &work->namespaces[index];
    model_record model;
    if (!entry->xml_namespace.length && model_record_find(work->snapshot, entry->uri, NULL, &model))
        entry->xml_namespace = model.edition.xml_schema_uri;
    if (!entry->xml_namespace.length) {
        uas_encoder out = {0};
        print_string(&out, entry->uri);
        print_text(&out,
                   entry->uri.data[entry->uri.length - 1] == '/' ? "Types.xsd" : "/Types.xsd");
        TRY(encoder_finish(&out, &work->arena, &entry->xml_namespace));
    }
    *name = entry->xml_namespace;
    return UAS_GOOD;
}

/* Each element is in the schema of the model that defines it, however deep it lies in another's. */
static uas_status open_own(value_writer *writer, uint16_t namespace_index, uas_string name,
                           own_element *element)
{
    *element = (own_element){name, writer->default_namespace};
    TRY(xml_namespace_of(writer->work, namespace_index, &writer->default_namespace));
    xml_open_named(writer->xml, "", name);
    if (!uas_string_equal(writer->default_namespace, element->outer_namespace))
        xml_put_attribute(writer->xml, "xmlns", writer->default_namespace);
    return UAS_GOOD;
}

static void close_own(value_writer *writer, const own_element *element)
{
    xml_close_named(writer->xml, "", element->name);
    writer->default_namespace = element->outer_namespace;
}

static uas_status open_type(value_writer *writer, const type_layout *layout, own_element *element)
{
    const xml_type_names *names = NULL;
    TRY(xml_names_of(&writer->work->xml_names, layout, &names));
    return open_own(writer, layout->id.namespace_index, names->name, element);
}

/* Built-in types */

/* XML that is not well-formed would break the document, so it goes as text. */
static uas_status write_xml(const value_writer *writer, uas_string xml, bool *is_xml)
{
    bool is_exact = false;
    const uas_status status = xml_put_fragment(writer->xml, xml, true, writer->arena, &is_exact);
    *is_xml = status == UAS_GOOD;
    if (*is_xml && !is_exact)
        export_warn(writer->work, "the XML in its value is written in an equivalent form, without "
                                  "any comments or indentation");
    return status == UAS_BAD_OUT_OF_MEMORY ? status : UAS_GOOD;
}

static uas_status write_xml_element(const value_writer *writer, uas_string xml)
{
    bool is_xml = true;
    if (xml.length)
        TRY(write_xml(writer, xml, &is_xml));
    if (!is_xml) {
        export_warn(writer->work, "an XmlElement is written as text (%s)", uas_last_error());
        xml_put_text(writer->xml, xml);
    }
    return UAS_GOOD;
}

static uas_status write_record(value_writer *writer, const uas_scalar *record)
{
    const builtin *type = &builtins[record->type];
    for (size_t i = 0; i < type->member_count; i++) {
        uas_scalar value;
        if (member_get(record, &type->members[i], &value))
            TRY(write_element(writer, uas_str(type->members[i].name), &value));
    }
    return UAS_GOOD;
}

static void write_qualified_name(value_writer *writer, uas_qualified_name name)
{
    put_number(writer, UAX "NamespaceIndex",
               export_namespace_index(writer->work, name.namespace_index));
    if (name.name.data)
        xml_put_element(writer->xml, UAX "Name", name.name);
}

/* Arrays */

static uas_status write_elements(value_writer *writer, const layout_field *field,
                                 const uas_variant *array)
{
    const bool has_own_name =
        field && (field->is_embedded || field->layout->kind == LAYOUT_ENUMERATION);
    const uas_string name = uas_str(uas_type_name(array->type));
    if (writer->work->is_survey && array->type < UAS_TYPE_NODE_ID)
        return UAS_GOOD;
    uas_scalar value;
    for (uas_elements all = uas_elements_of(array); uas_elements_next(&all, &value);) {
        if (!has_own_name) {
            TRY(write_element(writer, name, &value));
            continue;
        }
        own_element element;
        TRY(open_type(writer, field->layout, &element));
        TRY(write_content(writer, field, &value));
        close_own(writer, &element);
    }
    return UAS_GOOD;
}

static uas_status write_matrix(value_writer *writer, const layout_field *field,
                               const uas_variant *matrix)
{
    xml_open(writer->xml, UAX "Dimensions");
    for (unsigned i = 0; i < matrix->rank; i++)
        put_number(writer, UAX "Int32", uas_variant_dimension(matrix, i));
    xml_close(writer->xml, UAX "Dimensions");
    xml_open(writer->xml, UAX "Elements");
    TRY(write_elements(writer, field, matrix));
    xml_close(writer->xml, UAX "Elements");
    return UAS_GOOD;
}

/* Structures */

static void write_enumeration(const value_writer *writer, const type_layout *layout,
                              const uas_scalar *value)
{
    const uas_field *field = layout_field_valued(layout, value->as.int32);
    if (field) {
        xml_put_text(writer->xml, field->name);
        xml_put_text(writer->xml, uas_str("_"));
    }
    xml_put_text(writer->xml, export_scalar_text(writer->work, value));
}

static uas_scalar scalar_of_field(const layout_field *field, const uas_variant *value)
{
    uas_scalar scalar = {UAS_TYPE_VARIANT, {.variant = *value}};
    if (field->field->value_rank < 1 && field->type != UAS_TYPE_VARIANT)
        uas_variant_get(value, field->type, &scalar);
    return scalar;
}

/* A field that is left out reads as its null value. */
static bool is_left_out(const layout_field *field, const uas_variant *value)
{
    const int32_t rank = field->field->value_rank;
    const uas_scalar scalar = scalar_of_field(field, value);
    return rank < 1 ? is_null_string(&scalar) : rank == 1 ? !value->as.data : value->rank < 2;
}

static uas_status write_field(value_writer *writer, const layout_field *field,
                              const xml_field_name *name, const uas_variant *value)
{
    const int32_t rank = field->field->value_rank;
    const uas_scalar scalar = scalar_of_field(field, value);
    own_element element;
    TRY(open_own(writer, name->namespace_index, name->distinct, &element));
    TRY(rank < 1    ? write_content(writer, field, &scalar)
        : rank == 1 ? write_elements(writer, field, value)
                    : write_matrix(writer, field, value));
    close_own(writer, &element);
    return UAS_GOOD;
}

static uas_status write_fields(value_writer *writer, const type_layout *layout,
                               const body_field *fields)
{
    int64_t selector = 0, bit = 1;
    /* The standard's own schema has no EncodingMask, so there it is written only if it must be. */
    bool needs_selector = layout->is_union || (layout->has_mask && layout->id.namespace_index != 0);
    for (size_t i = 0; i < layout->field_count; i++) {
        if (layout->is_union && fields[i].is_present) {
            selector = (int64_t)i + 1;
        } else if (!layout->is_union && layout->fields[i].is_optional) {
            selector |= fields[i].is_present ? bit : 0;
            bit <<= 1;
            needs_selector |=
                fields[i].is_present && is_left_out(&layout->fields[i], &fields[i].value);
        }
    }
    if (needs_selector) {
        const uas_scalar number = {UAS_TYPE_INT64, {.int64 = selector}};
        own_element element;
        TRY(open_own(writer, layout->id.namespace_index,
                     uas_str(layout->is_union ? "SwitchField" : "EncodingMask"), &element));
        xml_put_text(writer->xml, export_scalar_text(writer->work, &number));
        close_own(writer, &element);
    }
    const xml_type_names *names = NULL;
    TRY(xml_names_of(&writer->work->xml_names, layout, &names));
    for (size_t i = 0; i < layout->field_count; i++) {
        if (fields[i].is_present && !is_left_out(&layout->fields[i], &fields[i].value))
            TRY(write_field(writer, &layout->fields[i], &names->fields[i], &fields[i].value));
    }
    return UAS_GOOD;
}

/* The DataType's Default XML encoding, or else `given`. */
static uas_node_id xml_encoding_of(const uas_snapshot *snapshot, const type_layout *layout,
                                   const uas_node_id *given)
{
    uas_handle type = 0;
    uas_find_many(snapshot, &layout->id, 1, &type);
    const uas_handle encoding =
        node_child(snapshot, type, uas_standard_node(snapshot, UAS_ID_HasEncoding),
                   uas_name(0, "Default XML"));
    return encoding ? uas_node_id_of(snapshot, encoding) : *given;
}

static void put_type_id(const value_writer *writer, const uas_node_id *id)
{
    xml_open(writer->xml, UAX "TypeId");
    xml_put_element(writer->xml, UAX "Identifier", export_id_text(writer->work, id));
    xml_close(writer->xml, UAX "TypeId");
}

static uas_status write_structure(value_writer *writer, const type_layout *layout,
                                  const uas_node_id *type_id, const body_field *fields)
{
    const uas_node_id encoding = xml_encoding_of(writer->work->snapshot, layout, type_id);
    own_element element;
    put_type_id(writer, &encoding);
    xml_open(writer->xml, UAX "Body");
    TRY(open_type(writer, layout, &element));
    TRY(write_fields(writer, layout, fields));
    close_own(writer, &element);
    xml_close(writer->xml, UAX "Body");
    return UAS_GOOD;
}

static void write_decimal(value_writer *writer, const uas_node_id *type_id, uas_string digits,
                          int16_t scale)
{
    put_type_id(writer, type_id);
    xml_open(writer->xml, UAX "Body");
    xml_open(writer->xml, UAX "Decimal");
    put_number(writer, UAX "Scale", scale);
    xml_put_element(writer->xml, UAX "Value", digits);
    xml_close(writer->xml, UAX "Decimal");
    xml_close(writer->xml, UAX "Body");
}

static uas_status write_opaque(value_writer *writer, const uas_extension_object *object)
{
    if (!uas_node_id_is_null(&object->type_id))
        put_type_id(writer, &object->type_id);
    if (object->encoding == UAS_BODY_NONE)
        return UAS_GOOD;
    export_warn(writer->work,
                "a structure of TypeId %s cannot be taken apart, so any namespace index in it is "
                "written as it is",
                id_text(&object->type_id).text);
    bool is_xml = false;
    xml_open(writer->xml, UAX "Body");
    if (object->encoding == UAS_BODY_XML)
        TRY(write_xml(writer, object->body, &is_xml));
    const uas_scalar bytes = {UAS_TYPE_BYTE_STRING, {.string = object->body}};
    if (!is_xml)
        xml_put_element(writer->xml, UAX "ByteString", export_scalar_text(writer->work, &bytes));
    xml_close(writer->xml, UAX "Body");
    return UAS_GOOD;
}

static uas_status write_extension_object(value_writer *writer, const layout_field *field,
                                         const uas_extension_object *object)
{
    body_field *fields = NULL;
    if (field && field->is_embedded) {
        TRY(body_decode(field->layout, object->body, writer->arena, &fields));
        return write_fields(writer, field->layout, fields);
    }
    if (object->encoding != UAS_BODY_BINARY)
        return write_opaque(writer, object);
    const type_layout *layout = NULL;
    TRY(layout_of_encoding(&writer->work->layouts, &object->type_id, &layout));
    uas_string digits;
    int16_t scale = 0;
    const uas_status status = layout->kind == LAYOUT_DECIMAL
                                  ? decimal_decode(object->body, writer->arena, &digits, &scale)
                                  : body_decode(layout, object->body, writer->arena, &fields);
    if (status != UAS_GOOD)
        return status == UAS_BAD_OUT_OF_MEMORY ? status : write_opaque(writer, object);
    if (layout->kind != LAYOUT_DECIMAL)
        return write_structure(writer, layout, &object->type_id, fields);
    write_decimal(writer, &object->type_id, digits, scale);
    return UAS_GOOD;
}

/* Any value */

static uas_status write_variant(value_writer *writer, const uas_variant *value)
{
    if (value->type == UAS_TYPE_NULL)
        return UAS_GOOD;
    xml_open(writer->xml, UAX "Value");
    TRY(write_typed(writer, value));
    xml_close(writer->xml, UAX "Value");
    return UAS_GOOD;
}

static uas_status write_by_form(value_writer *writer, const layout_field *field,
                                const uas_scalar *value)
{
    exporter *work = writer->work;
    xml_writer *xml = writer->xml;
    switch (builtins[value->type].form) {
    case FORM_TEXT:
        if (value->type == UAS_TYPE_XML_ELEMENT)
            return write_xml_element(writer, value->as.string);
        xml_put_text(xml, value->as.string);
        break;
    case FORM_GUID:
        xml_put_element(xml, UAX "String", export_scalar_text(work, value));
        break;
    case FORM_STATUS_CODE:
        xml_put_element(xml, UAX "Code", export_scalar_text(work, value));
        break;
    case FORM_NODE_ID:
        xml_put_element(xml, UAX "Identifier", export_id_text(work, &value->as.node_id));
        break;
    case FORM_EXPANDED_NODE_ID:
        xml_put_element(xml, UAX "Identifier",
                        export_expanded_id_text(work, &value->as.expanded_node_id));
        break;
    case FORM_QUALIFIED_NAME:
        write_qualified_name(writer, value->as.qualified_name);
        break;
    case FORM_RECORD:
        return write_record(writer, value);
    case FORM_EXTENSION_OBJECT:
        return write_extension_object(writer, field, &value->as.extension_object);
    case FORM_VARIANT:
        return write_variant(writer, &value->as.variant);
    default:
        if (field && field->layout->kind == LAYOUT_ENUMERATION)
            write_enumeration(writer, field->layout, value);
        else
            xml_put_text(xml, export_scalar_text(work, value));
    }
    return UAS_GOOD;
}

/* What lies between the tags of a value. `field` is NULL outside a structure. */
static uas_status write_content(value_writer *writer, const layout_field *field,
                                const uas_scalar *value)
{
    if (writer->depth == UAS_MAX_NESTING) {
        export_warn(writer->work, "what is nested more than %d deep is left out", UAS_MAX_NESTING);
        return UAS_GOOD;
    }
    writer->depth++;
    const uas_status status = write_by_form(writer, field, value);
    writer->depth--;
    return status;
}

static uas_status write_typed(value_writer *writer, const uas_variant *value)
{
    const uas_string name = uas_str(uas_type_name(value->type));
    if (value->rank == 0) {
        uas_scalar scalar;
        uas_variant_get(value, value->type, &scalar);
        return write_element(writer, name, &scalar);
    }
    if (value->rank > 1 && value->count > 0) {
        xml_open(writer->xml, UAX "Matrix");
        TRY(write_matrix(writer, NULL, value));
        xml_close(writer->xml, UAX "Matrix");
        return UAS_GOOD;
    }
    if (value->rank > 1)
        export_warn(writer->work, "a <Matrix> needs an element, so an empty one becomes a list");
    xml_open_named(writer->xml, UAX "ListOf", name);
    if (!value->as.data)
        put_nil(writer);
    TRY(write_elements(writer, NULL, value));
    xml_close_named(writer->xml, UAX "ListOf", name);
    return UAS_GOOD;
}

uas_status export_value(exporter *work, const uas_variant *value)
{
    value_writer writer = {work, &work->xml, &work->scratch, 0, uas_str(NODESET_SCHEMA_URI)};
    return write_typed(&writer, value);
}
