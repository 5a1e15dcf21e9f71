/* store_apply(): the order in which the kinds of operation take effect, which is what makes the
 * order of the operations themselves free. */
#include <inttypes.h>

#include <uaspace/node_ids.h>

#include "engine/store/apply/work.h"
#include "engine/store/query.h"
#include "engine/store/run_filter.h"
#include "shm/fault.h"

static uas_status begin_pass(work *work, op_pass *pass)
{
    for (size_t list = 0; list < pass->list_count; list++) {
        for (size_t i = 0; i < pass->lists[list].count; i++)
            pass->counts[pass->lists[list].ops[i].kind]++;
        pass->total += pass->lists[list].count;
    }
    work->pass++;
    work->uris_changed = false;
    work->first_touch = (uint32_t)work->touches.count;
    work->revisited.count = 0;
    work->added.count = work->edited.count = work->cells.count = work->types.count = 0;
    work->loosened.count = work->doomed.count = work->edits.count = work->shape_uses.count = 0;
    work->counted = work->counted_nodes = 0;
    work->plain_count = 0;
    map_clear(&work->new_links);
    map_clear(&work->use_of_shape);
    const struct lineage *rule =
        reference_lineage(&work->after, uas_standard_node(&work->after, UAS_ID_HasModellingRule));
    work->rule_code = rule ? rule->code : 0;

    applied_ops *applied = uas_arena_alloc(&work->arena, sizeof *applied);
    const op_list *lists =
        uas_arena_copy(&work->arena, pass->lists, pass->list_count * sizeof *lists);
    if (!applied || !lists)
        return fail_no_memory();
    *applied = (applied_ops){NULL, lists, pass->list_count};
    *work->applied_end = applied;
    work->applied_end = &applied->next;
    return UAS_GOOD;
}

static uas_status check_versions(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_REQUIRE_VERSION) {
        uint64_t version = node_version(&work->before, find_id(&work->before, &op->id).handle);
        if (!version)
            TRY(commit_decline(&work->commit, op->item, fail_unknown_id(&op->id)));
        else if (version != op->as.version)
            TRY(decline(work, op, UAS_BAD_INVALID_STATE,
                        "%s is at version %" PRIu64 ", not %" PRIu64 "; read it again",
                        id_text(&op->id).text, version, op->as.version));
    }
    return UAS_GOOD;
}

/* Cells were checked against a DataType's base once and for all, so it must last while they do. */
static uas_status check_data_type_lasts(work *work, const node_change *change)
{
    uint32_t base = data_type_base(&work->before, change->old_node);
    if (base && base == data_type_base(&work->after, change->node))
        return UAS_GOOD;
    uas_node_id id = id_at(&work->before, slot_of(change->old_node));
    uint32_t uses = data_type_uses(&work->after, &id);
    if (!uses || (!base && change->node))
        return UAS_GOOD;
    return commit_decline(
        &work->commit, change->item,
        fail(change->node ? UAS_BAD_TYPE_MISMATCH : UAS_BAD_NO_DELETE_RIGHTS,
             "the DataType %s cannot %s while %u Variables or VariableTypes have it",
             id_text(&id).text, change->node ? "move to another built-in type" : "be deleted",
             uses));
}

HOT uas_status end_touch(work *work, uint32_t position)
{
    const uas_snapshot *after = &work->after;
    touched *touched = touched_at(work, position);
    node_change *change = &work->changes.items[position];
    touched->shape_use = NO_POSITION;
    touched->flags &= ~(uint32_t)IS_REVISITED;
    change->is_new_leaf = touched->record && links_are_inline(touched->record) && !change->old_node;
    if (LIKELY(change->is_new_leaf || change->is_plain))
        return UAS_GOOD;
    if (!change->node && !(touched->flags & WAS_DATA_TYPE))
        return UAS_GOOD;
    if (change->old_node && node_class_of(&work->before, change->old_node) == UAS_CLASS_DATA_TYPE)
        TRY(check_data_type_lasts(work, change));
    const struct record *record = record_of(after, change->node);
    if (record && (touched->flags & SHAPES_TYPES) &&
        ((class_of(after, record) & TYPE_CLASSES) ||
         (work->rule_code && links_first(after, record, work->rule_code, false))))
        work->root->types_version = work->commit.number;
    return UAS_GOOD;
}

static uas_status end_pass(work *work)
{
    TRY(settle_counts(work));
    TRY(settle_shapes(work));
    for (size_t i = 0; i < work->revisited.count; i++)
        TRY(end_touch(work, work->revisited.items[i]));
    for (uint32_t i = work->first_touch; i < work->touches.count; i++)
        TRY(end_touch(work, i));
    return UAS_GOOD;
}

uas_status store_apply(commit *commit, const op_list *lists, size_t list_count)
{
    work *work = (struct commit_work *)commit;
    op_pass pass = {lists, list_count, {0}, 0};
    if (list_count == 0)
        return UAS_GOOD;
    TRY(begin_pass(work, &pass));
    TRY(check_versions(work, &pass));
    TRY(add_uris(work, &pass));
    op_list rest;
    if (UNLIKELY(work->mode == WORK_RESTORING))
        TRY(restore_leaves(work, &pass, &rest));
    TRY(set_metas(work, &pass));

    TRY(delete_references(work, &pass));
    TRY(delete_nodes(work, &pass));
    FAULT_POINT("commit.deleted");
    TRY(check_orders(work, &pass));
    TRY(add_nodes(work, &pass));
    TRY(set_attributes(work, &pass));
    TRY(flush_edits(work)); /* those of renamed nodes, before links are sought by name */
    FAULT_POINT("commit.added");
    TRY(add_references(work, &pass));
    TRY(tidy_loosened(work));
    TRY(set_model_parents(work, &pass));
    TRY(update_lineages(work));
    FAULT_POINT("commit.linked");
    TRY(set_values(work, &pass));
    return end_pass(work);
}
