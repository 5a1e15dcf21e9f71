/* Processes that share syncs, and writes that share a commit. */
#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <uaspace/write.h>

#include "engine/store/layout.h"
#include "shm/fault.h"
#include "shm/txn.h"
#include "tests/persist/durable.h"

TestSuite(sharing, .init = small_setup, .fini = fixture_teardown);

enum {
    PROCESSES = 8,
    EACH = 6
};

static int be_slow(const char *name)
{
    (void)name;
    return usleep(50000);
}

static int add_several(void *number)
{
    for (int i = 0; i < EACH; i++) {
        const char *name = test_format("P%d-%d", *(int *)number, i);
        uint64_t commit = add_folder(name);
        if (!named_handle(name) || durability().synced_commit < commit)
            return 1;
    }
    return 0;
}

Test(sharing, processes_that_commit_together_share_their_syncs)
{
    pid_t committers[PROCESSES];
    uint64_t before = latest_commit();
    on_sync = be_slow;
    for (int i = 0; i < PROCESSES; i++)
        committers[i] = test_fork(add_several, &i);
    for (int i = 0; i < PROCESSES; i++)
        cr_assert_eq(test_wait(committers[i]), 0);
    on_sync = NULL;
    cr_assert_eq(latest_commit(), before + PROCESSES * EACH);
    cr_assert_leq(durability().syncs, PROCESSES * EACH / 2);
    assert_restores_the_same();
}

static int add_and_say_if_good(void *name)
{
    uas_status status = try_add_folder(name);
    return status && (status != UAS_BAD_RESOURCE_UNAVAILABLE ||
                      !strstr(uas_last_error(), "cannot sync"))
               ? 2
               : status != UAS_GOOD;
}

/* Starts a committer that expects company, and stops it while it waits for that. */
static pid_t start_waiting(char *name)
{
    shm *segment = &fixture.space->segment;
    for (int tries = 0; tries < 20; tries++) {
        store_state_of(segment)->pace = (struct sync_pace){200 * SHM_MILLISECOND, 0, SHM_STAGES};
        uint64_t ticket = segment->state->txn.last_ticket;
        pid_t committer = test_fork(add_and_say_if_good, name);
        test_await(segment->state->txn.last_ticket > ticket &&
                   !segment->control->header.txn_lock.holder);
        kill(committer, SIGSTOP);
        bool is_stopped =
            waitid(P_PID, (id_t)committer, &(siginfo_t){0}, WSTOPPED | WEXITED | WNOWAIT) == 0;
        if (is_stopped && shm_txn_tip(segment) && !segment->control->header.txn_lock.holder) {
            store_state_of(segment)->pace.expected_stages = 0;
            cr_assert_not(named_handle(name), "it can be seen before its sync");
            return committer;
        }
        kill(committer, SIGCONT); /* this process was too slow */
        test_wait(committer);
        named_delete(name);
        named_commit();
    }
    test_abort("no committer waited");
    return 0;
}

static int resume(pid_t process)
{
    kill(process, SIGCONT);
    return test_wait(process);
}

Test(sharing, a_commit_builds_on_one_that_waits_and_syncs_for_it_even_if_its_owner_is_stopped)
{
    pid_t first = start_waiting("First");
    uint64_t syncs = durability().syncs;
    named_variable("First", "First.Part", false);
    named_commit();
    cr_assert(named_handle("First") && durability().syncs == syncs + 1);
    cr_assert_eq(resume(first), 0);
    assert_restores_the_same();
}

Test(sharing, a_batch_that_is_refused_for_a_waiting_commit_can_then_see_that)
{
    pid_t first = start_waiting("Twice");
    assert_status(try_add_folder("Twice"), UAS_BAD_NODE_ID_EXISTS);
    cr_assert(named_handle("Twice"));
    cr_assert_eq(resume(first), 0);
}

static int fail_once(const char *name)
{
    (void)name;
    on_sync = NULL;
    return EIO;
}

Test(sharing, a_failed_sync_fails_all_who_shared_it_however_late_they_look)
{
    pid_t first = start_waiting("First");
    on_sync = fail_once;
    assert_status(try_add_folder("Second"), UAS_BAD_RESOURCE_UNAVAILABLE);
    for (int i = 0; i < 2 * SHM_STAGES; i++)
        add_folder(test_format("Later%d", i));
    cr_assert_eq(resume(first), 1);
    cr_assert(!named_handle("First") && !named_handle("Second"));
    assert_restores_the_same();
}

static int stop_and_then_fail(const char *name)
{
    (void)raise(SIGSTOP);
    return fail_once(name);
}

static int add_but_stop_in_the_sync(void *name)
{
    on_sync = stop_and_then_fail;
    return add_and_say_if_good(name);
}

