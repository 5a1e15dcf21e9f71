/* What the store keeps in a segment. Any change here needs a new STORE_LAYOUT_VERSION.
 *
 * A node is one slot of the table: two cache lines, one that says what the node is and one for its
 * live value. All else is immutable heap blocks, reached from a node or from the root. A commit
 * installs its work early, stamped with its number, and readers pass over what is stamped later
 * than their snapshot; so storing the new root is all it takes to publish. */
#ifndef ENGINE_STORE_LAYOUT_H
#define ENGINE_STORE_LAYOUT_H

#include "engine/store/space.h"
#include "shm/txn.h"

#define STORE_LAYOUT_VERSION 1U

enum {
    MAX_NAMESPACES = 4096,
    MAX_SERVERS = 4096,
    MAX_REFERENCE_TYPES = 4096,
    KEY_INLINE = 28,
    KEY_EXTERNAL = 255,
};

/* One end of a Reference. Links sort as 128-bit numbers, `high` first.
 *
 *   a link:           high = 0:3  type code:12  inverse:1  order:48    low = other slot:32  hash:32
 *   its name entry:   high = 1:1  hash:31  other slot:32               low = the link's `high`
 *
 * `order` is the same at both ends. `hash` is of the other node's name, on forward links only. A
 * wide node also has a name entry for each link with a hash, which finds it without a scan. */
struct link {
    uint64_t high;
    uint64_t low;
};

/* A B+-tree of links. A leaf has `count` links. A branch has the last link under each of its
 * `count` children, and then their shm_refs. */
struct tree {
    uint8_t count;
    uint8_t height;
    uint64_t date : SHM_DATE_BITS;
    struct link links[];
};

/* In the place of a leaf: that leaf, less the links whose bits are set. It owns the leaf. */
struct gapped_leaf {
    uint16_t zero; /* where a tree has its count and height */
    uint64_t date : SHM_DATE_BITS;
    uint64_t gaps[2];
    shm_ref leaf;
    _Atomic shm_ref closed; /* if not 0, a leaf without the gaps, which stands for both */
};

/* A node as of one commit. A record without a shape is a ghost: not a node, but the far end of
 * References to another server or to a node that a NodeSet named and never defined. */
struct record {
    shm_ref name;
    shm_ref shape;
    uint32_t type;   /* of an instance, the slot of its type definition; else its lineage block */
    uint32_t parent; /* the slot of the ModelParent */

    /* Either the root of a tree, with LINKS_NAMED if it has name entries, and from
     * LINKS_LINES_SHIFT on about how many cache lines that block has; or, for a leaf node, the
     * `high` of its link to `parent`. Its link to `type` then has the same order. */
    uint64_t links;
};

#define LINKS_NAMED       (UINT64_C(1) << 32)
#define LINKS_LINES_SHIFT 33
enum {
    SHAPE_GONE = 1
}; /* in a revision: the node did not exist, until a later one revived it */

/* A record that replaced another. `previous` is followed only by snapshots older than `commit`,
 * whose pins keep it alive, so it may dangle. So may the skips, of which revision.h has the use. */
struct revision {
    struct record record;
    uint64_t commit;
    uint64_t version;
    shm_ref previous; /* 0 for the node's first record */
    uint32_t generation;
    uint32_t depth; /* counts the node's revisions, and wraps */
    uint32_t skip_count;
    struct skip {
        uint32_t age; /* how many commits before this one it was made */
        shm_ref revision;
    } skips[];
};

/* A NodeId. An identifier longer than KEY_INLINE has `bytes` name its block and its length. */
struct key {
    uint32_t header; /* length:8  kind:8  namespace:16 */
    unsigned char bytes[KEY_INLINE];
};

