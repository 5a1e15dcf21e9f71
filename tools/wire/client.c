/* The client's connection and channel. Every wait has an end, and no byte of a secure channel
 * counts before its signature and its place in the sequence have been checked. */
#include "tools/wire/client.h"

#include <errno.h>
#include <fcntl.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <unistd.h>

#include "tools/wire/chunk.h"
#include "tools/wire/url.h"

enum {
    PATIENCE_SECONDS = 120,
    STOP_CHECK_MS = 200
};

/* Waiting */

static uint64_t deadline_of(const client *self)
{
    return cli_now_ms() + (self->timeout_ms ? self->timeout_ms : PATIENCE_SECONDS * SECOND_MS);
}

static uas_status await_socket(const client *self, short events, uint64_t deadline)
{
    struct pollfd wanted = {.fd = self->socket, .events = events};
    while (poll(&wanted, 1, STOP_CHECK_MS) <= 0) {
        if (cli_stop_requested())
            return UAS_BAD_SHUTDOWN;
        if (cli_now_ms() >= deadline)
            return UAS_BAD_NO_COMMUNICATION;
    }
    return UAS_GOOD;
}

/* After a send() or recv() that moved nothing. */
static uas_status await_retry(const client *self, short events, uint64_t deadline)
{
    if (errno == EINTR)
        return UAS_GOOD;
    if (errno != EAGAIN)
        return UAS_BAD_CONNECTION_CLOSED;
    if (!self->timeout_ms || cli_now_ms() >= deadline)
        return UAS_BAD_NO_COMMUNICATION;
    return await_socket(self, events, deadline);
}

/* Connecting */

static void drop_socket(client *self)
{
    if (self->socket >= 0)
        close(self->socket);
    self->socket = -1;
}

static void drop_channel(client *self)
{
    drop_socket(self);
    keys_free(&self->sending);
    keys_free(&self->receiving);
    keys_free(&self->former_receiving);
    self->granted = (client_limits){0};
    self->channel_id = self->token_id = self->receiving_token_id = self->sequence_number = 0;
    self->is_broken = true;
}

static void try_address(client *self, const struct addrinfo *address)
{
    self->socket = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    int error = self->socket < 0 || connect(self->socket, address->ai_addr, address->ai_addrlen)
                    ? errno
                    : 0;
    if (error == EINPROGRESS && await_socket(self, POLLOUT, deadline_of(self)) != UAS_GOOD)
        error = ETIMEDOUT;
    else if (error == EINPROGRESS)
        getsockopt(self->socket, SOL_SOCKET, SO_ERROR, &error, &(socklen_t){sizeof error});
    (void)snprintf(self->reason, sizeof self->reason, "%s", error ? strerror(error) : "");
    if (error)
        drop_socket(self);
}

