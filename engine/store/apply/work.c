/* The workspace of a commit. A batch keeps its own from one commit to the next, so that a small
 * commit allocates nothing. */
#include "engine/store/apply/work.h"

#include <stdlib.h>

#include "engine/store/apply/graves.h"
#include "engine/store/cell.h"
#include "engine/store/query.h"
#include "engine/store/snapshot.h"
#include "shm/heap.h"

/* A workspace that a commit of more changes has grown is not kept. */
enum {
    MOST_KEPT_CHANGES = 1 << 16
};

struct owned_list {
    op_list list;
    struct owned_list *next;
};

uas_status work_begin(uas_batch *batch, const uas_snapshot *pinned, shm_ref old_root,
                      uint64_t number, work_mode mode, shm_ref *new_root)
{
    if (!batch->work && !(batch->work = calloc(1, sizeof *batch->work)))
        return fail_no_memory();
    work *work = batch->work;
    work->segment = &batch->space->segment;
    scout_begin(&work->scout, pinned, &batch->list);
    TRY(root_copy(work->segment, old_root, new_root));
    work->root = shm_at(work->segment, *new_root);
    work->root->commit = number;
    work->before = snapshot_of_root(pinned, shm_at(work->segment, old_root));
    work->after = snapshot_of_root(pinned, work->root);
    work->mode = mode;
    work->commit = (commit){.space = batch->space,
                            .batch = batch,
                            .number = number,
                            .time = uas_now(),
                            .before = &work->before,
                            .after = &work->after,
                            .arena = &work->arena};
    work->applied_end = &work->commit.applied;
    work->warnings_end = &batch->warnings;
    batch->warnings = NULL;
    batch->failed_item = SIZE_MAX;
    uas_arena_reset(&batch->warning_arena);
    return UAS_GOOD;
}

static void free_lists(work *work)
{
    for (; work->owned_lists; work->owned_lists = work->owned_lists->next)
        op_list_free(&work->owned_lists->list);
}

void work_end(uas_batch *batch)
{
    work *work = batch->work;
    batch->rehearsal = NULL;
    if (UNLIKELY(work && work->expects_growth)) {
        shm_expect_nothing(&batch->space->segment);
        work->expects_growth = false;
    }
    if (!work || work->changes.capacity > MOST_KEPT_CHANGES) {
        work_free(batch);
        return;
    }
    free_lists(work);
    uas_arena_reset(&work->arena);
    uas_encoder_rewind(&work->notes, 0);
    work->changes.count = work->touches.count = work->links.count = 0;
    map_clear(&work->touch_of_slot);
    free(work->touch_by_slot.items);
    work->touch_by_slot = (word_vector){0};
}

void work_free(uas_batch *batch)
{
    work *work = batch->work;
    if (!work)
        return;
    free_lists(work);
    uas_arena_free(&work->arena);
    uas_encoder_free(&work->notes);
    uas_encoder_free(&work->feed_record);
    tree_scratch_free(&work->tree);
    free(work->met_names.items);
    free(work->touch_by_slot.items);
    void *arrays[] = {work->revisited.items,    work->changes.items,   work->touches.items,
                      work->links.items,        work->added.items,     work->edited.items,
                      work->cells.items,        work->types.items,     work->loosened.items,
                      work->doomed.items,       work->edits.items,     work->gathered.items,
                      work->shape_uses.items,   work->new_links.pairs, work->use_of_shape.pairs,
                      work->touch_of_slot.pairs};
    for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++)
        free(arrays[i]);
    free(work);
    batch->work = NULL;
}

op_list *commit_list(commit *commit)
{
    work *work = (struct commit_work *)commit;
    struct owned_list *owned = uas_arena_alloc(&work->arena, sizeof *owned);
    if (!owned)
        return NULL;
    *owned = (struct owned_list){.next = work->owned_lists};
    work->owned_lists = owned;
    return &owned->list;
}

node_change *commit_change_of(commit *commit, uas_handle node)
{
    work *work = (struct commit_work *)commit;
    uint32_t position =
        is_slot(&work->after, slot_of(node)) ? touch_find(work, slot_of(node)) : NO_POSITION;
    return position == NO_POSITION ? NULL : &work->changes.items[position];
}

uas_status commit_hold_value(commit *commit, uas_handle variable)
{
    /* No writer knows of one that the commit has added. */
    if (!(node_class_of(commit->before, variable) & node_class_of(commit->after, variable) &
          VALUE_CLASSES))
        return UAS_GOOD;
    return cell_hold(commit->after, slot_of(variable));
}

uas_status commit_blame(commit *commit, uint32_t item, uas_status status)
{
    commit->batch->failed_item = item < commit->batch->item_count ? item : SIZE_MAX;
    return status;
}

uas_status commit_complain(commit *commit, uint32_t item, uas_status status)
{
    work *work = (struct commit_work *)commit;
    uas_batch *batch = commit->batch;
    if (work->mode != WORK_CHECKED)
        return UAS_GOOD;
    if (!batch->lenient)
        return commit_decline(commit, item, status);
    const char *message = uas_last_error();
    const char *text = uas_arena_copy(&batch->warning_arena, message, strlen(message));
    batch_warning *warning = uas_arena_alloc(&batch->warning_arena, sizeof *warning);
    if (!text || !warning)
        return fail_no_memory();
    *warning = (batch_warning){NULL, item < batch->item_count ? item : SIZE_MAX, status, text};
    *work->warnings_end = warning;
    work->warnings_end = &warning->next;
    return UAS_GOOD;
}

void commit_note_changed_types(commit *commit)
{
    ((work *)commit)->root->types_version = commit->number;
}

uas_status commit_note(commit *commit, const void *bytes, size_t size)
{
    uas_encoder *notes = &((work *)commit)->notes;
    uas_encode_bytes(notes, bytes, size);
    return notes->status;
}
