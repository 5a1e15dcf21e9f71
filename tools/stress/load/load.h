/* The workloads of `generate-load`. Each checks all that the server answers. */
#ifndef UASPACE_STRESS_LOAD_H
#define UASPACE_STRESS_LOAD_H

#include <time.h>

#include "tools/frame/command.h"
#include "tools/wire/client.h"

typedef struct load {
    client link;
    uas_node_id *ids;
    size_t id_count;
    clockid_t server_clock; /* its CPU time */

    /* Results, of the time between load_begin() and load_end(). */
    uint64_t values;
    double seconds;
    double server_seconds;
} load;

void load_begin(load *run);
void load_end(load *run);

/* Reads the ids in order, round and round, `size` in each of `requests`. */
int load_reads(load *run, uint32_t size, uint64_t requests);

/* Monitors all the ids for `seconds`, while writing `changes` of them a second straight into
 * `space`, as Doubles. Fails unless every change arrives. */
int load_monitoring(load *run, uas_space *space, uint32_t changes, uint32_t seconds,
                    uint32_t interval_ms);

#endif
