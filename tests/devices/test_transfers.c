/* Transfers to and from a device (Part 100, 8.2). */
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/binary.h>
#include <uaspace/check.h>
#include <uaspace/write.h>

#include "engine/devices/host.h"
#include "engine/store/committers.h"
#include "tests/devices/pump.h"

#define TO_DEVICE   UAS_DI_TransferServicesType_TransferToDevice
#define FROM_DEVICE UAS_DI_TransferServicesType_TransferFromDevice

TestSuite(transfers, .init = pump_setup, .fini = pump_teardown);

/* Gives the TransferID, or the InitTransferStatus if that is not 0. */
static int32_t start_transfer(uint32_t method, const uas_caller *caller)
{
    uas_call_result result = call_di("Pump", "Transfer", method, NULL, 0, caller);
    must(result.status);
    return result.outputs[1].as.int32 ? result.outputs[1].as.int32 : result.outputs[0].as.int32;
}

/* One fetch by an Operator who holds no lock: "2 end ParameterSet/Speed=Good", "error -3 why", or
 * the name of the call's status. */
static const char *fetch(int32_t id, int32_t sequence, int32_t most, bool omit_good)
{
    const uas_variant inputs[] = {uas_int32(id), uas_int32(sequence), uas_int32(most),
                                  uas_boolean(omit_good)};
    uas_call_result result = call_di(
        "Pump", "Transfer", UAS_DI_TransferServicesType_FetchTransferResultData, inputs, 4, bob);
    if (result.status != UAS_GOOD)
        return uas_status_name(result.status);
    uas_scalar data;
    uas_variant_get(&result.outputs[0], UAS_TYPE_EXTENSION_OBJECT, &data);
    const uas_extension_object *object = &data.as.extension_object;
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    const char *text = test_format("%d", uas_decode_int32(&in));
    uas_diagnostic_info why;
    if (object->type_id.as.numeric == UAS_DI_TransferResultErrorDataType_Encoding_DefaultBinary) {
        uas_decode_diagnostic_info(&in, &why);
        return test_format("error %s %.*s", text, (int)why.additional_info.length,
                           why.additional_info.data);
    }
    text = test_format("%s%s", text, uas_decode_boolean(&in) ? " end" : "");
    for (uint32_t left = uas_decode_length(&in, 1); left > 0; left--) {
        for (uint32_t steps = uas_decode_length(&in, 1), i = 0; i < steps; i++) {
            uas_qualified_name step;
            uas_decode_qualified_name(&in, &step);
            text =
                test_format("%s%s%.*s", text, i ? "/" : " ", (int)step.name.length, step.name.data);
        }
        text = test_format("%s=%s", text, uas_status_name(uas_decode_uint32(&in)));
        uas_decode_diagnostic_info(&in, &why);
    }
    return in.status == UAS_GOOD && uas_decoder_left(&in) == 0 ? text : "malformed";
}

/* Fetches as a client does, up to the end or an error, and joins what came. */
static const char *fetch_all(int32_t id, bool omit_good)
{
    const char *all = "";
    double since = test_seconds();
    for (int32_t sequence = 0;; test_pause(since, "the end of the transfer")) {
        char *rest = NULL;
        const char *set = fetch(id, sequence, 0, omit_good);
        sequence = (int32_t)strtol(set, &rest, 10);
        bool is_end = strncmp(rest, " end", 4) == 0;
        all = test_format("%s%s%s", all, sequence ? "" : " ", rest + (is_end ? 4 : 0));
        if (is_end || sequence == 0)
            return all + (*all == ' ');
    }
}

static void set_offline(double speed, double limit)
{
    must(write_speed("Pump", speed, ann));
    must(named_write("Pump.ParameterSet.Limit", uas_double(limit), ann));
}

Test(transfers, a_transfer_needs_the_lock_and_a_driver)
{
    assert_contains(fetch(1, 0, 0, false), "error -1");
    cr_assert_eq(start_transfer(TO_DEVICE, ann), -1);
    cr_assert_eq(init_lock("Pump", ann), 0);
    cr_assert_eq(start_transfer(TO_DEVICE, ann), -2);
    cr_assert_eq(start_transfer(FROM_DEVICE, ann), -2);
    assert_good(start_driver("Pump", NULL));
    cr_assert_eq(start_transfer(TO_DEVICE, bob), -1);
    cr_assert_gt(start_transfer(TO_DEVICE, ann), 0);
}

