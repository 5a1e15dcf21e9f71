/* What the two halves of the Views' part in a commit share. view_changes.c finds what changed and
 * hangs it on the ancestry of each snapshot. view_stage.c asks each View there what it saw. */
#ifndef ENGINE_EVENTS_VIEW_STAGE_H
#define ENGINE_EVENTS_VIEW_STAGE_H

#include "engine/events/stage.h"
#include "engine/model/views/reach.h"

/* The snapshots of a commit. Leaving a View is entering it with the two exchanged. */
typedef enum side {
    BEFORE,
    AFTER,
    SIDES
} side;

static inline side other_side(side side)
{
    return side == BEFORE ? AFTER : BEFORE;
}

/* A versioned node that the commit changed. */
typedef struct changed_node {
    const kin *lives[SIDES]; /* NULL on a side that lacks it */
    uint32_t own_verbs;      /* which any View that holds it sees */
    uint32_t seen_verbs;     /* of its References, as the View `seen_by` saw them */
    uas_handle seen_by;
    uas_handle listed_by;
} changed_node;

/* A Reference that only one side has, or whose ReferenceType differs between the two. */
typedef struct changed_link {
    uas_handle type;
    uas_handle target;
    changed_node *ends[2]; /* of the source and the target; NULL for one that is none */
    bool is_retyped;
    bool may_move; /* other nodes than new and deleted ones may come or go with it */
    struct changed_link *next;
} changed_link;

/* A member of one side's ancestry. */
typedef struct marked_kin {
    kin kin;
    changed_node *changed; /* may be NULL */
    changed_link *links;   /* that it is the source of */
    uas_handle met_by;     /* the last View whose search on the other side came to it */
    bool is_redefined;
    bool was_awaited; /* it is new, and older References name it */
} marked_kin;

/* Makes the ancestries of both sides from what the commit changed. */
uas_status find_view_changes(event_stage *stage, ancestry sides[SIDES]);

#endif
