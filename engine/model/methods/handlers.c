/* The handler's side of a call: an attachment's table of handlers, and the threads that run them.
 *
 * One thread is always idle while there may be more, so a slow handler holds up only its own calls.
 * One lock covers every attachment's table, and is never held while a handler runs. */
#include <search.h>
#include <stdlib.h>

#include <uaspace/access.h>

#include "engine/layers.h"
#include "engine/model/methods/call.h"
#include "engine/model/methods/direct.h"
#include "engine/model/methods/target.h"
#include "engine/store/query.h"
#include "engine/types/options.h"
#include "shm/attachment.h"
#include "shm/spawn.h"

enum {
    MAX_THREADS = 32
};

/* How long an idle thread sleeps before it looks for what dead callers have left. */
#define IDLE_WAIT (500 * SHM_MILLISECOND)

typedef struct pool {
    uas_space *space;
    shm_mailbox box;
    unsigned generation;
    struct pool *inherited; /* the parent process's, whose handlers can only be freed */
    void *handlers;         /* a tsearch() tree */
    pthread_cond_t handler_returned;
    pthread_t threads[MAX_THREADS];
    size_t thread_count;
    size_t idle_count;
    bool is_stopping;
} pool;

struct uas_handler {
    uint64_t key; /* first, so that a key can stand for a handler in a search */
    pool *pool;
    uas_handler_options options;
    unsigned running;
    bool frees_itself; /* it was removed from within, and its last call frees it */
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned generation; /* rises in a forked child */
static _Thread_local const uas_handler *running_here;

static void take_lock(void)
{
    pthread_mutex_lock(&lock);
}

static void drop_lock(void)
{
    pthread_mutex_unlock(&lock);
}

static void start_child(void)
{
    generation++;
    drop_lock();
}

static void install_fork_handlers(void)
{
    pthread_atfork(take_lock, drop_lock, start_child);
}

/* The table. Every use is under the lock. */

static int compare_keys(const void *one, const void *other)
{
    uint64_t left = *(const uint64_t *)one, right = *(const uint64_t *)other;
    return (left > right) - (left < right);
}

static uas_handler *table_find(pool *pool, uint64_t key)
{
    uas_handler **found = tfind(&key, &pool->handlers, compare_keys);
    return found ? *found : NULL;
}

static void release_key(const uas_handler *handler)
{
    if (handler->pool->generation == generation)
        shm_mailbox_release(&handler->pool->box, handler->key);
}

static void table_remove(uas_handler *handler)
{
    tdelete(handler, &handler->pool->handlers, compare_keys);
    release_key(handler);
}

static void free_handler(void *handler)
{
    release_key(handler);
    free(handler);
}

/* Running a call */

static uas_status check_outputs(const uas_invocation *call, uas_handle signature)
{
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(call->space, &snapshot));
    uas_status status = UAS_GOOD;
    if (node_class_of(snapshot, signature) == UAS_CLASS_METHOD) {
        status = arguments_check_outputs(snapshot, signature, call->outputs, call->output_count,
                                         call->arena);
    } else { /* a direct call, or one that has deleted its own Method */
        for (size_t i = 0; i < call->output_count && status == UAS_GOOD; i++)
            status = uas_variant_validate(&call->outputs[i]);
    }
    uas_snapshot_end(snapshot);
    return status;
}

/* Sets the invocation's message if the result is not the handler's own. */
static uas_status invoke(const uas_handler *handler, uas_invocation *call, uas_handle signature)
{
    running_here = handler;
    uas_status status = handler->options.function(handler->options.context, call);
    running_here = NULL;
    if (handler->pool->generation != generation)
        pthread_exit(NULL); /* the handler forked, and the call is its parent's to answer */
    uas_status check = uas_is_bad(status) ? UAS_GOOD : check_outputs(call, signature);
    if (check == UAS_GOOD)
        return status;
    call->message = uas_last_error();
    return check;
}

