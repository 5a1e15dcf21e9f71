/* Sampling the attachments. Each thread counts in a cache line of its own; they are summed here. */
#include "engine/stats/sample.h"
#include "engine/store/cell.h"
#include "engine/store/feed/record.h"
#include "engine/types/error.h"
#include "shm/attachment.h"
#include "shm/blocks.h"
#include "shm/heap.h"
#include "shm/thread.h"

#define TICKS_PER_SECOND    INT64_C(10000000)
#define SECONDS_BEFORE_1970 INT64_C(11644473600)

attachment_sample *sample_attachment_of(const sample *in, shm_owner owner)
{
    uint32_t index = shm_owner_index(owner);
    attachment_sample *entry = in && index < SHM_MAX_ATTACHMENTS ? in->by_slot[index] : NULL;
    return entry && entry->shown.id == owner ? entry : NULL;
}

/* The last commit that a reader must have had for the ring still to hold all that follows. */
static uint64_t feed_horizon(const shm *segment)
{
    const shm_ring *ring = ring_of(segment);
    uint64_t tail = shm_ring_tail(ring);
    struct feed_header header;
    if (tail == 0 || !shm_ring_copy(ring, tail, &header, sizeof header) || header.commit == 0)
        return 0;
    return header.commit - 1;
}

static void read_slot(const struct shm_attachment *slot, attachment_sample *entry)
{
    uas_attachment_stats *shown = &entry->shown;
    memcpy(entry->label, slot->label, sizeof entry->label - 1);
    shown->label = entry->label;
    shown->pid = LOAD(&slot->pid);
    shown->since = (LOAD(&slot->since) + SECONDS_BEFORE_1970) * TICKS_PER_SECOND;
    shown->is_read_only = LOAD(&slot->read_only);
    /* Before the threads, so that one which leaves meanwhile is missed rather than counted twice.
     */
    shown->reads.total = atomic_load(&slot->gauges[COUNTER_READS]);
    shown->writes.total = atomic_load(&slot->gauges[COUNTER_WRITES]);
    shown->commits.total = atomic_load(&slot->gauges[COUNTER_COMMITS]);
    gauges_read(slot, shown);
}

static uas_status read_slots(const shm *segment, sample *now)
{
    const uas_attachment_stats **list = sample_allocate(now, SHM_MAX_ATTACHMENTS, sizeof *list);
    if (!list)
        return fail_no_memory();
    now->shown.attachments = list;
    uint64_t horizon = feed_horizon(segment);
    for (uint32_t i = 0; i < SHM_MAX_ATTACHMENTS; i++) {
        const struct shm_attachment *slot = &segment->control->attachments[i];
        shm_owner owner = atomic_load(&slot->owner);
        if (!owner)
            continue;
        attachment_sample *entry = sample_allocate(now, 1, sizeof *entry);
        if (!entry)
            return fail_no_memory();
        read_slot(slot, entry);
        uint64_t feed_commit = LOAD(&slot->gauges[GAUGE_FEED_COMMIT]);
        /* Last, since it also shows that the slot had one owner while it was read. */
        if (!shm_is_alive(segment, owner))
            continue;

        uas_attachment_stats *shown = &entry->shown;
        shown->id = owner;
        shown->is_self = owner == shm_self(segment);
        shown->is_stopped = !shown->is_self && process_is_stopped(segment, shown->pid);
        shown->has_feed = feed_commit != 0;
        if (shown->has_feed && feed_commit < now->shown.commit) {
            shown->feed_lag = now->shown.commit - feed_commit;
            shown->is_overrun = feed_commit < horizon;
        }
        now->by_slot[i] = entry;
        list[now->shown.attachment_count++] = shown;
    }
    return UAS_GOOD;
}

/* Whether the cell that thread `index` wrote last still names it as its writer. */
static bool is_writing(const shm *segment, uint32_t index)
{
    uint64_t slot = LOAD(&segment->control->threads[index].intent[INTENT_SLOT]);
    return shm_table_has(segment, (uint64_t)(uint32_t)slot * sizeof(struct node)) &&
           (LOAD(&node_in(segment, (uint32_t)slot)->cell.control) & CELL_WRITER) == index + 1;
}

