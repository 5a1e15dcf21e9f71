/* A driver in another process: its say on writes, and its death, silence and successor. */
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/check.h>
#include <uaspace/devices.h>

#include "engine/store/query.h"
#include "engine/store/sources.h"
#include "tests/drivers/line.h"

TestSuite(running, .init = line_setup, .fini = line_teardown);

static void end(pid_t child)
{
    kill(child, SIGKILL);
    test_wait(child);
}

/* Whether a poll reports the Speed, as a server's would. */
static bool speed_has_changed(void)
{
    static uint64_t mark;
    const uas_handle node = named_handle(SPEED);
    size_t changed;
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    size_t count = uas_poll_values(snapshot, &node, 1, &mark, &changed);
    uas_snapshot_end(snapshot);
    return count > 0;
}

static uas_status stored_status(const char *name)
{
    uas_data_value value;
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(node_value(snapshot, named_handle(name), &value));
    uas_snapshot_end(snapshot);
    return value.status;
}

Test(running, the_driver_decides_on_each_write)
{
    fork_driver(0);
    assert_good(named_write(SPEED, uas_double(7), NULL));
    assert_status(named_write(SPEED, uas_double(REFUSE), NULL), UAS_BAD_OUT_OF_RANGE);
    assert_error_mentions("too much");
    assert_status(named_write(SPEED, uas_text("fast"), NULL), UAS_BAD_TYPE_MISMATCH);
    assert_good(named_write(SPEED, uas_double(LATER), NULL));
    assert_reads(SPEED, "7");
    assert_good(named_write(SPEED, uas_double(CLAMP), NULL));
    assert_reads(SPEED, "99");

    uas_caller *ann = named_caller("ann", UAS_ID_WellKnownRole_Operator);
    uas_caller *guest = named_caller("ann", 0);
    assert_status(named_write(SPEED, uas_double(ONLY_ANN), NULL), UAS_BAD_USER_ACCESS_DENIED);
    assert_status(named_write(SPEED, uas_double(ONLY_ANN), guest), UAS_BAD_USER_ACCESS_DENIED);
    assert_good(named_write(SPEED, uas_double(ONLY_ANN), ann));
    uas_caller_free(ann);
    uas_caller_free(guest);
}

Test(running, without_a_function_it_takes_no_writes)
{
    uas_claim_options options = claim_of("Line");
    options.write = NULL;
    assert_good(uas_driver_claim(fixture.space, &options, &driver));
    assert_status(named_write(SPEED, uas_double(7), NULL), UAS_BAD_NOT_WRITABLE);
}

Test(running, a_publish_that_must_not_wait_gives_each_value_its_result)
{
    assert_good(claim("Line"));
    const uas_handle nodes[] = {named_handle(SPEED), named_handle(FLOW),
                                named_handle("Line.Pump.Label")};
    const uas_data_value values[] = {
        {.value = uas_double(4)}, {.value = uas_double(5)}, {.value = uas_double(6)}};
    uas_status results[3];
    assert_status(uas_driver_try_publish(driver, nodes, values, 3, results), UAS_BAD_TYPE_MISMATCH);
    assert_good(results[0]);
    assert_status(results[1], UAS_BAD_NOT_WRITABLE);
    assert_reads(SPEED, "4");
    assert_good(uas_driver_try_publish(driver, &nodes[2],
                                       &(uas_data_value){.value = uas_text("Inlet")}, 1, NULL));
    assert_good(named_read("Line.Pump.Label").status);
}

Test(running, a_death_shows_at_once_with_nobody_to_clear_up)
{
    pid_t child = fork_driver(0);
    cr_assert(speed_has_changed() && !speed_has_changed());
    assert_status(claim("Line"), UAS_BAD_ALREADY_EXISTS);
    assert_error_mentions(test_format("%d", child));
    const uint64_t activity = uas_activity(fixture.space);
    end(child);

    assert_reads(SPEED, "BadNotConnected");
    cr_assert_eq(stored_status(SPEED), UAS_GOOD);
    cr_assert(uas_activity(fixture.space) != activity && speed_has_changed());
    assert_status(named_write(SPEED, uas_double(7), NULL), UAS_BAD_NOT_CONNECTED);
    assert_same(listed_drivers(), "plc dead 3 | driver_dead");

    assert_good(claim("Line"));
    assert_reads(SPEED, "BadWaitingForInitialData");
    assert_same(listed_drivers(), "plc running 3");
}

