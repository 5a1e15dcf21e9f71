/* Checking a value against the definition of its DataType. */
#ifndef ENGINE_TYPES_DATATYPE_H
#define ENGINE_TYPES_DATATYPE_H

#include <uaspace/snapshot.h>

/* For a valid `value` whose built-in type and shape already suit `data_type`: checks that each
 * ExtensionObject is of that DataType or a subtype and that its body decodes (else
 * UAS_BAD_TYPE_MISMATCH), and that each value of an enumeration is defined (else
 * UAS_BAD_OUT_OF_RANGE). What the snapshot has no definition for passes. */
uas_status datatype_check_value(const uas_snapshot *snapshot, uas_handle data_type,
                                const uas_variant *value);

/* What a write of OptionSet structures leaves of `old` (option_set.c): only the ValidBits of each
 * element change, and are valid from then on. One without ValidBits replaces the old one. */
uas_status option_sets_merge(const uas_variant *old, const uas_variant *written, uas_arena *arena,
                             uas_variant *merged);

/* Refuses an OptionSet structure whose ValidBits are not as many as its bits. */
uas_status option_set_check(const uas_extension_object *object);

#endif
