/* The numbers that the manual states for locks and transfers, each from both sides. */
#include <glob.h>
#include <stdio.h>

#include <uaspace/binary.h>

#include "engine/devices/host.h"
#include "engine/store/committers.h"
#include "tests/devices/plant.h"

TestSuite(limits, .init = plant_setup, .fini = plant_teardown);

static const char *numbered(size_t number)
{
    return test_format("D%zu", number);
}

static void add_devices(size_t count, bool has_online)
{
    const uas_new_parameter speed = {sizeof speed, uas_name(1, "Speed"), .value = uas_double(1)};
    for (size_t i = 0; i < count; i++)
        must(add_device(numbered(i), (uas_new_device){.has_online = has_online,
                                                      .parameters = &speed,
                                                      .parameter_count = 1}));
    named_commit();
}

Test(limits, locks)
{
    add_devices(2049, false);
    for (size_t i = 0; i < 2048; i++)
        cr_assert_eq(init_lock(numbered(i), ann), 0);
    const uas_variant context = uas_text("test");
    cr_assert(uas_is_bad(
        call_di(numbered(2048), "Lock", UAS_DI_LockingServicesType_InitLock, &context, 1, ann)
            .status));
    assert_error_mentions("2048");
    cr_assert_eq(exit_lock(numbered(0), ann), 0);
    cr_assert_eq(init_lock(numbered(2048), ann), 0);
}

static size_t builtin_threads(void)
{
    glob_t found = {0};
    size_t count = 0;
    cr_assert_eq(glob("/proc/self/task/*/comm", 0, NULL, &found), 0);
    for (size_t i = 0; i < found.gl_pathc; i++) {
        char name[32] = "";
        FILE *file = fopen(found.gl_pathv[i], "re"); /* unless that thread has ended */
        count += file && fgets(name, sizeof name, file) && strcmp(name, "uaspace-builtin\n") == 0;
        if (file)
            (void)fclose(file);
    }
    globfree(&found);
    return count;
}

Test(limits, methods_of_locks_that_a_queue_runs_at_once)
{
    add_devices(36, false);
    cr_assert(init_lock("D0", ann) == 0 && exit_lock("D0", ann) == 0);
    uas_space *patient = NULL;
    uas_call_queue *queue = NULL;
    must(uas_attach(fixture.name,
                    &UAS_INIT(uas_attach_options, .timeout_ms = TEST_PATIENCE_SECONDS * 1000),
                    &patient));
    must(uas_call_queue_open(patient, &queue));
    must(store_lock(fixture.space));
    const uas_variant context = uas_text("test");
    const uas_node_id role = uas_numeric_id(0, UAS_ID_WellKnownRole_Operator);
    for (size_t i = 0; i < 36; i++) {
        uas_caller *caller = NULL;
        must(uas_caller_new(patient, &UAS_INIT(uas_identity, .roles = &role, .role_count = 1),
                            &caller));
        const uas_call_request request = {sizeof request,
                                          named(test_format("D%zu.Lock", i)),
                                          DI(LockingServicesType_InitLock),
                                          &context,
                                          1,
                                          caller,
                                          TEST_PATIENCE_SECONDS * 1000};
        must(uas_call_start(queue, &request, NULL));
        uas_caller_free(caller);
    }
    assert_settles_at(builtin_threads, 32);
    store_unlock(fixture.space);
    for (size_t i = 0; i < 36; i++) {
        void *unused;
        uas_call_result result;
        test_await(uas_call_queue_next(queue, &unused, &result));
        assert_good(result.status);
    }
    uas_call_queue_close(queue);
    uas_detach(patient);
}

/* Transfers */

typedef struct result_set {
    bool is_there;
    bool is_last;
    size_t size;
} result_set;

static result_set first_set(const char *device, int32_t id)
{
    const uas_variant inputs[] = {uas_int32(id), uas_int32(0), uas_int32(0), uas_boolean(false)};
    const uas_call_result result = call_di(
        device, "Transfer", UAS_DI_TransferServicesType_FetchTransferResultData, inputs, 4, ann);
    must(result.status);
    uas_scalar data;
    must(uas_variant_get(&result.outputs[0], UAS_TYPE_EXTENSION_OBJECT, &data));
    const uas_extension_object *object = &data.as.extension_object;
    return (result_set){object->type_id.as.numeric ==
                            UAS_DI_TransferResultDataDataType_Encoding_DefaultBinary,
                        object->body.data[sizeof(int32_t)] != 0, object->body.length};
}

static uas_status take_value(void *context, uas_parameter *parameter)
{
    (void)context, (void)parameter;
    return UAS_GOOD;
}

static volatile struct transfer_slot *slot_of_transfer(int32_t id)
{
    di_host host;
    cr_assert(host_find(fixture.space, &host));
    size_t index = 0;
    while (index < MAX_TRANSFERS - 1 && host.shared->transfers[index].id != id)
        index++;
    cr_assert_eq(host.shared->transfers[index].id, id);
    return &host.shared->transfers[index];
}

/* Runs a transfer to its end without fetching anything, and gives its id. */
static int32_t transfer_to(const char *device)
{
    uas_driver *driver = NULL;
    must(uas_driver_start(
        fixture.space, &UAS_INIT(uas_driver_options, .device = named(device), .write = take_value),
        &driver));
    cr_assert_eq(init_lock(device, ann), 0);
    const uas_call_result result =
        call_di(device, "Transfer", UAS_DI_TransferServicesType_TransferToDevice, NULL, 0, ann);
    must(result.status);
    const int32_t id = result.outputs[0].as.int32;
    test_await(slot_of_transfer(id)->ended);
    uas_driver_stop(driver);
    return id;
}

