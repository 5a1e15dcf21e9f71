/* Call queues. The user's thread only copies requests in and results out; the queue's own thread
 * checks, sends and watches the calls, so nothing that can wait happens in an event loop. A
 * built-in Method gets a thread for itself, and holds up only the later calls of its own Session.
 */
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/queue.h>
#include <unistd.h>

#include <uaspace/access.h>

#include "engine/model/methods/call.h"
#include "engine/store/space.h"
#include "engine/types/error.h"
#include "shm/attachment.h"
#include "shm/descriptor.h"
#include "shm/spawn.h"

enum {
    MAX_CALLS = 65536,
    MAX_BYTES = 256 << 20,
    MAX_LANE_THREADS = 32,
    MAX_BACKLOGS = SHM_LETTERS / SHM_LETTERS_PER_KEY /* so many have all the letters there are */
};

#define IDLE_WAIT (60000 * SHM_MILLISECOND)

typedef struct queued_call {
    TAILQ_ENTRY(queued_call) link;
    call call;
    uas_arena arena;
    uas_caller *caller;
    void *context;
    const char *message;
    size_t input_bytes;
} queued_call;

TAILQ_HEAD(call_list, queued_call);

/* A Session that is in a built-in Method, or is waiting for a thread to run one. */
typedef struct lane {
    TAILQ_ENTRY(lane) link;
    uas_call_queue *queue;
    uint64_t session;
    queued_call *first;      /* the built-in; the thread's, once there is one */
    struct call_list behind; /* not begun, since their checks depend on what `first` does */
    int64_t next_expiry;     /* when to look for those of them that have timed out */
    pthread_t thread;
    bool has_thread;
    bool has_ended; /* under the queue's lock */
} lane;

TAILQ_HEAD(lane_list, lane);

struct uas_call_queue {
    uas_space *space;
    shm_mailbox box;
    shm_owner owner; /* differs in a forked child */
    int descriptor;
    pthread_t thread;

    /* The user's thread's. */
    queued_call *given;
    size_t count;
    size_t input_bytes;

    /* The queue's thread's. */
    struct call_list flying;
    struct lane_list lanes;
    size_t lane_threads;

    pthread_mutex_t lock;
    struct call_list fresh;
    struct call_list done; /* the descriptor is readable while this is not empty */
    bool is_closing;
};

static void free_call(queued_call *queued)
{
    if (!queued)
        return;
    uas_caller_free(queued->caller);
    uas_arena_free(&queued->arena);
    free(queued);
}

static void free_calls(struct call_list *list)
{
    for (queued_call *queued = TAILQ_FIRST(list), *next; queued; queued = next) {
        next = TAILQ_NEXT(queued, link);
        free_call(queued);
    }
}

/* The queue's thread */

static void deliver(uas_call_queue *queue, queued_call *queued)
{
    if (uas_is_bad(queued->call.result.status))
        queued->message =
            uas_arena_copy(&queued->arena, uas_last_error(), strlen(uas_last_error()));
    pthread_mutex_lock(&queue->lock);
    if (TAILQ_EMPTY(&queue->done))
        eventfd_write(queue->descriptor, 1);
    TAILQ_INSERT_TAIL(&queue->done, queued, link);
    pthread_mutex_unlock(&queue->lock);
}

/* Where a call has found no room: at one handler, or at all those of its receiver. */
typedef struct backlog {
    uint64_t key;
    shm_owner receiver; /* 0 if it has room for other handlers */
} backlog;

static backlog backlog_of(const call *call)
{
    bool has_room = shm_mailbox_has_room_for(&call->box, call->receiver);
    return (backlog){call->key, has_room ? 0 : call->receiver};
}

/* Once one call has found no room, later ones for its handler do not try, so the order holds. */
static void advance_flying(uas_call_queue *queue)
{
    backlog full[MAX_BACKLOGS];
    size_t full_count = 0;
    for (queued_call *queued = TAILQ_FIRST(&queue->flying), *next; queued; queued = next) {
        next = TAILQ_NEXT(queued, link);
        call *call = &queued->call;
        bool may_send = full_count < MAX_BACKLOGS;
        for (size_t i = 0; may_send && i < full_count; i++)
            may_send = full[i].key != call->key && full[i].receiver != call->receiver;
        call_advance(call, may_send);
        if (call->stage == CALL_UNSENT && may_send)
            full[full_count++] = backlog_of(call);
        if (call->stage == CALL_DONE) {
            TAILQ_REMOVE(&queue->flying, queued, link);
            deliver(queue, queued);
        }
    }
}

