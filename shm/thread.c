/* Thread slots in the segment, and this process's register of who holds them. The register is what
 * lets a thread exit while pinned, and lets both sides of a fork() go on with one attachment.
 * Accesses that name no order are sequentially consistent: none of them is hot. */
#include "shm/thread.h"

#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

#include "shm/attachment.h"
#include "shm/fault.h"
#include "shm/heap.h"
#include "shm/wait.h"

_Thread_local shm_local *shm_locals;

static pthread_once_t once = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;
static int start_error;

static pthread_mutex_t register_lock = PTHREAD_MUTEX_INITIALIZER;
static int holders_cancel_state;
static shm *all_segments;
static shm_local *all_locals;

/* Where a local points once it has no slot, so that ending an old snapshot hurts nobody. */
static struct shm_thread no_slot;

/* Slots */

static struct shm_thread *take_slot(const shm *segment, shm_owner owner)
{
    struct shm_control *control = segment->control;
    uint32_t count = segment->may_take_spare_slots ? SHM_MAX_THREADS : SHM_COMMON_THREADS;
    for (uint32_t i = 0; i < count; i++) {
        /* Relaxed: only a hint, which the swap below confirms. */
        if (atomic_load_explicit(&control->threads[i].owner, memory_order_relaxed))
            continue;
        /* Before the slot can hold a pin, every scan must reach it. */
        uint32_t used = atomic_load(&control->header.threads_used);
        while (used <= i &&
               !atomic_compare_exchange_weak(&control->header.threads_used, &used, i + 1))
            continue;
        shm_owner nobody = 0;
        if (atomic_compare_exchange_strong(&control->threads[i].owner, &nobody, owner))
            return &control->threads[i];
    }
    return NULL;
}

/* Keeps what the thread counted, in `gauges` too unless that is NULL, and empties its slot. */
static void free_slot(const shm *segment, struct shm_thread *thread, _Atomic uint64_t *gauges)
{
    for (size_t i = 0; i < SHM_COUNTERS; i++) {
        uint64_t count = atomic_exchange(&thread->counters[i], 0);
        atomic_fetch_add(&segment->control->header.departed[i], count);
        if (gauges)
            atomic_fetch_add(&gauges[i], count);
    }
    atomic_store(&thread->intent[0], 0);
    shm_move_pin(thread, 0);
    FAULT_POINT("thread.unpinned");
    /* A block that could not be retired goes with the slot, to its next holder. */
    atomic_store(&thread->owner, 0);
}

uint64_t shm_total(const shm *segment, unsigned counter)
{
    const struct shm_control *control = segment->control;
    uint64_t total = atomic_load(&control->header.departed[counter]);
    /* Acquire: pairs with shm_count(). */
    for (uint32_t i = 0, used = atomic_load(&control->header.threads_used); i < used; i++)
        total += atomic_load_explicit(&control->threads[i].counters[counter], memory_order_acquire);
    return total;
}

static uint64_t scan_pins(const shm *segment, shm_owner *owner)
{
    const struct shm_control *control = segment->control;
    uint64_t oldest = shm_epoch(segment);
    *owner = 0;
    atomic_thread_fence(memory_order_seq_cst); /* pairs with the fence in shm_pin() */
    for (uint32_t i = 0, used = atomic_load(&control->header.threads_used); i < used; i++) {
        /* Acquire: pairs with shm_move_pin(). The owner is only a suspect, and so relaxed. */
        uint64_t pin = atomic_load_explicit(&control->threads[i].pin, memory_order_acquire);
        if (pin && pin < oldest) {
            oldest = pin;
            *owner = atomic_load_explicit(&control->threads[i].owner, memory_order_relaxed);
        }
    }
    return oldest;
}

uint64_t shm_oldest_pin(const shm *segment, shm_owner *owner)
{
    for (;;) {
        uint32_t copied = atomic_load(&segment->control->header.pins_copied);
        uint64_t oldest = scan_pins(segment, owner);
        if (copied == atomic_load(&segment->control->header.pins_copied))
            return oldest;
    }
}

uint64_t shm_furthest_reach(const shm *segment, uint64_t epoch)
{
    const struct shm_control *control = segment->control;
    uint32_t copied = atomic_load(&control->header.pins_copied);
    uint64_t furthest = 0;
    atomic_thread_fence(memory_order_seq_cst); /* pairs with the fence in shm_pin() */
    for (uint32_t i = 0, used = atomic_load(&control->header.threads_used); i < used; i++) {
        uint64_t pin = atomic_load(&control->threads[i].pin);
        uint64_t reach = pin && pin <= epoch ? atomic_load(&control->threads[i].reach) : 0;
        furthest = reach > furthest ? reach : furthest;
    }
    return copied == atomic_load(&control->header.pins_copied) ? furthest : UINT64_MAX;
}

