/* Drivers and online values (Part 100, 7.3). */
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/check.h>
#include <uaspace/write.h>

#include "engine/devices/host.h"
#include "tests/devices/pump.h"

static bool has_online_access(void)
{
    return di_value(DI(DeviceTopology_OnlineAccess)).as.boolean;
}

TestSuite(online, .init = pump_setup, .fini = pump_teardown);

Test(online, values_are_there_only_while_a_driver_is)
{
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    assert_status(write_speed("Pump.Online", 1, ann), UAS_BAD_NOT_CONNECTED);
    cr_assert_not(has_online_access());

    assert_good(start_driver("Pump", NULL));
    cr_assert(has_online_access());
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadWaitingForInitialData");
    assert_good(publish("Speed", uas_double(5)));
    assert_good(publish("DeviceHealth", uas_int32(3)));
    assert_status(publish("Speed", uas_text("fast")), UAS_BAD_TYPE_MISMATCH);
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "5");
    assert_same(named_text("Pump.Online.DeviceHealth"), "3");
    assert_same(named_text("Pump.ParameterSet.Speed"), "10");

    uas_driver_stop(driver);
    driver = NULL;
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    cr_assert_not(has_online_access());
}

Test(online, a_write_goes_to_the_drivers_process_and_back)
{
    pid_t child = fork_driver();
    assert_good(write_speed("Pump.Online", 7, ann));
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "7");
    assert_status(write_speed("Pump.Online", REFUSE, ann), UAS_BAD_OUT_OF_RANGE);
    assert_error_mentions("too much");
    assert_good(write_speed("Pump.Online", CLAMP, NULL));
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "99");
    assert_same(named_text("Pump.ParameterSet.Speed"), "10");

    const uas_write_options hurried = {.struct_size = sizeof hurried, .no_wait = true};
    assert_status(uas_write_with(fixture.space, named_handle("Pump.Online.ParameterSet.Speed"),
                                 &(uas_data_value){.value = uas_double(1)}, &hurried),
                  UAS_BAD_WOULD_BLOCK);
    named_set("Pump.Online.ParameterSet.Speed", UAS_ATTR_VALUE, uas_double(1));
    assert_status(named_try(NULL), UAS_BAD_NOT_WRITABLE);
    assert_status(start_driver("Pump", NULL), UAS_BAD_ALREADY_EXISTS);
    assert_error_mentions(test_format("%d", child));
    cr_assert(has_online_access());
}

Test(online, a_write_of_a_range_reaches_the_driver_whole)
{
    const uas_variant three = uas_array(UAS_TYPE_INT32, (int32_t[]){1, 2, 3}, 3);
    const uas_new_parameter curve = {sizeof curve, uas_name(1, "Curve"), .value = three};
    assert_good(add_device(
        "Valve", (uas_new_device){.has_online = true, .parameters = &curve, .parameter_count = 1}));
    named_commit();
    assert_good(start_driver("Valve", NULL));
    assert_good(publish("Curve", three));
    const uas_write_options middle = {.struct_size = sizeof middle, .index_range = uas_str("1")};
    const uas_data_value part = {.value = uas_array(UAS_TYPE_INT32, (int32_t[]){9}, 1)};
    assert_good(uas_write_with(fixture.space, named_handle("Valve.Online.ParameterSet.Curve"),
                               &part, &middle));
    const int32_t *now = named_read("Valve.Online.ParameterSet.Curve").value.as.data;
    cr_assert(now[0] == 1 && now[1] == 9 && now[2] == 3);
}

Test(online, a_dead_driver_shows_at_once_and_another_takes_over)
{
    pid_t child = fork_driver();
    watched speed = {named_handle("Pump.Online.ParameterSet.Speed"), 0};
    watched access = {di_handle(DI(DeviceTopology_OnlineAccess)), 0};
    cr_assert(has_changed(&speed) && has_changed(&access));
    pid_t killer = test_fork(kill_when_stalled, &child);
    assert_status(write_speed("Pump.Online", STALL, NULL), UAS_BAD_NOT_CONNECTED);
    cr_assert(test_wait(killer) == 0 && test_wait(child) == 128 + SIGKILL);
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    cr_assert_not(has_online_access());

    assert_good(uas_devices_supervise(fixture.space));
    test_await(has_changed(&speed));
    test_await(has_changed(&access));
    assert_good(start_driver("Pump", NULL));
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadWaitingForInitialData");
}

