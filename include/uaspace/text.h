/* Ids and values as people type and read them. Nothing here depends on the locale, or blocks.
 *
 * A parser takes the whole of its text, and fails with a message that quotes it. Its result may be
 * a view into the text or the arena. A printer appends to an encoder (binary.h), whose `status`
 * says whether that worked. Where `snapshot` is NULL, namespaces are known by index only and
 * DataTypes only if they are built in. */
#ifndef UASPACE_TEXT_H
#define UASPACE_TEXT_H

#include <uaspace/binary.h>
#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/* Ids and names */

/** Parses `i=85`, `ns=2;s=Pump`, `nsu=URI;g=GUID` or `b=BASE64` (Part 6, 5.1.12). In a URI, ';' is
 *  `%3B` and '%' is `%25`.
 *  @retval UAS_BAD_NODE_ID_INVALID  the text is not a NodeId
 *  @retval UAS_BAD_NODE_ID_UNKNOWN  the snapshot has no namespace of that URI */
UAS_API uas_status uas_parse_node_id(const uas_snapshot *snapshot, uas_string text,
                                     uas_arena *arena, uas_node_id *id);

/** As uas_parse_node_id(), with `svr=INDEX;` or `svu=URI;` allowed in front. A namespace URI stays
 *  a URI unless the node is local and the snapshot has that namespace. */
UAS_API uas_status uas_parse_expanded_node_id(const uas_snapshot *snapshot, uas_string text,
                                              uas_arena *arena, uas_expanded_node_id *id);

/** Parses `Name`, `2:Name` or `nsu=URI;Name`. A bare name is in `default_namespace`.
 *  @retval UAS_BAD_BROWSE_NAME_INVALID  there is no such namespace */
UAS_API uas_status uas_parse_qualified_name(const uas_snapshot *snapshot, uas_string text,
                                            uint16_t default_namespace, uas_arena *arena,
                                            uas_qualified_name *name);

/** These name a namespace or server by its URI if the snapshot has it, and else by its index. */
UAS_API void uas_print_node_id(uas_encoder *out, const uas_snapshot *snapshot,
                               const uas_node_id *id);
UAS_API void uas_print_expanded_node_id(uas_encoder *out, const uas_snapshot *snapshot,
                                        const uas_expanded_node_id *id);
UAS_API void uas_print_qualified_name(uas_encoder *out, const uas_snapshot *snapshot,
                                      const uas_qualified_name *name);

/* Finding nodes */

/** Finds the node that `text` names: a NodeId, or a browse path from the Root such as
 *  `/Objects/2:DeviceSet/Pump1`. A name without an index matches in any namespace, and `&` takes
 *  the next character literally, as in `/Objects/In&/Out`.
 *  @retval UAS_BAD_NODE_ID_INVALID   the text is neither
 *  @retval UAS_BAD_NODE_ID_UNKNOWN   there is no node of that NodeId
 *  @retval UAS_BAD_NO_MATCH          the path leads nowhere; the message says from which step on
 *  @retval UAS_BAD_TOO_MANY_MATCHES  it is ambiguous; the message lists the choices */
UAS_API uas_status uas_resolve_node(const uas_snapshot *snapshot, uas_string text,
                                    uas_handle *node);

/** As uas_resolve_node(), but for a type, which may also be given as `Name`, `2:Name` or
 *  `nsu=URI;Name`.
 *  @param node_classes  mask of the NodeClasses that will do; 0 for the four kinds of type
 *  @retval UAS_BAD_NODE_CLASS_INVALID  the node is of another NodeClass */
UAS_API uas_status uas_resolve_type(const uas_snapshot *snapshot, uas_string text,
                                    uint32_t node_classes, uas_handle *type);

/** Prints `name` as a step of a browse path, escaped, and without the `/`. */
UAS_API void uas_print_path_step(uas_encoder *out, const uas_qualified_name *name, bool with_index);

/* Values */

/** Parses one value of a built-in type: `true`, `-12`, `0x1F`, `1.5e3`, `NaN`, a DateTime in
 *  ISO 8601, a Guid, base64 for a ByteString, a StatusCode by name or number, an id or name as
 *  above, any text for a String or LocalizedText, and JSON for the last four types.
 *  @retval UAS_BAD_TYPE_MISMATCH  the text is no such value
 *  @retval UAS_BAD_OUT_OF_RANGE   the type cannot hold the number */
UAS_API uas_status uas_parse_scalar(const uas_snapshot *snapshot, unsigned type, uas_string text,
                                    uas_arena *arena, uas_scalar *value);

/** Prints what uas_parse_scalar() reads: a Float or Double in the fewest digits that read back the
 *  same, a DateTime in UTC, and of a LocalizedText only the text. */
UAS_API void uas_print_scalar(uas_encoder *out, const uas_snapshot *snapshot,
                              const uas_scalar *value);

/** Parses a value for a Variable or argument of that DataType and ValueRank: a scalar as above, an
 *  enumeration by name or number, a ByteString as `0xC0FFEE` too, and arrays, matrices and
 *  structures as JSON. Where the DataType is abstract or null, the text decides, or a prefix such
 *  as `UInt16:7`. The result is wholly in `arena`. Fails as uas_parse_scalar() and
 *  uas_json_parse_value() do.
 *
 *  The text decides for Boolean, for the first of Int32, Int64, UInt32, UInt64 and Double that
 *  holds the number, or else for String. An enumeration may also be `Running_0`, and the bits of
 *  an integer `Ready,Fault` or `Ready|Fault`. A Decimal keeps its digits as they are written.
 *  Inside JSON, a ByteString is only base64. */
UAS_API uas_status uas_parse_value(const uas_snapshot *snapshot, const uas_node_id *data_type,
                                   int32_t value_rank, uas_string text, uas_arena *arena,
                                   uas_variant *value);

/** Prints what uas_parse_value() reads, and `null` for no value. `data_type` may be NULL; it gives
 *  enumerations their names. A string is printed as it is: see uas_print_escaped(). */
UAS_API void uas_print_value(uas_encoder *out, const uas_snapshot *snapshot,
                             const uas_node_id *data_type, const uas_variant *value);

/* Users' text */

/** Whether `text` is well-formed UTF-8. */
UAS_API bool uas_is_utf8(uas_string text);

/** Prints `text` so that it can neither drive a terminal nor break a line: control characters,
 *  marks that reorder text and bytes that are not UTF-8 become `\n`, `\x1B` or `\u202E`. */
UAS_API void uas_print_escaped(uas_encoder *out, uas_string text);

/** Prints as printf() does. */
UAS_API void uas_print(uas_encoder *out, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

UAS_END_DECLS
#endif
