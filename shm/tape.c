/* Reading a tape, and the uncommon parts of writing one. */
#include "shm/tape.h"

#include <sys/random.h>

#include "shm/tape_write.h"

enum {
    MOST_TRIES = 3
};

#define TAPE_SIZE_MASK ((UINT64_C(1) << TAPE_SIZE_BITS) - 1)

shm_result shm_tape_start(const shm_tape *tape)
{
    uint64_t none = 0, salt;
    if (getrandom(&salt, sizeof salt, 0) != (ssize_t)sizeof salt)
        return shm_fail_errno("cannot get random bytes");
    atomic_compare_exchange_strong(&tape->state->salt, &none, salt | 1);
    return SHM_OK;
}

static bool is_lapped(const shm_tape *tape, uint64_t head, uint64_t position)
{
    return (head & ~(uint64_t)TAPE_ASLEEP) - position > tape->size;
}

/* Writing */

/* Readers give a hole up after half a lap, so a writer that finds itself a quarter behind writes
 * its record again. The quarter between stands in for a fence: no store is unseen for that long. */
unsigned shm_tape_finish(shm_tape tape, _Atomic uint64_t *memo, const uint64_t *fields,
                         const void *bytes, size_t size)
{
    uint64_t position = atomic_load_explicit(memo, memory_order_relaxed) - 1;
    uint64_t head = tape_head_now(&tape);
    for (int tries = 1; head - position > tape.size / 4; tries++) {
        if (is_lapped(&tape, head, position) || tries == MOST_TRIES)
            atomic_fetch_add(&tape.state->damage, 1);
        if (tries == MOST_TRIES)
            break;
        position = tape_place(&tape, memo, fields, bytes, size);
        head = tape_head_now(&tape);
    }
    /* Release: the damage is told before this forgets where it was done. */
    atomic_store_explicit(memo, 0, memory_order_release);
    bool must_wake = (head & TAPE_ASLEEP) &&
                     (atomic_fetch_and(&tape.state->head, ~(uint64_t)TAPE_ASLEEP) & TAPE_ASLEEP);
    bool has_wrapped = (position ^ (position + tape_length(size))) >= tape.size;
    return (must_wake ? SHM_TAPE_MUST_WAKE : 0U) | (has_wrapped ? SHM_TAPE_WRAPPED : 0U);
}

unsigned shm_tape_append(const shm_tape *tape, _Atomic uint64_t *memo,
                         const uint64_t fields[SHM_TAPE_FIELDS], const void *bytes, size_t size)
{
    uint64_t left = atomic_load_explicit(memo, memory_order_relaxed);
    if (left && is_lapped(tape, tape_head_now(tape), left - 1))
        atomic_fetch_add(&tape->state->damage, 1);
    tape_place(tape, memo, fields, bytes, size);
    return shm_tape_finish(*tape, memo, fields, bytes, size);
}

/* Reading */

void shm_tape_skip_all(shm_tape_reader *reader)
{
    reader->damage = atomic_load(&reader->tape.state->damage);
    reader->position = reader->end = tape_head_now(&reader->tape) & ~(uint64_t)TAPE_ASLEEP;
    reader->next_hole = reader->hole_count = 0;
}

shm_tape_result shm_tape_begin_round(shm_tape_reader *reader)
{
    reader->end = tape_head_now(&reader->tape) & ~(uint64_t)TAPE_ASLEEP;
    reader->next_hole = 0;
    if (atomic_load(&reader->tape.state->damage) != reader->damage)
        return SHM_TAPE_DAMAGED;
    uint64_t oldest = reader->hole_count > 0 ? reader->holes[0].from : reader->position;
    return is_lapped(&reader->tape, reader->end, oldest) ? SHM_TAPE_LAPPED : SHM_TAPE_GOOD;
}

shm_tape_result shm_tape_blame(const shm_tape *tape, uint64_t position)
{
    atomic_thread_fence(memory_order_acquire);
    return is_lapped(tape, tape_head_now(tape), position) ? SHM_TAPE_LAPPED : SHM_TAPE_DAMAGED;
}

