/* Writing live values. A small scalar that the gate admits takes one compare-and-swap in the cell's
 * own cache line. All else is checked against a fresh snapshot. */
#include <uaspace/node_ids.h>
#include <uaspace/variant.h>

#include "engine/store/apply/graves.h"
#include "engine/store/cell.h"
#include "engine/store/fit.h"
#include "engine/store/names.h"
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/store/recording/tell.h"
#include "engine/store/shrinkage.h"
#include "engine/store/standing.h"
#include "engine/store/writing.h"
#include "engine/types/datatype.h"
#include "engine/types/options.h"
#include "shm/heap.h"

enum {
    HANDLE_LEAD = 24,
    FOUND_AT_ONCE = 256
};

/* Who may listen to a cell that a quick write takes. */
typedef enum listeners {
    NOBODY,
    RECORDERS, /* and some do */
    ANYBODY
} listeners;

/* `tape` is for RECORDERS. `driver` is the slot of the source that writes, or NO_DRIVER. */
HOT bool write_quickly(const uas_snapshot *snapshot, shm_local *local, uas_handle node,
                       const uas_data_value *value, uas_date_time now, listeners listeners,
                       const shm_tape *tape, uint64_t driver)
{
    if (UNLIKELY(!is_slot(snapshot, slot_of(node))))
        return false;
    struct cell *cell = &node_at(snapshot, slot_of(node))->cell;
    /* A commit changes what the gate admits only while it holds the cell, so if the swap finds the
     * control word unchanged, this was the gate. */
    uint64_t control = cell_control(cell);
    uint64_t gate = LOAD(&cell->gate);
    if (UNLIKELY(
            (control & (CELL_WRITER | CELL_IN_BLOCK | (listeners == ANYBODY ? 0 : CELL_HEARD))) !=
                (listeners == RECORDERS ? CELL_RECORDED : 0) ||
            (driver != NO_DRIVER
                 ? !gate_admits_driver(gate, driver, node, value)
                 : !gate_admits(gate, &value->value) ||
                       (gate & (GATE_GENERATION | GATE_STOPS_WRITES)) != (node & GATE_GENERATION))))
        return false;
    cell_value packed = pack_scalar(value, now);
    uint32_t slot = slot_of(node);
    bool is_written =
        listeners == NOBODY ? cell_write(local, cell, slot, control, &packed)
        : listeners == RECORDERS
            ? cell_write_recorded(snapshot, local, tape, cell, slot, control, gate, &packed)
            : cell_write_heard(snapshot, cell, slot, control, &packed);
    if (UNLIKELY(!is_written))
        return false;
    shm_count(local->slot, COUNTER_WRITES, 1);
    return true;
}

/* Apart, so that the loop for the other Variables is as tight as it can be. */
__attribute__((noinline)) bool write_if_heard(const uas_snapshot *snapshot, uas_handle node,
                                              const uas_data_value *value, uas_date_time now,
                                              uint64_t driver)
{
    return write_quickly(snapshot, local_of(snapshot), node, value, now, ANYBODY, NULL, driver);
}

/* Works out the whole new value, and checks it. `control` is of the value that it is based on. */
static uas_status whole_value(const uas_snapshot *snapshot, request *request,
                              const value_rules *rules, uas_data_value *whole, uint64_t *control)
{
    uint32_t slot = slot_of(request->node);
    const uas_string range = request->options.index_range;
    const bool has_bits =
        !request->is_raw && request->value->value.type == UAS_TYPE_EXTENSION_OBJECT &&
        uas_is_subtype(snapshot, rules->data_type, uas_standard_node(snapshot, UAS_ID_OptionSet));
    uas_data_value old;
    *whole = *request->value;
    request->is_partial = range.length || has_bits || request->repeats;
    if (request->is_partial) {
        cell_value packed;
        *control = cell_read(snapshot, &node_at(snapshot, slot)->cell, &packed);
        unpack_value(snapshot, &packed, &old);
    }
    if (request->repeats) {
        *whole = old;
        return UAS_GOOD;
    }
    if (range.length)
        TRY(uas_variant_splice(&old.value, range, &request->value->value, &request->arena,
                               &whole->value));
    TRY(value_admit(snapshot, slot, rules, &whole->value));
    TRY(snapshot->space->hooks->check_value(snapshot, request->node, rules->data_type, whole));
    const uas_variant written = whole->value;
    return has_bits ? option_sets_merge(&old.value, &written, &request->arena, &whole->value)
                    : UAS_GOOD;
}

