/* What readers, recorders and writers get when a driver changes between two of their steps. */
#include <signal.h>

#include <uaspace/recording.h>

#include "engine/store/sources.h"
#include "engine/store/space.h"
#include "shm/attachment.h"
#include "tests/drivers/line.h"

TestSuite(races, .init = line_setup, .fini = line_teardown);

static const char *recorded_by(uas_recorder *recorder)
{
    const char *text = "";
    const uas_recorded_write *writes = NULL;
    size_t count = 0;
    while (uas_recorder_next(recorder, 0, &writes, &count) == UAS_GOOD) {
        for (const uas_recorded_write *write = writes; write < writes + count; write++)
            text =
                test_format("%s%s%s ", text,
                            write->value.status ? uas_status_name(write->value.status)
                                                : test_format("%g", write->value.value.as.float64),
                            write->overrun ? "!" : "");
    }
    return text;
}

Test(races, a_recorder_gives_the_pulse_that_came_just_before_the_driver_failed)
{
    uas_caller *ann = named_caller("ann", UAS_ID_WellKnownRole_Operator);
    for (int round = 0; round < 4; round++) {
        uas_recorder *recorder = NULL;
        assert_good(claim("Line"));
        assert_good(publish(SPEED, uas_double(0)));
        assert_good(uas_recorder_open(fixture.space, &recorder));
        uas_recorder_set_caller(recorder, round & 1 ? ann : NULL);
        assert_good(uas_recorder_add(recorder, named_handle(SPEED), NULL));
        assert_good(publish(SPEED, uas_double(1)));
        assert_good(publish(SPEED, uas_double(0)));
        if (round & 2)
            uas_driver_set_status(driver, UAS_BAD_NO_COMMUNICATION);
        else
            stop();
        const char *text = "";
        test_await(strstr(text = test_format("%s%s", text, recorded_by(recorder)), "Bad"));
        assert_contains(text, round & 2 ? "0 1 0 BadNoCommunication" : "0 1 0 BadNotConnected");
        uas_recorder_close(recorder);
        stop();
    }
    uas_caller_free(ann);
}

static uas_status status_by_handle(const uas_snapshot *snapshot)
{
    uas_data_value value;
    must(uas_read_handle(snapshot, named_handle(SPEED), &value));
    return value.status;
}

Test(races, single_reads_through_one_snapshot_follow_each_change_of_the_driver)
{
    uas_snapshot *snapshot = NULL;
    pid_t child = fork_driver(200);
    must(uas_snapshot_begin(fixture.space, &snapshot));
    test_await(status_by_handle(snapshot) == UAS_GOOD);
    kill(child, SIGSTOP);
    test_await(status_by_handle(snapshot) == UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE);
    kill(child, SIGKILL);
    test_wait(child);
    assert_status(status_by_handle(snapshot), UAS_BAD_NOT_CONNECTED);

    child = fork_driver(0);
    assert_good(status_by_handle(snapshot));
    kill(child, SIGKILL);
    test_wait(child);
    assert_status(status_by_handle(snapshot), UAS_BAD_NOT_CONNECTED);

    assert_good(claim("Line"));
    assert_good(publish(SPEED, uas_double(6)));
    assert_good(status_by_handle(snapshot));
    uas_driver_set_status(driver, UAS_BAD_NO_COMMUNICATION);
    assert_status(status_by_handle(snapshot), UAS_BAD_NO_COMMUNICATION);
    uas_driver_set_status(driver, UAS_GOOD);
    assert_good(status_by_handle(snapshot));
    stop();
    assert_status(status_by_handle(snapshot), UAS_BAD_NOT_CONNECTED);
    uas_snapshot_end(snapshot);
}

static const store_hooks *usual_hooks;

static void let_a_successor_start(const uas_snapshot *snapshot, uas_handle node,
                                  uas_data_value *value)
{
    fixture.space->hooks = usual_hooks;
    must(claim("Line"));
    usual_hooks->intercept_read(snapshot, node, value);
}

Test(races, a_successor_does_not_vouch_for_the_value_of_a_dead_driver)
{
    pid_t child = fork_driver(0);
    kill(child, SIGKILL);
    test_wait(child);
    usual_hooks = fixture.space->hooks;
    static store_hooks hooks;
    hooks = *usual_hooks;
    hooks.intercept_read = let_a_successor_start;
    fixture.space->hooks = &hooks;
    assert_reads(SPEED, "BadWaitingForInitialData");
}

static uas_status write_element(const char *index, double number)
{
    const uas_data_value value = {.value = uas_array(UAS_TYPE_DOUBLE, &number, 1)};
    return uas_write_with(fixture.space, named_handle(LEVEL), &value,
                          &UAS_INIT(uas_write_options, .index_range = uas_str(index)));
}

static uas_status let_another_write(const uas_snapshot *snapshot, uas_handle node,
                                    const uas_data_value *value, const uas_write_options *options,
                                    bool *done)
{
    fixture.space->hooks = usual_hooks;
    must(write_element("1", 8));
    return usual_hooks->intercept_write(snapshot, node, value, options, done);
}

Test(races, a_write_of_one_element_does_not_undo_that_of_another)
{
    named_set(LEVEL, UAS_ATTR_VALUE_RANK, uas_int32(-2));
    named_commit();
    assert_good(claim("Line"));
    assert_good(publish(LEVEL, uas_array(UAS_TYPE_DOUBLE, (const double[]){1, 2}, 2)));
    usual_hooks = fixture.space->hooks;
    static store_hooks hooks;
    hooks = *usual_hooks;
    hooks.intercept_write = let_another_write;
    fixture.space->hooks = &hooks;
    assert_good(write_element("0", 7));
    const double *numbers = named_read(LEVEL).value.as.data;
    cr_assert(numbers[0] == 7 && numbers[1] == 8, "%g, %g", numbers[0], numbers[1]);
}

Test(races, a_claim_that_meets_a_stuck_table_names_the_lock_and_its_holder)
{
    uas_space *hasty = NULL;
    uas_driver *late = NULL;
    struct source_table *table = NULL;
    const uas_claim_options options = claim_of("Line");
    assert_good(uas_attach(uas_space_name(fixture.space),
                           &UAS_INIT(uas_attach_options, .timeout_ms = 20), &hasty));
    assert_good(sources_open(&fixture.space->segment, &table));
    atomic_store(&table->lock.holder, shm_self(&fixture.space->segment));
    cr_assert_eq(uas_driver_claim(hasty, &options, &late), UAS_BAD_TIMEOUT);
    assert_contains(uas_last_error(), ") holds the driver lock of /");
    atomic_store(&table->lock.holder, 0);
    uas_detach(hasty);
}
