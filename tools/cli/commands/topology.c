/* `topology`: the Networks and devices of a space as a tree (Part 100, 6.6). ConnectsTo is not
 * hierarchical in DI 1.05, so browsing down from DeviceTopology does not show this. */
#include <uaspace/di_ids.h>
#include <uaspace/node_ids.h>

#include "tools/frame/show/show.h"

enum {
    MAX_DEPTH = 256, /* what lies deeper starts a tree of its own */
    LONGEST_BRANCH = 8
};

typedef struct topology {
    const uas_snapshot *snapshot;
    uint16_t di;
    uas_handle network_type, element_type, point_type, configurable_type;
    uas_handle connects_to, connects_to_parent;
    cli_node_set shown;
    uas_json *json; /* NULL for text */
    uas_arena arena;
    char indent[MAX_DEPTH * LONGEST_BRANCH + 1];
} topology;

/* A node of the tree, and the ConnectionPoint by which it hangs on its Network, or 0. */
typedef struct branch {
    uas_handle node;
    uas_handle point;
    struct branch *next;
} branch;

typedef struct branches {
    uas_arena *arena;
    branch *first, *last;
} branches;

static void add_branch(branches *list, uas_handle node, uas_handle point)
{
    branch *added = cli_allocate(list->arena, 1, sizeof *added);
    *added = (branch){node, point, NULL};
    *(list->last ? &list->last->next : &list->first) = added;
    list->last = added;
}

static uas_handle di_node(const topology *all, uint32_t number)
{
    const uas_node_id id = uas_numeric_id(all->di, number);
    uas_handle node = 0;
    uas_find_many(all->snapshot, &id, 1, &node);
    return node;
}

static bool is_of(const topology *all, uas_handle node, uas_handle type)
{
    uas_node_info info;
    return node && uas_read_node(all->snapshot, node, &info) == UAS_GOOD &&
           uas_is_subtype(all->snapshot, info.type_definition, type);
}

static bool is_member(const topology *all, uas_handle node)
{
    return is_of(all, node, all->network_type) ||
           (is_of(all, node, all->element_type) && !is_of(all, node, all->point_type));
}

static void start_browsing(const topology *all, cli_browser *browser, uas_handle node,
                           uas_handle type, uas_direction direction)
{
    const uas_browse_options options = {sizeof options, type, .direction = direction,
                                        .node_classes = UAS_CLASS_OBJECT};
    cli_browser_start(browser, all->snapshot, node, options);
}

static uas_handle standard(const topology *all, uint32_t number)
{
    return uas_standard_node(all->snapshot, number);
}

static uas_handle device_of(const topology *all, uas_handle point)
{
    cli_browser wholes;
    start_browsing(all, &wholes, point, standard(all, UAS_ID_HasComponent), UAS_INVERSE);
    for (const uas_reference *whole; (whole = cli_browser_next(&wholes));) {
        if (is_of(all, whole->target, all->element_type))
            return whole->target;
    }
    return 0;
}

static void list_connected(const topology *all, uas_handle network, branches *list)
{
    cli_browser ends;
    start_browsing(all, &ends, network, all->connects_to, UAS_BOTH_DIRECTIONS);
    for (const uas_reference *end; (end = cli_browser_next(&ends));) {
        if (!end->target ||
            uas_is_subtype(all->snapshot, end->reference_type, all->connects_to_parent))
            continue;
        uas_handle device =
            is_of(all, end->target, all->point_type) ? device_of(all, end->target) : 0;
        add_branch(list, device ? device : end->target, device ? end->target : 0);
    }
}

/* Lists the members that a node leads to by `type`. */
static void list_members(const topology *all, uas_handle node, uas_handle type,
                         uas_direction direction, branches *list)
{
    cli_browser targets;
    start_browsing(all, &targets, node, type, direction);
    for (const uas_reference *next; (next = cli_browser_next(&targets));) {
        if (is_member(all, next->target))
            add_branch(list, next->target, 0);
    }
}

/* A device has its modules and blocks below it, and the Networks that it gives access to. */
static void list_below(const topology *all, uas_handle node, branches *list)
{
    if (is_of(all, node, all->network_type)) {
        list_connected(all, node, list);
        return;
    }
    const uas_handle components = standard(all, UAS_ID_HasComponent);
    cli_browser parts;
    list_members(all, node, components, UAS_FORWARD, list);
    start_browsing(all, &parts, node, components, UAS_FORWARD);
    for (const uas_reference *part; (part = cli_browser_next(&parts));) {
        if (is_of(all, part->target, all->configurable_type))
            list_members(all, part->target, components, UAS_FORWARD, list);
        else if (is_of(all, part->target, all->point_type))
            list_members(all, part->target, all->connects_to_parent, UAS_BOTH_DIRECTIONS, list);
    }
    list_members(all, node, all->connects_to_parent, UAS_BOTH_DIRECTIONS, list);
}

static void print_branch(topology *all, const branch *it, const char *remark)
{
    uas_node_info info = {0};
    uas_arena_reset(&all->arena);
    uas_read_node(all->snapshot, it->node, &info);
    printf("%s (%s)%s%s%s\n", cli_show_name(&all->arena, info.browse_name, 1),
           cli_show_node(&all->arena, all->snapshot, info.type_definition, 1),
           it->point ? " by " : "", cli_show_node(&all->arena, all->snapshot, it->point, 1),
           remark);
}

