/* Reading values. The common case is decided from the cell alone: it is idle, it belongs to the
 * snapshot, and its gate says that nothing else needs asking. All else goes the slow way. */
#include "engine/store/cell.h"
#include "engine/store/lookup.h"
#include "engine/store/query.h"
#include "engine/store/sources.h"
#include "engine/types/error.h"

enum {
    HANDLE_LEAD = 32
};

/* Reads a cell whose gate has passed. Success also shows that the slot belongs to the snapshot: one
 * that was deleted or reused has GATE_DELETED or a later `since`. A driver is found alive while the
 * control word stands still, so the value is that driver's. */
HOT bool read_if_idle(const uas_snapshot *snapshot, const struct cell *cell, uint64_t control,
                      uas_data_value *out)
{
    uint64_t since = LOAD(&cell->since);
    cell_value value = cell_load(cell, control);
    if (UNLIKELY(!cell_is_unchanged(cell, control) || (control & CELL_WRITER) ||
                 since > snapshot->commit))
        return false;
    unpack_value(snapshot, &value, out);
    return true;
}

HOT bool read_quickly(const uas_snapshot *snapshot, const struct cell *cell, uint64_t generation,
                      gate_pass *pass, uas_data_value *out)
{
    uint64_t control = cell_control(cell);
    return LIKELY(gate_passes(snapshot, cell_gate(cell), generation, pass)) &&
           read_if_idle(snapshot, cell, control, out);
}

/* The same for a single read, which has no earlier one to go by, and calls nothing. If this sets
 * `*deadline`, the value holds only before that. */
HOT bool read_alone(const uas_snapshot *snapshot, const struct cell *cell, uint64_t mask,
                    uint64_t generation, int64_t *deadline, uas_data_value *out)
{
    const uint64_t control = cell_control(cell), gate = cell_gate(cell);
    const uint64_t unusual = (gate & (mask | GATE_DRIVEN)) ^ (generation | GATE_HAS_VALUE);
    if (LIKELY(!unusual))
        return read_if_idle(snapshot, cell, control, out);
    if (UNLIKELY(unusual != (GATE_SOURCED | GATE_DRIVEN)))
        return false;
    const uint64_t doubt = source_doubt(snapshot, gate);
    if (LIKELY(!doubt))
        return read_if_idle(snapshot, cell, control, out);
    return doubt == SOURCE_TIMED && (*deadline = source_deadline(snapshot, gate)) &&
           read_if_idle(snapshot, cell, control, out);
}

HOT bool read_slot_quickly(const uas_snapshot *snapshot, gate_pass *pass, uint32_t slot, id_key key,
                           uas_data_value *out)
{
    const struct node *node = node_at(snapshot, slot);
    return slot && read_quickly(snapshot, &node->cell, 0, pass, out) &&
           key_matches(snapshot, &node->key, key);
}

HOT bool read_handle_quickly(const uas_snapshot *snapshot, gate_pass *pass, uint32_t slot_limit,
                             uas_handle node, uas_data_value *out)
{
    return is_slot_below(snapshot, slot_of(node), slot_limit) &&
           read_quickly(snapshot, &node_at(snapshot, slot_of(node))->cell, node & GATE_GENERATION,
                        pass, out);
}

/* What a read of many values has to ask about its caller. */
typedef struct screen {
    uint64_t mask;  /* of the gate */
    uint32_t types; /* bit n: a value of built-in type n goes through filter() */
} screen;

HOT screen screen_for(const uas_snapshot *snapshot)
{
    if (!snapshot->caller)
        return (screen){GATE_READ_FLAGS, 0};
    if (!snapshot->space->hooks->reads_freely(snapshot))
        return (screen){GATE_READ_FLAGS, UINT32_MAX};
    return (screen){GATE_READ_FLAGS | GATE_GUARDED,
                    1U << UAS_TYPE_NULL | 1U << UAS_TYPE_EXTENSION_OBJECT};
}

static uas_status no_value(uas_data_value *value, uas_status status)
{
    *value = (uas_data_value){.status = status};
    return status;
}

