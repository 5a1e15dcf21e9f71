/* The feed below its public face: it also carries the notes of commits, and posts between them.
 * Every reader gets commits and posts in the same order. */
#ifndef ENGINE_STORE_FEED_FEED_H
#define ENGINE_STORE_FEED_FEED_H

#include <uaspace/feed.h>

/* Each lane has a ring of its own, which only its own posts can overrun. */
typedef enum feed_lane {
    LANE_EVENTS,
    LANE_AUDIT,
    FEED_LANES
} feed_lane;

/* A point in that order: after this commit, and after so many posts of all lanes. The posts that
 * came before the commit are behind it in any case. It means the same to every process. */
typedef struct feed_position {
    uint64_t commit;
    uint64_t posts;
} feed_position;

typedef struct feed_record {
    uas_feed_entry entry; /* for a post: no changes, and the commit that it came after */
    uas_string notes;     /* from commit_note(), or the bytes of the post */
    bool is_post;         /* or, with `entry.overrun`, stands for the lost posts of one lane */
    feed_lane lane;
} feed_record;

/* As uas_feed_open(), for a reader that wants posts too. `from.commit` may be UAS_FEED_NOW. */
uas_status feed_open_with_posts(uas_space *space, feed_position from, uas_feed **feed);

/* As uas_feed_next(), but gives posts too. */
uas_status feed_next_record(uas_feed *feed, int timeout_ms, const feed_record **record);

/* Just after the last record that was given. */
feed_position feed_tell(const uas_feed *feed);

/* Makes the next record an overrun, for a reader whose position meant nothing in this space. */
void feed_begin_with_overrun(uas_feed *feed);

/* Passes over the posts that wait in a lane, without reading them. */
void feed_skip_lane(uas_feed *feed, feed_lane lane);

/* Makes the feed's descriptor readable, for a reader that has more to give from one record. */
void feed_keep_readable(uas_feed *feed);

/* Puts bytes into the feed after the latest commit that can be seen. Waits only for other posters.
 * Refuses more than a quarter of the feed with UAS_BAD_ENCODING_LIMITS_EXCEEDED. A post without
 * bytes stands for posts that were lost on their way here, and is read as an overrun. */
uas_status feed_post(uas_space *space, feed_lane lane, const void *bytes, size_t size);

#endif