static void answer(const pool *pool, shm_letter letter, uas_call_result result, const char *message)
{
    uas_encoder out = {.limit = UAS_MAX_CALL_SIZE};
    message_encode_result(&out, &result, message);
    if (out.status != UAS_GOOD) {
        result = (uas_call_result){.status = UAS_BAD_RESPONSE_TOO_LARGE};
        uas_encoder_rewind(&out, 0);
        message_encode_result(&out, &result, "the handler's outputs are too large");
    }
    shm_letter_answer(&pool->box, letter,
                      (shm_content){out.data, out.status ? 0 : out.size, result.status});
    uas_encoder_free(&out);
}

static void serve(const pool *pool, const uas_handler *handler, shm_letter letter,
                  shm_content request)
{
    uint64_t buffer[256];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    uas_invocation call = {.space = pool->space, .arena = &arena};
    uas_handle signature = 0;
    uas_caller *caller = NULL;
    uas_status status = UAS_GOOD;
    if (!handler)
        status = fail(UAS_BAD_NOT_IMPLEMENTED, "the Method's handler has been removed");
    else if (!shm_letter_is_awaited(&pool->box, letter))
        status = fail(UAS_BAD_OPERATION_ABANDONED, "the caller is gone");
    else
        status = message_decode_call(request, &call, &signature, &caller);
    if (status == UAS_GOOD && handler)
        status = invoke(handler, &call, signature);
    else
        call.message = uas_last_error();
    answer(pool, letter, message_result(&call, status), call.message);
    uas_caller_free(caller);
    uas_arena_free(&arena);
}

/* The threads */

static void *run_thread(void *argument);

static uas_status add_thread(pool *pool)
{
    TRY(status_of(
        shm_spawn(&pool->threads[pool->thread_count], "uaspace-method", run_thread, pool)));
    pool->thread_count++;
    pool->idle_count++;
    return UAS_GOOD;
}

static bool can_run(void *context, uint64_t key)
{
    const uas_handler *handler = table_find(context, key);
    return !handler || handler->options.concurrent || handler->running == 0;
}

/* Serves one call, if there is one that can run. Drops the lock meanwhile. */
static bool serve_next(pool *pool)
{
    shm_letter letter;
    uint64_t key = 0;
    shm_content request;
    if (!shm_letter_take(&pool->box, can_run, pool, &letter, &key, &request))
        return false;
    uas_handler *handler = table_find(pool, key);
    if (handler)
        handler->running++;
    /* Without another thread, the next call just waits for this one. */
    if (--pool->idle_count == 0 && pool->thread_count < MAX_THREADS)
        (void)add_thread(pool);
    drop_lock();
    serve(pool, handler, letter, request);
    take_lock();
    pool->idle_count++;
    if (handler && --handler->running == 0 && handler->frees_itself)
        free(handler);
    pthread_cond_broadcast(&pool->handler_returned);
    return true;
}

static void *run_thread(void *argument)
{
    pool *pool = argument;
    take_lock();
    while (!pool->is_stopping) {
        uint32_t count = shm_mailbox_count(&pool->box, SHM_BELL_REQUESTS);
        if (serve_next(pool))
            continue;
        drop_lock();
        (void)shm_mailbox_tidy(&pool->box);
        shm_mailbox_wait(&pool->box, SHM_BELL_REQUESTS, count, IDLE_WAIT);
        take_lock();
    }
    drop_lock();
    return NULL;
}

/* Adding and removing */

static uas_status open_pool(uas_space *space, const shm_mailbox *box, pool **opened)
{
    pool *last = space->layers[LAYER_METHODS];
    if (!last || last->generation != generation) {
        pool *made = calloc(1, sizeof *made);
        if (!made)
            return fail_no_memory();
        made->space = space;
        made->box = *box;
        made->generation = generation;
        made->inherited = last;
        pthread_cond_init(&made->handler_returned, NULL);
        space->layers[LAYER_METHODS] = last = made;
    }
    *opened = last;
    return last->thread_count ? UAS_GOOD : add_thread(last);
}

