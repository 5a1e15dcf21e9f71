/* What a driver claims, and for how long. No test here loads DI. */
#include <signal.h>

#include <uaspace/check.h>
#include <uaspace/persist.h>

#include "tests/drivers/line.h"

#define ORGANIZES     uas_numeric_id(0, UAS_ID_Organizes)
#define HAS_COMPONENT uas_numeric_id(0, UAS_ID_HasComponent)

TestSuite(claims, .init = line_setup, .fini = line_teardown);

Test(claims, a_subtree_is_claimed_without_its_properties)
{
    assert_good(claim("Line"));
    assert_reads(SPEED, "BadWaitingForInitialData");
    assert_reads(SPEED ".Unit", "1");
    assert_reads(FLOW, "1");
    assert_same(listed_drivers(), "plc running 3");

    uas_handle node = 0;
    assert_good(uas_driver_find(driver, "Pump/Speed", &node));
    cr_assert_eq(node, named_handle(SPEED));
    assert_status(uas_driver_find(driver, "Pump/Speed/Unit", &node), UAS_BAD_NO_MATCH);
    assert_status(uas_driver_find(driver, "Pump", &node), UAS_BAD_NO_MATCH);
    stop();
    assert_reads(SPEED, "BadNotConnected");
    assert_same(listed_drivers(), "plc stopped 3 | driver_stopped");
    assert_good(uas_check_store(fixture.space));
}

Test(claims, a_driver_publishes_only_its_own_values_and_only_those_that_fit)
{
    assert_good(claim("Line.Pump " SPEED ".Unit"));
    const uas_handle nodes[] = {
        named_handle(SPEED), named_handle(LEVEL),         named_handle("Line.Pump.Label"),
        named_handle(SPEED), named_handle(SPEED ".Unit"), 12345678};
    const uas_data_value values[] = {{.value = uas_double(2)},   {.value = uas_double(3)},
                                     {.value = uas_text("P-1")}, {.value = uas_int32(4)},
                                     {.value = uas_double(5)},   {.value = uas_double(6)}};
    const uas_status expected[] = {UAS_GOOD, UAS_BAD_NOT_WRITABLE,
                                   UAS_GOOD, UAS_BAD_TYPE_MISMATCH,
                                   UAS_GOOD, UAS_BAD_NODE_ID_UNKNOWN};
    uas_status results[6];
    assert_status(uas_driver_publish_many(driver, nodes, values, 6, results),
                  UAS_BAD_NODE_ID_UNKNOWN);
    cr_assert_arr_eq(results, expected, sizeof expected);
    assert_reads(SPEED, "2");
    assert_reads(LEVEL, "1");
    assert_reads("Line.Pump.Label", "P-1");
    assert_reads(SPEED ".Unit", "5");
}

Test(claims, two_drivers_share_no_node_and_no_fate)
{
    uas_driver *second = NULL;
    uas_claim_options other = claim_of("Line");
    other.name = "scale";
    assert_good(claim(SPEED));
    assert_status(uas_driver_claim(fixture.space, &other, &second), UAS_BAD_ALREADY_EXISTS);
    assert_error_mentions("\"plc\"");
    assert_reads(LEVEL, "1");

    other.nodes = claim_of(LEVEL).nodes;
    assert_good(uas_driver_claim(fixture.space, &other, &second));
    assert_status(publish(LEVEL, uas_double(2)), UAS_BAD_NOT_WRITABLE);
    assert_good(publish(SPEED, uas_double(2)));
    assert_good(
        uas_driver_publish(second, named_handle(LEVEL), &(uas_data_value){.value = uas_double(3)}));
    uas_driver_stop(second);

    const uas_handle nodes[] = {named_handle(SPEED), named_handle(LEVEL), named_handle(FLOW),
                                named_handle(SPEED)};
    const uas_node_id ids[] = {named(SPEED), named(LEVEL), named(FLOW), named(SPEED)};
    uas_data_value values[2][4];
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_read_handles(snapshot, nodes, 4, values[0]);
    uas_read_many(snapshot, ids, 4, values[1]);
    uas_snapshot_end(snapshot);
    for (size_t way = 0; way < 2; way++) {
        for (size_t i = 0; i < 4; i++)
            cr_assert_eq(values[way][i].status, i == 1 ? UAS_BAD_NOT_CONNECTED : UAS_GOOD);
    }
}

Test(claims, what_cannot_be_claimed_is_refused_and_leaves_nothing)
{
    named_object("i=85", "Versioned", true);
    named_commit();
    assert_status(claim("Line Nowhere"), UAS_BAD_NODE_ID_UNKNOWN);
    assert_status(claim("Line i=58"), UAS_BAD_NODE_ID_INVALID);
    assert_status(claim("Versioned.NodeVersion"), UAS_BAD_NODE_ID_INVALID);
    uas_claim_options nameless = claim_of("Line");
    nameless.name = "";
    assert_status(uas_driver_claim(fixture.space, &nameless, &driver), UAS_BAD_INVALID_ARGUMENT);
    assert_reads(SPEED, "1");
    assert_same(listed_drivers(), "");
}

