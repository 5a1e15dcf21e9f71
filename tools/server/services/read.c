/* Read (Part 4, 5.11.2), the server's hot path. It goes from the request's bytes to the response's
 * in groups that stay in the cache: decode a group's NodeIds, read them all in one call so that
 * their cache misses overlap, and encode. Anything but a whole Value takes the general way. */
#include "tools/server/services/read.h"

#include <uaspace/node_ids.h>

#include "tools/server/services/diagnostic_nodes.h"
#include "tools/server/services/server_object.h"
#include "tools/server/services/services.h"
#include "tools/server/sessions/registered.h"

enum {
    GROUP_SIZE = 256
};

typedef enum route {
    BY_ID,
    BY_HANDLE,
    IN_GENERAL
} route;

typedef struct read_group {
    uint32_t count;
    uint32_t id_count;
    uint32_t handle_count;
    uint8_t routes[GROUP_SIZE];
    const uint8_t *starts[GROUP_SIZE]; /* of each ReadValueId in the request */
    uas_node_id ids[GROUP_SIZE];
    uas_handle handles[GROUP_SIZE];
    uas_data_value id_values[GROUP_SIZE];
    uas_data_value handle_values[GROUP_SIZE];
} read_group;

static uas_status check_encoding(const ua_read_value_id *wanted, const uas_variant *value)
{
    const uas_qualified_name *name = &wanted->data_encoding;
    if (name->name.length == 0)
        return UAS_GOOD;
    if (wanted->attribute_id != UAS_ATTR_VALUE ||
        (value->type != UAS_TYPE_EXTENSION_OBJECT && value->type != UAS_TYPE_NULL))
        return UAS_BAD_DATA_ENCODING_INVALID;
    bool is_binary =
        name->namespace_index == 0 && uas_string_equal(name->name, uas_str("Default Binary"));
    return is_binary ? UAS_GOOD : UAS_BAD_DATA_ENCODING_UNSUPPORTED;
}

bool lacks_null(const uas_snapshot *snapshot, uas_handle node)
{
    uas_node_info info;
    uas_handle data_type = 0;
    if (uas_read_node(snapshot, node, &info) != UAS_GOOD || info.node_class != UAS_CLASS_VARIABLE ||
        info.value_rank != UAS_RANK_SCALAR ||
        uas_find(snapshot, &info.data_type, &data_type) != UAS_GOOD)
        return false;
    uas_type type = uas_builtin_type_of(snapshot, data_type);
    return (type >= UAS_TYPE_BOOLEAN && type <= UAS_TYPE_DOUBLE) || type == UAS_TYPE_STATUS_CODE ||
           uas_is_subtype(snapshot, data_type, uas_standard_node(snapshot, UAS_ID_Number));
}

/* For each dimension a zero, which stands for any length (Part 3, 5.6.2). */
static uas_variant unknown_dimensions(int32_t value_rank)
{
    static const uint32_t zeros[UAS_MAX_DIMENSIONS];
    bool has_dimensions = value_rank > 0 && value_rank <= UAS_MAX_DIMENSIONS;
    return uas_array(UAS_TYPE_UINT32, zeros, has_dimensions ? (uint32_t)value_rank : 0);
}

/* Many clients read the optional Description and ArrayDimensions of every node that may have them,
 * and take a refusal for an error. They get an empty one. */
static uas_status read_stored(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute,
                              uas_arena *arena, uas_data_value *value)
{
    uas_status status = uas_read_attribute(snapshot, node, attribute, arena, value);
    if (status != UAS_BAD_ATTRIBUTE_ID_INVALID ||
        (attribute != UAS_ATTR_DESCRIPTION && attribute != UAS_ATTR_ARRAY_DIMENSIONS))
        return status;
    if (attribute == UAS_ATTR_ARRAY_DIMENSIONS) {
        CHECK(uas_read_attribute(snapshot, node, UAS_ATTR_VALUE_RANK, arena, value));
        *value = (uas_data_value){.value = unknown_dimensions(value->value.as.int32)};
        return UAS_GOOD;
    }
    *value = (uas_data_value){0};
    return uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &(uas_localized_text){0}, arena,
                            &value->value);
}

