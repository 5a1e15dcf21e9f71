/* What a segment holds, byte by byte. It holds offsets, never pointers.
 *
 *   | control: header, attachments, threads | data: state, two maps | heap and table, mixed ->
 *
 * The control part is writable by every attachment; a read-only one maps the data PROT_READ. Each
 * process maps the full size, but the file is only as long as what is in use, so nothing can give
 * the rest memory, not even mlockall(). Any change to a
 * struct here needs a new SHM_LAYOUT_VERSION. */
#ifndef SHM_LAYOUT_H
#define SHM_LAYOUT_H

#include <assert.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_MAGIC          "uaspace"
#define SHM_LAYOUT_VERSION 2U
#define SHM_HUGE_PAGE      (UINT64_C(2) << 20)

enum {
    SHM_LINE = 64,
    SHM_UNIT = 16,          /* blocks are counted in these, so that 32 bits reach 64 GiB */
    SHM_PIECE = 1024,       /* memory moves between the heap and the table in these */
    SHM_LARGE_BLOCK = 2168, /* bytes; see shm_alloc_reserved() */
    SHM_COMMON_ATTACHMENTS = 256,
    SHM_COMMON_THREADS = 2048,
    SHM_SPARE_SLOTS = 4, /* of each kind, for those who come to see who has all the others */
    SHM_MAX_ATTACHMENTS = SHM_COMMON_ATTACHMENTS + SHM_SPARE_SLOTS,
    SHM_MAX_THREADS = SHM_COMMON_THREADS + SHM_SPARE_SLOTS,
    SHM_STAGES = 64,
    SHM_COUNTERS = 3,
    SHM_GAUGES = 16,
    SHM_REGIONS = 16,
    SHM_GENERATIONS = 16,
    SHM_HEAP_ROWS = 28,
    SHM_HEAP_COLUMNS = 16,
    SHM_HEAP_UNDO = 48,
    SHM_SPARE_SIZES = 135,
    SHM_LOG_ENTRIES = 134,
    SHM_USER_BYTES = 53248,
};

/* A block of the heap, by its offset in units. Zero is no block. */
typedef uint32_t shm_ref;

/* One life of an attachment slot: its index plus one, under its incarnation. Zero is nobody. */
typedef uint32_t shm_owner;

/* A lock that names its holder, so that a waiter can tell a dead one from a slow one. */
struct shm_lock {
    alignas(SHM_LINE) _Atomic shm_owner holder;
    _Atomic uint32_t sleepers; /* a futex: nonzero while somebody may be asleep on it */
    _Atomic uint32_t heir;     /* the token of the oldest waiter, whom all others let go first */
    _Atomic uint32_t arrivals; /* gives out the tokens */
    _Atomic uint32_t progress; /* a holder with long work raises it now and then */
};

struct shm_header {
    char magic[8];
    uint32_t layout_version;
    uint32_t user_version; /* of what the layer above keeps in the data */
    uint64_t size;
    uint64_t data_offset;
    uint64_t identity[2]; /* random: tells this segment from any other */
    _Atomic uint32_t destroyed;
    _Atomic uint32_t threads_used; /* no slot at or past this has ever been taken */
    _Atomic uint32_t pins_copied;  /* rises when fork() copies a pin into another slot */

    alignas(SHM_LINE) _Atomic uint64_t epoch;
    alignas(SHM_LINE) _Atomic uint32_t bell; /* a futex: rises when there is news */
    _Atomic uint32_t bell_sleepers;
    alignas(SHM_LINE) _Atomic uint64_t departed[SHM_COUNTERS]; /* of threads that have left */
    struct shm_lock heap_lock;
    struct shm_lock txn_lock;
    struct shm_lock post_lock;               /* see door.h */
    alignas(SHM_LINE) _Atomic uint64_t door; /* here, since read-only attachments shut it too */
};

/* A slot is in use while `owner` is set, and alive while the owner's byte of the file is locked. */
struct shm_attachment {
    alignas(SHM_LINE) _Atomic shm_owner owner;
    _Atomic uint32_t incarnation;
    _Atomic int32_t pid;
    _Atomic uint32_t read_only;
    _Atomic int64_t since; /* seconds since 1970 */
    char label[40];
    _Atomic uint64_t gauges[SHM_GAUGES]; /* the layer above gives them their meaning */
    _Atomic uint64_t dropped_ticket;     /* of its last stage that was undone; see txn.h */
};

/* What one thread is doing. Only that thread writes it, or whoever clears up after its death. */
struct shm_thread {
    alignas(2 * SHM_LINE) _Atomic uint64_t pin; /* the epoch that it reads in, or 0 */
    _Atomic uint64_t reach;       /* it has no dated block that was made after this epoch */
    _Atomic uint64_t pinned_mark; /* what it reads, for monitors only */
    _Atomic uint64_t counters[SHM_COUNTERS]; /* the layer above gives them their meaning */
    _Atomic shm_owner owner;                 /* 0 while the slot is free */
    _Atomic shm_ref block;                   /* retired if the thread dies */

    /* What the layer above needs to finish the thread's work if it dies. */
    alignas(SHM_LINE) _Atomic uint64_t intent[8];
};

struct shm_control {
    struct shm_header header;
    struct shm_attachment attachments[SHM_MAX_ATTACHMENTS];
    struct shm_thread threads[SHM_MAX_THREADS];
};

