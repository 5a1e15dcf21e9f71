/* `uaspace stress`: worker processes use one space and check all that they see, while a supervisor
 * kills and stops them. What a worker counts lives in a shared board, and so outlives it. */
#ifndef TOOLS_STRESS_STRESS_H
#define TOOLS_STRESS_STRESS_H

#include <stdatomic.h>
#include <sys/types.h>

#include "tools/frame/command.h"
#include "tools/stress/histogram.h"

typedef enum stress_role {
    STRESS_READER,
    STRESS_WRITER,
    STRESS_COMMITTER,
    STRESS_SUBSCRIBER,
    STRESS_ARCHIVIST,
    STRESS_RAISER,
    STRESS_HOARDER,
    STRESS_SUCCESSOR,
    STRESS_ROLES
} stress_role;

/* What is timed. All but the last go with the roles. */
enum {
    STRESS_REPAIRS = STRESS_ROLES,
    STRESS_MEASURES
};

enum {
    STRESS_MOST_OF_A_ROLE = 60,
    STRESS_VALUES_A_CALL = 100,
    STRESS_TOLD = 4096,
    STRESS_TIMEOUT_MS = 100, /* of workers; some stops last longer */
};

typedef struct stress_settings {
    const char *name;
    const char *data_dir;
    uint64_t seed;
    uint64_t variables;
    uint64_t batch;
    uint64_t max_size;
    uint64_t processes[STRESS_ROLES];
    uint64_t duration_ms; /* each of these two ends the run, unless it is 0 */
    uint64_t kills;
    uint64_t kill_every_ms; /* 0 for never */
    uint64_t stop_every_ms;
    uint64_t restore_every_ms;
} stress_settings;

/* One worker's place on the board, which each of its lives takes over. */
typedef struct stress_worker {
    stress_role role;
    unsigned number; /* within its role, from 1 */
    pid_t pid;       /* 0 between lives */
    uint64_t lives;
    stress_histogram times;
    uint64_t timeouts;
    uint64_t out_of_memory;
    uint64_t conflicts;
    uint64_t overruns;
    uint64_t checkpoints;
    uint64_t raised;
    uint64_t
        next_raised[STRESS_MOST_OF_A_ROLE]; /* that a subscriber expects of each raiser, or 0 */
    _Atomic uint64_t commit; /* the last that returned to a committer, or that a subscriber got */
    _Atomic bool has_failed;
    char failure[1200];
} stress_worker;

typedef struct stress_board {
    stress_settings settings;
    uint64_t first_commit; /* the latest, less those that the plant shows the work of */
    _Atomic bool must_end;
    _Atomic uint64_t told[STRESS_TOLD]; /* the latest messages of successors */
    size_t worker_count;
    stress_worker workers[];
} stress_board;

typedef struct stress_report {
    double seconds;
    uint64_t commits;
    uint64_t kills;
    uint64_t stops;
    uint64_t audits;
    uint64_t timeouts;
    uint64_t out_of_memory;
    uint64_t conflicts;
    uint64_t overruns;
    uint64_t checkpoints;
    uint64_t restores;
    stress_histogram times[STRESS_MEASURES];
} stress_report;

/* SplitMix64. */
static inline uint64_t stress_random(uint64_t *state)
{
    uint64_t bits = *state += UINT64_C(0x9E3779B97F4A7C15);
    bits = (bits ^ (bits >> 30)) * UINT64_C(0xBF58476D1CE4E5B9);
    bits = (bits ^ (bits >> 27)) * UINT64_C(0x94D049BB133111EB);
    return bits ^ (bits >> 31);
}

static inline uint32_t stress_random_below(uint64_t *state, uint64_t limit)
{
    return (uint32_t)(((stress_random(state) >> 32) * limit) >> 32);
}

/* "reader", "writer", ... */
const char *stress_role_name(stress_role role);

/* The last commit that any worker has made or seen. */
static inline uint64_t stress_last_returned(const stress_board *board)
{
    uint64_t last = 0;
    for (size_t i = 0; i < board->worker_count; i++) {
        uint64_t commit = board->workers[i].commit;
        last = commit > last ? commit : last;
    }
    return last;
}

/* One life of a worker, in a process of its own. A broken promise goes into `self->failure`. */
_Noreturn void stress_work(stress_board *board, stress_worker *self);

/* Creates the space, and runs workers on it until the settings say to end. Returns an exit code.
 * `*is_ours` says whether it leaves a space that it has made. */
int stress_supervise(const stress_settings *settings, stress_report *report, bool *is_ours);

void stress_print_report(const stress_settings *settings, const stress_report *report, bool json);

#endif
