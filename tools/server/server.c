/* Starts a server's loop, enforces its timeouts, and winds it down. */
#include "tools/server/server.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include <uaspace/devices.h>
#include <uaspace/stats.h>

#include "tools/frame/command.h"
#include "tools/frame/ledger/place.h"
#include "tools/server/census.h"
#include "tools/server/security/security.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/connection.h"
#include "tools/server/sessions/gathering.h"
#include "tools/server/sessions/reverse.h"
#include "tools/server/sessions/takeover.h"
#include "tools/server/subscriptions/recording.h"
#include "tools/server/subscriptions/saved.h"

enum {
    KEPT_SCRATCH_SIZE = 1 * MIB
};

uint32_t server_new_id(server *host)
{
    return atomic_fetch_add(&host->board.shared->counters[LAST_ID_COUNTER], 1) % INT32_MAX + 1;
}

/* Refuses new work, and leaves all Sessions to whichever worker comes next. The loop ends when the
 * requests in progress have been answered. */
static void begin_stopping(server *host)
{
    if (host->is_stopping)
        return;
    host->is_stopping = true;
    calls_stop(host);
    recording_catch_up(host); /* what the recorder still holds would end with this process */
    while (!TAILQ_EMPTY(&host->sessions))
        session_let_go(TAILQ_FIRST(&host->sessions), UAS_BAD_SHUTDOWN);
    while (!TAILQ_EMPTY(&host->subscriptions))
        subscriptions_let_go(TAILQ_FIRST(&host->subscriptions)->session);
    connections_sweep(host);
    uv_unref((uv_handle_t *)&host->sweeper);
}

static bool has_clients(const server *host)
{
    const session *user = TAILQ_FIRST(&host->sessions);
    while (user && !(user->connection && user->caller))
        user = TAILQ_NEXT(user, link);
    return user != NULL;
}

static void stop_when_due(server *host)
{
    if (host->shutdown_reason && (server_now(host) >= host->shutdown_time || !has_clients(host)))
        begin_stopping(host);
}

/* Takes no new client, and serves the others for a little longer, so that they can learn of the
 * shutdown from the ServerStatus (Part 5, 12.10). */
static void announce_shutdown(server *host, const char *reason, uint32_t delay_ms)
{
    if (host->shutdown_reason)
        return;
    host->shutdown_reason = reason;
    host->shutdown_time = server_now(host) + delay_ms;
    uv_close((uv_handle_t *)&host->listener, NULL);
    uv_close((uv_handle_t *)&host->stop_signal, NULL);
    reverse_stop(host);
    subscriptions_report_server_object(host);
    stop_when_due(host);
}

static void on_stop_signal(uv_poll_t *handle, int status, int events)
{
    (void)status;
    (void)events;
    server *host = handle->loop->data;
    announce_shutdown(host, "The server was told to stop", host->config->shutdown_delay_ms);
}

static void show_gauges(server *host)
{
    uas_set_gauge(host->space, UAS_GAUGE_CONNECTIONS, host->connection_count);
    uas_set_gauge(host->space, UAS_GAUGE_SESSIONS, host->session_count);
    uas_set_gauge(host->space, UAS_GAUGE_SUBSCRIPTIONS, host->subscription_count);
    uas_set_gauge(host->space, UAS_GAUGE_MONITORED_ITEMS, host->item_count);
    (void)uas_set_heap_gauges(host->space); /* not every heap can say */
}

static void on_sweep(uv_timer_t *timer)
{
    server *host = timer->loop->data;
    connections_sweep(host);
    sessions_settle(host);
    subscriptions_sweep(host);
    sessions_sweep(host);
    census_exchange(host);
    if (host->entry.size > KEPT_SCRATCH_SIZE)
        uas_encoder_free(&host->entry);
    if (host->notifications.size > KEPT_SCRATCH_SIZE)
        uas_encoder_free(&host->notifications);
    show_gauges(host);
    if (host->response.size > KEPT_SCRATCH_SIZE || host->wire.size > KEPT_SCRATCH_SIZE) {
        uas_encoder_free(&host->response);
        uas_encoder_free(&host->wire);
    }
    if (uas_space_is_destroyed(host->space))
        announce_shutdown(host, "The address space was destroyed", 0);
    stop_when_due(host);
}