/* Blocks that were retired up to `epoch`, linked through their headers. */
struct shm_generation {
    shm_ref first;
    uint32_t units;
    uint64_t epoch;
    uint64_t mark; /* the highest mark that was retired with them */
};

/* Changed only under the heap lock, and only through `undo`. */
struct shm_heap {
    uint32_t start; /* all in units from the start of the file */
    uint32_t end;
    uint32_t table_count; /* of pieces */
    uint32_t large_units; /* free, in blocks that hold SHM_LARGE_BLOCK */
    uint32_t small_units; /* free, in others */
    uint32_t retired_units;
    uint32_t row_map;
    uint32_t column_map[SHM_HEAP_ROWS];
    shm_ref free_lists[SHM_HEAP_ROWS][SHM_HEAP_COLUMNS];
    uint32_t spare_count;
    shm_ref spares[SHM_SPARE_SIZES]; /* by units; they count as free, but look to be in use */
    uint32_t oldest; /* generations oldest..newest-1 are closed, and `newest` is open */
    uint32_t newest;
    _Atomic shm_owner expecter; /* the last in shm_expect(), until the file is cut back */
    struct shm_generation generations[SHM_GENERATIONS];
    struct shm_generation dated[2]; /* the open one, and the closed one */
    uint32_t recent_units;          /* retired since the last reclaiming */
    uint32_t has_backlog;           /* which left some that it could have freed */
    uint64_t ripe_before;           /* no pin is in an earlier epoch */
    uint32_t frees;                 /* rises when retired blocks are freed, and wraps */
    uint32_t was_refused; /* the last try to grow failed; only a hint, and so not undone */
    uint64_t safe_mark;
    shm_ref region_blocks[SHM_REGIONS];
    _Atomic shm_ref regions[SHM_REGIONS]; /* the same, once they are ready for use */
    uint64_t undo_count;
    struct shm_heap_undo {
        uint64_t offset; /* with bit 0 set for a word of eight bytes, else four */
        uint64_t old;
    } undo[SHM_HEAP_UNDO];
};

/* A piece of the transaction's log. The first is in the state, the rest are heap blocks. */
struct shm_log {
    shm_ref previous;
    _Atomic shm_ref next;
    uint64_t count;
    struct shm_log_entry {
        uint64_t what; /* an offset or an argument, under an eight-bit kind */
        union {
            uint64_t old;
            _Atomic shm_ref block;
        };
    } entries[SHM_LOG_ENTRIES];
};

/* Blocks that a transaction replaces, linked through their headers. */
struct shm_doomed {
    shm_ref first;
    shm_ref last;
    uint32_t units;
};

/* The kinds of those lists; see shm_txn_drop(). */
typedef enum shm_kind {
    SHM_PLAIN,
    SHM_DATED,
    SHM_DOOMED_LISTS
} shm_kind;

typedef struct shm_savepoint {
    uint64_t count;
    shm_ref log;
    struct shm_doomed doomed[SHM_DOOMED_LISTS];
} shm_savepoint;

/* The whole work of one holder of the transaction lock, which waits to be shown. */
typedef struct shm_stage {
    shm_savepoint end;
    uint64_t ticket;
    uint64_t mark;
    uint64_t place; /* the layer above gives it its meaning */
    shm_ref root;
    shm_owner owner;
} shm_stage;

/* Changed only under the transaction lock. */
struct shm_txn {
    uint32_t phase;
    shm_ref last_log; /* 0 for `log` */
    shm_ref next_root;
    struct shm_doomed doomed[SHM_DOOMED_LISTS];
    uint64_t mark;
    uint64_t place;
    uint64_t last_ticket;          /* the stages after `ended_ticket`, up to this, are open */
    _Atomic uint64_t ended_ticket; /* their owners read it without the lock */
    shm_stage stages[SHM_STAGES];  /* by ticket */
    struct shm_log log;
};

/* Changed only under the transaction lock; see table.h. */
struct shm_table {
    _Atomic uint32_t open_count;
    _Atomic uint32_t last_word; /* of the maps: where pieces were opened last */
    uint32_t unseen_from; /* from this piece to the end of its page, none was ever open; or 0 */
    uint64_t closed_by;   /* an epoch after which none has been closed, or 0 */
};

struct shm_state {
    alignas(SHM_LINE) _Atomic uint64_t shown; /* closed:1  ticket:31  root:32; see txn.c */
    alignas(SHM_LINE) struct shm_heap heap;
    alignas(SHM_LINE) struct shm_table table;
    alignas(SHM_LINE) struct shm_txn txn;
    alignas(SHM_LINE) unsigned char user[SHM_USER_BYTES];
};

/* Before the bytes of every block, which are therefore aligned to eight. */
struct shm_block {
    uint32_t size_and_flags;
    shm_ref link; /* in a free list, the doomed list or a generation; readers never look */
};

static_assert(sizeof(struct shm_header) == 512, "layout");
static_assert(sizeof(struct shm_attachment) == 256, "layout");
static_assert(sizeof(struct shm_thread) == 128, "layout");
static_assert(sizeof(struct shm_heap) == 3856, "layout");
static_assert(sizeof(struct shm_txn) == 6840, "layout");
static_assert(sizeof(struct shm_log) <= SHM_LARGE_BLOCK, "the reserve has room for it");
static_assert(sizeof(struct shm_block) == 8, "layout");
static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "atomics must work across processes");

#endif
