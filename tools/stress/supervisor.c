/* Starting, killing and stopping workers, and auditing the space in between. The seed fixes the
 * victims and the pauses; the instruction that a signal meets is up to the scheduler. */
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/check.h>

#include "tools/stress/plant.h"

#define MILLISECOND UINT64_C(1000000)
#define NEVER       UINT64_MAX

enum {
    SHORT_STOP_MS = 20,
    LONG_STOP_MS = 2 * STRESS_TIMEOUT_MS,
    AUDIT_EVERY_MS = 500,
    AUDIT_SHARE = 20, /* audits hold up commits, so they get at most this fraction of the time */
    PATIENCE_MS = 60000,
    FULL_PATIENCE_MS = 10000,
};

typedef struct supervisor {
    const stress_settings *settings;
    stress_board *board;
    stress_report *report;
    uas_space *space;
    uas_batch *batch;
    bool is_ours; /* there is a space, which this run has made */
    uint64_t kill_random, stop_random, commit_random;
    uint64_t next_kill, next_stop, next_audit, next_restore; /* times */
    stress_worker *stopped;                                  /* until `next_stop` */
} supervisor;

static int start(supervisor *supervisor, stress_worker *worker)
{
    pid_t parent = getpid();
    worker->lives++;
    pid_t pid = fork();
    if (pid < 0)
        return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot start a process: %s",
                        strerror(errno));
    if (pid == 0) {
        (void)prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (getppid() != parent)
            _exit(CLI_FAILED);
        stress_work(supervisor->board, worker);
    }
    worker->pid = pid;
    return CLI_OK;
}

static int wait_for(stress_worker *worker)
{
    int status = 0;
    while (waitpid(worker->pid, &status, 0) < 0 && errno == EINTR)
        continue;
    worker->pid = 0;
    return status;
}

/* `expected` is a wait status, or -1 if the worker should still be running. */
static int judge(const supervisor *supervisor, const stress_worker *worker, int status,
                 int expected)
{
    if (status == expected && !worker->has_failed)
        return CLI_OK;
    const char *cause = worker->has_failed    ? worker->failure
                        : WIFSIGNALED(status) ? strsignal(WTERMSIG(status))
                                              : "it ended by itself";
    return cli_fail(UAS_BAD_INTERNAL_ERROR,
                    "%s %u failed after %" PRIu64 " kills with seed %" PRIu64 ": %s",
                    stress_role_name(worker->role), worker->number, supervisor->report->kills,
                    supervisor->settings->seed, cause);
}

/* Judges the workers that have ended. */
static int reap(const supervisor *supervisor, int expected)
{
    for (size_t i = 0; i < supervisor->board->worker_count; i++) {
        stress_worker *worker = &supervisor->board->workers[i];
        int status = 0;
        if (worker->pid && waitpid(worker->pid, &status, WNOHANG) > 0) {
            worker->pid = 0;
            CLI_TRY(judge(supervisor, worker, status, expected));
        }
    }
    return CLI_OK;
}

static int commit(supervisor *supervisor, uint64_t *number)
{
    uas_snapshot *snapshot;
    CLI_TRY(cli_check(uas_snapshot_begin(supervisor->space, &snapshot)));
    uas_status status = plant_advance(snapshot, supervisor->settings, 0, &supervisor->commit_random,
                                      supervisor->batch);
    uas_snapshot_end(snapshot);
    CLI_TRY(cli_check(status));
    /* Nobody is stopped now, so a space that stays full has leaked, or is too small. */
    uint64_t deadline = cli_now_ms() + FULL_PATIENCE_MS;
    do
        status = uas_batch_commit(supervisor->batch, number);
    while (status == UAS_BAD_OUT_OF_MEMORY && cli_now_ms() < deadline);
    return cli_check(status);
}

/* A time from now, which is `mean_ms` away on average. */
static uint64_t sometime(uint64_t *random, uint64_t mean_ms)
{
    return mean_ms ? stress_clock() + stress_random(random) % (2 * mean_ms * MILLISECOND) : NEVER;
}

