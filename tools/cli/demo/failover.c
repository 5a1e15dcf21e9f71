/* `demo --replicas`: the plant on two hosts, for which two spaces on this machine stand. The
 * primary dies under load, an OPC UA client follows the ServiceLevel to the other, and the first
 * rejoins. */
#include <fcntl.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include <uaspace/node_ids.h>
#include <uaspace/replication.h>

#include "tools/cli/demo/demo.h"
#include "tools/wire/client.h"

enum {
    HOSTS = 2,
    TICK_MS = 20,
    PATIENCE_MS = 2 * MINUTE_MS,
    HEALTHY = 200 /* the least such ServiceLevel */
};

typedef struct plant_host {
    const char *name;
    const char *space_name;
    demo_guest replicator;
    demo_guest server;
    pid_t writer, changer;
    client user; /* of its server */
} plant_host;

typedef struct site {
    demo *show;
    demo_guest nats;
    plant_host hosts[HOSTS];
    int nowhere; /* for the workers' reports */
} site;

/* Processes */

static void drop_output(const demo_guest *guest)
{
    char dropped[4096];
    struct pollfd wait = {guest->output, POLLIN, 0};
    while (guest->title && poll(&wait, 1, 0) > 0 && read(wait.fd, dropped, sizeof dropped) > 0)
        continue;
}

/* Lets some time pass. False once the demo should end. */
static bool tick(const site *all)
{
    drop_output(&all->nats);
    for (const plant_host *host = all->hosts; host < all->hosts + HOSTS; host++) {
        drop_output(&host->replicator);
        drop_output(&host->server);
    }
    return cli_sleep(TICK_MS) && demo_goes_on();
}

static void stop_guest(demo_guest *guest, int signal)
{
    demo_reap(guest->pid, signal);
    if (guest->title)
        close(guest->output);
    *guest = (demo_guest){0};
}

static int start_nats(site *all)
{
    const char *folder = cli_format(&all->show->args->arena, "%s/nats", all->show->folder);
    const char *const argv[] = {"env",    "nats-server", "--jetstream", "--store_dir", folder,
                                "--addr", "127.0.0.1",   "--port",      "-1",          NULL};
    demo_say(&all->show->display, "$ nats-server --jetstream --addr 127.0.0.1 &");
    return demo_start_guest("nats-server", "/usr/bin/env", argv, "127.0.0.1:", &all->nats);
}

static int start_host(site *all, plant_host *host)
{
    uas_arena *arena = &all->show->args->arena;
    const char *space = host->space_name;
    const char *nats = cli_format(arena, "nats://%s", all->nats.url);
    const char *keys = cli_format(arena, "%s/%s", all->show->folder, host->name);
    const char *const replicate[] = {"uaspace", "replicate", space,    "--nats",   nats,
                                     "--name",  "plant",     "--host", host->name, NULL};
    const char *const serve[] = {"uaspace",     "serve",          space, "--listen",
                                 "127.0.0.1:0", "--security-dir", keys,  NULL};
    if (!demo_goes_on())
        return CLI_OK;
    demo_say(&all->show->display, "$ uaspace replicate %s --nats %s --name plant --host %s &",
             space, nats, host->name);
    CLI_TRY(demo_start_guest("replicate", demo_own_path(arena), replicate, ", in touch",
                             &host->replicator));
    if (!demo_goes_on())
        return CLI_OK;
    demo_say(&all->show->display, "$ uaspace serve %s &", space);
    CLI_TRY(demo_start_guest("serve", demo_own_path(arena), serve, "opc.tcp://", &host->server));
    uas_status status = client_start(&host->user, host->server.url, NULL);
    if (status != UAS_GOOD && demo_goes_on())
        return cli_fail(status, "the client cannot connect to %s", host->server.url);
    return CLI_OK;
}

static pid_t start_worker(const site *all, const plant_host *host, demo_role role, bool leisurely)
{
    pid_t child = demo_fork();
    if (child == 0)
        _exit(demo_work(role, host->space_name, all->nowhere, leisurely));
    return child;
}

static void start_workers(const site *all, plant_host *host, bool leisurely)
{
    host->writer = start_worker(all, host, DEMO_WRITER, true);
    host->changer = start_worker(all, host, DEMO_CHANGER, leisurely);
}

