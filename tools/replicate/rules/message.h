/* What the hosts of a group send each other. docs/internals/formats.md has the bytes, which are
 * not trusted. Every message says whose term it belongs to and where the log then stands, so any
 * one message of the log is enough to go on from. */
#ifndef TOOLS_REPLICATE_RULES_MESSAGE_H
#define TOOLS_REPLICATE_RULES_MESSAGE_H

#include <uaspace/binary.h>
#include <uaspace/replication.h>

enum {
    MESSAGE_VERSION = 1,
    MESSAGE_MAX_HEADER_SIZE = 96 + UAS_HOST_NAME_SIZE
};

typedef enum message_kind {
    /* In the log. */
    MESSAGE_TERM = 1,
    MESSAGE_COMMITS,
    MESSAGE_BASE,
    /* Outside it. */
    MESSAGE_CHUNK,
    MESSAGE_HEARTBEAT,
    MESSAGE_LIVE,
    MESSAGE_ASK
} message_kind;

enum {
    MESSAGE_MORE = 1,      /* another piece follows */
    MESSAGE_FORCED = 2,    /* the history has replaced an earlier one */
    MESSAGE_ALL_BEGIN = 4, /* live: the first of a round of all values */
    MESSAGE_ALL_END = 8    /* live: its last */
};

/* A group's commits from its founding, or from a promotion by force, on. */
typedef struct history {
    uint64_t group;   /* random; it tells groups of one name apart */
    uint64_t founded; /* the commit by which it began */
} history;

/* One host's time as the primary. */
typedef struct log_term {
    history history;
    uint64_t origin;   /* the sequence of the history's first message */
    uint64_t number;   /* the sequence of the term's first message */
    uint64_t instance; /* random, for each run of a replicator */
} log_term;

typedef struct message {
    message_kind kind;
    uint32_t flags;
    uint32_t piece;    /* how many pieces of the same records came before */
    uint64_t checksum; /* set by encoding and decoding */
    uint64_t number;   /* in the log, the sequence */
    uint64_t previous; /* in the log, the checksum of the message before */
    log_term term;
    uas_log_place place; /* in the log, that of the last whole commit */
    char host[UAS_HOST_NAME_SIZE];
    const uint8_t *body; /* borrowed */
    size_t size;
} message;

/* A checkpoint that a new replica starts from. */
typedef struct base {
    uas_log_place place;
    uint64_t id;          /* random; its chunks bear it */
    uint64_t size;        /* in bytes */
    uint64_t first_chunk; /* sequences in the stream of checkpoints */
    uint64_t last_chunk;
    uint64_t log_from; /* the first message of the log that goes with it */
    uint64_t max_size;
    uint64_t feed_size;
} base;

/* Why a host does not trust the log. */
typedef enum log_fault {
    FAULT_NONE,
    FAULT_EMPTY,
    FAULT_SHORT,
    FAULT_FORK,
    FAULT_HOLE,
    FAULT_DAMAGE,
    FAULT_COUNT
} log_fault;

typedef struct heartbeat {
    uas_host host;     /* but for the name, which is the message's */
    uint64_t instance; /* of the sender */
    log_fault fault;
    bool is_leading;    /* the message's term is the sender's own */
    bool is_able;       /* and it reaches the log */
    bool is_leaving;    /* and it will commit no more */
    bool hears_primary; /* one that is able, just now */
} heartbeat;

/* Whether `name` will do for a host or a group. */
bool name_is_valid(const char *name);

history history_of(const uas_replication *state);
bool history_equal(history a, history b);
bool term_equal(const log_term *a, const log_term *b);
bool place_equal(uas_log_place a, uas_log_place b);

/* Replaces what `out` holds, and sets the checksum. False if memory is out. */
bool message_encode(message *self, uas_encoder *out);

/* The body stays in `bytes`.
 * @retval UAS_BAD_DECODING_ERROR                damaged
 * @retval UAS_BAD_PROTOCOL_VERSION_UNSUPPORTED  of a later version */
uas_status message_decode(const void *bytes, size_t size, message *self);

/* Bodies. A later release may add to the end of one. */
void base_encode(const base *self, uas_encoder *out);
bool base_decode(const message *from, base *self);
void heartbeat_encode(const heartbeat *self, uas_encoder *out);
bool heartbeat_decode(const message *from, heartbeat *self);

#endif
