/* The nodes of namespace 0 that the model speaks of, and small questions about any node. Those
 * nodes cannot be deleted, so their handles hold for as long as the space does. */
#ifndef ENGINE_MODEL_STANDARD_H
#define ENGINE_MODEL_STANDARD_H

#include <uaspace/model.h>

#include "engine/store/query.h"

typedef struct standard_nodes {
    uas_handle references, hierarchical, non_hierarchical, has_child, aggregates, organizes;
    uas_handle has_component, has_property, has_subtype, has_add_in, has_interface;
    uas_handle has_type_definition, has_modelling_rule, has_encoding, has_description;
    uas_handle has_event_source, has_notifier, generates_event, always_generates_event;
    uas_handle has_argument_description, has_structured_component, is_deprecated;

    uas_handle base_object_type, folder_type, base_interface_type, base_event_type;
    uas_handle modelling_rule_type, encoding_type;
    uas_handle base_variable_type, base_data_variable_type, property_type;
    uas_handle structure, enumeration;

    uas_handle objects_folder;
    uas_handle modelling_rules[UAS_RULE_OTHER]; /* by uas_modelling_rule */
} standard_nodes;

/* False if the snapshot does not hold namespace 0 yet. */
bool standard_nodes_find(const uas_snapshot *snapshot, standard_nodes *nodes);

/* Whether `type` is one of the base types that declare nothing, and may not come to. Most nodes of
 * a large space have such a type, and so no hierarchy to look at. */
static inline bool is_bare_type(const standard_nodes *standard, uas_handle type)
{
    return type == standard->base_data_variable_type || type == standard->base_object_type ||
           type == standard->folder_type || type == standard->property_type ||
           type == standard->base_variable_type;
}

/* The other end of the first Reference of `type` or a subtype, or 0. */
static inline uas_handle first_reference(const uas_snapshot *snapshot, uas_handle node,
                                         uas_handle type, uas_direction direction)
{
    reference_walk walk = walk_references(snapshot, node, type, direction);
    return walk_next(&walk) ? walk.target : 0;
}

/* Whether a Reference of `type` or a subtype leads from `parent` to `child`, which has few parents.
 */
bool is_linked_by(const uas_snapshot *snapshot, uas_handle parent, uas_handle type,
                  uas_handle child);

/* The children of an instance may share a name (6.4.2). Past this many, the rest are not seen. */
enum {
    MAX_NAMESAKES = 16
};

typedef struct namesakes {
    size_t count;
    uas_handle nodes[MAX_NAMESAKES];
} namesakes;

/* The distinct targets of Reference `type` from `parent` that have that name. */
namesakes children_named(const uas_snapshot *snapshot, uas_handle parent, uas_handle type,
                         uas_qualified_name name);

/* The Property of `node` with that name in namespace 0, or 0. */
uas_handle standard_property(const uas_snapshot *snapshot, uas_handle node, const char *name);

/* The value of that Property, or no value. */
uas_variant standard_property_value(const uas_snapshot *snapshot, uas_handle node,
                                    const char *name);

/* A Boolean Attribute of a node; false if it has none. */
bool node_flag(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute);

/* The uas_modelling_rule that a ModellingRule is, or acts as by its NamingRule (6.4.4.2). */
uint32_t modelling_rule_of(const uas_snapshot *snapshot, const standard_nodes *standard,
                           uas_handle object);

/* The same for the ModellingRule of `node`. */
uint32_t node_modelling_rule(const uas_snapshot *snapshot, const standard_nodes *standard,
                             uas_handle node);

static inline bool is_placeholder(uint32_t rule)
{
    return rule == UAS_RULE_MANDATORY_PLACEHOLDER || rule == UAS_RULE_OPTIONAL_PLACEHOLDER ||
           rule == UAS_RULE_EXPOSES_ITS_ARRAY;
}

/* What a Variable or VariableType says of its value. */
typedef struct value_form {
    uas_handle data_type; /* 0 if it is unknown */
    int32_t rank;
    uas_variant dimensions; /* an array of UInt32; its count is 0 if there is none */
} value_form;

value_form value_form_of(const uas_snapshot *snapshot, const shape *shape);

uint32_t form_dimension(const value_form *form, uint32_t index);

/* Whether ValueRank `rank` allows nothing that `wider` does not (6.2.7 b). */
bool rank_is_within(int32_t rank, int32_t wider);

static inline bool names_equal(uas_qualified_name a, uas_qualified_name b)
{
    return a.namespace_index == b.namespace_index && uas_string_equal(a.name, b.name);
}

/* For messages: `Speed (ns=1;i=5)` and `Speed`, cut short if they are long. */
typedef struct node_label {
    char text[256];
} node_label;

node_label label_of(const uas_snapshot *snapshot, uas_handle node);
node_label name_label(uas_qualified_name name);

#endif
