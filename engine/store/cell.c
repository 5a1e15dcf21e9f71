/* The uncommon paths of a cell: reading past a writer or a commit, waiting, holding, repairing. */
#include "engine/store/cell.h"

#include <uaspace/variant.h>

#include "engine/store/committers.h"
#include "engine/store/node.h"
#include "engine/store/recording/tell.h"
#include "engine/store/shrinkage.h"
#include "engine/types/error.h"
#include "shm/attachment.h"
#include "shm/heap.h"
#include "shm/table.h"
#include "shm/txn.h"

/* How long a commit waits for a value's writer before it lets go of the lock. Each time that it has
 * had to, it waits twice as long, or a large one might never get past writers that the scheduler
 * has merely put aside. */
#define LEAST_HOLD_WAIT (10 * SHM_MILLISECOND)
enum {
    MOST_DOUBLINGS = 6
};

size_t value_block_size(const uas_variant *value)
{
    return sizeof(struct value_block) + uas_variant_extent(value);
}

void value_block_fill(struct value_block *block, const uas_variant *value)
{
    uint32_t extent = (uint32_t)uas_variant_extent(value);
    *block = (struct value_block){value->type,  value->rank, value->as.data == NULL,
                                  value->count, value->size, extent};
    if (value->as.data)
        memcpy(block->bytes, value->as.data, extent);
}

static struct shm_thread *writer_of(const shm *segment, uint64_t control)
{
    return &segment->control->threads[(control & CELL_WRITER) - 1];
}

static cell_value intent_load(const struct shm_thread *thread, uint64_t control)
{
    return (cell_value){control & CELL_TYPE, LOAD(&thread->intent[INTENT_PAYLOAD]),
                        (int64_t)LOAD(&thread->intent[INTENT_SOURCE]),
                        (int64_t)LOAD(&thread->intent[INTENT_SERVER]),
                        (uint32_t)LOAD(&thread->intent[INTENT_STATUS])};
}

/* Acquire: pairs with the release that put the newest copy there. */
static struct cell *newest_frozen(const shm *segment, const struct cell *cell)
{
    return shm_at(segment, atomic_load_explicit(&cell->older, memory_order_acquire));
}

static cell_value frozen_load(const uas_snapshot *snapshot, const struct cell *cell)
{
    const struct frozen *copy =
        (const struct frozen *)newest_frozen(&snapshot->space->segment, cell);
    while (LOAD(&copy->cell.since) > snapshot->commit) {
        shm_ref next = LOAD(&copy->cell.older);
        for (size_t i = 0; i < FROZEN_SKIPS && copy->skip_since[i] > snapshot->commit; i++)
            next = copy->skips[i];
        copy = block_of(snapshot, next);
    }
    return cell_load(&copy->cell, LOAD(&copy->cell.control));
}

uint64_t cell_read(const uas_snapshot *snapshot, const struct cell *cell, cell_value *value)
{
    for (;;) {
        uint64_t control = cell_control(cell);
        /* Acquire: pairs with cell_settle(), so that `older` leads to the copy that is ours. */
        if (atomic_load_explicit(&cell->since, memory_order_acquire) > snapshot->commit) {
            *value = frozen_load(snapshot, cell);
            return control | CELL_COMMIT;
        }
        if ((control & CELL_WRITER) == CELL_COMMIT)
            *value = frozen_load(snapshot, cell);
        else if (control & CELL_WRITER)
            *value = intent_load(writer_of(&snapshot->space->segment, control), control);
        else
            *value = cell_load(cell, control);
        if (cell_is_unchanged(cell, control))
            return control;
    }
}

