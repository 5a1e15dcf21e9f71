/* What the replicator and the host's server tell the other processes of the host. */
#ifndef ENGINE_REPLICA_BOARD_H
#define ENGINE_REPLICA_BOARD_H

#include <uaspace/replication.h>

#include "engine/store/space.h"

/* Shows the parts of `state` that the replicator knows. One thread at a time. */
uas_status board_report(uas_space *space, const uas_replication *state);

/* Gives what uas_promote() has asked for, once; or 0. */
uas_promotion board_take_wish(uas_space *space);
uas_status board_wish(uas_space *space, uas_promotion how);

/* Whether a wish is yet to be taken. With `withdraws` it no longer is. */
bool board_has_wish(uas_space *space, uas_promotion how, bool withdraws);

#endif
