/* The Variables of the Server object (Part 5, 6.3.1) that describe a server rather than a space.
 * Several servers share a space, so each lays its own values over those in it. */
#ifndef UASPACE_SERVER_SERVER_OBJECT_H
#define UASPACE_SERVER_SERVER_OBJECT_H

#include "tools/server/server.h"

/* Whether the server has the Value of that node. */
bool server_object_has(const uas_node_id *id);

/* Gives that Value, for the node `i=number`. */
uas_status server_object_read(const server *host, const uas_snapshot *snapshot, uint32_t number,
                              uas_arena *arena, uas_data_value *value);

#endif
