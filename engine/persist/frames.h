/* What a journal and a checkpoint have in common: a header, and then checksummed frames. The
 * structs here are stored as they are, little-endian. The format is in docs/internals/formats.md.
 */
#ifndef ENGINE_PERSIST_FRAMES_H
#define ENGINE_PERSIST_FRAMES_H

#include <uaspace/binary.h>

#include "engine/persist/file.h"
#include "engine/store/containers.h"

#define CHECKPOINT_MAGIC "uaschkpt"
#define JOURNAL_MAGIC    "uasjourn"

enum {
    FORMAT_VERSION = 1,
    JOURNAL_IS_RELAXED = 1, /* a flag: commits were seen before they were synced */
};

typedef struct file_header {
    char magic[8];
    uint32_t version;
    uint32_t flags;
    uint64_t history; /* random, and the same in all files that belong together */
    uint64_t salt;    /* so that no value in a frame, nor an older file, can pass for a frame */
    int64_t time;
    uint64_t journal; /* the number of this journal, or of the one that follows this checkpoint */
    uint64_t commit;  /* that the checkpoint shows, or that the journal's first comes after */
    union {
        uint64_t nodes;    /* in the checkpoint */
        uint64_t previous; /* the last commit before the journal; `commit` may skip ahead of it */
    };
    uint64_t checksum;
} file_header;

typedef enum frame_kind {
    FRAME_BROKEN = 0, /* never stored: there is no whole frame here */
    FRAME_DATA = 1,
    FRAME_END = 2,       /* the file is whole, and ends here */
    FRAME_CONTINUED = 3, /* the journal goes on in the next file */
} frame_kind;

typedef struct frame_header {
    uint32_t kind;
    uint32_t size;   /* of the body, which follows */
    uint64_t synced; /* in a journal: the last commit that was on disk when this was written */
    uint64_t body_checksum;
    uint64_t checksum;
} frame_header;

static_assert(sizeof(file_header) == 72 && sizeof(frame_header) == 32, "the format");

/* Completes a header: its checksum, and its version if it has none. */
void header_seal(file_header *header);

/* Writes at `frame` the header for the body that follows it, as a frame at `offset` of its file. */
void frame_seal(void *frame, frame_kind kind, size_t body_size, uint64_t synced, uint64_t salt,
                uint64_t offset);

/* Writes a frame without a body. */
uas_status frame_write_mark(const file *file, frame_kind kind, uint64_t synced, uint64_t salt,
                            uint64_t offset);

typedef struct frame {
    frame_kind kind;
    uint64_t offset;
    uint64_t synced;
    const uint8_t *body; /* valid until the reader is used again */
    size_t size;
} frame;

typedef struct frame_reader {
    const file *file;
    file_header header;
    uint64_t size;
    uint64_t offset; /* of the next frame */
    VECTOR(uint8_t) window;
    uint64_t window_offset;
} frame_reader;

/* Reads and checks the header of a file that should have `magic`. Close the reader either way. */
uas_status frames_open(frame_reader *reader, const file *file, const char *magic);
void frames_close(frame_reader *reader);

/* A reader of a part of a file that this space has written, and whose salt it so knows. */
static inline frame_reader frames_between(const file *file, uint64_t salt, uint64_t from,
                                          uint64_t to)
{
    return (frame_reader){file, {.salt = salt}, .size = to, .offset = from};
}

/* Reads the frame at `offset`, and moves past it unless it is FRAME_BROKEN. */
uas_status frames_next(frame_reader *reader, frame *frame);

/* The highest `synced` in any frame header from `offset` on, at whatever position. */
uas_status frames_search_synced(frame_reader *reader, uint64_t *synced);

/* Fails with UAS_BAD_DECODING_ERROR: "FILE is damaged at byte N: `cause`; `advice`". */
uas_status frames_damaged(const frame_reader *reader, uint64_t offset, const char *cause,
                          const char *advice);

#endif
