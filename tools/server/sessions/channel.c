/* Opens, renews and closes secure channels, and puts messages into chunks and takes them out. No
 * field of a chunk is acted on before its signature holds, and any fault ends the connection. */
#include "tools/server/sessions/channel.h"

#include <openssl/rand.h>
#include <stdlib.h>

#include "tools/server/security/audit.h"
#include "tools/server/security/worker.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/gathering.h"
#include "tools/server/sessions/request.h"
#include "tools/wire/envelope.h"

typedef struct security_token {
    uint32_t id; /* 0 for none */
    uint64_t expiry;
    chunk_keys sending;
    chunk_keys receiving;
} security_token;

struct channel {
    channel_terms terms;
    security_token current;
    security_token renewed; /* takes over when the client first uses it */
    uint32_t received_sequence;
    uint32_t sent_sequence;
};

static void free_token(security_token *token)
{
    keys_free(&token->sending);
    keys_free(&token->receiving);
    token->id = 0;
}

static void take_renewed_token(channel *secure)
{
    free_token(&secure->current);
    secure->current = secure->renewed;
    secure->renewed = (security_token){0};
}

void channel_free(channel *secure)
{
    if (!secure)
        return;
    free_token(&secure->current);
    free_token(&secure->renewed);
    certificate_free(&secure->terms.peer);
    free(secure);
}

void channel_prefetch(const channel *secure)
{
    if (!secure)
        return;
    __builtin_prefetch(&secure->terms.id);
    __builtin_prefetch(&secure->current.id);
    __builtin_prefetch(&secure->renewed.id);
    __builtin_prefetch(&secure->sent_sequence);
}

const channel_terms *channel_terms_of(const connection *peer)
{
    return &peer->channel->terms;
}

bool channel_has_expired(const connection *peer)
{
    const channel *secure = peer->channel;
    return server_now(peer->server) >
           (secure->renewed.id ? secure->renewed.expiry : secure->current.expiry);
}

size_t channel_chunk_capacity(const connection *peer)
{
    return symmetric_capacity(&peer->channel->current.sending, peer->send_chunk_size);
}

static uas_status accept_sequence(channel *secure, uint32_t number)
{
    if (!sequence_follows(secure->received_sequence, number))
        return UAS_BAD_SEQUENCE_NUMBER_INVALID;
    secure->received_sequence = number;
    return UAS_GOOD;
}

/* OpenSecureChannel */

typedef struct opening {
    connection *peer;
    channel_terms terms; /* as asked for */
    uas_string policy_uri;
    uint32_t sequence;
    uint32_t request_id;
    ua_request_header header;
    ua_open_secure_channel_request body;
    const char *reason; /* for a refusal */
} opening;

static rsa_parties parties_of(const server *host, const channel_terms *terms)
{
    return (rsa_parties){terms->policy, host->security->config->own.key,
                         terms->policy ? X509_get0_pubkey(terms->peer.leaf) : NULL};
}

static uas_status check_parties(opening *open, uas_string sender, uas_string receiver)
{
    server *host = open->peer->server;
    const thumbprint *own = &host->security->config->own.certificate.thumbprint;
    if (!uas_string_equal(receiver, bytes_at(own->bytes, sizeof own->bytes))) {
        open->reason = "the message is for another certificate; get the endpoints anew";
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    }
    open->reason = "the certificate is not accepted; the server's log says why";
    if (!certificate_parse(sender, &open->terms.peer) ||
        (open->peer->channel && !certificate_is(&open->peer->channel->terms.peer, sender)))
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    uas_status finding = security_check_certificate(host, &host->security->applications,
                                                    &open->terms.peer, uas_str(NULL));
    if (finding != UAS_GOOD)
        return security_public_status(finding);
    open->reason = NULL;
    return UAS_GOOD;
}

/* Reads the security header, and leaves `in` over the plain text. */
static uas_status unseal_open(opening *open, uint8_t *chunk, uas_decoder *in)
{
    const channel *secure = open->peer->channel;
    server *host = open->peer->server;
    open->terms.id = uas_decode_uint32(in);
    open->policy_uri = uas_decode_string(in);
    uas_string sender = uas_decode_string(in);
    uas_string receiver = uas_decode_string(in);
    CHECK(in->status);
    if (host->security->config->own.key)
        open->terms.policy = policy_find(open->policy_uri);
    if ((!open->terms.policy && !uas_string_equal(open->policy_uri, uas_str(POLICY_NONE_URI))) ||
        (secure && secure->terms.policy != open->terms.policy))
        return UAS_BAD_SECURITY_POLICY_REJECTED;
    if (open->terms.policy)
        CHECK(check_parties(open, sender, receiver));

    size_t header_size = (size_t)(in->next - chunk);
    size_t size = (size_t)(in->end - chunk);
    rsa_parties parties = parties_of(host, &open->terms);
    if (!asymmetric_open(&parties, chunk, header_size, &size))
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    *in = uas_decoder_of(chunk + header_size, size - header_size);
    return UAS_GOOD;
}

