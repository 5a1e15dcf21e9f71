/* `demo`: the course of the show. Whichever way it ends, it leaves no process and no space. */
#include "tools/cli/demo/demo.h"
#include "tools/frame/ledger/place.h"
#include "tools/frame/scratch.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

enum {
    DEFAULT_DURATION_MS = 8000,
    TICK_MS = 50
};

static void show_guests(const demo *show)
{
    for (const demo_guest *guest = show->guests; guest < show->guests + DEMO_GUESTS; guest++)
        if (guest->title)
            demo_say(&show->display, "%-15s%s", guest->title, guest->url);
}

static void introduce_as_json(const demo *show)
{
    fputs("{\"Space\":", stdout);
    cli_print_json_string(stdout, uas_str(show->space));
    fputs(",\"Urls\":[", stdout);
    const char *comma = "";
    for (const demo_guest *guest = show->guests; guest < show->guests + DEMO_GUESTS; guest++) {
        if (!strstr(guest->url, "://"))
            continue;
        fputs(comma, stdout);
        cli_print_json_string(stdout, uas_str(guest->url));
        comma = ",";
    }
    puts("]}");
}

/* Workers */

static int start_worker(demo *show, demo_role role, bool leisurely)
{
    pid_t child = demo_fork();
    if (child == 0) {
        close(show->reports[0]);
        _exit(demo_work(role, show->space, show->reports[1], leisurely));
    }
    show->display.meters[role].pid = child;
    return child > 0 ? CLI_OK : CLI_FAILED;
}

static int start_workers(demo *show, bool leisurely)
{
    for (demo_role role = DEMO_ROLES; role-- > 0;)
        CLI_TRY(start_worker(show, role, leisurely));
    return CLI_OK;
}

/* Takes in the workers' reports, and drops what guests print, so that no pipe fills up. */
static void listen_to_all(demo *show, int timeout_ms)
{
    struct pollfd waits[1 + DEMO_GUESTS] = {{show->reports[0], POLLIN, 0}};
    for (size_t i = 0; i < DEMO_GUESTS; i++)
        waits[1 + i] =
            (struct pollfd){show->guests[i].title ? show->guests[i].output : -1, POLLIN, 0};
    if (poll(waits, 1 + DEMO_GUESTS, timeout_ms) <= 0)
        return;
    for (demo_report report; read(show->reports[0], &report, sizeof report) == sizeof report;)
        demo_record(&show->display, &report);
    for (size_t i = 0; i < DEMO_GUESTS; i++) {
        char dropped[4096];
        demo_guest *guest = &show->guests[i];
        if (waits[1 + i].revents && read(guest->output, dropped, sizeof dropped) == 0) {
            demo_note(&show->display, "%s has ended.", guest->title);
            close(guest->output);
            guest->title = NULL;
        }
    }
}

static void stop_workers(demo *show)
{
    for (demo_role role = 0; role < DEMO_ROLES; role++) {
        demo_reap(show->display.meters[role].pid, SIGTERM);
        show->display.meters[role].pid = 0;
        listen_to_all(show, 0);
    }
}

static int check_workers(demo *show)
{
    for (demo_role role = 0; role < DEMO_ROLES; role++) {
        pid_t *child = &show->display.meters[role].pid;
        if (waitpid(*child, NULL, WNOHANG) == *child) {
            *child = 0;
            return cli_fail(UAS_BAD_UNEXPECTED_ERROR, "the %s has ended", demo_role_name(role));
        }
    }
    return CLI_OK;
}

static bool all_have_begun(const demo *show)
{
    for (demo_role role = 0; role < DEMO_ROLES; role++)
        if (show->display.meters[role].total == 0)
            return false;
    return true;
}

static int keep_showing(demo *show, uint64_t duration_ms)
{
    uint64_t end = cli_now_ms() + duration_ms;
    while (demo_goes_on() && (cli_now_ms() < end || !all_have_begun(show))) {
        listen_to_all(show, TICK_MS);
        CLI_TRY(check_workers(show));
        demo_refresh(&show->display);
    }
    return CLI_OK;
}

static int kill_and_replace(demo *show, demo_role role)
{
    pid_t victim = show->display.meters[role].pid;
    if (!demo_goes_on())
        return CLI_OK;
    demo_reap(victim, SIGKILL);
    demo_note(&show->display, "kill -9 %d, the %s: the rest carry on, and a new one joins.",
              (int)victim, demo_role_name(role));
    return start_worker(show, role, false);
}

static int run_workers(demo *show, uint64_t duration_ms)
{
    demo_display *display = &show->display;
    demo_heading(display, "Five processes more, with no daemon between them");
    CLI_TRY(start_workers(show, false));
    display->started_ms = display->shown_ms = cli_now_ms();
    CLI_TRY(keep_showing(show, duration_ms * 2 / 5));
    CLI_TRY(kill_and_replace(show, DEMO_WRITER));
    CLI_TRY(keep_showing(show, duration_ms / 4));
    CLI_TRY(kill_and_replace(show, DEMO_CHANGER));
    CLI_TRY(keep_showing(show, duration_ms - duration_ms * 2 / 5 - duration_ms / 4));
    stop_workers(show);
    demo_summarise(display);
    if (display->meters[DEMO_MODEL_READER].faults > 0)
        return cli_fail(UAS_BAD_INTERNAL_ERROR, "a snapshot held half a batch");
    return DEMO_RUN(show, NULL, "check", show->space, "--namespace", "1", "--strict");
}

