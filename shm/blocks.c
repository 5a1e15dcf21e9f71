/* Free lists by size class, two-level segregated fit: a row for each power of two, in sixteen
 * columns, with a bitmap over each, so taking and giving cost O(1). Free neighbours are joined, so
 * what small blocks gave back serves large ones.
 *
 * A free block holds its successor in `link`, its predecessor in its first word, and its size in
 * its last, for the block after it. The heap lies in stretches between the pieces of the table, and
 * each stretch ends in a fence: a one-unit block that is never free.
 *
 * Small commits ask for the same few sizes that they have just given back, so some blocks are kept
 * as spares: joining and splitting them again would be a quarter of such a commit. */
#include "shm/blocks.h"

enum {
    COLUMN_BITS = 4,
    MOST_TRIED = 256, /* blocks of a class, when no larger class has one */
    FENCE = 1 << BLOCK_FLAG_BITS
};

static_assert((int)SHM_SPARE_SIZES <= LARGE_UNITS, "spares count as small");
static_assert(LARGE_UNITS > 2 * PIECE_UNITS, "a large block has a whole piece and a fence in it");

typedef struct size_class {
    uint32_t row;
    uint32_t column;
} size_class;

static uint32_t top_bit(uint32_t units)
{
    return 31U - (uint32_t)__builtin_clz(units);
}

static size_class class_of(uint32_t units)
{
    if (units < SHM_HEAP_COLUMNS)
        return (size_class){0, units};
    uint32_t shift = top_bit(units) - COLUMN_BITS;
    return (size_class){shift + 1, (units >> shift) - SHM_HEAP_COLUMNS};
}

static uint32_t *predecessor_of(const shm *segment, shm_ref ref)
{
    return shm_at(segment, ref);
}

static uint32_t *word_before(const shm *segment, shm_ref ref)
{
    return (uint32_t *)block_at(segment, ref) - 1;
}

void heap_undo_step(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    while (heap->undo_count > 0) {
        struct shm_heap_undo undo = heap->undo[heap->undo_count - 1];
        void *word = segment->base + (undo.offset & ~UINT64_C(1));
        if (undo.offset & 1)
            __atomic_store_n((uint64_t *)word, undo.old, __ATOMIC_RELAXED);
        else
            __atomic_store_n((uint32_t *)word, (uint32_t)undo.old, __ATOMIC_RELAXED);
        CRASH_ORDER("recover.heap");
        heap->undo_count--;
    }
}

static uint32_t *total_for(struct shm_heap *heap, uint32_t units)
{
    return units >= LARGE_UNITS ? &heap->large_units : &heap->small_units;
}

static void unlist(shm *segment, shm_ref ref, uint32_t units)
{
    struct shm_heap *heap = &segment->state->heap;
    heap_set(segment, total_for(heap, units), *total_for(heap, units) - units);
    shm_ref next = block_at(segment, ref)->link;
    shm_ref previous = *predecessor_of(segment, ref);
    if (next)
        heap_set(segment, predecessor_of(segment, next), previous);
    if (previous) {
        heap_set(segment, &block_at(segment, previous)->link, next);
        return;
    }
    size_class class = class_of(units);
    heap_set(segment, &heap->free_lists[class.row][class.column], next);
    if (next)
        return;
    uint32_t columns = heap->column_map[class.row] & ~(1U << class.column);
    heap_set(segment, &heap->column_map[class.row], columns);
    if (!columns)
        heap_set(segment, &heap->row_map, heap->row_map & ~(1U << class.row));
}

/* Makes a free block, but leaves the flag in the block after it to the caller. */
static void enlist(shm *segment, shm_ref ref, uint32_t units, uint32_t flags)
{
    struct shm_heap *heap = &segment->state->heap;
    size_class class = class_of(units);
    shm_ref *first = &heap->free_lists[class.row][class.column];
    heap_set(segment, total_for(heap, units), *total_for(heap, units) + units);
    heap_set(segment, &block_at(segment, ref)->size_and_flags,
             units << BLOCK_FLAG_BITS | BLOCK_FREE | flags);
    heap_set(segment, &block_at(segment, ref)->link, *first);
    heap_set(segment, predecessor_of(segment, ref), 0);
    heap_set(segment, word_before(segment, ref + units), units);
    if (*first) {
        heap_set(segment, predecessor_of(segment, *first), ref);
    } else {
        if (!heap->column_map[class.row])
            heap_set(segment, &heap->row_map, heap->row_map | 1U << class.row);
        heap_set(segment, &heap->column_map[class.row],
                 heap->column_map[class.row] | 1U << class.column);
    }
    heap_set(segment, first, ref);
}