static uas_status decode_open(opening *open, uas_decoder *in)
{
    uas_node_id type;
    open->sequence = uas_decode_uint32(in);
    open->request_id = uas_decode_uint32(in);
    uas_decode_node_id(in, &type);
    codec_decode(in, &ua_request_header_type, NULL, &open->header);
    codec_decode(in, &ua_open_secure_channel_request_type, NULL, &open->body);
    CHECK(in->status);
    open->terms.mode = open->body.security_mode;
    return uas_node_id_is(&type, ua_open_secure_channel_request_type.encoding)
               ? UAS_GOOD
               : UAS_BAD_TCP_MESSAGE_TYPE_INVALID;
}

static uas_status check_open(const opening *open)
{
    channel *secure = open->peer->channel;
    uint32_t mode = open->terms.mode;
    bool suits_policy = open->terms.policy
                            ? mode == UAS_MODE_SIGN || mode == UAS_MODE_SIGN_AND_ENCRYPT
                            : mode == UAS_MODE_NONE;
    if (!suits_policy || (secure && secure->terms.mode != mode))
        return UAS_BAD_SECURITY_MODE_REJECTED;
    if (open->body.request_type !=
        (secure ? UA_SECURITY_TOKEN_REQUEST_TYPE_RENEW : UA_SECURITY_TOKEN_REQUEST_TYPE_ISSUE))
        return UAS_BAD_REQUEST_TYPE_INVALID;
    if (secure && open->terms.id != secure->terms.id)
        return UAS_BAD_TCP_SECURE_CHANNEL_UNKNOWN;
    if (secure)
        CHECK(accept_sequence(secure, open->sequence));
    if (open->terms.policy &&
        (open->body.client_nonce.length != NONCE_SIZE ||
         !security_accept_nonce(open->peer->server, 'C', open->body.client_nonce)))
        return UAS_BAD_NONCE_INVALID;
    return UAS_GOOD;
}

static uas_status send_token(const opening *open, const ua_open_secure_channel_response *response)
{
    server *host = open->peer->server;
    channel *secure = open->peer->channel;
    const channel_terms *terms = &secure->terms;
    uas_encoder *out = &host->wire;
    uas_encoder_rewind(out, 0);
    chunk_begin(out, "OPNF");
    uas_encode_uint32(out, terms->id);
    asymmetric_header(out, terms->policy, &host->security->config->own.certificate, &terms->peer);
    size_t header_size = out->size;
    uas_encode_uint32(out, ++secure->sent_sequence);
    uas_encode_uint32(out, open->request_id);
    response_begin(out, &ua_open_secure_channel_response_type, open->header.request_handle,
                   UAS_GOOD, uas_now());
    codec_encode(out, &ua_open_secure_channel_response_type, response);
    rsa_parties parties = parties_of(host, terms);
    asymmetric_seal(&parties, out, 0, header_size);
    CHECK(out->status);
    connection_send(open->peer, codec_bytes(out));
    return UAS_GOOD;
}

static uas_status issue_token(const opening *open)
{
    server *host = open->peer->server;
    channel *secure = open->peer->channel;
    const channel_terms *terms = &secure->terms;
    uint32_t wanted = open->body.requested_lifetime;
    uint32_t lifetime = clamp(wanted ? wanted : MAX_TOKEN_LIFETIME_MS, MIN_TOKEN_LIFETIME_MS,
                              MAX_TOKEN_LIFETIME_MS);
    /* A quarter more than the lifetime, as Part 4, 5.6.2 asks, and time for a slow client. */
    uint64_t grace = lifetime / 4 + host->config->stall_timeout_ms;
    if (secure->renewed.id)
        take_renewed_token(secure);
    security_token *token = secure->current.id ? &secure->renewed : &secure->current;
    token->id = server_new_id(host);
    token->expiry = server_now(host) + lifetime + grace;

    uint8_t nonce[NONCE_SIZE];
    ua_open_secure_channel_response response = {
        .security_token = {terms->id, token->id, uas_now(), lifetime},
        .server_nonce = terms->policy ? bytes_at(nonce, sizeof nonce) : uas_str(NULL),
    };
    uas_status status = UAS_BAD_INTERNAL_ERROR;
    if (!terms->policy ||
        (RAND_bytes(nonce, sizeof nonce) == 1 &&
         keys_derive(terms->policy, terms->mode == UAS_MODE_SIGN_AND_ENCRYPT, response.server_nonce,
                     open->body.client_nonce, &token->sending, &token->receiving)))
        status = send_token(open, &response);
    OPENSSL_cleanse(nonce, sizeof nonce);
    return status;
}