/* Makes of a whole value what `wanted` asks for. */
static inline uas_status shape_value(const uas_snapshot *snapshot, uas_handle node,
                                     const ua_read_value_id *wanted, uas_arena *arena,
                                     uas_data_value *value)
{
    if (wanted->attribute_id == UAS_ATTR_VALUE && value->value.type == UAS_TYPE_NULL &&
        !uas_is_bad(value->status) && lacks_null(snapshot, node))
        value->status = UAS_BAD_WAITING_FOR_INITIAL_DATA;
    CHECK(check_encoding(wanted, &value->value));
    if (wanted->index_range.length == 0)
        return UAS_GOOD;
    uas_variant whole = value->value;
    uas_status status = uas_variant_slice(&whole, wanted->index_range, arena, &value->value);
    /* That a value is Bad says more than that it has no such part. */
    return status == UAS_BAD_INDEX_RANGE_NO_DATA && uas_is_bad(value->status) ? UAS_GOOD : status;
}

static uas_status read_or_fail(const server *host, const uas_snapshot *snapshot, uas_handle node,
                               const ua_read_value_id *wanted, uas_arena *arena,
                               uas_data_value *value)
{
    if (!is_standard_attribute(wanted->attribute_id))
        return UAS_BAD_ATTRIBUTE_ID_INVALID;
    uas_handle like = node;
    if (!node)
        CHECK(diagnostic_node_read(host, snapshot, &wanted->node_id, wanted->attribute_id, arena,
                                   &like, value));
    if (like)
        CHECK(read_stored(snapshot, like, wanted->attribute_id, arena, value));
    if (wanted->attribute_id != UAS_ATTR_VALUE)
        value->source_time = value->server_time = 0;
    if (wanted->node_id.namespace_index == 0)
        CHECK(server_object_overlay(host, snapshot, node, wanted->attribute_id, arena, value));
    return shape_value(snapshot, node, wanted, arena, value);
}

uas_status read_attribute(const server *host, const uas_snapshot *snapshot, uas_handle node,
                          const ua_read_value_id *wanted, uas_arena *arena, uas_data_value *value)
{
    uas_status status = read_or_fail(host, snapshot, node, wanted, arena, value);
    if (uas_is_bad(status))
        *value = (uas_data_value){.status = status};
    return status;
}

uas_status read_recorded(const uas_snapshot *snapshot, uas_handle node,
                         const ua_read_value_id *wanted, const uas_data_value *recorded,
                         uas_arena *arena, uas_data_value *value)
{
    uas_status status = uas_read_attribute(snapshot, node, UAS_ATTR_VALUE, arena, value);
    *value = *recorded;
    if (!uas_is_bad(status))
        status = shape_value(snapshot, node, wanted, arena, value);
    if (uas_is_bad(status))
        *value = (uas_data_value){.status = status};
    return status;
}

/* What follows the NodeId when most clients ask for a whole Value: a null range and encoding. */
static const uint8_t WHOLE_VALUE[] = {
    UAS_ATTR_VALUE, 0, 0, 0, 255, 255, 255, 255, 0, 0, 255, 255, 255, 255};

/* Takes what follows the NodeId in a ReadValueId, and says whether it asks for a whole Value. */
static inline bool decode_is_whole_value(uas_decoder *in)
{
    if (uas_decoder_left(in) >= sizeof WHOLE_VALUE &&
        memcmp(in->next, WHOLE_VALUE, sizeof WHOLE_VALUE) == 0) {
        in->next += sizeof WHOLE_VALUE;
        return true;
    }
    uas_qualified_name encoding;
    uint32_t attribute = uas_decode_uint32(in);
    uas_string range = uas_decode_string(in);
    uas_decode_qualified_name(in, &encoding);
    return attribute == UAS_ATTR_VALUE && range.length == 0 && encoding.name.length == 0;
}

size_t read_peek_ids(uas_decoder *in, uas_node_id *ids, size_t most)
{
    uas_decode_double(in);
    uas_decode_uint32(in);
    size_t count = 0;
    for (uint32_t left = uas_decode_uint32(in); left > 0 && count < most; left--, count++) {
        uas_decode_node_id(in, &ids[count]);
        if (!decode_is_whole_value(in) || in->status != UAS_GOOD)
            break;
    }
    return count;
}

