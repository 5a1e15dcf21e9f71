/* EventFilters (Part 4, 7.22.3): which Events a client wants, and which of their fields. */
#ifndef UASPACE_SERVER_EVENT_FILTER_H
#define UASPACE_SERVER_EVENT_FILTER_H

#include <uaspace/events.h>

#include "tools/server/server.h"

typedef struct event_filter event_filter;

/* Checks a filter and keeps a copy. `result`, in `arena`, lists what is wrong with it, and is null
 * if nothing is. A filter of which only some select clauses are wrong is still made. */
uas_status event_filter_new(const uas_snapshot *snapshot, const uas_extension_object *encoded,
                            uas_arena *arena, uas_extension_object *result, event_filter **made);

/* NULL is allowed. */
void event_filter_free(event_filter *filter);

/* An Event on its way through a filter. */
typedef struct event_in_hand {
    const uas_event *event;
    const uas_snapshot *snapshot; /* for the hierarchy of EventTypes */
    uas_arena *arena;
} event_in_hand;

/* Whether the where clause lets the Event through. */
bool event_filter_passes(const event_filter *filter, const event_in_hand *given);

/* Writes the selected fields as Variants, and gives their number. */
uint32_t event_filter_select(const event_filter *filter, const event_in_hand *given,
                             uas_encoder *out);

#endif
