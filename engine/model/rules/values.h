/* Questions about a Variable's stored value, which rules and stages share. */
#ifndef ENGINE_MODEL_RULES_VALUES_H
#define ENGINE_MODEL_RULES_VALUES_H

#include <uaspace/snapshot.h>

/* Checks the stored value against the Variable's DataType, ValueRank and ArrayDimensions, as a
 * write of it would be checked. */
uas_status stored_value_fits(const uas_snapshot *snapshot, uas_handle variable);

/* Whether the Variable has no value and no Bad status, although its AllowNulls is false. */
bool has_forbidden_null(const uas_snapshot *snapshot, uas_handle variable);

#endif
