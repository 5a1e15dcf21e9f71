/* Ids, names and values as short texts for people. Namespaces are shown by index, as NODE arguments
 * take them. */
#include <inttypes.h>
#include <time.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

static uas_string contents(const uas_encoder *out)
{
    return (uas_string){(const char *)out->data, out->size};
}

const char *cli_show_text(uas_arena *arena, uas_string text)
{
    char buffer[256];
    uas_encoder escaped = uas_encoder_over(buffer, sizeof buffer);
    escaped.limit = INT32_MAX;
    uas_print_escaped(&escaped, text);
    const char *safe = uas_encoder_text(&escaped);
    char *kept = memcpy(cli_allocate(arena, strlen(safe) + 1, 1), safe, strlen(safe));
    uas_encoder_free(&escaped);
    return kept;
}

/* Shows what was printed to `out`, and frees that. */
static const char *show_printed(uas_arena *arena, uas_encoder *out)
{
    const char *text = cli_show_text(arena, contents(out));
    uas_encoder_free(out);
    return text;
}

const char *cli_show_expanded_id(uas_arena *arena, const uas_expanded_node_id *id)
{
    uas_encoder out = {0};
    uas_print_expanded_node_id(&out, NULL, id);
    return show_printed(arena, &out);
}

const char *cli_show_id(uas_arena *arena, const uas_node_id *id)
{
    return cli_show_expanded_id(arena, &(uas_expanded_node_id){.id = *id});
}

const char *cli_show_name(uas_arena *arena, uas_qualified_name name, uint16_t home)
{
    const char *text = cli_show_text(arena, name.name);
    return name.namespace_index == home ? text
                                        : cli_format(arena, "%u:%s", name.namespace_index, text);
}

const char *cli_show_node(uas_arena *arena, const uas_snapshot *snapshot, uas_handle node,
                          uint16_t home)
{
    uas_node_info info;
    if (!node)
        return "";
    if (uas_read_node(snapshot, node, &info) == UAS_GOOD)
        return cli_show_name(arena, info.browse_name, home);
    uas_node_id id = uas_node_id_of(snapshot, node);
    return cli_show_id(arena, &id);
}

const char *cli_show_node_by_id(uas_arena *arena, const uas_snapshot *snapshot,
                                const uas_node_id *id, uint16_t home)
{
    uas_handle node = 0;
    if (uas_find(snapshot, id, &node) != UAS_GOOD)
        return cli_show_id(arena, id);
    return cli_show_node(arena, snapshot, node, home);
}

/* How many children of `parent` have that name in any namespace, counting up to two. */
static size_t namesakes(const uas_snapshot *snapshot, uas_handle parent, uas_qualified_name name)
{
    uas_path_step step = {.name = name, .any_namespace = true};
    uas_handle found[2];
    size_t count = 0;
    return uas_translate(snapshot, parent, &step, 1, found, 2, &count) == UAS_GOOD ? count : 0;
}

/* The node's owner if that has it as a child, and else the first node that has. */
static uas_handle parent_of(const uas_snapshot *snapshot, uas_handle node,
                            const uas_node_info *info)
{
    if (info->model_parent && uas_child(snapshot, info->model_parent, info->browse_name) == node)
        return info->model_parent;
    cli_browser parents;
    cli_browser_start(&parents, snapshot, node,
                      cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_INVERSE));
    const uas_reference *first = cli_browser_next(&parents);
    return first ? first->target : 0;
}

uas_string cli_path_of(uas_arena *arena, const uas_snapshot *snapshot, uas_handle node)
{
    struct {
        uas_qualified_name name;
        bool needs_index;
    } steps[UAS_MAX_PATH_STEPS];
    size_t count = 0;
    for (uas_handle root = uas_standard_node(snapshot, UAS_ID_RootFolder); node != root; count++) {
        uas_node_info info;
        if (count == UAS_MAX_PATH_STEPS || uas_read_node(snapshot, node, &info) != UAS_GOOD)
            return uas_str(NULL);
        node = parent_of(snapshot, node, &info);
        steps[count].name = info.browse_name;
        steps[count].needs_index = node && namesakes(snapshot, node, info.browse_name) > 1;
    }
    if (count == 0)
        return uas_str("/");
    uas_encoder out = {0};
    while (count-- > 0) {
        uas_encode_byte(&out, '/');
        uas_print_path_step(&out, &steps[count].name, steps[count].needs_index);
    }
    uas_string path = contents(&out);
    if (out.status != UAS_GOOD || uas_arena_keep_string(arena, &path) != UAS_GOOD)
        path = uas_str(NULL);
    uas_encoder_free(&out);
    return path;
}

