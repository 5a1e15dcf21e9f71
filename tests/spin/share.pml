/* Sharing a sync: the stages of shm/txn.c, engine/store/sharing.c and engine/persist/sync.c.
 *
 * Two committers each append an entry and make a stage. Each may sync at once, or let go of the lock
 * and later take it again or sync without it. Either may die anywhere, and one sync may fail. As on
 * Linux, that loses what it had to write, and only descriptors that are open then are told.
 *
 * Checked: whatever is shown is on the disk, and stays shown; a committer is told the truth. */
#include "common.pml"

mtype = {
    sync_first, /* a stage is shown only after a sync that succeeded */
    rewrite,    /* whoever opens the journal writes the entries that wait again */
    show_swap,  /* only an undecided stage can be shown */
    close,      /* ending the stages closes them before it looks which were shown */
    keep_shown, /* ... keeps those */
    mark        /* ... and tells the owners of the others */
};

#define LOST   0
#define DIRTY  1
#define STORED 2
#define OWNER  (me -> me : 3)

byte holder;
byte last, ended; /* tickets */
byte shown;       /* the ticket beside the root */
bool closed;
byte owner[3], entry[3];
bool visible[3], dropped[3]; /* by ticket */
bool has_error[4];           /* of each process's descriptor */
bool may_fail = true;
byte told[3];                /* by ticket: 1 for success, 2 for failure */
byte i;

#define UNDECIDED(ticket) (ticket > shown && ticket > ended && !closed)

inline open_journal() {
    d_step {
        has_error[OWNER] = false;
        for (i : ended + 1 .. last) {
            entry[i] = (WITH(rewrite) && entry[i] == LOST -> DIRTY : entry[i])
        };
        i = 0
    }
}

inline sync() {
    if
    :: d_step {
           may_fail -> may_fail = false;
           for (i : 1 .. 2) { entry[i] = (entry[i] == DIRTY -> LOST : entry[i]) };
           has_error[1] = true; has_error[2] = true; has_error[3] = true; i = 0
       }
    :: d_step {
           for (i : 1 .. 2) { entry[i] = (entry[i] == DIRTY -> STORED : entry[i]) };
           i = 0
       }
    fi
}

inline decide(wanted) {
    d_step {
        if
        :: has_error[OWNER] && WITH(sync_first) -> closed = closed || UNDECIDED(wanted)
        :: else ->
            if
            :: UNDECIDED(wanted) || !WITH(show_swap) ->
                for (i : ended + 1 .. wanted) { assert(entry[i] == STORED); visible[i] = true };
                assert(!dropped[wanted]);
                shown = wanted; closed = false; i = 0
            :: else
            fi
        fi
    }
}

inline end_stages() {
    d_step { closed = WITH(close); kept = (WITH(keep_shown) -> shown : ended) };
    d_step {
        for (i : kept + 1 .. last) { assert(!visible[i]); dropped[i] = WITH(mark) };
        i = 0; kept = 0
    };
    d_step { shown = last; closed = false };
    ended = last
}

inline lock() {
    atomic { (holder == 0 || (holder < 3 && dead[holder])) -> holder = OWNER };
    if
    :: closed || (shown == last && ended < last) -> end_stages()
    :: else
    fi
}

inline settle() {
    if
    :: UNDECIDED(last) -> sync(); decide(last)
    :: else
    fi;
    end_stages()
}

proctype committer() provided (MAY_RUN)
{
    byte ticket, kept;
    {
        lock();
        open_journal();
        entry[last + 1] = DIRTY;
        d_step { last++; ticket = last; owner[ticket] = me };
        if
        :: settle(); holder = 0
        :: holder = 0;
            if
            :: !UNDECIDED(ticket)
            :: lock();
                if
                :: UNDECIDED(ticket) -> settle()
                :: else
                fi;
                holder = 0
            :: sync(); decide(ticket)
            fi
        fi;
        d_step { told[ticket] = ((ticket <= shown || ticket <= ended) && !dropped[ticket] -> 1 : 2) }
    } unless { dying == me };
    d_step { ticket = 0; kept = 0; die() };
end: false
}

/* Kills, and is the last survivor. */
init
{
    byte kept, ticket;
    choose_step();
    atomic { run committer(); run committer() };
    do
    :: atomic { KILL(1) }
    :: atomic { KILL(2) }
    :: dead[1] && dead[2] -> break
    od;
    atomic {
        lock();
        open_journal();
        settle();
        for (ticket : 1 .. last) { assert(!told[ticket] || (told[ticket] == 1) == visible[ticket]) }
    }
}