/* A live value; cell.h has the protocol. */
struct cell {
    _Atomic uint64_t control; /* sequence:40  type:8  writer:16 */
    _Atomic uint64_t gate;    /* generation:32  GATE_ flags, and the scalar types that fit:32 */
    _Atomic uint64_t since;   /* the last commit that set it */
    _Atomic uint64_t payload; /* the scalar, or the shm_ref of a value_block */
    _Atomic int64_t source_time;
    _Atomic int64_t server_time;
    _Atomic uint32_t status;
    _Atomic shm_ref older; /* frozen copies, newest first, for snapshots before `since` */
};

enum {
    FROZEN_SKIPS = 3,
    SKIP_BITS = 5
};

/* A frozen copy of a cell. Skip n leads to the last older one whose `depth` is a multiple of
 * 2^(SKIP_BITS * (n + 1)), so an old snapshot finds its own in few steps however many came since.
 */
struct frozen {
    struct cell cell;
    uint64_t skip_since[FROZEN_SKIPS]; /* 0 for no skip; the copy itself may be gone */
    shm_ref skips[FROZEN_SKIPS];
    uint32_t depth;
};

struct value_block {
    uint8_t type;
    uint8_t rank;
    uint16_t is_null;
    uint32_t count;
    uint32_t size;
    uint32_t extent;
    unsigned char bytes[];
};

#define NEVER_BORN UINT64_MAX

struct node {
    /* The commit that added it, which is also the version and the generation of `first`. */
    alignas(2 * SHM_LINE) _Atomic uint64_t born;
    _Atomic uint64_t head; /* the commit that deleted it:31  deleted:1  newest revision:32 */
    struct record first;
    struct key key;
    struct cell cell;
};

/* A slot is an offset in the segment, in the size of a node. */
enum {
    PIECE_SLOTS = SHM_PIECE / sizeof(struct node)
};

/* Interned bytes: a name, a shape, or a DataType that is in use. */
struct atom {
    _Atomic uint32_t holders;
    uint32_t hash;
    uint32_t size;
    uint32_t kind;
    unsigned char bytes[];
};

enum atom_kind {
    ATOM_NAME,
    ATOM_SHAPE,
    ATOM_DATA_TYPE
};

/* A type's ancestors by depth, itself last: "is a subtype of" is one comparison. */
struct lineage {
    uint16_t depth;
    uint16_t code; /* of a ReferenceType: stands for it in links */
    uint32_t base; /* of a DataType: the number of the nearest built-in or abstract ancestor */
    uint32_t ancestors[];
};

enum {
    CODE_TYPE_DEFINITION = 1,
    CODE_SUBTYPE = 2,
    CODE_FIRST_FREE
};

enum {
    PAGE_ENTRIES = 2048,
    PAGE_USED = 1 << 16
};

/* The entries, hash:32 value:32, of the hashes that agree in their first `depth` bits. */
struct index_page {
    _Atomic uint32_t
        counts; /* PAGE_USED for each that is live or removed, and 1 for each live one */
    uint32_t depth;
    _Atomic uint64_t entries[PAGE_ENTRIES];
};

/* A hash table; see index.h. */
struct index {
    shm_ref directory; /* the page for each value of a hash's first `bits` bits */
    uint32_t bits;
    uint32_t live;
};

/* Slots in a chain of blocks: free ones, or the graves of those deleted by commit `died`. */
struct slot_list {
    uint64_t died;
    uint64_t bytes; /* about how much their burial frees */
    _Atomic shm_ref next;
    uint32_t count;
    uint32_t slots[];
};

/* The slots of ReferenceTypes by code, or the blocks of meta entries by key. */
struct word_list {
    uint32_t count;
    uint32_t words[];
};

struct meta_entry {
    uint32_t key_size;
    uint32_t value_size;
    char bytes[];
};

