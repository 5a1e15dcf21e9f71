/* Setting cells, once the types that their values are checked against are final. */
#include <uaspace/node_ids.h>

#include "engine/store/apply/work.h"
#include "engine/store/cell.h"
#include "engine/store/query.h"
#include "engine/store/sources.h"
#include "engine/types/layout.h"
#include "shm/txn.h"

uas_status want_cell(work *work, uint32_t position, const uas_data_value *value, uint32_t item)
{
    touched *touched = touched_at(work, position);
    if (value || !touched->value)
        touched->value_item = item;
    if (value)
        touched->value = value;
    if (touched->flags & NEEDS_CELL)
        return UAS_GOOD;
    touched->flags |= NEEDS_CELL;
    VECTOR_PUSH(&work->cells, position);
    return UAS_GOOD;
}

static uas_status want_value(work *work, const op *op)
{
    found node = find_id(&work->after, &op->id);
    if (!node.record || !node.record->shape)
        return commit_decline(&work->commit, op->item, fail_unknown_id(&op->id));
    if (!(class_of(&work->after, node.record) & VALUE_CLASSES))
        return commit_decline(&work->commit, op->item, fail_not_a_variable(&op->id));
    if (uas_node_id_is(&op->id, UAS_ID_Server_NamespaceArray) ||
        uas_node_id_is(&op->id, UAS_ID_Server_ServerArray))
        return complain(work, op, UAS_BAD_NOT_WRITABLE, "the space keeps the value of %s by itself",
                        id_text(&op->id).text);
    uint32_t position;
    TRY(touch(work, slot_of(node.handle), op->item, &position));
    touched_at(work, position)->flags |= SHAPES_TYPES;
    node_change *change = &work->changes.items[position];
    if (!(change->verbs & UAS_VERB_NODE_ADDED)) {
        change->attributes |= ATTRIBUTE_BIT(UAS_ATTR_VALUE);
        change->verbs |= UAS_VERB_VALUE_SET;
    }
    return want_cell(work, position, &op->as.value, op->item);
}

/* The Server object shows the two tables of URIs as values. */
static uas_status want_table(work *work, uint32_t number, uas_variant table)
{
    uas_handle node = uas_standard_node(&work->after, number);
    if (node_class_of(&work->after, node) != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    uas_data_value *value =
        uas_arena_copy(&work->arena, &(uas_data_value){.value = table}, sizeof *value);
    if (!value)
        return fail_no_memory();
    uint32_t position;
    TRY(touch(work, slot_of(node), UINT32_MAX, &position));
    return want_cell(work, position, value, UINT32_MAX);
}

static uas_status rules_for(work *work, touched *touched, const struct record *record,
                            const value_rules **rules)
{
    if (touched->shape_use == NO_POSITION)
        TRY(use_shape(work, record->shape, 0, 0, &touched->shape_use));
    shape_use *use = &work->shape_uses.items[touched->shape_use];
    if (UNLIKELY(!use->has_rules))
        use->rules = value_rules_of(&work->after, shape_of(&work->after, record));
    use->has_rules = true;
    *rules = &use->rules;
    return UAS_GOOD;
}

static uas_status check_data_type(work *work, uint32_t position, const struct record *record,
                                  const value_rules *rules)
{
    const touched *touched = touched_at(work, position);
    node_change *change = &work->changes.items[position];
    bool is_new = change->verbs & UAS_VERB_NODE_ADDED;
    if (LIKELY(is_new && rules->data_type) ||
        (!is_new && !(change->attributes & ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE))))
        return UAS_GOOD;
    uas_node_id type = shape_data_type(shape_of(&work->after, record));
    if (!is_new) {
        uas_node_id old = shape_data_type(node_shape(&work->before, change->old_node));
        if (uas_node_id_equal(&old, &type))
            return UAS_GOOD;
        touch_verbs(work, position, UAS_VERB_DATA_TYPE_CHANGED);
    }
    if (rules->data_type || work->mode != WORK_CHECKED)
        return UAS_GOOD;
    uas_node_id id = id_at(&work->after, touched->slot);
    return commit_complain(&work->commit, touched->value_item,
                           fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN,
                                "%s has the DataType %s, which is not a DataType of this space",
                                id_text(&id).text, id_text(&type).text));
}

static uas_status admit(work *work, const touched *touched, const value_rules *rules,
                        uas_variant *value)
{
    if (LIKELY(gate_admits(rules->gate, value) || value->type == UAS_TYPE_NULL) ||
        work->mode == WORK_RESTORING)
        return UAS_GOOD;
    uas_status status = value_admit(&work->after, touched->slot, rules, value);
    return status ? commit_complain(&work->commit, touched->value_item, status) : UAS_GOOD;
}

static uas_status put(work *work, const touched *touched, const cell_value *value, uint64_t gate)
{
    struct cell *cell = &node_at(&work->after, touched->slot)->cell;
    if (!(touched->flags & NEEDS_RESET))
        gate |= LOAD(&cell->gate) & (GATE_HOOK_READS | GATE_HOOK_WRITES);
    if (!(touched->flags & IS_FRESH)) {
        TRY(cell_stamp(&work->after, touched->slot, value));
        return status_of(shm_txn_set64(work->segment, &cell->gate, gate | GATE_HAS_FROZEN));
    }
    uint64_t control = LOAD(&cell->control), old = LOAD(&cell->payload);
    if (UNLIKELY(control & CELL_IN_BLOCK) &&
        (value->type != CELL_IN_BLOCK || value->payload != old))
        shm_txn_doom(work->segment, (shm_ref)old);
    cell_store(cell, value);
    STORE(&cell->control, next_control(control, value->type));
    /* Release: a reader with a stale index entry that finds the gate open also finds `since`. */
    atomic_store_explicit(&cell->gate, gate, memory_order_release);
    return UAS_GOOD;
}

