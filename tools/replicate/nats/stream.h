/* A group's two JetStream streams, through the requests of JetStream's API. There is no consumer:
 * a stream's leader repeats each new message of the log on a plain subject, and whoever has missed
 * some asks that leader for them. So a reader depends on nothing else in the cluster. */
#ifndef TOOLS_REPLICATE_NATS_STREAM_H
#define TOOLS_REPLICATE_NATS_STREAM_H

#include <uaspace/binary.h>
#include <uaspace/replication.h>

#include "tools/replicate/nats/bus.h"

typedef enum stream_kind {
    STREAM_LOG,
    STREAM_CHECKPOINTS
} stream_kind;

typedef struct subject {
    char text[BUS_SUBJECT_SIZE];
} subject;

/* "uaspace.GROUP.TAIL", with all but letters, digits and '-' of the group as "_XX". */
subject group_subject(const char *group, const char *tail);

/* One thread's line to the streams. Zero it, and set `bus` and `group`. */
typedef struct channel {
    bus *bus;
    const char *group;
    char reason[BUS_REASON_SIZE]; /* of the last failure */
    bool is_refused;              /* the last publish failed for lack of room, not of a leader */

    /* Private. */
    inbox *replies;
    uint64_t reply_id;
    uint64_t serial; /* of the last request */
    int error_code;
} channel;

void channel_close(channel *self);

typedef struct stream_state {
    uint64_t first; /* sequences */
    uint64_t last;
    uint64_t messages;
    uint64_t bytes;
    uint64_t copies;
    bool is_server_old;          /* than 2.10 */
    const char *changed_setting; /* one that is not as it was made; or NULL */
} stream_state;

/* Fails unless the answer is from a leader that has lately heard a majority. */
bus_result stream_look(channel *self, stream_kind stream, stream_state *state);

/* Makes the stream unless it is there. With 0 `copies`, 3 on a cluster and else 1. */
bus_result stream_ensure(channel *self, stream_kind stream, uint32_t copies);

/* Publishes on the group's subject `tail`. Unless `*sequence` is 0, the stream takes the message
 * only as that one. BUS_UNKNOWN includes its refusal for that reason, since a repeated publish is
 * refused in the same way. */
bus_result stream_publish(channel *self, const char *tail, const uas_encoder *bytes,
                          uint64_t *sequence);

/* Gets each message, or NULL for one that the stream lacks. Returns false to stop. */
typedef bool stream_visitor(void *context, uint64_t sequence, const uas_encoder *bytes);

/* Visits the messages from `first` to `last` in order, with several requests under way. The visitor
 * must not use the channel. */
bus_result stream_read(channel *self, stream_kind stream, uint64_t first, uint64_t last,
                       stream_visitor *visit, void *context);

bus_result stream_get(channel *self, stream_kind stream, uint64_t sequence, uas_encoder *bytes);

/* The last message on the group's subject `tail`. */
bus_result stream_get_last(channel *self, stream_kind stream, const char *tail, uas_encoder *bytes);

/* Removes the messages before `sequence`. */
bus_result stream_trim(channel *self, stream_kind stream, uint64_t sequence);

/* Removes the messages on the group's subject `tail`. */
bus_result stream_remove(channel *self, stream_kind stream, const char *tail);

#endif
