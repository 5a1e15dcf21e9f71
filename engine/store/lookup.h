/* Looking up many NodeIds at the speed of memory's bandwidth rather than its latency.
 *
 * A lookup is three cache misses, each of which needs the one before: the id's text, its index
 * entry, its slot. So ids go through a pipeline, and each step prefetches for the next. */
#ifndef ENGINE_STORE_LOOKUP_H
#define ENGINE_STORE_LOOKUP_H

#include "engine/store/node.h"

enum {
    LOOKUP_LEAD = 16,
    LOOKUP_RING = 4 * LOOKUP_LEAD
};

typedef struct lookup {
    const uas_snapshot *snapshot;
    const uas_node_id *ids;
    size_t count;
    struct index index;
    struct index_page *pages[LOOKUP_RING];
    uint32_t ring[LOOKUP_RING]; /* of an id: its hash, and later its slot */
} lookup;

/* To the first cache. A prefetch to the second is quicker in a quiet loop, but slower in a server.
 */
HOT void prefetch_node(const struct node *node)
{
    __builtin_prefetch(node);
    __builtin_prefetch(&node->cell);
}

HOT void lookup_hash(lookup *lookup, size_t i)
{
    if (i + LOOKUP_LEAD < lookup->count && (lookup->ids[i + LOOKUP_LEAD].kind & 1))
        __builtin_prefetch(lookup->ids[i + LOOKUP_LEAD].as.string.data);
    uint32_t hash = key_hash(lookup->snapshot, key_of(&lookup->ids[i]));
    lookup->ring[i % LOOKUP_RING] = hash;
    probe probe = probe_start(lookup->snapshot, &lookup->index, hash);
    lookup->pages[i % LOOKUP_RING] = probe.page;
    probe_prefetch(&probe);
}

HOT void lookup_probe(lookup *lookup, size_t i)
{
    probe probe = probe_in(lookup->pages[i % LOOKUP_RING], lookup->ring[i % LOOKUP_RING]);
    uint32_t slot = probe_next(&probe);
    lookup->ring[i % LOOKUP_RING] = slot;
    if (LIKELY(slot))
        prefetch_node(node_at(lookup->snapshot, slot));
}

void lookup_start(lookup *lookup, const uas_snapshot *snapshot, const uas_node_id *ids,
                  size_t count);

/* Call it for each `i` in turn. Gives 0 if id `i` is unknown; else the first slot with its hash,
 * which is nearly always, but not surely, its own. */
HOT uint32_t lookup_next(lookup *lookup, size_t i)
{
    if (i + 2 * LOOKUP_LEAD < lookup->count)
        lookup_hash(lookup, i + 2 * LOOKUP_LEAD);
    if (i + LOOKUP_LEAD < lookup->count)
        lookup_probe(lookup, i + LOOKUP_LEAD);
    return lookup->ring[i % LOOKUP_RING];
}

#endif
