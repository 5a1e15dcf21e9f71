/* Reads one node. Its Attributes and details come out the same in whatever order the file has its
 * XML attributes and elements, so that nodes which are alike share a shape. */
#include <stdio.h>

#include <uaspace/text.h>

#include "engine/nodeset/details.h"
#include "engine/nodeset/document.h"
#include "engine/nodeset/schema.h"
#include "engine/nodeset/xml_write.h"
#include "engine/types/builtin.h"

typedef enum node_part {
    PART_DISPLAY_NAME,
    PART_REFERENCES,
    PART_VALUE,
    PART_DESCRIPTION,
    PART_DOCUMENTATION,
    PART_CATEGORY,
    PART_ROLE_PERMISSIONS,
    PART_DEFINITION,
    PART_INVERSE_NAME,
    PART_EXTENSIONS,
    PART_TRANSLATION,
    PART_ARGUMENT_DESCRIPTION,
    PART_COUNT
} node_part;

static const struct {
    uas_string name;
    uint8_t node_classes;
    bool repeats;
} parts[PART_COUNT] = {
    {LITERAL("DisplayName"), ALL_CLASSES, true},
    {LITERAL("References"), ALL_CLASSES, true},
    {LITERAL("Value"), VALUE_CLASSES, false},
    {LITERAL("Description"), ALL_CLASSES, true},
    {LITERAL("Documentation"), ALL_CLASSES, false},
    {LITERAL("Category"), ALL_CLASSES, true},
    {LITERAL("RolePermissions"), ALL_CLASSES, false},
    {LITERAL("Definition"), UAS_CLASS_DATA_TYPE, false},
    {LITERAL("InverseName"), UAS_CLASS_REFERENCE_TYPE, true},
    {LITERAL("Extensions"), ALL_CLASSES, false},
    {LITERAL("Translation"), UAS_CLASS_VARIABLE, true},
    {LITERAL("ArgumentDescription"), UAS_CLASS_METHOD, true},
};

enum {
    MAX_LOCALES = 256 /* what a shape holds */
};

typedef struct node_reader {
    document *doc;
    const xml_element *element;
    file_node *node;
    const xml_element *first[PART_COUNT];
    uint32_t given; /* a bit for each of `keys` */
    bool has_extras;
    file_extras extras;
    uint32_t access_level;
    uas_string keys[KEY_COUNT];
    uas_attribute_value attributes[KEY_COUNT + PART_COUNT];
} node_reader;

#define each_part(child, reader, part)                                                             \
    for (const xml_element *(child) = (reader)->first[part]; (child);                              \
         (child) = parts[part].repeats ? next_of_same_name(child) : NULL)

static const xml_element *next_of_same_name(const xml_element *element)
{
    const xml_element *next = element->next;
    while (next && !uas_string_equal(next->name, element->name))
        next = next->next;
    return next;
}

static void set(node_reader *reader, uint32_t attribute, uas_variant value)
{
    reader->attributes[reader->node->attribute_count++] = (uas_attribute_value){attribute, value};
}

static uas_variant inline_variant(const uas_scalar *scalar)
{
    uas_variant value = {.type = (uint8_t)scalar->type};
    memcpy(&value.as, &scalar->as, uas_type_size(scalar->type));
    return value;
}

/* XML attributes */

static void collect_keys(node_reader *reader, const xml_element *element)
{
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        const xml_attribute *attribute = &element->attributes[i];
        const node_key key = node_key_named(attribute->name);
        if (string_trim(attribute->value).length == 0 && key != KEY_BROWSE_NAME)
            continue;
        if (key == KEY_COUNT || !(node_keys[key].node_classes & reader->node->node_class)) {
            document_warn(reader->doc, element->line, "<%s> has no attribute %s; it is ignored",
                          excerpt(reader->element->name).text, excerpt(attribute->name).text);
        } else if (attribute->value.length) {
            reader->keys[key] = attribute->value;
            reader->given |= 1U << key;
        }
    }
}

