/* A driver in its own process, and calling one from any process. */
#ifndef ENGINE_DRIVERS_DRIVER_H
#define ENGINE_DRIVERS_DRIVER_H

#include <pthread.h>

#include <uaspace/drivers.h>

#include "engine/drivers/slots.h"

/* The first input of a call to a driver: this, then a handle, the whole DataValue and the
 * IndexRange that was written; or any other number, which is its kind's. The outputs are a
 * StatusCode, and the reason for a Bad one or else a result.
 */
enum {
    REQUEST_WRITE = 0
};

/* What a special kind of driver adds. Its struct begins with a uas_driver. */
typedef struct driver_kind {
    uas_status (*serve)(uas_driver *driver, const uas_invocation *call, uas_variant *result);
    uas_status (*find)(const uas_driver *driver, const char *path, uas_handle *node);

    /* For a Variable that it has not claimed. */
    uas_status (*publish)(uas_driver *driver, uas_handle node, const uas_data_value *value);

    /* It has stopped in its own process, and serves no call any more. */
    void (*stopped)(uas_driver *driver);
} driver_kind;

struct uas_driver {
    uas_space *space;
    const driver_kind *kind;   /* NULL for an ordinary one */
    uas_claim_options options; /* what its pointers lead to is not kept */
    uas_arena arena;
    uas_string source;
    uas_string name;
    uas_handle first_node;
    shm_owner owner; /* differs from the attachment's in a forked child */
    taken_slot taken;
    uas_handler *handler;
    pthread_mutex_t turn;     /* held while one of the user's functions runs, unless `concurrent` */
    _Atomic bool is_running;  /* it has started */
    _Atomic bool is_stopping; /* the slot cannot say so: it may show a successor already */
};

/* Starts a zeroed driver from malloc() that has its `kind` and `options`. On failure it is freed.
 * @param keeps_values  a first claim leaves the Variables the values that they have */
uas_status driver_start(uas_space *space, uas_driver *driver, const uas_node_id *source,
                        bool keeps_values);

/* Has `function` look at or change `parameter`, and publishes the value that it leaves. */
uas_status driver_exchange(uas_driver *driver, uas_parameter_function *function,
                           uas_parameter *parameter);

/* The child of `parent` that has this name in any namespace, or 0. */
uas_handle child_of_any_namespace(const uas_snapshot *snapshot, uas_handle parent, uas_string name);

/* Whether a living process runs the driver of a source. Makes no system call. */
bool driver_is_running(const uas_space *space, const uas_node_id *source);

/* Calls the driver that `request->object` is the source of, and waits for 10 s or until `deadline`,
 * whichever comes first. One that is missing or dies gives UAS_BAD_NOT_CONNECTED. */
uas_status call_driver(uas_space *space, uas_call_request request, int64_t deadline,
                       uas_arena *arena, uas_call_result *result);

#endif
