#include "tests/failover/cluster.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <uaspace/uaspace.h>

#include "tests/failover/network.h"
#include "tests/support/describe.h"
#include "tests/support/fixture.h"
#include "tests/support/scratch.h"

enum {
    MONITOR_PORT = 8222,
    SHOWN_BYTES = 3000
};

/* Host i is machine i, and server i is machine HOSTS + i. */
static struct {
    const char *space_name;
    const char *data_dir;
    test_process replicator;
    pid_t writer;
} hosts[HOSTS];

static struct {
    const char *settings;
    test_process process;
} servers[HOSTS];

/* All three, from that one on. */
static const char *urls_from(int first, int port)
{
    const char *urls = "";
    for (int i = 0; i < HOSTS; i++)
        urls = test_format("%s%snats://%s:%d", urls, i ? "," : "",
                           address_of(HOSTS + (first + i) % HOSTS), port);
    return urls;
}

static void start_server(int server)
{
    servers[server].process =
        start_on(HOSTS + server, TEST_ARGV(TEST_NATS_SERVER, "-c", servers[server].settings,
                                           "--routes", urls_from(server, 6222)));
}

/* The log is trimmed so often that a host that was away may have to be rebuilt. */
static void start_replicator(int host)
{
    hosts[host].replicator = start_on(
        host, TEST_ARGV(TEST_PROGRAM, "replicate", hosts[host].space_name, "--nats",
                        urls_from(host, 4222), "--name", "plant", "--host", test_format("%d", host),
                        "--data-dir", hosts[host].data_dir, "--trim-after", "2M"));
}

void cluster_start(void)
{
    network_build();
    for (int i = 0; i < HOSTS; i++) {
        const char *folder = test_temp_dir(), *own = address_of(HOSTS + i);
        servers[i].settings =
            test_write_file(folder, "nats.conf",
                            test_format("server_name: n%d\nlisten: \"%s:4222\"\nhttp: \"%s:%d\"\n"
                                        "jetstream { store_dir: \"%s\", sync_interval: always }\n"
                                        "cluster { name: plant, listen: \"%s:6222\" }\n",
                                        i, own, own, MONITOR_PORT, folder, own));
        start_server(i);
        hosts[i].space_name = test_space_name();
        hosts[i].data_dir = test_temp_dir();
    }
    must(uas_create(hosts[0].space_name,
                    &UAS_INIT(uas_create_options, .data_dir = hosts[0].data_dir)));
    load_set_up(hosts[0].space_name);
    for (int i = 0; i < HOSTS; i++)
        start_replicator(i);
    for (double since = test_seconds(); !cluster_is_whole(); test_pause(test_seconds(), "")) {
        if (test_seconds() - since > TEST_PATIENCE_SECONDS)
            cluster_give_up("the group has not formed");
    }
    for (int i = 0; i < HOSTS; i++)
        hosts[i].writer = load_start(i, hosts[i].space_name);
}

static void end(pid_t process)
{
    kill(process, SIGKILL);
    if (test_wait(process) != 128 + SIGKILL)
        cluster_give_up("a process has ended by itself");
}

void harm_host(int host, harm what)
{
    if (what == CUT_OFF)
        cut_off(host, true);
    if (what == STOPPED) {
        kill(hosts[host].replicator.pid, SIGSTOP);
        kill(hosts[host].writer, SIGSTOP);
    }
    if (what == KILLED || what == CRASHED)
        end(hosts[host].replicator.pid);
    if (what == CRASHED) {
        end(hosts[host].writer);
        (void)uas_destroy(hosts[host].space_name); /* it may have been between two lives */
    }
}

void heal_host(int host, harm what)
{
    if (what == CUT_OFF)
        cut_off(host, false);
    if (what == STOPPED) {
        kill(hosts[host].writer, SIGCONT);
        kill(hosts[host].replicator.pid, SIGCONT);
    }
    if (what == KILLED || what == CRASHED)
        start_replicator(host);
    if (what == CRASHED)
        hosts[host].writer = load_start(host, hosts[host].space_name);
}

void harm_server(int server, harm what)
{
    if (what == CUT_OFF)
        cut_off(HOSTS + server, true);
    else if (what == STOPPED)
        kill(servers[server].process.pid, SIGSTOP);
    else
        end(servers[server].process.pid);
}

void heal_server(int server, harm what)
{
    if (what == CUT_OFF)
        cut_off(HOSTS + server, false);
    else if (what == STOPPED)
        kill(servers[server].process.pid, SIGCONT);
    else
        start_server(server);
}

static uas_replication state_of(int host)
{
    uas_replication state = {.struct_size = sizeof state};
    uas_space *space;
    if (uas_attach_to_diagnose(hosts[host].space_name, NULL, &space) == UAS_GOOD)
        must(uas_get_replication(space, &state));
    uas_detach(space);
    return state;
}

bool cluster_is_whole(void)
{
    int primaries = 0;
    for (int i = 0; i < HOSTS; i++) {
        const uas_replication state = state_of(i);
        if (!state.self.is_in_touch || !answers_ok(HOSTS + i, MONITOR_PORT, "/healthz"))
            return false;
        primaries += state.self.role == UAS_PRIMARY;
    }
    return primaries == 1;
}

static void show_end(const char *title, int number, const char *path)
{
    size_t size;
    const char *text = test_read_file(path, &size);
    fprintf(stderr, "--- %s %d\n%s", title, number,
            text + (size > SHOWN_BYTES ? size - SHOWN_BYTES : 0));
}

void cluster_give_up(const char *why)
{
    for (int i = 0; i < HOSTS; i++) {
        const uas_replication state = state_of(i);
        show_end("server", i, servers[i].process.err_path);
        show_end("host", i, hosts[i].replicator.out_path);
        show_end("errors of host", i, hosts[i].replicator.err_path);
        fprintf(stderr, "role %u, in touch %d, commit %llu: %s\n", state.self.role,
                state.self.is_in_touch, (unsigned long long)state.place.commit, state.concern);
    }
    test_abort("%s", why);
}

void cluster_stop_load(void)
{
    for (int i = 0; i < HOSTS; i++)
        end(hosts[i].writer);
}

static char *contents_of(int host)
{
    uas_space *space;
    must(uas_attach(hosts[host].space_name, NULL, &space));
    char *text = describe(space, WITH_STANDARD | WITH_TIMES);
    uas_detach(space);
    return text;
}

void cluster_await_agreement(void)
{
    const double since = test_seconds();
    for (int i = 1; i < HOSTS; usleep(100000)) {
        char *first = contents_of(0), *other = contents_of(i);
        const bool agrees = strcmp(first, other) == 0;
        if (test_seconds() - since > TEST_PATIENCE_SECONDS / 4.0)
            assert_described(other, first);
        else
            free(other);
        free(first);
        i = agrees ? i + 1 : 1;
    }
}

load_totals cluster_verify(void)
{
    load_totals totals = {0};
    for (int i = 0; i < HOSTS; i++) {
        uas_space *space;
        must(uas_attach(hosts[i].space_name, NULL, &space));
        must(uas_check_store(space));
        totals = load_verify(space);
        uas_detach(space);
    }
    for (int i = 0; i < HOSTS; i++) {
        if (test_finish(&hosts[i].replicator, SIGTERM).status != 0)
            cluster_give_up("a replicator has not ended cleanly");
    }
    for (int i = 0; i < HOSTS; i++)
        end(servers[i].process.pid);
    return totals;
}
