/* Records: what a replicator carries. The header is stored as it is, little-endian. The format is
 * in docs/internals/formats.md. */
#ifndef ENGINE_REPLICA_RECORD_H
#define ENGINE_REPLICA_RECORD_H

#include <assert.h>

#include <uaspace/binary.h>
#include <uaspace/replicator.h>

enum {
    RECORD_VERSION = 1
};

/* These numbers travel, and so never change. */
typedef enum record_kind {
    RECORD_OF_COMMIT = 1,
    RECORD_OF_VALUES = 2,
    RECORD_OF_EVENT = 3
} record_kind;

enum record_flag {
    COMMIT_FREES_ROOM = 1,
    COMMIT_CHANGES_TYPES = 2,
    EVENT_IS_AUDIT = 4,
    RECORD_FLAGS = 7
};

typedef struct record_header {
    uint8_t version;
    uint8_t kind;
    uint16_t flags;
    uint32_t size;     /* of the body, which follows */
    uint64_t commit;   /* that it makes, or needs */
    uint64_t previous; /* the chain that a commit follows; else 0 */
    uint64_t checksum; /* of all the rest, and so for a commit the new chain */
} record_header;

static_assert(sizeof(record_header) == 32, "the format");

typedef struct carried {
    record_header header;
    const uint8_t *body;
} carried;

/* Completes the record that begins at `start` with room for its header, and ends where `out` does.
 * `header` has all but its version, size and checksum, and receives those. */
uas_status record_seal(uas_encoder *out, size_t start, record_header *header);

/* Reads and checks the next record. */
uas_status record_read(uas_decoder *in, carried *record);

#endif
