/* The order of messages: which continue the log, and which live records may be applied. */
#ifndef TOOLS_REPLICATE_RULES_ORDER_H
#define TOOLS_REPLICATE_RULES_ORDER_H

#include "tools/replicate/rules/message.h"

/* The log */

/* The message that would continue the log after `head`, in the same term. */
message log_successor(const message *head, message_kind kind);

/* Reads the log from one message on. Zero it, and call log_reader_start(). */
typedef struct log_reader {
    message head;        /* the last that was read, without its body */
    uas_encoder records; /* the whole commits that wait to be applied, and then pieces */
    size_t whole_size;
} log_reader;

typedef enum log_verdict {
    LOG_TAKEN,
    LOG_OLD,         /* it has been read already */
    LOG_EARLY,       /* others come first */
    LOG_BROKEN,      /* it has the next sequence, but does not continue the chain */
    LOG_NEW_HISTORY, /* it begins another history */
    LOG_TOO_LARGE    /* for this process's memory */
} log_verdict;

/* `anchor` is a message that no piece follows. */
void log_reader_start(log_reader *self, const message *anchor);

/* Only LOG_TAKEN moves the head. Pieces that anything but their next piece follows are void. */
log_verdict log_reader_take(log_reader *self, const message *next);

/* Forgets the whole commits, once they are applied. */
void log_reader_drop_whole(log_reader *self);

/* Live records */

/* Zero it, and set the term. Set `next` to 1 only if the space can have applied none of the term's
 * live records, since their Events would be raised twice. */
typedef struct live_order {
    log_term term;
    uint64_t next;   /* the number that is due; 0 before the first */
    uint32_t piece;  /* that is due */
    bool is_filling; /* a round of all values has begun, and nothing of it was missed */
    bool is_whole;   /* one has ended, and nothing was missed since */
} live_order;

typedef enum live_verdict {
    LIVE_TAKE,
    LIVE_TAKE_AFTER_LOSS, /* what came before it is gone for good */
    LIVE_DROP,
    LIVE_ASK_AGAIN /* drop it, and ask for all from `next` on */
} live_verdict;

live_verdict live_order_judge(live_order *self, const message *next);

/* For a message that was to be taken, and could not be applied. */
void live_order_spoil(live_order *self);

#endif
