/* A wait for the server ends after two minutes, so that nothing built on this can hang. */
#include "tools/wire/client.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <unistd.h>

#include "tools/wire/chunk.h"
#include "tools/wire/url.h"

enum {
    PATIENCE_SECONDS = 120
};

uas_status client_connect(client *self, const char *url)
{
    *self = (client){.socket = -1, .url = url};
    cli_address address;
    char port[8];
    if (!url_parse(uas_str(url), &address))
        return UAS_BAD_TCP_ENDPOINT_URL_INVALID;
    (void)snprintf(port, sizeof port, "%u", address.port);
    struct addrinfo *found = NULL;
    if (getaddrinfo(address.host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found) !=
        0)
        return UAS_BAD_TCP_ENDPOINT_URL_INVALID;
    for (const struct addrinfo *next = found; next && self->socket < 0; next = next->ai_next) {
        self->socket = socket(next->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
        if (self->socket >= 0 && connect(self->socket, next->ai_addr, next->ai_addrlen) != 0) {
            close(self->socket);
            self->socket = -1;
        }
    }
    freeaddrinfo(found);
    if (self->socket < 0)
        return UAS_BAD_CONNECTION_REJECTED;
    struct timeval patience = {.tv_sec = PATIENCE_SECONDS};
    setsockopt(self->socket, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    setsockopt(self->socket, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    setsockopt(self->socket, IPPROTO_TCP, TCP_NODELAY, &(int){1}, sizeof(int));
    return UAS_GOOD;
}

void client_close(client *self)
{
    if (self->socket >= 0)
        close(self->socket);
    self->socket = -1;
    keys_free(&self->sending);
    keys_free(&self->receiving);
    uas_arena_free(&self->arena);
    uas_arena_free(&self->session_arena);
    uas_encoder_free(&self->request);
    uas_encoder_free(&self->wire);
    uas_encoder_free(&self->response);
}

/* Sending */

uas_status client_send_bytes(client *self, const void *bytes, size_t size)
{
    for (size_t done = 0; done < size;) {
        ssize_t sent = send(self->socket, (const char *)bytes + done, size - done, MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            return UAS_BAD_CONNECTION_CLOSED;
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
    CHECK(self->wire.status);
    return client_send_bytes(self, self->wire.data, self->wire.size);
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
        const uas_string none = uas_str(NULL);
        uas_encode_string(out, uas_str(policy_uri(security->policy)));
        uas_encode_string(out,
                          security->policy ? certificate_chain(&security->own->certificate) : none);
        uas_encode_string(out, security->policy
                                   ? bytes_at(security->server->thumbprint.bytes, THUMBPRINT_SIZE)
                                   : none);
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
    self->header.request_handle = ++self->request_id;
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

static uas_status receive_bytes(client *self, size_t size)
{
    uint8_t *bytes = uas_encode_space(&self->wire, size);
    CHECK(self->wire.status);
    for (size_t done = 0; done < size;) {
        ssize_t received = recv(self->socket, bytes + done, size - done, MSG_WAITALL);
        if (received == 0 || (received < 0 && errno != EINTR))
            return received < 0 && errno == EAGAIN ? UAS_BAD_NO_COMMUNICATION
                                                   : UAS_BAD_CONNECTION_CLOSED;
        done += received > 0 ? (size_t)received : 0;
    }
    return UAS_GOOD;
}

/* Receives a chunk into `wire`, and gives a decoder for what follows its first header. */
static uas_status receive_chunk(client *self, uas_decoder *in)
{
    uint32_t size = 0;
    uas_encoder_rewind(&self->wire, 0);
    CHECK(receive_bytes(self, CHUNK_HEADER_SIZE));
    memcpy(&size, self->wire.data + 4, sizeof size);
    uint32_t most = self->granted.send_chunk_size ? self->granted.send_chunk_size : MIN_CHUNK_SIZE;
    if (size < CHUNK_HEADER_SIZE || size > most)
        return UAS_BAD_TCP_MESSAGE_TOO_LARGE;
    CHECK(receive_bytes(self, size - CHUNK_HEADER_SIZE));
    *in = uas_decoder_of(self->wire.data + CHUNK_HEADER_SIZE, size - CHUNK_HEADER_SIZE);
    return memcmp(self->wire.data, "ERRF", 4) == 0 ? uas_decode_uint32(in) | UAS_BAD : UAS_GOOD;
}

/* Leaves `in` at the sequence header of the chunk in `wire`. */
static uas_status open_chunk(client *self, uas_decoder *in)
{
    uint8_t *chunk = self->wire.data;
    uas_decode_bytes(in, chunk[0] == 'O' ? 4 : 8); /* the channel, and the token */
    for (int field = 0; field < 3 && chunk[0] == 'O'; field++)
        uas_decode_string(in);
    CHECK(in->status);
    size_t header_size = (size_t)(in->next - chunk);
    size_t size = self->wire.size;
    rsa_parties parties = parties_of(&self->security);
    if (chunk[0] == 'O' ? !asymmetric_open(&parties, chunk, header_size, &size)
                        : !symmetric_open(&self->receiving, chunk, &size))
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    *in = uas_decoder_of(chunk + header_size, size - header_size);
    return UAS_GOOD;
}

uas_status client_receive(client *self, uas_decoder *body)
{
    uas_encoder_rewind(&self->response, 0);
    self->chunks_received = 0;
    do {
        uas_decoder in;
        CHECK(receive_chunk(self, &in));
        CHECK(open_chunk(self, &in));
        uas_decode_uint32(&in); /* the sequence number */
        self->answered_id = uas_decode_uint32(&in);
        CHECK(in.status);
        uas_encode_bytes(&self->response, in.next, uas_decoder_left(&in));
        self->chunks_received++;
    } while (self->wire.data[3] == 'C');
    CHECK(self->response.status);

    uas_node_id type;
    ua_response_header header;
    *body = uas_decoder_of(self->response.data, self->response.size);
    uas_decode_node_id(body, &type);
    codec_decode(body, &ua_response_header_type, &self->arena, &header);
    return body->status ? body->status : header.service_result;
}

uas_status client_await(client *self, const codec_type *type, void *response)
{
    uas_decoder in;
    memset(response, 0, type->size);
    CHECK(client_receive(self, &in));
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
    static const client_limits usual = {0, MAX_CHUNK_SIZE, MAX_CHUNK_SIZE, 0, 0};
    uas_encoder *out = begin_chunk(self, "HELF");
    uas_encode_bytes(out, limits ? limits : &usual, sizeof usual);
    uas_encode_string(out, uas_str(self->url));
    chunk_end(out, 0);
    CHECK(send_wire(self));
    uas_decoder in;
    CHECK(receive_chunk(self, &in));
    if (uas_decoder_left(&in) < sizeof self->granted)
        return UAS_BAD_DECODING_ERROR;
    memcpy(&self->granted, in.next, sizeof self->granted);
    return self->granted.receive_chunk_size >= MIN_CHUNK_SIZE ? UAS_GOOD : UAS_BAD_DECODING_ERROR;
}

uas_status client_open_channel(client *self, uint32_t lifetime_ms)
{
    ua_open_secure_channel_response response;
    ua_open_secure_channel_request body = {.request_type = self->channel_id != 0,
                                           .security_mode = UA_MESSAGE_SECURITY_MODE_NONE,
                                           .requested_lifetime = lifetime_ms};
    const client_security *security = &self->security;
    uint8_t nonce[NONCE_SIZE];
    if (security->policy) {
        CHECK(wire_random(nonce, sizeof nonce));
        body.client_nonce = bytes_at(nonce, sizeof nonce);
        body.security_mode = security->mode;
    }
    const codec_type *type = &ua_open_secure_channel_request_type;
    codec_encode(client_begin(self, type), type, &body);
    CHECK(client_send_chunk(self, "OPNF", codec_bytes(&self->request)));
    CHECK(client_await(self, &ua_open_secure_channel_response_type, &response));
    self->channel_id = response.security_token.channel_id;
    self->token_id = response.security_token.token_id;
    keys_free(&self->sending);
    keys_free(&self->receiving);
    if (security->policy &&
        !keys_derive(security->policy, security->mode == UAS_MODE_SIGN_AND_ENCRYPT,
                     body.client_nonce, response.server_nonce, &self->sending, &self->receiving))
        return UAS_BAD_NONCE_INVALID;
    return UAS_GOOD;
}

uas_status client_create_session(client *self, double timeout_ms)
{
    ua_create_session_response response;
    ua_create_session_request body = {
        .client_description = {.application_uri = uas_str("urn:uaspace:client"),
                               .application_type = UA_APPLICATION_TYPE_CLIENT},
        .endpoint_url = uas_str(self->url),
        .requested_session_timeout = timeout_ms,
    };
    uint8_t nonce[NONCE_SIZE];
    char *uri = NULL;
    if (self->security.policy) {
        CHECK(wire_random(nonce, sizeof nonce));
        uri = certificate_uri(self->security.own->certificate.leaf);
        body.client_description.application_uri = uas_str(uri);
        body.client_certificate = certificate_chain(&self->security.own->certificate);
        body.client_nonce = bytes_at(nonce, sizeof nonce);
    }
    uas_status status = CLIENT_CALL(self, create_session, &body, &response);
    free(uri);
    CHECK(status);
    self->session_nonce = response.server_nonce;
    CHECK(uas_arena_keep_string(&self->session_arena, &self->session_nonce));
    self->header.authentication_token = response.authentication_token;
    return uas_arena_keep_node_id(&self->session_arena, &self->header.authentication_token);
}

uas_status client_activate_session(client *self)
{
    ua_activate_session_response response;
    ua_activate_session_request body = {0};
    const client_security *security = &self->security;
    uint8_t signature[MAX_RSA_SIZE];
    if (security->policy) {
        if (!rsa_sign(security->policy, security->own->key, certificate_leaf(security->server),
                      self->session_nonce, signature))
            return UAS_BAD_INTERNAL_ERROR;
        body.client_signature =
            (ua_signature_data){uas_str(security->policy->signature_uri),
                                bytes_at(signature, rsa_size(security->own->key))};
    }
    CHECK(CLIENT_CALL(self, activate_session, &body, &response));
    self->session_nonce = response.server_nonce;
    return uas_arena_keep_string(&self->session_arena, &self->session_nonce);
}

uas_status client_start(client *self, const char *url, const client_limits *limits)
{
    CHECK(client_connect(self, url));
    return client_begin_session(self, limits);
}

uas_status client_begin_session(client *self, const client_limits *limits)
{
    CHECK(client_hello(self, limits));
    CHECK(client_open_channel(self, HOUR_MS));
    CHECK(client_create_session(self, HOUR_MS));
    return client_activate_session(self);
}
