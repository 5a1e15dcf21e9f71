/* One life of a worker, and the step that each kind of worker repeats. */
#ifndef TOOLS_STRESS_LIFE_H
#define TOOLS_STRESS_LIFE_H

#include <uaspace/events.h>

#include "tools/stress/plant.h"

typedef struct life {
    stress_board *board;
    const stress_settings *settings;
    stress_worker *self;
    uas_space *space;
    uint64_t random;
    uint64_t last_commit;   /* of a reader's snapshots */
    uint64_t hoard_version; /* that a hoarder's batch requires */
    uas_batch *batch;
    uas_feed *feed;
    uas_subscription *subscription;
    uint64_t feed_commit;
} life;

/* Ends the life, and with it the run. */
CLI_PRINTF(2, 3) _Noreturn void life_give_up(const life *life, const char *format, ...);

void life_must(const life *life, uas_status status);

/* A change may time out behind a stopped process, if it says which; or find the space full. The
 * supervisor sees to it that neither lasts. Any other failure ends the life. */
bool life_went_ahead(const life *life, uas_status status);

uas_snapshot *life_snapshot(const life *life);

/* The life's batch, emptied. */
uas_batch *life_batch(life *life);

static inline uint32_t life_below(life *life, uint64_t limit)
{
    return stress_random_below(&life->random, limit);
}

static inline void life_record_since(const life *life, uint64_t start)
{
    stress_histogram_add(&life->self->times, stress_clock() - start);
}

/* workers.c */
void read_once(life *life);
void write_once(life *life);
void commit_once(life *life);
void archive_once(life *life);

/* events.c */
void receive_once(life *life);
void raise_once(life *life);

/* hoard.c */
void hoard_once(life *life);

/* takeover.c */
void succeed_once(life *life);

#endif
