/* Starting and stopping a driver, and what it publishes. Its handler makes it the only one of its
 * source. Its slot, which runs last and stops first, tells readers that it is there. */
#include "engine/drivers/driver.h"

#include <stdlib.h>
#include <time.h>

#include <uaspace/text.h>

#include "engine/drivers/keeper.h"
#include "engine/model/standard.h"
#include "engine/store/standing.h"
#include "engine/types/options.h"
#include "shm/attachment.h"

enum {
    STANDBY_NAP_MS = 20
};

/* Publishing */

static bool is_own(const uas_driver *driver)
{
    return driver->owner == shm_self(&driver->space->segment);
}

static void show_life(const uas_driver *driver)
{
    if (driver->options.silence_ms)
        source_set_deadline(driver->taken.slot,
                            shm_clock() + driver->options.silence_ms * SHM_MILLISECOND);
}

static uas_status publish_slowly(uas_driver *driver, uas_handle node, const uas_data_value *value,
                                 bool may_wait)
{
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(driver->space, &snapshot));
    const bool is_claimed = uas_string_equal(source_in(snapshot, node), driver->source);
    uas_status status = UAS_GOOD;
    if (!node_shape(snapshot, node))
        status =
            fail(UAS_BAD_NODE_ID_UNKNOWN, "there is no such Variable; it may have been deleted");
    else if (!is_claimed && !driver->kind)
        status = fail(UAS_BAD_NOT_WRITABLE, "the driver \"%s\" has not claimed %s",
                      driver->name.data, label_of(snapshot, node).text);
    uas_snapshot_end(snapshot);
    TRY(status);
    if (!may_wait)
        return is_claimed ? store_write_at_once(driver->space, node, value)
                          : fail(UAS_BAD_WOULD_BLOCK, "this value of the device may need a commit");
    return is_claimed ? store_write(driver->space, node, value)
                      : driver->kind->publish(driver, node, value);
}

static uas_status check_running(const uas_driver *driver)
{
    TRY(store_check_writable(driver->space));
    if (UNLIKELY(store_role(driver->space) == UAS_REPLICA))
        return driver->space->hooks->refuse_change(driver->space);
    if (is_own(driver) && !driver->is_stopping)
        return UAS_GOOD;
    return fail(UAS_BAD_NOT_CONNECTED, "the driver \"%s\" %s", driver->name.data,
                is_own(driver) ? "is stopping"
                               : "runs in the process that this one was forked from");
}

static uas_status publish(uas_driver *driver, const uas_handle *nodes, const uas_data_value *values,
                          size_t count, uas_status *results, bool may_wait)
{
    const uint32_t slot = (uint32_t)(driver->taken.slot - driver->taken.table->slots);
    uas_status fatal = check_running(driver), last_failure = UAS_GOOD;
    for (size_t i = 0; i < count; i++) {
        size_t first = i;
        if (!fatal)
            fatal = store_publish(driver->space, slot, nodes, values, count, &i);
        if (results)
            memset(results + first, 0, (i - first) * sizeof *results);
        if (i == count)
            break;
        uas_status status = fatal ? fatal : publish_slowly(driver, nodes[i], &values[i], may_wait);
        last_failure = status ? status : last_failure;
        if (results)
            results[i] = status;
    }
    if (!fatal)
        show_life(driver);
    return fatal ? fatal : last_failure;
}

uas_status uas_driver_publish_many(uas_driver *driver, const uas_handle *nodes,
                                   const uas_data_value *values, size_t count, uas_status *results)
{
    return publish(driver, nodes, values, count, results, true);
}

uas_status uas_driver_try_publish(uas_driver *driver, const uas_handle *nodes,
                                  const uas_data_value *values, size_t count, uas_status *results)
{
    return publish(driver, nodes, values, count, results, false);
}

uas_status uas_driver_publish(uas_driver *driver, uas_handle node, const uas_data_value *value)
{
    return uas_driver_publish_many(driver, &node, value, 1, NULL);
}

void uas_driver_set_status(uas_driver *driver, uas_status status)
{
    if (!is_own(driver) || driver->is_stopping)
        return;
    show_life(driver);
    status = status >> 30 ? status : UAS_GOOD;
    if (source_set_status(driver->taken.table, driver->taken.slot, status))
        keeper_wake(driver->space);
}

uas_handle child_of_any_namespace(const uas_snapshot *snapshot, uas_handle parent, uas_string name)
{
    uas_path_step step = {.name.name = name, .any_namespace = true};
    uas_handle child = 0;
    size_t count = 0;
    if (parent && uas_translate(snapshot, parent, &step, 1, &child, 1, &count) == UAS_GOOD)
        return child;
    return 0;
}

