/* A record is persisted, so its format is fixed: a version byte, then its fields in UA Binary. A
 * later version may append fields. */
#include "engine/nodeset/models.h"

#include <uaspace/binary.h>

#include "engine/layers.h"
#include "engine/nodeset/schema.h"
#include "engine/store/query.h"
#include "engine/types/lexical.h"

#define KEY_PREFIX "nodeset/model/"

enum {
    RECORD_VERSION = 1,
    SMALLEST_EDITION = 4 * sizeof(int32_t) + sizeof(int64_t)
};

static void encode_edition(uas_encoder *out, const model_edition *edition)
{
    uas_encode_string(out, edition->uri);
    uas_encode_string(out, edition->version);
    uas_encode_string(out, edition->model_version);
    uas_encode_string(out, edition->xml_schema_uri);
    uas_encode_int64(out, edition->publication_date);
}

static void decode_edition(uas_decoder *in, model_edition *edition)
{
    edition->uri = uas_decode_string(in);
    edition->version = uas_decode_string(in);
    edition->model_version = uas_decode_string(in);
    edition->xml_schema_uri = uas_decode_string(in);
    edition->publication_date = uas_decode_int64(in);
}

static void encode_key(uas_encoder *out, uas_string uri)
{
    uas_encode_bytes(out, KEY_PREFIX, strlen(KEY_PREFIX));
    uas_encode_bytes(out, uri.data, uri.length);
}

uas_status model_record_encode(const model_record *record, uas_arena *arena, uas_string *key,
                               uas_string *value)
{
    uas_encoder out = {0};
    encode_key(&out, record->edition.uri);
    TRY(encoder_finish(&out, arena, key));

    uas_encode_byte(&out, RECORD_VERSION);
    encode_edition(&out, &record->edition);
    uas_encode_boolean(&out, record->is_declared);
    uas_encode_uint64(&out, record->node_count);
    uas_encode_int64(&out, record->last_modified);
    uas_encode_uint16(&out, record->access_restrictions);
    uas_encode_variant(&out, &record->role_permissions);
    uas_encode_string(&out, record->details);
    uas_encode_variant(&out, &record->namespaces_used);
    uas_encode_uint32(&out, (uint32_t)record->required_count);
    for (size_t i = 0; i < record->required_count; i++)
        encode_edition(&out, &record->required[i]);
    return encoder_finish(&out, arena, value);
}

static bool decode_record(uas_string bytes, uas_arena *arena, model_record *record)
{
    *record = (model_record){0};
    uas_decoder in = uas_decoder_of(bytes.data, bytes.length);
    if (bytes.length == 0 || uas_decode_byte(&in) < RECORD_VERSION)
        return false;
    decode_edition(&in, &record->edition);
    record->is_declared = uas_decode_boolean(&in);
    record->node_count = uas_decode_uint64(&in);
    record->last_modified = uas_decode_int64(&in);
    record->access_restrictions = uas_decode_uint16(&in);
    uas_decode_variant(&in, &record->role_permissions);
    record->details = uas_decode_string(&in);
    uas_decode_variant(&in, &record->namespaces_used);
    const size_t count = uas_decode_length(&in, SMALLEST_EDITION);
    model_edition *required = arena ? uas_arena_alloc(arena, count * sizeof *required) : NULL;
    for (; required && record->required_count < count; record->required_count++)
        decode_edition(&in, &required[record->required_count]);
    record->required = required;
    return in.status == UAS_GOOD;
}

bool model_record_find(const uas_snapshot *snapshot, uas_string uri, uas_arena *arena,
                       model_record *record)
{
    char buffer[256];
    uas_encoder key = encoder_scratch(buffer, sizeof buffer);
    encode_key(&key, uri);
    const uas_string bytes = meta_get(snapshot, (uas_string){(const char *)key.data, key.size});
    uas_encoder_free(&key);
    return decode_record(bytes, arena, record);
}

