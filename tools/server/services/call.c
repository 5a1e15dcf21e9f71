/* Call (Part 4, 5.12.2). Methods run in the processes that handle them, and their results come back
 * through a descriptor, so a slow one holds up only the request that called it. */
#include <stdlib.h>

#include <uaspace/methods.h>

#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/subscriptions/subscription.h"

typedef struct call_service {
    uv_poll_t poll;
    uas_call_queue *queue;
    TAILQ_HEAD(, request) requests;
} call_service;

typedef struct running_call {
    request *asked;
    ua_call_method_result *result;
} running_call;

typedef struct call_state {
    uint32_t running;
    size_t output_size;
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
        if (state->output_size + size > asked->server->config->max_message_size)
            return UAS_BAD_RESPONSE_TOO_LARGE;
        state->output_size += size;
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

/* The Methods of the Server object that are about the Session's own Subscriptions (Part 5, 9.1 and
 * 9.2). Whoever may subscribe may call them. */

static bool is_own_method(const ua_call_method_request *call)
{
    return uas_node_id_is(&call->object_id, UAS_ID_Server) &&
           (uas_node_id_is(&call->method_id, UAS_ID_Server_GetMonitoredItems) ||
            uas_node_id_is(&call->method_id, UAS_ID_Server_ResendData));
}

static uas_status list_items(request *asked, const subscription *owner,
                             ua_call_method_result *result)
{
    call_state *state = asked->state;
    state->output_size += 2 * sizeof(uint32_t) * owner->items.size;
    if (state->output_size > asked->server->config->max_message_size)
        return UAS_BAD_RESPONSE_TOO_LARGE;
    uint32_t *ids = request_allocate(asked, owner->items.size, sizeof *ids);
    uint32_t *handles = request_allocate(asked, owner->items.size, sizeof *handles);
    if (!ids || !handles)
        return UAS_BAD_OUT_OF_MEMORY;
    uint32_t count = subscription_list_items(owner, ids, handles);
    ALLOCATE_RESULTS(asked, result->output_arguments, 2);
    result->output_arguments[0] = uas_array(UAS_TYPE_UINT32, ids, count);
    result->output_arguments[1] = uas_array(UAS_TYPE_UINT32, handles, count);
    return UAS_GOOD;
}

static uas_status call_own_method(request *asked, const ua_call_method_request *call,
                                  ua_call_method_result *result)
{
    if (call->input_arguments_count != 1)
        return call->input_arguments_count ? UAS_BAD_TOO_MANY_ARGUMENTS : UAS_BAD_ARGUMENTS_MISSING;
    const uas_variant *id = &call->input_arguments[0];
    if (id->type != UAS_TYPE_UINT32 || id->rank != 0) {
        ALLOCATE_RESULTS(asked, result->input_argument_results, 1);
        result->input_argument_results[0] = UAS_BAD_TYPE_MISMATCH;
        return UAS_BAD_INVALID_ARGUMENT;
    }
    if (request_is_out_of_time(asked))
        return UAS_BAD_TOO_MANY_OPERATIONS;
    subscription *owner = NULL;
    CHECK(subscription_find(asked->session, id->as.uint32, &owner));
    if (uas_node_id_is(&call->method_id, UAS_ID_Server_GetMonitoredItems))
        return list_items(asked, owner, result);
    subscription_resend(owner, asked->snapshot);
    return UAS_GOOD;
}

static uas_status start_call(request *asked, ua_call_method_request *call, running_call *context)
{
    if (asked->session->running_calls >= MAX_RUNNING_CALLS)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    request_expand_alias(asked, &call->object_id);
    request_expand_alias(asked, &call->method_id);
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

uas_status service_call(request *asked)
{
    const ua_call_request *body = asked->body;
    ua_call_response *response = asked->response;
    uint32_t count = body->methods_to_call_count;
    call_state *state = request_allocate(asked, 1, sizeof *state + count * sizeof *state->calls);
    if (!state)
        return UAS_BAD_OUT_OF_MEMORY;
    asked->state = state;
    ALLOCATE_RESULTS(asked, response->results, count);
    for (uint32_t i = 0; i < count; i++) {
        ua_call_method_request *call = &body->methods_to_call[i];
        ua_call_method_result *result = &response->results[i];
        state->calls[i] = (running_call){asked, result};
        set_status(result, is_own_method(call) ? call_own_method(asked, call, result)
                                               : start_call(asked, call, &state->calls[i]));
    }
    if (state->running == 0)
        return UAS_GOOD;
    TAILQ_INSERT_TAIL(&asked->server->calls->requests, asked, link);
    return ANSWER_LATER;
}