uas_status node_value(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    const struct record *record = record_of(snapshot, node);
    if (!record)
        return no_value(value, UAS_BAD_NODE_ID_UNKNOWN);
    if (!(class_of(snapshot, record) & VALUE_CLASSES))
        return no_value(value, UAS_BAD_ATTRIBUTE_ID_INVALID);
    cell_value packed;
    cell_read(snapshot, &node_at(snapshot, slot_of(node))->cell, &packed);
    unpack_value(snapshot, &packed, value);
    return UAS_GOOD;
}

static bool is_intercepted(const uas_snapshot *snapshot, uas_handle node)
{
    return LOAD(&node_at(snapshot, slot_of(node))->cell.gate) & (GATE_SOURCED | GATE_HOOK_READS);
}

static uas_status filter(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    if (!is_visible(snapshot, node))
        return no_value(value, UAS_BAD_NODE_ID_UNKNOWN);
    uas_status status =
        snapshot->space->hooks->filter_read(snapshot, node, UAS_ATTR_VALUE, NULL, value);
    return status ? no_value(value, status) : UAS_GOOD;
}

uas_status value_as_read(const uas_snapshot *snapshot, uas_handle node, bool may_intercept,
                         uas_data_value *value)
{
    if (may_intercept && is_intercepted(snapshot, node))
        snapshot->space->hooks->intercept_read(snapshot, node, value);
    return snapshot->caller ? filter(snapshot, node, value) : UAS_GOOD;
}

/* A driver replaces its forerunner's values before it runs. So if no write has come between reading
 * the value and asking about the driver, the two belong together. */
static void read_driven(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    const struct cell *cell = &node_at(snapshot, slot_of(node))->cell;
    for (;;) {
        cell_value packed;
        const uint64_t control = cell_read(snapshot, cell, &packed), gate = cell_gate(cell);
        unpack_value(snapshot, &packed, value);
        if ((gate & (GATE_DRIVEN | GATE_HOOK_READS)) != GATE_DRIVEN ||
            !source_is_sound(snapshot, gate))
            snapshot->space->hooks->intercept_read(snapshot, node, value);
        if (uas_is_bad(value->status) || sequence_of(cell_control(cell)) == sequence_of(control))
            return;
    }
}

/* Sets no message: in a read of many values nobody would see it. */
__attribute__((noinline)) static uas_status read_slowly(const uas_snapshot *snapshot,
                                                        uas_handle node, uas_data_value *value)
{
    uas_status status = node_value(snapshot, node, value);
    if (status == UAS_BAD_ATTRIBUTE_ID_INVALID && !is_visible(snapshot, node))
        return no_value(value, UAS_BAD_NODE_ID_UNKNOWN);
    TRY(status);
    const bool is_driven = cell_gate(&node_at(snapshot, slot_of(node))->cell) & GATE_DRIVEN;
    if (is_driven)
        read_driven(snapshot, node, value);
    return value_as_read(snapshot, node, !is_driven, value);
}

static uas_status explain(uas_status status, const uas_node_id *id)
{
    if (status == UAS_BAD_NODE_ID_UNKNOWN)
        return uas_node_id_is_null(id) ? fail_unknown_handle() : fail_unknown_id(id);
    if (status == UAS_BAD_ATTRIBUTE_ID_INVALID)
        return fail_not_a_variable(id);
    return status ? fail(status, "the caller may not read %s", id_text(id).text) : UAS_GOOD;
}

/* The three that are not inline are apart, so that the usual read has no call to return from. */
__attribute__((noinline)) static uas_status
read_id_slowly(const uas_snapshot *snapshot, const uas_node_id *id, uas_data_value *value)
{
    return explain(read_slowly(snapshot, find_id(snapshot, id).handle, value), id);
}

__attribute__((noinline)) static uas_status check_id_deadline(const uas_snapshot *snapshot,
                                                              const uas_node_id *id,
                                                              uas_data_value *value,
                                                              int64_t deadline)
{
    return LIKELY(coarse_clock() < deadline) ? UAS_GOOD : read_id_slowly(snapshot, id, value);
}