static uas_status set_cell(work *work, uint32_t position)
{
    const uas_snapshot *after = &work->after;
    touched *touched = touched_at(work, position);
    found node = find_slot(after, touched->slot);
    cell_value packed = {0};
    if (!(touched->flags & IS_FRESH))
        TRY(cell_hold(after, touched->slot));
    if (UNLIKELY(!(class_of(after, node.record) & VALUE_CLASSES)))
        return put(work, touched, &packed, 0);

    const value_rules *rules;
    TRY(rules_for(work, touched, node.record, &rules));
    TRY(check_data_type(work, position, node.record, rules));
    uas_data_value value;
    if (touched->value) {
        value = *touched->value;
        TRY(admit(work, touched, rules, &value.value));
        TRY(pack_for_commit(work, &value, work->mode == WORK_RESTORING ? 0 : work->commit.time,
                            &packed));
    } else if (!(touched->flags & NEEDS_RESET)) {
        cell_read(after, &node_at(after, touched->slot)->cell, &packed);
        unpack_value(after, &packed, &value);
        const node_change *change = &work->changes.items[position];
        if ((change->attributes & TYPES_VALUES) || (change->verbs & UAS_VERB_NODE_ADDED))
            TRY(admit(work, touched, rules, &value.value));
    }
    uint64_t gate = rules->gate | (node.handle & GATE_GENERATION);
    gate = gate_by_name(after, touched->slot, node.record, gate);
    if (UNLIKELY(gate & GATE_SOURCED))
        gate = gate_with_source(after, shape_of(after, node.record), gate);
    return put(work, touched, &packed, gate);
}

uas_status set_unchecked_value(work *work, uint32_t position, const uas_data_value *value)
{
    const touched *touched = touched_at(work, position);
    node_change *change = &work->changes.items[position];
    if (!(change->verbs & UAS_VERB_NODE_ADDED)) {
        change->attributes |= ATTRIBUTE_BIT(UAS_ATTR_VALUE);
        change->verbs |= UAS_VERB_VALUE_SET;
    }
    if (!(touched->flags & IS_FRESH))
        TRY(cell_hold(&work->after, touched->slot));
    cell_value packed;
    TRY(pack_for_commit(work, value, work->commit.time, &packed));
    return put(work, touched, &packed, LOAD(&node_at(&work->after, touched->slot)->cell.gate));
}

/* These checks may look at other Variables, such as a MaxStringLength, so they come last. */
static uas_status check_cell(work *work, uint32_t position)
{
    touched *touched = touched_at(work, position);
    if (!touched->value || work->mode != WORK_CHECKED || touched->shape_use == NO_POSITION)
        return UAS_GOOD;
    const shape_use *use = &work->shape_uses.items[touched->shape_use];
    if (LIKELY(!use->has_rules || gate_admits(use->rules.gate, &touched->value->value)))
        return UAS_GOOD;
    uas_data_value value = *touched->value;
    if ((!value.value.type && (touched->flags & NEEDS_RESET)) ||
        value_admit(&work->after, touched->slot, &use->rules, &value.value))
        return UAS_GOOD;
    if (!work->after.layouts &&
        (work->after.layouts = uas_arena_alloc(&work->arena, sizeof(layout_resolver))))
        layout_resolver_init(work->after.layouts, snapshot_types(&work->after), &work->arena);
    uas_status status = work->commit.space->hooks->check_value(
        &work->after, work->changes.items[position].node, use->rules.data_type, &value);
    return status ? commit_complain(&work->commit, touched->value_item, status) : UAS_GOOD;
}

uas_status set_values(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_SET_VALUE)
        TRY(want_value(work, op));
    if (work->uris_changed && work->mode != WORK_RESTORING) {
        TRY(want_table(work, UAS_ID_Server_NamespaceArray, uas_namespaces(&work->after)));
        TRY(want_table(work, UAS_ID_Server_ServerArray, uas_servers(&work->after)));
    }
    for (size_t i = 0; i < work->cells.count; i++)
        TRY(set_cell(work, work->cells.items[i]));
    for (size_t i = 0; i < work->cells.count; i++) {
        TRY(check_cell(work, work->cells.items[i]));
        touched *touched = touched_at(work, work->cells.items[i]);
        touched->flags &= ~(uint32_t)(NEEDS_CELL | NEEDS_RESET);
        touched->value = NULL;
    }
    work->after.layouts = NULL; /* the next pass may change DataTypes */
    return UAS_GOOD;
}

uas_status commit_intercept(commit *commit, uas_handle variable, uint32_t uses)
{
    if (!(node_class_of(commit->after, variable) & VALUE_CLASSES))
        return fail_unknown_handle();
    _Atomic uint64_t *gate = &node_at(commit->after, slot_of(variable))->cell.gate;
    uint64_t hooks = GATE_HOOK_READS | GATE_HOOK_WRITES;
    return status_of(
        shm_txn_set64(&commit->space->segment, gate,
                      (LOAD(gate) & ~hooks) | ((uint64_t)uses << GATE_HOOK_SHIFT & hooks)));
}
