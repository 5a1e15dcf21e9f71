/* The index entries of restored nodes, which wait so that they can be made a region at a time. One
 * by one, each would miss the cache, and that would be a third of a restore. */
#ifndef ENGINE_STORE_APPLY_BACKLOG_H
#define ENGINE_STORE_APPLY_BACKLOG_H

#include "engine/store/index.h"

enum {
    BIN_ENTRIES = 8191
};

/* A bin has the hashes that agree in their first `bits` bits. One call of free() frees it all. */
typedef struct backlog {
    uint32_t bits;
    uint32_t counts[256];
    uint64_t entries[][BIN_ENTRIES];
} backlog;

/* For an index that has the size that it will need. Gives NULL without memory. */
backlog *backlog_new(const struct index *index);

/* These make the entries in `index`, which is the nodes' of `view`, in an unlogged transaction: of
 * the bin of one hash, or of all. They refuse a NodeId that is there twice. */
uas_status backlog_enter_bin(backlog *backlog, const uas_snapshot *view, struct index *index,
                             uint32_t hash);
uas_status backlog_enter_all(backlog *backlog, const uas_snapshot *view, struct index *index);

/* The slot must have its key. */
HOT uas_status backlog_add(backlog *backlog, const uas_snapshot *view, struct index *index,
                           uint32_t hash, uint32_t slot)
{
    const uint32_t bin = hash_prefix(hash, backlog->bits), count = backlog->counts[bin]++;
    __builtin_prefetch((const char *)&backlog->entries[bin][count] + SHM_LINE, 1);
    backlog->entries[bin][count] = (uint64_t)hash << 32 | slot;
    return LIKELY(count + 1 < BIN_ENTRIES) ? UAS_GOOD
                                           : backlog_enter_bin(backlog, view, index, hash);
}

#endif