uas_status uas_driver_find(const uas_driver *driver, const char *path, uas_handle *node)
{
    if (driver->kind)
        return driver->kind->find(driver, path, node);
    uas_snapshot *snapshot = NULL;
    *node = 0;
    TRY(uas_snapshot_begin(driver->space, &snapshot));
    uas_handle found = driver->first_node;
    for (const char *rest = path; *rest; rest += *rest == '/') {
        const uas_string name = {rest, strcspn(rest, "/")};
        found = child_of_any_namespace(snapshot, found, name);
        rest += name.length;
    }
    if (node_class_of(snapshot, found) == UAS_CLASS_VARIABLE &&
        uas_string_equal(source_in(snapshot, found), driver->source))
        *node = found;
    uas_snapshot_end(snapshot);
    return *node ? UAS_GOOD
                 : fail(UAS_BAD_NO_MATCH, "the driver \"%s\" has no Variable \"%s\"",
                        driver->name.data, path);
}

/* Serving */

uas_status driver_exchange(uas_driver *driver, uas_parameter_function *function,
                           uas_parameter *parameter)
{
    if (!driver->options.concurrent)
        pthread_mutex_lock(&driver->turn);
    uas_status status = function(driver->options.context, parameter);
    if (!uas_is_bad(status) && status != UAS_GOOD_COMPLETES_ASYNCHRONOUSLY) {
        uas_status published = uas_driver_publish(driver, parameter->node, &parameter->value);
        if (published != UAS_GOOD && !driver->is_stopping) { /* the equipment has the value */
            status = published;
            parameter->message = uas_last_error();
        }
    }
    if (parameter->message)
        parameter->message =
            uas_arena_copy(parameter->arena, parameter->message, strlen(parameter->message));
    if (!driver->options.concurrent)
        pthread_mutex_unlock(&driver->turn);
    return status;
}

/* The rest of the value may have changed while the write waited for its turn. */
static uas_status renew_the_rest(const uas_snapshot *snapshot, uas_string range,
                                 uas_parameter *parameter)
{
    uas_variant part, *whole = &parameter->value.value;
    uas_data_value present;
    TRY(uas_variant_slice(whole, range, parameter->arena, &part));
    TRY(node_value(snapshot, parameter->node, &present));
    TRY(uas_variant_splice(&present.value, range, &part, parameter->arena, whole));
    return uas_arena_keep_variant(parameter->arena, whole);
}

static uas_status serve_write(uas_driver *driver, const uas_invocation *call,
                              uas_parameter *parameter)
{
    uas_scalar value;
    if (call->input_count != 4 || !uas_variant_get(&call->inputs[2], UAS_TYPE_DATA_VALUE, &value))
        return UAS_BAD_INVALID_ARGUMENT;
    parameter->node = call->inputs[1].as.uint64;
    parameter->value = value.as.data_value;
    TRY(uas_arena_keep_variant(call->arena, &parameter->value.value)); /* aligns an array */

    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(call->space, &snapshot));
    const bool is_claimed = uas_string_equal(source_in(snapshot, parameter->node), driver->source);
    parameter->browse_name = node_name(snapshot, parameter->node);
    uas_status status = uas_arena_keep_string(call->arena, &parameter->browse_name.name);
    const uas_string range = {call->inputs[3].as.data, call->inputs[3].size};
    if (status == UAS_GOOD && is_claimed && range.length)
        status = renew_the_rest(snapshot, range, parameter);
    uas_snapshot_end(snapshot);
    TRY(status);
    if (!is_claimed || !driver->options.write) {
        parameter->message = is_claimed ? "it takes no writes" : "it has just lost that Variable";
        return UAS_BAD_NOT_WRITABLE;
    }
    return driver_exchange(driver, driver->options.write, parameter);
}

/* The driver's own result is the first output, so that it cannot be mistaken for the call's. */
static uas_status serve(void *context, uas_invocation *call)
{
    uas_driver *driver = context;
    if (!driver->is_running)
        return UAS_BAD_NOT_IMPLEMENTED; /* it was sent to the one before */
    call->outputs = uas_arena_alloc(call->arena, 2 * sizeof *call->outputs);
    if (!call->outputs || call->input_count < 2)
        return call->outputs ? UAS_BAD_ARGUMENTS_MISSING : UAS_BAD_OUT_OF_MEMORY;
    call->output_count = 2;

    uas_status status;
    if (call->inputs[0].as.byte == REQUEST_WRITE || !driver->kind) {
        uas_parameter parameter = {.arena = call->arena, .caller = call->caller};
        status = serve_write(driver, call, &parameter);
        call->outputs[1] = uas_text(parameter.message);
    } else if ((status = driver->kind->serve(driver, call, &call->outputs[1])) != UAS_GOOD) {
        call->outputs[1] = uas_text(uas_last_error());
    }
    call->outputs[0] = uas_status_code(status);
    return uas_arena_keep_variant(call->arena, &call->outputs[1]);
}

/* Starting and stopping */

