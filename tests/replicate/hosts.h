/* One NATS server on a free loopback port, and hosts that each run `uaspace replicate`. */
#ifndef TESTS_REPLICATE_HOSTS_H
#define TESTS_REPLICATE_HOSTS_H

#include <signal.h>

#include <uaspace/replication.h>

#include "tests/support/support.h"
#include "tools/replicate/nats/stream.h"

/* With all that a subject or a stream's name may not have. */
#define GROUP "Werk Süd.*/>1"

typedef struct broker {
    test_process process;
    const char *store;
    const char *settings;
    const char *url;
    int port;
} broker;

extern broker nats;

/* Starts `nats`, with more lines for its configuration. */
void broker_start(const char *settings);
void broker_restart(void);

/* A line of the test's own to `nats`, which hosts_teardown() closes. */
channel *broker_channel(void);

/* Sends a request to JetStream about the log, such as "STREAM.DELETE". */
void broker_order(const char *verb, const char *json);

typedef struct host {
    const char *name;
    const char *space_name;
    const char *data_dir;
    test_process process;
    uas_space *space;
} host;

/* A host without a space; and one with a space that has the Variable "Speed". */
host *host_new(const char *name);
host *host_with_space(const char *name);

/* Starts the replicator. The options end with NULL. */
void host_start_with(host *self, const char *const *options);
#define host_start(self, ...) host_start_with(self, TEST_ARGV(__VA_ARGS__))

/* Starts it, and waits until the host is in touch as the primary or as a replica. */
#define host_found(name, ...) host_ready(host_with_space(name), UAS_PRIMARY, TEST_ARGV(__VA_ARGS__))
#define host_join(name, ...)  host_ready(host_new(name), UAS_REPLICA, TEST_ARGV(__VA_ARGS__))
host *host_ready(host *self, uas_replica_role role, const char *const *options);

/* With SIGTERM, which must end it cleanly, or SIGKILL. */
void host_stop(host *self, int signal);

/* Zeros while there is no space. It follows the space through a rebuild. */
uas_replication host_state(host *self);

bool host_is(host *self, uas_replica_role role);
bool host_worries(host *self, const char *part);
void await_same_place(host *a, host *b);

/* Commits a Variable with that string id and text. */
uas_status host_add(host *self, const char *name, const char *text);
uas_status host_write(host *self, const char *name, const char *text);

/* A Variable's text if that is Good, and else the name of its status. */
const char *host_read(host *self, const char *name);
void await_value(host *self, const char *name, const char *text);

/* A text of that size, which does not repeat soon. */
const char *long_text(size_t size);

void hosts_teardown(void);

#endif
