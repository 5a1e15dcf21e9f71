/* The DataType column: the names of IEC 61131-3, those of the space, and arrays of either. */
#include <uaspace/node_ids.h>

#include "engine/tags/import.h"

/* The types of a PLC are mapped as in OPC 30000, but for durations, which have a DataType. */
static const struct {
    const char *name;
    uint32_t id;
} other_names[] = {{"BOOL", UAS_TYPE_BOOLEAN},   {"BIT", UAS_TYPE_BOOLEAN},
                   {"SINT", UAS_TYPE_SBYTE},     {"INT8", UAS_TYPE_SBYTE},
                   {"USINT", UAS_TYPE_BYTE},     {"UINT8", UAS_TYPE_BYTE},
                   {"CHAR", UAS_TYPE_BYTE},      {"WCHAR", UAS_TYPE_UINT16},
                   {"INT", UAS_TYPE_INT16},      {"SHORT", UAS_TYPE_INT16},
                   {"UINT", UAS_TYPE_UINT16},    {"WORD", UAS_TYPE_UINT16},
                   {"DINT", UAS_TYPE_INT32},     {"UDINT", UAS_TYPE_UINT32},
                   {"DWORD", UAS_TYPE_UINT32},   {"LINT", UAS_TYPE_INT64},
                   {"ULINT", UAS_TYPE_UINT64},   {"LWORD", UAS_TYPE_UINT64},
                   {"REAL", UAS_TYPE_FLOAT},     {"FLOAT32", UAS_TYPE_FLOAT},
                   {"SINGLE", UAS_TYPE_FLOAT},   {"LREAL", UAS_TYPE_DOUBLE},
                   {"FLOAT64", UAS_TYPE_DOUBLE}, {"WSTRING", UAS_TYPE_STRING},
                   {"TEXT", UAS_TYPE_STRING},    {"TIME", UAS_ID_Duration},
                   {"LTIME", UAS_ID_Duration},   {"TOD", UAS_TYPE_UINT32},
                   {"DATE", UAS_TYPE_DATE_TIME}, {"TIME_OF_DAY", UAS_TYPE_UINT32},
                   {"DT", UAS_TYPE_DATE_TIME},   {"DATE_AND_TIME", UAS_TYPE_DATE_TIME},
                   {"LDT", UAS_TYPE_DATE_TIME},  {"DTL", UAS_TYPE_DATE_TIME},
                   {"S5TIME", UAS_ID_Duration}};

typedef struct dimensions {
    uint32_t lengths[UAS_MAX_DIMENSIONS]; /* 0 for any */
    uint32_t rank;
} dimensions;

static bool take_sign_or_word(uas_string *text, const char *word)
{
    const size_t length = strlen(word);
    *text = string_trim(*text);
    if (text->length < length || !string_is_word((uas_string){text->data, length}, word))
        return false;
    *text = string_trim(string_from(*text, length));
    return true;
}

static bool take_bound(uas_string *text, int64_t *bound)
{
    uint32_t number = 0;
    const bool is_negative = take_sign_or_word(text, "-");
    const bool is_number = take_number(text, INT32_MAX, &number);
    *bound = is_negative ? -(int64_t)number : number;
    return is_number;
}

/* Takes [10], [0..9], [*], [] or [2,3], and any more that follow. */
static bool take_dimensions(uas_string *text, dimensions *found)
{
    while (take_sign_or_word(text, "[")) {
        do {
            int64_t length = 0;
            int64_t last = 0;
            if (!take_sign_or_word(text, "*") && take_bound(text, &length) &&
                (take_sign_or_word(text, "..") || take_sign_or_word(text, "…"))) {
                if (!take_bound(text, &last) || last < length)
                    return false;
                length = last - length + 1;
            }
            if (length < 0 || length > INT32_MAX || found->rank == UAS_MAX_DIMENSIONS)
                return false;
            found->lengths[found->rank++] = (uint32_t)length;
        } while (take_sign_or_word(text, ","));
        if (!take_sign_or_word(text, "]"))
            return false;
    }
    return true;
}

/* STRING[80] and STRING(80) are one text, of that many characters at most. */
static bool is_sized_string(uas_string text)
{
    take_sign_or_word(&text, "W");
    return take_sign_or_word(&text, "STRING") &&
           (take_sign_or_word(&text, "[") || take_sign_or_word(&text, "(")) &&
           take_digits(&text).length &&
           (take_sign_or_word(&text, "]") || take_sign_or_word(&text, ")")) && !text.length;
}

