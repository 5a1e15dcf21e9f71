#include "engine/types/id_map.h"

#include "engine/types/error.h"

static inline uint64_t hash_of(const uas_node_id *id)
{
    /* Models number related nodes in a row, so neighbours stay neighbours. */
    if (id->kind == UAS_KIND_NUMERIC)
        return hash_words(id->namespace_index, id->as.numeric / MAP_NEIGHBOURS) * MAP_NEIGHBOURS |
               id->as.numeric % MAP_NEIGHBOURS | HASH_NOT_ZERO << 63;
    return node_id_hash(id, hash_secret()) | HASH_NOT_ZERO;
}

void *id_map_find(const id_map *map, const uas_node_id *id)
{
    const word_pair *pair = map->by_hash.count ? map_first(&map->by_hash, hash_of(id)) : NULL;
    while (pair && !uas_node_id_equal(pair->pointer, id))
        pair = map_next(&map->by_hash, pair);
    return pair ? pair->pointer : NULL;
}

uas_status id_map_add(id_map *map, uas_node_id *entry)
{
    const word_pair pair = {.key = hash_of(entry), .pointer = entry};
    return map_add(&map->by_hash, pair) ? UAS_GOOD : fail_no_memory();
}
