/* Call (Part 4, 5.12.2). Methods run in the processes that handle them, and their results come back
 * through a descriptor, so a slow one holds up only the request that called it. */
#include <stdlib.h>

#include <uaspace/methods.h>

#include "tools/server/processes/job.h"
#include "tools/server/services/server_methods.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/sessions/session.h"

typedef struct call_service {
    uv_poll_t poll;
    uas_call_queue *queue;
    TAILQ_HEAD(, request) requests;
} call_service;

typedef struct running_call {
    request *asked;
    ua_call_method_result *result;
    role_call *of_role; /* if it is for a job */
    bool is_for_handler;
} running_call;

typedef struct call_state {
    uint32_t running;
    size_t room; /* for outputs */
    running_call calls[];
} call_state;

static uas_status keep_result(request *asked, const uas_call_result *given,
                              ua_call_method_result *result)
{
    call_state *state = asked->state;
    ALLOCATE_RESULTS(asked, result->input_argument_results, (uint32_t)given->input_result_count);
    for (size_t i = 0; i < given->input_result_count; i++)
        result->input_argument_results[i] = given->input_results[i];
    ALLOCATE_RESULTS(asked, result->output_arguments, (uint32_t)given->output_count);
    for (size_t i = 0; i < given->output_count; i++) {
        size_t size = sizeof(uas_variant) + uas_variant_extent(&given->outputs[i]);
        if (size > state->room)
            return UAS_BAD_RESPONSE_TOO_LARGE;
        state->room -= size;
        result->output_arguments[i] = given->outputs[i];
        CHECK(uas_arena_keep_variant(&asked->arena, &result->output_arguments[i]));
    }
    return given->status;
}

static void set_status(ua_call_method_result *result, uas_status status)
{
    result->status_code = status;
    if (uas_is_bad(status))
        result->output_arguments_count = 0;
}

static void on_results(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    call_service *calls = poll->data;
    void *context = NULL;
    uas_call_result given;
    while (uas_call_queue_next(calls->queue, &context, &given)) {
        const running_call *call = context;
        request *asked = call->asked;
        set_status(call->result, keep_result(asked, &given, call->result));
        asked->session->running_calls--;
        if (--((call_state *)asked->state)->running == 0) {
            TAILQ_REMOVE(&calls->requests, asked, link);
            request_finish(asked, UAS_GOOD);
        }
    }
}

/* The queue has a thread, so a server that is never asked to call has none. */
static uas_status open_queue(server *host)
{
    if (host->calls)
        return UAS_GOOD;
    call_service *calls = calloc(1, sizeof *calls);
    uas_status status =
        calls ? uas_call_queue_open(host->space, &calls->queue) : UAS_BAD_OUT_OF_MEMORY;
    if (status == UAS_GOOD &&
        uv_poll_init(&host->loop, &calls->poll, uas_call_queue_descriptor(calls->queue)) != 0) {
        uas_call_queue_close(calls->queue);
        status = UAS_BAD_RESOURCE_UNAVAILABLE;
    }
    if (status != UAS_GOOD) {
        free(calls);
        return status;
    }
    TAILQ_INIT(&calls->requests);
    calls->poll.data = calls;
    uv_poll_start(&calls->poll, UV_READABLE, on_results);
    host->calls = calls;
    return UAS_GOOD;
}

static void on_closed(uv_handle_t *handle)
{
    free(handle->data);
}

void calls_stop(server *host)
{
    call_service *calls = host->calls;
    if (!calls)
        return;
    on_results(&calls->poll, 0, 0);
    uv_close((uv_handle_t *)&calls->poll, on_closed);
    uas_call_queue_close(calls->queue);
    for (request *next = TAILQ_FIRST(&calls->requests); next;) {
        request *asked = next;
        next = TAILQ_NEXT(asked, link);
        request_finish(asked, UAS_BAD_SHUTDOWN);
    }
    host->calls = NULL;
}

