/* Definitions from OPC Binary type dictionaries (Part 3 of 2010, Annex C), which older models carry
 * as the Value of a Variable. They are read only if some DataType has no Definition. A dictionary
 * can describe any binary format; only those that UA Binary has for structures become definitions.
 */
#include <stdio.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/nodeset/load.h"
#include "engine/nodeset/schema.h"

#define BINARY_SCHEMA_URI "http://opcfoundation.org/BinarySchema/"

enum {
    MASK_BITS = 32
};

/* An entry of `plan.type_names`: a name in a namespace of the space. */
typedef struct named_type {
    uas_node_id key;
    const plan_node *data_type;     /* that goes by this name */
    const xml_element *description; /* in a dictionary of that namespace */
    const xml_element *dictionary;
} named_type;

static uas_status entry_for(load *job, uint16_t namespace_index, uas_string name,
                            named_type **entry)
{
    const named_type fresh = {.key = name_key(namespace_index, name)};
    if ((*entry = id_map_find(&job->plan.type_names, &fresh.key)))
        return UAS_GOOD;
    if (!(*entry = uas_arena_copy(&job->plan.arena, &fresh, sizeof fresh)))
        return fail_no_memory();
    return id_map_add(&job->plan.type_names, &(*entry)->key);
}

/* The Value of its DataTypeDescription, or else its BrowseName. */
static uas_string name_in_dictionary(const plan_node *type)
{
    const plan_node *encoding = type->type->binary_encoding;
    const uas_variant *name = encoding && encoding->entry ? &encoding->entry->source->value : NULL;
    if (name && name->type == UAS_TYPE_STRING && name->size)
        return string_trim((uas_string){name->as.data, name->size});
    return type->source->name.name;
}

static bool is_dictionary(const plan_node *node)
{
    const file_node *source = node->source;
    if (!source->value_xml || !xml_is(source->value_xml, "ByteString"))
        return false;
    for (uint32_t i = 0; i < source->reference_count; i++) {
        const uas_node_id other = map_id(node->file, &source->references[i].other);
        if (uas_node_id_is(&other, UAS_ID_DataTypeDictionaryType))
            return true;
    }
    return false;
}

static uas_status read_dictionary(load *job, const plan_node *node)
{
    const file_node *source = node->source;
    uas_scalar bytes;
    const uas_status parsed = document_parse_scalar(
        &node->file->doc, source->value_line, uas_str("Value"), UAS_TYPE_BYTE_STRING,
        source->value_xml->text, &job->plan.arena, &bytes);
    if (parsed != UAS_GOOD) /* the warning comes when it is read as the node's Value */
        return is_excusable(parsed) ? UAS_GOOD : parsed;
    if (bytes.as.string.length == 0)
        return UAS_GOOD;
    const xml_element *root = NULL;
    const uas_status status = xml_read_tree("dictionary", bytes.as.string, &job->plan.arena, &root);
    if (status == UAS_BAD_OUT_OF_MEMORY)
        return status;
    if (status != UAS_GOOD)
        return load_warn(job, node->file, source->value_line, status,
                         "this type dictionary cannot be read (%s)", uas_last_error());
    if (!xml_is(root, "TypeDictionary"))
        return UAS_GOOD;
    xml_each_child(description, root) {
        named_type *entry = NULL;
        TRY(entry_for(job, node->id.namespace_index, xml_get(description, "Name"), &entry));
        entry->description = description;
        entry->dictionary = root;
    }
    return UAS_GOOD;
}

static uas_status read_dictionaries(load *job)
{
    job->plan.has_read_dictionaries = true;
    plan_each_node(node, job) {
        if (node->type) {
            named_type *entry = NULL;
            TRY(entry_for(job, node->id.namespace_index, name_in_dictionary(node), &entry));
            entry->data_type = node;
        } else if (is_dictionary(node)) {
            TRY(read_dictionary(job, node));
        }
    }
    return UAS_GOOD;
}

/* Translating one description */

typedef struct translation {
    load *job;
    const plan_node *type;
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

/* The index in the space of the namespace that a dictionary means by `uri`. */
static bool namespace_of(const translation *work, uas_string uri, uint16_t *index)
{
    const load_file *file = work->type->file;
    *index = work->type->id.namespace_index;
    if (uri.length == 0 || uas_string_equal(uri, xml_get(work->dictionary, "TargetNamespace")))
        return true;
    if (text_is(uri, BINARY_SCHEMA_URI))
        uri = uas_str(STANDARD_URI);
    for (size_t i = 0; i < file->doc.namespace_count; i++) {
        *index = file->plan.namespaces[i].index;
        if (uas_string_equal(file->doc.namespaces[i].uri, uri))
            return true;
    }
    return uas_namespace_index(work->job->plan.snapshot, uri, index) == UAS_GOOD;
}

static uas_status data_type_of(const translation *work, const xml_element *field, uas_node_id *id)
{
    uas_string prefix;
    const uas_string qualified = xml_get(field, "TypeName");
    uas_string name = xml_split_name(qualified, &prefix);
    const xml_scope *scope = xml_find_prefix(field->scope, prefix);
    uint16_t index = 0;
    if (!namespace_of(work, scope ? scope->uri : uas_str(NULL), &index))
        return unsupported("the namespace of %s is unknown", excerpt(qualified).text);
    if (index == 0) {
        const uas_type type =
            uas_type_by_name(text_is(name, "CharArray") ? uas_str("String") : name);
        *id = uas_numeric_id(0, type);
        if (type != UAS_TYPE_NULL)
            return UAS_GOOD;
    }
    const uas_node_id key = name_key(index, name);
    const named_type *entry = id_map_find(&work->job->plan.type_names, &key);
    if (entry && entry->data_type) {
        *id = entry->data_type->id;
        return UAS_GOOD;
    }
    const uas_snapshot *snapshot = work->job->plan.snapshot;
    char text[sizeof(short_text) + 8];
    snprintf(text, sizeof text, "%u:%s", index, excerpt(name).text);
    uas_handle type = 0;
    if (uas_resolve_type(snapshot, uas_str(text), UAS_CLASS_DATA_TYPE, &type) != UAS_GOOD)
        return unsupported("%s is not a known DataType", excerpt(qualified).text);
    *id = uas_node_id_of(snapshot, type);
    return UAS_GOOD;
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

uas_status dictionary_definition(load *job, const plan_node *type, file_definition *definition,
                                 bool *found)
{
    if (!job->plan.has_read_dictionaries)
        TRY(read_dictionaries(job));
    const uas_node_id key = name_key(type->id.namespace_index, name_in_dictionary(type));
    const named_type *entry = id_map_find(&job->plan.type_names, &key);
    const xml_element *description = entry ? entry->description : NULL;
    if (!description ||
        (!xml_is(description, "StructuredType") && !xml_is(description, "EnumeratedType")))
        return UAS_GOOD;

    *definition = (file_definition){.line = type->source->line};
    definition->fields =
        arena_array(&job->plan.arena, xml_count_children(description), sizeof(file_field));
    if (!definition->fields)
        return fail_no_memory();
    translation work = {.job = job, type, entry->dictionary, definition};
    const uas_status status = translate(&work, description);
    *found = status == UAS_GOOD;
    if (status != UAS_BAD_NOT_SUPPORTED)
        return status;
    return load_warn(job, type->file, type->source->line, status,
                     "%s gets no definition from its type dictionary: %s",
                     excerpt(type->source->name.name).text, uas_last_error());
}
