/* Reads and writes a client's socket, so that no client can hold up another: each gets a slice of
 * time in turn, one that does not read its answers is not read from, and when buffers run out the
 * one that holds the most is dropped. */
#include "tools/server/sessions/connection.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/server/census.h"
#include "tools/server/sessions/channel.h"
#include "tools/server/sessions/gathering.h"
#include "tools/server/sessions/request.h"
#include "tools/server/sessions/reverse.h"
#include "tools/server/sessions/session.h"

enum {
    LINGER_MS = 1000,
    KEEP_ALIVE_SECONDS = 60
};

typedef struct pending_write {
    uv_write_t write;
    size_t size;
    char bytes[];
} pending_write;

static void take_turn(connection *peer, char *bytes, size_t size);

static uv_stream_t *stream_of(connection *peer)
{
    return (uv_stream_t *)&peer->socket;
}

/* Whether an error of recv() or send() only means to try later. */
static bool is_passing(int error)
{
    return error == EAGAIN || error == EINTR || error == ENOBUFS;
}

/* Lifetime */

connection *connection_retain(connection *peer)
{
    peer->references++;
    return peer;
}

void connection_release(connection *peer)
{
    if (--peer->references > 0)
        return;
    channel_free(peer->channel);
    free(peer);
}

static void on_turn_closed(uv_handle_t *handle)
{
    connection_release(handle->data);
}

static void on_socket_closed(uv_handle_t *handle)
{
    connection *peer = handle->data;
    sessions_lose_connection(peer);
    uas_encoder_free(&peer->input);
    uas_encoder_free(&peer->message);
    connection_release(peer);
}

static void drop(connection *peer)
{
    if (peer->state == CONNECTION_CLOSED)
        return;
    peer->state = CONNECTION_CLOSED;
    reverse_settle(peer, UAS_BAD_CONNECTION_CLOSED);
    TAILQ_REMOVE(&peer->server->connections, peer, link);
    (void)board_set_gauge(&peer->server->board, GAUGE_CONNECTIONS,
                          --peer->server->connection_count);
    peer->server->buffered_size -= peer->buffered_size;
    uv_close((uv_handle_t *)&peer->next_turn, on_turn_closed);
    uv_close((uv_handle_t *)&peer->socket, on_socket_closed);
}

/* Brings the server's count of buffered bytes up to date, and back within its limit. */
static void account(connection *peer)
{
    server *host = peer->server;
    if (peer->state == CONNECTION_CLOSED)
        return;
    host->buffered_size -= peer->buffered_size;
    peer->buffered_size = peer->input.size + peer->message.size + peer->unsent_size;
    host->buffered_size += peer->buffered_size;

    size_t unit = clamp(host->config->max_message_size, DEFAULT_MAX_MESSAGE_SIZE, UINT32_MAX);
    while (host->buffered_size > MAX_BUFFERED_MESSAGES * unit) {
        connection *largest = TAILQ_FIRST(&host->connections);
        for (connection *other = largest; other; other = TAILQ_NEXT(other, link))
            largest = other->buffered_size > largest->buffered_size ? other : largest;
        drop(largest);
    }
}

/* Sending */

bool connection_is_congested(const connection *peer)
{
    return peer->unsent_size > MAX_UNSENT_SIZE;
}

static void on_next_turn(uv_idle_t *idle)
{
    connection *peer = idle->data;
    uv_idle_stop(idle);
    take_turn(peer, (char *)peer->input.data, peer->input.size);
    gathering_answer(peer->server); /* the loop may sleep before it would */
}

static void on_written(uv_write_t *write, int status)
{
    connection *peer = write->handle->data;
    peer->unsent_size -= ((pending_write *)write)->size;
    peer->progress_time = server_now(peer->server);
    free(write);
    if (status != 0)
        drop(peer);
    account(peer);
    if (peer->state == CONNECTION_OPEN && !peer->is_reading)
        uv_idle_start(&peer->next_turn, on_next_turn);
}

void connection_send(connection *peer, uas_string chunks)
{
    if (peer->state > CONNECTION_OPEN)
        return;
    ssize_t result = peer->unsent_size > 0
                         ? 0
                         : send(peer->descriptor, chunks.data, chunks.length, MSG_NOSIGNAL);
    bool is_broken = result < 0 && !is_passing(errno);
    size_t sent = result > 0 ? (size_t)result : 0;
    if (sent == chunks.length)
        return;

    size_t size = chunks.length - sent;
    pending_write *rest = is_broken ? NULL : malloc(sizeof *rest + size);
    uv_buf_t buffer = {0};
    if (rest) {
        rest->size = size;
        buffer = (uv_buf_t){.base = memcpy(rest->bytes, chunks.data + sent, size), .len = size};
    }
    if (!rest || uv_write(&rest->write, stream_of(peer), &buffer, 1, on_written) != 0) {
        free(rest);
        drop(peer);
        return;
    }
    if (peer->unsent_size == 0)
        peer->progress_time = server_now(peer->server);
    peer->unsent_size += size;
    account(peer);
}

