/* Child processes for tests. Output goes to files, so a child never blocks on a full pipe. */
#include "tests/support/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "tests/support/scratch.h"

double test_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

void test_pause(double since, const char *what)
{
    double waited = test_seconds() - since;
    if (waited > TEST_PATIENCE_SECONDS)
        test_abort("gave up waiting for %s", what);
    usleep(waited < 0.05 ? 500 : 5000);
}

pid_t test_fork(int (*body)(void *context), void *context)
{
    fflush(NULL);
    pid_t parent = getpid();
    pid_t child = fork();
    if (child < 0)
        test_abort("fork: %s", strerror(errno));
    if (child > 0)
        return child;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    int status = getppid() == parent ? body(context) : 1;
    fflush(NULL);
    _exit(status);
}

int test_wait(pid_t child)
{
    int status = 0;
    pid_t ended = 0;
    test_await((ended = waitpid(child, &status, WNOHANG)) != 0);
    if (ended < 0)
        test_abort("waitpid: %s", strerror(errno));
    return WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
}

typedef struct launch {
    const char *const *argv;
    const char *streams[3];
} launch;

static int execute(void *context)
{
    const launch *program = context;
    for (int stream = 0; stream < 3; stream++) {
        int file = open(program->streams[stream], (stream ? O_WRONLY : O_RDONLY) | O_CLOEXEC);
        if (file < 0 || dup2(file, stream) < 0)
            return 126;
    }
    execvp(program->argv[0], (char *const *)program->argv);
    perror(program->argv[0]);
    return 127;
}

test_process test_start(const char *input, const char *const *argv)
{
    const char *folder = test_temp_dir();
    launch program = {argv,
                      {test_write_file(folder, "in", input ? input : ""),
                       test_write_file(folder, "out", ""), test_write_file(folder, "err", "")}};
    return (test_process){test_fork(execute, &program), program.streams[1], program.streams[2]};
}

static bool has_ended(pid_t child)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid != 0;
}

const char *test_await_output(const test_process *process, const char *text)
{
    for (double since = test_seconds();;) {
        bool ended = has_ended(process->pid);
        const char *out = test_read_file(process->out_path, NULL);
        const char *err = test_read_file(process->err_path, NULL);
        if (strstr(out, text))
            return out;
        if (strstr(err, text))
            return err;
        if (ended || test_seconds() - since > TEST_PATIENCE_SECONDS)
            test_abort("the program did not print \"%s\", but:\n%s%s", text, out, err);
        usleep(5000);
    }
}

test_result test_finish(const test_process *process, int signal)
{
    if (signal)
        kill(process->pid, signal);
    int status = test_wait(process->pid);
    return (test_result){status, test_read_file(process->out_path, NULL),
                         test_read_file(process->err_path, NULL)};
}

test_result test_run(const char *input, const char *const *argv)
{
    test_process process = test_start(input, argv);
    return test_finish(&process, 0);
}

void test_settle(size_t (*count)(void), size_t most, const char *name)
{
    for (double since = test_seconds(); count() < most;)
        test_pause(since, name);
    usleep(100000);
    const size_t reached = count();
    if (reached != most)
        test_abort("%s is %zu, not %zu", name, reached, most);
}
