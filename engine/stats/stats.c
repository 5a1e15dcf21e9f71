/* Taking a sample, and its figures for the space as a whole. */
#include <stdlib.h>
#include <sys/statvfs.h>

#include <uaspace/variant.h>

#include "engine/stats/sample.h"
#include "engine/store/query.h"
#include "engine/types/error.h"
#include "shm/heap.h"
#include "shm/thread.h"
#include "shm/wait.h"

void *sample_allocate(sample *now, size_t count, size_t size)
{
    size_t total = (count ? count : 1) * size;
    void *memory = uas_arena_alloc(&now->arena, total);
    return memory ? memset(memory, 0, total) : NULL;
}

void counter_compare(uas_counter *counter, const uas_counter *before, double interval)
{
    if (!before || interval <= 0)
        return;
    if (counter->total < before->total)
        counter->total = before->total;
    counter->per_second = (double)(counter->total - before->total) / interval;
}

static uint64_t at_most(uint64_t value, uint64_t limit)
{
    return value < limit ? value : limit;
}

static uas_status sample_namespaces(const uas_snapshot *snapshot, sample *now)
{
    uas_variant uris = uas_namespaces(snapshot);
    const uas_namespace_stats **list = sample_allocate(now, uris.count, sizeof *list);
    uas_namespace_stats *entries = sample_allocate(now, uris.count, sizeof *entries);
    if (!list || !entries)
        return fail_no_memory();
    uas_elements elements = uas_elements_of(&uris);
    uint16_t index = 0;
    for (uas_scalar uri; uas_elements_next(&elements, &uri); index++) {
        uas_string text = uri.as.string;
        entries[index].uri = uas_arena_copy(&now->arena, text.data ? text.data : "", text.length);
        if (!entries[index].uri)
            return fail_no_memory();
        entries[index].nodes = namespace_node_count(snapshot, index);
        list[index] = &entries[index];
    }
    now->shown.namespaces = list;
    now->shown.namespace_count = index;
    return UAS_GOOD;
}

/* The only part that needs a snapshot, which makes no system call and so is over at once. */
static uas_status sample_model(uas_space *space, sample *now, slot_usage *slots)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(space, &snapshot));
    store_counts counts = store_count(snapshot);
    uas_stats *shown = &now->shown;
    shown->commit = snapshot->commit;
    shown->nodes = counts.nodes;
    shown->references = counts.references;
    memcpy(shown->nodes_by_class, counts.nodes_by_class, sizeof shown->nodes_by_class);
    *slots = store_slot_usage(snapshot);
    uas_status status = sample_namespaces(snapshot, now);
    uas_snapshot_end(snapshot);
    return status;
}

static uint64_t less(uint64_t value, uint64_t part)
{
    return value - at_most(part, value);
}

/* The garbage that snapshots keep. The rest is freed as soon as a writer has need of it. */
static uint64_t garbage_held(const sample *now, const slot_usage *slots)
{
    uint64_t retired = 0, dead = 0;
    for (size_t i = 0; i < now->shown.attachment_count; i++) {
        const uas_attachment_stats *who = now->shown.attachments[i];
        retired = who->pin_bytes > retired ? who->pin_bytes : retired;
        dead = who->has_pin && who->pin_commit < slots->last_death ? slots->dead : dead;
    }
    return retired + dead;
}

static void sample_memory(const shm *segment, const shm_usage *usage, const slot_usage *slots,
                          sample *now)
{
    uas_stats *shown = &now->shown;
    shown->bytes_max = segment->control->header.size;
    uint64_t backed = at_most(usage->backed, shown->bytes_max);
    uint64_t taken = less(backed, usage->free + less(usage->table, slots->taken));
    shown->bytes_live = less(taken, usage->retired + slots->dead);
    shown->bytes_retired = at_most(garbage_held(now, slots), taken - shown->bytes_live);
    shown->bytes_used = shown->bytes_live + shown->bytes_retired;
    shown->bytes_free = backed - shown->bytes_used;

    /* A file system without a limit says that it has no blocks. */
    uint64_t growth = shown->bytes_max - backed;
    struct statvfs volume;
    if (fstatvfs(segment->fd, &volume) == 0 && volume.f_blocks > 0) {
        uint64_t room = (uint64_t)volume.f_bavail * volume.f_frsize;
        now->is_file_system_limit = room < growth;
        growth = at_most(growth, room);
    }
    /* Small holes take only what happens to fit them, so they do not count. But those that lie
     * beside garbage will grow when that is freed, and are taken to be in proportion to it. */
    double staying = taken ? (double)shown->bytes_used / (double)taken : 1;
    uint64_t holes = (uint64_t)((double)usage->small * staying);
    shown->bytes_left = shm_room_beside(shown->bytes_used, less(shown->bytes_free, holes) + growth);
}

