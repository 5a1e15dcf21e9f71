/* Live values. A cell is one buffer and a control word; its second buffer is in the slot of the
 * thread that is writing it, so a million cells need not each carry one.
 *
 * A writer fills its own buffer, and then swaps its number into the control word. That completes
 * the write: readers who find a writer named read its buffer. It then copies the value into the
 * cell and takes its number out. If it stops in between, readers go on; if it dies, anyone can
 * finish the copy. A reader retries only if the control word changed, so only for a finished write.
 *
 * A commit that sets a value holds the cell as CELL_COMMIT, and puts frozen copies of the old and
 * the new value on `older`, where each snapshot finds its own. Publishing settles the newest into
 * the cell, and raises `since`, which sends older snapshots to the frozen copies from then on. */
#ifndef ENGINE_STORE_CELL_H
#define ENGINE_STORE_CELL_H

#include <uaspace/variant.h>

#include "engine/store/snapshot.h"
#include "shm/fault.h"
#include "shm/wait.h"

#define CELL_WRITER   UINT64_C(0xFFFF) /* the thread slot plus one, CELL_COMMIT, or 0 */
#define CELL_COMMIT   CELL_WRITER
#define CELL_TYPE     (UINT64_C(0x9F) << 16)
#define CELL_IN_BLOCK (UINT64_C(0x80) << 16) /* in place of a type: the payload is a block */
#define CELL_RECORDED (UINT64_C(0x40) << 16) /* these two are for recording/tell.h */
#define CELL_TRACKED  (UINT64_C(0x20) << 16)
#define CELL_HEARD    (CELL_RECORDED | CELL_TRACKED)
#define CELL_SEQUENCE (UINT64_C(1) << 24)

/* The gate lets the common read and write be decided within the cell's own cache line. Below these
 * flags, bit n says that a scalar of built-in type n may be written without further checks. */
#define GATE_TYPES        UINT64_C(0xFFFFF)
#define GATE_HAS_VALUE    (UINT64_C(1) << 31)
#define GATE_DELETED      (UINT64_C(1) << 30) /* by some commit, perhaps one that is yet to come */
#define GATE_SOURCED      (UINT64_C(1) << 29)
#define GATE_GUARDED      (UINT64_C(1) << 26) /* its own Attributes may keep a caller from it */
#define GATE_HAS_FROZEN   (UINT64_C(1) << 25) /* `older` has led to a frozen copy */
#define GATE_HOOK_SHIFT   27
#define GATE_HOOK_READS   ((uint64_t)INTERCEPT_READS << GATE_HOOK_SHIFT)
#define GATE_HOOK_WRITES  ((uint64_t)INTERCEPT_WRITES << GATE_HOOK_SHIFT)
#define GATE_READ_FLAGS   (GATE_HAS_VALUE | GATE_DELETED | GATE_SOURCED | GATE_HOOK_READS)
#define GATE_STOPS_WRITES (GATE_DELETED | GATE_SOURCED | GATE_HOOK_WRITES)
#define GATE_GENERATION   (~(uint64_t)UINT32_MAX)

/* A value as a cell holds it. */
typedef struct cell_value {
    uint64_t type; /* in its place in the control word */
    uint64_t payload;
    int64_t source_time;
    int64_t server_time;
    uint32_t status;
} cell_value;

/* The words of shm_thread.intent. */
enum {
    INTENT_SLOT,
    INTENT_PAYLOAD,
    INTENT_SOURCE,
    INTENT_SERVER,
    INTENT_STATUS,
    INTENT_OLD_BLOCK,
    INTENT_TAPE,  /* the memo of shm_tape_append() */
    INTENT_SHRINK /* the bytes that the write gives back; see shrinkage.h */
};

/* Relaxed, for a word that only this thread or the commit lock's holder writes, and for a value's
 * words, which the control word and the fences around them order. */
#define LOAD(word)         atomic_load_explicit(word, memory_order_relaxed)
#define STORE(word, value) atomic_store_explicit(word, value, memory_order_relaxed)

