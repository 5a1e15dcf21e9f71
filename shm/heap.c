/* Allocation and growth. The segment grows by huge pages, for the heap or for the table; once it
 * cannot, the table takes its pieces from the heap.
 *
 * The heap keeps a reserve that only work which frees memory may use. It counts large free blocks
 * alone, since no number of small ones can stand in for one. */
#include "shm/heap.h"

#include <inttypes.h>
#include <string.h>

#include "shm/attachment.h"
#include "shm/blocks.h"
#include "shm/thread.h"

enum {
    LEAST_RESERVE = (512 << 10) / SHM_UNIT,
    LAST_RESERVE = LEAST_RESERVE / 8,
    RESERVE_SHARE = 16,
    NEAR_THE_LIMIT = 4 * PAGE_UNITS,
    LEAST_RIPE = (64 << 10) / SHM_UNIT, /* is freed, if there is that much, before growing */
    MUCH_GARBAGE = (1 << 20) / SHM_UNIT,
    LARGEST_BLOCK_GIB = 8
};

static uint64_t bytes_of(uint32_t units)
{
    return (uint64_t)units * SHM_UNIT;
}

static uint32_t total_units(const shm *segment)
{
    return (uint32_t)((size_t)(segment->end - segment->base) / SHM_UNIT);
}

static uint32_t whole_pages(uint32_t units)
{
    return (units + PAGE_UNITS - 1) / PAGE_UNITS * PAGE_UNITS;
}

/* As much of the reserve as must be backed. Far from the size limit half will do, which is then all
 * that there is if the file system fills up first. */
static inline uint32_t reserve_of(const shm *segment)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t end = heap_peek(&heap->end), free_units = heap_free_units(heap);
    uint32_t share = (end > free_units ? end - free_units : 0) / RESERVE_SHARE;
    uint32_t unbacked = total_units(segment) - end;
    uint32_t far = unbacked > NEAR_THE_LIMIT ? unbacked - NEAR_THE_LIMIT : 0;
    return LEAST_RESERVE + share - (far < share ? far : share) / 2;
}

static shm_result at_the_limit(const shm *segment)
{
    return shm_fail(SHM_FULL,
                    "%s has reached its size limit of %" PRIu64 " MiB; delete nodes, or create it "
                    "again with a larger --max-size",
                    segment->path, bytes_of(total_units(segment)) >> 20);
}

shm_result shm_blame_reader(shm *segment, shm_result result)
{
    atomic_store(&segment->frees_when_full, heap_peek(&segment->state->heap.frees));
    shm_owner owner;
    shm_oldest_pin(segment, &owner);
    uint64_t retired = bytes_of(heap_peek(&segment->state->heap.retired_units));
    if (result != SHM_FULL || !owner || retired < (256 << 10))
        return result;
    return shm_fail(result,
                    "%s holds an old snapshot, which keeps %" PRIu64 " KiB from being reused; if "
                    "it is stopped, let it continue or kill it. Meanwhile %s",
                    shm_owner_name(segment, owner).text, retired >> 10, shm_message());
}

/* Backs `units` past the end of the heap. */
static shm_result back_more(shm *segment, uint32_t units)
{
    const struct shm_heap *heap = &segment->state->heap;
    shm_result result = units > total_units(segment) - heap->end
                            ? at_the_limit(segment)
                            : shm_back(segment, bytes_of(heap->end), bytes_of(units));
    __atomic_store_n(&segment->state->heap.was_refused, result != SHM_OK, __ATOMIC_RELAXED);
    return result;
}

static shm_result grow(shm *segment, uint32_t units)
{
    shm_result result = back_more(segment, whole_pages(units));
    if (!result)
        heap_lengthen(segment, segment->state->heap.end + whole_pages(units));
    return result;
}

bool shm_expect(const shm *segment, uint64_t bytes)
{
    const shm_usage usage = shm_heap_usage(segment);
    const uint64_t unused = usage.free + usage.table - usage.open;
    const uint64_t end = usage.backed + (bytes > unused ? bytes - unused : 0);
    const uint64_t limit = bytes_of(total_units(segment));
    for (uint64_t at = usage.backed; at + SHM_HUGE_PAGE <= (end < limit ? end : limit);
         at += SHM_HUGE_PAGE) {
        /* For each page, since another process may have cut the file back after the last. */
        atomic_store(&segment->state->heap.expecter, shm_self(segment));
        if (!shm_back_early(segment, at))
            break;
    }
    return end - usage.backed >= SHM_HUGE_PAGE;
}

void heap_cut_back(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    shm_owner last = atomic_load(&heap->expecter);
    shm_cut_back(segment, bytes_of(heap->end));
    atomic_compare_exchange_strong(&heap->expecter, &last, 0);
}

void shm_expect_nothing(shm *segment)
{
    if (heap_lock(segment))
        return;
    heap_cut_back(segment);
    heap_unlock(segment);
}

