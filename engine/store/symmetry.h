/* The codes that a symmetric ReferenceType has or ever had. None is taken out, so the set holds for
 * every snapshot, and an undone commit needs no repair: a code too many costs a reader one seek. */
#ifndef ENGINE_STORE_SYMMETRY_H
#define ENGINE_STORE_SYMMETRY_H

#include "engine/store/run_filter.h"

/* For a committer that has given a node its shape. Relaxed: publishing the root releases it. */
static inline void note_symmetry(const uas_snapshot *after, const struct record *record)
{
    if (class_of(after, record) != UAS_CLASS_REFERENCE_TYPE || !is_symmetric(after, record))
        return;
    uint32_t code = lineage_of(after, record)->code;
    atomic_fetch_or_explicit(&store_state_of(&after->space->segment)->symmetric_codes[code / 64],
                             UINT64_C(1) << code % 64, memory_order_relaxed);
}

/* The first code, from `code` on, that may be symmetric in the snapshot; or 0. */
HOT uint32_t next_symmetric_code(const uas_snapshot *snapshot, uint32_t code)
{
    const struct word_list *types = block_of(snapshot, snapshot->root->reference_types);
    const _Atomic uint64_t *codes = store_state_of(&snapshot->space->segment)->symmetric_codes;
    for (; code < types->count; code = (code | 63) + 1) {
        uint64_t bits = atomic_load_explicit(&codes[code / 64], memory_order_relaxed) >> code % 64;
        if (bits)
            return code + (uint32_t)__builtin_ctzll(bits);
    }
    return 0;
}

#endif
