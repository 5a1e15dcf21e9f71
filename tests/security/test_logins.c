/* Many logins at once: right passwords are cheap, and that makes guessing no quicker. */
#include <arpa/inet.h>
#include <poll.h>
#include <signal.h>
#include <sys/resource.h>
#include <time.h>

#include "tests/security/pki.h"
#include "tools/wire/client.h"

enum {
    CROWD = 30
};

static test_process process;
static const char *url;
static clockid_t worker_clock;
static client clients[CROWD];

static void set_password(const char *verb, const char *name, const char *password)
{
    assert_exit(test_run(password, TEST_ARGV(TEST_PROGRAM, "user", verb, fixture.name, name)), 0);
}

static void setup(void)
{
    pki_setup();
    set_password("add", "joe", "secret");
    process =
        start_uaspace("serve", fixture.name, "--json", "--listen", "127.0.0.1:0", "--certificate",
                      pki_file("server.pem"), "--private-key", pki_file("client.key"),
                      "--max-connections", "1200", "--max-sessions", "1200");
    const char *line = strstr(test_await_output(&process, "]}"), "opc.tcp://");
    url = test_format("%.*s", (int)strcspn(line, "\""), line);
    cr_assert(clock_getcpuclockid((pid_t)strtol(strchr(line, '[') + 1, NULL, 10), &worker_clock) ==
              0);
    for (size_t i = 0; i < CROWD; i++)
        must(client_start(&clients[i], url, NULL));
}

static void teardown(void)
{
    for (size_t i = 0; i < CROWD; i++)
        client_close(&clients[i]);
    assert_exit(test_finish(&process, SIGTERM), 0);
    pki_teardown();
}

TestSuite(logins, .init = setup, .fini = teardown);

static double worker_seconds(void)
{
    struct timespec used;
    cr_assert(clock_gettime(worker_clock, &used) == 0);
    return (double)used.tv_sec + (double)used.tv_nsec / 1e9;
}

static void post_login(client *self, const char *policy_id, const char *name, const char *password)
{
    static const credentials *server;
    server = server ? server : pki_credentials("server", "client");
    const security_policy *policy = &security_policies[1];
    uint8_t cipher[MIN_RSA_BITS / 8];
    uas_encoder plain = {0};
    uas_encode_uint32(&plain, (uint32_t)strlen(password) + NONCE_SIZE);
    uas_encode_bytes(&plain, password, strlen(password));
    uas_encode_bytes(&plain, self->session_nonce.data, NONCE_SIZE);
    cr_assert(rsa_encrypt(policy, server->key, codec_bytes(&plain), cipher));
    uas_encoder_free(&plain);
    const ua_user_name_identity_token token = {uas_str(policy_id), uas_str(name),
                                               bytes_at(cipher, sizeof cipher),
                                               uas_str(policy->encryption_uri)};
    ua_activate_session_request body = {0};
    must(codec_wrap(&ua_user_name_identity_token_type, &token, &self->arena,
                    &body.user_identity_token));
    must(client_post(self, &ua_activate_session_request_type, &body));
}

static uas_status verdict(client *self)
{
    ua_activate_session_response response;
    return client_await(self, &ua_activate_session_response_type, &response);
}

static uas_status log_in(client *self, const char *name, const char *password)
{
    post_login(self, "username", name, password);
    return verdict(self);
}

/* Returns once the server has taken up a login of `self` that it cannot answer yet. */
static void await_arrival(client *self)
{
    ua_find_servers_response response;
    for (int turn = 0; turn < 2; turn++)
        assert_good(CLIENT_CALL(self, find_servers, &(ua_find_servers_request){0}, &response));
}

Test(logins, crowd_with_the_right_password_costs_one_hash)
{
    double start = worker_seconds();
    assert_status(log_in(&clients[0], "nobody", "secret"), UAS_BAD_USER_ACCESS_DENIED);
    double one_hash = worker_seconds() - start;
    start = worker_seconds();
    for (size_t i = 0; i < CROWD; i++)
        post_login(&clients[i], "username", "joe", "secret");
    for (size_t i = 0; i < CROWD; i++)
        assert_good(verdict(&clients[i]));
    double all = worker_seconds() - start;
    cr_assert(all < 6 * one_hash, "%d logins took %.2f s, and one %.2f s", CROWD, all, one_hash);
}

Test(logins, wrong_passwords_pause_one_after_the_other_though_the_right_one_is_known)
{
    assert_good(log_in(&clients[0], "joe", "secret"));
    double start = test_seconds();
    post_login(&clients[1], "username", "joe", "guess");
    post_login(&clients[2], "username", "joe", "secreT");
    await_arrival(&clients[2]);
    assert_good(log_in(&clients[3], "joe", "secret"));
    cr_assert(test_seconds() - start > 0.25 + 0.5);
    assert_status(verdict(&clients[1]), UAS_BAD_USER_ACCESS_DENIED);
    assert_status(verdict(&clients[2]), UAS_BAD_USER_ACCESS_DENIED);
}

