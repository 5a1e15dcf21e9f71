/* The Object of each Session and the Variable of each Subscription under ServerDiagnostics, with
 * their children (Part 5, 6.3.4, 6.3.5 and 7.12). They are not in the space, where each login would
 * be a commit: they are worked out from the declarations of their types when a client asks. */
#ifndef UASPACE_SERVER_DIAGNOSTIC_NODES_H
#define UASPACE_SERVER_DIAGNOSTIC_NODES_H

#include <uaspace/browse.h>

#include "tools/server/server.h"

/* Whether `id` is such a node, and the snapshot's caller may see it. */
bool diagnostic_node_exists(const server *host, const uas_snapshot *snapshot,
                            const uas_node_id *id);

/* Gives in `like` a node of the space whose Attributes are those of `id`, unless it gives the
 * Attribute itself in `value`. */
uas_status diagnostic_node_read(const server *host, const uas_snapshot *snapshot,
                                const uas_node_id *id, uint32_t attribute, uas_arena *arena,
                                uas_handle *like, uas_data_value *value);

/* Whether a node of the space has such nodes as children, or References of redundancy.h. */
bool has_own_references(const server *host, const uas_node_id *id);

/* As uas_browse(), for the References that the space lacks: all those of such a node, and those to
 * such nodes or of redundancy.h from `id`. Their names are in `arena`, and they have no handle of
 * their target. */
uas_status diagnostic_node_browse(const server *host, const uas_snapshot *snapshot,
                                  const uas_node_id *id, const uas_browse_options *options,
                                  uas_arena *arena, uas_cursor *cursor, uas_reference *references,
                                  size_t capacity, size_t *count);

#endif
