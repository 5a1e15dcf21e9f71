/* Filling the pipeline of lookup.h. */
#include "engine/store/lookup.h"

void lookup_start(lookup *lookup, const uas_snapshot *snapshot, const uas_node_id *ids,
                  size_t count)
{
    lookup->snapshot = snapshot;
    lookup->ids = ids;
    lookup->count = count;
    lookup->index = snapshot->root->nodes;
    for (size_t i = 0; i < count && i < 2 * LOOKUP_LEAD; i++)
        lookup_hash(lookup, i);
    for (size_t i = 0; i < count && i < LOOKUP_LEAD; i++)
        lookup_probe(lookup, i);
}
