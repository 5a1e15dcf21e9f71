/* CreateSession and ActivateSession (Part 4, 5.7.2 and 5.7.3): finding out who a client is, and
 * giving it a caller. A Session stays with the certificate, policy and mode that it was made by. */
#include "tools/server/security/activation.h"

#include <openssl/rand.h>

#include "tools/server/census.h"
#include "tools/server/security/audit.h"
#include "tools/server/security/discovery.h"
#include "tools/server/security/login.h"
#include "tools/server/security/worker.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/channel.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/quirks.h"
#include "tools/server/sessions/takeover.h"

typedef struct activation {
    uas_string application_uri;
    const security_policy *policy;
    uint32_t mode;
    thumbprint client;
    uint8_t nonce[NONCE_SIZE]; /* what the next activation must sign */
    bool is_logging_in;
    bool is_rechecked;

    /* What the user was let in by. */
    password_hash password;
    char *certificate;
    size_t certificate_size;
    size_t certificate_room;
} activation;

static uas_status make_nonce(request *asked, uas_string *nonce)
{
    uint8_t *bytes = request_allocate(asked, 1, NONCE_SIZE);
    *nonce = bytes_at(bytes, NONCE_SIZE);
    return bytes && RAND_bytes(bytes, NONCE_SIZE) == 1 ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
}

static uas_status count_refusal(server *host, uas_status status)
{
    if (uas_is_bad(status)) {
        COUNT_ONE(host, security_rejected_session_count);
        COUNT_ONE(host, rejected_session_count);
    }
    return status;
}

/* CreateSession */

static uas_status check_client(request *asked, const channel_terms *terms)
{
    const ua_create_session_request *body = asked->body;
    if (!terms->policy)
        return asked->server->security->config->allows_none ? UAS_GOOD
                                                            : UAS_BAD_SECURITY_POLICY_REJECTED;
    if (!certificate_is(&terms->peer, body->client_certificate))
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    uas_string claimed = body->client_description.application_uri;
    char *uri = certificate_uri(terms->peer.leaf);
    bool is_its_own = uri && uas_string_equal(uas_str(uri), claimed);
    free(uri);
    if (!is_its_own) {
        security_report_certificate(asked->server, &terms->peer, UAS_BAD_CERTIFICATE_URI_INVALID,
                                    asked->header.audit_entry_id, claimed);
        return UAS_BAD_CERTIFICATE_URI_INVALID;
    }
    return security_accept_nonce(asked->server, 'S', body->client_nonce) ? UAS_GOOD
                                                                         : UAS_BAD_NONCE_INVALID;
}

static uas_status prove_server(request *asked, const channel_terms *terms)
{
    const ua_create_session_request *body = asked->body;
    ua_create_session_response *response = asked->response;
    const credentials *own = &asked->server->security->config->own;
    response->server_certificate = certificate_chain(&own->certificate);
    if (!terms->policy)
        return UAS_GOOD;
    uint8_t *signature = request_allocate(asked, 1, rsa_size(own->key));
    if (!signature || !rsa_sign(terms->policy, own->key, certificate_leaf(&terms->peer),
                                body->client_nonce, signature))
        return UAS_BAD_INTERNAL_ERROR;
    response->server_signature = (ua_signature_data){uas_str(terms->policy->signature_uri),
                                                     bytes_at(signature, rsa_size(own->key))};
    return UAS_GOOD;
}

/* node-opcua states this limit whatever its user has configured, and does not hold to it. What it
 * can really take is in its Hello. */
static uint32_t response_limit_of(const ua_create_session_request *body)
{
    enum {
        NODE_OPCUA_LIMIT = 800000
    };
    bool is_nominal =
        body->max_response_message_size == NODE_OPCUA_LIMIT &&
        uas_string_equal(body->client_description.product_uri, uas_str(NODE_OPCUA_URI));
    return is_nominal ? 0 : body->max_response_message_size;
}

