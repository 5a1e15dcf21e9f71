/* Several requests under way on one client, in one thread. An exchange matches responses to their
 * requests, renews the channel's token, and notices a server that has fallen silent.
 *
 * Each request that was posted is answered exactly once, unless it is abandoned: by the server, or
 * with the failure that ends the exchange. Nothing is ever sent again. */
#ifndef UASPACE_WIRE_EXCHANGE_H
#define UASPACE_WIRE_EXCHANGE_H

#include "tools/wire/client.h"

enum {
    MAX_PENDING_REQUESTS = 64
};

/* `body` is valid during the call, and empty if `result` is Bad. It may post, but not wait. */
typedef void exchange_answer(void *context, uas_status result, uas_decoder *body);

typedef struct exchange_request {
    const codec_type *type;
    const void *body;
    const codec_type *response_type;
    exchange_answer *answer;
    void *context;
    bool may_linger; /* the server may take any time over it, as over a Publish */
} exchange_request;

/* EXCHANGE_OF(read, &body) has the first three members. */
#define EXCHANGE_OF(service, request)                                                              \
    .type = &ua_##service##_request_type, .body = CHECKED_AS(ua_##service##_request, request),     \
    .response_type = &ua_##service##_response_type

typedef struct pending_request {
    uint32_t id;
    uint64_t sent_at;
    exchange_request request;
} pending_request;

typedef struct exchange {
    client client;
    uas_status failure; /* that has ended it, or Good */

    /* Runs before each wait. It may post, and gives the time by which it wants to run again. */
    uint64_t (*tend)(void *context);
    void *context;
    int wake; /* an eventfd that ends a wait, or -1 */

    pending_request pending[MAX_PENDING_REQUESTS];
    size_t pending_count;
    uint64_t heard_at;
    uint64_t renew_at;
} exchange;

/* Starts on a client that has an open channel and a `timeout_ms`. */
void exchange_begin(exchange *self);

/* Ends the exchange with `status`, unless it has ended. Gives its failure. */
uas_status exchange_fail(exchange *self, uas_status status);

/* Answers what is pending with the failure, and hangs up. */
void exchange_end(exchange *self);

/* After a failure there will be no answer. */
uas_status exchange_post(exchange *self, const exchange_request *request);

/* Forgets the pending requests that have this context. */
void exchange_abandon(exchange *self, const void *context);

/* Tends, and waits for one response, a wake-up or the time `until`. Gives the exchange's failure,
 * or UAS_BAD_SHUTDOWN once the program has been asked to stop. */
uas_status exchange_turn(exchange *self, uint64_t until);

/* Posts a request, and takes turns until its response has been decoded into `arena`. */
#define EXCHANGE_CALL(self, service, request, arena, response)                                     \
    exchange_call(self, (exchange_request){EXCHANGE_OF(service, request)}, arena,                  \
                  CHECKED_AS(ua_##service##_response, response))
uas_status exchange_call(exchange *self, exchange_request request, uas_arena *arena,
                         void *response);

#endif
