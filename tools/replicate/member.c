/* The state that a replicator's threads share, and the threads themselves. */
#include "tools/replicate/member.h"

#include <stdarg.h>
#include <sys/random.h>
#include <time.h>

enum {
    WISH_MS = 15000 /* a promotion long after its command has given up would be a surprise */
};

void member_lock(member *self)
{
    pthread_mutex_lock(&self->lock);
}

void member_unlock(member *self)
{
    pthread_mutex_unlock(&self->lock);
}

void member_wait(member *self, uint64_t milliseconds)
{
    const uint64_t end = cli_now_ms() + milliseconds + 1;
    const struct timespec until = {(time_t)(end / 1000), (long)(end % 1000) * 1000000};
    pthread_cond_clockwait(&self->changed, &self->lock, CLOCK_MONOTONIC, &until);
}

bool member_must_stop(const member *self)
{
    return self->exit_code != CLI_OK || cli_stop_requested();
}

bool member_check(member *self, int exit_code)
{
    if (self->exit_code == CLI_OK)
        self->exit_code = exit_code;
    return exit_code == CLI_OK;
}

void member_worry(member *self, concern which, const char *format, ...)
{
    char text[2 * CONCERN_SIZE];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    member_lock(self);
    cli_safe_text(uas_str(text), self->concerns[which], CONCERN_SIZE);
    member_unlock(self);
}

void member_relieve(member *self, concern which)
{
    member_lock(self);
    self->concerns[which][0] = '\0';
    member_unlock(self);
}

void member_advance(member *self, const message *head)
{
    member_lock(self);
    view_advance(&self->view, head, cli_now_ms());
    if (!(head->flags & MESSAGE_MORE))
        self->whole_number = head->number;
    member_unlock(self);
}

uas_promotion member_wish(member *self, bool is_stuck)
{
    member_lock(self);
    uas_promotion wish = is_recent(self->wished_at, WISH_MS, cli_now_ms()) ? self->wish : 0;
    if (wish == UAS_PROMOTE_BY_FORCE && !is_stuck && !view_knows_fault(&self->view))
        wish = UAS_PROMOTE_SAFELY;
    member_unlock(self);
    return wish;
}

uas_replication member_state(member *self)
{
    uas_replication state = {.struct_size = sizeof state};
    if (self->space)
        uas_get_replication(self->space, &state);
    return state;
}

uint64_t random_id(void)
{
    uint64_t id = 0;
    while (id == 0)
        if (getrandom(&id, sizeof id, 0) < 0)
            id = (uint64_t)uas_now();
    return id;
}

static void *run_task(void *context)
{
    task *self = context;
    self->run(self);
    return NULL;
}

void task_start(task *self, member *of, void (*run)(task *self))
{
    task_stop(self);
    self->member = of;
    self->run = run;
    self->term = of->reader.head;
    atomic_store(&self->must_stop, false);
    const int error = pthread_create(&self->thread, NULL, run_task, self);
    self->is_running = error == 0;
    if (error)
        member_check(of, cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot start a thread: %s",
                                  strerror(error)));
}

void task_ask_to_stop(task *self)
{
    if (!self->is_running)
        return;
    member_lock(self->member);
    atomic_store(&self->must_stop, true);
    pthread_cond_broadcast(&self->member->changed);
    member_unlock(self->member);
}

void task_stop(task *self)
{
    task_ask_to_stop(self);
    if (self->is_running)
        pthread_join(self->thread, NULL);
    self->is_running = false;
}

bool task_sleep(task *self, uint64_t milliseconds)
{
    const uint64_t end = cli_now_ms() + milliseconds;
    member_lock(self->member);
    for (uint64_t now = cli_now_ms(); now < end && !self->must_stop; now = cli_now_ms())
        member_wait(self->member, end - now);
    member_unlock(self->member);
    return !self->must_stop;
}