Test(running, a_supervisor_turns_a_death_into_writes)
{
    end(fork_driver(0));
    assert_good(uas_devices_supervise(fixture.space));
    test_await(stored_status(SPEED) == UAS_BAD_NOT_CONNECTED);
    assert_same(listed_drivers(), "plc dead 3 | driver_dead");
}

Test(running, a_silent_drivers_values_are_uncertain_until_it_goes_on)
{
    pid_t child = fork_driver(200);
    int state;
    cr_assert(kill(child, SIGSTOP) == 0 && waitpid(child, &state, WUNTRACED) == child);
    test_await(named_read(SPEED).status == UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE);
    cr_assert(named_read(SPEED).value.as.float64 == 5);
    assert_reads(LEVEL, "BadWaitingForInitialData");
    assert_same(listed_drivers(), "plc silent 3 | driver_silent");
    cr_assert(speed_has_changed());
    kill(child, SIGCONT);
    test_await(named_read(SPEED).status == UAS_GOOD);
    test_await(speed_has_changed());
}

/* Its reader may have read in between. The driver is stopped so that its keeper tells nobody. */
Test(running, a_poll_reports_a_fault_that_came_and_went_since_the_last)
{
    pid_t child = fork_driver(0);
    int state;
    cr_assert(kill(child, SIGSTOP) == 0 && waitpid(child, &state, WUNTRACED) == child);
    struct source_table *table = sources_find(&fixture.space->segment);
    struct source_slot *slot = &table->slots[0];
    cr_assert(speed_has_changed() && !speed_has_changed());

    uint64_t activity = uas_activity(fixture.space);
    source_set_status(table, slot, UAS_BAD_NO_COMMUNICATION);
    assert_reads(SPEED, "BadNoCommunication");
    source_set_status(table, slot, UAS_GOOD);
    cr_assert(uas_activity(fixture.space) != activity && speed_has_changed());

    source_set_deadline(slot, 1);
    source_show(table, slot);
    assert_status(named_read(SPEED).status, UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE);
    source_set_deadline(slot, INT64_MAX - 2);
    cr_assert(speed_has_changed());

    activity = uas_activity(fixture.space);
    source_set_deadline(slot, INT64_MAX - 1);
    source_set_status(table, slot, UAS_GOOD);
    cr_assert(uas_activity(fixture.space) == activity && !speed_has_changed());
    end(child);
}

Test(running, a_driver_gives_all_its_values_a_status_at_once)
{
    assert_good(claim("Line"));
    assert_good(publish(SPEED, uas_double(5)));
    uas_driver_set_status(driver, UAS_BAD_NO_COMMUNICATION);
    assert_reads(SPEED, "BadNoCommunication");
    assert_status(named_write(SPEED, uas_double(7), NULL), UAS_BAD_NO_COMMUNICATION);
    assert_same(listed_drivers(), "plc faulty 3 | driver_faulty");
    uas_driver_set_status(driver, UAS_GOOD);
    assert_reads(SPEED, "5");
}

static void *stand_by(void *context)
{
    must(uas_driver_claim(fixture.space, context, &driver));
    return NULL;
}

Test(running, a_standby_takes_over_when_the_driver_dies)
{
    pid_t child = fork_driver(0);
    uas_claim_options options = claim_of("Line");
    options.wait_ms = 50;
    assert_status(uas_driver_claim(fixture.space, &options, &driver), UAS_BAD_ALREADY_EXISTS);
    options.wait_ms = -1;
    pthread_t standby;
    pthread_create(&standby, NULL, stand_by, &options);
    assert_reads(SPEED, "5");
    end(child);
    pthread_join(standby, NULL);
    assert_good(publish(SPEED, uas_double(6)));
    assert_reads(SPEED, "6");
}

