/* Machines, each a network namespace with one cable. A cable ends at one of two switches that are
 * not joined, so what is sent across a partition vanishes in silence. None of it has a name, or a
 * way to the real network, and all goes with this process. */
#ifndef TESTS_FAILOVER_NETWORK_H
#define TESTS_FAILOVER_NETWORK_H

#include "tests/support/process.h"

enum {
    MACHINES = 6
};

/* Moves this process, which has no other thread yet, to the first switch. */
void network_build(void);

const char *address_of(int machine);
test_process start_on(int machine, const char *const *argv);

void cut_off(int machine, bool is_cut);

/* Whether a web server answers a GET of `path` with 200. */
bool answers_ok(int machine, int port, const char *path);

#endif
