#include "engine/replica/values.h"

#include "engine/store/node.h"
#include "engine/store/standing.h"
#include "engine/types/hash.h"

enum {
    AT_ONCE = 256,
    MOST_SLOTS = SHM_MAX_SIZE / sizeof(struct node)
};

/* An entry's first byte. These numbers travel, and so never change. */
enum form {
    FORM_TYPE = 31,    /* of a scalar of eight bytes or less, which takes eight; or: */
    FORM_VARIANT = 31, /* a Variant in UA Binary */
    FORM_HAS_ID = 32,
    FORM_HAS_STATUS = 64, /* else it is that of the last entry, and likewise: */
    FORM_HAS_TIMES = 128
};

/* Writing */

static bool is_first_time(uas_encoder *out, by_slot *named, uas_handle node)
{
    uas_handle *last = by_slot_find(named, slot_of(node), sizeof *last);
    if (LIKELY(last && *last == node))
        return false;
    if ((last = by_slot_make(named, slot_of(node), sizeof *last)))
        *last = node;
    else
        uas_encoder_fail(out, UAS_BAD_OUT_OF_MEMORY, "this process is out of memory");
    return true;
}

HOT void write_entry(uas_encoder *out, uas_handle node, const uas_node_id *id,
                     const uas_data_value *value, const uas_data_value *last)
{
    const bool is_inline = uas_variant_is_inline(&value->value);
    const bool has_status = value->status != last->status;
    const bool has_times =
        value->source_time != last->source_time || value->server_time != last->server_time;
    const uint8_t form =
        (uint8_t)((is_inline ? value->value.type : FORM_VARIANT) | (id ? FORM_HAS_ID : 0) |
                  (has_status ? FORM_HAS_STATUS : 0) | (has_times ? FORM_HAS_TIMES : 0));
    uint8_t *at = uas_encode_space(out, 1 + sizeof node + (is_inline ? sizeof(uint64_t) : 0));
    if (UNLIKELY(!at))
        return;
    *at = form;
    memcpy(at + 1, &node, sizeof node);
    if (LIKELY(is_inline))
        memcpy(at + 1 + sizeof node, &value->value.as.uint64, sizeof(uint64_t));
    else
        uas_encode_variant(out, &value->value);
    if (id)
        uas_encode_node_id(out, id);
    if (has_status)
        uas_encode_uint32(out, value->status);
    if (has_times) {
        uas_encode_int64(out, value->source_time);
        uas_encode_int64(out, value->server_time);
    }
}

size_t values_write(uas_encoder *out, size_t enough, const uas_snapshot *snapshot,
                    const uas_handle *nodes, size_t count, by_slot *named)
{
    uas_encode_uint64(out, spread_word(snapshot->space->seed));
    uas_data_value values[AT_ONCE + 1] = {0}; /* the first is the last of the run before */
    const uas_data_value *last = values;
    size_t done = 0;
    while (done < count && out->size < enough && !out->status) {
        const size_t some = count - done < AT_ONCE ? count - done : AT_ONCE;
        values[0] = *last;
        last = values;
        const bool are_all_there =
            uas_read_handles(snapshot, nodes + done, some, values + 1) == some;
        for (size_t i = 1; i <= some && out->size < enough; i++) {
            const uas_handle node = nodes[done++];
            if (UNLIKELY(!are_all_there) && !record_of(snapshot, node))
                continue;
            if (UNLIKELY(is_first_time(out, named, node)))
                write_entry(out, node, (uas_node_id[]){id_at(snapshot, slot_of(node))}, &values[i],
                            last);
            else
                write_entry(out, node, NULL, &values[i], last);
            last = &values[i];
        }
    }
    return done;
}

/* Applying */

typedef struct book_entry {
    uas_handle theirs;
    uas_handle ours;
} book_entry;

/* Some entries of a record. */
typedef struct run {
    size_t count;
    uas_handle nodes[AT_ONCE];
    uas_data_value values[AT_ONCE];

    size_t id_count;
    uas_node_id ids[AT_ONCE];
    size_t named[AT_ONCE]; /* which entry has each */

    uas_status status; /* of the last entry */
    uas_date_time source_time, server_time;
} run;

HOT void read_entry(uas_decoder *in, run *run)
{
    const uint8_t form = uas_decode_byte(in), type = form & FORM_TYPE;
    uas_data_value *value = &run->values[run->count];
    run->nodes[run->count] = uas_decode_uint64(in);
    *value = (uas_data_value){.value.type = type};
    if (UNLIKELY(type == FORM_VARIANT))
        uas_decode_variant(in, &value->value);
    else
        value->value.as.uint64 = uas_decode_uint64(in);
    if (UNLIKELY(type != FORM_VARIANT &&
                 (!uas_type_is_inline(type) ||
                  (type == UAS_TYPE_BOOLEAN && value->value.as.uint64 > 1))))
        uas_decoder_fail(in, UAS_BAD_DECODING_ERROR, "a value is of no known form");
    if (UNLIKELY(form & FORM_HAS_ID)) {
        run->named[run->id_count] = run->count;
        uas_decode_node_id(in, &run->ids[run->id_count++]);
    }
    if (form & FORM_HAS_STATUS)
        run->status = uas_decode_uint32(in);
    if (form & FORM_HAS_TIMES) {
        run->source_time = uas_decode_int64(in);
        run->server_time = uas_decode_int64(in);
    }
    value->status = run->status;
    value->source_time = run->source_time;
    value->server_time = run->server_time;
    run->count++;
}

static uas_status learn_names(uas_space *space, const run *run, handle_book *book)
{
    uas_handle ours[AT_ONCE];
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(space, &snapshot));
    uas_find_many(snapshot, run->ids, run->id_count, ours);
    uas_snapshot_end(snapshot);
    for (size_t i = 0; i < run->id_count; i++) {
        const uas_handle theirs = run->nodes[run->named[i]];
        if (slot_of(theirs) >= MOST_SLOTS)
            return fail(UAS_BAD_DECODING_ERROR, "a value has a handle that no space has");
        if (!ours[i])
            continue; /* a later commit has deleted it */
        book_entry *entry = by_slot_make(&book->entries, slot_of(theirs), sizeof *entry);
        if (!entry)
            return fail_no_memory();
        *entry = (book_entry){theirs, ours[i]};
    }
    return UAS_GOOD;
}

uas_status values_apply(uas_space *space, uint64_t commit, uas_decoder *in, handle_book *book)
{
    const uint64_t sender = uas_decode_uint64(in);
    if (sender != book->sender)
        by_slot_free(&book->entries);
    book->sender = sender;
    run run;
    run.status = UAS_GOOD;
    run.source_time = run.server_time = 0;
    while (uas_decoder_left(in) && !in->status) {
        for (run.count = run.id_count = 0; run.count < AT_ONCE && uas_decoder_left(in);)
            read_entry(in, &run);
        TRY(in->status);
        if (run.id_count)
            TRY(learn_names(space, &run, book));
        for (size_t i = 0; i < run.count; i++) {
            const uas_handle theirs = run.nodes[i];
            const book_entry *entry = by_slot_find(&book->entries, slot_of(theirs), sizeof *entry);
            run.nodes[i] = entry && entry->theirs == theirs ? entry->ours : 0;
        }
        TRY(standing_copy_values(space, commit, run.nodes, run.values, run.count));
    }
    return in->status;
}
