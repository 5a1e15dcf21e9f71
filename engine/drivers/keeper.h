/* The keeper: one thread of an attachment that drives, locks or supervises. It holds the beacon,
 * and turns what has lapsed or died anywhere into writes, so that those who wait for a value to
 * change see it. Any number of keepers may run; none is needed for a read to be right. */
#ifndef ENGINE_DRIVERS_KEEPER_H
#define ENGINE_DRIVERS_KEEPER_H

#include "engine/store/sources.h"

/* More for the keeper to do, four times a second. What fails there is tried again. */
typedef void keeper_chore(uas_space *space);

/* Starts it if need be. It keeps the last `chore` that was not NULL. */
uas_status keeper_start(uas_space *space, keeper_chore *chore);

/* The same, and waits until it has lit this attachment's beacon in `*table`. */
uas_status keeper_light(uas_space *space, keeper_chore *chore, struct source_table **table);

/* Has it clear up now, if it runs. */
void keeper_wake(uas_space *space);

#endif
