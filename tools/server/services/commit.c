/* A batch is all or nothing, and can list the items that it fails on. So leave those out and try
 * again, until what is left goes through as one commit. */
#include "tools/server/services/commit.h"

#include <stdlib.h>

#include "tools/server/sessions/registered.h"

enum {
    MAX_RACES =
        8 /* with other commits, which take an index in the table of servers or mend an item */
};

/* Fills the batch anew. `ends` receives its size after each item. False if it refused one. */
static bool stage_all(request *asked, stage_function *stage, uas_batch *batch, uas_status *results,
                      size_t *ends, uint32_t count)
{
    bool is_clean = true;
    uas_batch_clear(batch);
    for (uint32_t i = 0; i < count; i++) {
        if (results[i] == UAS_GOOD) {
            results[i] = stage(asked, batch, i);
            if (results[i] != UAS_GOOD) {
                /* The batch keeps a failure, which must not be laid on the items that follow. */
                is_clean = false;
                uas_batch_clear(batch);
            }
        }
        ends[i] = uas_batch_size(batch);
    }
    return is_clean;
}

/* Where the failures of a batch go. */
typedef struct verdicts {
    uas_status *results;
    const size_t *ends;
    uint32_t count;
    uint32_t next; /* failures come in the order of the items */
    bool has_culprit;
} verdicts;

static void refuse_item(void *context, const uas_batch_failure *failure)
{
    verdicts *items = context;
    while (items->next < items->count && items->ends[items->next] <= failure->item)
        items->next++;
    if (items->next < items->count && items->results[items->next] == UAS_GOOD) {
        items->results[items->next] = failure->status;
        items->has_culprit = true;
    }
}

static uas_status commit_what_fits(request *asked, stage_function *stage, uas_batch *batch,
                                   uas_status *results, size_t *ends, uint32_t count)
{
    uas_batch_set_caller(batch, asked->caller);
    for (unsigned races = 0;;) {
        if (!stage_all(asked, stage, batch, results, ends, count))
            continue;
        uas_status status = uas_batch_commit(batch, NULL);
        if (!uas_is_bad(status)) /* a commit in doubt must not be made again */
            return status;
        if (status == UAS_BAD_REQUEST_INTERRUPTED && races++ < MAX_RACES)
            continue;
        if (uas_batch_failed_item(batch) == SIZE_MAX)
            return status;
        verdicts items = {results, ends, count, 0, false};
        uas_status checked = uas_batch_check(batch, refuse_item, &items);
        if (!items.has_culprit && (checked != UAS_GOOD || races++ >= MAX_RACES))
            return status;
    }
}

void commit_items(request *asked, stage_function *stage, uas_status *results, uint32_t count)
{
    uas_batch *batch = NULL;
    size_t *ends = malloc(count * sizeof *ends);
    uas_status status = ends ? uas_batch_new(asked->server->space, &batch) : UAS_BAD_OUT_OF_MEMORY;
    if (status == UAS_GOOD)
        status = commit_what_fits(asked, stage, batch, results, ends, count);
    for (uint32_t i = 0; i < count; i++)
        results[i] = results[i] == UAS_GOOD ? status : results[i];
    uas_batch_free(batch);
    free(ends);
}

bool request_local_id(request *asked, uas_expanded_node_id *id)
{
    if (id->server_index != 0)
        return false;
    if (id->namespace_uri.length > 0)
        return uas_namespace_index(asked->snapshot, id->namespace_uri, &id->id.namespace_index) ==
               UAS_GOOD;
    request_expand_alias(asked, &id->id);
    return true;
}
