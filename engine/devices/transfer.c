/* Running a transfer (Part 100, 8.2), in the driver's process. It covers each Variable of a
 * ParameterSet that has an online counterpart. What goes to the device is copied when the transfer
 * starts; what comes from it reaches the offline side in one commit, or not at all. */
#include <stdlib.h>

#include <uaspace/binary.h>

#include "engine/devices/driver.h"
#include "engine/devices/locks.h"
#include "engine/devices/results.h"
#include "engine/model/methods/call.h"
#include "engine/model/scratch.h"
#include "shm/spawn.h"

typedef struct pair {
    uas_node_id offline;
    uas_handle online;
    uas_qualified_name name;
    uas_variant value; /* offline, for the device */
} pair;

typedef struct transfer {
    device_driver *driver;
    bool to_device;
    uint64_t session;
    transfer_ticket ticket;
    pthread_t earlier;
    bool has_earlier;
    uas_arena arena;
    scratch memory;
    VECTOR(pair) pairs;
    VECTOR(uas_handle) nodes; /* the offline Variable of each pair */
    VECTOR(uas_string) paths;
} transfer;

/* Finding the parameters */

typedef struct step {
    const struct step *above;
    uas_handle offline;
    uas_handle online; /* or 0 */
    uint32_t depth;
} step;

static void add_path(transfer *transfer, const di_model *di, const step *last)
{
    uas_qualified_name names[MAX_PART_DEPTH];
    for (const step *at = last; at->above; at = at->above)
        names[at->depth - 1] = node_name(&di->snapshot, at->offline);
    uas_encoder out = {0};
    uas_encode_uint32(&out, last->depth);
    for (uint32_t i = 0; i < last->depth; i++)
        uas_encode_qualified_name(&out, &names[i]);
    transfer->memory.failed |= out.status != UAS_GOOD;
    uas_string path = scratch_string(&transfer->memory, (uas_string){(char *)out.data, out.size});
    PUSH(&transfer->memory, &transfer->paths, path);
    uas_encoder_free(&out);
}

static uas_status add_pair(transfer *transfer, const di_model *di, const step *at)
{
    const uas_snapshot *snapshot = &di->snapshot;
    if (!di_is_named(di, at->above->offline, "ParameterSet") ||
        di_value_source(di, at->online) != transfer->driver->device)
        return UAS_GOOD;
    uas_variant level = shape_get(node_shape(snapshot, at->online), UAS_ATTR_ACCESS_LEVEL);
    if (transfer->to_device && !(level.as.byte & UAS_ACCESS_WRITE))
        return UAS_GOOD;
    if (transfer->pairs.count == MAX_TRANSFER_PARAMETERS)
        return fail(UAS_BAD_TOO_MANY_OPERATIONS, "a transfer takes at most %d parameters",
                    MAX_TRANSFER_PARAMETERS);

    pair found = {.online = at->online, .name = node_name(snapshot, at->offline)};
    found.offline = scratch_id(&transfer->memory, uas_node_id_of(snapshot, at->offline));
    found.name.name = scratch_string(&transfer->memory, found.name.name);
    if (transfer->to_device) {
        uas_data_value value;
        TRY(node_value(snapshot, at->offline, &value));
        found.value = value.value;
        TRY(uas_arena_keep_variant(&transfer->arena, &found.value));
    }
    PUSH(&transfer->memory, &transfer->pairs, found);
    PUSH(&transfer->memory, &transfer->nodes, at->offline);
    add_path(transfer, di, at);
    return UAS_GOOD;
}

/* Walks the two sides together, in the order of the offline side's References. */
static uas_status find_pairs(transfer *transfer, const di_model *di, const step *at)
{
    const uas_snapshot *snapshot = &di->snapshot;
    uas_handle twin = first_reference(snapshot, at->offline, di->nodes.is_online, UAS_FORWARD);
    if (twin && at->above && di_kind_of(di, at->offline) == DI_DEVICE)
        return UAS_GOOD; /* a module with a driver of its own */
    uas_handle online = twin ? twin : at->online;
    for (reference_walk walk =
             walk_references(snapshot, at->offline, di->nodes.has_component, UAS_FORWARD);
         at->depth < MAX_PART_DEPTH && walk_next(&walk);) {
        if (di_whole_of(di, walk.target) != at->offline)
            continue;
        step below = {at, walk.target, 0, at->depth + 1};
        if (online)
            below.online = node_child(snapshot, online, di->nodes.has_component,
                                      node_name(snapshot, walk.target));
        uint32_t node_class = node_class_of(snapshot, walk.target);
        if (node_class == UAS_CLASS_VARIABLE)
            TRY(add_pair(transfer, di, &below));
        else if (node_class == UAS_CLASS_OBJECT)
            TRY(find_pairs(transfer, di, &below));
    }
    return scratch_status(&transfer->memory);
}

