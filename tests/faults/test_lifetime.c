/* Creating and destroying a space among other processes, and files that are not what they seem. */
#include "tests/faults/scene.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "shm/layout.h"

enum {
    LOST_THE_RACE = 3
};

static int create_when_continued(void *name)
{
    const char *uri = test_format("urn:%d", (int)getpid());
    raise(SIGSTOP);
    uas_status status =
        uas_create(name, &(uas_create_options){sizeof(uas_create_options), .namespace_uri = uri});
    if (status)
        require_error(status, UAS_BAD_ALREADY_EXISTS, "exists already");
    return status ? LOST_THE_RACE : 0;
}

Test(creation, of_two_creators_one_wins_and_nobody_sees_half_a_space)
{
    char *name = (char *)test_space_name();
    pid_t creators[] = {fork_until_stop(create_when_continued, name),
                        fork_until_stop(create_when_continued, name)};
    kill(creators[0], SIGCONT);
    kill(creators[1], SIGCONT);
    uas_space *space;
    uas_status status;
    test_await((status = uas_attach(name, NULL, &space)) != UAS_BAD_NOT_FOUND);
    assert_good(status);
    uas_snapshot *snapshot;
    assert_good(uas_snapshot_begin(space, &snapshot));
    cr_assert(uas_standard_node(snapshot, UAS_ID_Server_NamespaceArray));

    int first = test_wait(creators[0]), second = test_wait(creators[1]);
    cr_assert(first + second == LOST_THE_RACE && first * second == 0);
    const char *uri = test_format("urn:%d", (int)creators[first != 0]);
    cr_assert(uas_string_equal(uas_namespace_uri(snapshot, 1), uas_str(uri)));
    uas_snapshot_end(snapshot);
    assert_good(uas_check_store(space));
    uas_detach(space);
}

/* Where there are fault points, test_kill_steps.c does better. */
#ifndef UASPACE_FAULT_POINTS
static int create(void *name)
{
    must(uas_create(name, NULL));
    return pause();
}

Test(creation, creator_killed_at_random_leaves_a_whole_space_or_none)
{
    char *name = (char *)test_space_name();
    test_random random = test_random_seeded(1);
    uas_space *space;
    uas_status status = UAS_BAD_NOT_FOUND;
    /* Later and later, until one has been through. */
    for (uint32_t delay = 1000; status == UAS_BAD_NOT_FOUND; delay *= 2) {
        pid_t creator = test_fork(create, name);
        usleep(delay + test_random_below(&random, delay));
        kill_child(creator);
        status = uas_attach(name, NULL, &space);
    }
    assert_good(status);
    assert_good(uas_check_store(space));
    uas_detach(space);
}
#endif

TestSuite(destruction, .init = scene_setup, .fini = scene_teardown);

static int wait_for_changes(void *context)
{
    (void)context;
    uas_feed *feed;
    const uas_feed_entry *entry;
    must(uas_feed_open(scene_attach("subscriber", 0, true), UAS_FEED_NOW, &feed));
    raise(SIGSTOP);
    must(uas_feed_next(feed, UAS_FOREVER, &entry));
    require_error(uas_feed_next(feed, UAS_FOREVER, &entry), UAS_BAD_SHUTDOWN, "destroyed");
    return 0;
}

Test(destruction, those_attached_read_on_and_are_told)
{
    pid_t subscriber = fork_until_stop(wait_for_changes, NULL);
    kill(subscriber, SIGCONT);
    assert_good(scene_try_turn(fixture.space));
    uas_batch *batch = scene_batch(fixture.space);
    assert_exit(run_uaspace("destroy", fixture.name), 0);

    cr_assert_eq(test_wait(subscriber), 0);
    cr_assert(uas_space_is_destroyed(fixture.space));
    assert_status(uas_batch_commit(batch, NULL), UAS_BAD_SHUTDOWN);
    assert_status(scene_write(fixture.space, 1, 0), UAS_BAD_SHUTDOWN);
    assert_error_mentions("destroyed");
    cr_assert(scene_turn() == 1 && scene_stamp() == 0);
    uas_batch_free(batch);
}

