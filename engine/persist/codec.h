/* Operations as bytes, for the journal and the checkpoint alike. The format is in
 * docs/internals/formats.md.
 *
 * An operation is written by how it differs from those before it in the same frame, so a frame is
 * read from its start, and needs no other. */
#ifndef ENGINE_PERSIST_CODEC_H
#define ENGINE_PERSIST_CODEC_H

#include <uaspace/binary.h>

#include "engine/store/containers.h"
#include "engine/store/ops.h"

/* These numbers are stored, and so never change. */
enum record_tag {
    TAG_END_OF_STEP = 0,
    TAG_ADD_NODE = 1,
    TAG_DELETE_NODE = 2,
    TAG_ADD_REFERENCE = 3,
    TAG_DELETE_REFERENCE = 4,
    TAG_SET_ATTRIBUTE = 5,
    TAG_SET_VALUE = 6,
    TAG_ADD_URI = 7,
    TAG_SET_META = 8,
};

enum node_flag {
    NODE_NAMES_TEMPLATE = 1, /* else it has that of the last node */
    NODE_HAS_PARENT = 2,
    NODE_NAMES_PARENT = 4, /* else it has the last one named */
    NODE_NAME_ENDS_ID = 8,
    NODE_HAS_VALUE = 16,
    NODE_FLAGS = 31,
};

enum {
    LONGEST_SHARED_PREFIX = UINT8_MAX
};

static_assert(ID_REMOTE == 4 && URI_NAMESPACES == 0 && URI_SERVERS == 1, "these are stored");

/* What the operations so far leave for the next. */
typedef struct op_history {
    uas_string identifier;
    const node_template *template;
    uint64_t version;
    uint64_t order;
    uint64_t time;
} op_history;

/* A zeroed writer is ready. What it is given must last until it is restarted. */
typedef struct op_writer {
    uas_encoder out;
    op_history last;
    word_map number_of_template;
    uas_node_id parent;
    bool has_parent;
} op_writer;

/* Empties the writer for the next frame, and leaves `room` bytes in front. */
void op_writer_restart(op_writer *writer, size_t room);
void op_writer_free(op_writer *writer);

/* Passes over an operation that changes nothing by itself. Errors stick to `out`. */
void op_write(op_writer *writer, const op *op);

/* A zeroed reader is ready. What it gives lasts until it is restarted, if its input does. */
typedef struct op_reader {
    uas_decoder in;
    op_list list;
    uas_arena arena;
    char *spare; /* of the arena, for what is small and frequent */
    size_t spare_size;
    op_history last;
    VECTOR(const node_template *) templates;
    const uas_node_id *parent;
} op_reader;

void op_reader_restart(op_reader *reader, const void *bytes, size_t size);
void op_reader_free(op_reader *reader);

/* Appends to `list` the operations up to the next TAG_END_OF_STEP. */
uas_status op_read_step(op_reader *reader);

#endif
