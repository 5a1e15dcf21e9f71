#include "tests/tags/lists.h"

#include <inttypes.h>

#include <uaspace/text.h>

static void note_step(void *context, const uas_tag_step *step)
{
    static const char *const actions[] = {"", "add", "delete", "change"};
    outcome *made = context;
    if (step->action == UAS_LOAD_REFUSE)
        made->steps = test_format("%s%" PRIu64 " %s: %s\n", made->steps, step->row, step->column,
                                  step->detail);
    else
        made->steps = test_format("%s%s %s%s%s\n", made->steps, actions[step->action], step->path,
                                  *step->detail ? ": " : "", step->detail);
}

static void note_warning(void *context, const char *text)
{
    outcome *made = context;
    made->warnings = test_format("%s%s\n", made->warnings, text);
}

outcome import_bytes(uas_string csv, uas_import_options options)
{
    outcome made = {.result.struct_size = sizeof made.result, .steps = "", .warnings = ""};
    options.struct_size = sizeof options;
    options.context = &made;
    options.step = note_step;
    options.warning = note_warning;
    options.source = options.source ? options.source : "tags.csv";
    made.status = uas_import_tags(fixture.space, csv, &options, &made.result);
    return made;
}

outcome accepted(outcome made)
{
    cr_assert(made.status == UAS_GOOD, "%s\n%s", uas_last_error(), made.steps);
    return made;
}

static uas_status append(void *context, const char *bytes, size_t size)
{
    uas_encode_bytes(context, bytes, size);
    return UAS_GOOD;
}

static const char *text_of(uas_encoder *out)
{
    const char *text = test_format("%s", uas_encoder_text(out));
    uas_encoder_free(out);
    return text;
}

const char *exported(const char *at)
{
    uas_snapshot *snapshot;
    uas_encoder out = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_export_tags(snapshot, at, append, &out));
    uas_snapshot_end(snapshot);
    return text_of(&out);
}

const char *exported_rows(const char *at)
{
    uas_encoder out = {0};
    for (const char *next = strchr(exported(at), '\n') + 1; *next; next++)
        uas_encode_bytes(&out, next, *next != '\r');
    return text_of(&out);
}

uas_handle node_at(const char *path)
{
    uas_snapshot *snapshot;
    uas_handle node = 0;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uas_status status = uas_resolve_node(snapshot, uas_str(path), &node);
    uas_snapshot_end(snapshot);
    return status ? 0 : node;
}

const char *value_at(const char *path)
{
    uas_snapshot *snapshot;
    uas_data_value value;
    uas_encoder out = {0};
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_read_handle(snapshot, node_at(path), &value));
    uas_print_value(&out, snapshot, NULL, &value.value);
    uas_snapshot_end(snapshot);
    return text_of(&out);
}

const char *type_at(const char *path)
{
    uas_snapshot *snapshot;
    uas_node_info info;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    must(uas_read_node(snapshot, node_at(path), &info));
    must(uas_read_node(snapshot, info.type_definition, &info));
    const char *name =
        test_format("%.*s", (int)info.browse_name.name.length, info.browse_name.name.data);
    uas_snapshot_end(snapshot);
    return name;
}

uint64_t last_commit(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    const uint64_t commit = uas_snapshot_commit(snapshot);
    uas_snapshot_end(snapshot);
    return commit;
}
