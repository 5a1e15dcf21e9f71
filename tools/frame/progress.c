/* The progress bar. It appears only at a terminal and only once work has lasted, and leaves no
 * trace, so quick commands and scripts never see it. */
#include <unistd.h>

#include "tools/frame/frame.h"

enum {
    QUIET_MS = 300,
    REDRAW_MS = 100,
    BAR_WIDTH = 30
};

static uint64_t next_draw_ms; /* 0 while no work is under way */
static int shown_width;

void cli_progress(const char *activity, uint64_t done, uint64_t total)
{
    uint64_t now = cli_now_ms();
    if (next_draw_ms == 0)
        next_draw_ms = isatty(STDERR_FILENO) ? now + QUIET_MS : UINT64_MAX;
    if (now < next_draw_ms)
        return;
    next_draw_ms = now + REDRAW_MS;

    char line[128];
    if (total == 0) {
        snprintf(line, sizeof line, "%s: %s", activity, cli_count_text(done).text);
    } else {
        double share = done < total ? (double)done / (double)total : 1;
        char bar[BAR_WIDTH + 1] = "";
        memset(bar, '=', (size_t)(share * BAR_WIDTH));
        snprintf(line, sizeof line, "%s [%-*s] %3.0f%%", activity, BAR_WIDTH, bar, share * 100);
    }
    int room = (int)cli_terminal_width(stderr) - 1;
    shown_width = fprintf(stderr, "\r%-*.*s", shown_width, room, line) - 1;
    fflush(stderr);
}

void cli_progress_end(void)
{
    if (shown_width > 0) {
        fprintf(stderr, "\r%*s\r", shown_width, "");
        fflush(stderr);
    }
    shown_width = 0;
    next_draw_ms = 0;
}
