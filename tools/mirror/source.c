/* A small PLC has few Sessions, so a mirror takes up its old one after a fault, and closes it at
 * the end. */
#include "tools/mirror/mirror.h"

enum {
    MOST_READS = 5000,
    MOST_BROWSES = 1000,
    MOST_ITEMS = 2000,
    UNSTATED_LIMIT = 250, /* of a source that does not say what it can do */
    MAX_REFUSALS = 6,
    FIRST_PAUSE_MS = 100,
    PROBES_PER_TIMEOUT = 4,
    MAX_PROBE_MS = 5 * SECOND_MS,
    FAREWELL_MS = 2 * SECOND_MS
};

static ua_read_value_id value_of(uint32_t number)
{
    return (ua_read_value_id){.node_id = uas_numeric_id(0, number), .attribute_id = UAS_ATTR_VALUE};
}

/* Pacing */

bool is_too_large(uas_status result)
{
    return result == UAS_BAD_TOO_MANY_OPERATIONS || result == UAS_BAD_REQUEST_TOO_LARGE ||
           result == UAS_BAD_RESPONSE_TOO_LARGE || result == UAS_BAD_ENCODING_LIMITS_EXCEEDED ||
           result == UAS_BAD_TCP_MESSAGE_TOO_LARGE;
}

static bool is_overload(uas_status result)
{
    return result == UAS_BAD_SERVER_TOO_BUSY || result == UAS_BAD_TCP_SERVER_TOO_BUSY ||
           result == UAS_BAD_RESOURCE_UNAVAILABLE || result == UAS_BAD_OUT_OF_MEMORY ||
           result == UAS_BAD_TIMEOUT || result == UAS_BAD_REQUEST_TIMEOUT;
}

static uas_status rest(mirror *self, uint64_t milliseconds)
{
    for (const uint64_t until = cli_now_ms() + milliseconds; cli_now_ms() < until;)
        CHECK(exchange_turn(&self->source.line, until));
    return UAS_GOOD;
}

uint32_t attempt_begin(attempt *try, size_t left)
{
    try->started_at = cli_now_ms();
    return left < *try->size ? (uint32_t)left : *try->size;
}

uas_status attempt_end(mirror *self, attempt *try, uint32_t count, uas_status result)
{
    /* A source that falls silent over a request may have choked on it, too. */
    if (count > 1 && (is_too_large(result) || is_overload(result) ||
                      (result == UAS_BAD_NO_COMMUNICATION && count > UNSTATED_LIMIT / 8)))
        *try->size = count / 2;
    CHECK(self->source.line.failure);
    if (is_too_large(result) && count > 1)
        return UAS_GOOD_CALL_AGAIN;
    if (is_overload(result) && try->refusals < MAX_REFUSALS) {
        CHECK(rest(self, (uint64_t)FIRST_PAUSE_MS << try->refusals++));
        return UAS_GOOD_CALL_AGAIN;
    }
    try->refusals = 0;
    if (self->source.is_gentle)
        CHECK(rest(self, cli_now_ms() - try->started_at));
    return result;
}

uas_status source_read(mirror *self, ua_read_value_id *wanted, size_t count, uas_arena *arena,
                       uas_data_value **results)
{
    attempt try = {.size = &self->source.sizes.read};
    *results = cli_allocate(arena, count, sizeof **results);
    for (size_t done = 0; done < count;) {
        const uint32_t size = attempt_begin(&try, count - done);
        const ua_read_request body = {0, UA_TIMESTAMPS_TO_RETURN_SOURCE, wanted + done, size};
        ua_read_response response;
        const uas_status status = attempt_end(
            self, &try, size, EXCHANGE_CALL(&self->source.line, read, &body, arena, &response));
        if (status == UAS_GOOD_CALL_AGAIN)
            continue;
        if (is_too_large(status) && self->source.line.failure == UAS_GOOD) {
            (*results)[done++].status = status;
            continue;
        }
        CHECK(status);
        if (response.results_count != size)
            return mirror_fail(self, UAS_BAD_UNKNOWN_RESPONSE,
                               "it answered a Read of %u Attributes with %u", size,
                               response.results_count);
        memcpy(*results + done, response.results, size * sizeof **results);
        done += size;
    }
    return UAS_GOOD;
}

/* Its state */

/* One that does not say is taken to run. */
static uas_status check_state(mirror *self, const uas_data_value *state)
{
    const int32_t number = state->value.as.int32;
    if (state->value.type != UAS_TYPE_INT32 || state->value.rank || uas_is_bad(state->status) ||
        number == UA_SERVER_STATE_RUNNING || number == UA_SERVER_STATE_TEST)
        return UAS_GOOD;
    return mirror_fail(self, UAS_BAD_SERVER_HALTED, "its ServerState is %d, and not Running",
                       number);
}

static void on_probed(void *context, uas_status result, uas_decoder *body)
{
    mirror *self = context;
    source *peer = &self->source;
    uas_data_value state, uris;
    peer->is_probing = false;
    peer->probe_at =
        cli_now_ms() + sooner(self->config.timeout_ms / PROBES_PER_TIMEOUT, MAX_PROBE_MS);
    const uint32_t count = uas_decode_length(body, 1);
    if (result != UAS_GOOD || count == 0)
        return;
    uas_decode_data_value(body, &state);
    exchange_fail(&peer->line, check_state(self, &state));
    if (count == 1)
        return;
    uas_decode_data_value(body, &uris);
    if (body->status == UAS_GOOD && uas_is_good(uris.status) &&
        namespaces_differ(&self->namespaces, &uris.value))
        look_again(self);
}

