/* What each of the demo's processes does to the space, in rounds, through the public API alone. */
#include <inttypes.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <unistd.h>

#include <uaspace/events.h>
#include <uaspace/model.h>
#include <uaspace/node_ids.h>
#include <uaspace/stats.h>
#include <uaspace/write.h>

#include "tools/cli/demo/demo.h"
#include "tools/frame/show/show.h"

enum {
    REPORT_MS = 50
};

typedef struct worker {
    uas_space *space;
    demo_report report;
    uas_handle signals[DEMO_SIGNALS];
    uas_data_value values[DEMO_SIGNALS];
    uas_handle orders;
    uint64_t oldest_order;
    uas_batch *batch;
    uas_subscription *subscription;
} worker;

static uas_status write_values(worker *self)
{
    double seconds = (double)cli_now_ms() / 1000;
    uas_date_time now = uas_now();
    for (size_t i = 0; i < DEMO_SIGNALS; i++)
        self->values[i] = (uas_data_value){.value = uas_double(demo_signal_value(i, seconds)),
                                           .source_time = now,
                                           .server_time = now};
    self->report.done += DEMO_SIGNALS;
    return uas_write_handles(self->space, self->signals, self->values, DEMO_SIGNALS, NULL);
}

static uas_status read_values(worker *self)
{
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(self->space, &snapshot);
    if (status != UAS_GOOD)
        return status;
    self->report.done += uas_read_handles(snapshot, self->signals, DEMO_SIGNALS, self->values);
    uas_snapshot_end(snapshot);
    snprintf(self->report.sample, sizeof self->report.sample, "Pump1: %.0f rpm, %.2f bar",
             self->values[0].value.as.float64, self->values[1].value.as.float64);
    return UAS_GOOD;
}

/* One batch closes the oldest order and opens a new one. */
static uas_status change_model(worker *self)
{
    char closed[48];
    char opened[48];
    snprintf(closed, sizeof closed, "Orders.Order%" PRIu64, self->oldest_order);
    snprintf(opened, sizeof opened, "Order%" PRIu64, self->oldest_order + DEMO_OPEN_ORDERS);
    uas_node_id oldest = uas_string_id(1, closed);
    uas_new_instance order = {.struct_size = sizeof order,
                              .browse_name = uas_name(1, opened),
                              .parent = uas_string_id(1, "Orders"),
                              .type_definition = uas_string_id(1, "OrderType"),
                              .versioned = true};
    uas_batch_clear(self->batch);
    uas_batch_delete_node(self->batch, &oldest);
    uas_batch_add_instance(self->batch, &order, NULL);
    self->oldest_order++;
    self->report.done++;
    return uas_batch_commit(self->batch, NULL);
}

static uas_status list_orders(const worker *self, const uas_snapshot *snapshot,
                              uas_reference orders[DEMO_OPEN_ORDERS + 1], size_t *count)
{
    uas_browse_options options = cli_references(snapshot, UAS_ID_Organizes, UAS_FORWARD);
    uas_cursor cursor = UAS_CURSOR_START;
    return uas_browse(snapshot, self->orders, &options, &cursor, orders, DEMO_OPEN_ORDERS + 1,
                      count);
}

/* A snapshot with one order too many or too few would be half a batch. */
static uas_status read_model(worker *self)
{
    enum {
        SNAPSHOTS_A_ROUND = 256
    };
    uas_status status = UAS_GOOD;
    for (size_t i = 0; i < SNAPSHOTS_A_ROUND && status == UAS_GOOD; i++) {
        uas_reference orders[DEMO_OPEN_ORDERS + 1];
        uas_snapshot *snapshot = NULL;
        size_t count = 0;
        status = uas_snapshot_begin(self->space, &snapshot);
        if (status == UAS_GOOD)
            status = list_orders(self, snapshot, orders, &count);
        uas_snapshot_end(snapshot);
        self->report.done++;
        self->report.faults += count != DEMO_OPEN_ORDERS;
    }
    return status;
}

static const char *changed_order(uas_arena *arena, const uas_event *event, uint32_t verb)
{
    for (size_t i = 0; i < event->change_count; i++)
        if ((event->changes[i].verbs & verb) && event->changes[i].node.kind == UAS_KIND_STRING)
            return cli_show_text(arena, event->changes[i].node.as.string);
    return "nothing";
}

