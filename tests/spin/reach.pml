/* Freeing dated blocks under an old pin: uas_snapshot_begin(), and sift_dated() of shm/reclaim.c.
 *
 * A reader keeps one snapshot, and takes a second beside it. A writer replaces the root's block again
 * and again, and sifts each old one. Nobody dies here: a dead reader only keeps more. */
#include "common.pml"

mtype = {
    widen,      /* a reader lifts the limit of its reach before it loads a root */
    root_first, /* it loads that root before the epoch that becomes its reach */
    read_first, /* it lowers its reach only when it has done with the later root */
    close,      /* the writer advances the epoch, so that later pins need not be asked */
    sift        /* it keeps a block that is no younger than a pin's reach */
};

#define BLOCKS    4
#define UNLIMITED 255

byte epoch = 1, root, pin, reach;
byte date[BLOCKS] = 1;
bool is_freed[BLOCKS];

inline begin(block, limit) {
    limit = epoch;
    if
    :: WITH(widen) -> reach = UNLIMITED
    :: else
    fi;
    pin = (pin -> pin : limit);
    block = root;
    limit = (WITH(root_first) -> epoch : limit);
    reach = limit
}

proctype reader()
{
    byte outer, outer_limit, inner, inner_limit;
    begin(outer, outer_limit);
    begin(inner, inner_limit);
    reach = (WITH(read_first) -> reach : outer_limit);
    assert(!is_freed[inner]);
    reach = outer_limit;
    assert(!is_freed[outer]);
    pin = 0
}

proctype writer()
{
    byte closed, seen;
    do
    :: root == BLOCKS - 1 -> break
    :: else ->
       date[root + 1] = epoch;
       root++;
       closed = epoch - !WITH(close);
       epoch = closed + 1;
       seen = pin;
       seen = (seen && seen <= closed -> reach : 0);
       is_freed[root - 1] = date[root - 1] > seen || !WITH(sift)
    od
}

init
{
    choose_step();
    atomic {
        run reader();
        run writer()
    }
}
