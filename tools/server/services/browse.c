/* Browse and BrowseNext (Part 4, 5.9.2 and 5.9.3), encoded straight from the space. A continuation
 * point is a cursor: it holds no snapshot, so an idle one keeps no memory of the space. */
#include <stdlib.h>

#include <uaspace/browse.h>
#include <uaspace/views.h>

#include "tools/server/redundancy.h"
#include "tools/server/services/diagnostic_nodes.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"
#include "tools/server/sessions/takeover.h"

enum {
    PAGE_SIZE = 128,
    POINT_SIZE = sizeof(uint64_t),
    EMPTY_RESULT_SIZE = 12 + POINT_SIZE
};

/* Where a browse of one node has got to. */
typedef struct browsing {
    uint64_t serial; /* names it to the client as a continuation point; 0 for a free place */
    uas_handle node;
    uas_browse_options options;
    uas_cursor cursor;
    uas_node_id diagnostic_id; /* if it has References of diagnostic_nodes.h, which come last */
    uas_cursor diagnostic_cursor;
    uint32_t result_mask;
    uint32_t max_references;
    ledger_entry saved;
} browsing;

typedef struct continuation_points {
    uint64_t last_serial;
    uint64_t last_use_time;
    uint32_t size;
    browsing points[];
} continuation_points;

/* One request. */
typedef struct browser {
    request *asked;
    uas_encoder *out;
    uint32_t results_left;
    uint64_t last_older_serial; /* points up to it are from earlier requests */
    bool has_advanced;
} browser;

/* Continuation points */

void continuation_points_free(session *user)
{
    continuation_points *all = user->continuation_points;
    for (uint32_t i = 0; all && i < all->size; i++)
        ledger_drop(&user->ledger, &all->points[i].saved);
    free(all);
    user->continuation_points = NULL;
}

void continuation_points_expire(session *user)
{
    const continuation_points *all = user->continuation_points;
    if (all && server_now(user->server) - all->last_use_time > CONTINUATION_TIMEOUT_MS)
        continuation_points_free(user);
}

static continuation_points *grow_points(session *user)
{
    continuation_points *all = user->continuation_points;
    uint32_t size = all ? all->size : 0;
    uint32_t larger = size ? 4 * size : 4;
    all = realloc(all, sizeof *all + larger * sizeof *all->points);
    if (!all)
        return NULL;
    if (size == 0)
        all->last_serial = (uint64_t)server_new_id(user->server) << 32;
    memset(all->points + size, 0, (larger - size) * sizeof *all->points);
    all->size = larger;
    return user->continuation_points = all;
}

static ledger_entry put_in_ledger(session *user, const browsing *point)
{
    uas_encoder *out = begin_entry(user->server);
    uas_encode_uint64(out, point->serial);
    uas_encode_uint64(out, point->node);
    uas_encode_uint64(out, point->options.reference_type);
    uas_encode_uint64(out, point->options.view);
    uas_encode_uint32(out, point->options.direction);
    uas_encode_uint32(out, point->options.node_classes);
    uas_encode_boolean(out, point->options.exact_type);
    uas_encode_uint64(out, point->cursor);
    uas_encode_node_id(out, &point->diagnostic_id);
    uas_encode_uint64(out, point->diagnostic_cursor);
    uas_encode_uint32(out, point->result_mask);
    uas_encode_uint32(out, point->max_references);
    return out->status == UAS_GOOD
               ? ledger_put(&user->ledger, SAVED_CONTINUATION_POINT, codec_bytes(out))
               : 0;
}

void continuation_point_load(session *user, uas_decoder *in, ledger_entry saved)
{
    continuation_points *all = user->continuation_points;
    uint32_t place = 0;
    while (all && place < all->size && all->points[place].serial != 0)
        place++;
    if ((!all || place == all->size) && !(all = grow_points(user)))
        return;
    browsing *point = &all->points[place];
    *point = (browsing){.options.struct_size = sizeof point->options, .saved = saved};
    point->serial = uas_decode_uint64(in);
    point->node = uas_decode_uint64(in);
    point->options.reference_type = uas_decode_uint64(in);
    point->options.view = uas_decode_uint64(in);
    point->options.direction = uas_decode_uint32(in);
    point->options.node_classes = uas_decode_uint32(in);
    point->options.exact_type = uas_decode_boolean(in);
    point->cursor = uas_decode_uint64(in);
    uas_decode_node_id(in, &point->diagnostic_id); /* a number or a Guid, so it points nowhere */
    point->diagnostic_cursor = uas_decode_uint64(in);
    point->result_mask = uas_decode_uint32(in);
    point->max_references = uas_decode_uint32(in);
    all->last_use_time = server_now(user->server);
    if (point->serial > all->last_serial)
        all->last_serial = point->serial;
}

/* Keeps a position, if need be in place of the oldest from an earlier request (Part 4, 7.9). Gives
 * its serial, or 0. */
