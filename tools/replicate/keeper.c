/* The primary's keeper of bases. It sees to it that the log names a whole checkpoint, makes a new
 * one when the log has grown, and trims both streams behind the last but one. */
#include <unistd.h>

#include <uaspace/stats.h>

#include "tools/replicate/member.h"

enum {
    CHECK_MS = 1000,
    FAILURE_PAUSE_MS = 5000,
    WRITTEN_POLL_MS = 10
};

typedef struct keeper {
    task *task;
    channel line;
    bool has_looked;
    uint64_t inherited_bytes; /* that earlier terms wrote after the last base, roughly */
    uint64_t counted_bytes;   /* the member's `written_bytes` that the last base covers */
} keeper;

static uint64_t written_bytes(member *of)
{
    member_lock(of);
    const uint64_t bytes = of->written_bytes;
    member_unlock(of);
    return bytes;
}

/* A replica then fetches at most about as much of the log as of the checkpoint. */
static bool has_log_grown(keeper *self, const stream_state *log, const base *last)
{
    const member_config *config = &self->task->member->config;
    const uint64_t term = self->task->term.number;
    if (!self->has_looked && log->messages && term > last->log_from)
        self->inherited_bytes = log->bytes / log->messages * (term - last->log_from);
    self->has_looked = true;
    const uint64_t bytes =
        self->inherited_bytes + written_bytes(self->task->member) - self->counted_bytes;
    return bytes > config->trim_after_bytes && (bytes > last->size || config->is_trim_given);
}

static bool is_stored(const stream_state *chunks, const base *last)
{
    return chunks->first <= last->first_chunk && chunks->last >= last->last_chunk &&
           chunks->messages > last->last_chunk - last->first_chunk;
}

static bool save(task *self, channel *line, base *made)
{
    member *of = self->member;
    uas_stats *stats = NULL;
    /* The space has, or is about to show, the commits of that message. */
    member_lock(of);
    *made = (base){.log_from = of->whole_number};
    const uint64_t commit = of->view.head.place.commit;
    member_unlock(of);
    while (member_state(of).place.commit < commit)
        if (!task_sleep(self, 1))
            return false;

    const int file = home_temporary_file(of);
    if (file < 0)
        return false;
    bool is_saved = uas_stats_update(of->space, &stats) == UAS_GOOD &&
                    uas_replicator_save(of->replicator, file, &made->place) == UAS_GOOD;
    made->feed_size = member_state(of).feed_size;
    if (is_saved)
        made->max_size = stats->bytes_max;
    else
        member_worry(of, CONCERN_BASE,
                     "No checkpoint can be made, so no host can join and the log grows: %s.",
                     uas_last_error());
    uas_stats_free(stats);
    is_saved = is_saved && checkpoint_upload(self, line, file, made);
    close(file);
    return is_saved;
}

/* Returns once the main thread has written it to the log. */
static bool offer(task *self, const base *made)
{
    member *of = self->member;
    member_lock(of);
    if (!self->must_stop)
        of->offered_base = *made;
    while (of->offered_base.id && !self->must_stop)
        member_wait(of, WRITTEN_POLL_MS);
    member_unlock(of);
    return !self->must_stop;
}

static bool keep(keeper *self)
{
    member *of = self->task->member;
    channel *line = &self->line;
    const uint64_t origin = self->task->term.term.origin;
    stream_state log;
    stream_state chunks;
    base last;
    base made;
    if (stream_look(line, STREAM_LOG, &log) != BUS_DONE)
        return true;
    const bus_result found = checkpoint_find(line, origin, &last);
    bus_result looked = stream_look(line, STREAM_CHECKPOINTS, &chunks);
    if (looked == BUS_ABSENT)
        looked = stream_ensure(line, STREAM_CHECKPOINTS, (uint32_t)log.copies);
    if (looked != BUS_DONE || (found != BUS_DONE && found != BUS_ABSENT))
        return true;
    const bool has_base =
        found == BUS_DONE && is_stored(&chunks, &last) && log.first <= last.log_from;
    if (has_base && !has_log_grown(self, &log, &last))
        return true;

    const uint64_t written = written_bytes(of);
    if (!save(self->task, line, &made) || !offer(self->task, &made))
        return false;
    self->has_looked = true;
    self->inherited_bytes = 0;
    self->counted_bytes = written;
    member_relieve(of, CONCERN_BASE);
    stream_trim(line, STREAM_LOG, found == BUS_DONE ? last.log_from : origin);
    stream_trim(line, STREAM_CHECKPOINTS, has_base ? last.first_chunk : made.first_chunk);
    return true;
}

void keeper_run(task *self)
{
    member *of = self->member;
    keeper state = {.task = self,
                    .line = {.bus = of->bulk, .group = of->config.group},
                    .counted_bytes = written_bytes(of)};
    while (task_sleep(self, keep(&state) ? CHECK_MS : FAILURE_PAUSE_MS))
        continue;
    member_relieve(of, CONCERN_BASE);
    channel_close(&state.line);
}
