/* One write by NodeId, which takes two cache misses: the index entry, and then the slot.
 *
 * In a loop of such writes, the first miss of one can overlap the second miss of the one before,
 * but only if the instructions between them are few enough for the processor to look past. So all
 * that needs no slot is done first, and all that is unusual is in other functions. */
#include <uaspace/write.h>

#include "engine/store/cell.h"
#include "engine/store/node.h"
#include "engine/store/writing.h"

/* Ends `snapshot`. */
__attribute__((noinline)) static uas_status write_in(uas_snapshot *snapshot, const uas_node_id *id,
                                                     const uas_data_value *value, uas_date_time now)
{
    uas_space *space = snapshot->space;
    const uas_handle node = find_id(snapshot, id).handle;
    const bool is_written = node && write_if_heard(snapshot, node, value, now, NO_DRIVER);
    uas_snapshot_end(snapshot);
    return LIKELY(is_written) ? UAS_GOOD : uas_write_many(space, id, value, 1, NULL);
}

__attribute__((noinline)) static uas_status write_any(uas_space *space, const uas_node_id *id,
                                                      const uas_data_value *value)
{
    uas_snapshot *snapshot;
    TRY(store_check_writable(space));
    TRY(uas_snapshot_begin(space, &snapshot));
    return write_in(snapshot, id, value, uas_now());
}

/* As in a read, an open gate and an early `since` show that the slot belongs to the snapshot, and
 * so that its key may be read. As in any write, the swap shows that this was still the gate. */
HOT bool write_if_unheard(const uas_snapshot *snapshot, uint32_t slot, id_key key,
                          const uas_data_value *value, uas_date_time now)
{
    shm_local *local = local_of(snapshot);
    struct node *node = node_at(snapshot, slot);
    struct cell *cell = &node->cell;
    __builtin_prefetch(cell, 1);
    __builtin_prefetch(node);
    if (UNLIKELY(!slot || !uas_variant_is_inline(&value->value)))
        return false;
    const uint64_t type = UINT64_C(1) << value->value.type;
    const cell_value packed = pack_scalar(value, now);
    cell_offer(local, slot, 0, &packed);

    const uint64_t control = cell_control(cell), written = next_control(control, packed.type);
    if (UNLIKELY((control & (CELL_WRITER | CELL_IN_BLOCK | CELL_HEARD)) ||
                 (cell_gate(cell) & (type | GATE_STOPS_WRITES)) != type ||
                 LOAD(&cell->since) > snapshot->commit || !key_matches(snapshot, &node->key, key) ||
                 !cell_swap(local, cell, control, written)))
        return false;
    cell_give(local, cell, written, 0, &packed);
    shm_count(local->slot, COUNTER_WRITES, 1);
    return true;
}

/* Flattened, as uas_read() is. */
__attribute__((flatten)) uas_status uas_write(uas_space *space, const uas_node_id *id,
                                              const uas_data_value *value)
{
    const id_key key = key_of(id);
    const bool is_usual =
        key.length <= KEY_INLINE && !space->segment.read_only && !shm_is_destroyed(&space->segment);
    uas_snapshot *snapshot = LIKELY(is_usual) ? snapshot_begin_alone(space) : NULL;
    if (UNLIKELY(!snapshot))
        return write_any(space, id, value);
    probe probe = probe_start(snapshot, &snapshot->root->nodes, key_hash(snapshot, key));
    probe_prefetch(&probe);
    const uas_date_time now = uas_now(); /* which waits for the last write, as the entry comes */
    if (UNLIKELY(!write_if_unheard(snapshot, probe_next(&probe), key, value, now)))
        return write_in(snapshot, id, value, now);
    snapshot_end_alone(snapshot);
    return UAS_GOOD;
}
