/* The threads of one attachment that are committing. One of them leads: it takes the commit lock,
 * and commits for all who have queued by then. */
#ifndef ENGINE_STORE_COMMITTERS_H
#define ENGINE_STORE_COMMITTERS_H

#include <pthread.h>

#include <urcu/wfcqueue.h>

#include "engine/store/space.h"

struct committers {
    struct cds_wfcq_tail tail;
    struct __cds_wfcq_head head; /* only the leader dequeues */
    pthread_mutex_t mutex;
    pthread_cond_t led; /* a leader has finished */
    bool has_leader;

    /* Under the commit lock. */
    int cancel_state;        /* of the thread that holds it */
    uint32_t waits;          /* how often the batch at hand has let go of it for a value's writer */
    uas_handle busy;         /* the Variable for whose writer it must do so now */
    uas_batch *filler;       /* for replaying and restoring */
    struct backlog *backlog; /* of a restore that is under way */
};

/* Also for a forked child, where the threads that were queued do not exist. */
void committers_reset(struct committers *committers);

#endif
