/* Registered nodes (Part 4, 5.9.5): aliases behind which a Session keeps a node's handle. An alias
 * is opaque and in namespace 0, where the standard has only numbers, so it hides no node. Whoever
 * uses it, and whenever, it leads to the node that it was made for or to none. */
#ifndef UASPACE_SERVER_REGISTERED_H
#define UASPACE_SERVER_REGISTERED_H

#include "tools/server/sessions/request.h"

/* The handle behind an alias when it was last used, or 0 if `id` is no alias of this Session. */
uas_handle registered_handle(const session *user, const uas_node_id *id);

/* The node that the client means by `id`, an alias or not. */
uas_status request_find_node(const request *asked, const uas_node_id *id, uas_handle *node);

/* If `id` is an alias, replaces it with the node's own NodeId, in the request's arena. */
void request_expand_alias(request *asked, uas_node_id *id);

/* Takes an alias back from the Session's ledger. */
void registered_load(session *user, uas_decoder *in, ledger_entry saved);

void registered_free(session *user);

/* The bytes that a NodeId points to. */
static inline size_t node_id_extent(const uas_node_id *id)
{
    return id->kind == UAS_KIND_STRING || id->kind == UAS_KIND_OPAQUE ? id->as.string.length : 0;
}

/* A copy of `id` that points to `bytes`, which has room for its extent. */
uas_node_id node_id_copy(const uas_node_id *id, char *bytes);

#endif
