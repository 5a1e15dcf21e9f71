/* Grace periods across processes. Retired blocks gather in the open generation. Closing it advances
 * the epoch, and it is freed once every pin is in a later one.
 *
 * Dated blocks (see txn.h) gather in a generation of their own, which does not wait for old pins.
 * Those that are younger than all that such pins reach are freed, and only the rest join the
 * others. So a pin keeps one version of each, however many follow. */
#include <string.h>
#include <time.h>

#include "shm/attachment.h"
#include "shm/blocks.h"
#include "shm/heap.h"
#include "shm/thread.h"
#include "shm/txn.h"
#include "shm/wait.h"

enum {
    GENERATION_UNITS = (128 << 10) / SHM_UNIT,
    EARLY_UNITS = (12 << 10) / SHM_UNIT,
    EARLY_UNITS_PER_THREAD = (2 << 10) / SHM_UNIT,
    FREED_PER_LOCK = 64,
    LEAST_FREED = (16 << 10) / SHM_UNIT,
    FREED_PER_RETIRED = 4,
    SUSPICIOUS_GENERATIONS = 3,
    PATIENCE_MS = 100,
};

/* In shm_heap.dated. */
enum {
    DATED_OPEN,
    DATED_CLOSED
};

static struct shm_generation *generation(shm *segment, uint32_t number)
{
    return &segment->state->heap.generations[number % SHM_GENERATIONS];
}

static void prepend(shm *segment, struct shm_generation *to, struct shm_doomed list)
{
    heap_set(segment, &block_at(segment, list.last)->link, to->first);
    heap_set(segment, &to->first, list.first);
    heap_set(segment, &to->units, to->units + list.units);
}

/* Says whether it is time to reclaim. */
static bool count_retired(shm *segment, uint32_t units)
{
    struct shm_heap *heap = &segment->state->heap;
    heap_set(segment, &heap->retired_units, heap->retired_units + units);
    heap_set(segment, &heap->recent_units, heap->recent_units + units);
    return heap->recent_units >= GENERATION_UNITS || heap->has_backlog;
}

/* Small commits copy the same few blocks again and again, and are faster by a tenth if those come
 * round while they are in the nearest cache. That pays only while no pin has held up the last try,
 * and there are few threads to look at. Relaxed: any time is a safe one to reclaim. */
static bool pays_to_reclaim_early(const shm *segment)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t threads =
        atomic_load_explicit(&segment->control->header.threads_used, memory_order_relaxed);
    return heap->recent_units >= EARLY_UNITS + threads * EARLY_UNITS_PER_THREAD &&
           heap->oldest == heap->newest && !heap->dated[DATED_CLOSED].first;
}

bool heap_retire_lists(shm *segment, struct shm_doomed *lists, uint64_t mark)
{
    struct shm_heap *heap = &segment->state->heap;
    struct shm_generation *open = generation(segment, heap->newest);
    uint32_t units = 0;
    for (int i = 0; i < SHM_DOOMED_LISTS; i++) {
        if (!lists[i].first)
            continue;
        prepend(segment, i == SHM_DATED ? &heap->dated[DATED_OPEN] : open, lists[i]);
        units += lists[i].units;
        heap_set(segment, &lists[i].first, 0);
        heap_set(segment, &lists[i].units, 0);
    }
    if (units && mark > open->mark)
        heap_set_wide(segment, &open->mark, mark);
    return count_retired(segment, units) || pays_to_reclaim_early(segment);
}

shm_result shm_retire(shm *segment, _Atomic shm_ref *owner)
{
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    /* Relaxed: the word is the caller's own, or a dead process's. */
    shm_ref ref = atomic_load_explicit(owner, memory_order_relaxed);
    bool is_time = false;
    if (ref) {
        heap_set(segment, (uint32_t *)owner, 0);
        uint32_t units = block_units(segment, ref);
        prepend(segment, generation(segment, segment->state->heap.newest),
                (struct shm_doomed){ref, ref, units});
        is_time = count_retired(segment, units);
    }
    heap_unlock(segment);
    if (is_time)
        (void)shm_reclaim_some(segment); /* the block is retired either way */
    return SHM_OK;
}

