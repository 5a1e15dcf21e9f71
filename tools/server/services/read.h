/* Reading one Attribute for a client: what Read and monitored items have in common. */
#ifndef UASPACE_SERVER_READ_H
#define UASPACE_SERVER_READ_H

#include "tools/server/server.h"

/* Whether an AttributeId is the standard's. The space's own are not shown to clients. */
static inline bool is_standard_attribute(uint32_t attribute)
{
    return attribute >= UAS_ATTR_NODE_ID && attribute <= UAS_ATTR_ACCESS_LEVEL_EX;
}

/* Whether a node is a scalar Variable of a type that has no null (Part 6, 5.1.2): a Boolean, a
 * number, an enumeration or a StatusCode. */
bool lacks_null(const uas_snapshot *snapshot, uas_handle node);

/* Reads what `wanted` asks for from `node`, which has the NodeId given there. It is 0 if the space
 * has no such node, which may then be one of diagnostic_nodes.h.
 * @return why there was nothing to read, which is then also the status of `value` */
uas_status read_attribute(const server *host, const uas_snapshot *snapshot, uas_handle node,
                          const ua_read_value_id *wanted, uas_arena *arena, uas_data_value *value);

/* The same for a Value outside namespace 0, as it was when `recorded`. Whether the caller may read
 * it is decided as of the snapshot. */
uas_status read_recorded(const uas_snapshot *snapshot, uas_handle node,
                         const ua_read_value_id *wanted, const uas_data_value *recorded,
                         uas_arena *arena, uas_data_value *value);

/* Gives up to `most` of the NodeIds that the body of a Read request names, and their number. */
size_t read_peek_ids(uas_decoder *in, uas_node_id *ids, size_t most);

static inline bool wants_source_time(uint32_t timestamps)
{
    return timestamps == UA_TIMESTAMPS_TO_RETURN_SOURCE ||
           timestamps == UA_TIMESTAMPS_TO_RETURN_BOTH;
}

static inline bool wants_server_time(uint32_t timestamps)
{
    return timestamps == UA_TIMESTAMPS_TO_RETURN_SERVER ||
           timestamps == UA_TIMESTAMPS_TO_RETURN_BOTH;
}

/* Leaves in a value what a client is to get: no value with a Bad status (Part 4, 7.11.5), and the
 * timestamps that it asked for. `known` is when the server knew the value to be current. */
static inline void present_value(uas_data_value *value, uint32_t timestamps, uas_date_time known)
{
    if (__builtin_expect(uas_is_bad(value->status), 0))
        value->value = uas_null();
    if (!wants_source_time(timestamps))
        value->source_time = 0;
    value->server_time = wants_server_time(timestamps) ? known : 0;
}

#endif
