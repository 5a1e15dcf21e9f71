/* Counting the room that live writes give back. At 1 GB a second the totals last for 290 years. */
#include "engine/store/shrinkage.h"

#include <inttypes.h>

#include "engine/types/error.h"
#include "shm/blocks.h"
#include "shm/heap.h"

static struct shrinkage *shrinkage_of(const shm *segment)
{
    return &store_state_of(segment)->shrinkage;
}

static bool is_past(uint64_t total, uint64_t other)
{
    return (int64_t)(total - other) > 0;
}

/* By the value's own extent: the header of its block belongs to the heap's lock. */
static uint64_t value_footprint(const shm *segment, shm_ref ref)
{
    const struct value_block *block = shm_at(segment, ref);
    uint64_t size = sizeof(struct shm_block) + sizeof *block + block->extent;
    return (size + SHM_UNIT - 1) / SHM_UNIT * SHM_UNIT;
}

shrink shrinkage_before_write(shm *segment, const struct cell *cell, uint64_t control,
                              const cell_value *value)
{
    shm_ref old = (shm_ref)cell_block(cell, control);
    if (!old || !store_state_of(segment)->is_durable || !cell_is_unchanged(cell, control))
        return (shrink){0};
    uint64_t before = value_footprint(segment, old);
    uint64_t after =
        value->type == CELL_IN_BLOCK ? value_footprint(segment, (shm_ref)value->payload) : 0;
    shm_local *local; /* which a pinned thread has */
    if (after >= before || shm_join(segment, &local) != SHM_OK)
        return (shrink){0};
    STORE(&local->slot->intent[INTENT_SHRINK], before - after);
    return (shrink){before - after, atomic_fetch_add(&shrinkage_of(segment)->total, before - after),
                    local->slot};
}

void shrinkage_after_write(shm *segment, shrink shrink)
{
    if (!shrink.bytes)
        return;
    FAULT_POINT("shrinkage.uncounted");
    /* A checkpoint that began in between takes the write for saved, but may have the old value. */
    struct shrinkage *shrinkage = shrinkage_of(segment);
    atomic_thread_fence(memory_order_seq_cst);
    if (is_past(shrinkage->saving, shrink.total_before))
        shrinkage->total += shrink.bytes;
    /* With the fence of shrinkage_check_room(): who sees the old block retired sees it counted. */
    atomic_thread_fence(memory_order_release);
    STORE(&shrink.writer->intent[INTENT_SHRINK], 0);
}

/* It cannot tell whether a checkpoint began in between. Counting twice only brings one sooner. */
void shrinkage_repair(shm *segment, struct shm_thread *thread)
{
    shrinkage_of(segment)->total += LOAD(&thread->intent[INTENT_SHRINK]);
    CRASH_ORDER("recover.shrink_counted");
    STORE(&thread->intent[INTENT_SHRINK], 0);
}

uas_status shrinkage_check_room(uas_space *space)
{
    const shm *segment = &space->segment;
    struct shrinkage *shrinkage = shrinkage_of(segment);
    uint64_t saved = shrinkage->saved; /* first, since both rise */
    if (LIKELY(shrinkage->total == saved))
        return UAS_GOOD;
    /* No snapshot holds on to anything in a restore, so what is retired counts as room. */
    shm_usage usage = shm_heap_usage(segment);
    /* The debt is read after the room, or a write in between would add to the room alone. */
    atomic_thread_fence(memory_order_acquire);
    uint64_t owed = shrinkage->total - saved;
    uint64_t unused =
        (uint64_t)(segment->end - segment->base) - usage.backed + usage.free + usage.retired;
    uint64_t room = unused > usage.reserve ? unused - usage.reserve : 0;
    if (owed <= room)
        return UAS_GOOD;
    shrinkage->wanted = saved + owed - room;
    return fail(UAS_BAD_OUT_OF_MEMORY,
                "%s is full: a restore would need %" PRIu64 " KiB for values that were larger at "
                "the last checkpoint; make a checkpoint, delete nodes, or create it again with a "
                "larger --max-size",
                space->name, (owed + 1023) >> 10);
}

bool shrinkage_wants_checkpoint(const shm *segment)
{
    const struct shrinkage *shrinkage = shrinkage_of(segment);
    return is_past(shrinkage->wanted, shrinkage->saved);
}

void shrinkage_begin_saving(shm *segment)
{
    struct shrinkage *shrinkage = shrinkage_of(segment);
    shrinkage->saving = shrinkage->total;
    /* With that of shrinkage_after_write(): we read the new value, or its writer sees `saving`. */
    atomic_thread_fence(memory_order_seq_cst);
}

void shrinkage_saved(shm *segment)
{
    struct shrinkage *shrinkage = shrinkage_of(segment);
    shrinkage->saved = shrinkage->saving;
}
