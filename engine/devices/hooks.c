/* Where reads, writes and calls meet the device model. A Variable comes here if it is under a lock,
 * or has a ValueSource. Two of those are not a driver's: LockingServicesType for a Property of a
 * Lock, and DeviceTopology for OnlineAccess. */
#include "engine/devices/locks.h"
#include "engine/devices/transfer_methods.h"
#include "engine/drivers/claims.h"
#include "engine/layers.h"

static bool has_source(const uas_snapshot *snapshot, uas_handle node)
{
    const shape *shape = node_shape(snapshot, node);
    return shape && shape_has(shape, UAS_ATTR_VALUE_SOURCE);
}

static bool is_topology(const di_model *di, uas_handle node)
{
    uas_node_id id = uas_node_id_of(&di->snapshot, node);
    uas_node_id topology = uas_numeric_id(di->nodes.index, UAS_DI_DeviceTopology);
    return uas_node_id_equal(&id, &topology);
}

bool devices_intercept_read(const uas_snapshot *snapshot, uas_handle node, uas_data_value *value)
{
    di_model di;
    if (!has_source(snapshot, node) || !di_open(snapshot, &di))
        return false;
    uas_handle source = di_value_source(&di, node);
    if (source == di.nodes.lock_type) {
        lock_read(&di, node, value);
    } else if (is_topology(&di, source)) {
        di_host host;
        bool any = host_find(snapshot->space, &host) &&
                   shm_beacons_have_load(&snapshot->space->segment, host.beacons);
        uas_date_time now = uas_now();
        *value =
            (uas_data_value){.value = uas_boolean(any), .source_time = now, .server_time = now};
    } else {
        return false;
    }
    return true;
}

uas_status devices_admit_write(const uas_snapshot *snapshot, uas_handle node,
                               const uas_caller *caller)
{
    di_model di;
    di_host host;
    if (!di_open(snapshot, &di))
        return UAS_GOOD;
    uas_handle source = di_value_source(&di, node);
    if (source == di.nodes.lock_type || is_topology(&di, source))
        return fail(UAS_BAD_NOT_WRITABLE, "the space keeps the value of %s",
                    label_of(snapshot, node).text);
    if (!host_find(snapshot->space, &host))
        return UAS_GOOD;
    return lock_admit(&di, &host, node, host_session(snapshot->space, caller), NULL);
}

static bool has_named_driver(const uas_snapshot *snapshot, uas_handle node)
{
    const uas_string source = source_in(snapshot, node);
    return source.data && source_is_named(source);
}

/* A driver that has the Properties of a Lock keeps that lock itself, as the copy of another
 * server's device does. */
static bool is_drivers_service(const di_model *di, uas_handle object, di_kind kind)
{
    const uas_snapshot *snapshot = &di->snapshot;
    if (!has_named_driver(snapshot, object))
        return false;
    const uas_qualified_name locked = uas_name(di->nodes.index, "Locked");
    return kind == DI_TRANSFER ||
           has_named_driver(snapshot, node_child(snapshot, object, di->nodes.has_property, locked));
}

uas_status devices_before_call(const uas_snapshot *snapshot, const uas_caller *caller,
                               uas_handle object, uas_handle method, builtin_method **builtin)
{
    di_model di;
    di_host host;
    if (!di_open(snapshot, &di))
        return UAS_GOOD;
    di_kind kind = di_kind_of(&di, object);
    if ((kind == DI_LOCK || kind == DI_TRANSFER) && is_drivers_service(&di, object, kind))
        return UAS_GOOD;
    if (kind == DI_LOCK)
        *builtin = lock_method(&di, method);
    else if (kind == DI_TRANSFER)
        *builtin = transfer_method(&di, method);
    if (*builtin || !host_find(snapshot->space, &host))
        return UAS_GOOD;
    return lock_admit(&di, &host, object, host_session(snapshot->space, caller), NULL);
}
