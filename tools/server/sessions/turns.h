/* A Session's share of its worker. What a Session has subscribed to is done as errands, which can
 * stop anywhere and go on later. Once its errands have had a slice of time, the rest of them wait
 * until every other Session and connection has had a turn. */
#ifndef UASPACE_SERVER_TURNS_H
#define UASPACE_SERVER_TURNS_H

#include <time.h>

#include "tools/server/server.h"

typedef struct errand {
    /* Makes some progress, stops when turn_is_over(), and gives whether it has finished. */
    bool (*run)(struct errand *self, uint64_t end_of_turn);
    struct turns *queue; /* in which it waits, or NULL */
    TAILQ_ENTRY(errand) link;
} errand;

typedef struct turns {
    uv_idle_t next;
    TAILQ_HEAD(, errand) waiting;
    uint64_t spent_ms; /* since it last gave way */
} turns;

/* The owner must close `next`. */
void turns_init(turns *share, uv_loop_t *loop);

/* Runs an errand now, as far as the share allows, and the rest later. One that waits goes on
 * waiting. */
void errand_start(turns *share, errand *work);

/* If the errand waits, makes it wait in `share`, or nowhere if that is NULL. */
void errand_move(errand *work, turns *share);

/* Milliseconds on a clock that is cheap enough to read for each item. */
static inline uint64_t turn_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint64_t)now.tv_sec * SECOND_MS + (uint64_t)now.tv_nsec / 1000000;
}

static inline bool turn_is_over(uint64_t end_of_turn)
{
    return turn_clock() >= end_of_turn;
}

/* Sets a timer for the next multiple of `interval_ms` after `*due_time` that is still to come. A
 * timer that counted from its last callback would add each delay to all later cycles. */
static inline void keep_pace(uv_timer_t *timer, uv_timer_cb callback, uint64_t *due_time,
                             uint32_t interval_ms)
{
    uint64_t now = uv_now(timer->loop);
    uint64_t missed = now > *due_time ? (now - *due_time) / interval_ms : 0;
    *due_time += (missed + 1) * interval_ms;
    uv_timer_start(timer, callback, *due_time - now, 0);
}

#endif