/* Receiving */

/* Without a buffer libuv only says that the socket is readable. It would use read(), which has a
 * longer way through the kernel than recv(). */
static void give_no_buffer(uv_handle_t *handle, size_t suggested, uv_buf_t *buffer)
{
    (void)handle;
    (void)suggested;
    *buffer = (uv_buf_t){0};
}

static void on_readable(uv_stream_t *stream, ssize_t status, const uv_buf_t *unused)
{
    (void)unused;
    connection *peer = stream->data;
    char *bytes = peer->server->read_buffer;
    if (peer->is_gathered)
        gathering_answer(peer->server);
    if (status != UV_ENOBUFS || peer->state == CONNECTION_CLOSED) {
        drop(peer);
        return;
    }
    /* These arrive while the kernel works. */
    channel_prefetch(peer->channel);
    session_prefetch(LIST_FIRST(&peer->sessions));
    const ssize_t size = recv(peer->descriptor, bytes, READ_BUFFER_SIZE, 0);
    if (size == 0 || (size < 0 && !is_passing(errno)))
        drop(peer);
    if (size <= 0 || peer->state > CONNECTION_OPEN)
        return;
    if (peer->buffered_size == 0 && (peer->channel || peer->dialer))
        peer->progress_time = server_now(peer->server);
    if (peer->input.size == 0) {
        take_turn(peer, bytes, (size_t)size);
    } else {
        uas_encode_bytes(&peer->input, bytes, (size_t)size);
        take_turn(peer, (char *)peer->input.data, peer->input.size);
    }
}

static void set_reading(connection *peer, bool wanted)
{
    if (wanted == peer->is_reading || peer->state == CONNECTION_CLOSED)
        return;
    peer->is_reading = wanted;
    if (!wanted)
        uv_read_stop(stream_of(peer));
    else if (uv_read_start(stream_of(peer), give_no_buffer, on_readable) != 0)
        drop(peer);
}

static void on_shutdown(uv_shutdown_t *shutdown, int status)
{
    if (status != 0)
        drop(shutdown->handle->data);
}

void connection_end(connection *peer, uas_status status, const char *reason)
{
    if (status != UAS_GOOD) {
        reverse_settle(peer, status);
        char buffer[512];
        uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
        size_t begun = chunk_begin(&out, "ERRF");
        uas_encode_uint32(&out, status);
        uas_encode_string(&out, (uas_string){reason, strnlen(reason, sizeof buffer / 2)});
        chunk_end(&out, begun);
        connection_send(peer, codec_bytes(&out));
    }
    if (peer->state > CONNECTION_OPEN)
        return;
    /* Closing with input unread would reset the connection, and lose the Error on its way. */
    peer->state = CONNECTION_ENDING;
    peer->progress_time = server_now(peer->server);
    set_reading(peer, true);
    if (uv_shutdown(&peer->shutdown, stream_of(peer), on_shutdown) != 0)
        drop(peer);
}

static void receive_hello(connection *peer, uas_string body)
{
    uas_decoder in = codec_decoder(body);
    uas_decode_uint32(&in); /* every version of the protocol includes version 0 */
    uint32_t receive_size = uas_decode_uint32(&in);
    uint32_t send_size = uas_decode_uint32(&in);
    uint32_t message_size = uas_decode_uint32(&in);
    peer->max_response_chunks = uas_decode_uint32(&in);
    uas_string url = uas_decode_string(&in);
    if (in.status != UAS_GOOD) {
        connection_end(peer, UAS_BAD_DECODING_ERROR, "the Hello is cut short");
        return;
    }
    if (url.length > MAX_URL_LENGTH) {
        connection_end(peer, UAS_BAD_TCP_ENDPOINT_URL_INVALID, "the URL exceeds 4096 bytes");
        return;
    }
    if (receive_size < MIN_CHUNK_SIZE || send_size < MIN_CHUNK_SIZE) {
        connection_end(peer, UAS_BAD_CONNECTION_REJECTED, "buffers must hold 8192 bytes or more");
        return;
    }
    uint32_t most = peer->server->config->max_message_size;
    peer->send_chunk_size = clamp(receive_size, 0, MAX_CHUNK_SIZE);
    peer->receive_chunk_size = clamp(send_size, 0, MAX_CHUNK_SIZE);
    peer->max_response_size = message_size ? clamp(message_size, 0, most) : most;
    peer->state = CONNECTION_OPEN;
    reverse_settle(peer, UAS_GOOD);

    uint32_t fields[] = {0, peer->receive_chunk_size, peer->send_chunk_size, most, 0};
    char buffer[64];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    size_t begun = chunk_begin(&out, "ACKF");
    uas_encode_bytes(&out, fields, sizeof fields);
    chunk_end(&out, begun);
    connection_send(peer, codec_bytes(&out));
}

