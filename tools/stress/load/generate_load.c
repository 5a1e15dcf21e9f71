/* The `generate-load` command, with which the server is measured. */
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>

#include <uaspace/text.h>

#include "tools/stress/load/load.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

static double seconds_of(clockid_t clock)
{
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void load_begin(load *run)
{
    run->seconds = -seconds_of(CLOCK_MONOTONIC);
    run->server_seconds = -seconds_of(run->server_clock);
}

void load_end(load *run)
{
    run->seconds += seconds_of(CLOCK_MONOTONIC);
    run->server_seconds += seconds_of(run->server_clock);
}

static uas_status add_id(uas_encoder *ids, uas_arena *arena, const char *line)
{
    uas_node_id id;
    if (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        line += strlen(BYTE_ORDER_MARK);
    uas_string text = {line, strcspn(line, "\r\n")};
    if (strspn(line, " \t") >= text.length)
        return UAS_GOOD;
    CHECK(uas_parse_node_id(NULL, text, arena, &id));
    CHECK(uas_arena_keep_node_id(arena, &id));
    uas_encode_bytes(ids, &id, sizeof id);
    return ids->status;
}

static int read_ids(cli_args *args, uas_encoder *ids)
{
    const char *path = args->operands[1];
    FILE *file = fopen(path, "re");
    if (!file)
        return cli_fail(UAS_BAD_NOT_FOUND, "cannot read %s: %s", path, strerror(errno));
    char *line = NULL;
    size_t capacity = 0;
    size_t number = 0;
    uas_status status = UAS_GOOD;
    for (; status == UAS_GOOD && getline(&line, &capacity, file) >= 0; number++)
        status = add_id(ids, &args->arena, line);
    free(line);
    fclose(file);
    if (status != UAS_GOOD)
        return cli_fail(status, "%s:%zu: %s", path, number, uas_last_error());
    return ids->size ? CLI_OK : cli_fail(UAS_BAD_NOTHING_TO_DO, "%s has no NodeIds", path);
}

static void report(const cli_args *args, const load *run)
{
    double cpu_ns = run->values ? run->server_seconds * 1e9 / (double)run->values : 0;
    double cpu_percent = 100 * run->server_seconds / run->seconds;
    bool has_cpu = cli_flag(args, "server-pid");
    printf(args->json ? "{\"values\":%" PRIu64 ",\"seconds\":%.3f" : "%" PRIu64 " values in %.3f s",
           run->values, run->seconds);
    if (has_cpu)
        printf(args->json ? ",\"cpu_ns_per_value\":%.2f,\"cpu_percent\":%.3f"
                          : "; the server took %.2f ns a value, %.3f%% of a core",
               cpu_ns, cpu_percent);
    puts(args->json ? "}" : "");
}

/* The client's certificate is the server's own, which must be trusted and, with its key, at hand.
 */
static int start_session(cli_args *args, load *run, credentials *own)
{
    unsigned policy = 0;
    CLI_TRY(cli_choice_option(args, "policy", &policy));
    uas_status status = client_connect(&run->link, args->operands[0]);
    if (policy > 0) {
        const char *folder = cli_text_option(args, "security-dir", NULL);
        if (!folder)
            return cli_usage_error(args, "--policy needs --security-dir");
        CLI_TRY(credentials_load(path_join(folder, OWN_CERTIFICATE).text,
                                 path_join(folder, OWN_KEY).text, NULL, own));
        run->link.security = (client_security){
            &security_policies[policy - 1],
            cli_flag(args, "sign-only") ? UAS_MODE_SIGN : UAS_MODE_SIGN_AND_ENCRYPT, own,
            &own->certificate};
    }
    if (status == UAS_GOOD)
        status = client_begin_session(&run->link, NULL);
    if (status != UAS_GOOD)
        return cli_fail(status, "cannot start an anonymous Session at %s", args->operands[0]);
    return CLI_OK;
}

static int run_workload(cli_args *args, load *run, credentials *own)
{
    uint64_t size = 1000;
    uint64_t requests = 1000;
    uint64_t changes = run->id_count / 10;
    uint64_t seconds = 10;
    uint64_t interval = 100;
    uint64_t pid = 0;
    CLI_TRY(cli_number_option(args, "values", 1, 100000, &size));
    CLI_TRY(cli_number_option(args, "requests", 1, UINT32_MAX, &requests));
    CLI_TRY(cli_number_option(args, "changes", 0, UINT32_MAX, &changes));
    CLI_TRY(cli_number_option(args, "seconds", 1, HOUR_MS / SECOND_MS, &seconds));
    CLI_TRY(cli_number_option(args, "interval", 10, 10 * SECOND_MS, &interval));
    CLI_TRY(cli_number_option(args, "server-pid", 1, INT32_MAX, &pid));
    if (clock_getcpuclockid((pid_t)pid, &run->server_clock) != 0)
        return cli_fail(UAS_BAD_NOT_FOUND, "there is no process %" PRIu64, pid);
    CLI_TRY(start_session(args, run, own));
    if (!cli_flag(args, "monitor"))
        return load_reads(run, (uint32_t)size, requests);

    uas_space *space = NULL;
    CLI_TRY(cli_check(uas_attach(cli_text_option(args, "monitor", NULL), NULL, &space)));
    int code =
        load_monitoring(run, space, (uint32_t)changes, (uint32_t)seconds, (uint32_t)interval);
    uas_detach(space);
    return code;
}

static int run_generate_load(cli_args *args)
{
    uas_encoder ids = {0};
    credentials own = {0};
    int code = read_ids(args, &ids);
    load run = {.link.socket = -1,
                .ids = (uas_node_id *)(void *)ids.data,
                .id_count = ids.size / sizeof(uas_node_id)};
    if (code == CLI_OK)
        code = run_workload(args, &run, &own);
    if (code == CLI_OK)
        report(args, &run);
    if (run.link.channel_id)
        CLIENT_CALL(&run.link, close_session, &(ua_close_session_request){true},
                    &(ua_close_session_response){0});
    client_close(&run.link);
    credentials_free(&own);
    uas_encoder_free(&ids);
    return code;
}

CLI_COMMAND(generate_load) = {
    .name = "generate-load",
    .operands = "URL FILE",
    .summary = "Measure a server by reading or monitoring values",
    .details = "FILE has one NodeId a line. They are read in order, round and round, and every "
               "result must be Good. With --monitor they are monitored instead, and some are "
               "overwritten with Doubles; every change must arrive.",
    .examples = "uaspace generate-load opc.tcp://127.0.0.1:4840 ids.txt --server-pid 4711",
    .group = CLI_GROUP_SERVING,
    .options = CLI_OPTIONS(
        {"values", "N", "values in each Read (default 1000)", CLI_ONCE},
        {"requests", "N", "how many Reads (default 1000)", CLI_ONCE},
        {"monitor", "SPACE", "monitor the values, and change them in this space", CLI_ONCE},
        {"changes", "N", "changes each second (default a tenth of the values)", CLI_ONCE},
        {"seconds", "N", "how long to monitor (default 10)", CLI_ONCE},
        {"interval", "MS", "the sampling and publishing interval (default 100)", CLI_ONCE},
        {"policy", "None|Aes128_Sha256_RsaOaep|Basic256Sha256|Aes256_Sha256_RsaPss",
         "the SecurityPolicy (default None)", CLI_ONCE},
        {"sign-only", NULL, "sign, but do not encrypt", CLI_ONCE},
        {"security-dir", "DIR", "the server's, whose own certificate it must trust", CLI_ONCE},
        {"server-pid", "PID", "report the CPU time of this worker", CLI_ONCE}),
    .run = run_generate_load,
};
