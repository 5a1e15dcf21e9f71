/* Claims, as the model keeps them. Each claimed Variable has a ValueSource that names its driver,
 * and the meta table has a record for each driver, with the nodes that it named.
 *
 * The ValueSource of a *named* driver is its name, as a String NodeId of namespace 0, which no node
 * has. The Objects of its subtrees have that too, so that a commit sees what it adds to them. Any
 * other ValueSource is a node, and is put on Variables by whoever knows that kind of node.
 *
 * Everywhere here, a `source` is a ValueSource in UA Binary. */
#ifndef ENGINE_DRIVERS_CLAIMS_H
#define ENGINE_DRIVERS_CLAIMS_H

#include "engine/model/views/node_set.h"
#include "engine/store/sources.h"
#include "engine/types/error.h"

static inline uas_string source_in(const uas_snapshot *snapshot, uas_handle node)
{
    return shape_source(node_shape(snapshot, node));
}

/* Records (records.c) */

typedef struct claim_record {
    uas_string source;
    uas_string name;
    uint64_t variable_count;
} claim_record;

uas_node_id source_id(uas_string source);
bool source_is_named(uas_string source);
uas_status source_encode(const uas_node_id *id, uas_arena *arena, uas_string *source);

/* Whether any driver has ever made a claim. */
bool has_claims(const uas_snapshot *snapshot);

bool record_find(const uas_snapshot *snapshot, uas_string source, claim_record *record);

/* Gives the next record of a walk, which starts with `*position` 0. */
bool record_next(const uas_snapshot *snapshot, size_t *position, claim_record *record);

/* Adds those of the nodes that the driver named which are still there. */
uas_status record_roots(const uas_snapshot *snapshot, uas_string source, node_set *roots);

/* Changes, which gather in a list of the commit's. Start with `{commit}`. */
typedef struct claim_edit {
    commit *commit;
    op_list *list;
} claim_edit;

/* Each does nothing if the table says so already. */
uas_status edit_record(claim_edit *edit, const claim_record *record);
uas_status edit_roots(claim_edit *edit, uas_string source, const uas_node_id *roots, size_t count);

uas_status edit_forget(claim_edit *edit, uas_string source);

/* Gives a node a named driver's ValueSource. */
uas_status edit_join(claim_edit *edit, uas_handle node, uas_string source);

/* Takes that away. A Variable keeps its last value, as an Uncertain one. */
uas_status edit_leave(claim_edit *edit, uas_handle node);

uas_status edit_value(claim_edit *edit, uas_handle variable, uas_data_value value);

/* Applies what has gathered, and starts anew. */
uas_status edit_apply(claim_edit *edit);

/* Members (members.c) */

/* Whether a named driver that has the source of such a Reference gets its target too. */
bool claim_passes(const uas_snapshot *snapshot, uas_handle type, uas_handle target);

/* Adds the nodes with that source that lie below the members of `set`. */
uas_status members_below(const uas_snapshot *snapshot, uas_string source, node_set *set);

/* Calls `visit` for each Variable of a claim, through a snapshot of its own. */
uas_status each_claimed(uas_space *space, uas_string source,
                        uas_status (*visit)(void *context, uas_space *space, uas_handle variable),
                        void *context);

/* Commits (claim.c) */

typedef struct claim {
    uas_string source;
    uas_string name;
    const uas_node_id *roots;
    size_t root_count;
    bool is_first; /* receives whether the driver had no record */
} claim;

/* Makes the claim what `claim` says, and has its gates name the slot of its source. */
uas_status claim_commit(uas_space *space, claim *claim);

/* Takes the record away, and a named driver's ValueSource. The source has no slot any more. */
uas_status release_commit(uas_space *space, uas_string source);

#endif
