/* Power cuts, by simulation: after each step of a recording, whatever the disk may hold restores,
 * and has every commit that a caller was told is durable. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/persist/durable.h"
#include "tests/persist/recording.h"

TestSuite(power_cut, .init = small_setup, .fini = fixture_teardown);

static void tell(step_kind kind, const char *name)
{
    record_step(data_file(name), (disk_step){.kind = kind}, NULL);
}

/* The entry spans several sectors. */
static uas_status try_add_whole(const char *name)
{
    named_variable(name, test_format("%s.%0400d", name, 1), false);
    named_variable(name, test_format("%s.%0400d", name, 2), false);
    return try_add_folder(name);
}

static void add_and_tell(const char *name)
{
    tell(try_add_whole(name) == UAS_GOOD ? STEP_PROMISE : STEP_REFUSAL, name);
}

static void assert_promises_kept(size_t length, bool refusals_hold)
{
    for (size_t i = 0; i < length; i++) {
        const disk_step *step = recorded_step(i);
        if (step->kind == STEP_PROMISE && !named_handle(test_format("%s.%0400d", step->name, 2)))
            test_abort("a power cut after step %zu lost %s", length, step->name);
        if (step->kind == STEP_REFUSAL && refusals_hold && named_handle(step->name))
            test_abort("a power cut after step %zu brought back %s", length, step->name);
    }
}

static void cut_after_each_step(size_t first, bool refusals_hold)
{
    on_sync = NULL;
    fixture_teardown();
    recording_stop();
    test_random random = test_random_seeded(7);
    for (size_t length = first; length <= recording_length(); length++) {
        for (uint32_t percent = 0; percent < 100; percent += 40) {
            data_dir = directory_after_power_cut(length, percent, &random);
            if (try_restore() != UAS_GOOD)
                test_abort("after step %zu: %s", length, uas_last_error());
            must(uas_check_store(fixture.space));
            assert_promises_kept(length, refusals_hold);
        }
    }
}

static int fail_once(const char *name)
{
    (void)name;
    on_sync = NULL;
    return EIO;
}

Test(power_cut, at_any_step_of_commits_checkpoints_and_restores_loses_nothing)
{
    size_t first = recording_start();
    add_and_tell("A");
    on_sync = fail_once;
    add_and_tell("Refused");
    add_and_tell("B");
    assert_good(uas_checkpoint(fixture.space, NULL));
    add_and_tell("C");
    restore();
    add_and_tell("D");
    cr_assert(named_handle("D") && !named_handle("Refused"));
    cut_after_each_step(first, true);
}

static int be_slow_and_fail_now_and_then(const char *name)
{
    (void)name;
    usleep(10000);
    return recording_length() % 5 == 0 ? EIO : 0;
}

static int add_several(void *number)
{
    for (int i = 0; i < 4; i++)
        add_and_tell(test_format("P%d-%d", *(int *)number, i));
    return 0;
}

/* A refused commit may come back if the disk also fails as it is taken out of the journal. */
Test(power_cut, among_processes_that_share_failing_syncs_loses_nothing)
{
    pid_t committers[4];
    size_t first = recording_start();
    on_sync = be_slow_and_fail_now_and_then;
    for (int i = 0; i < 4; i++)
        committers[i] = test_fork(add_several, &i);
    for (int i = 0; i < 4; i++)
        cr_assert_eq(test_wait(committers[i]), 0);
    cut_after_each_step(first, false);
}

static size_t record_with_interval(void)
{
    create_options.sync_interval_ms = 3600000;
    restore();
    return recording_start();
}

Test(power_cut, with_an_interval_loses_nothing_that_was_synced)
{
    size_t first = record_with_interval();
    for (int i = 0; i < 3; i++) {
        assert_good(try_add_whole(test_format("A%d", i)));
        assert_good(try_add_whole(test_format("B%d", i)));
        assert_good(i == 1 ? uas_checkpoint(fixture.space, NULL) : uas_sync(fixture.space));
        tell(STEP_PROMISE, test_format("A%d", i));
        tell(STEP_PROMISE, test_format("B%d", i));
    }
    cut_after_each_step(first, true);
}

static int fail_and_stop(const char *name)
{
    (void)name;
    return -SIGSTOP;
}

static int sync_and_stop(void *unused)
{
    (void)unused;
    on_sync = fail_and_stop;
    return uas_sync(fixture.space) != UAS_GOOD;
}

Test(power_cut, after_a_failed_sync_that_nobody_reported_loses_nothing_that_a_later_one_promised)
{
    size_t first = record_with_interval();
    assert_good(try_add_whole("A"));
    pid_t syncer = test_fork(sync_and_stop, NULL);
    cr_assert_eq(waitpid(syncer, NULL, WUNTRACED), syncer);
    assert_good(uas_sync(fixture.space));
    tell(STEP_PROMISE, "A");
    kill(syncer, SIGKILL);
    test_wait(syncer);
    cut_after_each_step(first, true);
}

static int fail_and_die(const char *name)
{
    (void)name;
    return -SIGKILL;
}

static int commit_and_die(void *unused)
{
    (void)unused;
    on_sync = fail_and_die;
    return (int)add_folder("Orphan");
}

Test(power_cut, after_a_committer_died_of_a_failed_sync_loses_nothing_that_followed)
{
    size_t first = recording_start();
    cr_assert_eq(test_wait(test_fork(commit_and_die, NULL)), 128 + SIGKILL);
    add_and_tell("A");
    add_and_tell("B");
    cr_assert(named_handle("B"));
    cut_after_each_step(first, true);
}

/* As when a write failed in the background, and the file has left the cache with its error. */
Test(power_cut, an_entry_that_the_disk_has_lost_never_counts_as_synced)
{
    record_with_interval();
    uint64_t last = add_folder("A");
    int journal = open(data_file(last_journal()), O_WRONLY | O_CLOEXEC);
    cr_assert_eq(pwrite(journal, (char[16]){0}, 16, 72 + 32), 16);
    close(journal);
    assert_status(uas_sync(fixture.space), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_error_mentions("the disk has lost");
    assert_good(uas_checkpoint(fixture.space, NULL));
    cr_assert_eq(durability().synced_commit, last);
    assert_restores_the_same();
}