static stress_worker *pick(const supervisor *supervisor, uint64_t *random)
{
    return &supervisor->board
                ->workers[stress_random_below(random, supervisor->board->worker_count)];
}

static int kill_one(supervisor *supervisor)
{
    stress_worker *victim = pick(supervisor, &supervisor->kill_random);
    uint64_t killed_at = stress_clock();
    (void)kill(victim->pid, SIGKILL);
    CLI_TRY(judge(supervisor, victim, wait_for(victim), SIGKILL));
    supervisor->report->kills++;
    if (victim == supervisor->stopped)
        supervisor->stopped = NULL;
    if (!supervisor->stopped &&
        (victim->role == STRESS_WRITER || victim->role == STRESS_COMMITTER)) {
        CLI_TRY(commit(supervisor, NULL));
        stress_histogram_add(&supervisor->report->times[STRESS_REPAIRS],
                             stress_clock() - killed_at);
    }
    supervisor->next_kill = sometime(&supervisor->kill_random, supervisor->settings->kill_every_ms);
    return start(supervisor, victim);
}

static void let_continue(supervisor *supervisor)
{
    if (supervisor->stopped)
        (void)kill(supervisor->stopped->pid, SIGCONT);
    supervisor->stopped = NULL;
    supervisor->next_stop = sometime(&supervisor->stop_random, supervisor->settings->stop_every_ms);
}

static void stop_one(supervisor *supervisor)
{
    supervisor->stopped = pick(supervisor, &supervisor->stop_random);
    (void)kill(supervisor->stopped->pid, SIGSTOP);
    supervisor->report->stops++;
    bool is_long = stress_random_below(&supervisor->stop_random, 8) == 0;
    supervisor->next_stop = is_long ? stress_clock() + LONG_STOP_MS * MILLISECOND
                                    : sometime(&supervisor->stop_random, SHORT_STOP_MS / 2);
}

static int audit(supervisor *supervisor)
{
    uint64_t began = stress_clock();
    CLI_TRY(cli_check(uas_check_store(supervisor->space)));
    supervisor->report->audits++;
    uint64_t pause = (stress_clock() - began) * AUDIT_SHARE;
    supervisor->next_audit = stress_clock() + pause + AUDIT_EVERY_MS * MILLISECOND;
    return CLI_OK;
}

/* The checks of a reader, in full, while all is quiet. */
static int check_plant(const supervisor *supervisor, uint64_t least, uint64_t most)
{
    uas_snapshot *snapshot;
    CLI_TRY(cli_check(uas_snapshot_begin(supervisor->space, &snapshot)));
    uint64_t commits = plant_commits(snapshot);
    const char *problem = commits < least || commits > most
                              ? "it does not show the work of every commit, once"
                              : plant_check(snapshot, supervisor->settings);
    supervisor->report->commits = commits;
    supervisor->board->first_commit = uas_snapshot_commit(snapshot) - commits;
    uas_snapshot_end(snapshot);
    return problem ? cli_fail(UAS_BAD_INTERNAL_ERROR,
                              "the plant is wrong after %" PRIu64 " restores: %s",
                              supervisor->report->restores, problem)
                   : CLI_OK;
}

/* Creates the space, or restores it. */
static int open_space(supervisor *supervisor)
{
    const stress_settings *settings = supervisor->settings;
    uas_create_options create = {sizeof create, settings->max_size, .data_dir = settings->data_dir};
    CLI_TRY(cli_check(uas_create(settings->name, &create)));
    supervisor->is_ours = true;
    uas_attach_options attach = {sizeof attach, "uaspace stress", PATIENCE_MS, false};
    CLI_TRY(cli_check(uas_attach(settings->name, &attach, &supervisor->space)));
    return cli_check(uas_batch_new(supervisor->space, &supervisor->batch));
}