/* Part 4, 5.7.2 recommends leaving the certificate out of each, as the response has it already. */
static uas_status list_endpoints(request *asked)
{
    const ua_create_session_request *body = asked->body;
    ua_create_session_response *response = asked->response;
    CHECK(discovery_endpoints(asked, body->endpoint_url, &response->server_endpoints,
                              &response->server_endpoints_count));
    for (uint32_t i = 0; i < response->server_endpoints_count; i++)
        response->server_endpoints[i].server_certificate = uas_str(NULL);
    return UAS_GOOD;
}

static uas_status remember_client(session *user, const request *asked, const channel_terms *terms)
{
    const ua_create_session_request *body = asked->body;
    const ua_create_session_response *response = asked->response;
    user->max_response_size = response_limit_of(body);
    user->activation = uas_arena_alloc(&user->arena, sizeof *user->activation);
    if (!user->activation)
        return UAS_BAD_OUT_OF_MEMORY;
    *user->activation = (activation){.application_uri = body->client_description.application_uri,
                                     .policy = terms->policy,
                                     .mode = terms->mode,
                                     .client = terms->peer.thumbprint};
    memcpy(user->activation->nonce, response->server_nonce.data, NONCE_SIZE);
    CHECK(diagnostics_note_client(user, body));
    CHECK(uas_arena_keep_string(&user->arena, &user->activation->application_uri));
    return session_save(user);
}

uas_status service_create_session(request *asked)
{
    const ua_create_session_request *body = asked->body;
    ua_create_session_response *response = asked->response;
    const channel_terms *terms = channel_terms_of(asked->connection);
    if (body->client_description.application_uri.length > MAX_URL_LENGTH)
        return UAS_BAD_ENCODING_LIMITS_EXCEEDED;
    CHECK(count_refusal(asked->server, check_client(asked, terms)));
    CHECK(prove_server(asked, terms));
    CHECK(make_nonce(asked, &response->server_nonce));
    CHECK(list_endpoints(asked));
    session *user = NULL;
    CHECK(session_create(asked->connection, body->requested_session_timeout, &user));
    uas_status status = remember_client(user, asked, terms);
    if (status != UAS_GOOD) {
        session_close(user, status);
        return status;
    }
    response->session_id = user->id;
    response->authentication_token = session_token(user);
    response->revised_session_timeout = user->timeout_ms;
    response->max_request_message_size = asked->server->config->max_message_size;
    return UAS_GOOD;
}

/* ActivateSession */

static uas_status check_channel(const request *asked)
{
    const ua_activate_session_request *body = asked->body;
    const session *user = asked->session;
    const activation *state = user->activation;
    const channel_terms *terms = channel_terms_of(asked->connection);
    if (!user->caller && user->connection != asked->connection)
        return UAS_BAD_SECURE_CHANNEL_ID_INVALID;
    if (terms->policy != state->policy || terms->mode != state->mode ||
        memcmp(terms->peer.thumbprint.bytes, state->client.bytes, THUMBPRINT_SIZE) != 0)
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    /* The server may have been restarted with other options. */
    if (!terms->policy && !asked->server->security->config->allows_none)
        return UAS_BAD_SECURITY_POLICY_REJECTED;
    if (terms->policy &&
        !proves_key(asked->server, terms->policy, X509_get0_pubkey(terms->peer.leaf),
                    bytes_at(state->nonce, NONCE_SIZE), &body->client_signature))
        return UAS_BAD_APPLICATION_SIGNATURE_INVALID;
    return state->is_logging_in ? UAS_BAD_SERVER_TOO_BUSY : UAS_GOOD;
}

/* Only its own user takes a Session to another channel. */
static uas_status check_move(const request *asked, const claim *who)
{
    const session *user = asked->session;
    if (user->connection == asked->connection)
        return UAS_GOOD;
    const uas_identity *former = uas_caller_identity(user->caller);
    return uas_string_equal(former->user_name, who->user_name) &&
                   uas_string_equal(former->user_thumbprint, who->thumbprint)
               ? UAS_GOOD
               : UAS_BAD_IDENTITY_TOKEN_REJECTED;
}

