/* The operations of a batch. */
#include "tools/python/core/core.h"

static uas_status new_batch(request *call)
{
    uas_batch *batch;
    TRY(uas_batch_new(call->space, &batch));
    call->made = batch;
    return UAS_GOOD;
}

static const uas_attribute_value *take_attributes(request *call, size_t *count)
{
    uas_attribute_value *attributes = take_array(call, sizeof *attributes, count);
    for (size_t i = 0; i < *count; i++) {
        attributes[i].attribute = uas_decode_uint32(&call->in);
        attributes[i].value = take_variant(call);
    }
    return attributes;
}

static uas_status add_node(request *call)
{
    uas_new_node node = {.struct_size = sizeof node};
    node.id = take_id(call);
    uas_decode_qualified_name(&call->in, &node.browse_name);
    node.parent = take_id(call);
    node.node_class = uas_decode_uint32(&call->in);
    node.attributes = take_attributes(call, &node.attribute_count);
    TRY(call->in.status);
    return uas_batch_add_node(call->target, &node);
}

static const uas_new_child *take_children(request *call, size_t *count)
{
    uas_new_child *children = take_array(call, sizeof *children, count);
    for (size_t i = 0; i < *count; i++) {
        children[i].struct_size = sizeof *children;
        children[i].path = take_text(call);
        uas_decode_qualified_name(&call->in, &children[i].browse_name);
        children[i].value = take_variant(call);
    }
    return children;
}

static uas_status add_instance(request *call)
{
    uas_new_instance instance = {.struct_size = sizeof instance};
    instance.id = take_id(call);
    uas_decode_qualified_name(&call->in, &instance.browse_name);
    instance.parent = take_id(call);
    instance.reference_type = take_id(call);
    instance.type_definition = take_id(call);
    instance.modelling_rule = take_id(call);
    instance.versioned = uas_decode_boolean(&call->in);
    instance.data_type = take_id(call);
    instance.value = take_variant(call);
    instance.attributes = take_attributes(call, &instance.attribute_count);
    instance.children = take_children(call, &instance.child_count);
    TRY(call->in.status);
    return uas_batch_add_instance(call->target, &instance, NULL);
}

static const uas_argument *take_arguments(request *call, size_t *count)
{
    uas_argument *arguments = take_array(call, sizeof *arguments, count);
    for (size_t i = 0; i < *count; i++) {
        arguments[i].name = uas_decode_string(&call->in);
        arguments[i].data_type = take_id(call);
        arguments[i].value_rank = uas_decode_int32(&call->in);
    }
    return arguments;
}

static uas_status add_method(request *call)
{
    uas_new_method method = {.struct_size = sizeof method};
    method.id = take_id(call);
    uas_decode_qualified_name(&call->in, &method.browse_name);
    method.parent = take_id(call);
    method.inputs = take_arguments(call, &method.input_count);
    method.outputs = take_arguments(call, &method.output_count);
    TRY(call->in.status);
    return uas_batch_add_method(call->target, &method);
}

static uas_status add_data_type(request *call)
{
    uas_new_data_type type = {.struct_size = sizeof type};
    type.id = take_id(call);
    uas_decode_qualified_name(&call->in, &type.browse_name);
    type.supertype = take_id(call);
    type.kind = uas_decode_uint32(&call->in);
    uas_field *fields = take_array(call, sizeof *fields, &type.field_count);
    for (size_t i = 0; i < type.field_count; i++) {
        fields[i].name = uas_decode_string(&call->in);
        fields[i].data_type = take_id(call);
        fields[i].value_rank = uas_decode_int32(&call->in);
        fields[i].value = uas_decode_int64(&call->in);
        fields[i].is_optional = uas_decode_boolean(&call->in);
    }
    type.fields = fields;
    TRY(call->in.status);
    return uas_batch_add_data_type(call->target, &type);
}

static uas_status delete_node(request *call)
{
    const uas_node_id id = take_id(call);
    TRY(call->in.status);
    return uas_batch_delete_node(call->target, &id);
}

static uas_status change_reference(request *call)
{
    const bool is_added = uas_decode_boolean(&call->in);
    const uas_node_id source = take_id(call);
    const uas_node_id type = take_id(call);
    const uas_node_id target = take_id(call);
    TRY(call->in.status);
    return is_added ? uas_batch_add_reference(call->target, &source, &type, &target)
                    : uas_batch_delete_reference(call->target, &source, &type, &target);
}

static uas_status set_attribute(request *call)
{
    const uas_node_id id = take_id(call);
    const uint32_t attribute = uas_decode_uint32(&call->in);
    const uas_variant value = take_variant(call);
    TRY(call->in.status);
    return uas_batch_set_attribute(call->target, &id, attribute, &value);
}

static uas_status set_value(request *call)
{
    const uas_node_id id = take_id(call);
    uas_data_value value;
    uas_decode_data_value(&call->in, &value);
    TRY(call->in.status);
    return uas_batch_set_value(call->target, &id, &value);
}

static uas_status require_version(request *call)
{
    const uas_node_id id = take_id(call);
    const uint64_t version = uas_decode_uint64(&call->in);
    TRY(call->in.status);
    return uas_batch_require_version(call->target, &id, version);
}

static uas_status add_namespace(request *call)
{
    const uas_string uri = uas_decode_string(&call->in);
    TRY(call->in.status);
    uint16_t index;
    TRY(uas_batch_add_namespace(call->target, uri, &index));
    uas_encode_uint16(&call->out, index);
    return UAS_GOOD;
}

static uas_status batch_size(request *call)
{
    uas_encode_uint64(&call->out, uas_batch_size(call->target));
    return UAS_GOOD;
}

static uas_status commit(request *call)
{
    uint64_t number;
    TRY(uas_batch_commit(call->target, &number));
    uas_encode_uint64(&call->out, number);
    return UAS_GOOD;
}

static void put_failure(void *out, const uas_batch_failure *failure)
{
    uas_encode_uint32(out, failure->status);
    put_text(out, failure->message);
}

static uas_status check_batch(request *call)
{
    const uas_status status = uas_batch_check(call->target, put_failure, &call->out);
    return call->out.size ? UAS_GOOD : status;
}

const operation batch_operations[] = {
    {"batch", new_batch, HELD_SPACE, .makes = HELD_BATCH},
    {"add_node", add_node, .target = HELD_BATCH},
    {"add_instance", add_instance, .target = HELD_BATCH},
    {"add_method", add_method, .target = HELD_BATCH},
    {"add_data_type", add_data_type, .target = HELD_BATCH},
    {"delete_node", delete_node, .target = HELD_BATCH},
    {"change_reference", change_reference, .target = HELD_BATCH},
    {"set_attribute", set_attribute, .target = HELD_BATCH},
    {"set_value", set_value, .target = HELD_BATCH},
    {"require_version", require_version, .target = HELD_BATCH},
    {"add_namespace", add_namespace, .target = HELD_BATCH},
    {"batch_size", batch_size, .target = HELD_BATCH},
    {"commit", commit, HELD_BATCH, .waits = true},
    {"check_batch", check_batch, HELD_BATCH, .waits = true},
    {0},
};
