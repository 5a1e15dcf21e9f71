/* SIGKILL at every step in turn, and at random. Whatever anyone has seen is on disk, and no part of
 * a batch is anywhere without the rest. */
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "engine/layers.h"
#include "engine/persist/load.h"
#include "engine/store/open.h"
#include "shm/fault.h"
#include "tests/persist/durable.h"

TestSuite(kill, .init = small_setup, .fini = fixture_teardown);

#ifdef UASPACE_FAULT_POINTS

typedef struct victim {
    void (*work)(void);
    const char *prefix;
    long step;
} victim;

static int work_and_die(void *context)
{
    const victim *victim = context;
    shm_fault_arm(victim->prefix, victim->step, SIGKILL);
    victim->work();
    shm_fault_arm("", 0, 0);
    return 0;
}

/* Says whether the work had that many steps. */
static bool dies_at(const char *prefix, long step, void (*work)(void))
{
    int status = test_wait(test_fork(work_and_die, &(victim){work, prefix, step}));
    cr_assert(status == 0 || status == 128 + SIGKILL, "step %ld: status %d", step, status);
    return status != 0;
}

static const char *folder;

static void commit_folder(void)
{
    named_variable(folder, test_format("%s.Part", folder), false);
    add_folder(folder);
}

static bool has_folder(void)
{
    bool has = named_handle(folder) != 0;
    cr_assert_eq(named_handle(test_format("%s.Part", folder)) != 0, has, "half a batch");
    return has;
}

static void repair(void)
{
    must(uas_check_store(fixture.space));
}

static void assert_nothing_is_lost(void)
{
    uint64_t last = latest_commit();
    assert_restores_the_same();
    cr_assert_eq(latest_commit(), last);
}

static void sweep_commit(const char *prefix, int least_undone, int least_finished)
{
    int counts[2] = {0};
    for (long step = 1;; step++) {
        folder = test_format("%s%ld", prefix, step);
        if (!dies_at(prefix, step, commit_folder))
            break;
        repair();
        counts[has_folder()]++;
        assert_nothing_is_lost();
    }
    cr_assert(counts[false] >= least_undone && counts[true] >= least_finished);
}

Test(kill, a_commit_is_finished_if_its_entry_was_waiting_for_the_sync_and_else_undone)
{
    sweep_commit("persist.", 3, 2);
    sweep_commit("txn.stag", 1, 1);
    sweep_commit("txn.deciding", 0, 1);
    sweep_commit("txn.closed", 0, 1);
    sweep_commit("txn.whole", 0, 1);
    sweep_commit("txn.decided", 0, 1);
    sweep_commit("txn.visible", 0, 1);
}

Test(kill, a_commit_that_nobody_repairs_is_restored_whole_or_not_at_all)
{
    for (long step = 1;; step++) {
        folder = test_format("F%ld", step);
        uint64_t before = latest_commit();
        if (!dies_at("persist.", step, commit_folder))
            break;
        bool was_seen = has_folder();
        restore();
        cr_assert(has_folder() || !was_seen);
        cr_assert_eq(durability().restored_commit, before + has_folder());
    }
}

Test(kill, the_survivor_may_die_too)
{
    for (long first = 1; first <= 5; first++) {
        for (long second = 1;; second++) {
            folder = test_format("F%ld-%ld", first, second);
            cr_assert(dies_at("persist.", first, commit_folder));
            bool died = dies_at("persist.", second, repair);
            repair();
            cr_assert_eq(has_folder(), first >= 4);
            add_folder(test_format("After%s", folder));
            assert_nothing_is_lost();
            if (!died)
                break;
        }
    }
}

static void make_checkpoint(void)
{
    must(uas_checkpoint(fixture.space, NULL));
}

Test(kill, a_checkpoint_may_die_at_any_step)
{
    enum {
        RESTORE,
        COMMIT,
        CHECKPOINT,
        SEQUELS
    };
    for (int sequel = 0; sequel < SEQUELS; sequel++) {
        long step = 1;
        for (bool died = true; died; step++) {
            add_folder(test_format("Before%d-%ld", sequel, step));
            died = dies_at("persist.", step, make_checkpoint);
            cr_assert_not(durability().is_checkpointing);
            if (sequel == CHECKPOINT) {
                make_checkpoint();
                assert_same(data_listing(), test_format("checkpoint %s uaspace.lock uaspace.owner",
                                                        last_journal()));
            }
            if (sequel != RESTORE)
                add_folder(test_format("After%d-%ld", sequel, step));
            assert_nothing_is_lost();
            cr_assert_null(strstr(data_listing(), ".new"));
        }
        cr_assert_gt(step, 12);
    }
}

static const char *space_name;

static void create_space(void)
{
    must(uas_create(space_name, &create_options));
}

