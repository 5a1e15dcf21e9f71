/* Write (Part 4, 5.11.4). Live values are written on the loop. From the first operation that would
 * wait, the rest of the request is a job, so that a Session's writes keep their order. */
#include <stdlib.h>

#include <uaspace/write.h>

#include "tools/server/processes/job.h"
#include "tools/server/security/audit.h"
#include "tools/server/services/commit.h"
#include "tools/server/services/diagnostic_nodes.h"
#include "tools/server/services/read.h"
#include "tools/server/services/server_object.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/sessions/session.h"

typedef struct write_state {
    uint32_t next;       /* the first operation that has not been tried */
    uas_handle *nodes;   /* of each operation */
    uint32_t *committed; /* the operations on Attributes other than Value */
    uas_status *commit_results;
} write_state;

static uint8_t read_byte(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute)
{
    uas_data_value read;
    return uas_read_attribute(snapshot, node, attribute, NULL, &read) ? 0 : read.value.as.byte;
}

/* Leaves only a timestamp that the node takes. */
static void drop_timestamps(const request *asked, ua_write_value *operation, uas_handle node)
{
    operation->value.server_time = 0;
    if (operation->value.source_time &&
        (operation->attribute_id != UAS_ATTR_VALUE ||
         !(read_byte(asked->snapshot, node, UAS_ATTR_ACCESS_LEVEL) & UAS_ACCESS_TIMESTAMP_WRITE)))
        operation->value.source_time = 0;
}

/* Only a Bad status may go without a value of a type that has no null. Who may not write at all
 * is told that first. */
static uas_status check_value(const uas_snapshot *snapshot, const uas_data_value *value,
                              uas_handle node)
{
    if (value->value.type != UAS_TYPE_NULL || uas_is_bad(value->status) ||
        !lacks_null(snapshot, node))
        return UAS_GOOD;
    if (!(read_byte(snapshot, node, UAS_ATTR_ACCESS_LEVEL) & UAS_ACCESS_WRITE))
        return UAS_BAD_NOT_WRITABLE;
    CHECK(uas_require(snapshot, node, UAS_PERMIT_WRITE));
    return UAS_BAD_TYPE_MISMATCH;
}

static uas_status check_operation(request *asked, ua_write_value *operation, uas_handle *node)
{
    request_expand_alias(asked, &operation->node_id);
    if (uas_find(asked->snapshot, &operation->node_id, node) != UAS_GOOD)
        return diagnostic_node_exists(asked->server, asked->snapshot, &operation->node_id)
                   ? UAS_BAD_NOT_WRITABLE
                   : UAS_BAD_NODE_ID_UNKNOWN;
    const uas_data_value *value = &operation->value;
    if (!is_standard_attribute(operation->attribute_id))
        return UAS_BAD_ATTRIBUTE_ID_INVALID;
    if (asked->server->config->ignores_timestamps)
        drop_timestamps(asked, operation, *node);
    if (operation->attribute_id == UAS_ATTR_VALUE)
        return server_object_has(&operation->node_id) ? UAS_BAD_NOT_WRITABLE
                                                      : check_value(asked->snapshot, value, *node);
    if (operation->index_range.length > 0 || value->status != UAS_GOOD || value->source_time ||
        value->server_time)
        return UAS_BAD_WRITE_NOT_SUPPORTED;
    return UAS_GOOD;
}

/* A commit may have replaced a node since the request found it, and its NodeId was never unknown.
 */
static bool follow_replacement(const request *asked, uint32_t index)
{
    const write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    uas_snapshot *snapshot = NULL;
    uas_handle now = 0;
    if (uas_snapshot_begin(asked->server->space, &snapshot) != UAS_GOOD)
        return false;
    uas_snapshot_set_caller(snapshot, asked->caller);
    bool is_replaced = uas_find(snapshot, &body->nodes_to_write[index].node_id, &now) == UAS_GOOD &&
                       now != state->nodes[index] &&
                       check_value(snapshot, &body->nodes_to_write[index].value, now) == UAS_GOOD;
    uas_snapshot_end(snapshot);
    state->nodes[index] = is_replaced ? now : state->nodes[index];
    return is_replaced;
}

static uas_status write_value(const request *asked, uint32_t index, bool no_wait)
{
    const write_state *state = asked->state;
    const ua_write_value *operation = &((ua_write_request *)asked->body)->nodes_to_write[index];
    uas_write_options options = {sizeof options, operation->index_range, asked->caller, no_wait};
    uas_status status = UAS_GOOD;
    do
        status =
            uas_write_with(asked->server->space, state->nodes[index], &operation->value, &options);
    while (status == UAS_BAD_NODE_ID_UNKNOWN && follow_replacement(asked, index));
    return status;
}

static uas_status stage_attribute(request *asked, uas_batch *batch, uint32_t index)
{
    const write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    const ua_write_value *operation = &body->nodes_to_write[state->committed[index]];
    return uas_batch_set_attribute(batch, &operation->node_id, operation->attribute_id,
                                   &operation->value.value);
}

