/* A request, from its last chunk to its response. Each is answered exactly once. */
#ifndef UASPACE_SERVER_REQUEST_H
#define UASPACE_SERVER_REQUEST_H

#include <uaspace/node_ids.h>

#include "tools/server/server.h"

/* What a service returns to answer later, with request_finish(). It must not do that before it
 * has returned. */
#define ANSWER_LATER UAS_GOOD_COMPLETES_ASYNCHRONOUSLY

/* What a request must come with. */
typedef enum service_need {
    NEEDS_ACTIVE_SESSION,
    NEEDS_SESSION,     /* of this channel, activated or not */
    NEEDS_ANY_SESSION, /* of any channel */
    NEEDS_NOTHING
} service_need;

typedef struct service {
    const codec_type *request_type;
    const codec_type *response_type;
    uas_status (*run)(request *asked);
    service_need need;
    uint32_t max_operations; /* if not 0: the bound of the request's last array, never empty */
    uint16_t counter;        /* if not 0: its offset in the diagnostics of a Session */
    bool may_wait;           /* `run` may return ANSWER_LATER */
    bool decodes_itself;     /* `run` reads `in`, and there is no `body` */
} service;

struct request {
    server *server;
    connection *connection; /* it may have closed since, and so may the Session */
    session *session;
    uas_caller *caller; /* the Session's when the request came */
    const service *service;
    ua_request_header header;
    void *body;     /* of the service's request type */
    void *response; /* of its response type, zeroed */
    uas_arena arena;

    /* With the caller and locales of an active Session. NULL once the service has returned. */
    uas_snapshot *snapshot;
    bool holds_locks; /* on devices, which each node that it names may renew (Part 100, 8.3.7) */

    /* For the service's own use. */
    uas_decoder in;
    void *state;
    TAILQ_ENTRY(request) link;
    uint64_t arrival_time;         /* as server_now() */
    uas_date_time time;            /* the same by the calendar */
    const uas_variant *old_values; /* of a Write, for its audit Events */

    /* Private. */
    uint32_t id;
    uint32_t size;
    bool is_streamed;
    bool is_waiting;
    uint64_t cpu_deadline;
    uv_work_t work;
    void (*job)(request *asked);
    uas_status (*after_job)(request *asked);
};

/* Runs the service that `message` asks for, or answers with `refusal` if that is Bad. */
void request_receive(connection *peer, uint32_t request_id, uas_string message, uas_status refusal);

/* Sends the response, or a ServiceFault if `result` is Bad, and frees the request. */
void request_finish(request *asked, uas_status result);

/* For a service that encodes its response itself: the encoder, with the header written. No other
 * request may be finished before this one. */
uas_encoder *request_stream(request *asked);

/* The most bytes that the client takes in a response. */
size_t request_response_limit(const request *asked);

/* Zeroed memory in the request's arena, or NULL. */
void *request_allocate(request *asked, size_t count, size_t size);

/* Gives the array `field` of a response `count` zeroed elements, or returns from the service. */
#define ALLOCATE_RESULTS(asked, field, count)                                                      \
    do {                                                                                           \
        (field) = request_allocate(asked, count, sizeof *(field));                                 \
        if (!(field))                                                                              \
            return UAS_BAD_OUT_OF_MEMORY;                                                          \
        field##_count = (count);                                                                   \
    } while (0)

/* Whether the request has held the loop for long enough that others notice. */
bool request_is_slow(const request *asked);

/* Whether the request has had its share of the loop, and should refuse its other operations. */
bool request_is_out_of_time(request *asked);

void request_decode_header(uas_decoder *in, ua_request_header *header);

/* Writes the NodeId and the ResponseHeader with which a response starts. */
void response_begin(uas_encoder *out, const codec_type *type, uint32_t request_handle,
                    uas_status result, uas_date_time now);

#endif
