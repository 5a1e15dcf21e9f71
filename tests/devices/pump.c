/* The pump's device and its driver. */
#include "tests/devices/pump.h"

#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

struct gate *gate;
uas_driver *driver;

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

uas_status read_device(void *context, uas_parameter *parameter)
{
    (void)context;
    parameter->value.value = uas_double(100.0 + (double)parameter->browse_name.name.length);
    return parameter->browse_name.name.data[0] == 'L' ? UAS_BAD_SENSOR_FAILURE : UAS_GOOD;
}

uas_status start_driver(const char *device, uas_parameter_function *read)
{
    const uas_driver_options options = {sizeof options, named(device), NULL, write_device,
                                        .read = read};
    return uas_driver_start(fixture.space, &options, &driver);
}

uas_status publish(const char *path, uas_variant value)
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

pid_t fork_driver(void)
{
    pid_t child = test_fork(drive_for_ever, NULL);
    test_await(named_read("Pump.Online.ParameterSet.Speed").status == UAS_GOOD);
    return child;
}

void pump_setup(void)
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

void pump_teardown(void)
{
    uas_driver_stop(driver);
    plant_teardown();
}

int kill_when_stalled(void *context)
{
    sem_wait(&gate->stalled);
    return kill(*(pid_t *)context, SIGKILL);
}
