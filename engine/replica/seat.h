/* The replicator's seat: the slot of engine/store/standing.h, which one attachment holds. */
#ifndef ENGINE_REPLICA_SEAT_H
#define ENGINE_REPLICA_SEAT_H

#include "engine/store/space.h"

/* The space is out of touch then. */
uas_status seat_take(uas_space *space);
void seat_leave(uas_space *space);

/* For the holder: puts the space in touch for so long, or for 0 out of touch. */
void seat_vouch(uas_space *space, uint32_t valid_ms);

#endif