/* A signal's handler ends the wait, so that a standby can be told to quit. */
static uas_status await_handler(uas_driver *driver)
{
    const uas_handler_options options = {
        .function = serve, .context = driver, .concurrent = driver->options.concurrent};
    uas_space *space = driver->space;
    const int64_t until = shm_clock() + driver->options.wait_ms * SHM_MILLISECOND;
    for (;;) {
        TRY(store_check_writable(space));
        const bool is_standby = store_role(space) && !standing_takes_commits(space);
        uas_status status = is_standby ? space->hooks->refuse_change(space)
                                       : serve_source(space, driver->source, driver->name, options,
                                                      &driver->handler);
        if ((!is_standby && status != UAS_BAD_ALREADY_EXISTS) ||
            (driver->options.wait_ms >= 0 && shm_clock() >= until) ||
            nanosleep(&(struct timespec){0, STANDBY_NAP_MS * SHM_MILLISECOND}, NULL) != 0)
            return status;
    }
}

static uas_status find_first_node(uas_driver *driver)
{
    uas_snapshot *snapshot = NULL;
    TRY(uas_snapshot_begin(driver->space, &snapshot));
    uas_find_many(snapshot, driver->options.nodes, driver->options.node_count > 0,
                  &driver->first_node);
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

static uas_status run(uas_driver *driver, bool keeps_values)
{
    struct source_slot *slot = driver->taken.slot;
    claim claim = {driver->source, driver->name, driver->options.nodes, driver->options.node_count,
                   false};
    TRY(claim_commit(driver->space, &claim));
    TRY(find_first_node(driver));
    keeps_values &= claim.is_first;
    if (!keeps_values)
        TRY(reset_values(driver->space, driver->source, UAS_BAD_WAITING_FOR_INITIAL_DATA));
    driver->owner = shm_self(&driver->space->segment);
    atomic_store(&slot->status, UAS_GOOD);
    atomic_store(&slot->deadline, INT64_MAX);
    show_life(driver);
    /* Values that were kept turn Good without a write, which a keeper must make up for. */
    atomic_store(&slot->told, keeps_values ? UAS_BAD_WAITING_FOR_INITIAL_DATA : UAS_GOOD);
    driver->is_running = true;
    atomic_store(&slot->holder, source_holder(driver->owner, SOURCE_RUNNING));
    source_show(driver->taken.table, slot);
    return UAS_GOOD;
}

static uas_status start(uas_driver *driver, const uas_node_id *source, bool keeps_values)
{
    TRY(source_encode(source, &driver->arena, &driver->source));
    driver->name = uas_str(driver->options.name);
    if (!(driver->name.data =
              uas_arena_copy(&driver->arena, driver->name.data, driver->name.length)))
        return fail_no_memory();
    TRY(await_handler(driver));
    TRY(driver_slot_take(driver->space, driver->source, driver->name, &driver->taken));
    uas_status status = run(driver, keeps_values);
    if (status != UAS_GOOD)
        driver_slot_give_back(driver->space, driver->source, &driver->taken);
    return status;
}

uas_status driver_start(uas_space *space, uas_driver *driver, const uas_node_id *source,
                        bool keeps_values)
{
    driver->space = space;
    pthread_mutex_init(&driver->turn, NULL);
    uas_status status = start(driver, source, keeps_values);
    if (status != UAS_GOOD)
        uas_driver_stop(driver);
    return status;
}

static uas_status check_options(const uas_claim_options *options)
{
    const uas_string name = uas_str(options->name);
    if (!name.length || name.length > UAS_MAX_DRIVER_NAME || !uas_is_utf8(name))
        return fail(UAS_BAD_INVALID_ARGUMENT, "a driver needs a name of 1 to %d bytes of UTF-8",
                    UAS_MAX_DRIVER_NAME);
    if (options->node_count > 0 && !options->nodes)
        return fail(UAS_BAD_INVALID_ARGUMENT, "the driver \"%s\" gives no nodes", options->name);
    return UAS_GOOD;
}

uas_status uas_driver_claim(uas_space *space, const uas_claim_options *options, uas_driver **driver)
{
    *driver = NULL;
    uas_claim_options given;
    TRY(options_load(&given, sizeof given, options));
    TRY(check_options(&given));
    uas_driver *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->options = given;
    const uas_node_id source = uas_string_id(0, given.name);
    TRY(driver_start(space, made, &source, false));
    *driver = made;
    return UAS_GOOD;
}

void uas_driver_stop(uas_driver *driver)
{
    if (!driver)
        return;
    const bool was_running = driver->is_running && is_own(driver);
    driver->is_stopping = true;
    if (was_running) {
        atomic_store(&driver->taken.slot->holder, source_holder(0, SOURCE_STOPPED));
        source_show(driver->taken.table, driver->taken.slot);
    }
    uas_handler_remove(driver->handler);
    if (was_running && driver->kind)
        driver->kind->stopped(driver);
    if (was_running)
        (void)slots_tell(driver->space); /* or a keeper does, later */
    uas_arena_free(&driver->arena);
    free(driver);
}
