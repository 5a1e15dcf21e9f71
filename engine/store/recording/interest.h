/* Which recorders want which Variables. Each recorder has a seat in the segment, with two bits for
 * each slot: that it wants the Variable, and that it has yet to see to the cell's CELL_RECORDED.
 * The flag is cleared by the last to lose interest, or by whoever clears up after its death.
 *
 * There is no lock. A recorder says that it wants a Variable and then raises the cell's sequence.
 * One that clears the flag reads the control word first, so its swap fails if it overlooked the
 * other. */
#ifndef ENGINE_STORE_RECORDING_INTEREST_H
#define ENGINE_STORE_RECORDING_INTEREST_H

#include "engine/store/layout.h"
#include "engine/store/space.h"

typedef struct interest {
    shm *segment;
    struct seat *seat;
    _Atomic shm_ref *blocks; /* two, of which one holds the bits */
} interest;

/* Takes a seat, and makes the tape if there is none. */
uas_status interest_begin(const uas_snapshot *snapshot, interest *interest);

/* Withdraws from all Variables and leaves the seat; or leaves to others what cannot be done now,
 * which without a snapshot is everything. */
void interest_end(const uas_snapshot *snapshot, const interest *interest);

/* Says that `slot` is wanted. The caller then sets CELL_RECORDED. */
uas_status interest_add(const interest *interest, uint32_t slot);

/* False if a writer has the cell, or `snapshot` is NULL: then call interest_settle() later, until
 * that gives true. */
bool interest_withdraw(const uas_snapshot *snapshot, const interest *interest, uint32_t slot);
bool interest_settle(const uas_snapshot *snapshot, const interest *interest);

/* The first slot after `slot` that is wanted, or 0. */
uint32_t interest_next(const interest *interest, uint32_t slot);

/* Ends the interests of the dead. Unless `may_wait`, it does a little, and frees no memory. */
void interests_clear_up(const uas_snapshot *snapshot, bool may_wait);

#endif
