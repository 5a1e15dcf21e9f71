/* Methods: one process registers a handler, and any process calls it through the space.
 *
 * A call never hangs. Its arguments are checked against the Method's InputArguments before the
 * handler sees them, and a handler that is missing, slow, stopped or dead gives a StatusCode.
 * Calling and handling both need an attachment that is not read-only. */
#ifndef UASPACE_METHODS_H
#define UASPACE_METHODS_H

#include <uaspace/batch.h>

UAS_BEGIN_DECLS

/** The most bytes in the inputs, or in the outputs, of one call. */
#define UAS_MAX_CALL_SIZE (64U << 20)

/** The most inputs, or outputs, of one Method. */
#define UAS_MAX_ARGUMENTS 1024U

/** An Argument (Part 3, 8.6). */
typedef struct uas_argument {
    uas_string name;
    uas_node_id data_type;
    int32_t value_rank;
    uas_variant array_dimensions; /**< an array of UInt32, or no value */
    uas_localized_text description;
} uas_argument;

/** Reads a Method's OutputArguments if `outputs`, else its InputArguments, into `arena` and as
 *  views into the snapshot. A Method without the Property has none.
 *  @retval UAS_BAD_METHOD_INVALID  the node is not a Method */
UAS_API uas_status uas_read_arguments(const uas_snapshot *snapshot, uas_handle method, bool outputs,
                                      uas_arena *arena, uas_argument **arguments, size_t *count);

/** A Method to add. Its Properties get the NodeIds `ID.InputArguments` and `ID.OutputArguments`. */
typedef struct uas_new_method {
    size_t struct_size;
    uas_node_id id;
    uas_qualified_name browse_name;
    uas_node_id parent; /**< the Object or ObjectType that it is a component of */
    const uas_argument *inputs;
    size_t input_count;
    const uas_argument *outputs;
    size_t output_count;
} uas_new_method;

/** Adds a Method with its arguments, as up to three items. Fails as uas_batch_add_node() does. */
UAS_API uas_status uas_batch_add_method(uas_batch *batch, const uas_new_method *method);

/* Calling */

typedef struct uas_call_request {
    size_t struct_size;
    uas_node_id object;
    uas_node_id method; /**< a component of `object`, or its declaration in the Object's type */
    const uas_variant *inputs;
    size_t input_count;
    const uas_caller *caller; /**< check this caller's Permissions, and tell the handler of it */
    uint32_t timeout_ms;      /**< 0 for 10 s */
} uas_call_request;

/** A CallMethodResult. */
typedef struct uas_call_result {
    uas_status status;
    const uas_variant *outputs; /**< none if `status` is Bad */
    size_t output_count;
    const uas_status *input_results; /**< one for each input if one was refused, else none */
    size_t input_result_count;
} uas_call_result;

/** Calls a Method and waits for its result, which is in `arena`. Returns `result->status`: what the
 *  handler returned, or one of these.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       there is no such Object
 *  @retval UAS_BAD_METHOD_INVALID        it has no such Method
 *  @retval UAS_BAD_NOT_EXECUTABLE        the Method's Executable Attribute is false
 *  @retval UAS_BAD_USER_ACCESS_DENIED    refused to the caller
 *  @retval UAS_BAD_ARGUMENTS_MISSING, UAS_BAD_TOO_MANY_ARGUMENTS
 *  @retval UAS_BAD_INVALID_ARGUMENT      see `input_results`
 *  @retval UAS_BAD_NOT_IMPLEMENTED       no living process handles it; it did not run
 *  @retval UAS_BAD_NOT_WRITABLE          the same on a replica, whose primary the message names
 *  @retval UAS_BAD_TOO_MANY_OPERATIONS   too many calls are waiting; it did not run
 *  @retval UAS_BAD_COMMUNICATION_ERROR   the handler's process died during the call
 *  @retval UAS_BAD_TIMEOUT               no result in time. If the handler had not started, it
 *                                        never will; otherwise it runs on, unheard. */
