/* The Variables whose values the mirror follows, and the way of a value into the space. */
#ifndef UASPACE_MIRROR_VALUES_H
#define UASPACE_MIRROR_VALUES_H

#include "tools/mirror/source.h"

enum {
    VALUES_AT_ONCE = 512
};

typedef enum item_state {
    ITEM_NEW,
    ITEM_MONITORED,
    ITEM_POLLED,
    ITEM_REFUSED, /* the source does not let it be read; asked for again after a whole look */
    ITEM_GONE
} item_state;

/* An item's ClientHandle is its position and one, since some servers take 0 for none. */
typedef struct item {
    uas_handle node;
    uint32_t id;          /* of the monitored item, or 0 */
    uint8_t subscription; /* its position */
    uint8_t state;
    bool is_awaited;   /* it has had no value yet */
    bool is_unsettled; /* see poll.c */
} item;

typedef struct unsettled_item {
    uint32_t position;
    uint64_t digest; /* of what its Subscription last reported */
} unsettled_item;

typedef struct polling {
    LIST(uint32_t) polled;
    LIST(unsettled_item) unsettled;
    LIST(uint32_t) round; /* all that this round reads */
    size_t next;          /* in `round` */
    uint32_t asked;       /* how many from there are being read */
    uint64_t began_at;
    uint64_t due_at;
} polling;

typedef struct values {
    LIST(item) items;
    cli_node_set nodes; /* at the positions of their items */
    size_t awaited;
    uint64_t progress_at; /* when that last fell */
    size_t last_awaited;
    uint64_t retried_after; /* the end of the look after which refused items were last asked for */
    bool needs_restart;
    polling polling;

    /* On their way into the space. */
    uas_handle handles[VALUES_AT_ONCE];
    uas_data_value batch[VALUES_AT_ONCE];
    size_t batch_count;
    uas_snapshot *snapshot; /* while one of those needs it */
    uas_arena arena;
} values;

/* Begins again with new items for all Variables, whose values are then awaited. */
uas_status values_restart(mirror *self);

/* Adds items for new Variables, and marks those that are gone. */
uas_status values_update(mirror *self);

/* After a gap, what is not monitored is not known. */
void values_doubt_polled(mirror *self);

/* Whether the first values are in, or have stopped coming. */
bool values_have_come(mirror *self);

size_t values_count(const values *self, item_state state);

/* The source's NodeId of an item, in `arena`. False if the node is gone. */
bool values_id_of(const mirror *self, const uas_snapshot *snapshot, uas_handle node,
                  uas_arena *arena, uas_node_id *id);

/* Takes a value as the source gave it, which must stay valid until values_flush(). */
void values_take(mirror *self, uint32_t position, const uas_data_value *value);
void values_flush(mirror *self);

/* Takes and publishes the body of a DataChangeNotification. */
uas_status values_take_changes(mirror *self, uas_string body);

void values_free(values *self);

/* poll.c */

uint64_t poll_tend(mirror *self);

/* Publishes a value that was read after a write. */
void poll_take_written(mirror *self, uas_handle node, const uas_data_value *value);

#endif
