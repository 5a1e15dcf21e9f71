/* Structs that begin with a NodeId, found by it. The map does not own them. A map of names uses
 * string NodeIds as its keys. A zeroed map is empty. */
#ifndef ENGINE_TYPES_ID_MAP_H
#define ENGINE_TYPES_ID_MAP_H

#include "engine/types/word_map.h"

typedef struct id_map {
    word_map by_hash;
} id_map;

static inline uas_node_id name_key(uint16_t namespace_index, uas_string name)
{
    return (uas_node_id){namespace_index, UAS_KIND_STRING, {name}};
}

/* The entry that begins with `id`, or NULL. */
void *id_map_find(const id_map *map, const uas_node_id *id);

/* Adds the struct that begins with `*entry`, whose key must be new. */
uas_status id_map_add(id_map *map, uas_node_id *entry);

/* Makes room for `more` entries, if there is memory. */
static inline void id_map_expect(id_map *map, size_t more)
{
    map_expect(&map->by_hash, map->by_hash.count + more);
}

static inline void id_map_free(id_map *map)
{
    map_free(&map->by_hash);
}

#endif