Test(transfers, writable_parameters_go_to_the_device_each_with_its_result)
{
    assert_good(add_device("AI1", (uas_new_device){.parent = named("Pump.Blocks"),
                                                   .has_online = true,
                                                   .type_definition = named("InputType")}));
    named_commit();
    fork_driver();
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(REFUSE, 33);
    assert_same(fetch_all(start_transfer(TO_DEVICE, ann), false),
                "ParameterSet/Speed=BadOutOfRange ParameterSet/Limit=Good "
                "Blocks/AI1/ParameterSet/Speed=Good Blocks/AI1/ParameterSet/Limit=Good");
    assert_same(named_text("Pump.Online.ParameterSet.Speed"), "5");
    assert_same(named_text("Pump.Online.ParameterSet.Limit"), "33");
    assert_same(named_text("AI1.Online.ParameterSet.Limit"), "20");
    assert_same(fetch_all(start_transfer(TO_DEVICE, ann), true),
                "ParameterSet/Speed=BadOutOfRange");
}

Test(transfers, values_from_the_device_arrive_in_one_commit)
{
    fork_driver();
    cr_assert_eq(init_lock("Pump", ann), 0);
    assert_same(
        fetch_all(start_transfer(FROM_DEVICE, ann), false),
        "ParameterSet/Speed=Good ParameterSet/Limit=BadSensorFailure ParameterSet/Flow=Good");
    assert_same(named_text("Pump.ParameterSet.Speed"), "105");
    assert_same(named_text("Pump.ParameterSet.Limit"), "20");
    assert_same(named_text("Pump.ParameterSet.Flow"), "104");
    assert_same(named_text("Pump.RevisionCounter"), "1");
}

Test(transfers, without_a_read_function_the_published_values_are_taken)
{
    assert_good(start_driver("Pump", NULL));
    assert_good(publish("Speed", uas_double(6)));
    assert_good(publish("Flow", uas_double(7)));
    cr_assert_eq(init_lock("Pump", ann), 0);
    assert_same(fetch_all(start_transfer(FROM_DEVICE, ann), true),
                "ParameterSet/Limit=BadWaitingForInitialData");
    assert_same(named_text("Pump.ParameterSet.Speed"), "6");
}

Test(transfers, results_come_in_pages_that_can_be_sent_again_after_the_session)
{
    assert_good(start_driver("Pump", read_device));
    cr_assert_eq(init_lock("Pump", ann), 0);
    int32_t id = start_transfer(FROM_DEVICE, ann);
    test_await(strcmp(fetch(id, 0, 1, false), "1") != 0);
    uas_driver_stop(driver);
    driver = NULL;
    uas_caller_free(ann);
    ann = NULL;

    assert_same(fetch(id, 0, 0, false), "1 ParameterSet/Speed=Good");
    assert_same(fetch(id, 7, 1, false), "BadSequenceNumberUnknown");
    assert_same(fetch(id, 1, -1, false), "BadInvalidArgument");
    assert_same(fetch(id, 1, 1, false), "2 ParameterSet/Limit=BadSensorFailure");
    assert_same(fetch(id, 0, 1, false), "2 ParameterSet/Limit=BadSensorFailure");
    assert_same(fetch(id, 2, 1, false), "3 end ParameterSet/Flow=Good");
    assert_same(fetch(id, 0, 1, false), "3 end ParameterSet/Flow=Good");
    assert_same(fetch(id, 3, 1, false), "BadNothingToDo");
    assert_contains(fetch(id, 0, 1, false), "error -1");
}

Test(transfers, a_driver_killed_midway_leaves_what_it_did_and_a_device_error)
{
    pid_t child = fork_driver();
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(1, STALL);
    int32_t id = start_transfer(TO_DEVICE, ann);
    sem_wait(&gate->stalled);
    assert_same(fetch(id, 0, 0, false), "1 ParameterSet/Speed=Good");
    assert_same(fetch(id, 1, 0, false), "2");
    kill(child, SIGKILL);
    test_wait(child);
    assert_same(fetch(id, 2, 0, false), "error -3 the driver died during the transfer");
    assert_contains(fetch(id, 0, 0, false), "error -1");
    cr_assert_eq(start_transfer(TO_DEVICE, ann), -2);
    assert_good(uas_check_store(fixture.space));
}

