/* Whatever a space held restores at that space's size. */
#include <signal.h>
#include <sys/wait.h>

#include "shm/fault.h"
#include "tests/persist/durable.h"
#include "tests/support/crowd.h"

enum {
    LATER = 1000000
};

static void setup(void)
{
    data_dir = test_format("%s/data", test_temp_dir());
    create_options =
        UAS_INIT(uas_create_options, .max_size = CROWD_SPACE, .data_dir = data_dir,
                 .sync_interval_ms = 1000, .checkpoint_after_bytes = UINT64_C(1) << 40);
    restore();
    crowd_begin();
}

TestSuite(room, .init = setup, .fini = fixture_teardown);

static void assert_restores(void)
{
    uint32_t count = crowd_count_now();
    assert_good(try_restore());
    cr_assert_eq(crowd_count_now(), count);
    assert_good(uas_check_store(fixture.space));
}

Test(room, journal_of_filling_and_deleting_restores)
{
    assert_good(crowd_delete(1, crowd_fill(1, 0), 7));
    assert_restores();
}

Test(room, journal_of_a_change_of_use_restores)
{
    assert_good(crowd_delete(1, crowd_fill(1, 10000), 100));
    assert_good(crowd_delete(LATER, crowd_fill(LATER, 0), 1000));
    crowd_fill(2 * LATER, 3000);
    assert_restores();
}

static void assert_full_checkpoint_restores(size_t size)
{
    uint32_t end = crowd_fill(1, size);
    cr_assert_gt(crowd_room_now().live, 87);
    assert_good(uas_checkpoint(fixture.space, NULL));
    assert_restores();
    assert_good(crowd_delete(1, end, 2));
    cr_assert(crowd_add(LATER, 100, size));
    assert_restores();
}

Test(room, checkpoint_of_a_space_full_of_nodes_restores)
{
    assert_full_checkpoint_restores(0);
}

Test(room, checkpoint_of_a_space_full_of_values_restores)
{
    assert_full_checkpoint_restores(700);
}

/* Leaves the space with room that its checkpoint has not, and gives the number of Variables. */
static uint32_t fill_save_and_shrink(size_t size)
{
    uint32_t end = crowd_fill(1, 10000);
    assert_good(uas_checkpoint(fixture.space, NULL));
    for (uint32_t number = 1; number < end; number++)
        cr_assert(crowd_write(number, size));
    return end - 1;
}

Test(room, that_live_writes_gave_back_is_filled_and_restores)
{
    uint32_t count = fill_save_and_shrink(0);
    cr_assert_gt(crowd_fill(LATER, 10000) - LATER, count / 4 * 3);
    assert_restores();
}

Test(room, that_is_owed_costs_only_the_commit_that_needs_it_a_checkpoint)
{
    uint32_t count = fill_save_and_shrink(0);
    uint64_t checkpoints = durability().checkpoints;
    assert_good(crowd_delete(1, count / 4, 0));
    cr_assert(crowd_add(LATER, 10, 10000));
    cr_assert_eq(durability().checkpoints, checkpoints);
    cr_assert(crowd_add(2 * LATER, count / 2, 10000));
    cr_assert_eq(durability().checkpoints, checkpoints + 1);
    assert_restores();
}

#ifdef UASPACE_FAULT_POINTS

static const char *last_step;

static void stop_and_die_later(int signal)
{
    (void)signal;
    shm_fault_arm(last_step, 1, SIGKILL); // NOLINT(bugprone-signal-handler): raised by this thread
    raise(SIGSTOP);
}

static int shrink_and_die(void *context)
{
    (void)context;
    signal(SIGUSR1, stop_and_die_later);
    shm_fault_arm("value.buffered", 1, SIGUSR1);
    return crowd_write(1, 0);
}

/* The checkpoint begins after the write is counted, and before it is made. */
static void assert_restores_after_a_death_at(const char *step)
{
    const uas_string large = {memset(test_keep(malloc(CROWD_SPACE / 4)), 'a', CROWD_SPACE / 4),
                              CROWD_SPACE / 4};
    const uas_node_id id = uas_numeric_id(1, 1);
    cr_assert(crowd_add(1, 1, 100));
    must(uas_write(fixture.space, &id,
                   &(uas_data_value){.value = uas_bytes(UAS_TYPE_STRING, large)}));
    last_step = step;
    const pid_t child = test_fork(shrink_and_die, NULL);
    int status;
    cr_assert(waitpid(child, &status, WUNTRACED) == child && WIFSTOPPED(status));
    assert_good(uas_checkpoint(fixture.space, NULL));
    cr_assert(kill(child, SIGCONT) == 0 && test_wait(child) == 128 + SIGKILL);
    crowd_fill(LATER, 10000);
    cr_assert_gt(crowd_room_now().live, 87);
    assert_restores();
}

Test(room, that_a_writer_gave_back_as_it_died_in_its_cell_is_counted)
{
    assert_restores_after_a_death_at("value.taken");
}

Test(room, that_a_writer_gave_back_as_it_died_past_its_cell_is_counted)
{
    assert_restores_after_a_death_at("shrinkage.uncounted");
}

#endif
