/* The driver of a device. A twin's Variables have the device as their ValueSource, whether or not
 * it has a driver. Those of a device without a twin are claimed by name, as any driver's are. */
#include "engine/devices/driver.h"

#include <stdlib.h>

#include <uaspace/text.h>

#include "engine/devices/scope.h"
#include "engine/model/scratch.h"
#include "engine/types/lexical.h"
#include "engine/types/options.h"

bool is_connected(const di_model *di, uas_handle device)
{
    const uas_node_id id = uas_node_id_of(&di->snapshot, device);
    return driver_is_running(di->snapshot.space, &id);
}

uas_status online_announce(const di_host *host)
{
    const uint32_t is_online = shm_beacons_have_load(&host->space->segment, host->beacons);
    if (atomic_exchange(&host->shared->was_online, is_online) == is_online)
        return UAS_GOOD;
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(host->space, NULL, &snapshot, &di, NULL);
    uas_handle property = status == UAS_GOOD ? di_node(&di, UAS_DI_DeviceTopology_OnlineAccess) : 0;
    uas_snapshot_end(snapshot);
    return property ? store_write(host->space, property, &(uas_data_value){0}) : status;
}

uas_status driver_new_batch(const device_driver *driver, uas_batch **batch)
{
    TRY(uas_batch_new(driver->host.space, batch));
    (*batch)->privileged = true;
    return UAS_GOOD;
}

/* Finding and publishing */

/* Whether `node` is a Variable for this driver to publish. */
static bool serves(const device_driver *driver, const di_model *di, uas_handle node)
{
    const shape *shape = node_shape(&di->snapshot, node);
    if (!shape || shape->node_class != UAS_CLASS_VARIABLE)
        return false;
    if (shape_has(shape, UAS_ATTR_VALUE_SOURCE))
        return uas_string_equal(shape_source(shape), driver->base.source);
    di_place place = di_place_of(di, node);
    if (place.driven || place.is_service ||
        names_equal(node_name(&di->snapshot, node), uas_name(0, "NodeVersion")))
        return false;
    for (unsigned depth = 0; node && node != driver->device && depth < MAX_PART_DEPTH; depth++)
        node = di_whole_of(di, node);
    return node == driver->device;
}

/* Follows a path on both sides at once, since a block may have a twin of its own. */
static uas_handle follow(const di_model *di, uas_handle offline, const char *start,
                         const char *path)
{
    uas_handle online = 0;
    for (const char *rest = start ? start : path; rest;) {
        uas_handle twin = first_reference(&di->snapshot, offline, di->nodes.is_online, UAS_FORWARD);
        uas_string name = {rest, strcspn(rest, "/")};
        online = child_of_any_namespace(&di->snapshot, twin ? twin : online, name);
        offline = child_of_any_namespace(&di->snapshot, offline, name);
        rest = rest == start ? path : rest[name.length] ? rest + name.length + 1 : NULL;
    }
    return online ? online : offline;
}

static uas_status find(const uas_driver *base, const char *path, uas_handle *node)
{
    const device_driver *driver = (const device_driver *)base;
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(driver->host.space, NULL, &snapshot, &di, NULL);
    if (status == UAS_GOOD) {
        *node = follow(&di, driver->device, "ParameterSet", path);
        if (!*node)
            *node = follow(&di, driver->device, NULL, path);
        if (!serves(driver, &di, *node))
            status = fail(UAS_BAD_NO_MATCH, "%s has no Variable \"%s\" for its driver to serve",
                          label_of(snapshot, driver->device).text, path);
    }
    uas_snapshot_end(snapshot);
    if (status != UAS_GOOD)
        *node = 0;
    return status;
}

/* A retained value is static data, so it goes through a commit. `*batch` is made for that. */
static uas_status check_publish(const device_driver *driver, const di_model *di, uas_handle node,
                                const uas_data_value *value, uas_batch **batch)
{
    if (!serves(driver, di, node))
        return fail(UAS_BAD_NOT_WRITABLE, "%s is not for the driver of %s to publish",
                    label_of(&di->snapshot, node).text,
                    label_of(&di->snapshot, driver->device).text);
    if (!node_flag(&di->snapshot, node, UAS_ATTR_RETAINED))
        return UAS_GOOD;
    uas_node_id id = uas_node_id_of(&di->snapshot, node);
    TRY(driver_new_batch(driver, batch));
    return uas_batch_set_value(*batch, &id, value);
}

static uas_status publish_unclaimed(uas_driver *base, uas_handle node, const uas_data_value *value)
{
    const device_driver *driver = (const device_driver *)base;
    uas_snapshot *snapshot = NULL;
    uas_batch *batch = NULL;
    di_model di;
    uas_status status = di_begin(driver->host.space, NULL, &snapshot, &di, NULL);
    if (status == UAS_GOOD)
        status = check_publish(driver, &di, node, value, &batch);
    uas_snapshot_end(snapshot);
    if (status == UAS_GOOD)
        status =
            batch ? uas_batch_commit(batch, NULL) : store_write(driver->host.space, node, value);
    uas_batch_free(batch);
    return status;
}

/* Starting and stopping */

