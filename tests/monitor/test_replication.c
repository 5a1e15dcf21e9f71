/* What `stat`, the metrics and the command line say of a space in a group. */
#include <signal.h>

#include "tests/monitor/scene.h"
#include "tests/support/pose.h"

static void teardown(void)
{
    pose_end();
    stop_monitor_and_teardown();
}

TestSuite(replication, .init = fixture_setup, .fini = teardown);

#define ODD_NAME "b\"\\\033[2J\n"

static void become_lagging_replica(void)
{
    pose_found();
    pose_add_host("there", UAS_PRIMARY, "urn:there", "opc.tcp://there:4840");
    uas_host *third = pose_add_host(ODD_NAME, UAS_REPLICA, "", "");
    third->lag = 1200;
    third->is_in_touch = false;
    posed.self.lag = 3;
    strcpy(posed.concern, "the log is \033[5msynced\nseldom");
    pose_as(UAS_REPLICA, true);
}

Test(replication, stat_shows_role_lag_hosts_and_concern)
{
    assert_text(member(json_of("stat", "--interval", "0"), "replication"), "null");
    assert_lacks(output_of("stat", "--interval", "0"), "Role");
    become_lagging_replica();
    json_t *stats = json_of("stat", "--interval", "0");
    static const char *const expected[][2] = {{"role", "replica"},
                                              {"lag", "3"},
                                              {"in_touch", "true"},
                                              {"group", "plant"},
                                              {"host", "here"},
                                              {"primary", "there"},
                                              {"others.0.role", "primary"},
                                              {"others.0.server_url", "opc.tcp://there:4840"},
                                              {"others.1.lag", "1200"},
                                              {"others.1.in_touch", "false"},
                                              {"others.1.server_uri", "null"}};
    for (size_t i = 0; i < sizeof expected / sizeof *expected; i++)
        assert_text(member(stats, test_format("replication.%s", expected[i][0])), expected[i][1]);
    assert_contains(member(stats, "concerns.0.message"), "seldom");

    const char *text = output_of("top", "--count", "1");
    assert_contains(text, "replica in the group plant, in touch, 3 commits behind");
    assert_contains(text, "primary  in touch          0  opc.tcp://there:4840");
    assert_contains(text, "replica  out of touch  1,200");
    assert_lacks(text, "\033");
    assert_lacks(text, "\nseldom");

    pose_as(UAS_PRIMARY, true);
    assert_text(member(json_of("stat", "--interval", "0"), "replication.role"), "primary");
}

static void assert_metric(const char *name, const char *labels, const char *value)
{
    assert_contains(page_at("/metrics"), test_format("\nuaspace_%s{space=\"%s\"%s} %s\n", name,
                                                     fixture.name, labels, value));
}

static test_process monitor;

static void await_absence(void)
{
    test_await_output(&monitor, "to make it anew");
}

Test(replication, the_metrics_show_it_and_outlast_the_remaking_of_the_replica)
{
    monitor = start_monitor(NULL);
    assert_lacks(page_at("/metrics"), "uaspace_replication");
    become_lagging_replica();
    assert_metric("replication_info", ",group=\"plant\",host=\"here\"", "1");
    assert_metric("replication_primary", "", "0");
    assert_lacks(page_at("/metrics"), "uaspace_driver_up");
    assert_metric("replication_lag_commits", "", "3");
    assert_metric("replication_peer_in_touch", ",peer=\"there\"", "1");
    assert_exit(test_run(page_at("/metrics"), TEST_ARGV("promtool", "check", "metrics")), 0);
    cr_assert_eq(http_get("/healthz").code, 200);
    pose_as(UAS_REPLICA, false);
    assert_metric("replication_in_touch", "", "0");
    cr_assert_eq(http_get("/healthz").code, 503);

    pose_remake(await_absence);
    test_await(count_lines(test_read_file(monitor.out_path, NULL)) == 2);
    assert_metric("replication_in_touch", "", "1");
}

static void assert_in_doubt(test_result result)
{
    check_refusal(result, 3, "Uncertain", "look before you repeat", __FILE__, __LINE__);
    pose_as(UAS_PRIMARY, true);
}

Test(replication, the_command_line_tells_a_commit_in_doubt_from_a_failure)
{
    apply("add /Objects Limit --type Double --value 1\nset ns=1;s=Limit Retained true");
    pose_found();
    pose_answer(UAS_UNCERTAIN);
    assert_in_doubt(uaspace("add", "/Objects", "Tank", "--type", "FolderType"));
    assert_in_doubt(run_batch("add /Objects A --type Double\nadd /Objects B --type Double"));
    assert_in_doubt(uaspace("write", "/Objects/Limit", "2"));
    assert_in_doubt(uaspace("load", "DI"));
    assert_in_doubt(test_run("Name,DataType\nT,Double\n",
                             TEST_ARGV(TEST_PROGRAM, "import", fixture.name, "-")));
    assert_in_doubt(run_uaspace("role", "add", fixture.name, "Night", "--user", "ann"));
    assert_in_doubt(uaspace("permit", "/Objects/Limit", "Operator=Read"));

    pose_answer(UAS_BAD_NO_COMMUNICATION);
    assert_refused(uaspace("write", "/Objects/Limit", "2"), "BadNoCommunication", "the test's log");
    pose_as(UAS_REPLICA, true);
    assert_refused(uaspace("write", "/Objects/Limit", "2"), "BadNotWritable", "there");
}
