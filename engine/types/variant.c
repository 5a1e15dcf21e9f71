/* Building, checking and walking Variants, whose layout types.h describes. */
#include "engine/types/builtin.h"
#include "engine/types/error.h"

static uas_status check_type(unsigned type)
{
    if (type >= BUILTIN_COUNT)
        return fail(UAS_BAD_INVALID_ARGUMENT, "%u is not the number of a built-in type", type);
    return UAS_GOOD;
}

uas_status uas_variant_from_scalar(const uas_scalar *scalar, uas_arena *arena, uas_variant *value)
{
    unsigned type = scalar->type;
    TRY(check_type(type));
    uas_variant made = {.type = (uint8_t)type};
    if (uas_type_is_inline(type)) {
        memcpy(&made.as, &scalar->as, uas_type_size(type));
    } else if (type == UAS_TYPE_VARIANT || builtin_is_string(type)) {
        if (type != UAS_TYPE_VARIANT && scalar->as.string.length > INT32_MAX)
            return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a value takes 2 GiB or more");
        made = type == UAS_TYPE_VARIANT ? scalar->as.variant : uas_bytes(type, scalar->as.string);
        TRY(uas_arena_keep_variant(arena, &made));
    } else {
        uint8_t buffer[256];
        uas_encoder out = encoder_scratch(buffer, sizeof buffer);
        uas_string bytes;
        uas_encode_scalar(&out, scalar);
        TRY(encoder_finish(&out, arena, &bytes));
        made = uas_bytes(type, bytes);
    }
    *value = made;
    return UAS_GOOD;
}

uas_status uas_variant_make(unsigned type, const void *element, uas_arena *arena,
                            uas_variant *value)
{
    uas_scalar scalar = scalar_of(type, element);
    return uas_variant_from_scalar(&scalar, arena, value);
}

uas_status uas_variant_make_array(unsigned type, const void *elements, size_t count,
                                  uas_arena *arena, uas_variant *value)
{
    TRY(check_type(type));
    if (type == UAS_TYPE_NULL)
        return fail(UAS_BAD_INVALID_ARGUMENT, "an array needs the type of its elements");
    if (count > (size_t)INT32_MAX / builtins[type].min_size)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a value takes 2 GiB or more");
    if (uas_type_size(type)) {
        *value = uas_array(type, count ? elements : "", (uint32_t)count);
        return uas_arena_keep_variant(arena, value);
    }
    uint8_t buffer[512];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    for (size_t i = 0; i < count && out.status == UAS_GOOD; i++) {
        uas_scalar element = scalar_of(type, (const char *)elements + i * builtins[type].c_size);
        uas_encode_scalar(&out, &element);
    }
    return encoder_finish_array(&out, type, count, arena, value);
}

uas_status uas_variant_reshape(const uas_variant *array, const uint32_t *dimensions, size_t rank,
                               uas_arena *arena, uas_variant *matrix)
{
    if (array->rank == 0 || rank == 0 || rank > UAS_MAX_DIMENSIONS)
        return fail(UAS_BAD_INVALID_ARGUMENT, "a matrix is an array with 1 to %d dimensions",
                    UAS_MAX_DIMENSIONS);
    if (dimensions_product(dimensions, rank) != array->count)
        return fail(UAS_BAD_INVALID_ARGUMENT,
                    "the dimensions of a matrix do not multiply to its %u elements", array->count);
    uas_variant made = *array;
    made.rank = (uint8_t)rank;
    size_t extent = uas_variant_extent(&made);
    void *bytes = uas_arena_alloc(arena, extent);
    if (!bytes)
        return fail_no_memory();
    uas_encoder out = uas_encoder_over(bytes, extent);
    uas_encode_bytes(&out, array->as.data, array->size);
    if (rank > 1) {
        uas_encode_uint32(&out, (uint32_t)rank);
        uas_encode_bytes(&out, dimensions, rank * sizeof *dimensions);
    }
    made.as.data = bytes;
    *matrix = made;
    return UAS_GOOD;
}

size_t uas_variant_extent(const uas_variant *value)
{
    if (uas_variant_is_inline(value))
        return 0;
    return value->size + (value->rank > 1 ? (value->rank + 1U) * sizeof(int32_t) : 0);
}