Test(claims, a_claim_follows_its_subtree)
{
    pid_t child = fork_driver(0);
    named_object("Line", "Line.Tank", false);
    add_tag("Line.Tank", "Line.Tank.Heat", UAS_ID_Double);
    named_link("Line.Tank", ORGANIZES, FLOW);
    named_link("Line.Tank", ORGANIZES, "Line.Pump");
    named_link("Line.Pump", ORGANIZES, "Line.Tank");
    named_commit();
    assert_reads("Line.Tank.Heat", "BadWaitingForInitialData");
    assert_status(named_write(FLOW, uas_double(REFUSE), NULL), UAS_BAD_OUT_OF_RANGE);
    assert_same(listed_drivers(), "plc running 5");

    /* The Pump is still reached through the Tank, and then the two only hold each other. */
    named_unlink("Line", HAS_COMPONENT, "Line.Pump");
    named_delete(LEVEL);
    named_commit();
    assert_same(listed_drivers(), "plc running 4");
    named_unlink("Line", HAS_COMPONENT, "Line.Tank");
    named_commit();
    assert_same(listed_drivers(), "plc running 0");
    cr_assert_eq(named_read(SPEED).status, UAS_UNCERTAIN_LAST_USABLE_VALUE);
    assert_good(named_write(SPEED, uas_double(REFUSE), NULL));
    kill(child, SIGKILL);
    test_wait(child);
    assert_reads(SPEED, "1000");
}

Test(claims, only_the_drivers_own_batch_sets_its_values)
{
    assert_good(claim("Line"));
    add_tag("Line", "Line.New", UAS_ID_Double);
    named_set(LEVEL, UAS_ATTR_VALUE, uas_double(7));
    named_commit();
    assert_reads("Line.New", "1");
    assert_reads(LEVEL, "7");
    assert_good(publish("Line.New", uas_double(2)));
    stop();
    fork_driver(0);
    named_set(LEVEL, UAS_ATTR_VALUE, uas_double(8));
    assert_status(named_try(NULL), UAS_BAD_NOT_WRITABLE);
    assert_error_mentions("\"plc\"");
}

Test(claims, the_next_run_may_claim_other_nodes)
{
    assert_good(claim("Line"));
    stop();
    assert_good(claim("Line.Pump Other"));
    assert_same(listed_drivers(), "plc running 3");
    assert_reads(FLOW, "BadWaitingForInitialData");
    assert_good(named_write(LEVEL, uas_double(REFUSE), NULL));
}

Test(claims, a_released_variable_is_an_ordinary_one)
{
    assert_status(uas_driver_release(fixture.space, "plc"), UAS_BAD_NOT_FOUND);
    assert_good(claim("Line"));
    assert_status(uas_driver_release(fixture.space, "plc"), UAS_BAD_ALREADY_EXISTS);
    stop();
    assert_exit(run_uaspace("driver", "release", fixture.name, "plc"), 0);
    assert_same(listed_drivers(), "");

    /* The next driver has the same slot. */
    uas_claim_options other = claim_of("Other");
    other.name = "scale";
    assert_good(uas_driver_claim(fixture.space, &other, &driver));
    assert_status(publish(SPEED, uas_double(2)), UAS_BAD_NOT_WRITABLE);
    stop();
    add_tag("Line", "Line.New", UAS_ID_Double);
    named_commit();
    assert_good(named_write(SPEED, uas_double(3), NULL));
    assert_reads(SPEED, "3");
    assert_reads("Line.New", "1");
}

Test(claims, an_export_has_no_claim)
{
    assert_good(claim("Line"));
    const char *xml = assert_exit(run_uaspace("export", fixture.name, "--namespace", "1"), 0).out;
    assert_contains(xml, SPEED);
    cr_assert_null(strstr(xml, "ValueSource"));
}

static void open_durable(const char *data_dir)
{
    line_teardown();
    fixture_setup_with(
        &(uas_create_options){.struct_size = sizeof(uas_create_options), .data_dir = data_dir});
}

Test(claims, a_claim_outlasts_a_restore)
{
    const char *data_dir = test_temp_dir();
    open_durable(data_dir);
    line_add();
    for (int from_checkpoint = 0; from_checkpoint < 2; from_checkpoint++) {
        assert_good(claim("Line"));
        assert_good(publish(SPEED, uas_double(5)));
        assert_reads(SPEED, "5");
        if (from_checkpoint)
            assert_good(uas_checkpoint(fixture.space, NULL));
        open_durable(data_dir);
        assert_reads(SPEED, "BadNotConnected");
        assert_status(named_write(SPEED, uas_double(2), NULL), UAS_BAD_NOT_CONNECTED);
        assert_same(listed_drivers(), "plc stopped 3 | driver_stopped");
    }
    assert_good(uas_driver_release(fixture.space, "plc"));
    cr_assert_eq(named_read(SPEED).status, UAS_UNCERTAIN_LAST_USABLE_VALUE);
}
