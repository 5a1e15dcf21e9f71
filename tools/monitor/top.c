/* `top`: the report of `stat`, drawn anew at each interval. It holds no snapshot while it draws, so
 * a terminal that stalls, or a `top` that is suspended, costs the space nothing. */
#include <curses.h>
#include <langinfo.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>
#include <wchar.h>

#include "tools/monitor/report.h"

enum {
    DEFAULT_INTERVAL_MS = 1000,
    SHORTEST_INTERVAL_MS = 10,
    FIRST_INTERVAL_MS = 200, /* so that rates show at once */
    HISTORY = 120,
    HISTORY_COLUMN = 52,
    SIDEWAYS_STEP = 8,
    STREAM_WIDTH = 80
};

typedef struct monitor_top {
    uas_space *space;
    uas_stats *stats;
    uint64_t interval_ms;
    uint64_t left; /* how many more samples to show */
    unsigned order;

    bool is_paused;
    int first_row, first_column;
    double history[REPORT_RATES][HISTORY]; /* the latest last */
} monitor_top;

static int take_sample(monitor_top *top)
{
    CLI_TRY(report_sample(top->space, &top->stats));
    const uas_stats *stats = top->stats;
    if (stats->is_destroyed)
        return cli_fail(UAS_BAD_SHUTDOWN, "the space %s was destroyed", uas_space_name(top->space));
    const double rates[REPORT_RATES] = {stats->reads.per_second, stats->writes.per_second,
                                        stats->commits.per_second};
    for (size_t i = 0; i < REPORT_RATES; i++) {
        memmove(top->history[i], top->history[i] + 1, (HISTORY - 1) * sizeof(double));
        top->history[i][HISTORY - 1] = rates[i];
    }
    return CLI_OK;
}

/* Drawing */

static attr_t attributes_of(report_style style)
{
    if (style == REPORT_HEADING)
        return A_REVERSE;
    attr_t weight = style == REPORT_PLAIN || style == REPORT_GOOD ? A_NORMAL : A_BOLD;
    return weight | (style >= REPORT_GOOD ? (attr_t)COLOR_PAIR((int)style) : A_NORMAL);
}

/* Draws one screen row of `text`, less its first `skip` columns. Returns what did not fit; prose is
 * broken at a space. */
static const char *draw_row(int row, const char *text, int skip, bool is_prose)
{
    const char *space = NULL;
    int column = -skip, space_column = 0;
    for (mbstate_t state = {0}; *text;) {
        wchar_t character = 0;
        size_t length = mbrtowc(&character, text, strlen(text), &state);
        if (length >= (size_t)-2 || wcwidth(character) < 0) { /* the terminal cannot show it */
            state = (mbstate_t){0};
            character = L'?';
            for (length = 1; (text[length] & 0xC0) == 0x80;)
                length++;
        }
        if (character == L' ') {
            space = text;
            space_column = column;
        }
        if (column + wcwidth(character) > COLS && column > 0) {
            if (!is_prose || !space)
                return text;
            if (space_column < COLS && move(row, space_column) == OK)
                clrtoeol();
            return space + 1;
        }
        if (column >= 0)
            mvaddnwstr(row, column, &character, 1);
        column += wcwidth(character);
        text += length;
    }
    return text;
}

static void draw_history(int row, const double *history)
{
    bool is_unicode = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    const wchar_t *bars = is_unicode ? L"▁▂▃▄▅▆▇█" : L"_.,-=+*#";
    int count = COLS - HISTORY_COLUMN - 1 < HISTORY ? COLS - HISTORY_COLUMN - 1 : HISTORY;
    double highest = 0;
    for (int i = HISTORY - count; i < HISTORY; i++)
        highest = history[i] > highest ? history[i] : highest;
    attrset(COLOR_PAIR(REPORT_TITLE));
    for (int i = 0; highest > 0 && i < count; i++) {
        double rate = history[HISTORY - count + i];
        if (rate > 0)
            mvaddnwstr(row, HISTORY_COLUMN + i, &bars[(int)(rate / highest * 7)], 1);
    }
}