/* A client turns a reverse connection down with an Error. */
static void receive_refusal(connection *peer, uas_string body)
{
    uas_decoder in = codec_decoder(body);
    uas_status status = uas_decode_uint32(&in);
    reverse_settle(peer, uas_is_bad(status) ? status : UAS_BAD_CONNECTION_REJECTED);
    drop(peer);
}

void connection_deliver(connection *peer, char chunk_type, uint32_t request_id, uas_string body)
{
    size_t limit = peer->server->config->max_message_size;
    if (peer->active_session_count == 0 && limit > MAX_SESSIONLESS_MESSAGE_SIZE)
        limit = MAX_SESSIONLESS_MESSAGE_SIZE;
    if (peer->is_assembling && request_id != peer->message_id) {
        connection_end(peer, UAS_BAD_TCP_MESSAGE_TYPE_INVALID, "chunks of two requests are mixed");
        return;
    }
    /* Of a request that is too large only the start is kept, for its RequestHandle. */
    peer->is_too_large |= peer->message.size + body.length > limit;
    if (peer->is_assembling || chunk_type == 'C') {
        if (!peer->is_too_large || peer->message.size == 0)
            uas_encode_bytes(&peer->message, body.data, body.length);
        body = codec_bytes(&peer->message);
    }
    peer->message_id = request_id;
    peer->is_assembling = chunk_type == 'C';
    if (peer->is_assembling)
        return;
    const uas_status refusal =
        peer->is_too_large ? UAS_BAD_REQUEST_TOO_LARGE : peer->message.status;
    if (chunk_type == 'F' && (refusal != UAS_GOOD || !gathering_add(peer, request_id, body))) {
        gathering_answer(peer->server);
        request_receive(peer, request_id, body, refusal);
    }
    peer->is_too_large = false;
    uas_encoder_free(&peer->message);
}

static bool is_expected(const connection *peer, const char *type)
{
    if (peer->state == CONNECTION_NEW)
        return memcmp(type, "HELF", 4) == 0 || (peer->dialer && memcmp(type, "ERRF", 4) == 0);
    if (memcmp(type, "MSG", 3) == 0)
        return type[3] == 'F' || type[3] == 'C' || type[3] == 'A';
    return memcmp(type, "OPNF", 4) == 0 || memcmp(type, "CLOF", 4) == 0;
}

/* Handles the chunk at the start of `bytes` and gives its size, or 0 if there is no whole one. */
static size_t receive_chunk(connection *peer, char *bytes, size_t available)
{
    uint32_t size = 0;
    if (available < CHUNK_HEADER_SIZE)
        return 0;
    memcpy(&size, bytes + 4, sizeof size);
    if (!is_expected(peer, bytes) || size < CHUNK_HEADER_SIZE) {
        connection_end(peer, UAS_BAD_TCP_MESSAGE_TYPE_INVALID,
                       "this is not the OPC UA message that must come next");
        return 0;
    }
    if (size > peer->receive_chunk_size) {
        connection_end(peer, UAS_BAD_TCP_MESSAGE_TOO_LARGE, "a chunk exceeds the agreed size");
        return 0;
    }
    if (size > available)
        return 0;
    peer->progress_time = server_now(peer->server);
    uas_string body = {bytes + CHUNK_HEADER_SIZE, size - CHUNK_HEADER_SIZE};
    if (peer->state != CONNECTION_NEW)
        channel_receive(peer, (uint8_t *)bytes, size);
    else if (bytes[0] == 'H')
        receive_hello(peer, body);
    else
        receive_refusal(peer, body);
    return size;
}

static void keep_input(connection *peer, const char *rest, size_t size, bool is_in_place)
{
    if (size == 0) {
        uas_encoder_free(&peer->input);
    } else if (is_in_place) {
        memmove(peer->input.data, rest, size);
        peer->input.size = size;
    } else {
        uas_encode_bytes(&peer->input, rest, size);
    }
    if (peer->input.status != UAS_GOOD)
        connection_end(peer, UAS_BAD_TCP_NOT_ENOUGH_RESOURCES, "the server is out of memory");
}

/* Handles chunks from `bytes`, which are the connection's input or else the server's read buffer,
 * for one slice of time, and keeps the rest as the input. */
