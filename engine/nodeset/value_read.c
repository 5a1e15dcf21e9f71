/* Reads values in their XML form (Part 6, 5.3) into UA Binary, with the indexes of the space.
 * Structures are read by the layout of their DataType. One whose layout is unknown stays XML. */
#include <uaspace/text.h>

#include "engine/nodeset/load.h"
#include "engine/nodeset/xml_write.h"
#include "engine/types/builtin.h"

enum {
    MAX_FIELDS_IN_VALUE = 1 << 24
};

typedef struct value_reader {
    load *job;
    load_file *file;
    const document *doc;
    const plan_node *node;
    uas_arena *arena;
    unsigned depth;
    size_t field_count;
} value_reader;

/* What an element holds: a built-in type, and in a structure the field that says more. */
typedef struct slot {
    unsigned type;
    const layout_field *field;
} slot;

static uas_status read_scalar(value_reader *reader, slot what, const xml_element *element,
                              uas_scalar *value);
static uas_status read_typed(value_reader *reader, const xml_element *element, uas_variant *value);

static uas_status ignore(const value_reader *reader, const xml_element *element,
                         const xml_element *parent)
{
    return load_warn(reader->job, reader->file, element->line, UAS_BAD_DECODING_ERROR,
                     "<%s> has no meaning in <%s>, and is ignored", excerpt(element->name).text,
                     excerpt(parent->name).text);
}

/* Finds the children of two names, either of which may be NULL, and warns of any other. */
static uas_status take_children(const value_reader *reader, const xml_element *element,
                                const char *first, const char *second, const xml_element *found[2])
{
    found[0] = found[1] = NULL;
    xml_each_child(child, element) {
        if (first && !found[0] && xml_is(child, first))
            found[0] = child;
        else if (second && !found[1] && xml_is(child, second))
            found[1] = child;
        else
            TRY(ignore(reader, child, element));
    }
    return UAS_GOOD;
}

static uas_status refuse_text(const value_reader *reader, const xml_element *element)
{
    const uas_string text = string_trim(element->text);
    if (text.length == 0)
        return UAS_GOOD;
    return fail_at(reader->doc, element->line, "<%s> needs elements in it, not the text \"%s\"",
                   excerpt(element->name).text, excerpt(text).text);
}

/* Built-in types */

/* The text of the child `name`, or the element's own, as people write it by hand. */
static uas_status text_in(const value_reader *reader, const xml_element *element, const char *name,
                          uas_string *text)
{
    const xml_element *found[2];
    if (element->children && !(name && xml_child(element, name)))
        return fail_at(reader->doc, element->line, "<%s> needs %s%s in it, not <%s>",
                       excerpt(element->name).text, name ? "text or its " : "text",
                       name ? name : "", excerpt(element->children->name).text);
    TRY(take_children(reader, element, name, NULL, found));
    *text = found[0] ? found[0]->text : element->text;
    return UAS_GOOD;
}

/* An empty element leaves `value` null. */
static uas_status read_lexical(const value_reader *reader, const xml_element *element,
                               const char *child, uas_scalar *value)
{
    uas_string text;
    TRY(text_in(reader, element, child, &text));
    if (string_trim(text).length)
        return document_parse_scalar(reader->doc, element->line, element->name, value->type, text,
                                     reader->arena, value);
    if (value->type == UAS_TYPE_BYTE_STRING)
        value->as.string = uas_str("");
    return UAS_GOOD;
}

static uas_status read_unsigned(const value_reader *reader, const xml_element *element,
                                uint64_t *number)
{
    uas_scalar value = scalar_null(UAS_TYPE_UINT64);
    TRY(read_lexical(reader, element, NULL, &value));
    *number = value.as.uint64;
    return UAS_GOOD;
}

/* With the indexes of the file, unless it names a standard type. */
static uas_status read_file_id(const value_reader *reader, const xml_element *element,
                               uas_expanded_node_id *id)
{
    uas_string text;
    TRY(text_in(reader, element, "Identifier", &text));
    text = document_unalias(reader->doc, text);
    const uas_status status =
        document_parse_id(reader->doc, element->line, text, reader->arena, id);
    if (status != UAS_BAD_NO_MATCH)
        return status;
    *id = (uas_expanded_node_id){0};
    return load_standard_name(reader->job, reader->file, element->line, string_trim(text), &id->id);
}

static uas_status read_node_id(const value_reader *reader, const xml_element *element,
                               uas_node_id *id)
{
    uas_expanded_node_id expanded;
    TRY(read_file_id(reader, element, &expanded));
    TRY(map_expanded_id(reader->job, reader->file, &expanded));
    if (expanded.server_index != 0)
        return fail_at(reader->doc, element->line,
                       "<%s> names a node on another server, as only an ExpandedNodeId may",
                       excerpt(element->name).text);
    *id = expanded.id;
    return UAS_GOOD;
}