/* How much the large blocks lack, if they are to give `units` and still hold the reserve. */
static uint32_t lack_for(const shm *segment, uint32_t units)
{
    uint32_t wanted = units + reserve_of(segment), large = segment->state->heap.large_units;
    return wanted > large ? wanted - large : 0;
}

/* Makes up that lack, in steps of its own. */
static shm_result provide(shm *segment, uint32_t units)
{
    heap_give_spares(segment);
    for (uint64_t freed = 0, some; freed < LEAST_RIPE + UINT64_C(2) * units; freed += some) {
        if (!lack_for(segment, units) || !(some = heap_free_ripe(segment)))
            break;
        heap_give_spares(segment);
    }
    shm_result result = SHM_OK;
    for (uint32_t lack; !result && (lack = lack_for(segment, units));)
        result = grow(segment, lack);
    return result;
}

/* Work that frees memory moves blocks into the reserve, and leaves small holes in their place.
 * Those count for part of the reserve, or deleting would not make room; but not for all of it, or
 * it would have nothing to move into. Gives a block if the reserve can bear that. */
static shm_ref take_beside_reserve(shm *segment, uint32_t units, bool may_cut_large)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t reserve = reserve_of(segment);
    uint32_t least_large = may_cut_large ? reserve / 2 + units : reserve / 8;
    return heap->large_units >= least_large && heap_free_units(heap) >= reserve + units
               ? heap_take(segment, units, may_cut_large)
               : 0;
}

/* Adds to the message of a segment that cannot grow that it is not for want of free memory. */
static shm_result blame_holes(const shm *segment, uint32_t units, shm_result result)
{
    uint32_t free_units = heap_free_units(&segment->state->heap);
    if (result != SHM_FULL || free_units / 2 < reserve_of(segment) + units)
        return result;
    return shm_fail(result,
                    "%" PRIu64 " KiB are needed in one piece, and the %" PRIu64 " KiB that are "
                    "free lie in smaller pieces, which a restore would join. Meanwhile %s",
                    bytes_of(units) >> 10, bytes_of(free_units) >> 10, shm_message());
}

/* Takes a block, leaving the step open. Growth is a step of its own before it. */
static shm_result take(shm *segment, uint32_t units, bool may_use_reserve, shm_ref *ref)
{
    if (lack_for(segment, units) && !(may_use_reserve && segment->state->heap.was_refused)) {
        if ((*ref = take_beside_reserve(segment, units, false)))
            return SHM_OK;
        shm_result result = provide(segment, units);
        if (result == SHM_FULL && !may_use_reserve &&
            ((*ref = take_beside_reserve(segment, units, true)) ||
             (*ref = take_beside_reserve(segment, units, false))))
            return SHM_OK;
        if (result && !may_use_reserve)
            return result;
    }
    while (!(*ref = heap_take(segment, units, true))) {
        if (heap_give_spares(segment))
            continue;
        /* The new pages join the free block at the end, and need a fence. */
        uint32_t at_end = heap_free_at_end(segment);
        shm_result result = grow(segment, at_end < units ? units - at_end + 1 : 1);
        if (result)
            return blame_holes(segment, units, result);
    }
    return SHM_OK;
}

/* Work that only adds retires nothing, and would never learn that an old pin has gone. */
static bool should_seek_garbage(shm *segment, uint32_t units)
{
    return segment->state->heap.retired_units >= MUCH_GARBAGE &&
           (segment->taken_units += units) >= MUCH_GARBAGE / 4;
}

static shm_result allocate(shm *segment, size_t size, bool may_use_reserve, _Atomic shm_ref *owner)
{
    if (size > (uint64_t)LARGEST_BLOCK_GIB << 30)
        return shm_fail(SHM_FULL, "one block holds at most %d GiB", LARGEST_BLOCK_GIB);
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    shm_ref ref = 0;
    uint32_t units = (uint32_t)((size + sizeof(struct shm_block) + SHM_UNIT - 1) / SHM_UNIT);
    if (units < SHM_SPARE_SIZES && segment->state->heap.spares[units] && !lack_for(segment, units))
        ref = heap_take_spare(segment, units);
    else
        result = take(segment, units, may_use_reserve, &ref);
    if (!result)
        heap_set(segment, (uint32_t *)owner, ref);
    bool is_time = !result && should_seek_garbage(segment, units);
    heap_unlock(segment);
    if (is_time)
        (void)shm_reclaim_some(segment); /* the block is taken either way */
    return result ? shm_blame_reader(segment, result) : SHM_OK;
}

shm_result shm_alloc(shm *segment, size_t size, _Atomic shm_ref *owner)
{
    return allocate(segment, size, false, owner);
}

shm_result shm_alloc_reserved(shm *segment, size_t size, _Atomic shm_ref *owner)
{
    return allocate(segment, size, true, owner);
}

size_t shm_block_size(const shm *segment, shm_ref ref)
{
    return bytes_of(block_units(segment, ref)) - sizeof(struct shm_block);
}

