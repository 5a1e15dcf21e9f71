/* Gathering a primary's live values and raised Events into records. */
#ifndef ENGINE_REPLICA_GATHER_H
#define ENGINE_REPLICA_GATHER_H

#include <uaspace/recording.h>

#include "engine/replica/record.h"
#include "engine/replica/values.h"

/* A zeroed one with its space is ready. */
typedef struct gatherer {
    uas_space *space;
    uas_tracker *tracker;
    uas_feed *feed;

    /* What is left of the round. */
    bool is_in_round;
    const uas_handle *nodes;
    size_t node_count;
    uas_encoder events;
    size_t events_given;

    by_slot named;
    uas_encoder values;
    uas_records given;
} gatherer;

/* Events count from this call on, unless they did already. */
uas_status gatherer_start(gatherer *gatherer);

/* Writers no longer pay for it. What it gave last stays valid. */
void gatherer_stop(gatherer *gatherer);
void gatherer_free(gatherer *gatherer);

/* Fills in `given`. */
uas_status gatherer_next(gatherer *gatherer, bool all);

#endif
