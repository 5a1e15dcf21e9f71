/* A space's group, and its place in that history. Each commit of the group ends by storing them in
 * the meta table, so a snapshot, a checkpoint and the journal all have them for their own commit. A
 * commit that does not has thereby left the group. */
#ifndef ENGINE_REPLICA_MEMBERSHIP_H
#define ENGINE_REPLICA_MEMBERSHIP_H

#include <uaspace/replication.h>

#include "engine/store/commit.h"

/* Stored as it is, little-endian, up to the end of the group's name. */
typedef struct membership {
    uas_log_place place;
    uint64_t founded;
    uint64_t history;
    char group[UAS_HOST_NAME_SIZE];
} membership;

/* False, and all zero, for a space that is in no group. */
bool membership_of(const uas_snapshot *snapshot, membership *member);
uas_status membership_now(uas_space *space, membership *member);

/* The last step of a commit. NULL removes it. */
uas_status membership_set(commit *commit, const membership *member);

/* Each is one commit, which no log has. A `history` of 0 is a new one. */
uas_status membership_found(uas_space *space, const char *group, uint64_t history);
uas_status membership_end(uas_space *space);

/* Makes a settled batch whose one item runs `run`. */
uas_status batch_settle(uas_batch *batch, op_function *run, const void *argument);

#endif