Test(logins, hanging_up_on_a_wrong_password_does_not_spare_the_pause)
{
    assert_good(log_in(&clients[0], "joe", "secret"));
    for (size_t i = 10; i < 20; i++) /* these keep the threads busy */
        post_login(&clients[i], "username", test_format("user%zu", i), "guess");
    double start = test_seconds();
    post_login(&clients[1], "username", "joe", "guess");
    await_arrival(&clients[1]);
    client_close(&clients[1]);
    assert_good(log_in(&clients[2], "joe", "secret"));
    cr_assert(test_seconds() - start > 0.24);
}

Test(logins, remembered_password_serves_no_other_user_and_ends_with_its_change)
{
    set_password("add", "ann", "another");
    assert_good(log_in(&clients[0], "joe", "secret"));
    assert_status(log_in(&clients[1], "ann", "secret"), UAS_BAD_USER_ACCESS_DENIED);
    set_password("password", "joe", "fresh");
    assert_status(log_in(&clients[2], "joe", "secret"), UAS_BAD_USER_ACCESS_DENIED);
    assert_good(log_in(&clients[3], "joe", "fresh"));
    assert_exit(run_uaspace("user", "remove", fixture.name, "joe"), 0);
    assert_status(log_in(&clients[4], "joe", "fresh"), UAS_BAD_USER_ACCESS_DENIED);
}

static uas_status log_in_with(client *self, const codec_type *type, const void *token)
{
    ua_activate_session_request body = {0};
    must(codec_wrap(type, token, &self->arena, &body.user_identity_token));
    must(client_post(self, &ua_activate_session_request_type, &body));
    return verdict(self);
}

Test(logins, policy_id_must_be_that_of_the_kind_of_token)
{
    const uas_string ann = certificate_leaf(&pki_credentials("ann", "middle")->certificate);
    const char *ids[] = {"anonymous", "username", "certificate", "Anonymous", "unheard of"};
    for (size_t i = 0; i < COUNT_OF(ids); i++) {
        const uas_status invalid = UAS_BAD_IDENTITY_TOKEN_INVALID;
        client *self = &clients[2 * i];
        assert_status(log_in_with(self, &ua_anonymous_identity_token_type,
                                  &(ua_anonymous_identity_token){uas_str(ids[i])}),
                      i == 0 ? UAS_GOOD : invalid);
        assert_status(log_in_with(self, &ua_x509_identity_token_type,
                                  &(ua_x509_identity_token){uas_str(ids[i]), ann}),
                      i == 2 ? UAS_BAD_USER_SIGNATURE_INVALID : invalid);
        post_login(self + 1, ids[i], "joe", "secret");
        assert_status(verdict(self + 1), i == 1 ? UAS_GOOD : invalid);
    }
}

/* How many may wait */

enum {
    MOST_GUESSERS = 1100
};

static client *guessers;
static struct pollfd unanswered[MOST_GUESSERS];
static size_t guesser_count;

/* Sends a wrong password from the loopback address 127.0.0.`host`. */
static client *guess_from(uint32_t host)
{
    cr_assert_lt(guesser_count, MOST_GUESSERS);
    client *self = &guessers[guesser_count];
    *self = (client){.socket = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0), .url = url};
    const uint16_t port = (uint16_t)strtol(strrchr(url, ':') + 1, NULL, 10);
    const struct sockaddr_in from = {AF_INET, 0, {htonl(INADDR_LOOPBACK - 1 + host)}, {0}},
                             to = {AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}, {0}};
    cr_assert(bind(self->socket, (const struct sockaddr *)&from, sizeof from) == 0 &&
              connect(self->socket, (const struct sockaddr *)&to, sizeof to) == 0);
    must(client_begin_session(self, NULL));
    post_login(self, "username", "joe", "guess");
    await_arrival(&clients[0]);
    unanswered[guesser_count++] = (struct pollfd){self->socket, POLLIN, 0};
    return self;
}

static size_t waiting(void)
{
    await_arrival(&clients[0]);
    return guesser_count - (size_t)poll(unanswered, guesser_count, 0);
}

/* Guesses until one is turned away. Some are answered meanwhile, but ever more seldom, so this
 * waits for a refusal at which the number that wait is certain, and gives that number. */
static size_t fill_from(uint32_t host)
{
    for (;;) {
        const size_t before = waiting();
        client *last = guess_from(host);
        if (poll(&unanswered[guesser_count - 1], 1, 0) == 0)
            continue;
        const bool is_certain = waiting() == before;
        const uas_status status = verdict(last);
        client_close(last);
        guesser_count--;
        if (status == UAS_BAD_SERVER_TOO_BUSY && is_certain)
            return before;
    }
}

Test(logins, that_wait_from_one_address_and_in_a_worker)
{
    struct rlimit files;
    cr_assert(getrlimit(RLIMIT_NOFILE, &files) == 0);
    files.rlim_cur = files.rlim_max;
    cr_assert(setrlimit(RLIMIT_NOFILE, &files) == 0);
    guessers = test_keep(calloc(MOST_GUESSERS, sizeof *guessers));
    cr_assert_eq(fill_from(2), 256);
#ifndef UASPACE_SANITIZED /* there it takes too long */
    for (uint32_t host = 3; host < 6; host++)
        fill_from(host);
    cr_assert_eq(fill_from(6), 1024);
#endif
    for (size_t i = 0; i < guesser_count; i++)
        client_close(&guessers[i]);
}
