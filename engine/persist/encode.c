/* Writing operations. decode.c mirrors each function here. */
#include <stdlib.h>

#include "engine/persist/codec.h"

void op_writer_restart(op_writer *writer, size_t room)
{
    uas_encoder_rewind(&writer->out, 0);
    uas_encode_space(&writer->out, room);
    map_clear(&writer->number_of_template);
    writer->last = (op_history){0};
    writer->has_parent = false;
}

void op_writer_free(op_writer *writer)
{
    uas_encoder_free(&writer->out);
    map_free(&writer->number_of_template);
    *writer = (op_writer){0};
}

static void write_number(uas_encoder *out, uint64_t number)
{
    for (; number > 0x7F; number >>= 7)
        uas_encode_byte(out, (uint8_t)(number | 0x80));
    uas_encode_byte(out, (uint8_t)number);
}

/* Small steps in either direction become small numbers. */
static void write_difference(uas_encoder *out, uint64_t *last, uint64_t number)
{
    uint64_t difference = number - *last;
    write_number(out, difference << 1 ^ -(difference >> 63));
    *last = number;
}

static void write_text(uas_encoder *out, const char *text, size_t length)
{
    write_number(out, length);
    uas_encode_bytes(out, text, length);
}

static void write_identifier(op_writer *writer, uas_string identifier)
{
    uas_string last = writer->last.identifier;
    size_t shared = 0;
    while (shared < LONGEST_SHARED_PREFIX && shared < last.length && shared < identifier.length &&
           last.data[shared] == identifier.data[shared])
        shared++;
    uas_encode_byte(&writer->out, (uint8_t)shared);
    write_text(&writer->out, shared ? identifier.data + shared : identifier.data,
               identifier.length - shared);
    writer->last.identifier = identifier;
}

static void write_id(op_writer *writer, const uas_node_id *id)
{
    uas_encode_byte(&writer->out, (uint8_t)id->kind);
    write_number(&writer->out, id->namespace_index);
    if (id->kind == UAS_KIND_NUMERIC)
        write_number(&writer->out, id->as.numeric);
    else if (id->kind == UAS_KIND_GUID)
        uas_encode_guid(&writer->out, id->as.guid);
    else
        write_identifier(writer, id->as.string);
}

static void write_value(op_writer *writer, const uas_data_value *value)
{
    uas_encode_variant(&writer->out, &value->value);
    write_number(&writer->out, value->status);
    write_difference(&writer->out, &writer->last.time, (uint64_t)value->source_time);
    write_difference(&writer->out, &writer->last.time, (uint64_t)value->server_time);
}

static void write_attribute(uas_encoder *out, const uas_attribute_value *attribute)
{
    uas_encode_byte(out, (uint8_t)attribute->attribute);
    uas_encode_variant(out, &attribute->value);
}

/* Templates are numbered from 0, and spelled out where their number first appears. */
static void write_template(op_writer *writer, const node_template *template)
{
    word_map *known = &writer->number_of_template;
    uint32_t number = map_get(known, (uintptr_t) template);
    write_number(&writer->out, number == NO_POSITION ? known->count : number);
    writer->last.template = template;
    if (number != NO_POSITION)
        return;
    if (map_put(known, (uintptr_t) template, (uint32_t)known->count))
        uas_encoder_fail(&writer->out, UAS_BAD_OUT_OF_MEMORY, "this process is out of memory");

    uas_attribute_value attributes[64];
    size_t count = shape_list(template->shape, attributes);
    uas_encode_byte(&writer->out, (uint8_t) template->shape->node_class);
    write_id(writer, &template->reference_type);
    write_id(writer, &template->type_definition);
    uas_encode_byte(&writer->out, (uint8_t)count);
    for (size_t i = 0; i < count; i++)
        write_attribute(&writer->out, &attributes[i]);
}

static bool ends_with(const uas_node_id *id, uas_string name)
{
    return id->kind == UAS_KIND_STRING && name.length && name.length <= id->as.string.length &&
           memcmp(id->as.string.data + id->as.string.length - name.length, name.data,
                  name.length) == 0;
}

static void write_node(op_writer *writer, const op *op)
{
    uas_encoder *out = &writer->out;
    const uas_node_id *parent = op->as.node.parent;
    uas_qualified_name name = op->as.node.name;
    bool names_template = op->as.node.template != writer->last.template;
    bool names_parent =
        parent && !(writer->has_parent && uas_node_id_equal(parent, &writer->parent));
    bool name_ends_id = ends_with(&op->id, name.name);
    uas_encode_byte(
        out,
        (uint8_t)((names_template ? NODE_NAMES_TEMPLATE : 0) | (parent ? NODE_HAS_PARENT : 0) |
                  (names_parent ? NODE_NAMES_PARENT : 0) | (name_ends_id ? NODE_NAME_ENDS_ID : 0) |
                  (op->as.node.value ? NODE_HAS_VALUE : 0)));
    if (names_template)
        write_template(writer, op->as.node.template);
    if (names_parent) {
        write_id(writer, parent);
        writer->parent = *parent;
        writer->has_parent = true;
    }
    write_number(out, name.namespace_index);
    if (name_ends_id)
        write_number(out, name.name.length);
    else
        write_text(out, name.name.data, name.name.length);
    write_difference(out, &writer->last.version, op->as.node.version);
    write_difference(out, &writer->last.order, op->as.node.order);
    if (op->as.node.value)
        write_value(writer, op->as.node.value);
}

static void write_head(op_writer *writer, enum record_tag tag, const op *op)
{
    uas_encode_byte(&writer->out, (uint8_t)tag);
    write_id(writer, &op->id);
}

static void write_reference(op_writer *writer, enum record_tag tag, const op *op)
{
    write_head(writer, tag, op);
    write_id(writer, &op->as.reference.type);
    write_id(writer, &op->as.reference.target);
}

void op_write(op_writer *writer, const op *op)
{
    uas_encoder *out = &writer->out;
    switch ((op_kind)op->kind) {
    case OP_ADD_NODE:
        write_head(writer, TAG_ADD_NODE, op);
        write_node(writer, op);
        break;
    case OP_DELETE_NODE:
        write_head(writer, TAG_DELETE_NODE, op);
        break;
    case OP_ADD_REFERENCE:
        write_reference(writer, TAG_ADD_REFERENCE, op);
        write_difference(out, &writer->last.order, op->as.reference.order);
        break;
    case OP_DELETE_REFERENCE:
        write_reference(writer, TAG_DELETE_REFERENCE, op);
        break;
    case OP_SET_ATTRIBUTE:
        write_head(writer, TAG_SET_ATTRIBUTE, op);
        write_attribute(out, &op->as.attribute);
        break;
    case OP_SET_VALUE:
        write_head(writer, TAG_SET_VALUE, op);
        write_value(writer, &op->as.value);
        break;
    case OP_ADD_URI:
        uas_encode_byte(out, TAG_ADD_URI);
        uas_encode_byte(out, (uint8_t)op->as.uri.table);
        write_number(out, op->as.uri.index);
        write_text(out, op->as.uri.uri.data, op->as.uri.uri.length);
        break;
    case OP_SET_META:
        uas_encode_byte(out, TAG_SET_META);
        write_text(out, op->as.meta.key.data, op->as.meta.key.length);
        uas_encode_string(out, op->as.meta.value);
        break;
    case OP_REQUIRE_VERSION:
    case OP_MODEL:
    case OP_DEFERRED:
    case OP_KINDS:
        break;
    }
}
