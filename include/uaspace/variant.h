/* Building Variants and taking them apart.
 *
 * The inline constructors make views and copy nothing. A call that takes an arena puts its result
 * there, and can fail with UAS_BAD_OUT_OF_MEMORY. Nothing here blocks or needs a space. */
#ifndef UASPACE_VARIANT_H
#define UASPACE_VARIANT_H

#include <uaspace/arena.h>

UAS_BEGIN_DECLS

/** The most dimensions of a matrix. */
#define UAS_MAX_DIMENSIONS 32

/** How deep Variants, DataValues, DiagnosticInfos and structures may lie in one another. */
#define UAS_MAX_NESTING 100

/** The bits of uas_diagnostic_info.indexes. */
enum {
    UAS_DIAGNOSTIC_SYMBOLIC_ID = 1,
    UAS_DIAGNOSTIC_NAMESPACE_URI = 2,
    UAS_DIAGNOSTIC_LOCALIZED_TEXT = 4,
    UAS_DIAGNOSTIC_LOCALE = 8
};

typedef struct uas_diagnostic_info {
    uint32_t indexes; /**< which of the next four, all into a table of strings, are given */
    int32_t symbolic_id;
    int32_t namespace_uri;
    int32_t locale;
    int32_t localized_text;
    uas_status inner_status;
    uas_string additional_info;
    uas_string inner; /**< another DiagnosticInfo in UA Binary, or null */
} uas_diagnostic_info;

/** One decoded value of any built-in type: a scalar, or an element of an array. It is a view. */
typedef struct uas_scalar {
    uint32_t type; /**< a uas_type, which says which member holds the value */
    union {
        uas_data_value data_value;
        bool boolean;
        int8_t sbyte;
        uint8_t byte;
        int16_t int16;
        uint16_t uint16;
        int32_t int32;
        uint32_t uint32;
        int64_t int64;
        uint64_t uint64;
        float float32;
        double float64;
        uas_string string; /**< String, ByteString and XmlElement */
        uas_date_time date_time;
        uas_guid guid;
        uas_node_id node_id;
        uas_expanded_node_id expanded_node_id;
        uas_status status_code;
        uas_qualified_name qualified_name;
        uas_localized_text localized_text;
        uas_extension_object extension_object;
        uas_variant variant;
        uas_diagnostic_info diagnostic_info;
    } as;
} uas_scalar;

/** "Boolean", "SByte", ...; "Null" for 0 and "Unknown" past 25. The string is static. */
UAS_API const char *uas_type_name(unsigned type);

/** The built-in type of that name, in any case, or UAS_TYPE_NULL. */
UAS_API uas_type uas_type_by_name(uas_string name);

/** The bytes that each value of `type` takes, or 0 if that varies. */
static inline size_t uas_type_size(unsigned type)
{
    static const uint8_t sizes[] = {0, 1, 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 0, 8, 16, 0, 0, 0, 0, 4};
    return type < sizeof sizes ? sizes[type] : 0;
}

/** Whether `value` is whole in itself, and points to nothing. */
static inline bool uas_variant_is_inline(const uas_variant *value)
{
    return value->rank == 0 && uas_type_is_inline(value->type);
}

/* Views */

/** No value. */
static inline uas_variant uas_null(void)
{
    uas_variant value = {UAS_TYPE_NULL, 0, 0, {0}, 0};
    return value;
}

/* Scalars: uas_double(1.5), uas_int32(-1), uas_boolean(true), and so on. */
#define UAS_CONSTRUCTOR(name, c_type, member, built_in)                                            \
    static inline uas_variant uas_##name(c_type scalar)                                            \
    {                                                                                              \
        uas_variant value = {built_in, 0, 0, {0}, 0};                                              \
        memcpy(&value.as.member, &scalar, sizeof scalar);                                          \
        return value;                                                                              \
    }
UAS_CONSTRUCTOR(boolean, bool, boolean, UAS_TYPE_BOOLEAN)
UAS_CONSTRUCTOR(sbyte, int8_t, sbyte, UAS_TYPE_SBYTE)
UAS_CONSTRUCTOR(byte, uint8_t, byte, UAS_TYPE_BYTE)
UAS_CONSTRUCTOR(int16, int16_t, int16, UAS_TYPE_INT16)
UAS_CONSTRUCTOR(uint16, uint16_t, uint16, UAS_TYPE_UINT16)
UAS_CONSTRUCTOR(int32, int32_t, int32, UAS_TYPE_INT32)
UAS_CONSTRUCTOR(uint32, uint32_t, uint32, UAS_TYPE_UINT32)
UAS_CONSTRUCTOR(int64, int64_t, int64, UAS_TYPE_INT64)
UAS_CONSTRUCTOR(uint64, uint64_t, uint64, UAS_TYPE_UINT64)
UAS_CONSTRUCTOR(float, float, float32, UAS_TYPE_FLOAT)
UAS_CONSTRUCTOR(double, double, float64, UAS_TYPE_DOUBLE)
UAS_CONSTRUCTOR(time, uas_date_time, date_time, UAS_TYPE_DATE_TIME)
UAS_CONSTRUCTOR(status_code, uas_status, status_code, UAS_TYPE_STATUS_CODE)
#undef UAS_CONSTRUCTOR

/** A scalar String, ByteString or XmlElement that views `bytes`, or a scalar of another type that
 *  is not inline and views its UA Binary encoding. One of 2 GiB or more is not valid. */