static shm_ref find_in_class(const shm *segment, shm_ref ref, uint32_t units)
{
    for (int tried = 0; ref && tried < MOST_TRIED; ref = block_at(segment, ref)->link, tried++) {
        if (block_units(segment, ref) >= units)
            return ref;
    }
    return 0;
}

static shm_ref find_fit(const shm *segment, uint32_t units)
{
    const struct shm_heap *heap = &segment->state->heap;
    /* Blocks are mostly replaced by ones of their own size, so try that class first. */
    size_class class = class_of(units);
    shm_ref first = heap->free_lists[class.row][class.column];
    if (first && block_units(segment, first) >= units)
        return first;

    uint32_t columns = heap->column_map[class.row] & (~1U << class.column);
    if (!columns) {
        uint32_t rows = heap->row_map & (~1U << class.row);
        if (!rows)
            return find_in_class(segment, first, units);
        class.row = (uint32_t)__builtin_ctz(rows);
        columns = heap->column_map[class.row];
    }
    return heap->free_lists[class.row][__builtin_ctz(columns)];
}

shm_ref heap_take(shm *segment, uint32_t units, bool may_cut_large)
{
    if (units < SHM_SPARE_SIZES && segment->state->heap.spares[units])
        return heap_take_spare(segment, units);
    shm_ref ref = find_fit(segment, units);
    if (!ref)
        return 0;
    uint32_t *header = &block_at(segment, ref)->size_and_flags;
    uint32_t found = *header >> BLOCK_FLAG_BITS;
    if (found >= LARGE_UNITS && !may_cut_large)
        return 0;
    unlist(segment, ref, found);
    heap_set(segment, header, units << BLOCK_FLAG_BITS | (*header & BLOCK_AFTER_FREE));
    if (found > units) {
        enlist(segment, ref + units, found - units, 0);
    } else {
        uint32_t *next = &block_at(segment, ref + units)->size_and_flags;
        heap_set(segment, next, *next & ~(uint32_t)BLOCK_AFTER_FREE);
    }
    return ref;
}

void heap_give(shm *segment, shm_ref ref)
{
    uint32_t header = block_at(segment, ref)->size_and_flags;
    uint32_t units = header >> BLOCK_FLAG_BITS;
    uint32_t *next = &block_at(segment, ref + units)->size_and_flags;
    uint32_t next_units = *next >> BLOCK_FLAG_BITS;
    if ((*next & BLOCK_FREE) && units + next_units <= BLOCK_MAX_UNITS) {
        unlist(segment, ref + units, next_units);
        units += next_units;
    } else {
        heap_set(segment, next, *next | BLOCK_AFTER_FREE);
    }
    uint32_t previous_units = (header & BLOCK_AFTER_FREE) ? *word_before(segment, ref) : 0;
    if (previous_units && units + previous_units <= BLOCK_MAX_UNITS) {
        ref -= previous_units;
        units += previous_units;
        unlist(segment, ref, previous_units);
        header = block_at(segment, ref)->size_and_flags;
    }
    enlist(segment, ref, units, header & BLOCK_AFTER_FREE);
}

void heap_spare(shm *segment, shm_ref ref)
{
    struct shm_heap *heap = &segment->state->heap;
    uint32_t units = block_units(segment, ref);
    if (units >= SHM_SPARE_SIZES || heap->spare_count == MOST_SPARES) {
        heap_give(segment, ref);
        return;
    }
    heap_set(segment, &block_at(segment, ref)->link, heap->spares[units]);
    heap_set(segment, &heap->spares[units], ref);
    heap_set(segment, &heap->spare_count, heap->spare_count + 1);
    heap_set(segment, &heap->small_units, heap->small_units + units);
}

bool heap_give_spares(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    bool had_any = heap->spare_count > 0;
    for (uint32_t units = 1; heap->spare_count > 0 && units < SHM_SPARE_SIZES; units++) {
        while (heap->spares[units]) {
            heap_give(segment, heap_take_spare(segment, units));
            heap_end_step(segment);
        }
    }
    return had_any;
}

/* Frees the units from `first` to `end`, which join the stretches on either side. */
static void add_stretch(shm *segment, shm_ref first, shm_ref end)
{
    uint32_t flags = 0;
    if (heap_covers(segment, first - 1))
        flags = block_at(segment, --first)->size_and_flags & BLOCK_AFTER_FREE;
    if (!heap_covers(segment, end))
        heap_set(segment, &block_at(segment, --end)->size_and_flags, FENCE);
    heap_set(segment, &block_at(segment, first)->size_and_flags,
             (end - first) << BLOCK_FLAG_BITS | flags);
    heap_give(segment, first);
}

