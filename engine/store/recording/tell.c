#include "engine/store/recording/tell.h"

#include "engine/store/key.h"
#include "engine/store/recording/interest.h"
#include "engine/store/recording/marks.h"
#include "shm/heap.h"

#define LARGEST_TAPE (UINT64_C(4) << 20)

/* A sixty-fourth of the segment, as the feed has. */
uint64_t tape_size_of(const shm *segment)
{
    uint64_t share = (uint64_t)(segment->end - segment->base) / 64;
    return share >= LARGEST_TAPE ? LARGEST_TAPE : UINT64_C(1) << (63 - __builtin_clzll(share));
}

shm_tape tape_of(const shm *segment)
{
    shm_region region;
    if (!shm_region_find(segment, REGION_RECORDERS, &region))
        return (shm_tape){NULL, 0};
    return (shm_tape){(struct shm_tape_state *)((char *)region.bytes + SEATS_SIZE),
                      tape_size_of(segment)};
}

uint64_t checksum_of_value(const void *block, size_t size)
{
    return XXH3_64bits(block, size);
}

static bool is_intercepted(const shm *segment, uint64_t gate)
{
    if ((gate & (GATE_DRIVEN | GATE_HOOK_READS)) != GATE_DRIVEN)
        return gate & (GATE_SOURCED | GATE_HOOK_READS);
    const struct source_table *table = sources_find(segment);
    int64_t now = 0;
    return source_condition(segment, table, &table->slots[gate & GATE_SOURCE], &now) != UAS_GOOD;
}

/* Returns the flags of shm_tape_append(). */
static unsigned record(const shm *segment, _Atomic uint64_t *memo, uint32_t slot, uint64_t order,
                       const cell_value *value)
{
    const shm_tape tape = tape_of(segment);
    /* Acquire: a driver's slot was taken before any gate named it. */
    const uint64_t gate =
        atomic_load_explicit(&node_in(segment, slot)->cell.gate, memory_order_acquire);
    record_fields fields = fields_for(gate, slot, order, value, is_intercepted(segment, gate));
    const struct value_block *block = NULL;
    size_t size = 0;
    if (UNLIKELY(value->type == CELL_IN_BLOCK)) {
        block = shm_at(segment, (shm_ref)value->payload);
        size = sizeof *block + (block->is_null ? 0 : block->extent);
        size = size <= shm_tape_most_bytes(&tape) ? size : 0;
        fields.of[RECORD_PAYLOAD] = checksum_of_value(block, size);
    }
    return shm_tape_append(&tape, memo, fields.of, block, size);
}

/* `control` is that of the write. */
static unsigned tell(const shm *segment, struct shm_thread *thread, uint32_t slot, uint64_t control,
                     const cell_value *value)
{
    if (control & CELL_TRACKED)
        marks_set_all(segment, slot);
    if (!(control & CELL_RECORDED))
        return 0;
    return record(segment, &thread->intent[INTENT_TAPE], slot, sequence_of(control), value);
}

void tape_chores(const uas_snapshot *snapshot, unsigned chores)
{
    if (chores & SHM_TAPE_MUST_WAKE)
        shm_bell_ring(&snapshot->space->segment);
    if (chores & SHM_TAPE_WRAPPED)
        interests_clear_up(snapshot, false);
}

bool cell_write_heard(const uas_snapshot *snapshot, struct cell *cell, uint32_t slot,
                      uint64_t control, const cell_value *value)
{
    const shm *segment = &snapshot->space->segment;
    shm_local *local = local_of(snapshot);
    uint64_t old_block = cell_block(cell, control);
    uint64_t written = next_control(control, value->type) | (control & CELL_HEARD);
    if (!cell_take(local, cell, slot, control, written, old_block, value))
        return false;
    unsigned chores = tell(segment, local->slot, slot, written, value);
    FAULT_POINT("value.told");
    cell_give(local, cell, written & ~CELL_TRACKED, old_block, value);
    tape_chores(snapshot, chores);
    return true;
}

uint64_t tell_of_dead_write(shm *segment, struct shm_thread *thread, uint32_t slot,
                            uint64_t control, const cell_value *value)
{
    tell(segment, thread, slot, control, value);
    shm_bell_ring(segment); /* the dead may have been about to */
    return control & CELL_RECORDED;
}

/* Of the frozen copies of a held cell, the last that was made by `commit` or before; or else the
 * last that the first later commit made. */
static const struct cell *frozen_as_of(const shm *segment, const struct cell *cell, uint64_t commit,
                                       bool wants_next)
{
    const struct cell *copy = shm_at(segment, LOAD(&cell->older)), *next = NULL;
    for (; LOAD(&copy->since) > commit; copy = shm_at(segment, LOAD(&copy->older))) {
        if (!next || LOAD(&next->since) != LOAD(&copy->since))
            next = copy;
    }
    return wants_next ? next : copy;
}

static bool are_same(const cell_value *a, const cell_value *b)
{
    return a->type == b->type && a->payload == b->payload && a->source_time == b->source_time &&
           a->server_time == b->server_time && a->status == b->status;
}

/* A commit also holds a cell to change its gate, and that is no write. */
uint64_t tell_of_commits(shm *segment, uint32_t slot, uint64_t control)
{
    const struct cell *cell = &node_in(segment, slot)->cell;
    const struct cell *old = frozen_as_of(segment, cell, LOAD(&cell->since), false), *new;
    uint64_t order = sequence_of(next_control(control, 0));
    for (; (new = frozen_as_of(segment, cell, LOAD(&old->since), true)); old = new) {
        cell_value before = cell_load(old, LOAD(&old->control));
        cell_value after = cell_load(new, LOAD(&new->control));
        if (are_same(&before, &after))
            continue;
        if ((control & CELL_RECORDED) &&
            (record(segment, &tape_of(segment).state->memo, slot, order++, &after) &
             SHM_TAPE_MUST_WAKE))
            shm_bell_ring(segment);
    }
    if (control & CELL_TRACKED)
        marks_set_all(segment, slot);
    FAULT_POINT("commit.cell_told");
    return control & CELL_RECORDED;
}
