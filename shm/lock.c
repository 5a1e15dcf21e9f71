/* The slow path of a lock: waiting, taking over from the dead, and keeping it fair.
 *
 * A process that commits without pause would retake the lock before any sleeper woke. So waiters
 * get tokens in the order of their coming, and each that has waited long names itself heir unless
 * an older one is. All others stand back for the heir, though not for long: it may be stopped or
 * dead. The heir is only a hint, and so all its accesses are relaxed. */
#include "shm/lock.h"

#include "shm/fault.h"
#include "shm/thread.h"

#define HEIR_AFTER       (SHM_MILLISECOND / 2)
#define LEAST_STAND_BACK (2 * SHM_MILLISECOND)
#define MOST_STAND_BACK  (50 * SHM_MILLISECOND)

typedef struct waiter {
    shm *segment;
    struct shm_lock *lock;
    shm_backoff backoff;
    int64_t since;
    uint32_t token;
    uint32_t heir_seen; /* for whom the lock has been free since `heir_seen_at` */
    int64_t heir_seen_at;
    shm_owner holder_seen;
    uint32_t progress_seen;
    shm_owner heap_holder; /* has had the heap lock at every look for `heap_waited` */
    int64_t heap_waited;
} waiter;

static uint32_t peek(const _Atomic uint32_t *word)
{
    return atomic_load_explicit(word, memory_order_relaxed);
}

static void replace_heir(struct shm_lock *lock, uint32_t from, uint32_t to)
{
    atomic_compare_exchange_strong_explicit(&lock->heir, &from, to, memory_order_relaxed,
                                            memory_order_relaxed);
}

static bool goes_before(uint32_t heir, const waiter *self)
{
    return heir && (int32_t)(heir - self->token) < 0;
}

static void claim_succession(const waiter *self)
{
    uint32_t heir = peek(&self->lock->heir);
    if (heir != self->token && !goes_before(heir, self) && shm_clock() - self->since > HEIR_AFTER)
        replace_heir(self->lock, heir, self->token);
}

/* Whether to leave the free lock to another waiter. Where waits are long anyway, an heir that the
 * scheduler is slow to wake gets longer. */
static bool stands_back(waiter *self)
{
    uint32_t heir = peek(&self->lock->heir);
    if (!goes_before(heir, self))
        return false;
    int64_t now = shm_clock();
    if (heir != self->heir_seen) {
        self->heir_seen = heir;
        self->heir_seen_at = now;
    }
    int64_t stood = now - self->heir_seen_at;
    if (stood < LEAST_STAND_BACK || (stood < MOST_STAND_BACK && stood < (now - self->since) / 4))
        return true;
    replace_heir(self->lock, heir, 0);
    return false;
}

static bool take(const waiter *self, shm_owner holder)
{
    FAULT_POINT("lock.found_free");
    /* Acquire: pairs with the release in shm_unlock(). A dead holder made none, but the kernel
     * dropped its file lock only after all of its stores. */
    return atomic_compare_exchange_strong_explicit(&self->lock->holder, &holder,
                                                   shm_self(self->segment), memory_order_acquire,
                                                   memory_order_relaxed);
}

/* Every transaction needs the heap, so whoever stands still with that is the real cause. */
static void watch_heap(waiter *self, int64_t slept)
{
    struct shm_header *header = &self->segment->control->header;
    shm_owner holder = self->lock == &header->txn_lock ? peek(&header->heap_lock.holder) : 0;
    bool is_same = holder && holder == self->heap_holder && holder != self->holder_seen;
    self->heap_waited = is_same ? self->heap_waited + slept : 0;
    self->heap_holder = holder;
}

/* A patient waiter's time starts anew when the lock changes hands, or its holder gets on. */
static shm_patience wait_a_little(waiter *self, shm_owner holder)
{
    uint32_t progress = peek(&self->lock->progress);
    if (self->segment->is_patient &&
        (holder != self->holder_seen || progress != self->progress_seen))
        self->backoff.waited = self->heap_waited;
    self->holder_seen = holder;
    self->progress_seen = progress;
    int64_t before = self->backoff.waited;
    shm_patience patience = shm_back_off_on(self->segment, &self->backoff, &self->lock->sleepers);
    if (patience != SHM_KEEP_TRYING)
        watch_heap(self, self->backoff.waited - before);
    return patience;
}

static shm_result give_up(const waiter *self, shm_owner holder, const char *name)
{
    const shm *segment = self->segment;
    if (self->heap_waited > self->backoff.waited / 2 && shm_is_alive(segment, self->heap_holder)) {
        holder = self->heap_holder;
        name = "heap";
    }
    return shm_fail(SHM_TIMEOUT,
                    "gave up after %u ms: %s holds the %s lock of %s; if it is stopped, let it "
                    "continue or kill it",
                    segment->timeout_ms, shm_owner_name(segment, holder).text, name, segment->path);
}

shm_result shm_lock_contended(shm *segment, struct shm_lock *lock, const char *name)
{
    shm_result result = shm_self(segment) ? SHM_OK : shm_reenter(segment);
    if (result)
        return result;

    waiter self = {segment, lock, .since = shm_clock()};
    self.token = atomic_fetch_add_explicit(&lock->arrivals, 2, memory_order_relaxed) | 1;
    for (shm_patience patience = SHM_KEEP_TRYING;;) {
        shm_owner holder = peek(&lock->holder);
        if (holder)
            self.heir_seen = 0;
        if (holder ? patience != SHM_KEEP_TRYING && !shm_is_alive(segment, holder)
                   : !stands_back(&self)) {
            if (take(&self, holder))
                break;
        } else if (holder && patience == SHM_TIMED_OUT) {
            result = give_up(&self, holder, name);
            break;
        }
        if (patience != SHM_KEEP_TRYING)
            claim_succession(&self);
        patience = wait_a_little(&self, holder);
    }
    FAULT_POINT("lock.waited");
    replace_heir(lock, self.token, 0);
    return result;
}

bool shm_try_lock(shm *segment, struct shm_lock *lock)
{
    shm_owner holder = peek(&lock->holder);
    return shm_self(segment) && !(holder && shm_is_alive(segment, holder)) &&
           take(&(waiter){segment, .lock = lock}, holder);
}
