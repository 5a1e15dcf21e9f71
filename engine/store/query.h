/* Reads that the layers above the store need and the public API does not offer. They keep the
 * promises of any read, and ignore the snapshot's caller. */
#ifndef ENGINE_STORE_QUERY_H
#define ENGINE_STORE_QUERY_H

#include <uaspace/browse.h>

#include "engine/store/classes.h"
#include "engine/store/shape.h"

/* The shape of a node, or NULL if the snapshot has no such node. Equal shapes have one address. */
const shape *node_shape(const uas_snapshot *snapshot, uas_handle node);

/* Each gives zero for a node that the snapshot lacks. */
uint32_t node_class_of(const uas_snapshot *snapshot, uas_handle node);
uas_qualified_name node_name(const uas_snapshot *snapshot, uas_handle node);
uas_handle node_type_definition(const uas_snapshot *snapshot, uas_handle node);
uas_handle node_supertype(const uas_snapshot *snapshot, uas_handle node);
uint64_t node_version(const uas_snapshot *snapshot, uas_handle node);

/* Whether the snapshot has the node, or the far end of a Reference, and no commit after `commit`
 * has changed its Attributes or its References. Its value does not count. */
bool node_is_unchanged_since(const uas_snapshot *snapshot, uas_handle node, uint64_t commit);

/* The ModelParent, which lasts as long as some Reference joins the two nodes. One that was set
 * without such a Reference is only kept as an Attribute, and gives 0 here. */
uas_handle node_model_parent(const uas_snapshot *snapshot, uas_handle node);

/* Whether the node has no Reference but the two that it was added with: from its parent, and to
 * its type definition. Most nodes of a large space are such leaves. */
bool node_is_leaf(const uas_snapshot *snapshot, uas_handle node);

/* Equal for the instances of one snapshot that have the same shape and type definition. */
typedef uint64_t node_form;
node_form node_form_of(const uas_snapshot *snapshot, uas_handle instance);

/* What a search up the hierarchy needs of each node, in one look. */
typedef struct node_outline {
    uas_handle type_definition;
    uas_handle model_parent;
    bool may_refer; /* by a forward Reference of the type that was asked for, or a subtype */
} node_outline;

node_outline node_outline_of(const uas_snapshot *snapshot, uas_handle node, uas_handle type);

/* No fewer than the children of `node` that have that name, and as a rule no more. It takes a
 * glance at a node with few References, and gives SIZE_MAX for any other. */
size_t node_namesakes_at_most(const uas_snapshot *snapshot, uas_handle node, uas_string name);

/* Whether the space sets this Variable's value by itself. */
bool node_value_is_kept(const uas_snapshot *snapshot, uas_handle variable);

/* The stored value of a Variable or VariableType, past any interception. */
uas_status node_value(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value);

/* Makes a stored value of `node`, which the snapshot has, what a read gives. This one does heed the
 * snapshot's caller, and sets no message. Without `may_intercept`, it does nothing else. */
uas_status value_as_read(const uas_snapshot *snapshot, uas_handle node, bool may_intercept,
                         uas_data_value *value);

/* The target of a forward Reference of `type` or a subtype with that name, or 0. No scan. */
uas_handle node_child(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                      uas_qualified_name name);

/* As node_child(), for up to `capacity` distinct targets. Returns how many. */
size_t node_children(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                     uas_qualified_name name, uas_handle *children, size_t capacity);

/* A walk over References as they were stored, so a symmetric one is inverse at its target. It skips
 * a whole run of another type or direction in O(log n), and does not touch the targets.
 *
 *     for (reference_walk walk = walk_references(snapshot, node, type, UAS_FORWARD);
 *          walk_next(&walk);)
 *         use(walk.target);
 */
typedef struct reference_walk {
    uas_handle target; /* if it is not a node of this space, only uas_node_id_of() takes it */
    uas_handle type;
    bool is_forward;

    /* The rest is private. */
    uint32_t direction;
    bool is_by_ways;
    const uas_snapshot *snapshot;
    const struct record *record;
    const struct lineage *wanted;
    uint64_t key;
    uint64_t limit;
    const struct link *at;
    const struct link *end;
} reference_walk;

/* `type` includes its subtypes; 0 is any type. */
reference_walk walk_references(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                               uas_direction direction);
bool walk_next(reference_walk *walk);

/* Passes over the other References of the type and direction that the walk has just given. */
void walk_skip_type(reference_walk *walk);

/* As walk_references(), but a symmetric Reference is of both directions at both ends. */
reference_walk walk_ways(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                         uas_direction direction);

/* Whether a Reference of exactly `type` is stored from `source` to `target`, which need not be
 * nodes. */
bool node_is_linked(const uas_snapshot *snapshot, uas_handle source, uas_handle type,
                    uas_handle target);

/* Whether a value may be given to a Variable of this DataType, ValueRank and ArrayDimensions (an
 * array of UInt32, or no value). An unknown DataType, 0, takes anything. Sets a message if not. */
uas_status value_fits(const uas_snapshot *snapshot, uas_handle data_type, int32_t value_rank,
                      const uas_variant *dimensions, const uas_variant *value);

/* How many Variables and VariableTypes have this DataType. Only for a commit's `after`. */
uint32_t data_type_uses(const uas_snapshot *after, const uas_node_id *data_type);

/* The value of a key of the meta table (see OP_SET_META), or the null string. */
uas_string meta_get(const uas_snapshot *snapshot, uas_string key);

/* Entry `index` of the meta table, in the order of the keys; false past the end. */
bool meta_entry(const uas_snapshot *snapshot, size_t index, uas_string *key, uas_string *value);

bool meta_key_is_the_stores(uas_string key);

/* The table URI_NAMESPACES or URI_SERVERS; and the position of a URI in one, or its length. */
uas_variant uri_table(const uas_snapshot *snapshot, uint32_t table);
uint32_t uri_position(const uas_variant *table, uas_string uri);

/* The last commit that changed a type node other than by giving it or taking an instance, or that
 * changed any node with a ModellingRule: a compiled type is good while this stands still. */
uint64_t types_version(const uas_snapshot *snapshot);

typedef struct store_counts {
    uint64_t nodes;
    uint64_t references;
    uint64_t nodes_by_class[8]; /* by the NodeClass's bit number */
} store_counts;

store_counts store_count(const uas_snapshot *snapshot);

/* How many nodes a namespace has, as of about the latest commit. */
uint32_t namespace_node_count(const uas_snapshot *snapshot, uint16_t index);

#endif