static void close_space(supervisor *supervisor)
{
    uas_batch_free(supervisor->batch);
    uas_detach(supervisor->space);
    supervisor->batch = NULL;
    supervisor->space = NULL;
}

/* Makes the space anew, at its old size. It must show from `least` to `most` commits. */
static int restore(supervisor *supervisor, uint64_t least, uint64_t most)
{
    close_space(supervisor);
    CLI_TRY(cli_check(uas_destroy(supervisor->settings->name)));
    supervisor->is_ours = false;
    CLI_TRY(open_space(supervisor));
    supervisor->report->restores++;
    CLI_TRY(cli_check(uas_check_store(supervisor->space)));
    return check_plant(supervisor, least, most);
}

/* As a crash of the host: all die in the middle of their work, and nobody repairs. */
static int crash_and_restore(supervisor *supervisor)
{
    stress_board *board = supervisor->board;
    for (size_t i = 0; i < board->worker_count; i++)
        (void)kill(board->workers[i].pid, SIGKILL);
    for (size_t i = 0; i < board->worker_count; i++)
        CLI_TRY(judge(supervisor, &board->workers[i], wait_for(&board->workers[i]), SIGKILL));
    supervisor->stopped = NULL;
    uint64_t returned = stress_last_returned(board);
    CLI_TRY(restore(supervisor, returned > board->first_commit ? returned - board->first_commit : 0,
                    UINT64_MAX));
    for (size_t i = 0; i < board->worker_count; i++) {
        /* Raised Events are not kept, and a commit's number does not tell one life from the next.
         */
        memset(board->workers[i].next_raised, 0, sizeof board->workers[i].next_raised);
        CLI_TRY(start(supervisor, &board->workers[i]));
    }
    supervisor->next_restore =
        sometime(&supervisor->kill_random, supervisor->settings->restore_every_ms);
    return CLI_OK;
}

static int harass(supervisor *supervisor)
{
    const stress_settings *settings = supervisor->settings;
    const stress_report *report = supervisor->report;
    uint64_t began = stress_clock();
    supervisor->next_kill = sometime(&supervisor->kill_random, settings->kill_every_ms);
    supervisor->next_stop = sometime(&supervisor->stop_random, settings->stop_every_ms);
    supervisor->next_restore = sometime(&supervisor->kill_random, settings->restore_every_ms);
    supervisor->next_audit = began + AUDIT_EVERY_MS * MILLISECOND;
    for (uint64_t now = began; !cli_stop_requested(); now = stress_clock()) {
        uint64_t elapsed_ms = (now - began) / MILLISECOND;
        if ((settings->duration_ms && elapsed_ms >= settings->duration_ms) ||
            (settings->kills && report->kills >= settings->kills))
            break;
        cli_progress("Stressing", settings->kills ? report->kills : elapsed_ms,
                     settings->kills ? settings->kills : settings->duration_ms);
        CLI_TRY(reap(supervisor, -1));
        if (now >= supervisor->next_stop && supervisor->stopped)
            let_continue(supervisor);
        else if (now >= supervisor->next_stop)
            stop_one(supervisor);
        if (now >= supervisor->next_audit && !supervisor->stopped)
            CLI_TRY(audit(supervisor));
        if (now >= supervisor->next_restore)
            CLI_TRY(crash_and_restore(supervisor));
        if (now >= supervisor->next_kill)
            CLI_TRY(kill_one(supervisor));
        else
            usleep(500);
    }
    let_continue(supervisor);
    return CLI_OK;
}

static bool has_caught_up(const stress_worker *worker, uint64_t commit)
{
    return worker->role != STRESS_SUBSCRIBER || worker->commit >= commit;
}

static bool has_ended(const stress_worker *worker, uint64_t commit)
{
    (void)commit;
    return worker->pid == 0;
}