/* Closes the open generation, unless all are in use: then it goes on growing. */
static void close_generation(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    struct shm_generation *open = generation(segment, heap->newest);
    if (!open->first || heap->newest - heap->oldest == SHM_GENERATIONS - 1)
        return;
    /* Each block was unlinked before it was retired under this lock, and so before this increment,
     * which pairs with the acquire in shm_epoch(). An undo leaves it: epochs may skip. */
    heap_set_wide(segment, &open->epoch, atomic_fetch_add(&segment->control->header.epoch, 1));
    heap_set(segment, &heap->newest, heap->newest + 1);
}

/* The same for dated blocks, unless the last are still there. */
static void close_dated(shm *segment)
{
    struct shm_generation *open = &segment->state->heap.dated[DATED_OPEN];
    struct shm_generation *closed = &segment->state->heap.dated[DATED_CLOSED];
    if (!open->first || closed->first)
        return;
    heap_set_wide(segment, &closed->epoch, atomic_fetch_add(&segment->control->header.epoch, 1));
    heap_set(segment, &closed->first, open->first);
    heap_set(segment, &closed->units, open->units);
    heap_set(segment, &open->first, 0);
    heap_set(segment, &open->units, 0);
}

static inline shm_ref take_first(shm *segment, struct shm_generation *from)
{
    shm_ref ref = from->first;
    heap_set(segment, &from->first, block_at(segment, ref)->link);
    heap_set(segment, &from->units, from->units - block_units(segment, ref));
    return ref;
}

static inline uint32_t free_first(shm *segment, struct shm_generation *from)
{
    struct shm_heap *heap = &segment->state->heap;
    shm_ref ref = take_first(segment, from);
    uint32_t units = block_units(segment, ref);
    heap_set(segment, &heap->retired_units, heap->retired_units - units);
    heap_spare(segment, ref);
    return units;
}

static void note_progress(shm *segment)
{
    heap_set(segment, &segment->state->heap.frees, segment->state->heap.frees + 1);
    heap_end_step(segment);
}

uint32_t heap_free_ripe(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    uint32_t units = 0;
    for (int freed = 0; freed < FREED_PER_LOCK;) {
        struct shm_generation *oldest = generation(segment, heap->oldest);
        if (heap->oldest == heap->newest || oldest->epoch >= heap->ripe_before)
            break;
        if (oldest->mark > heap->safe_mark) /* before any block goes, for shm_copy_retired() */
            heap_set_wide(segment, &heap->safe_mark, oldest->mark);
        if (oldest->first) {
            units += free_first(segment, oldest);
            freed++;
        } else {
            heap_set(segment, &heap->oldest, heap->oldest + 1);
        }
        heap_end_step(segment);
    }
    if (units)
        note_progress(segment);
    return units;
}

/* What the pins say of the dated blocks that were closed in `epoch`. */
typedef struct verdict {
    uint64_t epoch;
    uint64_t reach; /* no reader has those that were made in a later epoch */
} verdict;

static uint64_t date_of(const shm *segment, shm_ref ref)
{
    uint64_t word;
    memcpy(&word, shm_at(segment, ref), sizeof word);
    return word >> (64 - SHM_DATE_BITS);
}

/* Frees a few of them, or moves them to the open generation, and gives their units. */
static uint32_t sift_dated(shm *segment, verdict verdict)
{
    struct shm_heap *heap = &segment->state->heap;
    struct shm_generation *closed = &heap->dated[DATED_CLOSED];
    uint32_t before = closed->units, retired = heap->retired_units;
    for (int i = 0; i < FREED_PER_LOCK && closed->first && closed->epoch == verdict.epoch; i++) {
        if (date_of(segment, closed->first) > verdict.reach) {
            free_first(segment, closed);
        } else {
            shm_ref ref = take_first(segment, closed);
            prepend(segment, generation(segment, heap->newest),
                    (struct shm_doomed){ref, ref, block_units(segment, ref)});
        }
        heap_end_step(segment);
    }
    if (heap->retired_units != retired)
        note_progress(segment);
    return before - closed->units;
}

