/* Loading checkpoints and replaying journals, and telling a torn tail from damage. */
#include "engine/persist/load.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/persist/entry.h"
#include "engine/persist/orders.h"

#define FROM_BACKUP "restore a backup"

enum {
    SMALLEST_NODE = 8 /* bytes of a record that adds one */
};

typedef struct loader {
    uas_space *space;
    loaded *loaded;
    frame_reader frames;
    op_reader ops;
    high_orders high_orders;
} loader;

static uas_status damaged(const loader *loader, uint64_t offset, const char *cause)
{
    return frames_damaged(&loader->frames, offset, cause, FROM_BACKUP);
}

static bool is_lack_of_room(uas_status status)
{
    return status == UAS_BAD_OUT_OF_MEMORY;
}

uas_status load_checkpoint_step(op_reader *ops, const void *body, size_t size)
{
    op_reader_restart(ops, body, size);
    TRY(op_read_step(ops));
    if (uas_decoder_left(&ops->in))
        return fail(UAS_BAD_DECODING_ERROR, "a frame goes on past its last record");
    return UAS_GOOD;
}

bool load_admits_header(const file_header *header, uint64_t file_size)
{
    return header->commit - 1 < LAST_COMMIT && header->journal - 1 < LAST_COMMIT &&
           header->nodes <= file_size / SMALLEST_NODE;
}

static uas_status load_checkpoint_frame(loader *loader, const frame *frame)
{
    if (frame->kind == FRAME_END)
        return store_restore(loader->space, loader->frames.header.commit, &(op_list){0});
    TRY(load_checkpoint_step(&loader->ops, frame->body, frame->size));
    TRY(orders_close_gaps(&loader->high_orders, loader->frames.file, &loader->ops.list));
    return store_restore(loader->space, loader->frames.header.commit, &loader->ops.list);
}

static uas_status load_checkpoint_frames(loader *loader)
{
    frame_reader *frames = &loader->frames;
    const file_header *header = &frames->header;
    if (!load_admits_header(header, frames->size))
        return damaged(loader, 0, "its header has an impossible number");
    TRY(store_expect(loader->space, header->commit, header->nodes));
    frame frame;
    do {
        TRY(frames_next(frames, &frame));
        if (frame.kind != FRAME_DATA && frame.kind != FRAME_END)
            return damaged(loader, frame.offset, "a frame is cut short, or fails its checksum");
        uas_status status = load_checkpoint_frame(loader, &frame);
        if (status)
            return is_lack_of_room(status) ? status
                                           : damaged(loader, frame.offset, uas_last_error());
    } while (frame.kind != FRAME_END);
    if (frames->offset != frames->size)
        return damaged(loader, frames->offset, "it goes on past its end");
    *loader->loaded =
        (loaded){.checkpoint = *header, .checkpoint_size = frames->size, .commit = header->commit};
    return UAS_GOOD;
}

static uas_status end_loading(loader *loader, uas_status status)
{
    frames_close(&loader->frames);
    op_reader_free(&loader->ops);
    free(loader->high_orders.items);
    return status;
}

uas_status load_checkpoint(uas_space *space, const file *file, loaded *loaded)
{
    loader loader = {.space = space, .loaded = loaded};
    uas_status status = frames_open(&loader.frames, file, CHECKPOINT_MAGIC);
    return end_loading(&loader, status ? status : load_checkpoint_frames(&loader));
}

static uas_status replay_frame(loader *loader, const frame *frame)
{
    uas_decoder *in = &loader->ops.in;
    op_reader_restart(&loader->ops, frame->body, frame->size);
    while (uas_decoder_left(in)) {
        stored_commit stored;
        TRY(entry_read_commit(&loader->ops, &stored));
        const uint64_t number = stored.number;
        if (number != loader->loaded->commit + 1)
            return fail(UAS_BAD_DECODING_ERROR, "commit %" PRIu64 " follows commit %" PRIu64,
                        number, loader->loaded->commit);
        TRY(store_replay(loader->space, number, stored.time, stored.steps));
        loader->loaded->commit = number;
    }
    return UAS_GOOD;
}

/* Says how to give up what follows the last good entry, which is the owner's to decide. */
static uas_status journal_damaged(const loader *loader, uint64_t last_good, const char *cause)
{
    char advice[200];
    (void)snprintf(advice, sizeof advice,
                   FROM_BACKUP ", or give up all after commit %" PRIu64 ": truncate this file to "
                               "%" PRIu64 " bytes, and remove any later journal",
                   last_good, loader->loaded->end);
    return frames_damaged(&loader->frames, loader->loaded->end, cause, advice);
}

static uas_status begin_journal(loader *loader, uint64_t number)
{
    const file_header *header = &loader->frames.header;
    loaded *loaded = loader->loaded;
    /* A checkpoint that was made before the journal had an entry shows the number it skipped to. */
    bool follows = header->previous == loaded->commit || header->commit == loaded->commit;
    if (header->history != loaded->checkpoint.history || header->journal != number || !follows ||
        header->commit < header->previous || header->commit > LAST_COMMIT)
        return damaged(loader, 0, "it does not belong with the files before it");
    if (header->commit > loaded->commit)
        TRY(store_skip_to(loader->space, header->commit));
    loaded->commit = header->commit;
    loaded->journal = *header;
    loaded->end = sizeof *header;
    return UAS_GOOD;
}

/* A power cut can spoil only what was not synced. Each entry says how far the journal had been
 * synced when it was written, so one that lies past the break may prove it to be damage. */
static uas_status judge_tail(loader *loader, const frame *frame)
{
    frame_reader *frames = &loader->frames;
    loaded *loaded = loader->loaded;
    if (frame->kind == FRAME_CONTINUED)
        return journal_damaged(loader, loaded->commit, "the journal that continues it is missing");
    if (frame->kind == FRAME_END && frames->offset == frames->size)
        return UAS_GOOD;
    loaded->is_torn = true;
    loaded->dropped_bytes = frames->size - frames->offset;
    uint64_t synced;
    TRY(frames_search_synced(frames, &synced));
    if (synced > loaded->commit)
        return journal_damaged(loader, loaded->commit, "an entry that had been synced is spoilt");
    return UAS_GOOD;
}

static uas_status replay_frames(loader *loader, const file_header *next)
{
    loaded *loaded = loader->loaded;
    /* What follows the commit that the next journal names was dropped when that one was begun. */
    while (!next || loaded->commit != next->previous) {
        uint64_t before = loaded->commit;
        frame frame;
        TRY(frames_next(&loader->frames, &frame));
        if (frame.kind != FRAME_DATA)
            return next ? journal_damaged(loader, before, "it breaks off before the next begins")
                        : judge_tail(loader, &frame);
        uas_status status = replay_frame(loader, &frame);
        if (status)
            return is_lack_of_room(status) ? status
                                           : journal_damaged(loader, before, uas_last_error());
        loaded->journal_bytes += loader->frames.offset - loaded->end;
        loaded->end = loader->frames.offset;
    }
    return UAS_GOOD;
}

uas_status load_journal(uas_space *space, const file *file, uint64_t number,
                        const file_header *next, loaded *loaded)
{
    loader loader = {.space = space, .loaded = loaded};
    uas_status status = frames_open(&loader.frames, file, JOURNAL_MAGIC);
    if (!status)
        status = begin_journal(&loader, number);
    return end_loading(&loader, status ? status : replay_frames(&loader, next));
}