uint64_t source_tend(mirror *self)
{
    source *peer = &self->source;
    if (peer->is_probing || cli_now_ms() < peer->probe_at)
        return peer->is_probing ? UINT64_MAX : peer->probe_at;
    ua_read_value_id wanted[] = {value_of(UAS_ID_Server_ServerStatus_State),
                                 value_of(UAS_ID_Server_NamespaceArray)};
    const ua_read_request body = {0, UA_TIMESTAMPS_TO_RETURN_NEITHER, wanted,
                                  clamp(peer->sizes.read, 1, COUNT_OF(wanted))};
    const exchange_request request = {EXCHANGE_OF(read, &body), .answer = on_probed,
                                      .context = self};
    peer->is_probing = exchange_post(&peer->line, &request) == UAS_GOOD;
    return UINT64_MAX;
}

/* A limit of 0 is none. */
static uint32_t size_within(const uas_data_value *limit, uint32_t most)
{
    double stated = 0;
    if (uas_is_bad(limit->status) || !uas_variant_to_double(&limit->value, &stated))
        return UNSTATED_LIMIT;
    return stated >= 1 ? clamp(stated, 1, most) : most;
}

static uas_status read_facts(mirror *self, bool *has_restarted)
{
    source *peer = &self->source;
    ua_read_value_id wanted[] = {
        value_of(UAS_ID_Server_ServerStatus_State), value_of(UAS_ID_Server_ServerStatus_StartTime),
        value_of(UAS_ID_Server_ServerCapabilities_OperationLimits_MaxNodesPerRead),
        value_of(UAS_ID_Server_ServerCapabilities_OperationLimits_MaxNodesPerBrowse),
        value_of(UAS_ID_Server_ServerCapabilities_OperationLimits_MaxMonitoredItemsPerCall)};
    uas_data_value *facts = NULL;
    const request_sizes learned = peer->sizes;
    peer->sizes.read = 1; /* its limit is not known yet */
    const uas_status status = source_read(self, wanted, COUNT_OF(wanted), &peer->arena, &facts);
    peer->sizes = learned;
    CHECK(status);
    CHECK(check_state(self, &facts[0]));
    const uas_variant *time = &facts[1].value;
    const uas_date_time start =
        time->type == UAS_TYPE_DATE_TIME && !time->rank ? time->as.date_time : 0;
    *has_restarted = start == 0 || start != peer->start_time;
    peer->start_time = start;
    /* What the same server has refused, it would refuse again. */
    const bool remembers = learned.read > 0 && !(*has_restarted && start != 0);
    request_sizes sizes = {.read = size_within(&facts[2], MOST_READS),
                           .browse = size_within(&facts[3], MOST_BROWSES),
                           .items = size_within(&facts[4], MOST_ITEMS)};
    peer->sizes = remembers ? learned : sizes;
    return UAS_GOOD;
}

/* Connecting */

static uas_status open_session(source *peer, bool *is_same)
{
    client *link = &peer->line.client;
    CHECK(endpoint_choose(&peer->endpoint, link));
    link->header.timestamp = uas_now();
    link->header.timeout_hint = link->timeout_ms;
    CHECK(client_reconnect(link));
    CHECK(client_hello(link, NULL));
    CHECK(client_open_channel(link, HOUR_MS));
    uas_status status = peer->has_session ? client_activate_session(link) : UAS_BAD_SESSION_CLOSED;
    if ((*is_same = !uas_is_bad(status)) || status == UAS_BAD_NO_COMMUNICATION)
        return status;
    peer->has_session = false;
    CHECK(link->is_broken ? status : UAS_GOOD);
    link->header.authentication_token = uas_numeric_id(0, 0);
    uas_arena_reset(&link->session_arena);
    CHECK(client_create_session(link, SESSION_TIMEOUT_MS));
    status = client_activate_session(link);
    peer->has_session = !uas_is_bad(status);
    if (!peer->has_session && !link->is_broken)
        (void)CLIENT_CALL(link, close_session, &(ua_close_session_request){true},
                          &(ua_close_session_response){0});
    return status;
}

uas_status source_connect(mirror *self, continuity *kept)
{
    source *peer = &self->source;
    bool is_same = false, has_restarted = false;
    uas_arena_reset(&peer->arena);
    uas_arena_reset(&peer->line.client.arena);
    const uas_status status = open_session(peer, &is_same);
    if (uas_is_bad(status)) {
        endpoint_explain(&peer->endpoint, &peer->line.client, status);
        const char *refusal = peer->endpoint.refusal;
        return mirror_fail(self, status, "%s", refusal[0] ? refusal : peer->line.client.reason);
    }
    exchange_begin(&peer->line);
    peer->is_gentle = false;
    peer->probe_at = cli_now_ms() + SECOND_MS;
    CHECK(read_facts(self, &has_restarted));
    *kept = is_same ? SAME_SESSION : has_restarted ? SOURCE_IS_NEW : SAME_SERVER;
    return UAS_GOOD;
}

void source_disconnect(mirror *self)
{
    exchange_end(&self->source.line);
}

/* A stop has been asked for by now, or the term has ended, so the exchange would not wait for the
 * answer. */
void source_close(mirror *self)
{
    source *peer = &self->source;
    client *link = &peer->line.client;
    if (peer->has_session && link->socket >= 0 && !link->is_broken &&
        client_post(link, &ua_close_session_request_type, &(ua_close_session_request){true}) ==
            UAS_GOOD) {
        uas_decoder body;
        const uint64_t until = cli_now_ms() + FAREWELL_MS;
        link->timeout_ms = FAREWELL_MS;
        while (!link->is_broken && link->answered_id != link->request_id && cli_now_ms() < until)
            (void)client_receive(link, &body);
    }
    exchange_end(&peer->line);
    client_close(link);
    uas_arena_free(&peer->arena);
}
