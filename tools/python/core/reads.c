/* The operations that read a snapshot: nodes, values, References, and what types declare. */
#include "tools/python/core/core.h"

static uas_type builtin_type(const uas_snapshot *snapshot, const uas_node_id *data_type)
{
    uas_handle node = 0;
    if (uas_node_id_is_null(data_type) || uas_find(snapshot, data_type, &node) != UAS_GOOD)
        return UAS_TYPE_NULL;
    return uas_builtin_type_of(snapshot, node);
}

static uas_status put_node(request *call, uas_handle node)
{
    uas_node_info info;
    TRY(uas_read_node(call->snapshot, node, &info));
    uas_encode_uint64(&call->out, node);
    uas_encode_byte(&call->out, (uint8_t)builtin_type(call->snapshot, &info.data_type));
    uas_encode_node_id(&call->out, &info.id);
    uas_encode_node_id(&call->out, &info.data_type);
    uas_encode_int32(&call->out, info.value_rank);
    uas_encode_uint32(&call->out, info.node_class);
    uas_encode_qualified_name(&call->out, &info.browse_name);
    uas_encode_localized_text(&call->out, &info.display_name);
    uas_encode_uint64(&call->out, info.type_definition);
    uas_encode_uint64(&call->out, info.supertype);
    uas_encode_uint64(&call->out, info.model_parent);
    uas_encode_uint64(&call->out, info.version);
    return UAS_GOOD;
}

static uas_status find(request *call)
{
    uas_handle node;
    TRY(take_node(call, &node));
    return put_node(call, node);
}

static uas_status find_type(request *call)
{
    const uas_string text = uas_decode_string(&call->in);
    const uint32_t classes = uas_decode_uint32(&call->in);
    TRY(call->in.status);
    uas_handle node;
    TRY(uas_resolve_type(call->snapshot, text, classes, &node));
    return put_node(call, node);
}

/* From handles to the built-in type of each; none for a node that is gone. */
static uas_status builtin_types(request *call)
{
    while (uas_decoder_left(&call->in)) {
        uas_node_info info;
        const bool exists = !uas_read_node(call->snapshot, uas_decode_uint64(&call->in), &info);
        uas_encode_byte(&call->out,
                        exists ? (uint8_t)builtin_type(call->snapshot, &info.data_type) : 0);
    }
    return call->in.status;
}

static uas_status read_attribute(request *call)
{
    const uint32_t attribute = uas_decode_uint32(&call->in);
    const uas_string range = uas_decode_string(&call->in);
    uas_handle node;
    uas_node_info info;
    uas_data_value value;
    TRY(take_node(call, &node));
    TRY(uas_read_node(call->snapshot, node, &info));
    TRY(uas_read_attribute(call->snapshot, node, attribute, &call->arena, &value));
    if (range.length && !uas_is_bad(value.status)) {
        const uas_variant whole = value.value;
        TRY(uas_variant_slice(&whole, range, &call->arena, &value.value));
    }
    uas_encode_node_id(&call->out, &info.data_type);
    uas_encode_data_value(&call->out, &value);
    return UAS_GOOD;
}

static uas_status describe_attribute(request *call)
{
    const char *name = take_text(call);
    TRY(call->in.status);
    const uas_attribute_info *info = uas_attribute_by_name(name);
    if (info) {
        uas_encode_uint32(&call->out, info->id);
        uas_encode_byte(&call->out, info->type);
    }
    return UAS_GOOD;
}

static uas_status browse(request *call)
{
    uas_browse_options options = {.struct_size = sizeof options};
    options.reference_type = uas_decode_uint64(&call->in);
    options.direction = uas_decode_uint32(&call->in);
    options.node_classes = uas_decode_uint32(&call->in);
    options.exact_type = uas_decode_boolean(&call->in);
    uas_handle node;
    TRY(take_node(call, &node));
    for (uas_cursor cursor = UAS_CURSOR_START; cursor != UAS_CURSOR_END;) {
        uas_reference found[32];
        size_t count;
        TRY(uas_browse(call->snapshot, node, &options, &cursor, found, 32, &count));
        for (const uas_reference *each = found; each < found + count; each++) {
            uas_encode_uint64(&call->out, each->target);
            uas_encode_expanded_node_id(&call->out, &each->target_id);
            uas_encode_node_id(&call->out, &each->reference_type_id);
            uas_encode_boolean(&call->out, each->is_forward);
            uas_encode_qualified_name(&call->out, &each->browse_name);
            uas_encode_localized_text(&call->out, &each->display_name);
            uas_encode_uint32(&call->out, each->node_class);
            uas_encode_node_id(&call->out, &each->type_definition_id);
        }
    }
    return UAS_GOOD;
}