uas_status check_inputs(request *asked, const ua_call_method_request *call, const uint8_t *types,
                        ua_call_method_result *result)
{
    uint32_t count = (uint32_t)strlen((const char *)types);
    if (call->input_arguments_count != count)
        return call->input_arguments_count > count ? UAS_BAD_TOO_MANY_ARGUMENTS
                                                   : UAS_BAD_ARGUMENTS_MISSING;
    for (uint32_t i = 0; i < count; i++) {
        const uas_variant *input = &call->input_arguments[i];
        if ((input->type == types[i] && input->rank == 0) ||
            (input->type == UAS_TYPE_NULL && types[i] == UAS_TYPE_STRING))
            continue;
        if (!result->input_argument_results)
            ALLOCATE_RESULTS(asked, result->input_argument_results, count);
        result->input_argument_results[i] = UAS_BAD_TYPE_MISMATCH;
    }
    return result->input_argument_results ? UAS_BAD_INVALID_ARGUMENT : UAS_GOOD;
}

static uas_status start_call(request *asked, const ua_call_method_request *call,
                             running_call *context)
{
    if (asked->session->running_calls >= MAX_RUNNING_CALLS)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    uas_call_request wanted = {
        .struct_size = sizeof wanted,
        .object = call->object_id,
        .method = call->method_id,
        .inputs = call->input_arguments,
        .input_count = call->input_arguments_count,
        .caller = asked->caller,
        .timeout_ms = clamp(asked->header.timeout_hint, 0, MAX_CALL_TIMEOUT_MS),
    };
    CHECK(open_queue(asked->server));
    CHECK(uas_call_start(asked->server->calls->queue, &wanted, context));
    asked->session->running_calls++;
    ((call_state *)asked->state)->running++;
    return UAS_GOOD;
}

static uas_status call_handlers(request *asked)
{
    const ua_call_request *body = asked->body;
    call_state *state = asked->state;
    for (uint32_t i = 0; i < body->methods_to_call_count; i++) {
        running_call *call = &state->calls[i];
        if (call->is_for_handler)
            set_status(call->result, !ledger_is_held(&asked->session->ledger)
                                         ? UAS_BAD_SESSION_CLOSED
                                         : start_call(asked, &body->methods_to_call[i], call));
    }
    if (state->running == 0)
        return UAS_GOOD;
    TAILQ_INSERT_TAIL(&asked->server->calls->requests, asked, link);
    return ANSWER_LATER;
}

static void change_roles(request *asked)
{
    const ua_call_request *body = asked->body;
    const call_state *state = asked->state;
    for (uint32_t i = 0; i < body->methods_to_call_count; i++) {
        const running_call *call = &state->calls[i];
        if (call->of_role && call->result->status_code == UAS_GOOD)
            set_status(call->result, role_method_run(asked, call->of_role, call->result));
    }
}

uas_status service_call(request *asked)
{
    const ua_call_request *body = asked->body;
    ua_call_response *response = asked->response;
    uint32_t count = body->methods_to_call_count;
    call_state *state = request_allocate(asked, 1, sizeof *state + count * sizeof *state->calls);
    if (!state)
        return UAS_BAD_OUT_OF_MEMORY;
    asked->state = state;
    state->room = asked->server->config->max_message_size;
    ALLOCATE_RESULTS(asked, response->results, count);
    bool changes_roles = false;
    for (uint32_t i = 0; i < count; i++) {
        ua_call_method_request *wanted = &body->methods_to_call[i];
        running_call *call = &state->calls[i];
        uas_status status = UAS_GOOD;
        *call = (running_call){.asked = asked, .result = &response->results[i]};
        request_expand_alias(asked, &wanted->object_id);
        request_expand_alias(asked, &wanted->method_id);
        call->is_for_handler =
            !subscription_method_call(asked, wanted, &state->room, call->result, &status) &&
            !role_method_prepare(asked, wanted, call->result, &call->of_role, &status);
        set_status(call->result, status);
        changes_roles |= call->of_role && status == UAS_GOOD;
    }
    return changes_roles ? job_start(asked, change_roles, call_handlers) : call_handlers(asked);
}
