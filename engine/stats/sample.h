/* A sample, with what the next one needs to know of it. Everything here only loads from the
 * segment, and takes whatever it finds: the processes that it watches owe it no consistency. */
#ifndef ENGINE_STATS_SAMPLE_H
#define ENGINE_STATS_SAMPLE_H

#include <uaspace/stats.h>

#include "engine/store/layout.h"

typedef struct attachment_sample {
    uas_attachment_stats shown;
    char label[sizeof((struct shm_attachment *)0)->label];
    uint64_t pin_epoch;
    bool is_pin_behind;      /* the space has moved on since the pin was taken */
    bool is_stopped_writing; /* one of its threads holds a value's cell */
} attachment_sample;

typedef struct sample {
    uas_stats shown; /* first, so that the user's pointer is the sample's */
    uas_arena arena;
    uint64_t identity[2];
    int64_t clock;
    bool is_file_system_limit; /* it, and not `bytes_max`, sets `bytes_left` */
    uas_durability durability;
    uas_replication replication;
    uas_latency_stats latency;
    uint64_t buckets[LATENCY_BUCKETS];
    attachment_sample *by_slot[SHM_MAX_ATTACHMENTS];
    const uas_attachment_stats *heap_lock_holder;
    const uas_attachment_stats *post_lock_holder;
} sample;

/* Zeroed room in the sample's arena, or NULL. */
void *sample_allocate(sample *now, size_t count, size_t size);

/* Gives `counter` its rate. A thread that leaves takes its counts from one word to another, and a
 * sample may miss them on the way, so a total is also kept from falling. `before` may be NULL. */
void counter_compare(uas_counter *counter, const uas_counter *before, double interval);

/* Fills in the attachments and the holders of locks. `before` may be NULL. */
uas_status sample_attachments(const uas_space *space, const sample *before, sample *now);

/* The entry of `owner`, unless that has left or came after the slots were read. `in` may be NULL.
 */
attachment_sample *sample_attachment_of(const sample *in, shm_owner owner);

/* Fills in the drivers, once the attachments are there. */
uas_status sample_drivers(uas_space *space, sample *now);

/* Says what needs attention, from the rest of the sample alone. */
uas_status sample_concerns(sample *now);

/* Copies the gauges that the attachment in `slot` has set. */
void gauges_read(const struct shm_attachment *slot, uas_attachment_stats *stats);

/* Whether process `pid`, which claims to be attached to `segment`, is stopped. */
bool process_is_stopped(const shm *segment, int32_t pid);

#endif