uint32_t heap_free_at_end(const shm *segment)
{
    shm_ref last = segment->state->heap.end - 1;
    return heap_covers(segment, last) &&
                   (block_at(segment, last)->size_and_flags & BLOCK_AFTER_FREE)
               ? *word_before(segment, last)
               : 0;
}

void heap_lengthen(shm *segment, uint32_t end)
{
    struct shm_heap *heap = &segment->state->heap;
    add_stretch(segment, heap->end, end);
    heap_set(segment, &heap->end, end);
    heap_end_step(segment);
}

static void flip(shm *segment, shm_pieces pieces)
{
    uint64_t *word = &segment->table_pieces[pieces.first / 64];
    heap_set_wide(segment, word, *word ^ bits_of(pieces));
}

shm_pieces heap_yield_page(shm *segment)
{
    static_assert(PAGE_UNITS / PIECE_UNITS / 64 + 2 <= SHM_HEAP_UNDO, "it is one step");
    struct shm_heap *heap = &segment->state->heap;
    uint32_t first = heap->end / PIECE_UNITS, count = PAGE_UNITS / PIECE_UNITS;
    for (uint32_t at = first; at < first + count; at += 64)
        flip(segment, (shm_pieces){at, 64});
    heap_set(segment, &heap->table_count, heap->table_count + count);
    heap_set(segment, &heap->end, heap->end + PAGE_UNITS);
    return (shm_pieces){first, 64};
}

shm_pieces heap_yield_block(shm *segment, uint32_t most)
{
    shm_ref ref = find_fit(segment, LARGE_UNITS);
    if (!ref)
        return (shm_pieces){0};
    uint32_t header = block_at(segment, ref)->size_and_flags;
    shm_ref end = ref + (header >> BLOCK_FLAG_BITS);
    /* What lies before the pieces needs a new fence; and an old one goes if nothing is left of its
     * stretch. So pieces that were given back can all be taken again. */
    bool needs_fence = heap_covers(segment, ref - 1), has_fence = !heap_covers(segment, end + 1);
    shm_pieces pieces = {ref / PIECE_UNITS + needs_fence, 0};
    pieces.count = (end + has_fence) / PIECE_UNITS - pieces.first;
    most = most < 64 - pieces.first % 64 ? most : 64 - pieces.first % 64;
    pieces.count = pieces.count < most ? pieces.count : most;

    unlist(segment, ref, end - ref);
    if (needs_fence) {
        shm_ref fence = pieces.first * PIECE_UNITS - 1;
        uint32_t flags = header & BLOCK_AFTER_FREE;
        if (fence > ref)
            enlist(segment, ref, fence - ref, flags);
        heap_set(segment, &block_at(segment, fence)->size_and_flags,
                 FENCE | (fence > ref ? BLOCK_AFTER_FREE : flags));
    }
    shm_ref rest = (pieces.first + pieces.count) * PIECE_UNITS;
    uint32_t *next = &block_at(segment, end)->size_and_flags;
    if (rest < end)
        enlist(segment, rest, end - rest, 0);
    else if (rest == end)
        heap_set(segment, next, *next & ~(uint32_t)BLOCK_AFTER_FREE);
    flip(segment, pieces);
    struct shm_heap *heap = &segment->state->heap;
    heap_set(segment, &heap->table_count, heap->table_count + pieces.count);
    return pieces;
}

void heap_regain(shm *segment, shm_pieces pieces)
{
    struct shm_heap *heap = &segment->state->heap;
    add_stretch(segment, pieces.first * PIECE_UNITS, (pieces.first + pieces.count) * PIECE_UNITS);
    flip(segment, pieces);
    heap_set(segment, &heap->table_count, heap->table_count - pieces.count);
}

void heap_format(shm *segment, uint64_t start, uint64_t end)
{
    struct shm_heap *heap = &segment->state->heap;
    heap->end = heap->start = (uint32_t)(start / SHM_UNIT);
    heap_lengthen(segment, (uint32_t)(end / SHM_UNIT));
}

bool heap_lists(const shm *segment, shm_ref ref)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t units = block_units(segment, ref);
    size_class class = class_of(units);
    shm_ref previous = *predecessor_of(segment, ref);
    if (*word_before(segment, ref + units) != units || !(heap->row_map >> class.row & 1) ||
        !(heap->column_map[class.row] >> class.column & 1))
        return false;
    if (!previous)
        return heap->free_lists[class.row][class.column] == ref;
    return previous >= heap->start && previous < heap->end &&
           block_at(segment, previous)->link == ref;
}
