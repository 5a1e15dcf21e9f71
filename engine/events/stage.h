/* The last stage of a commit, which makes its Events agree with its state: the versions that it
 * sets and the notes that it writes are published by the same store as the changes themselves. */
#ifndef ENGINE_EVENTS_STAGE_H
#define ENGINE_EVENTS_STAGE_H

#include "engine/events/notes.h"
#include "engine/model/views/node_set.h"
#include "engine/model/work.h"
#include "engine/store/finish.h"

/* The verbs of the standard, each of which changes a NodeVersion. */
#define MODEL_VERBS                                                                                \
    ((uint32_t)(UAS_VERB_NODE_ADDED | UAS_VERB_NODE_DELETED | UAS_VERB_REFERENCE_ADDED |           \
                UAS_VERB_REFERENCE_DELETED | UAS_VERB_DATA_TYPE_CHANGED))

/* For a node whose NodeVersion changed though its References did not: browse it again. */
#define BROWSE_AGAIN ((uint32_t)(UAS_VERB_REFERENCE_ADDED | UAS_VERB_REFERENCE_DELETED))

typedef struct event_stage {
    commit *commit;
    const standard_nodes *standard;
    kept_catalog *kept; /* NULL if it does not hold for this commit */
    scratch memory;
    VECTOR(kept_value) versions; /* to set once all is known */
    size_t versioned_count;
    node_set renewed;    /* NodeVersions among `versions` that may have several owners */
    node_set bystanders; /* nodes that are reported with BROWSE_AGAIN */
    node_set redefined;  /* owners of Properties whose meaning changed */
    uas_encoder notes;
    bool has_read_links;
    bool adds_node_version; /* once it has */
} event_stage;

/* Whether a node of one snapshot is in the other too, or is at least named by References there. */
static inline bool is_known_to(const uas_snapshot *other, uas_handle node)
{
    uas_node_id id = uas_node_id_of(other, node);
    return !uas_node_id_is_null(&id);
}

/* versions.c */

/* Whether the space keeps a NodeVersion for `node`. */
bool is_versioned(event_stage *stage, const uas_snapshot *snapshot, uas_handle node);

/* For entry `index` of the commit's changes, a node whose References or DataType changed. */
uas_status version_node(event_stage *stage, size_t index);

/* For a node that changed, after all calls of version_node(), in case it is a version Property. */
uas_status follow_version(event_stage *stage, const node_change *change);

void renew_view_version(event_stage *stage, uas_handle view);

/* semantics.c */

/* Finds the nodes whose meaning changed, and notes the Server object's Event. */
uas_status stage_semantics(event_stage *stage);

/* view_stage.c */

/* Keeps the ViewVersion of each View that the commit affects, and notes its Events. */
uas_status stage_views(event_stage *stage);

#endif
