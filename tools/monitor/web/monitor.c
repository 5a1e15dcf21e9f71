/* `monitor`: sets the web server up, and runs it until told to stop. */
#include <poll.h>
#include <unistd.h>

#include <uaspace/access.h>

#include "tools/frame/listener.h"
#include "tools/monitor/web/web.h"

enum {
    DEFAULT_PORT = 9840,
    TICK_MS = 1000
};

/* HTTP neither signs nor encrypts, so no Role gets past the AccessRestrictions that ask for it. */
static int make_caller(cli_args *args, uas_space *space, uas_caller **caller)
{
    const uas_caller *with_roles = NULL;
    CLI_TRY(cli_caller(args, &with_roles));
    uas_identity identity = {.struct_size = sizeof identity, .security_mode = UAS_MODE_NONE};
    if (with_roles) {
        identity.roles = uas_caller_identity(with_roles)->roles;
        identity.role_count = uas_caller_identity(with_roles)->role_count;
    }
    return cli_check(uas_caller_new(space, &identity, caller));
}

static int list_hosts(cli_args *args, const cli_address *address, const char *const **result)
{
    size_t count = cli_option_count(args, "allow-host");
    const char **hosts = cli_allocate(&args->arena, count + 3, sizeof *hosts);
    for (size_t i = 0; i < count; i++) {
        hosts[i] = cli_nth_option(args, "allow-host", i);
        if (!*hosts[i] || strpbrk(hosts[i], ":/* "))
            return cli_usage_error(args, "--allow-host takes one host name, without a port, not %s",
                                   hosts[i]);
    }
    hosts[count] = "localhost";
    hosts[count + 1] = address->host;
    *result = hosts;
    return CLI_OK;
}

static int announce(cli_args *args, const cli_address *address, const web_site *site)
{
    bool is_v6 = strchr(address->host, ':') != NULL;
    const char *url = cli_format(&args->arena, "http://%s%s%s:%u/", is_v6 ? "[" : "", address->host,
                                 is_v6 ? "]" : "", address->port);
    if (args->json) {
        uas_json json = {0};
        uas_json_begin_object(&json);
        uas_json_text(uas_json_key(&json, "url"), url);
        uas_json_end_object(&json);
        CLI_TRY(cli_json_finish(&json));
    } else {
        printf("Explorer at %s and metrics at %smetrics\n", url, url);
    }
    cli_flush();
    if (!site->is_loopback && cli_flag(args, "role"))
        cli_warn("whoever can reach this address sees all that the Role may, without logging in");
    return CLI_OK;
}

static int tick(web_site *site)
{
    web_tend_log(site);
    CLI_TRY(report_sample(site->space, &site->steady));
    return report_sample(site->space, &site->fresh);
}

static int serve(web_site *site, struct MHD_Daemon *daemon)
{
    int requests = MHD_get_daemon_info(daemon, MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd;
    struct pollfd waits[] = {{requests, POLLIN, 0}, {cli_catch_stop_signals(), POLLIN, 0}};
    for (uint64_t next_tick = cli_now_ms() + TICK_MS; !cli_stop_requested();) {
        uint64_t now = cli_now_ms();
        if (uas_space_is_destroyed(site->space))
            return cli_report_destroyed(site->space);
        if (now >= next_tick) {
            CLI_TRY(tick(site));
            next_tick = now + TICK_MS;
        }
        MHD_UNSIGNED_LONG_LONG wait = 0;
        if (MHD_get_timeout(daemon, &wait) != MHD_YES || wait > next_tick - now)
            wait = next_tick - now;
        poll(waits, 2, (int)wait);
        MHD_run(daemon);
    }
    return CLI_OK;
}

static int listen_and_serve(cli_args *args, cli_address *address, web_site *site)
{
    int listener = -1;
    cli_catch_stop_signals();
    CLI_TRY(tick(site));
    CLI_TRY(listeners_open(address, &listener, 1, &site->is_loopback));
    struct MHD_Daemon *daemon = web_start(site, listener);
    if (!daemon)
        return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                        "the HTTP server could not start; the process is out of memory or files");
    int code = announce(args, address, site);
    if (code == CLI_OK)
        code = serve(site, daemon);
    MHD_stop_daemon(daemon);
    return code;
}

typedef struct site_address {
    cli_address address; /* keeps the port that it is first given */
    const char *const *hosts;
} site_address;

static int monitor_space(cli_args *args, uas_space *space, void *context)
{
    site_address *at = context;
    web_site site = {.space = space, .hosts = at->hosts, .log = {.next = 1, .first = 1}};
    uas_caller *caller = NULL;
    CLI_TRY(make_caller(args, space, &caller));
    site.caller = caller;

    int code = listen_and_serve(args, &at->address, &site);
    web_close_log(&site.log);
    uas_stats_free(site.steady);
    uas_stats_free(site.fresh);
    uas_caller_free(caller);
    return code;
}

static int run_monitor(cli_args *args)
{
    site_address at = {.address = {.host = "127.0.0.1", .port = DEFAULT_PORT}};
    CLI_TRY(cli_address_option(args, "listen", &at.address));
    CLI_TRY(list_hosts(args, &at.address, &at.hosts));
    return cli_attend(args, CLI_READ_ONLY, monitor_space, &at);
}

CLI_COMMAND(monitor) = {
    .name = "monitor",
    .operands = "SPACE",
    .summary = "Serve metrics, a health check and an explorer page over HTTP",
    .details =
        "The explorer is at /, Prometheus metrics at /metrics, a health check at /healthz, and "
        "JSON under /api. It attaches read-only and answers only GET. Of the nodes it shows "
        "what an anonymous client may see, unless given a Role.\n"
        "It answers to localhost, to the host of --listen and to IP addresses. Any other name "
        "needs --allow-host, so that no foreign web page can reach it through DNS.\n"
        "On loopback, the only IP addresses that it answers to are loopback ones. In the "
        "explorer, press / to search, and link to a node as #node=/Objects/Line1.",
    .examples = "uaspace monitor plant\n"
                "uaspace monitor plant --role Engineer\n"
                "uaspace monitor plant --listen 0.0.0.0:9840 --allow-host plant.example",
    .options = CLI_OPTIONS(
        {"listen", "HOST:PORT", "the address to listen on (default 127.0.0.1:9840)", CLI_ONCE},
        {"allow-host", "NAME", "also answer requests for this host name", CLI_REPEATED},
        {"role", "ROLE", "show what this Role may see", CLI_REPEATED}),
    .group = CLI_GROUP_SERVING,
    .run = run_monitor,
};