static bool split(uas_string text, uas_string *name, dimensions *found)
{
    uas_string rest = text;
    if (take_sign_or_word(&rest, "ARRAY") && take_dimensions(&rest, found) &&
        take_sign_or_word(&rest, "OF")) {
        found->rank += found->rank == 0;
        text = rest;
    } else if (found->rank) {
        return false;
    }
    *name = is_sized_string(text) ? uas_str("String") : text;
    const char *bracket = memchr(name->data, '[', name->length);
    if (!bracket)
        return true;
    *name = string_trim((uas_string){text.data, (size_t)(bracket - text.data)});
    rest = string_from(text, (size_t)(bracket - text.data));
    return take_dimensions(&rest, found) && !rest.length;
}

static uint32_t standard_type(uas_string name)
{
    for (size_t i = 0; i < sizeof other_names / sizeof *other_names; i++) {
        if (string_is_word(name, other_names[i].name))
            return other_names[i].id;
    }
    return uas_type_by_name(name);
}

static uas_status parse_data_type(import *job, uas_string text, tag_type *type)
{
    const uas_snapshot *snapshot = job->snapshot;
    dimensions found = {0};
    uas_string name;
    if (!split(text, &name, &found))
        return fail(UAS_BAD_SYNTAX_ERROR,
                    "\"%s\" is not an array such as REAL[10] or ARRAY[0..9] OF REAL",
                    excerpt(text).text);
    if (standard_type(name))
        type->node = uas_standard_node(snapshot, standard_type(name));
    else if (uas_resolve_type(snapshot, name, UAS_CLASS_DATA_TYPE, &type->node) ==
             UAS_BAD_TOO_MANY_MATCHES)
        return UAS_BAD_TOO_MANY_MATCHES;
    if (node_class_of(snapshot, type->node) != UAS_CLASS_DATA_TYPE)
        return fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN,
                    "\"%s\" is no DataType of the space, and none of a PLC such as BOOL, INT, DINT "
                    "or REAL",
                    excerpt(name).text);
    type->id = scratch_id(&job->memory, uas_node_id_of(snapshot, type->node));
    type->builtin = uas_builtin_type_of(snapshot, type->node);
    type->is_number =
        uas_is_subtype(snapshot, type->node, uas_standard_node(snapshot, UAS_ID_Number));
    type->value_rank = found.rank ? (int32_t)found.rank : UAS_RANK_SCALAR;
    for (size_t i = 0; i < found.rank; i++) {
        if (found.lengths[i])
            type->dimensions = uas_array(UAS_TYPE_UINT32, found.lengths, found.rank);
    }
    return uas_arena_keep_variant(&job->arena, &type->dimensions);
}

uas_status read_data_type(import *job, uas_string text, const tag_type **type)
{
    const table_key key = {.bytes = text};
    if (!text.length)
        return fail(UAS_BAD_DATA_TYPE_ID_UNKNOWN, "a tag needs a DataType, such as BOOL or REAL");
    if ((*type = table_get(&job->types, key)))
        return UAS_GOOD;
    tag_type parsed = {0};
    TRY(parse_data_type(job, text, &parsed));
    *type = *table_slot(&job->memory, &job->types, key) =
        scratch_copy(&job->memory, &parsed, sizeof parsed);
    return scratch_status(&job->memory);
}

void print_data_type(uas_encoder *out, const uas_snapshot *snapshot, const shape *variable)
{
    const uas_node_id id = shape_data_type(variable);
    const int32_t rank = shape_get(variable, UAS_ATTR_VALUE_RANK).as.int32;
    const uas_variant known = shape_get(variable, UAS_ATTR_ARRAY_DIMENSIONS);
    uas_elements lengths = uas_elements_of(&known);
    for (int32_t i = 0; i < rank && i < UAS_MAX_DIMENSIONS; i++) {
        uas_scalar length;
        print_text(out, i ? "," : "ARRAY[");
        if (uas_elements_next(&lengths, &length) && length.as.uint32)
            uas_print(out, "0..%u", length.as.uint32 - 1);
        else
            print_text(out, "*");
    }
    print_text(out, rank > 0 ? "] OF " : "");

    uas_handle node = 0;
    uas_handle meant = 0;
    uas_find_many(snapshot, &id, 1, &node);
    const uas_string name = node_name(snapshot, node).name;
    if (standard_type(name))
        meant = uas_standard_node(snapshot, standard_type(name));
    else if (node && uas_resolve_type(snapshot, name, UAS_CLASS_DATA_TYPE, &meant))
        meant = 0;
    if (node && meant == node)
        print_string(out, name);
    else
        uas_print_node_id(out, snapshot, &id);
}
