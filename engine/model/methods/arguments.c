/* InputArguments and OutputArguments (Part 3, 5.7 and 8.6): reading, checking and declaring them.
 */
#include <uaspace/node_ids.h>

#include "engine/model/access/structures.h"
#include "engine/model/methods/target.h"
#include "engine/model/standard.h"
#include "engine/store/batch.h"
#include "engine/store/query.h"
#include "engine/types/builtin.h"
#include "engine/types/datatype.h"
#include "engine/types/lexical.h"
#include "engine/types/options.h"

static const char *property_name(bool outputs)
{
    return outputs ? "OutputArguments" : "InputArguments";
}

uas_status uas_read_arguments(const uas_snapshot *snapshot, uas_handle method, bool outputs,
                              uas_arena *arena, uas_argument **arguments, size_t *count)
{
    *arguments = NULL;
    *count = 0;
    TRY(uas_require(snapshot, method, UAS_PERMIT_BROWSE));
    if (node_class_of(snapshot, method) != UAS_CLASS_METHOD)
        return fail(UAS_BAD_METHOD_INVALID, "the node is not a Method");
    uas_variant value = standard_property_value(snapshot, method, property_name(outputs));
    if (value.type == UAS_TYPE_NULL)
        return UAS_GOOD;
    TRY(uas_require(snapshot, standard_property(snapshot, method, property_name(outputs)),
                    UAS_PERMIT_READ));

    size_t total = value.rank ? value.count : 1;
    if (value.type != UAS_TYPE_EXTENSION_OBJECT || total > UAS_MAX_ARGUMENTS)
        return fail(UAS_BAD_CONFIGURATION_ERROR, "the Method's %s are not up to %u Arguments",
                    property_name(outputs), UAS_MAX_ARGUMENTS);
    uas_argument *all = uas_arena_alloc(arena, (total + 1) * sizeof *all);
    if (!all)
        return fail_no_memory();
    uas_decoder array = uas_decoder_of(value.as.data, value.size);
    for (size_t i = 0; i < total; i++) {
        uas_decoder body = uas_decoder_of(NULL, 0);
        next_structure(&array, UAS_ID_Argument_Encoding_DefaultBinary, &body);
        all[i].name = uas_decode_string(&body);
        uas_decode_node_id(&body, &all[i].data_type);
        all[i].value_rank = uas_decode_int32(&body);
        uas_decode_field(&body, UAS_TYPE_UINT32, 1, NULL, &all[i].array_dimensions);
        uas_decode_localized_text(&body, &all[i].description);
        if (body.status != UAS_GOOD)
            return fail(UAS_BAD_CONFIGURATION_ERROR,
                        "element %zu of the Method's %s is no Argument", i, property_name(outputs));
        if (all[i].array_dimensions.count == 0)
            all[i].array_dimensions = uas_null();
        TRY(uas_arena_keep_variant(arena, &all[i].array_dimensions)); /* which aligns it */
    }
    *arguments = all;
    *count = total;
    return UAS_GOOD;
}

uint32_t arguments_output_count(const uas_snapshot *snapshot, uas_handle signature)
{
    uas_variant value = standard_property_value(snapshot, signature, property_name(true));
    if (value.type != UAS_TYPE_EXTENSION_OBJECT)
        return 0;
    return value.rank ? value.count : 1;
}

/* Checking */

static uas_status check_value(const uas_snapshot *snapshot, const uas_argument *argument,
                              const uas_variant *value, bool is_input)
{
    TRY(uas_variant_validate(value));
    uas_handle data_type = 0;
    uas_find_many(snapshot, &argument->data_type, 1, &data_type);
    /* A handler must be able to take an input for what it is declared to be. */
    if (is_input && value->type == UAS_TYPE_NULL && data_type &&
        !uas_node_id_is(&argument->data_type, UAS_ID_BaseDataType))
        return fail(UAS_BAD_TYPE_MISMATCH, "it has no value");
    TRY(value_fits(snapshot, data_type, argument->value_rank, &argument->array_dimensions, value));
    return data_type ? datatype_check_value(snapshot, data_type, value) : UAS_GOOD;
}

/* The last inputs may be left out if they are described as optional (Part 3 of 1.05, 5.7.2). */
static size_t count_optional(const uas_snapshot *snapshot, uas_handle method)
{
    uas_handle type = uas_standard_node(snapshot, UAS_ID_HasOptionalInputArgumentDescription);
    size_t count = 0;
    for (reference_walk walk = walk_references(snapshot, method, type, UAS_FORWARD);
         type && walk_next(&walk);)
        count++;
    return count;
}

