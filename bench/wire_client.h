/* The client of tools/wire, whose headers are not C++, as far as the benchmarks need it. */
#ifndef BENCH_WIRE_CLIENT_H
#define BENCH_WIRE_CLIENT_H

#include <uaspace/binary.h>

UAS_BEGIN_DECLS

struct client;

/* A connection with an anonymous Session, or NULL. */
struct client *wire_client_open(const char *url);
void wire_client_close(struct client *self);

uas_status wire_client_end_session(struct client *self);

/* Goes on with the same channel and Session over a new connection, and without a handshake. */
uas_status wire_client_redirect(struct client *self, const char *url);

/* Sends a Read of Values with both timestamps. */
uas_status wire_client_ask(struct client *self, const uas_node_id *ids, uint32_t count);

/* Waits for its response. */
uas_status wire_client_take(struct client *self, uas_data_value *values, uint32_t count);

/* Makes a Subscription with an item for each of `ids`, whose client handle is its position there.
 * Their values come with both timestamps. */
uas_status wire_client_subscribe(struct client *self, const uas_node_id *ids, uint32_t count,
                                 uint32_t interval_ms, uint32_t queue_size);

/* Sends a Publish request. */
uas_status wire_client_publish(struct client *self);

/* Waits for a response to one, and sends another that acknowledges it. `changes` is then at the
 * first of `count` MonitoredItemNotifications. */
uas_status wire_client_take_changes(struct client *self, uas_decoder *changes, uint32_t *count);

int wire_client_socket(const struct client *self);

/* The chunk that was last sent or received. */
uas_string wire_client_last_chunk(const struct client *self);

UAS_END_DECLS
#endif
