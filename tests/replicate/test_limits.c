/* The numbers that the manual and the help state for a group, each from both sides. */
#include "tests/replicate/hosts.h"

static void setup(void)
{
    broker_start("");
}

TestSuite(limits, .init = setup, .fini = hosts_teardown);

#ifndef UASPACE_SANITIZED /* there it takes too long */
Test(limits, hosts)
{
    host *primary = host_found("1", NULL);
    for (int i = 2; i <= 16; i++)
        host_start(host_new(test_format("%d", i)), NULL);
    test_await(host_state(primary).other_count == 15);
    cr_assert_not(host_worries(primary, "more than"));
    host_start(host_new("17"), NULL);
    test_await(host_worries(primary, "more than 16 hosts"));
}
#endif

/* What is accepted goes on to wait for a founder. */
static void assert_range(const char *option, const char *within, const char *beyond)
{
    const char *words[] = {TEST_PROGRAM, "replicate", test_space_name(), "--nats", nats.url,
                           option,       beyond,      "--name",          "g",      NULL};
    if (strcmp(option, "--name") == 0)
        words[7] = NULL;
    assert_contains(assert_exit(test_run(NULL, words), 2).err, option);
    words[6] = within;
    const test_process process = test_start(NULL, words);
    test_await_output(&process, "aiting");
    assert_exit(test_finish(&process, SIGTERM), 0);
}

Test(limits, options)
{
    assert_range("--name", long_text(63), long_text(64));
    assert_range("--host", long_text(63), long_text(64));
    assert_range("--host", "a", "");
    assert_range("--failover-after", "1s", "999ms");
    assert_range("--failover-after", "1h", "3600001ms");
    assert_range("--trim-after", "65536", "65535");
    assert_range("--copies", "1", "0");
    assert_range("--copies", "5", "6");
}

Test(limits, longest_name_reaches_the_others_whole)
{
    const char *name = long_text(63);
    host *primary = host_found(name, NULL), *replica = host_join("b", NULL);
    const uas_replication state = host_state(replica);
    cr_assert_str_eq(state.primary, name);
    assert_exit(run_uaspace("promote", primary->space_name, "--timeout", "3600001ms"), 2);
    assert_exit(run_uaspace("promote", primary->space_name, "--timeout", "0ms"), 2);
    assert_exit(run_uaspace("promote", replica->space_name, "--timeout", "1h"), 0);
}

Test(limits, relaxed_commits_that_a_failure_can_lose)
{
    host *primary = host_found("a", "--relaxed");
    const char *text = long_text(1 << 20);
    kill(nats.process.pid, SIGSTOP);
    unsigned taken = 0;
    while (taken <= 32 && host_add(primary, test_format("V%u", taken), text) == UAS_GOOD)
        taken++;
    kill(nats.process.pid, SIGCONT);
    cr_assert_lt(taken, 32, "%u MiB were taken", taken);
    /* On a slow machine, the primary may first find that it is out of touch. */
    if (strstr(uas_last_error(), "too many relaxed commits"))
        cr_assert_geq(taken, 15, "%u MiB were taken", taken);
}
