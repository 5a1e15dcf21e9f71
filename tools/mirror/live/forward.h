/* Writes and Method calls on their way to the source. The space has checked their permissions. */
#ifndef UASPACE_MIRROR_FORWARD_H
#define UASPACE_MIRROR_FORWARD_H

#include <pthread.h>
#include <sys/queue.h>

#include "tools/mirror/source.h"

typedef TAILQ_HEAD(errands, errand) errands;

typedef struct forwarding {
    pthread_mutex_t lock; /* over `queued`, `is_open`, and what forward.c marks */
    pthread_cond_t finished;
    errands queued;
    bool is_open;

    /* The mirror's thread alone. */
    errands sent;
    size_t sent_count;
    LIST(struct method_route *) routes;
    uas_arena arena; /* for one request */
} forwarding;

uas_status forward_open(mirror *self);
void forward_close(mirror *self);

/* Starts or stops taking them. Those that have not been sent by a stop never are. */
void forward_admit(mirror *self, bool is_open);

/* Handles the Methods of the copied Objects, and no others. */
uas_status forward_attach(mirror *self);

/* Removes the handlers. No errand may be under way. */
void forward_detach(mirror *self);

uint64_t forward_tend(mirror *self);

/* The driver's function. */
uas_status forward_write(void *context, uas_parameter *parameter);

#endif