/* What stands for a time of zero. A copy keeps its source's. */
static uas_date_time time_for(const request *request)
{
    return request->is_copy ? 0 : uas_now();
}

/* Makes the thread's block hold `value`, if that needs one. */
static uas_status pack(shm *segment, struct shm_thread *thread, const uas_data_value *value,
                       uas_date_time now, cell_value *packed)
{
    if (LOAD(&thread->block))
        TRY(status_of(shm_retire(segment, &thread->block)));
    if (uas_variant_is_inline(&value->value)) {
        *packed = pack_scalar(value, now);
        return UAS_GOOD;
    }
    TRY(status_of(shm_alloc(segment, value_block_size(&value->value), &thread->block)));
    FAULT_POINT("value.allocated");
    value_block_fill(shm_at(segment, LOAD(&thread->block)), &value->value);
    *packed = pack_value(value, CELL_IN_BLOCK, LOAD(&thread->block), now);
    return UAS_GOOD;
}

static uas_status swap_in(const uas_snapshot *snapshot, request *request, const cell_value *packed,
                          uint64_t based_on)
{
    uint32_t slot = slot_of(request->node);
    struct cell *cell = &node_at(snapshot, slot)->cell;
    for (;;) {
        uint64_t control = cell_control(cell);
        if (request->options.no_wait && (control & CELL_WRITER) &&
            ((control & CELL_WRITER) == CELL_COMMIT ||
             shm_back_off(&snapshot->space->segment, &request->backoff) != SHM_KEEP_TRYING))
            return fail(UAS_BAD_WOULD_BLOCK, "another writer has the Variable");
        if (control & CELL_WRITER) {
            if (!request->options.no_wait)
                TRY(cell_wait(snapshot->space, slot, control, &request->backoff));
            continue;
        }
        /* After a commit or a failover the checks are stale; after any write, so is a value made
         * from the old one. */
        if (LOAD(&cell->since) > snapshot->commit || (request->is_partial && control != based_on) ||
            UNLIKELY(store_role(snapshot->space) == UAS_REPLICA && !request->is_copy))
            return WRITE_AGAIN;
        shm *segment = &snapshot->space->segment;
        shrink shrink = shrinkage_before_write(segment, cell, control, packed);
        if (cell_write_heard(snapshot, cell, slot, control, packed)) {
            shrinkage_after_write(segment, shrink);
            return UAS_GOOD;
        }
    }
}

static uas_status store_value(const uas_snapshot *snapshot, request *request,
                              const uas_data_value *value, uint64_t based_on)
{
    shm *segment = &snapshot->space->segment;
    struct shm_thread *thread = local_of(snapshot)->slot;
    cell_value packed;
    TRY(pack(segment, thread, value, time_for(request), &packed));
    uas_status status = swap_in(snapshot, request, &packed, based_on);
    if (!status)
        shm_count(thread, COUNTER_WRITES, 1);
    FAULT_POINT("value.written");
    if (LOAD(&thread->block)) /* the old value or the unused new one; else the next write does it */
        (void)shm_retire(segment, &thread->block);
    return status;
}

