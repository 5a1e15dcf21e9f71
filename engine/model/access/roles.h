/* Roles and NamespaceMetadata: the nodes that say who may do what. Nothing here allocates, keeps a
 * memo, or heeds the snapshot's caller. */
#ifndef ENGINE_MODEL_ACCESS_ROLES_H
#define ENGINE_MODEL_ACCESS_ROLES_H

#include <uaspace/access.h>

/* The Role with that name, or 0. */
uas_handle role_by_name(const uas_snapshot *snapshot, uas_string name);

/* Whether the mapping rules of `role` give it to `identity` (Part 3, 4.8.1). */
bool role_maps(const uas_snapshot *snapshot, uas_handle role, const uas_identity *identity);

/* As uas_read_role(), for a node that is known to be a Role. This one allocates. */
uas_status role_rules(const uas_snapshot *snapshot, uas_handle role, uas_arena *arena,
                      uas_role_rules *rules);

/* The NamespaceMetadata Object of the namespace with that URI, or 0. Of several, it is the first
 * that has defaults. This reads them all. */
uas_handle namespace_metadata(const uas_snapshot *snapshot, uas_string uri);

/* The one that is named as Part 5 asks, by its namespace's index and URI, or 0. No scan. */
uas_handle metadata_by_name(const uas_snapshot *snapshot, uint16_t index, uas_string uri);

/* Whether either of the defaults of a NamespaceMetadata Object has a value. */
bool metadata_has_defaults(const uas_snapshot *snapshot, uas_handle metadata);

/* Whether changing `node` could change who may do what: it is a Role or a NamespaceMetadata Object,
 * a Property of one, or one of the two Objects that list them. */
bool is_security_node(const uas_snapshot *snapshot, uas_handle node);

#endif