uas_status client_reconnect(client *self)
{
    cli_address address;
    char port[8];
    drop_channel(self);
    if (!url_parse(uas_str(self->url), &address))
        return UAS_BAD_TCP_ENDPOINT_URL_INVALID;
    (void)snprintf(port, sizeof port, "%u", address.port);
    struct addrinfo *found = NULL;
    int error =
        getaddrinfo(address.host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (error != 0) {
        (void)snprintf(self->reason, sizeof self->reason, "%s", gai_strerror(error));
        return UAS_BAD_TCP_ENDPOINT_URL_INVALID;
    }
    for (const struct addrinfo *next = found; next && self->socket < 0; next = next->ai_next)
        try_address(self, next);
    freeaddrinfo(found);
    if (self->socket < 0)
        return UAS_BAD_CONNECTION_REJECTED;
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    if (!self->timeout_ms)
        fcntl(self->socket, F_SETFL, 0);
    setsockopt(self->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(self->socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(self->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    self->is_broken = false;
    return UAS_GOOD;
}

uas_status client_connect(client *self, const char *url)
{
    *self = (client){.socket = -1, .url = url};
    return client_reconnect(self);
}

void client_hang_up(client *self)
{
    if (self->channel_id && !self->is_broken) {
        client_begin(self, &ua_close_secure_channel_request_type);
        (void)client_send_chunk(self, "CLOF", codec_bytes(&self->request));
    }
    drop_channel(self);
}

void client_close(client *self)
{
    drop_channel(self);
    uas_arena_free(&self->arena);
    uas_arena_free(&self->session_arena);
    uas_encoder_free(&self->request);
    uas_encoder_free(&self->wire);
    uas_encoder_free(&self->response);
}

/* Sending */

uas_status client_send_bytes(client *self, const void *bytes, size_t size)
{
    const uint64_t deadline = deadline_of(self);
    for (size_t done = 0; done < size;) {
        ssize_t sent = send(self->socket, (const char *)bytes + done, size - done, MSG_NOSIGNAL);
        if (sent < 0)
            CHECK(await_retry(self, POLLOUT, deadline));
        done += sent > 0 ? (size_t)sent : 0;
    }
    return UAS_GOOD;
}

static uas_encoder *begin_chunk(client *self, const char *type)
{
    uas_encoder_rewind(&self->wire, 0);
    chunk_begin(&self->wire, type);
    return &self->wire;
}

static uas_status send_wire(client *self)
{
    uas_status status = self->wire.status;
    if (status == UAS_GOOD)
        status = client_send_bytes(self, self->wire.data, self->wire.size);
    self->is_broken |= status != UAS_GOOD;
    return status;
}

static rsa_parties parties_of(const client_security *security)
{
    if (!security->policy)
        return (rsa_parties){0};
    return (rsa_parties){security->policy, security->own->key,
                         X509_get0_pubkey(security->server->leaf)};
}

uas_status client_send_chunk(client *self, const char *type, uas_string body)
{
    uas_encoder *out = begin_chunk(self, type);
    uas_encode_uint32(out, self->channel_id);
    if (type[0] == 'O') {
        const client_security *security = &self->security;
        asymmetric_header(out, security->policy,
                          security->policy ? &security->own->certificate : NULL, security->server);
    } else {
        uas_encode_uint32(out, self->token_id);
    }
    size_t header_size = out->size;
    uas_encode_uint32(out, ++self->sequence_number);
    uas_encode_uint32(out, self->request_id);
    uas_encode_bytes(out, body.data, body.length);
    rsa_parties parties = parties_of(&self->security);
    if (type[0] == 'O')
        asymmetric_seal(&parties, out, 0, header_size);
    else
        symmetric_seal(&self->sending, out, 0);
    return send_wire(self);
}

uas_encoder *client_begin(client *self, const codec_type *type)
{
    self->request_id += self->request_id == UINT32_MAX ? 2 : 1;
    self->header.request_handle = self->request_id;
    uas_encoder_rewind(&self->request, 0);
    codec_encode_type_id(&self->request, type);
    codec_encode(&self->request, &ua_request_header_type, &self->header);
    return &self->request;
}

uas_status client_send(client *self)
{
    CHECK(self->request.status);
    size_t capacity = symmetric_capacity(&self->sending, self->granted.receive_chunk_size);
    uas_string rest = codec_bytes(&self->request);
    const client_limits *most = &self->granted;
    if (self->timeout_ms &&
        ((most->max_message_size && rest.length > most->max_message_size) ||
         (most->max_chunk_count && rest.length > capacity * most->max_chunk_count)))
        return UAS_BAD_REQUEST_TOO_LARGE;
    for (; rest.length > capacity; rest.data += capacity, rest.length -= capacity)
        CHECK(client_send_chunk(self, "MSGC", (uas_string){rest.data, capacity}));
    return client_send_chunk(self, "MSGF", rest);
}

uas_status client_post(client *self, const codec_type *type, const void *body)
{
    codec_encode(client_begin(self, type), type, body);
    return client_send(self);
}

/* Receiving */

static uas_status receive_bytes(client *self, size_t size, uint64_t deadline)
{
    uint8_t *bytes = uas_encode_space(&self->wire, size);
    CHECK(self->wire.status);
    for (size_t done = 0; done < size;) {
        ssize_t received = recv(self->socket, bytes + done, size - done, MSG_WAITALL);
        if (received == 0)
            return UAS_BAD_CONNECTION_CLOSED;
        if (received < 0)
            CHECK(await_retry(self, POLLIN, deadline));
        done += received > 0 ? (size_t)received : 0;
    }
    return UAS_GOOD;
}

/* The body of an Error message, or of a chunk that aborts a response. */
static uas_status take_error(client *self, uas_decoder *in)
{
    uas_status status = uas_decode_uint32(in) | UAS_BAD;
    cli_safe_text(uas_decode_string(in), self->reason, sizeof self->reason);
    return status;
}

/* Receives a chunk into `wire`, and gives a decoder for what follows its first header. */
static uas_status receive_chunk(client *self, uint64_t deadline, uas_decoder *in)
{
    uint32_t size = 0;
    uas_encoder_rewind(&self->wire, 0);
    CHECK(receive_bytes(self, CHUNK_HEADER_SIZE, deadline));
    memcpy(&size, self->wire.data + 4, sizeof size);
    uint32_t most = self->granted.send_chunk_size ? self->granted.send_chunk_size : MIN_CHUNK_SIZE;
    if (size < CHUNK_HEADER_SIZE || size > most)
        return UAS_BAD_TCP_MESSAGE_TOO_LARGE;
    CHECK(receive_bytes(self, size - CHUNK_HEADER_SIZE, deadline));
    *in = uas_decoder_of(self->wire.data + CHUNK_HEADER_SIZE, size - CHUNK_HEADER_SIZE);
    return memcmp(self->wire.data, "ERRF", 4) == 0 ? take_error(self, in) : UAS_GOOD;
}

/* NULL if a secure channel has no such token, as before it is open. */
static const chunk_keys *keys_of_token(client *self, uint32_t token_id)
{
    if (!self->security.policy)
        return &self->receiving;
    if (token_id == self->receiving_token_id && self->receiving.mac) {
        keys_free(&self->former_receiving);
        return &self->receiving;
    }
    return token_id == self->former_token_id && self->former_receiving.mac ? &self->former_receiving
                                                                           : NULL;
}

/* Leaves `in` at the sequence header of the chunk in `wire`. */
static uas_status open_chunk(client *self, uas_decoder *in)
{
    uint8_t *chunk = self->wire.data;
    const bool is_opening = memcmp(chunk, "OPNF", 4) == 0;
    if (!is_opening && (memcmp(chunk, "MSG", 3) != 0 || !chunk[3] || !strchr("CFA", chunk[3])))
        return UAS_BAD_TCP_MESSAGE_TYPE_INVALID;
    uas_decode_uint32(in); /* the channel, which the signature vouches for */
    for (int field = 0; field < 3 && is_opening; field++)
        uas_decode_string(in);
    const chunk_keys *keys = is_opening ? NULL : keys_of_token(self, uas_decode_uint32(in));
    CHECK(in->status);
    size_t header_size = (size_t)(in->next - chunk);
    size_t size = self->wire.size;
    rsa_parties parties = parties_of(&self->security);
    if (is_opening ? !asymmetric_open(&parties, chunk, header_size, &size)
                   : !keys || !symmetric_open(keys, chunk, &size))
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    *in = uas_decoder_of(chunk + header_size, size - header_size);
    return UAS_GOOD;
}

/* Gathers the chunks of one message in `response`. An aborted one leaves only its last there. */
static uas_status receive_message(client *self)
{
    const uint64_t deadline = deadline_of(self);
    uas_encoder_rewind(&self->response, 0);
    self->chunks_received = 0;
    do {
        uas_decoder in;
        CHECK(receive_chunk(self, deadline, &in));
        CHECK(open_chunk(self, &in));
        const uint32_t sequence = uas_decode_uint32(&in);
        const uint32_t request_id = uas_decode_uint32(&in);
        CHECK(in.status);
        if (self->receiving.mac && !sequence_follows(self->received_sequence, sequence))
            return UAS_BAD_SEQUENCE_NUMBER_INVALID;
        if (self->chunks_received++ > 0 && request_id != self->answered_id)
            return UAS_BAD_UNKNOWN_RESPONSE;
        self->received_sequence = sequence;
        self->answered_id = request_id;
        if (self->wire.data[3] == 'A')
            uas_encoder_rewind(&self->response, 0);
        if (self->max_message_size &&
            (self->response.size + uas_decoder_left(&in) > self->max_message_size ||
             self->chunks_received > self->max_message_size / KIB + 1))
            return UAS_BAD_RESPONSE_TOO_LARGE;
        uas_encode_bytes(&self->response, in.next, uas_decoder_left(&in));
    } while (self->wire.data[3] == 'C');
    return self->response.status;
}

uas_status client_receive(client *self, uas_decoder *body)
{
    *body = uas_decoder_of(NULL, 0);
    self->answered_type = 0;
    self->reason[0] = '\0';
    uas_status status = receive_message(self);
    self->is_broken |= status != UAS_GOOD;
    CHECK(status);
    *body = uas_decoder_of(self->response.data, self->response.size);
    if (self->wire.data[3] == 'A')
        return take_error(self, body);

    uas_node_id type;
    ua_response_header header;
    uas_decode_node_id(body, &type);
    if (type.namespace_index == 0 && type.kind == UAS_KIND_NUMERIC)
        self->answered_type = type.as.numeric;
    codec_decode(body, &ua_response_header_type, &self->arena, &header);
    return body->status ? body->status : header.service_result;
}

uas_status client_await(client *self, const codec_type *type, void *response)
{
    uas_decoder in;
    memset(response, 0, type->size);
    CHECK(client_receive(self, &in));
    if (self->answered_type != type->encoding)
        return UAS_BAD_UNKNOWN_RESPONSE;
    uas_string body = {(const char *)in.next, uas_decoder_left(&in)};
    CHECK(uas_arena_keep_string(&self->arena, &body));
    in = codec_decoder(body);
    codec_decode(&in, type, &self->arena, response);
    return in.status == UAS_GOOD && uas_decoder_left(&in) > 0 ? UAS_BAD_DECODING_ERROR : in.status;
}

uas_status client_call(client *self, const codec_type *request_type, const void *body,
                       const codec_type *response_type, void *response)
{
    CHECK(client_post(self, request_type, body));
    return client_await(self, response_type, response);
}

/* The handshake */

uas_status client_hello(client *self, const client_limits *limits)
{
    const client_limits usual = {0, MAX_CHUNK_SIZE, MAX_CHUNK_SIZE, self->max_message_size, 0};
    uas_encoder *out = begin_chunk(self, "HELF");
    uas_encode_bytes(out, limits ? limits : &usual, sizeof usual);
    uas_encode_string(out, uas_str(self->url));
    chunk_end(out, 0);
    CHECK(send_wire(self));
    uas_decoder in;
    CHECK(receive_chunk(self, deadline_of(self), &in));
    if (memcmp(self->wire.data, "ACKF", 4) != 0)
        return UAS_BAD_TCP_MESSAGE_TYPE_INVALID;
    if (uas_decoder_left(&in) < sizeof self->granted)
        return UAS_BAD_DECODING_ERROR;
    memcpy(&self->granted, in.next, sizeof self->granted);
    /* A server may not raise what it was offered (Part 6, 7.1.2.4). */
    const client_limits *asked = limits ? limits : &usual;
    client_limits *granted = &self->granted;
    granted->send_chunk_size = clamp(granted->send_chunk_size, 0, asked->receive_chunk_size);
    granted->receive_chunk_size = clamp(granted->receive_chunk_size, 0, asked->send_chunk_size);
    return self->granted.receive_chunk_size >= MIN_CHUNK_SIZE ? UAS_GOOD : UAS_BAD_DECODING_ERROR;
}

uas_status client_post_open(client *self, uint32_t lifetime_ms)
{
    ua_open_secure_channel_request body = {.request_type = self->channel_id != 0,
                                           .security_mode = UA_MESSAGE_SECURITY_MODE_NONE,
                                           .requested_lifetime = lifetime_ms};
    if (self->security.policy) {
        CHECK(wire_random(self->channel_nonce, NONCE_SIZE));
        body.client_nonce = bytes_at(self->channel_nonce, NONCE_SIZE);
        body.security_mode = self->security.mode;
    }
    /* A Session's token is a secret, and the channel has no use for it. */
    const uas_node_id token = self->header.authentication_token;
    const codec_type *type = &ua_open_secure_channel_request_type;
    self->header.authentication_token = uas_numeric_id(0, 0);
    codec_encode(client_begin(self, type), type, &body);
    self->header.authentication_token = token;
    return client_send_chunk(self, "OPNF", codec_bytes(&self->request));
}

uas_status client_take_token(client *self, const ua_open_secure_channel_response *response)
{
    const client_security *security = &self->security;
    self->channel_id = response->security_token.channel_id;
    self->lifetime_ms = response->security_token.revised_lifetime;
    self->former_token_id = self->receiving_token_id;
    self->token_id = self->receiving_token_id = response->security_token.token_id;
    keys_free(&self->sending);
    keys_free(&self->former_receiving);
    self->former_receiving = self->receiving;
    self->receiving = (chunk_keys){0};
    if (!security->policy ||
        (response->server_nonce.length >= NONCE_SIZE &&
         keys_derive(security->policy, security->mode == UAS_MODE_SIGN_AND_ENCRYPT,
                     bytes_at(self->channel_nonce, NONCE_SIZE), response->server_nonce,
                     &self->sending, &self->receiving)))
        return UAS_GOOD;
    self->is_broken = true;
    return UAS_BAD_NONCE_INVALID;
}

uas_status client_open_channel(client *self, uint32_t lifetime_ms)
{
    ua_open_secure_channel_response response;
    CHECK(client_post_open(self, lifetime_ms));
    CHECK(client_await(self, &ua_open_secure_channel_response_type, &response));
    return client_take_token(self, &response);
}