static void stop_workers(plant_host *host, int signal)
{
    demo_reap(host->changer, signal);
    demo_reap(host->writer, signal);
    host->writer = host->changer = 0;
}

static void stop_host(plant_host *host, int signal)
{
    client_close(&host->user);
    stop_workers(host, signal);
    stop_guest(&host->replicator, signal);
    stop_guest(&host->server, signal);
}

/* What is to be seen */

typedef struct sight {
    uint8_t service_level; /* 0 if the server does not answer */
    uas_data_value speed;
    uas_replication state;
} sight;

static sight look_at(plant_host *host)
{
    sight seen = {.state.struct_size = sizeof seen.state};
    ua_read_value_id wanted[] = {
        {.node_id = uas_numeric_id(0, UAS_ID_Server_ServiceLevel), .attribute_id = UAS_ATTR_VALUE},
        {.node_id = uas_string_id(1, "Line1.Pump1.Speed"), .attribute_id = UAS_ATTR_VALUE}};
    ua_read_request body = {.nodes_to_read = wanted, .nodes_to_read_count = COUNT_OF(wanted)};
    ua_read_response read;
    if (host->server.title && CLIENT_CALL(&host->user, read, &body, &read) == UAS_GOOD &&
        read.results_count == COUNT_OF(wanted)) {
        seen.service_level = read.results[0].value.as.byte;
        seen.speed = read.results[1];
    }
    uas_arena_reset(&host->user.arena);
    /* By name each time, since a host that returns may have its space made anew. */
    uas_space *space = NULL;
    if (uas_attach(host->space_name, &UAS_INIT(uas_attach_options, .read_only = true), &space) ==
        UAS_GOOD)
        (void)uas_get_replication(space, &seen.state);
    uas_detach(space);
    return seen;
}

static const char *describe(uas_arena *arena, plant_host *host)
{
    const sight seen = look_at(host);
    if (!seen.service_level)
        return cli_format(arena, "%s: down", host->name);
    return cli_format(arena, "%s: %s, level %3u, commit %4" PRIu64 ", %4.0f rpm%s", host->name,
                      seen.state.self.role == UAS_PRIMARY ? "primary" : "replica",
                      seen.service_level, seen.state.place.commit, seen.speed.value.as.float64,
                      seen.speed.status == UAS_GOOD ? "" : " (stale)");
}

static void show_hosts(site *all)
{
    uas_arena arena = {0};
    const char *first = describe(&arena, &all->hosts[0]);
    demo_say(&all->show->display, "%-48s%s", first, describe(&arena, &all->hosts[1]));
    uas_arena_free(&arena);
}

static bool is_healthy(site *all)
{
    return look_at(&all->hosts[1]).service_level >= HEALTHY;
}

static bool are_equal(site *all)
{
    const uas_log_place first = look_at(&all->hosts[0]).state.place;
    const uas_log_place second = look_at(&all->hosts[1]).state.place;
    return first.commit == second.commit && first.chain == second.chain;
}

/* Shows the hosts each second, for `duration_ms` or until `is_over`, if there is such a test. */
static bool watch(site *all, uint64_t duration_ms, bool (*is_over)(site *all))
{
    const uint64_t end = cli_now_ms() + duration_ms;
    for (uint64_t shown = cli_now_ms(); tick(all) && cli_now_ms() < end;) {
        if (is_over && is_over(all))
            break;
        if (cli_now_ms() - shown >= SECOND_MS) {
            show_hosts(all);
            shown = cli_now_ms();
        }
    }
    if (!demo_goes_on())
        return true;
    show_hosts(all);
    return !is_over || is_over(all);
}

/* The course of events */

