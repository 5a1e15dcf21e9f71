/* A dictionary spells out what UA Binary leaves implicit: the mask of optional fields, the switch
 * of a union and the length of an array each become a field, under the name that clients expect. */
#include "tools/cli/dictionary/schema.h"

#include <ctype.h>
#include <inttypes.h>
#include <search.h>
#include <stdlib.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "tools/frame/show/show.h"

enum {
    MASK_BITS = 32
};

/* Types */

static int compare_nodes(const void *a, const void *b)
{
    return memcmp(&((const schema_type *)a)->node, &((const schema_type *)b)->node,
                  sizeof(uas_handle));
}

static int compare_names(const void *a, const void *b)
{
    return strcmp(a, b);
}

/* Like cli_allocate(), it ends the program if memory is out. */
static void enter(const void *key, void **tree, int (*compare)(const void *, const void *))
{
    if (!tsearch(key, tree, compare))
        exit(cli_fail(UAS_BAD_OUT_OF_MEMORY, "the process is out of memory"));
}

static void keep_key(void *key)
{
    (void)key; /* it is in the arena */
}

/* Enters `wanted` in a tree of names, with a number after it if it is taken. */
static const char *take_name(void **names, uas_arena *arena, const char *wanted)
{
    const char *name = wanted;
    for (unsigned number = 2; tfind(name, names, compare_names); number++)
        name = cli_format(arena, "%s_%u", wanted, number);
    enter(name, names, compare_names);
    return name;
}

/* Clients make identifiers of these names, so all marks and controls become underscores. */
static const char *identifier(uas_arena *arena, uas_string text)
{
    char *name = cli_allocate(arena, text.length + 2, 1);
    char *next = name;
    if (text.length == 0 || isdigit((unsigned char)text.data[0]))
        *next++ = '_';
    bool is_utf8 = uas_is_utf8(text);
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        /* U+FFFE and U+FFFF are not characters of XML. */
        bool is_barred = byte == 0xEF && is_utf8 && text.data[i + 1] == '\xBF' &&
                         (unsigned char)text.data[i + 2] >= 0xBE;
        bool is_kept = byte < 0x80 ? isalnum(byte) : is_utf8 && !is_barred;
        *next++ = (char)(is_kept ? byte : '_');
        i += is_barred ? 2 : 0;
    }
    return name;
}

/* A subtype of the OptionSet structure names its bits, and has the fields of its supertype. */
static bool read_definition(const schema *types, uas_handle node, uas_definition *definition)
{
    uas_node_id id = cli_derives_from(types->snapshot, node, UAS_ID_OptionSet)
                         ? uas_numeric_id(0, UAS_ID_OptionSet)
                         : uas_node_id_of(types->snapshot, node);
    return uas_read_definition(types->snapshot, &id, types->arena, definition) == UAS_GOOD;
}

schema_type *schema_add(schema *types, uas_handle node)
{
    schema_type **known = tfind(&(schema_type){.node = node}, &types->by_node, compare_nodes);
    if (known)
        return *known;
    uas_node_info info = {0};
    uas_read_node(types->snapshot, node, &info);
    schema_type *type = cli_allocate(types->arena, 1, sizeof *type);
    type->node = node;
    type->name =
        take_name(&types->by_name, types->arena, identifier(types->arena, info.browse_name.name));
    if (!read_definition(types, node, &type->definition))
        type->obstacle = "it has no DataTypeDefinition";
    enter(type, &types->by_node, compare_nodes);
    *(types->last ? &types->last->next : &types->first) = type;
    return types->last = type;
}

void schema_free(schema *types)
{
    tdestroy(types->by_node, keep_key);
    tdestroy(types->by_name, keep_key);
}

/* The types of fields */

typedef struct field_type {
    const char *prefix; /* of the XML namespace */
    const char *name;
    const char *obstacle;
} field_type;

static bool is_enumeration(const schema_type *type)
{
    return type->definition.kind == UAS_ENUMERATION;
}