/* Clearing up after the dead */

static bool clear_up(shm *segment, struct shm_thread *thread, bool may_wait)
{
    if (atomic_load(&thread->intent[0])) {
        segment->client->repair_thread(segment, thread);
        shm_bell_ring(segment); /* its last write may be one that it never counted */
    }
    FAULT_POINT("sweep.repaired");
    /* If the thread died under the heap lock, undoing that may yet change `block`. */
    if (!atomic_load(&segment->control->header.heap_lock.holder) && !atomic_load(&thread->block))
        return true;
    return may_wait && !segment->read_only && shm_retire(segment, &thread->block) == SHM_OK;
}

void shm_sweep(shm *segment, bool may_wait)
{
    struct shm_control *control = segment->control;
    shm_owner self = shm_self(segment);
    shm_forget_the_dead(segment);
    for (uint32_t i = 0; self && i < atomic_load(&control->header.threads_used); i++) {
        struct shm_thread *thread = &control->threads[i];
        shm_owner owner = atomic_load(&thread->owner);
        if (!owner || shm_is_listed(segment, owner))
            continue;
        /* Were a reader stopped with a writer's slot in hand, other writers would wait for it. */
        if (segment->read_only && atomic_load(&thread->intent[0]))
            continue;
        /* Adopting the slot makes us its only repairer; if we die too, it is dead again. */
        if (!atomic_compare_exchange_strong(&thread->owner, &owner, self))
            continue;
        FAULT_POINT("sweep.adopted");
        if (clear_up(segment, thread, may_wait))
            free_slot(segment, thread, NULL);
        else
            atomic_store(&thread->owner, owner);
    }
}

/* The register. All below runs under `register_lock`, unless it takes it. */

/* A thread that was cancelled in open() or close() would keep the lock. */
static void lock_register(void)
{
    int cancel_state;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&register_lock);
    holders_cancel_state = cancel_state;
}

static void unlock_register(void)
{
    int cancel_state = holders_cancel_state;
    pthread_mutex_unlock(&register_lock);
    pthread_setcancelstate(cancel_state, NULL);
}

static void disown(shm_local *local)
{
    atomic_store(&local->segment, NULL);
    local->slot = &no_slot;
}

static void release(shm_local *local)
{
    shm *segment = atomic_load(&local->segment);
    if (!segment)
        return;
    uint32_t index = shm_owner_index(shm_self(segment));
    free_slot(segment, local->slot, segment->control->attachments[index].gauges);
    disown(local);
}

/* Frees this thread's locals: all of them, or those that have lost their attachment. */
static void free_locals(bool all)
{
    for (shm_local **link = &shm_locals; *link;) {
        shm_local *local = *link;
        if (all)
            release(local);
        /* One that lost its slot in a fork() may still hold a snapshot that is yet to be ended. */
        if (atomic_load(&local->segment) || (!all && local->is_orphan)) {
            link = &local->next;
            continue;
        }
        shm_local **entry = &all_locals;
        while (*entry && *entry != local)
            entry = &(*entry)->next_of_all;
        *entry = local->next_of_all;
        *link = local->next;
        free(local);
    }
}

static void at_thread_exit(void *unused)
{
    (void)unused;
    lock_register();
    free_locals(true);
    unlock_register();
}

static void use_slot(shm_local *local, const shm *segment, struct shm_thread *slot)
{
    local->slot = slot;
    local->index = (uint32_t)(slot - segment->control->threads);
}

static shm_result own_a_slot(shm *segment)
{
    shm_owner owner = shm_self(segment);
    shm_result result = owner ? SHM_OK : shm_claim_slot(segment, &owner, &segment->lock_fd);
    atomic_store(&segment->owner, owner);
    return result;
}

static shm_result add_local(shm *segment, shm_local **added)
{
    shm_result result = own_a_slot(segment);
    if (result)
        return result;
    /* A newcomer often comes in the place of a process that has died. */
    if (segment->swept_as != shm_self(segment))
        shm_sweep(segment, false);
    segment->swept_as = shm_self(segment);
    struct shm_thread *slot = take_slot(segment, shm_self(segment));
    if (!slot)
        return shm_fail(SHM_NO_SLOT,
                        "all %d thread slots of %s are taken; use it from fewer threads "
                        "(`uaspace stat` shows who has them)",
                        SHM_COMMON_THREADS, segment->path);

    shm_local *local = calloc(1, sizeof *local + segment->client->local_size);
    if (!local || pthread_setspecific(exit_key, &exit_key) != 0) {
        free(local);
        free_slot(segment, slot, NULL);
        return shm_fail(SHM_FULL, "this process is out of memory");
    }
    atomic_store(&local->segment, segment);
    use_slot(local, segment, slot);
    local->next_of_all = all_locals;
    local->next = shm_locals;
    *added = all_locals = shm_locals = local;
    return SHM_OK;
}