UAS_API uas_status uas_call(uas_space *space, const uas_call_request *request, uas_arena *arena,
                            uas_call_result *result);

/** Calls in progress, for an event loop. A queue is for one thread at a time, and has threads of
 *  its own that do all the waiting. After fork() the child can only close it. */
typedef struct uas_call_queue uas_call_queue;

/** Makes a queue and starts its thread. Close it with uas_call_queue_close() before uas_detach().
 *  @retval UAS_BAD_RESOURCE_UNAVAILABLE  the process can have no more threads or descriptors */
UAS_API uas_status uas_call_queue_open(uas_space *space, uas_call_queue **queue);

/** Gives up the calls in progress, and closes the queue and its descriptor. Waits for the Methods
 *  of a Lock or Transfer that have started. NULL is allowed. */
UAS_API void uas_call_queue_close(uas_call_queue *queue);

/** A descriptor for poll() that is readable while a result is waiting. The queue owns it. */
UAS_API int uas_call_queue_descriptor(const uas_call_queue *queue);

/** Starts a call, copying the request and retaining its caller. Never waits. The calls of one
 *  Session start in order. If this succeeds, uas_call_queue_next() gives exactly one result with
 *  this `context`.
 *
 *  Up to 32 Methods of a Lock or Transfer run at once, each on a thread, and only the later calls
 *  of their Sessions wait for them.
 *  @retval UAS_BAD_TOO_MANY_OPERATIONS  the queue holds 65,536 calls or 256 MiB of inputs */
UAS_API uas_status uas_call_start(uas_call_queue *queue, const uas_call_request *request,
                                  void *context);

/** Takes the next result, if there is one. Never waits. The result is valid until the next call of
 *  this; if it is Bad, uas_last_error() says why. */
UAS_API bool uas_call_queue_next(uas_call_queue *queue, void **context, uas_call_result *result);

/* Handling */

/** One call, as its handler sees it. Only the library makes these, so the struct can grow. All of
 *  it is valid until the handler returns. */
typedef struct uas_invocation {
    uas_space *space;
    uas_node_id object;
    uas_node_id method;       /**< the Object's own Method, if it has one */
    const uas_caller *caller; /**< or NULL; use it to read and write on the caller's behalf */
    const uas_variant *inputs;
    size_t input_count;
    uas_status *input_results; /**< set some, and return UAS_BAD_INVALID_ARGUMENT, to refuse them */
    uas_variant *outputs;      /**< to fill in: one for each of the OutputArguments; if they do not
                                    fit, the caller gets UAS_BAD_INTERNAL_ERROR */
    size_t output_count;
    uas_arena *arena;    /**< for what the outputs point to */
    const char *message; /**< may be set to tell the caller why the call failed */
} uas_invocation;

typedef uas_status uas_method_function(void *context, uas_invocation *call);

typedef struct uas_handler uas_handler;

typedef struct uas_handler_options {
    size_t struct_size;
    uas_node_id method; /**< an Object's Method, or a type's: then it serves all instances */
    uas_node_id object; /**< serve calls on this Object only; null for all */
    uas_method_function *function;
    void *context;
    bool concurrent; /**< may run on several threads at once; otherwise calls take turns */
} uas_handler_options;

/** Registers a handler, which runs on a thread of the library's, with signals blocked. The most
 *  specific handler gets a call: that of the Object, of its Method, of its type, of a supertype.
 *  It lasts until it is removed or its process ends; a forked child does not inherit it.
 *  @retval UAS_BAD_METHOD_INVALID   the node is not a Method
 *  @retval UAS_BAD_ALREADY_EXISTS   a living process handles it; the message names that */
UAS_API uas_status uas_handler_add(uas_space *space, const uas_handler_options *options,
                                   uas_handler **handler);

/** Removes and frees a handler, and waits for its calls on other threads to return. A handler may
 *  remove itself. NULL is allowed. */
UAS_API void uas_handler_remove(uas_handler *handler);

UAS_END_DECLS
#endif
