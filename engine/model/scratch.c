/* Vectors that double, and tables whose entries are filed in a word_map. */
#include "engine/model/scratch.h"

#include <xxhash.h>

struct table_entry {
    table_key key;
    void *value;
};

static void note_failure(scratch *memory)
{
    for (; memory; memory = memory->user)
        memory->failed = true;
}

static void *allocate(scratch *memory, size_t size)
{
    void *bytes = uas_arena_alloc(memory->arena, size ? size : 1);
    if (!bytes)
        note_failure(memory);
    return bytes;
}

void *scratch_alloc(scratch *memory, size_t size)
{
    void *bytes = allocate(memory, size);
    return bytes ? memset(bytes, 0, size) : NULL;
}

void *scratch_copy(scratch *memory, const void *bytes, size_t size)
{
    void *copy = allocate(memory, size);
    return copy && size ? memcpy(copy, bytes, size) : copy;
}

uas_string scratch_string(scratch *memory, uas_string string)
{
    if (uas_arena_keep_string(memory->arena, &string) != UAS_GOOD)
        note_failure(memory);
    return string;
}

uas_node_id scratch_id(scratch *memory, uas_node_id id)
{
    if (id.kind != UAS_KIND_NUMERIC && id.kind != UAS_KIND_GUID)
        id.as.string = scratch_string(memory, id.as.string);
    return id;
}

void *vector_grow(scratch *memory, void *items, size_t *capacity, size_t item_size)
{
    size_t larger = *capacity ? 2 * *capacity : 4;
    void *moved = allocate(memory, larger * item_size);
    if (!moved)
        return items;
    if (items)
        memcpy(moved, items, *capacity * item_size);
    *capacity = larger;
    return moved;
}

void handles_add(scratch *memory, handle_list *list, uas_handle node)
{
    PUSH(memory, list, node);
}

bool handles_contain(const handle_list *list, uas_handle node)
{
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i] == node)
            return true;
    }
    return false;
}

table_key key_of_id(const uas_node_id *id)
{
    table_key key = key_of((uint64_t)id->kind << 16 | id->namespace_index, 0);
    if (id->kind == UAS_KIND_NUMERIC)
        key.second = id->as.numeric;
    else if (id->kind == UAS_KIND_GUID)
        key.bytes = (uas_string){(const char *)&id->as.guid, sizeof id->as.guid};
    else
        key.bytes = id->as.string;
    return key;
}

static inline uint64_t hash_of(const table_key *key)
{
    uint64_t hash = hash_words(key->first, key->second);
    if (key->bytes.length)
        hash = XXH3_64bits_withSeed(key->bytes.data, key->bytes.length, hash);
    return hash | HASH_NOT_ZERO;
}

static inline struct table_entry *find(const table *table, const table_key *key, uint64_t hash)
{
    for (const word_pair *pair = map_first(table, hash); pair; pair = map_next(table, pair)) {
        struct table_entry *entry = pair->pointer;
        if (entry->key.first == key->first && entry->key.second == key->second &&
            uas_string_equal(entry->key.bytes, key->bytes))
            return entry;
    }
    return NULL;
}

void *table_get(const table *table, table_key key)
{
    const struct table_entry *entry = table->count ? find(table, &key, hash_of(&key)) : NULL;
    return entry ? entry->value : NULL;
}

void **table_slot(scratch *memory, table *table, table_key key)
{
    const uint64_t hash = hash_of(&key);
    struct table_entry *entry = find(table, &key, hash);
    if (entry)
        return &entry->value;
    table->arena = memory->arena;
    entry = uas_arena_alloc(memory->arena, sizeof *entry);
    if (!entry || !map_add(table, (word_pair){.key = hash, .pointer = entry})) {
        note_failure(memory);
        memory->spare_slot = NULL;
        return &memory->spare_slot;
    }
    *entry = (struct table_entry){key, NULL};
    return &entry->value;
}

bool table_mark(scratch *memory, table *table, table_key key)
{
    void **slot = table_slot(memory, table, key);
    bool is_new = !*slot && !memory->failed;
    *slot = slot;
    return is_new;
}
