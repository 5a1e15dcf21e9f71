/* Sessions (Part 4, 5.7). A Session is in one worker at a time (takeover.h), and outlives its
 * connection until it times out. Once closed it cannot be found, though requests and Subscriptions
 * may still hold it. */
#ifndef UASPACE_SERVER_SESSION_H
#define UASPACE_SERVER_SESSION_H

#include "tools/server/id_table.h"
#include "tools/server/server.h"
#include "tools/server/sessions/diagnostics.h"
#include "tools/server/sessions/turns.h"

enum {
    SESSION_TOKEN_SIZE = 32
};

struct session {
    server *server;
    TAILQ_ENTRY(session) link;
    LIST_ENTRY(session) in_connection;
    connection *connection; /* NULL while it has none */
    uas_caller *caller;     /* NULL until it is activated */
    uas_node_id id;
    uint32_t serial; /* rises from one Session to the next */
    char token[SESSION_TOKEN_SIZE];
    uint32_t timeout_ms;
    uint32_t max_response_size; /* 0 for any */
    uint64_t last_request_time;
    bool is_closed;
    unsigned references;
    size_t memory; /* see session_reserve() */

    bool names_subscriptions; /* the request in hand does; see subscription_name() */
    bool has_moved;           /* to another channel; this and the next are for quirks.h */
    uint32_t reads_before_move;
    uint64_t activation_count;
    uint64_t save_time; /* of its head */
    ledger ledger;

    uas_arena arena;               /* for what lasts as long as the Session */
    struct activation *activation; /* in `arena`; belongs to activation.c */
    uas_arena locale_arena;
    const uas_string *locales;
    size_t locale_count;

    TAILQ_HEAD(, request) jobs;
    uint32_t running_calls;
    id_table registered_nodes;
    struct continuation_points *continuation_points;

    TAILQ_HEAD(, subscription) subscriptions; /* the one that published last comes last */
    TAILQ_HEAD(, request) publish_requests;
    uint32_t subscription_count;
    uint32_t publish_request_count;
    uint32_t event_item_count;
    uint64_t lock_renewal_time;
    turns share;

    session_diagnostics diagnostics;
};

/* A blank Session that cannot be found, or NULL. Release it, or enlist it once it has a ledger. */
session *session_new(server *host);
void session_enlist(session *user);

/* Makes a Session on `peer`, not yet activated. */
uas_status session_create(connection *peer, double requested_timeout_ms, session **made);

/* Activates a Session, or gives it another connection, caller or locales. Takes over `caller`,
 * whatever the result. Without locales it keeps those that it has. */
uas_status session_activate(session *user, connection *peer, uas_caller *caller,
                            const uas_string *locales, size_t locale_count);

/* Closes a Session, and answers its waiting requests with `reason`. Its Subscriptions stay, for
 * another Session to take over, until their lifetime ends. */
void session_close(session *user, uas_status reason);

static inline bool is_session_token(const uas_node_id *token)
{
    return token->namespace_index == 0 && token->kind == UAS_KIND_OPAQUE &&
           token->as.string.length == SESSION_TOKEN_SIZE;
}

/* Takes the same time wherever the SESSION_TOKEN_SIZE bytes differ. */
bool session_has_token(const session *user, const char *token);

/* The Session with that authentication token, if this worker holds it; else NULL. */
session *session_find(const connection *peer, const uas_node_id *token);

/* The authentication token, as a view into the Session. */
uas_node_id session_token(const session *user);

/* Begins to fetch what each request needs into the cache. NULL is allowed. */
void session_prefetch(const session *user);

session *session_retain(session *user);
void session_release(session *user);

/* Begins a snapshot with the Session's caller and locales. */
uas_status session_snapshot(const session *user, uas_snapshot **snapshot);

/* Counts memory that a Session keeps, or gives false if it, or all Sessions, would keep too much.
 */
bool session_reserve(session *user, size_t size);
void session_unreserve(session *user, size_t size);

/* Leaves the Sessions of a closed connection waiting for another. */
void sessions_lose_connection(connection *peer);

/* Enforces the timeouts of Sessions and of what they hold. */
void sessions_sweep(server *host);

#endif
