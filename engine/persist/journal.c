/* Appending to the journal. A group of commits is one frame, written over the FRAME_END of the last
 * and followed by a new one, so a journal that was cut short anywhere shows it. */
#include <unistd.h>

#include "engine/layers.h"
#include "engine/persist/entry.h"
#include "engine/persist/state.h"
#include "shm/fault.h"

enum {
    LARGEST_KEPT_ENTRY = 1 << 20,
    MOST_WAITING_BYTES = 256 << 10, /* each committer that comes to wait writes them again */
    WRITTEN_AT_ONCE = 4 << 20
};

static uas_status fill_new_journal(const durable *durable, const file *file, file_header *header)
{
    header_seal(header);
    TRY(disk_write(file, 0, header, sizeof *header));
    FAULT_POINT("persist.journal_begun");
    TRY(frame_write_mark(file, FRAME_END, 0, header->salt, sizeof *header));
    TRY(disk_sync(file));
    return directory_install(&durable->directory, file, journal_name(header->journal));
}

uas_status journal_create(const durable *durable, uint64_t number, uint64_t previous,
                          uint64_t commit)
{
    file_header header = {.magic = JOURNAL_MAGIC,
                          .flags = durable->state->sync_interval_ms ? JOURNAL_IS_RELAXED : 0,
                          .history = durable->state->history,
                          .salt = salt_for(durable, number),
                          .time = uas_now(),
                          .journal = number,
                          .commit = commit,
                          .previous = previous};
    file file;
    TRY(directory_new_file(&durable->directory, NEW_JOURNAL_NAME, &file));
    uas_status status = fill_new_journal(durable, &file, &header);
    disk_close(&file);
    if (status)
        directory_remove(&durable->directory, NEW_JOURNAL_NAME);
    return status;
}

/* Does what `next` asks for. Whoever finds it half done does all of it again. */
static uas_status start_next_file(durable *durable)
{
    struct journal_state *journal = &durable->state->journal;
    uint64_t number = journal->number, next = journal->next;
    if (next == number)
        return UAS_GOOD;
    (void)journal_sync(durable); /* if it fails, the checkpoint that follows is the cure */
    uas_status status = journal_create(durable, next, journal->commit, journal->commit);
    if (status) {
        /* Once the next file is there, a restore reads this one only up to its present end. */
        if (directory_lacks(&durable->directory, journal_name(next)))
            journal->next = number;
        return status;
    }
    file last;
    if (journal_open(durable, number, 0, 0, &last) ==
        UAS_GOOD) /* so that a loss of the next shows */
        (void)frame_write_mark(&last, FRAME_CONTINUED, 0, salt_for(durable, number),
                               journal->end_before_next);
    disk_close(&last);
    FAULT_POINT("persist.journal_continued");
    journal->reach = 0;
    journal->end = sizeof(file_header);
    FAULT_POINT("persist.journal_turning");
    journal->number = next;
    return UAS_GOOD;
}

uas_status journal_turn_over(durable *durable)
{
    struct journal_state *journal = &durable->state->journal;
    TRY(directory_enter(&durable->directory, LOCK_JOURNAL));
    /* Checkpoints that keep failing should not leave a trail of empty files. */
    bool is_unused = journal->end == sizeof(file_header) &&
                     journal->number > durable->state->checkpoint.journal &&
                     !directory_lacks(&durable->directory, journal_name(journal->number));
    if (journal->next == journal->number && !is_unused) {
        journal->end_before_next = journal->end;
        journal->next = journal->number + 1;
        FAULT_POINT("persist.journal_wanted");
    }
    uas_status status = start_next_file(durable);
    directory_leave(&durable->directory, LOCK_JOURNAL);
    return status;
}

/* Takes back all that follows `end`. */
static uas_status cut_back(const durable *durable, const file *file, uint64_t end)
{
    struct journal_state *journal = &durable->state->journal;
    FAULT_POINT("persist.cutting");
    TRY(frame_write_mark(file, FRAME_END, 0, salt_for(durable, journal->number), end));
    FAULT_POINT("persist.cut_marked");
    if (ftruncate(file->fd, (off_t)(end + sizeof(frame_header))) != 0)
        return disk_fail(file, "shorten");
    uas_status status = disk_sync(file);
    if (status && durable->state->synced_commit < journal->commit)
        journal_doubt(durable->state, journal->number);
    TRY(status);
    journal->reach = end;
    return UAS_GOOD;
}

/* A long entry goes to the disk in parts, so that those who wait can see it get on. */
static uas_status write_entry(const durable *durable, const file *file, uint64_t offset)
{
    const uas_encoder *entry = &durable->entry.out;
#ifdef UASPACE_FAULT_POINTS
    /* SIGKILL can end a long write half way. */
    TRY(disk_write(file, offset, entry->data, entry->size / 2));
    FAULT_POINT("persist.half_appended");
#endif
    size_t done = 0;
    for (; entry->size - done > WRITTEN_AT_ONCE; done += WRITTEN_AT_ONCE) {
        TRY(disk_write(file, offset + done, entry->data + done, WRITTEN_AT_ONCE));
        if (!durable->state->sync_interval_ms)
            TRY(disk_sync(file));
        store_progress(durable->space);
    }
    TRY(disk_write(file, offset + done, entry->data + done, entry->size - done));
    FAULT_POINT("persist.appended");
    return UAS_GOOD;
}