/* Running */

static bool loses_device(uas_status status)
{
    return status == UAS_BAD_NOT_CONNECTED || status == UAS_BAD_NO_COMMUNICATION ||
           status == UAS_BAD_COMMUNICATION_ERROR || status == UAS_BAD_DEVICE_FAILURE;
}

/* Renews the lock. A transfer outlasts it, since a device that is half set up is worse than one
 * that is set up late, but gives way to the next holder of a lock over `node`. */
static uas_status may_go_on(const transfer *transfer, uas_handle node)
{
    const device_driver *driver = transfer->driver;
    TRY(results_add(&driver->host, transfer->ticket, NULL, 0));
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(driver->host.space, NULL, &snapshot, &di, NULL);
    if (status == UAS_GOOD && (driver->base.is_stopping || !is_connected(&di, driver->device)))
        status = fail(UAS_BAD_NOT_CONNECTED, "the driver stopped during the transfer");
    if (status == UAS_GOOD)
        status = lock_admit(&di, &driver->host, node, transfer->session, NULL);
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status send_parameter(const transfer *transfer, const pair *pair,
                                 uas_parameter *parameter)
{
    device_driver *driver = transfer->driver;
    if (pair->value.type == UAS_TYPE_NULL)
        return UAS_GOOD_NO_DATA;
    if (!driver->base.options.write)
        return UAS_BAD_NOT_WRITABLE;
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(driver->host.space, &snapshot));
    const shape *shape = node_shape(snapshot, pair->online);
    uas_status status = UAS_BAD_NODE_ID_UNKNOWN;
    if (shape) {
        value_form form = value_form_of(snapshot, shape);
        status = value_fits(snapshot, form.data_type, form.rank, &form.dimensions, &pair->value);
    }
    uas_snapshot_end(snapshot);
    TRY(status);
    parameter->value.value = pair->value;
    return driver_exchange(&driver->base, driver->base.options.write, parameter);
}

static uas_status fetch_parameter(const transfer *transfer, uas_parameter *parameter)
{
    device_driver *driver = transfer->driver;
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(driver->host.space, &snapshot));
    uas_status status = node_value(snapshot, parameter->node, &parameter->value);
    if (status == UAS_GOOD)
        status = uas_arena_keep_variant(parameter->arena, &parameter->value.value);
    uas_snapshot_end(snapshot);
    TRY(status);
    if (!driver->read)
        return parameter->value.status;
    parameter->value = (uas_data_value){.value = parameter->value.value};
    status = driver_exchange(&driver->base, driver->read, parameter);
    return status == UAS_GOOD ? parameter->value.status : status;
}

/* Gives how the transfer ends if it cannot go on, and sets the message then. */
static transfer_error move_parameter(const transfer *transfer, size_t index, uas_batch *offline,
                                     uas_status *result)
{
    if (may_go_on(transfer, transfer->nodes.items[index]) != UAS_GOOD)
        return TRANSFER_ABORTED;
    const pair *pair = &transfer->pairs.items[index];
    uas_arena arena = {0};
    uas_parameter parameter = {pair->online, pair->name, .arena = &arena, .in_transfer = true};
    *result = transfer->to_device ? send_parameter(transfer, pair, &parameter)
                                  : fetch_parameter(transfer, &parameter);
    transfer_error error = TRANSFER_COMPLETE;
    if (loses_device(*result)) {
        error_set("%s at %s%s%s", uas_status_name(*result), name_label(pair->name).text,
                  parameter.message ? ": " : "", parameter.message ? parameter.message : "");
        error = TRANSFER_DEVICE_ERROR;
    } else if (offline && !uas_is_bad(*result) &&
               uas_batch_set_value(offline, &pair->offline, &parameter.value) != UAS_GOOD) {
        error = TRANSFER_UNKNOWN_FAILURE;
    }
    uas_arena_free(&arena);
    return error;
}

