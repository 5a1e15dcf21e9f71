/* `describe`: a type as the definition table of a companion specification. Each part is gathered
 * into rows once, and then shown as text, Markdown or JSON. As in those tables, a name has a
 * namespace index in front unless it is in the type's own namespace. */
#include <inttypes.h>

#include <uaspace/model.h>
#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "tools/frame/show/show.h"

enum {
    FORMAT_TEXT,
    FORMAT_MARKDOWN,
    FORMAT_JSON,
    MAX_ANCESTORS = 256
};

typedef struct description {
    const uas_snapshot *snapshot;
    uas_arena *arena;
    uas_handle type;
    uas_node_info info;
    uint16_t home;
    bool shows_nested;
    bool shows_inherited;
    bool is_abridged;
    cli_node_set declared; /* the type's children that were shown as InstanceDeclarations */
    cli_table table;
    uas_json *json; /* NULL unless that is the format */
} description;

static const char *name_of(const description *page, uas_handle node)
{
    return cli_show_node(page->arena, page->snapshot, node, page->home);
}

static const char *data_type_of(const description *page, uas_handle node, const uas_node_info *info)
{
    uas_data_value dimensions = {0};
    if (!(info->node_class & (UAS_CLASS_VARIABLE | UAS_CLASS_VARIABLE_TYPE)))
        return "";
    uas_read_attribute(page->snapshot, node, UAS_ATTR_ARRAY_DIMENSIONS, NULL, &dimensions);
    return cli_show_data_type(page->arena, page->snapshot, &info->data_type, info->value_rank,
                              &dimensions.value, page->home);
}

/* Prints the table unless it has only its heading, and starts afresh. */
static void end_table(description *page, bool is_first)
{
    cli_table *table = &page->table;
    if (table->row_count > 1 && !page->json) {
        fputs(is_first ? "" : "\n", stdout);
        if (!table->is_markdown)
            cli_table_drop_empty_columns(table);
        cli_table_print(table);
    }
    uas_arena_free(&table->arena);
    *table = (cli_table){.is_markdown = table->is_markdown};
}

/* Attributes */

static void show_attribute(description *page, uint32_t attribute)
{
    uas_data_value value;
    if (uas_read_attribute(page->snapshot, page->type, attribute, page->arena, &value) !=
            UAS_GOOD ||
        value.value.type == UAS_TYPE_NULL)
        return;
    const char *name = uas_attribute_by_id(attribute)->name;
    const char *text = cli_show_value(page->arena, page->snapshot, NULL, &value, SIZE_MAX);
    if (page->json)
        uas_json_value(uas_json_key(page->json, name), NULL, &value.value);
    else if (attribute == UAS_ATTR_DATA_TYPE)
        CLI_ROW(&page->table, name, data_type_of(page, page->type, &page->info));
    else if (value.value.type == UAS_TYPE_BOOLEAN)
        CLI_ROW(&page->table, name, value.value.as.boolean ? "True" : "False");
    else if (*text && attribute != UAS_ATTR_ARRAY_DIMENSIONS)
        CLI_ROW(&page->table, name, text);
}

static void show_attributes(description *page)
{
    static const uint32_t attributes[] = {UAS_ATTR_IS_ABSTRACT,  UAS_ATTR_SYMMETRIC,
                                          UAS_ATTR_INVERSE_NAME, UAS_ATTR_DATA_TYPE,
                                          UAS_ATTR_VALUE_RANK,   UAS_ATTR_ARRAY_DIMENSIONS,
                                          UAS_ATTR_VALUE,        UAS_ATTR_DESCRIPTION};
    const uas_node_info *info = &page->info;
    uas_json *json = page->json;
    CLI_ROW(&page->table, "Attribute", "Value");
    CLI_ROW(&page->table, "BrowseName", name_of(page, page->type));
    CLI_ROW(&page->table, "NodeId", cli_show_id(page->arena, &info->id));
    CLI_ROW(&page->table, "NodeClass", uas_node_class_name(info->node_class));
    if (json) {
        uas_json_qualified_name(uas_json_key(json, "BrowseName"), &info->browse_name);
        uas_json_node_id(uas_json_key(json, "NodeId"), &info->id);
        cli_json_node_class(uas_json_key(json, "NodeClass"), info->node_class);
    }
    for (size_t i = 0; i < sizeof attributes / sizeof *attributes; i++)
        show_attribute(page, attributes[i]);
    if (info->supertype)
        CLI_ROW(&page->table, "Subtype of", name_of(page, info->supertype));
    if (json && info->supertype)
        cli_json_handle(uas_json_key(json, "SubtypeOf"), info->supertype);
    end_table(page, true);
}

