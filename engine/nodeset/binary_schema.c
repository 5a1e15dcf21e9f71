/* Translates the descriptions of an OPC Binary type dictionary (Part 3 of 2010, Annex C). A
 * dictionary can describe any binary format; only those that UA Binary has for structures become
 * definitions. */
#include "engine/nodeset/binary_schema.h"

#include <uaspace/text.h>

#include "engine/nodeset/schema.h"
#include "engine/types/options.h"

#define BINARY_SCHEMA_URI "http://opcfoundation.org/BinarySchema/"

enum {
    MASK_BITS = 32
};

typedef struct translation {
    const uas_dictionary_options *options;
    const xml_element *dictionary;
    file_definition *definition;
    const xml_element *bits[MASK_BITS]; /* the named bits of the mask, in order */
    size_t bit_count;
    size_t optional_count;
    uint64_t mask_size;
    uas_string selector; /* of a union */
} translation;

#define unsupported(format, ...) fail(UAS_BAD_NOT_SUPPORTED, format, __VA_ARGS__)

static uas_status number_of(const xml_element *element, const char *name, int64_t *number)
{
    const uas_string text = string_trim(xml_get(element, name));
    uas_scalar value;
    if (text.length == 0)
        return UAS_GOOD;
    if (uas_parse_scalar(NULL, UAS_TYPE_INT64, text, NULL, &value) != UAS_GOOD)
        return unsupported("%s is not a number", excerpt(text).text);
    *number = value.as.int64;
    return UAS_GOOD;
}

static bool type_name_is(const xml_element *field, const char *name)
{
    uas_string prefix;
    return text_is(xml_split_name(xml_get(field, "TypeName"), &prefix), name);
}

static uas_status data_type_of(const translation *work, const xml_element *field, uas_node_id *id)
{
    uas_string prefix;
    const uas_string qualified = xml_get(field, "TypeName");
    const uas_string name = xml_split_name(qualified, &prefix);
    const xml_scope *scope = xml_find_prefix(field->scope, prefix);
    uas_string uri = scope ? scope->uri : uas_str(NULL);
    if (text_is(uri, BINARY_SCHEMA_URI) || text_is(uri, STANDARD_URI)) {
        const uas_type type =
            uas_type_by_name(text_is(name, "CharArray") ? uas_str("String") : name);
        *id = uas_numeric_id(0, type);
        if (type != UAS_TYPE_NULL)
            return UAS_GOOD;
        uri = uas_str(STANDARD_URI);
    } else if (uas_string_equal(uri, xml_get(work->dictionary, "TargetNamespace"))) {
        uri = uas_str(NULL);
    }
    return work->options->find(work->options->context, uri, name, id)
               ? UAS_GOOD
               : unsupported("%s is not a known DataType", excerpt(qualified).text);
}

static uas_status take_bit(translation *work, const xml_element *field)
{
    int64_t length = 1;
    TRY(number_of(field, "Length", &length));
    if (work->definition->count > 0 || length < 1 || length > MASK_BITS ||
        (work->mask_size += (uint64_t)length) > MASK_BITS)
        return unsupported("the bit %s is not part of a mask at the start",
                           excerpt(xml_get(field, "Name")).text);
    if (length == 1 && work->mask_size == work->bit_count + 1)
        work->bits[work->bit_count++] = field;
    return UAS_GOOD;
}

/* An optional field hangs on the next bit of the mask, and that of a union on the next number. */
static uas_status take_switch(translation *work, const xml_element *element, uas_field *field)
{
    const uas_string name = xml_get(element, "SwitchField");
    const uas_string operand = xml_get(element, "SwitchOperand");
    int64_t value = work->selector.length ? 0 : 1;
    TRY(number_of(element, "SwitchValue", &value));
    bool fits = operand.length == 0 || text_is(operand, "Equals") || text_is(operand, "Equal");
    if (work->selector.length) {
        fits &=
            uas_string_equal(name, work->selector) && value == (int64_t)work->definition->count + 1;
    } else if (name.length) {
        fits &= value == 1 && work->optional_count < work->bit_count &&
                uas_string_equal(name, xml_get(work->bits[work->optional_count], "Name"));
        work->optional_count++;
        field->is_optional = true;
    }
    return fits ? UAS_GOOD
                : unsupported("the SwitchField of %s is neither an optional field's nor a union's",
                              excerpt(field->name).text);
}

static const xml_element *field_from(const xml_element *element)
{
    while (element && !xml_is(element, "Field"))
        element = element->next;
    return element;
}

static uas_localized_text documentation_of(const xml_element *element)
{
    const xml_element *documentation = xml_child(element, "Documentation");
    return (uas_localized_text){.text = documentation ? string_trim(documentation->text)
                                                      : uas_str(NULL)};
}