bool model_uses(const model_record *model, uas_string uri)
{
    uas_scalar used;
    for (uas_elements all = uas_elements_of(&model->namespaces_used);
         uas_elements_next(&all, &used);) {
        if (uas_string_equal(used.as.string, uri))
            return true;
    }
    return false;
}

uas_status edition_keep(uas_arena *arena, model_edition *edition)
{
    TRY(uas_arena_keep_string(arena, &edition->uri));
    TRY(uas_arena_keep_string(arena, &edition->version));
    TRY(uas_arena_keep_string(arena, &edition->model_version));
    return uas_arena_keep_string(arena, &edition->xml_schema_uri);
}

static uint32_t next_number(uas_string *text)
{
    while (text->length && !is_digit(text->data[0]))
        *text = string_from(*text, 1);
    uas_string digits = take_digits(text);
    uint32_t number = digits.length ? UINT32_MAX : 0;
    take_number(&digits, UINT32_MAX, &number);
    return number;
}

/* Number by number, so that 1.05.0 equals 1.5 and comes before 1.10. */
static int compare_versions(uas_string a, uas_string b)
{
    if (a.length == 0 || b.length == 0)
        return 0;
    while (a.length || b.length) {
        const uint32_t first = next_number(&a), second = next_number(&b);
        if (first != second)
            return first < second ? -1 : 1;
    }
    return 0;
}

bool edition_is_newer(const model_edition *a, const model_edition *b)
{
    int order = compare_versions(a->model_version, b->model_version);
    if (order == 0)
        order = compare_versions(a->version, b->version);
    if (order != 0)
        return order > 0;
    return b->publication_date != 0 && a->publication_date > b->publication_date;
}

uas_string model_short_name(uas_string uri)
{
    if (!take_prefix(&uri, STANDARD_URI))
        return uas_str("");
    if (uri.length == 0)
        return uas_str("UA");
    return (uas_string){uri.data, uri.length - (uri.data[uri.length - 1] == '/')};
}

uas_status model_visit(const model_edition *edition, uas_string fallback_name,
                       uas_nodeset_info info, uas_nodeset_visitor *visit, void *context)
{
    if (!visit)
        return UAS_GOOD;
    uas_string name = model_short_name(edition->uri);
    if (name.length == 0)
        name = fallback_name;
    const uas_string version = edition_version(edition);
    uas_arena arena = {0};
    info.uri = uas_arena_copy(&arena, edition->uri.data, edition->uri.length);
    info.version = uas_arena_copy(&arena, version.data, version.length);
    info.old_version = info.old_version ? info.old_version : "";
    info.name = uas_arena_copy(&arena, name.data, name.length);
    info.publication_date = edition->publication_date;
    const bool is_whole = info.uri && info.version && info.name;
    if (is_whole)
        visit(context, &info);
    uas_arena_free(&arena);
    return is_whole ? UAS_GOOD : fail_no_memory();
}

uas_status uas_loaded_nodesets(const uas_snapshot *snapshot, uas_nodeset_visitor *visit,
                               void *context)
{
    uas_string key, value;
    for (size_t i = 0; meta_entry(snapshot, i, &key, &value); i++) {
        model_record record;
        if (!take_prefix(&key, KEY_PREFIX) || !decode_record(value, NULL, &record))
            continue;
        const uas_nodeset_info info = {.file = "", .nodes = record.node_count, .was_present = true};
        TRY(model_visit(&record.edition, uas_str(""), info, visit, context));
    }
    return UAS_GOOD;
}

void nodeset_default_access(const uas_snapshot *snapshot, uas_string uri,
                            uas_variant *role_permissions, uint16_t *restrictions)
{
    model_record model;
    bool found = model_record_find(snapshot, uri, NULL, &model);
    *role_permissions = found ? model.role_permissions : uas_null();
    *restrictions = found ? model.access_restrictions : 0;
}
