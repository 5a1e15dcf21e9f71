/* A server's answers to handshakes that no honest client would make. */
#include <signal.h>

#include "tests/security/pki.h"
#include "tools/server/security/security.h"
#include "tools/server/security/worker.h"
#include "tools/wire/client.h"

static test_process process;
static const char *url;
static client clients[4];
static size_t client_count;

static void setup(void)
{
    pki_setup();
    process = pki_serve("1", &url);
}

static void teardown(void)
{
    while (client_count)
        client_close(&clients[--client_count]);
    assert_exit(test_finish(&process, SIGTERM), 0);
    pki_teardown();
}

TestSuite(handshake, .init = setup, .fini = teardown);

/* A client that has said Hello. A NULL name is one with SecurityPolicy None. */
static client *greeted(const char *name, uint32_t mode)
{
    client *self = &clients[client_count++];
    must(client_connect(self, url));
    must(client_hello(self, NULL));
    if (name)
        self->security =
            (client_security){&security_policies[1], mode, pki_credentials(name, "client"),
                              &pki_credentials("server", "client")->certificate};
    return self;
}

static client *opened(const char *name, uint32_t mode)
{
    client *self = greeted(name, mode);
    must(client_open_channel(self, 0));
    return self;
}

static client *activated(const char *name, uint32_t mode)
{
    client *self = opened(name, mode);
    must(client_create_session(self, 0));
    must(client_activate_session(self));
    return self;
}

static uas_status open_with_nonce(client *self, const char *nonce)
{
    ua_open_secure_channel_request body = {.security_mode = self->security.mode,
                                           .client_nonce = uas_str(nonce)};
    codec_encode(client_begin(self, &ua_open_secure_channel_request_type),
                 &ua_open_secure_channel_request_type, &body);
    must(client_send_chunk(self, "OPNF", codec_bytes(&self->request)));
    uas_decoder response;
    return client_receive(self, &response);
}

Test(handshake, nonce_that_is_short_flat_or_used_is_refused)
{
    const char *nonces[] = {"0123456789abcdef", "00000000000000000000000000000000",
                            "0123456789abcdef0123456789abcdef", "0123456789abcdef0123456789abcdef"};
    for (size_t i = 0; i < 4; i++)
        assert_status(open_with_nonce(greeted("Generic", UAS_MODE_SIGN), nonces[i]),
                      i == 2 ? UAS_GOOD : UAS_BAD_NONCE_INVALID);
}

Test(handshake, trusted_certificate_is_of_no_use_without_its_key)
{
    client *self = greeted("Generic", UAS_MODE_SIGN);
    credentials stolen = {self->security.own->certificate, pki_credentials("ann", "middle")->key};
    self->security.own = &stolen;
    assert_status(client_open_channel(self, 0), UAS_BAD_SECURITY_CHECKS_FAILED);
    assert_status(client_open_channel(greeted("Generic", UAS_MODE_NONE), 0),
                  UAS_BAD_SECURITY_MODE_REJECTED);
}

Test(handshake, renewal_cannot_change_mode_policy_or_certificate)
{
    client *self = opened("Generic", UAS_MODE_SIGN_AND_ENCRYPT);
    assert_good(client_open_channel(self, 0));
    assert_good(client_open_channel(self, 0));
    assert_good(client_create_session(self, 0));
    self->security.mode = UAS_MODE_SIGN;
    assert_status(client_open_channel(self, 0), UAS_BAD_SECURITY_MODE_REJECTED);
    self = opened("Generic", UAS_MODE_SIGN);
    self->security.policy = NULL;
    assert_status(client_open_channel(self, 0), UAS_BAD_SECURITY_POLICY_REJECTED);
    self = opened("Generic", UAS_MODE_SIGN);
    self->security.own = pki_credentials("OperatorStation1", "client");
    assert_status(client_open_channel(self, 0), UAS_BAD_SECURITY_CHECKS_FAILED);
}

Test(handshake, session_must_be_made_with_the_channels_certificate)
{
    client *self = opened("Generic", UAS_MODE_SIGN);
    self->security.own = pki_credentials("OperatorStation1", "client");
    assert_status(client_create_session(self, 0), UAS_BAD_SECURITY_CHECKS_FAILED);
}

