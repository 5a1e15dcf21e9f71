/* Writing live values, from any number of threads and processes at once, without a commit.
 *
 * A write is checked against the Variable's DataType, ValueRank and ArrayDimensions; no value
 * (UAS_TYPE_NULL) fits any Variable. The value is copied. A zero `source_time` or `server_time`
 * stands for now. Each write is atomic alone: to change several values as one, use a batch.
 *
 * A writer waits only for one that is in the middle of writing the same Variable or, for a value
 * of more than eight bytes, of allocating. A write of a retained Variable is a commit, and so is
 * one that changes a semantic Property (events.h). To learn of writes, see recording.h.
 *
 * A field must keep to its MaxStringLength and ArrayDimensions. A DateString, TimeString or
 * DurationString must be in ISO 8601, a DecimalString or LocaleId well formed, and a
 * NormalizedString in Unicode's form C; an empty text passes, and so does the content of an XML
 * body. Where AllowNulls is false, no value needs a Bad status.
 *
 * An OptionSet structure without ValidBits replaces the whole value, as does one that a driver
 * publishes. A Variable's ValueAsText Property follows its value, by its own EnumValues,
 * EnumStrings, TrueState or FalseState, or else by its enumeration. Where those have no text, it
 * shows what was last written to it. */
#ifndef UASPACE_WRITE_H
#define UASPACE_WRITE_H

#include <uaspace/snapshot.h>

UAS_BEGIN_DECLS

/** The most bytes in one value. */
#define UAS_MAX_VALUE_SIZE (256U << 20)

/** Writes the Value of a Variable.
 *  @retval UAS_BAD_NODE_ID_UNKNOWN       there is no such node
 *  @retval UAS_BAD_ATTRIBUTE_ID_INVALID  the node has no Value
 *  @retval UAS_BAD_TYPE_MISMATCH         the value does not fit the Variable
 *  @retval UAS_BAD_NOT_WRITABLE          the attachment is read-only, or the space keeps this value
 *  @retval UAS_BAD_OUT_OF_MEMORY         the space is full
 *  @retval UAS_BAD_TIMEOUT               a stopped process is in the way; the message names it */
UAS_API uas_status uas_write(uas_space *space, const uas_node_id *id, const uas_data_value *value);

/** As uas_write(), by handle. */
UAS_API uas_status uas_write_handle(uas_space *space, uas_handle node, const uas_data_value *value);

/** Writes many Values, several times faster than one by one. Each succeeds or fails alone. Those of
 *  retained Variables are one commit, which comes after the others.
 *  @param results  receives each write's result; may be NULL
 *  @return the result of the last write that failed, or UAS_GOOD */
UAS_API uas_status uas_write_many(uas_space *space, const uas_node_id *ids,
                                  const uas_data_value *values, size_t count, uas_status *results);

/** As uas_write_many(), by handle: the fastest way to write. */
UAS_API uas_status uas_write_handles(uas_space *space, const uas_handle *nodes,
                                     const uas_data_value *values, size_t count,
                                     uas_status *results);

typedef struct uas_write_options {
    size_t struct_size;
    uas_string index_range;   /**< replace only this part, such as "2:4" or "0,1:2"; atomic too */
    const uas_caller *caller; /**< check this caller's permissions */
    bool no_wait; /**< give UAS_BAD_WOULD_BLOCK rather than wait for a commit, disk or driver */
} uas_write_options;

/** As uas_write_handle(), with options. Also:
 *  @retval UAS_BAD_INDEX_RANGE_INVALID  the range is malformed
 *  @retval UAS_BAD_INDEX_RANGE_NO_DATA  the range lies outside the current value
 *  @retval UAS_BAD_USER_ACCESS_DENIED   refused to the caller */
UAS_API uas_status uas_write_with(uas_space *space, uas_handle node, const uas_data_value *value,
                                  const uas_write_options *options);

/** As uas_write_handles(), with the same options for each write. */
UAS_API uas_status uas_write_handles_with(uas_space *space, const uas_handle *nodes,
                                          const uas_data_value *values, size_t count,
                                          const uas_write_options *options, uas_status *results);

UAS_END_DECLS
#endif
