/* A sample of a space's statistics in each form that it is shown in. */
#ifndef UASPACE_MONITOR_REPORT_H
#define UASPACE_MONITOR_REPORT_H

#include <uaspace/json.h>
#include <uaspace/replication.h>
#include <uaspace/stats.h>

#include "tools/frame/show/show.h"

/** Takes the next sample of a series, with this program's own heap among its figures. */
int report_sample(uas_space *space, uas_stats **stats);

/** Whether an attachment has set that gauge. */
static inline bool report_has_gauge(const uas_attachment_stats *attachment, uint32_t gauge)
{
    return (attachment->gauge_mask >> gauge) & 1;
}

/** Seconds since 1970; 0 for no time. */
static inline double report_unix_time(uas_date_time time)
{
    return time ? (double)time / 1e7 - 11644473600.0 : 0;
}

/** "warning" or "critical" */
const char *report_level_name(uint32_t level);

/** "primary" or "replica" */
const char *report_role_name(const uas_host *host);

/** Host number `index` of a group, with this one first; NULL past the last. */
static inline const uas_host *report_host(const uas_replication *group, size_t index)
{
    return index == 0                    ? &group->self
           : index <= group->other_count ? &group->others[index - 1]
                                         : NULL;
}

/* For people */

typedef enum report_style {
    REPORT_PLAIN,
    REPORT_TITLE,
    REPORT_HEADING, /**< of a table */
    REPORT_GOOD,
    REPORT_WARNING,
    REPORT_CRITICAL
} report_style;

/** The rates of the whole space. */
typedef enum report_rate {
    REPORT_NO_RATE,
    REPORT_READS,
    REPORT_WRITES,
    REPORT_COMMITS,
    REPORT_RATES = REPORT_COMMITS
} report_rate;

/** One line, safe for a terminal. */
typedef struct report_line {
    struct report_line *next;
    const char *text;
    report_style style;
    report_rate rate; /**< that it states, for a history beside it */
    bool is_prose;    /**< it should be wrapped rather than cut */
} report_line;

/** How the attachments are ordered. All but the first two put the largest first. */
typedef enum report_order {
    REPORT_BY_PID,
    REPORT_BY_NAME,
    REPORT_BY_READS,
    REPORT_BY_WRITES,
    REPORT_BY_COMMITS,
    REPORT_BY_PIN,
    REPORT_BY_LAG,
    REPORT_BY_HEAP,
    REPORT_ORDERS
} report_order;

#define REPORT_SORT_OPTION                                                                         \
    {                                                                                              \
        "sort", "pid|name|reads|writes|commits|pin|lag|heap",                                      \
            "order the attachments by this (default pid)", CLI_ONCE                                \
    }

/** The lines that `stat` prints and `top` draws, made in `arena`. Unless `width` is 0, figures are
 *  wrapped and tables are split to fit that many columns; prose is left for the caller to wrap. */
const report_line *report_text(uas_arena *arena, const char *space_name, const uas_stats *stats,
                               report_order order, size_t width);

/** Prints those lines, or one line of JSON, on standard output. */
int report_print(const char *space_name, const uas_stats *stats, report_order order, size_t width,
                 bool as_json);

/* For programs */

void report_json(uas_json *json, const char *space_name, const uas_stats *stats);

/** In Prometheus's text format, version 0.0.4. */
void report_metrics(uas_encoder *out, const char *space_name, const uas_stats *stats);

#endif