static uint64_t save_point(const browser *state, const browsing *position)
{
    session *user = state->asked->session;
    continuation_points *all = user->continuation_points;
    uint32_t oldest = 0;
    for (uint32_t i = 0; all && i < all->size && all->points[oldest].serial != 0; i++)
        oldest = all->points[i].serial < all->points[oldest].serial ? i : oldest;
    if (!all || (all->points[oldest].serial != 0 && all->size < MAX_CONTINUATION_POINTS)) {
        oldest = all ? all->size : 0;
        all = grow_points(user);
    }
    if (!all || all->points[oldest].serial > state->last_older_serial)
        return 0;
    all->last_use_time = server_now(user->server);
    browsing *point = &all->points[oldest];
    ledger_drop(&user->ledger, &point->saved);
    *point = *position;
    point->serial = ++all->last_serial;
    point->saved = put_in_ledger(user, point);
    return point->serial = point->saved ? point->serial : 0;
}

static uas_status take_point(session *user, uas_string point, browsing *position)
{
    continuation_points *all = user->continuation_points;
    uint64_t serial = 0;
    if (point.length == POINT_SIZE)
        memcpy(&serial, point.data, POINT_SIZE);
    for (uint32_t i = 0; all && serial != 0 && i < all->size; i++) {
        if (all->points[i].serial == serial) {
            ledger_drop(&user->ledger, &all->points[i].saved);
            *position = all->points[i];
            all->points[i].serial = 0;
            return UAS_GOOD;
        }
    }
    return UAS_BAD_CONTINUATION_POINT_INVALID;
}

/* Results */

static void encode_reference(uas_encoder *out, const uas_reference *reference, uint32_t mask)
{
    static const uas_reference blank;
    uas_encode_node_id(
        out,
        &(mask & UA_BROWSE_RESULT_MASK_REFERENCE_TYPE_ID ? reference : &blank)->reference_type_id);
    uas_encode_boolean(out, (mask & UA_BROWSE_RESULT_MASK_IS_FORWARD) && reference->is_forward);
    uas_encode_expanded_node_id(out, &reference->target_id);
    uas_encode_qualified_name(
        out, &(mask & UA_BROWSE_RESULT_MASK_BROWSE_NAME ? reference : &blank)->browse_name);
    uas_encode_localized_text(
        out, &(mask & UA_BROWSE_RESULT_MASK_DISPLAY_NAME ? reference : &blank)->display_name);
    uas_encode_uint32(out, mask & UA_BROWSE_RESULT_MASK_NODE_CLASS ? reference->node_class : 0);
    uas_encode_node_id(
        out,
        &(mask & UA_BROWSE_RESULT_MASK_TYPE_DEFINITION ? reference : &blank)->type_definition_id);
}

static bool has_ended(const browsing *position)
{
    return position->cursor == UAS_CURSOR_END && position->diagnostic_cursor == UAS_CURSOR_END;
}

static uas_status next_page(request *asked, browsing *position, uas_reference *page,
                            size_t capacity, size_t *count)
{
    if (position->cursor == UAS_CURSOR_END)
        return diagnostic_node_browse(asked->server, asked->snapshot, &position->diagnostic_id,
                                      &position->options, &asked->arena,
                                      &position->diagnostic_cursor, page, capacity, count);
    CHECK(uas_browse(asked->snapshot, position->node, &position->options, &position->cursor, page,
                     capacity, count));
    if (is_redundant(asked->server))
        redundancy_retype(asked->snapshot, position->node, page, count);
    return UAS_GOOD;
}

/* Writes References for as long as the client wants more and the response has room. */
static uas_status encode_references(browser *state, browsing *position, uint32_t *total)
{
    request *asked = state->asked;
    uas_encoder *out = state->out;
    size_t limit = request_response_limit(asked);
    size_t kept_free = (size_t)(state->results_left + 1) * EMPTY_RESULT_SIZE;
    uint32_t wanted = position->max_references ? position->max_references : UINT32_MAX;
    uas_reference page[PAGE_SIZE];

    for (uint32_t page_size = PAGE_SIZE;
         page_size > 0 && !has_ended(position) && *total < wanted;) {
        if (state->has_advanced && request_is_out_of_time(asked))
            break;
        browsing further = *position;
        size_t size = out->size;
        size_t count = 0;
        CHECK(next_page(asked, &further, page, clamp(wanted - *total, 0, page_size), &count));
        for (size_t i = 0; i < count; i++)
            encode_reference(out, &page[i], position->result_mask);
        if (count > 0 && (out->status != UAS_GOOD || out->size + kept_free > limit)) {
            uas_encoder_rewind(out, size);
            page_size = (uint32_t)count / 2;
        } else {
            *position = further;
            *total += (uint32_t)count;
            state->has_advanced = true;
        }
    }
    return state->has_advanced ? UAS_GOOD : UAS_BAD_RESPONSE_TOO_LARGE;
}

static void encode_empty_result(uas_encoder *out, uas_status status)
{
    uint32_t fields[] = {status, UINT32_MAX, 0};
    uas_encode_bytes(out, fields, sizeof fields);
}

/* Writes a BrowseResult. Its continuation point precedes the References but is known only after
 * them, so they move up in the rare case that there is one. */