/* Appends at `*end`, and moves that. */
static uas_status append_to(durable *durable, const file *file, uint64_t *end)
{
    struct durable_state *state = durable->state;
    struct journal_state *journal = &state->journal;
    const uint64_t offset = *end, salt = salt_for(durable, journal->number);
    if (journal->reach > offset)
        TRY(cut_back(durable, file, offset));
    const uas_encoder *entry = &durable->entry.out;
    size_t size = entry->size - sizeof(frame_header);
    frame_seal(entry->data, FRAME_DATA, size - sizeof(frame_header), state->synced_commit, salt,
               offset);
    frame_seal(entry->data + size, FRAME_END, 0, 0, salt, offset + size);

    journal->reach = *end = offset + size;
    FAULT_POINT("persist.appending");
    uas_status status = write_entry(durable, file, offset);
    if (status) {
        saved_error error = error_save();
        (void)cut_back(durable, file, offset); /* else the next append does */
        error_restore(&error);
    }
    return status;
}

static uas_status append(durable *durable, journal_entry *entry)
{
    struct journal_state *journal = &durable->state->journal;
    file file;
    TRY(start_next_file(durable));
    if (!entry->end)
        entry->end = journal->end;
    TRY(journal_open(durable, journal->number, journal->end, entry->end, &file));
    uas_status status = append_to(durable, &file, &entry->end);
    if (status || durable->state->sync_interval_ms)
        disk_close(&file);
    entry->descriptor = file.fd;
    entry->may_wait = file.fd >= 0 && entry->end - journal->end < MOST_WAITING_BYTES;
    return status;
}

static uas_status append_entry(uas_space *space, const commit *first, journal_entry *entry)
{
    durable *durable = durable_of(space);
    op_writer *writer = &durable->entry;
    TRY(durable_open(durable));
    durable->is_writing_entry = true;
    op_writer_restart(writer, sizeof(frame_header));
    for (const commit *commit = first; commit; commit = commit->next)
        entry_write_commit(writer, commit);
    uas_encode_space(&writer->out, sizeof(frame_header));
    uas_status status = writer->out.status;
    if (status)
        error_set("the commit does not fit in one entry of the journal: %s", uas_last_error());
    if (!status && !(status = directory_enter(&durable->directory, LOCK_JOURNAL))) {
        status = append(durable, entry);
        directory_leave(&durable->directory, LOCK_JOURNAL);
    }
    if (writer->out.capacity > LARGEST_KEPT_ENTRY)
        op_writer_free(writer);
    durable->is_writing_entry = false;
    return durable_report(durable, status);
}

/* The entries up to `end` count from now on. May be repeated. */
static void accept_entries(struct durable_state *state, uint64_t commit, uint64_t end)
{
    struct journal_state *journal = &state->journal;
    uint64_t size = end - journal->end;
    if (!state->sync_interval_ms)
        journal_raise_synced(state, commit);
    journal->end = end;
    journal->written += size;
    FAULT_POINT("persist.accepting");
    journal->commit = commit;
}

/* For the entries of others, who may have died. */
static uas_status sync_anew(durable *durable, uint64_t end)
{
    struct journal_state *journal = &durable->state->journal;
    file file;
    TRY(durable_open(durable));
    TRY(directory_enter(&durable->directory, LOCK_JOURNAL));
    uas_status status = journal_open(durable, journal->number, journal->end, end, &file);
    if (!status)
        status = disk_sync(&file);
    disk_close(&file);
    directory_leave(&durable->directory, LOCK_JOURNAL);
    return status;
}

/* A space that takes the directory over waits for this. If it came just before, it has loaded the
 * entry, so the commit must not fail for that. */
static uas_status sync_own(const durable *durable, int descriptor)
{
    const struct durable_state *state = durable->state;
    bool has_entered = directory_enter(&durable->directory, LOCK_JOURNAL) == UAS_GOOD;
    uas_status status =
        disk_sync(&(file){descriptor, state->path, journal_name(state->journal.number)});
    if (has_entered)
        directory_leave(&durable->directory, LOCK_JOURNAL);
    return status;
}

static uas_status sync_entries(uas_space *space, uint64_t commit, const journal_entry *entry)
{
    durable *durable = durable_of(space);
    struct durable_state *state = durable->state;
    if (state->sync_interval_ms) {
        accept_entries(state, commit, entry->end); /* so that uas_sync() covers all that is seen */
        return UAS_GOOD;
    }
    TRY(durable_report(durable, entry->descriptor >= 0 ? sync_own(durable, entry->descriptor)
                                                       : sync_anew(durable, entry->end)));
    state->syncs++;
    FAULT_POINT("persist.synced");
    return UAS_GOOD;
}

/* A process that cannot get at the journal leaves the taking back to the next append. So the space
 * goes on whatever has become of its disk. */
static void keep_entries(uas_space *space, uint64_t commit, uint64_t end)
{
    durable *durable = durable_of(space);
    struct journal_state *journal = &durable->state->journal;
    if (end)
        accept_entries(durable->state, commit, end);
    if (journal->reach <= journal->end || journal->next != journal->number)
        return;
    saved_error error = error_save();
    if (!durable_open(durable) && !directory_enter(&durable->directory, LOCK_JOURNAL)) {
        file file;
        if (journal_open(durable, journal->number, 0, 0, &file) == UAS_GOOD)
            (void)cut_back(durable, &file, journal->end);
        disk_close(&file);
        directory_leave(&durable->directory, LOCK_JOURNAL);
    }
    error_restore(&error);
}

static uas_status explain_failure(uas_space *space)
{
    const struct durable_state *state = durable_of(space)->state;
    return fail(UAS_BAD_RESOURCE_UNAVAILABLE, "the sync that this commit shared has failed: %.*s",
                (int)sizeof state->failure_message - 1, state->failure_message);
}

const journal_steps persist_journal = {append_entry, sync_entries, keep_entries, explain_failure};