static uas_status read_expanded_node_id(const value_reader *reader, const xml_element *element,
                                        uas_expanded_node_id *id)
{
    TRY(read_file_id(reader, element, id));
    if (id->namespace_uri.length == 0)
        return map_expanded_id(reader->job, reader->file, id);
    id->server_index = reader->file->plan.servers[id->server_index];
    return UAS_GOOD;
}

static uas_status read_qualified_name(const value_reader *reader, const xml_element *element,
                                      uas_qualified_name *name)
{
    const xml_element *found[2];
    uint64_t index = 0;
    TRY(refuse_text(reader, element));
    TRY(take_children(reader, element, "NamespaceIndex", "Name", found));
    if (found[0])
        TRY(read_unsigned(reader, found[0], &index));
    TRY(document_check_namespace(reader->doc, element->line, index));
    name->namespace_index = reader->file->plan.namespaces[index].index;
    name->name = found[1] && !xml_is_nil(found[1]) ? found[1]->text : uas_str(NULL);
    return UAS_GOOD;
}

static uas_status read_xml_element(const value_reader *reader, const xml_element *element,
                                   uas_string *xml)
{
    const xml_element *content = element->children;
    *xml = element->text;
    if (!content)
        return UAS_GOOD;
    if (content->next)
        TRY(ignore(reader, content->next, element));
    return xml_fragment(content, false, reader->arena, xml);
}

static uas_status read_record(value_reader *reader, const xml_element *element, uas_scalar *record)
{
    const builtin *type = &builtins[record->type];
    const bool is_text = record->type == UAS_TYPE_LOCALIZED_TEXT;
    if (is_text && !element->children && string_trim(element->text).length) {
        record->as.localized_text = localized_text_of(element);
        return UAS_GOOD;
    }
    TRY(refuse_text(reader, element));
    xml_each_child(child, element) {
        const builtin_member *member = type->members, *end = member + type->member_count;
        while (member < end && !xml_is(child, member->name))
            member++;
        if (member == end) {
            TRY(ignore(reader, child, element));
        } else {
            uas_scalar value;
            TRY(read_scalar(reader, (slot){member->type, NULL}, child, &value));
            TRY(member_set(record, member, &value, reader->arena));
        }
    }
    if (is_text) {
        const uas_string locale = string_trim(record->as.localized_text.locale);
        record->as.localized_text.locale = locale.length ? locale : uas_str(NULL);
    }
    return UAS_GOOD;
}

static uas_status read_variant(value_reader *reader, const xml_element *element, uas_variant *value)
{
    const xml_element *holder = element;
    if (element->children && xml_is(element->children, "Value")) {
        const xml_element *found[2];
        TRY(take_children(reader, element, "Value", NULL, found));
        holder = element->children;
    }
    TRY(refuse_text(reader, holder));
    if (!holder->children)
        return UAS_GOOD;
    if (holder->children->next)
        TRY(ignore(reader, holder->children->next, holder));
    return read_typed(reader, holder->children, value);
}

/* Arrays */

static uas_status read_array(value_reader *reader, slot what, const xml_element *list,
                             uas_variant *array)
{
    TRY(refuse_text(reader, list));
    char buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    size_t count = 0;
    xml_each_child(element, list) {
        uas_scalar value;
        const uas_status status = read_scalar(reader, what, element, &value);
        if (status != UAS_GOOD) {
            uas_encoder_free(&out);
            return status;
        }
        uas_encode_scalar(&out, &value);
        count++;
    }
    return document_locate(reader->doc, list->line,
                           encoder_finish_array(&out, what.type, count, reader->arena, array));
}

/* Without a type, `what` takes that of the first element. */
static uas_status read_matrix(value_reader *reader, slot what, const xml_element *element,
                              uas_variant *matrix)
{
    const xml_element *found[2];
    TRY(refuse_text(reader, element));
    TRY(take_children(reader, element, "Dimensions",
                      xml_child(element, "Value") ? "Value" : "Elements", found));
    const xml_element *elements = found[1];
    if (!found[0] && !elements)
        return UAS_GOOD;
    if (!found[0] || !elements)
        return fail_at(reader->doc, element->line, "<%s> needs <Dimensions> and <Elements>",
                       excerpt(element->name).text);
    if (!what.field && !elements->children)
        return load_warn(reader->job, reader->file, element->line, UAS_BAD_DECODING_ERROR,
                         "a <Matrix> without elements has no type, and is read as no value");
    if (!what.field && (what.type = uas_type_by_name(elements->children->name)) == UAS_TYPE_NULL)
        return fail_at(reader->doc, elements->children->line, "<%s> is not a built-in type",
                       excerpt(elements->children->name).text);

    uas_variant lengths, array;
    TRY(read_array(reader, (slot){UAS_TYPE_UINT32, NULL}, found[0], &lengths));
    TRY(read_array(reader, what, elements, &array));
    if (uas_variant_reshape(&array, lengths.as.data, lengths.count, reader->arena, matrix) !=
        UAS_GOOD)
        return fail_at(reader->doc, element->line, "%s", uas_last_error());
    return UAS_GOOD;
}

