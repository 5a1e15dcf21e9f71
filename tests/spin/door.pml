/* One order of commits and posts for every reader: shm/door.h and engine/store/feed/.
 *
 * A committer publishes twice, a poster posts twice, and a reader gives out what it finds.
 *
 * Checked: no post comes to light behind a commit that the reader has given out; what a reader finds
 * counted is whole. */
#include "common.pml"

mtype = {
    open_first,   /* the poster opens the door before it notes the root */
    pass_swap,    /* it passes only a door that is still open */
    place_first,  /* the post has its place before it is counted */
    shut,         /* a reader that finds a new root shuts the door */
    root_first    /* ... and loads the root before the door */
};

byte root = 1;
byte count;
bool is_open;
byte place[3]; /* the commit that each post comes after */

proctype committer()
{
    root++;
    root++
}

proctype poster()
{
    byte noted;
    do
    :: count == 2 -> break
    :: else ->
        if
        :: WITH(open_first) -> is_open = true; noted = root
        :: else -> noted = root; is_open = true
        fi;
        place[count + 1] = (WITH(place_first) -> noted : 0);
        d_step {
            count = count + (is_open || !WITH(pass_swap));
            is_open = false
        };
        place[count] = (WITH(place_first) -> place[count] : noted)
    od
}

proctype reader()
{
    byte commit, seen, counted, given, looks;
    for (looks : 1 .. 3) {
        if
        :: WITH(root_first) ->
            seen = root;
            is_open = is_open && (seen == commit || !WITH(shut));
            counted = count
        :: else -> is_open = false; counted = count; seen = root
        fi;
        do
        :: given < counted -> given++; assert(place[given] && place[given] >= commit)
        :: else -> break
        od;
        commit = seen
    }
}

init
{
    choose_step();
    atomic { run committer(); run poster(); run reader() }
}
