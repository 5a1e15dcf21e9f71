/* The inside of a recorder. gather.c turns the tape and the cells into writes to give, and
 * recorder.c has the public calls and the waiting. */
#ifndef ENGINE_STORE_RECORDING_RECORDER_H
#define ENGINE_STORE_RECORDING_RECORDER_H

#include <uaspace/recording.h>

#include "engine/store/feed/watch.h"
#include "engine/store/recording/by_slot.h"
#include "engine/store/recording/interest.h"
#include "shm/tape.h"

/* A Variable that is being recorded. */
typedef struct followed {
    uas_handle node; /* 0 if the slot has none */
    void *context;
    uint64_t order;   /* RECORD_ORDER of what was given last */
    uint32_t overlay; /* a digest of how that differed from the cell, or 0 if it did not */
    bool is_armed;    /* its cell has CELL_RECORDED */
    bool is_due;    /* its value is to come from the cell, and its records mean nothing till then */
    bool must_give; /* even if the cell has not changed */
    bool has_loss;
} followed;

struct uas_recorder {
    uas_space *space;
    shm_owner owner;
    const uas_caller *caller;
    interest interest;
    bool owes_cells; /* interest_settle() has work */
    shm_tape_reader reader;

    by_slot variables;
    size_t count;
    word_vector due;

    /* What the next call gives, or else what the last one gave. */
    VECTOR(uas_recorded_write) writes;
    uas_arena values;
    size_t value_bytes;
    bool is_given;
    bool has_removed; /* since the first of `writes` was made */

    /* A review finds what changes without a write: see gather.c. */
    uint64_t reviewed_commit;
    int64_t review_at; /* not before this */
    bool must_review;
    bool has_intercepted;

    /* Waiting */
    int64_t chores_at;
    int64_t active_at; /* when the tape last moved */
    int64_t emptied_at;
    watcher watcher;
    int timer;
    int descriptor; /* of the two above together; -1 if there is none */
};

/* Starts to record a Variable that `snapshot` has, or gives it another context. */
uas_status recorder_follow(uas_recorder *recorder, const uas_snapshot *snapshot, uas_handle node,
                           void *context);

/* `snapshot` may be NULL. */
void recorder_drop(uas_recorder *recorder, const uas_snapshot *snapshot, followed *variable);

/* Has the values that wait to be given read again, as another caller must. */
void recorder_take_back(uas_recorder *recorder);

/* The Variable of that handle, or NULL. */
followed *recorder_find(const uas_recorder *recorder, uas_handle node);

/* Adds to `writes` what has happened, or a good part of it; `*is_all` says which. */
uas_status recorder_gather(uas_recorder *recorder, int64_t now, bool *is_all);

#endif
