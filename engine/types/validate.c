/* Checking the structures, enumerations and formatted strings in a value, to any depth. Only what a
 * definition rules out is refused: where there is none, or it is only assumed, anything passes. */
#include <uaspace/node_ids.h>

#include "engine/types/datatype.h"
#include "engine/types/formats.h"
#include "engine/types/layout.h"
#include "engine/types/lexical.h"

typedef struct checker {
    layout_resolver *resolver;
    unsigned depth;
} checker;

static uas_status check_value(checker *check, const type_layout *expected,
                              const uas_variant *value);

/* MaxStringLength and ArrayDimensions, in which zero is no limit. */
static uas_status check_lengths(const uas_field *field, const uas_variant *value)
{
    uas_scalar each;
    uas_elements limits = uas_elements_of(&field->array_dimensions);
    for (unsigned i = 0; uas_elements_next(&limits, &each); i++) {
        if (each.as.uint32 && uas_variant_dimension(value, i) > each.as.uint32)
            return fail(UAS_BAD_OUT_OF_RANGE, "%u elements are more than its ArrayDimensions, %u",
                        uas_variant_dimension(value, i), each.as.uint32);
    }
    if (!field->max_string_length || !builtin_is_string(value->type))
        return UAS_GOOD;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &each);) {
        if (each.as.string.length > field->max_string_length)
            return fail(UAS_BAD_OUT_OF_RANGE, "%zu bytes are more than its MaxStringLength, %u",
                        each.as.string.length, field->max_string_length);
    }
    return UAS_GOOD;
}

static uas_status check_fields(checker *check, const type_layout *layout, const body_field *fields)
{
    for (size_t i = 0; i < layout->field_count; i++) {
        const layout_field *field = &layout->fields[i];
        const uas_variant *value = &fields[i].value;
        TRY(in_field(field->field->name, check_lengths(field->field, value)));
        TRY(in_field(field->field->name, check_value(check, field->layout, value)));
    }
    return UAS_GOOD;
}

/* Each body has an arena of its own, so a long array takes no more memory than one element. */
static uas_status check_body(checker *check, const type_layout *layout, uas_string body)
{
    char buffer[512];
    uas_arena arena;
    body_field *fields;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_status status = body_decode(layout, body, &arena, &fields);
    if (status == UAS_GOOD)
        status = check_fields(check, layout, fields);
    uas_arena_free(&arena);
    if (status == UAS_BAD_DECODING_ERROR)
        return UAS_BAD_TYPE_MISMATCH;
    return status == UAS_BAD_DATA_TYPE_ID_UNKNOWN ? UAS_GOOD : status;
}

static uas_status check_object(checker *check, const type_layout *expected,
                               const uas_extension_object *object)
{
    if (uas_node_id_is_null(&object->type_id) && object->encoding == UAS_BODY_NONE)
        return UAS_GOOD;
    const type_layout *actual = expected;
    if (!uas_node_id_equal(&object->type_id, &expected->encoding))
        TRY(layout_of_encoding(check->resolver, &object->type_id, &actual));

    if (actual->type != UAS_TYPE_EXTENSION_OBJECT) {
        bool is_exact = expected->kind == LAYOUT_STRUCTURE || expected->kind == LAYOUT_DECIMAL;
        if (is_exact && !expected->is_abstract && object->encoding == UAS_BODY_BINARY)
            return fail(UAS_BAD_TYPE_MISMATCH, "%s is no encoding of %s or of a subtype",
                        id_text(&object->type_id).text, layout_name(expected).text);
        return UAS_GOOD;
    }
    if (expected->type != UAS_TYPE_NULL && !layout_is_subtype(actual, expected))
        return fail(UAS_BAD_TYPE_MISMATCH, "%s is neither %s nor a subtype of it",
                    layout_name(actual).text, layout_name(expected).text);
    if (object->encoding != UAS_BODY_BINARY)
        return UAS_GOOD;
    if (actual->kind == LAYOUT_DECIMAL && object->body.length < sizeof(int16_t))
        return fail(UAS_BAD_TYPE_MISMATCH, "a Decimal lacks its scale");
    if (layout_is_subtype(actual, &(type_layout){.id = uas_numeric_id(0, UAS_ID_OptionSet)}))
        TRY(option_set_check(object));
    return actual->kind == LAYOUT_STRUCTURE ? check_body(check, actual, object->body) : UAS_GOOD;
}

static uas_status check_element(checker *check, const type_layout *expected,
                                const uas_scalar *element)
{
    switch (element->type) {
    case UAS_TYPE_EXTENSION_OBJECT:
        return check_object(check, expected, &element->as.extension_object);
    case UAS_TYPE_VARIANT:
        return check_value(check, expected, &element->as.variant);
    case UAS_TYPE_DATA_VALUE:
        TRY(layout_of(check->resolver, NULL, &expected));
        return check_value(check, expected, &element->as.data_value.value);
    default:
        if (layout_field_valued(expected, element->as.int32))
            return UAS_GOOD;
        return fail(UAS_BAD_OUT_OF_RANGE, "%d is no value of %s, which has %s", element->as.int32,
                    layout_name(expected).text, list_field_names(&expected->definition).text);
    }
}

static uas_status check_value(checker *check, const type_layout *expected, const uas_variant *value)
{
    unsigned type = value->type;
    if (type != UAS_TYPE_NULL && expected->type == UAS_TYPE_VARIANT &&
        !layout_takes_type(expected, type))
        return fail(UAS_BAD_TYPE_MISMATCH, "%s is not a kind of %s", uas_type_name(type),
                    layout_name(expected).text);
    if (type == UAS_TYPE_STRING)
        return check_string_format(expected, value);
    bool is_enumeration = type == UAS_TYPE_INT32 && expected->kind == LAYOUT_ENUMERATION &&
                          expected->definition.field_count > 0;
    if (!is_enumeration && (type < UAS_TYPE_EXTENSION_OBJECT || type > UAS_TYPE_VARIANT))
        return UAS_GOOD;
    if (++check->depth > UAS_MAX_NESTING)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "structures are nested too deep");
    uas_scalar element;
    size_t index = 0;
    for (uas_elements all = uas_elements_of(value); uas_elements_next(&all, &element); index++) {
        uas_status status = check_element(check, expected, &element);
        if (status != UAS_GOOD)
            return value->rank ? in_element(index, status) : status;
    }
    check->depth--;
    return UAS_GOOD;
}

uas_status check_against_layouts(layout_resolver *resolver, const uas_node_id *data_type,
                                 const uas_variant *value)
{
    const type_layout *layout;
    TRY(layout_of(resolver, data_type, &layout));
    return check_value(&(checker){resolver, 0}, layout, value);
}

uas_status check_against_definition(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                    const uas_variant *value)
{
    local_resolver local;
    uas_status status =
        check_against_layouts(local_resolver_init(&local, snapshot), data_type, value);
    uas_arena_free(&local.arena);
    return status;
}

uas_status uas_structure_validate(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                  const uas_variant *value)
{
    TRY(uas_variant_validate(value));
    return check_against_definition(snapshot, data_type, value);
}
