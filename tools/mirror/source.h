/* The connection to the source, and requests that keep within what it can bear. */
#ifndef UASPACE_MIRROR_SOURCE_H
#define UASPACE_MIRROR_SOURCE_H

#include "tools/mirror/basics.h"
#include "tools/wire/endpoint.h"

typedef struct mirror mirror;

enum {
    SESSION_TIMEOUT_MS = MINUTE_MS
};

/* Operations in one request. Each starts at the source's stated limit, and is halved when the
 * source refuses that many. */
typedef struct request_sizes {
    uint32_t read;
    uint32_t browse;
    uint32_t references; /* of one node; 0 leaves it to the source */
    uint32_t items;
} request_sizes;

typedef struct source {
    endpoint endpoint;
    exchange line;
    request_sizes sizes;
    uas_date_time start_time;
    bool has_session;
    bool is_gentle; /* rest after each request for as long as it took */
    bool is_probing;
    uint64_t probe_at;
    uas_arena arena; /* for the responses of this file's calls */
} source;

/* How much of the last connection's state the source may still have. */
typedef enum continuity {
    SOURCE_IS_NEW,
    SAME_SERVER, /* it has not restarted, so Subscriptions can be transferred */
    SAME_SESSION
} continuity;

uas_status source_connect(mirror *self, continuity *kept);

/* Ends the connection after a fault, and leaves the Session for the next. */
void source_disconnect(mirror *self);

/* Closes the Session, if the source can be reached. */
void source_close(mirror *self);

/* Asks now and then whether the source is running and has the same namespaces. */
uint64_t source_tend(mirror *self);

/* One request that may have to be made again. Zero it, and set `size` to one of the request_sizes.
 */
typedef struct attempt {
    uint32_t *size;
    uint64_t started_at;
    unsigned refusals;
} attempt;

/* Starts an attempt, and gives how many of `left` operations it may have. */
uint32_t attempt_begin(attempt *try, size_t left);

/* Judges the result of a request of `count` operations, and waits if that is called for. Gives
 * UAS_GOOD_CALL_AGAIN if it is to be made again, and otherwise the result. */
uas_status attempt_end(mirror *self, attempt *try, uint32_t count, uas_status result);

/* Whether a request failed for its size. */
bool is_too_large(uas_status result);

/* Reads any number of Attributes. The results last until `arena` is reset. */
uas_status source_read(mirror *self, ua_read_value_id *wanted, size_t count, uas_arena *arena,
                       uas_data_value **results);

#endif