static uas_status meet_the_other(void *context, uas_parameter *write)
{
    (void)write;
    pthread_barrier_wait(context);
    return UAS_GOOD;
}

static void *write_level(void *context)
{
    must(uas_write_handle(fixture.space, *(uas_handle *)context,
                          &(uas_data_value){.value = uas_double(8)}));
    return NULL;
}

Test(running, a_concurrent_driver_decides_on_several_writes_at_once)
{
    pthread_barrier_t both;
    pthread_barrier_init(&both, NULL, 2);
    uas_claim_options options = claim_of("Line");
    options.write = meet_the_other;
    options.context = &both;
    options.concurrent = true;
    assert_good(uas_driver_claim(fixture.space, &options, &driver));
    pthread_t other;
    uas_handle level = named_handle(LEVEL);
    pthread_create(&other, NULL, write_level, &level);
    assert_good(named_write(SPEED, uas_double(7), NULL));
    pthread_join(other, NULL);
    assert_reads(LEVEL, "8");
}

static int use_the_parents_driver(void *context)
{
    (void)context;
    uas_status status = publish(SPEED, uas_double(6));
    stop();
    return status != UAS_BAD_NOT_CONNECTED;
}

Test(running, a_forked_child_neither_publishes_nor_stops_its_parents_driver)
{
    assert_good(claim("Line"));
    assert_good(publish(SPEED, uas_double(5)));
    cr_assert_eq(test_wait(test_fork(use_the_parents_driver, NULL)), 0);
    assert_reads(SPEED, "5");
}

static int start_and_stop_for_ever(void *context)
{
    (void)context;
    for (unsigned round = 0;; round++) {
        must(claim(round % 2 ? "Line" : "Line.Pump Other"));
        must(publish(SPEED, uas_double(5)));
        stop();
        if (round % 3 == 0)
            must(uas_driver_release(fixture.space, "plc"));
    }
    return 0;
}

Test(running, a_kill_at_any_moment_leaves_no_good_value_and_room_for_a_successor)
{
    test_random random = test_random_seeded(7);
    for (int round = 0; round < TEST_ROUNDS(40); round++) {
        pid_t child = test_fork(start_and_stop_for_ever, NULL);
        usleep(2000 + test_random_below(&random, 8000));
        kill(child, SIGKILL);
        cr_assert_eq(test_wait(child), 128 + SIGKILL);
        cr_assert(round == 0 || named_read(SPEED).status != UAS_GOOD);
        assert_good(claim("Line"));
        assert_reads(SPEED, "BadWaitingForInitialData");
        assert_good(publish(SPEED, uas_double(6)));
        assert_reads(SPEED, "6");
        assert_same(listed_drivers(), "plc running 3");
        stop();
    }
    assert_good(uas_check_store(fixture.space));
}

Test(running, the_example_drives_a_pump)
{
    named_object("i=85", "Pump1", false);
    add_tag("Pump1", "Pump1.Setpoint", UAS_ID_Double);
    add_tag("Pump1", "Pump1.Speed", UAS_ID_Double);
    named_commit();
    test_process example =
        test_start(NULL, TEST_ARGV(TEST_EXAMPLE_DIR "/tag_driver", fixture.name));
    test_await(strcmp(named_text("Pump1.Speed"), "0") == 0);
    assert_status(named_write("Pump1.Setpoint", uas_double(3001), NULL), UAS_BAD_OUT_OF_RANGE);
    assert_good(named_write("Pump1.Setpoint", uas_double(1000), NULL));
    test_await(named_read("Pump1.Speed").value.as.float64 > 500);
    test_finish(&example, SIGKILL);
    assert_reads("Pump1.Speed", "BadNotConnected");

    const char *shown = run_uaspace("stat", fixture.name).out;
    assert_contains(shown, "the driver \"pump\" has died, so 2 Variables read BadNotConnected");
    assert_contains(shown, "\npump    dead ");
    assert_contains(run_uaspace("stat", fixture.name, "--json").out,
                    "\"drivers\":[{\"name\":\"pump\",\"state\":\"dead\"");
}
