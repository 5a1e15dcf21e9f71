/* A node's chain of revisions, newest first. A type gains one with each instance, so the chain that
 * an old snapshot meets may be as long as there have been commits. Skip n of a revision leads to
 * the last one before it whose depth is a multiple of 8^(n + 1), so a search takes a few steps for
 * each such digit. A revision has only the skips that some snapshot may need. */
#ifndef ENGINE_STORE_REVISION_H
#define ENGINE_STORE_REVISION_H

#include "engine/store/layout.h"

/* For the running transaction: makes a block of `revision`, whose `previous` is still in use, and
 * gives it its depth and skips. */
uas_status revision_new(shm *segment, struct revision revision, shm_ref *ref);

#endif
