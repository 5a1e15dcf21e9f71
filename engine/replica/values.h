/* Live values as bytes. A Variable goes by the primary's handle, and its NodeId comes with it only
 * the first time, so most values cost neither side a look-up. */
#ifndef ENGINE_REPLICA_VALUES_H
#define ENGINE_REPLICA_VALUES_H

#include <uaspace/binary.h>
#include <uaspace/snapshot.h>

#include "engine/store/recording/by_slot.h"

/* Writes the body of a record, with values until `out` has `enough` bytes, and gives how many of
 * `nodes` it has passed. `named` remembers whose NodeId has been written. Errors stick to `out`. */
size_t values_write(uas_encoder *out, size_t enough, const uas_snapshot *snapshot,
                    const uas_handle *nodes, size_t count, by_slot *named);

/* What the handles of one primary stand for here. A zeroed one is empty. */
typedef struct handle_book {
    uint64_t sender;
    by_slot entries;
} handle_book;

/* Writes the values in the body of a record that needs `commit`. Passes over the handles whose
 * NodeId it has missed. */
uas_status values_apply(uas_space *space, uint64_t commit, uas_decoder *in, handle_book *book);

#endif