HOT uas_status read_id(const uas_snapshot *snapshot, const uas_node_id *id, id_key key,
                       uas_data_value *value)
{
    probe probe = probe_start(snapshot, &snapshot->root->nodes, key_hash(snapshot, key));
    const uint32_t slot = probe_next(&probe);
    const struct node *node = node_at(snapshot, slot);
    int64_t deadline = 0;
    __builtin_prefetch(node);
    if (UNLIKELY(snapshot->caller || !slot ||
                 !read_alone(snapshot, &node->cell, GATE_READ_FLAGS, 0, &deadline, value) ||
                 !key_matches(snapshot, &node->key, key)))
        return read_id_slowly(snapshot, id, value);
    return UNLIKELY(deadline) ? check_id_deadline(snapshot, id, value, deadline) : UAS_GOOD;
}

__attribute__((noinline)) static uas_status
read_long_id(const uas_snapshot *snapshot, const uas_node_id *id, uas_data_value *value)
{
    return read_id(snapshot, id, key_of(id), value);
}

/* Flattened, which takes in the part of XXH3 that is for short keys. */
__attribute__((flatten)) uas_status uas_read(const uas_snapshot *snapshot, const uas_node_id *id,
                                             uas_data_value *value)
{
    const id_key key = key_of(id);
    count_reads(snapshot, 1);
    if (UNLIKELY(key.length > KEY_INLINE))
        return read_long_id(snapshot, id, value);
    return read_id(snapshot, id, key, value);
}

/* These two are apart, so that uas_read_handle() has no call to return from. */
__attribute__((noinline)) static uas_status
read_handle_slowly(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    uas_status status = read_slowly(snapshot, node, value);
    if (status == UAS_GOOD)
        return status;
    uas_node_id id = uas_node_id_of(snapshot, status == UAS_BAD_NODE_ID_UNKNOWN ? 0 : node);
    return explain(status, &id);
}

__attribute__((noinline)) static uas_status check_deadline(const uas_snapshot *snapshot,
                                                           uas_handle node, uas_data_value *value,
                                                           int64_t deadline)
{
    return LIKELY(coarse_clock() < deadline) ? UAS_GOOD : read_handle_slowly(snapshot, node, value);
}

uas_status uas_read_handle(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    count_reads(snapshot, 1);
    int64_t deadline = 0;
    if (UNLIKELY(snapshot->caller || !is_slot(snapshot, slot_of(node)) ||
                 !read_alone(snapshot, &node_at(snapshot, slot_of(node))->cell,
                             GATE_GENERATION | GATE_READ_FLAGS, node & GATE_GENERATION, &deadline,
                             value)))
        return read_handle_slowly(snapshot, node, value);
    return UNLIKELY(deadline) ? check_deadline(snapshot, node, value, deadline) : UAS_GOOD;
}

size_t uas_read_many(const uas_snapshot *snapshot, const uas_node_id *ids, size_t count,
                     uas_data_value *values)
{
    const uas_snapshot local = *snapshot; /* a copy that our stores cannot alias */
    const screen screen = screen_for(snapshot);
    gate_pass pass = pass_plain(screen.mask);
    size_t failed = 0;
    lookup lookup;
    lookup_start(&lookup, snapshot, ids, count);
    for (size_t i = 0; i < count; i++) {
        uint32_t slot = lookup_next(&lookup, i);
        if (UNLIKELY(!read_slot_quickly(&local, &pass, slot, key_of(&ids[i]), &values[i])))
            failed += read_slowly(snapshot, find_id(snapshot, &ids[i]).handle, &values[i]) != 0;
        else if (UNLIKELY(screen.types >> values[i].value.type & 1))
            failed += filter(snapshot, find_slot(snapshot, slot).handle, &values[i]) != 0;
    }
    count_reads(snapshot, count);
    return count - failed;
}

HOT size_t read_handles(const uas_snapshot *snapshot, screen screen, const uas_handle *nodes,
                        size_t count, uas_data_value *values)
{
    const uas_snapshot local = *snapshot;
    uint32_t slot_limit = local.root->slot_limit;
    gate_pass pass = pass_plain(GATE_GENERATION | screen.mask);
    size_t failed = 0;
    for (size_t i = 0; i < count && i < HANDLE_LEAD; i++)
        prefetch_cell(&local, nodes[i]);
    for (size_t i = 0; i < count; i++) {
        if (i + HANDLE_LEAD < count)
            prefetch_cell(&local, nodes[i + HANDLE_LEAD]);
        if (UNLIKELY(!read_handle_quickly(&local, &pass, slot_limit, nodes[i], &values[i])))
            failed += read_slowly(snapshot, nodes[i], &values[i]) != 0;
        else if (UNLIKELY(screen.types >> values[i].value.type & 1))
            failed += filter(snapshot, nodes[i], &values[i]) != 0;
    }
    count_reads(snapshot, count);
    return count - failed;
}

