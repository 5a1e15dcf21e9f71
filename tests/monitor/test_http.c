/* The monitor's HTTP: whom it answers, the metrics and the health check. */
#include <signal.h>
#include <sys/socket.h>
#include <unistd.h>

#include <uaspace/feed.h>
#include <uaspace/stats.h>

#include <uaspace/drivers.h>

#include "tests/monitor/scene.h"
#include "tests/support/pose.h"

TestSuite(http, .init = fixture_setup, .fini = stop_monitor_and_teardown);

static int code_for_host(const char *host)
{
    return http_send(test_format("GET /healthz HTTP/1.0\r\nHost: %s\r\n\r\n", host)).code;
}

Test(http, answers_only_to_its_own_names)
{
    start_monitor("--allow-host=plant.example");
    static const char *const own[] = {"localhost",  "LocalHost:80", "127.0.0.1:9840",
                                      "[::1]:9840", "[::1]",        "Plant.Example:443"};
    static const char *const foreign[] = {"evil.example",
                                          "localhost.evil.example",
                                          "127.0.0.1.evil.example",
                                          "localhost:80@evil.example",
                                          "plant.example.org",
                                          "192.0.2.1",
                                          "[::1",
                                          "[::1]x",
                                          "[localhost]",
                                          ""};
    for (size_t i = 0; i < sizeof own / sizeof *own; i++)
        cr_assert_eq(code_for_host(own[i]), 200, "%s", own[i]);
    for (size_t i = 0; i < sizeof foreign / sizeof *foreign; i++)
        cr_assert_eq(code_for_host(foreign[i]), 403, "%s", foreign[i]);
    cr_assert_eq(code_for_host(test_format("%01000d", 1)), 403);
    cr_assert_eq(http_send("GET / HTTP/1.0\r\n\r\n").code, 400);
    assert_contains(http_send("GET / HTTP/1.0\r\nHost: a.example\r\n\r\n").body, "--allow-host");
    assert_misused(uaspace("monitor", "--allow-host", "plant.example:80"), "without a port");
}

Test(http, answers_only_get_and_only_its_routes)
{
    start_monitor(NULL);
    static const char *const methods[] = {"POST", "PUT", "DELETE", "HEAD", "OPTIONS"};
    for (size_t i = 0; i < sizeof methods / sizeof *methods; i++) {
        response answer = http_send(test_format(
            "%s /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n", methods[i]));
        cr_assert_eq(answer.code, 405, "%s", methods[i]);
        assert_contains(answer.head, "Allow: GET\r\n");
    }
    response missing = http_get("/page/../<b>");
    cr_assert_eq(missing.code, 404);
    assert_contains(missing.head, "Content-Type: application/json");
    assert_text(member(parse_json(missing.body), "Status.Symbol"), "BadNotFound");
    assert_contains(http_get("/").head, "Content-Security-Policy: default-src 'none';");
}

Test(http, keeps_connections_alive_and_outlasts_bad_clients)
{
    start_monitor(NULL);
    int silent = monitor_connect(), halfway = monitor_connect();
    cr_assert_gt(send(halfway, "GET /met", 8, 0), 0);
    cr_assert_neq(http_send("\x16\x03\x01 nonsense\r\n\r\n").code, 200);
    cr_assert_neq(http_get(test_format("/api/search?q=%0300000d", 1)).code, 200);
    response both =
        http_send("GET /healthz HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\nhi"
                  "GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n");
    assert_contains(both.body, "ok\nHTTP/1.1 200");
    close(silent);
    close(halfway);
}

Test(http, a_port_in_use_is_refused_and_a_destroyed_space_ends_it)
{
    test_process monitor = start_monitor(NULL);
    assert_refused(uaspace("monitor", "--listen", test_format("127.0.0.1:%u", monitor_port)),
                   "BadResourceUnavailable", "--listen");
    must(uas_destroy(fixture.name));
    assert_contains(assert_exit(test_finish(&monitor, 0), 1).err, "BadShutdown");
}

Test(http, health_fails_only_while_something_is_critical)
{
    start_monitor(NULL);
    assert_text(page_at("/healthz"), "ok\n");
    stopped_after("reader", true, hold_snapshot);
    assert_contains(page_at("/healthz"), "ok\nwarning: process");

    pid_t editor = stopped_after("editor", false, hold_commit_lock);
    response answer = http_get("/healthz");
    cr_assert_eq(answer.code, 503);
    assert_contains(answer.body, "(\"editor\") is stopped and holds the commit lock");
    assert_text(member(api("node?node=i=85"), "BrowseName"), "Objects");
    kill_and_reap(editor);
    assert_contains(page_at("/healthz"), "ok\n");
}