/* Structures */

/* "Name_5" is the standard's form; a bare name or number will do too. */
static uas_status read_enumeration(const value_reader *reader, const type_layout *layout,
                                   const xml_element *element, uas_scalar *value)
{
    uas_string text;
    TRY(text_in(reader, element, "Int32", &text));
    text = string_trim(text);
    if (text.length == 0)
        return UAS_GOOD;
    const char *mark = memrchr(text.data, '_', text.length);
    const size_t skipped = mark ? (size_t)(mark - text.data) + 1 : 0;
    const uas_string name = {text.data, mark ? skipped - 1 : 0};
    const uas_string number = {text.data + skipped, text.length - skipped};
    const bool is_number =
        uas_parse_scalar(NULL, UAS_TYPE_INT32, number, reader->arena, value) == UAS_GOOD;
    const uas_field *field = is_number ? layout_field_valued(layout, value->as.int32) : NULL;
    if (field && (!mark || uas_string_equal(field->name, name)))
        return UAS_GOOD;
    if ((field = layout_field_named(layout, text))) {
        *value = (uas_scalar){UAS_TYPE_INT32, {.int32 = (int32_t)field->value}};
        return UAS_GOOD;
    }
    return is_number ? UAS_GOOD
                     : fail_at(reader->doc, element->line, "\"%s\" is not a value of %s",
                               excerpt(text).text, excerpt(layout->name).text);
}

static uas_status read_field(value_reader *reader, const layout_field *field,
                             const xml_element *element, uas_variant *value)
{
    const slot what = {field->type, field};
    if (field->type == UAS_TYPE_NULL)
        return fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN, "the DataType of its field %s is not known",
                    excerpt(field->field->name).text);
    if (field->field->value_rank > 1)
        return read_matrix(reader, what, element, value);
    if (field->field->value_rank == 1)
        return read_array(reader, what, element, value);
    uas_scalar scalar;
    TRY(read_scalar(reader, what, element, &scalar));
    return uas_variant_from_scalar(&scalar, reader->arena, value);
}

/* Fields mostly come in their order, so the search starts after the last one found. It goes round
 * once for the usual names, and then once for any other spelling. */
static size_t find_field(const type_layout *layout, const xml_type_names *names,
                         const body_field *fields, uas_string name, size_t start)
{
    for (size_t i = 0; i < 2 * layout->field_count; i++) {
        const size_t position = (start + i) % layout->field_count;
        if (fields[position].is_present)
            continue;
        if (i < layout->field_count ? uas_string_equal(name, names->fields[position].usual)
                                    : xml_spells_name(name, layout->fields[position].field->name))
            return position;
    }
    return layout->field_count;
}

/* A field that the EncodingMask or SwitchField calls for may be left out, for its null value. */
static uas_status apply_selector(const value_reader *reader, const type_layout *layout,
                                 const xml_element *element, uint64_t selector, body_field *fields)
{
    size_t present = 0;
    for (size_t i = 0; i < layout->field_count; i++) {
        if (layout->is_union) {
            fields[i].is_present |= selector == i + 1;
        } else if (layout->fields[i].is_optional) {
            fields[i].is_present |= selector & 1;
            selector >>= 1;
        }
        present += fields[i].is_present;
    }
    if (layout->is_union && (present > 1 || selector > layout->field_count))
        return fail_at(reader->doc, element->line,
                       "%s is a union: it takes one field, the one that its SwitchField counts to",
                       excerpt(layout->name).text);
    return UAS_GOOD;
}

