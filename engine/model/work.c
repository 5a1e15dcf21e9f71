/* Keeping track of the types as a commit has them, and of what plans added to it. */
#include "engine/model/work.h"

#include <stdlib.h>

#include "engine/store/space.h"

enum {
    MOST_KEPT_ENTRIES = 1 << 16,
    BYTES_OF_A_SLOT = 2 * SHM_LINE
};

bool is_published(uas_space *space, uint64_t commit)
{
    uas_snapshot *latest;
    if (uas_snapshot_begin(space, &latest) != UAS_GOOD)
        return false;
    bool is_reached = uas_snapshot_commit(latest) >= commit;
    uas_snapshot_end(latest);
    return is_reached;
}

static catalog *borrow_catalog(model_work *work)
{
    kept_catalog *kept = &work->layer->kept;
    const catalog *known = &kept->catalog;
    uint64_t version = types_version(work->commit->after);
    if (version >= work->commit->number)
        return NULL;
    if (!work->has_catalog &&
        (kept->is_lent || kept->types_version != version ||
         known->levels.count + known->members.count + known->children.count > MOST_KEPT_ENTRIES)) {
        uas_arena_free(&kept->arena);
        *kept = (kept_catalog){.catalog.memory.arena = &kept->arena};
        if (!is_published(work->commit->space, version))
            return NULL;
        kept->types_version = version;
    }
    work->has_catalog = kept->is_lent = true;
    kept->catalog.memory.user = &work->memory;
    return &kept->catalog;
}

void work_read_types(model_work *work)
{
    work->types = hierarchy_of(work->commit->after, &work->layer->standard, &work->memory);
    work->types.catalog = borrow_catalog(work);
}

void work_return_catalog(model_work *work)
{
    if (work->has_catalog && !types_have_changed(work->commit))
        work->layer->kept.is_lent = false;
}

static void forget_types(model_work *work)
{
    work_read_types(work);
    work->plans = (table){0};
    work->follows_changes = true;
}

static bool may_change_types(const model_work *work, const op *op)
{
    const uas_snapshot *after = work->commit->after;
    if (op->kind == OP_ADD_NODE)
        return !(op->as.node.template->shape->node_class & INSTANCE_CLASSES);
    if (op->kind != OP_ADD_REFERENCE && op->kind != OP_SET_ATTRIBUTE && op->kind != OP_SET_VALUE)
        return true;
    uas_handle node = 0;
    if (op->id.kind != ID_REMOTE)
        uas_find_many(after, &op->id, 1, &node);
    return node_class_of(after, node) & TYPE_CLASSES ||
           node_modelling_rule(after, &work->layer->standard, node);
}

void work_note_plain(model_work *work, const op_list *list)
{
    if (!types_have_changed(work->commit))
        return;
    bool is_outdated = !work->follows_changes;
    for (size_t i = 0; i < list->count && !is_outdated; i++)
        is_outdated = may_change_types(work, &list->ops[i]);
    if (is_outdated)
        forget_types(work);
}

void work_note_declarations(model_work *work)
{
    const catalog *known = work->types.catalog;
    if (!work->follows_changes || !known || work->planned.count == 0) {
        forget_types(work);
        return;
    }
    const uint32_t expanded_changes = known->expanded_changes;
    const planned_range *last = &work->planned.items[work->planned.count - 1];
    for (size_t i = last->first_link; i < last->end_link; i++) {
        const link_change *link = &work->commit->links[i];
        hierarchy_add_reference(&work->types, link->source, link->type, link->target);
    }
    if (known->expanded_changes != expanded_changes)
        work->plans = (table){0};
}

size_t work_node_room(const model_work *work)
{
    const shm *segment = &work->commit->space->segment;
    return (size_t)(segment->end - segment->base) / BYTES_OF_A_SLOT;
}

uas_status work_apply_planned(model_work *work, const op_list *list)
{
    commit *commit = work->commit;
    planned_range range = {.first_change = commit->change_count, .first_link = commit->link_count};
    TRY(scratch_status(&work->memory));
    TRY(store_apply(commit, list, 1));
    range.end_change = commit->change_count;
    range.end_link = commit->link_count;
    PUSH(&work->memory, &work->planned, range);
    return scratch_status(&work->memory);
}

static int compare_with_range(const void *key, const void *element)
{
    size_t index = *(const size_t *)key;
    const planned_range *range = element;
    return index < range->first_change ? -1 : index >= range->end_change;
}

node_origin work_origin_of(model_work *work, uas_handle node)
{
    const node_change *change = commit_change_of(work->commit, node);
    if (!change || change->old_node)
        return NODE_EXISTED;
    size_t index = (size_t)(change - work->commit->changes);
    return work->planned.count && bsearch(&index, work->planned.items, work->planned.count,
                                          sizeof *work->planned.items, compare_with_range)
               ? NODE_PLANNED
               : NODE_ADDED;
}
