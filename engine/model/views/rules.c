#include "engine/model/views/rules.h"

#include <stdlib.h>

#include <uaspace/binary.h>
#include <uaspace/node_ids.h>

#include "engine/types/error.h"
#include "engine/types/hash.h"

enum {
    MOST_SCANNED_ROWS = 32,
    WIDEST_ROW = 3
};

/* An index begins with what tells the value that it was made for. The offsets follow, as UInt32. */
typedef struct index_head {
    int64_t set_at;
    uint32_t size;
    uint32_t count;
} index_head;

#define KEY_PREFIX "views/"

typedef struct index_key {
    char text[sizeof KEY_PREFIX - 1 + 2 * sizeof(uint64_t)];
} index_key;

static index_key key_for(const uas_node_id *view, enum view_rule rule)
{
    index_key key = {KEY_PREFIX};
    uint64_t hash = node_id_hash(view, (uint64_t)rule << 32);
    for (size_t i = sizeof KEY_PREFIX - 1; i < sizeof key.text; i++, hash >>= 4)
        key.text[i] = "0123456789abcdef"[hash % 16];
    return key;
}

static uint32_t row_count(const rule_list *list)
{
    return list->width ? list->ids.count / list->width : 0;
}

static index_head head_for(const rule_list *list)
{
    return (index_head){list->set_at, list->ids.size, list->ids.count};
}

static size_t index_size(const rule_list *list)
{
    return sizeof(index_head) + row_count(list) * sizeof(uint32_t);
}

uas_qualified_name view_rule_name(const uas_node_id *view, enum view_rule rule)
{
    return (uas_qualified_name){view->namespace_index ? view->namespace_index : 1,
                                view_rule_names[rule]};
}

bool rule_list_is_long(const rule_list *list)
{
    return list->ids.count > MOST_SCANNED_ROWS * list->width;
}

rule_list rule_list_of(const uas_snapshot *snapshot, uas_handle view, enum view_rule rule)
{
    rule_list list = {.width = rule == VIEW_EXCLUDED_REFERENCES ? WIDEST_ROW : 1};
    uas_node_id id = uas_node_id_of(snapshot, view);
    uas_handle property = node_child(
        snapshot, view, uas_standard_node(snapshot, UAS_ID_HasProperty), view_rule_name(&id, rule));
    uas_data_value read;
    if (!property || node_value(snapshot, property, &read) != UAS_GOOD ||
        read.value.type != UAS_TYPE_NODE_ID || read.value.rank == 0)
        return list;
    list.ids = read.value;
    list.set_at = read.server_time;
    if (!rule_list_is_long(&list))
        return list;

    const index_key key = key_for(&id, rule);
    const index_head head = head_for(&list);
    uas_string index = meta_get(snapshot, (uas_string){key.text, sizeof key.text});
    if (index.length == index_size(&list) && memcmp(index.data, &head, sizeof head) == 0)
        list.index = index;
    return list;
}

/* An offset may come from a damaged file. Past the end there are null NodeIds. */
static uas_decoder row_at(const rule_list *list, const void *offset)
{
    uint32_t at;
    memcpy(&at, offset, sizeof at);
    at = at < list->ids.size ? at : list->ids.size;
    return uas_decoder_of((const char *)list->ids.as.data + at, list->ids.size - at);
}

static void read_row(const rule_list *list, uas_decoder *in, uas_node_id *row)
{
    for (uint32_t i = 0; i < list->width; i++)
        uas_decode_node_id(in, &row[i]);
}

/* Reads the next row, and orders it against `wanted`. */
static int compare_row(const rule_list *list, uas_decoder *in, const uas_node_id *wanted)
{
    uas_node_id row[WIDEST_ROW];
    read_row(list, in, row);
    int order = 0;
    for (uint32_t i = 0; i < list->width && order == 0; i++)
        order = uas_node_id_compare(&row[i], &wanted[i]);
    return order;
}

static bool index_has(const rule_list *list, const uas_node_id *wanted)
{
    const char *offsets = list->index.data + sizeof(index_head);
    for (uint32_t low = 0, high = row_count(list); low < high;) {
        uint32_t middle = (low + high) / 2;
        uas_decoder in = row_at(list, offsets + middle * sizeof(uint32_t));
        int order = compare_row(list, &in, wanted);
        if (order == 0)
            return true;
        if (order < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return false;
}

bool rule_list_has(const rule_list *list, const uas_snapshot *snapshot, const uas_handle *nodes)
{
    if (list->ids.count == 0)
        return false;
    uas_node_id wanted[WIDEST_ROW];
    for (uint32_t i = 0; i < list->width; i++)
        wanted[i] = uas_node_id_of(snapshot, nodes[i]);
    if (list->index.data)
        return index_has(list, wanted);
    uas_decoder in = uas_decoder_of(list->ids.as.data, list->ids.size);
    for (uint32_t left = row_count(list); left > 0; left--) {
        if (compare_row(list, &in, wanted) == 0)
            return true;
    }
    return false;
}

static int compare_offsets(const void *a, const void *b, void *list)
{
    uas_node_id second[WIDEST_ROW];
    uas_decoder in = row_at(list, b);
    read_row(list, &in, second);
    in = row_at(list, a);
    return compare_row(list, &in, second);
}

uas_status rule_list_index(rule_list *list, uas_arena *arena)
{
    index_head *head = uas_arena_alloc(arena, index_size(list));
    if (!head)
        return fail_no_memory();
    *head = head_for(list);
    uint32_t *offsets = (uint32_t *)(head + 1);
    uas_decoder in = uas_decoder_of(list->ids.as.data, list->ids.size);
    for (uint32_t i = 0; i < row_count(list); i++) {
        uas_node_id row[WIDEST_ROW];
        offsets[i] = list->ids.size - (uint32_t)uas_decoder_left(&in);
        read_row(list, &in, row);
    }
    qsort_r(offsets, row_count(list), sizeof *offsets, compare_offsets, list);
    list->index = (uas_string){(const char *)head, index_size(list)};
    return UAS_GOOD;
}

uas_status ops_set_rule_index(op_list *ops, uas_arena *arena, const uas_node_id *view,
                              enum view_rule rule, uas_string index)
{
    const index_key key = key_for(view, rule);
    op *set = op_list_push(ops, OP_SET_META, UINT32_MAX);
    if (!set)
        return fail_no_memory();
    set->as.meta.key = (uas_string){key.text, sizeof key.text};
    set->as.meta.value = index;
    return uas_arena_keep_string(arena, &set->as.meta.key);
}
