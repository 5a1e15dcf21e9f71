/* A sample as lines for people: what needs attention, the space, who uses it, and what it holds. */
#include <inttypes.h>
#include <stdlib.h>
#include <wchar.h>

#include <uaspace/text.h>

#include "tools/monitor/report.h"

enum {
    MAX_CELLS = 12,
    STEADY_WIDTH = 16,
    TITLE_WIDTH = 9,
    GAP = 2,
    LEAST_WIDTH = 40
};

typedef struct page {
    uas_arena *arena;
    const uas_stats *stats;
    size_t width; /* SIZE_MAX for any */
    report_line *first, *last;
} page;

static report_line *add_line(page *out, report_style style, const char *text)
{
    report_line *line = cli_allocate(out->arena, 1, sizeof *line);
    *line = (report_line){.text = text, .style = style};
    *(out->last ? &out->last->next : &out->first) = line;
    return out->last = line;
}

#define FORMAT(out, ...) cli_format((out)->arena, __VA_ARGS__)
#define FIGURES(out, title, format, ...)                                                           \
    add_wrapped(out, REPORT_PLAIN, FORMAT(out, "%-*s" format, TITLE_WIDTH, title, __VA_ARGS__))

static size_t width_of(page *out, const char *text)
{
    size_t length = strlen(text);
    wchar_t *wide = cli_allocate(out->arena, length + 1, sizeof *wide);
    int width = mbstowcs(wide, text, length + 1) == (size_t)-1 ? -1 : wcswidth(wide, length);
    return width < 0 ? length : (size_t)width;
}

/* How many bytes of `text` fit in `width` columns, in whole characters. */
static int part_within(const char *text, size_t width)
{
    const size_t length = strlen(text);
    size_t size = 0;
    for (mbstate_t state = {0}; size < length;) {
        wchar_t character = 0;
        size_t next = mbrtowc(&character, text + size, length - size, &state);
        int columns = next < (size_t)-2 ? wcwidth(character) : -1;
        if (columns < 0) { /* as width_of() counts it */
            state = (mbstate_t){0};
            for (next = 1; (text[size + next] & 0xC0) == 0x80;)
                next++;
            columns = (int)next;
        }
        if ((size_t)columns > width)
            break;
        width -= (size_t)columns;
        size += next;
    }
    return (int)size;
}

/* What is too long goes on below, after a space if there is one. Gives the first line. */
static report_line *add_wrapped(page *out, report_style style, const char *text)
{
    report_line *first = NULL;
    for (int indent = 0; !first || *text; indent = TITLE_WIDTH) {
        int size = part_within(text, out->width - (size_t)indent);
        const char *space = text[size] ? memrchr(text, ' ', (size_t)size + 1) : NULL;
        if (space && space - text > size / 2)
            size = (int)(space - text);
        report_line *line = add_line(out, style, FORMAT(out, "%*s%.*s", indent, "", size, text));
        first = first ? first : line;
        text += size + (text[size] == ' ');
    }
    return first;
}

static const char *count_text(page *out, uint64_t count)
{
    return FORMAT(out, "%s", cli_count_text(count).text);
}

static const char *time_text(page *out, double seconds)
{
    if (seconds < 1e-3)
        return FORMAT(out, "%.0f us", seconds * 1e6);
    if (seconds < 1)
        return FORMAT(out, "%.0f ms", seconds * 1e3);
    if (seconds < 120)
        return FORMAT(out, "%.0f s", seconds);
    return seconds < 7200 ? FORMAT(out, "%.0f min", seconds / 60)
                          : FORMAT(out, "%.0f h", seconds / 3600);
}

/* Tables */

typedef struct table_row {
    const char *cells[MAX_CELLS]; /* NULL where there is nothing to say */
    report_style style;
} table_row;

