/* The positions that order References have 48 bits, and each new Reference takes the next. So that
 * they never run out for good, a restore closes the gaps between the high ones. */
#ifndef ENGINE_PERSIST_ORDERS_H
#define ENGINE_PERSIST_ORDERS_H

#include "engine/persist/codec.h"
#include "engine/persist/frames.h"

/* All high positions of one checkpoint, sorted. Starts zeroed; free `items`. */
typedef VECTOR(uint64_t) high_orders;

/* Lowers the high positions in `list`, a step of the checkpoint in `file`, and keeps their order.
 * The first time that there are any, it reads the whole file for them. */
uas_status orders_close_gaps(high_orders *high, const file *file, op_list *list);

#endif
