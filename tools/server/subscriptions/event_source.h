/* The Events of one notifier on their way to the items of one Subscription. They are read from the
 * space, and screened by the caller's Permissions, once for all those items. */
#ifndef UASPACE_SERVER_EVENT_SOURCE_H
#define UASPACE_SERVER_EVENT_SOURCE_H

#include <uaspace/events.h>

#include "tools/server/subscriptions/subscription.h"

/* A zeroed one is closed. */
typedef struct event_source {
    uas_subscription *subscription; /* NULL while the notifier is deleted */
    const uas_event *event;         /* that not all items have been offered yet, or NULL */
    uint32_t position;              /* of the next item to offer it to */
    uint64_t serial;                /* counts the Events */
    uint64_t round;                 /* counts how often it has caught up with the space */
    uas_event_position before;      /* `event` */
    ledger_entry saved;
} event_source;

/* Gives `item`, which has just been added to the source's items, the Events from now on. */
uas_status event_source_join(event_source *source, monitored_item *item,
                             const uas_snapshot *snapshot);

/* Offers the items the Events that have come, as an errand does. `count` is not 0. */
bool event_source_collect(event_source *source, monitored_item *const *items, uint32_t count,
                          uint64_t end_of_turn);

/* To be called when the items have changed places. */
static inline void event_source_reorder(event_source *source)
{
    source->position = 0;
}

/* Its place, which is committed together with its items' queues. So after a takeover each Event is
 * in a message, in a queue or still to come, and in only one of these. */
void event_source_save(event_source *source, monitored_item *const *items, uint32_t count);
void event_source_load(subscription *owner, uas_decoder *in, ledger_entry saved);

void event_source_set_caller(event_source *source, const uas_caller *caller);
void event_source_close(event_source *source);

#endif
