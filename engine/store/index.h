/* Hash tables from an odd hash to a 32-bit value, by extendible hashing. The hash's top bits choose
 * a page through a directory, and its low bits a place in that page, from which it is probed in
 * line.
 *
 * Committers change the entries in place, one atomic word at a time. A page is split, joined or rid
 * of its removed entries by making it anew, so readers go on in the old one. No change needs more
 * memory than a page or two, however large the table is. */
#ifndef ENGINE_STORE_INDEX_H
#define ENGINE_STORE_INDEX_H

#include "engine/store/layout.h"

enum {
    ENTRY_EMPTY = 0,
    ENTRY_REMOVED = 1
};

typedef struct probe {
    struct index_page *page;
    uint32_t position;
    uint32_t hash;
} probe;

/* The first `bits` bits of a hash. */
HOT uint32_t hash_prefix(uint32_t hash, uint32_t bits)
{
    return (uint32_t)((uint64_t)hash << bits >> 32);
}

HOT probe probe_in(struct index_page *page, uint32_t hash)
{
    return (probe){page, (hash >> 1) % PAGE_ENTRIES, hash};
}

HOT probe probe_start(const uas_snapshot *snapshot, const struct index *index, uint32_t hash)
{
    const _Atomic shm_ref *pages = block_of(snapshot, index->directory);
    /* Acquire: pairs with the release that put a new page there, once it was filled. */
    shm_ref page =
        atomic_load_explicit(&pages[hash_prefix(hash, index->bits)], memory_order_acquire);
    return probe_in(block_of(snapshot, page), hash);
}

HOT void probe_prefetch(const probe *probe)
{
    __builtin_prefetch(&probe->page->entries[probe->position]);
}

/* The next value with the probe's hash, or 0. */
HOT uint32_t probe_next(probe *probe)
{
    for (;;) {
        /* Acquire: pairs with the release in index_add(), after the slot was stamped. */
        uint64_t entry =
            atomic_load_explicit(&probe->page->entries[probe->position], memory_order_acquire);
        if (entry == ENTRY_EMPTY)
            return 0;
        probe->position = (probe->position + 1) % PAGE_ENTRIES;
        if (entry >> 32 == probe->hash)
            return (uint32_t)entry;
    }
}

/* Whether the directory lies beside the store's state, and is no block of the heap. */
bool index_is_near(const shm *segment, const struct index *index);

/* The rest is for the running transaction; `index` is in its root. */

/* Makes an empty index whose directory is near for as long as it fits. A space can have one. */
uas_status index_begin_near(shm *segment, struct index *index);

/* Spares `count` more entries the splitting of page after page. A zeroed index is an empty one. */
uas_status index_reserve(shm *segment, struct index *index, uint64_t count);

uas_status index_add(shm *segment, struct index *index, uint32_t hash, uint32_t value);

/* In an unlogged transaction: adds entries, hash:32 value:32, up to the first whose hash the index
 * has already or whose page is full, and counts them. */
size_t index_add_plainly(shm *segment, struct index *index, const uint64_t *entries, size_t count);

uas_status index_remove(shm *segment, struct index *index, uint32_t hash, uint32_t value);

#endif
