/* Finding all the items of a batch that fail. Each round is a trial commit without the items that
 * have failed so far. A round finds all that fail in one stage, so the number of rounds does not
 * grow with the number of items. */
#include "engine/store/trial.h"

#include <stdio.h>
#include <stdlib.h>

#include "engine/store/containers.h"

enum {
    MOST_ROUNDS = 64
};

typedef struct batch_trial {
    VECTOR(uas_batch_failure) failures;
    uas_arena messages;
    bool *has_failed; /* for each item */
    size_t left_out;  /* how many of the failures are of earlier rounds */
    bool has_ended;   /* this round came through all the stages */
} trial;

/* Whether a failure is the item's own, and so would go with it. */
static bool is_of_item(const uas_batch *batch, size_t item, uas_status status)
{
    return item < batch->item_count && status != UAS_BAD_OUT_OF_MEMORY &&
           status != UAS_BAD_TIMEOUT && status != UAS_BAD_REQUEST_INTERRUPTED;
}

static uas_status note_failure(trial *trial, size_t item, uas_status status, const char *message)
{
    if (item != SIZE_MAX && trial->has_failed[item])
        return UAS_GOOD;
    const char *kept = uas_arena_copy(&trial->messages, message, strlen(message));
    if (!kept)
        return fail_no_memory();
    VECTOR_PUSH(&trial->failures, (uas_batch_failure){item, status, kept});
    if (item != SIZE_MAX)
        trial->has_failed[item] = true;
    return UAS_GOOD;
}

uas_status commit_decline(commit *commit, uint32_t item, uas_status status)
{
    uas_batch *batch = commit->batch;
    if (!batch->trial || !is_of_item(batch, item, status))
        return commit_blame(commit, item, status);
    return note_failure(batch->trial, item, status, uas_last_error());
}

bool trial_leaves_out(const commit *commit)
{
    return commit->batch->trial && commit->batch->trial->left_out;
}

uas_status trial_verdict(const trial *trial)
{
    if (trial->failures.count == trial->left_out)
        return UAS_GOOD;
    const uas_batch_failure *first = &trial->failures.items[trial->left_out];
    return fail(first->status, "%s", first->message);
}

uas_status trial_end(trial *trial)
{
    trial->has_ended = true;
    return fail(UAS_BAD_OPERATION_ABANDONED, "the batch was only checked");
}

/* Gives the batch those of `all` whose items have not failed. `*own` holds them. */
static uas_status leave_out_failures(uas_batch *batch, const op_list *all, op_list *own)
{
    trial *trial = batch->trial;
    trial->left_out = trial->failures.count;
    if (trial->left_out == 0)
        return UAS_GOOD;
    own->count = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (trial->has_failed[all->ops[i].item])
            continue;
        op *copy = op_list_push(own, all->ops[i].kind, all->ops[i].item);
        if (!copy)
            return fail_no_memory();
        *copy = all->ops[i];
    }
    batch->list = *own;
    return UAS_GOOD;
}

static uas_status run_rounds(uas_batch *batch, const op_list *all, op_list *own)
{
    trial *trial = batch->trial;
    for (int round = 0; round < MOST_ROUNDS; round++) {
        TRY(leave_out_failures(batch, all, own));
        if (batch->list.count == 0)
            break;
        trial->has_ended = false;
        batch->failed_item = SIZE_MAX;
        uas_status status = uas_batch_commit(batch, NULL);
        bool is_known = is_of_item(batch, batch->failed_item, status);
        if (is_known)
            TRY(note_failure(trial, batch->failed_item, status, uas_last_error()));
        if (trial->failures.count == trial->left_out)
            return trial->has_ended ? UAS_GOOD
                                    : note_failure(trial, SIZE_MAX, status, uas_last_error());
    }
    return UAS_GOOD;
}

static uas_status find_failures(uas_batch *batch, trial *trial)
{
    if (batch->has_lost_refusal ||
        !(trial->has_failed = calloc(batch->item_count + 1, sizeof *trial->has_failed)))
        return fail_no_memory();
    for (const batch_warning *refused = batch->refusals; refused; refused = refused->next)
        TRY(note_failure(trial, refused->item, refused->status, refused->text));

    const op_list all = batch->list;
    const uas_status refusal = batch->status;
    const size_t failed_item = batch->failed_item;
    op_list own = {0};
    batch->trial = trial;
    batch->status = UAS_GOOD;
    uas_status status = run_rounds(batch, &all, &own);
    batch->list = all;
    batch->status = refusal;
    batch->failed_item = failed_item;
    batch->trial = NULL;
    if (batch->refusals)
        (void)snprintf(batch->message, sizeof batch->message, "%s", batch->refusals->text);
    op_list_free(&own);
    return status;
}

static int compare_failures(const void *left, const void *right)
{
    const uas_batch_failure *a = left;
    const uas_batch_failure *b = right;
    return a->item < b->item ? -1 : a->item > b->item;
}

uas_status uas_batch_check(uas_batch *batch,
                           void (*visit)(void *context, const uas_batch_failure *failure),
                           void *context)
{
    trial trial = {0};
    uas_status status = find_failures(batch, &trial);
    if (status == UAS_GOOD && trial.failures.count) {
        qsort(trial.failures.items, trial.failures.count, sizeof *trial.failures.items,
              compare_failures);
        for (size_t i = 0; visit && i < trial.failures.count; i++)
            visit(context, &trial.failures.items[i]);
        status = fail(trial.failures.items[0].status, "%s", trial.failures.items[0].message);
    }
    free(trial.failures.items);
    free(trial.has_failed);
    uas_arena_free(&trial.messages);
    return status;
}