/* Gives SHM_TAPE_END for a place that has no stamp. */
static shm_tape_result read_at(const shm_tape *tape, uint64_t position, shm_tape_record *record)
{
    const _Atomic uint64_t *first = tape_word(tape, position);
    uint64_t stamp = tape_stamp(tape, position);
    if (atomic_load_explicit(first, memory_order_acquire) != stamp)
        return shm_tape_blame(tape, position) == SHM_TAPE_LAPPED ? SHM_TAPE_LAPPED : SHM_TAPE_END;
    uint64_t check = atomic_load_explicit(&first[1], memory_order_relaxed);
    for (size_t i = 0; i < SHM_TAPE_FIELDS; i++)
        record->fields[i] = atomic_load_explicit(&first[2 + i], memory_order_relaxed);
    record->position = position;
    record->size = check & TAPE_SIZE_MASK;
    return check == tape_check(stamp, record->fields, record->size)
               ? SHM_TAPE_GOOD
               : shm_tape_blame(tape, position);
}

/* Puts the first `count` of `others` in the place of hole `index`. False if there is no room. */
static bool replace_hole(shm_tape_reader *reader, size_t index, const struct shm_tape_hole *others,
                         size_t count)
{
    if (reader->hole_count - 1 + count > SHM_TAPE_HOLES)
        return false;
    struct shm_tape_hole *hole = &reader->holes[index];
    memmove(hole + count, hole + 1, (reader->hole_count - index - 1) * sizeof *hole);
    memcpy(hole, others, count * sizeof *hole);
    reader->hole_count = reader->hole_count - 1 + count;
    return true;
}

static shm_tape_result read_next_hole(shm_tape_reader *reader, shm_tape_record *record)
{
    const size_t index = reader->next_hole;
    const struct shm_tape_hole hole = reader->holes[index];
    for (uint64_t at = hole.from; at < hole.to; at += SHM_LINE) {
        shm_tape_result result = read_at(&reader->tape, at, record);
        if (result == SHM_TAPE_END)
            continue;
        if (result != SHM_TAPE_GOOD)
            return result;
        struct shm_tape_hole rest[2];
        size_t count = 0;
        if (at > hole.from)
            rest[count++] = (struct shm_tape_hole){hole.from, at};
        reader->next_hole += count;
        if (at + tape_length(record->size) < hole.to)
            rest[count++] = (struct shm_tape_hole){at + tape_length(record->size), hole.to};
        return replace_hole(reader, index, rest, count) ? SHM_TAPE_GOOD : SHM_TAPE_DAMAGED;
    }
    if (reader->end - hole.to > reader->tape.size / 2)
        replace_hole(reader, index, &hole, 0);
    else
        reader->next_hole++;
    return SHM_TAPE_END;
}

static bool pass_over(shm_tape_reader *reader)
{
    if (reader->hole_count == 0 || reader->holes[reader->hole_count - 1].to != reader->position) {
        if (reader->hole_count == SHM_TAPE_HOLES)
            return false;
        reader->holes[reader->hole_count++].from = reader->position;
        reader->next_hole = reader->hole_count;
    }
    reader->holes[reader->hole_count - 1].to = reader->position += SHM_LINE;
    return true;
}

shm_tape_result shm_tape_next(shm_tape_reader *reader, shm_tape_record *record)
{
    while (reader->next_hole < reader->hole_count) {
        shm_tape_result result = read_next_hole(reader, record);
        if (result != SHM_TAPE_END)
            return result;
    }
    while (reader->position < reader->end) {
        shm_tape_result result = read_at(&reader->tape, reader->position, record);
        if (result == SHM_TAPE_GOOD)
            reader->position += tape_length(record->size);
        if (result != SHM_TAPE_END)
            return result;
        if (!pass_over(reader))
            return SHM_TAPE_LAPPED;
    }
    return SHM_TAPE_END;
}

void shm_tape_copy(const shm_tape *tape, const shm_tape_record *record, void *bytes)
{
    for (size_t done = 0; done < record->size; done += 8) {
        uint64_t word = atomic_load_explicit(tape_word(tape, record->position + SHM_LINE + done),
                                             memory_order_relaxed);
        memcpy((char *)bytes + done, &word, sizeof word);
    }
}

bool shm_tape_may_sleep(const shm_tape_reader *reader)
{
    uint64_t head = atomic_fetch_or(&reader->tape.state->head, TAPE_ASLEEP);
    return (head & ~(uint64_t)TAPE_ASLEEP) == reader->position;
}