static uas_status check_target(uas_snapshot *snapshot, request *request,
                               const struct record **record)
{
    if (request->id)
        request->node = find_id(snapshot, request->id).handle;
    const uas_caller *caller = request->options.caller;
    snapshot->caller = caller;
    *record = visible_record_of(snapshot, request->node);
    snapshot->caller = NULL;
    if (!*record)
        return request->id ? fail_unknown_id(request->id) : fail_unknown_handle();
    uas_node_id id = id_at(snapshot, slot_of(request->node));
    if (!(class_of(snapshot, *record) & VALUE_CLASSES))
        return fail_not_a_variable(&id);
    if (UNLIKELY(store_role(snapshot->space) == UAS_REPLICA) && !request->is_copy)
        return snapshot->space->hooks->refuse_change(snapshot->space);
    if (!request->is_raw && value_is_kept(snapshot, slot_of(request->node), *record))
        return fail(UAS_BAD_NOT_WRITABLE, "the space keeps the value of %s by itself",
                    id_text(&id).text);
    if (!caller)
        return UAS_GOOD;
    return snapshot->space->hooks->may_write(snapshot, caller, request->node, request->value,
                                             request->options.index_range);
}

/* Whether the stages of a commit must see the write. A driver may repeat a unit at no such cost. */
static bool changes_other_nodes(const uas_snapshot *snapshot, const request *request,
                                const struct record *record, const uas_data_value *value)
{
    const uas_qualified_name name = name_of(snapshot, record);
    if (name_is_a_view_rule(name) || name_is_naming_rule(name))
        return true;
    uas_data_value old;
    return (node_is_semantic(snapshot, request->node) ||
            name_is_a_limit(name_of(snapshot, record))) &&
           (value->value.type || !request->is_raw) &&
           (request->follows_commit || node_value(snapshot, request->node, &old) != UAS_GOOD ||
            !uas_variant_equal(&old.value, &value->value));
}

static uas_status try_write(uas_snapshot *snapshot, request *request)
{
    const struct record *record;
    TRY(check_target(snapshot, request, &record));
    if (!request->options.index_range.length &&
        write_if_heard(snapshot, request->node, request->value, time_for(request), NO_DRIVER))
        return UAS_GOOD;

    value_rules rules = value_rules_of(snapshot, shape_of(snapshot, record));
    uas_data_value whole;
    uint64_t based_on = 0;
    TRY(whole_value(snapshot, request, &rules, &whole, &based_on));
    if (request->repeats || request->is_copy)
        return store_value(snapshot, request, &whole, based_on);
    if (!node_is_leaf(snapshot, request->node))
        request->text =
            node_child(snapshot, request->node, uas_standard_node(snapshot, UAS_ID_HasProperty),
                       uas_name(0, VALUE_AS_TEXT));

    if (!request->is_raw && LOAD(&node_at(snapshot, slot_of(request->node))->cell.gate) &
                                (GATE_SOURCED | GATE_HOOK_WRITES)) {
        bool done = false;
        uas_status status = snapshot->space->hooks->intercept_write(snapshot, request->node, &whole,
                                                                    &request->options, &done);
        if (status || done)
            return status;
    }
    if ((request->is_raw || !rules.is_committed) &&
        !changes_other_nodes(snapshot, request, record, &whole))
        return store_value(snapshot, request, &whole, based_on);
    if (request->options.no_wait)
        return fail(UAS_BAD_WOULD_BLOCK, "this write of the Variable is a commit");
    return WRITE_COMMIT;
}

/* A node that has taken the NodeId over will do, unless it has more to check than its type. */
uas_status write_check_again(const uas_snapshot *after, request *request, uas_data_value *whole)
{
    const struct record *record = record_of(after, request->node);
    if (!record && request->id) {
        uas_snapshot copy = *after;
        TRY(check_target(&copy, request, &record));
        if (LOAD(&node_at(after, slot_of(request->node))->cell.gate) & GATE_STOPS_WRITES)
            record = NULL;
    }
    if (!record)
        return fail_unknown_handle();
    value_rules rules = value_rules_of(after, shape_of(after, record));
    uint64_t based_on;
    return whole_value(after, request, &rules, whole, &based_on);
}