static uas_status watch_events(worker *self)
{
    const uas_event *event = NULL;
    uas_status status = uas_subscription_next(self->subscription, REPORT_MS, &event);
    if (status != UAS_GOOD)
        return status == UAS_BAD_TIMEOUT ? UAS_GOOD : status;
    self->report.done++;
    if (!uas_node_id_is(&event->type, UAS_ID_GeneralModelChangeEventType))
        return UAS_GOOD;
    uas_arena arena = {0};
    snprintf(self->report.sample, sizeof self->report.sample,
             "commit %" PRIu64 ": added %s, deleted %s", event->commit,
             changed_order(&arena, event, UAS_VERB_NODE_ADDED),
             changed_order(&arena, event, UAS_VERB_NODE_DELETED));
    uas_arena_free(&arena);
    return UAS_GOOD;
}

/* A changer that is started anew goes on where the last one stopped. */
static uas_status find_plant(worker *self, const uas_snapshot *snapshot)
{
    uas_node_id folder = uas_string_id(1, "Orders");
    uas_reference orders[DEMO_OPEN_ORDERS + 1];
    size_t count = 0;
    uas_status status = uas_find(snapshot, &folder, &self->orders);
    if (status == UAS_GOOD)
        status = list_orders(self, snapshot, orders, &count);
    char name[48] = "Order0";
    if (count > 0)
        cli_safe_text(orders[0].browse_name.name, name, sizeof name);
    self->oldest_order = strtoull(name + strspn(name, "Order"), NULL, 10);
    return status == UAS_GOOD ? demo_find_signals(snapshot, self->signals) : status;
}

static const struct {
    const char *name;
    uas_status (*round)(worker *self);
    bool writes;
    unsigned pause_ms;
    unsigned leisurely_pause_ms;
} roles[DEMO_ROLES] = {
    [DEMO_WRITER] = {"value writer", write_values, true, 0, 250},
    [DEMO_CHANGER] = {"model changer", change_model, true, 1, 3000},
    [DEMO_VALUE_READER] = {"value reader", read_values, false, 0, 1000},
    [DEMO_MODEL_READER] = {"model reader", read_model, false, 0, 1000},
    [DEMO_WATCHER] = {"Event watcher", watch_events, false, 0, 100},
};

const char *demo_role_name(demo_role role)
{
    return roles[role].name;
}

static int join(worker *self, const char *space)
{
    demo_role role = self->report.role;
    char label[32];
    snprintf(label, sizeof label, "demo %s", roles[role].name);
    uas_attach_options options = {
        .struct_size = sizeof options, .label = label, .read_only = !roles[role].writes};
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_attach(space, &options, &self->space)));
    CLI_TRY(cli_check(uas_snapshot_begin(self->space, &snapshot)));
    int code = cli_check(find_plant(self, snapshot));
    uas_snapshot_end(snapshot);
    if (code == CLI_OK && role == DEMO_CHANGER)
        return cli_check(uas_batch_new(self->space, &self->batch));
    if (code == CLI_OK && role == DEMO_WATCHER)
        return cli_check(uas_subscribe(self->space, NULL, &self->subscription));
    return code;
}

static bool send_report(worker *self, int reports)
{
    (void)uas_set_heap_gauges(self->space);
    bool is_sent = write(reports, &self->report, sizeof self->report) == sizeof self->report;
    self->report = (demo_report){.role = self->report.role};
    return is_sent;
}

int demo_work(demo_role role, const char *space, int reports, bool leisurely)
{
    static worker self;
    self.report.role = role;
    cli_catch_stop_signals();
    unsigned pause_ms = leisurely ? roles[role].leisurely_pause_ms : roles[role].pause_ms;
    if (pause_ms == 0 && role != DEMO_WATCHER)
        setpriority(PRIO_PROCESS, 0, 5); /* it never sleeps, so let those that do go first */

    int code = join(&self, space);
    for (uint64_t report_ms = 0; code == CLI_OK && !cli_stop_requested();) {
        uas_status status = roles[role].round(&self);
        /* Once the plant is the user's, they may delete what the worker expects. */
        code = leisurely ? CLI_OK : cli_check(status);
        if (cli_now_ms() >= report_ms) {
            report_ms = cli_now_ms() + REPORT_MS;
            if (!send_report(&self, reports))
                break;
        }
        cli_sleep(pause_ms);
    }
    send_report(&self, reports);
    uas_unsubscribe(self.subscription);
    uas_batch_free(self.batch);
    uas_detach(self.space);
    return code;
}
