#include "engine/store/sources.h"

#include "engine/store/fit.h"
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/types/error.h"
#include "engine/types/hash.h"
#include "shm/heap.h"
#include "shm/txn.h"

struct source_table *sources_find(const shm *segment)
{
    shm_region region;
    return shm_region_find(segment, LAYER_DRIVERS, &region) ? region.bytes : NULL;
}

uas_status sources_open(shm *segment, struct source_table **table)
{
    shm_region region;
    TRY(status_of(shm_region_open(segment, LAYER_DRIVERS, 0, sizeof **table, &region)));
    *table = region.bytes;
    return UAS_GOOD;
}

uint64_t source_key(const uas_space *space, uas_string source)
{
    return node_id_hash(&(uas_node_id){.kind = UAS_KIND_OPAQUE, .as.string = source}, space->seed) |
           UINT64_C(1) << 63;
}

enum {
    HINTS_A_KEY = 8
};

static size_t hint_for(uint64_t key, size_t choice)
{
    return (key + choice) % SOURCE_HINTS;
}

static struct source_slot *hinted_slot(struct source_table *table, size_t hint)
{
    return &table->slots[atomic_load(&table->hints[hint]) % MAX_SOURCES];
}

static bool is_hint_in_use(struct source_table *table, size_t hint)
{
    const uint64_t key = atomic_load(&hinted_slot(table, hint)->key);
    return key > SOURCE_RETIRED && (hint - hint_for(key, 0)) % SOURCE_HINTS < HINTS_A_KEY;
}

void source_leave_hint(struct source_table *table, uint64_t key, uint32_t index)
{
    size_t choice = 0;
    while (choice < HINTS_A_KEY - 1 && is_hint_in_use(table, hint_for(key, choice)))
        choice++;
    atomic_store(&table->hints[hint_for(key, choice)], (uint16_t)index);
}

struct source_slot *source_slot_of(struct source_table *table, uint64_t key)
{
    if (!table)
        return NULL;
    for (size_t choice = 0; choice < HINTS_A_KEY; choice++) {
        struct source_slot *hinted = hinted_slot(table, hint_for(key, choice));
        if (atomic_load(&hinted->key) == key)
            return hinted;
    }
    for (uint32_t i = 0, used = atomic_load(&table->used); i < used; i++) {
        if (atomic_load(&table->slots[i].key) == key)
            return &table->slots[i];
    }
    return NULL;
}

uas_string shape_source(const shape *shape)
{
    if (!shape || !shape_has(shape, UAS_ATTR_VALUE_SOURCE))
        return (uas_string){0};
    uas_variant source = shape_get(shape, UAS_ATTR_VALUE_SOURCE);
    return (uas_string){source.as.data, source.size};
}

bool source_is_held(const shm *segment, const struct source_table *table, uint64_t holder,
                    source_phase phase)
{
    return holder >> 32 >= phase && shm_beacon_is_lit(segment, &table->beacons, (shm_owner)holder);
}

HOT uas_status condition_of(const shm *segment, const struct source_table *table,
                            const struct source_slot *slot, int64_t *now)
{
    const uint64_t holder = atomic_load(&slot->holder);
    if (UNLIKELY(holder >> 32 != SOURCE_RUNNING ||
                 !shm_beacon_is_lit(segment, &table->beacons, (shm_owner)holder)))
        return UAS_BAD_NOT_CONNECTED;
    uas_status status = atomic_load(&slot->status);
    if (status != UAS_GOOD || atomic_load(&slot->deadline) == INT64_MAX)
        return status;
    if (!*now)
        *now = coarse_clock();
    /* After the clock, or a reader that was held up would take its own delay for silence. */
    return *now < atomic_load(&slot->deadline) ? UAS_GOOD
                                               : UAS_UNCERTAIN_NO_COMMUNICATION_LAST_USABLE_VALUE;
}

uas_status source_condition(const shm *segment, const struct source_table *table,
                            const struct source_slot *slot, int64_t *now)
{
    return slot ? condition_of(segment, table, slot, now) : UAS_BAD_NOT_CONNECTED;
}

uint64_t sources_activity(const shm *segment)
{
    const struct source_table *table = sources_find(segment);
    uint64_t mix = 0;
    int64_t now = 0;
    for (uint32_t i = 0, used = table ? atomic_load(&table->used) : 0; i < used; i++) {
        mix += atomic_load(&table->slots[i].turns);
        mix += spread_word(
            (uint64_t)source_condition(segment, table, &table->slots[i], &now) << 32 | i);
    }
    return mix;
}

