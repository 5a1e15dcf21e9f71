/* Sampling the items that are in trays (tray.h), many at once. A write is read and encoded for the
 * first Subscription of the worker that comes for it, and the others copy that reading. */
#ifndef UASPACE_SERVER_READINGS_H
#define UASPACE_SERVER_READINGS_H

#include "tools/server/subscriptions/tray.h"

/* A sampler's arrays, by position. */
typedef struct sampled_items {
    monitored_item **items;
    uas_handle *nodes;
    uint64_t *marks; /* of uas_poll_values() */
    tray **trays;    /* one for each TRAY_SIZE positions, or NULL */
} sampled_items;

/* Samples the items that have just been polled through `snapshot`, at the
 * positions `first + changed[i]`. Leaves in `changed` those that need item_sample(), in order, and
 * gives their number. */
size_t readings_sample(server *host, const sampled_items *all, const uas_snapshot *snapshot,
                       uint32_t first, size_t *changed, size_t count);

#endif