Test(sharing, a_commit_succeeds_although_the_process_that_syncs_for_it_is_stopped_and_then_fails)
{
    pid_t first = start_waiting("First");
    pid_t second = test_fork(add_but_stop_in_the_sync, "Second");
    cr_assert_eq(waitpid(second, NULL, WUNTRACED), second);
    cr_assert_eq(resume(first), 0);
    cr_assert(named_handle("First") && !named_handle("Second"));
    cr_assert_eq(durability().synced_commit, latest_commit());
    cr_assert_eq(resume(second), 1);
    cr_assert(named_handle("First") && !named_handle("Second"));
    assert_good(uas_check_store(fixture.space));
    assert_restores_the_same();
}

/* Until the descriptor that is being synced is closed, the process can open no other. */
static int use_up_descriptors_and_fail(const char *name)
{
    struct rlimit limit;
    int first_free = dup(STDERR_FILENO);
    close(first_free);
    getrlimit(RLIMIT_NOFILE, &limit);
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)first_free, limit.rlim_max});
    return fail_once(name);
}

static int add_with_the_last_descriptor(void *name)
{
    on_sync = use_up_descriptors_and_fail;
    return add_and_say_if_good(name);
}

Test(sharing, a_failed_commit_stays_away_even_if_it_could_not_be_taken_back_at_once)
{
    cr_assert_eq(test_wait(test_fork(add_with_the_last_descriptor, "Failed")), 1);
    restore();
    cr_assert_not(named_handle("Failed"));
}

#ifdef UASPACE_FAULT_POINTS

typedef struct victim {
    char *name;
    const char *prefix;
    long step;
    bool sync_fails;
} victim;

static int add_and_die(void *context)
{
    const victim *victim = context;
    on_sync = victim->sync_fails ? fail_once : NULL;
    shm_fault_arm(victim->prefix, victim->step, SIGKILL);
    return add_and_say_if_good(victim->name);
}

Test(sharing, a_waiting_commit_is_told_the_truth_whenever_the_next_committer_dies)
{
    static const char *const prefixes[] = {"persist.",   "txn.sta",     "txn.dec",  "txn.shown",
                                           "txn.closed", "txn.visible", "txn.notes"};
    for (size_t i = 0; i < 2 * sizeof prefixes / sizeof *prefixes; i++) {
        for (long step = 1, status = 128 + SIGKILL; status == 128 + SIGKILL; step++) {
            char *name = test_format("First%zu-%ld", i, step);
            pid_t first = start_waiting(name);
            victim victim = {test_format("Second%zu-%ld", i, step), prefixes[i / 2], step, i % 2};
            status = test_wait(test_fork(add_and_die, &victim));
            int told = resume(first);
            cr_assert(told == 0 || (told == 1 && victim.sync_fails));
            assert_good(uas_check_store(fixture.space));
            cr_assert_eq(named_handle(name) != 0, told == 0);
            assert_restores_the_same();
        }
    }
}

#endif

enum {
    RETAINED = 1000
};

Test(sharing, many_retained_values_are_one_commit_and_still_fail_alone)
{
    static uas_node_id ids[RETAINED];
    static uas_data_value values[RETAINED];
    static uas_status results[RETAINED];
    named_object("i=85", "Recipe", false);
    for (int i = 0; i < RETAINED; i++) {
        const char *name = test_format("Recipe.V%d", i);
        named_variable("Recipe", name, false);
        named_set(name, UAS_ATTR_RETAINED, uas_boolean(i != 3));
        ids[i] = named(name);
        values[i].value = uas_double(i);
    }
    uint64_t before = named_commit(), syncs = durability().syncs;
    ids[1] = named("Nowhere");
    values[2].value = (uas_variant){.type = 99};
    ids[RETAINED - 1] = ids[0];
    uas_status last_failure = uas_write_many(fixture.space, ids, values, RETAINED, results);
    assert_status(last_failure, results[2]);
    cr_assert(uas_is_bad(results[2]));
    cr_assert(latest_commit() == before + 1 && durability().syncs == syncs + 1);
    for (int i = 0; i < RETAINED; i++)
        assert_status(results[i], i == 1   ? UAS_BAD_NODE_ID_UNKNOWN
                                  : i == 2 ? results[2]
                                           : UAS_GOOD);
    assert_same(named_text("Recipe.V3"), "3");

    on_sync = fail_once;
    values[0].value = uas_double(-1);
    assert_status(uas_write_many(fixture.space, ids, values, 5, results),
                  UAS_BAD_RESOURCE_UNAVAILABLE);
    cr_assert(results[0] == UAS_BAD_RESOURCE_UNAVAILABLE && results[3] == UAS_GOOD &&
              results[4] == results[0]);
    restore();
    assert_same(named_text("Recipe.V0"), "999");
    assert_same(named_text("Recipe.V500"), "500");
}
