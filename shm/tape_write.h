/* The form of a tape's records, and the usual way to append one, inline for the writers' loops.
 *
 * A record takes whole cache lines. The first has its stamp, a checksum over its size, and its
 * fields; its bytes follow. The words are relaxed, and the stamp and the head order them. */
#ifndef SHM_TAPE_WRITE_H
#define SHM_TAPE_WRITE_H

#include <string.h>

#include "shm/fault.h"
#include "shm/tape.h"

enum {
    TAPE_ASLEEP = 1, /* in the head */
    TAPE_SIZE_BITS = 24,
    TAPE_WRITE_LEAD = 16
};

#define TAPE_INLINE static inline __attribute__((always_inline))

TAPE_INLINE _Atomic uint64_t *tape_word(const shm_tape *tape, uint64_t position)
{
    return (_Atomic uint64_t *)((char *)tape->state->words + (position & (tape->size - 1)));
}

TAPE_INLINE uint64_t tape_length(size_t size)
{
    return SHM_LINE + (size + SHM_LINE - 1) / SHM_LINE * SHM_LINE;
}

TAPE_INLINE uint64_t tape_stamp(const shm_tape *tape, uint64_t position)
{
    return position ^ atomic_load_explicit(&tape->state->salt, memory_order_relaxed);
}

TAPE_INLINE uint64_t tape_fold(uint64_t a, uint64_t b)
{
    __uint128_t product = (__uint128_t)a * b;
    return (uint64_t)product ^ (uint64_t)(product >> 64);
}

/* Three multiplications that do not wait for each other. The stamp is salted, so no chosen field
 * can make a factor zero. */
TAPE_INLINE uint64_t tape_check(uint64_t stamp, const uint64_t *fields, size_t size)
{
    static_assert(SHM_TAPE_FIELDS == 6, "each is in the sum");
    uint64_t key = (stamp + size) * UINT64_C(0x9E3779B97F4A7C15);
    uint64_t sum = tape_fold(fields[0] ^ stamp, fields[1] ^ key) +
                   tape_fold(fields[2] + stamp, fields[3] - key) +
                   tape_fold(fields[4] - stamp, fields[5] + key);
    return sum << TAPE_SIZE_BITS | size;
}

/* Acquire: pairs with the addition in tape_place(). Who sees a place reserved sees every record
 * that was whole before that. */
TAPE_INLINE uint64_t tape_head_now(const shm_tape *tape)
{
    return atomic_load_explicit(&tape->state->head, memory_order_acquire);
}

/* A reader has had the line since the last lap. Unless told that the processor has it, gcc does not
 * use the instruction that takes a line from others; those that lack it do nothing. */
TAPE_INLINE void tape_prefetch(const _Atomic uint64_t *word)
{
#if defined(__x86_64__)
    __asm__("prefetchw %0" : : "m"(*(const char *)word));
#else
    __builtin_prefetch((const void *)word, 1);
#endif
}

/* Reserves a place, fills it and stamps it. */
TAPE_INLINE uint64_t tape_place(const shm_tape *tape, _Atomic uint64_t *memo,
                                const uint64_t *fields, const void *bytes, size_t size)
{
    uint64_t position =
        atomic_fetch_add(&tape->state->head, tape_length(size)) & ~(uint64_t)TAPE_ASLEEP;
    /* Pairs with the fence in shm_tape_blame(): who sees a word below also sees the head moved. */
    atomic_thread_fence(memory_order_release);
    atomic_store_explicit(memo, position | 1, memory_order_relaxed);
    CRASH_ORDER("tape.reserved");
    tape_prefetch(tape_word(tape, position + (uint64_t)TAPE_WRITE_LEAD * SHM_LINE));

    _Atomic uint64_t *first = tape_word(tape, position);
    uint64_t stamp = tape_stamp(tape, position);
    atomic_store_explicit(&first[1], tape_check(stamp, fields, size), memory_order_relaxed);
#pragma GCC unroll 6
    for (size_t i = 0; i < SHM_TAPE_FIELDS; i++)
        atomic_store_explicit(&first[2 + i], fields[i], memory_order_relaxed);
    for (size_t done = 0; done < size; done += 8) {
        uint64_t word = 0;
        if (size - done >= sizeof word)
            memcpy(&word, (const char *)bytes + done, sizeof word);
        else
            memcpy(&word, (const char *)bytes + done, size - done);
        atomic_store_explicit(tape_word(tape, position + SHM_LINE + done), word,
                              memory_order_relaxed);
    }
    FAULT_POINT("tape.filled");
    /* Release: pairs with the acquire in read_at(). */
    atomic_store_explicit(first, stamp, memory_order_release);
    CRASH_ORDER("tape.stamped");
    return position;
}

/* The rest of shm_tape_append(), for a record that has been placed once. */
unsigned shm_tape_finish(shm_tape tape, _Atomic uint64_t *memo, const uint64_t *fields,
                         const void *bytes, size_t size);

/* As shm_tape_append(), for a record without bytes and a `memo` that no death has left. */
TAPE_INLINE unsigned shm_tape_append_small(const shm_tape *tape, _Atomic uint64_t *memo,
                                           const uint64_t fields[SHM_TAPE_FIELDS])
{
    uint64_t position = tape_place(tape, memo, fields, NULL, 0);
    uint64_t head = tape_head_now(tape);
    if (__builtin_expect(head - position > tape->size / 4 || (head & TAPE_ASLEEP) ||
                             ((position + SHM_LINE) & (tape->size - 1)) == 0,
                         0)) {
        /* A copy, so that the fields need no place in memory on the usual way. */
        const uint64_t copy[] = {fields[0], fields[1], fields[2], fields[3], fields[4], fields[5]};
        return shm_tape_finish(*tape, memo, copy, NULL, 0);
    }
    atomic_store_explicit(memo, 0, memory_order_relaxed);
    return 0;
}

#endif
