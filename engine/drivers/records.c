/* The records of drivers in the meta table, and the operations that change a claim. A record is
 * persisted, so its format is fixed: a version byte, then its fields in UA Binary. The nodes that
 * the driver named have an entry of their own, since they may be many and seldom change. */
#include <uaspace/binary.h>

#include "engine/drivers/claims.h"
#include "engine/types/lexical.h"

#define ANY_KEY    "drivers"
#define RECORD_KEY "driver/"
#define ROOTS_KEY  "driver-nodes/"

enum {
    RECORD_VERSION = 1
};

uas_node_id source_id(uas_string source)
{
    uas_node_id id = {0};
    uas_decoder in = uas_decoder_of(source.data, source.length);
    if (source.data)
        uas_decode_node_id(&in, &id);
    return id;
}

bool source_is_named(uas_string source)
{
    uas_node_id id = source_id(source);
    return id.namespace_index == 0 && id.kind == UAS_KIND_STRING;
}

uas_status source_encode(const uas_node_id *id, uas_arena *arena, uas_string *source)
{
    uas_variant value;
    TRY(uas_variant_make(UAS_TYPE_NODE_ID, id, arena, &value));
    *source = (uas_string){value.as.data, value.size};
    return UAS_GOOD;
}

/* Reading */

bool has_claims(const uas_snapshot *snapshot)
{
    return meta_get(snapshot, uas_str(ANY_KEY)).data != NULL;
}

static uas_string entry_of(const uas_snapshot *snapshot, const char *prefix, uas_string source)
{
    char buffer[256];
    uas_encoder key = encoder_scratch(buffer, sizeof buffer);
    print_text(&key, prefix);
    print_string(&key, source);
    uas_string value = meta_get(snapshot, (uas_string){(const char *)key.data, key.size});
    uas_encoder_free(&key);
    return value;
}

static bool decode_record(uas_string source, uas_string bytes, claim_record *record)
{
    uas_decoder in = uas_decoder_of(bytes.data, bytes.length);
    if (bytes.length == 0 || uas_decode_byte(&in) < RECORD_VERSION)
        return false;
    record->source = source;
    record->name = uas_decode_string(&in);
    record->variable_count = uas_decode_uint64(&in);
    return in.status == UAS_GOOD;
}

bool record_find(const uas_snapshot *snapshot, uas_string source, claim_record *record)
{
    return decode_record(source, entry_of(snapshot, RECORD_KEY, source), record);
}

bool record_next(const uas_snapshot *snapshot, size_t *position, claim_record *record)
{
    for (uas_string key, value; meta_entry(snapshot, (*position)++, &key, &value);) {
        if (take_prefix(&key, RECORD_KEY) && decode_record(key, value, record))
            return true;
    }
    return false;
}

uas_status record_roots(const uas_snapshot *snapshot, uas_string source, node_set *roots)
{
    const uas_string bytes = entry_of(snapshot, ROOTS_KEY, source);
    for (uas_decoder in = uas_decoder_of(bytes.data, bytes.length); uas_decoder_left(&in);) {
        uas_node_id id;
        uas_handle node = 0;
        uas_decode_node_id(&in, &id);
        uas_find_many(snapshot, &id, 1, &node);
        TRY(node_set_add(roots, node));
    }
    return UAS_GOOD;
}

/* Changing */

static uas_status push(claim_edit *edit, op_kind kind, uas_handle node, op **pushed)
{
    commit *commit = edit->commit;
    if (!edit->list)
        edit->list = commit_list(commit);
    const node_change *change = node ? commit_change_of(commit, node) : NULL;
    *pushed = edit->list ? op_list_push(edit->list, kind, change ? change->item : 0) : NULL;
    if (!*pushed)
        return fail_no_memory();
    (*pushed)->id = uas_node_id_of(commit->after, node);
    return uas_arena_keep_node_id(commit->arena, &(*pushed)->id);
}

/* `value` lasts as long as the commit; null removes the entry. */
static uas_status set_entry(claim_edit *edit, const char *prefix, uas_string source,
                            uas_string value)
{
    const uas_string old = entry_of(edit->commit->after, prefix, source);
    if (!old.data == !value.data && uas_string_equal(old, value))
        return UAS_GOOD;
    op *set;
    uas_encoder key = {0};
    TRY(push(edit, OP_SET_META, 0, &set));
    set->as.meta.value = value;
    print_text(&key, prefix);
    print_string(&key, source);
    return encoder_finish(&key, edit->commit->arena, &set->as.meta.key);
}

uas_status edit_record(claim_edit *edit, const claim_record *record)
{
    uas_encoder out = {0};
    uas_string value;
    uas_encode_byte(&out, RECORD_VERSION);
    uas_encode_string(&out, record->name);
    uas_encode_uint64(&out, record->variable_count);
    TRY(encoder_finish(&out, edit->commit->arena, &value));
    TRY(set_entry(edit, ANY_KEY, uas_str(""), uas_str("1")));
    return set_entry(edit, RECORD_KEY, record->source, value);
}

uas_status edit_roots(claim_edit *edit, uas_string source, const uas_node_id *roots, size_t count)
{
    uas_encoder out = {0};
    uas_string value = {0};
    for (size_t i = 0; i < count; i++)
        uas_encode_node_id(&out, &roots[i]);
    if (count > 0)
        TRY(encoder_finish(&out, edit->commit->arena, &value));
    return set_entry(edit, ROOTS_KEY, source, value);
}

uas_status edit_forget(claim_edit *edit, uas_string source)
{
    TRY(set_entry(edit, RECORD_KEY, source, (uas_string){0}));
    return set_entry(edit, ROOTS_KEY, source, (uas_string){0});
}

static uas_status set_source(claim_edit *edit, uas_handle node, uas_variant source)
{
    op *set;
    TRY(push(edit, OP_SET_ATTRIBUTE, node, &set));
    set->as.attribute = (uas_attribute_value){UAS_ATTR_VALUE_SOURCE, source};
    return UAS_GOOD;
}

uas_status edit_join(claim_edit *edit, uas_handle node, uas_string source)
{
    return set_source(edit, node, uas_bytes(UAS_TYPE_NODE_ID, source));
}

uas_status edit_value(claim_edit *edit, uas_handle variable, uas_data_value value)
{
    op *set;
    TRY(push(edit, OP_SET_VALUE, variable, &set));
    set->as.value = value;
    return uas_arena_keep_variant(edit->commit->arena, &set->as.value.value);
}

uas_status edit_leave(claim_edit *edit, uas_handle node)
{
    uas_data_value last;
    TRY(set_source(edit, node, uas_null()));
    TRY(commit_hold_value(edit->commit, node));
    if (node_value(edit->commit->after, node, &last) != UAS_GOOD || uas_is_bad(last.status))
        return UAS_GOOD;
    last.status = UAS_UNCERTAIN_LAST_USABLE_VALUE;
    return edit_value(edit, node, last);
}

uas_status edit_apply(claim_edit *edit)
{
    const op_list *list = edit->list;
    edit->list = NULL;
    return list ? store_apply(edit->commit, list, 1) : UAS_GOOD;
}