/* Word 0 after a matrix's elements is its rank, and the dimensions follow. */
static const char *shape_word(const uas_variant *matrix, size_t index)
{
    return (const char *)matrix->as.data + matrix->size + index * sizeof(int32_t);
}

uint32_t uas_variant_dimension(const uas_variant *value, unsigned index)
{
    if (index >= value->rank)
        return 0;
    uint32_t length = value->count;
    if (value->rank > 1)
        memcpy(&length, shape_word(value, index + 1), sizeof length);
    return length;
}

static uas_status validate_shape(const uas_variant *matrix)
{
    if (matrix->rank > UAS_MAX_DIMENSIONS)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a matrix has more than %d dimensions",
                    UAS_MAX_DIMENSIONS);
    uint32_t rank = 0;
    if (matrix->as.data)
        memcpy(&rank, shape_word(matrix, 0), sizeof rank);
    if (rank != matrix->rank || dimensions_product(shape_word(matrix, 1), rank) != matrix->count)
        return fail(UAS_BAD_DECODING_ERROR,
                    "the dimensions of a matrix do not agree with its rank and its %u elements",
                    matrix->count);
    return UAS_GOOD;
}

uas_status uas_variant_validate(const uas_variant *value)
{
    unsigned type = value->type;
    if (uas_variant_is_inline(value))
        return UAS_GOOD;
    if (type == UAS_TYPE_NULL || type >= BUILTIN_COUNT)
        return fail(UAS_BAD_DECODING_ERROR, "%u is not the number of a built-in type", type);
    if (type == UAS_TYPE_VARIANT && value->rank == 0)
        return fail(UAS_BAD_DECODING_ERROR, "a Variant holds a Variant that is not in an array");
    if (value->size > INT32_MAX)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "a value takes 2 GiB or more");
    if (value->size && !value->as.data)
        return fail(UAS_BAD_DECODING_ERROR, "a value has a size but no data");
    if (value->rank == 0 && builtin_is_string(type))
        return UAS_GOOD;

    uint32_t count = value->rank ? value->count : 1;
    uas_decoder in = uas_decoder_of(value->as.data, value->size);
    in.depth = 1; /* this Variant */
    decode_elements(&in, type, count);
    if (in.status != UAS_GOOD)
        return fail(in.status, "the %u bytes of a value do not hold %u of %s: %s", value->size,
                    count, builtins[type].name, uas_last_error());
    if (uas_decoder_left(&in))
        return fail(UAS_BAD_DECODING_ERROR, "the %u bytes of a value hold more than %u of %s",
                    value->size, count, builtins[type].name);
    return value->rank > 1 ? validate_shape(value) : UAS_GOOD;
}

bool uas_variant_get(const uas_variant *value, unsigned type, uas_scalar *scalar)
{
    *scalar = scalar_null(type);
    if (value->type != type || value->rank != 0 || type == UAS_TYPE_NULL)
        return false;
    if (builtin_is_string(type)) {
        scalar->as.string = (uas_string){value->as.data, value->size};
        return true;
    }
    if (!uas_type_is_inline(type) && !value->as.data)
        return false;
    uas_decoder in = uas_type_is_inline(type) ? uas_decoder_of(&value->as, sizeof value->as)
                                              : uas_decoder_of(value->as.data, value->size);
    uas_decode_scalar(&in, type, scalar);
    return in.status == UAS_GOOD;
}

bool uas_variant_to_double(const uas_variant *value, double *number)
{
    uas_scalar scalar;
    if (value->type > UAS_TYPE_DOUBLE || !uas_variant_get(value, value->type, &scalar))
        return false;
    if (value->type == UAS_TYPE_DOUBLE)
        *number = scalar.as.float64;
    else if (value->type == UAS_TYPE_FLOAT)
        *number = scalar.as.float32;
    else if (value->type == UAS_TYPE_UINT64)
        *number = (double)scalar.as.uint64;
    else
        *number = (double)scalar_integer(&scalar);
    return true;
}

