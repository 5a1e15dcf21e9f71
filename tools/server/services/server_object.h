/* The Server object (Part 5, 6.3.1) as clients see it. Several servers share a space, so each lays
 * its own values over those in it, and marks what namespace 0 has there that it does not offer. */
#ifndef UASPACE_SERVER_SERVER_OBJECT_H
#define UASPACE_SERVER_SERVER_OBJECT_H

#include "tools/server/server.h"

/* Whether the server has the Value of that node. */
bool server_object_has(const uas_node_id *id);

/* Gives that Value, for the node `i=number`. */
uas_status server_object_read(const server *host, const uas_snapshot *snapshot, uint32_t number,
                              uas_arena *arena, uas_data_value *value);

/* Turns `value`, an Attribute as the space has it, into what is true of this server. */
uas_status server_object_overlay(const server *host, const uas_snapshot *snapshot, uas_handle node,
                                 uint32_t attribute, uas_arena *arena, uas_data_value *value);

#endif
