/* Creating a durable space: claim the directory, load what it holds, and begin a new journal. The
 * files that were loaded stay good throughout, so the creator may die at any step. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/layers.h"
#include "engine/persist/load.h"
#include "engine/persist/state.h"
#include "engine/store/standing.h"
#include "shm/fault.h"
#include "shm/heap.h"

#define START_OF_2020 INT64_C(132223104000000000) /* as a DateTime */
#define LEAST_SKIP    (UINT64_C(1) << 32)

enum {
    DEFAULT_CHECKPOINT_INTERVAL_MS = 10 * 60 * 1000
};

struct creation {
    directory_past past;
    loaded loaded;
};

static uas_status new_state(uas_space *space, const uas_create_options *options,
                            struct durable_state **made)
{
    shm_region region;
    char *path;
    TRY(status_of(shm_region_open(&space->segment, LAYER_PERSIST, 0, sizeof **made, &region)));
    TRY(directory_make(&space->segment, options->data_dir, &path));
    struct durable_state *state = *made = region.bytes;
    (void)snprintf(state->path, sizeof state->path, "%s", path);
    free(path);
    state->sync_interval_ms = options->sync_interval_ms;
    state->checkpoint_after_bytes = options->checkpoint_after_bytes;
    state->checkpoint_interval_ms = options->checkpoint_interval_ms
                                        ? options->checkpoint_interval_ms
                                        : DEFAULT_CHECKPOINT_INTERVAL_MS;
    return UAS_GOOD;
}

static uas_status is_missing(const directory *directory, file_name name, const char *advice)
{
    return fail(UAS_BAD_DECODING_ERROR,
                "the data directory %s is damaged: its file %s is missing; restore a backup, or %s",
                directory->folder.folder, name.text, advice);
}

static uas_status open_journal(const directory *directory, uint64_t number, file *file)
{
    if (directory_lacks(directory, journal_name(number)))
        return is_missing(directory, journal_name(number),
                          "give up the journal: copy the checkpoint alone to an empty directory");
    return directory_open_file(directory, journal_name(number), O_RDONLY, file);
}

static uas_status read_journal_header(const directory *directory, uint64_t number,
                                      file_header *header)
{
    file file;
    frame_reader reader;
    TRY(open_journal(directory, number, &file));
    uas_status status = frames_open(&reader, &file, JOURNAL_MAGIC);
    *header = reader.header;
    frames_close(&reader);
    disk_close(&file);
    return status;
}

static uas_status replay_journals(durable *durable, uint64_t last)
{
    struct creation *creation = durable->creation;
    uint64_t number = creation->loaded.checkpoint.journal;
    /* A checkpoint alone is a backup. Beside a stamp, it has lost its journal. */
    if (last < number && creation->past == PAST_UNKNOWN)
        return UAS_GOOD;
    do {
        file_header next;
        file file;
        if (number < last)
            TRY(read_journal_header(&durable->directory, number + 1, &next));
        TRY(open_journal(&durable->directory, number, &file));
        uas_status status = load_journal(durable->space, &file, number,
                                         number < last ? &next : NULL, &creation->loaded);
        disk_close(&file);
        TRY(status);
        FAULT_POINT("persist.replayed");
    } while (number++ < last);
    return UAS_GOOD;
}

static uas_status check_namespace(const durable *durable, const char *wanted)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(durable->space, &snapshot));
    uas_string uri = uas_namespace_uri(snapshot, 1);
    uas_status status = UAS_GOOD;
    if (wanted && !uas_string_equal(uri, uas_str(wanted)))
        status = fail(UAS_BAD_INVALID_ARGUMENT,
                      "namespace 1 of the space in %s is %.*s, and a restore cannot change it",
                      durable->state->path, (int)uri.length, uri.data ? uri.data : "");
    uas_snapshot_end(snapshot);
    return status;
}

static uas_status restore(durable *durable, uint64_t last_journal)
{
    file checkpoint;
    TRY(directory_open_file(&durable->directory, CHECKPOINT_NAME, O_RDONLY, &checkpoint));
    uas_status status = load_checkpoint(durable->space, &checkpoint, &durable->creation->loaded);
    disk_close(&checkpoint);
    FAULT_POINT("persist.loaded");
    if (!status)
        status = replay_journals(durable, last_journal);
    if (status == UAS_BAD_OUT_OF_MEMORY)
        error_set("cannot restore %s: %s", durable->state->path, uas_last_error());
    return status;
}

uas_status persist_restore(uas_space *space, const uas_create_options *options, bool *restored)
{
    struct durable_state *state;
    durable *durable;
    uint64_t last_journal;
    *restored = false;
    TRY(new_state(space, options, &state));
    TRY(durable_new(space, state, &durable));
    if (!(durable->creation = calloc(1, sizeof *durable->creation)))
        return fail_no_memory();
    TRY(directory_claim(&durable->directory, &durable->creation->past));
    FAULT_POINT("persist.claimed");
    TRY(directory_last_journal(&durable->directory, &last_journal));
    if (directory_lacks(&durable->directory, CHECKPOINT_NAME))
        return last_journal || durable->creation->past != PAST_UNKNOWN
                   ? is_missing(&durable->directory, CHECKPOINT_NAME,
                                "empty the directory to start afresh")
                   : UAS_GOOD;
    TRY(restore(durable, last_journal));
    *restored = true;
    return check_namespace(durable, options->namespace_uri);
}