bool shm_is_nearly_full(const shm *segment)
{
    const struct shm_heap *heap = &segment->state->heap;
    return (heap_peek(&heap->end) == total_units(segment) || heap_peek(&heap->was_refused)) &&
           heap_peek(&heap->large_units) < reserve_of(segment) + LEAST_RESERVE;
}

bool shm_has_plenty(const shm *segment)
{
    return heap_peek(&segment->state->heap.large_units) >= reserve_of(segment) / 4 * 3;
}

bool shm_can_spare(const shm *segment)
{
    return heap_peek(&segment->state->heap.large_units) >= reserve_of(segment) / 2;
}

bool shm_is_low(const shm *segment)
{
    const struct shm_heap *heap = &segment->state->heap;
    return heap_peek(&heap->large_units) < LAST_RESERVE ||
           heap_free_units(heap) + heap_peek(&heap->retired_units) < reserve_of(segment) / 2;
}

shm_result shm_free(shm *segment, shm_ref ref)
{
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    heap_spare(segment, ref);
    heap_unlock(segment);
    return SHM_OK;
}

static shm_result yield_pieces(shm *segment, bool may_use_reserve, shm_pieces *pieces)
{
    shm_result result = back_more(segment, PAGE_UNITS);
    if (!result)
        *pieces = heap_yield_page(segment);
    if (result != SHM_FULL)
        return result;
    heap_give_spares(segment);
    /* The edges of the block may be too small to count as reserve. */
    uint32_t kept = may_use_reserve ? 0 : reserve_of(segment) + 2 * PIECE_UNITS;
    uint32_t large = segment->state->heap.large_units;
    if (large < kept + PIECE_UNITS)
        return result;
    /* Half of what there is to spare, since rows need blocks too. */
    *pieces = heap_yield_block(segment, (large - kept) / PIECE_UNITS / 2 + 1);
    return pieces->count ? SHM_OK : result;
}

shm_result heap_yield_pieces(shm *segment, bool may_use_reserve, shm_pieces *pieces)
{
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    result = yield_pieces(segment, may_use_reserve, pieces);
    heap_unlock(segment);
    return result ? shm_blame_reader(segment, result) : SHM_OK;
}

/* A region's block: the count of its refs, the refs, and then the bytes. */
struct region {
    uint32_t ref_count;
    _Atomic shm_ref refs[];
};

bool shm_region_find(const shm *segment, uint32_t id, shm_region *region)
{
    /* Acquire: pairs with the release in shm_region_open(), after the zeroing. */
    shm_ref ref = atomic_load_explicit(&segment->state->heap.regions[id], memory_order_acquire);
    if (!ref)
        return false;
    struct region *found = shm_at(segment, ref);
    char *end = (char *)(found->refs + found->ref_count);
    *region = (shm_region){found->refs, end + (-(uintptr_t)end & (SHM_LINE - 1)), found->ref_count};
    return true;
}

shm_result shm_region_open(shm *segment, uint32_t id, uint32_t ref_count, uint32_t size,
                           shm_region *region)
{
    if (shm_region_find(segment, id, region))
        return SHM_OK;
    if (segment->read_only)
        return shm_fail(SHM_DENIED, "%s is attached read-only", segment->path);
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    /* The block is shown only after its step has ended: nobody may use what an undo takes back. */
    struct shm_heap *heap = &segment->state->heap;
    size_t bytes = sizeof(struct region) + ref_count * sizeof(shm_ref) + SHM_LINE + size;
    shm_ref ref = heap->region_blocks[id];
    if (!ref && !(result = take(segment, (uint32_t)(bytes / SHM_UNIT + 2), false, &ref))) {
        heap_set(segment, &heap->region_blocks[id], ref);
        heap_end_step(segment);
    }
    if (!result && !atomic_load(&heap->regions[id])) {
        struct region *made = memset(shm_at(segment, ref), 0, bytes);
        made->ref_count = ref_count;
        atomic_store_explicit(&heap->regions[id], ref, memory_order_release);
    }
    heap_unlock(segment);
    shm_region_find(segment, id, region);
    return result ? shm_blame_reader(segment, result) : SHM_OK;
}

shm_usage shm_heap_usage(const shm *segment)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t open = atomic_load_explicit(&segment->state->table.open_count, memory_order_relaxed);
    return (shm_usage){.backed = bytes_of(heap_peek(&heap->end)),
                       .free = bytes_of(heap_free_units(heap)),
                       .small = bytes_of(heap_peek(&heap->small_units)),
                       .reserve = bytes_of(reserve_of(segment)),
                       .retired = bytes_of(heap_peek(&heap->retired_units)),
                       .table = (uint64_t)heap_peek(&heap->table_count) * SHM_PIECE,
                       .open = (uint64_t)open * SHM_PIECE};
}

uint64_t shm_room_beside(uint64_t used, uint64_t unused)
{
    uint64_t reserve = bytes_of(LEAST_RESERVE) + used / RESERVE_SHARE;
    /* The reserve grows with what is added. */
    return unused > reserve ? (unused - reserve) / (RESERVE_SHARE + 1) * RESERVE_SHARE : 0;
}
