#include "tests/support/group.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include <uaspace/check.h>

#include "tests/support/describe.h"
#include "tests/support/scratch.h"

enum {
    FOR_GOOD = 3600 * 1000
};

test_host primary, replica;

static uas_encoder group_log;
static pthread_mutex_t log_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_t server;
static atomic_bool is_serving;

void host_report(const test_host *host, uint32_t valid_ms)
{
    uas_replication state = {.struct_size = sizeof state, .self.is_in_touch = valid_ms > 0};
    snprintf(state.self.name, sizeof state.self.name, "%s", host->label);
    snprintf(state.primary, sizeof state.primary, "%s", primary.label);
    snprintf(state.concern, sizeof state.concern, "%s", valid_ms ? "" : "the cable is cut");
    must(uas_replicator_report(host->replicator, &state, valid_ms, NULL));
}

void host_open(test_host *host)
{
    must(uas_replicator_open(host->space, "plant", &host->replicator));
    host_report(host, FOR_GOOD);
}

void host_close(test_host *host)
{
    uas_replicator_close(host->replicator);
    host->replicator = NULL;
}

void group_append(const uas_records *records)
{
    pthread_mutex_lock(&log_mutex);
    uas_encode_bytes(&group_log, records->bytes, records->size);
    pthread_mutex_unlock(&log_mutex);
}

static void *serve(void *replicator)
{
    while (is_serving) {
        const uas_records *commits;
        uas_status status = uas_replicator_take(replicator, 20, &commits);
        if (status == UAS_BAD_TIMEOUT)
            continue;
        must(status);
        group_append(commits);
        uas_replicator_answer(replicator, UAS_GOOD, NULL);
    }
    return NULL;
}

void group_serve(void)
{
    is_serving = true;
    if (pthread_create(&server, NULL, serve, primary.replicator) != 0)
        test_abort("cannot start a thread");
}

void group_stop_serving(void)
{
    if (atomic_exchange(&is_serving, false))
        pthread_join(server, NULL);
}

int group_save(void)
{
    uas_log_place place;
    int file = memfd_create("checkpoint", MFD_CLOEXEC);
    must(uas_replicator_save(primary.replicator, file, &place));
    return file;
}

void group_found(const uas_create_options *options)
{
    primary = (test_host){"first", fixture.name, .space = fixture.space};
    replica = (test_host){"second", .name = test_space_name()};
    host_open(&primary);
    group_serve();
    int file = group_save();
    must(uas_create_replica(replica.name, options, file));
    close(file);
    must(uas_attach(replica.name, NULL, &replica.space));
    host_open(&replica);
}

void group_teardown(void)
{
    group_stop_serving();
    host_close(&primary);
    host_close(&replica);
    uas_detach(replica.space);
    (void)uas_destroy(replica.name);
    uas_encoder_free(&group_log);
    fixture_teardown();
}

void group_fail_over(void)
{
    group_stop_serving();
    must(group_apply_log(&replica));
    const test_host old = primary;
    primary = replica;
    replica = old;
    fixture = (test_fixture){primary.name, primary.space};
    must(uas_replicator_set_role(replica.replicator, UAS_REPLICA));
    must(uas_replicator_set_role(primary.replicator, UAS_PRIMARY));
    host_report(&primary, FOR_GOOD);
    host_report(&replica, FOR_GOOD);
    group_serve();
}

uas_status group_apply_log(test_host *host)
{
    uas_encoder copy = {0};
    pthread_mutex_lock(&log_mutex);
    if (group_log.size > host->applied)
        uas_encode_bytes(&copy, group_log.data + host->applied, group_log.size - host->applied);
    pthread_mutex_unlock(&log_mutex);
    uas_status status = uas_replicator_apply(host->replicator, copy.data, copy.size);
    host->applied += status ? 0 : copy.size;
    uas_encoder_free(&copy);
    return status;
}

void group_gather(bool all, uas_encoder *round)
{
    for (const uas_records *live = NULL; !live || live->size; all = false) {
        must(uas_replicator_gather(primary.replicator, all, &live));
        uas_encode_bytes(round, live->bytes, live->size);
    }
}

void group_carry(void)
{
    uas_encoder round = {0};
    group_gather(false, &round);
    must(group_apply_log(&replica));
    must(uas_replicator_apply(replica.replicator, round.data, round.size));
    uas_encoder_free(&round);
}

void assert_hosts_equal(void)
{
    must(uas_check_store(primary.space));
    must(uas_check_store(replica.space));
    char *expected = describe(primary.space, WITH_STANDARD | WITH_TIMES);
    assert_described(describe(replica.space, WITH_STANDARD | WITH_TIMES), expected);
    free(expected);
}
