/* A small commit spends half its time on cache misses that depend on each other: the parent's entry
 * in the index, its slot, its record and its links, and then the same for the nodes above it, which
 * the rules look at. The scout goes that way ahead of the commit, one miss at each call, while the
 * commit does work that needs none of it. It changes nothing, and may be wrong at no risk. */
#ifndef ENGINE_STORE_APPLY_SCOUT_H
#define ENGINE_STORE_APPLY_SCOUT_H

#include "engine/store/links.h"
#include "engine/store/ops.h"

typedef struct scout {
    uint32_t step; /* the next; 0 if there is none */
    uint32_t hash; /* of the parent's NodeId */
    uint32_t name; /* the hash of the new node's */
    uint32_t slot;
    const struct record *record;
} scout;

/* Sets out for the parent of the first of a few operations, if that adds a node. */
void scout_begin(scout *scout, const uas_snapshot *view, const op_list *items);

void scout_step(scout *scout, const uas_snapshot *view);

HOT void scout_on(scout *scout, const uas_snapshot *view)
{
    if (scout->step)
        scout_step(scout, view);
}

#endif