/* Decodes ReadValueIds for as long as they are of the most usual kind, the whole Value of a string
 * NodeId outside namespace 0, and gives how many that was. It checks the bounds once for each. */
static uint32_t decode_usual(uas_decoder *in, read_group *group)
{
    enum {
        STRING_FORM = 3,
        TEXT_OFFSET = 1 + 2 + 4,
        ALL_BUT_TEXT = TEXT_OFFSET + sizeof WHOLE_VALUE
    };
    const uint8_t *next = in->next;
    const uint8_t *const end = in->end;
    const uint32_t most = group->count;
    uint32_t count = 0;
    for (; count < most && end - next >= ALL_BUT_TEXT && next[0] == STRING_FORM; count++) {
        uint16_t index = 0;
        uint32_t length = 0;
        memcpy(&index, next + 1, sizeof index);
        memcpy(&length, next + 1 + sizeof index, sizeof length);
        const uint8_t *text = next + TEXT_OFFSET;
        if (index == 0 || length > (size_t)(end - next) - ALL_BUT_TEXT ||
            memcmp(text + length, WHOLE_VALUE, sizeof WHOLE_VALUE) != 0)
            break;
        group->starts[count] = next;
        group->routes[count] = BY_ID;
        group->ids[count] =
            (uas_node_id){index, UAS_KIND_STRING, {.string = {(const char *)text, length}}};
        next = text + length + sizeof WHOLE_VALUE;
    }
    in->next = next;
    return count;
}

static void decode_group(request *asked, read_group *group, route whole)
{
    uas_decoder *in = &asked->in;
    uint32_t ids = whole == BY_ID ? decode_usual(in, group) : 0;
    uint32_t handles = 0;
    for (uint32_t i = ids; i < group->count; i++) {
        uas_node_id *id = &group->ids[ids];
        group->starts[i] = in->next;
        uas_decode_node_id(in, id);
        route way = decode_is_whole_value(in) ? whole : IN_GENERAL;
        if (way == BY_ID && id->namespace_index == 0) {
            group->handles[handles] = registered_handle(asked->session, id);
            way = group->handles[handles] ? BY_HANDLE : IN_GENERAL;
        }
        ids += way == BY_ID;
        handles += way == BY_HANDLE;
        group->routes[i] = (uint8_t)way;
    }
    group->id_count = ids;
    group->handle_count = handles;
}

static void read_in_general(request *asked, const uint8_t *start, uas_arena *arena,
                            uas_data_value *value)
{
    uas_decoder in = uas_decoder_of(start, (size_t)(asked->in.end - start));
    ua_read_value_id wanted;
    uas_handle node = 0;
    codec_decode(&in, &ua_read_value_id_type, NULL, &wanted);
    uas_arena_reset(arena);
    uas_status status = request_is_out_of_time(asked)
                            ? UAS_BAD_TOO_MANY_OPERATIONS
                            : request_find_node(asked, &wanted.node_id, &node);
    if (status == UAS_GOOD ||
        (status == UAS_BAD_NODE_ID_UNKNOWN && wanted.node_id.kind == UAS_KIND_GUID))
        read_attribute(asked->server, asked->snapshot, status == UAS_GOOD ? node : 0, &wanted,
                       arena, value);
    else
        *value = (uas_data_value){.status = status};
}

/* Encodes values for as long as they are Good scalars of up to eight bytes, as present_value() and
 * uas_encode_data_value() would, and gives how many that was. It looks for room once for all. */