const char *cli_show_value(uas_arena *arena, const uas_snapshot *snapshot,
                           const uas_node_id *data_type, const uas_data_value *value,
                           size_t longest)
{
    uas_encoder out = {0};
    uas_print_value(&out, snapshot, data_type, &value->value);
    if (out.size > longest) {
        while (longest > 0 && (out.data[longest] & 0xC0) == 0x80)
            longest--;
        uas_encoder_rewind(&out, longest);
        uas_print(&out, "...");
    }
    if (value->status != UAS_GOOD)
        uas_print(&out, " (%s)", uas_status_name(value->status));
    return show_printed(arena, &out);
}

const char *cli_show_data_type(uas_arena *arena, const uas_snapshot *snapshot,
                               const uas_node_id *data_type, int32_t value_rank,
                               const uas_variant *dimensions, uint16_t home)
{
    uas_encoder out = {0};
    uas_print(&out, "%s", cli_show_node_by_id(arena, snapshot, data_type, home));
    if (value_rank == UAS_RANK_ANY)
        uas_print(&out, "{Any}");
    if (value_rank == UAS_RANK_SCALAR_OR_ARRAY)
        uas_print(&out, "{ScalarOrOneDimension}");
    if (value_rank == UAS_RANK_ONE_OR_MORE)
        uas_print(&out, "{OneOrMoreDimensions}");
    uas_elements lengths = uas_elements_of(dimensions);
    for (int32_t i = 0; i < value_rank && i < UAS_MAX_DIMENSIONS; i++) {
        uas_scalar length;
        if (uas_elements_next(&lengths, &length) && length.as.uint32 > 0)
            uas_print(&out, "[%" PRIu32 "]", length.as.uint32);
        else
            uas_print(&out, "[]");
    }
    return show_printed(arena, &out);
}

const char *cli_show_verbs(uas_arena *arena, uint32_t verbs)
{
    static const char *const names[] = {"NodeAdded",        "NodeDeleted",     "ReferenceAdded",
                                        "ReferenceDeleted", "DataTypeChanged", "AttributeSet",
                                        "ValueSet"};
    const char *text = "";
    for (size_t bit = 0; bit < sizeof names / sizeof *names; bit++)
        if (verbs & (1U << bit))
            text = cli_format(arena, "%s%s%s", text, *text ? "|" : "", names[bit]);
    return text;
}

cli_short_text cli_clock_text(uas_date_time time)
{
    const int64_t ticks_per_ms = 10000;
    const int64_t seconds_before_1970 = 11644473600;
    int64_t milliseconds = (time > 0 ? time : 0) / ticks_per_ms;
    time_t seconds = milliseconds / 1000 - seconds_before_1970;
    struct tm local = {0};
    localtime_r(&seconds, &local);
    cli_short_text result;
    size_t length = strftime(result.text, sizeof result.text, "%T", &local);
    snprintf(result.text + length, sizeof result.text - length, ".%03d",
             (int)(milliseconds % 1000));
    return result;
}

int cli_print_value(const uas_snapshot *snapshot, const uas_node_id *data_type,
                    const uas_variant *value)
{
    uas_encoder out = {0};
    uas_print_value(&out, snapshot, data_type, value);
    int code = cli_check(out.status);
    const char *text = (const char *)out.data;
    for (size_t start = 0, at = 0; code == CLI_OK && at <= out.size; at++) {
        if (at < out.size && text[at] != '\n' && text[at] != '\t')
            continue;
        if (at > start)
            cli_print_text(stdout, (uas_string){text + start, at - start});
        putchar(at < out.size ? text[at] : '\n');
        start = at + 1;
    }
    uas_encoder_free(&out);
    return code;
}