static uas_status read_browse_name(node_reader *reader, uas_string text)
{
    uas_qualified_name *name = &reader->node->name;
    uint32_t index = 0;
    name->name = text;
    if (take_number(&text, UINT32_MAX, &index) && take_prefix(&text, ":")) {
        const uas_status status = document_check_namespace(reader->doc, reader->node->line, index);
        *name = (uas_qualified_name){
            status == UAS_GOOD ? (uint16_t)index : reader->node->id.namespace_index, text};
        TRY(document_excuse(reader->doc, reader->node->line, status,
                            "the BrowseName gets the namespace of the NodeId"));
    }
    return uas_arena_keep_string(&reader->doc->arena, &name->name);
}

static uas_node_id *id_for(node_reader *reader, node_key key)
{
    if (key == KEY_NODE_ID)
        return &reader->node->id;
    if (key == KEY_PARENT_NODE_ID)
        return &reader->node->parent;
    if (key == KEY_DATA_TYPE)
        return &reader->node->data_type;
    reader->has_extras = true;
    return key == KEY_VALUE_SOURCE ? &reader->extras.value_source
                                   : &reader->extras.method_declaration;
}

static uas_status read_word(node_reader *reader, const key_info *info, uas_string text)
{
    document *doc = reader->doc;
    if (info->attribute) {
        TRY(uas_arena_keep_string(&doc->arena, &text));
        set(reader, info->attribute, uas_bytes(UAS_TYPE_STRING, text));
    } else if (!is_one_of(text, info->choices)) {
        document_warn(doc, reader->node->line, "\"%s\" is not a %s, and is ignored",
                      excerpt(text).text, info->name.data);
    } else if (!text_is(text, info->fallback)) {
        detail_put(&doc->scratch, DETAIL_ATTRIBUTE, info->name, text);
    }
    return UAS_GOOD;
}

/* The space derives the User Attributes, so what a file says of them is only kept, where it is not
 * what export would write anyway. */
static uas_status note_scalar(node_reader *reader, node_key key, const uas_scalar *scalar)
{
    if (key == KEY_USER_ACCESS_LEVEL && scalar->as.uint32 == reader->access_level)
        return UAS_GOOD;
    char buffer[32];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    uas_print_scalar(&out, NULL, scalar);
    const uas_string text = {buffer, out.size};
    if (key == KEY_USER_ACCESS_LEVEL || !text_is(text, node_keys[key].fallback))
        detail_put(&reader->doc->scratch, DETAIL_ATTRIBUTE, node_keys[key].name, text);
    return out.status;
}

static uas_status read_key(node_reader *reader, node_key key)
{
    document *doc = reader->doc;
    const key_info *info = &node_keys[key];
    const uas_string text = reader->keys[key];
    const uint32_t line = reader->node->line;
    if (info->type == UAS_TYPE_NODE_ID)
        return read_id(doc, line, text, id_for(reader, key), NULL);
    if (info->type == UAS_TYPE_QUALIFIED_NAME)
        return read_browse_name(reader, text);
    if (info->type == UAS_TYPE_STRING)
        return read_word(reader, info, string_trim(text));
    if (key == KEY_ARRAY_DIMENSIONS) {
        uas_variant dimensions;
        TRY(read_dimensions(doc, line, text, &dimensions));
        set(reader, info->attribute, dimensions);
        return UAS_GOOD;
    }
    uas_scalar scalar;
    TRY(document_parse_scalar(doc, line, info->name, info->type, text, &doc->arena, &scalar));
    if (key == KEY_VALUE_RANK && scalar.as.int32 < UAS_RANK_SCALAR_OR_ARRAY)
        return fail_at(doc, line, "%d is not a ValueRank", scalar.as.int32);
    if (key == KEY_IS_ABSTRACT)
        reader->node->is_abstract = scalar.as.boolean;
    if (key == KEY_ACCESS_LEVEL)
        reader->access_level = scalar.as.uint32;
    else if (info->attribute)
        set(reader, info->attribute, inline_variant(&scalar));
    else
        return note_scalar(reader, key, &scalar);
    return UAS_GOOD;
}

