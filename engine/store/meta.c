/* The meta table: named bytes that change with commits. The namespace and server tables are two of
 * its entries, each a count and then that many Strings in UA Binary. */
#include <stdlib.h>

#include "engine/store/apply/words.h"
#include "engine/store/apply/work.h"
#include "engine/store/query.h"
#include "shm/txn.h"

enum {
    LONGEST_URI = 4096,
    LARGEST_ENTRY = 64 << 20
};

static const struct {
    uas_string key;
    const char *noun;
    uint32_t most;
} tables[] = {
    [URI_NAMESPACES] = {{"store/namespaces", 16}, "namespace", MAX_NAMESPACES},
    [URI_SERVERS] = {{"store/servers", 13}, "server", MAX_SERVERS},
};

bool meta_entry(const uas_snapshot *snapshot, size_t index, uas_string *key, uas_string *value)
{
    const struct word_list *list = block_of(snapshot, snapshot->root->meta);
    if (index >= list->count)
        return false;
    const struct meta_entry *entry = block_of(snapshot, list->words[index]);
    *key = (uas_string){entry->bytes, entry->key_size};
    *value = (uas_string){entry->bytes + entry->key_size, entry->value_size};
    return true;
}

/* The position of `key`, or where it would go; and its value, or null. */
static uint32_t seek(const uas_snapshot *snapshot, uas_string key, uas_string *value)
{
    const struct word_list *list = block_of(snapshot, snapshot->root->meta);
    uint32_t low = 0;
    for (uint32_t high = list->count; low < high;) {
        uint32_t middle = (low + high) / 2;
        uas_string other = {"", 0};
        meta_entry(snapshot, middle, &other, value);
        int order =
            memcmp(other.data, key.data, other.length < key.length ? other.length : key.length);
        if (order == 0 && other.length == key.length)
            return middle;
        if (order ? order < 0 : other.length < key.length)
            low = middle + 1;
        else
            high = middle;
    }
    *value = (uas_string){0};
    return low;
}

uas_string meta_get(const uas_snapshot *snapshot, uas_string key)
{
    uas_string value = {0};
    seek(snapshot, key, &value);
    return value;
}

static uas_status meta_set(work *work, uas_string key, uas_string value)
{
    if (key.length == 0 || key.length + value.length > LARGEST_ENTRY)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a meta entry has no key, or is too large");
    shm *segment = work->segment;
    uas_string old_value;
    uint32_t at = seek(&work->after, key, &old_value);
    uint32_t removed = old_value.data != NULL, added = value.data != NULL;
    uint32_t count = ((const struct word_list *)shm_at(segment, work->root->meta))->count;
    TRY(word_list_own(segment, work->before.root->meta, &work->root->meta,
                      count - removed + added));
    struct word_list *list = shm_at(segment, work->root->meta);
    shm_txn_doom(segment, removed ? list->words[at] : 0);
    memmove(list->words + at + added, list->words + at + removed,
            (count - at - removed) * sizeof(shm_ref));
    list->count = count - removed + added;
    if (!added)
        return UAS_GOOD;
    TRY(status_of(shm_txn_alloc(segment, sizeof(struct meta_entry) + key.length + value.length,
                                &list->words[at])));
    struct meta_entry *entry = shm_at(segment, list->words[at]);
    *entry = (struct meta_entry){(uint32_t)key.length, (uint32_t)value.length};
    memcpy(mempcpy(entry->bytes, key.data, key.length), value.data, value.length);
    return UAS_GOOD;
}

bool meta_key_is_the_stores(uas_string key)
{
    return key.length >= strlen("store/") && memcmp(key.data, "store/", strlen("store/")) == 0;
}

uas_status set_metas(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_SET_META) {
        if (meta_key_is_the_stores(op->as.meta.key))
            return refuse(work, op, UAS_BAD_NOT_WRITABLE, "that meta key is the store's own");
        TRY(meta_set(work, op->as.meta.key, op->as.meta.value));
    }
    return UAS_GOOD;
}

uas_variant uri_table(const uas_snapshot *snapshot, uint32_t table)
{
    uas_string bytes = meta_get(snapshot, tables[table].key);
    uas_variant array = {UAS_TYPE_STRING, 1, .as.data = ""};
    if (bytes.data) {
        memcpy(&array.count, bytes.data, sizeof array.count);
        array.as.data = bytes.data + sizeof array.count;
        array.size = (uint32_t)(bytes.length - sizeof array.count);
    }
    return array;
}

uint32_t uri_position(const uas_variant *table, uas_string uri)
{
    uas_decoder in = uas_decoder_of(table->as.data, table->size);
    uint32_t index = 0;
    while (index < table->count && !uas_string_equal(uas_decode_string(&in), uri))
        index++;
    return index;
}

/* A table of URIs while a pass adds to it. */
typedef struct draft {
    uas_encoder bytes;   /* of its entry, but that the count is not kept up */
    word_vector offsets; /* of each URI */
    word_map index_of_hash;
    uint32_t old_count;
} draft;

static uint64_t uri_key(const work *work, uas_string uri)
{
    return XXH3_64bits_withSeed(uri.data, uri.length, work->after.space->seed) | 1;
}

