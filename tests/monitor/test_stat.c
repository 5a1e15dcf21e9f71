/* `stat` and `top`, as a user at a terminal or a script meets them. */
#include <signal.h>
#include <unistd.h>

#include <uaspace/stats.h>

#include "tests/monitor/scene.h"

TestSuite(stat, .init = fixture_setup, .fini = stop_monitor_and_teardown);

#define stat_json() json_of("stat", "--interval", "0")

Test(stat, json_has_the_fields_that_scripts_depend_on)
{
    json_t *before = stat_json();
    assert_exit(uaspace("add", "/Objects", "Tank", "--type", "FolderType"), 0);
    json_t *after = stat_json();
    static const struct {
        const char *key;
        json_int_t growth;
    } fields[] = {{"nodes", 1}, {"references", 2}, {"commit", 1}};
    for (size_t i = 0; i < sizeof fields / sizeof *fields; i++)
        cr_assert_eq(json_integer_value(json_object_get(after, fields[i].key)),
                     json_integer_value(json_object_get(before, fields[i].key)) + fields[i].growth);
    cr_assert_gt(json_integer_value(json_object_get(after, "bytes_used")), 0);
    assert_text(member(after, "concerns"), "[]");
    assert_text(member(after, "durability"), "null");
    json_t *self = element_with(json_object_get(after, "attachments"), "name", "uaspace stat");
    assert_text(member(self, "read_only"), "true");
#ifndef UASPACE_SANITIZED
    cr_assert_gt(strtoul(member(self, "gauges.heap_allocated_bytes"), NULL, 10), 0);
#endif
}

Test(stat, a_stopped_reader_is_named_in_stat_and_in_the_metrics)
{
    make_garbage(0);
    start_monitor(NULL);
    const char *commit = latest_commit();
    pid_t reader = stopped_after("historian", true, hold_snapshot);
    make_garbage(4 << 20);

    assert_contains(
        output_of("stat", "--interval", "0"),
        test_format("Warning: process %d (\"historian\") is stopped and holds a snapshot "
                    "of commit %s, which keeps 4.",
                    reader, commit));
    json_t *stats = stat_json();
    json_t *entry = element_with(json_object_get(stats, "attachments"), "name", "historian");
    assert_text(member(stats, "concerns.0.kind"), "memory_held");
    assert_text(member(stats, "concerns.0.attachment.pid"), test_format("%d", reader));
    assert_text(member(entry, "stopped"), "true");
    assert_text(member(entry, "pin.commit"), commit);

    const char *metrics = page_at("/metrics");
    const char *who =
        test_format("name=\"historian\",pid=\"%d\",id=\"%s\"}", reader, member(entry, "id"));
    assert_contains(metrics, test_format("\nuaspace_concern{space=\"%s\",kind=\"memory_held\","
                                         "level=\"warning\",%s 1\n",
                                         fixture.name, who));
    assert_contains(metrics, test_format("\nuaspace_attachment_pin_bytes{space=\"%s\",%s %s\n",
                                         fixture.name, who, member(entry, "pin.bytes")));

    kill_and_reap(reader);
    assert_contains(output_of("stat", "--interval", "0"), "Nothing needs attention.");
    assert_lacks(page_at("/metrics"), "historian");
}

Test(stat, a_label_cannot_drive_the_terminal)
{
    stopped_after("\x1b[2Jevil\nline\xff", true, hold_snapshot);
    const char *text = output_of("stat", "--interval", "0");
    assert_contains(text, "\\x1B[2Jevil\\nline\\xFF  stopped");
    assert_lacks(text, "\x1b");
    assert_contains(member(stat_json(), "concerns.0.message"), "evil");
}

Test(stat, shows_the_sessions_of_a_server)
{
    assert_lacks(output_of("stat", "--interval", "0"), "SESS");
    must(uas_set_gauge(fixture.space, UAS_GAUGE_SESSIONS, 1234));
    must(uas_set_gauge(fixture.space, UAS_GAUGE_SUBSCRIPTIONS, 56));
    const char *text = output_of("stat", "--interval", "0");
    assert_contains(text, " SESS  SUBS");
    assert_contains(text, "1,234    56");
}

Test(stat, shows_the_journal_and_the_checkpoint)
{
    const char *name = test_space_name(), *folder = test_format("%s/data", test_temp_dir());
    assert_exit(run_uaspace("create", name, "--data-dir", folder), 0);
    assert_exit(run_uaspace("add", name, "/Objects", "Tank", "--type", "FolderType"), 0);
    json_t *stats = parse_json(run_uaspace("stat", name, "--interval", "0", "--json").out);
    assert_text(member(stats, "durability.data_dir"), folder);
    assert_text(member(stats, "durability.synced_commit"), member(stats, "commit"));
    cr_assert_gt(strtoul(member(stats, "durability.journal_bytes"), NULL, 10), 0);

    assert_exit(run_uaspace("checkpoint", name), 0);
    assert_contains(run_uaspace("stat", name, "--interval", "0").out,
                    test_format("checkpoint of commit %s,", member(stats, "commit")));

    assert_exit(run_shell(test_format("ulimit -f 8; uaspace checkpoint %s", name)), 1);
    assert_contains(run_uaspace("stat", name, "--interval", "0").out, "Critical: saving failed");
    assert_exit(run_uaspace("checkpoint", name), 0);
    assert_contains(run_uaspace("stat", name, "--interval", "0").out, "Nothing needs attention.");
}

