/* The heap's audit. It trusts no offset until it has found it to be the start of a block. */
#include "shm/audit.h"

#include <stdlib.h>

#include "shm/blocks.h"
#include "shm/heap.h"

enum state {
    NO_BLOCK,
    UNREACHED,
    REACHED,
    NOT_IN_USE
};

static enum state state_of(const shm_audit *audit, shm_ref ref)
{
    return ref / 4 < audit->size ? (enum state)(audit->states[ref / 4] >> (ref % 4 * 2) & 3)
                                 : NO_BLOCK;
}

static void set_state(shm_audit *audit, shm_ref ref, enum state state)
{
    unsigned shift = ref % 4 * 2;
    unsigned char *byte = &audit->states[ref / 4];
    *byte = (unsigned char)((*byte & ~(3U << shift)) | (unsigned)state << shift);
}

static shm_result damaged(shm_ref ref, const char *subject, const char *problem)
{
    return shm_fail(SHM_DAMAGED, "the heap is damaged: %s at offset %zu %s", subject,
                    (size_t)ref * SHM_UNIT, problem);
}

static bool is_fence(const shm *segment, shm_ref ref)
{
    return !heap_covers(segment, ref + 1);
}

/* The first unit of the heap from `ref` on, or its end. */
static shm_ref skip_table(const shm *segment, shm_ref ref)
{
    while (ref < segment->state->heap.end && !heap_covers(segment, ref))
        ref += PIECE_UNITS;
    return ref;
}

static shm_ref next_block(const shm *segment, shm_ref ref)
{
    return skip_table(segment, ref + block_units(segment, ref));
}

/* Whether a block lies within one stretch, and leaves its last unit to the fence. */
static bool is_in_place(const shm *segment, shm_ref ref, uint32_t units)
{
    if (is_fence(segment, ref))
        return units == 1 && !(block_at(segment, ref)->size_and_flags & BLOCK_FREE);
    if (!units || units >= segment->state->heap.end - ref)
        return false;
    for (uint32_t piece = ref / PIECE_UNITS + 1; piece <= (ref + units) / PIECE_UNITS; piece++) {
        if (!heap_covers(segment, piece * PIECE_UNITS))
            return false;
    }
    return true;
}

static shm_result count_pieces(const shm *segment)
{
    uint32_t taken = 0, open = 0;
    for (uint32_t word = 0; word < segment->state->heap.end / PIECE_UNITS / 64; word++) {
        uint64_t open_bits = atomic_load(&segment->open_pieces[word]);
        if (open_bits & ~segment->table_pieces[word])
            return damaged(word * 64 * PIECE_UNITS, "a piece of the table", "is in the heap too");
        taken += (uint32_t)__builtin_popcountll(segment->table_pieces[word]);
        open += (uint32_t)__builtin_popcountll(open_bits);
    }
    return taken == segment->state->heap.table_count &&
                   open == atomic_load(&segment->state->table.open_count)
               ? SHM_OK
               : damaged(0, "the table's total", "is wrong");
}

static shm_result walk_blocks(shm_audit *audit)
{
    const shm *segment = audit->segment;
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t large_units = 0, small_units = 0;
    bool after_free = false;
    for (shm_ref ref = skip_table(segment, heap->start); ref < heap->end;
         ref = next_block(segment, ref)) {
        uint32_t header = block_at(segment, ref)->size_and_flags;
        uint32_t units = header >> BLOCK_FLAG_BITS;
        if (!is_in_place(segment, ref, units) || after_free != !!(header & BLOCK_AFTER_FREE))
            return damaged(ref, "the block", "has a bad header");
        after_free = header & BLOCK_FREE;
        if (after_free && !heap_lists(segment, ref))
            return damaged(ref, "the free block", "is not in its list");
        *(units >= LARGE_UNITS ? &large_units : &small_units) += after_free ? units : 0;
        set_state(audit, ref, after_free || is_fence(segment, ref) ? NOT_IN_USE : UNREACHED);
    }
    uint32_t spare_count = 0;
    for (uint32_t units = 0; units < SHM_SPARE_SIZES; units++) {
        for (shm_ref ref = heap->spares[units]; ref; ref = block_at(segment, ref)->link) {
            if (state_of(audit, ref) != UNREACHED || block_units(segment, ref) != units)
                return damaged(ref, "a spare block", "is in the wrong list, or in two");
            set_state(audit, ref, NOT_IN_USE);
            small_units += units;
            spare_count++;
        }
    }
    return spare_count == heap->spare_count && large_units == heap->large_units &&
                   small_units == heap->small_units
               ? SHM_OK
               : damaged(0, "the free total", "is wrong");
}

