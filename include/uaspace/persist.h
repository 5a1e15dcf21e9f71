/* Durability: checkpoints, syncing, and the state of a space's data directory.
 *
 * A space that was created with `data_dir` journals each commit before anyone can see it, and needs
 * none of these calls: its writable attachments make checkpoints by themselves, on a thread of the
 * library's. Live values are saved by checkpoints only, unless the Variable is retained.
 *
 * A commit that changes a Variable's DataType, ValueRank, ArrayDimensions, AccessLevel or
 * Retained saves its value too. uas_detach() syncs, and makes a checkpoint if one is due. A
 * forked child gets the thread with its first commit. After a delayed sync has failed,
 * uas_sync() fails until a checkpoint, which is then due, has succeeded. */
#ifndef UASPACE_PERSIST_H
#define UASPACE_PERSIST_H

#include <uaspace/space.h>

UAS_BEGIN_DECLS

/** Saves the whole space, live values included, and removes the journal up to that commit. Readers
 *  and value writers go on; committers wait only while a new journal file is started. If another
 *  checkpoint is running, this one follows it. After a failure the last checkpoint still holds.
 *  @param commit  receives the commit that was saved; may be NULL
 *  @retval UAS_BAD_INVALID_STATE         the space has no data directory, or no longer owns it
 *  @retval UAS_BAD_NOT_WRITABLE          the attachment is read-only
 *  @retval UAS_BAD_RESOURCE_UNAVAILABLE  the disk is full or has failed
 *  @retval UAS_BAD_TIMEOUT               a stopped process is in the way; the message names it */
UAS_API uas_status uas_checkpoint(uas_space *space, uint64_t *commit);

/** Returns once all commits so far would outlast a power cut. That is at once, unless the space was
 *  created with a `sync_interval_ms`. It fails as uas_checkpoint() does. */
UAS_API uas_status uas_sync(uas_space *space);

/** Counts run from the creation of the space, not of its data directory. */
typedef struct uas_durability {
    size_t struct_size;
    const char *data_dir; /**< absolute, and valid until uas_detach(); NULL if there is none */

    uint64_t journal_bytes;  /**< what a restore would replay */
    uint64_t journal_commit; /**< the last commit in the journal */
    uint64_t synced_commit;  /**< the last that would outlast a power cut */
    uint64_t syncs;          /**< of the journal */

    uint64_t checkpoint_commit; /**< of the last checkpoint */
    uint64_t checkpoint_bytes;
    uas_date_time checkpoint_time;
    uint64_t checkpoint_nanoseconds; /**< that it took; 0 if it is older than the space */
    uint64_t checkpoints;

    uint64_t restored_commit; /**< the last commit that creation found; 0 if it found none */
    uint64_t dropped_bytes;   /**< of a torn journal tail that it dropped */

    uint32_t sync_interval_ms; /**< 0 if each commit is synced */
    bool is_checkpointing;

    /** The last failure to write or sync since the last good checkpoint; else UAS_GOOD and "". */
    uas_status failure;
    char failure_message[260];
} uas_durability;

/** Fills in `state`, whose `struct_size` you have set. For a space without a data directory all
 *  else becomes zero. Takes no lock and touches no file; a read-only attachment will do. */
UAS_API uas_status uas_get_durability(const uas_space *space, uas_durability *state);

UAS_END_DECLS
#endif
