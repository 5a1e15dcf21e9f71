/* Snapshots: reading a space as it was at one commit.
 *
 * Nodes, Attributes, References and NodeVersions seen through a snapshot belong to one commit for
 * as long as it is held. Values are live: each read gives the latest write, except that a value
 * set by a later batch stays hidden along with that batch.
 *
 * After a thread's first snapshot, nothing in this header or in browse.h takes a lock, makes a
 * system call or allocates, whatever other processes do. What a read gives out are views into the
 * space, valid until the snapshot ends. A held snapshot blocks nobody, but keeps the memory that
 * writers have retired since from being reused, so end it when you are done. */
#ifndef UASPACE_SNAPSHOT_H
#define UASPACE_SNAPSHOT_H

#include <uaspace/arena.h>
#include <uaspace/attributes.h>
#include <uaspace/space.h>

UAS_BEGIN_DECLS

/** A snapshot belongs to the thread that began it. */
typedef struct uas_snapshot uas_snapshot;

/** Names a node without a lookup, in every snapshot and process of one space. Once the node is
 *  deleted its handle is refused, even if its NodeId comes back. Handles do not survive a restore.
 *  Zero is no node. */
typedef uint64_t uas_handle;

/** How many snapshots of one attachment a thread may hold at once. */
#define UAS_MAX_SNAPSHOTS 16

/** Begins a snapshot of the latest commit. A thread that exits ends its snapshots.
 *  @retval UAS_BAD_RESOURCE_UNAVAILABLE  no thread slot is free, or this thread holds too many */
UAS_API uas_status uas_snapshot_begin(uas_space *space, uas_snapshot **snapshot);

/** Ends a snapshot, and with it every view that it gave out. NULL is allowed. */
UAS_API void uas_snapshot_end(uas_snapshot *snapshot);

/** The number of the commit that `snapshot` shows. Commit numbers only rise. */
UAS_API uint64_t uas_snapshot_commit(const uas_snapshot *snapshot);

/** The attachment that `snapshot` was begun on. */
UAS_API uas_space *uas_snapshot_space(const uas_snapshot *snapshot);

/** Makes reads through `snapshot` subject to the permissions of `caller`, which must outlive that
 *  use. NULL lifts them. */
UAS_API void uas_snapshot_set_caller(uas_snapshot *snapshot, const uas_caller *caller);

/** Sets the locales, best first, by which texts are chosen. The array must outlive that use. */
UAS_API void uas_snapshot_set_locales(uas_snapshot *snapshot, const uas_string *locales,
                                      size_t count);

/* Finding nodes */

/** Finds a node.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  this snapshot has no such node */
UAS_API uas_status uas_find(const uas_snapshot *snapshot, const uas_node_id *id, uas_handle *node);

/** Finds many nodes, several times faster than one by one. An unknown node gets handle 0.
 *  @return how many were found */
UAS_API size_t uas_find_many(const uas_snapshot *snapshot, const uas_node_id *ids, size_t count,
                             uas_handle *nodes);

/** The node `i=number` of namespace 0 (see node_ids.h), or 0. */
UAS_API uas_handle uas_standard_node(const uas_snapshot *snapshot, uint32_t number);

/** The node after `previous` in no particular order, or 0 at the end. Start from 0. `previous`
 *  may come from an earlier snapshot, so that a long walk need not hold one. */
UAS_API uas_handle uas_next_node(const uas_snapshot *snapshot, uas_handle previous);

/** What most callers want to know about a node. */
typedef struct uas_node_info {
    uas_node_id id;
    uas_qualified_name browse_name;
    uas_localized_text display_name;
    uas_handle type_definition; /**< of an Object or Variable, else 0 */
    uas_handle supertype;       /**< of a type, else 0 */
    uas_handle model_parent;    /**< the node that owns this one, or 0 */
    uint64_t version;           /**< the last commit to change its References or DataType */
    uas_node_id data_type;      /**< of a Variable or VariableType, else null */
    int32_t value_rank;         /**< of a Variable or VariableType */
    uint32_t node_class;        /**< a uas_node_class */
} uas_node_info;

/** Describes a node.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  this snapshot has no such node */
UAS_API uas_status uas_read_node(const uas_snapshot *snapshot, uas_handle node,
                                 uas_node_info *info);

