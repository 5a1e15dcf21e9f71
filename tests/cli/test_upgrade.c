/* `load --upgrade`, as its user and a subscriber see it. */
#include <signal.h>

#include "tests/cli/shell.h"

#define OLD_PATH TEST_SOURCE_DIR "/tests/nodeset/cases/acme-1.0.xml"
#define NEW_PATH TEST_SOURCE_DIR "/tests/nodeset/cases/acme-1.1.xml"

static const char OLD[] = OLD_PATH, NEW[] = NEW_PATH;

static void set_up_pump(void)
{
    fixture_setup();
    output_of("load", OLD);
    output_of("add", "/Objects", "Pump1", "--type", "PumpType", "--versioned");
}

TestSuite(upgrade, .init = set_up_pump, .fini = fixture_teardown);

Test(upgrade, plain_load_says_which_version_stays)
{
    assert_text(output_of("load", NEW), "urn:acme 1.0.0 is already loaded; nothing changed. Use "
                                        "--upgrade to change over to 1.1.0\n");
    assert_text(member(json_of("load", NEW), "Models.0.OldVersion"), "1.0.0");
    assert_text(output_of("load", OLD), "urn:acme 1.0.0 is already loaded; nothing changed\n");
}

Test(upgrade, json_has_the_steps_and_a_subscriber_gets_the_event)
{
    json_t *dry = json_of("load", NEW, "--upgrade", "--dry-run");
    json_t *lost = element_with(json_object_get(dry, "Steps"), "Path", "/Objects/Pump1/Legacy");
    assert_text(member(lost, "Action"), "Delete");
    assert_text(member(lost, "InModel"), "false");
    cr_assert_null(json_object_get(dry, "Commit"));

    test_process watcher =
        start_uaspace("watch", fixture.name, "--json", "--after", latest_commit());
    json_t *done = json_of("load", NEW, "--upgrade");
    assert_text(member(done, "Models.0.Upgraded"), "true");
    json_t *event = parse_json(test_await_output(&watcher, "\n"));
    assert_exit(test_finish(&watcher, SIGINT), 0);
    assert_text(member(event, "Commit"), member(done, "Commit"));
    json_t *pump = element_with(json_object_get(event, "Changes"), "Affected", own_id("Pump1"));
    assert_text(member(pump, "Verb"), "12");
}

Test(upgrade, refusal_names_each_node)
{
    output_of("add", "/Objects/Pump1/Legacy", "Note", "--type", "String");
    assert_contains(assert_exit(uaspace("load", NEW, "--upgrade", "--dry-run"), 1).err,
                    "refused /Objects/Pump1/Legacy/Note (ns=1;s=Pump1.Legacy.Note): it lies below");
    json_t *result = parse_json(assert_exit(uaspace("load", NEW, "--upgrade", "--json"), 1).out);
    assert_text(member(result, "Steps.0.Action"), "Refuse");
}

Test(upgrade, needs_the_permissions_of_its_changes)
{
    const char *before = latest_commit();
    assert_contains(assert_exit(uaspace("load", NEW, "--upgrade", "--role", "Observer"), 1).err,
                    "BadUserAccessDenied");
    assert_text(latest_commit(), before);
}

Test(upgrade, is_restored_from_the_journal_and_can_be_followed_by_another)
{
    const test_result result = run_shell(test_format(
        "set -e; s=$SPACE-kept; d=%s; trap 'uaspace destroy $s' EXIT\n"
        "uaspace create $s --data-dir $d/data; uaspace load $s " OLD_PATH "\n"
        "uaspace add $s /Objects Pump1 --type PumpType; uaspace load $s " NEW_PATH " --upgrade\n"
        "uaspace destroy $s; uaspace create $s --data-dir $d/data; uaspace models $s\n"
        "uaspace read $s /Objects/Pump1/Vibration; uaspace checkpoint $s\n"
        "uaspace destroy $s; uaspace create $s --data-dir $d/data\n"
        "grep -v Vibration " NEW_PATH
        " | sed s/1.1.0/1.2.0/ | uaspace load $s - --upgrade --dry-run",
        test_temp_dir()));
    assert_contains(assert_exit(result, 0).out, "1.1.0\n0\n");
    assert_contains(result.out, "delete  /Objects/Pump1/Vibration");
}
