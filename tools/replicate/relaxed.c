/* Relaxed commits: answered at once, and queued for the main thread to write. */
#include "tools/replicate/member.h"

enum {
    TAKE_MS = 50,
    MOST_QUEUED_BYTES = 16 << 20, /* but one commit may be larger */
    FULL_QUEUE_MS = 5000
};

/* Returns why the commits cannot be queued, or NULL. */
static const char *enqueue(task *self, const uas_records *commits)
{
    member *of = self->member;
    const uint64_t began = cli_now_ms();
    while (of->queue.size && of->queue.size + commits->size > MOST_QUEUED_BYTES) {
        if (self->must_stop || !is_recent(began, FULL_QUEUE_MS, cli_now_ms()))
            return "too many relaxed commits wait for the log";
        member_wait(of, 1);
    }
    if (!place_equal(commits->before, of->queue_end))
        return "the space does not continue the log";
    const size_t size = of->queue.size;
    uas_encode_bytes(&of->queue, commits->bytes, commits->size);
    if (uas_is_bad(of->queue.status)) {
        uas_encoder_rewind(&of->queue, size);
        return "the replicator is out of memory";
    }
    of->queue_end = commits->after;
    if (!size)
        pthread_cond_broadcast(&of->changed);
    return NULL;
}

void relaxed_run(task *self)
{
    member *of = self->member;
    while (!self->must_stop) {
        const uas_records *commits = NULL;
        const uas_status taken = uas_replicator_take(of->replicator, TAKE_MS, &commits);
        if (taken == UAS_BAD_TIMEOUT)
            continue;
        if (taken != UAS_GOOD) {
            self->must_stop = true; /* which ends the term */
            break;
        }
        member_lock(of);
        const char *refusal = enqueue(self, commits);
        member_unlock(of);
        uas_replicator_answer(of->replicator, refusal ? UAS_BAD_NO_COMMUNICATION : UAS_GOOD,
                              refusal ? refusal : "");
    }
}
