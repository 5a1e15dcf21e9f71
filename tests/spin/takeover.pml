/* Taking over a Session or Subscription: tools/frame/ledger/ledger.c.
 *
 * Two workers each take the ledger, and then number and send two messages; each does all that
 * twice. Either may be stopped anywhere, or for good, which is all that a death is to the other. A
 * file has two blocks, used in turn, and the version says which of them counts.
 *
 * Checked: no sequence number is sent twice; a successor finds the last that was sent, or a later
 * one, and never a block that is half written. */
#include "common.pml"

mtype = {
    commit_first, /* a message is sent only after its commit */
    commit_swap,  /* a commit fails if the state has changed */
    other_block,  /* a holder writes beside what counts, not over it */
    claim,        /* a successor changes the state before it copies, or else starts again */
    own_file      /* it goes on in a copy, which the former holder cannot reach */
};

#define TORN 255

byte file, holder; /* the slot's state */
bit version;
bool is_moving;
byte blocks[10];   /* two for each file; each has the last sequence number */
byte files = 1;
short sent;        /* a bit for each sequence number */

#define BLOCK(f, v) blocks[2 * (f) + (v)]
#define IS_STATE(h, moving) (file == f && version == v && holder == h && is_moving == moving)

inline send() {
    d_step { assert(!(sent >> number & 1)); sent = sent | 1 << number }
}

proctype worker(byte tenures)
{
    byte f, h, number, left;
    short known;
    bit v, m, ok;
    do
    :: tenures == 0 -> break
    :: else ->
        tenures--;
        d_step { f = file; v = version; h = holder; m = is_moving; known = sent };
        d_step {
            ok = IS_STATE(h, m);
            holder = (ok && WITH(claim) -> me : holder);
            is_moving = is_moving || (ok && WITH(claim))
        };
        number = BLOCK(f, v);
        d_step {
            ok = ok && (IS_STATE(me, true) || !WITH(claim));
            if
            :: ok ->
                assert(number != TORN && known >> number <= 1);
                f = (WITH(own_file) -> files : f);
                files++;
                BLOCK(f, v) = number;
                file = f; version = v; holder = me; is_moving = false
            :: else
            fi;
            left = 2; h = 0; m = 0; known = 0
        };
        do
        :: ok && left > 0 ->
            d_step { left--; number++; BLOCK(f, (WITH(other_block) -> 1 - v : v)) = TORN };
            BLOCK(f, (WITH(other_block) -> 1 - v : v)) = number;
            if
            :: WITH(commit_first)
            :: else -> send()
            fi;
            d_step {
                ok = IS_STATE(me, false) || !WITH(commit_swap);
                v = (WITH(other_block) -> 1 - v : v);
                if
                :: ok -> file = f; version = v; holder = me; is_moving = false
                :: else
                fi
            };
            if
            :: ok && WITH(commit_first) -> send()
            :: else
            fi
        :: else -> break
        od
    od
}

init
{
    choose_step();
    atomic { run worker(2); run worker(2) }
}
