/* The source of a snapshot, and the empty one that stands in where there is no snapshot. */
#include "engine/types/source.h"

#include <uaspace/variant.h>

#include "engine/types/layout.h"

static uas_status describe_none(const void *context, const uas_node_id *data_type, uas_arena *arena,
                                type_facts *facts)
{
    (void)context, (void)data_type, (void)arena, (void)facts;
    return UAS_BAD_DATA_TYPE_ID_UNKNOWN;
}

static bool no_encoding(const void *context, const uas_node_id *encoding, uas_node_id *data_type)
{
    (void)context, (void)encoding, (void)data_type;
    return false;
}

static type_source no_types(const uas_snapshot *snapshot)
{
    return (type_source){describe_none, no_encoding, snapshot};
}

static uas_status no_index(const uas_snapshot *snapshot, uas_string uri, uint16_t *index)
{
    (void)snapshot, (void)uri;
    *index = 0;
    return UAS_BAD_NOT_FOUND;
}

static uas_string no_uri(const uas_snapshot *snapshot, uint16_t index)
{
    (void)snapshot, (void)index;
    return uas_str(NULL);
}

static uas_variant no_servers(const uas_snapshot *snapshot)
{
    (void)snapshot;
    return uas_null();
}

const model_source *source_of(const uas_snapshot *snapshot)
{
    static const model_source empty = {no_types, no_index, no_uri, no_servers};
    return snapshot ? *(const model_source *const *)snapshot : &empty;
}

type_source snapshot_types(const uas_snapshot *snapshot)
{
    return source_of(snapshot)->types(snapshot);
}
