/* Writers and recorders that are stopped or killed part of the way. In the optimised build a child
 * is single-stepped there, and in a sanitized one it runs to a fault point. */
#include <sched.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>

#include <uaspace/check.h>

#include "engine/store/space.h"
#include "shm/fault.h"
#include "shm/heap.h"
#include "shm/thread.h"
#include "tests/recording/recorded.h"

#if defined(UASPACE_FAULT_POINTS) || (defined(__x86_64__) && !defined(TEST_EMULATOR))

enum {
    NOT_PERMITTED = 77
};

/* Tracer and child take turns, which is several times faster on one processor. */
static void setup(void)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    recording_setup();
}

TestSuite(deaths, .init = setup, .fini = recording_teardown);

static uas_handle a;
static double number; /* that the child writes */

typedef struct job {
    void (*work)(void);
    long stage;
    long stride;
} job;

static long pauses_left = -1;

/* Where long work is stopped in the optimised build, since stepping through it would take minutes.
 */
static void between_calls(void)
{
    FAULT_POINT("test.between_calls");
    if (pauses_left-- == 0)
        (void)raise(SIGSTOP);
}

static int run_job(void *context)
{
    const job *job = context;
    (void)named_read("C"); /* takes the child's slots */
#ifdef UASPACE_FAULT_POINTS
    shm_fault_arm("", job->stage + 1, SIGSTOP);
#else
    if (job->stride && ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0)
        _Exit(NOT_PERMITTED);
    pauses_left = job->stride ? 0 : job->stage;
    between_calls();
#endif
    job->work();
    _Exit(0);
}

/* Stops a child in the middle of `work`, the further the higher `stage` is; or gives 0 if it got
 * through. Without fault points a stage is `stride` instructions, or for 0 a between_calls(). */
static pid_t stop_in(void (*work)(void), long stage, long stride)
{
    int status = 0;
    pid_t child = test_fork(run_job, &(job){work, stage, stride});
    cr_assert_eq(waitpid(child, &status, WUNTRACED), child);
    if (WIFEXITED(status) && WEXITSTATUS(status) == NOT_PERMITTED)
        cr_skip_test("ptrace is not permitted here");
#ifdef UASPACE_FAULT_POINTS
    stride = 0;
#endif
    for (long left = stage * stride; left > 0 && WIFSTOPPED(status); left--) {
        if (ptrace(PTRACE_SINGLESTEP, child, NULL, NULL) != 0 ||
            waitpid(child, &status, 0) != child)
            cr_assert_fail("cannot step the child");
    }
    cr_assert(WIFSTOPPED(status) || status == 0);
    return WIFSTOPPED(status) ? child : 0;
}

static void kill_child(pid_t child)
{
    if (child)
        cr_assert(kill(child, SIGKILL) == 0 && test_wait(child) == 128 + SIGKILL);
}

static void resume(pid_t child)
{
    if (ptrace(PTRACE_DETACH, child, NULL, NULL) != 0)
        kill(child, SIGCONT);
    cr_assert_eq(test_wait(child), 0);
}

static void write_a(void)
{
    must(uas_write_handle(fixture.space, a, &(uas_data_value){.value = uas_double(number)}));
}

static bool is_written(void)
{
    return named_read("A").value.as.float64 == number;
}

/* The child inherits a library whose symbols are bound, which spares it many steps. */
static void follow_a_and_b(void)
{
    a = named_handle("A");
    follow(recorder, "A");
    follow(recorder, "B");
    write_a();
    recorded_by(recorder);
}

static bool tracks_a(uas_tracker *tracker)
{
    const uas_handle *nodes = NULL;
    size_t count = 0;
    must(uas_tracker_take(tracker, &nodes, &count));
    return count == 1 && nodes[0] == a;
}

Test(deaths, a_killed_writers_value_is_recorded_once_if_it_took_effect)
{
    uas_tracker *tracker = NULL;
    assert_good(uas_tracker_open(fixture.space, &tracker));
    tracks_a(tracker);
    follow_a_and_b();
    unsigned outcomes[2] = {0};
    for (long stage = 0, child = 1; child; stage++) {
        tracks_a(tracker);
        number++;
        kill_child((pid_t)(child = stop_in(write_a, stage, 20)));
        bool took_effect = is_written();
        outcomes[took_effect]++;
        const char *early = recorded_by(recorder);
        shm_sweep(&fixture.space->segment, true);
        assert_same(test_format("%s%s", early, recorded_by(recorder)),
                    took_effect ? test_format("A=%g", number) : "");
        cr_assert_eq(tracks_a(tracker), took_effect, "stage %ld", stage);
    }
    cr_assert(outcomes[0] >= 1 && outcomes[1] >= 5, "%u old, %u new", outcomes[0], outcomes[1]);
    uas_tracker_close(tracker);
    assert_good(uas_check_store(fixture.space));
}

