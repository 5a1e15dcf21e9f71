/* What the text and binary forms ask of a snapshot. To this room a snapshot is only its first
 * member, which the store points to these functions. */
#ifndef ENGINE_TYPES_SOURCE_H
#define ENGINE_TYPES_SOURCE_H

#include <uaspace/snapshot.h>

typedef struct model_source {
    struct type_source (*types)(const uas_snapshot *snapshot);
    uas_status (*namespace_index)(const uas_snapshot *snapshot, uas_string uri, uint16_t *index);
    uas_string (*namespace_uri)(const uas_snapshot *snapshot, uint16_t index);
    uas_variant (*servers)(const uas_snapshot *snapshot);
} model_source;

/* For NULL, a source that knows no DataType, namespace or server. */
const model_source *source_of(const uas_snapshot *snapshot);

#endif