/* Returns how many rows the whole report takes. A row that is off the screen is only measured. */
static int draw_report(const monitor_top *top, const report_line *line)
{
    int row = -top->first_row;
    for (; line; line = line->next) {
        const char *rest = line->text;
        do {
            int shown = row < LINES - 1 ? row : -1;
            attrset((int)attributes_of(line->style));
            if (line->style == REPORT_HEADING)
                mvhline(shown, 0, ' ' | A_REVERSE, COLS);
            rest = draw_row(shown, rest, line->is_prose ? 0 : top->first_column, line->is_prose);
            if (line->rate && top->first_column == 0 && strlen(line->text) < HISTORY_COLUMN)
                draw_history(shown, top->history[line->rate - 1]);
            row++;
        } while (line->is_prose && *rest);
    }
    return row + top->first_row;
}

static void draw(monitor_top *top)
{
    static const char *const orders[REPORT_ORDERS] = {"pid",     "name", "reads", "writes",
                                                      "commits", "pin",  "lag",   "heap"};
    uas_arena arena = {0};
    const report_line *lines = report_text(&arena, uas_space_name(top->space), top->stats,
                                           (report_order)top->order, (size_t)COLS);
    erase();
    int hidden = draw_report(top, lines) - (LINES - 1);
    if (top->first_row > 0 && top->first_row > hidden) {
        top->first_row = hidden > 0 ? hidden : 0;
        erase();
        draw_report(top, lines);
    }
    attrset(A_REVERSE);
    mvhline(LINES - 1, 0, ' ' | A_REVERSE, COLS);
    draw_row(LINES - 1,
             cli_format(&arena, " q quit   s sort (by %s)   p %s   arrows scroll%s",
                        orders[top->order], top->is_paused ? "resume (PAUSED)" : "pause",
                        top->first_row < hidden ? " (more below)" : ""),
             0, false);
    refresh();
    uas_arena_free(&arena);
}

/* Keys */

static int moved(int position, int by)
{
    return position + by > 0 ? position + by : 0;
}

static void obey(monitor_top *top, int key)
{
    if (key == 'q' || key == 'Q')
        top->left = 0;
    else if (key == 's' || key == 'S')
        top->order = (top->order + (key == 's' ? 1 : REPORT_ORDERS - 1)) % REPORT_ORDERS;
    else if (key == 'p' || key == ' ')
        top->is_paused = !top->is_paused;
    else if (key == KEY_UP || key == KEY_DOWN)
        top->first_row = moved(top->first_row, key == KEY_UP ? -1 : 1);
    else if (key == KEY_PPAGE || key == KEY_NPAGE)
        top->first_row = moved(top->first_row, key == KEY_PPAGE ? 2 - LINES : LINES - 2);
    else if (key == KEY_LEFT || key == KEY_RIGHT)
        top->first_column =
            moved(top->first_column, key == KEY_LEFT ? -SIDEWAYS_STEP : SIDEWAYS_STEP);
    else if (key == KEY_HOME)
        top->first_row = top->first_column = 0;
}

/* Draws, and again after each key, until the next sample is due. A resize comes as a key. */
static void show_for_a_while(monitor_top *top)
{
    struct pollfd waits[] = {{STDIN_FILENO, POLLIN, 0}, {cli_catch_stop_signals(), POLLIN, 0}};
    uint64_t start = cli_now_ms();
    for (uint64_t waited = 0;
         top->left > 0 && !cli_stop_requested() && (top->is_paused || waited < top->interval_ms);
         waited = cli_now_ms() - start) {
        draw(top);
        uint64_t rest = top->is_paused ? DEFAULT_INTERVAL_MS : top->interval_ms - waited;
        poll(waits, 2, rest < INT32_MAX ? (int)rest : INT32_MAX);
        if (waits[0].revents & (POLLHUP | POLLERR))
            top->left = 0;
        for (int key; top->left > 0 && (key = getch()) != ERR;)
            obey(top, key);
    }
}

