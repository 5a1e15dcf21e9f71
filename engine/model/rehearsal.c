/* A rehearsal reads a snapshot like any reader, and leaves alone the attachment's model_layer,
 * which belongs to whoever has the commit lock. */
#include "engine/model/rehearsal.h"

#include "engine/layers.h"
#include "engine/model/types/instantiate.h"
#include "engine/store/forecast.h"

enum {
    FEW_OPERATIONS = 64,
    MANY_REQUESTS = 256, /* repay reading their types afresh */
    BYTES_OF_AN_ID = 48  /* of a node that a plan adds, with its text */
};

typedef struct census {
    uint32_t kinds;
    size_t added;
    size_t deleted;
    size_t requested;
} census;

static census take_census(const op_list *items)
{
    census counts = {0};
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        counts.kinds |= 1U << op->kind;
        counts.added += op->kind == OP_ADD_NODE;
        counts.deleted += op->kind == OP_DELETE_NODE;
        counts.requested += op->kind == OP_MODEL;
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

static void rehearse_deletions(hierarchy *types, commit *forecast, census *counts,
                               rehearsal *result)
{
    op_list *list = commit_list(forecast);
    const deleter by = {forecast,      types->snapshot, types->standard,
                        types->memory, counts->kinds,   &result->grounds};
    if (!list || expand_deletions(&by, &forecast->batch->list, list, &result->doomed))
        return;
    result->commit = uas_snapshot_commit(types->snapshot);
    result->deletions = list;
    counts->deleted += list->count;
}

/* Filling in a plan costs a tenth of what the kernel takes to clear the memory for it. */
static void rehearse_instances(hierarchy *types, commit *forecast, census *counts,
                               rehearsal *result)
{
    const op_list *items = &forecast->batch->list;
    instance_count count = {0};
    for (const op *op = items->ops; op < items->ops + items->count; op++) {
        if (op->kind == OP_MODEL)
            count_instance(types, &count, op);
    }
    if (count.nodes < LEAST_FORECAST_NODES ||
        count.nodes > work_node_room(&(model_work){.commit = forecast}))
        return;
    result->instances = forecast_list(forecast, count.nodes, count.nodes * BYTES_OF_AN_ID);
    counts->added += count.nodes;
}

static rehearsal *rehearse(commit *forecast, census *counts)
{
    const uas_snapshot *snapshot = forecast->before;
    const bool deletes_much =
        counts->deleted && !deletes_few_leaves(snapshot, &forecast->batch->list);
    standard_nodes standard;
    scratch memory = {.arena = forecast->arena};
    if ((!deletes_much && counts->requested < MANY_REQUESTS) ||
        !standard_nodes_find(snapshot, &standard))
        return NULL;
    rehearsal *result = scratch_alloc(&memory, sizeof *result);
    hierarchy types = hierarchy_of(snapshot, &standard, &memory);
    if (result && deletes_much)
        rehearse_deletions(&types, forecast, counts, result);
    if (result && counts->requested >= MANY_REQUESTS)
        rehearse_instances(&types, forecast, counts, result);
    return result;
}

void model_rehearse(uas_batch *batch)
{
    if (batch->trial || (batch->list.count < MANY_REQUESTS && !batch->deletes_nodes))
        return;
    census counts = take_census(&batch->list);
    uas_snapshot *snapshot;
    if (uas_snapshot_begin(batch->space, &snapshot) != UAS_GOOD)
        return;
    commit *forecast = forecast_begin(batch, snapshot);
    if (forecast) {
        batch->rehearsal = rehearse(forecast, &counts);
        forecast_nodes(forecast, counts.added, counts.deleted);
    }
    uas_snapshot_end(snapshot);
}

op_list *list_for_instances(model_work *work)
{
    const rehearsal *known = work->commit->batch->rehearsal;
    op_list *list = known ? known->instances : NULL;
    return list && list->count == 0 ? list : commit_list(work->commit);
}

uas_status find_deletions(model_work *work, op_list **deletions, table *doomed)
{
    commit *commit = work->commit;
    const rehearsal *known = commit->batch->rehearsal;
    known = known && known->deletions ? known : NULL;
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
