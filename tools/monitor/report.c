/* What the commands that show statistics have in common. */
#include "tools/monitor/report.h"

int report_sample(uas_space *space, uas_stats **stats)
{
    (void)uas_set_heap_gauges(space); /* a build with a sanitizer has another heap */
    return cli_check(uas_stats_update(space, stats));
}

const char *report_level_name(uint32_t level)
{
    return level >= UAS_CONCERN_CRITICAL ? "critical" : "warning";
}

const char *report_role_name(const uas_host *host)
{
    return host->role == UAS_PRIMARY ? "primary" : "replica";
}

int report_print(const char *space_name, const uas_stats *stats, report_order order, size_t width,
                 bool as_json)
{
    if (as_json) {
        uas_json json = {0};
        report_json(&json, space_name, stats);
        return cli_json_finish(&json);
    }
    uas_arena arena = {0};
    for (const report_line *line = report_text(&arena, space_name, stats, order, width); line;
         line = line->next)
        puts(line->text);
    uas_arena_free(&arena);
    return CLI_OK;
}
