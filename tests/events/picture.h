/* A plain model of Views, versions and Events, for a small space of known nodes. A picture is all
 * that they depend on, read with no help from the code that keeps them. What a commit must report
 * follows from the pictures before and after it. */
#ifndef TESTS_EVENTS_PICTURE_H
#define TESTS_EVENTS_PICTURE_H

#include "tests/events/listening.h"

/* Nodes by number, in the order of their names: folders, Properties, and Views with a NodeVersion
 * each. */
enum {
    FOLDERS = 10,
    PROPERTIES = 8,
    VIEWS = 3,
    FIRST_PROPERTY = FOLDERS,
    FIRST_VIEW = FIRST_PROPERTY + PROPERTIES,
    NODES = FIRST_VIEW + 2 * VIEWS
};

/* ReferenceTypes by number. The last may be symmetric, and always leads to a higher number. */
enum {
    TYPE_ORGANIZES,
    TYPE_HAS_PROPERTY,
    FIRST_OWN_TYPE,
    TYPES = FIRST_OWN_TYPE + 3
};

extern const char *const node_names[NODES];
extern const char *const type_names[TYPES];

static inline int view_node(int view)
{
    return FIRST_VIEW + 2 * view;
}

typedef struct view_rules {
    int only_type;        /* or -1 for all */
    int excluded_node;    /* or -1 */
    int excluded_link[3]; /* source, or -1; type; target */
    bool is_padded;       /* the two lists also name many nodes that do not exist */
} view_rules;

typedef struct picture {
    uas_handle nodes[NODES]; /* 0 for one that does not exist */
    bool links[NODES][TYPES][NODES];
    bool is_hierarchical[TYPES], is_symmetric[TYPES], is_subtype[TYPES][TYPES];
    bool is_version[NODES], is_semantic[NODES];
    char values[NODES][24];
    view_rules rules[VIEWS];
    uint32_t view_versions[VIEWS];
    bool holds[VIEWS][NODES];
} picture;

/* Fills in all of `picture` but its rules, which must be there. */
void take_picture(picture *picture);

bool owns_a_version(const picture *picture, int owner, int property);

/* The verbs with which the Server object must report a node, or 0. */
uint32_t expected_verbs(const picture *before, const picture *after, int node);

/* What heard() must give for the Server object, or for a View. */
const char *expected_of_server(const picture *before, const picture *after);
const char *expected_of_view(const picture *before, const picture *after, int view);

bool view_version_must_change(const picture *before, const picture *after, int view);

#endif
