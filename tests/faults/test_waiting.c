/* Who waits for whom, and for how long. */
#include "tests/faults/scene.h"
#include "tests/support/commit.h"

#include <sys/wait.h>
#include <unistd.h>

#include "engine/store/cell.h"
#include "engine/store/node.h"
#include "shm/blocks.h"
#include "shm/lock.h"

TestSuite(waiting, .init = scene_setup, .fini = scene_teardown);

static int replace_for_ever(void *is_retained)
{
    for (;;) {
        named_delete("Swapped");
        named_variable("i=85", "Swapped", false);
        if (is_retained)
            named_set("Swapped", UAS_ATTR_RETAINED, uas_boolean(true));
        named_commit();
    }
    return 0;
}

Test(waiting, a_write_by_node_id_always_finds_a_node_that_each_commit_deletes_and_adds)
{
    const uas_node_id id = named("Swapped");
    named_variable("i=85", "Swapped", false);
    named_commit();
    for (int is_retained = 0; is_retained < 2; is_retained++) {
        pid_t replacer = test_fork(replace_for_ever, is_retained ? &is_retained : NULL);
        uas_handle last = 0;
        for (int nodes_met = 0; nodes_met < 40;) {
            must(uas_write(fixture.space, &id, &(uas_data_value){.value = uas_double(1)}));
            uas_handle node = named_handle("Swapped");
            nodes_met += node != last;
            last = node;
        }
        kill_child(replacer);
    }
}

Test(waiting, writes_of_one_call_to_one_variable_keep_their_order_if_only_the_first_changes_it)
{
    named_variable("i=85", "Tank", false);
    const uas_attribute_value level = {
        UAS_ATTR_ACCESS_LEVEL,
        uas_byte(UAS_ACCESS_READ | UAS_ACCESS_WRITE | UAS_ACCESS_SEMANTIC_CHANGE)};
    must(uas_batch_add_node(named_batch(),
                            &UAS_INIT(uas_new_node, named("Unit"), uas_name(1, "Unit"),
                                      named("Tank"), .node_class = UAS_CLASS_VARIABLE,
                                      .type_definition = uas_numeric_id(0, UAS_ID_PropertyType),
                                      .value = uas_double(1), .attributes = &level,
                                      .attribute_count = 1)));
    uint64_t before = named_commit();
    const uas_node_id ids[] = {named("Unit"), named("Unit")};
    const uas_data_value values[] = {{.value = uas_double(2)}, {.value = uas_double(1)}};
    assert_good(uas_write_many(fixture.space, ids, values, 2, NULL));
    assert_same(named_text("Unit"), "1");
    cr_assert_eq(latest_commit(), before + 1);
}

/* Leaves the cell as a writer does that is stopped between its two steps. */
static int stop_in_a_write(void *unused)
{
    (void)unused;
    uas_snapshot *snapshot;
    uint32_t slot = slot_of(named_handle("Live"));
    must(uas_snapshot_begin(scene_attach("driver", 0, false), &snapshot));
    struct cell *cell = &node_at(snapshot, slot)->cell;
    uint64_t idle = atomic_fetch_or(&cell->control, local_of(snapshot)->index + 1);
    raise(SIGSTOP);
    atomic_store(&cell->control, idle);
    return 0;
}

static uas_status set_live(uint32_t timeout_ms)
{
    uas_batch *batch;
    const uas_node_id live = named("Live");
    uas_space *space = scene_attach("engineering", timeout_ms, false);
    must(uas_batch_new(space, &batch));
    must(uas_batch_set_value(batch, &live, &(uas_data_value){.value = uas_double(7)}));
    uas_status status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    uas_detach(space);
    return status;
}

static int set_live_patiently(void *unused)
{
    (void)unused;
    return set_live(2 * TEST_PATIENCE_SECONDS * 1000) != UAS_GOOD;
}

