/* Snapshots: pin, then load the root. */
#include "engine/store/snapshot.h"

#include "engine/store/cell.h"
#include "engine/store/query.h"
#include "engine/store/sources.h"
#include "engine/types/error.h"
#include "engine/types/hash.h"
#include "shm/table.h"
#include "shm/txn.h"

__attribute__((noinline)) static uas_status begin_any(uas_space *space, uas_snapshot **snapshot)
{
    shm *segment = &space->segment;
    shm_local *local;
    shm_result result = shm_join(segment, &local);
    *snapshot = NULL;
    if (UNLIKELY(result))
        return status_of(result);
    struct reader *reader = (struct reader *)local->client;
    uint32_t in_use = reader->in_use;
    uint32_t index = (uint32_t)__builtin_ctz(~in_use);
    if (UNLIKELY(index >= READER_SNAPSHOTS))
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "this thread holds more than %d snapshots of %s; end some", UAS_MAX_SNAPSHOTS,
                    space->name);
    reader->in_use = in_use | 1U << index;
    *snapshot = &reader->snapshots[index];
    **snapshot = (uas_snapshot){.source = &store_source,
                                .space = space,
                                .base = segment->base,
                                .open_pieces = segment->open_pieces,
                                .reader = reader};
    snapshot_open(segment, local->slot, in_use ? LOAD(&local->slot->pin) : 0, *snapshot);
    return UAS_GOOD;
}

uas_status uas_snapshot_begin(uas_space *space, uas_snapshot **snapshot)
{
    uas_snapshot *alone = snapshot_begin_alone(space);
    if (UNLIKELY(!alone))
        return begin_any(space, snapshot);
    *snapshot = alone;
    return UAS_GOOD;
}

static void pin_the_oldest(const struct reader *reader, struct shm_thread *slot)
{
    uint64_t epoch = UINT64_MAX, commit = UINT64_MAX, reach = 0;
    for (uint32_t rest = reader->in_use; rest; rest &= rest - 1) {
        const uas_snapshot *held = &reader->snapshots[__builtin_ctz(rest)];
        epoch = held->epoch < epoch ? held->epoch : epoch;
        commit = held->commit < commit ? held->commit : commit;
        reach = held->reach > reach ? held->reach : reach;
    }
    atomic_store_explicit(&slot->pinned_mark, commit, memory_order_relaxed);
    shm_limit_reach(slot, reach);
    shm_move_pin(slot, epoch);
}

void uas_snapshot_end(uas_snapshot *snapshot)
{
    if (!snapshot)
        return;
    struct reader *reader = snapshot->reader;
    if (LIKELY(reader->in_use == 1 && snapshot == reader->snapshots) ||
        !(reader->in_use &= ~(1U << (snapshot - reader->snapshots))))
        snapshot_end_alone(snapshot);
    else
        pin_the_oldest(reader, local_of(snapshot)->slot);
}

uint64_t uas_snapshot_commit(const uas_snapshot *snapshot)
{
    return snapshot->commit;
}

uas_space *uas_snapshot_space(const uas_snapshot *snapshot)
{
    return snapshot->space;
}

void uas_snapshot_set_caller(uas_snapshot *snapshot, const uas_caller *caller)
{
    snapshot->caller = caller;
}

void uas_snapshot_set_locales(uas_snapshot *snapshot, const uas_string *locales, size_t count)
{
    snapshot->locales = locales;
    snapshot->locale_count = count;
}

/* A write is visible before it is counted, and its writer may stop or die in between. So this mixes
 * the sequence numbers of the cells that threads wrote last. Relaxed for the slot: a stale one is
 * as good as having looked a moment earlier. */
static uint64_t last_writes(const shm *segment)
{
    uint64_t mix = 0;
    for (uint32_t i = 0, used = atomic_load(&segment->control->header.threads_used); i < used;
         i++) {
        uint32_t slot = (uint32_t)LOAD(&segment->control->threads[i].intent[INTENT_SLOT]);
        uint64_t control = shm_table_has(segment, (uint64_t)slot * sizeof(struct node))
                               ? cell_control(&node_in(segment, slot)->cell)
                               : 0;
        mix += spread_word(control / CELL_SEQUENCE << 32 | slot);
    }
    return mix;
}

uint64_t uas_activity(const uas_space *space)
{
    /* The bell rings after each commit, whoever finishes it, and when a dead writer is cleared up.
     */
    const shm *segment = &space->segment;
    return shm_total(segment, COUNTER_WRITES) + last_writes(segment) + shm_bell_count(segment) +
           sources_activity(segment);
}

uint64_t types_version(const uas_snapshot *snapshot)
{
    return snapshot->root->types_version;
}

store_counts store_count(const uas_snapshot *snapshot)
{
    store_counts counts = {.references = snapshot->root->references};
    for (size_t i = 0; i < 8; i++) {
        counts.nodes_by_class[i] = snapshot->root->nodes_by_class[i];
        counts.nodes += counts.nodes_by_class[i];
    }
    return counts;
}

uint32_t namespace_node_count(const uas_snapshot *snapshot, uint16_t index)
{
    const struct store_state *state = store_state_of(&snapshot->space->segment);
    /* Relaxed: a count that nothing is read on the strength of. */
    return index < MAX_NAMESPACES
               ? atomic_load_explicit(&state->namespace_nodes[index], memory_order_relaxed)
               : 0;
}

slot_usage store_slot_usage(const uas_snapshot *snapshot)
{
    const struct root *root = snapshot->root;
    const struct slot_list *grave = block_of(snapshot, root->last_grave);
    return (slot_usage){(uint64_t)root->nodes.live * sizeof(struct node), root->grave_bytes,
                        root->last_grave ? grave->died : 0};
}
