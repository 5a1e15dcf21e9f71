/* The operations on a space as a whole, and the write of one value of any type. */
#include "tools/python/core/core.h"

#include <stdio.h>

static uas_status create(request *call)
{
    uas_create_options options = {.struct_size = sizeof options};
    const char *name = take_text(call);
    options.max_size = uas_decode_uint64(&call->in);
    options.feed_size = uas_decode_uint64(&call->in);
    options.namespace_uri = take_optional_text(call);
    options.data_dir = take_optional_text(call);
    options.mode = uas_decode_uint32(&call->in);
    options.sync_interval_ms = uas_decode_uint32(&call->in);
    TRY(call->in.status);
    return uas_create(name, &options);
}

static uas_status attach(request *call)
{
    uas_attach_options options = {.struct_size = sizeof options};
    const char *name = take_text(call);
    options.label = take_optional_text(call);
    options.timeout_ms = uas_decode_uint32(&call->in);
    options.read_only = uas_decode_boolean(&call->in);
    TRY(call->in.status);
    uas_space *space;
    TRY(uas_attach(name, &options, &space));
    call->made = space;
    return UAS_GOOD;
}

static uas_status destroy(request *call)
{
    const char *name = take_text(call);
    TRY(call->in.status);
    return uas_destroy(name);
}

static void put_name(void *out, const char *name)
{
    put_text(out, name);
}

static uas_status list(request *call)
{
    return uas_list(put_name, &call->out);
}

static uas_status begin_snapshot(request *call)
{
    uas_snapshot *snapshot;
    TRY(uas_snapshot_begin(call->space, &snapshot));
    call->made = snapshot;
    return UAS_GOOD;
}

static uas_status checkpoint(request *call)
{
    uint64_t commit;
    TRY(uas_checkpoint(call->space, &commit));
    uas_encode_uint64(&call->out, commit);
    return UAS_GOOD;
}

static uas_status role_in_group(request *call)
{
    uas_encode_uint32(&call->out, uas_role_in_group(call->space));
    return UAS_GOOD;
}

static uas_status check_store(request *call)
{
    return uas_check_store(call->space);
}

static uas_status write_value(request *call)
{
    uas_write_options options = {.struct_size = sizeof options};
    uas_data_value value;
    options.no_wait = uas_decode_boolean(&call->in);
    const uas_handle node = uas_decode_uint64(&call->in);
    options.index_range = uas_decode_string(&call->in);
    uas_decode_data_value(&call->in, &value);
    TRY(call->in.status);
    return uas_write_with(call->space, node, &value, &options);
}

/* A load or an import reports a series of notes, each an action and two texts; 0 is a warning. */

static void put_note(uas_encoder *out, uint32_t action, const char *path, const char *detail)
{
    uas_encode_uint32(out, action);
    put_text(out, path);
    put_text(out, detail);
}

static void put_warning(void *out, const char *text)
{
    put_note(out, 0, "", text);
}

static void put_load_step(void *out, const uas_load_step *step)
{
    put_note(out, step->action, step->path, step->detail);
}

static void put_tag_step(void *out, const uas_tag_step *step)
{
    char cell[256];
    snprintf(cell, sizeof cell, "row %llu%s%s", (unsigned long long)step->row,
             *step->column ? ", " : "", step->column);
    put_note(out, step->action, step->action == UAS_LOAD_REFUSE ? cell : step->path, step->detail);
}

/* The notes count even after a failure, so the outcome is the last of them. */
static uas_status put_outcome(request *call, uas_status status, uint64_t commit)
{
    put_note(&call->out, UINT32_MAX, "", status ? uas_last_error() : "");
    uas_encode_uint32(&call->out, status);
    uas_encode_uint64(&call->out, commit);
    return UAS_GOOD;
}

static uas_status load(request *call)
{
    uas_load_options options = {.struct_size = sizeof options,
                                .context = &call->out,
                                .warning = put_warning,
                                .step = put_load_step};
    size_t count;
    const char *const *sources = take_texts(call, &count);
    options.search_path = take_optional_text(call);
    options.strict = uas_decode_boolean(&call->in);
    options.upgrade = uas_decode_boolean(&call->in);
    options.dry_run = uas_decode_boolean(&call->in);
    TRY(call->in.status);
    uint64_t commit = 0;
    const uas_status status = uas_load(call->space, sources, count, &options, &commit);
    return put_outcome(call, status, commit);
}

static uas_status import_tags(request *call)
{
    uas_import_options options = {.struct_size = sizeof options,
                                  .context = &call->out,
                                  .warning = put_warning,
                                  .step = put_tag_step};
    const uas_string csv = uas_decode_string(&call->in);
    options.at = take_optional_text(call);
    options.source = take_optional_text(call);
    options.encoding = take_optional_text(call);
    options.columns = take_texts(call, &options.column_count);
    options.decimal_mark = *take_text(call);
    options.prune = uas_decode_boolean(&call->in);
    options.dry_run = uas_decode_boolean(&call->in);
    options.own_units = uas_decode_boolean(&call->in);
    TRY(call->in.status);
    uas_import_result result = {.struct_size = sizeof result};
    const uas_status status = uas_import_tags(call->space, csv, &options, &result);
    return put_outcome(call, status, result.commit);
}

static uas_status put_bytes(void *context, const char *bytes, size_t size)
{
    uas_encoder *out = context;
    uas_encode_bytes(out, bytes, size);
    return out->status;
}

static uas_status export_nodeset(request *call)
{
    const uas_string uri = uas_decode_string(&call->in);
    TRY(call->in.status);
    return uas_export(call->snapshot, uri, NULL, put_bytes, &call->out);
}

const operation space_operations[] = {
    {"write", write_value, HELD_SPACE, .waits = true},
    {"snapshot", begin_snapshot, HELD_SPACE, .makes = HELD_SNAPSHOT},
    {"create", create, .waits = true},
    {"attach", attach, .makes = HELD_SPACE, .waits = true},
    {"destroy", destroy, .waits = true},
    {"list", list, .waits = true},
    {"checkpoint", checkpoint, HELD_SPACE, .waits = true},
    {"role_in_group", role_in_group, HELD_SPACE, .waits = false},
    {"check_store", check_store, HELD_SPACE, .waits = true},
    {"load", load, HELD_SPACE, .waits = true},
    {"import_tags", import_tags, HELD_SPACE, .waits = true},
    {"export", export_nodeset, HELD_READER, .waits = true},
    {0},
};
