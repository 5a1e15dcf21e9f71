/* Every write, for the items whose sampling interval is 0. A worker has one recorder, with each
 * Variable in it once. Such an item is sampled after each write, and its Variable's value is then
 * the last that the recorder has given, so that no later look can get ahead of the order. */
#ifndef UASPACE_SERVER_RECORDING_H
#define UASPACE_SERVER_RECORDING_H

#include "tools/server/subscriptions/item.h"

/* Records the item's node for it, in place of any other. */
uas_status recording_join(monitored_item *item);
void recording_leave(monitored_item *item);

/* Of an item that has joined: NULL until the recorder has given the first. */
const uas_data_value *recording_value(const monitored_item *item);

/* Hands out what has been written so far, as far as one turn allows. */
void recording_catch_up(server *host);

/* Once the loop has ended. */
void recording_free(server *host);

#endif