static uas_status find_child(request *call)
{
    uas_path_step step = {.any_namespace = uas_decode_boolean(&call->in)};
    uas_decode_qualified_name(&call->in, &step.name);
    uas_handle parent, found[2];
    size_t count;
    TRY(take_node(call, &parent));
    TRY(uas_translate(call->snapshot, parent, &step, 1, found, 2, &count));
    if (count > 1 && step.any_namespace) {
        call->message = "several children have that name; give it as a QualifiedName";
        return UAS_BAD_TOO_MANY_MATCHES;
    }
    return put_node(call, found[0]);
}

static uas_status commit_number(request *call)
{
    uas_encode_uint64(&call->out, uas_snapshot_commit(call->snapshot));
    return UAS_GOOD;
}

static uas_status namespaces(request *call)
{
    const uas_variant uris = uas_namespaces(call->snapshot);
    uas_encode_variant(&call->out, &uris);
    return UAS_GOOD;
}

static uas_status resolve_node_id(request *call)
{
    const uas_string text = uas_decode_string(&call->in);
    TRY(call->in.status);
    uas_node_id id;
    TRY(uas_parse_node_id(call->snapshot, text, &call->arena, &id));
    uas_encode_node_id(&call->out, &id);
    return UAS_GOOD;
}

static uas_status child_id(request *call)
{
    const uas_node_id parent = take_id(call);
    const uas_string name = uas_decode_string(&call->in);
    TRY(call->in.status);
    uas_node_id id;
    TRY(uas_child_id(&parent, name, &call->arena, &id));
    uas_encode_node_id(&call->out, &id);
    return UAS_GOOD;
}

static uas_status put_declaration(void *context, const uas_declaration *declaration)
{
    request *call = context;
    uas_node_info info;
    TRY(uas_read_node(call->snapshot, declaration->node, &info));
    uas_encode_uint32(&call->out, declaration->depth);
    uas_encode_qualified_name(&call->out, &declaration->browse_name);
    uas_encode_node_id(&call->out, &info.data_type);
    uas_encode_int32(&call->out, info.value_rank);
    return UAS_GOOD;
}

static uas_status declarations(request *call)
{
    uas_handle type;
    TRY(take_node(call, &type));
    return uas_describe_type(call->snapshot, type, put_declaration, call);
}

static uas_status arguments(request *call)
{
    const bool outputs = uas_decode_boolean(&call->in);
    uas_handle method;
    uas_argument *all;
    size_t count;
    TRY(take_node(call, &method));
    TRY(uas_read_arguments(call->snapshot, method, outputs, &call->arena, &all, &count));
    for (size_t i = 0; i < count; i++) {
        uas_encode_string(&call->out, all[i].name);
        uas_encode_node_id(&call->out, &all[i].data_type);
        uas_encode_int32(&call->out, all[i].value_rank);
    }
    return UAS_GOOD;
}

/* The DataType that has this encoding, or else the node itself. */
static uas_handle data_type_behind(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_browse_options inverse = {.struct_size = sizeof inverse,
                                        .reference_type =
                                            uas_standard_node(snapshot, UAS_ID_HasEncoding),
                                        .direction = UAS_INVERSE};
    uas_cursor cursor = UAS_CURSOR_START;
    uas_reference found;
    size_t count = 0;
    return !uas_browse(snapshot, node, &inverse, &cursor, &found, 1, &count) && count ? found.target
                                                                                      : node;
}

