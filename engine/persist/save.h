/* Writing a snapshot as the file of a checkpoint. */
#ifndef ENGINE_PERSIST_SAVE_H
#define ENGINE_PERSIST_SAVE_H

#include <stdatomic.h>

#include <uaspace/snapshot.h>

#include "engine/persist/frames.h"

/* Completes `header`, which has its history, salt, time and journal, and raises `*progress` as it
 * goes. Ends the snapshot as early as it can, since that keeps memory from being reused. Does not
 * sync. */
uas_status save_checkpoint(const file *file, uas_snapshot *snapshot, file_header *header,
                           _Atomic uint64_t *progress, uint64_t *size);

#endif
