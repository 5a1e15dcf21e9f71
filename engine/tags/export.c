/* Writes imported tags as a list. Importing it into the same place changes nothing. */
#include <uaspace/node_ids.h>

#include "engine/tags/import.h"
#include "engine/tags/units.h"

enum {
    PIECE_SIZE = 1 << 16
};

typedef struct list_writer {
    const uas_snapshot *snapshot;
    uas_export_sink *sink;
    void *sink_context;
    uas_encoder out;
    uas_encoder cell;
    uas_encoder path;
    scratch memory;
    table seen;
} list_writer;

static uas_string contents(const uas_encoder *out)
{
    return (uas_string){(const char *)out->data, out->size};
}

static uas_variant property_of(const uas_snapshot *snapshot, uas_handle node, const char *name)
{
    uas_data_value value;
    const uas_handle property = uas_child(snapshot, node, uas_name(0, name));
    return property && !node_value(snapshot, property, &value) ? value.value : uas_null();
}

static void print_limit(uas_encoder *out, uas_variant range, bool is_high)
{
    uas_scalar scalar;
    double limits[2];
    const uas_extension_object *object = &scalar.as.extension_object;
    if (!uas_variant_get(&range, UAS_TYPE_EXTENSION_OBJECT, &scalar) ||
        object->body.length != sizeof limits)
        return;
    memcpy(limits, object->body.data, sizeof limits);
    print_real(out, limits[is_high], false);
}

static void print_cell(list_writer *writer, uas_handle node, column which)
{
    const uas_snapshot *snapshot = writer->snapshot;
    const shape *variable = node_shape(snapshot, node);
    uas_encoder *out = &writer->cell;
    uas_data_value value;
    uas_node_id id;
    switch (which) {
    case COLUMN_NAME:
        print_string(out, node_name(snapshot, node).name);
        break;
    case COLUMN_FOLDER:
        print_string(out, contents(&writer->path));
        break;
    case COLUMN_DATA_TYPE:
        print_data_type(out, snapshot, variable);
        break;
    case COLUMN_UNIT:
        value.value = property_of(snapshot, node, "EngineeringUnits");
        unit_print(out, &value.value);
        break;
    case COLUMN_LOW:
    case COLUMN_HIGH:
        print_limit(out, property_of(snapshot, node, "EURange"), which == COLUMN_HIGH);
        break;
    case COLUMN_DESCRIPTION:
        if (shape_has(variable, UAS_ATTR_DESCRIPTION) &&
            !uas_read_attribute(snapshot, node, UAS_ATTR_DESCRIPTION, NULL, &value))
            uas_print_value(out, snapshot, NULL, &value.value);
        break;
    case COLUMN_NODE_ID: /* namespace 1 is each space's own, whatever its URI */
        id = uas_node_id_of(snapshot, node);
        uas_print_node_id(out, id.namespace_index == 1 ? NULL : snapshot, &id);
        break;
    case COLUMN_ACCESS:
        print_text(out, shape_get(variable, UAS_ATTR_ACCESS_LEVEL).as.byte & UAS_ACCESS_WRITE
                            ? "RW"
                            : "R");
        break;
    case COLUMN_VALUE:
        id = shape_data_type(variable);
        if (!uas_read_handle(snapshot, node, &value) && value.value.type)
            uas_print_value(out, snapshot, &id, &value.value);
        break;
    default:
        print_text(out, shape_get(variable, UAS_ATTR_RETAINED).as.boolean ? "true" : "false");
    }
}

static uas_status flush(list_writer *writer)
{
    TRY(writer->out.status);
    TRY(writer->sink(writer->sink_context, (const char *)writer->out.data, writer->out.size));
    uas_encoder_rewind(&writer->out, 0);
    return UAS_GOOD;
}

/* The header for node 0. */
static uas_status write_row(list_writer *writer, uas_handle node)
{
    for (column which = 0; which < COLUMNS; which++) {
        uas_encoder_rewind(&writer->cell, 0);
        if (node)
            print_cell(writer, node, which);
        else
            print_text(&writer->cell, column_name(which));
        TRY(writer->cell.status);
        csv_print_cell(&writer->out, contents(&writer->cell));
        print_text(&writer->out, which + 1 < COLUMNS ? "," : "\r\n");
    }
    return writer->out.size < PIECE_SIZE ? UAS_GOOD : flush(writer);
}

static uas_status write_folder(list_writer *writer, uas_handle node, size_t depth)
{
    const uas_snapshot *snapshot = writer->snapshot;
    const uas_handle hierarchical = uas_standard_node(snapshot, UAS_ID_HierarchicalReferences);
    const uas_handle component = uas_standard_node(snapshot, UAS_ID_HasComponent);
    const size_t path_size = writer->path.size;
    for (reference_walk walk = walk_references(snapshot, node, component, UAS_FORWARD);
         walk_next(&walk);) {
        if (node_class_of(snapshot, walk.target) == UAS_CLASS_VARIABLE &&
            list_of(snapshot, walk.target) && node_model_parent(snapshot, walk.target) == node)
            TRY(write_row(writer, walk.target));
    }
    for (reference_walk walk = walk_references(snapshot, node, hierarchical, UAS_FORWARD);
         depth < DEEPEST_FOLDER && walk_next(&walk);) {
        if (node_class_of(snapshot, walk.target) != UAS_CLASS_OBJECT ||
            !table_mark(&writer->memory, &writer->seen, key_of(walk.target, 0)))
            continue;
        print_text(&writer->path, path_size ? "/" : "");
        print_folder_name(&writer->path, node_name(snapshot, walk.target).name);
        TRY(writer->path.status);
        TRY(write_folder(writer, walk.target, depth + 1));
        uas_encoder_rewind(&writer->path, path_size);
    }
    return scratch_status(&writer->memory);
}

static uas_status write_list(list_writer *writer, uas_handle top)
{
    print_text(&writer->out, "\uFEFF"); /* without it, Excel does not take a file for UTF-8 */
    table_mark(&writer->memory, &writer->seen, key_of(top, 0));
    TRY(write_row(writer, 0));
    TRY(write_folder(writer, top, 0));
    return flush(writer);
}

uas_status uas_export_tags(const uas_snapshot *snapshot, const char *at, uas_export_sink *sink,
                           void *sink_context)
{
    uas_handle top = 0;
    TRY(uas_resolve_node(snapshot, uas_str(at ? at : "/Objects"), &top));
    uas_arena arena = {0};
    list_writer writer = {snapshot, sink, sink_context, .memory.arena = &arena};
    const uas_status status = write_list(&writer, top);
    uas_encoder_free(&writer.out);
    uas_encoder_free(&writer.cell);
    uas_encoder_free(&writer.path);
    uas_arena_free(&arena);
    return status;
}
