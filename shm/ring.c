/* The ring. A record is a word that gives its size, and then its bytes in whole words.
 *
 * It is a sequence lock with the tail as its number: the words are relaxed, and two fences order
 * them against the tail. That a record is whole, a reader knows from the root that gave it the
 * head. */
#include "shm/ring.h"

#include <string.h>

#include "shm/fault.h"

static uint64_t word_at(const shm_ring *ring, uint64_t position)
{
    return atomic_load_explicit(&ring->words[(position & (ring->size - 1)) / 8],
                                memory_order_relaxed);
}

void shm_ring_init(shm_ring *ring, uint64_t size)
{
    atomic_store(&ring->tail, 0);
    ring->size = size;
}

uint64_t shm_ring_tail(const shm_ring *ring)
{
    return atomic_load_explicit(&ring->tail, memory_order_relaxed);
}

uint64_t shm_ring_append(shm_ring *ring, uint64_t head, const void *bytes, uint64_t size)
{
    uint64_t tail = shm_ring_tail(ring);
    if (head < tail) /* a transaction that was undone had gone all the way round */
        head = tail;
    uint64_t end = shm_ring_next(head, size);
    while (end - tail > ring->size)
        tail = shm_ring_next(tail, word_at(ring, tail));
    atomic_store_explicit(&ring->tail, tail, memory_order_relaxed);
    /* Pairs with the fence in is_intact(): a reader that sees any word below also sees this tail.
     */
    atomic_thread_fence(memory_order_release);
    FAULT_POINT("ring.made_room");

    uint64_t mask = ring->size / 8 - 1;
    uint64_t index = head / 8;
    atomic_store_explicit(&ring->words[index++ & mask], size, memory_order_relaxed);
    for (uint64_t done = 0; done < size; done += 8) {
        uint64_t word;
        memcpy(&word, (const char *)bytes + done, sizeof word);
        atomic_store_explicit(&ring->words[index++ & mask], word, memory_order_relaxed);
    }
    return end;
}

void shm_ring_amend(shm_ring *ring, uint64_t position, uint64_t word)
{
    atomic_store_explicit(&ring->words[((position + 8) & (ring->size - 1)) / 8], word,
                          memory_order_relaxed);
}

static bool is_intact(const shm_ring *ring, uint64_t position)
{
    atomic_thread_fence(memory_order_acquire);
    return shm_ring_tail(ring) <= position;
}

bool shm_ring_size_at(const shm_ring *ring, uint64_t position, uint64_t *size)
{
    *size = word_at(ring, position);
    return is_intact(ring, position);
}

bool shm_ring_copy(const shm_ring *ring, uint64_t position, void *bytes, uint64_t size)
{
    for (uint64_t done = 0; done < size; done += 8) {
        uint64_t word = word_at(ring, position + 8 + done);
        memcpy((char *)bytes + done, &word, sizeof word);
    }
    return is_intact(ring, position);
}
