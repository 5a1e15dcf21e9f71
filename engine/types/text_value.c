/* Values as people type and read them, given their DataType. What has no plain form is JSON. */
#include "engine/types/json.h"
#include "engine/types/lexical.h"

static bool has_only_json(unsigned type)
{
    return type >= UAS_TYPE_EXTENSION_OBJECT;
}

static bool starts_with(uas_string text, const char *prefix)
{
    text = string_trim(text);
    return take_prefix(&text, prefix);
}

/* A Guid in braces, or text in them, is not taken for an object. */
static bool looks_like_object(uas_string text)
{
    text = string_trim(text);
    return take_prefix(&text, "{") && starts_with(text, "\"");
}

uas_status uas_parse_scalar(const uas_snapshot *snapshot, unsigned type, uas_string text,
                            uas_arena *arena, uas_scalar *value)
{
    if (type == UAS_TYPE_NULL || has_only_json(type))
        return uas_json_parse_scalar(snapshot, type, text, arena, value);
    if (type != UAS_TYPE_LOCALIZED_TEXT)
        return lexical_parse(snapshot, type, text, arena, value);
    *value = scalar_null(type);
    value->as.localized_text.text = text;
    return UAS_GOOD;
}

void uas_print_scalar(uas_encoder *out, const uas_snapshot *snapshot, const uas_scalar *value)
{
    if (has_only_json(value->type)) {
        uas_json json = {.out = *out, .snapshot = snapshot};
        uas_json_scalar(&json, value);
        *out = json.out;
    } else if (value->type == UAS_TYPE_LOCALIZED_TEXT) {
        print_string(out, value->as.localized_text.text);
    } else {
        lexical_print(out, snapshot, value);
    }
}

bool layout_names_numbers(const type_layout *layout)
{
    return layout->definition.field_count > 0 &&
           (layout->kind == LAYOUT_ENUMERATION || builtins[layout->type].form == FORM_UNSIGNED);
}

static uas_status unknown_name(const type_layout *layout, uas_string name)
{
    return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is no value of %s, which has %s", excerpt(name).text,
                layout_name(layout).text, list_field_names(&layout->definition).text);
}

static uas_status parse_bit_names(const type_layout *layout, uas_string text, uas_scalar *value)
{
    /* A comma needs no quotes in a shell. */
    const bool has_bars = text.length && memchr(text.data, '|', text.length);
    const char separator = has_bars || layout_field_named(layout, string_trim(text)) ? '|' : ',';
    for (bool has_more = true; has_more;) {
        uas_string name = text;
        has_more = take_until(&text, separator, &name);
        const uas_field *bit = layout_field_named(layout, string_trim(name));
        if (!bit || bit->value < 0 || bit->value >= 8 * (int64_t)uas_type_size(layout->type))
            return unknown_name(layout, name);
        value->as.uint64 |= UINT64_C(1) << bit->value;
    }
    return UAS_GOOD;
}

/* The field that `text` names as `Name`, or as `Name_3` if that is its value. */
static const uas_field *find_enum_field(const type_layout *layout, uas_string text)
{
    const uas_field *field = layout_field_named(layout, text);
    const char *mark = field || !text.length ? NULL : memrchr(text.data, '_', text.length);
    if (!mark)
        return field;
    uas_string name = {text.data, (size_t)(mark - text.data)};
    uas_scalar number = scalar_null(UAS_TYPE_INT32);
    if (parse_integer(string_from(text, name.length + 1), &number) != UAS_GOOD)
        return NULL;
    if ((field = layout_field_named(layout, name)) && field->value == number.as.int32)
        return field;
    for (size_t i = 0; i < layout->definition.field_count; i++) { /* a NodeSet may repeat a name */
        field = &layout->definition.fields[i];
        if (field->value == number.as.int32 && uas_string_equal(field->name, name))
            return field;
    }
    return NULL;
}

uas_status parse_named_number(const type_layout *layout, uas_string text, uas_scalar *value)
{
    *value = scalar_null(layout->type);
    uas_status status = parse_integer(string_trim(text), value);
    if (status != UAS_BAD_TYPE_MISMATCH)
        return status;
    if (layout->kind != LAYOUT_ENUMERATION)
        return parse_bit_names(layout, text, value);
    const uas_field *field = find_enum_field(layout, text);
    if (!field)
        return unknown_name(layout, text);
    value->as.int32 = (int32_t)field->value;
    return UAS_GOOD;
}

unsigned infer_number_type(const type_layout *layout, uas_string text)
{
    static const unsigned choices[] = {UAS_TYPE_INT32, UAS_TYPE_INT64, UAS_TYPE_UINT32,
                                       UAS_TYPE_UINT64, UAS_TYPE_DOUBLE};
    for (size_t i = 0; i < sizeof choices / sizeof *choices; i++) {
        uas_scalar number;
        if (layout_takes_type(layout, choices[i]) &&
            lexical_parse(NULL, choices[i], text, NULL, &number) == UAS_GOOD)
            return choices[i];
    }
    return UAS_TYPE_NULL;
}

/* Takes `UInt16:` from the front of `text`, or gives UAS_TYPE_VARIANT. */
static unsigned take_type_prefix(uas_string *text)
{
    uas_string rest = *text, name;
    unsigned type = take_until(&rest, ':', &name) ? uas_type_by_name(name) : UAS_TYPE_NULL;
    if (type == UAS_TYPE_NULL || !uas_string_equal(name, uas_str(uas_type_name(type))))
        return UAS_TYPE_VARIANT;
    *text = rest;
    return type;
}

