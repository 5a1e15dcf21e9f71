/* Checks what all services have in common, runs the one that is asked for, and sends its answer. */
#include "tools/server/sessions/request.h"

#include <stdlib.h>
#include <time.h>

#include <uaspace/devices.h>

#include "tools/server/census.h"
#include "tools/server/security/audit.h"
#include "tools/server/security/security.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/channel.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/takeover.h"

enum {
    INLINE_ARENA_SIZE = 1024,
    NS_PER_MS = 1000000,
    SLOW_MS = 20
};

typedef struct request_room {
    request asked;
    max_align_t arena[INLINE_ARENA_SIZE / sizeof(max_align_t)];
} request_room;

void *request_allocate(request *asked, size_t count, size_t size)
{
    void *memory = uas_arena_alloc(&asked->arena, count ? count * size : 1);
    return memory ? memset(memory, 0, count * size) : NULL;
}

static uint64_t cpu_milliseconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (uint64_t)now.tv_sec * SECOND_MS + (uint64_t)now.tv_nsec / NS_PER_MS;
}

bool request_is_slow(const request *asked)
{
    return turn_clock() >= asked->arrival_time + SLOW_MS;
}

/* CPU time is what counts, so that a busy machine refuses nothing. Reading it is a system call,
 * which a quick request is spared. */
bool request_is_out_of_time(request *asked)
{
    if (!request_is_slow(asked))
        return false;
    uint64_t now = cpu_milliseconds();
    if (asked->cpu_deadline == 0)
        asked->cpu_deadline = now + MAX_REQUEST_CPU_MS;
    return now > asked->cpu_deadline;
}

/* Responses */

void response_begin(uas_encoder *out, const codec_type *type, uint32_t request_handle,
                    uas_status result, uas_date_time now)
{
    /* No diagnostics, an empty StringTable and a null AdditionalHeader. */
    static const uint8_t nothing_more[1 + 4 + 3];
    const uas_node_id encoding = uas_numeric_id(0, type->encoding);
    uas_encode_node_id(out, &encoding);
    uas_encode_int64(out, now);
    uas_encode_uint32(out, request_handle);
    uas_encode_uint32(out, result);
    uas_encode_bytes(out, nothing_more, sizeof nothing_more);
}

size_t request_response_limit(const request *asked)
{
    const connection *peer = asked->connection;
    size_t limit = peer->max_response_size;
    size_t in_chunks = peer->max_response_chunks * channel_chunk_capacity(peer);
    size_t of_session = asked->session ? asked->session->max_response_size : 0;
    limit = in_chunks && in_chunks < limit ? in_chunks : limit;
    return of_session && of_session < limit ? of_session : limit;
}

static uas_encoder *begin(request *asked, const codec_type *type, uas_status result)
{
    uas_encoder *out = &asked->server->response;
    out->limit = (size_t)asked->server->config->max_message_size + MAX_CHUNK_SIZE;
    uas_encoder_rewind(out, 0);
    response_begin(out, type, asked->header.request_handle, result,
                   asked->is_streamed && !asked->is_waiting ? asked->time : uas_now());
    return out;
}

uas_encoder *request_stream(request *asked)
{
    asked->is_streamed = true;
    return begin(asked, asked->service->response_type, UAS_GOOD);
}

static void respond(request *asked, uas_status result)
{
    uas_encoder *out = &asked->server->response;
    if (!uas_is_bad(result)) {
        const codec_type *type = asked->service->response_type;
        if (!asked->is_streamed)
            codec_encode(begin(asked, type, result), type, asked->response);
        if (out->status == UAS_BAD_OUT_OF_MEMORY)
            result = out->status;
        else if (out->status != UAS_GOOD || out->size > request_response_limit(asked))
            result = UAS_BAD_RESPONSE_TOO_LARGE;
    }
    if (uas_is_bad(result)) {
        COUNT_ONE(asked->server, rejected_requests_count);
        begin(asked, &ua_service_fault_type, result);
    }
    uas_snapshot_end(asked->snapshot);
    asked->snapshot = NULL;
    if (out->status == UAS_GOOD)
        channel_send(asked->connection, asked->id, codec_bytes(out));
}

