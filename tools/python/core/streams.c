/* The operations on Events and on recorded writes. A wait that times out has an empty result. */
#include "tools/python/core/core.h"

#include <fcntl.h>

/* The library closes its own descriptor when it likes, so an event loop gets a copy to close. */
static uas_status put_copy_of(request *call, int descriptor)
{
    const int copy = fcntl(descriptor, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (copy < 0) {
        call->message = "this process can have no more file descriptors";
        return UAS_BAD_RESOURCE_UNAVAILABLE;
    }
    uas_encode_int32(&call->out, copy);
    return UAS_GOOD;
}

static uas_status subscribe(request *call)
{
    uas_subscribe_options options = {.struct_size = sizeof options};
    options.notifier = take_id(call);
    options.resume = uas_decode_boolean(&call->in);
    options.after = uas_decode_uint64(&call->in);
    TRY(call->in.status);
    uas_subscription *subscription;
    TRY(uas_subscribe(call->space, &options, &subscription));
    call->made = subscription;
    return UAS_GOOD;
}

static uas_status next_event(request *call)
{
    const uas_event *event;
    const uas_status status =
        uas_subscription_next(call->target, uas_decode_uint16(&call->in), &event);
    if (status)
        return status == UAS_BAD_TIMEOUT ? UAS_GOOD : status;
    uas_encode_node_id(&call->out, &event->type);
    uas_encode_node_id(&call->out, &event->source);
    uas_encode_uint64(&call->out, event->commit);
    uas_encode_boolean(&call->out, event->overrun);
    for (size_t i = 0; i < event->field_count; i++) {
        const uas_event_field *field = &event->fields[i];
        uas_encode_uint32(&call->out, (uint32_t)field->path_length);
        for (size_t step = 0; step < field->path_length; step++)
            uas_encode_string(&call->out, field->path[step].name);
        uas_encode_variant(&call->out, &field->value);
    }
    return UAS_GOOD;
}

static uas_status event_descriptor(request *call)
{
    int descriptor;
    TRY(uas_subscription_descriptor(call->target, &descriptor));
    return put_copy_of(call, descriptor);
}

static uas_status raise_event(request *call)
{
    uas_new_event event = {.struct_size = sizeof event};
    event.type = take_id(call);
    event.source = take_id(call);
    uas_decode_localized_text(&call->in, &event.message);
    event.time = uas_decode_int64(&call->in);
    event.severity = uas_decode_uint16(&call->in);
    uas_event_field *fields = take_array(call, sizeof *fields, &event.field_count);
    for (size_t i = 0; i < event.field_count; i++) {
        uas_qualified_name *path = take_array(call, sizeof *path, &fields[i].path_length);
        for (size_t step = 0; step < fields[i].path_length; step++)
            uas_decode_qualified_name(&call->in, &path[step]);
        fields[i].path = path;
        fields[i].value = take_variant(call);
    }
    event.fields = fields;
    TRY(call->in.status);
    uint8_t id[UAS_EVENT_ID_SIZE];
    TRY(uas_raise_event(call->space, &event, id));
    uas_encode_bytes(&call->out, id, sizeof id);
    return UAS_GOOD;
}

static uas_status open_recorder(request *call)
{
    uas_recorder *recorder;
    TRY(uas_recorder_open(call->space, &recorder));
    call->made = recorder;
    return UAS_GOOD;
}

static uas_status record(request *call)
{
    const bool is_added = uas_decode_boolean(&call->in);
    const uas_handle node = uas_decode_uint64(&call->in);
    TRY(call->in.status);
    if (is_added)
        return uas_recorder_add(call->target, node, NULL);
    uas_recorder_remove(call->target, node);
    return UAS_GOOD;
}

static uas_status next_writes(request *call)
{
    const uas_recorded_write *writes;
    size_t count;
    const uas_status status =
        uas_recorder_next(call->target, uas_decode_uint16(&call->in), &writes, &count);
    if (status)
        return status == UAS_BAD_TIMEOUT ? UAS_GOOD : status;
    for (size_t i = 0; i < count; i++) {
        uas_encode_uint64(&call->out, writes[i].node);
        uas_encode_boolean(&call->out, writes[i].overrun);
        uas_encode_data_value(&call->out, &writes[i].value);
    }
    return UAS_GOOD;
}

static uas_status write_descriptor(request *call)
{
    int descriptor;
    TRY(uas_recorder_descriptor(call->target, &descriptor));
    return put_copy_of(call, descriptor);
}

const operation stream_operations[] = {
    {"subscribe", subscribe, HELD_SPACE, .makes = HELD_SUBSCRIPTION},
    {"next_event", next_event, HELD_SUBSCRIPTION, .waits = true},
    {"event_descriptor", event_descriptor, .target = HELD_SUBSCRIPTION},
    {"raise_event", raise_event, HELD_SPACE, .waits = true},
    {"recorder", open_recorder, HELD_SPACE, .makes = HELD_RECORDER, .waits = true},
    {"record", record, HELD_RECORDER, .waits = true},
    {"next_writes", next_writes, HELD_RECORDER, .waits = true},
    {"write_descriptor", write_descriptor, .target = HELD_RECORDER},
    {0},
};
