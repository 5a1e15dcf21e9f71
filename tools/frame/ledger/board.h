/* A board: what the processes of one server share about their ledgers (ledger.h). It is a file in a
 * folder of shared memory that only their user can open, and it outlives them all.
 *
 * Each process has a seat, and each ledger a slot. No process ever waits for another. */
#ifndef TOOLS_FRAME_LEDGER_BOARD_H
#define TOOLS_FRAME_LEDGER_BOARD_H

#include <assert.h>
#include <stdatomic.h>

#include <uaspace/status.h>
#include <uaspace/types.h>

enum {
    BOARD_SEATS = 256, /* seat 0 is nobody's */
    BOARD_SLOTS = 1 << 17,
    BOARD_COUNTERS = 32,
    SEAT_GAUGES = 7,
    SLOT_NOTES = 6
};

/* All that decides who may write a ledger, and what of it counts. It changes only by
 * compare-and-swap, and is zero in a free slot. */
typedef union slot_state {
    uint64_t word;
    struct {
        uint32_t file;           /* the number of the ledger's file, never 0 */
        unsigned holder : 8;     /* a seat */
        unsigned kind : 1;       /* the user's */
        unsigned is_moving : 1;  /* taken from its writer, and not yet copied */
        unsigned is_spoiled : 1; /* it lacks something that there was no room for */
        unsigned version : 21;   /* counts the commits */
    };
} slot_state;

/* The deadline and the notes are hints. A holder that has just lost the ledger may still write
 * them, so the true holder writes them again from time to time. */
typedef struct board_slot {
    _Atomic uint64_t state;
    _Atomic uint64_t deadline; /* by cli_now_ms(); after it, nobody wants the ledger */
    _Atomic uint64_t notes[SLOT_NOTES];
} board_slot;

typedef struct board_seat {
    _Atomic uint32_t is_taken;
    _Atomic uint32_t making; /* the number of a file that no slot names yet */
    _Atomic uint64_t gauges[SEAT_GAUGES];
} board_seat;

/* A board of zeros is empty, so there is no moment at which it is half made. */
typedef struct board_file {
    _Atomic uint32_t seat_count; /* these two only rise */
    _Atomic uint32_t slot_count;
    _Atomic uint32_t last_file;
    _Atomic uint32_t counters[BOARD_COUNTERS];
    _Alignas(64) board_seat seats[BOARD_SEATS];
    board_slot slots[BOARD_SLOTS];
} board_file;

static_assert(sizeof(slot_state) == 8 && sizeof(board_slot) == 64, "layout");
static_assert(sizeof(board_seat) == 64 && sizeof(board_file) == 8405184, "layout");

/* One process's use of a board. It is for one thread, and not for a forked child. */
typedef struct board {
    board_file *shared;
    int folder;
    int descriptor;
    uint32_t seat;
} board;

#define BOARD_FILE_NAME "board"

/* Takes a seat at the board in `folder`, which stays the caller's, and makes it if need be. */
uas_status board_join(int folder, board *self);

/* Leaves the ledgers that it still holds to others. Also for a board that is zeroed. */
void board_leave(board *self);

/* Frees the seats of processes that have died, so that their ledgers have no holder. */
void board_bury_dead(board *self);

/* Puts `state` into a free slot.
 * @retval UAS_BAD_OUT_OF_MEMORY  there is none */
uas_status board_claim_slot(board *self, slot_state state, uint32_t *slot);

/* A number for a ledger's file. */
uint32_t board_new_file(board *self);

typedef struct ledger_name {
    char text[24];
} ledger_name;

ledger_name board_file_name(uint32_t slot, uint32_t file);

/* Sets a gauge of this seat, and gives its sum over all seats. Of two that raise theirs at once, at
 * least one sees both. */
uint64_t board_set_gauge(const board *self, unsigned gauge, uint64_t value);

static inline uint32_t board_size(const board *self)
{
    return atomic_load(&self->shared->slot_count);
}

static inline slot_state board_state(const board *self, uint32_t slot)
{
    return (slot_state){atomic_load(&self->shared->slots[slot].state)};
}

/* Sequentially consistent. A commit needs its release and a reader its acquire; and a process that
 * changes one slot and then looks at another relies on the single order. */
static inline bool board_swap(const board *self, uint32_t slot, slot_state from, slot_state to)
{
    return atomic_compare_exchange_strong(&self->shared->slots[slot].state, &from.word, to.word);
}

static inline uint64_t board_note(const board *self, uint32_t slot, unsigned note)
{
    return atomic_load_explicit(&self->shared->slots[slot].notes[note], memory_order_relaxed);
}

#endif