static uint64_t session_of(const queued_call *queued)
{
    return queued->caller ? uas_caller_session(queued->caller) : 0;
}

static void refuse(uas_call_queue *queue, queued_call *queued, uas_status status)
{
    call_abandon(&queued->call);
    queued->call.result.status = status;
    deliver(queue, queued);
}

/* Takes a call that has not begun to where it belongs. True if that is in a built-in Method. */
static bool begin(uas_call_queue *queue, queued_call *queued)
{
    call_begin(&queued->call);
    if (queued->call.stage == CALL_BUILT_IN)
        return true;
    if (queued->call.stage == CALL_DONE)
        deliver(queue, queued);
    else
        TAILQ_INSERT_TAIL(&queue->flying, queued, link);
    return false;
}

static void *run_lane(void *argument)
{
    lane *lane = argument;
    uas_call_queue *queue = lane->queue;
    call_run_builtin(&lane->first->call);
    deliver(queue, lane->first);
    pthread_mutex_lock(&queue->lock);
    lane->has_ended = true;
    pthread_mutex_unlock(&queue->lock);
    shm_mailbox_ring(&queue->box, SHM_BELL_REPLIES);
    return NULL;
}

static bool join_if_ended(uas_call_queue *queue, lane *lane)
{
    pthread_mutex_lock(&queue->lock);
    bool has_ended = lane->has_ended;
    lane->has_ended = false;
    pthread_mutex_unlock(&queue->lock);
    if (!has_ended)
        return false;
    pthread_join(lane->thread, NULL);
    queue->lane_threads--;
    lane->has_thread = false;
    lane->first = NULL;
    return true;
}

/* False if the built-in must wait for a thread. Otherwise it has one, or has been refused. */
static bool start_first(uas_call_queue *queue, lane *lane)
{
    if (shm_clock() >= lane->first->call.deadline) {
        call_run_builtin(&lane->first->call); /* which only refuses it */
        deliver(queue, lane->first);
        lane->first = NULL;
        return true;
    }
    if (queue->lane_threads == MAX_LANE_THREADS)
        return false;
    uas_status status = status_of(shm_spawn(&lane->thread, "uaspace-builtin", run_lane, lane));
    if (status == UAS_GOOD) {
        lane->has_thread = true;
        queue->lane_threads++;
    } else {
        refuse(queue, lane->first, status);
        lane->first = NULL;
    }
    return true;
}

static void advance_lane(uas_call_queue *queue, lane *lane)
{
    while (!lane->has_thread && (lane->first || !TAILQ_EMPTY(&lane->behind))) {
        if (!lane->first) {
            queued_call *queued = TAILQ_FIRST(&lane->behind);
            TAILQ_REMOVE(&lane->behind, queued, link);
            lane->first = begin(queue, queued) ? queued : NULL;
        } else if (!start_first(queue, lane)) {
            break;
        }
    }
}

static void expire_behind(uas_call_queue *queue, lane *lane)
{
    int64_t now = shm_clock();
    if (now < lane->next_expiry)
        return;
    lane->next_expiry = now + CALL_PROBE_INTERVAL;
    for (queued_call *queued = TAILQ_FIRST(&lane->behind), *next; queued; queued = next) {
        next = TAILQ_NEXT(queued, link);
        if (now >= queued->call.deadline) {
            TAILQ_REMOVE(&lane->behind, queued, link);
            (void)begin(queue, queued); /* which only refuses it */
        }
    }
}

/* A lane that gives up its thread goes to the back, so that all Sessions get their turn. */
static void advance_lanes(uas_call_queue *queue)
{
    struct lane_list rested = TAILQ_HEAD_INITIALIZER(rested);
    for (lane *lane = TAILQ_FIRST(&queue->lanes), *next; lane; lane = next) {
        next = TAILQ_NEXT(lane, link);
        if (lane->has_thread && join_if_ended(queue, lane)) {
            TAILQ_REMOVE(&queue->lanes, lane, link);
            TAILQ_INSERT_TAIL(&rested, lane, link);
        }
    }
    TAILQ_CONCAT(&queue->lanes, &rested, link);
    for (lane *lane = TAILQ_FIRST(&queue->lanes), *next; lane; lane = next) {
        next = TAILQ_NEXT(lane, link);
        advance_lane(queue, lane);
        expire_behind(queue, lane);
        if (!lane->first) {
            TAILQ_REMOVE(&queue->lanes, lane, link);
            free(lane);
        }
    }
}

