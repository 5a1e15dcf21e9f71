/* Claimed Variables, as everyone but their driver sees them. The driver publishes each value into
 * its Variable, so a read asks nobody. A write goes to the driver's process as a call. */
#include <stdio.h>

#include "engine/drivers/driver.h"
#include "engine/layers.h"
#include "engine/model/methods/direct.h"
#include "engine/model/standard.h"
#include "engine/types/builtin.h"

enum {
    DRIVER_TIMEOUT_MS = 10000
};

static uas_status condition_of(const uas_snapshot *snapshot, uas_handle variable)
{
    const shm *segment = &snapshot->space->segment;
    int64_t now = 0;
    return source_condition(segment, sources_find(segment), source_of_variable(snapshot, variable),
                            &now);
}

void drivers_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    if (!source_in(snapshot, node).data)
        return;
    const uas_status condition = condition_of(snapshot, node);
    if (uas_is_bad(condition))
        *value = (uas_data_value){.server_time = uas_now(), .status = condition};
    else if (condition != UAS_GOOD && !uas_is_bad(value->status))
        value->status = condition;
}

bool driver_is_running(const uas_space *space, const uas_node_id *source)
{
    char buffer[256];
    uas_encoder encoded = encoder_scratch(buffer, sizeof buffer);
    uas_encode_node_id(&encoded, source);
    driver_state found =
        driver_state_of(space, (uas_string){(const char *)encoded.data, encoded.size});
    uas_encoder_free(&encoded);
    return found.holder && found.state != UAS_DRIVER_STARTING;
}

/* `the driver "plc"`, or `the driver of ns=1;s=Pump`. */
static node_label driver_label(const uas_node_id *source)
{
    node_label label;
    if (source->namespace_index == 0 && source->kind == UAS_KIND_STRING)
        snprintf(label.text, sizeof label.text, "the driver \"%.80s\"",
                 name_label((uas_qualified_name){0, source->as.string}).text);
    else
        snprintf(label.text, sizeof label.text, "the driver of %s", id_text(source).text);
    return label;
}

static uas_status not_connected(const uas_node_id *source)
{
    return fail(UAS_BAD_NOT_CONNECTED, "%s is not running", driver_label(source).text);
}

uas_status call_driver(uas_space *space, uas_call_request request, int64_t deadline,
                       uas_arena *arena, uas_call_result *result)
{
    int64_t left = deadline - shm_clock();
    int64_t left_ms = (left > 0 ? left : 0) / SHM_MILLISECOND + 1;
    request.struct_size = sizeof request;
    request.timeout_ms = (uint32_t)(left_ms < DRIVER_TIMEOUT_MS ? left_ms : DRIVER_TIMEOUT_MS);
    uas_status status = methods_call_direct(space, &request, arena, result);
    if (status == UAS_BAD_NOT_IMPLEMENTED || status == UAS_BAD_COMMUNICATION_ERROR)
        return not_connected(&request.object);
    if (status == UAS_GOOD && result->output_count != 2)
        return fail(UAS_BAD_UNEXPECTED_ERROR, "%s gave no result",
                    driver_label(&request.object).text);
    return status;
}

static uas_status send_write(const uas_snapshot *snapshot, const uas_node_id *source,
                             uas_handle variable, const uas_data_value *value,
                             const uas_write_options *options, uas_arena *arena)
{
    uas_variant inputs[] = {uas_byte(REQUEST_WRITE), uas_uint64(variable), uas_null(),
                            uas_bytes(UAS_TYPE_STRING, options->index_range)};
    TRY(uas_variant_make(UAS_TYPE_DATA_VALUE, value, arena, &inputs[2]));
    const uas_call_request request = {
        .object = *source, .inputs = inputs, .input_count = 4, .caller = options->caller};
    uas_call_result result;
    TRY(call_driver(snapshot->space, request, INT64_MAX, arena, &result));
    uas_status status = result.outputs[0].as.status_code;
    if (!uas_is_bad(status))
        return UAS_GOOD;
    const uas_variant *reason = &result.outputs[1];
    return fail(status, "%s refused the write of %s%s%.*s", driver_label(source).text,
                label_of(snapshot, variable).text, reason->size ? ": " : "", (int)reason->size,
                reason->size ? (const char *)reason->as.data : "");
}

uas_status drivers_intercept_write(const uas_snapshot *snapshot, uas_handle node,
                                   const uas_data_value *value, const uas_write_options *options,
                                   bool *done)
{
    const uas_string source = source_in(snapshot, node);
    if (!source.data)
        return UAS_GOOD;
    *done = true;
    const uas_node_id id = source_id(source);
    const uas_status condition = condition_of(snapshot, node);
    if (uas_is_bad(condition))
        return driver_is_running(snapshot->space, &id)
                   ? fail(condition, "%s reports %s", driver_label(&id).text,
                          uas_status_name(condition))
                   : not_connected(&id);
    if (options->no_wait)
        return fail(UAS_BAD_WOULD_BLOCK, "a write of %s waits for its driver",
                    label_of(snapshot, node).text);
    uint64_t buffer[64];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_status status = send_write(snapshot, &id, node, value, options, &arena);
    uas_arena_free(&arena);
    return status;
}