/* The first stage at which the writer has reserved its place on the tape. */
static pid_t stop_with_a_place(void)
{
    for (long stage = 0;; stage++) {
        number++;
        uint64_t head = tape_head();
        pid_t child = stop_in(write_a, stage, 16);
        cr_assert_neq(child, 0);
        if (tape_head() != head)
            return child;
        resume(child);
        recorded_by(recorder);
    }
}

Test(deaths, a_stopped_writer_holds_up_nobody_and_is_recorded_when_it_goes_on)
{
    follow_a_and_b();
    pid_t child = stop_with_a_place();
    write_number("B", 1);
    assert_recorded("B=1");
    resume(child);
    write_number("A", -1);
    assert_recorded(test_format("A=%g A=-1", number));
}

Test(deaths, a_recorder_alone_clears_up_after_a_killed_writer)
{
    follow_a_and_b();
    kill_child(stop_with_a_place());
    const char *text;
    test_await(*(text = recorded_by(recorder)));
    assert_same(text, test_format("A=%g", number));
}

/* Writes B so often, while the recorder keeps up. */
static void go_round(unsigned writes)
{
    const uas_handle b = named_handle("B");
    for (unsigned i = 1; i <= writes; i++) {
        must(uas_write_handle(fixture.space, b, &(uas_data_value){.value = uas_double(1)}));
        const uas_recorded_write *got = NULL;
        size_t count = 0;
        if (i % 1000 == 0 || i == writes) {
            must(uas_recorder_next(recorder, 0, &got, &count));
            cr_assert(count == (i - 1) % 1000 + 1 && !got->overrun);
        }
    }
}

Test(deaths, a_writer_that_is_stopped_for_most_of_a_lap_loses_nothing)
{
    follow_a_and_b();
    pid_t child = stop_with_a_place();
    go_round(tape_capacity() / 4 * 3);
    resume(child);
    assert_recorded(test_format("A=%g", number));
}

Test(deaths, a_writer_that_is_stopped_for_a_whole_lap_owns_up_to_what_it_overwrites)
{
    follow_a_and_b();
    pid_t child = stop_with_a_place();
    go_round(tape_capacity() - 1);
    write_number("B", 2);
    resume(child);
    assert_recorded(test_format("B=2! A=%g!", number));
}

Test(deaths, a_stopped_writer_does_not_hold_back_the_news_of_an_overrun)
{
    follow_a_and_b();
    pid_t child = stop_with_a_place();
    const uas_handle b = named_handle("B");
    for (unsigned i = 0; i <= tape_capacity(); i++)
        must(uas_write_handle(fixture.space, b, &(uas_data_value){.value = uas_double(1)}));
    assert_contains(recorded_by(recorder), test_format("A=%g", number));
    kill_child(child);
}

static void record_for_a_moment(void)
{
    uas_recorder *own = NULL;
    must(uas_recorder_open(fixture.space, &own));
    between_calls();
    must(uas_recorder_add(own, a, NULL));
    between_calls();
    uas_recorder_close(own);
}

static uint64_t bytes_held(void)
{
    must(uas_check_store(fixture.space));
    shm_usage usage = shm_heap_usage(&fixture.space->segment);
    return usage.backed - usage.free - usage.retired;
}

Test(deaths, a_killed_recorder_leaves_no_memory_and_no_cost)
{
    a = named_handle("A");
    record_for_a_moment();
    const uint64_t held = bytes_held();
    unsigned left_flags = 0;
    for (long stage = 0, child = 1; child; stage++) {
        kill_child((pid_t)(child = stop_in(record_for_a_moment, stage, 0)));
        left_flags += is_heard("A");
        uas_space *other = NULL;
        assert_good(uas_attach(fixture.name, NULL, &other));
        uas_detach(other);
        cr_assert_not(is_heard("A"), "stage %ld", stage);
    }
    cr_assert_gt(left_flags, 0);
    cr_assert_eq(bytes_held(), held);
}

#endif

static int record_and_die(void *context)
{
    (void)context;
    uas_recorder *own = NULL;
    must(uas_recorder_open(fixture.space, &own));
    follow(own, "A");
    return raise(SIGKILL);
}

Test(dead_recorder, is_noticed_by_the_writers_within_a_lap, .init = recording_setup,
     .fini = recording_teardown)
{
    cr_assert_eq(test_wait(test_fork(record_and_die, NULL)), 128 + SIGKILL);
    cr_assert(is_heard("A"));
    const uas_handle variable = named_handle("A");
    for (unsigned i = 0; i < tape_capacity(); i++)
        must(uas_write_handle(fixture.space, variable, &(uas_data_value){.value = uas_double(1)}));
    cr_assert_not(is_heard("A"));
}
