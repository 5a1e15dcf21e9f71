/* `graph`: a subtree or a type as Graphviz DOT, in the notation of Part 3, Annex C. Users' text
 * appears only inside labels, as character entities wherever it could mean anything else. */
#include <uaspace/node_ids.h>

#include "tools/frame/show/show.h"

enum {
    DEFAULT_LIMIT = 200,
    LONGEST_VALUE = 40,
    LONGEST_NAME = 200
};

typedef struct drawing {
    const uas_snapshot *snapshot;
    uas_arena *arena;
    cli_node_set nodes;
    uint64_t limit;
    bool is_cut_short;
    bool draws_types; /* HasTypeDefinition References, in place of their shortcut */
    bool shows_values;
    uas_json *json; /* NULL for DOT */
} drawing;

/* Choosing the nodes */

static void include(drawing *graph, uas_handle node)
{
    if (!node || cli_node_set_find(&graph->nodes, node) != SIZE_MAX)
        return;
    if (graph->nodes.count < graph->limit)
        cli_node_set_add(&graph->nodes, node);
    else
        graph->is_cut_short = true;
}

static void include_children(drawing *graph, uas_handle node, bool with_subtypes)
{
    cli_browser browser;
    cli_browser_start(&browser, graph->snapshot, node,
                      cli_references(graph->snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD));
    for (const uas_reference *next; !graph->is_cut_short && (next = cli_browser_next(&browser));)
        if (with_subtypes ||
            !cli_derives_from(graph->snapshot, next->reference_type, UAS_ID_HasSubtype))
            include(graph, next->target);
}

static void include_targets(drawing *graph, uas_handle node, uint32_t reference_type)
{
    cli_browser browser;
    cli_browser_start(&browser, graph->snapshot, node,
                      cli_references(graph->snapshot, reference_type, UAS_FORWARD));
    for (const uas_reference *next; (next = cli_browser_next(&browser));)
        include(graph, next->target);
}

/* Breadth first, so that a limit cuts the deepest level. A type comes with its supertype, its
 * interfaces and its EventTypes; its subtypes are left out where they would bury its children. */
static void choose_nodes(drawing *graph, uas_handle top, const uas_node_info *info, uint64_t depth,
                         bool with_subtypes)
{
    with_subtypes |= !(info->node_class & (UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE));
    include(graph, top);
    for (size_t next = 0; depth-- > 0 && next < graph->nodes.count;)
        for (size_t end = graph->nodes.count; next < end; next++)
            include_children(graph, graph->nodes.nodes[next], with_subtypes);

    size_t count = graph->nodes.count;
    if (info->node_class & CLI_TYPE_CLASSES) {
        include(graph, info->supertype);
        include_targets(graph, top, UAS_ID_HasInterface);
        include_targets(graph, top, UAS_ID_GeneratesEvent);
    }
    for (size_t i = 0; graph->draws_types && i < count; i++)
        include_targets(graph, graph->nodes.nodes[i], UAS_ID_HasTypeDefinition);
}

/* Nodes (Table C.1) */

/* Graphviz expands "\N" and the like even in these labels, so a backslash is doubled. */
static void print_label_text(const char *text)
{
    for (const char *next = *text ? text : " "; *next; next++) {
        if (*next == '\\')
            fputs("\\\\", stdout);
        else if (strchr("<>&\"'[]{}", *next))
            printf("&#%d;", *next);
        else
            putchar(*next);
    }
}

static void print_label_line(const char *before, const char *text, const char *after)
{
    fputs(before, stdout);
    print_label_text(text);
    fputs(after, stdout);
}

static const char *display_name(const drawing *graph, const uas_node_info *info)
{
    uas_string name = info->display_name.text;
    return cli_safe_text(name.length ? name : info->browse_name.name,
                         cli_allocate(graph->arena, LONGEST_NAME, 1), LONGEST_NAME);
}

/* Graphviz has no shadows, so a dark band along a shape's lower edge stands for one. */
#define SHADOW "fillcolor=\"gray45;0.16:white\", gradientangle=90, margin=\"0.15,0.12\""

