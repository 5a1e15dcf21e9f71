/* What is known of the source's nodes, with the source's own indexes.
 *
 * walk.c goes through it, gives each node its role, and notes what it would like to know; fetch.c
 * asks the source for that; and so on in turn until nothing is lacking. A survey is kept, so that
 * after a ModelChangeEvent only the nodes that it names are asked about again. */
#ifndef UASPACE_MIRROR_SURVEY_H
#define UASPACE_MIRROR_SURVEY_H

#include "tools/mirror/source.h"

enum {
    MAX_DEPTH = 128
};

/* What can be asked about a node. */
enum {
    ASK_NAME = 1, /* and NodeClass */
    ASK_ATTRIBUTES = 2,
    ASK_VALUE = 4,
    ASK_LINKS = 8,
    ASK_SUBTYPES = 16, /* only those of its links */
    ASK_ABOVE = 32,
    TYPE_CLASSES = UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE | UAS_CLASS_REFERENCE_TYPE |
                   UAS_CLASS_DATA_TYPE
};

typedef enum node_role {
    ROLE_NONE,
    ROLE_PASSAGE, /* it is browsed, since something below it may be included */
    ROLE_TOP,     /* --from, for which the folder stands */
    ROLE_SHARED,  /* the space has it, as a type or a part of one */
    ROLE_INSTANCE,
    ROLE_TYPE /* or a part of one */
} node_role;

/* What a ReferenceType is. */
enum {
    KIND_UNDECIDED,
    KIND_UNKNOWN, /* as yet */
    KIND_OTHER,
    KIND_HIERARCHICAL
};

typedef struct source_node source_node;

/* A forward Reference. */
typedef struct source_link {
    source_node *type;
    source_node *target; /* NULL if it is on another server */
    const uas_expanded_node_id *remote;
} source_link;

struct source_node {
    uas_node_id id;
    uas_qualified_name name; /* which ends in a zero */
    uas_string attributes;   /* of each its id in a byte, and a Variant; no value if it is absent */
    const uas_data_value *value;
    source_link *links;
    source_node *data_type;
    source_node *above;           /* the supertype, or the dictionary of a DataTypeDescription */
    const uas_definition *listed; /* the definition that a dictionary gives */
    uint32_t link_count;
    uint8_t node_class;
    uint8_t access_level;
    uint8_t has;       /* ASK_ bits */
    bool is_gone;      /* the source does not know it */
    bool is_fresh;     /* something was fetched in this look */
    bool is_stale;     /* an Event has named it since */
    bool is_corrected; /* a Reference had misstated its NodeClass */
    uint8_t former_role;

    /* Of the last walk. */
    uint8_t role;
    uint8_t wants;
    uint8_t depth;
    uint8_t kind;     /* of a ReferenceType */
    bool is_included; /* with all below it */
    bool is_fixed;    /* its value is a part of the model, and is not followed */
    bool is_in_lineage;
    source_node *parent;
    source_node *parent_type;
    uas_handle handle; /* in the space; of a copied node only once it has been compared */
};

typedef LIST(source_node *) source_nodes;

typedef struct survey {
    source_nodes nodes;
    cli_node_set keys;   /* a digest of each node's NodeId, at the node's position */
    source_nodes copied; /* parents before their children */
    source_nodes event_types;
    source_node *top;
    bool is_partial; /* something could not be read, so nothing may be deleted */
    uint64_t size;   /* bytes that the source has caused */
    uas_arena arena;
} survey;

static inline bool is_copied(const source_node *node)
{
    return node && node->role >= ROLE_INSTANCE;
}

/* Whether a Reference can lead to it in the space. */
static inline bool is_present(const source_node *node)
{
    return node && node->role >= ROLE_SHARED;
}

static inline bool is_hierarchical(const source_node *type)
{
    return type->kind == KIND_HIERARCHICAL;
}

#define each_link(link, node)                                                                      \
    for (const source_link *(link) = (node)->links;                                                \
         (link) && (link) != (node)->links + (node)->link_count; (link)++)

source_node *survey_find(const survey *self, const uas_node_id *id);

/* The node of that NodeId, which is added if it is new. */
source_node *survey_node(survey *self, const uas_node_id *id);

/* Zeroed memory that lasts as long as the survey, and counts towards its size. */
void *survey_allocate(survey *self, size_t count, size_t size);
uas_string survey_keep(survey *self, uas_string bytes);

void survey_free(survey *self);

/* Takes the next of a node's `attributes`, or gives false. */
bool next_attribute(uas_decoder *in, uas_attribute_value *attribute);

/* One of them, or no value. */
uas_variant source_attribute(const source_node *node, uint32_t attribute);

/* The first target of a standard ReferenceType, with that name unless it is NULL; or NULL. */
source_node *linked_node(const source_node *node, uint32_t type, const char *name);

/* walk.c */
uas_status survey_walk(mirror *self, survey *all, const uas_snapshot *snapshot);

/* fetch.c. Gives UAS_GOOD_NO_DATA if nothing was lacking. */
uas_status survey_fetch(mirror *self, survey *all);

/* definitions.c: gives DataTypes without a definition the one of their dictionary. */
void survey_read_dictionaries(mirror *self, survey *all, const uas_snapshot *snapshot);

#endif
