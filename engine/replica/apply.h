/* Applying records. Calls must not overlap, since a live value must not race with a commit. */
#ifndef ENGINE_REPLICA_APPLY_H
#define ENGINE_REPLICA_APPLY_H

#include "engine/persist/entry.h"
#include "engine/replica/record.h"
#include "engine/replica/values.h"

/* One commit of a run that shares a turn at the lock, and a sync. */
typedef struct repetition {
    record_header header;
    op_reader reader;
    stored_commit stored;
    uas_decoder events;
} repetition;

/* A zeroed one with its space is ready. */
typedef struct applier {
    uas_space *space;
    repetition run[MOST_TOGETHER];
    uas_batch *batches[MOST_TOGETHER];
    size_t count;
    size_t bytes;
    handle_book book;
} applier;

uas_status applier_apply(applier *applier, const void *bytes, size_t size);
void applier_free(applier *applier);

#endif
