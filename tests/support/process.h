/* Child processes, and waiting for conditions. A child is killed when the thread that started it
 * ends, so a failed test leaves nothing running. Nothing here needs Criterion.
 *
 * An exit status is as a shell reports it: 128 plus the number of a fatal signal. */
#ifndef TESTS_SUPPORT_PROCESS_H
#define TESTS_SUPPORT_PROCESS_H

#include <stdbool.h>
#include <sys/types.h>

#include "tests/paths.h"

/* How long any wait lasts before the test fails. Generous, for a loaded machine. */
#define TEST_PATIENCE_SECONDS 120

/* Runs `body` in a forked child, which exits with its result. Criterion's assertions do not work
 * there: return non-zero instead. */
pid_t test_fork(int (*body)(void *context), void *context);

/* Waits for a child to end, and returns its exit status. */
int test_wait(pid_t child);

/* A running program, whose output goes to files. */
typedef struct test_process {
    pid_t pid;
    const char *out_path;
    const char *err_path;
} test_process;

/* A program that has ended. The strings live until the test exits. */
typedef struct test_result {
    int status;
    const char *out;
    const char *err;
} test_result;

/* Starts `argv`, which ends with NULL, with `input` (or nothing) on its standard input. */
test_process test_start(const char *input, const char *const *argv);

/* Waits until the process has printed `text` on either stream, and returns all of that stream. */
const char *test_await_output(const test_process *process, const char *text);

/* Sends `signal` unless it is 0, and waits for the end. */
test_result test_finish(const test_process *process, int signal);

/* Starts a program and waits for its end. */
test_result test_run(const char *input, const char *const *argv);

#define TEST_ARGV(...)     ((const char *const[]){__VA_ARGS__, NULL})
#define run_program(...)   test_run(NULL, TEST_ARGV(__VA_ARGS__))
#define run_uaspace(...)   test_run(NULL, TEST_ARGV(TEST_PROGRAM, __VA_ARGS__))
#define start_uaspace(...) test_start(NULL, TEST_ARGV(TEST_PROGRAM, __VA_ARGS__))

/* Seconds on the monotonic clock. */
double test_seconds(void);

/* Sleeps for a moment, or aborts with `what` if the wait that began at `since` has run out. */
void test_pause(double since, const char *what);

/* Waits until `condition` holds. */
#define test_await(condition)                                                                      \
    for (double test_since = test_seconds(); !(condition);)                                        \
    test_pause(test_since, #condition)

/* Waits until `count` has risen to `most`, and aborts if it then goes further within a moment. */
#define assert_settles_at(count, most) test_settle(count, most, #count)
void test_settle(size_t (*count)(void), size_t most, const char *name);

#endif