/* Whether a field is laid out by its own DataType, and not by a built-in type (Part 6, 5.2.6). */
static bool has_own_layout(const schema *types, const schema_type *owner, const uas_field *field,
                           uas_handle node)
{
    uint32_t kind = owner->definition.kind;
    uas_definition values;
    if (cli_derives_from(types->snapshot, node, UAS_ID_Enumeration))
        return read_definition(types, node, &values) && values.field_count > 0;
    bool takes_subtypes = field->is_optional && (kind == UAS_STRUCTURE_WITH_SUBTYPED_VALUES ||
                                                 kind == UAS_UNION_WITH_SUBTYPED_VALUES);
    return cli_derives_from(types->snapshot, node, UAS_ID_Structure) && !takes_subtypes &&
           !cli_attribute_of(types->snapshot, node, UAS_ATTR_IS_ABSTRACT).as.boolean;
}

static field_type type_of_field(schema *types, const schema_type *owner, const uas_field *field)
{
    uas_handle node = uas_standard_node(types->snapshot, UAS_ID_BaseDataType);
    uas_node_info info = {0};
    if (field->value_rank > 1)
        return (field_type){.obstacle = "a field is a matrix"};
    if ((!uas_node_id_is_null(&field->data_type) &&
         uas_find(types->snapshot, &field->data_type, &node) != UAS_GOOD) ||
        uas_read_node(types->snapshot, node, &info) != UAS_GOOD)
        return (field_type){.obstacle = "the DataType of a field is missing"};
    if (!has_own_layout(types, owner, field, node)) {
        uas_type builtin = uas_builtin_type_of(types->snapshot, node);
        if (builtin == UAS_TYPE_NULL)
            builtin = UAS_TYPE_VARIANT;
        return (field_type){.prefix = builtin <= UAS_TYPE_BYTE_STRING ? "opc" : "ua",
                            .name = uas_type_name(builtin)};
    }
    if (info.id.namespace_index == 0)
        return (field_type){.prefix = "ua",
                            .name = identifier(types->arena, info.browse_name.name)};
    const schema_type *type = schema_add(types, node);
    return (field_type){"tns", type->name,
                        type->obstacle ? "the DataType of a field is left out" : NULL};
}

/* The list grows as it is walked. Says whether a type was found to have an obstacle. */
static bool look_at_fields(schema *types)
{
    bool has_found = false;
    for (schema_type *type = types->first; type; type = type->next) {
        size_t count = is_enumeration(type) ? 0 : type->definition.field_count;
        for (size_t i = 0; i < count && !type->obstacle; i++) {
            type->obstacle = type_of_field(types, type, &type->definition.fields[i]).obstacle;
            has_found |= type->obstacle != NULL;
        }
    }
    return has_found;
}

/* Text */

static void write_escaped(uas_encoder *out, uas_string text)
{
    for (size_t i = 0; i < text.length; i++) {
        unsigned char byte = (unsigned char)text.data[i];
        if (byte < ' ')
            uas_print(out, "%%%02X", byte);
        else if (strchr("<>&\"", byte))
            uas_print(out, "&#%d;", byte);
        else
            uas_encode_byte(out, byte);
    }
}

/* The names of a type's fields or values, in a tree that the caller destroys. */
static const char **name_fields(uas_arena *arena, const uas_definition *definition, void **taken)
{
    const char **names = cli_allocate(arena, definition->field_count + 1, sizeof *names);
    for (size_t i = 0; i < definition->field_count; i++)
        names[i] = take_name(taken, arena, identifier(arena, definition->fields[i].name));
    return names;
}

static void write_enumeration(const schema_type *type, const char **names, uas_encoder *out)
{
    uas_print(out, "  <opc:EnumeratedType Name=\"%s\" LengthInBits=\"32\">\n", type->name);
    for (size_t i = 0; i < type->definition.field_count; i++)
        uas_print(out, "    <opc:EnumeratedValue Name=\"%s\" Value=\"%" PRId64 "\"/>\n", names[i],
                  type->definition.fields[i].value);
    uas_print(out, "  </opc:EnumeratedType>\n");
}

/* Writes the mask or the switch, and gives for each field the attributes that make it depend on
 * that, or NULL. */