#ifndef UASPACE_SANITIZED /* there it takes too long */
Test(limits, transfers_whose_results_are_kept)
{
    add_devices(1025, true);
    int32_t ids[1025];
    for (size_t i = 0; i < 1024; i++)
        ids[i] = transfer_to(numbered(i));
    cr_assert(first_set("D0", ids[0]).is_there);
    ids[1024] = transfer_to(numbered(1024));
    cr_assert(!first_set("D0", ids[0]).is_there);
    cr_assert(first_set("D1", ids[1]).is_there && first_set("D1024", ids[1024]).is_there);
}
#endif

Test(limits, time_for_which_results_are_kept)
{
    add_devices(1, true);
    const int32_t id = transfer_to("D0");
    slot_of_transfer(id)->ended = shm_clock() - SHM_MILLISECOND * 1000 * 540;
    cr_assert(first_set("D0", id).is_there);
    slot_of_transfer(id)->ended = shm_clock() - SHM_MILLISECOND * 1000 * 601;
    cr_assert(!first_set("D0", id).is_there);
}

static result_set first_set_of_long_names(const char *device, size_t count)
{
    uas_new_parameter *parameters = test_keep(calloc(count, sizeof *parameters));
    for (size_t i = 0; i < count; i++)
        parameters[i] =
            UAS_INIT(uas_new_parameter, .browse_name = uas_name(1, test_format("%0500zu", i)),
                     .value = uas_double(1));
    must(add_device(
        device,
        (uas_new_device){.has_online = true, .parameters = parameters, .parameter_count = count}));
    named_commit();
    return first_set(device, transfer_to(device));
}

Test(limits, size_of_a_result_set)
{
    const result_set whole = first_set_of_long_names("A", 485),
                     cut = first_set_of_long_names("B", 520);
    cr_assert(whole.is_last && whole.size > 250 << 10, "%zu bytes", whole.size);
    cr_assert(!cut.is_last && cut.size < 257 << 10, "%zu bytes", cut.size);
}

#ifndef UASPACE_SANITIZED /* there it takes too long */

static uas_status hang_up(void *context, uas_parameter *parameter)
{
    (void)context, (void)parameter;
    return UAS_BAD_NOT_CONNECTED;
}

static uas_node_id add_part(uas_node_id parent, uas_qualified_name name, uint32_t node_class)
{
    static uint32_t number;
    const uint32_t type =
        node_class == UAS_CLASS_OBJECT ? UAS_ID_BaseObjectType : UAS_ID_BaseDataVariableType;
    const uas_node_id id = uas_numeric_id(1, ++number);
    must(
        uas_batch_add_node(named_batch(), &UAS_INIT(uas_new_node, .node_class = node_class,
                                                    .id = id, .browse_name = name, .parent = parent,
                                                    .reference_type = named("i=47"),
                                                    .type_definition = uas_numeric_id(0, type))));
    return id;
}

/* Adds a part to D with the first `count` of its parameters. All parts share their online side. */
static void add_parameters(const char *name, const uas_new_parameter *parameters, size_t count)
{
    const uas_node_id online = add_part(named("D.Online"), uas_name(1, name), UAS_CLASS_OBJECT),
                      offline = add_part(named("D"), uas_name(1, name), UAS_CLASS_OBJECT),
                      set = add_part(offline, uas_name(2, "ParameterSet"), UAS_CLASS_OBJECT),
                      shared = named("D.Online.ParameterSet"), has_component = named("i=47");
    must(uas_batch_add_reference(named_batch(), &online, &has_component, &shared));
    for (size_t i = 0; i < count; i++)
        add_part(set, parameters[i].browse_name, UAS_CLASS_VARIABLE);
}

static uas_status start_transfer(void)
{
    uas_driver *driver = NULL;
    must(uas_driver_start(fixture.space,
                          &UAS_INIT(uas_driver_options, .device = named("D"), .write = hang_up),
                          &driver));
    const uas_status status =
        call_di("D", "Transfer", UAS_DI_TransferServicesType_TransferToDevice, NULL, 0, ann).status;
    uas_driver_stop(driver);
    return status;
}

Test(limits, parameters_of_a_transfer)
{
    uas_new_parameter *parameters = test_keep(calloc(1024, sizeof *parameters));
    for (size_t i = 0; i < 1024; i++)
        parameters[i] = UAS_INIT(uas_new_parameter, .browse_name = uas_name(1, numbered(i)),
                                 .value = uas_double(1));
    must(add_device(
        "D",
        (uas_new_device){.has_online = true, .parameters = parameters, .parameter_count = 1024}));
    for (size_t i = 1; i < 1024; i++)
        add_parameters(numbered(i), parameters, 1024);
    named_commit();
    cr_assert_eq(init_lock("D", ann), 0);
    assert_good(start_transfer());
    add_parameters("More", parameters, 1);
    cr_assert_eq(exit_lock("D", ann), 0);
    named_commit();
    cr_assert_eq(init_lock("D", ann), 0);
    assert_status(start_transfer(), UAS_BAD_TOO_MANY_OPERATIONS);
}

#endif
