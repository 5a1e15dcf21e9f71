/* Values, writes, calls and Events through a mirror, and what faults do to them. */
#include <stdatomic.h>

#include "tests/mirror/sources.h"

TestSuite(live, .init = sources_setup, .fini = sources_teardown);

#define SPEED "/Objects/A/Line/Speed"

Test(live, a_value_comes_with_its_status_and_time)
{
    serve_open_plc();
    const char *most_items[] = {"100", "0"};
    for (int i = 0; i < 2; i++) {
        test_process mirror = start_mirror("A", "--max-items", most_items[i]);
        const uas_data_value given = {uas_double(i), .source_time = 130000000000000000 + i,
                                      .status = i ? UAS_UNCERTAIN_SUB_NORMAL
                                                  : UAS_UNCERTAIN_SENSOR_NOT_ACCURATE};
        must(uas_write_handle(plc.space, handle_in(plc.space, "/Objects/Line/Speed"), &given));
        test_await(shows(SPEED, uas_status_name(given.status)));
        uas_snapshot *snapshot = NULL;
        uas_data_value value;
        must(uas_snapshot_begin(fixture.space, &snapshot));
        must(uas_read_handle(snapshot, handle_in(fixture.space, SPEED), &value));
        uas_snapshot_end(snapshot);
        cr_assert(value.value.as.float64 == i && value.source_time == given.source_time);
        stop_mirror(&mirror);
    }
}

Test(live, a_write_gets_the_result_of_the_source)
{
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    assert_good(write_in(fixture.space, SPEED, uas_double(4)));
    assert_same(shown_in(plc.space, "/Objects/Line/Speed"), "4");
    /* As a PLC takes back a command, perhaps before it has been sampled. */
    for (int i = 0; i < 5; i++) {
        assert_good(write_in(fixture.space, SPEED, uas_double(5)));
        must(write_in(plc.space, "/Objects/Line/Speed", uas_double(4)));
        test_await(shows(SPEED, "4"));
    }
    assert_status(write_in(fixture.space, "/Objects/A/Line/Serial", uas_text("B")),
                  UAS_BAD_NOT_WRITABLE);
    assert_error_mentions("the source refused it");
    assert_contains(
        assert_exit(run_uaspace("write", fixture.name, SPEED, "6", "--role", "Observer"), 1).err,
        "BadUserAccessDenied");
    stop_mirror(&mirror);

    mirror = start_mirror("A", "--read-only");
    assert_status(write_in(fixture.space, SPEED, uas_double(7)), UAS_BAD_NOT_WRITABLE);
    assert_same(shown_in(plc.space, "/Objects/Line/Speed"), "4");
    stop_mirror(&mirror);
}

static atomic_int calls;
static atomic_bool may_return;

static uas_status echo(void *context, uas_invocation *call)
{
    (void)context;
    calls++;
    test_await(may_return);
    call->outputs[0] = call->inputs[0];
    uas_scalar id;
    uas_variant_get(&call->inputs[0], UAS_TYPE_NODE_ID, &id);
    return id.as.node_id.namespace_index == 1 ? UAS_GOOD : UAS_BAD_OUT_OF_RANGE;
}

static uas_handler *add_echo(void)
{
    uas_handler *handler = NULL;
    change_plc("add /Objects/Line Echo --method --input Node:NodeId --output Same:NodeId\n");
    must(uas_handler_add(
        plc.space,
        &UAS_INIT(uas_handler_options, .method = uas_string_id(1, "Line.Echo"), .function = echo),
        &handler));
    return handler;
}

#define ECHO(node) TEST_ARGV(TEST_PROGRAM, "call", fixture.name, "/Objects/A/Line", "Echo", node)

static const char OWN_LINE[] = "nsu=urn:uaspace:mirror:A:" FIXTURE_URI ";s=Line";

Test(live, a_call_returns_what_the_source_does)
{
    uas_handler *handler = add_echo();
    may_return = true;
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    assert_contains(output_of(test_run(NULL, ECHO(OWN_LINE))), "s=Line");
    assert_contains(assert_exit(test_run(NULL, ECHO("i=85")), 1).err, "BadOutOfRange");
    stop_mirror(&mirror);
    mirror = start_mirror("A", "--read-only");
    assert_contains(assert_exit(test_run(NULL, ECHO(OWN_LINE)), 1).err, "BadNotExecutable");
    cr_assert_eq(calls, 2);
    stop_mirror(&mirror);
    uas_handler_remove(handler);
}

