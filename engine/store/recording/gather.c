/* What a recorder gives. Nearly all of it comes from the tape. A Variable is *due* when its value
 * must come from its cell instead: at first, after a loss, and for a value too large for the tape.
 * The cell's sequence joins the two, so that no write is given twice or out of order. */
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/store/recording/recorder.h"
#include "engine/store/recording/tell.h"

enum {
    MOST_WRITES = 1024, /* from one call, as a rule */
    MOST_VALUE_BYTES = 1 << 20,
    VARIABLE_LEAD = 16,
    REVIEW_PAUSE = 1000 /* nanoseconds for each Variable, so that reviews take little of the time */
};

static followed *variable_at(const uas_recorder *recorder, uint32_t slot)
{
    return by_slot_find(&recorder->variables, slot, sizeof(followed));
}

followed *recorder_find(const uas_recorder *recorder, uas_handle node)
{
    followed *variable = variable_at(recorder, slot_of(node));
    return node && variable && variable->node == node ? variable : NULL;
}

static bool is_full(const uas_recorder *recorder)
{
    return recorder->writes.count >= MOST_WRITES || recorder->value_bytes >= MOST_VALUE_BYTES;
}

/* Giving */

static bool is_intercepted(const uas_snapshot *snapshot, uas_handle node)
{
    return is_slot(snapshot, slot_of(node)) &&
           (LOAD(&node_at(snapshot, slot_of(node))->cell.gate) & (GATE_SOURCED | GATE_HOOK_READS));
}

/* Makes a stored value what a read would give. Returns the digest for `followed.overlay`, which is
 * odd if the read is refused. */
static uint32_t overlay(uas_recorder *recorder, const uas_snapshot *snapshot, uas_handle node,
                        bool may_intercept, uas_data_value *value)
{
    const uas_data_value stored = *value;
    uas_status status = value_as_read(snapshot, node, may_intercept, value);
    recorder->has_intercepted |= is_intercepted(snapshot, node);
    if (!status && value->status == stored.status &&
        value->value.as.uint64 == stored.value.as.uint64)
        return 0;
    const uint64_t shown[] = {value->status, value->value.as.uint64};
    return (uint32_t)checksum_of_value(shown, sizeof shown) << 2 | 2 | (status != UAS_GOOD);
}

static bool is_refusal(uint32_t digest)
{
    return digest & 1;
}

static uas_status push_write(uas_recorder *recorder, followed *variable,
                             const uas_data_value *value)
{
    VECTOR_PUSH(&recorder->writes, (uas_recorded_write){variable->node, variable->context, *value,
                                                        variable->has_loss});
    variable->has_loss = false;
    return UAS_GOOD;
}

/* `record` is NULL for a value from the cell. A refusal is given once, so that a caller does not
 * learn when the Variable is written. */
static uas_status give(uas_recorder *recorder, const uas_snapshot *snapshot, followed *variable,
                       uas_data_value *value, const shm_tape_record *record)
{
    const bool may_intercept = !record || (record->fields[RECORD_FORM] & RECORD_INTERCEPTED);
    uint32_t digest = overlay(recorder, snapshot, variable->node, may_intercept, value);
    bool is_refused = is_refusal(digest);
    variable->has_loss &= !is_refused;
    if (is_refused && digest == variable->overlay)
        return UAS_GOOD;
    if (!record || digest) {
        recorder->value_bytes += value->value.size;
        TRY(uas_arena_keep_variant(&recorder->values, &value->value));
    }
    TRY(push_write(recorder, variable, value));
    variable->overlay = digest;
    return UAS_GOOD;
}

static uas_status give_the_end(uas_recorder *recorder, const uas_snapshot *snapshot,
                               followed *variable)
{
    TRY(push_write(recorder, variable, &(uas_data_value){.status = UAS_BAD_NODE_ID_UNKNOWN}));
    recorder_drop(recorder, snapshot, variable);
    return UAS_GOOD;
}

/* From the cells */

/* `due` has room for every Variable, so this cannot fail. */
static void make_due(uas_recorder *recorder, followed *variable)
{
    if (!variable->is_due)
        recorder->due.items[recorder->due.count++] = slot_of(variable->node);
    variable->is_due = true;
}

/* Reads a cell. With `must_arm` it sets its flag in the same step, which needs it idle. False if it
 * stays busy, or has a value that the snapshot's permissions are too old for. */
static bool read_cell(const uas_snapshot *snapshot, struct cell *cell, bool must_arm,
                      cell_value *value, uint64_t *control)
{
    shm_backoff backoff = {0};
    do {
        *control = cell_read(snapshot, cell, value);
        if ((*control & CELL_WRITER) == CELL_COMMIT)
            return false;
        if (!must_arm)
            return true;
        uint64_t armed = (*control + CELL_SEQUENCE) | CELL_RECORDED;
        if (!(*control & CELL_WRITER) &&
            atomic_compare_exchange_strong(&cell->control, control, armed)) {
            *control = armed;
            return true;
        }
    } while (shm_back_off(&snapshot->space->segment, &backoff) == SHM_KEEP_TRYING);
    return false;
}

