/* Methods and drivers. The library calls their functions on threads of its own, which must not
 * enter the interpreter: that may be shutting down, or may close the very handler from within.
 * So such a thread leaves its question at a desk and waits, and a thread of Python's answers it.
 * Shutting the desk ends every wait, whatever Python is doing. */
#include "tools/python/core/core.h"

#include <pthread.h>
#include <stdlib.h>

typedef struct question {
    const uas_encoder *text;
    uas_arena *arena; /* for the answer */
    uas_string answer;
    bool is_taken;
} question;

struct desk {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    question *open; /* on the stack of the thread that waits for its answer */
    bool is_shut;
    uas_handler *handler;
    uas_driver *driver;
};

static uas_status new_desk(request *call)
{
    desk *self = call->made = malloc(sizeof *self);
    if (!self) {
        call->message = "this process is out of memory";
        return UAS_BAD_OUT_OF_MEMORY;
    }
    *self = (desk){.lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER};
    return UAS_GOOD;
}

static void announce_and_unlock(desk *self)
{
    pthread_cond_broadcast(&self->changed);
    pthread_mutex_unlock(&self->lock);
}

void desk_shut(desk *self)
{
    pthread_mutex_lock(&self->lock);
    self->is_shut = true;
    announce_and_unlock(self);
}

void desk_free(desk *self, bool is_inherited)
{
    uas_handler_remove(self->handler);
    uas_driver_stop(self->driver);
    if (!is_inherited) { /* or it would wait for the parent's threads */
        pthread_cond_destroy(&self->changed);
        pthread_mutex_destroy(&self->lock);
    }
    free(self);
}

static uas_driver *desk_driver(const desk *self)
{
    return self->driver;
}

uas_status desk_publish(const desk *self, const uas_handle *nodes, const uas_data_value *values,
                        size_t count, uas_status *results, bool may_wait)
{
    return may_wait ? uas_driver_publish_many(self->driver, nodes, values, count, results)
                    : uas_driver_try_publish(self->driver, nodes, values, count, results);
}

/* Frees `text`. An answer is a status, a message, and then what `rest` is left at. */
static uas_status ask(desk *self, uas_encoder *text, uas_arena *arena, const char **message,
                      uas_decoder *rest)
{
    question own = {.text = text, .arena = arena};
    const uas_status encoded = text->status;
    pthread_mutex_lock(&self->lock);
    while (!encoded && !self->is_shut && !own.answer.data) {
        if (!self->open) {
            self->open = &own;
            pthread_cond_broadcast(&self->changed);
        }
        pthread_cond_wait(&self->changed, &self->lock);
    }
    if (self->open == &own)
        self->open = NULL;
    announce_and_unlock(self);
    uas_encoder_free(text);
    *rest = uas_decoder_of(own.answer.data, own.answer.length);
    if (!own.answer.data) {
        *message = encoded ? "the request is too large" : "its Python function has been closed";
        return encoded ? encoded : UAS_BAD_SHUTDOWN;
    }
    const uas_status status = uas_decode_uint32(rest);
    const uas_string why = uas_decode_string(rest);
    if (why.length)
        *message = uas_arena_copy(arena, why.data, why.length);
    return status;
}

/* Waits for a question. The result is empty once the desk is shut. */
static uas_status take_question(request *call)
{
    desk *self = call->target;
    pthread_mutex_lock(&self->lock);
    while (!self->is_shut && (!self->open || self->open->is_taken))
        pthread_cond_wait(&self->changed, &self->lock);
    if (!self->is_shut) {
        self->open->is_taken = true;
        uas_encode_bytes(&call->out, self->open->text->data, self->open->text->size);
    }
    pthread_mutex_unlock(&self->lock);
    return UAS_GOOD;
}

static uas_status give_answer(request *call)
{
    static const uas_status no_memory[] = {UAS_BAD_OUT_OF_MEMORY, 0};
    desk *self = call->target;
    pthread_mutex_lock(&self->lock);
    if (self->open && self->open->is_taken) {
        const size_t size = uas_decoder_left(&call->in);
        const char *copy = uas_arena_copy(self->open->arena, call->in.next, size);
        self->open->answer = copy ? (uas_string){copy, size}
                                  : (uas_string){(const char *)no_memory, sizeof no_memory};
        self->open = NULL;
    }
    announce_and_unlock(self);
    return UAS_GOOD;
}

/* Methods */

static void put_variants(uas_encoder *out, const uas_variant *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        uas_encode_variant(out, &values[i]);
}