/* Prints the columns whose width is not 0. A cell that is too wide for its column is cut short. */
static void add_rows(page *out, const char *alignments, const size_t *widths, const table_row *rows,
                     size_t count)
{
    add_line(out, REPORT_PLAIN, "");
    for (size_t row = 0; row < count; row++) {
        uas_encoder line = {0};
        int gap = 0;
        for (size_t column = 0; alignments[column]; column++) {
            if (widths[column] == 0)
                continue;
            const char *cell = rows[row].cells[column] ? rows[row].cells[column] : "-";
            if (width_of(out, cell) > widths[column])
                cell = FORMAT(out, "%.*s...", part_within(cell, widths[column] - 3), cell);
            int padding = (int)(widths[column] - width_of(out, cell));
            bool is_right = alignments[column] == 'r';
            uas_print(&line, "%*s%s", gap + (is_right ? padding : 0), "", cell);
            gap = GAP + (is_right ? 0 : padding);
        }
        add_wrapped(out, row == 0 ? REPORT_HEADING : rows[row].style, uas_encoder_text(&line));
        uas_encoder_free(&line);
    }
}

/* The first row is the heading. `alignments` has an 'l' or an 'r' for each column. A column in
 * which no row has anything is left out, unless it is an 's': that keeps steady room, on the
 * left, for what comes and goes between two drawings.
 *
 * The columns that do not fit the page make another table below, which repeats the first `keys`. */
static void add_table(page *out, const char *alignments, size_t keys, const table_row *rows,
                      size_t count)
{
    const size_t columns = strlen(alignments);
    size_t widths[MAX_CELLS] = {0};
    for (size_t column = 0; column < columns; column++) {
        widths[column] = alignments[column] == 's' ? STEADY_WIDTH : 0;
        for (size_t row = count; row-- > 0;) {
            const char *cell = rows[row].cells[column];
            size_t width = cell && (row > 0 || widths[column] > 0) ? width_of(out, cell) : 0;
            widths[column] = width > widths[column] ? width : widths[column];
        }
        if (column < keys && keys < columns && widths[column] > out->width / 3)
            widths[column] = out->width / 3;
    }
    size_t next = keys;
    do {
        size_t shown[MAX_CELLS] = {0};
        size_t used = 0;
        for (size_t column = 0; column < keys; column++) {
            shown[column] = widths[column];
            used += widths[column] + GAP;
        }
        for (const size_t bare = used;
             next < columns && (!widths[next] || used == bare || used + widths[next] <= out->width);
             next++) {
            shown[next] = widths[next];
            used += widths[next] ? widths[next] + GAP : 0;
        }
        add_rows(out, alignments, shown, rows, count);
    } while (next < columns);
}

/* The space */

static report_style style_of(const uas_concern *concern)
{
    return concern->level >= UAS_CONCERN_CRITICAL ? REPORT_CRITICAL : REPORT_WARNING;
}

static void add_concerns(page *out)
{
    if (out->stats->concern_count == 0)
        add_line(out, REPORT_GOOD, "Nothing needs attention.");
    for (size_t i = 0; i < out->stats->concern_count; i++) {
        const uas_concern *concern = out->stats->concerns[i];
        report_style style = style_of(concern);
        const char *word = style == REPORT_CRITICAL ? "Critical" : "Warning";
        add_line(out, style, FORMAT(out, "%s: %s.", word, concern->message))->is_prose = true;
    }
}

static void add_classes(page *out)
{
    const char *text = "";
    for (unsigned bit = 0; bit < 8; bit++) {
        uint64_t count = out->stats->nodes_by_class[bit];
        text = FORMAT(out, "%s%s%s %s%s", text, *text ? ", " : "", count_text(out, count),
                      uas_node_class_name(1U << bit), count == 1 ? "" : "s");
        if (bit == 3 || bit == 7) {
            FIGURES(out, bit == 3 ? "Nodes" : "", "%s", text);
            text = "";
        }
    }
}

static const char *work_text(page *out, uas_counter counter)
{
    const char *total = FORMAT(out, "%s in all", count_text(out, counter.total));
    return out->stats->interval > 0
               ? FORMAT(out, "%s/s, %s", cli_rate_text(counter.per_second).text, total)
               : total;
}

