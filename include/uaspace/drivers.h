/* Drivers: processes that answer for the values of some Variables.
 *
 * A driver has a name, and claims any Variables or subtrees. It publishes their values, and is
 * asked about each write of them. A read never asks it, but has the status that its state calls
 * for:
 *
 *     it has stopped or died, or has not run since a restore   UAS_BAD_NOT_CONNECTED, at once
 *     it has not published that value yet                      UAS_BAD_WAITING_FOR_INITIAL_DATA
 *     it has been silent for too long     UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE
 *
 * A claim is part of the model: it outlasts the process and a restore, until it is released.
 * stats.h lists the drivers and their states. devices.h has the drivers of Part 100.
 *
 * A read of many values asks about the driver's state once, and a single read each time; with
 * `silence_ms` that includes reading the clock. A Variable that is taken out of a claimed
 * subtree becomes an ordinary one. A node's ValueSource Attribute names its driver, and is not
 * exported. At a later start, a driver keeps those of its single nodes that lie below the nodes
 * that it gives. Only the driver's own attachment can set a claimed value in a batch. */
#ifndef UASPACE_DRIVERS_H
#define UASPACE_DRIVERS_H

#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/** A running driver. Any number of threads may share it. A forked child can only stop its copy. */
typedef struct uas_driver uas_driver;

/** One Variable, as its driver is asked about it. Only the library makes these, so the struct can
 *  grow. All of it is valid until the function returns. */
typedef struct uas_parameter {
    uas_handle node; /**< what uas_driver_find() gives for it */
    uas_qualified_name browse_name;
    uas_data_value value;     /**< checked, and whole even if only a part was written */
    uas_arena *arena;         /**< for what a new `value` points to */
    const char *message;      /**< may be set to say why it failed */
    bool in_transfer;         /**< of Part 100 */
    const uas_caller *caller; /**< who writes, or NULL */
} uas_parameter;

/** A Bad result refuses the write, and is what its writer gets. After any other,
 *  `parameter->value` is published; but UAS_GOOD_COMPLETES_ASYNCHRONOUSLY accepts the write and
 *  leaves publishing to the driver. In a transfer, a Bad result is that parameter's own, but these
 *  end the transfer: UAS_BAD_NOT_CONNECTED, UAS_BAD_NO_COMMUNICATION, UAS_BAD_COMMUNICATION_ERROR,
 *  UAS_BAD_DEVICE_FAILURE. */
typedef uas_status uas_parameter_function(void *context, uas_parameter *parameter);

/** The most bytes in a driver's name. */
#define UAS_MAX_DRIVER_NAME 512

typedef struct uas_claim_options {
    size_t struct_size;
    const char *name; /**< the same each time that this driver runs */

    /** Objects and Variables. Each is claimed with all that hierarchical References lead to from
     *  it, now or later, except for Properties and the nodes of namespace 0. A batch can add single
     *  nodes, by setting their ValueSource to uas_string_id(0, name); so there may be none here. */
    const uas_node_id *nodes;
    size_t node_count;

    /** Decides on each write, whose writer waits for up to 10 s. It runs on a thread of the
     *  library's, and may publish, but neither write claimed Variables nor stop the driver. Without
     *  it, writes get UAS_BAD_NOT_WRITABLE. */
    uas_parameter_function *write;
    void *context;

    uint32_t silence_ms; /**< values turn Uncertain this long after a publish; 0 for never */
    int32_t wait_ms;     /**< to stand by for another process, or on a replica; -1 for ever */
    bool concurrent; /**< `write` may run on several threads at once; otherwise it takes turns */
} uas_claim_options;

/** Makes this process the driver of that name, in one commit. What an earlier run claimed and this
 *  one does not is released. Stop it with uas_driver_stop() before uas_detach().
 *  @retval UAS_BAD_ALREADY_EXISTS   a living process runs it, or another driver has claimed one of
 *                                   the nodes; the message names that
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  there is no such node
 *  @retval UAS_BAD_NODE_ID_INVALID  it is no Object or Variable, is part of a type, or has
 *                                   its value from the space or a device */
UAS_API uas_status uas_driver_claim(uas_space *space, const uas_claim_options *options,
                                    uas_driver **driver);

/** Turns the driver's values Bad, aborts its transfer, waits for its functions to return, and frees
 *  it. The claim stays. NULL is allowed. */
UAS_API void uas_driver_stop(uas_driver *driver);

/** Ends the claim of a driver that is not running, in one commit. Its Variables become
 *  ordinary ones.
 *  @retval UAS_BAD_NOT_FOUND       there is no driver of that name
 *  @retval UAS_BAD_ALREADY_EXISTS  a living process runs it */
UAS_API uas_status uas_driver_release(uas_space *space, const char *name);

/** Finds a Variable of the driver's by its path from the first node that it claimed, such as
 *  "Pump1/Speed". For the driver of a device, see uas_driver_start(). Never blocks.
 *  @retval UAS_BAD_NO_MATCH  the driver has no such Variable */
UAS_API uas_status uas_driver_find(const uas_driver *driver, const char *path, uas_handle *node);

/** Publishes a value, whoever holds a lock. Otherwise as uas_write_handle().
 *  @retval UAS_BAD_NOT_WRITABLE  the Variable is not this driver's */
UAS_API uas_status uas_driver_publish(uas_driver *driver, uas_handle node,
                                      const uas_data_value *value);

/** Publishes many, in the manner and at the speed of uas_write_handles(). With a `count` of 0
 *  it only shows that the driver is not silent. */
UAS_API uas_status uas_driver_publish_many(uas_driver *driver, const uas_handle *nodes,
                                           const uas_data_value *values, size_t count,
                                           uas_status *results);

/** As uas_driver_publish_many(), for a thread that must not wait, such as an event loop's.
 *  @retval UAS_BAD_WOULD_BLOCK  that value needs a commit, or another writer has its Variable, and
 *                               it was not published; see `no_wait` of uas_write_options */
UAS_API uas_status uas_driver_try_publish(uas_driver *driver, const uas_handle *nodes,
                                          const uas_data_value *values, size_t count,
                                          uas_status *results);

/** Gives all of the driver's values a Bad or Uncertain status at once, such as
 *  UAS_BAD_NO_COMMUNICATION while its link is down. UAS_GOOD ends that, and shows the values
 *  as they were last published. While it is Bad, writes get that status. Never blocks. */
UAS_API void uas_driver_set_status(uas_driver *driver, uas_status status);

UAS_END_DECLS
#endif
