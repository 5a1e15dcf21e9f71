/* Reading the feed. A reader copies a record out of a ring, and holds nothing between calls.
 *
 * It merges the rings from one look at their ends: a post goes before the next commit if it bears
 * the number of an earlier one. What a ring has lost is one record. That of a lane comes at once,
 * and that of the commits holds the position's commit back, so a position never passes a loss that
 * its reader has not been told of. */
#include "engine/store/feed/feed.h"

#include <inttypes.h>
#include <stdlib.h>

#include "engine/store/containers.h"
#include "engine/store/feed/record.h"
#include "engine/store/feed/watch.h"
#include "engine/store/key.h"
#include "shm/attachment.h"
#include "shm/door.h"
#include "shm/wait.h"

enum {
    MOST_IDLE_BYTES = 4096 /* of each buffer, in a reader that has found nothing to read */
};

/* Not an error: a ring has overtaken the reader, or the look is too old. */
#define CHOOSE_AGAIN UAS_GOOD_CALL_AGAIN

typedef struct lane_cursor {
    uint64_t offset;
    feed_position lost; /* the last of the posts that were lost before `offset`; or zero */
} lane_cursor;

struct uas_feed {
    uas_space *space;
    feed_position position;
    uint64_t offset;      /* in the ring of commits */
    uint64_t lost_commit; /* the last of those that were lost before `offset` */
    bool has_lost;
    bool wants_posts;
    lane_cursor lanes[FEED_LANES];

    /* As of the last look. */
    uint64_t head;
    uint64_t head_commit;
    uint64_t post_count;
    lane_end ends[FEED_LANES];

    watcher watcher;
    VECTOR(uint8_t) bytes;
    VECTOR(uas_change) changes;
    feed_record record;
};

/* Afterwards, any post beyond `ends` comes after `head_commit`. */
static uas_status look(uas_feed *feed)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(feed->space, &snapshot));
    bool is_new = snapshot->commit != feed->head_commit;
    feed->head = snapshot->root->feed_head;
    feed->head_commit = snapshot->commit;
    uas_snapshot_end(snapshot);
    if (feed->wants_posts && is_new)
        shm_door_shut(&feed->space->segment);
    if (feed->wants_posts)
        feed->post_count = feed_lane_ends(&feed->space->segment, feed->ends);
    return UAS_GOOD;
}

/* Relaxed: only monitors read it. */
static void show_progress(const uas_feed *feed, uint64_t commit)
{
    const shm *segment = &feed->space->segment;
    if (shm_self(segment))
        atomic_store_explicit(&segment->control->attachments[shm_owner_index(shm_self(segment))]
                                   .gauges[GAUGE_FEED_COMMIT],
                              commit, memory_order_relaxed);
}

/* Whoever has lost commits must read the model anew anyway, so it goes on from the present. */
static void lose_commits(uas_feed *feed)
{
    feed->has_lost = true;
    feed->lost_commit = feed->head_commit;
    feed->offset = feed->head;
}

/* Moves to just after the position's commit, and says whether the ring goes back that far. */
static bool find_commit(uas_feed *feed)
{
    const shm_ring *ring = ring_of(&feed->space->segment);
    uint64_t after = feed->position.commit;
    if (after == feed->head_commit)
        return true;
    for (feed->offset = shm_ring_tail(ring); feed->offset < feed->head;) {
        struct feed_header header;
        uint64_t size;
        if (!shm_ring_size_at(ring, feed->offset, &size) ||
            !shm_ring_copy(ring, feed->offset, &header, sizeof header)) {
            feed->offset = shm_ring_tail(ring);
            continue;
        }
        if (header.commit > after)
            return header.commit == after + 1;
        feed->offset = shm_ring_next(feed->offset, size);
    }
    return false;
}

static bool is_ahead(const uas_feed *feed, feed_position post)
{
    return post.commit >= feed->position.commit && post.posts > feed->position.posts;
}

static bool read_post_header(const uas_feed *feed, feed_lane lane, struct post_header *header,
                             uint64_t *size)
{
    const shm_ring *ring = lane_ring_of(&feed->space->segment, lane);
    return shm_ring_size_at(ring, feed->lanes[lane].offset, size) &&
           shm_ring_copy(ring, feed->lanes[lane].offset, header, sizeof *header);
}

