/* Running out: of a tmpfs, of a space's size, and of slots. */
#include "tests/faults/isolation.h"
#include "tests/faults/scene.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/resource.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "engine/store/apply/graves.h"
#include "shm/blocks.h"
#include "shm/txn.h"

/* Adds Objects "Bulk0" and on, ever smaller, until not even the smallest fits. Gives their number.
 */
static unsigned fill_with_nodes(const char *advice)
{
    unsigned count = 0;
    for (unsigned size = 2000; size > 0;) {
        uas_batch *batch;
        must(uas_batch_new(fixture.space, &batch));
        scene_add_bulk(batch, test_format("Bulk%u", count), size);
        uas_status status = uas_batch_commit(batch, NULL);
        uas_batch_free(batch);
        if (status) {
            require_error(status, UAS_BAD_OUT_OF_MEMORY, advice);
            require(!named_handle(test_format("Bulk%u", count)));
            size /= 40;
        } else {
            count++;
        }
    }
    return count;
}

static void fill_with_a_value(const char *advice)
{
    require_error(scene_write(fixture.space, 9, 12 << 20), UAS_BAD_OUT_OF_MEMORY, advice);
    for (size_t size = 8 << 20; size > 0 && scene_write(fixture.space, 1, size); size /= 2)
        require(strstr(uas_last_error(), advice));
}

static void fill_and_empty(const char *advice)
{
    unsigned count = fill_with_nodes(advice);
    fill_with_a_value(advice);
    must(scene_write(fixture.space, 5, 0));
    require(scene_stamp() == 5);
    uas_detach(scene_attach("newcomer", 0, false));

    for (unsigned i = 0; i < count; i++)
        named_delete(test_format("Bulk%u", i));
    named_commit();
    must(scene_try_turn(fixture.space));
    require(fill_with_nodes(advice) >= count / 2);
    must(uas_check_store(fixture.space));
}

Test(full, space_says_so_and_works_after_deletes, .fini = scene_teardown)
{
    fixture_setup_with(&(uas_create_options){sizeof(uas_create_options), .max_size = 16 << 20});
    scene_build();
    fill_and_empty("larger --max-size");
}

static int fill_in_a_commit_and_die(void *context)
{
    (void)context;
    shm *segment = &fixture.space->segment;
    shm_ref block;
    must(store_lock(fixture.space));
    for (size_t size = 1 << 20; size > 1000;)
        size /= shm_txn_alloc(segment, size, &block) == SHM_OK ? 1 : 2;
    return raise(SIGKILL);
}

Test(full, space_that_a_dead_committer_filled_takes_a_write, .fini = scene_teardown)
{
    fixture_setup_with(&(uas_create_options){sizeof(uas_create_options), .max_size = 16 << 20});
    scene_build();
    (void)store_make_room(fixture.space);
    cr_assert_eq(test_wait(test_fork(fill_in_a_commit_and_die, NULL)), KILLED);
    assert_good(scene_write(fixture.space, 1, 1 << 20));
}

static int fill_tmpfs(void *folder)
{
    mount_private_tmpfs(folder, "size=17m");
    fixture.name = test_format("%s/plant", (char *)folder);
    must(uas_create(fixture.name, NULL));
    fixture.space = scene_attach("filler", 0, false);
    scene_build();

    /* Somebody else takes the last byte. */
    const char *other = test_format("%s/other", (char *)folder);
    int file = open(other, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    static const char page[4096];
    while (write(file, page, sizeof page) > 0)
        continue;
    require_error(scene_write(fixture.space, 1, 4 << 20), UAS_BAD_OUT_OF_MEMORY, "--shm-size");
    require_error(uas_create(test_format("%s/second", (char *)folder), NULL), UAS_BAD_OUT_OF_MEMORY,
                  "--shm-size");
    must(scene_try_turn(scene_attach("newcomer", 0, false)));
    require(close(file) == 0 && unlink(other) == 0);

    fill_and_empty("--shm-size");
    return 0;
}

Test(full, tmpfs_is_an_error_and_never_sigbus)
{
    run_isolated(fill_tmpfs, (void *)test_temp_dir());
}

static int create_in_small_tmpfs(void *folder)
{
    mount_private_tmpfs(folder, "size=3m");
    const char *path = test_format("%s/plant", (char *)folder);
    require_error(uas_create(path, NULL), UAS_BAD_OUT_OF_MEMORY, "is full");
    struct statvfs usage;
    require(access(path, F_OK) != 0 && statvfs(folder, &usage) == 0);
    return usage.f_bfree != usage.f_blocks;
}

Test(full, tmpfs_too_small_for_a_space_is_left_empty)
{
    run_isolated(create_in_small_tmpfs, (void *)test_temp_dir());
}

static int create_under_file_limit(void *name)
{
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}) == 0);
    require_error(uas_create(name, NULL), UAS_BAD_OUT_OF_MEMORY, "ulimit -f");
    return 0;
}