struct root {
    uint64_t commit;
    struct index nodes;
    uint32_t slot_limit;     /* all slots are below it */
    shm_ref reference_types; /* a word_list */
    shm_ref meta;            /* a word_list */
    shm_ref free_slots;      /* a slot_list */
    uint32_t free_taken;     /* from its first block */
    uint32_t free_count;
    uint32_t untrimmed;  /* slots freed since slots_trim() */
    uint32_t fresh_slot; /* the first of a run that has not been used since it was opened */
    uint32_t fresh_count;
    shm_ref first_grave;
    shm_ref last_grave;
    struct index atoms; /* only committers use it */
    uint64_t grave_count;
    uint64_t grave_bytes;
    uint64_t feed_head;
    uint64_t next_order;
    uint64_t types_version;
    uint64_t references;
    uint32_t nodes_by_class[8];
};

/* See apply/gaps.c. */
struct gap_sweep {
    uint64_t gap_count; /* that were left since the last one began */
    struct link done;   /* the last link of `slot` that it has passed */
    uint32_t slot;      /* 0 if none is under way */
};

/* In shm_state.user. */
struct store_state {
    shm_ref ring;
    uint32_t is_durable;
    struct group_standing { /* see standing.h */
        _Atomic uint32_t role;
        _Atomic uint16_t source;  /* the replicator's slot, if there has been a role */
        uint16_t has_marks;       /* under the commit lock: gates may name that slot */
        _Atomic uint64_t changes; /* of the role */
    } standing;
    struct sync_pace {       /* under the commit lock; see sharing.c */
        int64_t nanoseconds; /* that the last sync took */
        int64_t first_staged_at;
        uint64_t expected_stages;
    } pace;
    struct gap_sweep sweep;
    alignas(SHM_LINE) commit_latency latency;
    _Atomic uint32_t reference_uses[MAX_REFERENCE_TYPES];
    _Atomic uint32_t namespace_nodes[MAX_NAMESPACES];
    _Atomic uint64_t symmetric_codes[MAX_REFERENCE_TYPES / 64]; /* see symmetry.h */
    alignas(SHM_LINE) struct shrinkage {                        /* see shrinkage.h */
        _Atomic uint64_t total;  /* bytes that live writes have given back */
        _Atomic uint64_t saving; /* `total` when the last checkpoint began */
        _Atomic uint64_t saved;  /* the same for the last that was finished */
        _Atomic uint64_t wanted; /* what `saved` must reach for the last refused commit to fit */
    } shrinkage;
};

/* The notes in a transaction's log. */
enum log_note {
    NOTE_SLOT_TAKEN,
    NOTE_GRAVES,
    NOTE_CELL_HELD
};

static_assert(sizeof(struct node) == 128 && offsetof(struct node, cell) == 72, "layout");
static_assert(sizeof(struct revision) == 56 && sizeof(struct cell) == 56, "layout");
static_assert(sizeof(struct atom) == 16 && sizeof(struct value_block) == 16, "layout");
static_assert(sizeof(struct tree) == 8 && sizeof(struct lineage) == 8, "layout");
static_assert(sizeof(struct slot_list) == 24 && sizeof(struct meta_entry) == 8, "layout");
static_assert(sizeof(struct gapped_leaf) == 32 && sizeof(struct index_page) == 16392, "layout");
static_assert(sizeof(struct frozen) == 96, "layout");
static_assert(sizeof(struct root) == 160, "layout");
static_assert(sizeof(struct store_state) <= SHM_USER_BYTES, "layout");

static inline struct store_state *store_state_of(const shm *segment)
{
    return (struct store_state *)segment->state->user;
}

static inline struct node *node_in(const shm *segment, uint32_t slot)
{
    return (struct node *)segment->base + slot;
}

static inline struct node *node_at(const uas_snapshot *snapshot, uint32_t slot)
{
    return (struct node *)snapshot->base + slot;
}

static inline void *block_of(const uas_snapshot *snapshot, shm_ref ref)
{
    return snapshot->base + (size_t)ref * SHM_UNIT + sizeof(struct shm_block);
}

#define HOT         static inline __attribute__((always_inline))
#define LIKELY(x)   __builtin_expect(!!(x), 1)
#define UNLIKELY(x) __builtin_expect(!!(x), 0)

#endif
