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
    READING_COUNT = 1 << 17 /* a page of them takes memory only once it is used */
};

typedef struct reading {
    packed_value value;
    uas_handle node;
    uint64_t mark;
    uint64_t commit;
} reading;

/* One tray that is being sampled, with its part of the sampler's arrays. */
typedef struct visit {
    const uas_snapshot *snapshot;
    uint64_t commit;
    reading *readings; /* NULL if there is nobody to share with */
    tray *tray;
    const tray *follower; /* whose places are fetched meanwhile */
    monitored_item *const *items;
    const uas_handle *nodes;
    const uint64_t *marks;
} visit;

#define FOR_PLACES(i, mask)                                                                        \
    for (uint64_t rest = (mask), (i) = 0; rest && ((i) = (uint64_t)__builtin_ctzll(rest), true);   \
         rest &= rest - 1)

static reading *readings_of(server *host)
{
    if (host->subscription_count < 2)
        return NULL;
    if (!host->readings)
        host->readings = calloc(READING_COUNT, sizeof(reading));
    return host->readings;
}

__attribute__((noinline)) static bool passes_filter(const monitored_item *item,
                                                    const uas_snapshot *snapshot, packed_value last,
                                                    packed_value next)
{
    const uas_data_value from = unpack_value(&last), to = unpack_value(&next);
    return item_finds_news(item, snapshot, &from, &to);
}

/* Does what item_sample() would, and gives the place's bit if the value is news. */
static inline uint64_t offer(const visit *at, uint64_t i, const packed_value *next)
{
    packed_value *last = &at->tray->places[i].value;
    __builtin_prefetch(&at->follower->places[i]);
    if (__builtin_expect(at->tray->filtered >> i & 1, 0)
            ? !passes_filter(at->items[i], at->snapshot, *last, *next)
            : last->head[0] == next->head[0] && last->head[1] == next->head[1])
        return 0;
    const bool is_by_a_write = next->server_time > last->server_time;
    *last = *next;
    if (__builtin_expect(!is_by_a_write, 0))
        last->server_time = uas_now();
    return UINT64_C(1) << i;
}

/* Both of these sample what they can of the places `wanted`, and give the others. */

static inline uint64_t copy_readings(const visit *at, uint64_t wanted)
{
    uint64_t news = 0;
    FOR_PLACES(i, wanted & at->tray->checked) {
        const reading *line = &at->readings[at->nodes[i] % READING_COUNT];
        if (line->mark != at->marks[i] || line->node != at->nodes[i] || line->commit != at->commit)
            continue;
        news |= offer(at, i, &line->value);
        wanted &= ~(UINT64_C(1) << i);
    }
    tray_hold(at->tray, news);
    return wanted;
}

static inline uint64_t read_anew(const visit *at, uint64_t wanted)
{
    uas_handle nodes[TRAY_SIZE];
    uas_data_value values[TRAY_SIZE];
    size_t count = 0;
    FOR_PLACES(i, wanted)
        nodes[count++] = at->nodes[i];
    if (count == 0)
        return 0;
    uas_read_handles(at->snapshot, nodes, count, values);

    uint64_t left = 0;
    FOR_PLACES(i, wanted & ~at->tray->checked)
        if (!item_keeps_its_meaning(at->items[i], at->snapshot))
            left |= UINT64_C(1) << i;
    uint64_t news = 0;
    const uas_data_value *next = values;
    FOR_PLACES(i, wanted) {
        const uas_data_value *value = next++;
        reading *line = at->readings ? &at->readings[at->nodes[i] % READING_COUNT] : NULL;
        if (__builtin_expect(!can_be_packed(value) || left >> i & 1, 0)) {
            left |= UINT64_C(1) << i;
            if (line)
                line->node = 0; /* a driver's state may change between a poll and a read */
            continue;
        }
        const packed_value packed = pack_value(value);
        if (line)
            *line = (reading){packed, at->nodes[i], at->marks[i], at->commit};
        news |= offer(at, i, &packed);
    }
    at->tray->checked |= wanted & ~left;
    tray_hold(at->tray, news);
    return left;
}

static inline uint64_t sample_tray(const visit *at, uint64_t written)
{
    tray *into = at->tray;
    if (into->commit != at->commit)
        into->checked = 0;
    into->commit = at->commit;
    const uint64_t ours = written & into->present & ~(into->held & into->lasting);
    const uint64_t unread = at->readings ? copy_readings(at, ours) : ours;
    return (written & ~ours) | read_anew(at, unread);
}

size_t readings_sample(server *host, const sampled_items *all, const uas_snapshot *snapshot,
                       uint32_t first, size_t *changed, size_t count)
{
    visit at = {.snapshot = snapshot,
                .commit = uas_snapshot_commit(snapshot),
                .readings = readings_of(host)};
    size_t kept = 0;
    for (size_t next = 0; next < count;) {
        const size_t start = (first + changed[next]) / TRAY_SIZE * TRAY_SIZE;
        uint64_t written = 0;
        for (; next < count && first + changed[next] < start + TRAY_SIZE; next++)
            written |= tray_bit((uint32_t)(first + changed[next]));
        const tray *follower =
            next < count ? all->trays[(first + changed[next]) / TRAY_SIZE] : NULL;
        at.tray = all->trays[start / TRAY_SIZE];
        at.follower = follower ? follower : at.tray;
        at.items = all->items + start;
        at.nodes = all->nodes + start;
        at.marks = all->marks + start;
        FOR_PLACES(i, at.tray ? sample_tray(&at, written) : written)
            changed[kept++] = start + i - first;
    }
    return kept;
}