/* References */

typedef struct row {
    uas_handle reference_type;
    uas_handle node;
    uas_node_info info;
    const char *path; /* from the type to the node's parent */
    uint32_t modelling_rule;
    uas_handle declared_by;
    uas_handle overridden;
} row;

/* The type that an InstanceDeclaration is part of, or 0 if its ModelParents do not say. */
static uas_handle owning_type(const description *page, uas_handle node)
{
    uas_node_info info;
    for (size_t i = 0; i < MAX_ANCESTORS && uas_read_node(page->snapshot, node, &info) == UAS_GOOD;
         i++, node = info.model_parent)
        if (info.node_class & CLI_TYPE_CLASSES)
            return node;
    return 0;
}

static const char *note_on(const description *page, const row *item)
{
    if (item->declared_by != page->type)
        return cli_format(page->arena, "inherited from %s", name_of(page, item->declared_by));
    uas_handle owner = owning_type(page, item->overridden);
    if (owner)
        return cli_format(page->arena, "overrides that of %s", name_of(page, owner));
    return item->overridden ? "overrides" : "";
}

static void write_row(const description *page, const row *item)
{
    uas_json *json = page->json;
    uas_json_begin_object(json);
    cli_json_handle(uas_json_key(json, "ReferenceTypeId"), item->reference_type);
    uas_json_node_id(uas_json_key(json, "NodeId"), &item->info.id);
    cli_json_node_class(uas_json_key(json, "NodeClass"), item->info.node_class);
    uas_json_qualified_name(uas_json_key(json, "BrowseName"), &item->info.browse_name);
    uas_json_text(uas_json_key(json, "Path"),
                  cli_format(page->arena, "%s%s", item->path, name_of(page, item->node)));
    if (item->info.node_class == UAS_CLASS_VARIABLE) {
        uas_data_value dimensions;
        uas_json_node_id(uas_json_key(json, "DataType"), &item->info.data_type);
        uas_json_int(uas_json_key(json, "ValueRank"), item->info.value_rank);
        if (uas_read_attribute(page->snapshot, item->node, UAS_ATTR_ARRAY_DIMENSIONS, NULL,
                               &dimensions) == UAS_GOOD &&
            dimensions.value.count > 0)
            uas_json_value(uas_json_key(json, "ArrayDimensions"), NULL, &dimensions.value);
    }
    if (item->info.type_definition)
        cli_json_handle(uas_json_key(json, "TypeDefinition"), item->info.type_definition);
    if (item->modelling_rule != UAS_RULE_NONE)
        uas_json_text(uas_json_key(json, "ModellingRule"),
                      uas_modelling_rule_name(item->modelling_rule));
    uas_json_boolean(uas_json_key(json, "Inherited"), item->declared_by != page->type);
    uas_json_boolean(uas_json_key(json, "Overrides"), item->overridden != 0);
    cli_json_handle(uas_json_key(json, "DeclaredBy"), item->declared_by);
    uas_json_end_object(json);
}

