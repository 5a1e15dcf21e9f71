/* An OPC UA client that subscribes to a pump, has its server process killed, and goes on. */
#include <signal.h>
#include <unistd.h>

#include <uaspace/stats.h>

#include "tools/cli/demo/demo.h"
#include "tools/wire/client.h"

enum {
    INTERVAL_MS = 10,
    SEARCH_MS = 60 * SECOND_MS
};

typedef struct visit {
    uas_space *space;
    pid_t server;
    client user;
    uint32_t subscription_id;
    uint32_t sequence_number; /* of the last message */
} visit;

static uas_status subscribe(visit *self)
{
    ua_monitored_item_create_request item = {.item_to_monitor.attribute_id = UAS_ATTR_VALUE,
                                             .monitoring_mode = UA_MONITORING_MODE_REPORTING,
                                             .requested_parameters.sampling_interval = -1};
    uas_handle signals[DEMO_SIGNALS];
    uas_snapshot *snapshot = NULL;
    CHECK(uas_snapshot_begin(self->space, &snapshot));
    uas_status status = demo_find_signals(snapshot, signals);
    if (status == UAS_GOOD) {
        item.item_to_monitor.node_id = uas_node_id_of(snapshot, signals[0]);
        status = uas_arena_keep_node_id(&self->user.arena, &item.item_to_monitor.node_id);
    }
    uas_snapshot_end(snapshot);
    CHECK(status);

    ua_create_subscription_request wanted = {INTERVAL_MS, UINT32_MAX, 10, 0, true, 0};
    ua_create_subscription_response made;
    CHECK(CLIENT_CALL(&self->user, create_subscription, &wanted, &made));
    self->subscription_id = made.subscription_id;
    ua_create_monitored_items_request items = {made.subscription_id, 0, &item, 1};
    ua_create_monitored_items_response added;
    CHECK(CLIENT_CALL(&self->user, create_monitored_items, &items, &added));
    return added.results_count == 1 ? added.results->status_code : UAS_BAD_UNEXPECTED_ERROR;
}

static uas_status await_notification(visit *self)
{
    ua_publish_response response = {0};
    while (response.notification_message.notification_data_count == 0 && !cli_stop_requested())
        CHECK(CLIENT_CALL(&self->user, publish, &(ua_publish_request){0}, &response));
    self->sequence_number = response.notification_message.sequence_number;
    return UAS_GOOD;
}

/* The worker that shows a Subscription, or 0. */
static pid_t find_worker(const visit *self)
{
    uas_stats *stats = NULL;
    pid_t worker = 0;
    if (uas_stats_update(self->space, &stats) != UAS_GOOD)
        return 0;
    for (size_t i = 0; i < stats->attachment_count; i++) {
        const uas_attachment_stats *attached = stats->attachments[i];
        if (attached->gauges[UAS_GAUGE_SUBSCRIPTIONS] > 0 &&
            strcmp(attached->label, "uaspace serve") == 0 &&
            getpgid(attached->pid) == getpgid(self->server))
            worker = (pid_t)attached->pid;
    }
    uas_stats_free(stats);
    return worker;
}

static uas_status reconnect(visit *self)
{
    client former = self->user;
    ua_publish_response unused;
    /* A visitor may have a Subscription too, in the worker that was killed. */
    for (uint64_t end = cli_now_ms() + SECOND_MS; cli_now_ms() < end;)
        if (CLIENT_CALL(&former, publish, &(ua_publish_request){0}, &unused) != UAS_GOOD)
            break;
    uas_status status = client_connect(&self->user, former.url);
    self->user.header.authentication_token = former.header.authentication_token;
    self->user.session_arena = former.session_arena;
    former.session_arena = (uas_arena){0};
    client_close(&former);
    CHECK(status);
    CHECK(client_hello(&self->user, NULL));
    CHECK(client_open_channel(&self->user, HOUR_MS));
    return client_activate_session(&self->user);
}

static uas_status outlive_worker(visit *self, const demo_display *display)
{
    CHECK(subscribe(self));
    CHECK(await_notification(self));
    demo_say(display, "Subscription %u has message %u.", self->subscription_id,
             self->sequence_number);
    pid_t worker = 0;
    for (uint64_t end = cli_now_ms() + SEARCH_MS; !(worker = find_worker(self));)
        if (cli_now_ms() > end || !cli_sleep(INTERVAL_MS))
            return UAS_BAD_NOT_FOUND;
    demo_say(display, "$ kill -9 %d", (int)worker);
    uint64_t start = cli_now_ms();
    kill(worker, SIGKILL);
    CHECK(reconnect(self));
    CHECK(await_notification(self));
    unsigned gap_ms = (unsigned)(cli_now_ms() - start);
    demo_say(display, "Message %u comes %u ms later, in the same Session, from another worker.",
             self->sequence_number, gap_ms);
    ua_close_session_response closed;
    return CLIENT_CALL(&self->user, close_session, &(ua_close_session_request){true}, &closed);
}

int demo_kill_server_worker(const demo_display *display, const char *space,
                            const demo_guest *server)
{
    visit self = {.server = server->pid, .user.socket = -1};
    uas_attach_options options = {.struct_size = sizeof options, .read_only = true};
    CLI_TRY(cli_check(uas_attach(space, &options, &self.space)));
    demo_heading(display, "An OPC UA client subscribes, and its server process is killed");
    uas_status status = client_start(&self.user, server->url, NULL);
    if (status == UAS_GOOD) {
        status = outlive_worker(&self, display);
    } else if (status == UAS_BAD_SECURITY_POLICY_REJECTED) {
        demo_say(display, "Left out: at this address the server admits only trusted clients.");
        status = UAS_GOOD;
    }
    client_close(&self.user);
    uas_detach(self.space);
    return status == UAS_GOOD || cli_stop_requested()
               ? CLI_OK
               : cli_fail(status, "the client did not outlast its server process");
}