/* Commits the first `count` of `committed` as one. */
static void commit_attributes(request *asked, uint32_t count)
{
    const write_state *state = asked->state;
    uas_status *results = ((ua_write_response *)asked->response)->results;
    if (count == 0)
        return;
    memset(state->commit_results, 0, count * sizeof *results);
    commit_items(asked, stage_attribute, state->commit_results, count);
    for (uint32_t i = 0; i < count; i++)
        results[state->committed[i]] = state->commit_results[i];
}

/* How many operations from `first` on replace the whole Value of a retained Variable. */
static uint32_t count_retained(const request *asked, uint32_t first)
{
    const write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    const uas_status *results = ((ua_write_response *)asked->response)->results;
    uas_snapshot *snapshot = NULL;
    uint32_t end = first;
    if (uas_snapshot_begin(asked->server->space, &snapshot) != UAS_GOOD)
        return 0;
    while (end < body->nodes_to_write_count && results[end] == UAS_GOOD &&
           body->nodes_to_write[end].attribute_id == UAS_ATTR_VALUE &&
           body->nodes_to_write[end].index_range.length == 0 &&
           read_byte(snapshot, state->nodes[end], UAS_ATTR_RETAINED))
        end++;
    uas_snapshot_end(snapshot);
    return end - first;
}

/* Writes the Value of operation `first`, or a run of retained ones as one commit. Gives how many.
 */
static uint32_t write_values(const request *asked, uint32_t first)
{
    const write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    uas_status *results = ((ua_write_response *)asked->response)->results;
    uint32_t count = count_retained(asked, first);
    uas_data_value *values = count > 1 ? calloc(count, sizeof *values) : NULL;
    if (!values) {
        results[first] = write_value(asked, first, false);
        return 1;
    }
    for (uint32_t i = 0; i < count; i++)
        values[i] = body->nodes_to_write[first + i].value;
    (void)uas_write_handles_with(asked->server->space, state->nodes + first, values, count,
                                 &UAS_INIT(uas_write_options, .caller = asked->caller),
                                 results + first);
    free(values);
    for (uint32_t i = first; i < first + count; i++) {
        if (results[i] == UAS_BAD_NODE_ID_UNKNOWN && follow_replacement(asked, i))
            results[i] = write_value(asked, i, false);
    }
    return count;
}

static void write_the_rest(request *asked)
{
    const write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    uas_status *results = ((ua_write_response *)asked->response)->results;
    uint32_t gathered = 0;
    for (uint32_t i = state->next; i < body->nodes_to_write_count; i++) {
        if (results[i] != UAS_GOOD)
            continue;
        bool is_value = body->nodes_to_write[i].attribute_id == UAS_ATTR_VALUE;
        if (is_value || gathered == MAX_NODES_PER_NODE_MANAGEMENT) {
            commit_attributes(asked, gathered);
            gathered = 0;
        }
        if (is_value)
            i += write_values(asked, i) - 1;
        else
            state->committed[gathered++] = i;
    }
    commit_attributes(asked, gathered);
}

/* Gives whether that was all. */
static bool write_without_waiting(request *asked)
{
    write_state *state = asked->state;
    const ua_write_request *body = asked->body;
    uas_status *results = ((ua_write_response *)asked->response)->results;
    for (; state->next < body->nodes_to_write_count; state->next++) {
        uint32_t i = state->next;
        if (results[i] != UAS_GOOD)
            continue;
        if (body->nodes_to_write[i].attribute_id != UAS_ATTR_VALUE || request_is_slow(asked))
            return false;
        uas_status status = write_value(asked, i, true);
        if (status == UAS_BAD_WOULD_BLOCK)
            return false;
        results[i] = status;
    }
    return true;
}

uas_status service_write(request *asked)
{
    const ua_write_request *body = asked->body;
    ua_write_response *response = asked->response;
    uint32_t count = body->nodes_to_write_count;
    write_state *state = asked->state = request_allocate(asked, 1, sizeof *state);
    if (!state || !(state->nodes = request_allocate(asked, count, sizeof *state->nodes)))
        return UAS_BAD_OUT_OF_MEMORY;
    ALLOCATE_RESULTS(asked, response->results, count);
    for (uint32_t i = 0; i < count; i++)
        response->results[i] = check_operation(asked, &body->nodes_to_write[i], &state->nodes[i]);
    audit_before_write(asked, state->nodes);
    if (TAILQ_EMPTY(&asked->session->jobs) && write_without_waiting(asked))
        return UAS_GOOD;

    uint32_t most = clamp(count, 0, MAX_NODES_PER_NODE_MANAGEMENT);
    state->committed = request_allocate(asked, most, sizeof *state->committed);
    state->commit_results = request_allocate(asked, most, sizeof *state->commit_results);
    if (state->committed && state->commit_results)
        return job_start(asked, write_the_rest, NULL);
    for (uint32_t i = state->next; i < count; i++)
        response->results[i] = UAS_BAD_OUT_OF_MEMORY;
    return UAS_GOOD;
}
