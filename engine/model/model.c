/* The model's first stage of a commit: from what a batch asks for to the store's operations. */
#include <stdlib.h>

#include "engine/layers.h"
#include "engine/model/type_names.h"
#include "engine/model/types/deletion.h"
#include "engine/model/types/evolution.h"
#include "engine/model/types/instantiate.h"
#include "engine/model/types/plan.h"
#include "engine/store/trial.h"

/* Leaves `*layer` NULL until the space holds namespace 0. Under the commit lock. */
static uas_status find_layer(commit *commit, model_layer **layer)
{
    *layer = commit->space->layers[LAYER_MODEL];
    standard_nodes standard;
    if (*layer || !standard_nodes_find(commit->before, &standard))
        return UAS_GOOD;
    *layer = calloc(1, sizeof **layer);
    if (!*layer)
        return fail_no_memory();
    (*layer)->standard = standard;
    commit->space->layers[LAYER_MODEL] = *layer;
    return UAS_GOOD;
}

static void survey(model_work *work)
{
    const op_list *items = &work->commit->batch->list;
    uint32_t kinds = 0;
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        kinds |= 1U << op->kind;
        if (op->kind == OP_ADD_NODE)
            work->has_long_names |=
                op->as.node.name.name.length > MAX_NAME_LENGTH || has_long_identifier(&op->id);
    }
    work->kinds = kinds;
}

static uas_status apply(model_work *work)
{
    const uint32_t kinds = work->kinds;
    commit *commit = work->commit;
    const bool may_strand = trial_leaves_out(commit) && !commit->batch->lenient;
    if (!(kinds & (1U << OP_MODEL | 1U << OP_DELETE_NODE)) && !may_strand)
        return store_apply(commit, &commit->batch->list, 1);

    op_list *deletions = commit_list(commit);
    op_list *both = scratch_alloc(&work->memory, 2 * sizeof *both);
    if (!deletions || !both)
        return fail_no_memory();
    table doomed = {0};
    if (kinds & 1U << OP_DELETE_NODE)
        TRY(expand_deletions(work, deletions, &doomed));
    if (kinds & 1U << OP_MODEL) {
        work_read_types(work);
        return apply_in_order(work, deletions, &doomed);
    }
    if (may_strand)
        TRY(decline_stranded(work, &doomed));
    both[0] = commit->batch->list;
    both[1] = *deletions;
    return store_apply(commit, both, 2);
}

uas_status model_apply(commit *commit)
{
    model_layer *layer;
    TRY(find_layer(commit, &layer));
    if (!layer)
        return store_apply(commit, &commit->batch->list, 1);
    model_work *work = uas_arena_alloc(commit->arena, sizeof *work);
    if (!work)
        return fail_no_memory();
    *work = (model_work){commit, layer, .memory.arena = commit->arena};
    layer->work = work;

    survey(work);
    TRY(apply(work));
    TRY(commit_verdict(commit));

    /* A lenient batch keeps what its NodeSet says, and adds nothing to it. */
    if (commit->batch->lenient || work->kinds == 1U << OP_ADD_NODE)
        return UAS_GOOD;
    work_read_types(work);
    return carry_type_changes(work);
}

void model_detach(uas_space *space)
{
    model_layer *layer = space->layers[LAYER_MODEL];
    if (layer) {
        plan_cache_free(layer);
        uas_arena_free(&layer->kept.arena);
    }
    free(layer);
    type_names_free(space);
    space->layers[LAYER_MODEL] = NULL;
}
