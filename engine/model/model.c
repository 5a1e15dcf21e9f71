/* The model's first stage of a commit: from what a batch asks for to the store's operations. */
#include <stdlib.h>

#include "engine/layers.h"
#include "engine/model/rehearsal.h"
#include "engine/model/type_names.h"
#include "engine/model/types/evolution.h"
#include "engine/model/types/exposure.h"
#include "engine/model/types/inheritance.h"
#include "engine/model/types/instantiate.h"
#include "engine/model/types/naming_rules.h"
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
    for (const op *op = items->ops; op < items->ops + items->count; op++)
        kinds |= 1U << op->kind;
    work->kinds = kinds;
}

static uas_status apply(model_work *work)
{
    const uint32_t kinds = work->kinds;
    commit *commit = work->commit;
    const bool may_strand = trial_leaves_out(commit) && !commit->batch->lenient;
    if (!(kinds & (1U << OP_MODEL | 1U << OP_DELETE_NODE)) && !may_strand)
        return store_apply(commit, work->items, 1);

    op_list *deletions;
    table doomed = {0};
    TRY(find_deletions(work, &deletions, &doomed));
    if (kinds & 1U << OP_MODEL) {
        work_read_types(work);
        return apply_in_order(work, deletions, &doomed);
    }
    if (may_strand)
        TRY(decline_stranded(work, &doomed));
    return store_apply(commit, (op_list[]){*work->items, *deletions}, 2);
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
    *work = (model_work){commit, layer, &commit->batch->list, .memory.arena = commit->arena};
    layer->work = work;

    survey(work);
    if (commit->batch->heirs && !commit->batch->lenient)
        TRY(inherit_attributes(work));
    TRY(apply(work));
    TRY(commit_verdict(commit));

    /* A lenient batch keeps what its NodeSet says, and adds nothing to it. */
    if (commit->batch->lenient || work->kinds == 1U << OP_ADD_NODE)
        return UAS_GOOD;
    work_read_types(work);
    return carry_type_changes(work);
}

uas_status model_follow_values(commit *commit)
{
    const model_layer *layer = commit->space->layers[LAYER_MODEL];
    if (!layer)
        return UAS_GOOD;
    model_work *work = layer->work;
    find_changed_rules(work);
    if (commit->batch->lenient)
        return UAS_GOOD;
    if (work->changed_rules.count) {
        work_read_types(work);
        TRY(carry_type_changes(work));
    }
    if (work->kinds & (1U << OP_SET_VALUE | 1U << OP_DEFERRED) || work->exposed_arrays.count)
        return follow_arrays(work);
    return UAS_GOOD;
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