uas_status arguments_check_inputs(const uas_snapshot *snapshot, uas_handle signature,
                                  const uas_call_request *request, uas_arena *arena,
                                  uas_call_result *result)
{
    uas_argument *declared = NULL;
    size_t count = 0;
    TRY(uas_read_arguments(snapshot, signature, false, arena, &declared, &count));
    size_t given = request->input_count;
    if (given > count || given + count_optional(snapshot, signature) < count)
        return fail(given > count ? UAS_BAD_TOO_MANY_ARGUMENTS : UAS_BAD_ARGUMENTS_MISSING,
                    "%s takes %zu argument%s, not %zu", id_text(&request->method).text, count,
                    count == 1 ? "" : "s", given);

    uas_status *results = uas_arena_alloc(arena, (given + 1) * sizeof *results);
    if (!results)
        return fail_no_memory();
    uas_status status = UAS_GOOD;
    /* Backwards, so that the message is about the first input that is refused. */
    for (size_t i = given; i-- > 0;) {
        results[i] = check_value(snapshot, &declared[i], &request->inputs[i], true);
        if (results[i] != UAS_GOOD)
            status = fail(UAS_BAD_INVALID_ARGUMENT, "argument %zu (%s) of %s: %s", i + 1,
                          excerpt(declared[i].name).text, id_text(&request->method).text,
                          uas_last_error());
    }
    if (status != UAS_GOOD) {
        result->input_results = results;
        result->input_result_count = given;
    }
    return status;
}

uas_status arguments_check_outputs(const uas_snapshot *snapshot, uas_handle signature,
                                   const uas_variant *outputs, size_t count, uas_arena *arena)
{
    uas_argument *declared = NULL;
    size_t declared_count = 0;
    TRY(uas_read_arguments(snapshot, signature, true, arena, &declared, &declared_count));
    if (count != declared_count)
        return fail(UAS_BAD_INTERNAL_ERROR, "the handler gave %zu outputs, not %zu", count,
                    declared_count);
    for (size_t i = 0; i < count; i++) {
        if (check_value(snapshot, &declared[i], &outputs[i], false) != UAS_GOOD)
            return fail(UAS_BAD_INTERNAL_ERROR, "the handler gave a wrong output %zu: %s", i + 1,
                        uas_last_error());
    }
    return UAS_GOOD;
}

/* Declaring */

static uas_status encode_arguments(const uas_argument *arguments, size_t count, uas_arena *arena,
                                   uas_variant *value)
{
    if (count > UAS_MAX_ARGUMENTS)
        return fail(UAS_BAD_TOO_MANY_ARGUMENTS,
                    "a Method has at most %u inputs and as many outputs", UAS_MAX_ARGUMENTS);
    uas_encoder out = {0};
    for (size_t i = 0; i < count; i++) {
        size_t begun = begin_structure(&out, UAS_ID_Argument_Encoding_DefaultBinary);
        uas_encode_string(&out, arguments[i].name);
        uas_encode_node_id(&out, &arguments[i].data_type);
        uas_encode_int32(&out, arguments[i].value_rank);
        uas_encode_field(&out, UAS_TYPE_UINT32, 1, &arguments[i].array_dimensions);
        uas_encode_localized_text(&out, &arguments[i].description);
        uas_encode_body_end(&out, begun);
    }
    return encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, count, arena, value);
}

static uas_status add_arguments(uas_batch *batch, const uas_node_id *method, bool outputs,
                                const uas_argument *arguments, size_t count)
{
    if (count == 0)
        return UAS_GOOD;
    const uas_attribute_value attributes[] = {{UAS_ATTR_VALUE_RANK, uas_int32(1)},
                                              {UAS_ATTR_ACCESS_LEVEL, uas_byte(UAS_ACCESS_READ)}};
    uas_new_node node = {
        .struct_size = sizeof node,
        .node_class = UAS_CLASS_VARIABLE,
        .browse_name = uas_name(0, property_name(outputs)),
        .parent = *method,
        .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
        .data_type = uas_numeric_id(0, UAS_ID_Argument),
        .attributes = attributes,
        .attribute_count = sizeof attributes / sizeof *attributes,
    };
    uas_status status = encode_arguments(arguments, count, &batch->arena, &node.value);
    if (status == UAS_GOOD)
        status = child_node_id(&batch->arena, method, node.browse_name.name, &node.id);
    if (status == UAS_GOOD)
        return uas_batch_add_node(batch, &node);
    batch_begin_item(batch);
    return batch_end_item(batch, status);
}

static uas_status add_method(uas_batch *batch, const uas_new_method *method)
{
    uas_new_method given;
    TRY(options_load(&given, sizeof given, method));
    const uas_new_node node = {.struct_size = sizeof node,
                               .node_class = UAS_CLASS_METHOD,
                               .id = given.id,
                               .browse_name = given.browse_name,
                               .parent = given.parent};
    TRY(uas_batch_add_node(batch, &node));
    TRY(add_arguments(batch, &given.id, false, given.inputs, given.input_count));
    return add_arguments(batch, &given.id, true, given.outputs, given.output_count);
}

uas_status uas_batch_add_method(uas_batch *batch, const uas_new_method *method)
{
    return batch_end_items(batch, add_method(batch, method));
}