/* A node cannot do without its NodeId, and must not be more open than its file meant. */
static uas_status excuse_key(const node_reader *reader, node_key key, uas_status status)
{
    if (status == UAS_GOOD || key == KEY_NODE_ID || key == KEY_ACCESS_RESTRICTIONS)
        return status;
    char outcome[64];
    snprintf(outcome, sizeof outcome, "the %s is ignored", node_keys[key].name.data);
    return document_excuse(reader->doc, reader->node->line, status, outcome);
}

static uas_status read_keys(node_reader *reader)
{
    collect_keys(reader, reader->element);
    if (reader->first[PART_EXTENSIONS]) {
        xml_each_child(extension, reader->first[PART_EXTENSIONS]) {
            if (is_own_extension(extension))
                collect_keys(reader, extension->children);
        }
    }
    for (node_key key = KEY_NODE_ID; key <= KEY_BROWSE_NAME; key++) {
        if (!(reader->given & 1U << key))
            return fail_at(reader->doc, reader->node->line, "<%s> has no %s",
                           excerpt(reader->element->name).text, node_keys[key].name.data);
    }
    reader->access_level = UAS_ACCESS_READ;
    for (uint32_t left = reader->given; left; left &= left - 1) {
        const node_key key = (node_key)__builtin_ctz(left);
        TRY(excuse_key(reader, key, read_key(reader, key)));
    }
    if (reader->node->node_class == UAS_CLASS_VARIABLE) {
        /* The schema's AccessLevel has room for the bits of AccessLevelEx. */
        set(reader, UAS_ATTR_ACCESS_LEVEL, uas_byte((uint8_t)reader->access_level));
        if (reader->access_level > UINT8_MAX)
            set(reader, UAS_ATTR_ACCESS_LEVEL_EX, uas_uint32(reader->access_level));
    }
    return UAS_GOOD;
}

/* Elements */

static void find_parts(node_reader *reader)
{
    xml_each_child(child, reader->element) {
        node_part part = 0;
        while (part < PART_COUNT && !uas_string_equal(parts[part].name, child->name))
            part++;
        if (part == PART_COUNT || !(parts[part].node_classes & reader->node->node_class))
            document_ignore(reader->doc, child, reader->element);
        else if (!reader->first[part])
            reader->first[part] = child;
        else if (!parts[part].repeats)
            document_warn(reader->doc, child->line,
                          "the node has a <%s> already, on line %u; this one is ignored",
                          parts[part].name.data, reader->first[part]->line);
    }
}

static bool has_locale(const uas_localized_text *texts, size_t count, uas_string locale)
{
    for (size_t i = 0; i < count; i++) {
        if (uas_string_equal(texts[i].locale, locale))
            return true;
    }
    return false;
}

static uas_status read_texts(node_reader *reader, node_part part, uint32_t attribute)
{
    document *doc = reader->doc;
    uas_localized_text texts[MAX_LOCALES];
    size_t count = 0;
    each_part(element, reader, part) {
        const uas_localized_text text = localized_text_of(element);
        if (element->children)
            document_ignore(doc, element->children, element);
        if (text.text.length == 0 && text.locale.length == 0)
            continue;
        if (count == MAX_LOCALES)
            return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s:%u: a text has more than %d locales",
                        doc->name, element->line, MAX_LOCALES);
        if (has_locale(texts, count, text.locale))
            document_warn(doc, element->line, "a second <%s> in the locale \"%s\" is ignored",
                          parts[part].name.data, excerpt(text.locale).text);
        else
            texts[count++] = text;
    }
    if (count == 0 || (part == PART_DISPLAY_NAME && count == 1 && texts[0].locale.length == 0 &&
                       uas_string_equal(texts[0].text, reader->node->name.name)))
        return UAS_GOOD;
    uas_variant value;
    TRY(uas_variant_make_array(UAS_TYPE_LOCALIZED_TEXT, texts, count, &doc->arena, &value));
    set(reader, attribute, value);
    return UAS_GOOD;
}

