/* Every name that is made here is one that any XML parser takes, and xml_spells_name() knows it. */
#include "engine/nodeset/xml_names.h"

#include "engine/nodeset/document.h"
#include "engine/nodeset/schema.h"
#include "engine/store/query.h"

/* Spelling */

/* The letters of the common scripts, as far as every edition of XML 1.0 allows them in a name. */
static bool is_letter(uint32_t character)
{
    static const uint16_t ranges[][2] = {
        {'A', 'Z'},       {'a', 'z'},      {0xC0, 0xD6},   {0xD8, 0xF6},     {0xF8, 0x131},
        {0x134, 0x13E},   {0x141, 0x148},  {0x14A, 0x17E}, {0x391, 0x3A1},   {0x3A3, 0x3CE},
        {0x401, 0x40C},   {0x40E, 0x44F},  {0x451, 0x45C}, {0x3041, 0x3094}, {0x30A1, 0x30FA},
        {0x4E00, 0x9FA5}, {0xAC00, 0xD7A3}};
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges && character >= ranges[i][0]; i++) {
        if (character <= ranges[i][1])
            return true;
    }
    return false;
}

static bool cannot_lead(uint32_t character)
{
    return (character >= '0' && character <= '9') || character == '-' || character == '.';
}

static bool needs_lead(uas_string name)
{
    return name.length == 0 || cannot_lead((unsigned char)name.data[0]);
}

/* With `escapes`, no two names give the same spelling. */
static uas_status spell(uas_string name, bool escapes, uas_arena *arena, uas_string *spelled)
{
    char buffer[128];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    print_text(&out, needs_lead(name) ? "_" : "");
    while (name.length) {
        const char *start = name.data;
        const uint32_t character = take_character(&name);
        if (is_letter(character) || cannot_lead(character))
            uas_encode_bytes(&out, start, (size_t)(name.data - start));
        else if (escapes)
            uas_print(&out, "_x%0*X_", character > UINT16_MAX ? 8 : 4, character);
        else
            print_text(&out, "_");
    }
    return encoder_finish(&out, arena, spelled);
}

static bool take_escape(uas_string *spelled, uint32_t character)
{
    uas_string rest = *spelled;
    uint32_t value = 0;
    size_t digits = 0;
    if (!take_prefix(&rest, "_x"))
        return false;
    for (; digits < 8 && digits < rest.length && hex_value(rest.data[digits]) >= 0; digits++)
        value = value << 4 | (uint32_t)hex_value(rest.data[digits]);
    rest = string_from(rest, digits);
    if (digits < 4 || value != character || !take_prefix(&rest, "_"))
        return false;
    *spelled = rest;
    return true;
}

static bool spells_each_character(uas_string spelled, uas_string name)
{
    while (name.length) {
        const uint32_t character = take_character(&name);
        if (take_escape(&spelled, character))
            continue;
        if (spelled.length == 0)
            return false;
        /* Tools differ in which letters beyond ASCII they keep. */
        const bool may_be_replaced =
            character >= 0x80 || !(is_letter(character) || cannot_lead(character));
        const uint32_t given = take_character(&spelled);
        if (given != character && !(given == '_' && may_be_replaced))
            return false;
    }
    return spelled.length == 0;
}

bool xml_spells_name(uas_string spelled, uas_string name)
{
    if (uas_string_equal(spelled, name) || spells_each_character(spelled, name))
        return true;
    const bool may_have_lead =
        needs_lead(name) || (name.length >= 3 && string_is_word((uas_string){name.data, 3}, "xml"));
    return may_have_lead && take_prefix(&spelled, "_") && spells_each_character(spelled, name);
}

/* The names of a DataType */

type_spelling describe_in_space(const void *snapshot, const uas_node_id *data_type)
{
    uas_handle node = 0;
    if (uas_find_many(snapshot, data_type, 1, &node) == 0)
        return (type_spelling){0};
    const shape *attributes = node_shape(snapshot, node);
    const uas_variant name = shape_get(attributes, UAS_ATTR_SYMBOLIC_NAME);
    const uas_variant details = shape_get(attributes, UAS_ATTR_NODESET_DETAILS);
    return (type_spelling){{name.as.data, name.size}, {details.as.data, details.size}};
}

