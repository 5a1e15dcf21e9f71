/* Filling a space that has no name yet from a checkpoint and the journals after it. Loading changes
 * no file. A space that fails to load is thrown away, so damage is never half loaded. */
#ifndef ENGINE_PERSIST_LOAD_H
#define ENGINE_PERSIST_LOAD_H

#include <uaspace/space.h>

#include "engine/persist/codec.h"
#include "engine/persist/frames.h"

/* What has been loaded so far. */
typedef struct loaded {
    file_header checkpoint;
    uint64_t checkpoint_size;
    uint64_t commit;
    uint64_t journal_bytes;

    /* Of the last journal. */
    file_header journal;
    uint64_t end;           /* of its last whole entry */
    uint64_t dropped_bytes; /* past that, if it is torn */
    bool is_torn;
} loaded;

uas_status load_checkpoint(uas_space *space, const file *file, loaded *loaded);

/* The parts of that which need no space, so that a checkpoint's writer can try them too. */
bool load_admits_header(const file_header *header, uint64_t file_size);
uas_status load_checkpoint_step(op_reader *ops, const void *body, size_t size);

/* Replays journal `number`. `next` is the header of the one after it, or NULL if there is none. */
uas_status load_journal(uas_space *space, const file *file, uint64_t number,
                        const file_header *next, loaded *loaded);

#endif