Test(handshake, activation_cannot_be_repeated)
{
    client *self = opened("Generic", UAS_MODE_SIGN);
    assert_good(client_create_session(self, 0));
    uas_string first = self->session_nonce;
    assert_good(client_activate_session(self));
    assert_good(client_activate_session(self));
    self->session_nonce = first;
    assert_status(client_activate_session(self), UAS_BAD_APPLICATION_SIGNATURE_INVALID);
}

Test(handshake, session_moves_only_to_a_channel_like_its_own)
{
    const client *first = activated("Generic", UAS_MODE_SIGN);
    client *others[] = {opened(NULL, 0), opened("OperatorStation1", UAS_MODE_SIGN),
                        opened("Generic", UAS_MODE_SIGN)};
    for (size_t i = 0; i < 3; i++) {
        others[i]->header.authentication_token = first->header.authentication_token;
        others[i]->session_nonce = first->session_nonce;
        assert_status(client_activate_session(others[i]),
                      i == 2 ? UAS_GOOD : UAS_BAD_SECURITY_CHECKS_FAILED);
    }
}

static uas_status activate_with(client *self, const codec_type *type, const void *token)
{
    ua_activate_session_request body = {0};
    ua_activate_session_response response;
    must(codec_wrap(type, token, &self->arena, &body.user_identity_token));
    return CLIENT_CALL(self, activate_session, &body, &response);
}

Test(handshake, password_in_the_clear_or_for_another_nonce_is_refused)
{
    assert_exit(test_run("secret", TEST_ARGV(TEST_PROGRAM, "user", "add", fixture.name, "joe")), 0);
    client *self = activated(NULL, 0);
    ua_user_name_identity_token token = {.user_name = uas_str("joe"),
                                         .password = uas_str("secret")};
    const codec_type *type = &ua_user_name_identity_token_type;
    assert_status(activate_with(self, type, &token), UAS_BAD_IDENTITY_TOKEN_INVALID);

    char plain[4 + 6 + NONCE_SIZE] = "\x26\0\0\0secret";
    uint8_t cipher[MIN_RSA_BITS / 8];
    memcpy(plain + 4 + 6, self->session_nonce.data, NONCE_SIZE);
    cr_assert(rsa_encrypt(&security_policies[1], pki_credentials("server", "client")->key,
                          bytes_at(plain, sizeof plain), cipher));
    token.password = bytes_at(cipher, sizeof cipher);
    token.encryption_algorithm = uas_str(security_policies[1].encryption_uri);
    assert_good(activate_with(self, type, &token));
    assert_status(activate_with(self, type, &token), UAS_BAD_IDENTITY_TOKEN_INVALID);
}

Test(handshake, users_certificate_needs_a_signature)
{
    trust_files("--user", "ann.pem");
    const ua_x509_identity_token token = {
        .certificate_data = certificate_leaf(&pki_credentials("ann", "middle")->certificate)};
    assert_status(activate_with(activated(NULL, 0), &ua_x509_identity_token_type, &token),
                  UAS_BAD_USER_SIGNATURE_INVALID);
}

/* Tests listen on loopback only, so this stops short of a socket; tests/interop has --secure. */
Test(handshake, other_addresses_than_loopback_are_locked_down)
{
    const cli_command serve = {.name = "serve", .options = CLI_OPTIONS(SECURITY_OPTIONS)};
    cli_args args = {
        .command = &serve, .operands = (const char *[]){fixture.name, NULL}, .count = 1};
    for (int is_loopback = 0; is_loopback < 2; is_loopback++) {
        server_config config = {.space_name = fixture.name,
                                .url = "opc.tcp://plant.example:4840",
                                .is_loopback = is_loopback};
        cr_assert(security_configure(&args, fixture.space, &config) == CLI_OK);
        cr_assert(config.security->allows_none == is_loopback &&
                  config.security->allows_anonymous == is_loopback);
    }
    uas_arena_free(&args.arena);
}