/* The upper bound of the bucket that holds a quantile of the commits counted since `old`. */
static double quantile(const uint64_t *buckets, const uint64_t *old, double fraction)
{
    uint64_t count = 0, seen = 0;
    for (size_t i = 0; i < LATENCY_BUCKETS; i++)
        count += buckets[i] - old[i];
    for (size_t i = 0; count > 0 && i < LATENCY_BUCKETS; i++) {
        seen += buckets[i] - old[i];
        if ((double)seen >= fraction * (double)count)
            return (double)(UINT64_C(1) << i) / 1e6;
    }
    return 0;
}

static void sample_latency(const uas_space *space, const sample *before, sample *now)
{
    static const uint64_t none[LATENCY_BUCKETS];
    const commit_latency *kept = store_latency(space);
    uas_latency_stats *latency = &now->latency;
    /* Relaxed: the count is summed from this copy, so any mix of old and new buckets is whole. */
    for (size_t i = 0; i < LATENCY_BUCKETS; i++) {
        now->buckets[i] = atomic_load_explicit(&kept->buckets[i], memory_order_relaxed);
        latency->count += now->buckets[i];
    }
    /* Relaxed: only shown, so it may be a few commits ahead of the buckets or behind them. */
    latency->total_seconds =
        (double)atomic_load_explicit(&kept->total_nanoseconds, memory_order_relaxed) / 1e9;
    latency->buckets = now->buckets;
    latency->bucket_count = LATENCY_BUCKETS;
    latency->median = quantile(now->buckets, none, 0.5);
    latency->p99 = quantile(now->buckets, none, 0.99);
    if (before) {
        latency->recent_median = quantile(now->buckets, before->buckets, 0.5);
        latency->recent_p99 = quantile(now->buckets, before->buckets, 0.99);
    }
    now->shown.commit_latency = latency;
}

static void sample_work(const shm *segment, const sample *before, uas_stats *shown)
{
    shown->reads.total = shm_total(segment, COUNTER_READS);
    shown->writes.total = shm_total(segment, COUNTER_WRITES);
    shown->commits.total = shm_total(segment, COUNTER_COMMITS);
    if (before) {
        counter_compare(&shown->reads, &before->shown.reads, shown->interval);
        counter_compare(&shown->writes, &before->shown.writes, shown->interval);
        counter_compare(&shown->commits, &before->shown.commits, shown->interval);
    }
}

static uas_status sample_replication(uas_space *space, sample *now)
{
    now->replication.struct_size = sizeof now->replication;
    if (!uas_role_in_group(space))
        return UAS_GOOD;
    now->shown.replication = &now->replication;
    return uas_get_replication(space, &now->replication);
}

static uas_status sample_durability(const uas_space *space, sample *now)
{
    uas_durability *state = &now->durability;
    state->struct_size = sizeof *state;
    TRY(uas_get_durability(space, state));
    if (!state->data_dir)
        return UAS_GOOD;
    state->data_dir = uas_arena_copy(&now->arena, state->data_dir, strlen(state->data_dir));
    now->shown.durability = state;
    return state->data_dir ? UAS_GOOD : fail_no_memory();
}

static uas_status take_sample(uas_space *space, const sample *before, sample *now)
{
    const shm *segment = &space->segment;
    memcpy(now->identity, segment->control->header.identity, sizeof now->identity);
    if (before && memcmp(now->identity, before->identity, sizeof now->identity) != 0)
        return fail(UAS_BAD_INVALID_ARGUMENT,
                    "the previous sample is not of the space %s; start anew from NULL",
                    space->name);

    slot_usage slots;
    TRY(sample_model(space, now, &slots));
    now->clock = shm_clock();
    now->shown.time = uas_now();
    now->shown.interval = before ? (double)(now->clock - before->clock) / 1e9 : 0;
    now->shown.is_destroyed = shm_is_destroyed(segment);
    sample_work(segment, before, &now->shown);
    shm_usage usage = shm_heap_usage(segment);
    now->shown.bytes_retired = usage.retired; /* of which each pin has its share */
    sample_latency(space, before, now);
    TRY(sample_durability(space, now));
    TRY(sample_replication(space, now));
    TRY(sample_attachments(space, before, now));
    sample_memory(segment, &usage, &slots, now);
    TRY(sample_drivers(space, now));
    return sample_concerns(now);
}

uas_status uas_stats_update(uas_space *space, uas_stats **stats)
{
    sample *now = calloc(1, sizeof *now);
    if (!now)
        return fail_no_memory();
    uas_status status = take_sample(space, (const sample *)*stats, now);
    if (status != UAS_GOOD) {
        uas_stats_free(&now->shown);
        return status;
    }
    uas_stats_free(*stats);
    *stats = &now->shown;
    return UAS_GOOD;
}

void uas_stats_free(uas_stats *stats)
{
    if (!stats)
        return;
    sample *whole = (sample *)stats;
    uas_arena_free(&whole->arena);
    free(whole);
}
