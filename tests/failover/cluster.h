/* Three NATS servers and three hosts, each on a machine of its own, and what can befall them. */
#ifndef TESTS_FAILOVER_CLUSTER_H
#define TESTS_FAILOVER_CLUSTER_H

#include "tests/failover/load.h"

typedef enum harm {
    KILLED,  /* the replicator alone, or the NATS server */
    CRASHED, /* a host's processes, and its shared memory with them */
    STOPPED,
    CUT_OFF,
    HARMS
} harm;

/* Returns once all are in touch, under load. */
void cluster_start(void);

void harm_host(int host, harm what);
void heal_host(int host, harm what);
void harm_server(int server, harm what);
void heal_server(int server, harm what);

/* Whether every server is healthy, and every host is in touch, with one primary. */
bool cluster_is_whole(void);

/* Prints what each process has said last, and aborts. */
_Noreturn void cluster_give_up(const char *why);

void cluster_stop_load(void);

/* Waits until the spaces hold the same, live values and their times included. */
void cluster_await_agreement(void);

/* Checks each space, and ends all processes. */
load_totals cluster_verify(void);

#endif
