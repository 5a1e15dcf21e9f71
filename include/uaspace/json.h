/* OPC UA JSON in its verbose form (Part 6, 5.4, edition 1.05), and a writer for JSON of any shape.
 *
 * The writer puts in commas and escapes, and its output is always UTF-8 that is safe to show on a
 * terminal: bytes that are not UTF-8 become U+FFFD. Errors are sticky, in `out.status`.
 *
 *     uas_json json = {.snapshot = snapshot};
 *     uas_json_begin_object(&json);
 *     uas_json_node_id(uas_json_key(&json, "NodeId"), &id);
 *     uas_json_end_object(&json);
 *     puts(uas_encoder_text(&json.out));
 *     uas_encoder_free(&json.out);
 *
 * To stream, send the `out.size` bytes at `out.data` at any point and rewind `out` to 0. */
#ifndef UASPACE_JSON_H
#define UASPACE_JSON_H

#include <uaspace/binary.h>
#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/** A zeroed writer is ready for use. After one whole value it is ready for the next. */
typedef struct uas_json {
    uas_encoder out;
    const uas_snapshot *snapshot; /**< gives namespace URIs and DataTypes; may be NULL */
    uint32_t indent;              /**< spaces a level; 0 writes one line */
    uint32_t depth;               /**< private */
    uint32_t position;            /**< private */
} uas_json;

/* Plain JSON */

/** These open and close an object or an array. */
UAS_API void uas_json_begin_object(uas_json *json);
UAS_API void uas_json_end_object(uas_json *json);
UAS_API void uas_json_begin_array(uas_json *json);
UAS_API void uas_json_end_array(uas_json *json);

/** These write the name of the next member, and return `json`. */
UAS_API uas_json *uas_json_key(uas_json *json, const char *key);
UAS_API uas_json *uas_json_key_string(uas_json *json, uas_string key);

/** These write null, and true or false. */
UAS_API void uas_json_null(uas_json *json);
UAS_API void uas_json_boolean(uas_json *json, bool value);

/** These write a number, as counters want. An Int64 or UInt64 *value* is written as a string. */
UAS_API void uas_json_int(uas_json *json, int64_t value);
UAS_API void uas_json_uint(uas_json *json, uint64_t value);

/** Writes a number, or the string "NaN", "Infinity" or "-Infinity". */
UAS_API void uas_json_double(uas_json *json, double value);

/** These write a string, or null for NULL. */
UAS_API void uas_json_string(uas_json *json, uas_string value);
UAS_API void uas_json_text(uas_json *json, const char *value);

/* OPC UA values. A structure that the snapshot cannot decode is written with a base64 `UaBody`. */

/** Each of these writes one value of the type in its name. */
UAS_API void uas_json_scalar(uas_json *json, const uas_scalar *value);
UAS_API void uas_json_node_id(uas_json *json, const uas_node_id *id);
UAS_API void uas_json_expanded_node_id(uas_json *json, const uas_expanded_node_id *id);
UAS_API void uas_json_qualified_name(uas_json *json, const uas_qualified_name *name);
UAS_API void uas_json_localized_text(uas_json *json, const uas_localized_text *text);
UAS_API void uas_json_date_time(uas_json *json, uas_date_time time);
UAS_API void uas_json_status(uas_json *json, uas_status status);

/** Writes `{"UaType": 11, "Value": 1.5}`, or null for no value. */
UAS_API void uas_json_variant(uas_json *json, const uas_variant *value);

/** Writes the members of the Variant, then `Status` and the timestamps unless they are zero. */
UAS_API void uas_json_data_value(uas_json *json, const uas_data_value *value);

/** Writes the bare value, as for a field of that DataType, which may be NULL: `1.5`, `[1, 2]`,
 *  `"Running_0"` for an enumeration, and `{"Array": [...], "Dimensions": [...]}` for a matrix. */
UAS_API void uas_json_value(uas_json *json, const uas_node_id *data_type, const uas_variant *value);

/* Parsing. Results are wholly in the arena. The compact form is read as well, and a matrix may be
 * written as nested arrays. A message says where in the text or in the value the fault lies.
 * A field that is left out is absent if it is optional, and null otherwise. Write a whole number
 * beyond the range of Int64 as a string. */

/** The longest JSON text that is parsed, in bytes. */
#define UAS_MAX_JSON_SIZE (64U << 20)

/** Parses a value of a built-in type; UAS_TYPE_VARIANT and UAS_TYPE_DATA_VALUE among them.
 *  @retval UAS_BAD_DECODING_ERROR            the text is not JSON
 *  @retval UAS_BAD_TYPE_MISMATCH             it is no such value
 *  @retval UAS_BAD_OUT_OF_RANGE              a number does not fit its type
 *  @retval UAS_BAD_DATA_TYPE_ID_UNKNOWN      the snapshot has no definition for a structure
 *  @retval UAS_BAD_ENCODING_LIMITS_EXCEEDED  it is too long, or nested too deep */
UAS_API uas_status uas_json_parse_scalar(const uas_snapshot *snapshot, unsigned type,
                                         uas_string text, uas_arena *arena, uas_scalar *value);

/** Parses a value for a Variable of that DataType and ValueRank: a bare one, or a whole Variant.
 *  `data_type` may be NULL for BaseDataType. Fails as uas_json_parse_scalar() does. */
UAS_API uas_status uas_json_parse_value(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                        int32_t value_rank, uas_string text, uas_arena *arena,
                                        uas_variant *value);

UAS_END_DECLS
#endif
