/* Batches: changing the model, all or nothing.
 *
 * A batch collects changes in the process, copying all that it is given, and holds no lock until
 * uas_batch_commit(). It is validated as a whole, so the order of its items is free: deletions
 * apply to the space as it was, and everything else to the space as it will be. Deleting and adding
 * one NodeId replaces the node. Of two settings of one Attribute the later wins.
 *
 * A batch is for one thread at a time. A call that adds an item checks what it can at once, and if
 * it fails, the commit fails the same way, so checking the commit's result alone is enough. */
#ifndef UASPACE_BATCH_H
#define UASPACE_BATCH_H

#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

typedef struct uas_batch uas_batch;

/** The longest string or opaque identifier, in bytes (Part 3, 8.2.4 allows 4,096 characters). */
#define UAS_MAX_IDENTIFIER_SIZE 16384U

/** Makes an empty batch. Free it with uas_batch_free().
 *  @retval UAS_BAD_NOT_WRITABLE  the attachment is read-only */
UAS_API uas_status uas_batch_new(uas_space *space, uas_batch **batch);

/** Frees a batch, committed or not. NULL is allowed. */
UAS_API void uas_batch_free(uas_batch *batch);

/** Empties a batch for reuse. Its caller stays. */
UAS_API void uas_batch_clear(uas_batch *batch);

/** How many items the batch holds: one for each call that added one. */
UAS_API size_t uas_batch_size(const uas_batch *batch);

/** Makes the commit subject to the permissions of `caller`, which must outlive it. */
UAS_API void uas_batch_set_caller(uas_batch *batch, const uas_caller *caller);

typedef struct uas_attribute_value {
    uint32_t attribute; /**< a uas_attribute */
    uas_variant value;
} uas_attribute_value;

/** One node to add. Unless `attributes` says otherwise, its DisplayName is its BrowseName, a
 *  Variable is a readable and writable scalar, and a Method is executable. An ObjectType or
 *  VariableType takes what it is not given from `parent`, its supertype: the Description,
 *  WriteMask, RolePermissions, AccessRestrictions and DataType, a ValueRank that allows no scalar,
 *  and ArrayDimensions and a Value that fit (Part 3, 6.3.2). */
typedef struct uas_new_node {
    size_t struct_size;
    uas_node_id id;
    uas_qualified_name browse_name;
    uas_node_id parent;          /**< gets a Reference to the node, and owns it; may be null */
    uas_node_id reference_type;  /**< from `parent`; null for HasSubtype to a type, HasProperty to
                                      a Property, and HasComponent to any other node */
    uas_node_id type_definition; /**< of an Object or Variable; null to add that Reference later */
    uas_node_id data_type;       /**< of a Variable or VariableType; null for BaseDataType */
    uas_variant value;
    const uas_attribute_value *attributes;
    size_t attribute_count;
    uint32_t node_class; /**< a uas_node_class */
    bool versioned;      /**< also add a NodeVersion Property, so that changes raise Events */
} uas_new_node;

/** Adds exactly this node; model.h has the call that adds what a type declares as well.
 *  The commit fails with UAS_BAD_NODE_ID_EXISTS, UAS_BAD_PARENT_NODE_ID_INVALID,
 *  UAS_BAD_REFERENCE_TYPE_ID_INVALID, UAS_BAD_TYPE_DEFINITION_INVALID or UAS_BAD_TYPE_MISMATCH. */
UAS_API uas_status uas_batch_add_node(uas_batch *batch, const uas_new_node *node);

/** Deletes a node, the nodes that it owns, and all References to and from them.
 *  The commit fails with UAS_BAD_NODE_ID_UNKNOWN, or UAS_BAD_NO_DELETE_RIGHTS for a type in use.
 *
 *  A node without a ModelParent is owned by those that it is a part of. A node that is spared,
 *  because another has it as a part or a folder organizes it, gets that one as its ModelParent. A
 *  type goes only if the batch names it. The types, ModellingRules, top folders and Server object
 *  of namespace 0 stay. */
UAS_API uas_status uas_batch_delete_node(uas_batch *batch, const uas_node_id *id);

/** Adds a Reference. The commit fails with UAS_BAD_SOURCE_NODE_ID_INVALID,
 *  UAS_BAD_TARGET_NODE_ID_INVALID, UAS_BAD_REFERENCE_TYPE_ID_INVALID or
 *  UAS_BAD_DUPLICATE_REFERENCE_NOT_ALLOWED. */
UAS_API uas_status uas_batch_add_reference(uas_batch *batch, const uas_node_id *source,
                                           const uas_node_id *type, const uas_node_id *target);

/** Deletes a Reference. The commit fails with UAS_BAD_NOT_FOUND if there is none. */
UAS_API uas_status uas_batch_delete_reference(uas_batch *batch, const uas_node_id *source,
                                              const uas_node_id *type, const uas_node_id *target);

