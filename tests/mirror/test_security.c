/* Trust, policies and logins of a mirror. */
#include <stdlib.h>

#include "tests/mirror/sources.h"

TestSuite(security, .init = sources_setup, .fini = sources_teardown);

static const char *refusal_of(test_process mirror)
{
    return assert_exit(test_finish(&mirror, 0), 1).err;
}

static const char *thumbprint_after(const char *text, const char *mark)
{
    assert_contains(text, mark);
    return test_format("%.40s", strstr(text, mark) + strlen(mark));
}

static void assert_mirrors(test_process mirror)
{
    assert_shows("/Objects/A/Line/Speed", "1.5");
    stop_mirror(&mirror);
}

Test(security, both_sides_must_trust_and_then_every_policy_and_login_works)
{
    const char *folder = test_temp_dir();
    const char *password = test_write_file(folder, "password", "correct horse\r\n");
    output_of(test_run("correct horse\n", TEST_ARGV(TEST_PROGRAM, "user", "add", plc.name, "joe",
                                                    "--role", "Operator")));
    serve_plc("--secure");
#define JOE "--user", "joe", "--password-file", password
    assert_contains(refusal_of(launch_mirror("A", "--rescan", "0")), "no anonymous user");
    assert_contains(refusal_of(launch_mirror("A", JOE, "--policy", "None")),
                    "--policy Basic256Sha256");
    const char *advice = test_format("uaspace trust %s ", fixture.name);
    output_in(fixture.name, "trust", thumbprint_after(refusal_of(launch_mirror("A", JOE)), advice));
    const char *own = thumbprint_after(refusal_of(launch_mirror("A", JOE)), "the thumbprint ");
    output_in(plc.name, "trust", own);

    assert_mirrors(start_mirror("A", JOE, "--policy", "Aes128_Sha256_RsaOaep"));
    assert_mirrors(start_mirror("A", JOE, "--policy", "Basic256Sha256", "--sign-only"));
    assert_mirrors(start_mirror("A", JOE));
    test_write_file(folder, "password", "wrong horse");
    assert_contains(refusal_of(launch_mirror("A", JOE)), "refuses the login");

    const char *keys = test_format("%s/uaspace/%s/own", getenv("XDG_STATE_HOME"), fixture.name);
    const char *certificate = test_format("%s/certs/server.der", keys);
    output_in(plc.name, "trust", "--user", certificate);
    assert_mirrors(start_mirror("A", "--user-certificate", certificate, "--user-key",
                                test_format("%s/private/server.pem", keys)));
}

Test(security, no_password_is_taken_from_the_command_line)
{
    test_result result = run_uaspace("mirror", fixture.name, "opc.tcp://joe:hunter2@127.0.0.1:1");
    cr_assert_null(strstr(assert_exit(result, 2).err, "hunter2"));
    assert_contains(result.err, "--password-file");
    assert_exit(run_uaspace("mirror", fixture.name, "opc.tcp://127.0.0.1:1", "--user", "joe"), 2);
}