static uas_status data_type(request *call)
{
    uas_handle node;
    uas_node_info info;
    uas_definition definition;
    TRY(take_node(call, &node));
    node = data_type_behind(call->snapshot, node);
    TRY(uas_read_node(call->snapshot, node, &info));
    uas_encode_node_id(&call->out, &info.id);
    uas_encode_string(&call->out, info.browse_name.name);
    uas_encode_byte(&call->out, (uint8_t)uas_builtin_type_of(call->snapshot, node));
    if (uas_read_definition(call->snapshot, &info.id, &call->arena, &definition) != UAS_GOOD)
        return UAS_GOOD;
    uas_encode_uint32(&call->out, definition.kind);
    for (size_t i = 0; i < definition.field_count; i++) {
        const uas_field *field = &definition.fields[i];
        uas_encode_string(&call->out, field->name);
        uas_encode_node_id(&call->out, &field->data_type);
        uas_encode_int32(&call->out, field->value_rank);
        uas_encode_int64(&call->out, field->value);
    }
    return UAS_GOOD;
}

static uas_status structure_fields(request *call)
{
    const uas_variant value = take_variant(call);
    TRY(call->in.status);
    const uas_field_value *fields;
    size_t count;
    TRY(uas_structure_fields(call->snapshot, &value, &call->arena, &fields, &count));
    for (size_t i = 0; i < count; i++) {
        uas_encode_string(&call->out, fields[i].name);
        uas_encode_variant(&call->out, &fields[i].value);
    }
    return UAS_GOOD;
}

static uas_status build_structure(request *call)
{
    const uas_node_id type = take_id(call);
    size_t count;
    uas_field_value *fields = take_array(call, sizeof *fields, &count);
    for (size_t i = 0; i < count; i++) {
        fields[i].name = uas_decode_string(&call->in);
        fields[i].value = take_variant(call);
    }
    TRY(call->in.status);
    uas_variant value;
    TRY(uas_structure_build(call->snapshot, &type, fields, count, &call->arena, &value));
    uas_encode_variant(&call->out, &value);
    return UAS_GOOD;
}

static uas_status parse_with(request *call,
                             uas_status (*parse)(uas_string, uas_arena *, uas_variant *))
{
    const uas_string text = uas_decode_string(&call->in);
    TRY(call->in.status);
    uas_variant value;
    TRY(parse(text, &call->arena, &value));
    uas_encode_variant(&call->out, &value);
    return UAS_GOOD;
}

static uas_status parse_unit(request *call)
{
    return parse_with(call, uas_parse_unit);
}

static uas_status parse_decimal(request *call)
{
    return parse_with(call, uas_decimal_parse);
}

static uas_status decimal_text(request *call)
{
    const uas_variant value = take_variant(call);
    TRY(call->in.status);
    const char *text;
    TRY(uas_decimal_text(&value, &call->arena, &text));
    put_text(&call->out, text);
    return UAS_GOOD;
}

const operation read_operations[] = {
    {"read", read_attribute, .target = HELD_READER},
    {"find", find, .target = HELD_READER},
    {"find_type", find_type, .target = HELD_READER},
    {"find_child", find_child, .target = HELD_READER},
    {"data_type", data_type, .target = HELD_READER},
    {"builtin_types", builtin_types, .target = HELD_READER},
    {"browse", browse, .target = HELD_READER},
    {"commit_number", commit_number, .target = HELD_READER},
    {"namespaces", namespaces, .target = HELD_READER},
    {"resolve_node_id", resolve_node_id, .target = HELD_READER},
    {"declarations", declarations, .target = HELD_READER},
    {"arguments", arguments, .target = HELD_READER},
    {"structure_fields", structure_fields, .target = HELD_READER},
    {"build_structure", build_structure, .target = HELD_READER},
    {"child_id", child_id, .target = HELD_NOTHING},
    {"attribute", describe_attribute, .target = HELD_NOTHING},
    {"parse_unit", parse_unit, .target = HELD_NOTHING},
    {"parse_decimal", parse_decimal, .target = HELD_NOTHING},
    {"decimal_text", decimal_text, .target = HELD_NOTHING},
    {0},
};
