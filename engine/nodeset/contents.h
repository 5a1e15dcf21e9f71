/* What the files of each model said, as digests in the meta table. An upgrade needs them to tell
 * the model's nodes, References and values from those that were made or changed at run time.
 *
 * They are persisted, so the format and the hashes are fixed. A model has pieces numbered from 0,
 * each a byte for its kind and then an array of node_digest or of the digests of References. */
#ifndef ENGINE_NODESET_CONTENTS_H
#define ENGINE_NODESET_CONTENTS_H

#include "engine/nodeset/load.h"
#include "engine/store/containers.h"

typedef struct node_digest {
    uint64_t id;
    uint32_t shape;
    uint32_t value;
} node_digest;

/* No digest of a NodeId or of a Reference is 0. */
uint64_t digest_of_id(const uas_node_id *id);
uint64_t digest_of_reference(const uas_node_id *source, const uas_node_id *type,
                             const uas_node_id *target);
uint32_t digest_of_shape(const shape *shape);
uint32_t digest_of_value(const uas_variant *value);

/* The contents of any number of models. Zero it to start. The two References that a node is added
 * with, from its parent and to its type, are not listed. */
typedef struct model_contents {
    VECTOR(node_digest) nodes;
    word_map positions; /* in `nodes`, by the digest of the NodeId */
    word_map references;
} model_contents;

/* Adds those of one model. There are none for a model that release 1.0.0 loaded. */
uas_status contents_read(const uas_snapshot *snapshot, uas_string uri, model_contents *contents);

const node_digest *contents_find(const model_contents *contents, const uas_node_id *id);

void contents_free(model_contents *contents);

/* Differs once any load has changed the model's contents. */
uint64_t contents_stamp(const uas_snapshot *snapshot, uas_string uri);

/* Appends the operations that store the contents of the nodes and References in the plan's batch.
 */
uas_status plan_contents(load *job);

#endif
