/* TLS, credentials and wrong usage. */
#include "tests/replicate/hosts.h"

TestSuite(login, .fini = hosts_teardown);

static void assert_keeps_secret(test_result result, const char *secret)
{
    cr_assert(!strstr(result.out, secret) && !strstr(result.err, secret), "%s", result.err);
}

Test(login, password_comes_from_a_file_and_is_never_shown)
{
    broker_start("authorization { user: plant, password: right-secret }");
    const char *folder = test_temp_dir();
    host *a = host_with_space("a");
    host_start(a, "--user", "plant", "--password-file",
               test_write_file(folder, "wrong", "wrong-secret\n"));
    const test_result refused = assert_exit(test_finish(&a->process, 0), 1);
    assert_contains(refused.err, "refuses the credentials");
    assert_keeps_secret(refused, "secret");
    cr_assert_eq(host_state(a).self.role, UAS_UNREPLICATED);
    const char *right = test_write_file(folder, "right", "right-secret\r\n");
    host_ready(a, UAS_PRIMARY, TEST_ARGV("--user", "plant", "--password-file", right));
}

Test(login, token_comes_from_a_file)
{
    broker_start("authorization { token: secret }");
    const char *file = test_write_file(test_temp_dir(), "token", "secret");
    assert_good(host_add(host_found("a", "--token-file", file), "Taken", ""));
}

Test(login, missing_permission_is_named)
{
    broker_start(
        "authorization { users: [{user: u, password: p, permissions: {publish: other}}] }");
    host *a = host_with_space("a");
    host_start(a, "--user", "u", "--password-file", test_write_file(test_temp_dir(), "p", "p"));
    test_await_output(&a->process, "lacks a permission");
}

Test(login, missing_permission_is_named_though_jetstream_answers)
{
    broker_start("authorization { users: [{user: u, password: p, permissions: "
                 "{publish: \"$JS.API.>\"}}] }");
    host *a = host_with_space("a");
    host_start(a, "--user", "u", "--password-file", test_write_file(test_temp_dir(), "p", "p"));
    test_await(host_worries(a, "lacks a permission"));
    host_stop(a, SIGKILL);
}

/* A certificate that is its own authority. Its key is in PATH.key. */
static const char *make_certificate(const char *name)
{
    const char *path = test_format("%s/certificate", test_temp_dir());
    const char *names = test_format("subjectAltName=%s", name);
    const char *key = test_format("%s.key", path);
    assert_exit(run_program("/usr/bin/env", "openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                            "ec_paramgen_curve:P-256", "-nodes", "-subj", "/CN=test", "-addext",
                            names, "-out", path, "-keyout", key),
                0);
    return path;
}

static void start_with_tls(const char *server, const char *client)
{
    broker_start(test_format(
        "tls { cert_file: \"%s\", key_file: \"%s.key\", ca_file: \"%s\", verify: true }", server,
        server, client));
    nats.url = test_format("tls://127.0.0.1:%d", nats.port);
}

Test(login, tls_checks_both_sides)
{
    const char *server = make_certificate("IP:127.0.0.1");
    const char *client = make_certificate("DNS:client.invalid");
    const char *key = test_format("%s.key", client);
    start_with_tls(server, client);
    host *a = host_with_space("a");
    host_start(a, "--ca", client, "--certificate", client, "--key", key);
    test_await_output(&a->process, "TLS has failed");
    host_stop(a, SIGTERM);
    host_ready(a, UAS_PRIMARY, TEST_ARGV("--ca", server, "--certificate", client, "--key", key));
    assert_good(host_add(a, "Taken", ""));
}

Test(login, certificate_for_another_name_is_refused)
{
    const char *other = make_certificate("DNS:other.invalid");
    const char *key = test_format("%s.key", other);
    start_with_tls(other, other);
    host *a = host_with_space("a");
    host_start(a, "--ca", other, "--certificate", other, "--key", key);
    cr_assert_null(strstr(test_await_output(&a->process, "TLS has failed"), "Connected"));
}

Test(login, tls_is_not_given_up_for_a_plain_server)
{
    broker_start("");
    nats.url = test_format("tls://127.0.0.1:%d", nats.port);
    host *a = host_with_space("a");
    host_start(a, "--manual");
    assert_contains(assert_exit(test_finish(&a->process, 0), 1).err, "does not offer TLS");
    a->process.pid = 0;
}

Test(login, wrong_usage_is_refused)
{
    broker_start("");
    const char *space = test_space_name();
    const char *address = nats.url + strlen("nats://");
    const char *other_scheme = test_format("http://u:secret@%s", address);
    const test_result result =
        assert_exit(run_uaspace("replicate", space, "--nats", other_scheme, "--name", "g"), 2);
    assert_keeps_secret(result, "secret");
    /* If it were cut to 16 bits, this port would be the server's. */
    const char *too_high = test_format("nats://127.0.0.1:%d", nats.port + 65536);
    assert_contains(
        assert_exit(run_uaspace("replicate", space, "--nats", too_high, "--name", "g"), 2).err,
        "--nats");
    const char *const wrong[][2] = {{"--host", "two\nlines"},    {"--host", long_text(64)},
                                    {"--failover-after", "1ms"}, {"--copies", "6"},
                                    {"--user", "alone"},         {"--key", "alone"},
                                    {"--trim-after", "1"},       {"--max-size", "0"}};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++)
        assert_contains(assert_exit(run_uaspace("replicate", space, "--nats", nats.url, "--name",
                                                "g", wrong[i][0], wrong[i][1]),
                                    2)
                            .err,
                        wrong[i][0]);
    assert_exit(run_uaspace("promote", space, "--force", "--alone"), 2);
}