/* The last bucket has no upper bound. */
static const char *bound_text(page *out, double seconds)
{
    double highest = (double)(UINT64_C(1) << (out->stats->commit_latency->bucket_count - 2)) / 1e6;
    return seconds > highest ? FORMAT(out, "over %s", time_text(out, highest))
                             : FORMAT(out, "under %s", time_text(out, seconds));
}

static void add_work(page *out)
{
    const uas_stats *stats = out->stats;
    const uas_latency_stats *latency = stats->commit_latency;
    FIGURES(out, "Reads", "%s", work_text(out, stats->reads))->rate = REPORT_READS;
    FIGURES(out, "Writes", "%s", work_text(out, stats->writes))->rate = REPORT_WRITES;
    FIGURES(out, "Commits", "%s", work_text(out, stats->commits))->rate = REPORT_COMMITS;
    bool is_recent = latency->recent_p99 > 0;
    if (latency->count > 0)
        FIGURES(out, "Latency", "half of %s commits %s, 99%% %s", is_recent ? "the latest" : "all",
                bound_text(out, is_recent ? latency->recent_median : latency->median),
                bound_text(out, is_recent ? latency->recent_p99 : latency->p99));
}

static void add_memory(page *out)
{
    const uas_stats *stats = out->stats;
    FIGURES(out, "Memory", "%s live, %s retired, %s free; %s left of %s",
            cli_size_text(stats->bytes_live).text, cli_size_text(stats->bytes_retired).text,
            cli_size_text(stats->bytes_free).text, cli_size_text(stats->bytes_left).text,
            cli_size_text(stats->bytes_max).text);
}

static void add_durability(page *out)
{
    const uas_durability *state = out->stats->durability;
    if (!state) {
        FIGURES(out, "Journal", "%s", "none: the space has no data directory");
        return;
    }
    FIGURES(out, "Journal", "%s in %s, synced up to commit %" PRIu64,
            cli_size_text(state->journal_bytes).text,
            cli_show_text(out->arena, uas_str(state->data_dir)), state->synced_commit);
    double age = report_unix_time(out->stats->time) - report_unix_time(state->checkpoint_time);
    FIGURES(out, "Saved", "checkpoint of commit %" PRIu64 ", %s, %s ago%s",
            state->checkpoint_commit, cli_size_text(state->checkpoint_bytes).text,
            time_text(out, age > 1 ? age : 1),
            state->is_checkpointing ? "; another is running" : "");
}

static const char *shown_or_null(page *out, const char *text)
{
    return text[0] ? cli_show_text(out->arena, uas_str(text)) : NULL;
}

static void add_role(page *out)
{
    const uas_replication *state = out->stats->replication;
    if (!state)
        return;
    const uas_host *self = &state->self;
    const char *lag =
        FORMAT(out, ", %s commit%s behind", count_text(out, self->lag), self->lag == 1 ? "" : "s");
    FIGURES(out, "Role", "%s in the group %s, %s touch%s", report_role_name(self),
            cli_show_text(out->arena, uas_str(state->group)), self->is_in_touch ? "in" : "out of",
            self->role == UAS_REPLICA || self->lag ? lag : "");
}

static void add_hosts(page *out)
{
    const uas_replication *state = out->stats->replication;
    if (!state)
        return;
    table_row rows[1 + UAS_MAX_HOSTS] = {{.cells = {"HOST", "ROLE", "STATE", "LAG", "SERVER"}}};
    size_t count = 0;
    for (const uas_host *host; (host = report_host(state, count)) != NULL;)
        rows[++count] =
            (table_row){.cells = {shown_or_null(out, host->name), report_role_name(host),
                                  host->is_in_touch ? "in touch" : "out of touch",
                                  count_text(out, host->lag), shown_or_null(out, host->server_url)},
                        .style = host->is_in_touch ? REPORT_PLAIN : REPORT_WARNING};
    add_table(out, "lllrl", 1, rows, count + 1);
}