/** The NodeId behind a handle, or the null NodeId. Unlike other calls it also takes the handles
 *  that a uas_reference gives for types which a NodeSet named but never defined. */
UAS_API uas_node_id uas_node_id_of(const uas_snapshot *snapshot, uas_handle node);

/** Whether `type` is `supertype` or derives from it, in constant time. */
UAS_API bool uas_is_subtype(const uas_snapshot *snapshot, uas_handle type, uas_handle supertype);

/** The built-in type that carries values of a DataType: Int32 for an enumeration, ExtensionObject
 *  for a structure, Variant for BaseDataType and the abstract numbers, UAS_TYPE_NULL if unknown. */
UAS_API uas_type uas_builtin_type_of(const uas_snapshot *snapshot, uas_handle data_type);

/* Reading values. A call's result says whether there was a value to read; the quality of the value
 * is in its `status`. Where there was none, `status` holds the reason as well. */

/** Reads the Value of a Variable or VariableType, with its status and times, never torn.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       this snapshot has no such node
 *  @retval UAS_BAD_ATTRIBUTE_ID_INVALID  the node has no Value
 *  @retval UAS_BAD_USER_ACCESS_DENIED, UAS_BAD_NOT_READABLE  refused to the caller */
UAS_API uas_status uas_read(const uas_snapshot *snapshot, const uas_node_id *id,
                            uas_data_value *value);

/** As uas_read(), by handle. */
UAS_API uas_status uas_read_handle(const uas_snapshot *snapshot, uas_handle node,
                                   uas_data_value *value);

/** Reads many Values, several times faster than one by one.
 *  @return how many there were to read */
UAS_API size_t uas_read_many(const uas_snapshot *snapshot, const uas_node_id *ids, size_t count,
                             uas_data_value *values);

/** As uas_read_many(), by handle: the fastest way to read. */
UAS_API size_t uas_read_handles(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count,
                                uas_data_value *values);

/** Reads any Attribute. `arena` holds the few results that are not stored in encoded form: NodeId,
 *  ModelParent and UserRolePermissions. For other Attributes it may be NULL. To read a part of an
 *  array or string, apply uas_variant_slice() to the result.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       this snapshot has no such node
 *  @retval UAS_BAD_ATTRIBUTE_ID_INVALID  the node does not have that Attribute */
UAS_API uas_status uas_read_attribute(const uas_snapshot *snapshot, uas_handle node,
                                      uint32_t attribute, uas_arena *arena, uas_data_value *value);

/** Reads a DisplayName, Description or InverseName in all its locales, as an array of
 *  LocalizedText. Fails as uas_read_attribute() does. */
UAS_API uas_status uas_read_texts(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                                  uas_variant *texts);

/* Noticing writes */

/** Finds which of `count` values were written since the last call. Keep one mark per node, zero at
 *  first, so that the first call reports all. A node's deletion is reported once, and a change in
 *  its driver's state at least once. Read the values afterwards, through the same snapshot. Those
 *  who are left with equal marks for a node, by snapshots of the same commit, have seen the same
 *  write and may share one reading of it.
 *  @param changed  receives the positions in `nodes`, in rising order; room for `count`
 *  @return how many changed */
UAS_API size_t uas_poll_values(const uas_snapshot *snapshot, const uas_handle *nodes, size_t count,
                               uint64_t *marks, size_t *changed);

/** A number that differs from an earlier one if anything was written or committed in between. Take
 *  it before the snapshot for uas_poll_values(), and skip that call while it stands still. */
UAS_API uint64_t uas_activity(const uas_space *space);

/* The namespace and server tables. Both only grow. */

/** The NamespaceArray, as an array of String. */
UAS_API uas_variant uas_namespaces(const uas_snapshot *snapshot);

/** The URI of a namespace, or the null string. */
UAS_API uas_string uas_namespace_uri(const uas_snapshot *snapshot, uint16_t index);

/** Finds a namespace.
 *  @retval UAS_BAD_NOT_FOUND  this snapshot has no such namespace */
UAS_API uas_status uas_namespace_index(const uas_snapshot *snapshot, uas_string uri,
                                       uint16_t *index);

/** The ServerArray, as an array of String. Entry 0 is this space, by the URI of namespace 1. */
UAS_API uas_variant uas_servers(const uas_snapshot *snapshot);

UAS_END_DECLS
#endif