static uas_status write_unless_commit(uas_space *space, request *request)
{
    TRY(value_validate(&request->value->value));
    uas_status status = WRITE_AGAIN;
    for (int tries_for_room = TRIES_FOR_ROOM; status == WRITE_AGAIN;) {
        uas_snapshot *snapshot;
        if ((status = uas_snapshot_begin(space, &snapshot)))
            break;
        uas_arena_reset(&request->arena);
        status = try_write(snapshot, request);
        uas_snapshot_end(snapshot);
        if (status == UAS_BAD_OUT_OF_MEMORY && request->options.no_wait)
            status = UAS_BAD_WOULD_BLOCK;
        if (status == UAS_BAD_OUT_OF_MEMORY && tries_for_room-- > 0 && store_make_room(space))
            status = WRITE_AGAIN;
    }
    uas_arena_free(&request->arena);
    return status;
}

/* Reads of it are right without this; recorders are not. */
void write_repeat_text(uas_space *space, uas_handle text)
{
    if (text)
        (void)write_unless_commit(space, &(request){.node = text,
                                                    .value = &no_value,
                                                    .options.no_wait = true,
                                                    .is_raw = true,
                                                    .repeats = true});
}

static uas_status defer(write_call *call, size_t index, const request *request)
{
    VECTOR_PUSH(&call->pending, (pending_write){index, request->node, request->text, false});
    return UAS_GOOD;
}

void write_slowly(write_call *call, size_t index, uas_handle node)
{
    request request = request_for(call, index, node);
    uas_status status = write_unless_commit(call->space, &request);
    if (status == WRITE_COMMIT)
        status = defer(call, index, &request);
    else if (!status)
        write_repeat_text(call->space, request.text);
    write_report(call, index, index + 1, status);
}

HOT uas_status finish(write_call *call)
{
    if (UNLIKELY(call->pending.count))
        write_commit_pending(call);
    return call->last_failure;
}

HOT void prefetch_some(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count,
                       size_t first)
{
    for (size_t i = first; i < count && i < first + HANDLE_LEAD; i++)
        prefetch_for_write(snapshot, nodes[i]);
}

/* The rest of a run in which somebody may listen. Gives the first write that was not quick. These
 * writes are too long for one's prefetch to overlap the next one's walk through the page tables, so
 * they prefetch in bursts. */
__attribute__((noinline)) static size_t
write_heard_run(const uas_snapshot *pinned, const uas_handle *nodes, const uas_data_value *values,
                size_t count, size_t i, uas_date_time now, uint64_t driver)
{
    const uas_snapshot snapshot = *pinned;
    const shm_tape tape = tape_of(&pinned->space->segment);
    shm_local *local = local_of(pinned);
    for (size_t burst = i; i < count; i++) {
        if (UNLIKELY(i == burst))
            prefetch_some(&snapshot, nodes, count, burst += HANDLE_LEAD);
        if (LIKELY(tape.state && write_quickly(&snapshot, local, nodes[i], &values[i], now,
                                               RECORDERS, &tape, driver)))
            continue;
        if (!write_quickly(&snapshot, local, nodes[i], &values[i], now, NOBODY, NULL, driver) &&
            !write_if_heard(pinned, nodes[i], &values[i], now, driver))
            break;
    }
    return i;
}

/* Writes from `first` on for as long as that is quick, and gives the first that was not. */
HOT uas_status write_run(uas_space *space, const uas_handle *nodes, const uas_data_value *values,
                         size_t count, size_t *first, uint64_t driver)
{
    uas_snapshot *pinned;
    TRY(uas_snapshot_begin(space, &pinned));
    const uas_snapshot snapshot = *pinned;
    shm_local *local = local_of(pinned);
    size_t i = *first;
    uas_date_time now = uas_now();
    prefetch_some(&snapshot, nodes, count, i);
    for (; i < count; i++) {
        if (i + HANDLE_LEAD < count)
            prefetch_for_write(&snapshot, nodes[i + HANDLE_LEAD]);
        if (UNLIKELY(!write_quickly(&snapshot, local, nodes[i], &values[i], now, NOBODY, NULL,
                                    driver))) {
            i = write_heard_run(pinned, nodes, values, count, i, now, driver);
            break;
        }
    }
    uas_snapshot_end(pinned);
    *first = i;
    return UAS_GOOD;
}