/* Moves a lane to the first post that it still has after the position. */
static void find_post(uas_feed *feed, feed_lane lane)
{
    lane_cursor *cursor = &feed->lanes[lane];
    feed_position previous = feed->ends[lane].last;
    if (!is_ahead(feed, previous))
        return;
    const shm_ring *ring = lane_ring_of(&feed->space->segment, lane);
    for (cursor->offset = shm_ring_tail(ring); cursor->offset < feed->ends[lane].head;) {
        struct post_header header;
        uint64_t size;
        if (!read_post_header(feed, lane, &header, &size)) {
            cursor->offset = shm_ring_tail(ring);
        } else if (is_ahead(feed, header.place)) {
            previous = header.previous;
            break;
        } else {
            cursor->offset = shm_ring_next(cursor->offset, size);
        }
    }
    if (cursor->offset > feed->ends[lane].head)
        cursor->offset = feed->ends[lane].head;
    if (is_ahead(feed, previous))
        cursor->lost = previous;
}

static uas_status open_at(uas_space *space, feed_position from, bool wants_posts, uas_feed **feed)
{
    uas_feed opened = {.space = space, .position = from, .wants_posts = wants_posts};
    *feed = NULL;
    TRY(look(&opened));
    if (from.commit == UAS_FEED_NOW)
        opened.position = (feed_position){opened.head_commit, opened.post_count};
    else if (from.commit > opened.head_commit)
        return fail(UAS_BAD_OUT_OF_RANGE,
                    "there has been no commit %" PRIu64 "; the latest is %" PRIu64, from.commit,
                    opened.head_commit);
    else if (from.posts > opened.post_count)
        return fail(UAS_BAD_OUT_OF_RANGE, "the position lies past the last Event that was raised");
    opened.offset = opened.head;
    if (!find_commit(&opened))
        lose_commits(&opened);
    for (feed_lane lane = 0; lane < FEED_LANES; lane++) {
        opened.lanes[lane].offset = opened.ends[lane].head;
        find_post(&opened, lane);
    }
    if (!(*feed = malloc(sizeof **feed)))
        return fail_no_memory();
    **feed = opened;
    show_progress(*feed, opened.position.commit);
    return UAS_GOOD;
}

uas_status uas_feed_open(uas_space *space, uint64_t after, uas_feed **feed)
{
    return open_at(space, (feed_position){after, 0}, false, feed);
}

uas_status feed_open_with_posts(uas_space *space, feed_position from, uas_feed **feed)
{
    return open_at(space, from, true, feed);
}

feed_position feed_tell(const uas_feed *feed)
{
    return feed->position;
}

void feed_begin_with_overrun(uas_feed *feed)
{
    lose_commits(feed);
}

void feed_skip_lane(uas_feed *feed, feed_lane lane)
{
    feed->lanes[lane] = (lane_cursor){.offset = feed->ends[lane].head};
}

void uas_feed_close(uas_feed *feed)
{
    if (!feed)
        return;
    show_progress(feed, 0);
    watch_remove(feed->space, &feed->watcher);
    free(feed->bytes.items);
    free(feed->changes.items);
    free(feed);
}

static const uint8_t *decode_key(const uint8_t *at, uas_node_id *id)
{
    id_key key;
    memcpy(&key.header, at, sizeof key.header);
    at += sizeof key.header;
    key.length = key.header >> 24;
    if (key.length == KEY_EXTERNAL) {
        memcpy(&key.length, at, sizeof key.length);
        at += sizeof key.length;
    }
    key.bytes = at;
    id_of_key(key, id);
    return at + key.length;
}

