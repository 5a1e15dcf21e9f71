/* A driver for a simulated heater. It adds the device to a space if it is not there yet, and serves
 * its online values until it is stopped. docs/reference/devices.md explains it.
 *
 *     device_driver SPACE [MILLISECONDS]     MILLISECONDS is how long the fieldbus takes per write
 */
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <uaspace/uaspace.h>

typedef struct heater {
    _Atomic double setpoint;
    _Atomic double gain;
    struct timespec bus_time;
} heater;

static void check(uas_status status)
{
    if (uas_is_bad(status)) {
        fprintf(stderr, "device_driver: %s: %s\n", uas_status_name(status), uas_last_error());
        exit(1);
    }
}

/* DeviceType is abstract, so the batch derives a type and then adds a device of it. */
static void add_heater(uas_space *space, uint16_t di, uas_node_id id)
{
    const uas_new_node type = {.struct_size = sizeof type,
                               .node_class = UAS_CLASS_OBJECT_TYPE,
                               .id = uas_string_id(1, "HeaterType"),
                               .browse_name = uas_name(1, "HeaterType"),
                               .parent = uas_numeric_id(di, UAS_DI_DeviceType)};
    const uas_new_child serial = {sizeof serial, "SerialNumber", .value = uas_text("H-0001")};
    const size_t size = sizeof(uas_new_parameter);
    const uas_new_parameter parameters[] = {
        {size, uas_name(1, "Setpoint"), .value = uas_double(60), .group = "Configuration"},
        {size, uas_name(1, "Gain"), .value = uas_double(0.05), .group = "Configuration"},
        {size, uas_name(1, "Temperature"), .value = uas_double(0), .read_only = true},
    };
    const uas_new_device device = {.struct_size = sizeof device,
                                   .id = id,
                                   .browse_name = uas_name(1, "Heater"),
                                   .type_definition = type.id,
                                   .children = &serial,
                                   .child_count = 1,
                                   .parameters = parameters,
                                   .parameter_count = 3,
                                   .has_health = true,
                                   .has_online = true};
    uas_batch *batch = NULL;
    check(uas_batch_new(space, &batch));
    uas_batch_add_node(batch, &type);
    uas_batch_add_device(batch, &device, NULL);
    check(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
}

/* Gets each write of an online value, from any process, and each parameter of a transfer. */
static uas_status write_to_heater(void *context, uas_parameter *parameter)
{
    heater *device = context;
    bool is_gain = uas_string_equal(parameter->browse_name.name, uas_str("Gain"));
    if (!is_gain && !uas_string_equal(parameter->browse_name.name, uas_str("Setpoint")))
        return UAS_BAD_NOT_WRITABLE;
    double number = 0;
    if (!uas_variant_to_double(&parameter->value.value, &number) ||
        !(number >= 0 && number <= (is_gain ? 1 : 250))) {
        parameter->message = "Setpoint goes from 0 to 250, and Gain from 0 to 1";
        return UAS_BAD_OUT_OF_RANGE;
    }
    nanosleep(&device->bus_time, NULL);
    *(is_gain ? &device->gain : &device->setpoint) = number;
    return UAS_GOOD;
}

static void publish(uas_driver *driver, const char *name, uas_variant value)
{
    uas_handle node = 0;
    check(uas_driver_find(driver, name, &node));
    check(uas_driver_publish(driver, node, &(uas_data_value){.value = value}));
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > 3) {
        fputs("usage: device_driver SPACE [MILLISECONDS]\n", stderr);
        return 2;
    }
    long bus_ms = argc == 3 ? strtol(argv[2], NULL, 10) : 0;
    heater device = {20, 0.05, {bus_ms / 1000, bus_ms % 1000 * 1000000}};
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);

    uas_space *space = NULL;
    check(uas_attach(argv[1], NULL, &space));
    check(uas_load(space, (const char *[]){"DI"}, 1, NULL, NULL));

    const uas_driver_options options = {.struct_size = sizeof options,
                                        .device = uas_string_id(1, "Heater"),
                                        .context = &device,
                                        .write = write_to_heater};
    uas_snapshot *snapshot = NULL;
    uint16_t di = 0;
    uas_handle found = 0;
    check(uas_snapshot_begin(space, &snapshot));
    check(uas_namespace_index(snapshot, uas_str(UAS_DI_NAMESPACE_URI), &di));
    bool is_new = uas_find(snapshot, &options.device, &found) != UAS_GOOD;
    uas_snapshot_end(snapshot);
    if (is_new)
        add_heater(space, di, options.device);

    uas_driver *driver = NULL;
    double temperature = 20;
    check(uas_driver_start(space, &options, &driver));
    publish(driver, "SerialNumber", uas_text("H-0001"));
    publish(driver, "DeviceHealth", uas_int32(0));
    publish(driver, "Setpoint", uas_double(device.setpoint));
    publish(driver, "Gain", uas_double(device.gain));
    publish(driver, "Temperature", uas_double(temperature));
    puts("Driving /Objects/DeviceSet/Heater");
    fflush(stdout);
    while (sigtimedwait(&stop, NULL, &(struct timespec){0, 100000000}) < 0) {
        temperature += device.gain * (device.setpoint - temperature);
        publish(driver, "Temperature", uas_double(temperature));
        uas_set_heap_gauges(space); /* optional: shows this heap in `uaspace top` */
    }

    uas_driver_stop(driver);
    uas_detach(space);
    return 0;
}
