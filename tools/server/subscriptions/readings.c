/* The readings are a cache with one line for each Variable, which another may take at any time. A
 * line is good for whoever has just polled the same mark under the same commit, so it is never
 * older than what that one would have read itself.
 *
 * It holds a whole value and says nothing of who may see it. An item uses it only after a read of
 * its own has succeeded under that commit, since Permissions change only with a commit or with the
 * Session's caller. Filters and timestamps are applied afterwards, for each item. */
#include "tools/server/subscriptions/readings.h"

#include <stdlib.h>

enum {
    READING_COUNT = 1 << 17, /* a page of them takes memory only once it is used */
    PREFETCH_DISTANCE = 8
};

#define DONE SIZE_MAX

typedef struct reading {
    packed_value value;
    uas_handle node;
    uint64_t mark;
    uint64_t commit;
} reading;

/* What one call works with. */
typedef struct batch {
    sampled_items all;
    const uas_snapshot *snapshot;
    uint64_t commit;
    reading *readings; /* NULL if there is nobody to share with */
} batch;

static reading *readings_of(server *host)
{
    if (host->subscription_count < 2)
        return NULL;
    if (!host->readings)
        host->readings = calloc(READING_COUNT, sizeof(reading));
    return host->readings;
}

static inline reading *line_of(const batch *work, uint32_t position)
{
    return &work->readings[work->all.nodes[position] % READING_COUNT];
}

__attribute__((noinline)) static bool passes_filter(const monitored_item *item,
                                                    const uas_snapshot *snapshot,
                                                    const packed_value *last,
                                                    const packed_value *next)
{
    const uas_data_value from = unpack_value(last), to = unpack_value(next);
    return item_finds_news(item, snapshot, &from, &to);
}

/* Does what item_sample() would. False if the value must be queued behind another. */
static inline bool offer(const batch *work, tray *into, uint32_t position, const packed_value *next)
{
    tray_place *place = &into->places[position % TRAY_SIZE];
    if (__builtin_expect(place->has_filter, 0)
            ? !passes_filter(work->all.items[position], work->snapshot, &place->value, next)
            : memcmp(&place->value, next, offsetof(packed_value, source_time)) == 0)
        return true;
    if (into->held & into->lasting & tray_bit(position))
        return false;
    const bool is_by_a_write = next->server_time > place->value.server_time;
    place->value = *next;
    if (__builtin_expect(!is_by_a_write, 0))
        place->value.server_time = uas_now();
    tray_hold(into, position);
    return true;
}

static inline const packed_value *find_reading(const batch *work, const tray *of, uint32_t position)
{
    if (!work->readings || !(of->checked & tray_bit(position)))
        return NULL;
    const reading *line = line_of(work, position);
    const bool is_good = line->mark == work->all.marks[position] &&
                         line->node == work->all.nodes[position] && line->commit == work->commit;
    return is_good ? &line->value : NULL;
}

/* For a value that the item's own Session has read. */
static inline bool take_read(const batch *work, uint32_t position, const uas_data_value *value)
{
    tray *into = work->all.trays[position / TRAY_SIZE];
    if (__builtin_expect(!can_be_packed(value), 0)) {
        if (work->readings)
            line_of(work, position)->node = 0;
        return false;
    }
    packed_value packed;
    pack_value(value, &packed);
    if (work->readings)
        *line_of(work, position) =
            (reading){packed, work->all.nodes[position], work->all.marks[position], work->commit};
    if (__builtin_expect(!(into->checked & tray_bit(position)), 0)) {
        if (!item_keeps_its_meaning(work->all.items[position], work->snapshot))
            return false;
        into->checked |= tray_bit(position);
    }
    return offer(work, into, position, &packed);
}

size_t readings_sample(server *host, const sampled_items *all, const uas_snapshot *snapshot,
                       uint32_t first, size_t *changed, size_t count)
{
    const batch work = {*all, snapshot, uas_snapshot_commit(snapshot), readings_of(host)};
    uas_handle unread[POLL_GROUP_SIZE];
    uint16_t askers[POLL_GROUP_SIZE]; /* where each of those is in `changed` */
    uas_data_value values[POLL_GROUP_SIZE];
    size_t unread_count = 0;
    size_t left = count;
    for (size_t i = 0; i < count; i++) {
        const uint32_t position = first + (uint32_t)changed[i];
        tray *into = work.all.trays[position / TRAY_SIZE];
        if (!into || !into->places[position % TRAY_SIZE].id)
            continue;
        if (__builtin_expect(into->commit != work.commit, 0)) {
            into->commit = work.commit;
            into->checked = 0;
        }
        if (work.readings && i + PREFETCH_DISTANCE < count)
            __builtin_prefetch(line_of(&work, first + (uint32_t)changed[i + PREFETCH_DISTANCE]));
        const packed_value *shared = find_reading(&work, into, position);
        if (!shared) {
            unread[unread_count] = work.all.nodes[position];
            askers[unread_count++] = (uint16_t)i;
        } else if (offer(&work, into, position, shared)) {
            changed[i] = DONE;
            left--;
        }
    }
    if (unread_count > 0)
        uas_read_handles(snapshot, unread, unread_count, values);
    for (size_t i = 0; i < unread_count; i++) {
        if (take_read(&work, first + (uint32_t)changed[askers[i]], &values[i])) {
            changed[askers[i]] = DONE;
            left--;
        }
    }
    for (size_t i = 0, kept = 0; kept < left; i++)
        if (changed[i] != DONE)
            changed[kept++] = changed[i];
    return left;
}
