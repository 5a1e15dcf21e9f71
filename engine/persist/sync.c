/* Syncing the journal, so that nothing counts as durable that is not.
 *
 * When a write to the disk fails, Linux takes its pages for clean. It tells each descriptor that
 * was open at the time; a later one only if nobody has been told yet, and the file has not left the
 * cache. So a sync vouches only for what was written after its descriptor was opened. Whoever opens
 * a journal therefore reads, checks and writes again the entries that are not known to be synced.
 * No sync then depends on what another one found, or on whether its process lived to say so. */
#include <fcntl.h>
#include <stdlib.h>

#include <uaspace/persist.h>

#include "engine/persist/state.h"

enum {
    REWRITTEN_AT_ONCE = 256 << 10,
    OFFSET_BITS = 44 /* of `synced_place`, below the low bits of the journal's number */
};

static void raise_to(_Atomic uint64_t *word, uint64_t value)
{
    uint64_t old = *word;
    while (old < value && !atomic_compare_exchange_weak(word, &old, value))
        continue;
}

void journal_raise_synced(struct durable_state *state, uint64_t commit)
{
    raise_to(&state->synced_commit, commit);
}

void journal_doubt(struct durable_state *state, uint64_t number)
{
    raise_to(&state->doubtful_journal, number);
}

/* Writes only the bytes that it has checked, since the cache may drop its own at any time. */
static uas_status rewrite_frames(frame_reader *reader, uint64_t to, uas_encoder *checked)
{
    const file *file = reader->file;
    while (reader->offset < to) {
        frame frame;
        TRY(frames_next(reader, &frame));
        if (frame.kind != FRAME_DATA)
            return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                        "cannot sync %s/%s: the disk has lost what was written to it", file->folder,
                        file->name.text);
        uas_encode_bytes(checked, frame.body - sizeof(frame_header),
                         sizeof(frame_header) + frame.size);
        TRY(checked->status);
        if (checked->size < REWRITTEN_AT_ONCE && reader->offset < to)
            continue;
        TRY(disk_write(file, reader->offset - checked->size, checked->data, checked->size));
        uas_encoder_rewind(checked, 0);
    }
    return UAS_GOOD;
}

/* A journal is opened for each use: an idle process would keep a removed one on the disk. */
uas_status journal_open(const durable *durable, uint64_t number, uint64_t from, uint64_t to,
                        file *file)
{
    TRY(directory_open_file(&durable->directory, journal_name(number), O_RDWR, file));
    if (from >= to)
        return UAS_GOOD;
    frame_reader reader = frames_between(file, salt_for(durable, number), from, to);
    uas_encoder checked = {0};
    uas_status status = rewrite_frames(&reader, to, &checked);
    uas_encoder_free(&checked);
    frames_close(&reader);
    if (status)
        disk_close(file);
    return status;
}

typedef struct journal_end {
    uint64_t number;
    uint64_t offset;
} journal_end;

/* Without the commit lock, and so perhaps while the next file is being started. */
static journal_end find_end(const struct journal_state *journal)
{
    for (;;) {
        journal_end end = {.number = journal->number};
        end.offset = journal->end;
        if (journal->next != end.number)
            end.offset = journal->end_before_next;
        if (journal->number == end.number)
            return end;
    }
}

static uas_status sync_up_to(durable *durable, journal_end end)
{
    struct durable_state *state = durable->state;
    /* A place that a slower sync has stored over a later one only makes for more rewriting. */
    uint64_t first = end.number << OFFSET_BITS, synced = state->synced_place - first;
    file file;
    TRY(journal_open(durable, end.number,
                     synced >> OFFSET_BITS || !synced ? sizeof(file_header) : synced, end.offset,
                     &file));
    uas_status status = disk_sync(&file);
    disk_close(&file);
    TRY(status);
    state->syncs++;
    state->synced_place = first + end.offset;
    return UAS_GOOD;
}

uas_status journal_sync(durable *durable)
{
    struct durable_state *state = durable->state;
    /* In this order: a file is synced or doubted before the next is started, so if the number moves
     * on in between, the commit is accounted for already. */
    uint64_t commit = state->journal.commit;
    journal_end end = find_end(&state->journal);
    if (state->synced_commit >= commit)
        return UAS_GOOD;
    if (state->doubtful_journal >= state->checkpoint.journal)
        return fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                    "the journal in %s could not be synced; only a checkpoint makes the space "
                    "durable again",
                    state->path);
    uas_status status = sync_up_to(durable, end);
    if (!status)
        journal_raise_synced(state, commit);
    if (state->synced_commit >= commit)
        return UAS_GOOD;
    journal_doubt(state, end.number);
    return durable_report(durable, status);
}

uas_status uas_sync(uas_space *space)
{
    durable *durable;
    TRY(durable_for_call(space, &durable));
    return journal_sync(durable);
}
