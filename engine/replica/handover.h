/* Handing a commit to the replicator, and its answer back.
 *
 * The committer holds the commit lock throughout, so there is one at a time. It offers its records
 * in pieces through a buffer of fixed size, which works in a full space too. One word has a ticket
 * and the phase, and each side moves it on by compare-and-swap:
 *
 *     committer:   any but TAKEN -> OFFERED     WANTED -> OFFERED     either -> IDLE (withdrawn)
 *     replicator:  OFFERED -> WANTED, or for the last piece TAKEN -> ANSWERED
 *
 * So a commit has surely failed if it was withdrawn, and is in doubt while it is TAKEN. A committer
 * that dies or gives up then is undone like any other. No other may offer until there is an answer,
 * nor until the space has what the log has accepted, which the replicator sees to. */
#ifndef ENGINE_REPLICA_HANDOVER_H
#define ENGINE_REPLICA_HANDOVER_H

#include <uaspace/binary.h>

#include "engine/store/space.h"

/* For a new replicator: answers what the last one has taken as being in doubt. */
uas_status handover_open(uas_space *space);

/* Whether the log may have a commit after `commit`. */
bool handover_is_ahead(const uas_space *space, uint64_t commit);

/* The replicator's side. */
typedef struct receiver {
    uas_encoder records;
    uint32_t word; /* as it last left it */
} receiver;

/* Waits for an offer to be whole in `records`, and takes it. Leaves `records` alone until one
 * begins.
 * @retval UAS_BAD_TIMEOUT  none was; a later call goes on with what has come of one */
uas_status handover_take(uas_space *space, receiver *receiver, int64_t deadline);

bool handover_is_unanswered(const receiver *receiver);

/* `commit` is the last that was taken. */
void handover_answer(uas_space *space, receiver *receiver, uint64_t commit, uas_status status,
                     const char *reason);

/* The space has all of the log, whatever the last one had accepted. */
void handover_forget(uas_space *space);

#endif
