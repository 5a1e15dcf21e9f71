/* One server: an event loop that answers clients from a space, of which it holds no copy. All of
 * it runs on one thread, which never waits; what may wait is a job (job.h). */
#ifndef UASPACE_SERVER_SERVER_H
#define UASPACE_SERVER_SERVER_H

#include <sys/queue.h>
#include <uv.h>

#include <uaspace/access.h>

#include "tools/frame/ledger/ledger.h"
#include "tools/server/limits.h"
#include "tools/wire/schema.h"

typedef struct connection connection;
typedef struct request request;
typedef struct session session;
typedef struct subscription subscription;

/* What `serve` was told. It outlives the workers, and is the same in each but for `reverse_urls`.
 */
typedef struct server_config {
    const char *space_name;
    const char *url;                 /* opc.tcp://HOST:PORT */
    const int *board_folder;         /* see place.h; NULL for one that goes by the URL */
    const char *application_uri;     /* NULL for the URI of namespace 1 */
    bool is_loopback;                /* no client can be on another machine */
    const char *const *reverse_urls; /* of the clients to connect to; each worker has a share */
    size_t reverse_count;
    const uas_node_id *anonymous_roles;
    size_t anonymous_role_count;
    uint32_t max_message_size;
    uint32_t max_connections;
    uint32_t max_sessions;
    uint32_t max_items;
    uint32_t stall_timeout_ms;
    uint32_t shutdown_delay_ms;
    bool ignores_timestamps; /* of a Write, if the node does not take them */
    struct security_config *security;
} server_config;

#define SERVER_DEFAULTS                                                                            \
    {                                                                                              \
        .max_message_size = DEFAULT_MAX_MESSAGE_SIZE, .max_connections = DEFAULT_MAX_CONNECTIONS,  \
        .max_sessions = DEFAULT_MAX_SESSIONS, .max_items = DEFAULT_MAX_ITEMS,                      \
        .stall_timeout_ms = DEFAULT_STALL_TIMEOUT_MS,                                              \
        .shutdown_delay_ms = DEFAULT_SHUTDOWN_DELAY_MS                                             \
    }

typedef struct server {
    const server_config *config;
    uas_space *space;
    char *application_uri;
    uas_date_time start_time;
    bool is_auditing;
    const char *shutdown_reason; /* NULL until a shutdown is announced */
    uint64_t shutdown_time;      /* from which on it is stopping */
    bool is_stopping;

    uv_loop_t loop;
    uv_tcp_t listener;
    uv_poll_t stop_signal;
    uv_timer_t sweeper;

    TAILQ_HEAD(, connection) connections; /* oldest first, as the next two */
    TAILQ_HEAD(, session) sessions;
    TAILQ_HEAD(, subscription) subscriptions;
    uint32_t connection_count;
    uint32_t session_count;
    uint32_t subscription_count;
    uint32_t item_count;
    size_t buffered_size;  /* in the buffers of all connections */
    size_t waiting_size;   /* of the requests that wait for their answer */
    size_t session_memory; /* see session_reserve() */

    /* What it shares with the other workers; see census.h. */
    board board;
    ledger **ledgers;           /* its own, by slot */
    size_t others_memory;       /* their `session_memory`, as of the last sweep */
    bool is_resuming;           /* what it makes was admitted by another, so no limit refuses it */
    uint64_t next_room_warning; /* the earliest time for one */

    /* Scratch, which holds nothing between callbacks. */
    char *read_buffer;
    uas_encoder response;      /* a message */
    uas_encoder wire;          /* the same in chunks */
    uas_encoder entry;         /* for a ledger */
    uas_encoder notifications; /* a NotificationMessage */

    struct call_service *calls;
    struct reading *readings;
    struct gathering *gathering;
    struct recording *recording;
    struct security *security;
    struct dialer *dialers;
} server;

/* Serves on a listening socket, which it takes over, until `stop` is readable or the space is
 * destroyed. Once it serves it writes a byte to `ready`, unless that is -1. */
uas_status server_run(const server_config *config, int listener, int stop, int ready);

enum {
    LAST_ID_COUNTER = BOARD_COUNTERS - 1
};

/* A number for a channel or Subscription that no other worker gives, never zero. They start at
 * random, so that a client which comes back late does not find a stranger's under its old one. */
uint32_t server_new_id(server *host);

/* Milliseconds on a monotonic clock, as of this turn of the loop. */
static inline uint64_t server_now(const server *host)
{
    return uv_now(&host->loop);
}

#endif
