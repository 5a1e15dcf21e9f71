/* Finding types by their names, in an index that an attachment keeps until a type changes. */
#ifndef ENGINE_MODEL_TYPE_NAMES_H
#define ENGINE_MODEL_TYPE_NAMES_H

#include <uaspace/browse.h>

/* Lists up to `capacity` types of the name in `wanted` and of one of `node_classes`. */
uas_status types_named(const uas_snapshot *snapshot, const uas_path_step *wanted,
                       uint32_t node_classes, uas_handle *types, size_t capacity, size_t *count);

void type_names_free(uas_space *space);

#endif
