/* A look at the source's model, and when to take the next. */
#ifndef UASPACE_MIRROR_LOOK_H
#define UASPACE_MIRROR_LOOK_H

#include "tools/mirror/model/selection.h"
#include "tools/mirror/model/survey.h"

typedef struct looks {
    survey known;
    uint64_t whole_size; /* of the survey, after the last whole look */
    uint64_t wanted_at;  /* when a look was first asked for, or 0 */
    uint64_t ended_at;
    uint64_t whole_ended_at;
    uint64_t duration_ms;
    uint64_t whole_duration_ms;
    unsigned failures; /* in a row */
    bool wants_whole;
    bool is_under_way;
    bool needs_user; /* the last failed for something that only the user can mend */
} looks;

/* Nodes, as a commit has changed them. */
typedef struct model_change {
    size_t added, deleted, changed;
} model_change;

/* Asks for a look at everything. */
void look_again(mirror *self);

/* Asks for a look at a node, and with `children` at what it leads to. False if it is not known. */
bool look_at(mirror *self, const uas_node_id *id, bool children);

/* UINT64_MAX if none is due. */
uint64_t look_due_at(const mirror *self);

/* Looks, and commits the difference. After a failure the copy is as it was. */
uas_status look_take(mirror *self);

/* Frees what is known, so that the next look is a whole one. */
void looks_forget(looks *self);

/* difference.c */
uas_status commit_difference(mirror *self, survey *all, model_change *change);

#endif