static uas_status make_certificate_room(session *user, size_t size)
{
    activation *state = user->activation;
    if (size <= state->certificate_room)
        return UAS_GOOD;
    char *room = uas_arena_alloc(&user->arena, 2 * size);
    if (!room)
        return UAS_BAD_OUT_OF_MEMORY;
    if (state->certificate_size)
        memcpy(room, state->certificate, state->certificate_size);
    state->certificate = room;
    state->certificate_room = 2 * size;
    return UAS_GOOD;
}

/* Only a client that has passed every check takes a Session from another worker. */
static uas_status bring_here(request *asked)
{
    session *held = NULL;
    if (asked->connection->state != CONNECTION_OPEN || asked->server->is_stopping)
        return UAS_BAD_SESSION_CLOSED;
    if (ledger_is_held(&asked->session->ledger))
        return UAS_GOOD;
    if (asked->session->is_closed && asked->session->activation_count == 0)
        return UAS_BAD_SESSION_CLOSED;
    if (asked->connection->session_count >= MAX_SESSIONS_PER_CONNECTION)
        return UAS_BAD_TOO_MANY_SESSIONS;
    CHECK(session_take(asked->session, &held));
    session_release(asked->session);
    asked->session = session_retain(held);
    /* A login that began while this one waited has used the same nonce. */
    return held->activation->is_logging_in ? UAS_BAD_SERVER_TOO_BUSY : UAS_GOOD;
}

static uas_status admit(request *asked, const password_hash *password)
{
    const ua_activate_session_request *body = asked->body;
    ua_activate_session_response *response = asked->response;
    const server_config *config = asked->server->config;
    const claim *who = asked->state;
    CHECK(bring_here(asked));
    session *user = asked->session;
    activation *state = user->activation;
    CHECK(make_nonce(asked, &response->server_nonce));
    CHECK(make_certificate_room(user, who->certificate.length));

    char url[sizeof(address_text) + 32];
    reached_url(asked->connection, url, sizeof url);
    bool is_anonymous = !who->user_name.length && !who->thumbprint.length;
    const uas_identity identity = {
        .struct_size = sizeof identity,
        .user_name = who->user_name,
        .user_thumbprint = who->thumbprint,
        .user_subject = who->subject,
        .application_uri = state->application_uri,
        .endpoint_url = uas_str(url),
        .security_policy_uri = uas_str(policy_uri(state->policy)),
        .security_mode = state->mode,
        .roles = config->anonymous_roles,
        .role_count = is_anonymous ? config->anonymous_role_count : 0,
        .continues = user->caller,
        .lasting_session = session_id_half(&user->id.as.guid, 1),
    };
    uas_caller *caller = NULL;
    CHECK(uas_caller_new(asked->server->space, &identity, &caller));
    CHECK(session_activate(user, asked->connection, caller, body->locale_ids,
                           body->locale_ids_count));
    memcpy(state->nonce, response->server_nonce.data, NONCE_SIZE);
    state->is_rechecked = false;
    state->password = *password;
    state->certificate_size = who->certificate.length;
    if (state->certificate_size)
        memcpy(state->certificate, who->certificate.data, state->certificate_size);
    (void)session_save_changes(user); /* a Subscription that has just gone is no reason to fail */
    return session_save(user);
}

static void wipe_password(const claim *who)
{
    if (who->password)
        OPENSSL_cleanse(who->password, who->password_size);
}

static bool is_current(const server *host, uas_string user_name, const password_hash *hash)
{
    password_hash now = password_read(host->security->config->folder.text, user_name);
    return strcmp(now.text, hash->text) == 0;
}

static void on_verdict(request *asked, uas_status status, const password_hash *hash)
{
    asked->session->activation->is_logging_in = false;
    const claim *who = asked->state;
    wipe_password(who);
    /* The password may have been changed, and the Sessions rechecked, while it was being hashed. */
    if (status == UAS_GOOD && !is_current(asked->server, who->user_name, hash))
        status = UAS_BAD_USER_ACCESS_DENIED;
    request_finish(asked,
                   status == UAS_GOOD ? admit(asked, hash) : count_refusal(asked->server, status));
}

