/* /api/values, and how any value is written: whole for programs, and as a short text for people. */
#include <inttypes.h>
#include <math.h>

#include <uaspace/text.h>

#include "tools/monitor/web/web.h"

enum {
    MAX_VALUES = 500,
    LARGEST_VALUE = 16 << 10,
    LONGEST_TEXT = 1000
};

void web_put_name(uas_json *json, const char *key, uas_handle node)
{
    uas_node_info info;
    bool is_known = node && uas_read_node(json->snapshot, node, &info) == UAS_GOOD;
    uas_json_string(uas_json_key(json, key), is_known ? info.display_name.text : uas_str(NULL));
}

bool web_is_large(const uas_variant *value)
{
    return !uas_variant_is_inline(value) && value->size > LARGEST_VALUE;
}

static void put_text(uas_json *json, const uas_node_id *data_type, const uas_variant *value)
{
    uas_encoder text = {0};
    if (!web_is_large(value))
        uas_print_value(&text, json->snapshot, data_type, value);
    else if (value->rank > 0)
        uas_print(&text, "%s[%" PRIu32 "]", uas_type_name(value->type), value->count);
    else
        uas_print(&text, "%s of %s", uas_type_name(value->type), cli_size_text(value->size).text);
    if (text.status != UAS_GOOD) {
        uas_encoder_rewind(&text, 0);
        uas_print(&text, "%s", uas_type_name(value->type));
    }
    if (text.size > LONGEST_TEXT) {
        size_t length = LONGEST_TEXT;
        while (length > 0 && (text.data[length] & 0xC0) == 0x80)
            length--;
        uas_encoder_rewind(&text, length);
        uas_print(&text, "...");
    }
    uas_json_string(uas_json_key(json, "text"), (uas_string){uas_encoder_text(&text), text.size});
    uas_encoder_free(&text);
}

static void put_words(uas_json *json, const uas_variant *value)
{
    uas_encoder words = {0};
    if (!web_is_large(value) && cli_print_in_words(&words, json->snapshot, value))
        uas_json_text(uas_json_key(json, "words"), uas_encoder_text(&words));
    uas_encoder_free(&words);
}

void web_put_scale(uas_json *json, uas_handle variable)
{
    uas_arena arena = {0};
    const cli_scale scale = cli_scale_of(&arena, json->snapshot, variable);
    if (*scale.unit)
        uas_json_text(uas_json_key(json, "unit"), scale.unit);
    if (*scale.range)
        uas_json_text(uas_json_key(json, "range"), scale.range);
    uas_arena_free(&arena);
}

void web_put_value(uas_json *json, const uas_node_id *data_type, const uas_data_value *value)
{
    put_text(json, data_type, &value->value);
    put_words(json, &value->value);
    uas_json_text(uas_json_key(json, "status"), uas_status_name(value->status));
    uas_data_value sent = *value;
    if (web_is_large(&value->value)) {
        sent.value = uas_null();
        uas_json_boolean(uas_json_key(json, "too_large"), true);
    }
    uas_json_data_value(uas_json_key(json, "DataValue"), &sent);
}

static void write_value_of(uas_json *json, uas_string name)
{
    uas_handle node = 0;
    uas_node_info info = {0};
    uas_data_value value = {0};
    uas_status status = uas_resolve_node(json->snapshot, name, &node);
    if (status == UAS_GOOD)
        status = uas_read_node(json->snapshot, node, &info);
    if (status == UAS_GOOD)
        status = uas_read_handle(json->snapshot, node, &value);
    if (status != UAS_GOOD)
        value = (uas_data_value){.status = status};

    uas_json_begin_object(json);
    web_put_value(json, status == UAS_GOOD ? &info.data_type : NULL, &value);
    if (status == UAS_GOOD)
        web_put_scale(json, node);
    double number = 0;
    bool is_boolean = value.value.type == UAS_TYPE_BOOLEAN && value.value.rank == 0;
    if (is_boolean || (uas_variant_to_double(&value.value, &number) && isfinite(number)))
        uas_json_double(uas_json_key(json, "number"), is_boolean ? value.value.as.boolean : number);
    uas_json_end_object(json);
}

typedef struct node_list {
    uas_string names[MAX_VALUES];
    size_t count; /* may be more than fit */
} node_list;

static enum MHD_Result collect(void *context, enum MHD_ValueKind kind, const char *key,
                               size_t key_size, const char *value, size_t value_size)
{
    (void)kind;
    node_list *list = context;
    if (uas_string_equal((uas_string){key, key_size}, uas_str("node")) &&
        list->count++ < MAX_VALUES)
        list->names[list->count - 1] = (uas_string){value ? value : "", value_size};
    return MHD_YES;
}

uas_status web_get_values(web_request *request)
{
    node_list *list = cli_allocate(&request->arena, 1, sizeof *list);
    MHD_get_connection_values_n(request->connection, MHD_GET_ARGUMENT_KIND, collect, list);
    if (list->count == 0)
        return web_fail(request, UAS_BAD_INVALID_ARGUMENT, "give `node`, once for each value");
    if (list->count > MAX_VALUES)
        return web_fail(request, UAS_BAD_TOO_MANY_OPERATIONS, "ask for at most %d values at once",
                        MAX_VALUES);
    uas_json_begin_array(uas_json_key(&request->json, "values"));
    for (size_t i = 0; i < list->count; i++)
        write_value_of(&request->json, list->names[i]);
    uas_json_end_array(&request->json);
    return UAS_GOOD;
}
