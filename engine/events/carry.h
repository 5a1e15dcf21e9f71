/* Carrying Events to another host, where the same nodes have other handles, and nothing that comes
 * is trusted. */
#ifndef ENGINE_EVENTS_CARRY_H
#define ENGINE_EVENTS_CARRY_H

#include <uaspace/binary.h>

#include "engine/store/commit.h"

/* Writes all that the Events stage has left with a commit, beside its operations. */
void events_export_commit(uas_encoder *out, const commit *commit);

/* Gives that to the same commit on this host. */
uas_status events_import_commit(uas_decoder *in, commit *commit);

/* The same for the notes of a raised Event. The second leaves `notes` in the arena. */
void events_export_post(uas_encoder *out, const uas_snapshot *snapshot, uas_string notes);
uas_status events_import_post(uas_decoder *in, const uas_snapshot *snapshot, uas_arena *arena,
                              uas_string *notes);

#endif
