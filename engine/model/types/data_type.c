/* Adding a DataType with its definition, its encodings and its Properties (Part 3, 5.8.3). The
 * definition is checked before the batch is touched. */
#include <inttypes.h>

#include <uaspace/node_ids.h>

#include "engine/store/batch.h"
#include "engine/types/layout.h"
#include "engine/types/lexical.h"
#include "engine/types/options.h"

enum {
    MAX_FIELDS = 4096,
    ENCODING_COUNT = 3
};

#define refuse(...) fail(UAS_BAD_INVALID_ARGUMENT, __VA_ARGS__)

typedef struct new_type {
    uas_new_data_type given;
    const type_layout *supertype;
    uas_definition definition;
    uas_arena *arena;
} new_type;

static bool is_union(uint32_t kind)
{
    return kind == UAS_UNION || kind == UAS_UNION_WITH_SUBTYPED_VALUES;
}

static bool names_values(uint32_t kind)
{
    return kind == UAS_ENUMERATION || kind == UAS_OPTION_SET;
}

static uint32_t usual_supertype(uint32_t kind)
{
    if (names_values(kind))
        return kind == UAS_ENUMERATION ? UAS_ID_Enumeration : UAS_ID_UInt32;
    return is_union(kind) ? UAS_ID_Union : UAS_ID_Structure;
}

static bool derives_from(const type_layout *layout, uint32_t number)
{
    const type_layout standard = {.id = uas_numeric_id(0, number)};
    return layout_is_subtype(layout, &standard);
}

static bool supertype_suits(uint32_t kind, const type_layout *supertype)
{
    if (kind == UAS_ENUMERATION)
        return supertype->kind == LAYOUT_ENUMERATION;
    if (kind == UAS_OPTION_SET)
        return builtins[supertype->type].form == FORM_UNSIGNED ||
               derives_from(supertype, UAS_ID_OptionSet);
    return supertype->kind != LAYOUT_UNKNOWN && derives_from(supertype, UAS_ID_Structure) &&
           derives_from(supertype, UAS_ID_Union) == is_union(kind);
}

static uas_status check_named_value(const new_type *type, const type_layout *own, size_t index)
{
    const uas_field *fields = type->definition.fields;
    int64_t value = fields[index].value;
    if (layout_field_valued(own, value) != &fields[index])
        return refuse("another field has the value %" PRId64 " too", value);
    if (type->given.kind == UAS_OPTION_SET) {
        size_t size = uas_type_size(type->supertype->type);
        int64_t bits = size ? 8 * (int64_t)size : MAX_FIELDS;
        if (value < 0 || value >= bits)
            return refuse("bit %" PRId64 " is not one of 0 to %" PRId64, value, bits - 1);
    } else if (value < INT32_MIN || value > INT32_MAX) {
        return refuse("%" PRId64 " does not fit an Int32", value);
    } else if (type->supertype->definition.field_count &&
               !layout_field_valued(type->supertype, value)) {
        return refuse("a subtype of an enumeration only has values of its supertype");
    }
    return UAS_GOOD;
}

static uas_status check_structure_field(const new_type *type, const uas_field *field)
{
    uint32_t kind = type->given.kind;
    const uas_variant *dimensions = &field->array_dimensions;
    if (field->is_optional && (kind == UAS_STRUCTURE || kind == UAS_UNION))
        return refuse("`is_optional` needs a kind with optional fields or subtyped values");
    if (field->value_rank > UAS_MAX_DIMENSIONS)
        return refuse("a matrix has at most %d dimensions", UAS_MAX_DIMENSIONS);
    if (dimensions->type != UAS_TYPE_NULL &&
        (dimensions->type != UAS_TYPE_UINT32 || dimensions->rank != 1 ||
         uas_variant_validate(dimensions) != UAS_GOOD ||
         (dimensions->count && (int64_t)dimensions->count != field->value_rank)))
        return refuse("ArrayDimensions is an array of one UInt32 for each dimension");
    if (uas_node_id_equal(&field->data_type, &type->given.id) && field->value_rank < 1 &&
        !field->is_optional && !is_union(kind) && !type->given.is_abstract)
        return refuse("a structure holds itself only in an array or an optional field");
    return UAS_GOOD;
}

static uas_status check_fields(const new_type *type)
{
    const uas_definition *definition = &type->definition;
    type_layout own = {.definition = *definition};
    size_t optional = 0;
    for (size_t i = 0; i < definition->field_count; i++) {
        if (definition->fields[i].name.length == 0 || !uas_is_utf8(definition->fields[i].name))
            return refuse("field %zu needs a name in UTF-8", i);
    }
    TRY(field_index_make(definition, type->arena, &own.index));
    for (size_t i = 0; i < definition->field_count; i++) {
        const uas_field *field = &definition->fields[i];
        if (layout_field_named(&own, field->name) != field)
            return refuse("two fields are named \"%s\"", excerpt(field->name).text);
        TRY(in_field(field->name, names_values(definition->kind)
                                      ? check_named_value(type, &own, i)
                                      : check_structure_field(type, field)));
        optional += field->is_optional;
    }
    if (definition->kind == UAS_STRUCTURE_WITH_OPTIONAL_FIELDS && optional > MAX_OPTIONAL_FIELDS)
        return refuse("a structure has at most %d optional fields", MAX_OPTIONAL_FIELDS);
    return UAS_GOOD;
}