static int read_in_child(void *context)
{
    (void)context;
    return scene_turn() != 0;
}

Test(destruction, new_space_of_the_same_name_is_another)
{
    uas_space *space;
    assert_good(uas_destroy(fixture.name));
    assert_status(uas_attach(fixture.name, NULL, &space), UAS_BAD_NOT_FOUND);
    assert_good(uas_create(fixture.name, NULL));
    space = scene_attach("new", 0, false);
    cr_assert_not(uas_space_is_destroyed(space));
    assert_status(scene_write(space, 1, 0), UAS_BAD_NODE_ID_UNKNOWN);
    cr_assert_eq(test_wait(test_fork(read_in_child, NULL)), 0);
    uas_detach(space);
}

static void setup_detached(void)
{
    fixture_setup();
    uas_detach(fixture.space);
    fixture.space = NULL;
}

TestSuite(refused, .init = setup_detached, .fini = fixture_teardown);

static void assert_refused(const char *name, const char *cause, const char *way_forward)
{
    uas_space *space;
    assert_status(uas_attach(name, NULL, &space), UAS_BAD_INVALID_STATE);
    assert_error_mentions(name);
    assert_error_mentions(cause);
    assert_error_mentions(way_forward);
}

static void overwrite(size_t offset, const void *bytes, size_t size)
{
    int file = open(test_space_path(fixture.name), O_WRONLY | O_CLOEXEC);
    require(pwrite(file, bytes, size, (off_t)offset) == (ssize_t)size && close(file) == 0);
}

Test(refused, truncated_segment)
{
    static const off_t sizes[] = {(4 << 20) - 1, 2 << 20, 4096, sizeof(struct shm_header), 9};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        cr_assert_eq(truncate(test_space_path(fixture.name), sizes[i]), 0);
        assert_refused(fixture.name, "truncated", "create it again");
    }
    assert_contains(assert_exit(run_uaspace("stat", fixture.name), 1).err, "truncated");
    assert_good(uas_destroy(fixture.name));
}

Test(refused, segment_of_another_layout)
{
    uint32_t ours = SHM_LAYOUT_VERSION, theirs = 99;
    overwrite(offsetof(struct shm_header, layout_version), &theirs, sizeof theirs);
    assert_refused(fixture.name, "has layout 99.", "use the release that made it");
    overwrite(offsetof(struct shm_header, layout_version), &ours, sizeof ours);
    overwrite(offsetof(struct shm_header, user_version), &theirs, sizeof theirs);
    assert_refused(fixture.name, ".99,", "use the release that made it");
    assert_good(uas_destroy(fixture.name));
}

Test(refused, segment_with_an_impossible_header)
{
    static const uint64_t offsets[] = {0, UINT64_MAX, (1 << 20) + 1};
    for (size_t i = 0; i < sizeof offsets / sizeof *offsets; i++) {
        overwrite(offsetof(struct shm_header, data_offset), &offsets[i], sizeof *offsets);
        assert_refused(fixture.name, "damaged", "create it again");
    }
}

Test(refused, foreign_file_which_is_left_alone)
{
    const char *folder = test_temp_dir(), *pipe = test_format("%s/pipe", folder);
    cr_assert_eq(mkfifo(pipe, 0600), 0);
    const char *paths[] = {test_write_file(folder, "notes", "uaspace is not what this holds\n"),
                           test_write_file(folder, "empty", ""), pipe};
    for (size_t i = 0; i < sizeof paths / sizeof *paths; i++) {
        assert_refused(paths[i], "is not a space", "check the name");
        assert_status(uas_destroy(paths[i]), UAS_BAD_INVALID_STATE);
        assert_status(uas_create(paths[i], NULL), UAS_BAD_ALREADY_EXISTS);
        cr_assert_eq(access(paths[i], F_OK), 0);
    }
}
