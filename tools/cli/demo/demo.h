/* The demo: a plant in a fresh space, and separate processes that work on it while one shows what
 * they do. The processes share nothing but the space, and a pipe on which they report. */
#ifndef UASPACE_CLI_DEMO_H
#define UASPACE_CLI_DEMO_H

#include <sys/types.h>

#include "tools/frame/command.h"

/* The plant */

enum {
    DEMO_LINES = 4,
    DEMO_PUMPS_A_LINE = 250,
    DEMO_SIGNALS_A_PUMP = 4,
    DEMO_SIGNALS = DEMO_LINES * DEMO_PUMPS_A_LINE * DEMO_SIGNALS_A_PUMP,
    DEMO_OPEN_ORDERS = 8 /**< every batch closes one order and opens one, so this never varies */
};

/** The batch file that adds the plant; free it with free(). NULL if memory is out. */
char *demo_plant_script(void);

/** Finds the Variables that the value writer feeds, pump by pump. */
uas_status demo_find_signals(const uas_snapshot *snapshot, uas_handle signals[DEMO_SIGNALS]);

/** What signal number `index` measures at a time. */
double demo_signal_value(size_t index, double seconds);

/* Workers: processes that attach to the space and work on it until they are told to stop. */

typedef enum demo_role {
    DEMO_WRITER,
    DEMO_CHANGER,
    DEMO_VALUE_READER,
    DEMO_MODEL_READER,
    DEMO_WATCHER,
    DEMO_ROLES
} demo_role;

/** What a worker sends up the pipe. It is smaller than PIPE_BUF, so it arrives whole. */
typedef struct demo_report {
    demo_role role;
    uint64_t done;    /**< operations since its last report */
    uint64_t faults;  /**< of those, how many showed half a batch */
    char sample[120]; /**< what it saw last, safe for a terminal; may be empty */
} demo_report;

/** Runs in the worker's process. A `leisurely` one keeps the plant alive at next to no cost. */
int demo_work(demo_role role, const char *space, int reports, bool leisurely);

/* Processes. None outlives the demo, and none gets the terminal's Ctrl-C. */

/** Where this program is. */
const char *demo_own_path(uas_arena *arena);

/** Forks; the child gets 0. */
pid_t demo_fork(void);

/** Starts `program` with `input` on its standard input. `*output` then reads both its streams. */
pid_t demo_spawn(const char *program, const char *const *argv, const char *input, int *output);

/** Waits for a process, after sending `signal` unless that is 0. Gives its exit code. */
int demo_reap(pid_t child, int signal);

/** Starts a process that destroys `space` and removes `folder` if the demo is killed before it can,
 *  and that ends when demo_reap() sends it SIGTERM. */
pid_t demo_start_janitor(const char *space, const char *folder);

/* Guests: other programs that join the demo, each in a process of its own. */

enum {
    DEMO_GUESTS = 3
};

typedef struct demo_guest {
    const char *title; /**< NULL if this one is not running */
    pid_t pid;
    int output;
    char url[256]; /**< where it can be reached */
} demo_guest;

/** Starts a guest, and waits until it has printed a word that begins with `start`, as its `url`. */
int demo_start_guest(const char *title, const char *program, const char *const *argv,
                     const char *start, demo_guest *guest);

/** Starts those guests that this installation has, and waits until each has printed its URL.
 *  The server keeps its keys in `folder`. */
int demo_start_guests(cli_args *args, const char *space, const char *folder,
                      demo_guest guests[DEMO_GUESTS]);

/* The display */

enum {
    DEMO_HISTORY = 20,
    DEMO_RECENT_EVENTS = 5
};

typedef struct demo_meter {
    pid_t pid;
    uint64_t total;
    uint64_t faults;
    uint64_t total_when_shown;
    double rates[DEMO_HISTORY]; /**< the latest last */
    char sample[sizeof((demo_report){0}).sample];
} demo_meter;

typedef enum demo_style {
    DEMO_PLAIN,
    DEMO_FANCY,
    DEMO_JSON
} demo_style;

typedef struct demo_display {
    demo_style style;
    demo_meter meters[DEMO_ROLES];
    char events[DEMO_RECENT_EVENTS][sizeof((demo_report){0}).sample];
    char note[160]; /**< what has just happened */
    uint64_t started_ms;
    uint64_t shown_ms;
    int lines_drawn;
} demo_display;

const char *demo_role_name(demo_role role);

/** Prints a heading, or a line under one. Neither appears in JSON. */
void demo_heading(const demo_display *display, const char *text);
void demo_say(const demo_display *display, const char *format, ...) CLI_PRINTF(2, 3);

/** Subscribes at `server`, kills the worker that answers, and shows that the Subscription goes on.
 */
int demo_kill_server_worker(const demo_display *display, const char *space,
                            const demo_guest *server);

/** Takes in a worker's report. */
void demo_record(demo_display *display, const demo_report *report);

/** Tells of something that happened while the rates are being shown. */
void demo_note(demo_display *display, const char *format, ...) CLI_PRINTF(2, 3);

/** Shows the rates, if it is time to. */
void demo_refresh(demo_display *display);

/** Shows what was done in all. */
void demo_summarise(const demo_display *display);

/* The show */

typedef struct demo {
    cli_args *args;
    const char *space;
    const char *folder; /**< for the servers' keys, and the log */
    pid_t janitor;
    int reports[2];
    demo_guest guests[DEMO_GUESTS];
    demo_display display;
} demo;

/** False once the demo should end. */
bool demo_goes_on(void);

/** Runs a command of this program, and shows it with its output. */
#define DEMO_RUN(show, input, ...) demo_run(show, input, (const char *const[]){__VA_ARGS__, NULL})
int demo_run(demo *show, const char *input, const char *const *words);

int demo_build_plant(demo *show);

/** The other show, with `--replicas`: the plant on two hosts, of which the primary dies. */
int demo_fail_over(demo *show, uint64_t duration_ms);

#endif
