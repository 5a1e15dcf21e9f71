/* The programs of tools/examples/ do what they say. The interop tests drive device_driver. */
#include <signal.h>

#include <uaspace/uaspace.h>

#include "tests/support/support.h"

#define EXAMPLE(file, ...) TEST_ARGV((TEST_EXAMPLE_DIR "/" file), fixture.name, ##__VA_ARGS__)
#define run_example(...)   test_run(NULL, EXAMPLE(__VA_ARGS__))
#define start_example(...) test_start(NULL, EXAMPLE(__VA_ARGS__))

static void setup(void)
{
    fixture_setup();
    assert_exit(run_example("model_builder", "Pump1", "Pump2"), 0);
}

TestSuite(examples, .init = setup, .fini = fixture_teardown);

/* The Double at that string NodeId, or -1 if there is no such node. */
static double number_at(const char *name)
{
    uas_snapshot *snapshot;
    uas_node_id id = uas_string_id(1, name);
    uas_data_value value;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_status status = uas_read(snapshot, &id, &value);
    uas_snapshot_end(snapshot);
    return status == UAS_GOOD ? value.value.as.float64 : -1;
}

static void set_number(const char *name, double number)
{
    uas_node_id id = uas_string_id(1, name);
    must(uas_write(fixture.space, &id, &(uas_data_value){.value = uas_double(number)}));
}

Test(examples, first_read_prints_the_value_or_the_cause)
{
    set_number("Pump1.Speed", 12.5);
    cr_assert_str_eq(assert_exit(run_example("first_read"), 0).out, "12.5\n");
    assert_contains(
        assert_exit(run_program(TEST_EXAMPLE_DIR "/first_read", test_space_name()), 1).err,
        "there is no space");
}

Test(examples, model_builder_makes_a_model_that_keeps_the_rules)
{
    cr_assert_eq(number_at("Pump2.Speed"), 0);
    cr_assert_eq(number_at("Pump2.RatedSpeed"), 1450);
    cr_assert_null(strstr(assert_exit(run_uaspace("check", fixture.name), 0).out, "Pump"));
}

Test(examples, model_builder_adds_all_of_its_pumps_or_none)
{
    assert_contains(assert_exit(run_example("model_builder", "Pump3", "Pump1"), 1).err,
                    "BadNodeIdExists");
    cr_assert_eq(number_at("Pump3.Speed"), -1);
}

Test(examples, value_driver_follows_the_model)
{
    test_process driver = start_example("value_driver");
    test_await(number_at("Pump1.Speed") >= 1400 && number_at("Pump2.Speed") >= 1400);
    assert_exit(run_uaspace("delete", fixture.name, "/Objects/Pumps/Pump1"), 0);
    assert_exit(run_example("model_builder", "Pump3"), 0);
    test_await(number_at("Pump3.Speed") >= 1400);
    assert_exit(test_finish(&driver, SIGKILL), 128 + SIGKILL);

    assert_exit(run_example("value_driver", "3"), 0);
    cr_assert_eq(number_at("Pump3.Speed"), 1402);
}

Test(examples, event_subscriber_prints_changes_and_ends_with_the_space)
{
    test_process subscriber = start_example("event_subscriber");
    test_await_output(&subscriber, "Listening");
    assert_exit(run_example("model_builder", "Pump3"), 0);
    assert_exit(run_uaspace("delete", fixture.name, "/Objects/Pumps/Pump1"), 0);
    assert_good(uas_raise_event(
        fixture.space, &UAS_INIT(uas_new_event, .message.text = uas_str("Dry\x1B[2J")), NULL));
    assert_good(uas_destroy(fixture.name));

    const char *printed = assert_exit(test_finish(&subscriber, 0), 0).out;
    assert_contains(printed, "  ns=1;s=Pumps +reference\n");
    assert_contains(printed, "  ns=1;s=Pumps -reference\n");
    assert_contains(printed, "Dry\\x1B[2J\n");
}
