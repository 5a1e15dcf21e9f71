/* The `stress` command: its options, and the space and data directory that it makes and removes. */
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/frame/ledger/place.h"
#include "tools/frame/scratch.h"
#include "tools/stress/plant.h"

enum {
    MOST_PROCESSES = 240, /* so that all fit a space's attachment slots */
    MOST_VARIABLES = 100000000,
    MOST_PARTS = 100000,
    DEFAULT_DURATION_MS = 10000,
    HARSH_RESTORE_EVERY_MS = 5000,
    BYTES_A_NODE = 512,
};

#define MOST_SEED         (UINT64_C(1) << 53) /* what every reader of JSON keeps exactly */
#define SPARE_BYTES       (UINT64_C(1) << 30)
#define HARSH_SPARE_BYTES (UINT64_C(48) << 20)
#define LONGEST_MS        (UINT64_C(366) * 24 * 3600 * 1000)

static int read_processes(cli_args *args, stress_settings *settings)
{
    uint64_t total = 0;
    for (stress_role role = 0; role < STRESS_ROLES; role++) {
        const char *option = cli_format(&args->arena, "%ss", stress_role_name(role));
        settings->processes[role] = role <= STRESS_SUBSCRIBER ? 2 : cli_flag(args, "harsh");
        if (role == STRESS_SUCCESSOR)
            settings->processes[role] *= 2; /* one alone would have no rival */
        CLI_TRY(
            cli_number_option(args, option, 0, STRESS_MOST_OF_A_ROLE, &settings->processes[role]));
        total += settings->processes[role];
    }
    if (total < 1 || total > MOST_PROCESSES)
        return cli_usage_error(args, "there must be from 1 to %d processes", MOST_PROCESSES);
    return CLI_OK;
}

static int read_time(const cli_args *args, const char *name, uint64_t *milliseconds)
{
    CLI_TRY(cli_duration_option(args, name, milliseconds));
    return *milliseconds <= LONGEST_MS ? CLI_OK
                                       : cli_usage_error(args, "--%s is over a year", name);
}

static int read_settings(cli_args *args, stress_settings *settings)
{
    *settings = (stress_settings){
        .name = args->count ? args->operands[0] : cli_format(&args->arena, "stress-%d", getpid()),
        .seed = (uint64_t)uas_now() % 1000000,
        .variables = 10000,
        .batch = 20,
        .duration_ms = cli_flag(args, "kills") ? 0 : DEFAULT_DURATION_MS,
        .kill_every_ms = 20,
        .stop_every_ms = 100};
    CLI_TRY(read_processes(args, settings));
    CLI_TRY(cli_number_option(args, "seed", 0, MOST_SEED, &settings->seed));
    CLI_TRY(
        cli_number_option(args, "variables", PLANT_HOT_TAGS, MOST_VARIABLES, &settings->variables));
    CLI_TRY(cli_number_option(args, "batch", 1, MOST_PARTS, &settings->batch));
    CLI_TRY(cli_number_option(args, "kills", 1, UINT32_MAX, &settings->kills));
    CLI_TRY(read_time(args, "duration", &settings->duration_ms));
    CLI_TRY(read_time(args, "kill-every", &settings->kill_every_ms));
    CLI_TRY(read_time(args, "stop-every", &settings->stop_every_ms));
    if (cli_flag(args, "harsh") && cli_flag(args, "data-dir"))
        settings->restore_every_ms = HARSH_RESTORE_EVERY_MS;
    CLI_TRY(read_time(args, "restore-every", &settings->restore_every_ms));
    if (settings->restore_every_ms && !cli_flag(args, "data-dir"))
        return cli_usage_error(args, "--restore-every needs --data-dir");
    if (settings->kills && !settings->kill_every_ms)
        return cli_usage_error(args, "--kills is never reached with --kill-every 0");
    settings->max_size = (settings->processes[STRESS_HOARDER] ? HARSH_SPARE_BYTES : SPARE_BYTES) +
                         (settings->variables + 4 * PLANT_LINES * settings->batch) * BYTES_A_NODE;
    return cli_size_option(args, "max-size", &settings->max_size);
}

