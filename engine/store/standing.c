#include "engine/store/standing.h"

#include "engine/store/fit.h"
#include "engine/store/names.h"
#include "engine/store/node.h"
#include "engine/store/query.h"

enum {
    MARKED_AT_ONCE = 1 << 16
};

/* The part of a gate in which a replica's differs. */
#define MARKS (GATE_TYPES | GATE_SOURCED | GATE_DRIVEN | GATE_HOOK_READS)

static struct group_standing *standing_of(const uas_space *space)
{
    return &store_state_of(&space->segment)->standing;
}

struct source_slot *standing_slot(const uas_space *space)
{
    const uint32_t number = standing_of(space)->source;
    return number ? &sources_find(&space->segment)->slots[number - 1] : NULL;
}

void standing_set_slot(uas_space *space, uint32_t index)
{
    standing_of(space)->source = (uint16_t)(index + 1);
}

bool standing_has_replicator(const uas_space *space)
{
    const struct source_slot *slot = standing_slot(space);
    return slot && source_is_held(&space->segment, sources_find(&space->segment), slot->holder,
                                  SOURCE_TAKEN);
}

bool standing_is_in_touch(const uas_space *space)
{
    const struct source_slot *slot = standing_slot(space);
    int64_t now = 0;
    return source_condition(&space->segment, sources_find(&space->segment), slot, &now) == UAS_GOOD;
}

/* Gates */

typedef struct marker {
    const uas_snapshot *snapshot;
    bool is_replica;
    shm_ref shape; /* of the last Variable, which most often is that of the next */
    uint64_t gate;
} marker;

/* Under the commit lock, whose holder alone changes gates. */
static void mark(marker *marker, found node)
{
    const uas_snapshot *snapshot = marker->snapshot;
    if (!node.record || !(class_of(snapshot, node.record) & VALUE_CLASSES))
        return;
    const shape *shape = shape_of(snapshot, node.record);
    if (marker->shape != node.record->shape)
        marker->gate = value_rules_of(snapshot, shape).gate;
    marker->shape = node.record->shape;
    uint64_t wanted = gate_by_name(snapshot, slot_of(node.handle), node.record, marker->gate);
    if (!marker->is_replica)
        wanted = wanted & GATE_SOURCED ? gate_with_source(snapshot, shape, wanted) : wanted;
    else /* a ValueAsText is worked out at each read, here too */
        wanted = gate_driven_by(wanted, standing_of(snapshot->space)->source - 1U) |
                 (name_is_value_as_text(name_of(snapshot, node.record)) ? GATE_HOOK_READS : 0);
    _Atomic uint64_t *gate = &node_at(snapshot, slot_of(node.handle))->cell.gate;
    /* Release: who finds a slot named finds it made. */
    atomic_store_explicit(gate, (LOAD(gate) & ~MARKS) | (wanted & MARKS), memory_order_release);
}

static void mark_all(const uas_snapshot *snapshot, bool is_replica)
{
    marker marker = {.snapshot = snapshot, .is_replica = is_replica};
    uint32_t count = 0;
    FOR_SLOTS(slot, snapshot)
    {
        mark(&marker, find_slot(snapshot, slot));
        if (++count % MARKED_AT_ONCE == 0)
            store_progress(snapshot->space);
    }
}

/* A writer that has passed its checks, and is stopped before its swap, must find the cell moved. */
static void fence_writers(const uas_snapshot *snapshot)
{
    uint32_t count = 0;
    FOR_SLOTS(slot, snapshot)
    {
        _Atomic uint64_t *control = &node_at(snapshot, slot)->cell.control;
        uint64_t seen = *control;
        while (!(seen & CELL_WRITER) &&
               !atomic_compare_exchange_weak(control, &seen, seen + CELL_SEQUENCE))
            continue;
        if (++count % MARKED_AT_ONCE == 0)
            store_progress(snapshot->space);
    }
}

static void change(const uas_snapshot *snapshot, uas_replica_role role)
{
    struct group_standing *standing = standing_of(snapshot->space);
    if (role == UAS_REPLICA && standing->role != UAS_REPLICA) {
        standing->has_marks = true;
        CRASH_ORDER("standing.marking");
        mark_all(snapshot, true);
    }
    const bool is_demoted = role == UAS_REPLICA && standing->role == UAS_PRIMARY;
    standing->changes += standing->role != role;
    standing->role = role;
    if (is_demoted)
        fence_writers(snapshot);
    if (role != UAS_REPLICA && standing->has_marks) {
        FAULT_POINT("standing.unmarking");
        mark_all(snapshot, false);
        CRASH_ORDER("standing.unmarked");
        standing->has_marks = false;
    }
}

uas_status standing_change(uas_space *space, uas_replica_role role)
{
    uas_snapshot *snapshot;
    TRY(store_lock(space));
    uas_status status = uas_snapshot_begin(space, &snapshot);
    if (!status) {
        change(snapshot, role);
        uas_snapshot_end(snapshot);
    }
    store_unlock(space);
    shm_bell_ring(&space->segment);
    return status;
}

/* An undo needs no note of this: it puts back the gates that the commit has set, and the others get
 * what they had. */
void standing_mark_changes(commit *commit)
{
    marker marker = {.snapshot = commit->after, .is_replica = true};
    for (size_t i = 0; store_role(commit->space) == UAS_REPLICA && i < commit->change_count; i++) {
        if (commit->changes[i].node)
            mark(&marker, find_slot(commit->after, slot_of(commit->changes[i].node)));
    }
}