static shm_result walk_generations(shm_audit *audit)
{
    const shm *segment = audit->segment;
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t units = 0;
    for (size_t i = 0; i < SHM_GENERATIONS + 2; i++) {
        const struct shm_generation *list = i < 2 ? &heap->dated[i] : &heap->generations[i - 2];
        for (shm_ref ref = list->first; ref; ref = block_at(segment, ref)->link) {
            if (state_of(audit, ref) != UNREACHED)
                return damaged(ref, "a retired block", "is free, or retired twice");
            set_state(audit, ref, NOT_IN_USE);
            units += block_units(segment, ref);
        }
    }
    return units == heap->retired_units ? SHM_OK : damaged(0, "the retired total", "is wrong");
}

shm_result shm_audit_reach(shm_audit *audit, shm_ref ref, size_t size, bool may_repeat,
                           const char *what)
{
    if (!ref)
        return SHM_OK;
    enum state state = state_of(audit, ref);
    if (state == NO_BLOCK || state == NOT_IN_USE)
        return damaged(ref, what, "is not a block in use");
    if (state == REACHED && !may_repeat)
        return damaged(ref, what, "has two owners");
    if (shm_block_size(audit->segment, ref) < size)
        return damaged(ref, what, "overruns its block");
    set_state(audit, ref, REACHED);
    return SHM_OK;
}

/* Threads and regions hand blocks on without the heap lock, from one owner to the next before the
 * first lets go. Looking at them both before and after the client's walk misses none. */
static shm_result reach_blocks_in_transit(shm_audit *audit)
{
    const shm *segment = audit->segment;
    shm_result result = SHM_OK;
    for (size_t i = 0; !result && i < SHM_MAX_THREADS; i++)
        result = shm_audit_reach(audit, atomic_load(&segment->control->threads[i].block), 0, true,
                                 "a thread's block");
    for (uint32_t id = 0; !result && id < SHM_REGIONS; id++) {
        shm_region region = {0};
        result =
            shm_audit_reach(audit, segment->state->heap.region_blocks[id], 0, true, "a region");
        if (!result)
            shm_region_find(segment, id, &region);
        for (uint32_t i = 0; !result && i < region.ref_count; i++)
            result =
                shm_audit_reach(audit, atomic_load(&region.refs[i]), 0, true, "a region's block");
    }
    return result;
}

shm_result shm_audit_begin(shm_audit *audit, shm *segment)
{
    *audit = (shm_audit){0};
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    const struct shm_heap *heap = &segment->state->heap;
    audit->segment = segment;
    if (heap->start >= heap->end || heap->start % PIECE_UNITS || heap->end % PAGE_UNITS ||
        (size_t)heap->end * SHM_UNIT > (size_t)(segment->end - segment->base))
        return damaged(0, "its extent", "is impossible");
    audit->size = heap->end / 4 + 1;
    if (!(audit->states = calloc(audit->size, 1)))
        return shm_fail(SHM_FULL, "this process is out of memory");
    if ((result = count_pieces(segment)) || (result = walk_blocks(audit)) ||
        (result = walk_generations(audit)))
        return result;
    return reach_blocks_in_transit(audit);
}

shm_result shm_audit_leaks(shm_audit *audit)
{
    const shm *segment = audit->segment;
    const struct shm_heap *heap = &segment->state->heap;
    shm_result result = reach_blocks_in_transit(audit);
    for (shm_ref ref = skip_table(segment, heap->start); !result && ref < heap->end;
         ref = next_block(segment, ref)) {
        if (state_of(audit, ref) == UNREACHED)
            result = damaged(ref, "the block", "has leaked");
    }
    return result;
}

void shm_audit_end(shm_audit *audit)
{
    if (audit->segment)
        heap_unlock(audit->segment);
    free(audit->states);
}
