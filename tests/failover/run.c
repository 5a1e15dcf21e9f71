/* Kills, stops and partitions hosts and NATS servers under load, and then checks that no
 * acknowledged commit is lost, that there were never two primaries, and that the spaces are equal.
 *
 *     failover FAILOVERS [SEED]
 *
 * It prints a line for each fault. A failover lasts from the fault of a primary until another host
 * has had a commit acknowledged. After every second one comes a fault of some other kind. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "tests/failover/cluster.h"
#include "tests/support/process.h"
#include "tests/support/random.h"
#include "tests/support/scratch.h"

static const char *const harm_names[HARMS] = {"killed", "crashed", "stopped", "cut-off"};

static test_random dice;

static int below(int limit)
{
    return (int)test_random_below(&dice, (uint32_t)limit);
}

static void pause_for_up_to(int milliseconds)
{
    usleep((useconds_t)below(milliseconds) * 1000);
}

#define await_or_give_up(condition)                                                                \
    for (double since = test_seconds(); !(condition); usleep(20000)) {                             \
        if (test_seconds() - since > TEST_PATIENCE_SECONDS)                                        \
            cluster_give_up("it has not come true that " #condition);                              \
    }

/* Gives the seconds from `start` until a host other than `but` has committed. */
static double await_commit(double start, int but)
{
    const double harmed = test_seconds();
    await_or_give_up(load_first_commit(harmed, but) != 0);
    return load_first_commit(harmed, but) - start;
}

static void await_calm(void)
{
    await_or_give_up(cluster_is_whole());
    await_commit(0, -1);
    pause_for_up_to(500);
}

/* In a plant a NATS server often shares its host's machine, and so its fate. */
static double fail_over(harm what, bool with_server)
{
    const int host = load_last_host(), server = below(2) ? host : below(HOSTS);
    const double start = test_seconds();
    harm_host(host, what);
    if (with_server)
        harm_server(server, what);
    const double seconds = await_commit(start, host);
    printf("failover %s%s %.2f s\n", harm_names[what], with_server ? "-with-server" : "", seconds);
    pause_for_up_to(below(4) ? 500 : 6000);
    if (with_server)
        heal_server(server, what);
    heal_host(host, what);
    return seconds;
}

static void harm_a_server(harm what)
{
    const int server = below(HOSTS);
    const double start = test_seconds();
    harm_server(server, what);
    printf("server %s %.2f s\n", harm_names[what], await_commit(start, -1));
    pause_for_up_to(3000);
    heal_server(server, what);
}

static void harm_two_servers(harm what)
{
    const int first = below(HOSTS), second = (first + 1) % HOSTS;
    harm_server(first, what);
    harm_server(second, what);
    pause_for_up_to(12000);
    const double start = test_seconds();
    heal_server(first, what);
    heal_server(second, what);
    printf("two-servers %s, once back %.2f s\n", harm_names[what], await_commit(start, -1));
}

/* For about as long as the others wait, so that its return races with their taking over. */
static void harm_briefly(int host, harm what)
{
    harm_host(host, what);
    pause_for_up_to(4500);
    heal_host(host, what);
    printf("brief %s\n", harm_names[what]);
}

static void harm_otherwise(void)
{
    const harm what = below(HARMS);
    const int kind = below(6);
    if (kind < 2)
        harm_a_server(what);
    else if (kind == 2)
        harm_two_servers(what);
    else
        harm_briefly(kind == 3 ? below(HOSTS) : load_last_host(), what);
}

static int by_size(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(int argc, char **argv)
{
    const long count = argc > 1 ? strtol(argv[1], NULL, 10) : 0;
    if (count < 1 || argc > 3) {
        fputs("usage: failover FAILOVERS [SEED]\n", stderr);
        return 2;
    }
    setvbuf(stdout, NULL, _IOLBF, 0);
    dice = test_random_seeded(argc > 2 ? strtoull(argv[2], NULL, 10) : 1);
    double *seconds = test_keep(calloc((size_t)count, sizeof *seconds));
    cluster_start();
    for (long i = 0; i < count; i++) {
        await_calm();
        seconds[i] = fail_over((harm)(i % HARMS), (i + i / HARMS) % 2);
        if (i % 2) {
            await_calm();
            harm_otherwise();
        }
    }
    await_calm();
    cluster_stop_load();
    cluster_await_agreement();
    const load_totals totals = cluster_verify();
    qsort(seconds, (size_t)count, sizeof *seconds, by_size);
    printf("%ld failovers: least %.2f s, median %.2f s, most %.2f s\n"
           "commits: %ld acknowledged and all there; %ld refused and none there; %ld in doubt, of "
           "which %ld are there\n",
           count, seconds[0], seconds[count / 2], seconds[count - 1], totals.acknowledged,
           totals.refused, totals.in_doubt, totals.in_doubt_there);
    return 0;
}