static void admit(uas_call_queue *queue, queued_call *queued)
{
    lane *lane = TAILQ_FIRST(&queue->lanes);
    while (lane && lane->session != session_of(queued))
        lane = TAILQ_NEXT(lane, link);
    if (lane) {
        TAILQ_INSERT_TAIL(&lane->behind, queued, link);
        return;
    }
    if (!begin(queue, queued))
        return;
    lane = malloc(sizeof *lane);
    if (!lane) {
        refuse(queue, queued, fail_no_memory());
        return;
    }
    *lane = (struct lane){.queue = queue, .session = session_of(queued), .first = queued};
    TAILQ_INIT(&lane->behind);
    TAILQ_INSERT_TAIL(&queue->lanes, lane, link);
}

/* Admits the calls that the user has started. False once the queue is closing. */
static bool admit_fresh(uas_call_queue *queue)
{
    struct call_list fresh = TAILQ_HEAD_INITIALIZER(fresh);
    pthread_mutex_lock(&queue->lock);
    bool is_open = !queue->is_closing;
    if (is_open)
        TAILQ_CONCAT(&fresh, &queue->fresh, link);
    pthread_mutex_unlock(&queue->lock);
    for (queued_call *queued = TAILQ_FIRST(&fresh), *next; queued; queued = next) {
        next = TAILQ_NEXT(queued, link);
        admit(queue, queued);
    }
    return is_open;
}

static void give_up_all(uas_call_queue *queue)
{
    for (queued_call *queued = TAILQ_FIRST(&queue->flying); queued;
         queued = TAILQ_NEXT(queued, link))
        call_abandon(&queued->call);
    free_calls(&queue->flying);
    for (lane *lane = TAILQ_FIRST(&queue->lanes), *next; lane; lane = next) {
        next = TAILQ_NEXT(lane, link);
        if (lane->has_thread)
            pthread_join(lane->thread, NULL);
        else
            free_call(lane->first);
        free_calls(&lane->behind);
        free(lane);
    }
}

static void *run_queue(void *argument)
{
    uas_call_queue *queue = argument;
    for (;;) {
        uint32_t count = shm_mailbox_count(&queue->box, SHM_BELL_REPLIES);
        if (!admit_fresh(queue))
            break;
        advance_lanes(queue);
        advance_flying(queue);
        bool is_idle = TAILQ_EMPTY(&queue->flying) && TAILQ_EMPTY(&queue->lanes);
        shm_mailbox_wait(&queue->box, SHM_BELL_REPLIES, count,
                         is_idle ? IDLE_WAIT : CALL_PROBE_INTERVAL);
    }
    give_up_all(queue);
    return NULL;
}

/* The user's thread */

uas_status uas_call_queue_open(uas_space *space, uas_call_queue **queue)
{
    *queue = NULL;
    shm_mailbox box;
    TRY(methods_ready(space));
    TRY(status_of(shm_mailbox_open(&space->segment, LAYER_METHODS, &box)));
    uas_call_queue *made = malloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (uas_call_queue){.space = space,
                             .box = box,
                             .owner = shm_self(&space->segment),
                             .descriptor = shm_open_counter(0),
                             .lock = PTHREAD_MUTEX_INITIALIZER};
    TAILQ_INIT(&made->flying);
    TAILQ_INIT(&made->lanes);
    TAILQ_INIT(&made->fresh);
    TAILQ_INIT(&made->done);
    uas_status status = made->descriptor < 0
                            ? status_of(shm_fail_errno("cannot make a call queue's descriptor"))
                            : status_of(shm_spawn(&made->thread, "uaspace-calls", run_queue, made));
    if (status != UAS_GOOD) {
        if (made->descriptor >= 0)
            close(made->descriptor);
        free(made);
        return status;
    }
    *queue = made;
    return UAS_GOOD;
}

static bool is_inherited(const uas_call_queue *queue)
{
    return queue->owner != shm_self(&queue->space->segment);
}

