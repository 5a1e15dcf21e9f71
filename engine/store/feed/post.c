/* Posting to the feed, under a lock of its own. shm/door.h gives a post its place among commits. */
#include "engine/store/cell.h"
#include "engine/store/feed/record.h"
#include "engine/types/error.h"
#include "shm/door.h"
#include "shm/lock.h"
#include "shm/txn.h"

#include <uaspace/binary.h>

uas_status feed_format(shm *segment, uint64_t size)
{
    const uint64_t sizes[FEED_LANES] = {[LANE_EVENTS] = size, [LANE_AUDIT] = size / 2};
    struct feed_state fresh = {0};
    uint64_t end = sizeof fresh + sizeof(shm_ring) + size;
    for (feed_lane lane = 0; lane < FEED_LANES; lane++) {
        fresh.lane_offsets[lane] = end;
        end += sizeof(shm_ring) + sizes[lane];
    }
    TRY(status_of(shm_txn_alloc(segment, end, &store_state_of(segment)->ring)));
    memcpy(feed_state_of(segment), &fresh, sizeof fresh);
    shm_ring_init(ring_of(segment), size);
    for (feed_lane lane = 0; lane < FEED_LANES; lane++)
        shm_ring_init(lane_ring_of(segment, lane), sizes[lane]);
    return UAS_GOOD;
}

uint64_t feed_lane_ends(const shm *segment, lane_end ends[FEED_LANES])
{
    for (;;) {
        uint64_t count = shm_door_count(segment);
        const struct shared_lane_end *shared = feed_state_of(segment)->ends[count % 2];
        for (size_t i = 0; i < FEED_LANES; i++)
            ends[i] = (lane_end){LOAD(&shared[i].head),
                                 {LOAD(&shared[i].commit), LOAD(&shared[i].posts)}};
        /* Pairs with the fence in post(): who saw a word of a later poster sees the count moved. */
        atomic_thread_fence(memory_order_acquire);
        if (shm_door_count(segment) == count)
            return count;
    }
}

/* Under the post lock. `record` has room for its header, and for a word past its `size`. */
static uas_status post(uas_space *space, feed_lane lane, uint8_t *record, size_t size)
{
    const shm *segment = &space->segment;
    shm_ring *ring = lane_ring_of(segment, lane);
    lane_end ends[FEED_LANES];
    uint64_t count = feed_lane_ends(segment, ends), position = ends[lane].head;
    const struct post_header header = {{0, count + 1}, ends[lane].last};
    memcpy(record, &header, sizeof header);
    ends[lane] = (lane_end){shm_ring_append(ring, position, record, size), header.place};

    struct shared_lane_end *next = feed_state_of(segment)->ends[(count + 1) % 2];
    atomic_thread_fence(memory_order_release);
    for (size_t i = 0; i < FEED_LANES; i++) {
        STORE(&next[i].head, ends[i].head);
        STORE(&next[i].commit, ends[i].last.commit);
        STORE(&next[i].posts, ends[i].last.posts);
    }
    do {
        uas_snapshot *latest;
        shm_door_open(segment);
        TRY(uas_snapshot_begin(space, &latest));
        shm_ring_amend(ring, position, latest->commit);
        STORE(&next[lane].commit, latest->commit);
        uas_snapshot_end(latest);
        FAULT_POINT("post.placed");
    } while (!shm_door_pass(segment, count));
    FAULT_POINT("post.passed");
    return UAS_GOOD;
}

uas_status feed_post(uas_space *space, feed_lane lane, const void *bytes, size_t size)
{
    shm *segment = &space->segment;
    TRY(store_check_writable(space));
    size_t most = ring_of(segment)->size / 4;
    if (size > most)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                    "an Event of %zu bytes does not fit this space's feed, which takes %zu", size,
                    most);
    uas_encoder record = {0};
    uas_encode_space(&record, sizeof(struct post_header));
    uas_encode_bytes(&record, bytes, size);
    uas_encode_uint64(&record, 0); /* the ring takes whole words */
    struct shm_lock *lock = &segment->control->header.post_lock;
    uas_status status = record.status;
    if (!status && !(status = status_of(shm_lock(segment, lock, "Event")))) {
        status = post(space, lane, record.data, sizeof(struct post_header) + size);
        shm_unlock(lock);
        shm_bell_ring(segment);
    }
    uas_encoder_free(&record);
    return status;
}