static uas_status open_channel(opening *open, uint8_t *chunk, uas_decoder *in)
{
    connection *peer = open->peer;
    CHECK(unseal_open(open, chunk, in));
    CHECK(decode_open(open, in));
    CHECK(check_open(open));
    if (!peer->channel) {
        peer->channel = malloc(sizeof *peer->channel);
        if (!peer->channel)
            return UAS_BAD_TCP_NOT_ENOUGH_RESOURCES;
        open->terms.id = server_new_id(peer->server);
        *peer->channel = (channel){open->terms, .received_sequence = open->sequence};
        open->terms.peer = (certificate){0};
    }
    return issue_token(open);
}

static void receive_open(connection *peer, uint8_t *chunk, size_t size)
{
    opening open = {.peer = peer};
    uas_decoder in = uas_decoder_of(chunk + CHUNK_HEADER_SIZE, size - CHUNK_HEADER_SIZE);
    uas_status status = open_channel(&open, chunk, &in);
    audit_open_channel(peer, peer->channel ? &peer->channel->terms : &open.terms, open.policy_uri,
                       &open.header, &open.body, status);
    certificate_free(&open.terms.peer);
    OPENSSL_cleanse(chunk, size); /* it holds the client's nonce */
    if (status != UAS_GOOD)
        connection_end(peer, status,
                       open.reason ? open.reason : "the secure channel refuses this message");
}

/* Messages */

static uas_status receive_symmetric(connection *peer, uint8_t *chunk, size_t size)
{
    channel *secure = peer->channel;
    uas_decoder in = uas_decoder_of(chunk + CHUNK_HEADER_SIZE, size - CHUNK_HEADER_SIZE);
    uint32_t channel_id = uas_decode_uint32(&in);
    uint32_t token_id = uas_decode_uint32(&in);
    CHECK(in.status);
    if (!secure || channel_id != secure->terms.id)
        return UAS_BAD_TCP_SECURE_CHANNEL_UNKNOWN;
    bool is_renewed = token_id != 0 && token_id == secure->renewed.id;
    const security_token *token = is_renewed ? &secure->renewed : &secure->current;
    if (token_id != token->id || server_now(peer->server) > token->expiry)
        return UAS_BAD_SECURE_CHANNEL_TOKEN_UNKNOWN;
    if (!symmetric_open(&token->receiving, chunk, &size))
        return UAS_BAD_SECURITY_CHECKS_FAILED;

    in = uas_decoder_of(chunk + CLEAR_HEADER_SIZE, size - CLEAR_HEADER_SIZE);
    uint32_t sequence = uas_decode_uint32(&in);
    uint32_t request_id = uas_decode_uint32(&in);
    CHECK(in.status);
    CHECK(accept_sequence(secure, sequence));
    if (is_renewed)
        take_renewed_token(secure);
    if (chunk[0] == 'C') {
        audit_channel_end(peer, UAS_GOOD);
        connection_end(peer, UAS_GOOD, NULL);
    } else {
        connection_deliver(peer, (char)chunk[3], request_id,
                           bytes_at(in.next, uas_decoder_left(&in)));
    }
    return UAS_GOOD;
}

void channel_receive(connection *peer, uint8_t *chunk, size_t size)
{
    if (chunk[0] == 'O') {
        gathering_answer(peer->server);
        receive_open(peer, chunk, size);
        return;
    }
    uas_status status = receive_symmetric(peer, chunk, size);
    if (status == UAS_GOOD)
        return;
    if (peer->channel)
        audit_channel_end(peer, status);
    connection_end(peer, status, "the secure channel refuses this message");
}

void channel_send(connection *peer, uint32_t request_id, uas_string message)
{
    channel *secure = peer->channel;
    if (secure->renewed.id && server_now(peer->server) > secure->current.expiry)
        take_renewed_token(secure);
    uas_encoder *out = &peer->server->wire;
    uas_encoder_rewind(out, 0);
    size_t capacity = channel_chunk_capacity(peer);
    for (size_t done = 0; done < message.length; done += capacity) {
        size_t left = message.length - done;
        size_t begun = chunk_begin(out, left > capacity ? "MSGC" : "MSGF");
        uint32_t header[] = {secure->terms.id, secure->current.id, ++secure->sent_sequence,
                             request_id};
        uas_encode_bytes(out, header, sizeof header);
        uas_encode_bytes(out, message.data + done, left > capacity ? capacity : left);
        symmetric_seal(&secure->current.sending, out, begun);
    }
    if (out->status == UAS_GOOD)
        connection_send(peer, codec_bytes(out));
    else
        connection_end(peer, UAS_BAD_TCP_NOT_ENOUGH_RESOURCES, "the server is out of memory");
}
