/* The slots that were written since a tracker last looked. Each tracker has a bit for each slot,
 * and two levels of summaries above those, so that finding the marks costs no more than there are.
 *
 * A cell without CELL_TRACKED is marked for every tracker, or is about to be looked at. So only the
 * first write after a look sets marks, and the flags of a dead tracker wear off by themselves. */
#ifndef ENGINE_STORE_RECORDING_MARKS_H
#define ENGINE_STORE_RECORDING_MARKS_H

#include "engine/store/containers.h"
#include "engine/store/layout.h"
#include "engine/store/space.h"

enum {
    MARK_LEVELS = 3
};

typedef struct marks {
    _Atomic shm_owner *seat;
    _Atomic uint64_t *levels[MARK_LEVELS]; /* the first has a bit for each slot */
} marks;

/* Takes a seat, whose marks mean nothing until every cell has been looked at. */
uas_status marks_begin(uas_space *space, marks *marks);
void marks_end(const marks *marks);

void marks_set(const marks *marks, uint32_t slot);

/* For a writer that has the cell: marks it for every tracker. */
void marks_set_all(const shm *segment, uint32_t slot);

/* Clears the marks of the slots below `slot_limit`, or a few more, and appends those slots to
 * `slots`. */
uas_status marks_take(const marks *marks, uint32_t slot_limit, word_vector *slots);

#endif