/** Adds a Reference between `node` and a node on another server, which is its target if
 *  `is_forward`. The commit fails with UAS_BAD_SERVER_INDEX_INVALID for an unknown server. */
UAS_API uas_status uas_batch_add_remote_reference(uas_batch *batch, const uas_node_id *node,
                                                  const uas_node_id *type, bool is_forward,
                                                  const uas_expanded_node_id *remote);

/** Deletes a Reference that uas_batch_add_remote_reference() added. */
UAS_API uas_status uas_batch_delete_remote_reference(uas_batch *batch, const uas_node_id *node,
                                                     const uas_node_id *type, bool is_forward,
                                                     const uas_expanded_node_id *remote);

/** Sets an Attribute. A change of DataType, ValueRank or ArrayDimensions is refused unless the
 *  Variable's value fits, so set a new value along with it.
 *  @retval UAS_BAD_NOT_WRITABLE   the Attribute cannot be set
 *  @retval UAS_BAD_TYPE_MISMATCH  the value is not of the Attribute's type */
UAS_API uas_status uas_batch_set_attribute(uas_batch *batch, const uas_node_id *id,
                                           uint32_t attribute, const uas_variant *value);

/** Sets a Value, which appears together with the rest of the batch. See write.h for the checks. */
UAS_API uas_status uas_batch_set_value(uas_batch *batch, const uas_node_id *id,
                                       const uas_data_value *value);

/** Lets the commit go ahead only if the node's version (see uas_node_info) is still `version`;
 *  otherwise it fails with UAS_BAD_INVALID_STATE. */
UAS_API uas_status uas_batch_require_version(uas_batch *batch, const uas_node_id *id,
                                             uint64_t version);

/** Gives the index of a namespace, adding it with this batch if it is new. If another commit takes
 *  that index first, this one fails with UAS_BAD_REQUEST_INTERRUPTED: build the batch again. */
UAS_API uas_status uas_batch_add_namespace(uas_batch *batch, uas_string uri, uint16_t *index);

/** As uas_batch_add_namespace(), for the table of other servers. */
UAS_API uas_status uas_batch_add_server(uas_batch *batch, uas_string uri, uint32_t *index);

/** Applies the batch as one commit, and empties it. After a failure the space is unchanged and the
 *  batch keeps its items. Waits for other committers, and for the journal if there is one; commits
 *  that threads make at the same time share both waits, and each succeeds or fails alone. In a
 *  group of hosts a commit has two more results, which replication.h explains.
 *  @param commit  receives the commit's number, or the latest for an empty batch; may be NULL
 *  @retval UAS_BAD_OUT_OF_MEMORY  the space is full; deletions still work
 *  @retval UAS_BAD_TIMEOUT        a stopped process is in the way; the message names it */
UAS_API uas_status uas_batch_commit(uas_batch *batch, uint64_t *commit);

/** The position, from 0, of the item that made the last commit fail, or SIZE_MAX if no single
 *  item did. */
UAS_API size_t uas_batch_failed_item(const uas_batch *batch);

/** Why an item fails. Only the library makes these, so the struct can grow. */
typedef struct uas_batch_failure {
    size_t item; /**< its position, from 0, or SIZE_MAX if no single item is at fault */
    uas_status status;
    const char *message; /**< may quote users' text */
} uas_batch_failure;

/** Tries the batch without changing the space or the batch, and visits every item that fails, once
 *  and in the order of the items. Use it for a dry run, or after a refused commit to learn all that
 *  is wrong. It takes the commit lock, and costs a few commits however many items fail.
 *
 *  An item that needs a failing one, such as its child, fails too. Items that break a rule only
 *  together may all be visited. So the batch without the visited items will commit, unless the
 *  space changes first, or failures uncover each other more than 64 times over.
 *  @param visit  may be NULL; a failure is valid during its visit, which must not use the batch
 *  @return UAS_GOOD if a commit would succeed, and otherwise the status of the first failure */
UAS_API uas_status uas_batch_check(uas_batch *batch,
                                   void (*visit)(void *context, const uas_batch_failure *failure),
                                   void *context);

/** Makes the batch keep a model that others wrote as it is, as uas_load() does. A broken rule, a
 *  value that does not fit, or a Reference to an unknown node then gives a warning and no failure;
 *  a Reference that is there already is passed over; and a changed type leaves its instances alone.
 *  It lasts until the batch is freed. */
UAS_API void uas_batch_set_lenient(uas_batch *batch);

/** Visits the warnings of a lenient batch's last commit. Each is valid during its visit. */
UAS_API void uas_batch_warnings(const uas_batch *batch,
                                void (*visit)(void *context, const uas_batch_failure *warning),
                                void *context);

UAS_END_DECLS
#endif
