/* The sources of values: a slot for each ValueSource that a driver has served, which says whether
 * its values hold just now. The gate of each of its cells names the slot, so that a read and the
 * driver's write need nothing else. engine/drivers fills the slots.
 *
 * None of this is part of the model. A cell whose gate names no slot has no running driver, since a
 * driver marks its gates before it runs; so a restore starts with none. */
#ifndef ENGINE_STORE_SOURCES_H
#define ENGINE_STORE_SOURCES_H

#include <time.h>

#include "engine/store/cell.h"
#include "shm/beacon.h"
#include "shm/lock.h"

enum {
    SOURCE_BITS = 13,
    MAX_SOURCES = 1 << SOURCE_BITS,
    SOURCE_HINTS = 2 * MAX_SOURCES,
    SOURCE_FREE = 0,   /* in place of a key */
    SOURCE_RETIRED = 1 /* likewise: gates may still name the slot */
};

/* With GATE_DRIVEN, the place of GATE_TYPES has the slot, and above it the one type of scalar that
 * needs no further check: 0 for none, or GATE_ANY_SCALAR. */
#define GATE_DRIVEN     (UINT64_C(1) << 24)
#define GATE_SOURCE     ((uint64_t)MAX_SOURCES - 1)
#define GATE_ANY_SCALAR 31U

/* The upper half of a slot's `holder`, whose lower half is an attachment. */
typedef enum source_phase {
    SOURCE_STOPPED,
    SOURCE_TAKEN, /* by one who is starting it, or releasing it */
    SOURCE_RUNNING
} source_phase;

/* All accesses are sequentially consistent, which costs a load nothing on x86 and ARM64. */
struct source_slot {
    _Atomic uint64_t key; /* a hash of the ValueSource */
    _Atomic uint64_t holder;
    _Atomic uint64_t sign;    /* see source_show() */
    _Atomic int64_t deadline; /* by shm_clock(): it is silent from then on; or INT64_MAX */
    _Atomic uint32_t status;  /* what the driver says of all its values */
    _Atomic uint32_t told; /* the source_condition() that those who follow writes have heard of */
    /* Rises after each change that may bring back an earlier condition. Who loads it, then the
     * condition, and finds both the same later, has missed no other condition in between. */
    _Atomic uint64_t turns;
};

struct source_table {
    struct shm_lock lock;  /* for taking and freeing slots, and for telling of them */
    _Atomic uint32_t used; /* no slot from here on has ever been taken */
    struct shm_beacons beacons;
    struct source_slot slots[MAX_SOURCES];
    _Atomic uint16_t hints[SOURCE_HINTS]; /* where keys of about that hash were put */
};

static_assert(sizeof(struct source_slot) == 48, "layout");

#define SOURCE_TIMED SHM_SIGN_SPARE /* in a sign: the slot has a deadline */

/* NULL if nothing has ever been driven or locked. Never blocks. */
struct source_table *sources_find(const shm *segment);

uas_status sources_open(shm *segment, struct source_table **table);

/* The key of a ValueSource, given in UA Binary; and the slot that has it, or NULL. */
uint64_t source_key(const uas_space *space, uas_string source);
struct source_slot *source_slot_of(struct source_table *table, uint64_t key);

/* Under the table's lock: spares that function a search for a key that is about to get a slot. */
void source_leave_hint(struct source_table *table, uint64_t key, uint32_t index);

/* The ValueSource in a shape, in UA Binary, or the null string. `shape` may be NULL. */
uas_string shape_source(const shape *shape);

static inline uint64_t source_holder(shm_owner owner, source_phase phase)
{
    return (uint64_t)phase << 32 | owner;
}

/* Whether the holder has come as far as `phase`, and lives. Makes no system call. */
bool source_is_held(const shm *segment, const struct source_table *table, uint64_t holder,
                    source_phase phase);

/* The status that the state of its driver gives to a source's values. `*now` is 0, or what an
 * earlier call read from the clock. */
uas_status source_condition(const shm *segment, const struct source_table *table,
                            const struct source_slot *slot, int64_t *now);

/* For the holder, after it has changed its phase or its status. While the driver runs without a
 * fault, its slot has the sign of its beacon, which is all that a read needs to compare. */
void source_show(const struct source_table *table, struct source_slot *slot);

/* For the holder. The first includes source_show(), and says whether the status is new. */
bool source_set_status(const struct source_table *table, struct source_slot *slot,
                       uas_status status);
void source_set_deadline(struct source_slot *slot, int64_t deadline);

/* Changes with the condition of any source. */
uint64_t sources_activity(const shm *segment);

/* Reading */

/* For a gate with GATE_DRIVEN: 0 if its driver is sound, and SOURCE_TIMED if it is sound until
 * source_deadline(). Anything else leaves the answer to source_is_sound(). */