size_t uas_read_handles(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count,
                        uas_data_value *values)
{
    /* The first is a loop of its own, in which nothing is left of the screen. */
    if (!snapshot->caller)
        return read_handles(snapshot, (screen){GATE_READ_FLAGS, 0}, nodes, count, values);
    return read_handles(snapshot, screen_for(snapshot), nodes, count, values);
}

/* A mark is the cell's control word with a writer's bits put to other uses. The turns of a driver
 * are in it too, since the read after a poll may find a fault that is over by the next. */
enum {
    MARK_TURNS_SHIFT = 48,
    MARK_SEEN = 1,
    MARK_GONE = 2,
    MARK_UNSETTLED = 3
};

static uint64_t mark_slowly(const uas_snapshot *snapshot, uas_handle node)
{
    if (!(node_class_of(snapshot, node) & VALUE_CLASSES))
        return MARK_GONE;
    cell_value packed;
    uint64_t control = cell_read(snapshot, &node_at(snapshot, slot_of(node))->cell, &packed);
    /* What this snapshot reads of a cell that a commit is setting is not the last word. */
    if ((control & CELL_WRITER) == CELL_COMMIT)
        return sequence_of(control) | MARK_UNSETTLED;
    uint64_t mark = (control & ~CELL_WRITER) | CELL_HEARD | MARK_SEEN;
    const uint64_t gate = LOAD(&node_at(snapshot, slot_of(node))->cell.gate);
    const struct source_slot *source = source_of_variable(snapshot, node);
    if (source)
        mark ^= atomic_load(&source->turns) << MARK_TURNS_SHIFT;
    if (!is_intercepted(snapshot, node) || (gate & GATE_DRIVEN && source_is_sound(snapshot, gate)))
        return mark;
    uas_data_value value;
    unpack_value(snapshot, &packed, &value);
    snapshot->space->hooks->intercept_read(snapshot, node, &value);
    uint64_t seen[] = {value.status, value.value.as.uint64};
    return mark ^ (uint64_t)hash_bytes(seen, sizeof seen, 0) << 16;
}

size_t uas_poll_values(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count,
                       uint64_t *marks, size_t *changed)
{
    const uas_snapshot local = *snapshot;
    const uint32_t slot_limit = local.root->slot_limit;
    gate_pass pass = pass_plain(GATE_GENERATION | GATE_READ_FLAGS);
    size_t changes = 0;
    for (size_t i = 0; i < count && i < HANDLE_LEAD; i++)
        prefetch_cell(&local, nodes[i]);
    for (size_t i = 0; i < count; i++) {
        if (i + HANDLE_LEAD < count)
            prefetch_cell(&local, nodes[i + HANDLE_LEAD]);
        if (is_slot_below(&local, slot_of(nodes[i]), slot_limit)) {
            const struct cell *cell = &node_at(&local, slot_of(nodes[i]))->cell;
            const uint64_t control = cell_control(cell), gate = cell_gate(cell);
            if (LIKELY(gate_passes(&local, gate, nodes[i] & GATE_GENERATION, &pass) &&
                       !(control & CELL_WRITER))) {
                uint64_t idle = control | CELL_HEARD | MARK_SEEN;
                if (gate & GATE_DRIVEN)
                    idle ^= source_turns(&local, gate) << MARK_TURNS_SHIFT;
                if (LIKELY(idle == marks[i]))
                    continue;
                /* The acquire of the control word shows the `since` of a commit that has left it.
                 */
                if (LIKELY(LOAD(&cell->since) <= snapshot->commit)) {
                    marks[i] = idle;
                    changed[changes++] = i;
                    continue;
                }
            }
        }
        uint64_t mark = mark_slowly(snapshot, nodes[i]);
        if (mark != marks[i] || (mark & CELL_WRITER) == MARK_UNSETTLED)
            changed[changes++] = i;
        marks[i] = mark;
    }
    return changes;
}
