/* What a mailbox keeps in its region. mailbox.c has the protocol. */
#ifndef SHM_BOARD_H
#define SHM_BOARD_H

#include "shm/mailbox.h"

enum {
    ENTRIES = 32768,
    WINDOW = 128, /* a key's entry is one of so many, and a search looks at all of them */
    SERIAL_MASK = (1 << 28) - 1,
};

struct envelope {
    _Atomic uint64_t state; /* holder, serial and phase; see state_of() */
    _Atomic uint64_t key;
    _Atomic uint64_t ticket;
    _Atomic shm_owner sender;
    _Atomic shm_owner receiver;
    _Atomic uint32_t size; /* of the request, and then of the reply */
    _Atomic uint32_t code;
};

struct shm_board {
    _Atomic uint64_t tickets;
    _Atomic int64_t tidied;
    _Atomic uint32_t used; /* no letter at or past this has ever been taken */
    _Atomic uint32_t bells[SHM_MAX_ATTACHMENTS][2];
    struct envelope letters[SHM_LETTERS];
    _Atomic uint64_t entries[ENTRIES + WINDOW]; /* the key's upper half over its server, or 0 */
};

static_assert(sizeof(struct envelope) == 40, "layout");
static_assert(sizeof(struct shm_board) == 306232, "layout");

#endif
