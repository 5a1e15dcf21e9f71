/* The source's Events: those about its model cause a look, and the rest are raised in the space. */
#ifndef UASPACE_MIRROR_EVENTS_H
#define UASPACE_MIRROR_EVENTS_H

#include "tools/mirror/source.h"

/* A field that is asked for, by its path in the space. */
typedef struct selected_field {
    const uas_qualified_name *path;
    uint32_t length;
} selected_field;

typedef struct events {
    /* It only grows, so an Event that was queued before it did still fits. */
    LIST(selected_field) fields;
    cli_node_set paths; /* their digests */
    size_t offered;     /* how many of them the source has been asked for */
    uint32_t item_id;
    bool is_monitored;
    uas_arena arena;
    uas_arena scratch; /* for one message */
} events;

/* Monitors the source's Server object, for the fields of all EventTypes that are known by now. */
uas_status events_monitor(mirror *self);

/* Takes an EventNotificationList. */
uas_status events_take(mirror *self, const uas_extension_object *list);

/* For a new Subscription. */
void events_forget(events *self);
void events_free(events *self);

#endif