static uas_status read_structure(value_reader *reader, const type_layout *layout,
                                 const xml_element *element, uas_extension_object *object)
{
    TRY(refuse_text(reader, element));
    /* An empty element stands for a whole structure, so a small file could ask for any memory. */
    if ((reader->field_count += layout->field_count) > MAX_FIELDS_IN_VALUE)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                    "%s:%u: a Value has more than %d fields in all", reader->doc->name,
                    element->line, MAX_FIELDS_IN_VALUE);
    body_field *fields = NULL;
    const xml_type_names *names = NULL;
    TRY(body_new(layout, reader->arena, &fields));
    TRY(xml_names_of(&reader->job->plan.xml_names, layout, &names));
    const char *selector_name = layout->is_union ? "SwitchField" : "EncodingMask";
    uint64_t selector = 0;
    size_t position = 0;
    xml_each_child(child, element) {
        if ((layout->is_union || layout->has_mask) && child == element->children &&
            xml_is(child, selector_name)) {
            TRY(read_unsigned(reader, child, &selector));
            continue;
        }
        position = find_field(layout, names, fields, child->name, position);
        if (position == layout->field_count) {
            TRY(ignore(reader, child, element));
            continue;
        }
        if (!xml_is_nil(child)) {
            TRY(read_field(reader, &layout->fields[position], child, &fields[position].value));
            fields[position].is_present = true;
        }
        position++;
    }
    TRY(apply_selector(reader, layout, element, selector, fields));
    const uas_status status = body_encode(layout, fields, reader->arena, object);
    return status == UAS_BAD_DATA_TYPE_ID_UNKNOWN
               ? status
               : document_locate(reader->doc, element->line, status);
}

static uas_status read_decimal(value_reader *reader, const xml_element *body,
                               uas_extension_object *object)
{
    const xml_element *found[2], *wrapper = xml_child(body, "Decimal");
    uas_scalar scale = scalar_null(UAS_TYPE_INT16);
    TRY(take_children(reader, wrapper ? wrapper : body, "Scale", "Value", found));
    if (found[0])
        TRY(read_lexical(reader, found[0], NULL, &scale));
    const uas_string digits = found[1] ? string_trim(found[1]->text) : uas_str("0");
    if (decimal_encode(digits, scale.as.int16, reader->arena, object) != UAS_GOOD)
        return fail_at(reader->doc, body->line, "%s", uas_last_error());
    return UAS_GOOD;
}

/* Where the TypeId leads nowhere, the body's name may show that it is of the declared DataType. */
static uas_status layout_of_body(const value_reader *reader, slot what, const uas_node_id *type_id,
                                 const xml_element *content, const type_layout **layout)
{
    layout_resolver *layouts = &reader->job->plan.layouts;
    TRY(layout_of_encoding(layouts, type_id, layout));
    if ((*layout)->kind != LAYOUT_UNKNOWN)
        return UAS_GOOD;
    const uas_node_id data_type = map_id(reader->file, &reader->node->source->data_type);
    const type_layout *declared = what.field ? what.field->layout : NULL;
    if (!declared)
        TRY(layout_of(layouts, &data_type, &declared));
    if (declared->kind != LAYOUT_STRUCTURE)
        return UAS_GOOD;
    const xml_type_names *names = NULL;
    TRY(xml_names_of(&reader->job->plan.xml_names, declared, &names));
    if (!uas_string_equal(names->name, content->name) &&
        !xml_spells_name(content->name, declared->name))
        return UAS_GOOD;
    *layout = declared;
    return load_warn(reader->job, reader->file, content->line, UAS_BAD_DECODING_ERROR,
                     "the TypeId of this value is not an encoding of %s; it is read as one anyway",
                     excerpt(declared->name).text);
}

static uas_status read_body(value_reader *reader, slot what, const xml_element *body,
                            uas_extension_object *object)
{
    const xml_element *content = body->children;
    const uas_node_id type_id = object->type_id;
    const type_layout *layout = NULL;
    TRY(layout_of_body(reader, what, &type_id, content, &layout));
    if (layout->kind == LAYOUT_DECIMAL)
        return read_decimal(reader, body, object);
    if (content->next)
        TRY(ignore(reader, content->next, body));
    const uas_status status =
        layout->kind == LAYOUT_STRUCTURE
            ? read_structure(reader, layout, content, object)
            : fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN, "no definition is known for its TypeId");
    if (status != UAS_BAD_DATA_TYPE_ID_UNKNOWN)
        return status;
    TRY(load_warn(reader->job, reader->file, content->line, UAS_BAD_DECODING_ERROR,
                  "<%s> is kept as XML, with the file's namespace indexes, because %s",
                  excerpt(content->name).text, uas_last_error()));
    *object = (uas_extension_object){.type_id = type_id, .encoding = UAS_BODY_XML};
    return xml_fragment(content, false, reader->arena, &object->body);
}