bool uas_elements_next(uas_elements *elements, uas_scalar *element)
{
    uas_variant *rest = &elements->rest;
    if (rest->rank == 0) {
        bool has_one = uas_variant_get(rest, rest->type, element);
        *rest = uas_null();
        return has_one;
    }
    if (rest->count == 0)
        return false;
    uas_decoder in = uas_decoder_of(rest->as.data, rest->size);
    uas_decode_scalar(&in, rest->type, element);
    rest->as.data = in.next;
    rest->size = (uint32_t)uas_decoder_left(&in);
    rest->count--;
    return in.status == UAS_GOOD;
}

static bool records_equal(const uas_scalar *a, const uas_scalar *b)
{
    const builtin *about = &builtins[a->type];
    for (size_t i = 0; i < about->member_count; i++) {
        const builtin_member *member = &about->members[i];
        uas_scalar of_a, of_b;
        bool in_a = member_get(a, member, &of_a);
        bool in_b = member_get(b, member, &of_b);
        if (in_a != in_b && member->type != UAS_TYPE_STRING)
            return false;
        if ((in_a || in_b) && !uas_scalar_equal(&of_a, &of_b))
            return false;
    }
    return true;
}

static bool expanded_ids_equal(uas_expanded_node_id a, uas_expanded_node_id b)
{
    if (a.server_index != b.server_index || !uas_string_equal(a.namespace_uri, b.namespace_uri))
        return false;
    if (a.namespace_uri.data)
        a.id.namespace_index = 0;
    if (b.namespace_uri.data)
        b.id.namespace_index = 0;
    return uas_node_id_equal(&a.id, &b.id);
}

bool uas_scalar_equal(const uas_scalar *a, const uas_scalar *b)
{
    if (a->type != b->type || a->type >= BUILTIN_COUNT)
        return false;
    switch (builtins[a->type].form) {
    case FORM_TEXT:
    case FORM_BYTES:
        return uas_string_equal(a->as.string, b->as.string);
    case FORM_NODE_ID:
        return uas_node_id_equal(&a->as.node_id, &b->as.node_id);
    case FORM_EXPANDED_NODE_ID:
        return expanded_ids_equal(a->as.expanded_node_id, b->as.expanded_node_id);
    case FORM_QUALIFIED_NAME:
        return a->as.qualified_name.namespace_index == b->as.qualified_name.namespace_index &&
               uas_string_equal(a->as.qualified_name.name, b->as.qualified_name.name);
    case FORM_RECORD:
        return records_equal(a, b);
    case FORM_EXTENSION_OBJECT: {
        const uas_extension_object *x = &a->as.extension_object, *y = &b->as.extension_object;
        return uas_node_id_equal(&x->type_id, &y->type_id) && x->encoding == y->encoding &&
               uas_string_equal(x->body, y->body);
    }
    case FORM_VARIANT:
        return uas_variant_equal(&a->as.variant, &b->as.variant);
    default:
        return memcmp((const char *)&a->as, (const char *)&b->as, uas_type_size(a->type)) == 0;
    }
}

bool uas_variant_equal(const uas_variant *a, const uas_variant *b)
{
    if (a->type != b->type || a->rank != b->rank)
        return false;
    for (unsigned i = 0; i < a->rank; i++) {
        if (uas_variant_dimension(a, i) != uas_variant_dimension(b, i))
            return false;
    }
    if (uas_variant_is_inline(a))
        return a->type == UAS_TYPE_BOOLEAN ? !a->as.byte == !b->as.byte
                                           : memcmp(&a->as, &b->as, uas_type_size(a->type)) == 0;
    if (uas_string_equal((uas_string){a->as.data, a->size}, (uas_string){b->as.data, b->size}))
        return true;
    /* Of the types of a fixed size, only Boolean has two encodings of one value. */
    if (uas_type_size(a->type) && a->type != UAS_TYPE_BOOLEAN)
        return false;
    uas_elements all_a = uas_elements_of(a), all_b = uas_elements_of(b);
    uas_scalar of_a, of_b;
    while (uas_elements_next(&all_a, &of_a)) {
        if (!uas_elements_next(&all_b, &of_b) || !uas_scalar_equal(&of_a, &of_b))
            return false;
    }
    return !uas_elements_next(&all_b, &of_b);
}
