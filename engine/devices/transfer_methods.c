#include "engine/devices/transfer_methods.h"

#include "engine/devices/driver.h"
#include "engine/devices/locks.h"
#include "engine/devices/results.h"
#include "shm/wait.h"

enum {
    E_NOT_LOCKED = -1,
    E_NOT_ONLINE = -2
};

/* What a Transfer Object serves, and how that stands for the caller. */
typedef struct standing {
    uas_handle device;
    uas_node_id device_id;
    uint16_t di_index;
    bool is_held;
    bool is_online;
} standing;

/* 8.2.2. The Lock may be that of what the device is a part of, or of its Network. */
static uas_status check_lockable(const di_model *di, uas_handle device, uas_arena *arena)
{
    lock_reach cover = reach_of(di, arena);
    TRY(reach_cover(&cover, device));
    for (size_t i = 0; i < cover.nodes.count; i++) {
        for (reference_walk walk = walk_references(&di->snapshot, cover.nodes.nodes[i],
                                                   di->nodes.aggregates, UAS_FORWARD);
             walk_next(&walk);) {
            if (di_kind_of(di, walk.target) == DI_LOCK)
                return UAS_GOOD;
        }
    }
    return fail(UAS_BAD_METHOD_INVALID, "a transfer needs a lock, and %s has no Lock Object",
                label_of(&di->snapshot, device).text);
}

static uas_status assess(const di_model *di, const uas_invocation *call, uas_handle object,
                         standing *found)
{
    found->device = served_element(di, object);
    if (!found->device)
        return fail(UAS_BAD_METHOD_INVALID, "%s is not part of a device",
                    label_of(&di->snapshot, object).text);
    TRY(check_lockable(di, found->device, call->arena));
    found->di_index = di->nodes.index;
    found->device_id = uas_node_id_of(&di->snapshot, found->device);
    found->is_online =
        is_connected(di, found->device) && di_place_of(di, found->device).driven == found->device;
    di_host host;
    if (host_find(call->space, &host)) {
        uas_status status = lock_admit(di, &host, found->device,
                                       host_session(call->space, call->caller), &found->is_held);
        if (status != UAS_BAD_LOCKED)
            TRY(status);
    }
    return uas_arena_keep_node_id(call->arena, &found->device_id);
}

static uas_status find_standing(const uas_invocation *call, size_t inputs, size_t outputs,
                                standing *found)
{
    if (call->input_count != inputs || call->output_count != outputs)
        return fail(UAS_BAD_METHOD_INVALID, "%s does not have the arguments of Part 100, 8.2",
                    id_text(&call->method).text);
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_handle object = 0;
    uas_status status = di_begin(call->space, &call->object, &snapshot, &di, &object);
    if (status == UAS_GOOD)
        status = assess(&di, call, object, found);
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status start_transfer(uas_invocation *call, transfer_request direction)
{
    standing found = {0};
    TRY(find_standing(call, 0, 2, &found));
    call->outputs[0] = uas_int32(0);
    call->outputs[1] = uas_int32(found.is_held ? E_NOT_ONLINE : E_NOT_LOCKED);
    if (!found.is_held || !found.is_online)
        return UAS_GOOD;

    const uas_variant inputs[] = {uas_byte((uint8_t)direction),
                                  uas_uint64(host_session(call->space, call->caller))};
    uas_call_result result;
    int64_t deadline = builtin_deadline(call);
    const uas_call_request request = {
        .object = found.device_id, .inputs = inputs, .input_count = 2};
    uas_status status = call_driver(call->space, request, deadline, call->arena, &result);
    /* A caller's own haste says nothing about the device. */
    if (status == UAS_BAD_NOT_CONNECTED || (status == UAS_BAD_TIMEOUT && shm_clock() < deadline))
        return UAS_GOOD;
    TRY(status);
    const uas_variant *detail = &result.outputs[1];
    if (result.outputs[0].as.status_code != UAS_GOOD)
        return fail(result.outputs[0].as.status_code,
                    "the driver could not start the transfer: %.*s", (int)detail->size,
                    detail->size ? (const char *)detail->as.data : "");
    call->outputs[0] = *detail;
    call->outputs[1] = uas_int32(0);
    return UAS_GOOD;
}

static uas_status transfer_to_device(uas_invocation *call)
{
    return start_transfer(call, REQUEST_TO_DEVICE);
}

static uas_status transfer_from_device(uas_invocation *call)
{
    return start_transfer(call, REQUEST_FROM_DEVICE);
}

/* It needs no lock: a client that has lost its Session comes back for its results with another. */
static uas_status fetch_results(uas_invocation *call)
{
    standing found = {0};
    TRY(find_standing(call, 4, 1, &found));
    const uas_variant *inputs = call->inputs;
    fetch_request request = {found.device, inputs[0].as.int32, inputs[1].as.int32,
                             inputs[2].as.int32, inputs[3].as.boolean};
    if (request.most < 0) {
        call->input_results[2] = UAS_BAD_OUT_OF_RANGE;
        return fail(UAS_BAD_INVALID_ARGUMENT,
                    "MaxParameterResultsToReturn is negative; give 0 for no limit");
    }
    di_host host;
    uas_encoder out = {0};
    uas_status status =
        results_fetch(host_find(call->space, &host) ? &host : NULL, found.di_index, &request, &out);
    if (status == UAS_GOOD) {
        call->outputs[0] =
            uas_bytes(UAS_TYPE_EXTENSION_OBJECT, (uas_string){(const char *)out.data, out.size});
        status = uas_arena_keep_variant(call->arena, &call->outputs[0]);
    }
    uas_encoder_free(&out);
    return status;
}

builtin_method *transfer_method(const di_model *di, uas_handle method)
{
    return di_is_named(di, method, "TransferToDevice")          ? transfer_to_device
           : di_is_named(di, method, "TransferFromDevice")      ? transfer_from_device
           : di_is_named(di, method, "FetchTransferResultData") ? fetch_results
                                                                : NULL;
}