static uas_status serve_transfer(uas_driver *base, const uas_invocation *call, uas_variant *result)
{
    int32_t id = 0;
    TRY(transfer_start((device_driver *)base, call->inputs[0].as.byte == REQUEST_TO_DEVICE,
                       call->inputs[1].as.uint64, &id));
    *result = uas_int32(id);
    return UAS_GOOD;
}

static void count_in(const device_driver *driver, int32_t amount)
{
    shm_beacon_add_load(&driver->host.space->segment, driver->host.beacons, amount);
    (void)online_announce(&driver->host); /* reads are right without it */
}

static void stopped(uas_driver *base)
{
    const device_driver *driver = (const device_driver *)base;
    count_in(driver, -1);
    if (driver->has_transferrer)
        pthread_join(driver->transferrer, NULL);
}

static const driver_kind of_a_device = {serve_transfer, find, publish_unclaimed, stopped};

static uas_status check_device(const di_model *di, uas_handle device)
{
    di_place place = di_place_of(di, device);
    if (place.element != device || place.is_in_type)
        return fail(UAS_BAD_NODE_ID_INVALID, "%s is not a device, so it can have no driver",
                    label_of(&di->snapshot, device).text);
    if (place.driven && place.driven != device)
        return fail(UAS_BAD_NODE_ID_INVALID, "%s is served by the driver of %s; start that one",
                    label_of(&di->snapshot, device).text,
                    label_of(&di->snapshot, place.driven).text);
    return UAS_GOOD;
}

/* What a device driver claims. */
typedef struct device_claim {
    scratch memory;
    uas_node_id source;
    VECTOR(uas_node_id) nodes;
    bool has_twin;
} device_claim;

/* Without a twin, static data stays the space's. So do the parameters that clients may write,
 * unless the driver has a function to take them. A module may have a driver of its own. */
static bool is_live_value(const device_driver *driver, const di_model *di, uas_handle node)
{
    const shape *shape = node_shape(&di->snapshot, node);
    if (shape->node_class != UAS_CLASS_VARIABLE || shape_has(shape, UAS_ATTR_RETAINED) ||
        !claim_passes(&di->snapshot, di->nodes.has_component, node))
        return false;
    const di_place place = di_place_of(di, node);
    return (place.element == driver->device || di_kind_of(di, place.element) != DI_DEVICE) &&
           serves(driver, di, node) &&
           (driver->base.options.write ||
            !(shape_get(shape, UAS_ATTR_ACCESS_LEVEL).as.byte & UAS_ACCESS_WRITE));
}

static uas_status plan_claim(device_driver *driver, const di_model *di, device_claim *claim)
{
    scratch *memory = &claim->memory;
    const uas_node_id id = scratch_id(memory, uas_node_id_of(&di->snapshot, driver->device));
    uas_encoder text = {0};
    uas_string name;
    uas_print_node_id(&text, NULL, &id);
    uas_encode_byte(&text, 0);
    TRY(encoder_finish(&text, memory->arena, &name));
    driver->base.options.name = name.data;
    claim->has_twin = di_place_of(di, driver->device).driven != 0;
    claim->source = claim->has_twin ? id : uas_string_id(0, name.data);
    if (claim->has_twin) {
        PUSH(memory, &claim->nodes, id);
        return scratch_status(memory);
    }

    node_set parts = {.arena = memory->arena};
    TRY(source_encode(&claim->source, memory->arena, &driver->base.source));
    TRY(parts_of(di, driver->device, &parts));
    for (size_t i = 0; i < parts.count; i++) {
        if (node_class_of(&di->snapshot, parts.nodes[i]) &&
            is_live_value(driver, di, parts.nodes[i]))
            PUSH(memory, &claim->nodes,
                 scratch_id(memory, uas_node_id_of(&di->snapshot, parts.nodes[i])));
    }
    return scratch_status(memory);
}

static uas_status prepare(uas_space *space, const uas_node_id *device, device_driver *driver,
                          device_claim *claim)
{
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(space, device, &snapshot, &di, &driver->device);
    if (status == UAS_GOOD)
        status = check_device(&di, driver->device);
    if (status == UAS_GOOD)
        status = plan_claim(driver, &di, claim);
    uas_snapshot_end(snapshot);
    TRY(status);
    driver->base.options.nodes = claim->nodes.items;
    driver->base.options.node_count = claim->nodes.count;
    return host_join(space, &driver->host);
}

uas_status uas_driver_start(uas_space *space, const uas_driver_options *options,
                            uas_driver **driver)
{
    *driver = NULL;
    uas_driver_options given;
    TRY(options_load(&given, sizeof given, options));
    device_driver *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->base.kind = &of_a_device;
    made->base.options = (uas_claim_options){.write = given.write,
                                             .context = given.context,
                                             .silence_ms = given.silence_ms,
                                             .wait_ms = given.wait_ms};
    made->read = given.read;

    uas_arena arena = {0};
    device_claim claim = {.memory.arena = &arena};
    uas_status status = prepare(space, &given.device, made, &claim);
    if (status != UAS_GOOD)
        free(made);
    else if ((status = driver_start(space, &made->base, &claim.source, !claim.has_twin)) ==
             UAS_GOOD)
        *driver = &made->base;
    if (*driver)
        count_in(made, 1);
    uas_arena_free(&arena);
    return status;
}
