/* The rules of Part 3 are small functions, listed in tables for nodes and for
 * References. A checker runs them on a snapshot. A commit and uas_check_model() differ only in
 * which nodes and References they hand it, and in what they do with a finding. */
#ifndef ENGINE_MODEL_RULES_CHECKER_H
#define ENGINE_MODEL_RULES_CHECKER_H

#include "engine/model/work.h"

/* The standard ReferenceTypes that a ReferenceType is, or derives from. */
enum family {
    IS_REFERENCE = 1 << 0,
    IS_HIERARCHICAL = 1 << 1,
    IS_HAS_CHILD = 1 << 2,
    IS_HAS_COMPONENT = 1 << 3,
    IS_HAS_PROPERTY = 1 << 4,
    IS_HAS_SUBTYPE = 1 << 5,
    IS_HAS_ADD_IN = 1 << 6,
    IS_ARGUMENT_DESCRIPTION = 1 << 7,
    IS_STRUCTURED_COMPONENT = 1 << 8,
    IS_ORGANIZES = 1 << 9,
    IS_HAS_EVENT_SOURCE = 1 << 10,
    IS_HAS_NOTIFIER = 1 << 11,
    IS_HAS_TYPE_DEFINITION = 1 << 12,
    IS_HAS_MODELLING_RULE = 1 << 13,
    IS_HAS_INTERFACE = 1 << 14,
    IS_HAS_ENCODING = 1 << 15,
    IS_HAS_DESCRIPTION = 1 << 16,
    IS_GENERATES_EVENT = 1 << 17,
    IS_ALWAYS_GENERATES_EVENT = 1 << 18,
    IS_DEPRECATION = 1 << 19
};

/* A node, or a Reference from `node` to `target`. An end that is on another server, or that a
 * NodeSet named and never defined, is a far end, and has the NodeClass 0. */
typedef struct subject {
    uas_handle node;
    uint32_t node_class;
    uas_handle type; /* of the Reference; 0 for a node */
    uint32_t family;
    uas_handle target;
    uint32_t target_class;
    bool cannot_loop; /* or another Reference of any such loop is checked */
} subject;

typedef struct checker checker;

/* What a rule looks at, when it judges a new instance outside any type that has no References but
 * to its type, from its parent and to its children, or when it judges the one from its parent. */
enum rule_input {
    /* Only the node's shape and type, the ReferenceType, and the parent's NodeClass, type and
     * place. What it says of one node then holds for all that are alike; see alike.h. */
    BY_FORM = 0,
    BY_LENGTH = 1 << 0,        /* also its NodeId or name, if that is very long */
    BY_STANDARD_NAME = 1 << 1, /* anything, if its name is one of namespace 0 */
    BY_NAMESAKE = 1 << 2,      /* anything, if a sibling has the same name */
    BY_DECLARATION = 1 << 3,   /* anything, if its name is declared for the parent */
    BY_CHILDREN = 1 << 4,      /* anything, if children are required of it */

    /* uas_check_model() reports it, but a commit lets it pass: common practice breaks it, and
     * nothing in a space relies on it. */
    ADVICE = 1 << 5
};

typedef struct rule {
    const char *name;
    const char *clause;
    uas_status (*check)(checker *check, const subject *subject);
    uint32_t scope;    /* the NodeClasses, or the families, that it is for */
    uint64_t triggers; /* the changes to a node that can break it; see work.h */
    uint32_t inputs;   /* a set of rule_input */
} rule;

/* Each ends with a rule that has no name. */
extern const rule node_rules[];
extern const rule reference_rules[];
extern const rule far_reference_rules[]; /* for a Reference with a far end */

struct checker {
    hierarchy *types;
    const uas_snapshot *snapshot;
    const standard_nodes *standard;
    const uas_snapshot *before; /* of the commit; NULL outside one */
    bool gives_advice;
    uint32_t only_inputs; /* if not 0, the rules that have none of these are passed over */

