/* Giving a piece of the table back to the heap, and taking it again: shm/table.c.
 *
 * A reader follows a stale handle into the piece, twice. A committer opens and closes it, and gives
 * it back, in any order. A death leaves the piece as a close does, and so is not modelled. */
#include "common.pml"

mtype = {
    pin_first,   /* a reader pins before it asks whether the piece is open */
    ask,         /* it does ask */
    empty_first, /* a committer empties the rows before it opens the piece */
    forget,      /* it forgets the epoch of the last closing when it opens the piece again */
    grace        /* it gives the piece back only when no pin is that old */
};

byte epoch = 1, pin, closed_by;
bool is_taken = true, is_open = true, holds_rows = true;

proctype reader()
{
    byte round, seen;
    bool goes_in;
    for (round : 1 .. 2) {
        seen = epoch;
        goes_in = is_open;
        pin = seen;
        goes_in = (WITH(pin_first) -> is_open : goes_in) || !WITH(ask);
        assert(!goes_in || holds_rows);
        pin = 0
    }
}

proctype committer()
{
    byte round;
    for (round : 1 .. 6) {
        if
        :: is_open -> is_open = false
        :: !is_open ->
           is_taken = true;
           holds_rows = holds_rows || WITH(empty_first);
           closed_by = (WITH(forget) -> 0 : closed_by);
           is_open = true;
           holds_rows = true
        :: is_taken && !is_open ->
           if
           :: !closed_by -> d_step { closed_by = epoch; epoch++ }
           :: else
           fi;
           if
           :: !pin || pin > closed_by || !WITH(grace) -> is_taken = false; holds_rows = false
           :: else
           fi
        fi
    }
}

init
{
    choose_step();
    atomic {
        run reader();
        run committer()
    }
}