static void show_row(description *page, row *item)
{
    bool is_inherited = item->declared_by != page->type;
    if ((is_inherited && !page->shows_inherited) ||
        uas_read_node(page->snapshot, item->node, &item->info) != UAS_GOOD)
        return;
    if (page->json) {
        write_row(page, item);
        return;
    }
    CLI_ROW(&page->table, name_of(page, item->reference_type),
            uas_node_class_name(item->info.node_class),
            cli_format(page->arena, "%s%s", item->path, name_of(page, item->node)),
            item->info.node_class == UAS_CLASS_VARIABLE
                ? data_type_of(page, item->node, &item->info)
                : "",
            name_of(page, item->info.type_definition),
            uas_modelling_rule_name(item->modelling_rule), note_on(page, item));
}

static uas_status show_declaration(void *context, const uas_declaration *declaration)
{
    description *page = context;
    page->is_abridged = declaration->is_abridged;
    if (declaration->depth > 1 && !page->shows_nested)
        return UAS_GOOD;
    row item = {.reference_type = declaration->reference_type,
                .node = declaration->node,
                .path = "",
                .modelling_rule = declaration->modelling_rule,
                .declared_by = declaration->declared_by,
                .overridden = declaration->overridden};
    for (const uas_declaration *up = declaration->parent; up; up = up->parent)
        item.path = cli_format(page->arena, "%s/%s",
                               cli_show_name(page->arena, up->browse_name, page->home), item.path);
    cli_node_set_add(&page->declared, declaration->node);
    show_row(page, &item);
    return UAS_GOOD;
}

/* The rest of what the type itself refers to: subtypes, interfaces, EventTypes, and children that
 * have no ModellingRule. */
static void show_other_references(description *page)
{
    cli_browser browser;
    cli_browser_start(&browser, page->snapshot, page->type,
                      cli_references(page->snapshot, UAS_ID_References, UAS_FORWARD));
    for (const uas_reference *next; (next = cli_browser_next(&browser));) {
        row item = {.reference_type = next->reference_type,
                    .node = next->target,
                    .path = "",
                    .declared_by = page->type};
        if (cli_node_set_find(&page->declared, next->target) == SIZE_MAX)
            show_row(page, &item);
    }
}

static int show_references(description *page)
{
    int code = CLI_OK;
    CLI_ROW(&page->table, "References", "NodeClass", "BrowseName", "DataType", "TypeDefinition",
            "ModellingRule", "Notes");
    if (page->json)
        uas_json_begin_array(uas_json_key(page->json, "References"));
    if (page->info.node_class & (UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE))
        code = cli_check(uas_describe_type(page->snapshot, page->type, show_declaration, page));
    show_other_references(page);
    if (page->json)
        uas_json_end_array(page->json);
    end_table(page, false);
    if (page->is_abridged)
        cli_warn("this type is too large or too deep to have an instance; what the types of its "
                 "children add is left out");
    return code;
}

/* The fields of a DataType */

/* Inherited fields come first, so the highest supertype with that many fields declared this one. */
static uas_handle declarer_of_field(const description *page, size_t position)
{
    uas_handle declarer = page->type;
    uas_node_info info = page->info;
    for (size_t i = 0; i < MAX_ANCESTORS; i++) {
        uas_handle supertype = info.supertype;
        uas_definition inherited;
        if (uas_read_node(page->snapshot, supertype, &info) != UAS_GOOD ||
            uas_read_definition(page->snapshot, &info.id, page->arena, &inherited) != UAS_GOOD ||
            inherited.field_count <= position)
            break;
        declarer = supertype;
    }
    return declarer;
}