    /* Any result but UAS_GOOD ends the check. */
    uas_status (*report)(checker *check, const uas_finding *finding);

    /* What is being checked. A rule may name a closer clause than its table does. */
    const rule *rule;
    const subject *subject;
    const char *clause;
    uas_handle cause; /* a rule may name the node whose change broke it, to have that item blamed */

    size_t finding_count;

    /* What rules remember from one subject to the next. */
    uas_handle last_type;
    uint32_t last_family;
    table loop_marks;
    table reference_type_names;
    struct place_memo {
        uas_handle node;
        place place;
    } last_places[2]; /* a node and its parent take turns */
};

static inline checker checker_of(hierarchy *types,
                                 uas_status (*report)(checker *, const uas_finding *))
{
    return (checker){types, types->snapshot, types->standard, .report = report};
}

/* Whether a commit is being checked, and `node` is older than that. */
static inline bool existed(const checker *check, uas_handle node)
{
    return check->before && node_class_of(check->before, node);
}

/* Runs the rules that `triggers` can break. */
uas_status check_node(checker *check, uas_handle node, uint64_t triggers);

/* Runs the rules for a Reference. One with a far end keeps those that its other end can break. */
uas_status check_reference(checker *check, uas_handle source, uas_handle type, uas_handle target,
                           bool cannot_loop);

/* Runs the rules for the References of `type` or a subtype, or of any type for 0, that lead from
 * `node` or from a far end to it. Doing so for every node checks each Reference once. */
uas_status check_references_at(checker *check, uas_handle node, uas_handle type);

/* Runs one rule for the same node or Reference as `other`, which may be of another snapshot. Does
 * nothing if this snapshot lacks it, or if the rule is not for it here. */
uas_status check_again(checker *check, const rule *rule, const subject *other);

uint32_t family_of(checker *check, uas_handle reference_type);

/* As place_of(), remembering the last two. The result holds until the next call. */
const place *checked_place(checker *check, uas_handle node);

/* Reports that `node` breaks the current rule, and why. */
uas_status broken(checker *check, uas_handle node, uas_status status, const char *format, ...)
    __attribute__((cold, format(printf, 4, 5)));

/* A node, for a message. */
#define LABEL(check, node) (label_of((check)->snapshot, node).text)

/* Rules that lie outside the files of the two tables */

/* conformance.c */
uas_status rule_narrows_type(checker *check, const subject *subject);
uas_status rule_mandatory_children(checker *check, const subject *subject);
uas_status rule_mandatory_placeholders(checker *check, const subject *subject);
uas_status rule_similar_to_declaration(checker *check, const subject *subject);
uas_status rule_override_narrows(checker *check, const subject *subject);
uas_status rule_references_join_same_nodes(checker *check, const subject *subject);
uas_status rule_exposes_an_array(checker *check, const subject *subject);

/* data_types.c */
uas_status rule_enumeration_only_restricts(checker *check, const subject *subject);
uas_status rule_structure_has_encoding(checker *check, const subject *subject);
uas_status rule_has_definition(checker *check, const subject *subject);
uas_status rule_union_derives_directly(checker *check, const subject *subject);
uas_status rule_property_suits_data_type(checker *check, const subject *subject);

/* ends.c */
uas_status rule_reference_ends(checker *check, const subject *subject);

/* loops.c */
uas_status rule_no_loops(checker *check, const subject *subject);
uas_status rule_view_has_no_loops(checker *check, const subject *subject);

/* values.c */
uas_status rule_value_fits(checker *check, const subject *subject);
uas_status rule_value_within_limit(checker *check, const subject *subject);
uas_status rule_allow_nulls(checker *check, const subject *subject);
uas_status rule_enum_values_unique(checker *check, const subject *subject);

/* The number of characters in UTF-8 text. */
size_t count_characters(uas_string text);

#endif
