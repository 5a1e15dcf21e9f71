/* Walks a value down to each NodeId, ExpandedNodeId and QualifiedName in it. */
#include "engine/types/remap.h"

#include "engine/types/builtin.h"
#include "engine/types/options.h"

static uas_status remap_variant(remapping *work, const type_layout *embedded, uas_variant *value);

uas_status remap_body(remapping *work, const type_layout *layout, uas_extension_object *object)
{
    if (object->encoding != UAS_BODY_BINARY)
        return UAS_GOOD;
    if (!layout)
        TRY(layout_of_encoding(work->layouts, &object->type_id, &layout));
    if (layout->kind == LAYOUT_DECIMAL)
        return UAS_GOOD;
    body_field *fields = NULL;
    const uas_status status =
        layout->kind == LAYOUT_STRUCTURE
            ? body_decode(layout, object->body, work->arena, &fields)
            : fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN, "no definition is known for its TypeId");
    if (status != UAS_GOOD)
        return status == UAS_BAD_DATA_TYPE_ID_UNKNOWN && !work->needs_layouts ? UAS_GOOD : status;
    for (size_t i = 0; i < layout->field_count; i++) {
        const layout_field *field = &layout->fields[i];
        if (fields[i].is_present)
            TRY(remap_variant(work, field->is_embedded ? field->layout : NULL, &fields[i].value));
    }
    return body_encode(layout, fields, work->arena, object);
}

static uas_status remap_type_id(const remapping *work, uas_extension_object *object)
{
    uas_scalar id = {.type = UAS_TYPE_NODE_ID, .as.node_id = object->type_id};
    TRY(work->options.map(work->options.context, &id));
    object->type_id = id.as.node_id;
    return UAS_GOOD;
}

/* The layout is found by the TypeId as the space has it. */
static uas_status remap_object(remapping *work, uas_extension_object *object)
{
    if (!work->options.is_outgoing)
        TRY(remap_type_id(work, object));
    TRY(remap_body(work, NULL, object));
    return work->options.is_outgoing ? remap_type_id(work, object) : UAS_GOOD;
}

static uas_status remap_scalar(remapping *work, const type_layout *embedded, uas_scalar *value)
{
    switch (value->type) {
    case UAS_TYPE_NODE_ID:
    case UAS_TYPE_EXPANDED_NODE_ID:
    case UAS_TYPE_QUALIFIED_NAME:
        return work->options.map(work->options.context, value);
    case UAS_TYPE_EXTENSION_OBJECT:
        return embedded ? remap_body(work, embedded, &value->as.extension_object)
                        : remap_object(work, &value->as.extension_object);
    case UAS_TYPE_DATA_VALUE:
        return remap_variant(work, NULL, &value->as.data_value.value);
    case UAS_TYPE_VARIANT:
        return remap_variant(work, NULL, &value->as.variant);
    default:
        return UAS_GOOD;
    }
}

static uas_status remap_elements(remapping *work, const type_layout *embedded, uas_variant *value)
{
    uas_scalar element;
    uas_elements all = uas_elements_of(value);
    if (value->rank == 0) {
        uas_elements_next(&all, &element);
        TRY(remap_scalar(work, embedded, &element));
        return uas_variant_from_scalar(&element, work->arena, value);
    }
    uas_encoder out = {0};
    while (uas_elements_next(&all, &element)) {
        const uas_status status = remap_scalar(work, embedded, &element);
        if (status != UAS_GOOD) {
            uas_encoder_free(&out);
            return status;
        }
        uas_encode_scalar(&out, &element);
    }
    uas_variant array;
    TRY(encoder_finish_array(&out, value->type, value->count, work->arena, &array));
    uint32_t dimensions[UAS_MAX_DIMENSIONS];
    for (unsigned i = 0; i < value->rank; i++)
        dimensions[i] = uas_variant_dimension(value, i);
    return uas_variant_reshape(&array, dimensions, value->rank, work->arena, value);
}

static uas_status remap_variant(remapping *work, const type_layout *embedded, uas_variant *value)
{
    if (value->type < UAS_TYPE_NODE_ID || (value->rank > 0 && value->count == 0))
        return UAS_GOOD;
    if (work->depth == UAS_MAX_NESTING)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "it is nested more than %d deep",
                    UAS_MAX_NESTING);
    work->depth++;
    const uas_status status = remap_elements(work, embedded, value);
    work->depth--;
    return status;
}

uas_status uas_variant_remap(const uas_snapshot *snapshot, const uas_variant *value,
                             const uas_remap_options *options, uas_arena *arena,
                             uas_variant *result)
{
    layout_resolver layouts;
    remapping work = {.layouts = &layouts, .arena = arena};
    TRY(options_load(&work.options, sizeof work.options, options));
    if (!work.options.map)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a value cannot be remapped without a function");
    layout_resolver_init(&layouts, snapshot_types(snapshot), arena);
    uas_variant remapped = *value;
    TRY(remap_variant(&work, NULL, &remapped));
    *result = remapped;
    return UAS_GOOD;
}