Test(stat, wrong_usage_and_a_missing_space_are_refused)
{
    assert_misused(uaspace("stat", "--sort", "colour"), "colour");
    assert_misused(uaspace("top", "--interval", "0"), "at least");
    assert_refused(run_uaspace("stat", test_space_name()), "BadNotFound", "");
}

Test(stat, top_without_a_terminal_prints_one_report_after_another)
{
    const char *lines = output_of("top", "--json", "--interval", "10ms", "--count", "3");
    cr_assert_eq(count_lines(lines), 3);
    json_t *first = parse_json(test_format("%.*s", (int)strcspn(lines, "\n"), lines));
    cr_assert_gt(json_number_value(json_object_get(first, "interval_seconds")), 0);

    test_process top = start_uaspace("top", fixture.name, "--interval", "10ms");
    test_await_output(&top, "READS/S");
    must(uas_destroy(fixture.name));
    assert_contains(assert_exit(test_finish(&top, 0), 1).err, "BadShutdown");
}

Test(stat, top_fits_80_columns_and_keeps_every_figure)
{
    pid_t reader =
        stopped_after("a historian whose label is longer than most", true, hold_snapshot);
    const char *report = output_of("top", "--count", "1");
    kill_and_reap(reader);
    for (const char *line = report; *line; line += strcspn(line, "\n") + 1)
        cr_assert(strcspn(line, "\n") <= 80 || strncmp(line, "Warning", 7) == 0, "%s", line);
    assert_contains(report, "COMMITS/S");
    assert_contains(report, "PIN");
    assert_contains(report, "a historian whose label...");
}

Test(stat, values_come_with_unit_and_range_and_roles_with_names)
{
    output_of("add", "/Objects", "Heat", "--type", "Double", "--unit", "CEL", "--low", "0",
              "--high", "90");
    output_of("permit", "/Objects/Heat", "Anonymous=Browse,Read,ReadRolePermissions",
              "Observer=Browse,Read,ReadRolePermissions");
    start_monitor(NULL);
    json_t *values =
        parse_json(page_at("/api/values?node=/Objects/Heat&node=/Objects/Heat/EURange"));
    assert_text(member(values, "values.0.unit"), "°C");
    assert_text(member(values, "values.0.range"), "0 to 90");
    assert_text(member(values, "values.1.words"), "0 to 90");
    assert_contains(member(parse_json(page_at("/api/node?node=/Objects/Heat")),
                           "attributes.RolePermissions.role_names"),
                    "Anonymous");
}

/* A terminal */

static const char *tmux_socket;

#define tmux(...) assert_exit(run_program("tmux", "-S", tmux_socket, __VA_ARGS__), 0)

static const char *screen(void)
{
    return tmux("capture-pane", "-p").out;
}

static bool shows_in_order(const char *first, const char *second)
{
    const char *at = strstr(screen(), first);
    return at && strstr(at, second);
}

Test(stat, top_draws_sorts_scrolls_and_quits)
{
    tmux_socket = test_format("%s/tmux", test_temp_dir());
    test_process server = test_start(
        NULL, TEST_ARGV("tmux", "-u", "-f", "/dev/null", "-S", tmux_socket, "-D")); /* our child */
    test_await(run_program("tmux", "-N", "-S", tmux_socket, "list-commands").status == 0 &&
               access(tmux_socket, F_OK) == 0);
    pid_t zebra = stopped_after("zebra", true, hold_snapshot);
    tmux("new-session", "-d", "-x", "100", "-y", "30",
         test_format("LC_ALL=C.UTF-8 '%s' top %s --interval 50ms; echo ended with $?; exec cat",
                     TEST_PROGRAM, fixture.name));
    test_await(shows_in_order("\"zebra\") is stopped", "continue or kill it"));
    test_await(shows_in_order("zebra  ", "uaspace top"));
    tmux("send-keys", "s");
    test_await(shows_in_order("uaspace top", "zebra  ") && strstr(screen(), "by name"));

    kill_and_reap(zebra);
    test_await(strstr(screen(), "Nothing needs attention."));
    make_garbage(1 << 20);
    test_await(shows_in_order("Writes", "█"));

    tmux("resize-window", "-x", "70", "-y", "8");
    test_await(strstr(screen(), "more below"));
    tmux("send-keys", "NPage", "NPage", "NPage", "NPage");
    test_await(strstr(screen(), "urn:uaspace:"));
    tmux("send-keys", "q");
    test_await(strstr(screen(), "ended with 0"));
    test_finish(&server, SIGTERM);
}