static int drive(void *context)
{
    (void)context;
    const uas_node_id tank = named("Tank");
    const uas_claim_options claim = {sizeof claim, "p\"l\nc", &tank, .node_count = 1};
    uas_driver *driver = NULL;
    must(uas_driver_claim(fixture.space, &claim, &driver));
    return pause();
}

Test(http, a_dead_driver_fails_the_health_check_and_shows_in_the_metrics)
{
    named_object("i=85", "Tank", false);
    named_variable("Tank", "Tank.Level", false);
    named_commit();
    start_monitor(NULL);
    const char *labels = test_format("{space=\"%s\",driver=\"p\\\"l\\\\nc\"", fixture.name);
    pid_t child = test_fork(drive, NULL);
    test_await(strstr(page_at("/metrics"), test_format("uaspace_driver_up%s} 1\n", labels)));
    assert_text(page_at("/healthz"), "ok\n");

    kill_and_reap(child);
    response answer = http_get("/healthz");
    cr_assert_eq(answer.code, 503);
    assert_contains(answer.body, "has died, so 1 Variable reads BadNotConnected");
    const char *metrics = page_at("/metrics");
    assert_contains(metrics, test_format("uaspace_driver_up%s} 0\n", labels));
    assert_contains(metrics, test_format("uaspace_driver_state%s,state=\"dead\"} 1\n", labels));
    assert_exit(test_run(metrics, TEST_ARGV("promtool", "check", "metrics")), 0);
}

static void make_trouble(uas_space *space)
{
    for (uint32_t gauge = 0; uas_gauge_name(gauge); gauge++)
        must(uas_set_gauge(space, gauge, 7));
    uas_feed *feed = NULL;
    must(uas_feed_open(space, UAS_FEED_NOW, &feed));
    hold_snapshot(space);
    hold_commit_lock(space);
}

static void durable_setup(void)
{
    fixture_setup_with(&(uas_create_options){.struct_size = sizeof(uas_create_options),
                                             .data_dir = test_format("%s/data", test_temp_dir()),
                                             .namespace_uri = "urn:\"quoted\"\\{a=b},é"});
}

TestSuite(metrics, .init = durable_setup, .fini = stop_monitor_and_teardown);

Test(metrics, promtool_accepts_them_whatever_the_labels_hold)
{
    start_monitor(NULL);
    pose_found();
    pose_add_host("e\"f\\g", UAS_REPLICA, "", "");
    pose_as(UAS_PRIMARY, true);
    stopped_after("a\"b\\c\nd\xff", false, make_trouble);
    stopped_after("a\"b\\c\nd\xff", true, hold_snapshot);
    const char *metrics = page_at("/metrics");
    pose_end();
    assert_text(assert_exit(test_run(metrics, TEST_ARGV("promtool", "check", "metrics")), 0).err,
                "");
    assert_contains(metrics, "name=\"a\\\"b\\\\c\\\\nd\\\\xFF\"");
    assert_contains(metrics, test_format("\nuaspace_last_commit{space=\"%s\"} %s\n", fixture.name,
                                         latest_commit()));

    /* The example rules use only what there is, and each metric describes itself. */
    const char *rules = test_read_file(TEST_SOURCE_DIR "/docs/alerts.yml", NULL);
    static const char letters[] = "abcdefghijklmnopqrstuvwxyz_";
    for (const char *at = rules; (at = strstr(at, "uaspace_")); at++)
        assert_contains(metrics, test_format("\n%.*s{", (int)strspn(at, letters), at));
    for (const char *at = metrics; (at = strstr(at, "# TYPE uaspace_"));) {
        at += strlen("# TYPE uaspace_");
        assert_contains(metrics, test_format("# HELP uaspace_%.*s ", (int)strspn(at, letters), at));
    }
}

Test(alerts, the_example_rules_are_valid_and_fire)
{
    const char *rules = TEST_SOURCE_DIR "/docs/alerts.yml";
    const char *cases = TEST_SOURCE_DIR "/tests/monitor/alerts_test.yml";
    assert_exit(run_program("promtool", "check", "rules", rules), 0);
    assert_exit(run_program("promtool", "test", "rules", cases), 0);
}
