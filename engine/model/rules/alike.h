/* Checking the new instances of a commit, most of which are alike. The first of a kind gets all the
 * rules. If it passes, the others get only those that could tell them from it, which is mostly
 * none: see rule_input. */
#ifndef ENGINE_MODEL_RULES_ALIKE_H
#define ENGINE_MODEL_RULES_ALIKE_H

#include "engine/model/rules/checker.h"

enum {
    RECENT_KINDS = 8
};

/* What the rules see of a new node's parent. */
typedef struct setting {
    place place;
    uas_handle type_definition;
    uint32_t node_class;
} setting;

/* Set the first two, and zero the rest. */
typedef struct alike_checker {
    checker *check;
    model_work *work;
    bool is_plain;     /* the node at hand */
    uas_handle parent; /* its parent */
    setting above;
    table kinds;
    const struct kind *recent[RECENT_KINDS];
    const struct kind **kind_of_change; /* for the plain nodes that have children; may be NULL */
} alike_checker;

/* Checks a new leaf or a plain node, along with `link` from its parent. `plain` is the change of a
 * plain one, else NULL. */
uas_status check_child(alike_checker *alike, const link_change *link, const node_change *plain);

#endif