/* Puts the supertype's fields in front of the new ones. */
static uas_status inherit_fields(new_type *type)
{
    const type_layout *supertype = type->supertype;
    uas_definition *definition = &type->definition;
    size_t count = supertype->field_count + definition->field_count;
    uas_field *fields = uas_arena_alloc(type->arena, count * sizeof *fields);
    if (!fields)
        return fail_no_memory();
    for (size_t i = 0; i < count; i++) {
        bool is_inherited = i < supertype->field_count;
        fields[i] = is_inherited ? *supertype->fields[i].field
                                 : definition->fields[i - supertype->field_count];
        if (is_inherited && fields[i].is_optional && supertype->definition.kind != definition->kind)
            return refuse("its kind must be that of %s, whose field \"%s\" depends on it",
                          layout_name(supertype).text, excerpt(fields[i].name).text);
    }
    definition->fields = fields;
    definition->field_count = count;
    return UAS_GOOD;
}

static uas_status prepare(new_type *type, layout_resolver *resolver)
{
    uas_new_data_type *given = &type->given;
    if (given->kind > UAS_UNION_WITH_SUBTYPED_VALUES && !names_values(given->kind))
        return refuse("%u is no uas_definition_kind", given->kind);
    if (uas_node_id_is_null(&given->id))
        return refuse("it needs a NodeId");
    if (given->field_count > MAX_FIELDS)
        return refuse("a DataType adds at most %d fields", MAX_FIELDS);
    if (uas_node_id_is_null(&given->supertype))
        given->supertype = uas_numeric_id(0, usual_supertype(given->kind));
    const type_layout *supertype;
    TRY(layout_of(resolver, &given->supertype, &supertype));
    type->supertype = supertype;
    if (type->supertype->type == UAS_TYPE_NULL)
        return fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN, "its supertype %s is no DataType of the snapshot",
                    id_text(&given->supertype).text);
    if (!supertype_suits(given->kind, type->supertype))
        return refuse("a DataType of its kind cannot derive from %s",
                      layout_name(type->supertype).text);
    type->definition = (uas_definition){.kind = given->kind,
                                        .base_type = given->supertype,
                                        .fields = given->fields,
                                        .field_count = given->field_count};
    if (!names_values(given->kind))
        TRY(inherit_fields(type));
    return check_fields(type);
}

/* `s=Recipe` gives `s=Recipe.NAME`, and `i=5` gives `s=i=5.NAME`. */
static uas_status child_id(const new_type *type, const char *name, uas_node_id *id)
{
    uas_node_id bare = type->given.id;
    bare.namespace_index = 0;
    uas_encoder out = {0};
    if (bare.kind == UAS_KIND_STRING)
        print_string(&out, bare.as.string);
    else
        uas_print_node_id(&out, NULL, &bare);
    uas_print(&out, ".%s", name);
    *id = uas_string_id(type->given.id.namespace_index, NULL);
    return encoder_finish(&out, type->arena, &id->as.string);
}

static uas_status make_encodings(new_type *type, uas_new_node nodes[ENCODING_COUNT])
{
    const struct {
        const uas_node_id *id;
        const char *browse_name, *suffix;
    } encodings[ENCODING_COUNT] = {
        {&type->given.binary_encoding, "Default Binary", "DefaultBinary"},
        {&type->given.xml_encoding, "Default XML", "DefaultXml"},
        {&type->given.json_encoding, "Default JSON", "DefaultJson"}};
    for (size_t i = 0; i < ENCODING_COUNT; i++) {
        nodes[i] = (uas_new_node){.struct_size = sizeof nodes[i],
                                  .id = *encodings[i].id,
                                  .browse_name = uas_name(0, encodings[i].browse_name),
                                  .parent = type->given.id,
                                  .reference_type = uas_numeric_id(0, UAS_ID_HasEncoding),
                                  .type_definition = uas_numeric_id(0, UAS_ID_DataTypeEncodingType),
                                  .node_class = UAS_CLASS_OBJECT};
        if (uas_node_id_is_null(&nodes[i].id))
            TRY(child_id(type, encodings[i].suffix, &nodes[i].id));
    }
    type->definition.default_encoding = nodes[0].id;
    return UAS_GOOD;
}

