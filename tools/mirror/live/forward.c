/* A write or call comes in on a thread of the library's, which queues an errand and sleeps. The
 * mirror's thread sends it once and wakes that thread with the result. Until then it alone uses the
 * errand and what that points to. Nothing is sent again after a fault, and nothing is sent late. */
#include <sys/eventfd.h>
#include <unistd.h>

#include "tools/mirror/mirror.h"

enum {
    MAX_SENT = 8,
    SEND_WITHIN_MS = 5 * SECOND_MS,
    WRITE_WITHIN_MS = 9 * SECOND_MS, /* its writer waits for ten */
    CALL_WITHIN_MS = 10 * MINUTE_MS
};

/* The handler of one Method of one Object. */
typedef struct method_route {
    mirror *mirror;
    uas_handler *handler;
    uint64_t key;
    unsigned calls;  /* under the lock */
    bool is_retired; /* likewise */
} method_route;

typedef struct errand {
    TAILQ_ENTRY(errand) link;
    mirror *mirror;
    uas_parameter *write; /* one of these two */
    uas_invocation *call;
    uas_node_id id; /* the source's, of what is written */
    uint64_t came_at;
    bool is_written; /* and its value is being read back */
    bool is_unclear; /* the answer does not say that the source has refused it */
    bool is_done;    /* under the lock */
    uas_status result;
    const char *message;
} errand;

/* The library's threads */

static uas_status run_errand(errand *job, method_route *route)
{
    forwarding *all = &job->mirror->forwarding;
    job->came_at = cli_now_ms();
    pthread_mutex_lock(&all->lock);
    if (!all->is_open || (route && route->is_retired)) {
        job->result = UAS_BAD_NO_COMMUNICATION;
        job->message = "the mirror has no connection to its source";
    } else {
        TAILQ_INSERT_TAIL(&all->queued, job, link);
        (void)eventfd_write(job->mirror->source.line.wake, 1);
        if (route)
            route->calls++;
        while (!job->is_done)
            pthread_cond_wait(&all->finished, &all->lock);
        if (route)
            route->calls--;
    }
    pthread_mutex_unlock(&all->lock);
    return job->result;
}

/* The value that is published is the one that the source then has, not the one that was written. */
uas_status forward_write(void *context, uas_parameter *parameter)
{
    errand job = {.mirror = context, .write = parameter};
    const uas_status status = run_errand(&job, NULL);
    parameter->message = job.message;
    return uas_is_bad(status) ? status : UAS_GOOD_COMPLETES_ASYNCHRONOUSLY;
}

static uas_status forward_call(void *context, uas_invocation *call)
{
    method_route *route = context;
    errand job = {.mirror = route->mirror, .call = call};
    const uas_status status = run_errand(&job, route);
    call->message = job.message;
    return status;
}

/* The mirror's thread. An errand is gone once it has been finished. */

static void finish(errand *job, uas_status result, const char *message)
{
    forwarding *all = &job->mirror->forwarding;
    job->result = result;
    job->message = uas_is_bad(result) ? message : NULL;
    pthread_mutex_lock(&all->lock);
    job->is_done = true;
    pthread_cond_broadcast(&all->finished);
    pthread_mutex_unlock(&all->lock);
}

static void finish_sent(errand *job, uas_status result)
{
    forwarding *all = &job->mirror->forwarding;
    const bool is_lost = job->mirror->source.line.failure != UAS_GOOD;
    TAILQ_REMOVE(&all->sent, job, link);
    all->sent_count--;
    if (job->is_written)
        finish(job, UAS_GOOD, NULL);
    else if (is_lost || result == UAS_BAD_TIMEOUT)
        finish(job, is_lost ? UAS_BAD_COMMUNICATION_ERROR : result,
               "the source has not answered; it may or may not have acted, and is not asked again");
    else if (job->is_unclear)
        finish(job, result,
               "the source's answer cannot be used; it may have acted, and is not asked again");
    else
        finish(job, result, "the source refused it");
}