static uas_status read_reference(document *doc, const xml_element *element,
                                 file_reference *reference)
{
    const uas_string type = string_trim(xml_get(element, "ReferenceType"));
    const bool has_direction = xml_get(element, "IsForward").length != 0;
    if (type.length == 0)
        return fail_at(doc, element->line, "a <%s> has no ReferenceType", "Reference");
    if (string_trim(element->text).length == 0)
        return fail_at(doc, element->line, "a %s Reference has no target", excerpt(type).text);
    if (element->attribute_count > 1U + has_direction)
        document_check_attributes(doc, element, "|ReferenceType|IsForward|");
    *reference = (file_reference){.line = element->line, .is_forward = true};
    if (has_direction)
        TRY(read_number(doc, element, "IsForward", UAS_TYPE_BOOLEAN, &reference->is_forward));
    TRY(read_id(doc, element->line, type, &reference->type, NULL));
    return read_id(doc, element->line, element->text, &reference->other, &reference->remote);
}

static uas_status read_references(node_reader *reader)
{
    document *doc = reader->doc;
    size_t count = 0;
    each_part(list, reader, PART_REFERENCES)
        count += xml_count_children(list);
    if (count == 0)
        return UAS_GOOD;
    file_reference *references = uas_arena_alloc(&doc->arena, count * sizeof *references);
    if (!references)
        return fail_no_memory();
    reader->node->references = references;
    doc->reference_count += count;
    each_part(list, reader, PART_REFERENCES) {
        xml_each_child(element, list) {
            if (!xml_is(element, "Reference")) {
                document_ignore(doc, element, list);
                continue;
            }
            const uas_status status =
                read_reference(doc, element, &references[reader->node->reference_count]);
            if (status == UAS_GOOD)
                reader->node->reference_count++;
            else
                TRY(document_excuse(doc, element->line, status, "the Reference is left out"));
        }
    }
    return UAS_GOOD;
}

/* The type of an element that is a whole value in itself, such as <Double>, or 0. */
static unsigned plain_type_named(uas_string name)
{
    for (unsigned type = UAS_TYPE_STRING; type >= UAS_TYPE_BOOLEAN; type--) {
        if (name.data[0] == builtins[type].name[0] && text_is(name, builtins[type].name))
            return type;
    }
    return UAS_TYPE_NULL;
}

bool is_deferred_value(const xml_element *parent, uas_string name)
{
    return xml_is(parent, "Value") && !(name.length && plain_type_named(name));
}

static uas_status read_value(node_reader *reader, const xml_element *holder)
{
    document *doc = reader->doc;
    file_node *node = reader->node;
    const xml_element *element = holder->children;
    if (string_trim(holder->text).length)
        return fail_at(doc, holder->line,
                       "the Value \"%s\" needs an element that names its type, such as <Double>",
                       excerpt(string_trim(holder->text)).text);
    if (!element)
        return UAS_GOOD;
    if (element->next)
        return fail_at(doc, element->next->line,
                       "a <Value> holds one element; put several in a <ListOf%s>",
                       excerpt(element->name).text);
    node->value_line = element->line;
    if (is_deferred_value(holder, element->name)) {
        node->value_xml = element;
        return UAS_GOOD;
    }
    const unsigned type = plain_type_named(element->name);
    if (element->children)
        return fail_at(doc, element->line, "<%s> needs text in it, not <%s>", builtins[type].name,
                       excerpt(element->children->name).text);
    if (type == UAS_TYPE_STRING) {
        node->value = uas_bytes(type, xml_is_nil(element) ? uas_str(NULL) : element->text);
        return uas_arena_keep_variant(&doc->arena, &node->value);
    }
    if (string_trim(element->text).length == 0) {
        if (!xml_is_nil(element))
            document_warn(doc, element->line, "the <%s> is empty, so the node has no Value",
                          builtins[type].name);
        return UAS_GOOD;
    }
    uas_scalar scalar;
    TRY(document_parse_scalar(doc, element->line, holder->name, type, element->text, &doc->arena,
                              &scalar));
    node->value = inline_variant(&scalar);
    return UAS_GOOD;
}

