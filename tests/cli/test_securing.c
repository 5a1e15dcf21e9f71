/* The `sh` blocks of docs/guides/securing.md need a public address, a client and a person who
 * compares thumbprints. This takes their commands from the page, and plays those parts on loopback.
 */
#include <signal.h>

#include "tests/cli/shell.h"
#include "tests/cli/transcript.h"

static const char *space, *home, *thumbprint = "";

/* The page's next command in an `sh` block, without its comment or "&"; NULL after the last. */
static const char *next_shown(void)
{
    static const char *at;
    at = at ? at : test_read_file(TEST_SOURCE_DIR "/docs/guides/securing.md", NULL);
    at = strstr(at, "\nuaspace ");
    if (!at)
        return NULL;
    at++;
    const char *command = test_format("%.*s", (int)strcspn(at, "#&\n"), at);
    command = replace_word(command, "0.0.0.0:4840", "127.0.0.1:0 --secure");
    return replace_word(replace_word(command, "plant", space), "5D1A93C0", thumbprint);
}

static test_process start_at_home(const char *input, const char *script)
{
    cr_assert_not_null(script, "the page has fewer commands than this test");
    return test_start(
        input, TEST_ARGV("bash", "-ec",
                         test_format("PATH='%s/bin':$PATH; cd; %s", TEST_BUILD_DIR, script)));
}

static const char *run_at_home(const char *input, const char *script)
{
    test_process process = start_at_home(input, script);
    return assert_exit(test_finish(&process, 0), 0).out;
}

static json_t *listed_as(const char *state)
{
    return element_with(parse_json(assert_exit(run_uaspace("trust", space, "--json"), 0).out),
                        "State", state);
}

/* Why the load generator, which has no login, cannot read. It shows the server's certificate. */
static const char *refusal_at(const char *url)
{
    return assert_exit(run_uaspace("generate-load", url, test_write_file(home, "ids", "i=2255\n"),
                                   "--policy", "Basic256Sha256", "--security-dir",
                                   test_format("%s/.local/state/uaspace/%s", home, space)),
                       1)
        .err;
}

static const char make_authority[] =
    "openssl req -x509 -newkey rsa:2048 -noenc -subj /CN=Authority -keyout ca.key "
    "-out plant-ca.pem; touch index; printf '[ca]\\ndatabase=index\\n' >ca.cnf; "
    "openssl ca -config ca.cnf -name ca -gencrl -md sha256 -crldays 1 -keyfile ca.key "
    "-cert plant-ca.pem -out plant-ca.crl";

Test(securing, the_walk_through_admits_a_client)
{
    space = test_space_name();
    home = test_temp_dir();
    setenv("HOME", home, 1);
    unsetenv("XDG_STATE_HOME");

    run_at_home(NULL, next_shown());
    assert_contains(run_at_home("correct horse\n", next_shown()), "joe  Operator");
    test_process server = start_at_home(NULL, test_format("exec %s", next_shown()));
    const char *url = strstr(test_await_output(&server, "opc.tcp://"), "opc.tcp://");
    url = test_format("%.*s", (int)strcspn(url, "\n"), url);

    assert_contains(refusal_at(url), "BadSecurityChecksFailed");
    cr_assert_not_null(listed_as("rejected"));
    thumbprint = test_format("%.8s", member(listed_as("rejected"), "Thumbprint"));
    assert_contains(run_at_home(NULL, next_shown()), thumbprint);
    run_at_home(NULL, next_shown());
    assert_contains(refusal_at(url), "BadIdentityTokenRejected");
    assert_contains(run_at_home(NULL, next_shown()), thumbprint);

    run_at_home(NULL, make_authority);
    run_at_home(NULL, next_shown());
    run_at_home(NULL, next_shown());
    assert_contains(member(listed_as("trusted"), "Subject"), "Authority");
    assert_contains(refusal_at(url), "BadSecurityChecksFailed");

    cr_assert_null(next_shown(), "the page has a command that this test does not run");
    assert_exit(test_finish(&server, SIGTERM), 0);
}
