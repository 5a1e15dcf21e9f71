/* `device lock` and `device transfer`. A lock ends with its holder's process, so each takes it,
 * does its work and gives it up; `call` reaches the same Methods one at a time. */
#include <uaspace/di_ids.h>
#include <uaspace/methods.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

enum {
    POLL_MS = 20,
    RENEW_MS = 250
};

typedef struct session {
    cli_args *args;
    uas_space *space;
    const uas_caller *caller;
    uint16_t di;
    uas_node_id lock;
    uas_node_id transfer;
    uas_arena results; /* of the last call */
} session;

static int find_add_in(session *session, const uas_snapshot *snapshot, const char *name,
                       uas_node_id *id)
{
    const char *text = session->args->operands[1];
    uas_handle element = 0;
    CLI_TRY(cli_find_node(snapshot, text, &element));
    uas_handle add_in = 0;
    if (uas_namespace_index(snapshot, uas_str(UAS_DI_NAMESPACE_URI), &session->di) == UAS_GOOD)
        add_in = uas_child(snapshot, element, uas_name(session->di, name));
    if (!add_in)
        return cli_fail(UAS_BAD_METHOD_INVALID, "%s has no %s Object", text, name);
    *id = uas_node_id_of(snapshot, add_in);
    return cli_check(uas_arena_keep_node_id(&session->args->arena, id));
}

static int open_session(session *session, bool transfers)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_attach(session->args, CLI_READ_WRITE, &session->space));
    CLI_TRY(cli_caller(session->args, &session->caller));
    CLI_TRY(cli_check(uas_snapshot_begin(session->space, &snapshot)));
    uas_snapshot_set_caller(snapshot, session->caller);
    int code = find_add_in(session, snapshot, "Lock", &session->lock);
    if (code == CLI_OK && transfers)
        code = find_add_in(session, snapshot, "Transfer", &session->transfer);
    uas_snapshot_end(snapshot);
    cli_catch_stop_signals();
    return code;
}

static int call(session *session, const uas_node_id *object, uint32_t method,
                const uas_variant *inputs, size_t input_count, uas_call_result *result)
{
    const uas_call_request request = {
        sizeof request, *object,     uas_numeric_id(session->di, method),
        inputs,         input_count, .caller = session->caller};
    uas_arena_reset(&session->results);
    CLI_TRY(cli_check(uas_call(session->space, &request, &session->results, result)));
    if (result->output_count == 0)
        return cli_fail(UAS_BAD_METHOD_INVALID, "the Method lacks its OutputArguments");
    return CLI_OK;
}

/* Calls a Method of the Lock, and fails with `refusal` unless it gives 0. */
static int call_lock(session *session, uint32_t method, uas_status status, const char *refusal)
{
    const uas_variant context = uas_text(session->args->command->name);
    uas_call_result result;
    CLI_TRY(call(session, &session->lock, method, &context,
                 method == UAS_DI_LockingServicesType_InitLock ? 1 : 0, &result));
    if (result.outputs[0].as.int32 == 0)
        return CLI_OK;
    return cli_fail(status, "%s %s", session->args->operands[1], refusal);
}

static int take_lock(session *session)
{
    return call_lock(session, UAS_DI_LockingServicesType_InitLock, UAS_BAD_LOCKED,
                     "or a part of it is locked already, or cannot be locked");
}

static void report_lock(const cli_args *args, bool is_locked)
{
    if (args->json)
        printf("{\"Locked\":%s}\n", is_locked ? "true" : "false");
    else
        puts(is_locked ? "Locked until this command is stopped." : "The lock is broken.");
    cli_flush();
}

static int hold_lock(session *session)
{
    CLI_TRY(open_session(session, false));
    if (cli_flag(session->args, "break")) {
        CLI_TRY(call_lock(session, UAS_DI_LockingServicesType_BreakLock, UAS_BAD_INVALID_STATE,
                          "is not locked"));
        report_lock(session->args, false);
        return CLI_OK;
    }
    CLI_TRY(take_lock(session));
    report_lock(session->args, true);
    while (cli_sleep(RENEW_MS))
        CLI_TRY(call_lock(session, UAS_DI_LockingServicesType_RenewLock, UAS_BAD_INVALID_STATE,
                          "is no longer locked: the lock was broken, or timed out"));
    return CLI_OK;
}

static int run_lock(cli_args *args)
{
    session session = {.args = args};
    int code = hold_lock(&session);
    uas_arena_free(&session.results);
    return code;
}

/* Transfers */

typedef struct progress {
    int32_t sequence;
    bool is_over;
    size_t failures;
    uas_json json;
} progress;