/* Leaves the Variable due if it cannot be read now. */
static uas_status give_present(uas_recorder *recorder, const uas_snapshot *snapshot,
                               followed *variable)
{
    if (!record_of(snapshot, variable->node)) {
        variable->has_loss |= variable->is_armed;
        return give_the_end(recorder, snapshot, variable);
    }
    struct cell *cell = &node_at(snapshot, slot_of(variable->node))->cell;
    cell_value packed;
    uint64_t control;
    if (!read_cell(snapshot, cell, !variable->is_armed, &packed, &control) ||
        (LOAD(&cell->gate) ^ variable->node) & GATE_GENERATION)
        return UAS_GOOD;
    uint64_t steps = (sequence_of(control) - sequence_of(variable->order)) / CELL_SEQUENCE;
    variable->has_loss |= variable->is_armed && steps > 1 && !is_refusal(variable->overlay);
    if (steps > 0 || variable->must_give || variable->has_loss) {
        uas_data_value value;
        unpack_value(snapshot, &packed, &value);
        TRY(give(recorder, snapshot, variable, &value, NULL));
    }
    variable->order = control | (CELL_SEQUENCE - 1);
    variable->is_armed = true;
    variable->is_due = variable->must_give = false;
    return UAS_GOOD;
}

/* Takes from the end, and moves those that must wait behind the ones that are left. */
static uas_status give_due(uas_recorder *recorder, const uas_snapshot *snapshot, bool *is_all)
{
    word_vector *due = &recorder->due;
    size_t left = due->count;
    for (; left > 0 && !is_full(recorder); left--) {
        followed *variable = variable_at(recorder, due->items[left - 1]);
        if (variable->node)
            TRY(give_present(recorder, snapshot, variable));
        variable->is_due &= variable->node != 0;
        if (!variable->is_due)
            due->items[left - 1] = due->items[--due->count];
    }
    *is_all = left == 0;
    return UAS_GOOD;
}

static void recover(uas_recorder *recorder, shm_tape_result loss)
{
    shm_tape_skip_all(&recorder->reader);
    for (uint32_t slot = 0; (slot = interest_next(&recorder->interest, slot));) {
        followed *variable = variable_at(recorder, slot);
        variable->has_loss |= loss == SHM_TAPE_DAMAGED && variable->is_armed;
        make_due(recorder, variable);
    }
}

/* From the tape */

static uas_status copy_value(uas_recorder *recorder, const shm_tape_record *record,
                             uas_variant *value, shm_tape_result *result)
{
    struct value_block *block = uas_arena_alloc(&recorder->values, record->size + sizeof(uint64_t));
    if (!block)
        return fail_no_memory();
    recorder->value_bytes += record->size;
    shm_tape_copy(&recorder->reader.tape, record, block);
    if (checksum_of_value(block, record->size) == record->fields[RECORD_PAYLOAD])
        *value = value_in_block(block);
    else
        *result = shm_tape_blame(&recorder->reader.tape, record->position);
    return UAS_GOOD;
}

static uas_status give_record(uas_recorder *recorder, const uas_snapshot *snapshot,
                              const shm_tape_record *record, shm_tape_result *result)
{
    const uint64_t *fields = record->fields, form = fields[RECORD_FORM];
    followed *variable = recorder_find(recorder, fields[RECORD_NODE]);
    if (!variable || variable->is_due || (int64_t)(fields[RECORD_ORDER] - variable->order) <= 0)
        return UAS_GOOD;
    uas_data_value value = {.value = {(uint8_t)(form >> 16), .as.uint64 = fields[RECORD_PAYLOAD]},
                            .source_time = (int64_t)fields[RECORD_SOURCE_TIME],
                            .server_time = (int64_t)fields[RECORD_SERVER_TIME],
                            .status = (uas_status)(form >> 32)};
    if (UNLIKELY((form & CELL_IN_BLOCK) && record->size == 0)) {
        variable->order = fields[RECORD_ORDER] - CELL_SEQUENCE;
        make_due(recorder, variable);
        return UAS_GOOD;
    }
    if (UNLIKELY(form & CELL_IN_BLOCK))
        TRY(copy_value(recorder, record, &value.value, result));
    if (*result != SHM_TAPE_GOOD)
        return UAS_GOOD;

    if (LIKELY(!snapshot->caller && !(form & RECORD_INTERCEPTED))) {
        TRY(push_write(recorder, variable, &value));
        variable->overlay = 0;
    } else if (!is_refusal(variable->overlay)) { /* else a review sees to it */
        if (record_of(snapshot, variable->node))
            TRY(give(recorder, snapshot, variable, &value, record));
        else /* what a read would have given went with the node */
            variable->has_loss = true;
    }
    variable->order = fields[RECORD_ORDER];
    return UAS_GOOD;
}