static uas_status activate(request *asked, claim *who)
{
    activation *state = asked->session->activation;
    CHECK(check_channel(asked));
    CHECK(identity_read(asked, bytes_at(state->nonce, NONCE_SIZE), who));
    CHECK(check_move(asked, who));
    if (!who->user_name.length)
        return admit(asked, &(password_hash){""});
    CHECK(login_begin(asked, who, on_verdict));
    state->is_logging_in = true;
    return ANSWER_LATER;
}

uas_status service_activate_session(request *asked)
{
    claim *who = asked->state = request_allocate(asked, 1, sizeof *who);
    if (!who)
        return UAS_BAD_OUT_OF_MEMORY;
    uas_status status = activate(asked, who);
    if (status != ANSWER_LATER)
        wipe_password(who);
    return count_refusal(asked->server, status);
}

/* From worker to worker */

void activation_save(uas_encoder *out, const session *user)
{
    const activation *state = user->activation;
    uas_encode_string(out, state->application_uri);
    uas_encode_string(out, uas_str(policy_uri(state->policy)));
    uas_encode_uint32(out, state->mode);
    uas_encode_string(out, bytes_at(state->client.bytes, THUMBPRINT_SIZE));
    uas_encode_string(out, bytes_at(state->nonce, NONCE_SIZE));
    uas_encode_string(out, uas_str(state->password.text));
    uas_encode_string(out, (uas_string){state->certificate, state->certificate_size});
}

uas_status activation_load(uas_decoder *in, session *user)
{
    activation *state = user->activation = uas_arena_alloc(&user->arena, sizeof *state);
    if (!state)
        return UAS_BAD_OUT_OF_MEMORY;
    *state = (activation){.application_uri = uas_decode_string(in)};
    state->policy = policy_find(uas_decode_string(in));
    state->mode = uas_decode_uint32(in);
    uas_string client = uas_decode_string(in);
    uas_string nonce = uas_decode_string(in);
    uas_string password = uas_decode_string(in);
    uas_string presented = uas_decode_string(in);
    CHECK(in->status);
    if (client.length != THUMBPRINT_SIZE || nonce.length != NONCE_SIZE ||
        password.length >= sizeof state->password.text)
        return UAS_BAD_DECODING_ERROR;
    CHECK(make_certificate_room(user, presented.length));
    memcpy(state->client.bytes, client.data, THUMBPRINT_SIZE);
    memcpy(state->nonce, nonce.data, NONCE_SIZE);
    if (password.length)
        memcpy(state->password.text, password.data, password.length);
    state->certificate_size = presented.length;
    if (presented.length)
        memcpy(state->certificate, presented.data, presented.length);
    return UAS_GOOD;
}

/* Afterwards */

static bool is_still_welcome(const session *user)
{
    const activation *state = user->activation;
    if (state->password.text[0])
        return is_current(user->server, uas_caller_identity(user->caller)->user_name,
                          &state->password);
    if (!state->certificate_size)
        return true;
    certificate presented;
    bool is_accepted =
        certificate_parse(bytes_at(state->certificate, state->certificate_size), &presented) &&
        trust_check(&user->server->security->users, &presented) == UAS_GOOD;
    certificate_free(&presented);
    return is_accepted;
}

void activations_recheck(server *host, bool files_have_changed)
{
    for (session *next = TAILQ_FIRST(&host->sessions); next;) {
        session *user = next;
        next = TAILQ_NEXT(user, link);
        if (!user->caller || (user->activation->is_rechecked && !files_have_changed))
            continue;
        user->activation->is_rechecked = true;
        if (!is_still_welcome(user)) {
            audit_session_end(user, "Session/Terminated", UAS_BAD_USER_ACCESS_DENIED);
            session_close(user, UAS_BAD_SESSION_CLOSED);
        }
    }
}
