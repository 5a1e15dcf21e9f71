/* Fully-inherited InstanceDeclarationHierarchies (6.3.3), worked out as far as they are asked for.
 *
 * A level is what is declared directly below one BrowsePath. It merges its sources by BrowseName:
 * the declarations of that path from the most specific type on, then the path's own type and its
 * supertypes, then the interfaces of all those. Each name is a member, whose declarations are in
 * turn the first sources of the level below it. Types may contain themselves, so there is no end to
 * the levels, and none is made until it is needed.
 *
 * All results are remembered. They hold until a type changes, but a commit that adds declarations
 * one after the other loses only the levels that each of them is in. */
#ifndef ENGINE_MODEL_TYPES_HIERARCHY_H
#define ENGINE_MODEL_TYPES_HIERARCHY_H

#include "engine/model/scratch.h"
#include "engine/model/standard.h"

enum {
    MAX_PATH_DEPTH = 32,          /* names in the BrowsePath of a declaration */
    MAX_INSTANCE_NODES = 1000000, /* nodes that one instance may have */
};

typedef struct level level;

typedef struct member {
    uas_qualified_name name;
    uas_handle node; /* the declaration that holds: the first, unless a later one is narrower */
    uas_handle type_definition;
    uint32_t node_class;
    uint32_t rule;               /* the strictest uas_modelling_rule of the declarations */
    handle_list declarations;    /* each overrides the next */
    handle_list holders;         /* the source that has each declaration */
    handle_list reference_types; /* all that lead to it; the first makes it a part, if any does */
    bool is_listed;
    bool is_growing; /* level_members() is still adding its declarations */
} member;

typedef VECTOR(member *) member_list;

/* How much lies below a level; see extent.h. */
typedef struct extent {
    uint64_t nodes;
    uint32_t depth;
    const member *endless; /* one that contains itself, or NULL */
} extent;

typedef enum extent_kind {
    EXTENT_OF_INSTANCE,    /* the Mandatory nodes that need no type to be chosen */
    EXTENT_OF_DECLARATION, /* all the Mandatory nodes */
    EXTENT_WITH_OPTIONAL,  /* as "**" asks */
    EXTENT_KINDS
} extent_kind;

typedef VECTOR(struct holder *) holder_list;

/* Paths that have the same sources share a level. */
struct level {
    handle_list sources;
    holder_list origins; /* one for each source */
    holder_list holders; /* those that declare anything */
    member_list members;
    member_list required; /* those of the members that ask something of every instance */
    member_list shared;   /* see level_shared() */
    uint32_t checked_at;  /* the catalog's `changes` when it was last known to hold */
    bool has_all_members;
    bool has_shared;

    /* For extent.c. */
    uint32_t needs_no_choice_in;
    struct known_extent {
        extent size;
        uint32_t edition;
        bool is_being_counted;
    } extents[EXTENT_KINDS];
};

/* Where a node of the space stands in the hierarchies. */
typedef struct place {
    level *level;         /* what is declared below it */
    const member *member; /* what its owner's level declares for it, or NULL */
    uint32_t context;     /* how many of its owners were looked at */
    bool is_declaration;
    bool is_in_type; /* it is a type, or a type owns it */
} place;

/* All that follows from the types alone. It points to nothing in the segment. */
typedef struct catalog {
    scratch memory;
    table holders;
    table children;            /* by holder and name */
    table levels;              /* by what level_of() was asked, and by their sources */
    table members;             /* by level and name */
    uint32_t changes;          /* how many References holders got after they were read */
    uint32_t expanded_changes; /* how many of those may have outdated a plan or a count */
    uint32_t merges;
    holder_list merged; /* the sources of the level that is being made */
} catalog;

typedef struct hierarchy {
    const uas_snapshot *snapshot;
    const standard_nodes *standard;
    scratch *memory;
    catalog *catalog; /* if it is NULL, one is made in `memory` when it is first needed */
    table places;
    uas_handle last_undeclared; /* the last node of which no type had anything to say */
    level empty;
} hierarchy;

static inline hierarchy hierarchy_of(const uas_snapshot *snapshot, const standard_nodes *standard,
                                     scratch *memory)
{
    return (hierarchy){snapshot, standard, memory, .empty.has_all_members = true};
}

/* The level of a node of `type` that stands for `member` and has further `interfaces`. Any of the
 * three may be missing. Never NULL. */
level *level_of(hierarchy *types, const member *member, uas_handle type,
                const handle_list *interfaces);

/* The level below a member, with the type that it declares. */
level *level_below(hierarchy *types, const member *member);

/* The member of that name, or NULL. */
const member *level_find(hierarchy *types, level *level, uas_qualified_name name);

/* As level_find(), for the first member that has this name in any namespace. */
const member *level_find_any(hierarchy *types, level *level, uas_string name);

/* A member that has this name in another namespace than `first`, or NULL. */
const member *level_find_other(hierarchy *types, level *level, const member *first);

/* Lists the first members, up to `capacity`, at no greater cost than theirs. Returns how many. */
size_t level_first_members(hierarchy *types, level *level, const member **members, size_t capacity);

/* The placeholder with a concrete ReferenceType that fits `type` most closely, or NULL. One of a
 * bare type says nothing of an unrelated child, unless it must be filled. */
const member *level_find_placeholder(hierarchy *types, level *level, uas_handle type);

/* All members, those of the first source first. */
const member_list *level_members(hierarchy *types, level *level);

/* Those that are Mandatory, MandatoryPlaceholder or ExposesItsArray. */
const member_list *level_required(hierarchy *types, level *level);

/* Those, but for placeholders, whose nodes are at home somewhere else. */
const member_list *level_shared(hierarchy *types, level *level);

place place_of(hierarchy *types, uas_handle node);

/* The same, for a node whose owner's place is known. */
place place_below(hierarchy *types, const place *owner, uas_handle node);

/* The place that a type, or a node within one, would have if that type declared nothing itself:
 * what its supertypes, its interfaces and the types of its declarations say. */
place inherited_place_of(hierarchy *types, uas_handle node);

/* Takes in a Reference that a new declaration came with. Levels, members and places that were found
 * before must be found again. */
void hierarchy_add_reference(hierarchy *types, uas_handle source, uas_handle type,
                             uas_handle target);

/* The node that `node` is a part of: its ModelParent, else its first parent, else 0. */
uas_handle owner_of(const hierarchy *types, uas_handle node);

/* Of the nodes that lead to a declaration, the one below which an instance gets a node of its own;
 * the others share that node. As owner_of(), but Aggregates comes before any other Reference. */
uas_handle home_of(const hierarchy *types, uas_handle declaration);

/* Whether a node for `member` lies below its holder's instance, and not somewhere else. */
bool is_at_home(const hierarchy *types, const member *member);

/* The type that a declaration belongs to, `node` itself if that is a type, or 0. */
uas_handle declaring_type(const hierarchy *types, uas_handle node);

/* Whether a node of `type`, linked by `reference_type`, is what `placeholder` asks for. */
bool fills_placeholder(const hierarchy *types, const member *placeholder, uint32_t node_class,
                       uas_handle type, uas_handle reference_type);

#endif