HOT uint64_t source_doubt(const uas_snapshot *snapshot, uint64_t gate)
{
    const struct source_table *table = snapshot->reader->sources;
    if (UNLIKELY(!table))
        return SHM_NO_SIGN;
    const uint64_t sign = atomic_load(&table->slots[gate & GATE_SOURCE].sign);
    return sign ^ shm_beacon_shows(&table->beacons, sign);
}

HOT int64_t source_deadline(const uas_snapshot *snapshot, uint64_t gate)
{
    return atomic_load(&snapshot->reader->sources->slots[gate & GATE_SOURCE].deadline);
}

/* For a gate whose driver has been found sound. */
HOT uint64_t source_turns(const uas_snapshot *snapshot, uint64_t gate)
{
    return atomic_load(&snapshot->reader->sources->slots[gate & GATE_SOURCE].turns);
}

/* As shm_clock(), some milliseconds behind. Reading that one would stall a run of reads. */
HOT int64_t coarse_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return now.tv_sec * 1000 * SHM_MILLISECOND + now.tv_nsec;
}

/* Whether the values of the source that a gate with GATE_DRIVEN names hold as published. */
bool source_is_sound(const uas_snapshot *snapshot, uint64_t gate);

/* The gates that a read lets through without asking: those that are `flags` under `mask`. It starts
 * as the plain ones, and follows the driver that was last found sound. */
typedef struct gate_pass {
    uint64_t mask, flags;
    uint64_t plain_mask;
} gate_pass;

HOT gate_pass pass_plain(uint64_t mask)
{
    return (gate_pass){mask, GATE_HAS_VALUE, mask};
}

/* `generation` is the handle's, if the mask has GATE_GENERATION. */
HOT bool gate_passes(const uas_snapshot *snapshot, uint64_t gate, uint64_t generation,
                     gate_pass *pass)
{
    if (LIKELY((gate & pass->mask) == (generation | pass->flags)))
        return true;
    const uint64_t driven = GATE_HAS_VALUE | GATE_SOURCED | GATE_DRIVEN;
    if ((gate & (pass->plain_mask | GATE_DRIVEN)) != (generation | driven))
        return (gate & pass->plain_mask) == (generation | GATE_HAS_VALUE);
    if (!source_is_sound(snapshot, gate))
        return false;
    pass->mask = pass->plain_mask | GATE_DRIVEN | GATE_SOURCE;
    pass->flags = driven | (gate & GATE_SOURCE);
    return true;
}

/* The slot that a Variable's gate names, or NULL. */
struct source_slot *source_of_variable(const uas_snapshot *snapshot, uas_handle variable);

/* Writing */

/* Whether the driver of slot `source` may write the value without further checks. A lock does not
 * stop it. */
HOT bool gate_admits_driver(uint64_t gate, uint64_t source, uas_handle node,
                            const uas_data_value *value)
{
    const uint64_t scalars = 0x82FFE; /* the types that lie in a cell */
    const unsigned admitted = (unsigned)(gate >> SOURCE_BITS) & GATE_ANY_SCALAR;
    const unsigned type = value->value.type;
    if (UNLIKELY((gate & (GATE_GENERATION | GATE_DELETED | GATE_DRIVEN | GATE_SOURCE)) !=
                     ((node & GATE_GENERATION) | GATE_DRIVEN | source) ||
                 value->value.rank || !admitted))
        return false;
    if (LIKELY(type == admitted && type != GATE_ANY_SCALAR))
        return true;
    return type == UAS_TYPE_NULL
               ? uas_is_bad(value->status)
               : admitted == GATE_ANY_SCALAR && type <= UAS_TYPE_STATUS_CODE && scalars >> type & 1;
}

/* Makes a gate that names no slot name this one. */
uint64_t gate_driven_by(uint64_t gate, uint32_t slot);

/* Makes the gate of a Variable with that shape name the slot of its ValueSource, if that has one.
 */
uint64_t gate_with_source(const uas_snapshot *snapshot, const shape *shape, uint64_t gate);

/* Brings a Variable's gate up to date with the slots. */
uas_status commit_mark_source(commit *commit, uas_handle variable);

/* For the driver of `slot`: writes from `*first` on for as long as that is quick (write.c), and
 * gives the first that was not. */
uas_status store_publish(uas_space *space, uint32_t slot, const uas_handle *nodes,
                         const uas_data_value *values, size_t count, size_t *first);

/* As store_write(), but gives UAS_BAD_WOULD_BLOCK in place of waiting (write.c). */
uas_status store_write_at_once(uas_space *space, uas_handle node, const uas_data_value *value);

/* As store_write(), for the value that another host has: never a commit, and a replica takes it. */
uas_status store_write_copy(uas_space *space, uas_handle node, const uas_data_value *value);

/* Writes a value again as it is, so that those who follow writes read it anew (write.c). */
uas_status store_repeat(uas_space *space, uas_handle node);

#endif