static void set_up_screen(void)
{
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, TRUE);
    nodelay(stdscr, TRUE);
    const char *no_colour = getenv("NO_COLOR");
    if ((no_colour && *no_colour) || start_color() != OK || use_default_colors() != OK)
        return;
    init_pair(REPORT_TITLE, COLOR_CYAN, -1);
    init_pair(REPORT_GOOD, COLOR_GREEN, -1);
    init_pair(REPORT_WARNING, COLOR_YELLOW, -1);
    init_pair(REPORT_CRITICAL, COLOR_RED, -1);
}

static int show_on_screen(monitor_top *top)
{
    SCREEN *screen = newterm(NULL, stdout, stdin);
    if (!screen)
        return cli_fail(UAS_BAD_NOT_SUPPORTED,
                        "this terminal is unknown; set TERM, or pipe the output for plain text");
    set_up_screen();
    int code = CLI_OK;
    for (;;) {
        show_for_a_while(top);
        if (top->left <= 1 || cli_stop_requested())
            break;
        top->left--;
        if (uas_space_is_destroyed(top->space))
            endwin(); /* or the message would go with the screen */
        if ((code = take_sample(top)) != CLI_OK)
            break;
    }
    if (!isendwin())
        endwin();
    delscreen(screen);
    return code;
}

static int show_as_stream(monitor_top *top, bool as_json)
{
    for (;;) {
        CLI_TRY(report_print(uas_space_name(top->space), top->stats, (report_order)top->order,
                             STREAM_WIDTH, as_json));
        if (--top->left > 0 && !as_json)
            putchar('\n');
        if (!cli_flush() || top->left == 0 || !cli_sleep(top->interval_ms))
            return CLI_OK;
        CLI_TRY(take_sample(top));
    }
}

static int show(cli_args *args, monitor_top *top)
{
    cli_catch_stop_signals(); /* before ncurses, which then leaves those signals alone */
    CLI_TRY(take_sample(top));
    if (!cli_sleep(top->interval_ms < FIRST_INTERVAL_MS ? top->interval_ms : FIRST_INTERVAL_MS))
        return CLI_OK;
    CLI_TRY(take_sample(top));
    const char *terminal = getenv("TERM");
    bool has_screen = isatty(STDIN_FILENO) && isatty(STDOUT_FILENO) && terminal && *terminal &&
                      strcmp(terminal, "dumb") != 0;
    return has_screen && !args->json ? show_on_screen(top) : show_as_stream(top, args->json);
}

static int run_top(cli_args *args)
{
    monitor_top top = {.interval_ms = DEFAULT_INTERVAL_MS, .left = UINT64_MAX};
    CLI_TRY(cli_duration_option(args, "interval", &top.interval_ms));
    if (top.interval_ms < SHORTEST_INTERVAL_MS)
        return cli_usage_error(args, "--interval must be at least %dms", SHORTEST_INTERVAL_MS);
    CLI_TRY(cli_number_option(args, "count", 1, INT64_MAX, &top.left));
    CLI_TRY(cli_choice_option(args, "sort", &top.order));
    CLI_TRY(cli_attach(args, CLI_DIAGNOSE, &top.space));
    int code = show(args, &top);
    uas_stats_free(top.stats);
    return code;
}

CLI_COMMAND(top) = {
    .name = "top",
    .operands = "SPACE",
    .summary = "Watch a space and its processes, live",
    .details = "It shows what `stat` does, with a history of the rates. Press q to quit, s to sort "
               "by the next column, p to pause, and the arrows to scroll.\n"
               "Without a terminal it prints one report after another; with --json, one a line.",
    .examples = "uaspace top plant\n"
                "uaspace top plant --interval 10s --json >> plant.log",
    .options = CLI_OPTIONS({"interval", "DURATION", "time between samples (default 1s)", CLI_ONCE},
                           {"count", "N", "stop after this many samples", CLI_ONCE},
                           REPORT_SORT_OPTION),
    .group = CLI_GROUP_SERVING,
    .run = run_top,
};
