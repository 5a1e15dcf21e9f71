/* Printing what a stress run has counted and timed. */
#include <inttypes.h>

#include "tools/frame/show/show.h"
#include "tools/stress/stress.h"

static const struct measure {
    const char *key;
    const char *title;
} measures[STRESS_MEASURES] = {
    [STRESS_READER] = {"reads", "snapshot and read of 100 values"},
    [STRESS_WRITER] = {"writes", "write of 100 values"},
    [STRESS_COMMITTER] = {"commits", "commit"},
    [STRESS_SUBSCRIBER] = {"events", "from a commit to its Event"},
    [STRESS_ARCHIVIST] = {"old_reads", "check through an old snapshot"},
    [STRESS_RAISER] = {"raises", "raising an Event"},
    [STRESS_HOARDER] = {"bins", "large addition or deletion"},
    [STRESS_SUCCESSOR] = {"takeovers", "takeover of a Session's ledger"},
    [STRESS_REPAIRS] = {"repairs", "from a kill to the next commit"},
};

static void print_json(const stress_settings *settings, const stress_report *report)
{
    printf("{\"seed\":%" PRIu64 ",\"seconds\":%.3f,\"variables\":%" PRIu64 ",\"commits\":%" PRIu64,
           settings->seed, report->seconds, settings->variables, report->commits);
    printf(",\"kills\":%" PRIu64 ",\"stops\":%" PRIu64 ",\"audits\":%" PRIu64, report->kills,
           report->stops, report->audits);
    printf(",\"timeouts\":%" PRIu64 ",\"out_of_memory\":%" PRIu64, report->timeouts,
           report->out_of_memory);
    printf(",\"conflicts\":%" PRIu64 ",\"overruns\":%" PRIu64, report->conflicts, report->overruns);
    printf(",\"checkpoints\":%" PRIu64 ",\"restores\":%" PRIu64, report->checkpoints,
           report->restores);
    printf(",\"restored\":%s,\"operations\":{", settings->data_dir ? "true" : "false");
    for (size_t i = 0; i < STRESS_MEASURES; i++) {
        const stress_histogram *times = &report->times[i];
        uint64_t count = stress_histogram_count(times);
        printf("%s\"%s\":{\"count\":%" PRIu64 ",\"per_second\":%.1f,\"p50_ns\":%" PRIu64
               ",\"p99_ns\":%" PRIu64 ",\"p999_ns\":%" PRIu64 ",\"max_ns\":%" PRIu64 "}",
               i ? "," : "", measures[i].key, count, (double)count / report->seconds,
               stress_histogram_at(times, 500), stress_histogram_at(times, 990),
               stress_histogram_at(times, 999), stress_histogram_at(times, 1000));
    }
    puts("}}");
}

static const char *time_text(uas_arena *arena, const stress_histogram *times, unsigned thousandths)
{
    static const char *const units[] = {"ns", "us", "ms", "s"};
    if (stress_histogram_count(times) == 0)
        return "-";
    double time = (double)stress_histogram_at(times, thousandths);
    size_t unit = 0;
    for (; time >= 1000 && unit < 3; unit++)
        time /= 1000;
    return cli_format(arena, "%.*f %s", unit && time < 10, time, units[unit]);
}

static void print_text(const stress_settings *settings, const stress_report *report)
{
    cli_table table = {0};
    uas_arena *arena = &table.arena;
    CLI_ROW(&table, "OPERATION", "COUNT", "A SECOND", "P50", "P99", "P99.9", "MAX");
    for (size_t i = 0; i < STRESS_MEASURES; i++) {
        const stress_histogram *times = &report->times[i];
        uint64_t count = stress_histogram_count(times);
        if (i >= STRESS_ARCHIVIST && i < STRESS_ROLES && !settings->processes[i])
            continue;
        CLI_ROW(&table, measures[i].title, cli_format(arena, "%s", cli_count_text(count).text),
                cli_format(arena, "%s", cli_rate_text((double)count / report->seconds).text),
                time_text(arena, times, 500), time_text(arena, times, 990),
                time_text(arena, times, 999), time_text(arena, times, 1000));
    }
    cli_table_print(&table);
    printf("\n%s Variables, %.1f s, seed %" PRIu64 "\n", cli_count_text(settings->variables).text,
           report->seconds, settings->seed);
    printf("Kills: %s. Stops: %s. Audits: %s.\n", cli_count_text(report->kills).text,
           cli_count_text(report->stops).text, cli_count_text(report->audits).text);
    if (settings->data_dir)
        printf("Checkpoints: %s. Restores: %s.\n", cli_count_text(report->checkpoints).text,
               cli_count_text(report->restores).text);
    printf("Timeouts: %s. Out of memory: %s. Conflicts: %s. Overruns: %s.\n",
           cli_count_text(report->timeouts).text, cli_count_text(report->out_of_memory).text,
           cli_count_text(report->conflicts).text, cli_count_text(report->overruns).text);
    printf("All checks passed%s.\n", settings->data_dir ? ", and a restore has every commit" : "");
}

void stress_print_report(const stress_settings *settings, const stress_report *report, bool json)
{
    cli_progress_end();
    if (json)
        print_json(settings, report);
    else
        print_text(settings, report);
}
