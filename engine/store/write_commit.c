/* Writes that are commits, such as those of retained Variables. All of one call share a commit, and
 * so a sync, but each still succeeds or fails alone. */
#include <stdlib.h>

#include "engine/store/node.h"
#include "engine/store/writing.h"

/* Some of a call's pending writes, as one commit. */
typedef struct write_set {
    const write_call *call;
    pending_write *writes;
    size_t count;
} write_set;

/* Adds a write to `list`. One that builds on the old value gives WRITE_AGAIN while others wait
 * there.
 */
static uas_status list_write(commit *commit, request *request, op_list *list)
{
    uas_data_value whole;
    TRY(write_check_again(commit->after, request, &whole));
    if (request->is_partial && list->count)
        return WRITE_AGAIN;
    if (request->is_partial)
        TRY(uas_arena_keep_variant(commit->arena, &whole.value));
    op *set = op_list_push(list, OP_SET_VALUE, 0);
    if (!set)
        return fail_no_memory();
    set->as.value = whole;
    set->id = id_at(commit->after, slot_of(request->node));
    return uas_arena_keep_node_id(commit->arena, &set->id);
}

/* Under the commit lock, where the value that a range applies to stands still. */
static uas_status set_in_commit(commit *commit, const op *deferred)
{
    const write_set *set = deferred->as.custom.argument;
    op_list *list = commit_list(commit);
    uas_status status = UAS_GOOD;
    bool has_applied = false;
    for (pending_write *write = set->writes; list && write < set->writes + set->count;) {
        request request = request_for(set->call, write->index, write->node);
        status = list_write(commit, &request, list);
        uas_arena_free(&request.arena);
        if (status == UAS_BAD_OUT_OF_MEMORY)
            return status;
        if (status != WRITE_AGAIN) {
            write++->is_stale = status != UAS_GOOD;
            continue;
        }
        TRY(store_apply(commit, list, 1));
        has_applied = true;
        list = commit_list(commit);
    }
    if (!list)
        return fail_no_memory();
    if (list->count)
        return store_apply(commit, list, 1);
    return has_applied ? UAS_GOOD : status;
}

static uas_status commit_set(const write_set *set)
{
    const write_call *call = set->call;
    uas_batch *batch;
    TRY(uas_batch_new(call->space, &batch));
    batch->caller = call->options ? call->options->caller : NULL;
    batch->is_one_write = true;
    batch->privileged = call->is_raw;
    uas_status status = batch_defer(batch, set_in_commit, set);
    if (!status)
        status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

static bool fails_all_alike(uas_status status)
{
    return status == UAS_BAD_TIMEOUT || status == UAS_BAD_RESOURCE_UNAVAILABLE ||
           status == UAS_BAD_SHUTDOWN || status == UAS_BAD_NO_COMMUNICATION ||
           status == UAS_UNCERTAIN;
}

/* A commit that one of its writes may have spoilt is tried again in halves. */
static void commit_all(write_call *call, pending_write *writes, size_t count)
{
    for (size_t most = count, done = 0; done < count;) {
        size_t some = count - done < most ? count - done : most;
        uas_status status = commit_set(&(write_set){call, writes + done, some});
        if (status && !fails_all_alike(status) && some > 1) {
            most = some / 2;
            continue;
        }
        for (size_t end = fails_all_alike(status) ? count : done + some; done < end; done++) {
            pending_write *write = &writes[done];
            write->is_stale &= !fails_all_alike(status);
            if (write->is_stale)
                continue;
            write_report(call, write->index, write->index + 1, status);
            if (!status)
                write_repeat_text(call->space, write->text);
        }
        most = status ? most : 2 * some;
    }
}

/* A write whose checks have gone stale starts anew, and so finds its own error if it has one. */
void write_commit_pending(write_call *call)
{
    while (call->pending.count) {
        pending_write *writes = call->pending.items;
        size_t count = call->pending.count;
        memset(&call->pending, 0, sizeof call->pending);
        commit_all(call, writes, count);
        for (size_t i = 0; i < count; i++) {
            if (writes[i].is_stale)
                write_slowly(call, writes[i].index, writes[i].node);
        }
        free(writes);
    }
}