static uint64_t sign_for(const struct source_table *table, const struct source_slot *slot)
{
    const uint64_t holder = atomic_load(&slot->holder);
    if (holder >> 32 != SOURCE_RUNNING || atomic_load(&slot->status) != UAS_GOOD)
        return SHM_NO_SIGN;
    return shm_beacon_sign(&table->beacons, (shm_owner)holder) |
           (atomic_load(&slot->deadline) == INT64_MAX ? 0 : SOURCE_TIMED);
}

/* Of several threads that change the slot at once, the last to store has seen all changes. */
void source_show(const struct source_table *table, struct source_slot *slot)
{
    uint64_t sign;
    do {
        sign = sign_for(table, slot);
        atomic_store(&slot->sign, sign);
    } while (sign != sign_for(table, slot));
}

bool source_set_status(const struct source_table *table, struct source_slot *slot,
                       uas_status status)
{
    const bool is_new = atomic_exchange(&slot->status, status) != status;
    source_show(table, slot);
    if (is_new)
        atomic_fetch_add(&slot->turns, 1);
    return is_new;
}

/* The clock is read after the store, so it is no earlier than that of a reader who saw silence. */
void source_set_deadline(struct source_slot *slot, int64_t deadline)
{
    const int64_t former = atomic_exchange(&slot->deadline, deadline);
    if (former != deadline && former <= coarse_clock())
        atomic_fetch_add(&slot->turns, 1);
}

bool source_is_sound(const uas_snapshot *snapshot, uint64_t gate)
{
    const uint64_t doubt = source_doubt(snapshot, gate);
    if (LIKELY(!(doubt & ~SOURCE_TIMED)))
        return !doubt || coarse_clock() < source_deadline(snapshot, gate);
    int64_t now = 0;
    const shm *segment = &snapshot->space->segment;
    const struct source_table *table = snapshot->reader->sources = sources_find(segment);
    return table && !condition_of(segment, table, &table->slots[gate & GATE_SOURCE], &now);
}

struct source_slot *source_of_variable(const uas_snapshot *snapshot, uas_handle variable)
{
    /* Acquire: the slot was taken before any gate named it. */
    uint64_t gate = atomic_load_explicit(&node_at(snapshot, slot_of(variable))->cell.gate,
                                         memory_order_acquire);
    struct source_table *table =
        gate & GATE_DRIVEN ? sources_find(&snapshot->space->segment) : NULL;
    return table ? &table->slots[gate & GATE_SOURCE] : NULL;
}

uint64_t gate_driven_by(uint64_t gate, uint32_t slot)
{
    const uint64_t types = gate & GATE_TYPES;
    uint64_t admitted = 0;
    if (types && !(types & (types - 1)))
        admitted = (uint64_t)__builtin_ctzll(types);
    else if (types >> UAS_TYPE_BOOLEAN & 1) /* only BaseDataType has that among others */
        admitted = GATE_ANY_SCALAR;
    return (gate & ~GATE_TYPES) | GATE_SOURCED | GATE_DRIVEN | admitted << SOURCE_BITS | slot;
}

uint64_t gate_with_source(const uas_snapshot *snapshot, const shape *shape, uint64_t gate)
{
    struct source_table *table = sources_find(&snapshot->space->segment);
    const uas_string source = shape_source(shape);
    const struct source_slot *slot =
        source.data ? source_slot_of(table, source_key(snapshot->space, source)) : NULL;
    return slot ? gate_driven_by(gate, (uint32_t)(slot - table->slots)) : gate;
}

uas_status commit_mark_source(commit *commit, uas_handle variable)
{
    const uas_snapshot *after = commit->after;
    const struct record *record = record_of(after, variable);
    if (!record || class_of(after, record) != UAS_CLASS_VARIABLE)
        return fail_unknown_handle();
    const shape *shape = shape_of(after, record);
    const uint64_t ours = GATE_TYPES | GATE_DRIVEN;
    uint64_t wanted =
        gate_by_name(after, slot_of(variable), record, value_rules_of(after, shape).gate);
    wanted = gate_with_source(after, shape, wanted) & ours;
    _Atomic uint64_t *gate = &node_at(after, slot_of(variable))->cell.gate;
    if ((LOAD(gate) & ours) == wanted)
        return UAS_GOOD;
    return status_of(shm_txn_set64(&commit->space->segment, gate, (LOAD(gate) & ~ours) | wanted));
}