static void show_structure_field(description *page, const uas_definition *definition, size_t at)
{
    const uas_field *field = &definition->fields[at];
    uas_handle declarer = declarer_of_field(page, at);
    if (declarer != page->type && !page->shows_inherited)
        return;
    const char *freedom = "";
    if (field->is_optional)
        freedom =
            definition->kind >= UAS_STRUCTURE_WITH_SUBTYPED_VALUES ? "or a subtype" : "optional";
    const char *origin = "";
    if (declarer != page->type)
        origin = cli_format(page->arena, "%sinherited from %s", *freedom ? ", " : "",
                            name_of(page, declarer));
    CLI_ROW(&page->table, cli_show_text(page->arena, field->name),
            cli_show_data_type(page->arena, page->snapshot, &field->data_type,
                               field->value_rank > 0 ? field->value_rank : UAS_RANK_SCALAR,
                               &field->array_dimensions, page->home),
            cli_format(page->arena, "%s%s", freedom, origin),
            cli_show_text(page->arena, field->description.text));
}

static void show_fields(description *page)
{
    uas_definition definition;
    if (page->json) {
        show_attribute(page, UAS_ATTR_DATA_TYPE_DEFINITION);
        return;
    }
    if (uas_read_definition(page->snapshot, &page->info.id, page->arena, &definition) != UAS_GOOD)
        return;
    bool is_enumerated = definition.kind >= UAS_ENUMERATION;
    if (is_enumerated)
        CLI_ROW(&page->table, "Name", "Value", "Description");
    else
        CLI_ROW(&page->table, "Name", "Type", "Notes", "Description");
    for (size_t i = 0; i < definition.field_count; i++) {
        const uas_field *field = &definition.fields[i];
        if (is_enumerated)
            CLI_ROW(&page->table, cli_show_text(page->arena, field->name),
                    cli_format(page->arena, "%" PRId64, field->value),
                    cli_show_text(page->arena, field->description.text));
        else
            show_structure_field(page, &definition, i);
    }
    end_table(page, false);
}

static int run_describe(cli_args *args)
{
    unsigned format = cli_flag(args, "markdown") ? FORMAT_MARKDOWN : FORMAT_TEXT;
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_choice_option(args, "format", &format));
    CLI_TRY(cli_begin_reading(args, &snapshot));
    uas_json json = {.snapshot = snapshot};
    description page = {.snapshot = snapshot,
                        .arena = &args->arena,
                        .shows_nested = cli_flag(args, "nested"),
                        .shows_inherited = !cli_flag(args, "own"),
                        .table.is_markdown = format == FORMAT_MARKDOWN,
                        .json = args->json || format == FORMAT_JSON ? &json : NULL};
    CLI_TRY(cli_find_node_of(snapshot, args->operands[1], CLI_TYPE_CLASSES, &page.type));
    CLI_TRY(cli_check(uas_read_node(snapshot, page.type, &page.info)));
    page.home = page.info.browse_name.namespace_index;

    if (page.json)
        uas_json_begin_object(&json);
    show_attributes(&page);
    if (page.info.node_class == UAS_CLASS_DATA_TYPE)
        show_fields(&page);
    int code = show_references(&page);
    cli_node_set_free(&page.declared);
    if (!page.json)
        return code;
    uas_json_end_object(&json);
    return cli_json_finish(&json) == CLI_OK ? code : CLI_FAILED;
}

CLI_COMMAND(describe) = {
    .name = "describe",
    .operands = "SPACE TYPE",
    .summary = "Print a type's definition table, as specifications do",
    .details = "The rows are all that the type declares or inherits, and inherited ones say from "
               "where. A DataType's fields are listed too. A name that is not in the type's own "
               "namespace has its index in front.",
    .examples = "uaspace describe plant DeviceType\n"
                "uaspace describe plant PumpType --own --markdown >> specification.md",
    .options =
        CLI_OPTIONS({"format", "text|markdown|json", "how to print it (default text)", CLI_ONCE},
                    {"markdown", NULL, "the same as --format markdown", CLI_ONCE},
                    {"own", NULL, "leave out what is inherited", CLI_ONCE},
                    {"nested", NULL, "list the children of children too, by their paths", CLI_ONCE},
                    CLI_LOCALE_OPTION, CLI_ROLE_OPTION),
    .group = CLI_GROUP_MODELS,
    .run = run_describe,
};
