/* The supervisor keeps every listening socket open, so a client whom the kernel deals to a dead
 * worker waits in the backlog for its replacement, and is not refused.
 *
 * Each worker has its own socket on the one port (SO_REUSEPORT), and is replaced at most once a
 * second. If the supervisor is killed, the workers shut down. If the space's file is removed or
 * replaced, they go on with the old space until one has to be replaced, and then all shut down.
 * If the folder with the Sessions is removed, all are started anew. That folder goes when
 * `serve` ends without Sessions, or with `destroy`; otherwise any `serve` of the same user
 * removes it within a minute of the time when all in it has expired. */
#include "tools/server/processes/supervisor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/stats.h>

#include "tools/frame/command.h"
#include "tools/frame/ledger/place.h"
#include "tools/server/processes/job.h"
#include "tools/server/redundancy.h"

enum {
    WATCH_INTERVAL_MS = 250,
    SHORT_LIFE_MS = SECOND_MS, /* a worker that dies younger is replaced only at that age */
    STOP_TIMEOUT_MS = 10 * SECOND_MS
};

typedef struct supervisor {
    const server_config *config;
    const char *address;
    int folder;              /* of the Sessions, or -1 */
    uint64_t space_identity; /* of the space that it started with */
    const int *sockets;
    size_t count;
    pid_t workers[MAX_WORKERS]; /* 0 for none */
    uint64_t start_times[MAX_WORKERS];
    sigset_t usual_mask;
    announcement announced;
} supervisor;

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* The clients to connect to are dealt out among the workers. */
static server_config config_for(const supervisor *self, size_t index)
{
    server_config config = *self->config;
    size_t first = config.reverse_count * index / self->count;
    size_t end = config.reverse_count * (index + 1) / self->count;
    config.board_folder = &self->folder;
    config.reverse_urls += first;
    config.reverse_count = end - first;
    return config;
}

static _Noreturn void be_worker(const supervisor *self, size_t index, pid_t parent, int ready)
{
    const server_config config = config_for(self, index);
    int stop = cli_catch_stop_signals();
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    if (getppid() != parent)
        _exit(CLI_FAILED);
    sigprocmask(SIG_SETMASK, &self->usual_mask, NULL);
    for (size_t i = 0; i < self->count; i++)
        if (i != index)
            close(self->sockets[i]);
    raise_descriptor_limit();
    setenv("UV_THREADPOOL_SIZE", JOB_THREADS, 1);
    int code = cli_check(server_run(&config, self->sockets[index], stop, ready));
    if (getppid() != parent) { /* which would have cleared up */
        close(self->folder);
        board_folders_clear();
    }
    exit(code);
}

static void start_worker(supervisor *self, size_t index, int ready)
{
    pid_t parent = getpid();
    fflush(NULL);
    pid_t child = fork();
    if (child == 0)
        be_worker(self, index, parent, ready);
    if (child < 0)
        cli_warn("cannot start a worker: %s", strerror(errno));
    self->workers[index] = child < 0 ? 0 : child;
    self->start_times[index] = cli_now_ms();
}

/* Signals are blocked except in here, so that none is missed between a check and the wait. */
static void wait_a_while(const supervisor *self, struct pollfd *also)
{
    struct timespec interval = {.tv_nsec = WATCH_INTERVAL_MS * 1000000L};
    ppoll(also, also ? 1 : 0, &interval, &self->usual_mask);
}

/* Gives how many workers had ended other than by being asked to. */
static size_t reap(supervisor *self, bool is_expected)
{
    size_t failures = 0;
    for (size_t i = 0; i < self->count; i++) {
        int status = 0;
        if (self->workers[i] == 0 || waitpid(self->workers[i], &status, WNOHANG) <= 0)
            continue;
        const char *sequel = is_expected ? "" : "; starting another";
        if (WIFSIGNALED(status))
            cli_warn("worker %d died: %s%s", self->workers[i], strsignal(WTERMSIG(status)), sequel);
        else if (!is_expected)
            cli_warn("worker %d ended with status %d%s", self->workers[i], WEXITSTATUS(status),
                     sequel);
        failures += status != 0;
        self->workers[i] = 0;
    }
    return failures;
}

static size_t signal_all(const supervisor *self, int signal)
{
    size_t count = 0;
    for (size_t i = 0; i < self->count; i++)
        count += self->workers[i] != 0 && kill(self->workers[i], signal) == 0;
    return count;
}

static bool start_all(supervisor *self)
{
    int ready[2];
    if (pipe2(ready, O_CLOEXEC | O_NONBLOCK) != 0)
        return false;
    for (size_t i = 0; i < self->count; i++)
        start_worker(self, i, ready[1]);
    size_t serving = 0;
    while (serving < self->count && !cli_stop_requested() && reap(self, true) == 0 &&
           signal_all(self, 0) == self->count) {
        char bytes[MAX_WORKERS];
        wait_a_while(self, &(struct pollfd){.fd = ready[0], .events = POLLIN});
        ssize_t count = read(ready[0], bytes, sizeof bytes);
        serving += count > 0 ? (size_t)count : 0;
    }
    close(ready[0]);
    close(ready[1]);
    return serving == self->count;
}

