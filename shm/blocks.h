/* The inside of the heap, for this folder only: steps that a survivor can undo, and free lists.
 *
 * Under the heap lock, every store to the heap's own words goes through heap_set(), which first
 * logs the old value. heap_end_step() empties the log. Whoever takes the lock and finds a log
 * undoes it, so each step happens wholly or not at all. */
#ifndef SHM_BLOCKS_H
#define SHM_BLOCKS_H

#include "shm/fault.h"
#include "shm/lock.h"
#include "shm/table.h"

enum {
    BLOCK_FREE = 1,
    BLOCK_AFTER_FREE = 2,
    BLOCK_FLAG_BITS = 2,
    MOST_SPARES = 1024,
    PIECE_UNITS = SHM_PIECE / SHM_UNIT,
    PAGE_UNITS = SHM_HUGE_PAGE / SHM_UNIT,
    LARGE_UNITS = (SHM_LARGE_BLOCK + sizeof(struct shm_block)) / SHM_UNIT
};
#define BLOCK_MAX_UNITS ((UINT32_C(1) << 30) - 1)

static inline struct shm_block *block_at(const shm *segment, shm_ref ref)
{
    return (struct shm_block *)(segment->base + (size_t)ref * SHM_UNIT);
}

/* Words that others read without the lock are loaded and stored as relaxed atomics: a block's size
 * shares its word with a flag that changes with its neighbour, and monitors read the totals. */
static inline uint32_t heap_peek(const uint32_t *word)
{
    return __atomic_load_n(word, __ATOMIC_RELAXED);
}

static inline uint32_t block_units(const shm *segment, shm_ref ref)
{
    return heap_peek(&block_at(segment, ref)->size_and_flags) >> BLOCK_FLAG_BITS;
}

static inline void heap_log(shm *segment, const void *word, uint64_t old, bool is_wide)
{
    struct shm_heap *heap = &segment->state->heap;
    uint64_t count = heap->undo_count;
    heap->undo[count] =
        (struct shm_heap_undo){(uint64_t)((const char *)word - segment->base) | is_wide, old};
    atomic_signal_fence(memory_order_seq_cst);
    heap->undo_count = count + 1;
    CRASH_ORDER("heap.logged");
}

static inline void heap_set(shm *segment, uint32_t *word, uint32_t value)
{
    heap_log(segment, word, heap_peek(word), false);
    __atomic_store_n(word, value, __ATOMIC_RELAXED);
}

static inline void heap_set_wide(shm *segment, uint64_t *word, uint64_t value)
{
    heap_log(segment, word, *word, true);
    /* Release: shm_safe_mark() passes on to its caller that the readers have left. */
    __atomic_store_n(word, value, __ATOMIC_RELEASE);
}

static inline void heap_end_step(shm *segment)
{
    CRASH_ORDER("heap.stepped");
    segment->state->heap.undo_count = 0;
    atomic_signal_fence(memory_order_seq_cst);
}

static inline uint32_t heap_free_units(const struct shm_heap *heap)
{
    return heap_peek(&heap->large_units) + heap_peek(&heap->small_units);
}

/* The bits of pieces that lie in one word of a map. */
static inline uint64_t bits_of(shm_pieces pieces)
{
    return UINT64_MAX >> (64 - pieces.count) << pieces.first % 64;
}

/* Whether the unit at `ref` belongs to a stretch of the heap. */
static inline bool heap_covers(const shm *segment, shm_ref ref)
{
    uint32_t piece = ref / PIECE_UNITS;
    return ref >= segment->state->heap.start && ref < segment->state->heap.end &&
           !(segment->table_pieces[piece / 64] >> piece % 64 & 1);
}

void heap_undo_step(shm *segment);

/* Takes the heap lock and undoes any half step. */
static inline shm_result heap_lock(shm *segment)
{
    shm_result result = shm_lock(segment, &segment->control->header.heap_lock, "heap");
    if (__builtin_expect(!result && segment->state->heap.undo_count > 0, 0))
        heap_undo_step(segment);
    return result;
}

/* Ends the step and lets go. */
static inline void heap_unlock(shm *segment)
{
    heap_end_step(segment);
    shm_unlock(&segment->control->header.heap_lock);
}

/* Gives back what shm_expect() has put past the end of the heap. */
void heap_cut_back(shm *segment);

/* Takes one of the blocks of that size that heap_spare() has kept. There must be one. */
static inline shm_ref heap_take_spare(shm *segment, uint32_t units)
{
    struct shm_heap *heap = &segment->state->heap;
    shm_ref ref = heap->spares[units];
    heap_set(segment, &heap->spares[units], block_at(segment, ref)->link);
    heap_set(segment, &heap->spare_count, heap->spare_count - 1);
    heap_set(segment, &heap->small_units, heap->small_units - units);
    /* The next taker of this size then finds its block in the cache. */
    __builtin_prefetch(block_at(segment, heap->spares[units]));
    return ref;
}

/* Makes the bytes from `start` to `end` of a new segment its heap. */
void heap_format(shm *segment, uint64_t start, uint64_t end);

/* Takes a block from the free lists, or gives 0. Unless `may_cut_large`, only from a small one. */
shm_ref heap_take(shm *segment, uint32_t units, bool may_cut_large);

/* Frees a block, joining it with free neighbours. */
void heap_give(shm *segment, shm_ref ref);

/* As heap_give(), but may keep a small block whole, for the next taker of just its size. */
void heap_spare(shm *segment, shm_ref ref);

/* Gives the blocks that were kept, each in a step of its own. Says whether there were any. */
bool heap_give_spares(shm *segment);

/* The units of the free block at the end of the heap, or 0. */
uint32_t heap_free_at_end(const shm *segment);

/* Moves the end of the heap up, over memory that is backed, in a step of its own. */
void heap_lengthen(shm *segment, uint32_t end);

/* Each makes pieces the table's, and gives those in the first word of the map: the huge page past
 * the end of the heap, which is backed; or up to `most` from a large free block, or none. */
shm_pieces heap_yield_page(shm *segment);
shm_pieces heap_yield_block(shm *segment, uint32_t most);

/* Does one of those two, with the heap lock, which it takes. */
shm_result heap_yield_pieces(shm *segment, bool may_use_reserve, shm_pieces *pieces);

/* Frees pieces of the table that lie in one word of the map. */
void heap_regain(shm *segment, shm_pieces pieces);

/* Whether `ref` is the first block of the free list for its size, or follows one that names it. */
bool heap_lists(const shm *segment, shm_ref ref);

/* Retires a transaction's lists, and empties them. Says whether it is time to reclaim. */
bool heap_retire_lists(shm *segment, struct shm_doomed *lists, uint64_t mark);

/* Frees a few retired blocks that are known to be out of reach, each in a step of its own, and
 * gives their units. */
uint32_t heap_free_ripe(shm *segment);

#endif