static shm_result free_within(shm *segment, uint64_t oldest_pin, verdict verdict, uint64_t budget)
{
    struct shm_heap *heap = &segment->state->heap;
    for (uint64_t done = 0;;) {
        shm_result result = heap_lock(segment);
        if (result)
            return result;
        if (oldest_pin > heap->ripe_before)
            heap_set_wide(segment, &heap->ripe_before, oldest_pin);
        uint32_t units = heap_free_ripe(segment);
        units += sift_dated(segment, verdict);
        done += units;
        bool is_over = !units || done > budget;
        if (is_over)
            heap_set(segment, &heap->has_backlog, units != 0);
        heap_unlock(segment);
        if (is_over)
            return SHM_OK;
    }
}

static shm_result reclaim(shm *segment, bool frees_all)
{
    struct shm_heap *heap = &segment->state->heap;
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    uint64_t budget = LEAST_FREED + (uint64_t)FREED_PER_RETIRED * heap->recent_units;
    if (frees_all || heap->spare_count > MOST_SPARES / 2) /* most are of no size that is wanted */
        heap_give_spares(segment);
    const shm_owner expecter = atomic_load_explicit(&heap->expecter, memory_order_relaxed);
    if (__builtin_expect(expecter != 0, 0) && !shm_is_alive(segment, expecter))
        heap_cut_back(segment);
    heap_set(segment, &heap->recent_units, 0);
    segment->taken_units = 0;
    close_generation(segment);
    bool have_dated_waited = heap->dated[DATED_CLOSED].first != 0;
    close_dated(segment);
    bool can_dated_wait = heap->dated[DATED_OPEN].units < 4 * GENERATION_UNITS;
    verdict verdict = {heap->dated[DATED_CLOSED].epoch, 0};
    bool is_held_up = heap->newest - heap->oldest >= SUSPICIOUS_GENERATIONS ||
                      heap->retired_units > 8 * GENERATION_UNITS;
    heap_unlock(segment);

    shm_owner owner;
    uint64_t epoch = shm_oldest_pin(segment, &owner);
    if (is_held_up && owner && !shm_is_alive(segment, owner)) {
        shm_sweep(segment, true);
        epoch = shm_oldest_pin(segment, &owner);
    }
    /* Brief snapshots reach the newest blocks, so they get a while to end. */
    if (epoch <= verdict.epoch) {
        verdict.reach = shm_furthest_reach(segment, verdict.epoch);
        if (!have_dated_waited || (verdict.reach > verdict.epoch && can_dated_wait && !frees_all))
            verdict.epoch = 0;
    }
    return free_within(segment, epoch, verdict, frees_all ? UINT64_MAX : budget);
}

shm_result shm_reclaim(shm *segment)
{
    /* Twice, since the open generations may have had to wait for those before them. */
    shm_result result = reclaim(segment, true);
    return result ? result : reclaim(segment, true);
}

shm_result shm_reclaim_some(shm *segment)
{
    return reclaim(segment, false);
}

bool shm_make_room(shm *segment)
{
    struct shm_heap *heap = &segment->state->heap;
    uint32_t open = heap_peek(&heap->newest);
    shm_sweep(segment, true);
    int64_t deadline = shm_clock() + PATIENCE_MS * SHM_MILLISECOND;
    while (shm_reclaim(segment) == SHM_OK && heap_peek(&heap->retired_units) > 0 &&
           (int32_t)(heap_peek(&heap->oldest) - open) <= 0 && shm_clock() < deadline)
        nanosleep(&(struct timespec){0, SHM_MILLISECOND}, NULL);
    /* Since the failure, not since this call: another process may have got here first. */
    return heap_peek(&heap->frees) != atomic_load(&segment->frees_when_full);
}

uint64_t shm_safe_mark(const shm *segment)
{
    /* Acquire: pairs with heap_set_wide(), so that the caller too comes after the readers. */
    return __atomic_load_n(&segment->state->heap.safe_mark, __ATOMIC_ACQUIRE);
}

shm_result shm_copy_retired(shm *segment, shm_ref ref, uint64_t mark, void *copy, size_t size)
{
    shm_result result = heap_lock(segment);
    if (result)
        return result;
    if (segment->state->heap.safe_mark < mark)
        memcpy(copy, shm_at(segment, ref), size);
    heap_unlock(segment);
    return SHM_OK;
}