/* Makes the call's writes from `first` on, to `count` nodes. */
HOT void write_nodes(write_call *call, const uas_handle *nodes, size_t first, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t run = i;
        uas_status status = store_check_writable(call->space);
        if (status ||
            (status = write_run(call->space, nodes, call->values + first, count, &i, NO_DRIVER))) {
            write_report(call, first + i, first + count, status);
            return;
        }
        write_report(call, first + run, first + i, UAS_GOOD);
        if (i < count)
            write_slowly(call, first + i, nodes[i]);
    }
}

uas_status uas_write_handles(uas_space *space, const uas_handle *nodes,
                             const uas_data_value *values, size_t count, uas_status *results)
{
    write_call call = {space, .values = values, .results = results};
    write_nodes(&call, nodes, 0, count);
    return finish(&call);
}

uas_status uas_write_handle(uas_space *space, uas_handle node, const uas_data_value *value)
{
    return uas_write_handles(space, &node, value, 1, NULL);
}

uas_status uas_write_many(uas_space *space, const uas_node_id *ids, const uas_data_value *values,
                          size_t count, uas_status *results)
{
    write_call call = {space, ids, values, .results = results};
    for (size_t first = 0; first < count; first += FOUND_AT_ONCE) {
        size_t some = count - first < FOUND_AT_ONCE ? count - first : FOUND_AT_ONCE;
        uas_handle nodes[FOUND_AT_ONCE];
        uas_snapshot *snapshot;
        uas_status status = uas_snapshot_begin(space, &snapshot);
        if (status) {
            write_report(&call, first, count, status);
            break;
        }
        uas_find_many(snapshot, ids + first, some, nodes);
        uas_snapshot_end(snapshot);
        write_nodes(&call, nodes, first, some);
    }
    return finish(&call);
}

static uas_status write_each_slowly(write_call *call, const uas_handle *nodes, size_t count)
{
    uas_status status = store_check_writable(call->space);
    write_report(call, 0, count, status);
    for (size_t i = 0; !status && i < count; i++)
        write_slowly(call, i, nodes[i]);
    return finish(call);
}

uas_status uas_write_handles_with(uas_space *space, const uas_handle *nodes,
                                  const uas_data_value *values, size_t count,
                                  const uas_write_options *options, uas_status *results)
{
    uas_write_options loaded;
    write_call call = {space, .values = values, .results = results, .options = &loaded};
    uas_status status = options_load(&loaded, sizeof loaded, options);
    if (status) {
        write_report(&call, 0, count, status);
        return status;
    }
    if (loaded.caller || loaded.index_range.length)
        return write_each_slowly(&call, nodes, count);
    write_nodes(&call, nodes, 0, count); /* a quick write never waits, so it suits `no_wait` */
    return finish(&call);
}

uas_status uas_write_with(uas_space *space, uas_handle node, const uas_data_value *value,
                          const uas_write_options *options)
{
    return uas_write_handles_with(space, &node, value, 1, options, NULL);
}

uas_status store_write(uas_space *space, uas_handle node, const uas_data_value *value)
{
    return write_each_slowly(&(write_call){space, .values = value, .is_raw = true}, &node, 1);
}

uas_status store_write_at_once(uas_space *space, uas_handle node, const uas_data_value *value)
{
    const uas_write_options options = {.struct_size = sizeof options, .no_wait = true};
    write_call call = {space, .values = value, .options = &options, .is_raw = true};
    return write_each_slowly(&call, &node, 1);
}

uas_status store_write_copy(uas_space *space, uas_handle node, const uas_data_value *value)
{
    return write_unless_commit(
        space, &(request){.node = node, .value = value, .is_raw = true, .is_copy = true});
}

uas_status store_publish(uas_space *space, uint32_t slot, const uas_handle *nodes,
                         const uas_data_value *values, size_t count, size_t *first)
{
    return write_run(space, nodes, values, count, first, slot);
}

uas_status store_repeat(uas_space *space, uas_handle node)
{
    write_call call = {space, .values = &no_value, .is_raw = true, .repeats = true};
    return write_each_slowly(&call, &node, 1);
}