static uas_status read_details(node_reader *reader)
{
    document *doc = reader->doc;
    each_part(element, reader, PART_CATEGORY)
        detail_put(&doc->scratch, DETAIL_CATEGORY, uas_str(NULL), element->text);
    each_part(element, reader, PART_DOCUMENTATION)
        detail_put(&doc->scratch, DETAIL_DOCUMENTATION, uas_str(NULL), element->text);
    each_part(element, reader, PART_EXTENSIONS)
        TRY(read_extensions(doc, element));
    for (node_part part = PART_TRANSLATION; part <= PART_ARGUMENT_DESCRIPTION; part++) {
        each_part(element, reader, part)
            TRY(keep_fragment(doc, element, DETAIL_TRAILER));
    }
    each_part(element, reader, PART_DEFINITION) {
        reader->has_extras = true;
        TRY(read_definition(doc, element, reader->node->name.name, &reader->extras.definition));
    }
    TRY(doc->scratch.status);
    if (doc->scratch.size) {
        uas_string details = {(const char *)doc->scratch.data, doc->scratch.size};
        TRY(uas_arena_keep_string(&doc->arena, &details));
        set(reader, UAS_ATTR_NODESET_DETAILS, uas_bytes(UAS_TYPE_BYTE_STRING, details));
    }
    return UAS_GOOD;
}

static uas_status read_parts(node_reader *reader)
{
    TRY(read_texts(reader, PART_DISPLAY_NAME, UAS_ATTR_DISPLAY_NAME));
    TRY(read_texts(reader, PART_DESCRIPTION, UAS_ATTR_DESCRIPTION));
    TRY(read_texts(reader, PART_INVERSE_NAME, UAS_ATTR_INVERSE_NAME));
    TRY(read_references(reader));
    each_part(element, reader, PART_VALUE)
        TRY(document_excuse(reader->doc, element->line, read_value(reader, element), NO_VALUE));
    each_part(element, reader, PART_ROLE_PERMISSIONS) {
        reader->has_extras = true;
        TRY(read_permissions(reader->doc, element, &reader->extras.permissions));
    }
    return read_details(reader);
}

uas_status read_node(document *doc, const xml_element *element, uint32_t node_class)
{
    file_node *node = arena_array(&doc->arena, 1, sizeof *node);
    if (!node)
        return fail_no_memory();
    node->node_class = (uint8_t)node_class;
    node->line = element->line;
    node_reader reader;
    memset(&reader, 0, offsetof(node_reader, keys));
    reader.doc = doc;
    reader.element = element;
    reader.node = node;
    uas_encoder_rewind(&doc->scratch, 0);

    find_parts(&reader);
    TRY(read_keys(&reader));
    if (node->id.kind == ID_UNDECLARED || uas_node_id_is_null(&node->id))
        return fail_at(doc, node->line, "\"%s\" cannot be the NodeId of a node",
                       excerpt(reader.keys[KEY_NODE_ID]).text);
    TRY(read_parts(&reader));

    if (node->attribute_count &&
        !(node->attributes = uas_arena_copy(&doc->arena, reader.attributes,
                                            node->attribute_count * sizeof *node->attributes)))
        return fail_no_memory();
    if (reader.has_extras &&
        !(node->extras = uas_arena_copy(&doc->arena, &reader.extras, sizeof reader.extras)))
        return fail_no_memory();
    doc->namespaces[node->id.namespace_index].node_count++;
    doc->node_count++;
    *doc->next_node = node;
    doc->next_node = &node->next;
    return UAS_GOOD;
}