/* Whether the failure of a whole request may lie in its response. */
static bool may_follow_action(uas_status result)
{
    return result == UAS_BAD_UNKNOWN_RESPONSE || result == UAS_BAD_RESPONSE_TOO_LARGE ||
           result == UAS_BAD_ENCODING_LIMITS_EXCEEDED || result == UAS_BAD_ENCODING_ERROR ||
           result == UAS_BAD_DECODING_ERROR;
}

static void on_read_back(void *context, uas_status result, uas_decoder *body)
{
    errand *job = context;
    uas_data_value value;
    if (result == UAS_GOOD && uas_decode_length(body, 1) == 1) {
        uas_decode_data_value(body, &value);
        if (body->status == UAS_GOOD)
            poll_take_written(job->mirror, job->write->node, &value);
    }
    finish_sent(job, UAS_GOOD);
}

static void on_written(void *context, uas_status result, uas_decoder *body)
{
    errand *job = context;
    if (result == UAS_GOOD) {
        const uint32_t count = uas_decode_length(body, sizeof result);
        result = count == 1 ? uas_decode_uint32(body) : UAS_BAD_UNKNOWN_RESPONSE;
    }
    job->is_unclear = may_follow_action(result);
    job->is_written = !uas_is_bad(result);
    ua_read_value_id wanted = {.node_id = job->id, .attribute_id = UAS_ATTR_VALUE};
    const ua_read_request read = {0, UA_TIMESTAMPS_TO_RETURN_SOURCE, &wanted, 1};
    const exchange_request request = {EXCHANGE_OF(read, &read), .answer = on_read_back,
                                      .context = job};
    if (!job->is_written || exchange_post(&job->mirror->source.line, &request) != UAS_GOOD)
        finish_sent(job, result);
}

static uas_status take_outputs(errand *job, const ua_call_method_result *result)
{
    uas_invocation *call = job->call;
    uas_snapshot *snapshot = NULL;
    for (size_t i = 0; i < call->input_count && i < result->input_argument_results_count; i++)
        call->input_results[i] = result->input_argument_results[i];
    CHECK(result->status_code);
    job->is_unclear = true; /* it has acted, whatever becomes of the outputs */
    CHECK(uas_snapshot_begin(call->space, &snapshot));
    const mapping map = {.tables = &job->mirror->namespaces, .snapshot = snapshot};
    uas_status status = UAS_GOOD;
    for (size_t i = 0; i < call->output_count && i < result->output_arguments_count && !status;
         i++) {
        call->outputs[i] = result->output_arguments[i];
        status = map_value_in(&map, &call->outputs[i], call->arena);
        if (status == UAS_GOOD)
            status = uas_arena_keep_variant(call->arena, &call->outputs[i]);
    }
    uas_snapshot_end(snapshot);
    return status ? status : result->status_code;
}

static void on_called(void *context, uas_status result, uas_decoder *body)
{
    errand *job = context;
    ua_call_response response;
    if (result == UAS_GOOD) {
        codec_decode(body, &ua_call_response_type, job->call->arena, &response);
        result = body->status || response.results_count != 1 ? UAS_BAD_UNKNOWN_RESPONSE
                                                             : take_outputs(job, response.results);
    }
    job->is_unclear |= may_follow_action(result);
    finish_sent(job, result);
}

static uas_status post_write(errand *job, const mapping *map)
{
    mirror *self = job->mirror;
    uas_parameter *write = job->write;
    if (!values_id_of(self, map->snapshot, write->node, write->arena, &job->id))
        return UAS_BAD_NODE_ID_UNKNOWN;
    ua_write_value operation = {.node_id = job->id, .attribute_id = UAS_ATTR_VALUE};
    const uint8_t level =
        cli_attribute_of(map->snapshot, write->node, UAS_ATTR_ACCESS_LEVEL).as.byte;
    operation.value = (uas_data_value){
        .value = write->value.value,
        .source_time = level & UAS_ACCESS_TIMESTAMP_WRITE ? write->value.source_time : 0,
        .status = write->value.status};
    CHECK(map_value_out(map, &operation.value.value, &self->forwarding.arena));
    const ua_write_request body = {&operation, 1};
    const exchange_request request = {EXCHANGE_OF(write, &body), .answer = on_written,
                                      .context = job, .may_linger = true};
    return exchange_post(&self->source.line, &request);
}