Test(online, a_driver_publishes_through_a_lock_but_only_its_own_values)
{
    assert_good(add_device("Plain", (uas_new_device){0}));
    named_commit();
    assert_status(start_driver("Pump.Online", NULL), UAS_BAD_NODE_ID_INVALID);
    assert_status(start_driver("Pump.ParameterSet", NULL), UAS_BAD_NODE_ID_INVALID);
    assert_good(start_driver("Plain", NULL));
    cr_assert_eq(init_lock("Plain", ann), 0);
    assert_good(publish("Flow", uas_double(4)));
    assert_good(publish("SerialNumber", uas_text("77")));
    assert_same(named_text("Plain.ParameterSet.Flow"), "4");
    assert_same(named_text("Plain.RevisionCounter"), "1");

    uas_handle node = 0;
    assert_status(uas_driver_find(driver, "Lock/Locked", &node), UAS_BAD_NO_MATCH);
    assert_status(uas_driver_find(driver, "Nothing", &node), UAS_BAD_NO_MATCH);
    assert_status(uas_driver_publish(driver, named_handle("Pump.Online.ParameterSet.Flow"),
                                     &(uas_data_value){.value = uas_double(1)}),
                  UAS_BAD_NOT_WRITABLE);
}

Test(online, a_device_without_a_twin_has_its_driver_asked_and_its_values_turn_bad)
{
    assert_good(add_device("Plain", (uas_new_device){0}));
    named_commit();
    assert_good(start_driver("Plain", NULL));
    assert_same(named_text("Plain.ParameterSet.Speed"), "10");
    assert_status(write_speed("Plain", REFUSE, ann), UAS_BAD_OUT_OF_RANGE);
    assert_good(write_speed("Plain", CLAMP, ann));
    assert_same(named_text("Plain.ParameterSet.Speed"), "99");
    cr_assert_eq(init_lock("Plain", ann), 0);
    assert_status(write_speed("Plain", 1, NULL), UAS_BAD_LOCKED);
    uas_driver_stop(driver);
    driver = NULL;
    assert_same(named_text("Plain.ParameterSet.Speed"), "BadNotConnected");
    assert_same(named_text("Plain.SerialNumber"), "");
}

Test(online, without_a_twin_or_a_write_function_the_parameters_stay_ordinary)
{
    assert_good(add_device("Plain", (uas_new_device){0}));
    named_commit();
    const uas_driver_options options = {.struct_size = sizeof options, .device = named("Plain")};
    assert_good(uas_driver_start(fixture.space, &options, &driver));
    assert_good(write_speed("Plain", 7, ann));
    assert_good(publish("Limit", uas_double(8)));
    assert_good(publish("Flow", uas_double(9)));
    uas_driver_stop(driver);
    driver = NULL;
    assert_same(named_text("Plain.ParameterSet.Speed"), "7");
    assert_same(named_text("Plain.ParameterSet.Limit"), "8");
    assert_same(named_text("Plain.ParameterSet.Flow"), "BadNotConnected");
}

Test(online, a_released_device_stays_offline_and_can_be_driven_again)
{
    const uas_node_id device_set = DI(DeviceSet);
    const uas_claim_options all = {sizeof all, "plc", &device_set, .node_count = 1};
    assert_good(start_driver("Pump", NULL));
    uas_driver_stop(driver);
    assert_good(uas_driver_release(fixture.space, "ns=1;s=Pump"));

    /* It has the device's old slot, and gets all but the online values. */
    assert_good(uas_driver_claim(fixture.space, &all, &driver));
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "BadNotConnected");
    assert_status(uas_driver_publish(driver, named_handle("Pump.Online.ParameterSet.Speed"),
                                     &(uas_data_value){.value = uas_double(1)}),
                  UAS_BAD_NOT_WRITABLE);
    uas_driver_stop(driver);
    assert_good(start_driver("Pump", NULL));
    assert_good(publish("Speed", uas_double(5)));
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "5");
}
