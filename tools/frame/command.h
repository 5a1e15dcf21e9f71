/* How a command joins the `uaspace` program, and the helpers that make all commands behave alike.
 *
 * A command is declared once, in any source file of the program. Parsing, `--help`, the manual
 * page and shell completion all come from that declaration, so they cannot disagree:
 *
 *     static int run_greet(cli_args *args)
 *     {
 *         uas_space *space = NULL;
 *         uint64_t times = 1;
 *         CLI_TRY(cli_number_option(args, "times", 1, 100, &times));
 *         CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
 *         ...
 *         return cli_check(uas_something(space));
 *     }
 *
 *     CLI_COMMAND(greet) = {
 *         .name = "greet",
 *         .operands = "SPACE [NODE...]",
 *         .summary = "Greet the nodes of a space",
 *         .group = CLI_GROUP_READING,
 *         .options = CLI_OPTIONS({"times", "N", "how often (default 1)", CLI_ONCE}),
 *         .run = run_greet,
 *     };
 *
 * A function here that returns `int` returns an exit code, and has already told the user why if
 * that is not CLI_OK. */
#ifndef UASPACE_FRAME_COMMAND_H
#define UASPACE_FRAME_COMMAND_H

#include <stdio.h>

#include <uaspace/snapshot.h>

enum {
    CLI_OK = 0,
    CLI_FAILED = 1,
    CLI_USAGE = 2,
    CLI_IN_DOUBT = 3 /**< a commit gave UAS_UNCERTAIN */
};

/** Returns the exit code of `call` from the calling function, unless it is CLI_OK. */
#define CLI_TRY(call)                                                                              \
    do {                                                                                           \
        int cli_code = (call);                                                                     \
        if (cli_code != CLI_OK)                                                                    \
            return cli_code;                                                                       \
    } while (0)

#define CLI_PRINTF(string, first) __attribute__((format(printf, string, first)))

/* Declaring a command */

/** The heading under which help lists a command. */
typedef enum cli_group {
    CLI_GROUP_SPACES,
    CLI_GROUP_MODELS,
    CLI_GROUP_READING,
    CLI_GROUP_CHANGING,
    CLI_GROUP_ACCESS,
    CLI_GROUP_SERVING, /**< servers and monitors */
    CLI_GROUP_OTHER,
    CLI_GROUP_HIDDEN /**< runs, but is not listed */
} cli_group;

typedef enum cli_occurrence {
    CLI_ONCE,     /**< giving it twice is wrong usage */
    CLI_REPEATED, /**< any number of times */
    CLI_REQUIRED  /**< exactly once */
} cli_occurrence;

/** Given as `--name VALUE` or `--name=VALUE`, before, between or after the operands. Every command
 *  also has `--help` and `--json`. */
typedef struct cli_option {
    const char *name;  /**< without the dashes */
    const char *value; /**< "SIZE", or NULL for a flag; FILE, DIR and "a|b" get completion */
    const char *help;  /**< a phrase in lower case, with the default if there is one */
    cli_occurrence occurs;
} cli_option;

#define CLI_OPTIONS(...) ((const cli_option[]){__VA_ARGS__, {NULL, NULL, NULL, CLI_ONCE}})

typedef struct cli_args cli_args;
typedef struct cli_change cli_change;

typedef struct cli_command {
    const char *name;     /**< "serve"; or two words, "user add", for one of a family */
    const char *operands; /**< "SPACE NODE [ARGUMENT...]", which also fixes how many; or NULL */
    const char *summary;  /**< one line, imperative, without a full stop */
    const char *details;  /**< paragraphs, parted by "\n", which help wraps; or NULL */
    const char *examples; /**< command lines, parted by "\n"; or NULL */
    const cli_option *options;
    cli_group group;
    int (*run)(cli_args *args);
    /** For a verb that may also be a line of a batch file; see change/change.h. */
    int (*stage)(cli_args *args, cli_change *change);
    bool adds_nodes; /**< other lines may name what it stages, so it is staged before them */
} cli_command;

