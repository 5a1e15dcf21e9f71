/* Writing the OptionSet structure (Part 3, 8.41), whose body is two ByteStrings: the bits, and
 * which of them are valid. */
#include "engine/types/builtin.h"
#include "engine/types/datatype.h"
#include "engine/types/error.h"

typedef struct option_set {
    uas_string bits;
    uas_string valid;
    uas_string rest; /* the fields that a subtype adds */
} option_set;

static bool open_option_set(const uas_extension_object *object, option_set *set)
{
    uas_decoder in = uas_decoder_of(object->body.data, object->body.length);
    if (object->encoding != UAS_BODY_BINARY)
        return false;
    set->bits = uas_decode_string(&in);
    set->valid = uas_decode_string(&in);
    size_t left = uas_decoder_left(&in);
    set->rest = (uas_string){object->body.data + object->body.length - left, left};
    return in.status == UAS_GOOD;
}

static unsigned byte_at(uas_string bytes, size_t index)
{
    return index < bytes.length ? (unsigned char)bytes.data[index] : 0;
}

static void encode_merged(uas_encoder *out, const uas_node_id *type_id, const option_set *old,
                          const option_set *new)
{
    size_t length = old->bits.length > new->bits.length ? old->bits.length : new->bits.length;
    size_t body = uas_encode_body_begin(out, type_id);
    uas_encode_uint32(out, (uint32_t)length);
    for (size_t i = 0; i < length; i++) {
        unsigned written = byte_at(new->valid, i);
        uas_encode_byte(
            out, (uint8_t)((byte_at(old->bits, i) & ~written) | (byte_at(new->bits, i) & written)));
    }
    uas_encode_uint32(out, (uint32_t)length);
    for (size_t i = 0; i < length; i++) {
        bool was_whole = !old->valid.length && i < old->bits.length;
        uas_encode_byte(
            out, (uint8_t)(was_whole ? 0xFF : byte_at(old->valid, i) | byte_at(new->valid, i)));
    }
    uas_encode_bytes(out, new->rest.data, new->rest.length);
    uas_encode_body_end(out, body);
}

uas_status option_sets_merge(const uas_variant *old, const uas_variant *written, uas_arena *arena,
                             uas_variant *merged)
{
    *merged = *written;
    if (written->type != UAS_TYPE_EXTENSION_OBJECT || !written->size ||
        old->type != written->type || old->rank != written->rank ||
        (written->rank > 1 && old->count != written->count))
        return UAS_GOOD;
    uint8_t buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    uas_elements olds = uas_elements_of(old);
    uas_scalar each, before;
    for (uas_elements all = uas_elements_of(written); uas_elements_next(&all, &each);) {
        const uas_extension_object *object = &each.as.extension_object;
        option_set from, to;
        if (uas_elements_next(&olds, &before) &&
            uas_node_id_equal(&before.as.extension_object.type_id, &object->type_id) &&
            open_option_set(&before.as.extension_object, &from) && open_option_set(object, &to) &&
            to.valid.length > 0)
            encode_merged(&out, &object->type_id, &from, &to);
        else
            uas_encode_extension_object(&out, object);
    }
    /* A matrix has its dimensions behind its elements. */
    const size_t tail = written->rank > 1 ? (written->rank + 1U) * sizeof(int32_t) : 0;
    uas_encode_bytes(&out, (const char *)written->as.data + written->size, tail);
    uas_string bytes;
    TRY(encoder_finish(&out, arena, &bytes));
    merged->as.data = bytes.data;
    merged->size = (uint32_t)(bytes.length - tail);
    return UAS_GOOD;
}

uas_status option_set_check(const uas_extension_object *object)
{
    option_set set;
    if (!open_option_set(object, &set) || !set.valid.length || set.valid.length == set.bits.length)
        return UAS_GOOD;
    return fail(UAS_BAD_OUT_OF_RANGE, "an OptionSet's Value has %zu bytes, and its ValidBits %zu",
                set.bits.length, set.valid.length);
}
