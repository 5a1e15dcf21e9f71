/* The commands `replicate` and `promote`. */
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "tools/frame/create_options.h"
#include "tools/frame/input.h"
#include "tools/frame/show/show.h"
#include "tools/replicate/member.h"

enum {
    DEFAULT_FAILOVER_MS = 3000,
    LEAST_FAILOVER_MS = 1000,
    HOUR_MS = 3600000,
    DEFAULT_TRIM_AFTER_BYTES = 32 << 20,
    LEAST_TRIM_AFTER_BYTES = 64 << 10,
    MOST_COPIES = 5,
    DEFAULT_PROMOTE_TIMEOUT_MS = 30000
};

static bool starts_with(const char *text, const char *start)
{
    return strncmp(text, start, strlen(start)) == 0;
}

/* libnats would keep trying a port that there cannot be. */
static bool has_wrong_port(const char *host)
{
    const char *colon = strrchr(host, ':');
    return colon && !strchr(colon, ']') && strtoul(colon + 1, NULL, 10) - 1 >= UINT16_MAX;
}

/* A URL may hold a password, so no message quotes one. */
static int read_urls(cli_args *args, bus_config *config)
{
    char *list = cli_format(&args->arena, "%s", cli_text_option(args, "nats", ""));
    config->urls = cli_allocate(&args->arena, strlen(list) + 1, sizeof *config->urls);
    while (list) {
        const char *url = strsep(&list, ",");
        const char *scheme_end = strstr(url, "://");
        const char *user_end = strrchr(url, '@');
        const char *host = user_end ? user_end + 1 : scheme_end ? scheme_end + 3 : url;
        /* libnats would take a missing host for localhost. */
        if (!*host || strchr(":/", *host) || has_wrong_port(host) || strpbrk(url, " \t\r\n") ||
            (scheme_end && !starts_with(url, "nats://") && !starts_with(url, "tls://")))
            return cli_usage_error(args, "--nats takes URLs such as nats://host:4222 or "
                                         "tls://host:4222, with commas between them");
        config->needs_tls |= starts_with(url, "tls://");
        config->urls[config->url_count++] = url;
    }
    return CLI_OK;
}

static int read_secret(cli_args *args, const char *option, const char **secret)
{
    const char *path = cli_text_option(args, option, NULL);
    char *text = NULL;
    if (!path)
        return CLI_OK;
    CLI_TRY(cli_read_text(path, &args->arena, &text));
    text[strcspn(text, "\n")] = '\0';
    *secret = text;
    return *text ? CLI_OK
                 : cli_fail(UAS_BAD_INVALID_ARGUMENT, "the first line of %s is empty", path);
}

static int name_file(cli_args *args, const char *option, const char **path)
{
    uas_string bytes;
    *path = cli_text_option(args, option, NULL);
    return *path ? cli_read_file(*path, &args->arena, &bytes) : CLI_OK;
}

/* libnats reads it only as it connects, and then does not say what has failed. */
static int name_credentials(cli_args *args, const char **path)
{
    char *text = NULL;
    *path = cli_text_option(args, "credentials", NULL);
    if (!*path)
        return CLI_OK;
    CLI_TRY(cli_read_text(*path, &args->arena, &text));
    if (strstr(text, "USER JWT") && strstr(text, "NKEY SEED"))
        return CLI_OK;
    return cli_fail(UAS_BAD_INVALID_ARGUMENT,
                    "%s is no NATS credentials file, which has a user's JWT and NKey seed", *path);
}

