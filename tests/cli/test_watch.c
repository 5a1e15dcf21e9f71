/* Following Events, commits and values from another process. */
#include <signal.h>

#include <uaspace/events.h>
#include <uaspace/variant.h>
#include <uaspace/write.h>

#include "tests/cli/shell.h"

static void set_up_line(void)
{
    fixture_setup();
    apply("add /Objects Line --type FolderType --versioned\n"
          "add /Objects/Line Speed --type Double --value 1");
}

TestSuite(watch, .init = set_up_line, .fini = fixture_teardown);

Test(watch, an_event_is_one_flushed_line_of_json)
{
    test_process watcher =
        start_uaspace("watch", fixture.name, "--json", "--after", latest_commit());
    output_of("add", "/Objects/Line", "Pump", "--type", "BaseObjectType", "--versioned");
    json_t *event = parse_json(test_await_output(&watcher, "\n"));
    assert_exit(test_finish(&watcher, SIGINT), 0);

    json_t *changes = json_object_get(event, "Changes");
    json_t *line = element_with(changes, "Affected", own_id("Line"));
    assert_text(member(event, "EventType"), "i=2133");
    assert_text(member(event, "Commit"), latest_commit());
    assert_text(member(line, "AffectedType"), "i=61");
    assert_text(member(line, "Verb"), "4");
    cr_assert(atoi(member(element_with(changes, "Affected", own_id("Line.Pump")), "Verb")) & 1);
}

Test(watch, events_read_as_text_and_include_raised_ones)
{
    const char *commit = latest_commit();
    output_of("delete", "/Objects/Line/Speed");
    uas_new_event raised = {.struct_size = sizeof raised,
                            .source = uas_string_id(1, "Line"),
                            .message.text = uas_str("Jammed\033[2J"),
                            .severity = 700};
    assert_good(uas_raise_event(fixture.space, &raised, NULL));
    const char *text = output_of("watch", "--after", commit, "--count", "2");
    assert_contains(text, "    ns=1;s=Line (FolderType)  ReferenceDeleted\n");
    assert_contains(text, "BaseEventType  1:Line  severity 700  Jammed\\x1B[2J\n");
}

Test(watch, commits_show_nodes_without_a_node_version)
{
    const char *commit = latest_commit();
    output_of("add", "/Objects", "Plain", "--type", "FolderType");
    assert_text(output_of("watch", "--after", commit, "--duration", "50ms"), "");
    json_t *entry = json_of("watch", "--commits", "--after", commit, "--count", "1");
    cr_assert_not_null(
        element_with(json_object_get(entry, "Changes"), "Affected", own_id("Plain")));
}

Test(watch, a_value_is_followed_until_its_node_is_gone)
{
    test_process watcher =
        start_uaspace("watch", fixture.name, "/Objects/Line/Speed", "--interval", "5ms");
    test_await_output(&watcher, "ns=1;s=Line.Speed  1\n");
    output_of("write", "/Objects/Line/Speed", "-2.5");
    test_await_output(&watcher, "ns=1;s=Line.Speed  -2.5\n");
    output_of("delete", "/Objects/Line/Speed");
    test_result result = assert_exit(test_finish(&watcher, 0), 1);
    assert_contains(result.err, "BadNodeIdUnknown");
    cr_assert_eq(count_lines(result.out), 3);
}

Test(watch, every_write_is_shown_however_short_it_lasts)
{
    test_process watcher = start_uaspace("watch", fixture.name, "/Objects/Line/Speed");
    test_await_output(&watcher, "ns=1;s=Line.Speed  1\n");
    const uas_node_id speed = uas_string_id(1, "Line.Speed");
    for (int i = 0; i < 100; i++)
        assert_good(
            uas_write(fixture.space, &speed, &(uas_data_value){.value = uas_double(i % 2)}));
    output_of("delete", "/Objects/Line/Speed");
    test_result result = assert_exit(test_finish(&watcher, 0), 1);
    assert_contains(result.err, "BadNodeIdUnknown");
    cr_assert_eq(count_lines(result.out), 102);
}

Test(watch, an_object_stands_for_the_values_below_it)
{
    const char *lines = output_of("watch", "--values", "/Objects/Line", "--count", "2", "--json");
    assert_contains(lines, "Line.NodeVersion");
    assert_contains(lines, "Line.Speed\",\"Value\":{\"UaType\":11,\"Value\":1,");
    assert_misused(uaspace("watch", "--values", "/Objects/Line", "--commits"), "one of these");
}

Test(watch, values_are_recorded_with_the_permissions_of_a_role)
{
    output_of("permit", "/Objects/Line/Speed", "Operator=Read", "Observer=Browse");
    assert_contains(output_of("watch", "/Objects/Line/Speed", "--role", "Operator", "--count", "1"),
                    "Speed  1\n");
    assert_contains(
        assert_exit(uaspace("watch", "/Objects/Line/Speed", "--role", "Observer"), 1).err,
        "BadUserAccessDenied");
}

Test(watch, it_ends_with_its_reader_or_its_space)
{
    assert_contains(assert_exit(run_shell("set -o pipefail\n"
                                          "uaspace watch $SPACE /Objects/Line/Speed | head -1"),
                                0)
                        .out,
                    "Speed  1\n");

    const char *doomed = test_space_name();
    assert_exit(run_uaspace("create", doomed), 0);
    test_process watcher = start_uaspace("watch", doomed, "--commits", "--after", "0");
    test_await_output(&watcher, "commit");
    assert_exit(run_uaspace("destroy", doomed), 0);
    assert_contains(assert_exit(test_finish(&watcher, 0), 1).err, "BadShutdown");
}
