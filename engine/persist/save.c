/* Each part is read as a restore would read it before it is written, since nothing else may be left
 * to restore from. */
#include "engine/persist/save.h"

#include "engine/persist/load.h"
#include "engine/store/commit.h"
#include "engine/store/query.h"
#include "shm/fault.h"

enum {
    /* Small enough that a restore has a frame and its operations in the cache. */
    FRAME_BYTES = 24 << 10
};

typedef struct saving {
    const file *file;
    uint64_t salt;
    uint64_t size;
    _Atomic uint64_t *progress;
    op_writer writer;
    op_reader proof;
    bool last_has_parent;
} saving;

static uas_status would_be_unreadable(uas_status status, const char *cause)
{
    return fail(status, "the checkpoint was not made, since it could not be read back: %s", cause);
}

static uas_status write_frame(saving *saving)
{
    uas_encoder *out = &saving->writer.out;
    uas_encode_byte(out, TAG_END_OF_STEP);
    TRY(out->status);
    uas_status status = load_checkpoint_step(&saving->proof, out->data + sizeof(frame_header),
                                             out->size - sizeof(frame_header));
    if (status)
        return would_be_unreadable(status, uas_last_error());
    frame_seal(out->data, FRAME_DATA, out->size - sizeof(frame_header), 0, saving->salt,
               saving->size);
    TRY(disk_write(saving->file, saving->size, out->data, out->size));
    saving->size += out->size;
    ++*saving->progress;
    FAULT_POINT("persist.checkpoint_frame");
    op_writer_restart(&saving->writer, sizeof(frame_header));
    return UAS_GOOD;
}

static uas_status write_op(void *context, const op *op)
{
    saving *saving = context;
    /* A restore takes its short way only with nodes that have parents and begin their frame. */
    bool has_parent = op->kind == OP_ADD_NODE && op->as.node.parent;
    if (has_parent && !saving->last_has_parent)
        TRY(write_frame(saving));
    saving->last_has_parent = has_parent;
    op_write(&saving->writer, op);
    return saving->writer.out.size < FRAME_BYTES ? saving->writer.out.status : write_frame(saving);
}

uas_status save_checkpoint(const file *file, uas_snapshot *snapshot, file_header *header,
                           _Atomic uint64_t *progress, uint64_t *size)
{
    memcpy(header->magic, CHECKPOINT_MAGIC, sizeof header->magic);
    header->commit = uas_snapshot_commit(snapshot);
    header->nodes = store_count(snapshot).nodes;
    header_seal(header);
    saving saving = {file, header->salt, sizeof *header, .progress = progress};
    op_writer_restart(&saving.writer, sizeof(frame_header));
    uas_status status = store_dump(snapshot, write_op, &saving);
    uas_snapshot_end(snapshot);
    if (!status)
        status = write_frame(&saving);
    op_writer_free(&saving.writer);
    op_reader_free(&saving.proof);
    TRY(status);
    TRY(frame_write_mark(file, FRAME_END, 0, header->salt, saving.size));
    *size = saving.size + sizeof(frame_header);
    if (!load_admits_header(header, *size))
        return would_be_unreadable(UAS_BAD_OUT_OF_RANGE, "its header has an impossible number");
    return disk_write(file, 0, header, sizeof *header);
}