void cell_repair(shm *segment, struct shm_thread *thread)
{
    shrinkage_repair(segment, thread);
    /* A thread is pinned while it writes. The slot of a write that is over may be heap by now, but
     * one that is found open stays so under that pin. */
    uint32_t slot = (uint32_t)LOAD(&thread->intent[INTENT_SLOT]);
    if (!LOAD(&thread->pin) || !shm_table_has(segment, (uint64_t)slot * sizeof(struct node)))
        return;
    struct cell *cell = &node_in(segment, slot)->cell;
    uint64_t control = cell_control(cell);
    if ((control & CELL_WRITER) != (uint64_t)(thread - segment->control->threads) + 1)
        return;
    cell_value value = intent_load(thread, control);
    uint64_t heard =
        control & CELL_HEARD ? tell_of_dead_write(segment, thread, slot, control, &value) : 0;
    atomic_thread_fence(memory_order_release); /* as after the swap in cell_write() */
    cell_store(cell, &value);
    CRASH_ORDER("recover.value_copied");
    shm_ref old_block = (shm_ref)LOAD(&thread->intent[INTENT_OLD_BLOCK]);
    /* Both release, as at the end of cell_write(). */
    if (old_block || value.type == CELL_IN_BLOCK)
        atomic_store_explicit(&thread->block, old_block, memory_order_release);
    atomic_store_explicit(&cell->control, (control & ~(CELL_WRITER | CELL_HEARD)) | heard,
                          memory_order_release);
}

uas_status cell_wait(uas_space *space, uint32_t slot, uint64_t control, shm_backoff *backoff)
{
    shm *segment = &space->segment;
    shm_patience patience = shm_back_off(segment, backoff);
    if (patience == SHM_KEEP_TRYING)
        return UAS_GOOD;
    if ((control & CELL_WRITER) == CELL_COMMIT) {
        TRY(store_lock(space));
        store_unlock(space);
        return UAS_GOOD;
    }
    shm_owner owner = atomic_load(&writer_of(segment, control)->owner);
    if (owner && !shm_is_alive(segment, owner))
        shm_sweep(segment, false);
    if (patience != SHM_TIMED_OUT || cell_control(&node_in(segment, slot)->cell) != control)
        return UAS_GOOD;
    uas_node_id id = id_at(&(uas_snapshot){.base = segment->base}, slot);
    return fail(UAS_BAD_TIMEOUT,
                "gave up after %u ms: %s is in the middle of writing %s; if it is stopped, let it "
                "continue or kill it",
                segment->timeout_ms, shm_owner_name(segment, owner).text, id_text(&id).text);
}

static uas_status wait_under_lock(const uas_snapshot *after, uint32_t slot, uint64_t control,
                                  shm_backoff *backoff)
{
    struct committers *committers = after->space->committers;
    uint32_t doublings = committers->waits < MOST_DOUBLINGS ? committers->waits : MOST_DOUBLINGS;
    if (backoff->waited < LEAST_HOLD_WAIT << doublings)
        return cell_wait(after->space, slot, control, backoff);
    /* The node as its writer knows it. Where the commit has revived the slot, no writer is left. */
    uas_snapshot *latest;
    TRY(uas_snapshot_begin(after->space, &latest));
    committers->busy = find_slot(latest, slot).handle;
    uas_snapshot_end(latest);
    if (!committers->busy)
        return cell_wait(after->space, slot, control, backoff);
    return fail(UAS_BAD_TIMEOUT, "another writer has a Variable that the batch sets");
}

/* A frozen copy lives only as long as the snapshots that are older than its commit. */
static uas_status new_frozen(shm *segment, const struct cell *cell, uint64_t since,
                             const struct frozen *previous, shm_ref *ref)
{
    TRY(status_of(shm_txn_alloc(segment, sizeof(struct frozen), ref)));
    shm_txn_doom(segment, *ref);
    struct frozen *copy = memcpy(shm_at(segment, *ref), previous, sizeof *copy);
    STORE(&copy->cell.since, since);
    STORE(&copy->cell.older, LOAD(&cell->older));
    for (size_t i = 0; i < FROZEN_SKIPS && copy->depth % (1U << SKIP_BITS * (i + 1)) == 0; i++) {
        copy->skips[i] = LOAD(&cell->older);
        copy->skip_since[i] = LOAD(&previous->cell.since);
    }
    copy->depth++;
    return UAS_GOOD;
}