/* A Publish request is meant to wait, and has a limit of its own. */
static bool counts_as_waiting(const request *asked)
{
    return asked->service->request_type != &ua_publish_request_type;
}

/* Such a request is on the heap. Any other lasts no longer than request_receive(). */
static bool may_wait(const service *wanted)
{
    return wanted && wanted->may_wait;
}

void request_finish(request *asked, uas_status result)
{
    connection *peer = asked->connection;
    security_audit(asked, result);
    if (asked->session)
        diagnostics_count_request(asked, result);
    if (peer->state == CONNECTION_OPEN)
        respond(asked, result);
    if (asked->is_waiting) {
        peer->waiting_count -= counts_as_waiting(asked);
        peer->waiting_size -= asked->size;
        asked->server->waiting_size -= asked->size;
    }
    uas_snapshot_end(asked->snapshot);
    uas_caller_free(asked->caller);
    if (asked->session)
        session_release(asked->session);
    connection_release(peer);
    uas_arena_free(&asked->arena);
    if (may_wait(asked->service))
        free(asked);
}

/* Requests */

/* Counts the request among those that wait, and moves its message out of the socket's buffer. */
static uas_status prepare_to_wait(request *asked)
{
    server *host = asked->server;
    connection *peer = asked->connection;
    size_t unit = host->config->max_message_size;
    if ((counts_as_waiting(asked) && peer->waiting_count >= MAX_WAITING_REQUESTS) ||
        peer->waiting_size + asked->size > MAX_WAITING_MESSAGES * unit ||
        host->waiting_size + asked->size > MAX_BUFFERED_MESSAGES * unit)
        return UAS_BAD_SERVER_TOO_BUSY;
    asked->is_waiting = true;
    peer->waiting_count += counts_as_waiting(asked);
    peer->waiting_size += asked->size;
    host->waiting_size += asked->size;

    uas_string body = {(const char *)asked->in.next, uas_decoder_left(&asked->in)};
    CHECK(uas_arena_keep_string(&asked->arena, &body));
    CHECK(uas_arena_keep_string(&asked->arena, &asked->header.audit_entry_id));
    asked->header.authentication_token = uas_numeric_id(0, 0);
    asked->header.additional_header = (uas_extension_object){0};
    asked->in = codec_decoder(body);
    return UAS_GOOD;
}

/* Only ActivateSession may come for a Session that another worker has, and it gets a copy. */
static uas_status join_from_afar(request *asked)
{
    session *copy = session_peek(asked->server, &asked->header.authentication_token);
    if (!copy)
        return UAS_BAD_SESSION_ID_INVALID;
    if (asked->service->need != NEEDS_ANY_SESSION) {
        session_release(copy);
        return UAS_BAD_SECURE_CHANNEL_ID_INVALID;
    }
    asked->session = copy;
    asked->caller = uas_caller_retain(copy->caller);
    return UAS_GOOD;
}

static uas_status join_session(request *asked)
{
    service_need need = asked->service->need;
    if (need == NEEDS_NOTHING)
        return UAS_GOOD;
    session *user = session_find(asked->connection, &asked->header.authentication_token);
    if (!user)
        return join_from_afar(asked);
    if (need != NEEDS_ANY_SESSION && user->connection != asked->connection)
        return UAS_BAD_SECURE_CHANNEL_ID_INVALID;
    if (need == NEEDS_ACTIVE_SESSION && !user->caller) {
        /* Part 4, 5.7.2.1 */
        COUNT_ONE(asked->server, session_abort_count);
        audit_session_end(user, "Session/Terminated", UAS_BAD_SESSION_NOT_ACTIVATED);
        session_close(user, UAS_BAD_SESSION_CLOSED);
        return UAS_BAD_SESSION_NOT_ACTIVATED;
    }
    asked->session = session_retain(user);
    asked->caller = user->caller ? uas_caller_retain(user->caller) : NULL;
    if (user->connection == asked->connection) {
        user->last_request_time = asked->arrival_time;
        user->diagnostics.known.client_last_contact_time = asked->time;
    }
    return UAS_GOOD;
}