static uas_status enter(uas_space *space, const shm_mailbox *box, uas_handler *handler)
{
    TRY(open_pool(space, box, &handler->pool));
    const uas_handler_options *options = &handler->options;
    short_text what =
        id_text(uas_node_id_is_null(&options->method) ? &options->object : &options->method);
    shm_owner holder = 0;
    shm_result result = shm_mailbox_claim(box, handler->key, &holder);
    if (result == SHM_EXISTS)
        return fail(UAS_BAD_ALREADY_EXISTS, "%s handles %s already",
                    shm_owner_name(&space->segment, holder).text, what.text);
    if (result != SHM_OK)
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "the space has no room for a handler of %s; handle the type's Method, once for "
                    "all its instances",
                    what.text);
    if (tsearch(handler, &handler->pool->handlers, compare_keys))
        return UAS_GOOD;
    shm_mailbox_release(box, handler->key);
    return fail_no_memory();
}

uas_status methods_serve(uas_space *space, const uas_handler_options *options,
                         uas_handler **handler)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install_fork_handlers);
    shm_mailbox box;
    TRY(methods_ready(space));
    TRY(status_of(shm_mailbox_open(&space->segment, LAYER_METHODS, &box)));
    uas_handler *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->options = *options; /* its NodeIds are not looked at after this call */
    made->key = message_key(space, &options->method, &options->object);
    take_lock();
    uas_status status = enter(space, &box, made);
    if (status == UAS_GOOD)
        *handler = made;
    drop_lock();
    if (status != UAS_GOOD)
        free(made);
    return status;
}

static uas_status check_options(const uas_snapshot *snapshot, const uas_handler_options *options)
{
    uas_handle node = 0;
    if (!options->function)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a handler needs a function");
    TRY(uas_find(snapshot, &options->method, &node));
    if (node_class_of(snapshot, node) != UAS_CLASS_METHOD)
        return fail(UAS_BAD_METHOD_INVALID, "%s is not a Method", id_text(&options->method).text);
    if (uas_node_id_is_null(&options->object))
        return UAS_GOOD;
    return uas_find(snapshot, &options->object, &node);
}

uas_status uas_handler_add(uas_space *space, const uas_handler_options *options,
                           uas_handler **handler)
{
    *handler = NULL;
    uas_handler_options given;
    TRY(options_load(&given, sizeof given, options));
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_status status = check_options(snapshot, &given);
    uas_snapshot_end(snapshot);
    return status == UAS_GOOD ? methods_serve(space, &given, handler) : status;
}

void uas_handler_remove(uas_handler *handler)
{
    if (!handler)
        return;
    int cancel_state; /* a thread that was cancelled in its wait would keep the lock */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    take_lock();
    table_remove(handler);
    pool *pool = handler->pool;
    bool is_inside = running_here == handler;
    if (pool->generation == generation) {
        shm_mailbox_ring(&pool->box, SHM_BELL_REQUESTS); /* its waiting calls can be refused now */
        while (handler->running > (is_inside ? 1 : 0))
            pthread_cond_wait(&pool->handler_returned, &lock);
    }
    if (is_inside)
        handler->frees_itself = true;
    else
        free(handler);
    drop_lock();
    pthread_setcancelstate(cancel_state, NULL);
}

static void stop_threads(pool *pool)
{
    take_lock();
    pool->is_stopping = true;
    drop_lock();
    shm_mailbox_ring(&pool->box, SHM_BELL_REQUESTS);
    for (size_t i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    pthread_cond_destroy(&pool->handler_returned);
}

void methods_detach(uas_space *space)
{
    for (pool *pool = space->layers[LAYER_METHODS], *next; pool; pool = next) {
        next = pool->inherited;
        if (pool->generation == generation)
            stop_threads(pool);
        tdestroy(pool->handlers, free_handler);
        free(pool);
    }
    space->layers[LAYER_METHODS] = NULL;
}
