/* A recording of what all processes of a test do to `data_dir`, and the states that a power cut
 * could have left it in.
 *
 * Of a file, only what was written before a sync began that then succeeded is sure to be there. A
 * sync that fails gives up what it had to write, as on Linux, and no later one makes up for it.
 * Each sector of any other write may be there or not. So may each change of a name since the
 * directory was last synced. */
#ifndef TESTS_PERSIST_RECORDING_H
#define TESTS_PERSIST_RECORDING_H

#include "tests/support/support.h"

typedef enum step_kind {
    STEP_WRITE,    /* at `number` */
    STEP_TRUNCATE, /* to `number` */
    STEP_SYNC,     /* which began when the recording had `number` steps */
    STEP_FAILED_SYNC,
    STEP_RENAME, /* to the name in the bytes */
    STEP_REMOVE,
    STEP_PROMISE, /* a caller was told that the node `name` is durable */
    STEP_REFUSAL  /* or that it was not added */
} step_kind;

typedef struct disk_step {
    step_kind kind;
    char name[32]; /* empty for the directory */
    size_t number;
    size_t size;
    const char *bytes;
} disk_step;

/* Starts with the files that are there, as if they were synced. Gives the length after those. */
size_t recording_start(void);
void recording_stop(void);
bool is_recording(void);

size_t recording_length(void);
const disk_step *recorded_step(size_t index);

/* Does nothing unless `path` is `data_dir`, or in it, and a recording is running. */
void record_step(const char *path, disk_step step, const void *bytes);

/* A new directory as a power cut after `length` steps could leave it. Of what is not sure to be
 * there, about `percent` is. */
const char *directory_after_power_cut(size_t length, uint32_t percent, test_random *random);

#endif
