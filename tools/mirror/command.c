/* The `mirror` command. */
#include "tools/mirror/mirror.h"

enum {
    MAX_NAME_SIZE = 256,
    MOST_NODES = 100000000,
    LARGEST_RESPONSE_SIZE = 512 * MIB
};

static int read_duration(const cli_args *args, const char *name, uint32_t least, uint32_t *result)
{
    uint64_t milliseconds = *result;
    CLI_TRY(cli_duration_option(args, name, &milliseconds));
    if (milliseconds < least || milliseconds > 24 * HOUR_MS)
        return cli_usage_error(args, "--%s must be from %ums to 24h", name, least);
    *result = (uint32_t)milliseconds;
    return CLI_OK;
}

static int read_limits(const cli_args *args, mirror_config *config)
{
    uint64_t size = DEFAULT_MAX_RESPONSE_SIZE;
    CLI_TRY(cli_size_option(args, "max-message-size", &size));
    if (size < MAX_CHUNK_SIZE || size > LARGEST_RESPONSE_SIZE)
        return cli_usage_error(args, "--max-message-size must be from 64K to 512M");
    config->max_message_size = (uint32_t)size;
    CLI_TRY(read_duration(args, "interval", 10, &config->interval_ms));
    CLI_TRY(read_duration(args, "rescan", 0, &config->rescan_ms));
    CLI_TRY(read_duration(args, "timeout", 100, &config->timeout_ms));
    CLI_TRY(cli_count_option(args, "max-nodes", 1, MOST_NODES, &config->max_nodes));
    return cli_count_option(args, "max-items", 0, MOST_NODES, &config->max_items);
}

static int read_patterns(cli_args *args, const char *name, patterns *all)
{
    all->count = cli_option_count(args, name);
    all->items = cli_allocate(&args->arena, all->count + 1, sizeof *all->items);
    for (size_t i = 0; i < all->count; i++) {
        const char *text = cli_nth_option(args, name, i);
        if (!pattern_parse(text, &args->arena, &all->items[i]))
            return cli_usage_error(args, "--%s takes a path such as Line1/Pump*, not \"%s\"", name,
                                   text);
    }
    return CLI_OK;
}

/* The folder's path names a mirror, so that its source may move. Objects itself is no name. */
static const char *default_name(const mirror_config *config)
{
    static const char objects[] = "/Objects/";
    const size_t length = strlen(objects);
    if (strncmp(config->at, objects, length - 1) == 0 && !config->at[length - 1])
        return config->url + strlen("opc.tcp://");
    return strncmp(config->at, objects, length) == 0 ? config->at + length : config->at;
}

static const char *without_last_slash(cli_args *args, const char *path)
{
    int length = (int)strlen(path);
    length -= length > 2 && path[length - 1] == '/' && path[length - 2] != '&';
    return cli_format(&args->arena, "%.*s", length, path);
}

static int configure(cli_args *args, mirror *self)
{
    mirror_config *config = &self->config;
    *config =
        (mirror_config){.url = args->operands[1],
                        .at = without_last_slash(args, cli_text_option(args, "at", "/Objects")),
                        .from = cli_text_option(args, "from", NULL),
                        .interval_ms = DEFAULT_INTERVAL_MS,
                        .rescan_ms = DEFAULT_RESCAN_MS,
                        .timeout_ms = DEFAULT_TIMEOUT_MS,
                        .max_nodes = DEFAULT_MAX_NODES,
                        .max_items = MOST_NODES,
                        .is_rescan_given = cli_flag(args, "rescan"),
                        .is_read_only = cli_flag(args, "read-only"),
                        .json = args->json};
    CLI_TRY(read_limits(args, config));
    CLI_TRY(read_patterns(args, "include", &config->chosen.included));
    CLI_TRY(read_patterns(args, "exclude", &config->chosen.excluded));
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &self->space));
    CLI_TRY(endpoint_configure(&self->source.endpoint, args, self->space, config->url));
    config->name = cli_text_option(args, "name", default_name(config));
    const uas_string name = uas_str(config->name);
    if (name.length == 0 || name.length > MAX_NAME_SIZE || !uas_is_utf8(name))
        return cli_usage_error(args, "give the mirror a --name of 1 to %d bytes of UTF-8",
                               MAX_NAME_SIZE);
    return CLI_OK;
}

static int run_mirror(cli_args *args)
{
    mirror *self = cli_allocate(&args->arena, 1, sizeof *self);
    int code = configure(args, self);
    if (code == CLI_OK) {
        cli_catch_stop_signals();
        code = cli_attend(args, CLI_READ_WRITE, standby_attend, self);
    }
    endpoint_free(&self->source.endpoint);
    return code;
}

CLI_COMMAND(mirror) = {
    .name = "mirror",
    .operands = "SPACE URL",
    .summary = "Keep a live copy of another OPC UA server",
    .details =
        "Copies the server's nodes and the types that they need, and then follows its model, "
        "values and Events until it gets SIGTERM or SIGINT. Writes and Method calls go to the "
        "server. While that is unreachable the values are Bad, and the mirror keeps trying.\n"
        "A PATTERN is a path of BrowseNames below --from. In it * stands for any part of a "
        "name, and ** for any number of steps.\n"
        "? and [0-9] work as in a shell, and --exclude wins over --include. With --from, "
        "--include or --exclude, the Events of nodes that are not copied are dropped.\n"
        "Two mirrors of one name cannot run at once. If you keep the name and change --at, "
        "unlink the copy from the old folder. Without --rescan, a large server is browsed less "
        "often, so that this takes at most a tenth of the time.",
    .examples = "uaspace mirror plant opc.tcp://plc1:4840 --at /Objects/Line1\n"
                "uaspace mirror plant opc.tcp://plc2 --at /Objects/Line2 --read-only --exclude "
                "'**/Debug'",
    .group = CLI_GROUP_SERVING,
    .options = CLI_OPTIONS(
        {"at", "PATH", "the folder for the copy; made if it is missing (default /Objects)",
         CLI_ONCE},
        {"from", "NODE", "copy what is below this path or NodeId of the server (default /Objects)",
         CLI_ONCE},
        {"name", "NAME", "names the mirror and its namespaces (default: the path below /Objects)",
         CLI_ONCE},
        {"include", "PATTERN", "copy only these nodes, and what is below them", CLI_REPEATED},
        {"exclude", "PATTERN", "leave out these nodes, and what is below them", CLI_REPEATED},
        {"read-only", NULL, "pass on no writes and no Method calls", CLI_ONCE},
        {"interval", "DURATION", "how often values are sampled (default 250ms)", CLI_ONCE},
        {"rescan", "DURATION", "how often to browse it all again; 0 for never (default 1m)",
         CLI_ONCE},
        {"timeout", "DURATION", "how long the server may take to answer (default 10s)", CLI_ONCE},
        ENDPOINT_OPTIONS,
        {"max-items", "N", "monitor at most this many values, and poll the rest", CLI_ONCE},
        {"max-nodes", "N", "refuse a server with more nodes to copy (default 2000000)", CLI_ONCE},
        {"max-message-size", "SIZE", "the largest response (default 16M)", CLI_ONCE}),
    .run = run_mirror,
};
