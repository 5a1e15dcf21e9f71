/* The first request in a Session's queue of jobs is the one that is running. */
#include "tools/server/processes/job.h"

#include "tools/server/sessions/session.h"

static void start_first(session *user);

static void on_thread(uv_work_t *work)
{
    request *asked = work->data;
    asked->job(asked);
}

static void on_done(uv_work_t *work, int status)
{
    (void)status;
    request *asked = work->data;
    /* The sweep may not have found yet that the Session has gone to another worker. */
    if (!ledger_is_held(&asked->session->ledger))
        jobs_cancel(asked->session, UAS_BAD_SECURE_CHANNEL_CLOSED);
    TAILQ_REMOVE(&asked->session->jobs, asked, link);
    start_first(asked->session);
    uas_status result = asked->after_job ? asked->after_job(asked) : UAS_GOOD;
    if (result != ANSWER_LATER)
        request_finish(asked, result);
}

static void start_first(session *user)
{
    request *first = TAILQ_FIRST(&user->jobs);
    if (first)
        uv_queue_work(&user->server->loop, &first->work, on_thread, on_done);
}

uas_status job_start(request *asked, void (*job)(request *asked),
                     uas_status (*after)(request *asked))
{
    session *user = asked->session;
    asked->job = job;
    asked->after_job = after;
    asked->work.data = asked;
    TAILQ_INSERT_TAIL(&user->jobs, asked, link);
    if (TAILQ_FIRST(&user->jobs) == asked)
        start_first(user);
    return ANSWER_LATER;
}

void jobs_cancel(session *user, uas_status reason)
{
    request *running = TAILQ_FIRST(&user->jobs);
    for (request *next = running ? TAILQ_NEXT(running, link) : NULL; next;) {
        request *waiting = next;
        next = TAILQ_NEXT(waiting, link);
        TAILQ_REMOVE(&user->jobs, waiting, link);
        request_finish(waiting, reason);
    }
}
