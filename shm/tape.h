/* A tape: a ring of records with any number of writers and readers, none of whom waits for another.
 *
 * A writer reserves its place by one addition to the head, fills it, and stamps it last. Positions
 * count bytes and only rise. A reader passes over a place without a stamp, remembers the hole, and
 * looks at its holes first in each round. So a writer that stops or dies holds nobody up, and a
 * record that was whole before another was begun is read before it.
 *
 * A writer that was stopped for a whole lap goes on to write over newer records. Checksums keep
 * readers from believing those, and the writer then tells them of the damage. */
#ifndef SHM_TAPE_H
#define SHM_TAPE_H

#include "shm/error.h"
#include "shm/layout.h"

enum {
    SHM_TAPE_FIELDS = 6,
    SHM_TAPE_HOLES = 256
};

/* In the segment, and zero at first. */
struct shm_tape_state {
    alignas(SHM_LINE) _Atomic uint64_t head; /* with bit 0 set while a reader may be asleep */
    alignas(SHM_LINE) _Atomic uint64_t damage;
    _Atomic uint64_t salt; /* in every stamp, so that the bytes of a record cannot pass for one */
    _Atomic uint64_t memo; /* for a writer that has none of its own, under some lock */
    alignas(SHM_LINE) _Atomic uint64_t words[];
};

static_assert(sizeof(struct shm_tape_state) == 2 * SHM_LINE, "layout");

typedef struct shm_tape {
    struct shm_tape_state *state;
    uint64_t size; /* of the words; a power of two */
} shm_tape;

/* Readies the tape, unless that has been done. Call it before any other use. */
shm_result shm_tape_start(const shm_tape *tape);

/* The most bytes that a record may have besides its fields. */
static inline size_t shm_tape_most_bytes(const shm_tape *tape)
{
    return tape->size / 16;
}

/* Writing */

enum {
    SHM_TAPE_MUST_WAKE = 1, /* the caller must wake the readers */
    SHM_TAPE_WRAPPED = 2    /* once a lap, for the caller's chores */
};

/* Appends a record, and returns some of the flags above. `memo` is a word of the segment that is
 * zero but during this call. Whoever clears up after a death calls this again with the same one, so
 * readers may get a record twice. */
unsigned shm_tape_append(const shm_tape *tape, _Atomic uint64_t *memo,
                         const uint64_t fields[SHM_TAPE_FIELDS], const void *bytes, size_t size);

/* Reading */

typedef struct shm_tape_reader {
    shm_tape tape;
    uint64_t position;
    uint64_t end; /* of this round */
    uint64_t damage;
    size_t next_hole;
    size_t hole_count;
    struct shm_tape_hole {
        uint64_t from, to;
    } holes[SHM_TAPE_HOLES];
} shm_tape_reader;

typedef struct shm_tape_record {
    uint64_t fields[SHM_TAPE_FIELDS];
    uint64_t position;
    size_t size;
} shm_tape_record;

typedef enum shm_tape_result {
    SHM_TAPE_GOOD,
    SHM_TAPE_END,    /* of the round */
    SHM_TAPE_LAPPED, /* records are lost, all of them later than those that were read */
    SHM_TAPE_DAMAGED /* records are lost, and later ones may have been read */
} shm_tape_result;

/* Moves to the head. Call it at first, and after any loss. */
void shm_tape_skip_all(shm_tape_reader *reader);

/* Starts a round, which has the records that are whole by now. It need not be read to its end. */
shm_tape_result shm_tape_begin_round(shm_tape_reader *reader);

shm_tape_result shm_tape_next(shm_tape_reader *reader, shm_tape_record *record);

/* Copies the bytes of a record, into room for a multiple of eight. They are whole only if they
 * match a checksum that the writer put among the fields; if not, ask shm_tape_blame(). */
void shm_tape_copy(const shm_tape *tape, const shm_tape_record *record, void *bytes);
shm_tape_result shm_tape_blame(const shm_tape *tape, uint64_t position);

/* A guess at the first field of the record so many small ones ahead, to prefetch by. */
static inline uint64_t shm_tape_peek(const shm_tape_reader *reader, unsigned ahead)
{
    uint64_t position = reader->position + (uint64_t)ahead * SHM_LINE;
    const _Atomic uint64_t *words =
        &reader->tape.state->words[(position & (reader->tape.size - 1)) / 8];
    return position < reader->end ? atomic_load_explicit(&words[2], memory_order_relaxed) : 0;
}

/* Has the next writer wake the readers. False if there is something to read already. */
bool shm_tape_may_sleep(const shm_tape_reader *reader);

#endif
