/* A plant with a pump, and a driver for it that does what the written values tell it. */
#ifndef TESTS_DEVICES_PUMP_H
#define TESTS_DEVICES_PUMP_H

#include <semaphore.h>

#include "tests/devices/plant.h"

/* Values by which a test tells the device what to do. */
enum {
    REFUSE = 1000,
    STALL = 2000,
    UNPLUG = 3000,
    CLAMP = 4000
};

/* Where a device waits after STALL. Child processes share it. */
extern struct gate {
    sem_t stalled;
    sem_t go_on;
} * gate;

extern uas_driver *driver;

uas_status read_device(void *context, uas_parameter *parameter);
uas_status start_driver(const char *device, uas_parameter_function *read);
uas_status publish(const char *path, uas_variant value);
pid_t fork_driver(void);
void pump_setup(void);
void pump_teardown(void);
int kill_when_stalled(void *context);

#endif