static uint32_t encode_usual(uas_encoder *out, const uas_data_value *values, uint32_t most,
                             uint32_t timestamps, uas_date_time now)
{
    enum {
        LONGEST = 1 + 1 + 8 + 8 + 8
    };
    if (out->room - out->size < (size_t)most * LONGEST)
        return 0;
    const uint8_t wanted = HAS_VALUE | (wants_server_time(timestamps) ? HAS_SERVER_TIME : 0);
    const size_t server_size = wants_server_time(timestamps) ? sizeof now : 0;
    const uas_date_time source_mask = wants_source_time(timestamps) ? -1 : 0;
    uint8_t *next = out->data + out->size;
    uint32_t count = 0;
    for (; count < most; count++) {
        const uas_data_value *value = &values[count];
        const uint8_t type = value->value.type;
        const size_t size = uas_type_size(type);
        if (value->status != UAS_GOOD || value->value.rank != 0 || size == 0 ||
            size > sizeof(uint64_t))
            break;
        const uint64_t bits = value->value.as.uint64;
        const uas_date_time source_time = value->source_time & source_mask;
        next[0] = wanted | (source_time ? HAS_SOURCE_TIME : 0);
        next[1] = type;
        memcpy(next + 2, &bits, sizeof bits);
        next += 2 + size;
        memcpy(next, &source_time, sizeof source_time);
        next += source_time ? sizeof source_time : 0;
        memcpy(next, &now, sizeof now);
        next += server_size;
    }
    out->size = (size_t)(next - out->data);
    return count;
}

static void answer_group(request *asked, read_group *group, uint32_t timestamps, uas_encoder *out)
{
    if (group->id_count > 0)
        uas_read_many(asked->snapshot, group->ids, group->id_count, group->id_values);
    if (group->handle_count > 0)
        uas_read_handles(asked->snapshot, group->handles, group->handle_count,
                         group->handle_values);
    uas_date_time now = uas_now();
    uas_data_value *by_id = group->id_values;
    uas_data_value *by_handle = group->handle_values;
    uint32_t done = 0;
    if (group->id_count == group->count || group->handle_count == group->count) {
        uas_data_value **all = group->id_count > 0 ? &by_id : &by_handle;
        done = encode_usual(out, *all, group->count, timestamps, now);
        *all += done;
    }
    if (done == group->count)
        return;

    char buffer[KIB];
    uas_arena arena;
    uas_arena_init(&arena, buffer, sizeof buffer);
    for (uint32_t i = done; i < group->count; i++) {
        uas_data_value general;
        uas_data_value *value = NULL;
        if (__builtin_expect(group->routes[i] == BY_ID, 1))
            value = by_id++;
        else if (group->routes[i] == BY_HANDLE)
            value = by_handle++;
        /* No value may mean a stale handle, or one that is worked out for the caller. */
        if (__builtin_expect(!value || value->value.type == UAS_TYPE_NULL, 0)) {
            value = &general;
            read_in_general(asked, group->starts[i], &arena, value);
            now = value->source_time > now ? uas_now() : now;
        }
        present_value(value, timestamps, now);
        uas_encode_data_value(out, value);
    }
    uas_arena_free(&arena);
}

uas_status service_read(request *asked)
{
    uas_decoder *in = &asked->in;
    double max_age = uas_decode_double(in);
    uint32_t timestamps = uas_decode_uint32(in);
    uint32_t count = uas_decode_length(in, ua_read_value_id_type.least_wire_size);
    CHECK(in->status);
    if (count == 0)
        return UAS_BAD_NOTHING_TO_DO;
    if (count > MAX_NODES_PER_READ)
        return UAS_BAD_TOO_MANY_OPERATIONS;
    if (!(max_age >= 0))
        return UAS_BAD_MAX_AGE_INVALID;
    if (timestamps > UA_TIMESTAMPS_TO_RETURN_NEITHER)
        return UAS_BAD_TIMESTAMPS_TO_RETURN_INVALID;

    uas_encoder *out = request_stream(asked);
    uas_encode_uint32(out, count);
    read_group group;
    for (uint32_t left = count; left > 0 && out->status == UAS_GOOD; left -= group.count) {
        group.count = left < GROUP_SIZE ? left : GROUP_SIZE;
        bool is_late = left < count && request_is_out_of_time(asked);
        decode_group(asked, &group, asked->holds_locks || is_late ? IN_GENERAL : BY_ID);
        CHECK(in->status);
        answer_group(asked, &group, timestamps, out);
    }
    uas_encode_uint32(out, 0); /* DiagnosticInfos */
    return UAS_GOOD;
}
