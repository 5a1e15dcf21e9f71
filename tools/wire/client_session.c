/* The client's Session (Part 4, 5.7): each side proves that it has its key, and the user logs in.
 * Every proof covers the other side's last nonce. */
#include <openssl/crypto.h>

#include "tools/wire/client.h"

enum {
    MAX_NONCE_SIZE = 1024
};

static uas_status keep_nonce(client *self, uas_string nonce)
{
    if (nonce.length > MAX_NONCE_SIZE || (self->security.policy && nonce.length < NONCE_SIZE))
        return UAS_BAD_NONCE_INVALID;
    self->session_nonce = nonce;
    return uas_arena_keep_string(&self->session_arena, &self->session_nonce);
}

static uas_status check_server(const client_security *security, uas_string nonce,
                               const ua_create_session_response *response)
{
    const certificate *own = &security->own->certificate;
    const uas_string signature = response->server_signature.signature;
    EVP_PKEY *key = X509_get0_pubkey(security->server->leaf);
    if (!certificate_is(security->server, response->server_certificate))
        return UAS_BAD_CERTIFICATE_INVALID;
    return proof_holds(security->policy, key, own, nonce, signature)
               ? UAS_GOOD
               : UAS_BAD_APPLICATION_SIGNATURE_INVALID;
}

uas_status client_create_session(client *self, double timeout_ms)
{
    const client_security *security = &self->security;
    ua_create_session_response response;
    uint8_t nonce[NONCE_SIZE];
    CHECK(wire_random(nonce, sizeof nonce));
    ua_create_session_request body = {
        .client_description = {.application_uri = uas_str("urn:uaspace:client"),
                               .product_uri = uas_str(PRODUCT_URI),
                               .application_name.text = uas_str(PRODUCT_NAME),
                               .application_type = UA_APPLICATION_TYPE_CLIENT},
        .endpoint_url = uas_str(self->url),
        .session_name = uas_str(self->session_name),
        .client_nonce = bytes_at(nonce, sizeof nonce),
        .requested_session_timeout = timeout_ms,
        .max_response_message_size = self->max_message_size,
    };
    char *uri = NULL;
    if (security->policy) {
        uri = certificate_uri(security->own->certificate.leaf);
        body.client_description.application_uri = uas_str(uri);
        body.client_certificate = certificate_chain(&security->own->certificate);
    }
    uas_status status = CLIENT_CALL(self, create_session, &body, &response);
    free(uri);
    CHECK(status);
    if (security->policy)
        CHECK(check_server(security, body.client_nonce, &response));
    CHECK(keep_nonce(self, response.server_nonce));
    const uint32_t most = response.max_request_message_size;
    if (most && (!self->granted.max_message_size || most < self->granted.max_message_size))
        self->granted.max_message_size = most;
    self->header.authentication_token = response.authentication_token;
    return uas_arena_keep_node_id(&self->session_arena, &self->header.authentication_token);
}

/* Logging in */

static uas_status prove(client *self, const security_policy *policy, EVP_PKEY *key,
                        ua_signature_data *proof)
{
    uint8_t *signature = uas_arena_alloc(&self->arena, rsa_size(key));
    if (!signature || !rsa_sign(policy, key, certificate_leaf(self->security.server),
                                self->session_nonce, signature))
        return UAS_BAD_INTERNAL_ERROR;
    *proof =
        (ua_signature_data){uas_str(policy->signature_uri), bytes_at(signature, rsa_size(key))};
    return UAS_GOOD;
}

/* The plain text is a length, the password and the nonce (Part 4, 7.41.2.2). */
static uas_status encrypt_password(client *self, ua_user_name_identity_token *token)
{
    const client_login *login = &self->login;
    EVP_PKEY *key = X509_get0_pubkey(self->security.server->leaf);
    const size_t size = sizeof(uint32_t) + login->password.length + self->session_nonce.length;
    const size_t block = rsa_plain_size(login->policy, key);
    const size_t cipher_size = (size + block - 1) / block * rsa_size(key);
    uint8_t *plain = uas_arena_alloc(&self->arena, size + 1);
    uint8_t *cipher = uas_arena_alloc(&self->arena, cipher_size);
    if (!plain || !cipher)
        return UAS_BAD_OUT_OF_MEMORY;
    uas_encoder out = uas_encoder_over(plain, size + 1);
    uas_encode_uint32(&out, (uint32_t)(size - sizeof(uint32_t)));
    uas_encode_bytes(&out, login->password.data, login->password.length);
    uas_encode_bytes(&out, self->session_nonce.data, self->session_nonce.length);
    const bool worked = rsa_encrypt(login->policy, key, bytes_at(plain, size), cipher);
    OPENSSL_cleanse(plain, size);
    token->password = bytes_at(cipher, cipher_size);
    token->encryption_algorithm = uas_str(login->policy->encryption_uri);
    return worked ? UAS_GOOD : UAS_BAD_INTERNAL_ERROR;
}

static uas_status add_token(client *self, ua_activate_session_request *body)
{
    const client_login *login = &self->login;
    uas_extension_object *wrapped = &body->user_identity_token;
    if (login->user) {
        const ua_x509_identity_token token = {login->policy_id,
                                              certificate_chain(&login->user->certificate)};
        CHECK(prove(self, login->policy, login->user->key, &body->user_token_signature));
        return codec_wrap(&ua_x509_identity_token_type, &token, &self->arena, wrapped);
    }
    if (login->user_name.length) {
        ua_user_name_identity_token token = {.policy_id = login->policy_id,
                                             .user_name = login->user_name,
                                             .password = login->password};
        if (login->policy)
            CHECK(encrypt_password(self, &token));
        return codec_wrap(&ua_user_name_identity_token_type, &token, &self->arena, wrapped);
    }
    const ua_anonymous_identity_token token = {login->policy_id};
    return codec_wrap(&ua_anonymous_identity_token_type, &token, &self->arena, wrapped);
}

uas_status client_activate_session(client *self)
{
    ua_activate_session_response response;
    ua_activate_session_request body = {0};
    const client_security *security = &self->security;
    if (security->policy)
        CHECK(prove(self, security->policy, security->own->key, &body.client_signature));
    if (self->login.has_token)
        CHECK(add_token(self, &body));
    CHECK(CLIENT_CALL(self, activate_session, &body, &response));
    return keep_nonce(self, response.server_nonce);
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