static uas_status draft_append(const work *work, draft *draft, uas_string uri)
{
    TRY(map_put(&draft->index_of_hash, uri_key(work, uri), (uint32_t)draft->offsets.count));
    VECTOR_PUSH(&draft->offsets, (uint32_t)draft->bytes.size);
    uas_encode_string(&draft->bytes, uri);
    return draft->bytes.status;
}

static uas_status draft_begin(const work *work, draft *draft, uint32_t which)
{
    uas_variant table = uri_table(&work->after, which);
    uas_decoder in = uas_decoder_of(table.as.data, table.size);
    draft->old_count = table.count;
    uas_encode_uint32(&draft->bytes, 0);
    for (uint32_t i = 0; i < table.count; i++)
        TRY(draft_append(work, draft, uas_decode_string(&in)));
    return draft->bytes.status;
}

/* Whether `index` is that of the URI, or the next one if the table lacks it. */
static bool is_place_of(const work *work, const draft *draft, uas_string uri, uint32_t index)
{
    if (index < draft->offsets.count) {
        uint32_t offset = draft->offsets.items[index];
        uas_decoder in = uas_decoder_of(draft->bytes.data + offset, draft->bytes.size - offset);
        return uas_string_equal(uas_decode_string(&in), uri);
    }
    if (index > draft->offsets.count ||
        map_get(&draft->index_of_hash, uri_key(work, uri)) == NO_POSITION)
        return index == draft->offsets.count;
    uas_variant table = {UAS_TYPE_STRING, 1, index, .as.data = draft->bytes.data + sizeof index,
                         (uint32_t)(draft->bytes.size - sizeof index)};
    return uri_position(&table, uri) == index;
}

static uas_status add_uri(work *work, const op *op, draft *draft, uint32_t which)
{
    uas_string uri = op->as.uri.uri;
    if (uri.length == 0 || uri.length > LONGEST_URI)
        return refuse(work, op, UAS_BAD_INVALID_ARGUMENT, "the URI of a %s has 1 to %d bytes",
                      tables[which].noun, LONGEST_URI);
    if (draft->bytes.size == 0)
        TRY(draft_begin(work, draft, which));
    if (!is_place_of(work, draft, uri, op->as.uri.index))
        return refuse(work, op, UAS_BAD_REQUEST_INTERRUPTED,
                      "another commit took %s index %u first; build the batch again",
                      tables[which].noun, op->as.uri.index);
    if (op->as.uri.index < draft->offsets.count)
        return UAS_GOOD;
    if (draft->offsets.count == tables[which].most)
        return refuse(work, op, UAS_BAD_TOO_MANY_OPERATIONS, "the %s table has at most %u entries",
                      tables[which].noun, tables[which].most);
    return draft_append(work, draft, uri);
}

static uas_status add_to_table(work *work, const op_pass *pass, draft *draft, uint32_t which)
{
    FOR_OPS(op, position, pass, OP_ADD_URI) {
        if ((op->as.uri.table == URI_SERVERS) == (which == URI_SERVERS))
            TRY(add_uri(work, op, draft, which));
    }
    uint32_t count = (uint32_t)draft->offsets.count;
    if (count == draft->old_count)
        return UAS_GOOD;
    memcpy(draft->bytes.data, &count, sizeof count);
    work->uris_changed = true;
    return meta_set(work, tables[which].key,
                    (uas_string){(const char *)draft->bytes.data, draft->bytes.size});
}

uas_status add_uris(work *work, const op_pass *pass)
{
    for (uint32_t which = URI_NAMESPACES; pass->counts[OP_ADD_URI] && which <= URI_SERVERS;
         which++) {
        draft draft = {0};
        uas_status status = add_to_table(work, pass, &draft, which);
        uas_encoder_free(&draft.bytes);
        free(draft.offsets.items);
        map_free(&draft.index_of_hash);
        TRY(status);
    }
    work->namespace_count = uas_namespaces(&work->after).count;
    return UAS_GOOD;
}

uas_variant uas_namespaces(const uas_snapshot *snapshot)
{
    return uri_table(snapshot, URI_NAMESPACES);
}

uas_variant uas_servers(const uas_snapshot *snapshot)
{
    return uri_table(snapshot, URI_SERVERS);
}

uas_string uas_namespace_uri(const uas_snapshot *snapshot, uint16_t index)
{
    uas_variant table = uas_namespaces(snapshot);
    uas_decoder in = uas_decoder_of(table.as.data, table.size);
    uas_string uri = {0};
    for (uint32_t i = 0; i <= index && index < table.count; i++)
        uri = uas_decode_string(&in);
    return uri;
}

uas_status uas_namespace_index(const uas_snapshot *snapshot, uas_string uri, uint16_t *index)
{
    uas_variant table = uas_namespaces(snapshot);
    uint32_t position = uri_position(&table, uri);
    if (position == table.count)
        return fail(UAS_BAD_NOT_FOUND, "this space has no namespace %.*s", (int)uri.length,
                    uri.data ? uri.data : "");
    *index = (uint16_t)position;
    return UAS_GOOD;
}
