/* The caller's side of a call. Whatever the handler's process does, a call is done by its deadline
 * and has given its letter back. */
#include "engine/model/methods/call.h"

#include "engine/model/hooks.h"
#include "engine/model/methods/direct.h"
#include "engine/model/methods/target.h"
#include "engine/store/standing.h"
#include "engine/types/options.h"
#include "shm/attachment.h"

enum {
    DEFAULT_TIMEOUT_MS = 10000
};

static uas_status check_writable(const uas_space *space)
{
    if (space->segment.read_only)
        return fail(UAS_BAD_NOT_WRITABLE, "Methods need an attachment that is not read-only");
    if (shm_is_destroyed(&space->segment))
        return fail(UAS_BAD_SHUTDOWN, "the space \"%s\" has been destroyed", space->name);
    return UAS_GOOD;
}

uas_status methods_ready(uas_space *space)
{
    TRY(check_writable(space));
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

uas_status call_init(call *call, uas_space *space, const uas_call_request *request,
                     uas_arena *arena)
{
    *call = (struct call){.space = space, .arena = arena, .message.limit = UAS_MAX_CALL_SIZE};
    TRY(options_load(&call->request, sizeof call->request, request));
    if (call->request.input_count && !call->request.inputs)
        return fail(UAS_BAD_INVALID_ARGUMENT, "the request counts inputs that it lacks");
    if (call->request.timeout_ms == 0)
        call->request.timeout_ms = DEFAULT_TIMEOUT_MS;
    int64_t now = shm_clock();
    call->deadline = now + call->request.timeout_ms * SHM_MILLISECOND;
    call->next_probe = now + CALL_PROBE_INTERVAL;
    return UAS_GOOD;
}

static void finish(call *call, uas_status status)
{
    call->stage = CALL_DONE;
    call->result.status = status;
    if (uas_is_bad(status)) {
        call->result.outputs = NULL;
        call->result.output_count = 0;
    }
    uas_encoder_free(&call->message);
}

static short_text called_text(const call *call)
{
    const uas_call_request *request = &call->request;
    return id_text(uas_node_id_is_null(&request->method) ? &request->object : &request->method);
}

/* A handler serves only its own host, so the caller on a replica is sent to the primary. */
static uas_status fail_unhandled(const call *call)
{
    if (store_role(call->space) == UAS_REPLICA)
        return call->space->hooks->refuse_change(call->space);
    return fail(UAS_BAD_NOT_IMPLEMENTED, "no process handles %s; start the one that does",
                called_text(call).text);
}

/* Finding the handler */

static bool try_handler(call *call, const uas_node_id *method, const uas_node_id *object)
{
    if (!call->box.board && !shm_mailbox_find(&call->space->segment, LAYER_METHODS, &call->box))
        return false;
    call->key = message_key(call->space, method, object);
    call->receiver = shm_mailbox_lookup(&call->box, call->key);
    return call->receiver != 0;
}

static uas_status find_handler(call *call, const uas_snapshot *snapshot, const call_target *target)
{
    const uas_node_id objects[] = {call->request.object, uas_numeric_id(0, 0)};
    for (size_t scope = 0; scope < sizeof objects / sizeof *objects; scope++) {
        for (size_t i = 0; i < target->method_count; i++) {
            uas_node_id method = uas_node_id_of(snapshot, target->methods[i]);
            if (try_handler(call, &method, &objects[scope]))
                return UAS_GOOD;
        }
    }
    return fail_unhandled(call);
}

static uas_invocation invocation_of(const call *call)
{
    return (uas_invocation){.space = call->space,
                            .object = call->request.object,
                            .caller = call->request.caller,
                            .inputs = call->request.inputs,
                            .input_count = call->request.input_count,
                            .arena = call->arena};
}

static uas_status encode(call *call, const uas_invocation *invocation, uas_handle signature)
{
    message_encode_call(&call->message, invocation, signature);
    if (call->message.status == UAS_BAD_ENCODING_LIMITS_EXCEEDED)
        return fail(UAS_BAD_REQUEST_TOO_LARGE, "the inputs of a call take at most %u MiB",
                    UAS_MAX_CALL_SIZE >> 20);
    return call->message.status;
}

static uas_status prepare(call *call, const uas_snapshot *snapshot)
{
    uas_invocation *invocation = &call->invocation;
    *invocation = invocation_of(call);
    call_target target;
    TRY(target_find(snapshot, &call->request, &target));
    TRY(arguments_check_inputs(snapshot, target.signature, &call->request, call->arena,
                               &call->result));
    invocation->method = uas_node_id_of(snapshot, target.methods[0]);
    TRY(uas_arena_keep_node_id(call->arena, &invocation->method));
    invocation->output_count = arguments_output_count(snapshot, target.signature);
    TRY(model_hooks_of(snapshot)->before_call(snapshot, call->request.caller, target.object,
                                              target.methods[0], &call->builtin));
    if (call->builtin)
        return message_make_room(invocation);
    TRY(find_handler(call, snapshot, &target));
    return encode(call, invocation, target.signature);
}

static uas_status check_deadline(const call *call)
{
    if (shm_clock() < call->deadline)
        return UAS_GOOD;
    return fail(UAS_BAD_TIMEOUT, "%s did not start within %u ms, behind earlier calls",
                called_text(call).text, call->request.timeout_ms);
}

void call_begin(call *call)
{
    uas_snapshot *snapshot = NULL;
    uas_status status = check_writable(call->space);
    if (status == UAS_GOOD)
        status = check_deadline(call);
    if (status == UAS_GOOD)
        status = uas_snapshot_begin(call->space, &snapshot);
    if (status == UAS_GOOD)
        status = prepare(call, snapshot);
    uas_snapshot_end(snapshot);
    if (status != UAS_GOOD)
        finish(call, status);
    else if (call->builtin)
        call->stage = CALL_BUILT_IN;
}

void call_run_builtin(call *call)
{
    uas_status status = check_deadline(call);
    if (status == UAS_GOOD)
        status = call->builtin(&call->invocation);
    call->result = message_result(&call->invocation, status);
    finish(call, status);
}

int64_t builtin_deadline(const uas_invocation *invocation)
{
    const char *whole = (const char *)invocation - offsetof(call, invocation);
    return ((const call *)(const void *)whole)->deadline;
}

/* Waiting for it */

static shm_name receiver_name(const call *call)
{
    return shm_owner_name(&call->space->segment, call->receiver);
}

static void try_to_send(call *call)
{
    shm_content content = {call->message.data, call->message.size, 0};
    shm_result result =
        shm_letter_send(&call->box, call->receiver, call->key, content, &call->letter);
    if (result == SHM_OK) {
        call->stage = CALL_SENT;
        uas_encoder_free(&call->message);
    } else if (result != SHM_NO_SLOT) {
        finish(call, status_of(result));
    }
}

static shm_progress withdraw(call *call)
{
    return call->stage == CALL_SENT ? shm_letter_end(&call->box, call->letter) : SHM_LETTER_UNREAD;
}

static void end_by_death(call *call)
{
    if (withdraw(call) == SHM_LETTER_UNREAD)
        finish(call, fail_unhandled(call));
    else
        finish(call, fail(UAS_BAD_COMMUNICATION_ERROR,
                          "the process that handles %s died during the call, which may have had "
                          "its effect",
                          called_text(call).text));
}

static void end_by_deadline(call *call)
{
    if (call->stage == CALL_UNSENT) {
        finish(call, fail(UAS_BAD_TOO_MANY_OPERATIONS, "too many calls of %s are waiting for %s",
                          called_text(call).text, receiver_name(call).text));
        return;
    }
    bool has_started = withdraw(call) != SHM_LETTER_UNREAD;
    finish(call, fail(UAS_BAD_TIMEOUT, "%s did not %s %s within %u ms", receiver_name(call).text,
                      has_started ? "finish" : "start", called_text(call).text,
                      call->request.timeout_ms));
}

void call_advance(call *call, bool may_send)
{
    if (call->stage == CALL_DONE)
        return;
    /* Asked first: a reply that was given just before the death still counts. */
    int64_t now = shm_clock();
    bool has_died = false;
    if (now >= call->next_probe && (may_send || call->stage == CALL_SENT)) {
        call->next_probe = now + CALL_PROBE_INTERVAL;
        has_died = call->receiver != shm_self(&call->space->segment) &&
                   !shm_is_alive(&call->space->segment, call->receiver);
    }
    if (call->stage == CALL_UNSENT && may_send && !has_died)
        try_to_send(call);
    if (call->stage == CALL_DONE)
        return;

    shm_content reply;
    shm_progress progress = call->stage == CALL_SENT
                                ? shm_letter_check(&call->box, call->letter, &reply)
                                : SHM_LETTER_UNREAD;
    if (progress == SHM_LETTER_ANSWERED) {
        uas_status status = message_decode_result(reply, call->arena, &call->result);
        withdraw(call);
        finish(call, status);
    } else if (has_died || progress == SHM_LETTER_LOST) {
        end_by_death(call);
    } else if (now >= call->deadline) {
        end_by_deadline(call);
    }
}

void call_abandon(call *call)
{
    withdraw(call);
    finish(call, UAS_BAD_OPERATION_ABANDONED);
}

static uas_status wait_for(call *call, uas_call_result *result)
{
    while (call->stage != CALL_DONE) {
        uint32_t count = shm_mailbox_count(&call->box, SHM_BELL_REPLIES);
        call_advance(call, true);
        if (call->stage == CALL_DONE)
            break;
        int64_t until = call->next_probe < call->deadline ? call->next_probe : call->deadline;
        int64_t left = until - shm_clock();
        if (left > 0)
            shm_mailbox_wait(&call->box, SHM_BELL_REPLIES, count, left);
    }
    *result = call->result;
    return result->status;
}

uas_status uas_call(uas_space *space, const uas_call_request *request, uas_arena *arena,
                    uas_call_result *result)
{
    call call;
    uas_status status = call_init(&call, space, request, arena);
    if (status == UAS_GOOD)
        call_begin(&call);
    else
        finish(&call, status);
    if (call.stage == CALL_BUILT_IN)
        call_run_builtin(&call);
    return wait_for(&call, result);
}

/* Direct calls */

static uas_status begin_direct(call *call)
{
    TRY(methods_ready(call->space));
    uas_invocation invocation = invocation_of(call);
    if (!try_handler(call, &invocation.method, &invocation.object))
        return fail_unhandled(call);
    return encode(call, &invocation, 0);
}

uas_status methods_call_direct(uas_space *space, const uas_call_request *request, uas_arena *arena,
                               uas_call_result *result)
{
    call call;
    uas_status status = call_init(&call, space, request, arena);
    if (status == UAS_GOOD)
        status = begin_direct(&call);
    if (status != UAS_GOOD)
        finish(&call, status);
    return wait_for(&call, result);
}