Test(waiting, a_batch_behind_a_stopped_writer_names_it_and_holds_up_nobody)
{
    pid_t driver = fork_until_stop(stop_in_a_write, NULL);
    assert_status(set_live(100), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(driver, "driver"));

    const struct shm_lock *lock = &fixture.space->segment.control->header.txn_lock;
    pid_t batch = test_fork(set_live_patiently, NULL);
    for (int i = 0; i < 300 && !lock->holder; i++)
        usleep(1000);
    for (int i = 0; i < 10; i++) {
        assert_good(scene_try_turn(fixture.space));
        assert_good(uas_raise_event(fixture.space, NULL, NULL));
    }
    cr_assert_eq(waitpid(batch, NULL, WNOHANG), 0);
    kill(driver, SIGCONT);
    cr_assert(test_wait(driver) == 0 && test_wait(batch) == 0);
    assert_same(named_text("Live"), "7");
}

static int stop_in_the_heap(void *unused)
{
    (void)unused;
    require(heap_lock(&scene_attach("allocator", 0, false)->segment) == SHM_OK);
    return raise(SIGSTOP);
}

static int take_a_turn_patiently(void *unused)
{
    (void)unused;
    return scene_try_turn(scene_attach("engineering", TEST_PATIENCE_SECONDS * 1000, false)) !=
           UAS_GOOD;
}

Test(waiting, one_behind_a_committer_that_waits_for_the_heap_names_whoever_has_that)
{
    pid_t allocator = fork_until_stop(stop_in_the_heap, NULL);
    pid_t committer = test_fork(take_a_turn_patiently, NULL);
    test_await(fixture.space->segment.control->header.txn_lock.holder);
    uas_space *space = scene_attach("impatient", 300, false);
    assert_status(scene_try_turn(space), UAS_BAD_TIMEOUT);
    assert_error_mentions(name_of_process(allocator, "allocator"));
    uas_detach(space);
    kill_child(allocator);
    cr_assert_eq(test_wait(committer), 0);
}

static int take_a_turn_by_default(void *unused)
{
    (void)unused;
    return scene_try_turn(scene_attach("operator", 0, false)) != UAS_GOOD;
}

Test(waiting, with_the_default_timeout_a_writer_outlasts_a_commit_that_is_getting_on)
{
    assert_good(store_lock(fixture.space));
    pid_t waiter = test_fork(take_a_turn_by_default, NULL);
    test_await(fixture.space->segment.control->header.txn_lock.sleepers);
    for (double since = test_seconds(); test_seconds() - since < 6; usleep(100000))
        store_progress(fixture.space);
    store_unlock(fixture.space);
    cr_assert_eq(test_wait(waiter), 0);
}

Test(waiting, a_large_commit_shows_progress)
{
    const struct shm_lock *lock = &fixture.space->segment.control->header.txn_lock;
    uint32_t before = lock->progress;
    scene_add_bulk(named_batch(), "Bulk", 50000);
    named_commit();
    cr_assert_geq(lock->progress - before, 50);
}

static uint32_t progress_of_deleting(const char *name)
{
    const struct shm_lock *lock = &fixture.space->segment.control->header.txn_lock;
    const uint32_t before = lock->progress;
    named_delete(name);
    named_commit();
    return lock->progress - before;
}

Test(waiting, a_small_commit_that_reads_every_node_shows_progress)
{
    enum {
        NODES = 5000
    };
    const uas_new_data_type shade = {sizeof shade, named("Shade"), uas_name(1, "Shade"),
                                     .kind = UAS_ENUMERATION};
    scene_add_bulk(named_batch(), "Bulk", NODES);
    assert_good(uas_batch_add_data_type(named_batch(), &shade));
    assert_good(uas_batch_set_role(named_batch(), uas_str("Fitter"), NULL));
    named_commit();
    cr_expect_geq(progress_of_deleting("Shade"), NODES);
    cr_expect_geq(progress_of_deleting("Roles.Fitter"), NODES);
}