/** Defines a command, which registers itself before main() runs. */
#define CLI_COMMAND(tag)                                                                           \
    static const cli_command cli_command_##tag;                                                    \
    __attribute__((constructor)) static void cli_register_##tag(void)                              \
    {                                                                                              \
        cli_register(&cli_command_##tag);                                                          \
    }                                                                                              \
    static const cli_command cli_command_##tag

void cli_register(const cli_command *command);

/* What the user typed */

struct cli_args {
    const cli_command *command;
    const char **operands; /**< as many as the command allows, and then NULL */
    size_t count;
    bool json;       /**< print JSON, and nothing else, on standard output */
    uas_arena arena; /**< for the command's use; freed when it returns */

    /* Private. */
    struct cli_given_option *given;
    size_t given_count;
    uas_space *space;
    uas_snapshot *snapshot;
    uas_caller *caller;
};

/** Whether an option was given. */
bool cli_flag(const cli_args *args, const char *name);

/** The value of an option, or `fallback`. */
const char *cli_text_option(const cli_args *args, const char *name, const char *fallback);

/** The value of a repeated option's occurrence number `index`, from 0, or NULL past the last. */
const char *cli_nth_option(const cli_args *args, const char *name, size_t index);

/* Each of these leaves its result alone if the option was not given. */

/** A whole number from `min` to `max`. */
int cli_number_option(const cli_args *args, const char *name, uint64_t min, uint64_t max,
                      uint64_t *number);

/** The same, for 32 bits. */
int cli_count_option(const cli_args *args, const char *name, uint32_t min, uint32_t max,
                     uint32_t *count);

/** A size such as 4096, 64M, 1.5GiB or 2gb; every unit is a power of 1024. */
int cli_size_option(const cli_args *args, const char *name, uint64_t *bytes);

/** A duration such as 250ms, 1.5s, 2m or 1h; a bare number is seconds. */
int cli_duration_option(const cli_args *args, const char *name, uint64_t *milliseconds);

/** One of the words of an option declared with a value such as "text|markdown": its position. */
int cli_choice_option(const cli_args *args, const char *name, unsigned *choice);

typedef struct cli_address {
    char host[256]; /**< a name or an address, IPv6 without brackets; not yet resolved */
    uint16_t port;  /**< may be 0, which asks for any free port */
} cli_address;

/** HOST:PORT, [IPV6]:PORT, HOST, :PORT or PORT. A part that is left out keeps its value. */
int cli_address_option(const cli_args *args, const char *name, cli_address *address);

/** Zeroed room for `count` items in `arena`. It ends the program if memory is out. */
void *cli_allocate(uas_arena *arena, size_t count, size_t size) __attribute__((returns_nonnull));

/** Formats a string in `arena`, in the same manner. */
char *cli_format(uas_arena *arena, const char *format, ...) CLI_PRINTF(2, 3);

/** How often an option was given. */
size_t cli_option_count(const cli_args *args, const char *name);

/* Errors. They go to standard error as "uaspace: StatusName: message", safe for a terminal; with
 * --json, as one JSON object. */

/** CLI_OK unless `status` is Bad, or the UAS_UNCERTAIN of a commit in doubt; then reports it with
 *  uas_last_error(). */
int cli_check(uas_status status);

/** Reports a failure of the command's own, and returns CLI_FAILED; or CLI_IN_DOUBT. */
int cli_fail(uas_status status, const char *format, ...) CLI_PRINTF(2, 3);

/** Reports wrong usage, with the command's synopsis, and returns CLI_USAGE. */
int cli_usage_error(const cli_args *args, const char *format, ...) CLI_PRINTF(2, 3);

/** Prints a warning on standard error. */
void cli_warn(const char *format, ...) CLI_PRINTF(1, 2);

/* Spaces and nodes */

typedef enum cli_access {
    CLI_READ_ONLY,
    CLI_READ_WRITE,
    CLI_DIAGNOSE /* read-only, and gets in even if all slots are taken */
} cli_access;

/** Attaches to the space that the first operand names, labelled "uaspace COMMAND". It is detached
 *  when the command returns. */
int cli_attach(cli_args *args, cli_access access, uas_space **space);

/** What a command that runs for good does with a space, until it is stopped or the space ends. */
typedef int cli_attendant(cli_args *args, uas_space *space, void *context);

/** Attaches, and runs `attend`. If the space was in a group and has been destroyed, it waits until
 *  the replicator has made it anew, and runs `attend` again. */
int cli_attend(cli_args *args, cli_access access, cli_attendant *attend, void *context);

/** For such a function to return when it finds the space destroyed. */
int cli_report_destroyed(const uas_space *space);

/** Declares `--role`, which cli_caller() reads. */
#define CLI_ROLE_OPTION                                                                            \
    {                                                                                              \
        "role", "ROLE", "act with the permissions of this Role", CLI_REPEATED                      \
    }

/** After cli_attach(): the caller that has the Roles given with `--role`, or NULL if none was. It
 *  is freed when the command returns. */
int cli_caller(cli_args *args, const uas_caller **caller);

/** Attaches read-only and begins a snapshot, with the caller of `--role` and the locales of
 *  `--locale`. It ends when the command returns, and output is held back until then or until
 *  cli_flush(), so that a pager does not keep the snapshot open. */
int cli_begin_reading(cli_args *args, uas_snapshot **snapshot);

/** Ends that snapshot early, for a command that goes on. */
void cli_end_reading(cli_args *args);

/** Finds the node that the user means by `text`: a NodeId, a browse path or a type's bare name. */
int cli_find_node(const uas_snapshot *snapshot, const char *text, uas_handle *node);

/** As cli_find_node(), for a node of one of the NodeClasses in the mask. */
int cli_find_node_of(const uas_snapshot *snapshot, const char *text, uint32_t node_classes,
                     uas_handle *node);

/* Output; show/show.h has more. */

/** Prints users' text with control characters and broken UTF-8 as escapes, so that it can neither
 *  drive a terminal nor start a line. */
void cli_print_text(FILE *out, uas_string text);

/** As cli_print_text(), into `buffer`, cut at a whole character if need be. Returns `buffer`. */
const char *cli_safe_text(uas_string text, char *buffer, size_t size);

/** Prints `text` as a JSON string, quotes included. */
void cli_print_json_string(FILE *out, uas_string text);

/** A short text that is returned by value: `printf("%s", cli_size_text(bytes).text)`. */
typedef struct cli_short_text {
    char text[32];
} cli_short_text;

cli_short_text cli_size_text(uint64_t bytes);  /**< "1.5 MiB" */
cli_short_text cli_count_text(uint64_t count); /**< "1,234,567" */
cli_short_text cli_rate_text(double rate);     /**< "950", "12.3 k", "45.6 M" */

/** Whether `out` is a terminal that may be sent colours and cursor movements. */
bool cli_is_fancy(FILE *out);

/** Flushes standard output, and says whether it still takes more. A command that prints without
 *  end returns CLI_OK when it does not: a closed pipe is no error, and main() reports the rest.
 *  SIGPIPE is ignored throughout the program. */
bool cli_flush(void);

/** Shows a progress bar on standard error, if that is a terminal and the work lasts. It is cheap
 *  to call often. `total` is 0 if unknown. */
void cli_progress(const char *activity, uint64_t done, uint64_t total);

/** Takes the progress bar away. Errors, warnings and the command's return do so too. */
void cli_progress_end(void);

/* Running until told to stop */

/** From now on SIGINT, SIGTERM and SIGHUP only ask the command to stop, and interrupt the system
 *  call that it is in. A forked child that wants the same calls this again.
 *  @return a descriptor that is readable once a stop has been asked for, for poll() */
int cli_catch_stop_signals(void);

/** Whether one of those signals has come. */
bool cli_stop_requested(void);

/** Sleeps, and returns false at once when a stop is asked for. */
bool cli_sleep(uint64_t milliseconds);

/** A monotonic clock. */
uint64_t cli_now_ms(void);

#endif
