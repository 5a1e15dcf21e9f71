/* Programs that lock their memory, as real-time drivers do. */
#include "tests/faults/scene.h"

#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/crowd.h"

/* A sanitizer's mlockall() does nothing, for the sake of its own mappings. */
#ifndef UASPACE_SANITIZED

enum {
    VARIABLES = 50000,
    NOBODY = 65534
};

static void setup(void)
{
    fixture_setup_with(&UAS_INIT(uas_create_options, .max_size = 256 << 20, .mode = 0666));
    crowd_begin();
    cr_assert(crowd_add(1, VARIABLES, 0));
}

TestSuite(locked, .init = setup, .fini = fixture_teardown);

static uint64_t bytes_taken(void)
{
    struct stat file;
    require(stat(test_space_path(fixture.name), &file) == 0);
    return (uint64_t)file.st_blocks * 512;
}

static void lock_all(void)
{
    if (mlockall(MCL_CURRENT | MCL_FUTURE) != 0)
        _exit(NOT_PERMITTED);
}

static long page_faults(void)
{
    struct rusage usage;
    require(getrusage(RUSAGE_THREAD, &usage) == 0);
    return usage.ru_minflt + usage.ru_majflt;
}

static void write_all(uint32_t count)
{
    for (uint32_t number = 1; number <= count; number++) {
        uas_node_id id = uas_numeric_id(1, number);
        must(uas_write(fixture.space, &id, &(uas_data_value){.value = uas_double(number)}));
    }
}

static int lock_and_work(void *locks_first)
{
    uint64_t before = bytes_taken();
    uas_detach(fixture.space);
    if (locks_first)
        lock_all();
    fixture.space = scene_attach("driver", 0, false);
    uas_space *reader = scene_attach("reader", 0, true);
    if (!locks_first)
        lock_all();
    require(bytes_taken() == before);

    write_all(1);
    long faults = page_faults();
    write_all(VARIABLES);
    require(page_faults() == faults);

    /* It can still grow, by no more than it needs. */
    require(crowd_add(VARIABLES + 1, 1000, 10000));
    require(bytes_taken() < before + (16 << 20));
    uas_detach(reader);
    return 0;
}

static void run_locked(int (*body)(void *context), void *context)
{
    int status = test_wait(test_fork(body, context));
    if (status == NOT_PERMITTED)
        cr_skip_test("this user may not lock that much memory, or become another");
    cr_assert_eq(status, 0);
}

Test(locked, before_attaching_takes_only_what_is_in_use)
{
    run_locked(lock_and_work, "first");
}

Test(locked, after_attaching_takes_only_what_is_in_use)
{
    run_locked(lock_and_work, NULL);
}

static int attach_under_a_limit(void *context)
{
    (void)context;
    if (setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){8 << 20, 8 << 20}) != 0 ||
        (getuid() == 0 && setuid(NOBODY) != 0) || mlockall(MCL_FUTURE) != 0)
        return NOT_PERMITTED;
    uas_space *space;
    require_error(uas_attach(fixture.name, NULL, &space), UAS_BAD_OUT_OF_MEMORY, "ulimit -l");
    return 0;
}

Test(locked, under_too_low_a_limit_is_told_so)
{
    run_locked(attach_under_a_limit, NULL);
}

#endif

static int grow_under_file_limit(void *context)
{
    (void)context;
    require(setrlimit(RLIMIT_FSIZE, &(struct rlimit){1 << 20, 1 << 20}) == 0);
    require_error(scene_write(fixture.space, 1, 8 << 20), UAS_BAD_OUT_OF_MEMORY, "ulimit -f");
    return 0;
}

Test(full, growth_past_a_limit_on_file_size_is_an_error_and_no_signal, .init = scene_setup,
     .fini = scene_teardown)
{
    cr_assert_eq(test_wait(test_fork(grow_under_file_limit, NULL)), 0);
}