static void freeze(struct cell *frozen, const cell_value *value)
{
    STORE(&frozen->control, value->type);
    cell_store(frozen, value);
}

uas_status cell_hold(const uas_snapshot *after, uint32_t slot)
{
    shm *segment = &after->space->segment;
    struct cell *cell = &node_at(after, slot)->cell;
    if ((cell_control(cell) & CELL_WRITER) == CELL_COMMIT)
        return UAS_GOOD;
    shm_ref ref;
    struct frozen previous = {0};
    if (LOAD(&cell->gate) & GATE_HAS_FROZEN)
        TRY(status_of(shm_copy_retired(segment, LOAD(&cell->older), LOAD(&cell->since), &previous,
                                       sizeof previous)));
    TRY(new_frozen(segment, cell, LOAD(&cell->since), &previous, &ref));
    TRY(status_of(shm_txn_note(segment, NOTE_CELL_HELD, slot)));
    /* Until the swap, only snapshots before `since` look here, and they pass over this copy. */
    atomic_store_explicit(&cell->older, ref, memory_order_release);
    /* A reader of an earlier hold that sees any word of this copy must see that hold ended. */
    atomic_thread_fence(memory_order_release);
    for (shm_backoff backoff = {0};;) {
        uint64_t control = cell_control(cell);
        if (control & CELL_WRITER) {
            TRY(wait_under_lock(after, slot, control, &backoff));
            continue;
        }
        cell_value value = cell_load(cell, control);
        freeze(shm_at(segment, ref), &value);
        if (atomic_compare_exchange_strong(&cell->control, &control,
                                           next_control(control, value.type) |
                                               (control & CELL_HEARD) | CELL_COMMIT))
            break;
    }
    FAULT_POINT("commit.cell_held");
    return UAS_GOOD;
}

uas_status cell_stamp(const uas_snapshot *after, uint32_t slot, const cell_value *value)
{
    shm *segment = &after->space->segment;
    struct cell *cell = &node_at(after, slot)->cell;
    const struct cell *newest = newest_frozen(segment, cell);
    cell_value old = cell_load(newest, LOAD(&newest->control));
    if (old.type == CELL_IN_BLOCK && (value->type != old.type || value->payload != old.payload))
        shm_txn_doom(segment, (shm_ref)old.payload);
    shm_ref ref;
    TRY(new_frozen(segment, cell, after->commit, (const struct frozen *)newest, &ref));
    freeze(shm_at(segment, ref), value);
    return status_of(shm_txn_set32(segment, &cell->older, ref));
}

void cell_let_go(shm *segment, uint32_t slot)
{
    struct cell *cell = &node_in(segment, slot)->cell;
    uint64_t control = cell_control(cell);
    /* Release: a writer that finds the cell idle also finds the gate that the undo has put back. */
    if ((control & CELL_WRITER) == CELL_COMMIT)
        atomic_store_explicit(&cell->control, control & ~CELL_WRITER, memory_order_release);
}

void cell_settle(shm *segment, uint32_t slot)
{
    struct cell *cell = &node_in(segment, slot)->cell;
    uint64_t control = cell_control(cell);
    if ((control & CELL_WRITER) != CELL_COMMIT)
        return;
    uint64_t heard = control & CELL_HEARD ? tell_of_commits(segment, slot, control) : 0;
    const struct cell *newest = newest_frozen(segment, cell);
    cell_value value = cell_load(newest, LOAD(&newest->control));
    atomic_thread_fence(memory_order_release); /* as after the swap in cell_write() */
    cell_store(cell, &value);
    /* Both release: who sees `since` sees the frozen copies, and who finds it idle sees all. */
    atomic_store_explicit(&cell->since, LOAD(&newest->since), memory_order_release);
    FAULT_POINT("commit.cell_settling");
    atomic_store_explicit(&cell->control, next_control(control, value.type) | heard,
                          memory_order_release);
}
