/* A ring of records with one writer at a time and any number of readers, who never hold it up.
 *
 * Positions count bytes and only rise. The ring does not publish its head: the writer keeps that
 * where it appears with whatever the record belongs to. The tail moves before old bytes are
 * overwritten, so a reader that copies a record and then finds the tail not past it has it whole.
 */
#ifndef SHM_RING_H
#define SHM_RING_H

#include "shm/segment.h"

typedef struct shm_ring {
    _Atomic uint64_t tail; /* where the oldest record starts */
    uint64_t size;         /* a power of two */
    uint64_t padding[6];
    _Atomic uint64_t words[];
} shm_ring;

static_assert(sizeof(shm_ring) == 64, "layout");

void shm_ring_init(shm_ring *ring, uint64_t size);

/* Appends a record of at most half the ring at `head`, and returns the new head. `bytes` must be
 * readable up to a multiple of eight. */
uint64_t shm_ring_append(shm_ring *ring, uint64_t head, const void *bytes, uint64_t size);

/* Replaces the first word of the record at `position`, which has not been published. */
void shm_ring_amend(shm_ring *ring, uint64_t position, uint64_t word);

uint64_t shm_ring_tail(const shm_ring *ring);

/* Each reads of the record at `position`, and returns false if that has been overwritten: its size;
 * its first `size` bytes, into room for a multiple of eight. */
bool shm_ring_size_at(const shm_ring *ring, uint64_t position, uint64_t *size);
bool shm_ring_copy(const shm_ring *ring, uint64_t position, void *bytes, uint64_t size);

/* The position after a record of `size` bytes. */
static inline uint64_t shm_ring_next(uint64_t position, uint64_t size)
{
    return position + 8 + (size + 7) / 8 * 8;
}

#endif