HOT cell_value cell_load(const struct cell *cell, uint64_t control)
{
    return (cell_value){control & CELL_TYPE, LOAD(&cell->payload), LOAD(&cell->source_time),
                        LOAD(&cell->server_time), LOAD(&cell->status)};
}

HOT void cell_store(struct cell *cell, const cell_value *value)
{
    STORE(&cell->payload, value->payload);
    STORE(&cell->source_time, value->source_time);
    STORE(&cell->server_time, value->server_time);
    STORE(&cell->status, value->status);
}

/* Acquire: pairs with each release of the control word, and makes the buffer it names readable. */
HOT uint64_t cell_control(const struct cell *cell)
{
    return atomic_load_explicit(&cell->control, memory_order_acquire);
}

/* Acquire: a new node's gate is opened last, so who sees it open sees its `since`. */
HOT uint64_t cell_gate(const struct cell *cell)
{
    return atomic_load_explicit(&cell->gate, memory_order_acquire);
}

/* Whether what was loaded since cell_control() belongs together. The fence pairs with those in
 * cell_write(): a reader that saw any word of a later write also sees the control word changed. */
HOT bool cell_is_unchanged(const struct cell *cell, uint64_t control)
{
    atomic_thread_fence(memory_order_acquire);
    return LOAD(&cell->control) == control;
}

HOT uint64_t sequence_of(uint64_t control)
{
    return control & ~(CELL_SEQUENCE - 1);
}

/* The control word of the next write, idle and unheard. */
HOT uint64_t next_control(uint64_t control, uint64_t type)
{
    return (sequence_of(control) + CELL_SEQUENCE) | type;
}

HOT uas_variant value_in_block(const struct value_block *block)
{
    return (uas_variant){block->type, block->rank, block->count,
                         .as.data = block->is_null ? NULL : block->bytes, block->size};
}

static_assert(offsetof(uas_variant, as) == 8 && sizeof(uas_variant) == 24, "see unpack_value()");

HOT void unpack_value(const uas_snapshot *snapshot, const cell_value *value, uas_data_value *out)
{
    if (UNLIKELY(value->type == CELL_IN_BLOCK)) {
        out->value = value_in_block(block_of(snapshot, (shm_ref)value->payload));
    } else {
        /* The type, no rank and no count, then the scalar, and no size: in three stores. */
        const uint64_t type = value->type >> 16, size = 0;
        memcpy(&out->value, &type, sizeof type);
        out->value.as.uint64 = value->payload;
        memcpy((char *)&out->value + offsetof(uas_variant, size), &size, sizeof size);
    }
    out->source_time = value->source_time;
    out->server_time = value->server_time;
    out->status = value->status;
    out->source_picoseconds = out->server_picoseconds = 0;
}

/* Zero times become `now`. */
HOT cell_value pack_value(const uas_data_value *value, uint64_t type, uint64_t payload,
                          uas_date_time now)
{
    return (cell_value){type, payload, value->source_time ? value->source_time : now,
                        value->server_time ? value->server_time : now, value->status};
}

/* The payload of an inline scalar, with the bytes past its size cleared. */
HOT uint64_t scalar_payload(const uas_variant *value)
{
    static const uint64_t masks[] = {
        [1] = UINT8_MAX, [2] = UINT16_MAX, [4] = UINT32_MAX, [8] = UINT64_MAX};
    return value->as.uint64 & masks[uas_type_size(value->type)];
}

HOT cell_value pack_scalar(const uas_data_value *value, uas_date_time now)
{
    return pack_value(value, (uint64_t)value->value.type << 16, scalar_payload(&value->value), now);
}

/* The size of a value's block, and filling it. */
size_t value_block_size(const uas_variant *value);
void value_block_fill(struct value_block *block, const uas_variant *value);

/* Reads the cell of a node that the snapshot has, in any state; gives the control word it saw. */
uint64_t cell_read(const uas_snapshot *snapshot, const struct cell *cell, cell_value *value);

/* The block that a cell has under that control word, or 0. */
HOT uint64_t cell_block(const struct cell *cell, uint64_t control)
{
    return control & CELL_IN_BLOCK ? LOAD(&cell->payload) : 0;
}

