/* The tests' own promise: a crash leaves nothing behind. */
#include "tests/support/support.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static int make_things_and_crash(void *list)
{
    unsetenv(TEST_PREFIX_VARIABLE); /* a run of its own */
    fixture_setup();
    FILE *file = fopen(list, "we");
    if (!file || fprintf(file, "%s\n%s", test_space_path(fixture.name), test_temp_dir()) < 0 ||
        fclose(file))
        return 1;
    return raise(SIGKILL);
}

Test(scratch, a_crashed_test_leaves_no_space_and_no_folder)
{
    char *list = test_format("%s/list", test_temp_dir());
    cr_assert_eq(test_wait(test_fork(make_things_and_crash, list)), 128 + SIGKILL);
    char *folder = test_read_file(list, NULL), *space = strsep(&folder, "\n");
    cr_assert(folder && *folder && *space);
    test_await(access(space, F_OK) != 0 && access(folder, F_OK) != 0);
}
