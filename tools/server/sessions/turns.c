/* The idle handle is active from when a Session has spent its slice until its next turn, and a
 * Session's errands take turns among themselves too. */
#include "tools/server/sessions/turns.h"

void turns_init(turns *share, uv_loop_t *loop)
{
    uv_idle_init(loop, &share->next);
    TAILQ_INIT(&share->waiting);
    share->spent_ms = 0;
}

static void on_next_turn(uv_idle_t *idle);

static void enqueue(turns *share, errand *work)
{
    work->queue = share;
    TAILQ_INSERT_TAIL(&share->waiting, work, link);
    uv_idle_start(&share->next, on_next_turn);
}

void errand_move(errand *work, turns *share)
{
    if (!work->queue)
        return;
    TAILQ_REMOVE(&work->queue->waiting, work, link);
    work->queue = NULL;
    if (share)
        enqueue(share, work);
}

static void run(turns *share, errand *work)
{
    uint64_t start = turn_clock();
    bool has_finished = work->run(work, start + TURN_MS - share->spent_ms);
    share->spent_ms += turn_clock() - start;
    if (!has_finished)
        enqueue(share, work);
}

static void on_next_turn(uv_idle_t *idle)
{
    turns *share = (turns *)((char *)idle - offsetof(turns, next));
    share->spent_ms = 0;
    while (!TAILQ_EMPTY(&share->waiting) && share->spent_ms < TURN_MS) {
        errand *first = TAILQ_FIRST(&share->waiting);
        errand_move(first, NULL);
        run(share, first);
    }
    if (TAILQ_EMPTY(&share->waiting))
        uv_idle_stop(idle);
}

void errand_start(turns *share, errand *work)
{
    if (work->queue)
        return;
    if (TAILQ_EMPTY(&share->waiting) && share->spent_ms < TURN_MS)
        run(share, work);
    else
        enqueue(share, work);
}