/* An array of LocalizedText by value, with a null text in each gap. */
static uas_status make_names(const new_type *type, size_t count, uas_variant *value)
{
    uas_localized_text *names = uas_arena_alloc(type->arena, count * sizeof *names);
    if (!names)
        return fail_no_memory();
    memset(names, 0, count * sizeof *names);
    for (size_t i = 0; i < type->definition.field_count; i++) {
        const uas_field *field = &type->definition.fields[i];
        names[field->value] = field->display_name;
        if (!field->display_name.text.data)
            names[field->value].text = field->name;
    }
    return uas_variant_make_array(UAS_TYPE_LOCALIZED_TEXT, names, count, type->arena, value);
}

static uas_status make_enum_values(const new_type *type, uas_variant *value)
{
    const uas_node_id encoding = uas_numeric_id(0, UAS_ID_EnumValueType_Encoding_DefaultBinary);
    uas_encoder out = {0};
    for (size_t i = 0; i < type->definition.field_count; i++) {
        size_t body = uas_encode_body_begin(&out, &encoding);
        encode_enum_value(&out, &type->definition.fields[i]);
        uas_encode_body_end(&out, body);
    }
    return encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, type->definition.field_count,
                                type->arena, value);
}

/* OptionSetValues; or EnumStrings if the values count from zero without a gap; or EnumValues. */
static uas_status make_property(const new_type *type, uas_new_node *node)
{
    static const uas_attribute_value attributes[] = {
        {UAS_ATTR_VALUE_RANK, {UAS_TYPE_INT32, .as.int32 = 1}},
        {UAS_ATTR_ACCESS_LEVEL, {UAS_TYPE_BYTE, .as.byte = UAS_ACCESS_READ}}};
    int64_t lowest = 0, highest = -1;
    for (size_t i = 0; i < type->definition.field_count; i++) {
        int64_t value = type->definition.fields[i].value;
        lowest = value < lowest ? value : lowest;
        highest = value > highest ? value : highest;
    }
    bool is_option_set = type->given.kind == UAS_OPTION_SET;
    bool has_names =
        is_option_set || (lowest == 0 && highest + 1 == (int64_t)type->definition.field_count);
    const char *name = is_option_set ? "OptionSetValues" : has_names ? "EnumStrings" : "EnumValues";
    *node = (uas_new_node){
        .struct_size = sizeof *node,
        .browse_name = uas_name(0, name),
        .parent = type->given.id,
        .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
        .data_type = uas_numeric_id(0, has_names ? UAS_ID_LocalizedText : UAS_ID_EnumValueType),
        .attributes = attributes,
        .attribute_count = sizeof attributes / sizeof *attributes,
        .node_class = UAS_CLASS_VARIABLE};
    TRY(child_id(type, name, &node->id));
    return has_names ? make_names(type, (size_t)(highest + 1), &node->value)
                     : make_enum_values(type, &node->value);
}

static uas_status add_nodes(uas_batch *batch, new_type *type)
{
    uas_attribute_value attributes[] = {
        {UAS_ATTR_IS_ABSTRACT, uas_boolean(type->given.is_abstract)},
        {UAS_ATTR_DATA_TYPE_DEFINITION, uas_null()}};
    uas_new_node nodes[1 + ENCODING_COUNT + 1];
    size_t count = 0;
    nodes[count++] = (uas_new_node){.struct_size = sizeof *nodes,
                                    .id = type->given.id,
                                    .browse_name = type->given.browse_name,
                                    .parent = type->given.supertype,
                                    .attributes = attributes,
                                    .attribute_count = sizeof attributes / sizeof *attributes,
                                    .node_class = UAS_CLASS_DATA_TYPE};
    if (type->supertype->type == UAS_TYPE_EXTENSION_OBJECT && !type->given.is_abstract) {
        TRY(make_encodings(type, &nodes[count]));
        count += ENCODING_COUNT;
    }
    if (names_values(type->given.kind))
        TRY(make_property(type, &nodes[count++]));
    TRY(uas_definition_encode(&type->definition, type->arena, &attributes[1].value));
    for (size_t i = 0; i < count; i++)
        TRY(uas_batch_add_node(batch, &nodes[i]));
    return UAS_GOOD;
}

static uas_status add_data_type(uas_batch *batch, const uas_new_data_type *type)
{
    local_resolver local;
    uas_snapshot *snapshot;
    new_type made = {.arena = &local.arena};
    TRY(options_load(&made.given, sizeof made.given, type));
    TRY(uas_snapshot_begin(batch->space, &snapshot));
    uas_status status = prepare(&made, local_resolver_init(&local, snapshot));
    if (status == UAS_GOOD)
        status = add_nodes(batch, &made);
    else
        error_set("cannot define the DataType \"%s\": %s",
                  excerpt(made.given.browse_name.name).text, uas_last_error());
    uas_arena_free(&local.arena);
    uas_snapshot_end(snapshot);
    return status;
}

uas_status uas_batch_add_data_type(uas_batch *batch, const uas_new_data_type *type)
{
    return batch_end_items(batch, add_data_type(batch, type));
}
