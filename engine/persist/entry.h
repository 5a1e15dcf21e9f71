/* One commit as bytes, for the journal and for other hosts alike. */
#ifndef ENGINE_PERSIST_ENTRY_H
#define ENGINE_PERSIST_ENTRY_H

#include "engine/persist/codec.h"
#include "engine/store/commit.h"

/* Under the commit lock. Errors stick to the writer. */
void entry_write_commit(op_writer *entry, const commit *commit);

typedef struct stored_commit {
    uint64_t number;
    uas_date_time time;
    applied_ops *steps; /* valid until the reader is used again */
} stored_commit;

uas_status entry_read_commit(op_reader *ops, stored_commit *commit);

#endif
