/* Work on a batch before it takes the commit lock, so that it holds the lock for less long. Nothing
 * here changes the space, and a commit must come to the same result without it. */
#ifndef ENGINE_STORE_FORECAST_H
#define ENGINE_STORE_FORECAST_H

#include "engine/store/commit.h"

/* The workspace for fewer nodes grows in no time, and the batch keeps it. */
enum {
    LEAST_FORECAST_NODES = 4096
};

/* A commit that only reads: `before` and `after` are both `snapshot`. Its arena and its lists last
 * until the real commit ends. NULL without memory. */
commit *forecast_begin(uas_batch *batch, const uas_snapshot *snapshot);

/* Takes from the system the memory that the store will need in this process to add and delete so
 * many nodes. Growing its arrays and touching their pages is much of what a large commit costs. */
void forecast_nodes(commit *forecast, size_t added, size_t deleted);

/* The same for a list of `count` operations that a stage will make, and for `bytes` of the arena.
 * Gives that list, which is empty; or NULL. */
op_list *forecast_list(commit *forecast, size_t count, size_t bytes);

#endif