static shm_result try_to_join(shm *segment, shm_local **local)
{
    lock_register();
    free_locals(false);
    shm_result result = add_local(segment, local);
    unlock_register();
    return result;
}

shm_result shm_join_slowly(shm *segment, shm_local **local)
{
    for (shm_local **link = &shm_locals; *link; link = &(*link)->next) {
        if (atomic_load_explicit(&(*link)->segment, memory_order_relaxed) == segment) {
            *local = *link;
            *link = (*local)->next;
            (*local)->next = shm_locals;
            shm_locals = *local;
            return SHM_OK;
        }
    }
    shm_result result = try_to_join(segment, local);
    if (result != SHM_NO_SLOT)
        return result;
    shm_sweep(segment, true); /* not under the register's lock, since it may wait for the heap's */
    return try_to_join(segment, local);
}

shm_result shm_reenter(shm *segment)
{
    lock_register();
    shm_result result = own_a_slot(segment);
    unlock_register();
    return result;
}

/* fork(). The child must not keep the parent's lock, or the parent could never be seen to die. It
 * takes slots of its own when it first needs them; but a pin of the forking thread must hold for
 * both without a gap, so slots for that are taken beforehand. */

static void before_fork(void)
{
    lock_register();
    for (shm_local *local = shm_locals; local; local = local->next) {
        shm *segment = atomic_load(&local->segment);
        uint64_t pin = segment ? atomic_load(&local->slot->pin) : 0;
        if (!pin || shm_claim_slot(segment, &segment->heir.owner, &segment->heir.lock_fd))
            continue;
        segment->heir.thread = take_slot(segment, segment->heir.owner);
        if (!segment->heir.thread)
            continue;
        atomic_store(&segment->heir.thread->pinned_mark, atomic_load(&local->slot->pinned_mark));
        shm_pin(segment->heir.thread, pin);
        shm_limit_reach(segment->heir.thread, atomic_load(&local->slot->reach));
        /* A scan that passed the new slot before this must not miss the old pin as well. */
        atomic_fetch_add(&segment->control->header.pins_copied, 1);
    }
}

static void after_fork_in_parent(void)
{
    for (shm *segment = all_segments; segment; segment = segment->next) {
        if (segment->heir.owner)
            close(segment->heir.lock_fd);
        segment->heir.owner = 0;
        segment->heir.thread = NULL;
    }
    unlock_register();
}

static bool is_ours(const shm_local *wanted)
{
    const shm_local *local = shm_locals;
    while (local && local != wanted)
        local = local->next;
    return local != NULL;
}

static void after_fork_in_child(void)
{
    for (shm_local **link = &all_locals; *link;) {
        shm_local *local = *link;
        if (!is_ours(local)) {
            *link = local->next_of_all;
            free(local);
            continue;
        }
        shm *segment = atomic_load(&local->segment);
        if (segment && segment->heir.thread) {
            use_slot(local, segment, segment->heir.thread);
        } else if (segment) {
            local->is_orphan = true;
            disown(local);
        }
        link = &local->next_of_all;
    }
    for (shm *segment = all_segments; segment; segment = segment->next) {
        if (shm_self(segment))
            close(segment->lock_fd);
        segment->lock_fd = segment->heir.owner ? segment->heir.lock_fd : -1;
        atomic_store(&segment->owner, segment->heir.owner);
        if (segment->heir.owner)
            atomic_store(&segment->control->attachments[shm_owner_index(segment->heir.owner)].pid,
                         getpid());
        segment->heir.owner = 0;
        segment->heir.thread = NULL;
        segment->client->forked(segment);
    }
    unlock_register();
}

static void start(void)
{
    start_error = pthread_key_create(&exit_key, at_thread_exit);
    if (!start_error)
        start_error = pthread_atfork(before_fork, after_fork_in_parent, after_fork_in_child);
}

shm_result shm_enter(shm *segment)
{
    pthread_once(&once, start);
    if (start_error)
        return shm_fail(SHM_FULL, "this process is out of thread keys or memory");
    lock_register();
    shm_result result = own_a_slot(segment);
    if (!result) {
        segment->next = all_segments;
        all_segments = segment;
    }
    unlock_register();
    return result;
}

void shm_leave(shm *segment)
{
    lock_register();
    for (shm_local *local = all_locals; local; local = local->next_of_all) {
        if (atomic_load(&local->segment) == segment)
            release(local);
    }
    free_locals(false);
    shm **link = &all_segments;
    while (*link && *link != segment)
        link = &(*link)->next;
    if (*link)
        *link = segment->next;
    shm_release_slot(segment);
    unlock_register();
}