void uas_call_queue_close(uas_call_queue *queue)
{
    if (!queue)
        return;
    /* A forked child has no thread to stop, and its copy of the lists may be half changed. */
    if (!is_inherited(queue)) {
        pthread_mutex_lock(&queue->lock);
        queue->is_closing = true;
        pthread_mutex_unlock(&queue->lock);
        shm_mailbox_ring(&queue->box, SHM_BELL_REPLIES);
        pthread_join(queue->thread, NULL);
        pthread_mutex_destroy(&queue->lock);
        free_calls(&queue->fresh);
        free_calls(&queue->done);
    }
    free_call(queue->given);
    close(queue->descriptor);
    free(queue);
}

int uas_call_queue_descriptor(const uas_call_queue *queue)
{
    return queue->descriptor;
}

static uas_status keep_request(const uas_call_queue *queue, queued_call *queued)
{
    uas_call_request *request = &queued->call.request;
    /* One more than any Method takes is enough to get the call refused. */
    if (request->input_count > UAS_MAX_ARGUMENTS)
        request->input_count = UAS_MAX_ARGUMENTS + 1;
    for (size_t i = 0; i < request->input_count; i++)
        queued->input_bytes += sizeof(uas_variant) + uas_variant_extent(&request->inputs[i]);
    if (queue->count >= MAX_CALLS || queue->input_bytes + queued->input_bytes > MAX_BYTES)
        return fail(UAS_BAD_TOO_MANY_OPERATIONS, "the call queue is full; take its results");

    TRY(uas_arena_keep_node_id(&queued->arena, &request->object));
    TRY(uas_arena_keep_node_id(&queued->arena, &request->method));
    uas_variant *inputs =
        uas_arena_alloc(&queued->arena, (request->input_count + 1) * sizeof *inputs);
    if (!inputs)
        return fail_no_memory();
    for (size_t i = 0; i < request->input_count; i++) {
        inputs[i] = request->inputs[i];
        TRY(uas_arena_keep_variant(&queued->arena, &inputs[i]));
    }
    request->inputs = inputs;
    queued->caller = uas_caller_retain(request->caller);
    return UAS_GOOD;
}

uas_status uas_call_start(uas_call_queue *queue, const uas_call_request *request, void *context)
{
    if (is_inherited(queue))
        return fail(UAS_BAD_INVALID_STATE, "the call queue is the parent process's; open another");
    queued_call *queued = calloc(1, sizeof *queued);
    if (!queued)
        return fail_no_memory();
    queued->context = context;
    uas_status status = call_init(&queued->call, queue->space, request, &queued->arena);
    if (status == UAS_GOOD)
        status = keep_request(queue, queued);
    if (status != UAS_GOOD) {
        free_call(queued);
        return status;
    }
    queue->count++;
    queue->input_bytes += queued->input_bytes;
    pthread_mutex_lock(&queue->lock);
    bool was_empty = TAILQ_EMPTY(&queue->fresh);
    TAILQ_INSERT_TAIL(&queue->fresh, queued, link);
    pthread_mutex_unlock(&queue->lock);
    if (was_empty)
        shm_mailbox_ring(&queue->box, SHM_BELL_REPLIES);
    return UAS_GOOD;
}

/* A thread that was cancelled in read() would keep the queue's lock. */
static void clear_descriptor(const uas_call_queue *queue)
{
    int cancel_state;
    eventfd_t ignored;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    eventfd_read(queue->descriptor, &ignored);
    pthread_setcancelstate(cancel_state, NULL);
}

bool uas_call_queue_next(uas_call_queue *queue, void **context, uas_call_result *result)
{
    free_call(queue->given);
    queue->given = NULL;
    if (is_inherited(queue))
        return false;
    pthread_mutex_lock(&queue->lock);
    queued_call *queued = TAILQ_FIRST(&queue->done);
    if (queued) {
        TAILQ_REMOVE(&queue->done, queued, link);
        if (TAILQ_EMPTY(&queue->done))
            clear_descriptor(queue);
    }
    pthread_mutex_unlock(&queue->lock);
    if (!queued)
        return false;

    queue->given = queued;
    queue->count--;
    queue->input_bytes -= queued->input_bytes;
    *context = queued->context;
    *result = queued->call.result;
    if (uas_is_bad(result->status))
        error_set("%s", queued->message ? queued->message : "the call failed");
    return true;
}