static void add_thread(const shm *segment, uint32_t index, attachment_sample *entry)
{
    const struct shm_thread *thread = &segment->control->threads[index];
    uas_attachment_stats *shown = &entry->shown;
    shown->threads++;
    shown->reads.total += LOAD(&thread->counters[COUNTER_READS]);
    shown->writes.total += LOAD(&thread->counters[COUNTER_WRITES]);
    shown->commits.total += LOAD(&thread->counters[COUNTER_COMMITS]);
    entry->is_stopped_writing |= shown->is_stopped && is_writing(segment, index);

    uint64_t epoch = LOAD(&thread->pin), commit = LOAD(&thread->pinned_mark);
    if (!epoch)
        return;
    if (!shown->has_pin || epoch < entry->pin_epoch)
        entry->pin_epoch = epoch;
    if (!shown->has_pin || commit < shown->pin_commit)
        shown->pin_commit = commit;
    shown->has_pin = true;
}

/* What was retired in `epoch` or later: all but the generations that were closed before it. */
static uint64_t retired_since(const shm *segment, uint64_t epoch, uint64_t retired)
{
    const struct shm_heap *heap = &segment->state->heap;
    uint32_t oldest = heap_peek(&heap->oldest), closed = heap_peek(&heap->newest) - oldest;
    for (uint32_t i = 0; i < closed && i < SHM_GENERATIONS; i++) {
        const struct shm_generation *old = &heap->generations[(oldest + i) % SHM_GENERATIONS];
        uint64_t bytes = (uint64_t)heap_peek(&old->units) * SHM_UNIT;
        /* Relaxed: a stale epoch only skews an estimate, which the subtraction keeps in range. */
        if (__atomic_load_n(&old->epoch, __ATOMIC_RELAXED) < epoch)
            retired -= bytes < retired ? bytes : retired;
    }
    return retired;
}

static void compare(attachment_sample *entry, const attachment_sample *before, double interval)
{
    /* One that came in between has done all its work since the previous sample. */
    static const attachment_sample newcomer;
    const uas_attachment_stats *old = &(before ? before : &newcomer)->shown;
    uas_attachment_stats *shown = &entry->shown;
    counter_compare(&shown->reads, &old->reads, interval);
    counter_compare(&shown->writes, &old->writes, interval);
    counter_compare(&shown->commits, &old->commits, interval);

    /* A later snapshot would have had a later epoch or commit, so this is still the same one. */
    if (before && before->is_pin_behind && shown->has_pin &&
        entry->pin_epoch == before->pin_epoch && shown->pin_commit == old->pin_commit)
        shown->pin_seconds = old->pin_seconds + interval;
}

static const uas_attachment_stats *holder_of(const struct shm_lock *lock, const sample *now)
{
    const attachment_sample *entry = sample_attachment_of(now, LOAD(&lock->holder));
    return entry ? &entry->shown : NULL;
}

static void read_locks(const struct shm_header *header, const sample *before, sample *now)
{
    const uas_attachment_stats *holder = holder_of(&header->txn_lock, now);
    const uas_attachment_stats *old = before ? before->shown.commit_lock_holder : NULL;
    now->shown.commit_lock_holder = holder;
    now->heap_lock_holder = holder_of(&header->heap_lock, now);
    now->post_lock_holder = holder_of(&header->post_lock, now);
    if (holder && old && holder->id == old->id && now->shown.commit == before->shown.commit)
        now->shown.commit_lock_seconds = before->shown.commit_lock_seconds + now->shown.interval;
}

uas_status sample_attachments(const uas_space *space, const sample *before, sample *now)
{
    const shm *segment = &space->segment;
    const struct shm_control *control = segment->control;
    now->shown.max_attachments = SHM_COMMON_ATTACHMENTS;
    now->shown.max_threads = SHM_COMMON_THREADS;
    TRY(read_slots(segment, now));

    uint64_t epoch = shm_epoch(segment);
    for (uint32_t i = 0, used = LOAD(&control->header.threads_used); i < used; i++) {
        attachment_sample *entry = sample_attachment_of(now, LOAD(&control->threads[i].owner));
        if (entry)
            add_thread(segment, i, entry);
    }
    for (uint32_t i = 0; i < SHM_MAX_ATTACHMENTS; i++) {
        attachment_sample *entry = now->by_slot[i];
        if (!entry)
            continue;
        uas_attachment_stats *shown = &entry->shown;
        now->shown.threads += shown->threads;
        entry->is_pin_behind =
            shown->has_pin && (entry->pin_epoch < epoch || shown->pin_commit < now->shown.commit);
        if (entry->is_pin_behind)
            shown->pin_bytes = retired_since(segment, entry->pin_epoch, now->shown.bytes_retired);
        compare(entry, sample_attachment_of(before, shown->id), now->shown.interval);
    }
    read_locks(&control->header, before, now);
    return UAS_GOOD;
}
