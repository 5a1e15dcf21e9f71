/* Every proof covers the Session's last nonce, so that none can be used again. */
#include "tools/server/security/identity.h"

#include "tools/server/security/worker.h"
#include "tools/server/sessions/channel.h"
#include "tools/wire/envelope.h"

const security_policy *login_policy(const security_policy *channel_policy)
{
    return channel_policy ? channel_policy
                          : policy_find(uas_str(POLICY_URI_PREFIX "Basic256Sha256"));
}

/* The policy fixes the algorithm, so the name that the client gives it is not looked at. */
bool proves_key(const server *host, const security_policy *policy, EVP_PKEY *key, uas_string nonce,
                const ua_signature_data *signature)
{
    const certificate *own = &host->security->config->own.certificate;
    return proof_holds(policy, key, own, nonce, signature->signature);
}

/* Each kind of token has one policy, so a token that names none leaves no doubt. */
static uas_status check_policy_id(uas_string given, const char *offered)
{
    return given.length == 0 || uas_string_equal(given, uas_str(offered))
               ? UAS_GOOD
               : UAS_BAD_IDENTITY_TOKEN_INVALID;
}

static uas_status keep(request *asked, uas_string given, uas_string *kept)
{
    *kept = given;
    return uas_arena_keep_string(&asked->arena, kept);
}

/* The plain text is a length, the password and the nonce, and may go on with zeros. */
static bool take_out_password(claim *who, uas_string nonce)
{
    uas_decoder in = uas_decoder_of(who->password, who->password_size);
    uas_string secret = uas_decode_string(&in);
    if (secret.length < nonce.length)
        return false;
    size_t size = secret.length - nonce.length;
    int differs = CRYPTO_memcmp(secret.data + size, nonce.data, nonce.length);
    while (uas_decoder_left(&in))
        differs |= uas_decode_byte(&in);
    memmove(who->password, secret.data, size);
    OPENSSL_cleanse(who->password + size, who->password_size - size);
    who->password_size = size;
    return differs == 0;
}

static uas_status read_user_name(request *asked, uas_string nonce, claim *who)
{
    const ua_activate_session_request *body = asked->body;
    const channel_terms *terms = channel_terms_of(asked->connection);
    const security_policy *policy = login_policy(terms->policy);
    ua_user_name_identity_token token;
    if (codec_unwrap(&body->user_identity_token, &ua_user_name_identity_token_type, &asked->arena,
                     &token) != UAS_GOOD ||
        token.user_name.length == 0 || token.user_name.length > MAX_URL_LENGTH)
        return UAS_BAD_IDENTITY_TOKEN_INVALID;
    who->user_name = token.user_name;
    const ua_user_name_identity_token shown = {.user_name = token.user_name};
    CHECK(codec_wrap(&ua_user_name_identity_token_type, &shown, &asked->arena, &who->token));
    CHECK(check_policy_id(token.policy_id, USER_NAME_POLICY_ID));

    who->password = request_allocate(asked, 1, token.password.length);
    if (!who->password)
        return UAS_BAD_OUT_OF_MEMORY;
    who->password_size = token.password.length;
    if (who->password_size)
        memcpy(who->password, token.password.data, who->password_size);
    if (token.encryption_algorithm.length == 0 && terms->mode == UAS_MODE_SIGN_AND_ENCRYPT)
        return UAS_GOOD;
    /* One status for every fault, so that it says nothing of the plain text. */
    if (!uas_string_equal(token.encryption_algorithm, uas_str(policy->encryption_uri)) ||
        !rsa_decrypt(policy, asked->server->security->config->own.key, (uint8_t *)who->password,
                     &who->password_size) ||
        !take_out_password(who, nonce))
        return UAS_BAD_IDENTITY_TOKEN_INVALID;
    return UAS_GOOD;
}

static uas_status check_user_certificate(request *asked, uas_string nonce,
                                         const certificate *presented, claim *who)
{
    server *host = asked->server;
    const ua_activate_session_request *body = asked->body;
    const ua_x509_identity_token shown = {.certificate_data = certificate_leaf(presented)};
    CHECK(codec_wrap(&ua_x509_identity_token_type, &shown, &asked->arena, &who->token));
    CHECK(keep(asked, uas_str(presented->thumbprint.text), &who->thumbprint));
    CHECK(keep(asked, uas_str(certificate_subject(presented->leaf).text), &who->subject));
    EVP_PKEY *key = X509_get0_pubkey(presented->leaf);
    if (!key_suits_policies(key))
        return UAS_BAD_IDENTITY_TOKEN_REJECTED;
    if (!proves_key(host, login_policy(channel_terms_of(asked->connection)->policy), key, nonce,
                    &body->user_token_signature))
        return UAS_BAD_USER_SIGNATURE_INVALID;
    if (security_check_certificate(host, &host->security->users, presented,
                                   asked->header.audit_entry_id) != UAS_GOOD)
        return UAS_BAD_IDENTITY_TOKEN_REJECTED;
    return UAS_GOOD;
}

static uas_status read_user_certificate(request *asked, uas_string nonce, claim *who)
{
    const ua_activate_session_request *body = asked->body;
    ua_x509_identity_token token;
    certificate presented = {0};
    uas_status status = UAS_BAD_IDENTITY_TOKEN_INVALID;
    if (codec_unwrap(&body->user_identity_token, &ua_x509_identity_token_type, &asked->arena,
                     &token) == UAS_GOOD &&
        check_policy_id(token.policy_id, CERTIFICATE_POLICY_ID) == UAS_GOOD &&
        certificate_parse(token.certificate_data, &presented)) {
        who->certificate = token.certificate_data;
        status = check_user_certificate(asked, nonce, &presented, who);
    }
    certificate_free(&presented);
    return status;
}

uas_status identity_read(request *asked, uas_string nonce, claim *who)
{
    const security_config *config = asked->server->security->config;
    const uas_extension_object *token =
        &((const ua_activate_session_request *)asked->body)->user_identity_token;
    if (config->own.key && codec_holds(token, &ua_user_name_identity_token_type))
        return read_user_name(asked, nonce, who);
    if (config->own.key && codec_holds(token, &ua_x509_identity_token_type))
        return read_user_certificate(asked, nonce, who);

    const codec_type *type = &ua_anonymous_identity_token_type;
    ua_anonymous_identity_token anonymous = {0};
    if (!uas_node_id_is_null(&token->type_id) &&
        codec_unwrap(token, type, &asked->arena, &anonymous) != UAS_GOOD)
        return UAS_BAD_IDENTITY_TOKEN_INVALID;
    CHECK(codec_wrap(type, &(ua_anonymous_identity_token){0}, &asked->arena, &who->token));
    return config->allows_anonymous ? check_policy_id(anonymous.policy_id, ANONYMOUS_POLICY_ID)
                                    : UAS_BAD_IDENTITY_TOKEN_REJECTED;
}