static uas_status take_field(translation *work, const xml_element *element, bool is_array)
{
    uas_field field = {.name = xml_get(element, "Name"),
                       .description = documentation_of(element),
                       .value_rank = is_array ? 1 : UAS_RANK_SCALAR};
    if (field.name.length == 0 || xml_get(element, "Length").length ||
        xml_get(element, "Terminator").length ||
        text_is(xml_get(element, "IsLengthInBytes"), "true") ||
        (xml_get(element, "LengthField").length != 0) != is_array)
        return unsupported("the field \"%s\" is not laid out as in UA Binary",
                           excerpt(field.name).text);
    TRY(take_switch(work, element, &field));
    TRY(data_type_of(work, element, &field.data_type));
    work->definition->fields[work->definition->count++].field = field;
    return UAS_GOOD;
}

static uas_status translate_structure(translation *work, const xml_element *description)
{
    const xml_element *first = field_from(description->children);
    for (const xml_element *element = first; element; element = field_from(element->next)) {
        const xml_element *next = field_from(element->next);
        const uas_string name = xml_get(element, "Name");
        const bool is_counter = next && name.length &&
                                (type_name_is(element, "Int32") || type_name_is(element, "UInt32"));
        if (type_name_is(element, "Bit")) {
            TRY(take_bit(work, element));
        } else if (is_counter && element == first &&
                   uas_string_equal(xml_get(next, "SwitchField"), name)) {
            work->selector = name;
            work->definition->is_union = true;
        } else if (is_counter && uas_string_equal(xml_get(next, "LengthField"), name)) {
            element = next;
            TRY(take_field(work, element, true));
        } else {
            TRY(take_field(work, element, false));
        }
    }
    if (work->mask_size != (work->optional_count ? MASK_BITS : 0))
        return unsupported("its bits are not a mask of %d for optional fields", MASK_BITS);
    return UAS_GOOD;
}

static uas_status translate_enumeration(translation *work, const xml_element *description)
{
    xml_each_child(element, description) {
        if (!xml_is(element, "EnumeratedValue"))
            continue;
        file_field *field = &work->definition->fields[work->definition->count++];
        field->field.name = xml_get(element, "Name");
        field->field.description = documentation_of(element);
        field->has_value = true;
        TRY(number_of(element, "Value", &field->field.value));
    }
    return UAS_GOOD;
}

static uas_status translate(translation *work, const xml_element *description)
{
    uas_string order = xml_get(description, "DefaultByteOrder");
    if (order.length == 0)
        order = xml_get(work->dictionary, "DefaultByteOrder");
    if (text_is(order, "BigEndian"))
        return unsupported("its byte order is %s", "BigEndian");
    return xml_is(description, "EnumeratedType") ? translate_enumeration(work, description)
                                                 : translate_structure(work, description);
}

bool is_type_description(const xml_element *element)
{
    return xml_is(element, "StructuredType") || xml_is(element, "EnumeratedType");
}

uas_status translate_description(const xml_element *dictionary, const xml_element *description,
                                 const uas_dictionary_options *options, uas_arena *arena,
                                 file_definition *definition)
{
    *definition = (file_definition){
        .fields = arena_array(arena, xml_count_children(description), sizeof(file_field))};
    if (!definition->fields)
        return fail_no_memory();
    translation work = {.options = options, .dictionary = dictionary, .definition = definition};
    return translate(&work, description);
}

static uas_status visit_description(const xml_element *dictionary, const xml_element *description,
                                    const uas_dictionary_options *options, uas_arena *arena)
{
    file_definition listed;
    const uas_string name = xml_get(description, "Name");
    const uas_status status =
        translate_description(dictionary, description, options, arena, &listed);
    if (status == UAS_BAD_NOT_SUPPORTED) {
        options->visit(options->context, name, NULL);
        return UAS_GOOD;
    }
    TRY(status);
    uas_field *fields = arena_array(arena, listed.count, sizeof *fields);
    if (!fields)
        return fail_no_memory();
    uas_definition definition = {.kind = listed.is_union ? UAS_UNION : UAS_STRUCTURE,
                                 .fields = fields,
                                 .field_count = listed.count};
    for (size_t i = 0; i < listed.count; i++) {
        fields[i] = listed.fields[i].field;
        if (fields[i].is_optional)
            definition.kind = UAS_STRUCTURE_WITH_OPTIONAL_FIELDS;
    }
    if (xml_is(description, "EnumeratedType"))
        definition.kind = UAS_ENUMERATION;
    options->visit(options->context, name, &definition);
    return UAS_GOOD;
}

uas_status uas_read_dictionary(uas_string xml, const uas_dictionary_options *options,
                               uas_arena *arena)
{
    uas_dictionary_options given;
    const xml_element *root = NULL;
    TRY(options_load(&given, sizeof given, options));
    if (!given.find || !given.visit)
        return fail(UAS_BAD_INVALID_ARGUMENT, "reading a dictionary needs both functions");
    TRY(xml_read_tree("dictionary", xml.data ? xml : uas_str(""), arena, &root));
    if (!xml_is(root, "TypeDictionary"))
        return fail(UAS_BAD_DECODING_ERROR, "the document is not a TypeDictionary");
    xml_each_child(description, root) {
        if (is_type_description(description))
            TRY(visit_description(root, description, &given, arena));
    }
    return UAS_GOOD;
}