static transfer_error send_all(const transfer *transfer)
{
    for (size_t i = 0; i < transfer->pairs.count; i++) {
        uas_status result = UAS_GOOD;
        transfer_error error = move_parameter(transfer, i, NULL, &result);
        if (error != TRANSFER_COMPLETE)
            return error;
        if (results_add(&transfer->driver->host, transfer->ticket, &result, 1) != UAS_GOOD)
            return TRANSFER_ABORTED;
    }
    return TRANSFER_COMPLETE;
}

/* Locks are taken by commits, so only here is it certain that nobody else has one. */
static uas_status admit_in_commit(commit *commit, const op *op)
{
    const transfer *transfer = op->as.custom.argument;
    di_model di;
    if (!di_open(commit->after, &di))
        return UAS_GOOD;
    return locks_admit_all(&di, &transfer->driver->host, transfer->nodes.items,
                           transfer->nodes.count, transfer->session, commit->arena);
}

static uas_status commit_offline(const transfer *transfer, uas_batch *offline)
{
    if (offline->list.count == 0)
        return UAS_GOOD;
    TRY(batch_defer(offline, admit_in_commit, transfer));
    return uas_batch_commit(offline, NULL);
}

static transfer_error fetch_all(transfer *transfer, uas_batch *offline)
{
    const uint32_t count = (uint32_t)transfer->pairs.count;
    uas_status *results = scratch_alloc(&transfer->memory, (count + 1) * sizeof *results);
    if (scratch_status(&transfer->memory) != UAS_GOOD)
        return TRANSFER_UNKNOWN_FAILURE;
    for (uint32_t i = 0; i < count; i++) {
        transfer_error error = move_parameter(transfer, i, offline, &results[i]);
        if (error != TRANSFER_COMPLETE)
            return error;
    }
    if (may_go_on(transfer, transfer->driver->device) != UAS_GOOD)
        return TRANSFER_ABORTED;
    uas_status status = commit_offline(transfer, offline);
    if (status == UAS_BAD_LOCKED)
        return TRANSFER_ABORTED;
    if (status != UAS_GOOD ||
        results_add(&transfer->driver->host, transfer->ticket, results, count) != UAS_GOOD)
        return TRANSFER_UNKNOWN_FAILURE;
    return TRANSFER_COMPLETE;
}

static void free_transfer(transfer *transfer)
{
    uas_arena_free(&transfer->arena);
    free(transfer);
}

static void *run_transfer(void *argument)
{
    transfer *transfer = argument;
    if (transfer->has_earlier)
        pthread_join(transfer->earlier, NULL);
    uas_batch *offline = NULL;
    transfer_error error = TRANSFER_UNKNOWN_FAILURE;
    if (transfer->to_device)
        error = send_all(transfer);
    else if (driver_new_batch(transfer->driver, &offline) == UAS_GOOD)
        error = fetch_all(transfer, offline);
    const char *reason = error == TRANSFER_COMPLETE ? "" : uas_last_error();
    while (results_close(&transfer->driver->host, transfer->ticket, error, reason) ==
           UAS_BAD_TIMEOUT)
        continue; /* a stopped process is in the way, and the transfer must not run for ever */
    uas_batch_free(offline);
    free_transfer(transfer);
    return NULL;
}

static uas_status begin(transfer *transfer)
{
    device_driver *driver = transfer->driver;
    uas_snapshot *snapshot = NULL;
    di_model di;
    uas_status status = di_begin(driver->host.space, NULL, &snapshot, &di, NULL);
    if (status == UAS_GOOD)
        status = find_pairs(transfer, &di, &(step){.offline = driver->device});
    uas_snapshot_end(snapshot);
    TRY(status);
    return results_open(&driver->host, driver->device, transfer->paths.items,
                        (uint32_t)transfer->paths.count, &transfer->ticket);
}

uas_status transfer_start(device_driver *driver, bool to_device, uint64_t session, int32_t *id)
{
    transfer *made = malloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (transfer){.driver = driver, .to_device = to_device, .session = session};
    made->earlier = driver->transferrer;
    made->has_earlier = driver->has_transferrer;
    made->memory.arena = &made->arena;
    uas_status status = begin(made);
    *id = made->ticket.id;

    pthread_t thread;
    if (status == UAS_GOOD) {
        status = status_of(shm_spawn(&thread, "uaspace-xfer", run_transfer, made));
        if (status != UAS_GOOD)
            (void)results_close(&driver->host, made->ticket, TRANSFER_ABORTED, uas_last_error());
    }
    if (status != UAS_GOOD) {
        free_transfer(made);
        return status;
    }
    driver->transferrer = thread;
    driver->has_transferrer = true;
    return UAS_GOOD;
}
