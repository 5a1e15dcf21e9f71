/* Which Views hold which of many nodes. An ancestry is those nodes and all above them, found once.
 * A View is then followed downwards within it, and so costs only the part that it holds, however
 * many other Views hold the same nodes. */
#ifndef ENGINE_MODEL_VIEWS_REACH_H
#define ENGINE_MODEL_VIEWS_REACH_H

#include "engine/model/scratch.h"
#include "engine/model/views/view.h"

typedef struct kin {
    uas_handle node;
    uas_handle holder; /* the last View that was found to hold it */
    struct kin_link *children;
} kin;

typedef VECTOR(kin *) kin_list;

typedef struct ancestry {
    scratch *memory;
    const uas_snapshot *snapshot;
    size_t kin_size; /* of a user's struct that begins with a kin, and starts zeroed */
    kin_list views;  /* the Views among its members */
    view view;       /* that was chosen last */
    kin_list held;   /* the members that this View holds */

    /* The rest is private. */
    table members;
    kin_list unclimbed;
    VECTOR(const struct kin_link *) entrances;
} ancestry;

static inline ancestry ancestry_of(const uas_snapshot *snapshot, scratch *memory, size_t kin_size)
{
    return (ancestry){.memory = memory, .snapshot = snapshot, .kin_size = kin_size};
}

/* Makes `node` a member, if it is none yet. Gives NULL without memory. */
kin *ancestry_add(ancestry *ancestry, uas_handle node);

/* Makes `view`, which has not been chosen before, the one that the questions below are about. */
void ancestry_choose(ancestry *ancestry, const view *view);

/* `member` may be NULL. */
static inline bool kin_is_held(const ancestry *ancestry, const kin *member)
{
    return member && member->holder && member->holder == ancestry->view.node;
}

static inline bool ancestry_holds(ancestry *ancestry, uas_handle node)
{
    return kin_is_held(ancestry, ancestry_add(ancestry, node));
}

/* Adds to `nodes` each View that holds one of them. */
uas_status add_views_that_hold(const uas_snapshot *snapshot, node_set *nodes);

#endif
