/* Making one commit of a request's items, each with a result of its own (Part 4, 5.8). */
#ifndef UASPACE_SERVER_COMMIT_H
#define UASPACE_SERVER_COMMIT_H

#include "tools/server/sessions/request.h"

/* Adds item number `index` of the request to a batch. It may be called again for the same item. */
typedef uas_status stage_function(request *asked, uas_batch *batch, uint32_t index);

/* For a job. Commits together all the items whose result is UAS_GOOD and that the space accepts,
 * and sets the results of those that it refuses. */
void commit_items(request *asked, stage_function *stage, uas_status *results, uint32_t count);

/* The NodeId in this space that the client means, or false if it means none. */
bool request_local_id(request *asked, uas_expanded_node_id *id);

#endif