static int fail_over(site *all)
{
    const demo_display *display = &all->show->display;
    plant_host *former = &all->hosts[0];
    demo_heading(display, "Host a dies: kill -9 for each of its processes");
    const uint64_t died = cli_now_ms();
    kill(-former->server.pid, SIGKILL); /* with its worker */
    stop_host(former, SIGKILL);
    const uint64_t last = look_at(former).state.place.commit;
    if (!watch(all, PATIENCE_MS, is_healthy))
        return cli_fail(UAS_BAD_TIMEOUT, "host b did not take over");
    const uint64_t gap_ms = cli_now_ms() - died;
    if (!demo_goes_on())
        return CLI_OK;
    if (look_at(&all->hosts[1]).state.place.commit < last)
        return cli_fail(UAS_BAD_INTERNAL_ERROR, "host b lacks commit %" PRIu64, last);
    demo_say(display,
             "After %.1f s the client finds b healthy, with all %" PRIu64 " commits that a made.",
             (double)gap_ms / SECOND_MS, last);
    if (display->style == DEMO_JSON)
        printf("{\"FailoverSeconds\":%.3f,\"Commit\":%" PRIu64 "}\n", (double)gap_ms / SECOND_MS,
               last);
    return CLI_OK;
}

static int rejoin(site *all, uint64_t duration_ms)
{
    const demo_display *display = &all->show->display;
    demo_heading(display, "The plant runs on host b, and host a comes back");
    start_workers(all, &all->hosts[1], false);
    CLI_TRY(start_host(all, &all->hosts[0]));
    watch(all, duration_ms, NULL);
    stop_workers(&all->hosts[1], SIGTERM);
    if (!watch(all, PATIENCE_MS, are_equal))
        return cli_fail(UAS_BAD_TIMEOUT, "host a did not catch up");
    if (demo_goes_on())
        demo_say(display, "The work has stopped, and both hosts have the same history.");
    return CLI_OK;
}

static void stay(site *all)
{
    const demo_display *display = &all->show->display;
    for (plant_host *host = all->hosts; host < all->hosts + HOSTS; host++)
        start_workers(all, host, true); /* those of a replica are refused, and keep trying */
    demo_heading(display, "The plant runs on, at leisure, until Ctrl-C. In another shell, try");
    for (const plant_host *host = all->hosts; host < all->hosts + HOSTS; host++)
        demo_say(display, "OPC UA server of %s  %s", host->name, host->server.url);
    demo_say(display, "$ uaspace top %s", all->hosts[0].space_name);
    demo_say(display, "$ uaspace promote %s", all->hosts[0].space_name);
    while (tick(all))
        continue;
}

static int perform(site *all, uint64_t duration_ms)
{
    const demo_display *display = &all->show->display;
    demo_heading(display, "Two hosts, a and b, share a log. Host b builds its space from it");
    CLI_TRY(start_nats(all));
    for (plant_host *host = all->hosts; host < all->hosts + HOSTS; host++)
        CLI_TRY(start_host(all, host));
    if (!demo_goes_on())
        return CLI_OK;
    demo_heading(display,
                 "The plant runs on a. A client reads each server's ServiceLevel and a pump");
    start_workers(all, &all->hosts[0], false);
    watch(all, duration_ms / 2, NULL);
    if (demo_goes_on())
        CLI_TRY(fail_over(all));
    if (demo_goes_on())
        CLI_TRY(rejoin(all, duration_ms / 4));
    if (demo_goes_on() && cli_flag(all->show->args, "stay"))
        stay(all);
    return CLI_OK;
}

int demo_fail_over(demo *show, uint64_t duration_ms)
{
    const char *second = cli_format(&show->args->arena, "%s-b", show->space);
    uas_space *taken = NULL;
    uas_status status =
        uas_attach(second, &UAS_INIT(uas_attach_options, .read_only = true), &taken);
    uas_detach(taken);
    if (status != UAS_BAD_NOT_FOUND)
        return cli_fail(UAS_BAD_ALREADY_EXISTS, "the demo needs the name %s too", second);

    const pid_t janitor = demo_start_janitor(second, show->folder);
    site all = {.show = show,
                .hosts = {{"a", show->space, .user.socket = -1}, {"b", second, .user.socket = -1}},
                .nowhere = open("/dev/null", O_WRONLY | O_CLOEXEC)};
    const int code = perform(&all, duration_ms);
    for (plant_host *host = all.hosts; host < all.hosts + HOSTS; host++)
        stop_host(host, SIGTERM);
    stop_guest(&all.nats, SIGTERM);
    close(all.nowhere);
    (void)uas_destroy(second); /* it may never have been made */
    demo_reap(janitor, SIGTERM);
    return code;
}