static void take_turn(connection *peer, char *bytes, size_t size)
{
    bool is_in_place = bytes == (char *)peer->input.data;
    uint64_t end_of_turn = turn_clock() + TURN_MS;
    bool is_over = false;
    while (size > 0 && peer->state <= CONNECTION_OPEN && !connection_is_congested(peer) &&
           !is_over) {
        size_t taken = receive_chunk(peer, bytes, size);
        if (taken == 0)
            break;
        bytes += taken;
        size -= taken;
        if (size > 0 && peer->is_gathered)
            gathering_answer(peer->server);
        is_over = size > 0 && turn_is_over(end_of_turn);
    }
    keep_input(peer, bytes, size, is_in_place);
    account(peer);
    if (peer->state > CONNECTION_OPEN)
        return;
    if (is_over)
        uv_idle_start(&peer->next_turn, on_next_turn);
    set_reading(peer, !is_over && !connection_is_congested(peer));
}

/* Admission and timeouts */

/* On a full server, a worker gives up its oldest connection without a Session (Part 4, 5.6.2). */
static void make_room(connection *newcomer, uint64_t total)
{
    connection *idle = TAILQ_FIRST(&newcomer->server->connections);
    while (idle->active_session_count > 0)
        idle = TAILQ_NEXT(idle, link);
    connection_end(idle, UAS_BAD_TCP_SERVER_TOO_BUSY, "the server has no connection to spare");
    /* A few refused clients may linger, to read their Error. */
    if (idle != newcomer ||
        total > idle->server->config->max_connections + MAX_LINGERING_CONNECTIONS)
        drop(idle);
}

static connection *make_connection(server *host)
{
    connection *peer = calloc(1, sizeof *peer);
    if (!peer)
        abort(); /* libuv would never listen again; the supervisor starts another worker */
    peer->server = host;
    LIST_INIT(&peer->sessions);
    peer->descriptor = -1;
    peer->references = 2; /* one for each handle */
    peer->receive_chunk_size = MIN_CHUNK_SIZE;
    peer->progress_time = server_now(host);
    uv_tcp_init(&host->loop, &peer->socket);
    uv_idle_init(&host->loop, &peer->next_turn);
    peer->socket.data = peer->next_turn.data = peer;
    TAILQ_INSERT_TAIL(&host->connections, peer, link);
    host->connection_count++;
    return peer;
}

static void admit(connection *peer)
{
    server *host = peer->server;
    uv_fileno((uv_handle_t *)&peer->socket, &peer->descriptor);
    uv_tcp_nodelay(&peer->socket, true);
    uv_tcp_keepalive(&peer->socket, true, KEEP_ALIVE_SECONDS);
    uint64_t total = board_set_gauge(&host->board, GAUGE_CONNECTIONS, host->connection_count);
    if (total > host->config->max_connections)
        make_room(peer, total);
    set_reading(peer, true);
}

void connection_accept(server *host)
{
    connection *peer = make_connection(host);
    if (uv_accept((uv_stream_t *)&host->listener, stream_of(peer)) == 0)
        admit(peer);
    else
        drop(peer);
}

connection *connection_adopt(server *host, int descriptor, struct dialer *opener)
{
    connection *peer = make_connection(host);
    peer->dialer = opener;
    if (uv_tcp_open(&peer->socket, descriptor) == 0) {
        admit(peer);
    } else {
        close(descriptor);
        drop(peer);
    }
    return peer;
}

static void sweep(connection *peer)
{
    server *host = peer->server;
    size_t queue_size = uv_stream_get_write_queue_size(stream_of(peer));
    if (queue_size < peer->swept_queue_size && peer->state == CONNECTION_OPEN)
        peer->progress_time = server_now(host);
    peer->swept_queue_size = queue_size;

    uint64_t silence = server_now(host) - peer->progress_time;
    /* A client may keep a reverse connection for later. */
    bool owes_a_step =
        (!peer->channel && !peer->dialer) || peer->buffered_size > 0 || peer->is_assembling;
    if (peer->state == CONNECTION_ENDING) {
        if (silence > LINGER_MS)
            drop(peer);
    } else if (host->is_stopping) {
        if (peer->waiting_count == 0)
            connection_end(peer, UAS_BAD_SHUTDOWN, "the server is shutting down");
    } else if (owes_a_step && silence > host->config->stall_timeout_ms) {
        connection_end(peer, UAS_BAD_TIMEOUT, "the client has stalled");
    } else if (peer->channel && channel_has_expired(peer)) {
        connection_end(peer, UAS_BAD_SECURE_CHANNEL_CLOSED, "the security token was not renewed");
    }
}

void connections_sweep(server *host)
{
    /* Sending may drop any connection, but one that is dropped keeps its link until it is freed. */
    for (connection *peer = TAILQ_FIRST(&host->connections); peer; peer = TAILQ_NEXT(peer, link))
        if (peer->state != CONNECTION_CLOSED)
            sweep(peer);
}
