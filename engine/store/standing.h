/* A space's standing in a group of hosts; engine/replica decides it.
 *
 * The replicator holds a slot of sources.h, like a driver, and is *in touch* while that is sound.
 * On a replica every gate names that slot. So reads take the path of a driver's values, which ends
 * at once when the replicator dies or falls silent, and writes leave the quick path, to be refused.
 * A space without replicas pays nothing for either.
 *
 * The role changes under the commit lock. Gates are marked before it becomes UAS_REPLICA and
 * unmarked after, and a marked gate only slows a primary down, so a death in between is harmless.
 */
#ifndef ENGINE_STORE_STANDING_H
#define ENGINE_STORE_STANDING_H

#include <uaspace/replication.h>

#include "engine/store/sources.h"
#include "engine/types/error.h"

/* From a stage: the space lacks a commit that the log may have, so try again in a moment. */
#define COMMIT_LATER UAS_GOOD_CALL_AGAIN

/* Acquire: who finds a role finds the slot. */
static inline uas_replica_role store_role(const uas_space *space)
{
    return atomic_load_explicit(&store_state_of(&space->segment)->standing.role,
                                memory_order_acquire);
}

/* The replicator's slot, or NULL if the space has never had one. */
struct source_slot *standing_slot(const uas_space *space);
void standing_set_slot(uas_space *space, uint32_t index);

/* Neither makes a system call. */
bool standing_has_replicator(const uas_space *space);
bool standing_is_in_touch(const uas_space *space);

static inline bool standing_takes_commits(const uas_space *space)
{
    return store_role(space) == UAS_PRIMARY && standing_is_in_touch(space);
}

/* Takes the commit lock. */
uas_status standing_change(uas_space *space, uas_replica_role role);

/* On a replica: marks the gates that a commit has set. */
void standing_mark_changes(commit *commit);

/* Writes a few hundred values that another host has read at `commit`, which the space has. Passes
 * over unknown nodes, those that a later commit has set, and those that have the value already, and
 * closes up both arrays for that. Must not overlap a commit (copies.c). */
uas_status standing_copy_values(uas_space *space, uint64_t commit, uas_handle *nodes,
                                uas_data_value *values, size_t count);

#endif