static const char *shape_of(uint32_t node_class)
{
    switch (node_class) {
    case UAS_CLASS_OBJECT_TYPE:
        return "shape=box, style=filled, " SHADOW;
    case UAS_CLASS_VARIABLE:
        return "shape=box, style=rounded";
    case UAS_CLASS_VARIABLE_TYPE:
        return "shape=box, style=\"rounded,filled\", " SHADOW;
    case UAS_CLASS_DATA_TYPE:
        return "shape=hexagon, style=filled, " SHADOW;
    case UAS_CLASS_REFERENCE_TYPE:
        return "shape=polygon, sides=6, skew=0.4, style=filled, " SHADOW;
    case UAS_CLASS_METHOD:
        return "shape=ellipse";
    case UAS_CLASS_VIEW:
        return "shape=trapezium";
    default:
        return "shape=box";
    }
}

static void print_modelling_rule(const drawing *graph, uas_handle node)
{
    cli_browser rules;
    cli_browser_start(&rules, graph->snapshot, node,
                      cli_references(graph->snapshot, UAS_ID_HasModellingRule, UAS_FORWARD));
    const uas_reference *rule = cli_browser_next(&rules);
    if (rule)
        print_label_line("<BR/><FONT POINT-SIZE=\"8\">&#91;",
                         cli_show_text(graph->arena, rule->browse_name.name), "&#93;</FONT>");
}

static void print_node(const drawing *graph, size_t position, const uas_node_info *info)
{
    uas_handle node = graph->nodes.nodes[position];
    uas_node_info type;
    uas_data_value value;
    printf("    n%zu [%s, label=<", position, shape_of(info->node_class));
    if (!graph->draws_types &&
        uas_read_node(graph->snapshot, info->type_definition, &type) == UAS_GOOD)
        print_label_line("<FONT POINT-SIZE=\"8\"><I>", display_name(graph, &type),
                         "</I></FONT><BR/>");
    bool is_italic = (info->node_class & (UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE)) != 0;
    print_label_line(is_italic ? "<I>" : "", display_name(graph, info), is_italic ? "</I>" : "");
    print_modelling_rule(graph, node);
    if (graph->shows_values && uas_read_handle(graph->snapshot, node, &value) == UAS_GOOD)
        print_label_line(
            "<BR/><FONT POINT-SIZE=\"8\"><U>Attribute</U><BR/>Value = ",
            cli_show_value(graph->arena, graph->snapshot, &info->data_type, &value, LONGEST_VALUE),
            "</FONT>");
    puts(">];");
}

/* References (Table C.2) */

static bool is_symmetric(const drawing *graph, uas_handle type)
{
    return cli_attribute_of(graph->snapshot, type, UAS_ATTR_SYMMETRIC).as.boolean;
}

static void print_reference(const drawing *graph, size_t source, size_t target, uas_handle type)
{
    static const struct {
        uint32_t type;
        const char *look;
    } shortcuts[] = {
        {UAS_ID_HasComponent, "arrowhead=nonetee"},
        {UAS_ID_HasProperty, "arrowhead=noneteetee"},
        {UAS_ID_HasTypeDefinition, "arrowhead=normalnormal"},
        {UAS_ID_HasSubtype, "dir=back, arrowtail=onormalonormal"},
        {UAS_ID_HasEventSource, "arrowhead=onormal"},
    };
    printf("    n%zu -> n%zu [", source, target);
    for (size_t i = 0; i < sizeof shortcuts / sizeof *shortcuts; i++) {
        if (type == uas_standard_node(graph->snapshot, shortcuts[i].type)) {
            printf("%s];\n", shortcuts[i].look);
            return;
        }
    }
    if (is_symmetric(graph, type))
        fputs("dir=both, arrowhead=normal, arrowtail=normal", stdout);
    else
        printf("arrowhead=%s",
               cli_derives_from(graph->snapshot, type, UAS_ID_HierarchicalReferences) ? "vee"
                                                                                      : "normal");
    uas_node_info info = {0};
    uas_read_node(graph->snapshot, type, &info);
    print_label_line(", label=<", cli_show_text(graph->arena, info.browse_name.name), ">];\n");
}

static void show_reference(const drawing *graph, size_t source, const uas_reference *reference)
{
    size_t target = cli_node_set_find(&graph->nodes, reference->target);
    uas_handle type = reference->reference_type;
    if (target == SIZE_MAX || (target < source && is_symmetric(graph, type)) ||
        (!graph->draws_types && cli_derives_from(graph->snapshot, type, UAS_ID_HasTypeDefinition)))
        return;
    if (!graph->json) {
        print_reference(graph, source, target, type);
        return;
    }
    uas_json_begin_object(graph->json);
    cli_json_handle(uas_json_key(graph->json, "SourceNodeId"), graph->nodes.nodes[source]);
    cli_json_handle(uas_json_key(graph->json, "ReferenceTypeId"), type);
    cli_json_handle(uas_json_key(graph->json, "TargetNodeId"), reference->target);
    uas_json_end_object(graph->json);
}

