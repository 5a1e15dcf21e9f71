#include "tests/support/pose.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/support/fixture.h"

enum {
    VALID_MS = 3600 * 1000,
    TAKE_MS = 20
};

uas_replication posed;

static uas_replicator *replicator;
static pthread_t log_thread;
static atomic_bool is_logging;
static _Atomic uas_status answer;

static void *keep_answering(void *unused)
{
    while (is_logging) {
        const uas_records *commits = NULL;
        uas_status status = uas_replicator_take(replicator, TAKE_MS, &commits);
        if (status == UAS_GOOD)
            uas_replicator_answer(replicator, answer, "the test's log says so");
        else if (status != UAS_BAD_TIMEOUT)
            usleep(TAKE_MS * 1000);
    }
    return unused;
}

static void open_replicator(void)
{
    must(uas_replicator_open(fixture.space, "plant", &replicator));
    is_logging = true;
    must(pthread_create(&log_thread, NULL, keep_answering, NULL) ? UAS_BAD_INTERNAL_ERROR
                                                                 : UAS_GOOD);
}

void pose_found(void)
{
    posed = (uas_replication){.struct_size = sizeof posed, .self.name = "here"};
    open_replicator();
    pose_as(UAS_PRIMARY, true);
}

uas_host *pose_add_host(const char *name, uas_replica_role role, const char *uri, const char *url)
{
    uas_host *host = &posed.others[posed.other_count++];
    *host = (uas_host){.role = role, .is_in_touch = true};
    snprintf(host->name, sizeof host->name, "%s", name);
    snprintf(host->server_uri, sizeof host->server_uri, "%s", uri);
    snprintf(host->server_url, sizeof host->server_url, "%s", url);
    return host;
}

void pose_as(uas_replica_role role, bool is_in_touch)
{
    uas_promotion wish;
    snprintf(posed.primary, sizeof posed.primary, "%s",
             role == UAS_PRIMARY ? posed.self.name : "there");
    posed.self.is_in_touch = is_in_touch;
    must(uas_replicator_set_role(replicator, role));
    must(uas_replicator_report(replicator, &posed, VALID_MS, &wish));
}

void pose_lose_touch(void)
{
    must(uas_replicator_report(replicator, &posed, TAKE_MS, NULL));
}

void pose_answer(uas_status status)
{
    answer = status;
}

void pose_remake(void (*meanwhile)(void))
{
    int checkpoint = memfd_create("checkpoint", MFD_CLOEXEC);
    uas_log_place place;
    must(uas_replicator_save(replicator, checkpoint, &place));
    pose_end();
    uas_detach(fixture.space);
    must(uas_destroy(fixture.name));
    if (meanwhile)
        meanwhile();
    lseek(checkpoint, 0, SEEK_SET);
    must(uas_create_replica(fixture.name, NULL, checkpoint));
    close(checkpoint);
    must(uas_attach(fixture.name, NULL, &fixture.space));
    open_replicator();
    pose_as(UAS_REPLICA, true);
}

void pose_end(void)
{
    if (!replicator)
        return;
    is_logging = false;
    pthread_join(log_thread, NULL);
    uas_replicator_close(replicator);
    replicator = NULL;
}