static uas_status on_call(void *context, uas_invocation *call)
{
    uas_encoder text = {0};
    uas_decoder outputs;
    uas_encode_node_id(&text, &call->object);
    put_variants(&text, call->inputs, call->input_count);
    const uas_status status = ask(context, &text, call->arena, &call->message, &outputs);
    for (size_t i = 0; i < call->output_count && !uas_is_bad(status); i++)
        uas_decode_variant(&outputs, &call->outputs[i]);
    return outputs.status ? outputs.status : status;
}

static uas_status add_handler(request *call)
{
    uas_handler_options options = {.struct_size = sizeof options, .function = on_call};
    options.method = take_id(call);
    options.object = take_id(call);
    TRY(call->in.status);
    TRY(new_desk(call));
    desk *self = options.context = call->made;
    const uas_status status = uas_handler_add(call->space, &options, &self->handler);
    if (status)
        free(self);
    return status;
}

static uas_status call_method(request *call)
{
    uas_call_request wanted = {.struct_size = sizeof wanted};
    wanted.object = take_id(call);
    wanted.method = take_id(call);
    wanted.timeout_ms = uas_decode_uint32(&call->in);
    uas_variant *inputs = take_array(call, sizeof *inputs, &wanted.input_count);
    for (size_t i = 0; i < wanted.input_count; i++)
        inputs[i] = take_variant(call);
    wanted.inputs = inputs;
    TRY(call->in.status);
    uas_call_result result;
    if (uas_is_bad(uas_call(call->space, &wanted, &call->arena, &result)))
        return result.status;
    uas_encode_uint32(&call->out, result.status);
    put_variants(&call->out, result.outputs, result.output_count);
    return UAS_GOOD;
}

/* Drivers */

static uas_status on_write(void *context, uas_parameter *parameter)
{
    uas_encoder text = {0};
    uas_decoder value;
    uas_encode_uint64(&text, parameter->node);
    uas_encode_data_value(&text, &parameter->value);
    const uas_status status = ask(context, &text, parameter->arena, &parameter->message, &value);
    if (!uas_is_bad(status) && uas_decoder_left(&value))
        uas_decode_data_value(&value, &parameter->value);
    return value.status ? value.status : status;
}

static uas_status claim(request *call)
{
    uas_claim_options options = {.struct_size = sizeof options};
    options.name = take_text(call);
    options.nodes = take_ids(call, &options.node_count);
    options.write = uas_decode_boolean(&call->in) ? on_write : NULL;
    options.silence_ms = uas_decode_uint32(&call->in);
    options.wait_ms = uas_decode_int32(&call->in);
    TRY(call->in.status);
    TRY(new_desk(call));
    desk *self = options.context = call->made;
    const uas_status status = uas_driver_claim(call->space, &options, &self->driver);
    if (status)
        free(self);
    return status;
}

static uas_status release_driver(request *call)
{
    const char *name = take_text(call);
    TRY(call->in.status);
    return uas_driver_release(call->space, name);
}

static uas_status driver_find(request *call)
{
    const char *path = take_text(call);
    TRY(call->in.status);
    uas_handle node;
    TRY(uas_driver_find(desk_driver(call->target), path, &node));
    uas_encode_uint64(&call->out, node);
    return UAS_GOOD;
}

static uas_status publish(request *call)
{
    const bool may_wait = uas_decode_boolean(&call->in);
    const uas_handle node = uas_decode_uint64(&call->in);
    uas_data_value value;
    uas_decode_data_value(&call->in, &value);
    TRY(call->in.status);
    return desk_publish(call->target, &node, &value, 1, NULL, may_wait);
}

static uas_status keep_alive(request *call)
{
    return uas_driver_publish_many(desk_driver(call->target), NULL, NULL, 0, NULL);
}

static uas_status set_driver_status(request *call)
{
    const uas_status status = uas_decode_uint32(&call->in);
    TRY(call->in.status);
    uas_driver_set_status(desk_driver(call->target), status);
    return UAS_GOOD;
}

const operation desk_operations[] = {
    {"take_question", take_question, HELD_DESK, .waits = true},
    {"give_answer", give_answer, .target = HELD_DESK},
    {"handler", add_handler, HELD_SPACE, .makes = HELD_HANDLER, .waits = true},
    {"call", call_method, HELD_SPACE, .waits = true},
    {"claim", claim, HELD_SPACE, .makes = HELD_DRIVER, .waits = true},
    {"release_driver", release_driver, HELD_SPACE, .waits = true},
    {"driver_find", driver_find, .target = HELD_DRIVER},
    {"publish", publish, HELD_DRIVER, .waits = true},
    {"keep_alive", keep_alive, .target = HELD_DRIVER},
    {"set_driver_status", set_driver_status, .target = HELD_DRIVER},
    {0},
};
