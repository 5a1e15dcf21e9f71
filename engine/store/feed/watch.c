/* The thread behind the feeds' descriptors. */
#include "engine/store/feed/watch.h"

#include <sys/eventfd.h>
#include <unistd.h>

#include "engine/types/error.h"
#include "shm/descriptor.h"
#include "shm/door.h"
#include "shm/spawn.h"
#include "shm/txn.h"
#include "shm/wait.h"

static bool is_watched(const uas_space *space, const watcher *watcher)
{
    return watcher->life == space->watch->life;
}

void watch_signal(const uas_space *space, const watcher *watcher)
{
    if (is_watched(space, watcher))
        (void)eventfd_write(watcher->descriptor, 1);
}

void watch_drain(const uas_space *space, const watcher *watcher)
{
    eventfd_t count;
    if (is_watched(space, watcher))
        (void)eventfd_read(watcher->descriptor, &count);
}

static void *keep_watch(void *argument)
{
    uas_space *space = argument;
    struct feed_watch *watch = space->watch;
    uint32_t seen_count = 0;
    shm_ref seen_root = 0;
    uint64_t seen_posts = 0;
    for (;;) {
        uint32_t count = shm_bell_count(&space->segment);
        shm_ref root = shm_root(&space->segment);
        uint64_t posts = shm_door_count(&space->segment);
        if (atomic_load(&watch->must_stop))
            return NULL;
        if (count != seen_count || root != seen_root || posts != seen_posts) {
            pthread_mutex_lock(&watch->mutex);
            for (const watcher *watcher = watch->watchers; watcher; watcher = watcher->next)
                watch_signal(space, watcher);
            pthread_mutex_unlock(&watch->mutex);
        }
        seen_count = count;
        seen_root = root;
        seen_posts = posts;
        shm_bell_wait(&space->segment, count, FEED_LONGEST_SLEEP);
    }
}

uas_status watch_add(uas_space *space, watcher *watcher)
{
    struct feed_watch *watch = space->watch;
    if (is_watched(space, watcher))
        return UAS_GOOD;
    int descriptor = shm_open_counter(1);
    if (descriptor < 0)
        return status_of(shm_fail_errno("cannot make a descriptor for the feed"));
    if (watcher->life) /* the parent's */
        close(watcher->descriptor);
    pthread_mutex_lock(&watch->mutex);
    watch->is_running =
        watch->is_running || !shm_spawn(&space->watch->thread, "uaspace-feed", keep_watch, space);
    bool is_running = watch->is_running;
    *watcher = (struct watcher){watch->watchers, is_running ? watch->life : 0, descriptor};
    if (is_running)
        watch->watchers = watcher;
    pthread_mutex_unlock(&watch->mutex);
    if (is_running)
        return UAS_GOOD;
    close(descriptor);
    return fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot start a thread to watch the feed");
}

void watch_remove(uas_space *space, watcher *watcher)
{
    if (is_watched(space, watcher)) {
        pthread_mutex_lock(&space->watch->mutex);
        struct watcher **link = &space->watch->watchers;
        while (*link != watcher)
            link = &(*link)->next;
        *link = watcher->next;
        pthread_mutex_unlock(&space->watch->mutex);
    }
    if (watcher->life)
        close(watcher->descriptor);
}

void watch_reset(struct feed_watch *watch)
{
    pthread_mutex_init(&watch->mutex, NULL);
    watch->watchers = NULL;
    watch->life++;
    watch->is_running = false;
}

void watch_stop(uas_space *space)
{
    if (!space->watch->is_running)
        return;
    atomic_store(&space->watch->must_stop, true);
    shm_bell_ring(&space->segment);
    pthread_join(space->watch->thread, NULL);
}