static uas_status post_call(errand *job, const mapping *map)
{
    mirror *self = job->mirror;
    const uas_invocation *call = job->call;
    const source_node *top = self->looks.known.top;
    uas_variant *inputs =
        cli_allocate(&self->forwarding.arena, call->input_count + 1, sizeof *inputs);
    ua_call_method_request operation = {call->object, call->method, inputs,
                                        (uint32_t)call->input_count};
    if (top && uas_node_id_equal(&call->object, &self->place.folder))
        operation.object_id = top->id;
    else if (!self->namespaces.is_own[call->object.namespace_index] ||
             !map_index_out(map->tables, &operation.object_id.namespace_index))
        return UAS_BAD_NODE_ID_UNKNOWN;
    if (!map_index_out(map->tables, &operation.method_id.namespace_index))
        return UAS_BAD_METHOD_INVALID;
    for (size_t i = 0; i < call->input_count; i++) {
        inputs[i] = call->inputs[i];
        CHECK(map_value_out(map, &inputs[i], &self->forwarding.arena));
    }
    const ua_call_request body = {&operation, 1};
    const exchange_request request = {EXCHANGE_OF(call, &body), .answer = on_called, .context = job,
                                      .may_linger = true};
    return exchange_post(&self->source.line, &request);
}

static void send_errand(mirror *self, errand *job)
{
    forwarding *all = &self->forwarding;
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(self->space, &snapshot);
    const mapping map = {.tables = &self->namespaces, .snapshot = snapshot};
    uas_arena_reset(&all->arena);
    if (status == UAS_GOOD)
        status = job->write ? post_write(job, &map) : post_call(job, &map);
    uas_snapshot_end(snapshot);
    if (status == UAS_GOOD) {
        TAILQ_INSERT_TAIL(&all->sent, job, link);
        all->sent_count++;
    } else {
        finish(job, status,
               status == UAS_BAD_NODE_ID_INVALID
                   ? "a value names a namespace or server that the source lacks"
                   : "it could not be sent to the source");
    }
}

/* The oldest errand, if it came before that time. */
static errand *dequeue(forwarding *all, uint64_t before)
{
    pthread_mutex_lock(&all->lock);
    errand *job = TAILQ_FIRST(&all->queued);
    if (job && job->came_at < before)
        TAILQ_REMOVE(&all->queued, job, link);
    else
        job = NULL;
    pthread_mutex_unlock(&all->lock);
    return job;
}

uint64_t forward_tend(mirror *self)
{
    forwarding *all = &self->forwarding;
    const uint64_t now = cli_now_ms();
    uint64_t due = UINT64_MAX;
    for (errand *job; now > SEND_WITHIN_MS && (job = dequeue(all, now - SEND_WITHIN_MS));)
        finish(job, UAS_BAD_TIMEOUT, "the mirror was busy, and has not sent it");
    for (errand *job = TAILQ_FIRST(&all->sent), *next; job; job = next) {
        const uint64_t end = job->came_at + (job->write ? WRITE_WITHIN_MS : CALL_WITHIN_MS);
        next = TAILQ_NEXT(job, link);
        due = sooner(due, end);
        if (now >= end) {
            exchange_abandon(&self->source.line, job);
            finish_sent(job, UAS_BAD_TIMEOUT);
        }
    }
    for (errand *job; all->sent_count < MAX_SENT && (job = dequeue(all, UINT64_MAX));)
        send_errand(self, job);
    return due;
}

void forward_admit(mirror *self, bool is_open)
{
    forwarding *all = &self->forwarding;
    pthread_mutex_lock(&all->lock);
    all->is_open = is_open;
    pthread_mutex_unlock(&all->lock);
    for (errand *job; !is_open && (job = dequeue(all, UINT64_MAX));)
        finish(job, UAS_BAD_NO_COMMUNICATION,
               "the mirror has lost its source, and has not sent it");
}

/* Handlers */

