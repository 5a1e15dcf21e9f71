/* Small Reads from different connections, which are put aside until the loop has received all that
 * is ready. Their nodes are then looked up together, so that the cache misses overlap, and each is
 * answered like any request.
 *
 * They wait for nothing else: whatever may take long, or must come after one of them, first calls
 * gathering_answer(). So a connection has at most one here. */
#ifndef UASPACE_SERVER_GATHERING_H
#define UASPACE_SERVER_GATHERING_H

#include "tools/server/server.h"

/* Makes `host->gathering`. Free that once the loop's handles are closed. */
uas_status gathering_start(server *host);

/* Keeps a copy of `message`, if it is such a Read, and sets the connection's `is_gathered`. */
bool gathering_add(connection *peer, uint32_t request_id, uas_string message);

/* Answers them all. The loop calls it after it has polled. */
void gathering_answer(server *host);

#endif
