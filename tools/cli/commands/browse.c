/* `browse`: the References of a node, as a list or a tree. All of it shows one commit, and it is
 * printed as it is found, so a folder of any size takes little memory. */
#include <uaspace/node_ids.h>

#include "tools/frame/show/show.h"

enum {
    MAX_DEPTH = 256,
    ROWS_AT_ONCE = 4096,
    LONGEST_VALUE = 60,
    LONGEST_BRANCH = 8
};

typedef struct browsing {
    const uas_snapshot *snapshot;
    uas_browse_options options;
    uint64_t limit; /* of References a node */
    uint64_t depth;
    bool is_cut_short; /* by MAX_DEPTH */
    uas_json json;
    uas_arena arena;       /* for one line of a tree */
    cli_node_set expanded; /* whose children a tree has shown */
    char indent[MAX_DEPTH * LONGEST_BRANCH + 1];
} browsing;

static int choose_references(cli_args *args, browsing *walk)
{
    const uas_snapshot *snapshot = walk->snapshot;
    uas_browse_options *options = &walk->options;
    unsigned direction = UAS_FORWARD;
    CLI_TRY(cli_choice_option(args, "direction", &direction));
    *options = cli_references(snapshot, UAS_ID_HierarchicalReferences, (uas_direction)direction);
    options->exact_type = cli_flag(args, "exact");
    if (cli_flag(args, "all"))
        options->reference_type = 0;
    if (cli_flag(args, "reference"))
        CLI_TRY(cli_find_node_of(snapshot, cli_text_option(args, "reference", ""),
                                 UAS_CLASS_REFERENCE_TYPE, &options->reference_type));
    const char *view = cli_text_option(args, "view", NULL);
    if (view && view[0] != '/' && !strchr(view, '='))
        view = cli_format(&args->arena, "/Views/%s", view);
    if (view)
        CLI_TRY(cli_find_node(snapshot, view, &options->view));
    return cli_class_option(args, &options->node_classes);
}

/* The next Reference to show, or NULL at the end, at the limit, or when nobody reads on. */
static const uas_reference *next_shown(const browsing *walk, cli_browser *browser, uint64_t *shown)
{
    return (*shown)++ < walk->limit && !ferror(stdout) ? cli_browser_next(browser) : NULL;
}

static int print_list(browsing *walk, uas_handle node)
{
    const uas_snapshot *snapshot = walk->snapshot;
    cli_table table = {0};
    uas_arena *arena = &table.arena;
    cli_browser browser;
    uint64_t shown = 0;
    cli_browser_start(&browser, snapshot, node, walk->options);
    for (const uas_reference *next; (next = next_shown(walk, &browser, &shown));) {
        const char *arrow = next->is_forward ? "->" : "<-";
        CLI_ROW(&table, walk->options.direction == UAS_FORWARD ? "" : arrow,
                cli_show_node(arena, snapshot, next->reference_type, 0),
                cli_show_name(arena, next->browse_name, 0),
                cli_show_expanded_id(arena, &next->target_id),
                next->target ? uas_node_class_name(next->node_class) : "",
                cli_show_node(arena, snapshot, next->type_definition, 0));
        if (table.row_count == ROWS_AT_ONCE)
            cli_table_print(&table);
    }
    cli_table_print(&table);
    return cli_check(browser.status);
}

static bool has_children(const browsing *walk, uas_handle node)
{
    uas_reference first;
    uas_cursor cursor = UAS_CURSOR_START;
    size_t count = 0;
    return uas_browse(walk->snapshot, node, &walk->options, &cursor, &first, 1, &count) ==
               UAS_GOOD &&
           count > 0;
}

/* A node's children are shown once, which ends loops and keeps the tree no larger than the space.
 */
static bool should_expand(browsing *walk, uas_handle node, uint64_t level)
{
    if (level == MAX_DEPTH && has_children(walk, node) &&
        cli_node_set_find(&walk->expanded, node) == SIZE_MAX)
        walk->is_cut_short = true;
    return level < walk->depth && has_children(walk, node) &&
           cli_node_set_add(&walk->expanded, node);
}

static int write_references(browsing *walk, uas_handle node, uint64_t level)
{
    cli_browser browser;
    uint64_t shown = 0;
    cli_browser_start(&browser, walk->snapshot, node, walk->options);
    const uas_reference *next = next_shown(walk, &browser, &shown);
    CLI_TRY(cli_check(browser.status));
    uas_json_begin_array(&walk->json);
    for (; next; next = next_shown(walk, &browser, &shown)) {
        uas_json_begin_object(&walk->json);
        cli_json_reference(&walk->json, next);
        if (should_expand(walk, next->target, level)) {
            uas_json_key(&walk->json, "References");
            CLI_TRY(write_references(walk, next->target, level + 1));
        }
        uas_json_end_object(&walk->json);
        CLI_TRY(cli_json_send(&walk->json));
    }
    uas_json_end_array(&walk->json);
    return cli_check(browser.status);
}

