/* The `serve` command. */
#include <unistd.h>

#include "tools/frame/listener.h"
#include "tools/server/id_table.h"
#include "tools/server/processes/supervisor.h"
#include "tools/server/security/security.h"
#include "tools/server/sessions/reverse.h"
#include "tools/wire/url.h"

enum {
    LARGEST_MESSAGE_SIZE = 512 * MIB,
    MOST_CLIENTS = 100000
};

static int read_limits(const cli_args *args, server_config *config)
{
    uint64_t size = config->max_message_size;
    uint64_t timeout = config->stall_timeout_ms;
    uint64_t delay = config->shutdown_delay_ms;
    CLI_TRY(cli_duration_option(args, "shutdown-delay", &delay));
    CLI_TRY(cli_size_option(args, "max-message-size", &size));
    CLI_TRY(cli_duration_option(args, "stall-timeout", &timeout));
    if (size < MAX_CHUNK_SIZE || size > LARGEST_MESSAGE_SIZE)
        return cli_usage_error(args, "--max-message-size must be from 64K to 512M");
    if (timeout < SECOND_MS || timeout > HOUR_MS)
        return cli_usage_error(args, "--stall-timeout must be from 1s to 1h");
    if (delay > MAX_SHUTDOWN_DELAY_MS)
        return cli_usage_error(args, "--shutdown-delay must be from 0s to 5s");
    config->shutdown_delay_ms = (uint32_t)delay;
    config->max_message_size = (uint32_t)size;
    config->stall_timeout_ms = (uint32_t)timeout;
    CLI_TRY(cli_count_option(args, "max-connections", 1, MOST_CLIENTS, &config->max_connections));
    CLI_TRY(cli_count_option(args, "max-sessions", 1, MOST_CLIENTS, &config->max_sessions));
    return cli_count_option(args, "max-items", 1, ID_TABLE_MAX_SIZE, &config->max_items);
}

/* A server that listens on every address goes by the machine's name. */
static void format_url(cli_address address, char *url, size_t size)
{
    if (strcmp(address.host, "0.0.0.0") == 0 || strcmp(address.host, "::") == 0)
        gethostname(address.host, sizeof address.host - 1);
    url_format(address.host, address.port, url, size);
}

static void announce(void *context, const server_config *config, const pid_t *workers, size_t count)
{
    const cli_args *args = context;
    if (args->json) {
        printf("{\"url\":");
        cli_print_json_string(stdout, uas_str(config->url));
        for (size_t i = 0; i < count; i++)
            printf("%s%d", i == 0 ? ",\"workers\":[" : ",", workers[i]);
        printf("]}\n");
    } else {
        printf("Serving ");
        cli_print_text(stdout, uas_str(config->space_name));
        printf(" with %zu worker%s at %s\n", count, count == 1 ? "" : "s", config->url);
    }
    cli_flush();
}

typedef struct service {
    cli_address address; /* keeps the port that it is first given */
    uint32_t workers;
    server_config config;
} service;

static int serve_space(cli_args *args, uas_space *space, void *context)
{
    service *wanted = context;
    server_config config = wanted->config;
    char url[sizeof wanted->address.host + 32];
    int sockets[MAX_WORKERS];
    CLI_TRY(listeners_open(&wanted->address, sockets, wanted->workers, &config.is_loopback));
    format_url(wanted->address, url, sizeof url);
    config.space_name = args->operands[0];
    config.url = url;
    config.ignores_timestamps = cli_flag(args, "ignore-timestamps");
    CLI_TRY(reverse_configure(args, &config));
    CLI_TRY(security_configure(args, space, &config));
    cli_address bound = wanted->address;
    char bound_url[sizeof url]; /* the same however --listen spells the address */
    listener_numeric_host(sockets[0], &bound);
    format_url(bound, bound_url, sizeof bound_url);
    return supervise(&config, space, bound_url, sockets, wanted->workers, announce, args);
}

static int run_serve(cli_args *args)
{
    service wanted = {{"127.0.0.1", STANDARD_PORT}, 1, SERVER_DEFAULTS};
    CLI_TRY(cli_address_option(args, "listen", &wanted.address));
    CLI_TRY(cli_count_option(args, "workers", 1, MAX_WORKERS, &wanted.workers));
    CLI_TRY(read_limits(args, &wanted.config));
    return cli_attend(args, CLI_READ_WRITE, serve_space, &wanted);
}

CLI_COMMAND(serve) = {
    .name = "serve",
    .operands = "SPACE",
    .summary = "Serve a space to OPC UA clients",
    .details =
        "Prints the URL once it is serving, and runs until it gets SIGTERM or SIGINT. Each "
        "worker is a process that holds no copy of the model; one that dies is replaced, and "
        "any other carries on its Sessions, as does the next serve at the same address. Several "
        "serve commands, on different ports, can share a space.\n"
        "An anonymous client may browse, read and subscribe. It gets more only by "
        "--anonymous-role: Operator writes values and calls Methods, and ConfigureAdmin changes "
        "the model.\n"
        "At a shutdown, connected clients are served for --shutdown-delay more, at most 5s. A "
        "worker that then takes over 10s is killed. The exit code is 0, or 1 if the space was "
        "destroyed. With --json, the first line has the \"url\" and the process ids of the "
        "\"workers\".",
    .examples = "uaspace serve plant --workers 4\n"
                "uaspace serve plant --listen 127.0.0.1:4841 --anonymous-role Operator",
    .group = CLI_GROUP_SERVING,
    .options = CLI_OPTIONS(
        {"listen", "HOST:PORT", "where to listen; port 0 is any free one (default 127.0.0.1:4840)",
         CLI_ONCE},
        {"workers", "N", "how many server processes share the port (default 1)", CLI_ONCE},
        REVERSE_OPTION, SECURITY_OPTIONS,
        {"ignore-timestamps", NULL, "write the value alone where its timestamps would be refused",
         CLI_ONCE},
        {"shutdown-delay", "DURATION", "how long clients are warned of a shutdown (default 1s)",
         CLI_ONCE},
        {"max-message-size", "SIZE", "the largest request or response (default 16M)", CLI_ONCE},
        {"max-connections", "N", "connections to all workers (default 1000)", CLI_ONCE},
        {"max-sessions", "N", "Sessions in all workers (default 1000)", CLI_ONCE},
        {"max-items", "N", "monitored items in all workers (default 1000000)", CLI_ONCE},
        {"stall-timeout", "DURATION", "how long a client may stop in mid-message (default 30s)",
         CLI_ONCE}),
    .run = run_serve,
};
