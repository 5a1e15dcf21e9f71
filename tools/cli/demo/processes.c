/* Starting and ending the demo's processes. The kernel ends each with the demo, however that ends,
 * and each is in a process group of its own, so that Ctrl-C reaches only the one that cleans up. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/cli/demo/demo.h"
#include "tools/frame/scratch.h"

enum {
    PATIENCE_MS = 10000
};

static sigset_t only(int number)
{
    sigset_t set;
    sigemptyset(&set);
    sigaddset(&set, number);
    return set;
}

/* Signals are blocked across the fork, or the child could take one with the parent's handler. */
static pid_t fork_blocked(int death_signal, sigset_t *previous)
{
    sigset_t all;
    sigfillset(&all);
    cli_flush();
    pid_t parent = getpid();
    sigprocmask(SIG_SETMASK, &all, previous);
    pid_t child = fork();
    int error = errno;
    if (child != 0) {
        sigprocmask(SIG_SETMASK, previous, NULL);
        if (child < 0)
            cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot start a process: %s", strerror(error));
        return child;
    }
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, death_signal);
    if (getppid() != parent)
        raise(death_signal);
    return 0;
}

pid_t demo_fork(void)
{
    sigset_t previous;
    pid_t child = fork_blocked(SIGKILL, &previous);
    if (child == 0) {
        signal(SIGTERM, SIG_DFL);
        sigprocmask(SIG_SETMASK, &previous, NULL);
    }
    return child;
}

/* A file that holds `text`, since a pipe would need someone to keep feeding it. */
static int file_of(const char *text)
{
    int file = memfd_create("input", MFD_CLOEXEC);
    if (file >= 0 && pwrite(file, text, strlen(text), 0) != (ssize_t)strlen(text)) {
        close(file);
        return -1;
    }
    return file;
}

pid_t demo_spawn(const char *program, const char *const *argv, const char *input, int *output)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0) {
        cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot make a pipe: %s", strerror(errno));
        return -1;
    }
    pid_t child = demo_fork();
    if (child == 0) {
        if (dup2(ends[1], STDOUT_FILENO) >= 0 && dup2(ends[1], STDERR_FILENO) >= 0 &&
            dup2(file_of(input ? input : ""), STDIN_FILENO) >= 0)
            execv(program, (char *const *)argv);
        perror(program);
        _exit(CLI_FAILED);
    }
    close(ends[1]);
    if (child < 0)
        close(ends[0]);
    *output = ends[0];
    return child;
}

int demo_reap(pid_t child, int signal)
{
    int status = 0;
    if (child <= 0)
        return CLI_OK;
    if (signal)
        kill(child, signal);
    uint64_t deadline = cli_now_ms() + PATIENCE_MS;
    while (waitpid(child, &status, WNOHANG) == 0) {
        if (cli_now_ms() > deadline)
            kill(child, SIGKILL);
        usleep(1000);
    }
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

pid_t demo_start_janitor(const char *space, const char *folder)
{
    sigset_t previous;
    pid_t parent = getpid();
    pid_t child = fork_blocked(SIGUSR1, &previous);
    if (child != 0)
        return child;

    /* A SIGTERM from anyone else may be meant for the demo as a whole, so it waits for more. */
    sigset_t awaited = only(SIGUSR1);
    sigaddset(&awaited, SIGTERM);
    for (siginfo_t signal = {0}; signal.si_signo != SIGUSR1; sigwaitinfo(&awaited, &signal))
        if (signal.si_signo == SIGTERM && signal.si_pid == parent)
            _exit(CLI_OK);
    uas_destroy(space);
    cli_remove_folder(folder);
    _exit(CLI_OK);
}

const char *demo_own_path(uas_arena *arena)
{
    char path[4096];
    ssize_t length = readlink("/proc/self/exe", path, sizeof path);
    return length > 0 ? cli_format(arena, "%.*s", (int)length, path) : program_invocation_name;
}
