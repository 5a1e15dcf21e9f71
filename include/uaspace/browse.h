/* Following References. Like all reads, these calls never block or allocate, and their results are
 * valid until the snapshot ends.
 *
 * A node's References come in a stable order: by ReferenceType, forward before inverse, and then
 * in the order in which they were added. A symmetric Reference is forward from both of its ends. */
#ifndef UASPACE_BROWSE_H
#define UASPACE_BROWSE_H

#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

typedef enum uas_direction {
    UAS_FORWARD = 0,
    UAS_INVERSE = 1,
    UAS_BOTH_DIRECTIONS = 2
} uas_direction;

/** Which References to give. NULL selects every forward Reference. */
typedef struct uas_browse_options {
    size_t struct_size;
    uas_handle reference_type; /**< 0 for any */
    uas_handle view;           /**< only what this View holds; 0 for the whole space */
    uint32_t direction;        /**< a uas_direction */
    uint32_t node_classes;     /**< mask of the targets' NodeClasses; 0 for any */
    bool exact_type;           /**< leave out the subtypes of `reference_type` */
} uas_browse_options;

/** A ReferenceDescription, with handles beside its NodeIds. A target on another server, or one that
 *  a NodeSet named but never defined, has only its `target_id`. */
typedef struct uas_reference {
    uas_handle target; /**< 0 if the target is not in this space */
    uas_handle reference_type;
    uas_handle type_definition; /**< of the target, or 0 */
    uas_node_id reference_type_id;
    uas_node_id type_definition_id; /**< or the null NodeId */
    uas_expanded_node_id target_id;
    uas_qualified_name browse_name;
    uas_localized_text display_name;
    uint32_t node_class; /**< a uas_node_class */
    bool is_forward;
} uas_reference;

/** A position in a node's References. It holds no resources and stays meaningful in later
 *  snapshots: what was there throughout is given exactly once. */
typedef uint64_t uas_cursor;
#define UAS_CURSOR_START UINT64_C(0)
#define UAS_CURSOR_END   UINT64_MAX

/** Gives up to `capacity` References of `node` from `*cursor` on, and moves the cursor past them,
 *  to UAS_CURSOR_END if none is left.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN            this snapshot has no such node
 *  @retval UAS_BAD_REFERENCE_TYPE_ID_INVALID  `reference_type` is not a ReferenceType
 *  @retval UAS_BAD_BROWSE_DIRECTION_INVALID   `direction` is none of the three
 *  @retval UAS_BAD_VIEW_ID_UNKNOWN, UAS_BAD_NODE_NOT_IN_VIEW  see `view` */
UAS_API uas_status uas_browse(const uas_snapshot *snapshot, uas_handle node,
                              const uas_browse_options *options, uas_cursor *cursor,
                              uas_reference *references, size_t capacity, size_t *count);

/** One step of a browse path. With only a name, it follows any forward hierarchical Reference. */
typedef struct uas_path_step {
    uas_qualified_name name;
    uas_handle reference_type; /**< 0 for HierarchicalReferences */
    bool is_inverse;
    bool exact_type;    /**< leave out the subtypes of `reference_type` */
    bool any_namespace; /**< match the name whatever its namespace */
} uas_path_step;

/** The most steps in a path. */
#define UAS_MAX_PATH_STEPS 256

/** Follows a browse path from `start`, without scanning wide folders. Gives the first `capacity`
 *  distinct nodes that it leads to. If `capacity` is more than one, and children share a name, the
 *  node that the types declare comes first (Part 3, 6.4.4.2).
 *  @retval UAS_BAD_NODE_ID_UNKNOWN     this snapshot has no such start node
 *  @retval UAS_BAD_NO_MATCH            the path leads nowhere
 *  @retval UAS_BAD_NOTHING_TO_DO       the path is empty
 *  @retval UAS_BAD_QUERY_TOO_COMPLEX   too many steps, or more than a million ways to try */
UAS_API uas_status uas_translate(const uas_snapshot *snapshot, uas_handle start,
                                 const uas_path_step *steps, size_t step_count, uas_handle *targets,
                                 size_t capacity, size_t *count);

/** The first child of `parent` with that BrowseName, by any hierarchical Reference, or 0. */
UAS_API uas_handle uas_child(const uas_snapshot *snapshot, uas_handle parent,
                             uas_qualified_name name);

/** Whether there is a Reference of exactly that type from `source` to `target`. */
UAS_API bool uas_has_reference(const uas_snapshot *snapshot, uas_handle source,
                               uas_handle reference_type, uas_handle target);

UAS_END_DECLS
#endif