static void add_namespaces(page *out)
{
    size_t count = out->stats->namespace_count;
    table_row *rows = cli_allocate(out->arena, count + 1, sizeof *rows);
    rows[0] = (table_row){.cells = {"NS", "NODES", "URI"}};
    for (size_t i = 0; i < count; i++) {
        const uas_namespace_stats *entry = out->stats->namespaces[i];
        rows[i + 1] = (table_row){.cells = {FORMAT(out, "%zu", i), count_text(out, entry->nodes),
                                            cli_show_text(out->arena, uas_str(entry->uri))}};
    }
    add_table(out, "rrl", 3, rows, count + 1);
}

/* Those in trouble come first, so that a screen shows them. */
static void add_drivers(page *out)
{
    const uas_stats *stats = out->stats;
    if (stats->driver_count == 0)
        return;
    table_row *rows = cli_allocate(out->arena, stats->driver_count + 1, sizeof *rows);
    size_t count = 0;
    const bool is_replica = stats->replication && stats->replication->self.role == UAS_REPLICA;
    rows[count++] = (table_row){.cells = {"DRIVER", "STATE", "PID", "VARIABLES"}};
    for (uint32_t state = UAS_DRIVER_DEAD + 1; state-- > 0;) {
        for (size_t i = 0; i < stats->driver_count; i++) {
            const uas_driver_stats *driver = stats->drivers[i];
            if (driver->state != state)
                continue;
            /* A replica has the claims, but knows only of its own host's processes. */
            const bool is_elsewhere = is_replica && !driver->attachment;
            rows[count++] = (table_row){
                .cells = {cli_show_text(out->arena, uas_str(driver->name)),
                          is_elsewhere ? "see the primary" : uas_driver_state_name(state),
                          driver->attachment ? FORMAT(out, "%d", driver->attachment->pid) : NULL,
                          count_text(out, driver->variables)},
                .style = is_elsewhere                  ? REPORT_PLAIN
                         : state == UAS_DRIVER_DEAD    ? REPORT_CRITICAL
                         : state > UAS_DRIVER_STARTING ? REPORT_WARNING
                                                       : REPORT_PLAIN};
        }
    }
    add_table(out, "llrr", 1, rows, count);
}

/* The attachments */

typedef struct ordering {
    const uas_stats *stats;
    report_order order;
} ordering;

static double work_of(const uas_stats *stats, uas_counter counter)
{
    return stats->interval > 0 ? counter.per_second : (double)counter.total;
}

static double weight_of(const ordering *by, const uas_attachment_stats *attachment)
{
    switch (by->order) {
    case REPORT_BY_READS:
        return work_of(by->stats, attachment->reads);
    case REPORT_BY_WRITES:
        return work_of(by->stats, attachment->writes);
    case REPORT_BY_COMMITS:
        return work_of(by->stats, attachment->commits);
    case REPORT_BY_PIN:
        return (double)attachment->pin_bytes + attachment->has_pin;
    case REPORT_BY_LAG:
        return (double)attachment->feed_lag + attachment->has_feed;
    case REPORT_BY_HEAP:
        return (double)attachment->gauges[UAS_GAUGE_HEAP_ALLOCATED];
    default:
        return 0;
    }
}

