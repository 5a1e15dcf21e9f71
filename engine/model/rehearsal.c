/* A rehearsal reads a snapshot like any reader, and leaves alone the attachment's model_layer,
 * which belongs to whoever has the commit lock. */
#include "engine/model/rehearsal.h"

#include "engine/layers.h"
#include "engine/store/forecast.h"

enum {
    FEW_OPERATIONS = 64
};

typedef struct census {
    uint32_t kinds;
    size_t added;
    size_t deleted;
} census;

static census take_census(const op_list *items)
{
    census counts = {0};
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        counts.kinds |= 1U << op->kind;
        counts.added += op->kind == OP_ADD_NODE;
        counts.deleted += op->kind == OP_DELETE_NODE;
    }
    return counts;
}

static bool deletes_few_leaves(const uas_snapshot *snapshot, const op_list *items)
{
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        uas_handle node = 0;
        if (op - items->ops == FEW_OPERATIONS ||
            (op->kind == OP_DELETE_NODE && uas_find_many(snapshot, &op->id, 1, &node) &&
             !node_is_leaf(snapshot, node)))
            return false;
    }
    return true;
}

static rehearsal *rehearse_deletions(commit *forecast, uint32_t kinds)
{
    standard_nodes standard;
    scratch memory = {.arena = forecast->arena};
    rehearsal *result = scratch_alloc(&memory, sizeof *result);
    if (!result || !(result->deletions = commit_list(forecast)) ||
        !standard_nodes_find(forecast->before, &standard))
        return NULL;
    result->commit = uas_snapshot_commit(forecast->before);
    const deleter by = {forecast, forecast->before, &standard, &memory, kinds, &result->grounds};
    return expand_deletions(&by, &forecast->batch->list, result->deletions, &result->doomed)
               ? NULL
               : result;
}

void model_rehearse(uas_batch *batch)
{
    if (batch->trial || (batch->list.count < LEAST_FORECAST_NODES && !batch->deletes_nodes))
        return;
    census counts = take_census(&batch->list);
    uas_snapshot *snapshot;
    if (uas_snapshot_begin(batch->space, &snapshot) != UAS_GOOD)
        return;
    commit *forecast = forecast_begin(batch, snapshot);
    if (forecast && counts.deleted && !deletes_few_leaves(snapshot, &batch->list))
        batch->rehearsal = rehearse_deletions(forecast, counts.kinds);
    if (batch->rehearsal)
        counts.deleted += batch->rehearsal->deletions->count;
    if (forecast)
        forecast_nodes(forecast, counts.added, counts.deleted);
    uas_snapshot_end(snapshot);
}

uas_status find_deletions(model_work *work, op_list **deletions, table *doomed)
{
    commit *commit = work->commit;
    const rehearsal *known = commit->batch->rehearsal;
    *deletions = known ? known->deletions : commit_list(commit);
    if (!*deletions)
        return fail_no_memory();
    if (known && (known->commit == uas_snapshot_commit(commit->before) ||
                  grounds_stand(&known->grounds, known->commit, commit->before))) {
        *doomed = known->doomed;
        return UAS_GOOD;
    }
    (*deletions)->count = 0; /* its memory is of use still */
    if (!(work->kinds & 1U << OP_DELETE_NODE))
        return UAS_GOOD;
    const deleter by = {commit,        commit->before, &work->layer->standard,
                        &work->memory, work->kinds,    NULL};
    return expand_deletions(&by, work->items, *deletions, doomed);
}
