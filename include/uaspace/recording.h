/* Learning of writes without sampling, in any process.
 *
 * A recorder gives every write of chosen Variables. A tracker says which of all the Variables were
 * written, however often. Both count the values that batches set. No writer ever waits for either,
 * and a Variable that nobody has asked about is written as fast as ever.
 *
 * Each is for one thread at a time, holds no snapshot between calls, and needs an attachment that
 * may write. A forked child may only close those of its parent.
 *
 * If one commit gives a Variable several values, only the last counts. A recorder also reports
 * what changes a read without a write, such as the death of a driver, after what that had
 * published. A tracker hears of that only if some process has called uas_devices_supervise().
 * With a caller, the waiting writes of a deleted Variable cannot be checked, and are reported as
 * an overrun.
 *
 * A writer that is stopped delays only its own write, and the first value of that Variable in a
 * recorder that adds it meanwhile. If the ring goes all the way round before it goes on, every
 * recorder reports an overrun. The Variables of a killed recorder stop being recorded when
 * another recorder runs, a process attaches for writing, or the ring goes round. */
#ifndef UASPACE_RECORDING_H
#define UASPACE_RECORDING_H

#include <uaspace/feed.h>
#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/* Every write of some Variables */

/** The most recorders that a space has at once. One takes any number of Variables. */
#define UAS_MAX_RECORDERS 64

typedef struct uas_recorder uas_recorder;

typedef struct uas_recorded_write {
    uas_handle node;
    void *context; /**< as given to uas_recorder_add() */

    /** What a read would have given just after the write. If a read fails, this has that status and
     *  no times: UAS_BAD_NODE_ID_UNKNOWN once the Variable is deleted, which also removes it. */
    uas_data_value value;

    /** The recorder fell behind: writes of this Variable may be lost since the one it gave last. */
    bool overrun;
} uas_recorded_write;

/** Opens a recorder without any Variables. Close it with uas_recorder_close().
 *  @retval UAS_BAD_NOT_WRITABLE           the attachment is read-only
 *  @retval UAS_BAD_TOO_MANY_SUBSCRIPTIONS the space has UAS_MAX_RECORDERS already
 *  @retval UAS_BAD_OUT_OF_MEMORY          the space is full */
UAS_API uas_status uas_recorder_open(uas_space *space, uas_recorder **recorder);

/** Closes a recorder and its descriptor. NULL is allowed. */
UAS_API void uas_recorder_close(uas_recorder *recorder);

/** From now on gives only what `caller` may read, by the permissions at the time of giving. A
 *  Variable that it may not read gives the refusal once, and then nothing until it may again.
 *  `caller` must outlive that use; NULL lifts it. */
UAS_API void uas_recorder_set_caller(uas_recorder *recorder, const uas_caller *caller);

/** Adds a Variable. The recorder gives its present value, and then every write after that one.
 *  Adding it again only changes `context`. Waits for no commit: if one is setting this Variable,
 *  the present value is the one after that commit.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       there is no such node, or the caller may not see it
 *  @retval UAS_BAD_ATTRIBUTE_ID_INVALID  the node has no Value
 *  @retval UAS_BAD_OUT_OF_MEMORY         the space is full */
UAS_API uas_status uas_recorder_add(uas_recorder *recorder, uas_handle node, void *context);

/** Removes a Variable, if it is there. No later call gives a write of it. Never blocks. */
UAS_API void uas_recorder_remove(uas_recorder *recorder, uas_handle node);

/** Gives one or more writes, waiting up to `timeout_ms`, or UAS_FOREVER, for the first. Those of
 *  one Variable are in the order in which they took effect. They and their values are valid until
 *  the next uas_recorder_next() or uas_recorder_add(). Even after an overrun, each Variable ends on
 *  its present value.
 *  @retval UAS_BAD_TIMEOUT   none came in time, or a signal handler ran
 *  @retval UAS_BAD_SHUTDOWN  the space was destroyed, and all its writes have been given */
UAS_API uas_status uas_recorder_next(uas_recorder *recorder, int timeout_ms,
                                     const uas_recorded_write **writes, size_t *count);

/** Gives a descriptor for poll() that is readable when uas_recorder_next() may have something. Call
 *  that once with timeout 0; the descriptor stays readable if there is more. While writes keep
 *  coming, they gather for a millisecond. The recorder owns the descriptor. */
UAS_API uas_status uas_recorder_descriptor(uas_recorder *recorder, int *descriptor);

/* Which of all Variables were written */

/** The most trackers that a space has at once. */
#define UAS_MAX_TRACKERS 16

typedef struct uas_tracker uas_tracker;

/** Opens a tracker. Close it with uas_tracker_close(). Fails as uas_recorder_open() does. */
UAS_API uas_status uas_tracker_open(uas_space *space, uas_tracker **tracker);

/** Closes a tracker. NULL is allowed. */
UAS_API void uas_tracker_close(uas_tracker *tracker);

/** Gives each Variable and VariableType that was added or written since the last call, once; the
 *  first call gives all. It costs what it gives, and never blocks. Read the values through a
 *  snapshot that begins afterwards. A write that is still going on may be left for the next call,
 *  and a Variable whose Attributes changed may be given too.
 *  @param nodes  receives an array that is valid until the next call on `tracker` */
UAS_API uas_status uas_tracker_take(uas_tracker *tracker, const uas_handle **nodes, size_t *count);

UAS_END_DECLS
#endif