static void show_parameter(session *session, uas_decoder *in, progress *progress)
{
    uas_arena *arena = &session->results;
    const char *path = "";
    for (uint32_t steps = uas_decode_length(in, 1); steps > 0; steps--) {
        uas_qualified_name step;
        uas_decode_qualified_name(in, &step);
        path = cli_format(arena, "%s%s%.*s", path, *path ? "/" : "", (int)step.name.length,
                          step.name.data);
    }
    uas_status status = uas_decode_uint32(in);
    uas_decode_diagnostic_info(in, &(uas_diagnostic_info){0});
    progress->failures += uas_is_bad(status);
    if (!session->args->json) {
        printf("%s: %s\n", cli_show_text(arena, uas_str(path)), uas_status_name(status));
        return;
    }
    uas_json_begin_object(&progress->json);
    uas_json_text(uas_json_key(&progress->json, "NodePath"), path);
    uas_json_status(uas_json_key(&progress->json, "StatusCode"), status);
    uas_json_end_object(&progress->json);
}

static int fetch_some(session *session, uas_variant id, progress *progress)
{
    const uas_variant inputs[] = {id, uas_int32(progress->sequence), uas_int32(0),
                                  uas_boolean(false)};
    uas_call_result result;
    CLI_TRY(call(session, &session->transfer, UAS_DI_TransferServicesType_FetchTransferResultData,
                 inputs, 4, &result));
    uas_scalar data;
    uas_variant_get(&result.outputs[0], UAS_TYPE_EXTENSION_OBJECT, &data);
    const uas_extension_object *object = &data.as.extension_object;
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    int32_t number = uas_decode_int32(&in);
    if (object->type_id.as.numeric == UAS_DI_TransferResultErrorDataType_Encoding_DefaultBinary) {
        uas_diagnostic_info why;
        uas_decode_diagnostic_info(&in, &why);
        return cli_fail(UAS_BAD_DEVICE_FAILURE, "the transfer failed with status %d: %.*s", number,
                        (int)why.additional_info.length, why.additional_info.data);
    }
    progress->sequence = number;
    progress->is_over = uas_decode_boolean(&in);
    for (uint32_t left = uas_decode_length(&in, 1); left > 0; left--)
        show_parameter(session, &in, progress);
    return cli_check(in.status);
}

static int follow_transfer(session *session, uas_variant id)
{
    progress progress = {0};
    int code = CLI_OK;
    uas_json_begin_array(&progress.json);
    while (code == CLI_OK && !progress.is_over) {
        code = cli_sleep(POLL_MS) ? fetch_some(session, id, &progress)
                                  : cli_fail(UAS_BAD_OPERATION_ABANDONED,
                                             "stopped; the driver goes on with the transfer");
        cli_flush();
    }
    uas_json_end_array(&progress.json);
    if (session->args->json)
        CLI_TRY(cli_json_finish(&progress.json));
    else
        uas_encoder_free(&progress.json.out);
    if (code == CLI_OK && progress.failures > 0)
        return cli_fail(UAS_BAD_DEVICE_FAILURE, "%zu of the parameters failed", progress.failures);
    return code;
}

static int transfer(session *session, bool to_device)
{
    CLI_TRY(open_session(session, true));
    CLI_TRY(take_lock(session));
    uas_call_result result;
    CLI_TRY(call(session, &session->transfer,
                 to_device ? UAS_DI_TransferServicesType_TransferToDevice
                           : UAS_DI_TransferServicesType_TransferFromDevice,
                 NULL, 0, &result));
    if (result.output_count != 2 || result.outputs[1].as.int32 != 0)
        return cli_fail(UAS_BAD_NOT_CONNECTED, "%s is not online; start its driver",
                        session->args->operands[1]);
    return follow_transfer(session, result.outputs[0]);
}

static int run_transfer(cli_args *args)
{
    bool to_device = strcmp(args->operands[2], "to") == 0;
    if (!to_device && strcmp(args->operands[2], "from") != 0)
        return cli_usage_error(args, "DIRECTION is \"to\" or \"from\", not \"%s\"",
                               args->operands[2]);
    session session = {.args = args};
    int code = transfer(&session, to_device);
    uas_arena_free(&session.results);
    return code;
}

CLI_COMMAND(device_lock) = {
    .name = "device lock",
    .operands = "SPACE NODE",
    .summary = "Hold the lock of a device or Network until stopped, or break it",
    .examples = "uaspace device lock plant /Objects/DeviceSet/Pump1 --break",
    .options = CLI_OPTIONS({"break", NULL, "end the lock, whoever holds it", CLI_ONCE},
                           CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = run_lock,
};

CLI_COMMAND(device_transfer) = {
    .name = "device transfer",
    .operands = "SPACE DEVICE DIRECTION",
    .summary = "Transfer the offline parameters to a device, or its own from it",
    .details =
        "DIRECTION is \"to\" or \"from\". The device is locked meanwhile. The result of each "
        "parameter is printed, and the command fails if any is Bad.",
    .examples = "uaspace device transfer plant /Objects/DeviceSet/Pump1 to",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_CHANGING,
    .run = run_transfer,
};