static uas_status decode_record(uas_feed *feed)
{
    struct feed_header header;
    memcpy(&header, feed->bytes.items, sizeof header);
    TRY(vector_reserve(&feed->changes, header.change_count));
    const uint8_t *at = feed->bytes.items + sizeof header;
    for (uint32_t i = 0; i < header.change_count; i++) {
        uas_change *change = &feed->changes.items[i];
        change->verbs = *at & (FEED_VERSIONED - 1U);
        change->is_versioned = *at & FEED_VERSIONED;
        at = decode_key(decode_key(at + 1, &change->node), &change->type_definition);
    }
    feed->record = (feed_record){{header.commit, header.time, feed->changes.items,
                                  header.change_count, header.kind == FEED_TOO_LARGE},
                                 {(const char *)at, header.notes_size},
                                 .is_post = false};
    return UAS_GOOD;
}

/* Copies the record at `*offset` into `bytes`, and moves past it, unless it has been overwritten.
 */
static uas_status copy_record(uas_feed *feed, const shm_ring *ring, uint64_t *offset)
{
    uint64_t size;
    if (!shm_ring_size_at(ring, *offset, &size))
        return CHOOSE_AGAIN;
    feed->bytes.count = 0;
    TRY(vector_reserve(&feed->bytes, size + sizeof(uint64_t)));
    if (!shm_ring_copy(ring, *offset, feed->bytes.items, size))
        return CHOOSE_AGAIN;
    feed->bytes.count = size;
    *offset = shm_ring_next(*offset, size);
    return UAS_GOOD;
}

static uas_status take_commit(uas_feed *feed)
{
    if (feed->has_lost) {
        feed->has_lost = false;
        feed->record = (feed_record){.entry = {feed->lost_commit, uas_now(), .overrun = true}};
    } else {
        uint64_t offset = feed->offset;
        uas_status status = copy_record(feed, ring_of(&feed->space->segment), &offset);
        if (status == CHOOSE_AGAIN) {
            TRY(look(feed));
            lose_commits(feed);
        }
        TRY(status);
        TRY(decode_record(feed));
        feed->offset = offset;
    }
    feed->position.commit = feed->record.entry.commit;
    return UAS_GOOD;
}

/* A reader that stayed at the tail of a busy ring would be overtaken again and again. */
static uas_status lose_posts(uas_feed *feed, feed_lane lane)
{
    TRY(look(feed));
    feed->lanes[lane] = (lane_cursor){feed->ends[lane].head, feed->ends[lane].last};
    return CHOOSE_AGAIN;
}

/* A post that comes before the news of lost commits bears the last that was given, or else whoever
 * resumed after its commit would never learn of them. */
static uas_status take_post(uas_feed *feed, feed_lane lane, feed_position place)
{
    uas_status status =
        copy_record(feed, lane_ring_of(&feed->space->segment, lane), &feed->lanes[lane].offset);
    TRY(status == CHOOSE_AGAIN ? lose_posts(feed, lane) : status);
    feed->record =
        (feed_record){.entry = {feed->position.commit,
                                .overrun = feed->bytes.count == sizeof(struct post_header)},
                      .notes = {(const char *)feed->bytes.items + sizeof(struct post_header),
                                feed->bytes.count - sizeof(struct post_header)},
                      .is_post = true,
                      .lane = lane};
    feed->position.posts = place.posts;
    return UAS_GOOD;
}

/* `next` counts the first post that is yet to be given. The position cannot pass that one, so a
 * reader that resumes before it may be told of the loss again. */
static void take_loss(uas_feed *feed, feed_lane lane, uint64_t next)
{
    uint64_t last = feed->lanes[lane].lost.posts;
    for (feed_lane other = 0; other < FEED_LANES; other++)
        next = other != lane && feed->lanes[other].lost.posts ? 0 : next;
    if (last < next && last > feed->position.posts)
        feed->position.posts = last;
    feed->lanes[lane].lost = (feed_position){0};
    feed->record = (feed_record){
        .entry = {feed->position.commit, .overrun = true}, .is_post = true, .lane = lane};
}

static bool has_commit(const uas_feed *feed)
{
    return feed->has_lost || feed->offset < feed->head;
}

static bool has_post(const uas_feed *feed, feed_lane lane)
{
    return feed->lanes[lane].lost.posts || feed->lanes[lane].offset < feed->ends[lane].head;
}

static bool has_record(const uas_feed *feed)
{
    return has_commit(feed) || has_post(feed, LANE_EVENTS) || has_post(feed, LANE_AUDIT);
}