static uas_status parse_plain(layout_resolver *resolver, const type_layout *layout, unsigned type,
                              uas_string text, uas_variant *value)
{
    uas_scalar scalar = {.type = UAS_TYPE_BYTE_STRING};
    if (type == UAS_TYPE_VARIANT) {
        type = infer_number_type(layout, text);
        if (uas_string_equal(text, uas_str("true")) || uas_string_equal(text, uas_str("false")))
            type = UAS_TYPE_BOOLEAN;
        else if (type == UAS_TYPE_NULL)
            type = UAS_TYPE_STRING;
    }
    if (!layout_takes_type(layout, type))
        return fail(UAS_BAD_TYPE_MISMATCH, "\"%s\" is no value of %s", excerpt(text).text,
                    layout_name(layout).text);
    if (type == UAS_TYPE_DATE_TIME && string_is_word(text, "now")) {
        *value = uas_time(uas_now());
        return UAS_GOOD;
    }
    if (type == UAS_TYPE_BYTE_STRING && looks_hexadecimal(string_trim(text)))
        TRY(parse_hexadecimal(string_trim(text), resolver->arena, &scalar.as.string));
    else if (layout_names_numbers(layout))
        TRY(parse_named_number(layout, text, &scalar));
    else
        TRY(uas_parse_scalar(resolver->source.context, type, text, resolver->arena, &scalar));
    return uas_variant_from_scalar(&scalar, resolver->arena, value);
}

uas_status uas_parse_value(const uas_snapshot *snapshot, const uas_node_id *data_type,
                           int32_t value_rank, uas_string text, uas_arena *arena,
                           uas_variant *value)
{
    layout_resolver resolver;
    const type_layout *layout;
    layout_resolver_init(&resolver, snapshot_types(snapshot), arena);
    TRY(layout_of(&resolver, data_type, &layout));
    unsigned type = layout->type;
    if (type == UAS_TYPE_NULL || type == UAS_TYPE_VARIANT)
        type = take_type_prefix(&text);

    bool is_text = builtins[type].form == FORM_TEXT || type == UAS_TYPE_LOCALIZED_TEXT;
    bool is_array = value_rank != UAS_RANK_SCALAR && starts_with(text, "[");
    bool is_object = builtins[type].form != FORM_TEXT && looks_like_object(text);
    bool is_null = !is_text && uas_string_equal(string_trim(text), uas_str("null"));
    bool may_be_scalar = value_rank < UAS_RANK_ONE_OR_MORE;
    if (!is_array && !is_object && !is_null && may_be_scalar) {
        if (layout->kind == LAYOUT_DECIMAL)
            return uas_decimal_parse(text, arena, value);
        if (!has_only_json(type) || (type == UAS_TYPE_VARIANT && !starts_with(text, "{")))
            return parse_plain(&resolver, layout, type, text, value);
    }
    uas_status status = read_json_value(&resolver, layout, type, value_rank, text, value);
    /* Text may well start with a bracket. */
    if (status == UAS_BAD_DECODING_ERROR && is_text && may_be_scalar)
        return parse_plain(&resolver, layout, type, text, value);
    if (status == UAS_BAD_DECODING_ERROR)
        return fail(status, "%s; write an array as [1, 2] and a structure as {\"Field\": 1}",
                    uas_last_error());
    return status;
}

/* Prints a Decimal, or an enumeration by name. Gives false for anything else. */
static bool print_by_data_type(uas_encoder *out, const uas_snapshot *snapshot,
                               const uas_node_id *data_type, const uas_variant *value)
{
    local_resolver local;
    layout_resolver *resolver = local_resolver_init(&local, snapshot);
    const type_layout *layout;
    const char *decimal;
    uas_string text = {0};
    if (value->type == UAS_TYPE_EXTENSION_OBJECT) {
        if (uas_decimal_text(value, &local.arena, &decimal) == UAS_GOOD)
            text = uas_str(decimal);
    } else if (value->type == UAS_TYPE_INT32 &&
               layout_of(resolver, data_type, &layout) == UAS_GOOD &&
               layout->kind == LAYOUT_ENUMERATION) {
        const uas_field *field = layout_field_valued(layout, value->as.int32);
        uas_scalar number = scalar_null(UAS_TYPE_INT32);
        /* A name that is a number would be read back as that number. */
        if (field && parse_integer(string_trim(field->name), &number) == UAS_BAD_TYPE_MISMATCH)
            text = field->name;
    }
    print_string(out, text);
    uas_arena_free(&local.arena);
    return text.length > 0;
}

void uas_print_value(uas_encoder *out, const uas_snapshot *snapshot, const uas_node_id *data_type,
                     const uas_variant *value)
{
    uas_scalar scalar;
    if (value->rank == 0 && print_by_data_type(out, snapshot, data_type, value))
        return;
    if (!has_only_json(value->type) && uas_variant_get(value, value->type, &scalar)) {
        if (scalar.type == UAS_TYPE_BYTE_STRING)
            print_typed_bytes(out, scalar.as.string);
        else
            uas_print_scalar(out, snapshot, &scalar);
        return;
    }
    uas_json json = {.out = *out, .snapshot = snapshot};
    write_json_for_people(&json, data_type, value);
    *out = json.out;
}
