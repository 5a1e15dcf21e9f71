/* The table: the pieces of a segment that hold the client's rows, and no blocks. A row is known by
 * its offset, which a reader may keep for ever; so before it follows one, it asks whether that
 * piece is open, and its pin then keeps the piece from any other use.
 *
 *     heap -> taken -> open -> closed -> (a grace period) -> heap
 *
 * Opening and closing are part of a transaction. A piece that is taken and not open is closed,
 * however it came to be, so no death can lose one. */
#ifndef SHM_TABLE_H
#define SHM_TABLE_H

#include "shm/segment.h"

/* Pieces that follow each other, by their offsets in SHM_PIECE bytes. */
typedef struct shm_pieces {
    uint32_t first;
    uint32_t count;
} shm_pieces;

/* `map` is a segment's `open_pieces`. Acquire: pairs with the release that opened the piece, after
 * its rows were emptied. */
static inline bool shm_piece_is_open(const _Atomic uint64_t *map, uint32_t piece)
{
    return atomic_load_explicit(&map[piece / 64], memory_order_acquire) >> (piece % 64) & 1;
}

/* The first open piece from `piece` on, or `limit` if there is none below that. */
uint32_t shm_next_open_piece(const _Atomic uint64_t *map, uint32_t piece, uint32_t limit);

/* Whether `offset` lies in an open piece. It may be any number. */
bool shm_table_has(const shm *segment, uint64_t offset);

/* For the running transaction. Opens up to 64 pieces, once `empty` has made their rows empty ones.
 * They hold anything at first, and readers may still be in those that were open before. While the
 * segment can grow, each call gives higher ones than the last. */
shm_result shm_table_open(shm *segment, void (*empty)(shm *segment, shm_pieces pieces),
                          shm_pieces *pieces);

/* For the running transaction. Closes pieces whose rows are all empty. */
shm_result shm_table_close(shm *segment, shm_pieces pieces);

/* Under the transaction lock, between transactions. Gives the heap the closed pieces that no reader
 * can be in, and says whether it gave any. */
bool shm_table_give_back(shm *segment);

#endif