static int configure_bus(cli_args *args, bus_config *config)
{
    config->user = cli_text_option(args, "user", NULL);
    if (cli_flag(args, "user") != cli_flag(args, "password-file"))
        return cli_usage_error(args, "--user and --password-file go together");
    if (cli_flag(args, "certificate") != cli_flag(args, "key"))
        return cli_usage_error(args, "--certificate and --key go together");
    if (cli_flag(args, "user") + cli_flag(args, "token-file") + cli_flag(args, "credentials") > 1)
        return cli_usage_error(args, "give only one of --user, --token-file and --credentials");
    CLI_TRY(read_urls(args, config));
    CLI_TRY(name_file(args, "ca", &config->ca_file));
    CLI_TRY(name_file(args, "certificate", &config->certificate_file));
    CLI_TRY(name_file(args, "key", &config->key_file));
    CLI_TRY(name_credentials(args, &config->credentials_file));
    config->needs_tls |= config->ca_file || config->certificate_file;
    CLI_TRY(read_secret(args, "password-file", &config->password));
    return read_secret(args, "token-file", &config->token);
}

/* With the space's name, so that two spaces on one machine differ. */
static const char *default_host(cli_args *args)
{
    char machine[HOST_NAME_MAX + 1] = "";
    (void)gethostname(machine, sizeof machine - 1);
    const char *whole =
        cli_format(&args->arena, "%.*s:%s", (int)strcspn(machine, "."), machine, args->operands[0]);
    char *name = cli_allocate(&args->arena, UAS_HOST_NAME_SIZE, 1);
    if (name_is_valid(whole))
        return whole;
    /* A long name is cut, and a sum of all of it keeps it apart from others. */
    uint32_t sum = 0;
    for (const char *next = whole; *next; next++)
        sum = sum * 31 + (unsigned char)*next;
    cli_safe_text(uas_str(whole), name, UAS_HOST_NAME_SIZE - sizeof "~12345678");
    return cli_format(&args->arena, "%s~%08" PRIx32, name, sum);
}

static int configure(cli_args *args, member_config *config)
{
    *config = (member_config){.arena = &args->arena,
                              .space = args->operands[0],
                              .group = cli_text_option(args, "name", ""),
                              .host = cli_text_option(args, "host", default_host(args)),
                              .failover_ms = DEFAULT_FAILOVER_MS,
                              .trim_after_bytes = DEFAULT_TRIM_AFTER_BYTES,
                              .is_trim_given = cli_flag(args, "trim-after"),
                              .is_manual = cli_flag(args, "manual"),
                              .is_relaxed = cli_flag(args, "relaxed"),
                              .json = args->json};
    if (!name_is_valid(config->group) || !name_is_valid(config->host))
        return cli_usage_error(args,
                               "--name and --host take 1 to %d bytes of UTF-8, without control "
                               "characters",
                               UAS_HOST_NAME_SIZE - 1);
    CLI_TRY(cli_duration_option(args, "failover-after", &config->failover_ms));
    if (config->failover_ms < LEAST_FAILOVER_MS || config->failover_ms > HOUR_MS)
        return cli_usage_error(args, "--failover-after must be from 1s to 1h");
    CLI_TRY(cli_size_option(args, "trim-after", &config->trim_after_bytes));
    if (config->trim_after_bytes < LEAST_TRIM_AFTER_BYTES)
        return cli_usage_error(args, "--trim-after must be at least 64K");
    CLI_TRY(cli_count_option(args, "copies", 1, MOST_COPIES, &config->copies));
    CLI_TRY(cli_create_options(args, &config->create));
    return configure_bus(args, &config->bus);
}

static int run_replicate(cli_args *args)
{
    member *self = cli_allocate(&args->arena, 1, sizeof *self);
    CLI_TRY(configure(args, &self->config));
    cli_catch_stop_signals();
    return member_run(self);
}