static void on_connection(uv_stream_t *listener, int status)
{
    if (status == 0)
        connection_accept(listener->loop->data);
}

static uas_status attach(server *host)
{
    uas_attach_options options = {.struct_size = sizeof options, .label = "uaspace serve"};
    uas_snapshot *snapshot = NULL;
    CHECK(uas_attach(host->config->space_name, &options, &host->space));
    CHECK(uas_devices_supervise(host->space));
    CHECK(uas_snapshot_begin(host->space, &snapshot));
    const char *given = host->config->application_uri;
    uas_string uri = given ? uas_str(given) : uas_namespace_uri(snapshot, 1);
    host->application_uri = strndup(uri.data, uri.length);
    uas_snapshot_end(snapshot);
    host->read_buffer = malloc(READ_BUFFER_SIZE);
    return host->application_uri && host->read_buffer ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY;
}

static uas_status join_workers(server *host, int folder)
{
    uint32_t none = 0;
    uint32_t first_id = 0;
    host->ledgers = calloc(BOARD_SLOTS, sizeof(ledger *));
    if (!host->ledgers)
        return UAS_BAD_OUT_OF_MEMORY;
    uas_status status = board_join(folder, &host->board);
    if (status != UAS_GOOD) {
        cli_warn("cannot keep Sessions in /dev/shm: %s", strerror(errno));
        return status;
    }
    CHECK(wire_random(&first_id, sizeof first_id));
    atomic_compare_exchange_strong(&host->board.shared->counters[LAST_ID_COUNTER], &none,
                                   first_id / 2);
    return UAS_GOOD;
}

static uas_status start(server *host, int folder, int listener, int stop)
{
    CHECK(attach(host));
    CHECK(join_workers(host, folder));
    CHECK(security_start(host));
    CHECK(gathering_start(host));
    CHECK(reverse_start(host));
    show_gauges(host);
    uv_timer_init(&host->loop, &host->sweeper);
    uv_timer_start(&host->sweeper, on_sweep, SWEEP_INTERVAL_MS, SWEEP_INTERVAL_MS);
    bool failed = uv_tcp_init(&host->loop, &host->listener) ||
                  uv_tcp_open(&host->listener, listener) ||
                  uv_listen((uv_stream_t *)&host->listener, SOMAXCONN, on_connection) ||
                  uv_poll_init(&host->loop, &host->stop_signal, stop) ||
                  uv_poll_start(&host->stop_signal, UV_READABLE, on_stop_signal);
    return failed ? UAS_BAD_RESOURCE_UNAVAILABLE : UAS_GOOD;
}

static void close_handle(uv_handle_t *handle, void *unused)
{
    (void)unused;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

uas_status server_run(const server_config *config, int listener, int stop, int ready)
{
    server host = {.config = config, .start_time = uas_now()};
    TAILQ_INIT(&host.connections);
    TAILQ_INIT(&host.sessions);
    TAILQ_INIT(&host.subscriptions);
    if (uv_loop_init(&host.loop) != 0)
        return UAS_BAD_RESOURCE_UNAVAILABLE;
    host.loop.data = &host;

    int folder = config->board_folder ? *config->board_folder
                                      : board_folder_open(config->space_name, config->url);
    uas_status status = start(&host, folder, listener, stop);
    if (status == UAS_GOOD && ready >= 0 && write(ready, "", 1) != 1)
        status = UAS_BAD_COMMUNICATION_ERROR;
    if (status == UAS_GOOD)
        uv_run(&host.loop, UV_RUN_DEFAULT);

    uv_walk(&host.loop, close_handle, NULL);
    uv_run(&host.loop, UV_RUN_DEFAULT);
    uv_loop_close(&host.loop);
    security_stop(&host);
    recording_free(&host);
    board_leave(&host.board);
    if (!config->board_folder && folder >= 0) {
        close(folder);
        board_folders_clear();
    }
    free(host.ledgers);
    uas_encoder_free(&host.entry);
    uas_encoder_free(&host.notifications);
    free(host.readings);
    uas_encoder_free(&host.response);
    uas_encoder_free(&host.wire);
    free(host.dialers);
    free(host.gathering);
    free(host.read_buffer);
    free(host.application_uri);
    uas_detach(host.space);
    return status;
}