Test(transfers, a_lost_device_ends_the_transfer_with_the_drivers_words)
{
    assert_good(start_driver("Pump", NULL));
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(1, UNPLUG);
    assert_same(fetch_all(start_transfer(TO_DEVICE, ann), false),
                "ParameterSet/Speed=Good error -3 BadNoCommunication at Limit: cable");
}

Test(transfers, a_transfer_gives_way_to_a_newer_one_and_to_the_next_holder)
{
    assert_good(start_driver("Pump", NULL));
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(STALL, 1);
    int32_t first = start_transfer(TO_DEVICE, ann);
    sem_wait(&gate->stalled);
    int32_t second = start_transfer(TO_DEVICE, ann);
    assert_contains(fetch(first, 0, 0, false), "error -1");
    sem_post(&gate->go_on);
    sem_wait(&gate->stalled);
    cr_assert(break_lock("Pump", NULL) == 0 && init_lock("Pump", bob) == 0);
    sem_post(&gate->go_on);
    assert_contains(fetch_all(second, false), "ParameterSet/Speed=Good error -2");
    assert_same(named_text("Pump.Online.ParameterSet.Limit"), "BadWaitingForInitialData");
}

Test(transfers, a_transfer_gives_way_to_the_holder_of_a_block)
{
    assert_good(add_device("AI1", (uas_new_device){.parent = named("Pump.Blocks"),
                                                   .has_online = true,
                                                   .type_definition = named("InputType")}));
    named_commit();
    assert_good(start_driver("Pump", NULL));
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(STALL, 1);
    int32_t id = start_transfer(TO_DEVICE, ann);
    sem_wait(&gate->stalled);
    cr_assert(exit_lock("Pump", ann) == 0 && init_lock("AI1", bob) == 0);
    sem_post(&gate->go_on);
    assert_contains(fetch_all(id, false), "ParameterSet/Limit=Good error -2");
    assert_same(named_text("AI1.Online.ParameterSet.Speed"), "BadWaitingForInitialData");
}

static uas_status read_and_stall_at_the_last(void *context, uas_parameter *parameter)
{
    if (uas_string_equal(parameter->browse_name.name, uas_str("Flow"))) {
        sem_post(&gate->stalled);
        sem_wait(&gate->go_on);
    }
    return read_device(context, parameter);
}

static bool is_committing(void)
{
    struct committers *committers = fixture.space->committers;
    pthread_mutex_lock(&committers->mutex);
    bool has_leader = committers->has_leader;
    pthread_mutex_unlock(&committers->mutex);
    return has_leader;
}

Test(transfers, values_from_the_device_give_way_to_a_lock_taken_just_before_their_commit)
{
    assert_good(start_driver("Pump", read_and_stall_at_the_last));
    cr_assert_eq(init_lock("Pump", ann), 0);
    int32_t id = start_transfer(FROM_DEVICE, ann);
    shm_claim bobs = {named_handle("Pump"), uas_caller_session(bob), INT64_MAX, NULL};
    di_host host;
    cr_assert(host_find(fixture.space, &host));
    sem_wait(&gate->stalled);

    /* What the commit of an InitLock does, while the transfer's waits behind it. */
    assert_good(store_lock(fixture.space));
    sem_post(&gate->go_on);
    test_await(is_committing());
    cr_assert(shm_claim_put(&host.locks, &bobs));
    store_unlock(fixture.space);
    assert_contains(fetch_all(id, false), "error -2");
    assert_same(named_text("Pump.ParameterSet.Speed"), "10");
}

static void *stop_driver(void *stopped)
{
    uas_driver_stop(stopped);
    return NULL;
}

Test(transfers, stopping_a_driver_ends_its_transfer_even_if_another_has_taken_over)
{
    assert_good(start_driver("Pump", NULL));
    cr_assert_eq(init_lock("Pump", ann), 0);
    set_offline(STALL, 1);
    int32_t id = start_transfer(TO_DEVICE, ann);
    sem_wait(&gate->stalled);
    pthread_t stopper;
    cr_assert_eq(pthread_create(&stopper, NULL, stop_driver, driver), 0);
    test_await(start_driver("Pump", NULL) == UAS_GOOD);
    sem_post(&gate->go_on);
    pthread_join(stopper, NULL);
    assert_contains(fetch_all(id, false), "ParameterSet/Speed=Good error -2");
    assert_same(named_text("Pump.Online.ParameterSet.Limit"), "BadWaitingForInitialData");
}

