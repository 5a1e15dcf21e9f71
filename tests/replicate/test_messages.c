/* What the commands tell a person about a group. */
#include <uaspace/drivers.h>

#include "tests/replicate/hosts.h"

TestSuite(messages, .fini = hosts_teardown);

#define PUMP "/Objects/DeviceSet/Pump1"

static const char *stat_of(const host *of)
{
    return assert_exit(run_uaspace("stat", of->space_name, "--interval", "0"), 0).out;
}

Test(messages, concern_ends_with_one_full_stop)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    test_await(host_worries(a, "fewer than three copies"));
    assert_contains(stat_of(a), "when one NATS server does.\n");
}

Test(messages, cause_of_a_failure_comes_without_mere_warnings)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    test_await(host_worries(a, "three copies"));
    test_finish(&nats.process, SIGKILL);
    broker_start("");
    test_await(host_worries(a, "cannot be reached"));
    cr_assert_not(host_worries(a, "three copies"));
}

Test(messages, replica_that_is_too_small_says_what_to_do)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual", "--max-size", "32M");
    assert_good(host_add(a, "Large", long_text(24 << 20)));
    test_await(host_worries(b, "destroy it, and start replicate with a larger --max-size"));
    cr_assert_not(host_worries(b, "delete nodes"));

    host_stop(b, SIGTERM);
    assert_good(uas_destroy(b->space_name));
    host_ready(b, UAS_REPLICA, TEST_ARGV("--manual", "--max-size", "128M"));
    await_same_place(a, b);
}

Test(messages, replica_that_cannot_be_built_says_what_to_do)
{
    broker_start("");
    host_found("a", "--manual");
    host *b = host_new("b");
    host_start(b, "--max-size", "16M");
    const test_result result = assert_exit(test_finish(&b->process, 0), 1);
    b->process.pid = 0;
    assert_contains(result.err, "start replicate with a larger --max-size");
    cr_assert_null(strstr(result.err, "delete nodes"), "%s", result.err);
}

Test(messages, more_copies_than_servers_are_a_concern_and_leave_the_space_free)
{
    broker_start("");
    host *a = host_with_space("a");
    host_start(a, "--copies", "3");
    test_await_output(&a->process, "Concern: The log cannot be made");
    host_stop(a, SIGTERM);
    cr_assert_eq(host_state(a).self.role, UAS_UNREPLICATED);
    host_ready(a, UAS_PRIMARY, TEST_ARGV("--copies", "1"));
}

Test(messages, replica_does_not_call_the_drivers_of_the_primary_stopped)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    const uas_node_id speed = uas_string_id(1, "Speed");
    uas_driver *driver = NULL;
    assert_good(uas_driver_claim(
        a->space, &UAS_INIT(uas_claim_options, .name = "pump", .nodes = &speed, .node_count = 1),
        &driver));
    await_same_place(a, b);
    assert_contains(stat_of(a), "pump    running");
    assert_contains(stat_of(b), "pump    see the primary");
    uas_driver_stop(driver);
}

/* The new primary knows nothing of the lock, so its holder must not believe in it. */
Test(messages, holder_of_a_lock_learns_that_a_failover_has_ended_it)
{
    broker_start("");
    host *a = host_found("a", "--manual");
    host *b = host_join("b", "--manual");
    assert_exit(run_uaspace("load", a->space_name, "DI"), 0);
    assert_exit(run_uaspace("define", a->space_name, "DeviceType", "PumpType"), 0);
    assert_exit(
        run_uaspace("device", "add", a->space_name, "Pump1", "--type", "PumpType", "--online"), 0);
    test_process holder = start_uaspace("device", "lock", a->space_name, PUMP);
    test_await_output(&holder, "Locked until");

    assert_exit(run_uaspace("promote", b->space_name), 0);
    assert_contains(assert_exit(test_finish(&holder, 0), 1).err, "no longer locked");

    assert_exit(run_uaspace("promote", a->space_name), 0);
    holder = start_uaspace("device", "lock", a->space_name, PUMP);
    test_await_output(&holder, "Locked until");
    assert_exit(test_finish(&holder, SIGINT), 0);
}
