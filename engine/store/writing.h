/* What the writes of one call share. write.c makes those that are live, and write_commit.c gathers
 * the others into one commit. write_one.c has the shortest way for a single one. */
#ifndef ENGINE_STORE_WRITING_H
#define ENGINE_STORE_WRITING_H

#include "engine/store/containers.h"
#include "engine/store/fit.h"
#include "shm/wait.h"

#define WRITE_AGAIN  UAS_GOOD_CALL_AGAIN
#define WRITE_COMMIT UAS_GOOD_COMPLETES_ASYNCHRONOUSLY
#define NO_DRIVER    UINT64_MAX

static const uas_data_value no_value;

typedef struct request {
    uas_handle node;
    const uas_node_id *id; /* if the caller gave one: `node` is found anew in each snapshot */
    const uas_data_value *value;
    uas_write_options options;
    bool is_raw;
    bool is_copy;        /* see store_write_copy() */
    bool follows_commit; /* an earlier write of the same call is yet to be committed */
    bool repeats;        /* the value that is there, in place of `value` */
    bool is_partial;     /* the whole value is made from the one that is there */
    uas_handle text;     /* the Variable's ValueAsText, or 0 */
    uas_arena arena;
    shm_backoff backoff;
} request;

/* A write that has passed its checks, and is to be part of a commit. */
typedef struct pending_write {
    size_t index;
    uas_handle node;
    uas_handle text;
    bool is_stale; /* under the commit lock its checks no longer held */
} pending_write;

/* One call of the API. */
typedef struct write_call {
    uas_space *space;
    const uas_node_id *ids; /* or NULL */
    const uas_data_value *values;
    uas_status *results;
    const uas_write_options *options; /* or NULL */
    bool is_raw;
    bool repeats;
    uas_status last_failure;
    size_t failures_end;
    VECTOR(pending_write) pending;
} write_call;

static inline request request_for(const write_call *call, size_t index, uas_handle node)
{
    return (request){.node = node,
                     .id = call->ids ? &call->ids[index] : NULL,
                     .value = &call->values[index],
                     .options = call->options ? *call->options : (uas_write_options){0},
                     .is_raw = call->is_raw,
                     .repeats = call->repeats,
                     .follows_commit = call->pending.count > 0};
}

static inline void write_report(write_call *call, size_t from, size_t to, uas_status status)
{
    for (size_t i = from; call->results && i < to; i++)
        call->results[i] = status;
    if (status && to > call->failures_end) {
        call->last_failure = status;
        call->failures_end = to;
    }
}

/* write.c */

/* Writes a small scalar that the gate admits, whoever listens. False if that takes more. `driver`
 * is the slot of the source that writes, or NO_DRIVER. */
bool write_if_heard(const uas_snapshot *snapshot, uas_handle node, const uas_data_value *value,
                    uas_date_time now, uint64_t driver);

/* Makes and reports the call's write of that index, or adds it to the pending ones. Not pinned:
 * this may wait, or need the memory that a pin would hold. */
void write_slowly(write_call *call, size_t index, uas_handle node);

/* Checks a pending write under the commit lock, and works out its whole value. */
uas_status write_check_again(const uas_snapshot *after, request *request, uas_data_value *whole);

/* After a write of a Variable that has this ValueAsText, or 0. */
void write_repeat_text(uas_space *space, uas_handle text);

/* write_commit.c: makes and reports the pending writes. */
void write_commit_pending(write_call *call);

#endif
