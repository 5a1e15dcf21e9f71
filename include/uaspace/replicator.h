/* For the program that carries a space's changes between hosts; see replication.h. The library
 * makes and applies *records*, and the replicator orders and moves them. It alone decides which
 * host is the primary.
 *
 * A record of a commit names the place that it follows, so a space applies nothing that does not
 * continue its own history. That place is stored with the space, in checkpoints and the journal.
 * Records of live values and raised Events are outside that history. Any records may be joined,
 * and applied by one call. docs/internals/formats.md has their bytes, which are not trusted.
 *
 * Any thread may call these. Only one at a time may take and answer, and only one may gather. */
#ifndef UASPACE_REPLICATOR_H
#define UASPACE_REPLICATOR_H

#include <uaspace/replication.h>

UAS_BEGIN_DECLS

typedef struct uas_replicator uas_replicator;

/** Makes this attachment the space's replicator. The space keeps its role, and is out of touch
 *  until the first report. A space that is not yet in `group` gets a new history by one commit, and
 *  is its primary. Close the replicator before uas_detach(); a forked child must not use it.
 *  @retval UAS_BAD_ALREADY_EXISTS  a living process is the replicator
 *  @retval UAS_BAD_INVALID_STATE   the space is in another group */
UAS_API uas_status uas_replicator_open(uas_space *space, const char *group,
                                       uas_replicator **replicator);

/** The space stays in its group, out of touch. NULL is allowed. */
UAS_API void uas_replicator_close(uas_replicator *replicator);

/** Sets the role, UAS_PRIMARY or UAS_REPLICA. A change waits for the commit in progress, so answer
 *  that first, and takes time in proportion to the space. Call it for UAS_PRIMARY only when the
 *  space has all of the log. After a failure the space takes no changes; try again. */
UAS_API uas_status uas_replicator_set_role(uas_replicator *replicator, uas_replica_role role);

/** Makes the space the primary of a new history, by one commit that is not offered: the group is
 *  founded anew. For UAS_PROMOTE_BY_FORCE. The space is out of touch until the next report. */
UAS_API uas_status uas_replicator_refound(uas_replicator *replicator);

/** Shows the `primary`, `concern` and `others` of `state` to the programs of this host, and the
 *  `name`, `lag` and `is_in_touch` of its `self`. The space is in touch for at most `valid_ms`, so
 *  report again before then. A primary that is not refuses commits, and gives the concern as the
 *  reason. Never waits for another process.
 *  @param wish  receives what uas_promote() has asked for since the last call, or 0 */
UAS_API uas_status uas_replicator_report(uas_replicator *replicator, const uas_replication *state,
                                         uint32_t valid_ms, uas_promotion *wish);

/** Records. Only the library makes these, so the struct can grow. */
typedef struct uas_records {
    const void *bytes;
    size_t size;
    uas_log_place before; /**< the place that the space must be at for them */
    uas_log_place after;  /**< that it is then at; for live records the same, without a chain */
} uas_records;

/** On the primary: gives the commits that wait to be seen, waiting up to `timeout_ms` for some.
 *  They are valid until the next call, before which they must be answered. Keep calling it, since
 *  it also applies accepted commits whose process has died or given up; if that fails,
 *  so does this, and the host should stand down.
 *  @retval UAS_BAD_TIMEOUT  none came in time */
UAS_API uas_status uas_replicator_take(uas_replicator *replicator, int timeout_ms,
                                       const uas_records **commits);

/** Answers the commits that were taken: UAS_GOOD if the log has them, a Bad status if it never
 *  will, or UAS_UNCERTAIN. Their caller gets the status and the `reason`, or UAS_UNCERTAIN if it
 *  has waited 10 s, or longer for large ones. No other commit is offered before the answer. After
 * UAS_UNCERTAIN, report the space out of touch until it has all of the log again. */
UAS_API void uas_replicator_answer(uas_replicator *replicator, uas_status status,
                                   const char *reason);

/** On the primary: gives the next live records, valid until the next call: about 256 KiB of them,
 *  or one that is larger. A *round* has the Events that were raised and the Variables that were
 *  written since the last began, and ends with a `size` of 0. Never blocks. Call
 *  uas_devices_supervise() once, so that the locks of a process that has died end in a round.
 *  @param all  begin a new round, which has every Variable. A replica needs one at first, and
 *              after it has missed a record or failed to apply one. */
UAS_API uas_status uas_replicator_gather(uas_replicator *replicator, bool all,
                                         const uas_records **live);

/** Applies records in their order, and passes over the commits that the space has. Commits are
 *  journalled, and raise their Events. A live value gives way to one that a later commit has set.
 *  What came before a failure stays applied.
 *  @retval UAS_BAD_SEQUENCE_NUMBER_INVALID  a commit does not follow the space's: a gap or a fork
 *  @retval UAS_BAD_WOULD_BLOCK              a live record needs a commit that has yet to come; the
 *                                           records of one uas_replicator_gather() all need the
 * same
 *  @retval UAS_BAD_DECODING_ERROR           a record is damaged, or of a later version */
UAS_API uas_status uas_replicator_apply(uas_replicator *replicator, const void *bytes, size_t size);

/** On a replica that has missed live records: gives every subscriber an overrun. */
UAS_API uas_status uas_replicator_note_loss(uas_replicator *replicator);

/** Writes a checkpoint of the space to an empty file that can seek, while others go on working.
 *  @param place  receives the place that it shows */
UAS_API uas_status uas_replicator_save(uas_replicator *replicator, int descriptor,
                                       uas_log_place *place);

/** As uas_create(), but the space is a replica with what uas_replicator_save() wrote. A `data_dir`
 *  must hold no space yet.
 *  @retval UAS_BAD_DECODING_ERROR  the file is damaged, or is not of a space in a group */
UAS_API uas_status uas_create_replica(const char *name, const uas_create_options *options,
                                      int descriptor);

UAS_END_DECLS
#endif