/* Gives SHM_TAPE_GOOD as `result` if the round has more. */
static uas_status give_records(uas_recorder *recorder, const uas_snapshot *snapshot,
                               shm_tape_result *result)
{
    while (*result == SHM_TAPE_GOOD && !is_full(recorder)) {
        uint32_t ahead = slot_of(shm_tape_peek(&recorder->reader, VARIABLE_LEAD));
        __builtin_prefetch(variable_at(recorder, ahead), 1);
        shm_tape_record record;
        if ((*result = shm_tape_next(&recorder->reader, &record)) == SHM_TAPE_GOOD)
            TRY(give_record(recorder, snapshot, &record, result));
    }
    return UAS_GOOD;
}

/* Reviews. What a read gives can change without a write: by a deletion, by other permissions, or by
 * the death of a driver. */

static uas_status review(uas_recorder *recorder, const uas_snapshot *snapshot, int64_t now)
{
    if ((!recorder->must_review && recorder->reviewed_commit == snapshot->commit) ||
        now < recorder->review_at)
        return UAS_GOOD;
    recorder->has_intercepted = false;
    for (uint32_t slot = 0; (slot = interest_next(&recorder->interest, slot));) {
        followed *variable = variable_at(recorder, slot);
        uas_data_value value;
        if (node_value(snapshot, variable->node, &value) != UAS_GOOD) {
            TRY(give_the_end(recorder, snapshot, variable));
        } else if (overlay(recorder, snapshot, variable->node, true, &value) != variable->overlay) {
            variable->must_give = true;
            make_due(recorder, variable);
        }
    }
    recorder->must_review = false;
    recorder->reviewed_commit = snapshot->commit;
    recorder->review_at = now + (int64_t)recorder->count * REVIEW_PAUSE;
    return UAS_GOOD;
}

static uas_status gather(uas_recorder *recorder, const uas_snapshot *snapshot, int64_t now,
                         shm_tape_result result, bool *is_all)
{
    if (result != SHM_TAPE_GOOD)
        recover(recorder, result);
    TRY(give_due(recorder, snapshot, is_all));
    result = SHM_TAPE_GOOD;
    uas_status status = give_records(recorder, snapshot, &result);
    if (status || (result != SHM_TAPE_GOOD && result != SHM_TAPE_END))
        recover(recorder, status ? SHM_TAPE_LAPPED : result);
    TRY(status);
    if (result != SHM_TAPE_END) {
        *is_all = false;
        return UAS_GOOD;
    }
    TRY(review(recorder, snapshot, now));
    return give_due(recorder, snapshot, is_all);
}

/* A caller's permissions must be no older than the writes. Without one, the round begins last, so
 * that it has every write of a Variable that the snapshot lacks. */
uas_status recorder_gather(uas_recorder *recorder, int64_t now, bool *is_all)
{
    shm_tape_result result = SHM_TAPE_GOOD;
    uas_snapshot *snapshot;
    if (recorder->caller)
        result = shm_tape_begin_round(&recorder->reader);
    TRY(uas_snapshot_begin(recorder->space, &snapshot));
    if (!recorder->caller)
        result = shm_tape_begin_round(&recorder->reader);
    uas_snapshot_set_caller(snapshot, recorder->caller);
    uas_status status = gather(recorder, snapshot, now, result, is_all);
    uas_snapshot_end(snapshot);
    return status;
}

/* Adding and removing */

uas_status recorder_follow(uas_recorder *recorder, const uas_snapshot *snapshot, uas_handle node,
                           void *context)
{
    /* Slots that were dropped while they were due are still in `due`. */
    TRY(vector_reserve(&recorder->due, recorder->count + 1));
    followed *variable = by_slot_make(&recorder->variables, slot_of(node), sizeof *variable);
    if (!variable)
        return fail_no_memory();
    if (variable->node == node) {
        for (size_t i = 0; variable->context != context && i < recorder->writes.count; i++) {
            if (recorder->writes.items[i].node == node)
                recorder->writes.items[i].context = context;
        }
        variable->context = context;
        return UAS_GOOD;
    }
    if (variable->node) /* it was deleted, and this has its slot */
        TRY(give_the_end(recorder, snapshot, variable));
    TRY(interest_add(&recorder->interest, slot_of(node)));
    bool was_due = variable->is_due;
    *variable = (followed){.node = node, .context = context, .must_give = true};
    recorder->count++;
    uas_status status = give_present(recorder, snapshot, variable);
    variable->is_due = was_due;
    if (status)
        recorder_drop(recorder, snapshot, variable);
    else if (!variable->is_armed)
        make_due(recorder, variable);
    return status;
}

void recorder_take_back(uas_recorder *recorder)
{
    size_t kept = 0;
    for (size_t i = 0; i < recorder->writes.count; i++) {
        followed *variable = recorder_find(recorder, recorder->writes.items[i].node);
        if (variable) {
            variable->must_give = true;
            variable->overlay = 0;
            make_due(recorder, variable);
        } else {
            recorder->writes.items[kept++] = recorder->writes.items[i];
        }
    }
    recorder->writes.count = kept;
}

void recorder_drop(uas_recorder *recorder, const uas_snapshot *snapshot, followed *variable)
{
    recorder->owes_cells |=
        !interest_withdraw(snapshot, &recorder->interest, slot_of(variable->node));
    recorder->count--;
    variable->node = 0;
}
