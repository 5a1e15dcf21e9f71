/* The small helpers that all of the mirror uses. */
#include "tools/mirror/basics.h"

#ifndef XXH_INLINE_ALL
#define XXH_INLINE_ALL
#endif
#include <xxhash.h>

void *list_grow(void *items, size_t *room, size_t size)
{
    *room = *room ? 2 * *room : 16;
    void *larger = reallocarray(items, *room, size);
    if (!larger)
        exit(cli_fail(UAS_BAD_OUT_OF_MEMORY, "the mirror is out of memory"));
    return larger;
}

uint64_t digest_bytes(uint64_t seed, uas_string bytes)
{
    static uint64_t secret;
    if (!secret && wire_random(&secret, sizeof secret) != UAS_GOOD)
        secret = (uint64_t)uas_now();
    return XXH3_64bits_withSeed(bytes.length ? bytes.data : "", bytes.length, seed ^ secret);
}

uint64_t digest_id(uint64_t seed, const uas_node_id *id)
{
    const uint64_t head[] = {seed, (uint64_t)id->namespace_index << 16 | id->kind,
                             id->kind == UAS_KIND_NUMERIC ? id->as.numeric : 0};
    seed = digest_bytes(0, bytes_at(head, sizeof head));
    if (id->kind == UAS_KIND_NUMERIC)
        return seed;
    return digest_bytes(seed, id->kind == UAS_KIND_GUID ? bytes_at(&id->as.guid, sizeof id->as.guid)
                                                        : id->as.string);
}

uint64_t digest_value(uint64_t seed, const uas_variant *value)
{
    seed += (uint64_t)value->type << 40;
    return digest_bytes(seed, uas_variant_is_inline(value)
                                  ? bytes_at(&value->as, uas_type_size(value->type))
                                  : bytes_at(value->as.data, uas_variant_extent(value)));
}

uas_handle find_node(const uas_snapshot *snapshot, const uas_node_id *id)
{
    uas_handle node = 0;
    uas_find_many(snapshot, id, 1, &node);
    return node;
}

uas_node_info info_of(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_info info;
    return node && uas_read_node(snapshot, node, &info) == UAS_GOOD ? info : (uas_node_info){0};
}
