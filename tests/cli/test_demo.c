/* The demo does real work in separate processes, and leaves nothing behind however it ends. */
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/cli/shell.h"

static const char *space, *home;

/* Processes that the demo orphans become the test's children, so it can tell that none is left. */
static test_process start_demo(const char *duration, const char *option)
{
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    space = test_space_name();
    home = test_temp_dir();
    setenv("TMPDIR", home, 1);
    setenv("XDG_STATE_HOME", home, 1);
    return start_uaspace("demo", "--space", space, "--listen", "127.0.0.1:0", "--duration",
                         duration, option);
}

static void assert_nothing_is_left(void)
{
    test_await(waitpid(-1, NULL, WNOHANG) < 0);
    assert_refused(run_uaspace("read", space, "i=2255"), "BadNotFound", space);
    assert_refused(run_uaspace("read", test_format("%s-b", space), "i=2255"), "BadNotFound", space);
    cr_assert_null(strstr(run_program("ls", home).out, "uaspace-demo"));
    cr_assert_neq(access(test_format("%s/uaspace", home), F_OK), 0);
}

Test(demo, it_ends_by_itself_with_work_done_and_no_half_batch)
{
    test_process demo = start_demo("200ms", "--json");
    const char *out = assert_exit(test_finish(&demo, 0), 0).out;
    assert_contains(out, "{\"Totals\"");
    json_t *summary = parse_json(strstr(out, "{\"Totals\""));
    static const char *const totals[] = {"writes", "commits", "reads", "snapshots", "Events"};
    for (size_t i = 0; i < sizeof totals / sizeof *totals; i++)
        cr_assert_gt(atoll(member(summary, test_format("Totals.%s", totals[i]))), 0);
    assert_text(member(summary, "HalfBatches"), "0");
    assert_nothing_is_left();
}

Test(demo, it_can_stay_up_and_cleans_up_on_ctrl_c)
{
    test_process demo = start_demo("100ms", "--stay");
    const char *out = test_await_output(&demo, "until Ctrl-C");
    assert_contains(out, "Device driver  /Objects/DeviceSet/");
    assert_contains(out, "opc.tcp://127.0.0.1:");
    assert_contains(out, "Explorer       http://127.0.0.1:");
    assert_contains(out, "The store is sound");
    assert_contains(out, "in the same Session, from another worker");
    const char *values =
        run_uaspace("watch", space, "/Objects/Machines/Line4/Pump250/Flow", "--count", "2").out;
    cr_assert_eq(count_lines(values), 2);
    assert_exit(test_finish(&demo, SIGINT), 0);
    assert_nothing_is_left();
}

Test(demo, it_cleans_up_when_interrupted_early)
{
    test_process demo = start_demo("1h", NULL);
    test_await_output(&demo, "$ uaspace load");
    assert_contains(assert_exit(test_finish(&demo, SIGINT), 0).out, "$ uaspace destroy");
    assert_nothing_is_left();
}

Test(demo, it_cleans_up_even_when_killed)
{
    test_process demo = start_demo("1h", NULL);
    test_await_output(&demo, "Five processes");
    assert_exit(test_finish(&demo, SIGKILL), 128 + SIGKILL);
    assert_nothing_is_left();
}

Test(demo, a_client_follows_the_service_level_to_the_new_primary)
{
    test_process demo = start_demo("1s", "--replicas");
    const char *out = assert_exit(test_finish(&demo, 0), 0).out;
    static const char *const story[] = {
        "a: primary, level 255", "b: replica, level 150", "a: down",
        "b: primary, level 255", "commits that a made",   "a: replica, level 150",
        "the same history"};
    for (size_t i = 0; i < sizeof story / sizeof *story; i++) {
        assert_contains(out, story[i]);
        out = strstr(out, story[i]);
    }
    assert_nothing_is_left();
}

Test(demo, it_cleans_up_both_hosts_when_interrupted_or_killed)
{
    for (int is_killed = 0; is_killed < 2; is_killed++) {
        test_process demo = start_demo("1h", "--replicas");
        test_await_output(&demo, "The plant runs on a");
        assert_exit(test_finish(&demo, is_killed ? SIGKILL : SIGINT),
                    is_killed ? 128 + SIGKILL : 0);
        assert_nothing_is_left();
    }
}

Test(demo, it_says_so_if_there_is_no_nats_server)
{
    const char *path = test_format("%s", getenv("PATH"));
    setenv("PATH", test_temp_dir(), 1);
    test_process demo = start_demo("1s", "--replicas");
    setenv("PATH", path, 1);
    assert_contains(assert_exit(test_finish(&demo, 0), 1).err, "nats-server did not start");
    assert_nothing_is_left();
}

Test(demo, it_leaves_a_space_of_the_same_name_alone, .init = fixture_setup,
     .fini = fixture_teardown)
{
    assert_contains(assert_exit(run_uaspace("demo", "--space", fixture.name), 1).err,
                    "BadAlreadyExists");
    output_of("read", "i=2255");
}
