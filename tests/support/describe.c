/* A space as text. It is read node by node and browsed, not dumped as for a checkpoint, so that the
 * two cannot share a mistake. Values are shown in UA Binary, which will never change. */
#include "tests/support/describe.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <xxhash.h>

#include <uaspace/uaspace.h>

#include "engine/store/containers.h"
#include "engine/store/query.h"
#include "tests/support/fixture.h"
#include "tests/support/scratch.h"

enum {
    LONGEST_SHOWN = 48
};

typedef struct describer {
    const uas_snapshot *snapshot;
    unsigned flags;
    FILE *out;
    uas_encoder scratch;
} describer;

static void show_bytes(describer *to, const void *bytes, size_t size)
{
    if (size > LONGEST_SHOWN)
        fprintf(to->out, "(%zu bytes, %016" PRIx64 ")", size, (uint64_t)XXH3_64bits(bytes, size));
    for (size_t i = 0; size <= LONGEST_SHOWN && i < size; i++)
        fprintf(to->out, "%02x", ((const uint8_t *)bytes)[i]);
}

static void show_variant(describer *to, const uas_variant *value)
{
    uas_encoder_rewind(&to->scratch, 0);
    uas_encode_variant(&to->scratch, value);
    show_bytes(to, to->scratch.data, to->scratch.size);
}

static void show_expanded(describer *to, const uas_expanded_node_id *id)
{
    uas_encoder_rewind(&to->scratch, 0);
    uas_print_expanded_node_id(&to->scratch, NULL, id);
    fprintf(to->out, " %s", uas_encoder_text(&to->scratch));
}

static void show_handle(describer *to, uas_handle node)
{
    show_expanded(to, &(uas_expanded_node_id){.id = uas_node_id_of(to->snapshot, node)});
}

static void show_references(describer *to, uas_handle node)
{
    const uas_browse_options both = {.struct_size = sizeof both, .direction = UAS_BOTH_DIRECTIONS};
    for (uas_cursor cursor = UAS_CURSOR_START; cursor != UAS_CURSOR_END;) {
        uas_reference references[64];
        size_t count = 0;
        must(uas_browse(to->snapshot, node, &both, &cursor, references, 64, &count));
        for (size_t i = 0; i < count; i++) {
            fputs(references[i].is_forward ? "  ->" : "  <-", to->out);
            show_handle(to, references[i].reference_type);
            show_expanded(to, &references[i].target_id);
            fputc('\n', to->out);
        }
    }
}

static void show_node(describer *to, uas_handle node)
{
    uas_node_info info;
    must(uas_read_node(to->snapshot, node, &info));
    fputs(uas_node_class_name(info.node_class), to->out);
    show_handle(to, node);
    fprintf(to->out, " %u:%.*s version %" PRIu64 " parent", info.browse_name.namespace_index,
            (int)info.browse_name.name.length, info.browse_name.name.data, info.version);
    show_handle(to, info.model_parent);
    fputs(" type", to->out);
    show_handle(to, info.type_definition ? info.type_definition : info.supertype);

    uas_attribute_value attributes[64];
    size_t count = shape_list(node_shape(to->snapshot, node), attributes);
    for (size_t i = 0; i < count; i++) {
        fprintf(to->out, " %s=", uas_attribute_by_id(attributes[i].attribute)->name);
        show_variant(to, &attributes[i].value);
    }
    uas_data_value value;
    if (node_value(to->snapshot, node, &value) == UAS_GOOD) {
        fprintf(to->out, "\n  value %08x ", value.status);
        show_variant(to, &value.value);
        if (to->flags & WITH_TIMES)
            fprintf(to->out, " %" PRId64 " %" PRId64, value.source_time, value.server_time);
    }
    fputc('\n', to->out);
    show_references(to, node);
}

static int compare_ids(const void *a, const void *b)
{
    return uas_node_id_compare(a, b);
}

static void show_nodes(describer *to)
{
    uas_node_id *ids = calloc(store_count(to->snapshot).nodes + 1, sizeof *ids);
    size_t count = 0;
    for (uas_handle node = 0; (node = uas_next_node(to->snapshot, node));) {
        ids[count] = uas_node_id_of(to->snapshot, node);
        count += ids[count].namespace_index || (to->flags & WITH_STANDARD);
    }
    qsort(ids, count, sizeof *ids, compare_ids);
    for (size_t i = 0; i < count; i++) {
        uas_handle node;
        must(uas_find(to->snapshot, &ids[i], &node));
        show_node(to, node);
    }
    free(ids);
}

static void show_tables(describer *to)
{
    const uas_variant tables[] = {uas_namespaces(to->snapshot), uas_servers(to->snapshot)};
    for (size_t i = 0; i < 2; i++) {
        uas_scalar uri;
        for (uas_elements all = uas_elements_of(&tables[i]); uas_elements_next(&all, &uri);)
            fprintf(to->out, "%s %.*s\n", i ? "server" : "namespace", (int)uri.as.string.length,
                    uri.as.string.data);
    }
    uas_string key, value;
    for (size_t i = 0; meta_entry(to->snapshot, i, &key, &value); i++) {
        if (meta_key_is_the_stores(key))
            continue;
        fprintf(to->out, "meta %.*s=", (int)key.length, key.data);
        show_bytes(to, value.data, value.length);
        fputc('\n', to->out);
    }
}

char *describe(uas_space *space, unsigned flags)
{
    char *text;
    size_t size;
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(space, &snapshot));
    describer to = {.snapshot = snapshot, .flags = flags, .out = open_memstream(&text, &size)};
    store_counts counts = store_count(snapshot);
    fprintf(to.out, "%" PRIu64 " nodes, %" PRIu64 " references\n", counts.nodes, counts.references);
    show_tables(&to);
    show_nodes(&to);
    fclose(to.out);
    uas_encoder_free(&to.scratch);
    uas_snapshot_end(snapshot);
    return text;
}

void assert_described(char *actual, const char *expected)
{
    size_t at = 0, node = 0;
    for (; actual[at] && actual[at] == expected[at]; at++)
        node = actual[at] == '\n' && actual[at + 1] != ' ' ? at + 1 : node;
    int shown = (int)(at - node) + 200;
    if (actual[at] != expected[at])
        test_abort("the space differs. It has:\n%.*s\nin place of:\n%.*s", shown, actual + node,
                   shown, expected + node);
    free(actual);
}