static uas_status read_extension_object(value_reader *reader, slot what, const xml_element *element,
                                        uas_extension_object *object)
{
    const type_layout *declared = what.field ? what.field->layout : NULL;
    const xml_element *first = element->children, *found[2];
    if (declared && declared->kind == LAYOUT_STRUCTURE &&
        (what.field->is_embedded || (first && !xml_is(first, "TypeId") && !xml_is(first, "Body"))))
        return read_structure(reader, declared, element, object);

    TRY(refuse_text(reader, element));
    TRY(take_children(reader, element, "TypeId", "Body", found));
    const xml_element *body = found[1], *content = body ? body->children : NULL;
    if (found[0])
        TRY(read_node_id(reader, found[0], &object->type_id));
    if (!content)
        return body ? refuse_text(reader, body) : UAS_GOOD;
    if (!xml_is(content, "ByteString"))
        return read_body(reader, what, body, object);
    uas_scalar bytes = scalar_null(UAS_TYPE_BYTE_STRING);
    TRY(read_lexical(reader, content, NULL, &bytes));
    object->encoding = UAS_BODY_BINARY;
    object->body = bytes.as.string;
    return remap_binary_body(reader->job, reader->file, content->line, object);
}

/* Any value */

static uas_status read_by_form(value_reader *reader, slot what, const xml_element *element,
                               uas_scalar *value)
{
    if (what.field && what.field->layout->kind == LAYOUT_ENUMERATION)
        return read_enumeration(reader, what.field->layout, element, value);
    switch (builtins[what.type].form) {
    case FORM_TEXT:
        return what.type == UAS_TYPE_STRING ? text_in(reader, element, NULL, &value->as.string)
                                            : read_xml_element(reader, element, &value->as.string);
    case FORM_GUID:
        return read_lexical(reader, element, "String", value);
    case FORM_STATUS_CODE:
        return read_lexical(reader, element, "Code", value);
    case FORM_NODE_ID:
        return read_node_id(reader, element, &value->as.node_id);
    case FORM_EXPANDED_NODE_ID:
        return read_expanded_node_id(reader, element, &value->as.expanded_node_id);
    case FORM_QUALIFIED_NAME:
        return read_qualified_name(reader, element, &value->as.qualified_name);
    case FORM_RECORD:
        return read_record(reader, element, value);
    case FORM_EXTENSION_OBJECT:
        return read_extension_object(reader, what, element, &value->as.extension_object);
    case FORM_VARIANT:
        return read_variant(reader, element, &value->as.variant);
    default:
        return read_lexical(reader, element, NULL, value);
    }
}

static uas_status read_scalar(value_reader *reader, slot what, const xml_element *element,
                              uas_scalar *value)
{
    *value = scalar_null(what.type);
    if (element->attribute_count && xml_is_nil(element) && !(what.field && what.field->is_embedded))
        return UAS_GOOD;
    if (reader->depth == UAS_MAX_NESTING)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s:%u: values are nested more than %d deep",
                    reader->doc->name, element->line, UAS_MAX_NESTING);
    if (element->tail && string_trim(*element->tail).length)
        return fail_at(reader->doc, element->line, "the text \"%s\" after <%s> belongs to nothing",
                       excerpt(string_trim(*element->tail)).text, excerpt(element->name).text);
    reader->depth++;
    const uas_status status = read_by_form(reader, what, element, value);
    reader->depth--;
    return status;
}

/* An element that names its own type: <Int32>, <ListOfInt32> or <Matrix>. */
static uas_status read_typed(value_reader *reader, const xml_element *element, uas_variant *value)
{
    *value = uas_null();
    if (xml_is(element, "Matrix"))
        return read_matrix(reader, (slot){0}, element, value);
    uas_string name = element->name;
    const bool is_list = take_prefix(&name, "ListOf");
    const slot what = {uas_type_by_name(name), NULL};
    if (what.type == UAS_TYPE_NULL)
        return xml_is(element, "Null") ? UAS_GOOD
                                       : fail_at(reader->doc, element->line,
                                                 "<%s> is not a built-in type; a structure belongs "
                                                 "in an <ExtensionObject>",
                                                 excerpt(element->name).text);
    if (!is_list) {
        uas_scalar scalar;
        TRY(read_scalar(reader, what, element, &scalar));
        return uas_variant_from_scalar(&scalar, reader->arena, value);
    }
    if (xml_is_nil(element)) {
        *value = uas_array(what.type, NULL, 0);
        return UAS_GOOD;
    }
    return read_array(reader, what, element, value);
}

uas_status read_value_xml(load *job, const plan_node *node, uas_variant *value)
{
    value_reader reader = {job, node->file, &node->file->doc, node, &job->plan.scratch, 0, 0};
    return read_typed(&reader, node->source->value_xml, value);
}