static int compare_attachments(const void *left, const void *right, void *context)
{
    const ordering *by = context;
    const uas_attachment_stats *a = *(const uas_attachment_stats *const *)left;
    const uas_attachment_stats *b = *(const uas_attachment_stats *const *)right;
    int by_name = by->order == REPORT_BY_NAME ? strcmp(a->label, b->label) : 0;
    double lighter_by = weight_of(by, b) - weight_of(by, a);
    if (by_name != 0 || lighter_by != 0)
        return by_name + (lighter_by > 0) - (lighter_by < 0);
    if (a->pid != b->pid)
        return a->pid < b->pid ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

static const char *work_cell(page *out, uas_counter counter)
{
    return FORMAT(out, "%s", cli_rate_text(work_of(out->stats, counter)).text);
}

static const char *pin_cell(page *out, const uas_attachment_stats *attachment)
{
    if (!attachment->has_pin)
        return NULL;
    const char *text = FORMAT(out, "#%" PRIu64, attachment->pin_commit);
    if (attachment->pin_seconds >= 1)
        text = FORMAT(out, "%s, %s", text, time_text(out, attachment->pin_seconds));
    if (attachment->pin_bytes > 0)
        text = FORMAT(out, "%s, %s", text, cli_size_text(attachment->pin_bytes).text);
    return text;
}

static const char *gauge_cell(page *out, const uas_attachment_stats *attachment, uint32_t gauge)
{
    if (!report_has_gauge(attachment, gauge))
        return NULL;
    uint64_t value = attachment->gauges[gauge];
    bool is_size = gauge == UAS_GAUGE_HEAP_ALLOCATED || gauge == UAS_GAUGE_HEAP_RESIDENT;
    return FORMAT(out, "%s", (is_size ? cli_size_text(value) : cli_count_text(value)).text);
}

static const char *state_of(const uas_stats *stats, const uas_attachment_stats *attachment)
{
    if (attachment->is_stopped)
        return "stopped";
    if (attachment == stats->commit_lock_holder)
        return "commit";
    return attachment->is_read_only ? "ro" : "rw";
}

static table_row attachment_row(page *out, const uas_attachment_stats *attachment)
{
    table_row row = {.cells = {
                         FORMAT(out, "%d", attachment->pid),
                         cli_show_text(out->arena, uas_str(attachment->label)),
                         state_of(out->stats, attachment),
                         work_cell(out, attachment->reads),
                         work_cell(out, attachment->writes),
                         work_cell(out, attachment->commits),
                         pin_cell(out, attachment),
                         attachment->has_feed ? count_text(out, attachment->feed_lag) : NULL,
                         gauge_cell(out, attachment, UAS_GAUGE_SESSIONS),
                         gauge_cell(out, attachment, UAS_GAUGE_SUBSCRIPTIONS),
                         gauge_cell(out, attachment, UAS_GAUGE_HEAP_ALLOCATED),
                         gauge_cell(out, attachment, UAS_GAUGE_HEAP_RESIDENT),
                     }};
    for (size_t i = out->stats->concern_count; i-- > 0;)
        if (out->stats->concerns[i]->attachment == attachment)
            row.style = style_of(out->stats->concerns[i]);
    return row;
}

static void add_attachments(page *out, report_order order)
{
    size_t count = out->stats->attachment_count;
    const uas_attachment_stats **sorted = cli_allocate(out->arena, count, sizeof *sorted);
    memcpy(sorted, out->stats->attachments, count * sizeof *sorted);
    qsort_r(sorted, count, sizeof *sorted, compare_attachments, &(ordering){out->stats, order});

    bool has_rates = out->stats->interval > 0;
    table_row *rows = cli_allocate(out->arena, count + 1, sizeof *rows);
    rows[0] = (table_row){.cells = {"PID", "NAME", "STATE", has_rates ? "READS/S" : "READS",
                                    has_rates ? "WRITES/S" : "WRITES",
                                    has_rates ? "COMMITS/S" : "COMMITS", "PIN", "LAG", "SESS",
                                    "SUBS", "HEAP", "RESIDENT"}};
    for (size_t i = 0; i < count; i++)
        rows[i + 1] = attachment_row(out, sorted[i]);
    add_table(out, "rllrrrsrrrrr", 2, rows, count + 1);
}

const report_line *report_text(uas_arena *arena, const char *space_name, const uas_stats *stats,
                               report_order order, size_t width)
{
    page out = {.arena = arena, .stats = stats, .width = width ? width : SIZE_MAX};
    if (out.width < LEAST_WIDTH)
        out.width = LEAST_WIDTH;
    add_wrapped(&out, REPORT_TITLE,
                FORMAT(&out, "%s: %s nodes and %s references at commit %" PRIu64,
                       cli_show_text(arena, uas_str(space_name)), count_text(&out, stats->nodes),
                       count_text(&out, stats->references), stats->commit));
    add_concerns(&out);
    add_line(&out, REPORT_PLAIN, "");
    add_classes(&out);
    add_memory(&out);
    add_work(&out);
    add_durability(&out);
    add_role(&out);
    add_hosts(&out);
    add_attachments(&out, order);
    add_drivers(&out);
    add_namespaces(&out);
    return out.first;
}