Test(kill, a_restore_may_die_at_any_step_and_still_skips_what_was_lost)
{
    long step = 1;
    for (bool died = true; died; step++) {
        add_folder(test_format("Kept%ld", step));
        char *expected = describe(fixture.space, WITH_STANDARD | WITH_TIMES);
        size_t size = data_size(last_journal());
        uint64_t lost = add_folder("Lost");
        fixture_teardown();
        cr_assert_eq(truncate(data_file(last_journal()), (off_t)size), 0);

        space_name = test_space_name();
        died = dies_at("persist.", step, create_space);
        assert_status(uas_destroy(space_name), died ? UAS_BAD_NOT_FOUND : UAS_GOOD);
        restore();
        assert_described(describe(fixture.space, WITH_STANDARD | WITH_TIMES), expected);
        free(expected);
        cr_assert_gt(latest_commit(), lost);
        make_checkpoint();
    }
    cr_assert_gt(step, 9);
}

static const char *small_checkpoint;

/* As uas_create() on an empty directory, but with the small namespace 0. */
static void create_first(void)
{
    static const store_hooks no_hooks;
    uas_space *space;
    bool restored;
    must(store_create(space_name, &create_options, &no_hooks, &space));
    must(persist_restore(space, &create_options, &restored));
    file standard = {open(small_checkpoint, O_RDONLY | O_CLOEXEC), "", {""}};
    if (!restored)
        must(load_checkpoint(space, &standard, &(loaded){0}));
    disk_close(&standard);
    must(persist_begin(space));
    must(store_reveal(space));
    uas_detach(space);
}

Test(kill, the_first_creation_may_die_at_any_step)
{
    char *expected = test_keep(describe(fixture.space, WITH_STANDARD));
    small_checkpoint = data_file("checkpoint");
    long step = 1;
    for (bool died = true; died; step++) {
        create_options.data_dir = data_dir = test_temp_dir();
        space_name = test_space_name();
        died = dies_at("persist.", step, create_first);
        assert_status(uas_destroy(space_name), died ? UAS_BAD_NOT_FOUND : UAS_GOOD);
        create_first();
        assert_good(uas_destroy(space_name));
        cr_assert_null(strstr(data_listing(), ".new"));
        restore();
        assert_described(describe(fixture.space, WITH_STANDARD), expected);
    }
    cr_assert_gt(step, 10);
}

#endif

enum {
    WRITERS = 2
};

/* The last count that each writer's commit returned for. */
static _Atomic long *acknowledged;

static long count_of(int writer)
{
    return (long)named_read(test_format("W%d.Count", writer)).value.as.float64;
}

/* Each commit replaces a node by the next, and says in a Variable which that is. */
static int count_on(void *number)
{
    int writer = *(int *)number;
    const char *parent = test_format("W%d", writer);
    must(uas_attach(fixture.name, NULL, &fixture.space));
    must(uas_check_store(fixture.space)); /* which settles the last commit of its forerunner */
    for (long count = count_of(writer) + 1;; count++) {
        named_delete(test_format("%s.%ld", parent, count - 1));
        named_variable(parent, test_format("%s.%ld", parent, count), false);
        named_set(test_format("%s.Count", parent), UAS_ATTR_VALUE, uas_double((double)count));
        named_commit();
        acknowledged[writer] = count;
    }
    return 0;
}

static void kill_writer(pid_t writer)
{
    kill(writer, SIGKILL);
    cr_assert_eq(test_wait(writer), 128 + SIGKILL);
}

Test(kill, no_commit_that_returned_is_lost_when_writers_are_killed_at_random)
{
    acknowledged = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int numbers[WRITERS];
    for (int i = 0; i < WRITERS; i++) {
        numbers[i] = i;
        named_variable(test_format("W%d", i), test_format("W%d.Count", i), false);
        named_variable(test_format("W%d", i), test_format("W%d.0", i), false);
        add_folder(test_format("W%d", i));
    }
    test_random random = test_random_seeded(7);
    create_options.checkpoint_after_bytes = 4000;
    for (int round = 0; round < 8; round++) {
        create_options.sync_interval_ms = (uint32_t)round % 2;
        restore();
        /* So that every checkpoint is made by a process that may be killed. */
        uas_detach(fixture.space);
        must(uas_attach(fixture.name,
                        &(uas_attach_options){sizeof(uas_attach_options), .read_only = true},
                        &fixture.space));
        pid_t writers[WRITERS];
        for (int i = 0; i < WRITERS; i++) {
            long count = count_of(i);
            cr_assert(count == acknowledged[i] || count == acknowledged[i] + 1);
            cr_assert(named_handle(test_format("W%d.%ld", i, count)));
            cr_assert_not(named_handle(test_format("W%d.%ld", i, count - 1)));
        }
        for (int i = 0; i < WRITERS; i++)
            writers[i] = test_fork(count_on, &numbers[i]);
        for (int kills = 0; kills < 6; kills++) {
            int i = (int)test_random_below(&random, WRITERS);
            long before = acknowledged[i];
            test_await(acknowledged[i] > before);
            usleep(test_random_below(&random, 3000));
            kill_writer(writers[i]);
            writers[i] = test_fork(count_on, &numbers[i]);
        }
        for (int i = 0; i < WRITERS; i++) {
            long before = acknowledged[i];
            test_await(acknowledged[i] > before);
            kill_writer(writers[i]);
        }
    }
    cr_assert_gt(durability().checkpoint_commit, 1);
}
