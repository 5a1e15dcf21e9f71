/* The driver of a device (Part 100, 7.3): a driver that claims its online values, and runs its
 * transfers. */
#ifndef ENGINE_DEVICES_DRIVER_H
#define ENGINE_DEVICES_DRIVER_H

#include <uaspace/devices.h>

#include "engine/devices/di.h"
#include "engine/devices/host.h"
#include "engine/drivers/driver.h"

/* The first input of a call to it. The second is the Session that holds the lock, and the result is
 * the TransferID. */
typedef enum transfer_request {
    REQUEST_TO_DEVICE = REQUEST_WRITE + 1,
    REQUEST_FROM_DEVICE
} transfer_request;

typedef struct device_driver {
    uas_driver base;
    di_host host;
    uas_handle device;
    uas_parameter_function *read;
    pthread_t transferrer; /* of the last transfer, which joins that of the one before */
    bool has_transferrer;
} device_driver;

/* Whether a living driver serves the twin of `device`. Makes no system call. */
bool is_connected(const di_model *di, uas_handle device);

/* Makes OnlineAccess count as written, if it has changed since that was last done. */
uas_status online_announce(const di_host *host);

/* Makes a batch that no lock binds. */
uas_status driver_new_batch(const device_driver *driver, uas_batch **batch);

/* Starts a transfer on a thread of its own, for a Session that holds the lock. */
uas_status transfer_start(device_driver *driver, bool to_device, uint64_t session, int32_t *id);

#endif
