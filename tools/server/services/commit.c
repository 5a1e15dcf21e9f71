/* A batch is all or nothing, and names the item that it fails on. So leave that item out and try
 * again, until what is left goes through as one commit. */
#include "tools/server/services/commit.h"

#include <stdlib.h>

#include "tools/server/sessions/registered.h"

enum {
    MAX_RACES = 8 /* with other commits, for an index in the table of servers */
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

static uas_status commit_what_fits(request *asked, stage_function *stage, uas_batch *batch,
                                   uas_status *results, size_t *ends, uint32_t count)
{
    uas_batch_set_caller(batch, asked->caller);
    for (unsigned races = 0;;) {
        if (!stage_all(asked, stage, batch, results, ends, count))
            continue;
        uas_status status = uas_batch_commit(batch, NULL);
        if (status == UAS_GOOD)
            return status;
        if (status == UAS_BAD_REQUEST_INTERRUPTED && races++ < MAX_RACES)
            continue;
        size_t position = uas_batch_failed_item(batch);
        uint32_t culprit = 0;
        while (culprit < count && ends[culprit] <= position)
            culprit++;
        if (culprit == count)
            return status;
        results[culprit] = status;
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
