/* The limits of the server, besides those of tools/wire/wire.h. docs/reference/server.md lists
 * them for users. */
#ifndef UASPACE_SERVER_LIMITS_H
#define UASPACE_SERVER_LIMITS_H

#include "tools/wire/wire.h"

enum {
    /* What options of `serve` can change. Counts are for all workers together. */
    DEFAULT_MAX_MESSAGE_SIZE = 16 * MIB,
    DEFAULT_MAX_CONNECTIONS = 1000,
    DEFAULT_MAX_SESSIONS = 1000,
    DEFAULT_MAX_ITEMS = 1000000,
    DEFAULT_STALL_TIMEOUT_MS = 30 * SECOND_MS,
    DEFAULT_SHUTDOWN_DELAY_MS = SECOND_MS,
    MAX_SHUTDOWN_DELAY_MS = 5 * SECOND_MS,

    /* Workers */
    SWEEP_INTERVAL_MS = 250,
    ADOPTION_MS = 20,                        /* of a sweep, for taking on what dead workers had */
    STOPPED_WORKER_GRACE_MS = 5 * SECOND_MS, /* past a timeout, before another worker ends it */
    MAX_TAKEOVER_TRIES = 100,

    /* Messages */
    MAX_SESSIONLESS_MESSAGE_SIZE = 256 * KIB,

    /* Connections */
    MAX_LINGERING_CONNECTIONS = 64,
    MAX_UNSENT_SIZE = 1 * MIB,  /* past it, a connection's next request waits */
    MAX_BUFFERED_MESSAGES = 16, /* of the largest size, in all of a worker's buffers */
    MAX_WAITING_REQUESTS = 256,
    MAX_WAITING_MESSAGES = 2, /* of the largest size, in one connection's waiting requests */
    MAX_REQUEST_CPU_MS = 1000,
    MIN_TOKEN_LIFETIME_MS = SECOND_MS,
    MAX_TOKEN_LIFETIME_MS = HOUR_MS,

    /* Sessions */
    MAX_SESSIONS_PER_CONNECTION = 100,
    MIN_SESSION_TIMEOUT_MS = SECOND_MS,
    MAX_SESSION_TIMEOUT_MS = HOUR_MS,
    TURN_MS = 2, /* see turns.h */
    MAX_LOCALES = 32,
    MAX_CONTINUATION_POINTS = 1024,
    CONTINUATION_TIMEOUT_MS = 10 * MINUTE_MS,
    MAX_RUNNING_CALLS = 4096,
    MAX_CALL_TIMEOUT_MS = 10 * MINUTE_MS,
    MAX_SESSION_MEMORY = 512 * MIB, /* registered nodes, items, samples and sent messages */
    MAX_SESSIONS_AT_FULL_MEMORY = 4,

    /* Operations in one request */
    MAX_NODES_PER_READ = 100000,
    MAX_NODES_PER_WRITE = 100000,
    MAX_NODES_PER_BROWSE = 10000,
    MAX_NODES_PER_TRANSLATE = 10000,
    MAX_NODES_PER_REGISTER = 100000,
    MAX_NODES_PER_CALL = 1000,
    MAX_NODES_PER_NODE_MANAGEMENT = 2000,
    MAX_ITEMS_PER_CALL = 100000,
    MAX_PATH_TARGETS = 1000,

    /* Subscriptions */
    MAX_SUBSCRIPTIONS = 10000,
    MAX_SUBSCRIPTIONS_PER_SESSION = 1000,
    MAX_PUBLISH_REQUESTS = 64,             /* or two for each Subscription, if that is more */
    REPUBLISH_PATIENCE_MS = 3 * SECOND_MS, /* see quirks.h */
    MAX_ACKNOWLEDGEMENTS = 10000,
    MAX_SENT_MESSAGES = 2 * MAX_PUBLISH_REQUESTS,
    MAX_SENT_SIZE = 32 * MIB,
    MIN_INTERVAL_MS = 10,
    MAX_INTERVAL_MS = HOUR_MS,
    MAX_QUEUE_SIZE = 10000,
    DEFAULT_EVENT_QUEUE_SIZE = 1000,
    MAX_EVENT_ITEMS_PER_SESSION = 1000,
    MAX_TRIGGER_LINKS = 1000,
    MAX_FILTER_SIZE = 64 * KIB,
    MAX_SELECT_CLAUSES = 512,
    MAX_WHERE_ELEMENTS = 256,
    MAX_WHERE_OPERANDS = 1024,
    MAX_LIKE_PATTERN = 256
};

#endif
