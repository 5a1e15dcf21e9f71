/* The UA Connection Protocol (Part 6, 7.1): a client's socket, cut into chunks.
 *
 * No call here frees a connection or touches its Sessions: a connection that fails falls silent at
 * once, and is taken apart in a later callback of the loop. */
#ifndef UASPACE_SERVER_CONNECTION_H
#define UASPACE_SERVER_CONNECTION_H

#include "tools/server/server.h"
#include "tools/wire/chunk.h"

enum {
    READ_BUFFER_SIZE = 4 * MAX_CHUNK_SIZE
};

typedef enum connection_state {
    CONNECTION_NEW,    /* waits for Hello */
    CONNECTION_OPEN,   /* carries a secure channel */
    CONNECTION_ENDING, /* has had its last word, and waits for the peer to hang up */
    CONNECTION_CLOSED
} connection_state;

struct connection {
    server *server;
    TAILQ_ENTRY(connection) link;
    connection_state state;
    struct channel *channel; /* NULL until the first OpenSecureChannel */
    struct dialer *dialer;   /* of a reverse connection, until the client says Hello */

    /* What Hello negotiated. */
    uint32_t receive_chunk_size;
    uint32_t send_chunk_size;
    uint32_t max_response_size;
    uint32_t max_response_chunks; /* 0 for any number */

    LIST_HEAD(, session) sessions;
    uint32_t session_count;
    uint32_t active_session_count;
    uint32_t waiting_count; /* requests that wait for their answer, Publish aside */
    size_t waiting_size;
    bool is_gathered; /* see gathering.h */

    /* Private. */
    int descriptor; /* of `socket` */
    uv_tcp_t socket;
    uv_idle_t next_turn;
    uv_shutdown_t shutdown;
    unsigned references;
    bool is_reading;
    uas_encoder input;   /* received, and not yet handled */
    uas_encoder message; /* the chunks so far of request `message_id` */
    uint32_t message_id;
    bool is_assembling;
    bool is_too_large;
    size_t unsent_size;
    size_t buffered_size; /* its share of the server's */
    size_t swept_queue_size;
    uint64_t progress_time; /* when it last finished a step that others might wait for */
};

/* Takes the next client from the server's listener. */
void connection_accept(server *host);

/* Takes over a socket that `opener` has connected. The result lasts for this callback of the loop,
 * and may be closed already. */
connection *connection_adopt(server *host, int descriptor, struct dialer *opener);

/* Ends the connections that have stalled, whose channel has expired, or whose server stops. */
void connections_sweep(server *host);

/* Keeps the struct, though not the socket, from going away. */
connection *connection_retain(connection *peer);
void connection_release(connection *peer);

/* Sends whole chunks, and keeps a copy of what the socket does not take at once. */
void connection_send(connection *peer, uas_string chunks);

/* Whether the client is behind with reading what it was sent. */
bool connection_is_congested(const connection *peer);

/* Hangs up, after an Error message unless `status` is UAS_GOOD. */
void connection_end(connection *peer, uas_status status, const char *reason);

/* For the channel: takes the plain body of a chunk of type 'C', 'F' or 'A'. */
void connection_deliver(connection *peer, char chunk_type, uint32_t request_id, uas_string body);

#endif