static void begin_json_branch(const topology *all, const branch *it)
{
    uas_node_info info = {0};
    uas_read_node(all->snapshot, it->node, &info);
    uas_json_begin_object(all->json);
    cli_json_node(all->json, &info);
    if (it->point)
        cli_json_handle(uas_json_key(all->json, "ConnectionPoint"), it->point);
    uas_json_begin_array(uas_json_key(all->json, "Children"));
}

/* What is below a node is shown once, which ends loops. */
static int show_tree(topology *all, const branch *top, unsigned depth)
{
    const char *const *lines = cli_tree_lines();
    const bool is_new = depth < MAX_DEPTH && cli_node_set_add(&all->shown, top->node);
    if (all->json)
        begin_json_branch(all, top);
    else
        print_branch(all, top, is_new ? "" : depth < MAX_DEPTH ? " [see above]" : " [see below]");

    uas_arena arena = {0};
    branches below = {.arena = &arena};
    if (is_new)
        list_below(all, top->node, &below);
    int code = CLI_OK;
    char *end = all->indent + strlen(all->indent);
    for (const branch *it = below.first; it && code == CLI_OK; it = it->next) {
        if (!all->json)
            printf("%s%s", all->indent, lines[!it->next]);
        snprintf(end, LONGEST_BRANCH, "%s", lines[2 + !it->next]);
        code = show_tree(all, it, depth + 1);
        *end = '\0';
    }
    uas_arena_free(&arena);
    if (!all->json)
        return code;
    uas_json_end_array(all->json);
    uas_json_end_object(all->json);
    return code == CLI_OK ? cli_json_send(all->json) : code;
}

/* The members in a folder and its subfolders. */
static void list_entry_point(const topology *all, uint32_t number, branches *list)
{
    const uas_handle hierarchical = standard(all, UAS_ID_HierarchicalReferences);
    cli_node_set folders = {0};
    if (di_node(all, number))
        cli_node_set_add(&folders, di_node(all, number));
    for (size_t i = 0; i < folders.count; i++) {
        cli_browser children;
        start_browsing(all, &children, folders.nodes[i], hierarchical, UAS_FORWARD);
        for (const uas_reference *child; (child = cli_browser_next(&children));) {
            if (is_member(all, child->target))
                add_branch(list, child->target, 0);
            else if (child->target)
                cli_node_set_add(&folders, child->target);
        }
    }
    cli_node_set_free(&folders);
}

static int show_all(cli_args *args, topology *all)
{
    branches tops = {.arena = &args->arena};
    if (args->count > 1) {
        uas_handle top = 0;
        CLI_TRY(cli_find_node(all->snapshot, args->operands[1], &top));
        if (!is_member(all, top))
            return cli_fail(UAS_BAD_NODE_ID_INVALID, "%s is neither a Network nor a device",
                            args->operands[1]);
        add_branch(&tops, top, 0);
    } else {
        list_entry_point(all, UAS_DI_DeviceTopology, &tops);
        list_entry_point(all, UAS_DI_NetworkSet, &tops);
        list_entry_point(all, UAS_DI_DeviceSet, &tops);
    }
    if (all->json)
        uas_json_begin_array(all->json);
    for (const branch *top = tops.first; top; top = top->next) {
        if (cli_node_set_find(&all->shown, top->node) == SIZE_MAX)
            CLI_TRY(show_tree(all, top, 0));
    }
    if (!all->json)
        return CLI_OK;
    uas_json_end_array(all->json);
    return cli_json_finish(all->json);
}

static int run_topology(cli_args *args)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_begin_reading(args, &snapshot));
    uas_json json = {.snapshot = snapshot};
    topology all = {snapshot, .json = args->json ? &json : NULL};
    if (uas_namespace_index(snapshot, uas_str(UAS_DI_NAMESPACE_URI), &all.di) != UAS_GOOD ||
        !(all.connects_to = di_node(&all, UAS_DI_ConnectsTo)) ||
        !(all.connects_to_parent = di_node(&all, UAS_DI_ConnectsToParent)))
        return cli_fail(UAS_BAD_NOT_FOUND, "the space lacks the device model; load DI first");
    all.network_type = di_node(&all, UAS_DI_NetworkType);
    all.element_type = di_node(&all, UAS_DI_TopologyElementType);
    all.point_type = di_node(&all, UAS_DI_ConnectionPointType);
    all.configurable_type = di_node(&all, UAS_DI_ConfigurableObjectType);

    int code = show_all(args, &all);
    uas_encoder_free(&json.out);
    uas_arena_free(&all.arena);
    cli_node_set_free(&all.shown);
    return code;
}

CLI_COMMAND(topology) = {
    .name = "topology",
    .operands = "SPACE [NODE]",
    .summary = "Show the Networks and devices as a tree",
    .details =
        "Below a Network are the devices that are connected to it, each with its "
        "ConnectionPoint. Below a device are its modules, its blocks and the Networks that "
        "it gives access to. What is not connected comes last. With NODE, the tree starts at "
        "that Network or device.",
    .examples = "uaspace topology plant\n"
                "uaspace topology plant /Objects/NetworkSet/Bus",
    .options = CLI_OPTIONS(CLI_ROLE_OPTION),
    .group = CLI_GROUP_READING,
    .run = run_topology,
};