/* The details have the fields in their order, but only those of which there is something to say. */
static void take_symbolic_names(const type_layout *layout, uas_string details, size_t first,
                                xml_field_name *fields)
{
    size_t at = layout->field_count, from = first;
    uas_decoder in = details_open(details);
    for (detail next; detail_next(&in, &next);) {
        if (next.kind == DETAIL_FIELD) {
            at = from;
            while (at < layout->field_count &&
                   !uas_string_equal(layout->fields[at].field->name, next.key))
                at++;
            from = at < layout->field_count ? at + 1 : from;
        } else if (next.kind == DETAIL_FIELD_ATTRIBUTE && at < layout->field_count &&
                   text_is(next.key, "SymbolicName") && is_symbolic_name(next.value)) {
            fields[at].usual = next.value;
        }
    }
}

typedef struct first_use {
    uas_node_id key;
    size_t position;
} first_use;

static uas_status tell_apart(uas_arena *arena, const type_layout *layout, xml_field_name *fields,
                             id_map *seen)
{
    first_use *uses = arena_array(arena, layout->field_count, sizeof *uses);
    if (!uses)
        return fail_no_memory();
    for (size_t i = 0; i < layout->field_count; i++) {
        uses[i] = (first_use){name_key(0, fields[i].usual), i};
        const first_use *earlier = id_map_find(seen, &uses[i].key);
        fields[i].distinct = fields[i].usual;
        if (!earlier) {
            TRY(id_map_add(seen, &uses[i].key));
            continue;
        }
        const size_t both[] = {earlier->position, i};
        for (size_t j = 0; j < 2; j++)
            TRY(spell(layout->fields[both[j]].field->name, true, arena, &fields[both[j]].distinct));
    }
    return UAS_GOOD;
}

static uas_status name_fields(xml_name_table *table, const type_layout *layout, uas_string details,
                              xml_field_name *fields)
{
    const type_layout *supertype = layout->supertype;
    size_t inherited = 0;
    if (supertype && supertype->field_count) {
        const xml_type_names *above = NULL;
        TRY(xml_names_of(table, supertype, &above));
        for (; inherited < supertype->field_count && inherited < layout->field_count &&
               uas_string_equal(supertype->fields[inherited].field->name,
                                layout->fields[inherited].field->name);
             inherited++)
            fields[inherited] = above->fields[inherited];
    }
    for (size_t i = inherited; i < layout->field_count; i++) {
        fields[i].namespace_index = layout->id.namespace_index;
        TRY(spell(layout->fields[i].field->name, false, table->arena, &fields[i].usual));
    }
    take_symbolic_names(layout, details, inherited, fields);
    id_map seen = {0};
    const uas_status status = tell_apart(table->arena, layout, fields, &seen);
    id_map_free(&seen);
    return status;
}

uas_status xml_names_of(xml_name_table *table, const type_layout *layout,
                        const xml_type_names **names)
{
    if ((*names = id_map_find(&table->types, &layout->id)))
        return UAS_GOOD;
    xml_type_names *made = arena_array(table->arena, 1, sizeof *made);
    xml_field_name *fields = arena_array(table->arena, layout->field_count, sizeof *fields);
    if (!made || !fields)
        return fail_no_memory();
    const type_spelling said = table->describe(table->context, &layout->id);
    *made = (xml_type_names){layout->id, said.symbolic_name, fields};
    if (!is_symbolic_name(made->name))
        made->name = detail_find(details_open(said.details), DETAIL_DEFINITION_ATTRIBUTE,
                                 uas_str("SymbolicName"));
    if (!is_symbolic_name(made->name))
        TRY(spell(layout->name, false, table->arena, &made->name));
    TRY(name_fields(table, layout, said.details, fields));
    *names = made;
    return id_map_add(&table->types, &made->id);
}

void xml_name_table_free(xml_name_table *table)
{
    id_map_free(&table->types);
}