/* Whether anyone may have seen a later commit than was loaded. */
static bool may_have_lost_commits(const struct creation *creation)
{
    return creation->past != PAST_OWNED || creation->loaded.is_torn ||
           (creation->loaded.journal.flags & JOURNAL_IS_RELAXED);
}

/* A number that no lost commit had, even one made after an earlier restore of the same backup: a
 * commit takes over a microsecond, so the clock's microseconds stay ahead of them all. A clock that
 * is behind, as on a board without a battery, only varies a skip that is longer than any loss. */
static uint64_t number_past_all_lost(uint64_t commit)
{
    uas_date_time now = uas_now();
    uint64_t by_clock = now > START_OF_2020 ? (uint64_t)(now - START_OF_2020) / 10 : 0;
    uint64_t past =
        by_clock > commit ? by_clock : commit + LEAST_SKIP + (uint64_t)now / 10 % LEAST_SKIP;
    return past < LAST_COMMIT ? past : LAST_COMMIT;
}

static void resume_checkpoints(struct durable_state *state, const loaded *loaded)
{
    state->history = loaded->checkpoint.history;
    state->restored_commit = loaded->commit;
    state->dropped_bytes = loaded->dropped_bytes;
    state->journal.written = loaded->journal_bytes;
    state->checkpoint.commit = loaded->checkpoint.commit;
    state->checkpoint.journal = loaded->checkpoint.journal;
    state->checkpoint.size = loaded->checkpoint_size;
    state->checkpoint.time = loaded->checkpoint.time;
    state->checkpoint.saved_at = uas_now();
}

static uas_status begin_journal(durable *durable, uint64_t number, uint64_t previous,
                                uint64_t commit)
{
    struct durable_state *state = durable->state;
    state->journal.number = state->journal.next = number;
    state->journal.end = sizeof(file_header);
    state->journal.commit = state->synced_commit = commit;
    return journal_create(durable, number, previous, commit);
}

/* As when a journal is turned over: so that a loss of the next one shows. */
static void mark_continued(const directory *directory, const loaded *loaded)
{
    file file;
    if (!directory_open_file(directory, journal_name(loaded->journal.journal), O_WRONLY, &file))
        (void)frame_write_mark(&file, FRAME_CONTINUED, 0, loaded->journal.salt, loaded->end);
    disk_close(&file);
}

/* What was loaded may be in the page cache only: a copy, or the work of a process that died. */
static uas_status sync_loaded(const directory *directory, const loaded *loaded)
{
    uint64_t first = loaded->checkpoint.journal;
    uint64_t count = loaded->journal.journal ? loaded->journal.journal - first + 1 : 0;
    for (uint64_t i = 0; i <= count; i++) {
        file file;
        TRY(directory_open_file(directory, i < count ? journal_name(first + i) : CHECKPOINT_NAME,
                                O_RDONLY, &file));
        uas_status status = disk_sync(&file);
        disk_close(&file);
        TRY(status);
    }
    return UAS_GOOD;
}

static uas_status go_on(durable *durable)
{
    const loaded *loaded = &durable->creation->loaded;
    uint64_t last = loaded->journal.journal, commit = loaded->commit;
    resume_checkpoints(durable->state, loaded);
    /* A host of a group gets what it has lost from the log, under the same numbers. */
    if (may_have_lost_commits(durable->creation) && !store_role(durable->space)) {
        commit = number_past_all_lost(commit);
        if (commit > loaded->commit)
            TRY(store_skip_to(durable->space, commit));
    }
    TRY(sync_loaded(&durable->directory, loaded));
    /* First, so that the last owner can append nothing that the new journal would cut off. */
    TRY(directory_unstamp(&durable->directory));
    directory_remove(&durable->directory, NEW_CHECKPOINT_NAME);
    TRY(begin_journal(durable, last ? last + 1 : loaded->checkpoint.journal, loaded->commit,
                      commit));
    if (last)
        mark_continued(&durable->directory, loaded);
    directory_trim(&durable->directory, loaded->checkpoint.journal);
    return UAS_GOOD;
}

static uas_status start_afresh(durable *durable)
{
    struct durable_state *state = durable->state;
    const uint64_t *identity = durable->space->segment.control->header.identity;
    state->history = identity[0] ^ identity[1];
    TRY(checkpoint_first(durable));
    return begin_journal(durable, 1, state->checkpoint.commit, state->checkpoint.commit);
}

uas_status persist_begin(uas_space *space)
{
    durable *durable = durable_of(space);
    TRY(durable->creation->loaded.commit ? go_on(durable) : start_afresh(durable));
    store_make_durable(space);
    return directory_stamp(&durable->directory);
}