static const char **write_conditions(uas_arena *arena, const uas_definition *definition,
                                     const char **names, void **taken, uas_encoder *out)
{
    const char **conditions = cli_allocate(arena, definition->field_count + 1, sizeof *conditions);
    if (definition->kind == UAS_UNION || definition->kind == UAS_UNION_WITH_SUBTYPED_VALUES) {
        const char *selector = take_name(taken, arena, "SwitchField");
        uas_print(out, "    <opc:Field Name=\"%s\" TypeName=\"opc:UInt32\"/>\n", selector);
        for (size_t i = 0; i < definition->field_count; i++)
            conditions[i] =
                cli_format(arena, " SwitchField=\"%s\" SwitchValue=\"%zu\"", selector, i + 1);
    } else if (definition->kind == UAS_STRUCTURE_WITH_OPTIONAL_FIELDS) {
        int spare_bits = MASK_BITS;
        for (size_t i = 0; i < definition->field_count; i++) {
            if (!definition->fields[i].is_optional)
                continue;
            const char *bit = take_name(taken, arena, cli_format(arena, "%sSpecified", names[i]));
            uas_print(out, "    <opc:Field Name=\"%s\" TypeName=\"opc:Bit\"/>\n", bit);
            conditions[i] = cli_format(arena, " SwitchField=\"%s\"", bit);
            spare_bits--;
        }
        if (spare_bits > 0)
            uas_print(out, "    <opc:Field Name=\"%s\" TypeName=\"opc:Bit\" Length=\"%d\"/>\n",
                      take_name(taken, arena, "Reserved1"), spare_bits);
    }
    return conditions;
}

static void write_structure(schema *types, const schema_type *type, const char **names,
                            void **taken, uas_encoder *out)
{
    uas_arena *arena = types->arena;
    uas_print(out, "  <opc:StructuredType Name=\"%s\" BaseType=\"ua:%s\">\n", type->name,
              cli_derives_from(types->snapshot, type->node, UAS_ID_Union) ? "Union"
                                                                          : "ExtensionObject");
    const char **conditions = write_conditions(arena, &type->definition, names, taken, out);
    for (size_t i = 0; i < type->definition.field_count; i++) {
        const uas_field *field = &type->definition.fields[i];
        const char *condition = conditions[i] ? conditions[i] : "";
        const char *length = "";
        if (field->value_rank == 1) {
            const char *counter = take_name(taken, arena, cli_format(arena, "NoOf%s", names[i]));
            uas_print(out, "    <opc:Field Name=\"%s\" TypeName=\"opc:Int32\"%s/>\n", counter,
                      condition);
            length = cli_format(arena, " LengthField=\"%s\"", counter);
        }
        field_type of = type_of_field(types, type, field);
        uas_print(out, "    <opc:Field Name=\"%s\" TypeName=\"%s:%s\"%s%s/>\n", names[i], of.prefix,
                  of.name, length, condition);
    }
    uas_print(out, "  </opc:StructuredType>\n");
}

void schema_write(schema *types, uas_string target_namespace, uas_encoder *out)
{
    while (look_at_fields(types))
        continue;
    uas_print(out, "<opc:TypeDictionary xmlns:opc=\"http://opcfoundation.org/BinarySchema/\"\n"
                   "    xmlns:ua=\"http://opcfoundation.org/UA/\" xmlns:tns=\"");
    write_escaped(out, target_namespace);
    uas_print(out, "\"\n    DefaultByteOrder=\"LittleEndian\" TargetNamespace=\"");
    write_escaped(out, target_namespace);
    uas_print(out, "\">\n  <opc:Import Namespace=\"http://opcfoundation.org/UA/\"/>\n");
    for (const schema_type *type = types->first; type; type = type->next) {
        if (type->obstacle)
            continue;
        void *taken = NULL;
        const char **names = name_fields(types->arena, &type->definition, &taken);
        if (is_enumeration(type))
            write_enumeration(type, names, out);
        else
            write_structure(types, type, names, &taken, out);
        tdestroy(taken, keep_key);
    }
    uas_print(out, "</opc:TypeDictionary>\n");
}
