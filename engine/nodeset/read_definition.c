/* Reads the Definition of a DataType. What a DataTypeDefinition cannot hold goes to the details. */
#include "engine/nodeset/details.h"
#include "engine/nodeset/document.h"
#include "engine/nodeset/schema.h"

static uas_status keep_text(document *doc, const xml_element *element, uas_localized_text *text)
{
    *text = localized_text_of(element);
    TRY(uas_arena_keep_string(&doc->arena, &text->locale));
    return uas_arena_keep_string(&doc->arena, &text->text);
}

static void note_symbolic_name(document *doc, const xml_element *element, detail_kind kind)
{
    const uas_string name = xml_get(element, "SymbolicName");
    if (is_symbolic_name(name))
        detail_put(&doc->scratch, kind, uas_str("SymbolicName"), name);
    else if (name.length)
        document_warn(doc, element->line, "\"%s\" is not a valid SymbolicName, and is ignored",
                      excerpt(name).text);
}

static uas_status read_field_texts(document *doc, const xml_element *element, uas_field *field)
{
    xml_each_child(child, element) {
        const uas_localized_text text = localized_text_of(child);
        if (xml_is(child, "DisplayName")) {
            detail_put(&doc->scratch, DETAIL_FIELD_DISPLAY_NAME, text.locale, text.text);
            if (!field->display_name.text.data)
                TRY(keep_text(doc, child, &field->display_name));
        } else if (!xml_is(child, "Description")) {
            document_ignore(doc, child, element);
        }
    }
    xml_each_child(child, element) {
        const uas_localized_text text = localized_text_of(child);
        if (!xml_is(child, "Description") || (text.text.length == 0 && !text.locale.data))
            continue;
        if (field->description.text.data)
            detail_put(&doc->scratch, DETAIL_FIELD_DESCRIPTION, text.locale, text.text);
        else
            TRY(keep_text(doc, child, &field->description));
    }
    return UAS_GOOD;
}

static uas_status read_field(document *doc, const xml_element *element, file_field *read)
{
    uas_field *field = &read->field;
    document_check_attributes(doc, element,
                              "|Name|DataType|Value|IsOptional|ValueRank|ArrayDimensions|"
                              "AllowSubTypes|SymbolicName|MaxStringLength|");
    field->name = xml_get(element, "Name");
    if (field->name.length == 0)
        field->name = uas_str("");
    TRY(uas_arena_keep_string(&doc->arena, &field->name));
    field->value_rank = UAS_RANK_SCALAR;
    field->value = -1;
    read->line = element->line;
    read->has_value = xml_get(element, "Value").length != 0;
    TRY(read_id(doc, element->line, xml_get(element, "DataType"), &field->data_type, NULL));
    TRY(read_number(doc, element, "ValueRank", UAS_TYPE_INT32, &field->value_rank));
    TRY(read_optional_number(doc, element, "MaxStringLength", UAS_TYPE_UINT32,
                             &field->max_string_length));
    TRY(read_number(doc, element, "Value", UAS_TYPE_INT64, &field->value));
    TRY(read_number(doc, element, "IsOptional", UAS_TYPE_BOOLEAN, &field->is_optional));
    TRY(read_number(doc, element, "AllowSubTypes", UAS_TYPE_BOOLEAN, &read->allows_subtypes));
    const uas_string dimensions = string_trim(xml_get(element, "ArrayDimensions"));
    if (dimensions.length)
        TRY(document_excuse(
            doc, element->line,
            read_dimensions(doc, element->line, dimensions, &field->array_dimensions),
            "they are ignored"));

    const size_t before = doc->scratch.size;
    detail_put(&doc->scratch, DETAIL_FIELD, field->name, uas_str(NULL));
    const size_t bare = doc->scratch.size;
    note_symbolic_name(doc, element, DETAIL_FIELD_ATTRIBUTE);
    if (read->allows_subtypes)
        detail_put(&doc->scratch, DETAIL_FIELD_ATTRIBUTE, uas_str("AllowSubTypes"),
                   uas_str("true"));
    TRY(read_field_texts(doc, element, field));
    TRY(doc->scratch.status);
    if (doc->scratch.size == bare)
        uas_encoder_rewind(&doc->scratch, before);
    return UAS_GOOD;
}

static uas_string without_namespace_index(uas_string name)
{
    uas_string rest = name;
    return take_digits(&rest).length && take_prefix(&rest, ":") ? rest : name;
}

static uas_status read_fields(document *doc, const xml_element *element, uas_string type_name,
                              const file_definition **definition)
{
    file_definition *read = arena_array(&doc->arena, 1, sizeof *read);
    file_field *fields = arena_array(&doc->arena, xml_count_children(element), sizeof *fields);
    if (!read || !fields)
        return fail_no_memory();
    *read = (file_definition){.fields = fields, .line = element->line};
    *definition = read;

    document_check_attributes(doc, element, "|Name|IsOptionSet|IsUnion|SymbolicName|BaseType|");
    TRY(read_number(doc, element, "IsUnion", UAS_TYPE_BOOLEAN, &read->is_union));
    TRY(read_number(doc, element, "IsOptionSet", UAS_TYPE_BOOLEAN, &read->is_option_set));
    const uas_string name = without_namespace_index(xml_get(element, "Name"));
    if (name.length && !uas_string_equal(name, type_name))
        detail_put(&doc->scratch, DETAIL_DEFINITION_ATTRIBUTE, uas_str("Name"), name);
    note_symbolic_name(doc, element, DETAIL_DEFINITION_ATTRIBUTE);
    const uas_string base_type = xml_get(element, "BaseType");
    if (base_type.length)
        detail_put(&doc->scratch, DETAIL_DEFINITION_ATTRIBUTE, uas_str("BaseType"), base_type);

    xml_each_child(child, element) {
        if (xml_is(child, "Field"))
            TRY(read_field(doc, child, &fields[read->count++]));
        else
            document_ignore(doc, child, element);
    }
    return doc->scratch.status;
}

/* With one field amiss the others would be decoded from the wrong bytes, so it is all or nothing.
 */
uas_status read_definition(document *doc, const xml_element *element, uas_string type_name,
                           const file_definition **definition)
{
    const size_t before = doc->scratch.size;
    const uas_status status = read_fields(doc, element, type_name, definition);
    if (is_excusable(status)) {
        *definition = NULL;
        uas_encoder_rewind(&doc->scratch, before);
    }
    return document_excuse(doc, element->line, status, "the <Definition> is ignored");
}