/* The whole graph */

static void show_nodes(const drawing *graph)
{
    for (size_t i = 0; i < graph->nodes.count; i++) {
        uas_node_info info;
        if (uas_read_node(graph->snapshot, graph->nodes.nodes[i], &info) != UAS_GOOD)
            continue;
        if (!graph->json) {
            print_node(graph, i, &info);
            continue;
        }
        uas_json_begin_object(graph->json);
        cli_json_node(graph->json, &info);
        uas_json_end_object(graph->json);
    }
}

static void show_references(const drawing *graph)
{
    for (size_t i = 0; i < graph->nodes.count; i++) {
        cli_browser browser;
        cli_browser_start(&browser, graph->snapshot, graph->nodes.nodes[i],
                          cli_references(graph->snapshot, UAS_ID_References, UAS_FORWARD));
        for (const uas_reference *next; (next = cli_browser_next(&browser));)
            show_reference(graph, i, next);
    }
}

static int print_dot(const drawing *graph)
{
    puts("digraph uaspace {\n"
         "    graph [rankdir=LR, nodesep=0.2, ranksep=0.6];\n"
         "    node [fontname=Helvetica, fontsize=11];\n"
         "    edge [fontname=Helvetica, fontsize=9];");
    show_nodes(graph);
    show_references(graph);
    puts("}");
    return CLI_OK;
}

static int print_json(drawing *graph)
{
    uas_json json = {.snapshot = graph->snapshot};
    graph->json = &json;
    uas_json_begin_object(&json);
    uas_json_begin_array(uas_json_key(&json, "Nodes"));
    show_nodes(graph);
    uas_json_end_array(&json);
    uas_json_begin_array(uas_json_key(&json, "References"));
    show_references(graph);
    uas_json_end_array(&json);
    uas_json_end_object(&json);
    graph->json = NULL;
    return cli_json_finish(&json);
}

static int run_graph(cli_args *args)
{
    drawing graph = {.arena = &args->arena,
                     .limit = DEFAULT_LIMIT,
                     .draws_types = cli_flag(args, "types"),
                     .shows_values = cli_flag(args, "values")};
    uas_snapshot *snapshot = NULL;
    uint64_t depth = UINT32_MAX;
    uas_handle top = 0;
    uas_node_info info;
    CLI_TRY(cli_number_option(args, "depth", 0, UINT32_MAX, &depth));
    CLI_TRY(cli_number_option(args, "limit", 1, UINT32_MAX, &graph.limit));
    CLI_TRY(cli_begin_reading(args, &snapshot));
    CLI_TRY(cli_find_node(snapshot, args->operands[1], &top));
    CLI_TRY(cli_check(uas_read_node(snapshot, top, &info)));

    graph.snapshot = snapshot;
    choose_nodes(&graph, top, &info, depth, cli_flag(args, "subtypes"));
    if (graph.is_cut_short)
        cli_warn("only the nearest %zu nodes are drawn; see --limit and --depth",
                 graph.nodes.count);
    int code = args->json ? print_json(&graph) : print_dot(&graph);
    cli_node_set_free(&graph.nodes);
    return code;
}

CLI_COMMAND(graph) = {
    .name = "graph",
    .operands = "SPACE NODE",
    .summary = "Draw a subtree or a type, as Graphviz DOT",
    .details = "The notation is that of OPC UA Part 3, Annex C. It shows NODE, what is below it, "
               "and all References between those nodes. A type comes with its supertype, its "
               "interfaces and the Events that it generates.",
    .examples = "uaspace graph plant /Objects/Line1 --values | dot -Tsvg > line1.svg\n"
                "uaspace graph plant DeviceType --depth 1 | dot -Tpng > device.png",
    .options = CLI_OPTIONS(
        {"depth", "N", "draw this many levels (default all)", CLI_ONCE},
        {"limit", "N", "draw at most this many nodes (default 200)", CLI_ONCE},
        {"subtypes", NULL, "draw the subtypes of an ObjectType or VariableType too", CLI_ONCE},
        {"types", NULL, "draw type definitions as nodes, not as a line in italics", CLI_ONCE},
        {"values", NULL, "show the values of Variables", CLI_ONCE}, CLI_LOCALE_OPTION,
        CLI_ROLE_OPTION),
    .group = CLI_GROUP_MODELS,
    .run = run_graph,
};
