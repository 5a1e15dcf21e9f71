/* The NamespaceMetadata Object that a new space gives namespace 1 (Part 5, 6.3.13). Until somebody
 * fills it in, it says nothing but the URI, and so is the space's rather than the model's. */
#ifndef ENGINE_MODEL_ACCESS_OWN_METADATA_H
#define ENGINE_MODEL_ACCESS_OWN_METADATA_H

#include <uaspace/batch.h>

/* Adds it to the batch that brings namespace 0. */
uas_status own_metadata_add(uas_batch *batch, uas_string uri);

/* The Object, if it is still as it was added; else 0. An export leaves that out, and a NodeSet with
 * NamespaceMetadata for namespace 1 replaces it. */
uas_handle own_metadata_if_blank(const uas_snapshot *snapshot);

/* Whether `node` is that Object or one of its Properties. */
bool is_blank_metadata(const uas_snapshot *snapshot, uas_handle blank, uas_handle node);

/* As namespace_node_count(), without those. */
uint32_t modelled_node_count(const uas_snapshot *snapshot, uint16_t index);

#endif