static int stay(demo *show)
{
    demo_display *display = &show->display;
    CLI_TRY(start_workers(show, true));
    demo_heading(display, "The plant runs on, at leisure, until Ctrl-C. In another shell, try");
    show_guests(show);
    demo_say(display, "$ uaspace watch %s", show->space);
    demo_say(display, "$ uaspace watch %s --values /Objects/Machines/Line1/Pump1", show->space);
    demo_say(display, "$ uaspace browse %s /Objects/Orders --tree", show->space);
    demo_say(display, "$ uaspace describe %s MachineIdentificationType", show->space);
    demo_say(display, "$ uaspace trust %s --security-dir %s", show->space, show->folder);
    while (demo_goes_on())
        listen_to_all(show, 4 * TICK_MS);
    return CLI_OK;
}

/* The whole show */

static int perform(demo *show, uint64_t duration_ms)
{
    CLI_TRY(demo_build_plant(show));
    if (!demo_goes_on())
        return CLI_OK;
    if (cli_flag(show->args, "replicas"))
        return demo_fail_over(show, duration_ms);
    CLI_TRY(demo_start_guests(show->args, show->space, show->folder, show->guests));
    if (show->display.style == DEMO_JSON)
        introduce_as_json(show);
    demo_heading(&show->display, "These have attached to it, each a process of its own");
    show_guests(show);
    if (demo_goes_on())
        CLI_TRY(run_workers(show, duration_ms));
    for (const demo_guest *guest = show->guests; guest < show->guests + DEMO_GUESTS; guest++)
        if (guest->title && strstr(guest->url, "opc.tcp://") && demo_goes_on())
            CLI_TRY(demo_kill_server_worker(&show->display, show->space, guest));
    return cli_flag(show->args, "stay") && demo_goes_on() ? stay(show) : CLI_OK;
}

static int clean_up(demo *show)
{
    stop_workers(show);
    for (size_t i = DEMO_GUESTS; i-- > 0;)
        demo_reap(show->guests[i].pid, SIGTERM);
    demo_heading(&show->display, "Cleaning up");
    demo_say(&show->display, "$ uaspace destroy %s", show->space);
    uas_status status = uas_destroy(show->space);
    int code = status == UAS_BAD_NOT_FOUND ? CLI_OK : cli_check(status);
    cli_remove_folder(show->folder);
    board_folders_clear();
    demo_reap(show->janitor, SIGTERM);
    if (!cli_flag(show->args, "stay") && !cli_stop_requested())
        demo_say(&show->display, "With --stay, the plant stays up for you and your OPC UA client.");
    return code;
}

static int run_demo(cli_args *args)
{
    static demo show;
    uint64_t duration_ms = DEFAULT_DURATION_MS;
    cli_address unused = {0};
    CLI_TRY(cli_duration_option(args, "duration", &duration_ms));
    CLI_TRY(cli_address_option(args, "listen", &unused));
    CLI_TRY(cli_address_option(args, "explorer", &unused));
    show.args = args;
    show.space = cli_text_option(args, "space", cli_format(&args->arena, "demo-%d", (int)getpid()));
    show.display.style = cli_is_fancy(stdout) ? DEMO_FANCY : DEMO_PLAIN;
    if (args->json)
        show.display.style = DEMO_JSON;
    if (pipe2(show.reports, O_CLOEXEC) != 0 || fcntl(show.reports[0], F_SETFL, O_NONBLOCK) != 0)
        return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot make a pipe");

    cli_catch_stop_signals();
    demo_heading(&show.display,
                 "A plant of 1,000 pumps, as an OPC UA address space in shared memory");
    demo_say(&show.display, "$ uaspace create %s", show.space);
    CLI_TRY(cli_make_folder(&args->arena, NULL, "uaspace-demo", &show.folder));
    int code = cli_check(uas_create(show.space, NULL));
    if (code != CLI_OK) {
        cli_remove_folder(show.folder);
        return code;
    }
    show.janitor = demo_start_janitor(show.space, show.folder);
    code = perform(&show, duration_ms);
    int cleaned = clean_up(&show);
    return code != CLI_OK ? code : cleaned;
}

CLI_COMMAND(demo) = {
    .name = "demo",
    .summary = "Watch several processes share a plant",
    .details =
        "It creates a space, loads DI and Machinery, adds a plant and serves it. A value "
        "writer, a model changer, two readers and an Event watcher then run as separate "
        "processes, and two of them are killed on the way. So is the server process of a "
        "subscribed client. The demo ends by itself, and leaves nothing behind, even when it is "
        "interrupted.\n"
        "With --stay, your own client may write values, unless you gave --listen.",
    .examples = "uaspace demo\nuaspace demo --stay\nuaspace demo --replicas",
    .options = CLI_OPTIONS(
        {"duration", "DURATION", "how long the processes run at full speed (default 8s)", CLI_ONCE},
        {"stay", NULL, "then keep the plant up until Ctrl-C", CLI_ONCE},
        {"replicas", NULL, "show a failover between two hosts instead; needs nats-server",
         CLI_ONCE},
        {"space", "SPACE", "what to call the space (default demo-PID)", CLI_ONCE},
        {"listen", "HOST:PORT", "the OPC UA server's address (default 127.0.0.1:4840 if free)",
         CLI_ONCE},
        {"explorer", "HOST:PORT", "the explorer's address (default any free port on 127.0.0.1)",
         CLI_ONCE}),
    .group = CLI_GROUP_OTHER,
    .run = run_demo,
};