static uas_status take_record(uas_feed *feed)
{
    feed_position first = {UINT64_MAX, UINT64_MAX};
    feed_lane first_lane = FEED_LANES;
    for (feed_lane lane = 0; lane < FEED_LANES; lane++) {
        struct post_header header;
        uint64_t size;
        if (feed->lanes[lane].offset >= feed->ends[lane].head)
            continue;
        if (!read_post_header(feed, lane, &header, &size)) {
            if (!feed->lanes[lane].lost.posts)
                return lose_posts(feed, lane);
            header.place = (feed_position){0}; /* lost again, which the next call finds */
        }
        if (header.place.posts < first.posts) {
            first = header.place;
            first_lane = lane;
        }
    }
    for (feed_lane lane = 0; lane < FEED_LANES; lane++) {
        if (feed->lanes[lane].lost.posts) {
            take_loss(feed, lane, first.posts);
            return UAS_GOOD;
        }
    }
    if (first.commit < (feed->has_lost ? feed->lost_commit : feed->position.commit + 1))
        return take_post(feed, first_lane, first);
    if (has_commit(feed))
        return take_commit(feed);
    TRY(look(feed)); /* the post came after a commit that the last look was too early for */
    return CHOOSE_AGAIN;
}

/* A server has thousands of readers, and each may once have met a large commit. */
static void free_large_buffers(uas_feed *feed)
{
    if (feed->bytes.capacity > MOST_IDLE_BYTES) {
        free(feed->bytes.items);
        memset(&feed->bytes, 0, sizeof feed->bytes);
    }
    if (feed->changes.capacity * sizeof(uas_change) > MOST_IDLE_BYTES) {
        free(feed->changes.items);
        memset(&feed->changes, 0, sizeof feed->changes);
    }
}

static uas_status await_record(uas_feed *feed, int timeout_ms)
{
    const shm *segment = &feed->space->segment;
    int64_t deadline = timeout_ms > 0 ? shm_clock() + timeout_ms * SHM_MILLISECOND : 0;
    for (bool has_drained = false; !has_record(feed); has_drained = true) {
        /* Each of these comes before the look, so that what happens after it is not slept through.
         */
        if (!has_drained)
            watch_drain(feed->space, &feed->watcher);
        uint32_t count = shm_bell_count(segment);
        bool is_destroyed = shm_is_destroyed(segment);
        TRY(look(feed));
        if (has_record(feed)) {
            feed_keep_readable(feed);
            break;
        }
        free_large_buffers(feed);
        if (is_destroyed)
            return fail(UAS_BAD_SHUTDOWN, "the space %s was destroyed", feed->space->name);
        int64_t left = timeout_ms < 0 ? FEED_LONGEST_SLEEP
                       : timeout_ms   ? deadline - shm_clock()
                                      : 0;
        if (left <= 0 ||
            !shm_bell_wait(segment, count, left < FEED_LONGEST_SLEEP ? left : FEED_LONGEST_SLEEP))
            return fail(UAS_BAD_TIMEOUT, "nothing has changed");
    }
    return UAS_GOOD;
}

uas_status feed_next_record(uas_feed *feed, int timeout_ms, const feed_record **record)
{
    *record = NULL;
    TRY(await_record(feed, timeout_ms));
    uas_status status;
    while ((status = take_record(feed)) == CHOOSE_AGAIN)
        continue;
    TRY(status);
    show_progress(feed, feed->position.commit);
    *record = &feed->record;
    return UAS_GOOD;
}

uas_status uas_feed_next(uas_feed *feed, int timeout_ms, const uas_feed_entry **entry)
{
    const feed_record *record;
    *entry = NULL;
    TRY(feed_next_record(feed, timeout_ms, &record));
    *entry = &record->entry;
    return UAS_GOOD;
}

void feed_keep_readable(uas_feed *feed)
{
    watch_signal(feed->space, &feed->watcher);
}

uas_status uas_feed_descriptor(uas_feed *feed, int *descriptor)
{
    TRY(watch_add(feed->space, &feed->watcher));
    *descriptor = feed->watcher.descriptor;
    return UAS_GOOD;
}
