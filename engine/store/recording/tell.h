/* The writers' side of recorders and trackers. Two flags of a cell's control word say who listens,
 * so the swap that makes a write also learns that. The writer tells them while it still has the
 * cell: that puts one Variable's records in order, and whoever finishes a dead writer's copy tells
 * them in its place. */
#ifndef ENGINE_STORE_RECORDING_TELL_H
#define ENGINE_STORE_RECORDING_TELL_H

#include "engine/store/sources.h"
#include "shm/tape_write.h"

/* The fields of a record. Its bytes are a value_block, if the value has one that fits the tape. */
enum {
    RECORD_NODE,
    RECORD_ORDER,   /* the cell's sequence in its place; below that, the commit within a group */
    RECORD_PAYLOAD, /* the scalar, or a checksum of the bytes */
    RECORD_SOURCE_TIME,
    RECORD_SERVER_TIME,
    RECORD_FORM /* the status:32; RECORD_INTERCEPTED, and the cell's type in its place:32 */
};

/* A read just after the write would not have given the value as it is. The writer decides that, so
 * that what a driver has published outlasts the driver. */
#define RECORD_INTERCEPTED UINT64_C(1)

/* The tape's part of the recorders' region comes after this many bytes; see interest.c. */
enum {
    SEATS_SIZE = 512
};

uint64_t tape_size_of(const shm *segment);

/* Its `state` is NULL until a recorder has been opened. */
shm_tape tape_of(const shm *segment);

uint64_t checksum_of_value(const void *block, size_t size);

/* As cell_write(), for a control word that may have CELL_HEARD flags. */
bool cell_write_heard(const uas_snapshot *snapshot, struct cell *cell, uint32_t slot,
                      uint64_t control, const cell_value *value);

typedef struct record_fields {
    uint64_t of[SHM_TAPE_FIELDS];
} record_fields;

HOT record_fields fields_for(uint64_t gate, uint32_t slot, uint64_t order, const cell_value *value,
                             bool is_intercepted)
{
    return (record_fields){{
        [RECORD_NODE] = (gate & GATE_GENERATION) | slot,
        [RECORD_ORDER] = order,
        [RECORD_PAYLOAD] = value->payload,
        [RECORD_SOURCE_TIME] = (uint64_t)value->source_time,
        [RECORD_SERVER_TIME] = (uint64_t)value->server_time,
        [RECORD_FORM] =
            (uint64_t)value->status << 32 | value->type | (is_intercepted ? RECORD_INTERCEPTED : 0),
    }};
}

/* Does what shm_tape_append() has asked for, once the writer has let go of the cell. */
void tape_chores(const uas_snapshot *snapshot, unsigned chores);

/* As cell_write_heard(), inline, for a cell that is recorded and not tracked, where neither the old
 * value nor the new has a block. */
HOT bool cell_write_recorded(const uas_snapshot *snapshot, shm_local *local, const shm_tape *tape,
                             struct cell *cell, uint32_t slot, uint64_t control, uint64_t gate,
                             const cell_value *value)
{
    /* Only its driver gets here for a driven cell, and that one is not silent. */
    const bool is_intercepted =
        UNLIKELY(gate & (GATE_SOURCED | GATE_HOOK_READS)) &&
        ((gate & (GATE_DRIVEN | GATE_HOOK_READS)) != GATE_DRIVEN ||
         ((source_doubt(snapshot, gate) & ~SOURCE_TIMED) && !source_is_sound(snapshot, gate)));
    uint64_t written = next_control(control, value->type) | CELL_RECORDED;
    if (UNLIKELY(!cell_take(local, cell, slot, control, written, 0, value)))
        return false;
    const record_fields fields =
        fields_for(gate, slot, sequence_of(written), value, is_intercepted);
    unsigned chores = shm_tape_append_small(tape, &local->slot->intent[INTENT_TAPE], fields.of);
    FAULT_POINT("value.told");
    cell_give(local, cell, written, 0, value);
    if (UNLIKELY(chores))
        tape_chores(snapshot, chores);
    return true;
}

/* Each tells of what is about to be copied into a cell that the caller has, and returns the flags
 * that the cell keeps: a dead thread's write; the values of the commits that are being published.
 */
uint64_t tell_of_dead_write(shm *segment, struct shm_thread *thread, uint32_t slot,
                            uint64_t control, const cell_value *value);
uint64_t tell_of_commits(shm *segment, uint32_t slot, uint64_t control);

#endif