static void encode_result(browser *state, uas_status status, browsing *position)
{
    uas_encoder *out = state->out;
    size_t start = out->size;
    uint32_t count = 0;
    uint64_t serial = 0;
    state->results_left--;
    encode_empty_result(out, status);
    if (status != UAS_GOOD || out->status != UAS_GOOD)
        return;
    status = encode_references(state, position, &count);
    if (status == UAS_GOOD && !has_ended(position)) {
        serial = save_point(state, position);
        status = serial ? UAS_GOOD : UAS_BAD_NO_CONTINUATION_POINTS;
    }
    if (status != UAS_GOOD) {
        uas_encoder_rewind(out, start);
        encode_empty_result(out, status);
        return;
    }
    size_t references = start + 8;
    uas_encode_uint32_at(out, references, count);
    if (serial && uas_encode_space(out, POINT_SIZE)) {
        memmove(out->data + references + POINT_SIZE, out->data + references,
                out->size - references - POINT_SIZE);
        memcpy(out->data + references, &serial, POINT_SIZE);
        uas_encode_uint32_at(out, start + 4, POINT_SIZE);
    }
}

static browser begin_results(request *asked, uint32_t count)
{
    const continuation_points *all = asked->session->continuation_points;
    browser state = {asked, request_stream(asked), count, all ? all->last_serial : 0, false};
    uas_encode_uint32(state.out, count);
    return state;
}

/* Services */

/* Only a View's present content can be browsed. */
static uas_status find_view(const request *asked, const ua_view_description *wanted,
                            uas_handle *view)
{
    uas_node_info info;
    if (uas_node_id_is_null(&wanted->view_id))
        return UAS_GOOD;
    if (request_find_node(asked, &wanted->view_id, view) != UAS_GOOD ||
        uas_read_node(asked->snapshot, *view, &info) != UAS_GOOD ||
        info.node_class != UAS_CLASS_VIEW)
        return UAS_BAD_VIEW_ID_UNKNOWN;
    if (wanted->timestamp > 0)
        return wanted->view_version ? UAS_BAD_VIEW_PARAMETER_MISMATCH
                                    : UAS_BAD_VIEW_TIMESTAMP_INVALID;
    if (wanted->view_version && wanted->view_version != uas_view_version(asked->snapshot, *view))
        return UAS_BAD_VIEW_VERSION_INVALID;
    return UAS_GOOD;
}

static uas_status find_node(const request *asked, const uas_node_id *id, browsing *position)
{
    bool is_stored = request_find_node(asked, id, &position->node) == UAS_GOOD;
    if (!is_stored && !diagnostic_node_exists(asked->server, asked->snapshot, id))
        return UAS_BAD_NODE_ID_UNKNOWN;
    if (!is_stored && position->options.view)
        return UAS_BAD_NODE_NOT_IN_VIEW;
    position->cursor = is_stored ? UAS_CURSOR_START : UAS_CURSOR_END;
    position->diagnostic_cursor = UAS_CURSOR_END;
    if (!is_stored || (has_own_references(asked->server, id) && !position->options.view)) {
        position->diagnostic_id = *id;
        position->diagnostic_cursor = UAS_CURSOR_START;
    }
    return UAS_GOOD;
}

static uas_status find_start(const request *asked, const ua_browse_description *wanted,
                             browsing *position)
{
    position->result_mask = wanted->result_mask;
    position->options.direction = wanted->browse_direction;
    position->options.node_classes = wanted->node_class_mask;
    CHECK(find_node(asked, &wanted->node_id, position));
    if (uas_node_id_is_null(&wanted->reference_type_id))
        return UAS_GOOD;
    position->options.exact_type = !wanted->include_subtypes;
    return request_find_node(asked, &wanted->reference_type_id, &position->options.reference_type)
               ? UAS_BAD_REFERENCE_TYPE_ID_INVALID
               : UAS_GOOD;
}

uas_status service_browse(request *asked)
{
    const ua_browse_request *body = asked->body;
    browsing common = {.options.struct_size = sizeof common.options,
                       .max_references = body->requested_max_references_per_node};
    CHECK(find_view(asked, &body->view, &common.options.view));
    browser state = begin_results(asked, body->nodes_to_browse_count);
    for (uint32_t i = 0; i < body->nodes_to_browse_count; i++) {
        browsing position = common;
        encode_result(&state, find_start(asked, &body->nodes_to_browse[i], &position), &position);
    }
    uas_encode_uint32(state.out, 0); /* DiagnosticInfos */
    return UAS_GOOD;
}

uas_status service_browse_next(request *asked)
{
    const ua_browse_next_request *body = asked->body;
    browser state = begin_results(asked, body->continuation_points_count);
    for (uint32_t i = 0; i < body->continuation_points_count; i++) {
        browsing position = {0};
        uas_status status = take_point(asked->session, body->continuation_points[i], &position);
        if (body->release_continuation_points)
            encode_empty_result(state.out, status);
        else
            encode_result(&state, status, &position);
    }
    uas_encode_uint32(state.out, 0); /* DiagnosticInfos */
    return UAS_GOOD;
}
