/* What becomes of a server whose surroundings change under it. */
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/server/workers.h"

TestSuite(restart, .init = serving_setup, .fini = workers_teardown);

static void assert_server_fails(const char *cause)
{
    test_await_output(&served.process, cause);
    test_result end = test_finish(&served.process, 0);
    served.process.pid = 0;
    assert_exit(end, 1);
}

Test(restart, sessions_are_found_by_another_spelling_of_the_address)
{
    start_server("--workers", "1", "--shutdown-delay", "0s");
    const char *url = served.url;
    end_server(SIGTERM);
    launch_server(test_format("localhost%s", strrchr(url, ':')),
                  TEST_ARGV("--json", "--shutdown-delay", "0s"));
    served.url = url;
    resume_away_from(0);
}

static void serve_after_removal(const char *what)
{
    start_server("--workers", "2", "--shutdown-delay", "0s");
    const char *folder = sessions_folder();
    /* Or the supervisor would clear the folder while rm is still at it. */
    const pid_t supervisor = served.process.pid;
    cr_assert(kill(supervisor, SIGSTOP) == 0 && waitpid(supervisor, NULL, WUNTRACED) == supervisor);
    assert_exit(run_program("rm", "-r", test_format("%s%s", folder, what)), 0);
    kill(supervisor, SIGCONT);
    test_await_output(&served.process, "Sessions was removed");
    test_await(access(test_format("%s/board", folder), F_OK) == 0);
    client_close(&user);
    assert_good(client_start(&user, served.url, NULL));
    kill_and_resume();
    assert_served(&user);
}

Test(restart, folder_of_sessions_that_is_removed_is_made_anew)
{
    serve_after_removal("");
}

Test(restart, board_that_is_removed_is_made_anew)
{
    serve_after_removal("/board");
}

static void remove_space_file(void)
{
    start_server("--workers", "2", "--shutdown-delay", "0s");
    cr_assert_eq(unlink(test_format("/dev/shm/uaspace.%s", fixture.name)), 0);
    assert_served(&user);
}

Test(restart, server_ends_if_no_worker_could_find_its_space)
{
    remove_space_file();
    kill(served.worker, SIGKILL);
    assert_server_fails("was removed or replaced");
    assert_exit(run_uaspace("create", fixture.name), 0);
}

Test(restart, workers_never_serve_two_spaces_of_one_name)
{
    remove_space_file();
    assert_exit(run_uaspace("create", fixture.name), 0);
    kill(served.worker, SIGKILL);
    assert_server_fails("was removed or replaced");
}

/* A limit on the size of files stands in for a /dev/shm that is full. */
Test(restart, move_that_finds_no_room_is_logged)
{
    (void)signal(SIGXFSZ, SIG_IGN);
    start_server("--workers", "2", "--shutdown-delay", "0s");
    create_items(create_subscription(), ID("A"), UAS_ATTR_VALUE,
                 (ua_monitoring_parameters){.sampling_interval = 10}, 1000);
    client other;
    pid_t holder = worker_of(&user);
    open_elsewhere(&other, holder, NULL);
    const struct rlimit small = {32 * KIB, 32 * KIB};
    cr_assert_eq(prlimit(worker_of(&other), RLIMIT_FSIZE, &small, NULL), 0);
    client_close(&other);
    cut_and_resume();
    test_await_output(&served.process, "no room to carry on");
}