static inline uas_variant uas_bytes(unsigned type, uas_string bytes)
{
    uas_variant value = {(uint8_t)type, 0, 0, {0}, 0};
    value.as.data = bytes.data;
    value.size = bytes.length > UINT32_MAX ? UINT32_MAX : (uint32_t)bytes.length;
    return value;
}

/** A String that views a C string. */
static inline uas_variant uas_text(const char *text)
{
    return uas_bytes(UAS_TYPE_STRING, uas_str(text));
}

/** An array that views a C array of Booleans, numbers, DateTimes, Guids or StatusCodes. */
static inline uas_variant uas_array(unsigned type, const void *elements, uint32_t count)
{
    uas_string bytes = {(const char *)elements, count * uas_type_size(type)};
    uas_variant value = uas_bytes(type, bytes);
    value.rank = 1;
    value.count = count;
    return value;
}

/* Building in an arena. The result keeps nothing of the arguments. */

/** A scalar. A Variant holds no Variant directly, so one of those gives a copy of what it holds. */
UAS_API uas_status uas_variant_from_scalar(const uas_scalar *scalar, uas_arena *arena,
                                           uas_variant *value);

/** A scalar from the C type that stands for `type`: a uas_node_id, a uas_localized_text, ... */
UAS_API uas_status uas_variant_make(unsigned type, const void *element, uas_arena *arena,
                                    uas_variant *value);

/** An array from a C array of the type that stands for `type`: uas_string, uas_node_id, ...
 *  @retval UAS_BAD_ENCODING_LIMITS_EXCEEDED  it would take 2 GiB or more */
UAS_API uas_status uas_variant_make_array(unsigned type, const void *elements, size_t count,
                                          uas_arena *arena, uas_variant *value);

/** A matrix of the elements of `array`, in which the last index varies fastest.
 *  @retval UAS_BAD_INVALID_ARGUMENT  the dimensions do not multiply to the number of elements */
UAS_API uas_status uas_variant_reshape(const uas_variant *array, const uint32_t *dimensions,
                                       size_t rank, uas_arena *arena, uas_variant *matrix);

/* Taking apart */

/** Checks that sizes, counts and dimensions agree and that every encoding is well formed. Takes
 *  constant time for the types of a fixed size. The calls below expect a value that passes.
 *  @retval UAS_BAD_DECODING_ERROR, UAS_BAD_ENCODING_LIMITS_EXCEEDED */
UAS_API uas_status uas_variant_validate(const uas_variant *value);

/** The bytes at `as.data`, a matrix's dimensions included; 0 for an inline value. */
UAS_API size_t uas_variant_extent(const uas_variant *value);

/** The length of dimension `index`, from 0; `count` for an array, and 0 past the rank. */
UAS_API uint32_t uas_variant_dimension(const uas_variant *value, unsigned index);

/** Decodes a scalar of `type`. For anything else it gives false, and that type's null value. */
UAS_API bool uas_variant_get(const uas_variant *value, unsigned type, uas_scalar *scalar);

/** Gives a scalar number or Boolean as a double, or false for anything else. */
UAS_API bool uas_variant_to_double(const uas_variant *value, double *number);

/** A position among a Variant's elements. The fields are private. */
typedef struct uas_elements {
    uas_variant rest;
} uas_elements;

/** Starts at the first element. A scalar has one, and no value has none:
 *
 *      uas_scalar element;
 *      for (uas_elements all = uas_elements_of(&value); uas_elements_next(&all, &element);)
 */
static inline uas_elements uas_elements_of(const uas_variant *value)
{
    uas_elements elements = {*value};
    return elements;
}

/** Gives the next element, as a view into the Variant's bytes, or false at the end. */
UAS_API bool uas_elements_next(uas_elements *elements, uas_scalar *element);

/** Whether type, shape and elements are the same, however they were encoded. Floating-point
 *  numbers are compared bit by bit, so a NaN equals itself; a null string or array equals an empty
 *  one; the bodies of ExtensionObjects are compared as bytes. */
UAS_API bool uas_variant_equal(const uas_variant *a, const uas_variant *b);
UAS_API bool uas_scalar_equal(const uas_scalar *a, const uas_scalar *b);

/* IndexRanges (Part 4, NumericRange): "6", "5:7", or one of those for each dimension, as "1:2,0:1".
 * A String or ByteString counts as one more dimension, of characters or bytes. An empty range
 * stands for the whole value. */

/** The part of `value` in `range`, cut short where the value ends. It may be a view into `value`.
 *
 *  A String counts characters, and a ByteString bytes. In an array of those, one more dimension
 *  selects within each element: "0:1,1:2" of ["Pump","A"] is ["um",null].
 *  @retval UAS_BAD_INDEX_RANGE_INVALID  the range is malformed
 *  @retval UAS_BAD_INDEX_RANGE_NO_DATA  the value has nothing there */
UAS_API uas_status uas_variant_slice(const uas_variant *value, uas_string range, uas_arena *arena,
                                     uas_variant *part);

/** `value` with `part` in place of what it has in `range`.
 *  @retval UAS_BAD_INDEX_RANGE_INVALID        the range is malformed
 *  @retval UAS_BAD_INDEX_RANGE_NO_DATA        the range goes past the end of the value
 *  @retval UAS_BAD_INDEX_RANGE_DATA_MISMATCH  `part` does not have the shape of the range
 *  @retval UAS_BAD_TYPE_MISMATCH              `part` is of another type */
UAS_API uas_status uas_variant_splice(const uas_variant *value, uas_string range,
                                      const uas_variant *part, uas_arena *arena,
                                      uas_variant *result);

UAS_END_DECLS
#endif
