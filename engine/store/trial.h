/* A trial is a commit that uas_batch_check() makes and never publishes. Where a real commit stops
 * at the first item that fails, a trial notes it and goes on with the others for as long as the
 * stage can. */
#ifndef ENGINE_STORE_TRIAL_H
#define ENGINE_STORE_TRIAL_H

#include "engine/store/commit.h"

/* As commit_blame(), for a place where the stage can skip the item's work and go on. In a trial,
 * the result is then UAS_GOOD. */
uas_status commit_decline(commit *commit, uint32_t item, uas_status status);

/* Whether this is a trial from which items that have failed are left out. */
bool trial_leaves_out(const commit *commit);

uas_status trial_verdict(const struct batch_trial *trial);

/* Fails if an item was declined. It stands before work that would be misled by what was skipped. */
static inline uas_status commit_verdict(const commit *commit)
{
    return commit->batch->trial ? trial_verdict(commit->batch->trial) : UAS_GOOD;
}

/* Ends a trial that has come through all the stages: fails, so that it is undone. */
uas_status trial_end(struct batch_trial *trial);

#endif
