/* The feed in the segment: a ring of commits, and one for each lane of posts, so that no kind of
 * traffic can push another out.
 *
 * A commit's record is its header, the changes, and the notes. A change is its verbs in a byte, the
 * top bit for `is_versioned`, and the keys of its node and type definition. A key is its header,
 * its length if that is not in the header, and its bytes. A post is its header and its bytes. */
#ifndef ENGINE_STORE_FEED_RECORD_H
#define ENGINE_STORE_FEED_RECORD_H

#include "engine/store/feed/feed.h"
#include "engine/store/layout.h"
#include "shm/ring.h"

enum feed_kind {
    FEED_COMMIT,
    FEED_TOO_LARGE
};
enum {
    FEED_VERSIONED = 0x80
};

struct feed_header {
    uint64_t commit;
    int64_t time;
    uint32_t kind;
    uint32_t change_count;
    uint64_t notes_size;
};

struct post_header {
    feed_position place;
    feed_position previous; /* in its lane, so that the oldest record tells what has been lost */
};

/* How far a lane has been written. */
typedef struct lane_end {
    uint64_t head;
    feed_position last;
} lane_end;

/* One block, in which the rings follow this. */
struct feed_state {
    /* As of the door's count, at that modulo two: a poster fills the other, and then passes. */
    struct shared_lane_end {
        _Atomic uint64_t head;
        _Atomic uint64_t commit;
        _Atomic uint64_t posts;
    } ends[2][FEED_LANES];
    uint64_t lane_offsets[FEED_LANES];
    uint64_t padding[2];
};

static_assert(sizeof(struct feed_header) == 32 && sizeof(struct post_header) == 32, "layout");
static_assert(sizeof(struct feed_state) == 128, "layout");

static inline struct feed_state *feed_state_of(const shm *segment)
{
    return shm_at(segment, store_state_of(segment)->ring);
}

/* That of the commits. */
static inline shm_ring *ring_of(const shm *segment)
{
    return (shm_ring *)(feed_state_of(segment) + 1);
}

static inline shm_ring *lane_ring_of(const shm *segment, feed_lane lane)
{
    struct feed_state *state = feed_state_of(segment);
    return (shm_ring *)((char *)state + state->lane_offsets[lane]);
}

/* post.c */

/* For the first transaction: makes the rings. That of the commits has `size`, a power of two. */
uas_status feed_format(shm *segment, uint64_t size);

/* Gives the ends of the lanes as of one moment, and the number of posts then. Never waits. */
uint64_t feed_lane_ends(const shm *segment, lane_end ends[FEED_LANES]);

#endif