/* Through a queue, as a server calls. A call's name is its context. */

static void enqueue(uas_call_queue *queue, char *name, uint32_t method, const uas_caller *caller,
                    uint32_t timeout_ms)
{
    const uas_variant context = uas_text("test");
    const uas_call_request request = {sizeof request,
                                      named(method == TO_DEVICE ? "Pump.Transfer" : "Pump.Lock"),
                                      uas_numeric_id(2, method),
                                      &context,
                                      method == UAS_DI_LockingServicesType_InitLock ? 1 : 0,
                                      caller,
                                      timeout_ms ? timeout_ms : TEST_PATIENCE_SECONDS * 1000};
    must(uas_call_start(queue, &request, name));
}

/* The next result: its name, and its last output or its status. */
static const char *dequeue(uas_call_queue *queue)
{
    void *name = NULL;
    uas_call_result result;
    test_await(uas_call_queue_next(queue, &name, &result));
    if (result.status != UAS_GOOD)
        return test_format("%s %s", (char *)name, uas_status_name(result.status));
    return test_format("%s %d", (char *)name, result.outputs[result.output_count - 1].as.int32);
}

Test(transfers, a_stopped_driver_holds_up_only_its_callers_session_and_only_until_the_timeout)
{
    pid_t child = fork_driver();
    cr_assert_eq(init_lock("Pump", ann), 0);
    kill(child, SIGSTOP);
    waitpid(child, NULL, WUNTRACED);
    uas_call_queue *queue = NULL;
    assert_good(uas_call_queue_open(fixture.space, &queue));
    enqueue(queue, test_format("hurried"), TO_DEVICE, ann, 50);
    assert_same(dequeue(queue), "hurried BadTimeout");

    enqueue(queue, test_format("transfer"), TO_DEVICE, ann, 0);
    enqueue(queue, test_format("late"), UAS_DI_LockingServicesType_ExitLock, ann, 50);
    enqueue(queue, test_format("exit"), UAS_DI_LockingServicesType_ExitLock, ann, 0);
    assert_same(dequeue(queue), "late BadTimeout");
    enqueue(queue, test_format("other"), UAS_DI_LockingServicesType_InitLock, bob, 0);
    assert_same(dequeue(queue), "other -1");
    kill(child, SIGCONT);
    assert_same(dequeue(queue), "transfer 0");
    assert_same(dequeue(queue), "exit 0");
    uas_call_queue_close(queue);
}

Test(transfers, an_init_lock_that_a_commit_holds_up_stops_no_other_call_and_takes_no_lock_late)
{
    uas_call_queue *queue = NULL;
    assert_good(uas_call_queue_open(fixture.space, &queue));
    cr_assert(init_lock("Pump", ann) == 0 && exit_lock("Pump", ann) == 0);
    assert_good(store_lock(fixture.space));
    enqueue(queue, test_format("init"), UAS_DI_LockingServicesType_InitLock, ann, 100);
    enqueue(queue, test_format("other"), UAS_DI_LockingServicesType_RenewLock, bob, 0);
    const char *first = dequeue(queue);
    usleep(100000);
    store_unlock(fixture.space);
    /* On a slow machine, InitLock times out before it has begun to wait. */
    const char *both = test_format("%s, %s", first, dequeue(queue));
    assert_contains(both, "other -1");
    assert_contains(both, "init BadTimeout");
    cr_assert_eq(init_lock("Pump", bob), 0);
    uas_call_queue_close(queue);
}

Test(transfers, a_queue_runs_the_methods_of_more_sessions_than_it_has_threads_and_closes_midway)
{
    uas_call_queue *queue = NULL;
    assert_good(uas_call_queue_open(fixture.space, &queue));
    for (int i = 0; i < 80; i++) {
        uas_caller *caller = named_caller("many", UAS_ID_WellKnownRole_Operator);
        for (int j = 0; j < 4; j++)
            enqueue(queue, test_format("renew"), UAS_DI_LockingServicesType_RenewLock, caller, 0);
        uas_caller_free(caller);
    }
    for (int i = 0; i < 200; i++)
        assert_same(dequeue(queue), "renew -1");
    uas_call_queue_close(queue);
}
