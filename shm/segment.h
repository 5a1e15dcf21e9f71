/* A process's view of a segment: the file, its mapping, and the attachment slot that it holds. */
#ifndef SHM_SEGMENT_H
#define SHM_SEGMENT_H

#include "shm/error.h"
#include "shm/layout.h"

typedef struct shm shm;

/* How the layer above finishes or undoes what a dead process left. Each must be idempotent. */
struct shm_client {
    uint32_t version;  /* of the client's own layout */
    size_t local_size; /* bytes that it wants, zeroed, in each shm_local */

    /* Finishes what a dead thread's `intent` describes, before its block and pin are dropped. */
    void (*repair_thread)(shm *segment, struct shm_thread *thread);

    /* Runs in a forked child, which has only the thread that forked. */
    void (*forked)(shm *segment);

    /* Undoes a note of the transaction log, or completes it once the transaction is published. */
    void (*undo_note)(shm *segment, uint32_t kind, uint32_t argument);
    void (*finish_note)(shm *segment, uint32_t kind, uint32_t argument);

    /* Under the transaction lock: all work after the stage with this mark and place, or with zeros
     * all since the last transaction, has been undone. */
    void (*stages_ended)(shm *segment, uint64_t mark, uint64_t place);
};

struct shm {
    char *base;
    char *end;
    struct shm_control *control;
    struct shm_state *state;
    _Atomic uint64_t *open_pieces; /* the two maps of table.c */
    uint64_t *table_pieces;
    const struct shm_client *client;
    _Atomic shm_owner owner;          /* 0 in a forked child, until it needs a slot */
    _Atomic uint32_t frees_when_full; /* the heap's count, at the last SHM_FULL */
    shm_owner swept_as; /* the owner whose first thread has cleared up after the dead */
    uint32_t timeout_ms;
    bool is_patient; /* the timeout runs only while a lock's holder stands still */
    bool may_take_spare_slots;
    bool read_only;
    bool in_memory;       /* on tmpfs, where huge pages must be asked for */
    bool may_use_reserve; /* the running transaction frees memory */
    uint32_t taken_units; /* under the heap lock: since this process last reclaimed */
    bool wants_reclaim;   /* under the transaction lock: enough has been retired */
    bool unlogged;        /* the segment is being filled and has no name yet */
    int fd;               /* mapped, and never locked */
    int lock_fd;          /* locked, and never mapped */
    struct {
        shm_owner owner;
        int lock_fd;
        struct shm_thread *thread;
    } heir; /* during fork(): the slots that will keep the child's copy of a pin */
    char *path;
    char label[40];
    shm *next; /* in the process's list */
};

typedef struct shm_options {
    const struct shm_client *client;
    const char *label;
    uint32_t timeout_ms;
    bool read_only;
    bool may_take_spare_slots;
} shm_options;

#define SHM_MIN_SIZE (UINT64_C(16) << 20)
#define SHM_MAX_SIZE ((UINT64_C(64) << 30) - SHM_HUGE_PAGE)

/* Makes a segment that has no name yet, so that it vanishes if this process dies. */
shm_result shm_create(shm *segment, const char *name, uint64_t size, uint32_t mode,
                      const shm_options *options);

/* Gives a created segment its name, unless that is taken. */
shm_result shm_reveal(shm *segment);

shm_result shm_open_segment(shm *segment, const char *name, const shm_options *options);
void shm_close(shm *segment);

/* Removes the name, and tells those still attached. */
shm_result shm_destroy(const char *name);

shm_result shm_list(void (*visit)(void *context, const char *name), void *context);

/* Makes the file reach `size` bytes past `offset`, both in whole huge pages, and backs those with
 * memory, so that touching them can never raise SIGBUS. */
shm_result shm_back(shm *segment, uint64_t offset, uint64_t size);

/* Does the work of that for one huge page beforehand, if it can. It needs no lock, and promises
 * nothing: the holder of the heap lock may cut the file back to the end of the heap at any time. */
bool shm_back_early(const shm *segment, uint64_t offset);
void shm_cut_back(const shm *segment, uint64_t length);

/* Acquire: who finds the space destroyed also finds every commit that came before that. */
static inline bool shm_is_destroyed(const shm *segment)
{
    return atomic_load_explicit(&segment->control->header.destroyed, memory_order_acquire) != 0;
}

/* The bytes of a block. */
static inline void *shm_at(const shm *segment, shm_ref ref)
{
    return segment->base + (size_t)ref * SHM_UNIT + sizeof(struct shm_block);
}

#endif
