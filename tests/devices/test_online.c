/* Drivers, online values and transfers (Part 100, 7.3 and 8.2). */
#include <pthread.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/binary.h>
#include <uaspace/check.h>
#include <uaspace/write.h>

#include "engine/devices/host.h"
#include "engine/store/committers.h"
#include "tests/devices/plant.h"

#define TO_DEVICE   UAS_DI_TransferServicesType_TransferToDevice
#define FROM_DEVICE UAS_DI_TransferServicesType_TransferFromDevice

/* Values by which a test tells the device what to do. */
enum {
    REFUSE = 1000,
    STALL = 2000,
    UNPLUG = 3000,
    CLAMP = 4000
};

static struct {
    sem_t stalled;
    sem_t go_on;
} * gate;

static uas_driver *driver;

static uas_status write_device(void *context, uas_parameter *parameter)
{
    (void)context;
    double number = 0;
    uas_variant_to_double(&parameter->value.value, &number);
    if (number == STALL) {
        sem_post(&gate->stalled);
        sem_wait(&gate->go_on);
    }
    if (number == CLAMP)
        parameter->value.value = uas_double(99);
    parameter->message = number == UNPLUG ? "cable" : "too much";
    return number == REFUSE   ? UAS_BAD_OUT_OF_RANGE
           : number == UNPLUG ? UAS_BAD_NO_COMMUNICATION
                              : UAS_GOOD;
}

static uas_status read_device(void *context, uas_parameter *parameter)
{
    (void)context;
    parameter->value.value = uas_double(100.0 + (double)parameter->browse_name.name.length);
    return parameter->browse_name.name.data[0] == 'L' ? UAS_BAD_SENSOR_FAILURE : UAS_GOOD;
}

static uas_status start_driver(const char *device, uas_parameter_function *read)
{
    const uas_driver_options options = {sizeof options, named(device), NULL, write_device,
                                        .read = read};
    return uas_driver_start(fixture.space, &options, &driver);
}

static uas_status publish(const char *path, uas_variant value)
{
    uas_handle node = 0;
    must(uas_driver_find(driver, path, &node));
    return uas_driver_publish(driver, node, &(uas_data_value){.value = value});
}

static int drive_for_ever(void *context)
{
    (void)context;
    must(start_driver("Pump", read_device));
    must(publish("Speed", uas_double(5)));
    return pause();
}

static pid_t fork_driver(void)
{
    pid_t child = test_fork(drive_for_ever, NULL);
    test_await(named_read("Pump.Online.ParameterSet.Speed").status == UAS_GOOD);
    return child;
}

static void setup(void)
{
    plant_setup();
    gate = mmap(NULL, sizeof *gate, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    sem_init(&gate->stalled, 1, 0);
    sem_init(&gate->go_on, 1, 0);
    const uas_node_id input = named("InputType");
    must(add_device("Pump", (uas_new_device){.has_online = true,
                                             .has_health = true,
                                             .block_types = &input,
                                             .block_type_count = 1}));
    named_commit();
}

static void teardown(void)
{
    uas_driver_stop(driver);
    plant_teardown();
}

static bool has_online_access(void)
{
    return di_value(DI(DeviceTopology_OnlineAccess)).as.boolean;
}

TestSuite(online, .init = setup, .fini = teardown);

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

static int kill_when_stalled(void *context)
{
    sem_wait(&gate->stalled);
    return kill(*(pid_t *)context, SIGKILL);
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

/* Transfers */

TestSuite(transfers, .init = setup, .fini = teardown);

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
