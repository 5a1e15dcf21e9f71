/* Walks the generated tables. No type in them contains itself, so they bound the recursion, and an
 * array is allocated only once the input is known to be long enough to hold it. */
#include "tools/wire/codec.h"

#include "tools/wire/wire.h"

typedef struct decoding {
    uas_decoder *in;
    uas_arena *arena;
    size_t allowance; /* bytes of arrays still to be had */
} decoding;

static size_t element_size(const codec_field *field)
{
    static const uint8_t sizes[] = {
        [UAS_TYPE_STRING] = sizeof(uas_string),
        [UAS_TYPE_BYTE_STRING] = sizeof(uas_string),
        [UAS_TYPE_NODE_ID] = sizeof(uas_node_id),
        [UAS_TYPE_EXPANDED_NODE_ID] = sizeof(uas_expanded_node_id),
        [UAS_TYPE_QUALIFIED_NAME] = sizeof(uas_qualified_name),
        [UAS_TYPE_LOCALIZED_TEXT] = sizeof(uas_localized_text),
        [UAS_TYPE_EXTENSION_OBJECT] = sizeof(uas_extension_object),
        [UAS_TYPE_DATA_VALUE] = sizeof(uas_data_value),
        [UAS_TYPE_VARIANT] = sizeof(uas_variant),
        [UAS_TYPE_DIAGNOSTIC_INFO] = sizeof(uas_diagnostic_info),
    };
    if (field->structure)
        return field->structure->size;
    return sizes[field->built_in] ? sizes[field->built_in] : uas_type_size(field->built_in);
}

static void decode_structure(decoding *state, const codec_type *type, char *value);

/* The most frequent types are spared the way through a uas_scalar, here and in encoding. */
static void decode_element(decoding *state, const codec_field *field, void *element)
{
    if (field->structure) {
        decode_structure(state, field->structure, element);
    } else if (field->built_in == UAS_TYPE_UINT32) {
        *(uint32_t *)element = uas_decode_uint32(state->in);
    } else if (field->built_in == UAS_TYPE_STRING) {
        *(uas_string *)element = uas_decode_string(state->in);
    } else if (field->built_in == UAS_TYPE_NODE_ID) {
        uas_decode_node_id(state->in, element);
    } else {
        uas_scalar scalar;
        uas_decode_scalar(state->in, field->built_in, &scalar);
        memcpy(element, &scalar.as, element_size(field));
    }
}

static void decode_array(decoding *state, const codec_field *field, char *value)
{
    size_t size = element_size(field);
    size_t least = field->structure ? field->structure->least_wire_size : 1;
    uint32_t count = uas_decode_length(state->in, least);
    char *elements = NULL;
    if (count * size > state->allowance) {
        uas_decoder_fail(state->in, UAS_BAD_ENCODING_LIMITS_EXCEEDED, "too many array elements");
    } else if (count > 0) {
        state->allowance -= count * size;
        elements = uas_arena_alloc(state->arena, count * size);
        if (!elements)
            uas_decoder_fail(state->in, UAS_BAD_OUT_OF_MEMORY, "no memory for an array");
    }
    uint32_t done = 0;
    for (; elements && done < count && state->in->status == UAS_GOOD; done++)
        decode_element(state, field, elements + done * size);
    memcpy(value + field->offset, &elements, sizeof elements);
    memcpy(value + field->count_offset, &done, sizeof done);
}

static void decode_structure(decoding *state, const codec_type *type, char *value)
{
    for (uint32_t i = 0; i < type->field_count; i++) {
        const codec_field *field = &type->fields[i];
        if (field->count_offset)
            decode_array(state, field, value);
        else
            decode_element(state, field, value + field->offset);
    }
}

uas_decoder codec_decoder(uas_string bytes)
{
    uas_decoder in = uas_decoder_of(bytes.data, bytes.length);
    in.max_array_length = MAX_ARRAY_LENGTH;
    return in;
}

void codec_decode(uas_decoder *in, const codec_type *type, uas_arena *arena, void *value)
{
    decoding state = {in, arena, MAX_DECODED_SIZE};
    decode_structure(&state, type, value);
}

static inline void encode_element(uas_encoder *out, const codec_field *field, const void *element)
{
    if (field->built_in == UAS_TYPE_UINT32) {
        uas_encode_bytes(out, element, sizeof(uint32_t));
    } else if (field->structure) {
        codec_encode(out, field->structure, element);
    } else if (field->built_in == UAS_TYPE_STRING) {
        uas_encode_string(out, *(const uas_string *)element);
    } else if (uas_type_size(field->built_in)) {
        uas_encode_bytes(out, element, uas_type_size(field->built_in));
    } else {
        uas_scalar scalar = {.type = field->built_in};
        memcpy(&scalar.as, element, element_size(field));
        uas_encode_scalar(out, &scalar);
    }
}

void codec_encode(uas_encoder *out, const codec_type *type, const void *value)
{
    for (uint32_t i = 0; i < type->field_count; i++) {
        const codec_field *field = &type->fields[i];
        const char *elements = (const char *)value + field->offset;
        if (!field->count_offset) {
            encode_element(out, field, elements);
            continue;
        }
        uint32_t count = 0;
        memcpy(&elements, (const char *)value + field->offset, sizeof elements);
        memcpy(&count, (const char *)value + field->count_offset, sizeof count);
        uas_encode_uint32(out, count);
        for (uint32_t j = 0; j < count; j++)
            encode_element(out, field, elements + j * element_size(field));
    }
}

void codec_encode_type_id(uas_encoder *out, const codec_type *type)
{
    uas_node_id id = uas_numeric_id(0, type->encoding);
    uas_encode_node_id(out, &id);
}

size_t codec_begin_object(uas_encoder *out, const codec_type *type)
{
    uas_node_id encoding = uas_numeric_id(0, type->encoding);
    return uas_encode_body_begin(out, &encoding);
}

void codec_encode_object(uas_encoder *out, const codec_type *type, const void *value)
{
    size_t begun = codec_begin_object(out, type);
    codec_encode(out, type, value);
    uas_encode_body_end(out, begun);
}

bool codec_holds(const uas_extension_object *object, const codec_type *type)
{
    return object->encoding == UAS_BODY_BINARY && uas_node_id_is(&object->type_id, type->encoding);
}

uas_status codec_unwrap(const uas_extension_object *object, const codec_type *type,
                        uas_arena *arena, void *value)
{
    if (!codec_holds(object, type))
        return UAS_BAD_TYPE_MISMATCH;
    uas_decoder in = codec_decoder(object->body);
    codec_decode(&in, type, arena, value);
    return in.status;
}

uas_status codec_wrap(const codec_type *type, const void *value, uas_arena *arena,
                      uas_extension_object *object)
{
    uas_encoder out = {0};
    codec_encode(&out, type, value);
    *object = (uas_extension_object){uas_numeric_id(0, type->encoding), UAS_BODY_BINARY,
                                     codec_bytes(&out)};
    uas_status status = out.status ? out.status : uas_arena_keep_string(arena, &object->body);
    uas_encoder_free(&out);
    if (status != UAS_GOOD)
        *object = (uas_extension_object){0};
    return status;
}
