/* Ordinary habits of a program do no harm: closed standard descriptors, and its own use of liburcu
 * around fork(). */
#include "tests/support/support.h"

#include <errno.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

#include <urcu/urcu-bp.h>

#include <uaspace/uaspace.h>

static uas_status add_instance(uas_space *space, const char *name)
{
    uas_batch *batch;
    must(uas_batch_new(space, &batch));
    uas_new_instance instance = {sizeof instance, .parent = uas_numeric_id(0, UAS_ID_ObjectsFolder),
                                 .browse_name = {1, uas_str(name)},
                                 .type_definition = uas_numeric_id(0, UAS_ID_AnalogItemType)};
    must(uas_batch_add_instance(batch, &instance, NULL));
    uas_status status = uas_batch_commit(batch, NULL);
    uas_batch_free(batch);
    return status;
}

static bool standard_descriptors_act_closed(void)
{
    for (int descriptor = 0; descriptor <= 2; descriptor++) {
        char byte = 0;
        if (write(descriptor, "a message", 9) >= 0 || errno != EBADF ||
            read(descriptor, &byte, 1) >= 0 || errno != EBADF)
            return false;
    }
    return true;
}

static void close_standard_descriptors(void)
{
    for (int descriptor = 0; descriptor <= 2; descriptor++)
        close(descriptor);
}

static int check_standard_descriptors(void *unused)
{
    (void)unused;
    return !standard_descriptors_act_closed();
}

typedef struct place {
    const char *name;
    const char *data_dir;
} place;

/* Closes the three before each step that opens something, and gives the step that took one. */
static int use_all_without_standard_descriptors(void *context)
{
    const place *at = context;
    uas_space *space;
    uas_subscription *subscription;
    close_standard_descriptors();
    must(uas_create(at->name,
                    &(uas_create_options){sizeof(uas_create_options), .data_dir = at->data_dir}));
    close_standard_descriptors();
    must(uas_attach(at->name, NULL, &space));
    if (!standard_descriptors_act_closed())
        return 1;
    close_standard_descriptors();
    must(add_instance(space, "Flow"));
    if (!standard_descriptors_act_closed())
        return 2;
    close_standard_descriptors();
    must(uas_subscribe(space, NULL, &subscription));
    must(uas_subscription_descriptor(subscription, &(int){0}));
    if (!standard_descriptors_act_closed())
        return 3;
    close_standard_descriptors();
    must(uas_checkpoint(space, NULL));
    if (!standard_descriptors_act_closed())
        return 4;
    close_standard_descriptors();
    uas_snapshot *snapshot; /* with one held, fork() opens a lock for the child */
    must(uas_snapshot_begin(space, &snapshot));
    if (test_wait(test_fork(check_standard_descriptors, NULL)))
        return 5;
    uas_snapshot_end(snapshot);
    uas_unsubscribe(subscription);
    uas_detach(space);
    return 0;
}

Test(habits, no_descriptor_of_the_library_is_a_standard_one)
{
    place at = {test_space_name(), test_temp_dir()};
    int step = test_wait(test_fork(use_all_without_standard_descriptors, &at));
    cr_assert_eq(step, 0, "step %d", step);
    assert_exit(run_uaspace("read", at.name, "/Objects/Flow/EURange"), 0);
}

Test(habits, a_command_without_standard_error_leaves_the_space_whole, .init = fixture_setup,
     .fini = fixture_teardown)
{
    const char *closings[] = {"2>&-", ">&- 2>&-", "<&- >&- 2>&-"};
    for (size_t i = 0; i < sizeof closings / sizeof *closings; i++) {
        const char *line = test_format("exec \"$0\" read \"$1\" /Objects/Nope %s", closings[i]);
        assert_exit(run_program("sh", "-c", line, TEST_PROGRAM, fixture.name), 1);
        assert_exit(run_uaspace("check", fixture.name), 0);
    }
}

Test(habits, a_server_without_standard_descriptors_gives_them_to_no_socket, .init = fixture_setup,
     .fini = fixture_teardown)
{
    const char *line =
        "exec \"$0\" serve \"$1\" --listen 127.0.0.1:0 --security-dir \"$2\" <&- 2>&-";
    test_process server =
        test_start(NULL, TEST_ARGV("sh", "-c", line, TEST_PROGRAM, fixture.name, test_temp_dir()));
    test_await_output(&server, "opc.tcp://");
    for (int descriptor = 0; descriptor <= 2; descriptor += 2) {
        struct stat about;
        cr_assert_eq(stat(test_format("/proc/%d/fd/%d", server.pid, descriptor), &about), 0);
        cr_assert(S_ISDIR(about.st_mode), "descriptor %d is not a stand-in", descriptor);
    }
    assert_exit(test_finish(&server, SIGTERM), 0);
}

static uas_status do_nothing(void *context, uas_invocation *call)
{
    (void)context, (void)call;
    return UAS_GOOD;
}

static int fork_within_brackets(void *unused)
{
    (void)unused;
    uas_handler *handler;
    uas_handler_options options = {sizeof options, .function = do_nothing,
                                   .method =
                                       uas_numeric_id(0, UAS_ID_Server_RequestServerStateChange)};
    must(add_instance(fixture.space, "Before"));
    must(uas_handler_add(fixture.space, &options, &handler));
    urcu_bp_call_rcu_before_fork();
    urcu_bp_before_fork();
    pid_t child = fork();
    if (child == 0) {
        urcu_bp_after_fork_child();
        urcu_bp_call_rcu_after_fork_child();
        _exit(add_instance(fixture.space, "InChild") != UAS_GOOD);
    }
    urcu_bp_after_fork_parent();
    urcu_bp_call_rcu_after_fork_parent();
    uas_handler_remove(handler);
    return test_wait(child) || add_instance(fixture.space, "After");
}

Test(habits, a_program_may_call_the_fork_brackets_of_liburcu, .init = fixture_setup,
     .fini = fixture_teardown)
{
    cr_assert_eq(test_wait(test_fork(fork_within_brackets, NULL)), 0);
    assert_exit(run_uaspace("read", fixture.name, "/Objects/InChild/EURange"), 0);
}