Test(full, limit_on_file_size_is_an_error_and_no_signal)
{
    cr_assert_eq(test_wait(test_fork(create_under_file_limit, (void *)test_space_name())), 0);
}

TestSuite(slots, .init = scene_setup, .fini = scene_teardown);

/* The error recommends it, so it must work. */
static void assert_stat_shows(const char *concern)
{
    assert_error_mentions("uaspace stat");
    const char *report = assert_exit(run_uaspace("stat", fixture.name, "--interval", "0"), 0).out;
    assert_contains(report, "hoarder");
    assert_contains(report, concern);
}

static int take_all_attachments(void *context)
{
    (void)context;
    for (size_t i = 1; i < SHM_COMMON_ATTACHMENTS; i++)
        scene_attach("hoarder", 0, true);
    return raise(SIGSTOP);
}

Test(slots, of_attachments_run_out_and_come_back_from_the_dead)
{
    uas_space *space;
    pid_t hoarder = fork_until_stop(take_all_attachments, NULL);
    assert_status(uas_attach(fixture.name, NULL, &space), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_error_mentions("detach some");
    assert_stat_shows("256 of the 256 attachment slots");
    assert_good(scene_try_turn(fixture.space));
    kill_child(hoarder);
    assert_good(uas_attach(fixture.name, NULL, &space));
    assert_good(scene_try_turn(space));
    uas_detach(space);
}

enum {
    ATTACHMENTS = 128,
    THREADS = SHM_COMMON_THREADS / ATTACHMENTS
};

static uas_space *hoard[ATTACHMENTS];
static pthread_barrier_t all_pinned;

/* A thread has a slot for each attachment that it uses. */
static void *pin_all(void *unused)
{
    for (size_t i = 0; i < ATTACHMENTS; i++) {
        uas_snapshot *snapshot;
        (void)uas_snapshot_begin(hoard[i], &snapshot); /* the test has one slot, so one fails */
    }
    pthread_barrier_wait(&all_pinned);
    pause();
    return unused;
}

/* The worst case: until the heap is repaired, nobody knows what blocks these threads own. */
static int take_all_threads_and_the_heap(void *context)
{
    (void)context;
    for (size_t i = 0; i < ATTACHMENTS; i++)
        hoard[i] = scene_attach("hoarder", 0, false);
    pthread_barrier_init(&all_pinned, NULL, THREADS + 1);
    for (size_t i = 0; i < THREADS; i++)
        require(pthread_create(&(pthread_t){0}, NULL, pin_all, NULL) == 0);
    pthread_barrier_wait(&all_pinned);
    require(heap_lock(&hoard[0]->segment) == SHM_OK);
    return raise(SIGSTOP);
}

Test(slots, of_threads_run_out_and_come_back_from_the_dead)
{
    uas_snapshot *snapshot;
    pid_t hoarder = fork_until_stop(take_all_threads_and_the_heap, NULL);
    uas_space *space = scene_attach("latecomer", 0, false);
    assert_status(uas_snapshot_begin(space, &snapshot), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_error_mentions("fewer threads");
    assert_stat_shows("2048 of the 2048 thread slots");
    kill_child(hoarder);
    assert_good(scene_try_turn(space));
    uas_detach(space);
    cr_assert(scene_reuses_memory());
}