static void print_tree_node(browsing *walk, uas_handle node, const char *remark)
{
    uas_arena *arena = &walk->arena;
    uas_node_info info;
    uas_arena_reset(arena);
    if (uas_read_node(walk->snapshot, node, &info) != UAS_GOOD)
        return;
    fputs(cli_show_name(arena, info.browse_name, 0), stdout);
    if (info.node_class == UAS_CLASS_METHOD)
        fputs("()", stdout);
    if (info.node_class == UAS_CLASS_OBJECT && info.type_definition)
        printf(" (%s)", cli_show_node(arena, walk->snapshot, info.type_definition, 0));
    if (info.node_class == UAS_CLASS_VARIABLE)
        printf(" = %s", cli_show_reading(arena, walk->snapshot, node, LONGEST_VALUE));
    printf("%s\n", remark);
}

static int print_branches(browsing *walk, uas_handle node, uint64_t level)
{
    const char *const *lines = cli_tree_lines();
    char *end = walk->indent + strlen(walk->indent);

    cli_browser browser;
    uint64_t shown = 0;
    cli_browser_start(&browser, walk->snapshot, node, walk->options);
    for (const uas_reference *next; (next = next_shown(walk, &browser, &shown));) {
        bool is_last = cli_browser_at_end(&browser);
        bool was_expanded = cli_node_set_find(&walk->expanded, next->target) != SIZE_MAX;
        printf("%s%s", walk->indent, lines[is_last]);
        if (next->target)
            print_tree_node(walk, next->target, was_expanded ? " [see above]" : "");
        else
            puts(cli_show_expanded_id(&walk->arena, &next->target_id));
        if (should_expand(walk, next->target, level)) {
            snprintf(end, LONGEST_BRANCH, "%s", lines[2 + is_last]);
            CLI_TRY(print_branches(walk, next->target, level + 1));
            *end = '\0';
        }
    }
    if (!cli_browser_at_end(&browser))
        printf("%s%s...\n", walk->indent, lines[true]);
    return cli_check(browser.status);
}

static int print_references(browsing *walk, uas_handle node, bool as_tree, bool as_json)
{
    cli_node_set_add(&walk->expanded, node);
    if (as_json) {
        CLI_TRY(write_references(walk, node, 1));
        return cli_json_finish(&walk->json);
    }
    if (!as_tree)
        return print_list(walk, node);
    print_tree_node(walk, node, "");
    return print_branches(walk, node, 1);
}

static int run_browse(cli_args *args)
{
    bool as_tree = cli_flag(args, "tree") || cli_flag(args, "depth");
    browsing walk = {.limit = UINT64_MAX, .depth = as_tree ? MAX_DEPTH : 1};
    uas_snapshot *snapshot = NULL;
    uas_handle node = 0;
    CLI_TRY(cli_number_option(args, "depth", 1, MAX_DEPTH, &walk.depth));
    CLI_TRY(cli_number_option(args, "limit", 1, UINT32_MAX, &walk.limit));
    CLI_TRY(cli_begin_reading(args, &snapshot));
    walk.snapshot = walk.json.snapshot = snapshot;
    CLI_TRY(choose_references(args, &walk));
    CLI_TRY(cli_find_node(snapshot, args->operands[1], &node));

    int code = print_references(&walk, node, as_tree, args->json);
    if (walk.is_cut_short && !cli_flag(args, "depth"))
        cli_warn("the tree goes on below the %d levels that are shown; browse from a lower node",
                 MAX_DEPTH);
    uas_encoder_free(&walk.json.out);
    uas_arena_free(&walk.arena);
    cli_node_set_free(&walk.expanded);
    return code;
}

CLI_COMMAND(browse) = {
    .name = "browse",
    .operands = "SPACE NODE",
    .summary = "List the References of a node, or the tree below it",
    .details = "Unless told otherwise it follows forward hierarchical References. A line has the "
               "ReferenceType, and the target's BrowseName, NodeId, NodeClass and type. --json "
               "prints an array of ReferenceDescriptions; in a tree, each has its own References.",
    .examples = "uaspace browse plant /Objects\n"
                "uaspace browse plant /Objects/Line1 --tree\n"
                "uaspace browse plant /Objects/Line1 --all --direction both",
    .options = CLI_OPTIONS(
        {"tree", NULL, "show all levels, with values", CLI_ONCE},
        {"depth", "N", "show a tree of this many levels", CLI_ONCE},
        {"limit", "N", "show at most this many References a node", CLI_ONCE},
        {"direction", "forward|inverse|both", "which way (default forward)", CLI_ONCE},
        {"reference", "TYPE", "follow this ReferenceType and its subtypes", CLI_ONCE},
        {"exact", NULL, "leave out the subtypes of --reference", CLI_ONCE},
        {"all", NULL, "follow every ReferenceType", CLI_ONCE}, CLI_CLASS_OPTION,
        {"view", "VIEW", "only what this View holds; a NODE, or a name in /Views", CLI_ONCE},
        CLI_LOCALE_OPTION, CLI_ROLE_OPTION),
    .group = CLI_GROUP_READING,
    .run = run_browse,
};