static bool stop_workers(supervisor *self)
{
    /* In this order: a SIGCONT discards a pending stop, and a tracer that has just attached to the
     * exiting worker, as a leak checker does, would wait for that stop for ever. */
    signal_all(self, SIGCONT);
    signal_all(self, SIGTERM);
    uint64_t deadline = cli_now_ms() + STOP_TIMEOUT_MS;
    size_t failures = reap(self, true);
    while (signal_all(self, cli_now_ms() > deadline ? SIGKILL : 0) > 0) {
        wait_a_while(self, NULL);
        failures += reap(self, true);
    }
    return failures == 0;
}

/* A worker attaches by name, so a new one would find no space, or another than its fellows have. */
static int check_space(const supervisor *self, uas_space *space)
{
    const char *name = self->config->space_name;
    if (board_space_identity(name) == self->space_identity || uas_space_is_destroyed(space))
        return CLI_OK;
    return cli_fail(UAS_BAD_SERVER_HALTED,
                    "the file of the space %s was removed or replaced, so no worker can start",
                    name);
}

static int open_folder_and_start(supervisor *self)
{
    if (self->folder >= 0)
        close(self->folder);
    self->folder = board_folder_open(self->config->space_name, self->address);
    if (self->folder < 0)
        return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                        "cannot make a folder for Sessions in /dev/shm: %s", strerror(errno));
    return start_all(self) || cli_stop_requested()
               ? CLI_OK
               : cli_fail(UAS_BAD_SERVER_HALTED, "a worker could not start");
}

/* Workers whose board is gone can make no Session, or none that a later worker would find. */
static int renew_lost_folder(supervisor *self, uas_space *space)
{
    if (faccessat(self->folder, BOARD_FILE_NAME, F_OK, 0) == 0 || errno != ENOENT)
        return CLI_OK;
    CLI_TRY(check_space(self, space));
    cli_warn("the folder in /dev/shm with the Sessions was removed; starting all workers anew");
    (void)stop_workers(self);
    return cli_stop_requested() || uas_space_is_destroyed(space) ? CLI_OK
                                                                 : open_folder_and_start(self);
}

static int replace_dead(supervisor *self, uas_space *space)
{
    for (size_t i = 0; i < self->count && !cli_stop_requested(); i++) {
        if (self->workers[i] != 0 || cli_now_ms() - self->start_times[i] < SHORT_LIFE_MS)
            continue;
        CLI_TRY(check_space(self, space));
        start_worker(self, i, -1);
    }
    return CLI_OK;
}

static int keep_all_running(supervisor *self, uas_space *space)
{
    uint64_t clearing_time = 0;
    while (!cli_stop_requested() && !uas_space_is_destroyed(space)) {
        if (cli_now_ms() >= clearing_time) {
            board_folders_clear(); /* of servers that never came back */
            clearing_time = cli_now_ms() + MINUTE_MS;
        }
        (void)uas_set_heap_gauges(space); /* not every heap can say */
        redundancy_announce(self->config, space, &self->announced);
        reap(self, false);
        CLI_TRY(renew_lost_folder(self, space));
        CLI_TRY(replace_dead(self, space));
        wait_a_while(self, NULL);
    }
    return CLI_OK;
}

static bool stop_all(supervisor *self)
{
    for (size_t i = 0; i < self->count; i++)
        close(self->sockets[i]);
    bool is_clean = stop_workers(self);
    if (self->folder >= 0)
        close(self->folder);
    board_folders_clear();
    return is_clean;
}

static void on_child(int signal)
{
    (void)signal; /* it only ends the wait */
}

int supervise(const server_config *config, uas_space *space, const char *address,
              const int *sockets, size_t count,
              void (*announce)(void *context, const server_config *config, const pid_t *workers,
                               size_t count),
              void *context)
{
    supervisor self = {.config = config,
                       .address = address,
                       .folder = -1,
                       .space_identity = board_space_identity(config->space_name),
                       .sockets = sockets,
                       .count = count};
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP, SIGCHLD};
    sigset_t awaited;
    sigemptyset(&awaited);
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        sigaddset(&awaited, signals[i]);
    sigprocmask(SIG_BLOCK, &awaited, &self.usual_mask);
    cli_catch_stop_signals();
    sigaction(SIGCHLD, &(struct sigaction){.sa_handler = on_child, .sa_flags = SA_RESTART}, NULL);

    int code = open_folder_and_start(&self);
    if (code == CLI_OK && !cli_stop_requested()) {
        announce(context, config, self.workers, count);
        code = keep_all_running(&self, space);
    }
    bool is_clean = stop_all(&self);
    sigprocmask(SIG_SETMASK, &self.usual_mask, NULL);
    CLI_TRY(code);
    if (uas_space_is_destroyed(space))
        return cli_report_destroyed(space);
    return is_clean ? CLI_OK : cli_fail(UAS_BAD_SERVER_HALTED, "a worker did not stop cleanly");
}