static uas_status hold_write(void *context, uas_parameter *parameter)
{
    (void)context, (void)parameter;
    calls++;
    test_await(may_return);
    return UAS_GOOD;
}

Test(live, a_write_whose_answer_is_lost_is_not_sent_again)
{
    uas_driver *driver = NULL;
    const uas_node_id speed = uas_string_id(1, "Line.Speed");
    must(uas_driver_claim(plc.space,
                          &UAS_INIT(uas_claim_options, .name = "plc", .nodes = &speed,
                                    .node_count = 1, .write = hold_write),
                          &driver));
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    test_process writer = start_uaspace("write", fixture.name, SPEED, "8");
    test_await(calls == 1);
    kill(plc.worker, SIGKILL);
    assert_contains(assert_exit(test_finish(&writer, 0), 1).err, "may or may not have acted");
    may_return = true;
    test_await(shows(SPEED, "8"));
    cr_assert_eq(calls, 1);
    stop_mirror(&mirror);
    uas_driver_stop(driver);
}

Test(live, events_are_raised_with_their_own_fields)
{
    change_plc("define BaseEventType JamType\nadd JamType Depth --type PropertyType --data-type "
               "Int32 --rule Mandatory\n");
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    uas_subscription *events = NULL;
    const uas_event *event = NULL;
    must(uas_subscribe(fixture.space, NULL, &events));
    output_in(plc.name, "raise", "/Objects/Line", "--type", "JamType", "--severity", "700",
              "--field", "Depth=3");
    must(uas_subscription_next(events, TEST_PATIENCE_SECONDS * 1000, &event));
    const uas_qualified_name depth = uas_name(1, "Depth"), severity = uas_name(0, "Severity");
    cr_assert(uas_string_equal(event->source.as.string, uas_str("Line")) &&
              event->source.namespace_index > 1);
    cr_assert(uas_string_equal(event->type.as.string, uas_str("JamType")));
    cr_assert_eq(uas_event_get(event, &depth, 1).as.int32, 3);
    cr_assert_eq(uas_event_get(event, &severity, 1).as.uint16, 700);
    uas_unsubscribe(events);
    stop_mirror(&mirror);
}

Test(live, values_say_when_the_source_or_the_mirror_is_gone)
{
    change_plc("add /Objects/Line Mode --type PropertyType --data-type Int32 --value 2\n");
    serve_open_plc();
    test_process mirror = start_usual_mirror("A");
    test_finish(&plc.server, SIGTERM);
    test_await(shows(SPEED, "BadNoCommunication"));
    assert_status(write_in(fixture.space, SPEED, uas_double(4)), UAS_BAD_NO_COMMUNICATION);
    assert_contains(output_in(fixture.name, "stat", "--json"), "faulty");
    test_finish(&mirror, SIGKILL);
    assert_shows("/Objects/A/Line/Mode", "BadNotConnected");

    mirror = launch_mirror("A", "--rescan", "0");
    test_await_output(&mirror, "trying again");
    assert_shows("/Objects/A/Line/Mode", "BadNoCommunication");
    test_process second = launch_mirror("A", "--rescan", "0");
    assert_contains(assert_exit(test_finish(&second, 0), 1).err, "another --at or --name");
    serve_open_plc();
    test_await(shows("/Objects/A/Line/Mode", "2") && shows(SPEED, "1.5"));
    stop_mirror(&mirror);
}

Test(live, a_source_that_hangs_is_noticed)
{
    serve_open_plc();
    test_process mirror = start_mirror("A", "--timeout", "1s");
    kill(plc.worker, SIGSTOP);
    test_await(shows(SPEED, "BadNoCommunication"));
    must(write_in(plc.space, "/Objects/Line/Speed", uas_double(9)));
    kill(plc.worker, SIGCONT);
    test_await(shows(SPEED, "9"));
    stop_mirror(&mirror);
}