static int await_all(const supervisor *supervisor, bool (*holds)(const stress_worker *, uint64_t),
                     uint64_t commit)
{
    uint64_t deadline = cli_now_ms() + PATIENCE_MS;
    for (size_t i = 0; i < supervisor->board->worker_count; i++) {
        const stress_worker *worker = &supervisor->board->workers[i];
        while (!holds(worker, commit)) {
            if (cli_now_ms() > deadline)
                return cli_fail(UAS_BAD_TIMEOUT, "%s %u is stuck", stress_role_name(worker->role),
                                worker->number);
            usleep(1000);
            CLI_TRY(reap(supervisor, supervisor->board->must_end ? 0 : -1));
        }
    }
    return CLI_OK;
}

static int run(supervisor *supervisor)
{
    stress_board *board = supervisor->board;
    uint64_t began = stress_clock(), last = 0;
    for (size_t i = 0; i < board->worker_count; i++)
        CLI_TRY(start(supervisor, &board->workers[i]));
    CLI_TRY(harass(supervisor));
    CLI_TRY(commit(supervisor, &last));
    CLI_TRY(await_all(supervisor, has_caught_up, last));
    board->must_end = true;
    CLI_TRY(await_all(supervisor, has_ended, 0));
    supervisor->report->seconds = (double)(stress_clock() - began) / 1e9;
    CLI_TRY(audit(supervisor));
    uas_snapshot *snapshot;
    CLI_TRY(cli_check(uas_snapshot_begin(supervisor->space, &snapshot)));
    uint64_t commits = uas_snapshot_commit(snapshot) - board->first_commit;
    uas_snapshot_end(snapshot);
    CLI_TRY(check_plant(supervisor, commits, commits));
    return supervisor->settings->data_dir ? restore(supervisor, commits, commits) : CLI_OK;
}

static void enrol(stress_board *board)
{
    for (stress_role role = 0; role < STRESS_ROLES; role++) {
        for (unsigned number = 1; number <= board->settings.processes[role]; number++) {
            stress_worker *worker = &board->workers[board->worker_count++];
            worker->role = role;
            worker->number = number;
            worker->commit = board->first_commit;
        }
    }
}

/* Ends the workers that a failure has left, and adds up what all have counted. */
static void dismiss(stress_board *board, stress_report *report)
{
    for (size_t i = 0; i < board->worker_count; i++) {
        stress_worker *worker = &board->workers[i];
        if (worker->pid) {
            (void)kill(worker->pid, SIGKILL);
            (void)wait_for(worker);
        }
        stress_histogram_merge(&report->times[worker->role], &worker->times);
        report->timeouts += worker->timeouts;
        report->out_of_memory += worker->out_of_memory;
        report->conflicts += worker->conflicts;
        report->overruns += worker->overruns;
        report->checkpoints += worker->checkpoints;
    }
}

int stress_supervise(const stress_settings *settings, stress_report *report, bool *is_ours)
{
    size_t size = sizeof(stress_board);
    for (stress_role role = 0; role < STRESS_ROLES; role++)
        size += settings->processes[role] * sizeof(stress_worker);
    stress_board *board =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "this process is out of memory");
    board->settings = *settings;

    uint64_t seed = settings->seed;
    supervisor supervisor = {.settings = settings, .board = board, .report = report};
    supervisor.kill_random = stress_random(&seed);
    supervisor.stop_random = stress_random(&seed);
    supervisor.commit_random = stress_random(&seed);
    (void)signal(SIGCHLD, SIG_DFL); /* an ignored one is inherited, and hides how children end */
    int code = open_space(&supervisor);
    if (code == CLI_OK)
        code = cli_check(plant_build(supervisor.space, settings, &board->first_commit));
    if (code == CLI_OK && cli_stop_requested())
        code = cli_fail(UAS_BAD_REQUEST_INTERRUPTED, "stopped before the plant was built");
    if (code == CLI_OK) {
        enrol(board);
        code = run(&supervisor);
        dismiss(board, report);
    }
    close_space(&supervisor);
    *is_ours = supervisor.is_ours;
    (void)munmap(board, size);
    return code;
}
