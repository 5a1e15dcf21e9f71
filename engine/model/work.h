/* What the model keeps for an attachment, and what it carries through the stages of one commit. */
#ifndef ENGINE_MODEL_WORK_H
#define ENGINE_MODEL_WORK_H

#include "engine/model/types/hierarchy.h"
#include "engine/store/commit.h"

/* Why a node is checked: the ATTRIBUTE_BIT() of each Attribute that was set, and these. */
#define ON_INHERITANCE     ATTRIBUTE_BIT(56) /* what it derives from has changed */
#define ON_LINKS           ATTRIBUTE_BIT(57) /* its non-hierarchical References are checked */
#define ON_TYPE_DEFINITION ATTRIBUTE_BIT(58)
#define ON_SUPERTYPE       ATTRIBUTE_BIT(59)
#define ON_MODELLING_RULE  ATTRIBUTE_BIT(60)
#define ON_CHILDREN        ATTRIBUTE_BIT(61) /* it may lack some */
#define ON_PARENTS         ATTRIBUTE_BIT(62) /* the References to it are checked */
#define ON_NAME            (ATTRIBUTE_BIT(UAS_ATTR_BROWSE_NAME) | ATTRIBUTE_BIT(UAS_ATTR_DISPLAY_NAME))
#define ON_VALUE_FORM                                                                              \
    (ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE) | ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK) |                      \
     ATTRIBUTE_BIT(UAS_ATTR_ARRAY_DIMENSIONS))
#define ON_ANYTHING UINT64_MAX

enum {
    MAX_NAME_LENGTH = 512,
    MAX_IDENTIFIER_LENGTH = 4096
}; /* 8.3 and 5.2.5; 8.2.4 */

/* Whether it has more bytes than it may have characters. */
static inline bool has_long_identifier(const uas_node_id *id)
{
    return (id->kind == UAS_KIND_STRING || id->kind == UAS_KIND_OPAQUE) &&
           id->as.string.length > MAX_IDENTIFIER_LENGTH;
}

enum {
    CACHED_PLANS = 512
};

/* The catalog that commits share while the types stay as they are. Under the commit lock. */
typedef struct kept_catalog {
    catalog catalog;
    uas_arena arena;
    uint64_t types_version;       /* 0 if it is not to be used */
    uas_handle propertyless_type; /* the last type that was found to have no Property */
    bool is_lent; /* to a commit that has not passed, and may have entered what never came to be */
} kept_catalog;

typedef struct model_layer {
    standard_nodes standard;
    struct cached_plan *plans[CACHED_PLANS]; /* see plan_cache.c */
    kept_catalog kept;
    struct model_work *work; /* of the commit that is being prepared, under the commit lock */
} model_layer;

/* A stretch of `commit->changes` and `commit->links` that came from plans. */
typedef struct planned_range {
    size_t first_change, end_change;
    size_t first_link, end_link;
} planned_range;

typedef struct recheck {
    const uas_node_id *id;
    uint64_t triggers;
    uint32_t item;
} recheck;

/* A hierarchical Reference from a plan that may close a loop, or leads to a node that was there. */
typedef struct planned_join {
    uas_node_id ids[3]; /* source, type and target */
    uint32_t item;
} planned_join;

typedef struct node_of_item {
    uas_handle node;
    uint32_t item;
} node_of_item;

typedef struct model_work {
    commit *commit;
    model_layer *layer;
    const op_list *items; /* the batch's, with what its new types inherit */
    scratch memory;
    hierarchy types;      /* of `commit->after` */
    table plans;          /* this commit's, by their keys */
    uint32_t kinds;       /* the set of the op_kinds in the batch */
    bool has_catalog;     /* it has borrowed the attachment's */
    bool follows_changes; /* `types` and `plans` date from after the commit first changed a type */

    /* What a plan adds is as right as its type is, so the rules pass over it, but for the nodes in
     * which a request or the plan itself left something open. */
    VECTOR(planned_range) planned;
    VECTOR(recheck) rechecks;
    VECTOR(planned_join) joins;

    VECTOR(node_of_item) changed_rules;  /* see naming_rules.h */
    VECTOR(node_of_item) exposed_arrays; /* whose types may have come to ask for their elements */
} model_work;

/* Whether this commit has changed a type or a declaration so far. */
static inline bool types_have_changed(const commit *commit)
{
    return types_version(commit->after) >= commit->number;
}

/* Whether a commit is published. One that is not may be undone, and its number used again. */
bool is_published(uas_space *space, uint64_t commit);

/* Starts `work->types` afresh, with the attachment's catalog if that holds. */
void work_read_types(model_work *work);

/* Keeps the attachment's catalog for the next commit, once this one has passed the rules. */
void work_return_catalog(model_work *work);

/* Forgets what was worked out from types, if `list`, which was just applied, may have changed any.
 */
void work_note_plain(model_work *work, const op_list *list);

/* Takes in the declarations that work_apply_planned() has just added. */
void work_note_declarations(model_work *work);

/* How many nodes the space could hold if it held nothing else. */
size_t work_node_room(const model_work *work);

/* Applies a list that plans filled. */
uas_status work_apply_planned(model_work *work, const op_list *list);

/* A walk over the links of the commit that no plan added. Zero it to start. */
typedef struct unplanned_links {
    const link_change *link;
    size_t next;
    size_t range;
} unplanned_links;

static inline bool next_unplanned_link(const model_work *work, unplanned_links *walk)
{
    while (walk->range < work->planned.count &&
           work->planned.items[walk->range].first_link == walk->next)
        walk->next = work->planned.items[walk->range++].end_link;
    if (walk->next == work->commit->link_count)
        return false;
    walk->link = &work->commit->links[walk->next++];
    return true;
}

typedef enum node_origin {
    NODE_EXISTED,
    NODE_ADDED,
    NODE_PLANNED
} node_origin;

node_origin work_origin_of(model_work *work, uas_handle node);

#endif