CLI_COMMAND(replicate) = {
    .name = "replicate",
    .operands = "SPACE",
    .summary = "Keep a space on several hosts, with failover",
    .details =
        "Joins the space to the group NAME, whose log is in NATS JetStream, until it gets SIGTERM "
        "or SIGINT. If the group is new, the space becomes its primary. If the space does not "
        "exist, it is restored from --data-dir or built from the group, as a replica. When the "
        "primary fails, a replica takes over.\n"
        "The options from --max-size on are those of create, for a space that this command makes.",
    .examples = "uaspace replicate plant --nats nats://a,nats://b,nats://c --name plant\n"
                "uaspace replicate plant --nats tls://b,tls://a,tls://c --name plant --data-dir "
                "/var/lib/plant --ca ca.pem --credentials plant.creds",
    .group = CLI_GROUP_SERVING,
    .options = CLI_OPTIONS(
        {"nats", "URL[,URL...]", "all the NATS servers to use, the nearest first", CLI_REQUIRED},
        {"name", "NAME", "the group's name", CLI_REQUIRED},
        {"host", "NAME", "this host's name in the group (default MACHINE:SPACE)", CLI_ONCE},
        {"failover-after", "DURATION",
         "take over from a primary that is silent for so long (default 3s)", CLI_ONCE},
        {"manual", NULL, "take over only when promoted", CLI_ONCE},
        {"relaxed", NULL, "answer commits before the log has them; a failover may lose the last",
         CLI_ONCE},
        {"copies", "N", "NATS servers that store a new log (default 3 in a cluster, else 1)",
         CLI_ONCE},
        {"trim-after", "SIZE",
         "store a new checkpoint, and trim the log, when that has grown so much (default: as much "
         "as the last checkpoint, and at least 32M)",
         CLI_ONCE},
        {"ca", "FILE", "use TLS, and trust the authorities in this PEM file", CLI_ONCE},
        {"certificate", "FILE", "use TLS, and show this PEM certificate", CLI_ONCE},
        {"key", "FILE", "the certificate's private key", CLI_ONCE},
        {"credentials", "FILE", "log in with this NATS credentials file", CLI_ONCE},
        {"user", "NAME", "log in as this NATS user", CLI_ONCE},
        {"password-file", "FILE", "the user's password is its first line", CLI_ONCE},
        {"token-file", "FILE", "log in with the token on its first line", CLI_ONCE},
        CLI_CREATE_OPTIONS),
    .run = run_replicate,
};

static int run_promote(cli_args *args)
{
    uas_space *space = NULL;
    uint64_t timeout_ms = DEFAULT_PROMOTE_TIMEOUT_MS;
    if (cli_flag(args, "force") && cli_flag(args, "alone"))
        return cli_usage_error(args, "give only one of --force and --alone");
    CLI_TRY(cli_duration_option(args, "timeout", &timeout_ms));
    if (timeout_ms == 0 || timeout_ms > HOUR_MS)
        return cli_usage_error(args, "--timeout must be from 1ms to 1h");
    uas_promotion how = cli_flag(args, "force") ? UAS_PROMOTE_BY_FORCE : UAS_PROMOTE_SAFELY;
    if (cli_flag(args, "alone"))
        how = UAS_PROMOTE_ALONE;
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_promote(space, how, (uint32_t)timeout_ms)));
    if (!args->json)
        return CLI_OK;
    uas_json json = {0};
    uas_json_begin_object(&json);
    uas_json_text(uas_json_key(&json, "Space"), args->operands[0]);
    uas_json_end_object(&json);
    return cli_json_finish(&json);
}

CLI_COMMAND(promote) = {
    .name = "promote",
    .operands = "SPACE",
    .summary = "Make this host the primary of its group",
    .details = "The space catches up with the log, and the last primary becomes a replica. No "
               "commit is lost, except with --force or --alone.",
    .examples = "uaspace promote plant",
    .group = CLI_GROUP_SERVING,
    .options = CLI_OPTIONS({"force", NULL,
                            "replace a log that has a fault by this space; the other hosts rebuild",
                            CLI_ONCE},
                           {"alone", NULL,
                            "leave the group, and take changes without it; stop replicate first",
                            CLI_ONCE},
                           {"timeout", "DURATION", "how long to wait (default 30s)", CLI_ONCE}),
    .run = run_promote,
};