/* Fills the thread's buffer, which nobody looks at until cell_swap() has succeeded. */
HOT void cell_offer(shm_local *local, uint32_t slot, uint64_t old_block, const cell_value *value)
{
    struct shm_thread *thread = local->slot;
    /* A reader of our last write may still be in this buffer: it must see that cell let go. */
    atomic_thread_fence(memory_order_release);
    STORE(&thread->intent[INTENT_SLOT], slot);
    STORE(&thread->intent[INTENT_PAYLOAD], value->payload);
    STORE(&thread->intent[INTENT_SOURCE], (uint64_t)value->source_time);
    STORE(&thread->intent[INTENT_SERVER], (uint64_t)value->server_time);
    STORE(&thread->intent[INTENT_STATUS], value->status);
    STORE(&thread->intent[INTENT_OLD_BLOCK], old_block);
}

/* Makes the write that was offered, and leaves the thread with the cell. */
HOT bool cell_swap(shm_local *local, struct cell *cell, uint64_t control, uint64_t written)
{
    FAULT_POINT("value.buffered");
    /* Release: whoever sees us named sees the buffer, and the block. No acquire is needed, since
     * cell_control() has already ordered us after the write that left `control`. */
    if (UNLIKELY(!atomic_compare_exchange_strong_explicit(
            &cell->control, &control, written | (local->index + 1), memory_order_release,
            memory_order_relaxed)))
        return false;
    /* On ARM64 the stores below could otherwise be seen before the swap. */
    atomic_thread_fence(memory_order_release);
    FAULT_POINT("value.taken");
    return true;
}

/* The first half of cell_write(). */
HOT bool cell_take(shm_local *local, struct cell *cell, uint32_t slot, uint64_t control,
                   uint64_t written, uint64_t old_block, const cell_value *value)
{
    cell_offer(local, slot, old_block, value);
    return cell_swap(local, cell, control, written);
}

/* The second half, which leaves `written` in the control word. */
HOT void cell_give(shm_local *local, struct cell *cell, uint64_t written, uint64_t old_block,
                   const cell_value *value)
{
    struct shm_thread *thread = local->slot;
    cell_store(cell, value);
    CRASH_ORDER("value.copied");
    /* Release: an audit that sees the new block leave this thread finds it in the cell. */
    if (UNLIKELY(old_block || value->type == CELL_IN_BLOCK))
        atomic_store_explicit(&thread->block, (shm_ref)old_block, memory_order_release);
    FAULT_POINT("value.handed_over");
    /* Release: whoever finds the cell idle finds the copy whole, on ARM64 too. */
    atomic_store_explicit(&cell->control, written, memory_order_release);
}

/* Writes the cell of `slot`, if its control word is still `control`, which must be idle and
 * unheard. A block in `value` must be the thread's; the block that the cell had, if any, becomes
 * the thread's. */
HOT bool cell_write(shm_local *local, struct cell *cell, uint32_t slot, uint64_t control,
                    const cell_value *value)
{
    uint64_t old_block = cell_block(cell, control), written = next_control(control, value->type);
    if (UNLIKELY(!cell_take(local, cell, slot, control, written, old_block, value)))
        return false;
    cell_give(local, cell, written, old_block, value);
    return true;
}

/* Waits a little for the writer that `control` names, and clears up if it has died. A commit
 * can only meet threads, and a thread that meets a commit waits at the commit lock. */
uas_status cell_wait(uas_space *space, uint32_t slot, uint64_t control, shm_backoff *backoff);

/* For the running transaction: holds a cell, if it does not yet; and gives it the value that
 * snapshots from `after` on see, dooming the block of the one before unless that is kept. */
uas_status cell_hold(const uas_snapshot *after, uint32_t slot);
uas_status cell_stamp(const uas_snapshot *after, uint32_t slot, const cell_value *value);

/* The segment's callbacks: finishing a dead thread's write, and ending a hold either way. */
void cell_repair(shm *segment, struct shm_thread *thread);
void cell_let_go(shm *segment, uint32_t slot);
void cell_settle(shm *segment, uint32_t slot);

#endif