static uas_status check_operations(const request *asked)
{
    const codec_type *type = asked->service->request_type;
    const codec_field *array = &type->fields[type->field_count - 1];
    while (array->count_offset == 0)
        array--;
    uint32_t count = 0;
    memcpy(&count, (const char *)asked->body + array->count_offset, sizeof count);
    if (count == 0)
        return UAS_BAD_NOTHING_TO_DO;
    return count > asked->service->max_operations ? UAS_BAD_TOO_MANY_OPERATIONS : UAS_GOOD;
}

static uas_status decode_body(request *asked)
{
    const service *wanted = asked->service;
    void *body = request_allocate(asked, 1, wanted->request_type->size);
    void *response = request_allocate(asked, 1, wanted->response_type->size);
    if (!body || !response)
        return UAS_BAD_OUT_OF_MEMORY;
    codec_decode(&asked->in, wanted->request_type, &asked->arena, body);
    CHECK(asked->in.status);
    asked->body = body;
    asked->response = response;
    return wanted->max_operations ? check_operations(asked) : UAS_GOOD;
}

/* Every request has one, so it does not go through the codec's table. */
void request_decode_header(uas_decoder *in, ua_request_header *header)
{
    uas_decode_node_id(in, &header->authentication_token);
    header->timestamp = uas_decode_int64(in);
    header->request_handle = uas_decode_uint32(in);
    header->return_diagnostics = uas_decode_uint32(in);
    header->audit_entry_id = uas_decode_string(in);
    header->timeout_hint = uas_decode_uint32(in);
    uas_decode_extension_object(in, &header->additional_header);
}

static uas_status run(request *asked, uas_status refusal)
{
    request_decode_header(&asked->in, &asked->header);
    CHECK(refusal);
    CHECK(asked->in.status);
    if (asked->server->is_stopping)
        return UAS_BAD_SHUTDOWN;
    if (!asked->service)
        return UAS_BAD_SERVICE_UNSUPPORTED;
    uas_status status = join_session(asked);
    if (status != UAS_GOOD)
        COUNT_ONE(asked->server, security_rejected_requests_count);
    CHECK(status);
    if (asked->service->may_wait)
        CHECK(prepare_to_wait(asked));
    if (!asked->service->decodes_itself)
        CHECK(decode_body(asked));
    if (asked->service->need == NEEDS_ACTIVE_SESSION) {
        CHECK(session_snapshot(asked->session, &asked->snapshot));
        asked->holds_locks = uas_renew_locks(asked->snapshot, NULL, 0);
    }
    return asked->service->run(asked);
}

void request_receive(connection *peer, uint32_t request_id, uas_string message, uas_status refusal)
{
    uas_decoder in = codec_decoder(message);
    uas_node_id type;
    uas_decode_node_id(&in, &type);
    const service *wanted = service_find(&type);
    request_room on_stack;
    request_room *room = may_wait(wanted) ? malloc(sizeof *room) : &on_stack;
    if (!room) {
        connection_end(peer, UAS_BAD_TCP_NOT_ENOUGH_RESOURCES, "the server is out of memory");
        return;
    }
    if (turn_clock() > server_now(peer->server)) /* others have taken long in this turn */
        uv_update_time(&peer->server->loop);
    request *asked = &room->asked;
    *asked = (request){.server = peer->server,
                       .connection = connection_retain(peer),
                       .service = wanted,
                       .in = in,
                       .arrival_time = server_now(peer->server),
                       .time = uas_now(),
                       .id = request_id,
                       .size = (uint32_t)message.length};
    uas_arena_init(&asked->arena, room->arena, sizeof room->arena);

    uas_status result = run(asked, refusal);
    session *user = asked->session;
    if (user && (user->names_subscriptions || user->ledger.is_changed)) {
        uas_status saved = session_save_changes(user);
        result = result != ANSWER_LATER && uas_is_bad(saved) ? saved : result;
    }
    if (result != ANSWER_LATER) {
        request_finish(asked, result);
        return;
    }
    uas_snapshot_end(asked->snapshot);
    asked->snapshot = NULL;
    if (!counts_as_waiting(asked))
        publish_when_due(asked->session);
}