/* A folder of the run's own, so that it can never restore, and then ruin, somebody's data. */
static int make_data_dir(cli_args *args, stress_settings *settings)
{
    const char *parent = cli_text_option(args, "data-dir", NULL);
    if (!parent)
        return CLI_OK;
    (void)mkdir(parent, 0700); /* if it is not there after this, the next call says why */
    return cli_make_folder(&args->arena, parent, "stress", &settings->data_dir);
}

static int run_stress(cli_args *args)
{
    stress_settings settings;
    CLI_TRY(read_settings(args, &settings));
    (void)cli_catch_stop_signals();
    CLI_TRY(make_data_dir(args, &settings));
    stress_report *report = cli_allocate(&args->arena, 1, sizeof *report);
    bool is_ours = false;
    int code = stress_supervise(&settings, report, &is_ours);
    if (code == CLI_OK)
        stress_print_report(&settings, report, args->json);
    if (cli_flag(args, "keep"))
        return code;
    if (is_ours)
        (void)uas_destroy(settings.name);
    board_folders_clear();
    if (settings.data_dir)
        cli_remove_folder(settings.data_dir);
    return code;
}

CLI_COMMAND(stress) = {
    .name = "stress",
    .operands = "[SPACE]",
    .summary = "Kill and stop busy processes, and check that nothing is hurt",
    .details =
        "Creates a space, called SPACE or stress-PID, and runs readers, value writers, committers "
        "and subscribers on it, while it kills and stops them at random. It checks that no value "
        "is torn, that each snapshot is one commit, that Events and the feed give every commit in "
        "order, and that the heap accounts for every byte. It prints rates and percentiles, or "
        "fails at the first thing that is wrong. Ctrl-C ends the run early, with its report.\n"
        "--harsh adds an archivist, a raiser, a hoarder and two successors, makes the space "
        "small, and with --data-dir restores it every 5 s.\n"
        "With --data-dir the space is durable, in a new folder inside DIR, and is restored and "
        "checked once more at the end. An existing space or data directory is never touched.",
    .examples = "uaspace stress\n"
                "uaspace stress --harsh --kills 10000 --data-dir /var/tmp\n"
                "uaspace stress --variables 1000000 --batch 1000 --data-dir /var/tmp",
    .group = CLI_GROUP_OTHER,
    .options = CLI_OPTIONS(
        {"duration", "DURATION", "how long; 0 for no limit (default 10s, unless --kills)",
         CLI_ONCE},
        {"kills", "N", "end after so many kills", CLI_ONCE},
        {"seed", "N", "of victims, pauses and work (default: from the clock)", CLI_ONCE},
        {"kill-every", "DURATION", "the mean time between kills; 0 for none (default 20ms)",
         CLI_ONCE},
        {"stop-every", "DURATION", "the mean time between stops; 0 for none (default 100ms)",
         CLI_ONCE},
        {"readers", "N", "processes that check snapshots (default 2)", CLI_ONCE},
        {"writers", "N", "processes that write values (default 2)", CLI_ONCE},
        {"committers", "N", "processes that replace nodes (default 2)", CLI_ONCE},
        {"subscribers", "N", "processes that follow Events and the feed (default 2)", CLI_ONCE},
        {"archivists", "N", "processes that hold old snapshots and make checkpoints", CLI_ONCE},
        {"raisers", "N", "processes that raise bursts of Events", CLI_ONCE},
        {"hoarders", "N", "processes that fill the space with values of mixed sizes", CLI_ONCE},
        {"successors", "N", "processes that take Sessions' ledgers from one another", CLI_ONCE},
        {"restore-every", "DURATION", "the mean time between killing all and restoring", CLI_ONCE},
        {"harsh", NULL, "some of each of those five", CLI_ONCE},
        {"variables", "N", "the size of the plant (default 10000)", CLI_ONCE},
        {"batch", "N", "the most Variables that one commit replaces (default 20)", CLI_ONCE},
        {"max-size", "SIZE", "of the space (default: 1G more than the plant; 48M with hoarders)",
         CLI_ONCE},
        {"data-dir", "DIR", "make the space durable, in a new folder inside DIR", CLI_ONCE},
        {"keep", NULL, "leave the space and that folder behind, for a look", CLI_ONCE}),
    .run = run_stress,
};
