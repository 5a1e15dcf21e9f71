/* A worker attaches, and repeats its step until the run is over or something is wrong. */
#include "tools/stress/life.h"

#include <stdarg.h>
#include <unistd.h>

const char *stress_role_name(stress_role role)
{
    static const char *const names[] = {"reader",    "writer", "committer", "subscriber",
                                        "archivist", "raiser", "hoarder",   "successor"};
    return names[role];
}

_Noreturn void life_give_up(const life *life, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(life->self->failure, sizeof life->self->failure, format, arguments);
    va_end(arguments);
    life->self->has_failed = true;
    _exit(CLI_FAILED);
}

void life_must(const life *life, uas_status status)
{
    if (uas_is_bad(status))
        life_give_up(life, "%s: %s", uas_status_name(status), uas_last_error());
}

bool life_went_ahead(const life *life, uas_status status)
{
    if (status == UAS_BAD_TIMEOUT && strstr(uas_last_error(), "process ")) {
        life->self->timeouts++;
        return false;
    }
    if (status == UAS_BAD_OUT_OF_MEMORY) {
        life->self->out_of_memory++;
        return false;
    }
    life_must(life, status);
    return true;
}

uas_snapshot *life_snapshot(const life *life)
{
    uas_snapshot *snapshot;
    life_must(life, uas_snapshot_begin(life->space, &snapshot));
    return snapshot;
}

uas_batch *life_batch(life *life)
{
    if (!life->batch)
        life_must(life, uas_batch_new(life->space, &life->batch));
    uas_batch_clear(life->batch);
    return life->batch;
}

void stress_work(stress_board *board, stress_worker *self)
{
    static void (*const steps[])(life *) = {read_once,    write_once, commit_once, receive_once,
                                            archive_once, raise_once, hoard_once,  succeed_once};
    life life = {board, &board->settings, self, .random = board->settings.seed};
    life.random =
        stress_random(&life.random) + (self->lives << 16) + (uint64_t)(self - board->workers);

    char label[40];
    (void)snprintf(label, sizeof label, "stress %s %u", stress_role_name(self->role), self->number);
    uas_attach_options options = {sizeof options, label, STRESS_TIMEOUT_MS,
                                  self->role == STRESS_READER || self->role == STRESS_SUBSCRIBER};
    life_must(&life, uas_attach(board->settings.name, &options, &life.space));
    while (!board->must_end)
        steps[self->role](&life);
    uas_unsubscribe(life.subscription);
    uas_feed_close(life.feed);
    uas_batch_free(life.batch);
    uas_detach(life.space);
    _exit(CLI_OK);
}
