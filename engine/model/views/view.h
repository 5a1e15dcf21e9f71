/* What a View holds. Nothing is stored for a member: a node is in a View if a path that the View's
 * rules allow leads up from it to the View, so a question costs the node's ancestors and a View
 * costs nothing to keep up. A symmetric Reference leads both ways (Part 3, 5.3.2). */
#ifndef ENGINE_MODEL_VIEWS_VIEW_H
#define ENGINE_MODEL_VIEWS_VIEW_H

#include "engine/model/views/node_set.h"
#include "engine/model/views/rules.h"

/* A View as one snapshot has it. */
typedef struct view {
    const uas_snapshot *snapshot;
    uas_handle node; /* 0 if the snapshot has no such View, which then holds nothing */
    uas_handle server;
    uas_handle hierarchical;
    rule_list rules[VIEW_RULES];
} view;

view view_open(const uas_snapshot *snapshot, uas_handle node);

/* Whether a View that holds `node` reaches `child` by a hierarchical Reference that leads there. */
bool view_leads_to(const view *view, uas_handle node, uas_handle type, uas_handle child);

typedef enum view_verdict {
    LEFT_OUT,
    HELD,
    IF_TARGET_IS_HELD
} view_verdict;

/* Whether a View that holds `source` also holds this Reference from it, without any search. */
view_verdict view_judge(const view *view, uas_handle source, uas_handle type, uas_handle target);

/* The same, with the search. */
bool view_holds_reference(const view *view, uas_handle source, uas_handle type, uas_handle target);

/* Whether a snapshot has any View at all. */
bool views_exist(const uas_snapshot *snapshot);

#endif