static void add_route(mirror *self, const uas_node_id *object, const uas_node_id *method,
                      uint64_t key)
{
    method_route *route = calloc(1, sizeof *route);
    const uas_handler_options options =
        UAS_INIT(uas_handler_options, .method = *method, .object = *object,
                 .function = forward_call, .context = route, .concurrent = true);
    if (!route)
        return;
    *route = (method_route){.mirror = self, .key = key};
    if (uas_handler_add(self->space, &options, &route->handler) == UAS_GOOD) {
        LIST_PUSH(&self->forwarding.routes, route);
        return;
    }
    mirror_warn(self, "a Method of the source cannot be called: %s", uas_last_error());
    free(route);
}

static void route_methods(mirror *self, const uas_snapshot *snapshot, const source_node *object,
                          const cli_node_set *routed, cli_node_set *wanted)
{
    each_link(link, object)
    {
        const source_node *method = link->target;
        if (!is_present(method) || method->node_class != UAS_CLASS_METHOD || !method->handle ||
            !object->handle || !is_hierarchical(link->type))
            continue;
        const uas_node_id ids[] = {uas_node_id_of(snapshot, object->handle),
                                   uas_node_id_of(snapshot, method->handle)};
        const uint64_t key = digest_id(digest_id(0, &ids[0]), &ids[1]);
        if (cli_node_set_add(wanted, key) && !set_has(routed, key))
            add_route(self, &ids[0], &ids[1], key);
    }
}

/* Removing a handler waits for its calls, which wait for this thread. So one that has a call stays
 * until the next look. */
static bool remove_route(forwarding *all, method_route *route)
{
    pthread_mutex_lock(&all->lock);
    const bool is_idle = route->is_retired = route->calls == 0;
    pthread_mutex_unlock(&all->lock);
    if (is_idle) {
        uas_handler_remove(route->handler);
        free(route);
    }
    return is_idle;
}

uas_status forward_attach(mirror *self)
{
    forwarding *all = &self->forwarding;
    const survey *known = &self->looks.known;
    cli_node_set routed = {0}, wanted = {0};
    uas_snapshot *snapshot = NULL;
    if (self->config.is_read_only)
        return UAS_GOOD;
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    for (size_t i = 0; i < all->routes.count; i++)
        cli_node_set_add(&routed, all->routes.items[i]->key);
    route_methods(self, snapshot, known->top, &routed, &wanted);
    for (size_t i = 0; i < known->copied.count; i++) {
        if (known->copied.items[i]->role == ROLE_INSTANCE &&
            known->copied.items[i]->node_class == UAS_CLASS_OBJECT)
            route_methods(self, snapshot, known->copied.items[i], &routed, &wanted);
    }
    uas_snapshot_end(snapshot);
    for (size_t i = all->routes.count; !known->is_partial && i-- > 0;) {
        if (!set_has(&wanted, all->routes.items[i]->key) && remove_route(all, all->routes.items[i]))
            all->routes.items[i] = all->routes.items[--all->routes.count];
    }
    cli_node_set_free(&routed);
    cli_node_set_free(&wanted);
    return UAS_GOOD;
}

void forward_detach(mirror *self)
{
    forwarding *all = &self->forwarding;
    for (size_t i = 0; i < all->routes.count; i++) {
        uas_handler_remove(all->routes.items[i]->handler);
        free(all->routes.items[i]);
    }
    LIST_FREE(&all->routes);
}

uas_status forward_open(mirror *self)
{
    forwarding *all = &self->forwarding;
    pthread_mutex_init(&all->lock, NULL);
    pthread_cond_init(&all->finished, NULL);
    TAILQ_INIT(&all->queued);
    TAILQ_INIT(&all->sent);
    self->source.line.wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return self->source.line.wake >= 0 ? UAS_GOOD
                                       : mirror_fail(self, UAS_BAD_RESOURCE_UNAVAILABLE,
                                                     "the process has no descriptor left");
}

void forward_close(mirror *self)
{
    forwarding *all = &self->forwarding;
    if (self->source.line.wake >= 0)
        close(self->source.line.wake);
    pthread_cond_destroy(&all->finished);
    pthread_mutex_destroy(&all->lock);
    uas_arena_free(&all->arena);
}
