/* `stat`: one report, from two samples a moment apart. */
#include "tools/monitor/report.h"

enum {
    DEFAULT_INTERVAL_MS = 200
};

static int run_stat(cli_args *args)
{
    uint64_t interval = DEFAULT_INTERVAL_MS;
    unsigned order = REPORT_BY_PID;
    uas_space *space = NULL;
    CLI_TRY(cli_duration_option(args, "interval", &interval));
    CLI_TRY(cli_choice_option(args, "sort", &order));
    CLI_TRY(cli_attach(args, CLI_DIAGNOSE, &space));

    uas_stats *stats = NULL;
    int code = report_sample(space, &stats);
    if (code == CLI_OK && interval > 0) {
        cli_sleep(interval);
        code = report_sample(space, &stats);
    }
    if (code == CLI_OK)
        code = report_print(uas_space_name(space), stats, (report_order)order, 0, args->json);
    uas_stats_free(stats);
    return code;
}

CLI_COMMAND(stat) = {
    .name = "stat",
    .operands = "SPACE",
    .summary = "Show what a space holds, who uses it, and what needs attention",
    .details = "It attaches read-only and waits for nobody, so it works while another process is "
               "stopped or holds a lock. Something that needs attention is no failure of this "
               "command.",
    .examples = "uaspace stat plant\n"
                "uaspace stat plant --interval 5s --sort writes\n"
                "uaspace stat plant --json",
    .options = CLI_OPTIONS({"interval", "DURATION",
                            "measure rates over this long; 0 for no rates (default 200ms)",
                            CLI_ONCE},
                           REPORT_SORT_OPTION),
    .group = CLI_GROUP_SPACES,
    .run = run_stat,
};
