#include "engine/drivers/keeper.h"

#include <stdlib.h>
#include <time.h>

#include "engine/drivers/slots.h"
#include "engine/layers.h"
#include "engine/model/methods/call.h"
#include "shm/attachment.h"
#include "shm/spawn.h"

#define TICK (250 * SHM_MILLISECOND)

typedef struct keeper {
    uas_space *space;
    shm_owner owner;          /* differs from the attachment's in a forked child */
    struct keeper *inherited; /* the parent process's, whose thread is not here */
    pthread_t thread;
    pthread_cond_t changed;
    shm_flame flame;
    keeper_chore *chore;
    struct source_table *table; /* once its beacon is wanted */
    bool is_lit;
    bool has_work;
    bool is_stopping;
} keeper;

/* For all keepers of the process. It is never held while anything else is waited for. */
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;

static void enter(void)
{
    pthread_mutex_lock(&mutex);
}

static void leave(void)
{
    pthread_mutex_unlock(&mutex);
}

static void install_fork_handlers(void)
{
    pthread_atfork(enter, leave, leave);
}

static keeper *own_keeper(const uas_space *space)
{
    keeper *last = space->layers[LAYER_DRIVERS];
    return last && last->owner == shm_self(&space->segment) ? last : NULL;
}

/* What fails here is tried again at the next tick. */
static void clear_up(uas_space *space, keeper_chore *chore)
{
    if (shm_is_destroyed(&space->segment))
        return;
    (void)slots_tell(space);
    if (chore)
        chore(space);
}

static void light_if_wanted(keeper *keeper)
{
    if (!keeper->table || keeper->is_lit)
        return;
    shm_beacon_light(&keeper->space->segment, &keeper->table->beacons, &keeper->flame);
    keeper->is_lit = true;
    pthread_cond_broadcast(&keeper->changed);
}

static void *run_keeper(void *argument)
{
    keeper *keeper = argument;
    enter();
    while (!keeper->is_stopping) {
        light_if_wanted(keeper);
        int64_t next = shm_clock() + TICK;
        struct timespec until = {next / 1000000000, next % 1000000000};
        if (!keeper->has_work && pthread_cond_timedwait(&keeper->changed, &mutex, &until) == 0)
            continue;
        keeper->has_work = false;
        keeper_chore *chore = keeper->chore;
        leave();
        clear_up(keeper->space, chore);
        enter();
    }
    leave();
    if (keeper->is_lit) {
        shm_beacon_put_out(&keeper->flame);
        clear_up(keeper->space, keeper->chore);
    }
    return NULL;
}

static uas_status make_keeper(uas_space *space)
{
    keeper *made = calloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->space = space;
    made->owner = shm_self(&space->segment);
    made->inherited = space->layers[LAYER_DRIVERS];
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&made->changed, &attributes);
    pthread_condattr_destroy(&attributes);
    uas_status status = status_of(shm_spawn(&made->thread, "uaspace-keeper", run_keeper, made));
    if (status == UAS_GOOD)
        space->layers[LAYER_DRIVERS] = made;
    else
        free(made);
    return status;
}

static uas_status start(uas_space *space, keeper_chore *chore, struct source_table *table)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install_fork_handlers);
    int cancel_state; /* a thread that was cancelled in its wait would keep the mutex */
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    enter();
    uas_status status = own_keeper(space) ? UAS_GOOD : make_keeper(space);
    keeper *keeper = own_keeper(space);
    if (keeper && chore)
        keeper->chore = chore;
    if (keeper && table && !keeper->is_lit) {
        keeper->table = table;
        pthread_cond_broadcast(&keeper->changed);
        while (!keeper->is_lit)
            pthread_cond_wait(&keeper->changed, &mutex);
    }
    leave();
    pthread_setcancelstate(cancel_state, NULL);
    return status;
}

uas_status keeper_start(uas_space *space, keeper_chore *chore)
{
    TRY(methods_ready(space));
    return start(space, chore, NULL);
}

uas_status keeper_light(uas_space *space, keeper_chore *chore, struct source_table **table)
{
    TRY(methods_ready(space));
    TRY(sources_open(&space->segment, table));
    return start(space, chore, *table);
}

void keeper_wake(uas_space *space)
{
    enter();
    keeper *keeper = own_keeper(space);
    if (keeper) {
        keeper->has_work = true;
        pthread_cond_broadcast(&keeper->changed);
    }
    leave();
}

void drivers_detach(uas_space *space)
{
    keeper *own = own_keeper(space);
    if (own) {
        enter();
        own->is_stopping = true;
        pthread_cond_broadcast(&own->changed);
        leave();
        pthread_join(own->thread, NULL);
        pthread_cond_destroy(&own->changed);
    }
    for (keeper *keeper = space->layers[LAYER_DRIVERS], *next; keeper; keeper = next) {
        next = keeper->inherited;
        free(keeper);
    }
    space->layers[LAYER_DRIVERS] = NULL;
}
