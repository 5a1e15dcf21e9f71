/* A draft is the nodes and References that an instantiation will add, as a graph that can still
 * grow (6.4.2). A row is one node: a new one, or one of the space that new ones are joined to.
 *
 * Several BrowsePaths may lead to one declaration, as when a group organizes a parameter. Those
 * paths share one row, which lies at the declaration's home (see home_of()). */
#ifndef ENGINE_MODEL_TYPES_DRAFT_H
#define ENGINE_MODEL_TYPES_DRAFT_H

#include "engine/model/types/hierarchy.h"

typedef struct row {
    uas_handle existing; /* 0 for a new node */
    uint32_t index;      /* among the new ones */
    uint32_t depth;      /* below the nearest node that exists */
    struct row *parent;
    struct row *last_child, *elder_sibling; /* among the new ones */
    const member *member;
    level *level;
    uas_qualified_name name;
    uint32_t node_class;
    uas_handle type_definition;
    uas_handle reference_type;
    const uas_new_child *choice; /* what the request says of it, or NULL */
    uas_variant element;         /* of the array that it exposes */
    uint64_t recheck;            /* why the rules must look at it; see work.h */
    uint8_t stars;               /* 1: it takes all its Optional children; 2: and so do they */
    bool is_notifier;
    bool is_exposed;  /* it is an array that has a Variable for each element, or one of those */
    bool is_mixed;    /* its level may merge declarations that were never compared */
    bool shares_name; /* with an earlier sibling in another namespace */
} row;

typedef struct draft_link {
    row *source;
    uas_handle type;
    row *target;
    struct draft_link *next; /* between the same two rows */
} draft_link;

typedef struct draft {
    hierarchy *types;
    size_t row_limit;
    bool declares;              /* the rows become InstanceDeclarations */
    bool keeps_abstract;        /* they do so within a type, where abstract References may stay */
    bool is_carried;            /* it is for a change of a type, and so no row is a request's */
    bool depends_on_values;     /* another value would give other rows */
    VECTOR(row *) rows;         /* the new ones, parents first */
    VECTOR(draft_link *) links; /* besides those from each row's parent and to its type */
    table children;
    table existing;
    table linked;
} draft;

/* The row of a node of the space. */
uas_status draft_existing(draft *draft, uas_handle node, row **found);

level *row_level(draft *draft, row *row);

/* The row that `parent` has under that name so far, new or not, or NULL. */
uas_status draft_find_child(draft *draft, row *parent, uas_qualified_name name, row **child);

/* Adds a row called `name`. Each of `parent`, `member` and `type` may be missing, and `type` takes
 * the place of the member's. Without a member, the caller sets the row's ReferenceType. */
uas_status draft_add(draft *draft, row *parent, const member *member, uas_qualified_name name,
                     uas_handle type, row **added);

/* The row that stands for `member` below `parent`: the one that is there, a shared or a new one. */
uas_status draft_child(draft *draft, row *parent, const member *member, row **child);

/* Fails unless the draft has room for `more` rows below the one called `name`. */
uas_status draft_check_room(const draft *draft, uas_qualified_name name, uint64_t more);

static inline uas_status fail_too_deep(uas_qualified_name name)
{
    return fail(UAS_BAD_TYPE_DEFINITION_INVALID, "at %s, the instance has nodes more than %d deep",
                name_label(name).text, MAX_PATH_DEPTH);
}

/* Gives a new row another type, or further interfaces. */
void draft_retype(draft *draft, row *row, uas_handle type, const handle_list *interfaces);

/* Adds a Reference, unless there is one of that type or a subtype. */
uas_status draft_link_rows(draft *draft, row *source, uas_handle type, row *target);

/* Adds all that the new rows must have, and the References between declarations. What would be past
 * the limits is refused from a count. */
uas_status draft_complete(draft *draft);

typedef enum row_reach {
    REACH_PRESENT,   /* add no row */
    REACH_MANDATORY, /* add the row itself, and Mandatory ones on the way to it */
    REACH_ANY        /* add all on the way */
} row_reach;

/* The row that stands for a declaration or type within the instance that `from` is part of, or
 * NULL. */
uas_status draft_counterpart(draft *draft, row *from, uas_handle node, row_reach reach,
                             row **found);

#endif
