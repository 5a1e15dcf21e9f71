/* A ledger: entries in shared memory that one process at a time may change, and that any other at
 * the same board may take over, whether their holder is dead, stopped or at work.
 *
 * Changes count from the commit on, all or none. After a takeover every commit of the former holder
 * fails, so whatever a holder tells the world only after committing it, the next holder knows.
 * Putting, dropping and committing make no system call unless the file must grow. */
#ifndef TOOLS_FRAME_LEDGER_LEDGER_H
#define TOOLS_FRAME_LEDGER_LEDGER_H

#include <uaspace/arena.h>

#include "tools/frame/ledger/board.h"

enum {
    /* The kind of the one entry that others can read without taking the ledger over. */
    LEDGER_HEAD = 0,
    LEDGER_SIZE_CLASSES = 104
};

/* Names an entry to the holder that put it or took it over. 0 is none. */
typedef uint32_t ledger_entry;

/* A zeroed one is not held, and takes no changes. */
typedef struct ledger {
    board *board;
    uint32_t slot;
    slot_state state; /* as this process left it */
    bool is_changed;  /* since the last commit */
    bool is_spoiled;

    /* Private. */
    char *base; /* NULL unless it may still be held */
    size_t size;
    size_t end;
    size_t used; /* by the blocks that are not free */
    uint64_t stamp;
    ledger_entry head;
    ledger_entry dropped;
    ledger_entry free[LEDGER_SIZE_CLASSES];
} ledger;

/* Makes an empty ledger, which others see once a head has been committed. `kind` is 0 or 1. */
uas_status ledger_create(board *at, unsigned kind, ledger *made);

/* Whether no other process has taken it over. One load. */
static inline bool ledger_is_held(const ledger *self)
{
    return self->base && board_state(self->board, self->slot).word == self->state.word;
}

/* Adds an entry, or gives 0 if there is no room. */
ledger_entry ledger_put(ledger *self, uint8_t kind, uas_string bytes);

/* Removes `*entry`, if there is one, and zeroes it. */
void ledger_drop(ledger *self, ledger_entry *entry);

/* Makes `*entry` one with these bytes, unless it is already. If there is no room the ledger is
 * spoiled: its holder can go on, but nobody can take it over. */
void ledger_set(ledger *self, ledger_entry *entry, uint8_t kind, uas_string bytes);
void ledger_set_head(ledger *self, uas_string bytes);
void ledger_spoil(ledger *self);

/* Sets bits in the first two bytes of an entry, without waiting for a commit. */
void ledger_flag(ledger *self, ledger_entry entry, uint16_t bits);

/* Valid until the next entry is put. The ledger must not have been let go. */
uas_string ledger_read(const ledger *self, ledger_entry entry);

/* False if the ledger is no longer held, and then nothing has changed. */
bool ledger_commit(ledger *self);

/* Copies an entry from the `former` file, and gives it its new name. 0 stays 0. */
void ledger_carry(ledger *self, const ledger *former, ledger_entry *entry);

/* Must carry all entries but the head, those of one kind in the order that they are to keep. */
typedef void ledger_carrier(ledger *self, const ledger *former, void *context);

/* If the ledger is committed and most of its file is unused, moves it to a smaller one. */
void ledger_shrink(ledger *self, ledger_carrier *carry_all, void *context);

/* Sets the slot's deadline and notes. */
void ledger_post(const ledger *self, uint64_t deadline, const uint64_t notes[SLOT_NOTES]);

/* Leaves the ledger, as last committed, for another to take. */
void ledger_let_go(ledger *self);

/* Removes it. False if it was no longer held, and then it stays. */
bool ledger_end(ledger *self);

/* Taking over */

/* What a slot held at one moment. */
typedef struct ledger_view {
    uint32_t slot;
    slot_state state;
    uas_string head;
} ledger_view;

/* Copies a ledger's head into `arena`, and disturbs nobody.
 * @retval UAS_BAD_NOT_FOUND      the slot is free
 * @retval UAS_BAD_INVALID_STATE  the ledger has no head; `view->state` is set */
uas_status ledger_peek(const board *at, uint32_t slot, uas_arena *arena, ledger_view *view);

/* Takes the ledger over, if it is still as `seen`.
 * @retval UAS_BAD_WOULD_BLOCK    it has changed; peek again
 * @retval UAS_BAD_NOT_FOUND      it was spoiled or damaged, and has been removed
 * @retval UAS_BAD_OUT_OF_MEMORY  there is no room for a copy; it is left without a holder */
uas_status ledger_take(board *at, const ledger_view *seen, ledger *taken);

/* Removes the ledger, whoever holds it, if it is still as `seen`. */
bool ledger_discard(const board *at, const ledger_view *seen);

/* Of a ledger that has just been taken and not changed: moves `*entry`, 0 at first, to the next.
 * They come by kind, and those of one kind in the order in which they were put. */
bool ledger_next(const ledger *self, ledger_entry *entry, uint8_t *kind);

#endif
