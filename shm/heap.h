/* The segment's heap. Each call is atomic against the death of its caller, and moves ownership of
 * the block to or from a word in the segment as part of that, so no death can leak a block. */
#ifndef SHM_HEAP_H
#define SHM_HEAP_H

#include "shm/segment.h"

/* Allocates `size` uninitialised bytes and stores the block in `*owner`, a word of the segment. */
shm_result shm_alloc(shm *segment, size_t size, _Atomic shm_ref *owner);

/* Clears `*owner`, and frees its block, if any, once all who are pinned now have unpinned. */
shm_result shm_retire(shm *segment, _Atomic shm_ref *owner);

/* Frees what was retired and is no longer pinned. */
shm_result shm_reclaim(shm *segment);

/* The same, but only a few times as much as was retired since the last call, so that nobody pays at
 * once for all that an old pin has kept. Retiring does this by itself now and then. */
shm_result shm_reclaim_some(shm *segment);

/* Frees a block that nobody else has seen, and that no log names. A death here leaks it. */
shm_result shm_free(shm *segment, shm_ref ref);

/* Passes on a failure. To SHM_FULL it adds who, if anyone, keeps memory from being reused. */
shm_result shm_blame_reader(shm *segment, shm_result result);

/* After SHM_FULL, and while not pinned: clears up after the dead, gives readers a moment to move
 * on, and reclaims. Says whether anything has been freed since that failure. */
bool shm_make_room(shm *segment);

/* The highest mark of a transaction (see txn.h) whose publication every pinned reader has seen. */
uint64_t shm_safe_mark(const shm *segment);

/* Copies from a block that was retired with `mark` or later, unless no reader needs it any more:
 * then it may have been freed, and `copy` is left as it is. */
shm_result shm_copy_retired(shm *segment, shm_ref ref, uint64_t mark, void *copy, size_t size);

/* As shm_alloc(), for work that frees more than it takes: it may use the heap's reserve, so that
 * a full segment can still be emptied. That is sure to serve sizes up to SHM_LARGE_BLOCK. */
shm_result shm_alloc_reserved(shm *segment, size_t size, _Atomic shm_ref *owner);

/* How many bytes a block holds: at least what was asked for. */
size_t shm_block_size(const shm *segment, shm_ref ref);

/* Whether the heap has little beside its reserve, and cannot grow. */
bool shm_is_nearly_full(const shm *segment);

/* Whether so much is left of the reserve that such work need not be frugal. */
bool shm_has_plenty(const shm *segment);

/* Whether it may still take from the reserve for what it could do without. */
bool shm_can_spare(const shm *segment);

/* Whether so little is left of it, even with all that is retired, that only work which does leave
 * the heap smaller may go on. */
bool shm_is_low(const shm *segment);

/* A region is shared mutable state that lasts as long as the segment, zero at first: `ref_count`
 * words that own blocks (see shm_alloc()), then, aligned to a cache line, `size` other bytes. */
typedef struct shm_region {
    _Atomic shm_ref *refs;
    void *bytes;
    uint32_t ref_count;
} shm_region;

/* Finds region `id`, below SHM_REGIONS, or makes it. */
shm_result shm_region_open(shm *segment, uint32_t id, uint32_t ref_count, uint32_t size,
                           shm_region *region);

/* Finds region `id` if it has been made. Never blocks. */
bool shm_region_find(const shm *segment, uint32_t id, shm_region *region);

typedef struct shm_usage {
    uint64_t backed; /* bytes of the file that have memory */
    uint64_t free;
    uint64_t small;   /* of `free`, in blocks of less than SHM_LARGE_BLOCK */
    uint64_t reserve; /* of `free`, which only work that frees memory may use */
    uint64_t retired;
    uint64_t table;
    uint64_t open; /* of `table` */
} shm_usage;

/* Reads the figures without the lock, so they may be one call apart. */
shm_usage shm_heap_usage(const shm *segment);

/* How many of `unused` bytes can be filled, beside `used` ones and the reserve. */
uint64_t shm_room_beside(uint64_t used, uint64_t unused);

/* With no lock: has the kernel clear the memory that the segment must grow by to take `bytes` more,
 * which is most of what growing costs. If it says true, shm_expect_nothing() must follow, which
 * gives back what was not used. If the process dies first, the next reclaiming does that. */
bool shm_expect(const shm *segment, uint64_t bytes);
void shm_expect_nothing(shm *segment);

#endif
