/* Views (Part 3, 5.4): subsets of a space's nodes and References.
 *
 * A View holds every node that can be reached from its own node along forward hierarchical
 * References, and the References between those nodes, less what its rules leave out. It never
 * holds the Server object. A symmetric Reference is forward from both ends. So a node that is added
 * below a View's content is in the View at once, and a top-level node is added or removed with a
 * Reference from the View.
 *
 * To browse within a View, set `view` in uas_browse_options. For its Events, subscribe to it.
 *
 * A View reports a GeneralModelChangeEvent when a versioned node enters it, leaves it or changes
 * within it, at any depth and for any cause. It reports a BaseModelChangeEvent if new rules
 * change its content but no versioned node enters or leaves, or if the list of changes would
 * take more than a quarter of the feed.
 *
 * Asking whether a View holds a node costs a walk up its ancestors. A commit makes that walk
 * once for what it touches, and then pays, for each View, for the changes that it holds. A space
 * without Views pays nothing. */
#ifndef UASPACE_VIEWS_H
#define UASPACE_VIEWS_H

#include <uaspace/batch.h>

UAS_BEGIN_DECLS

/** The most entries in each list of a View's rules. */
#define UAS_MAX_VIEW_RULES 4096

/** Names one Reference. */
typedef struct uas_view_reference {
    uas_node_id source;
    uas_node_id type;
    uas_node_id target;
} uas_view_reference;

/** What a View leaves out, along with all that can be reached only through that. */
typedef struct uas_view_rules {
    size_t struct_size;

    /** Unless there are none: only References of these types and their subtypes. Those of the
     *  View's own node are always held. */
    const uas_node_id *reference_types;
    size_t reference_type_count;

    const uas_node_id *excluded_nodes;
    size_t excluded_node_count;

    const uas_view_reference *excluded_references;
    size_t excluded_reference_count;
} uas_view_rules;

typedef struct uas_new_view {
    size_t struct_size;
    uas_node_id id;
    uas_qualified_name browse_name;
    uas_node_id parent;       /**< organizes the View; null for the Views folder */
    const uas_node_id *roots; /**< the top-level nodes, which the View organizes */
    size_t root_count;
    const uas_view_rules *rules; /**< NULL to leave nothing out */
} uas_new_view;

/** Adds a View that is an Event notifier and has a NodeVersion and a ViewVersion. The commit fails
 *  as for uas_batch_add_node(), uas_batch_add_reference() and uas_batch_set_view_rules(). */
UAS_API uas_status uas_batch_add_view(uas_batch *batch, const uas_new_view *view);

/** Replaces the rules of any View; NULL leaves nothing out. They are kept in Properties of the
 *  View, and so are exported and restored with it. The commit fails with UAS_BAD_VIEW_ID_UNKNOWN,
 *  or with UAS_BAD_REFERENCE_TYPE_ID_INVALID for an entry of `reference_types` that is none.
 *
 *  The Properties are ViewReferenceTypes, ViewExcludedNodes and ViewExcludedReferences, each an
 *  array of NodeId. A View from a NodeSet of another tool starts without rules. */
UAS_API uas_status uas_batch_set_view_rules(uas_batch *batch, const uas_node_id *view,
                                            const uas_view_rules *rules);

/** Whether a View holds a node: UAS_GOOD if so. Never blocks.
 *  @retval UAS_BAD_VIEW_ID_UNKNOWN    `view` is not a View
 *  @retval UAS_BAD_NODE_NOT_IN_VIEW   it does not
 *  @retval UAS_BAD_QUERY_TOO_COMPLEX  the node has too many ancestors to tell */
UAS_API uas_status uas_view_contains(const uas_snapshot *snapshot, uas_handle view,
                                     uas_handle node);

/** The ViewVersion of a View, which differs after each commit that changes what the View holds,
 *  or 0 if there is no such View or it has no such Property. Never blocks. */
UAS_API uint32_t uas_view_version(const uas_snapshot *snapshot, uas_handle view);

UAS_END_DECLS
#endif
