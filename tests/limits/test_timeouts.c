/* How long the library waits by default. A loaded machine may add any time, but takes none away. */
#include <semaphore.h>
#include <signal.h>
#include <sys/wait.h>

#include <uaspace/uaspace.h>

#include "engine/store/committers.h"
#include "tests/limits/limit.h"

TestSuite(timeouts, .init = fixture_setup, .fini = fixture_teardown);

static int stop_in_a_commit(void *unused)
{
    (void)unused;
    must(store_lock(fixture.space));
    return raise(SIGSTOP);
}

Test(timeouts, writer_behind_a_stopped_process)
{
    const pid_t child = test_fork(stop_in_a_commit, NULL);
    cr_assert_eq(waitpid(child, &(int){0}, WUNTRACED), child);
    named_object("i=85", "N", false);
    const double start = test_seconds();
    assert_status(named_try(NULL), UAS_BAD_TIMEOUT);
    cr_assert(test_seconds() - start > 4.99);
    assert_error_mentions("5000 ms");
    kill(child, SIGKILL);
    test_wait(child);
}

static uas_status linger(void *may_return, uas_invocation *call)
{
    (void)call;
    return sem_wait(may_return) == 0 ? UAS_GOOD : UAS_BAD_INTERNAL_ERROR;
}

Test(timeouts, call)
{
    sem_t may_return;
    sem_init(&may_return, 0, 0);
    const uas_new_method method = UAS_INIT(
        uas_new_method, .id = named("M"), .browse_name = uas_name(1, "M"), .parent = named("i=85"));
    must(uas_batch_add_method(named_batch(), &method));
    named_commit();
    uas_handler *handler = NULL;
    must(uas_handler_add(fixture.space,
                         &UAS_INIT(uas_handler_options, .method = method.id, .function = linger,
                                   .context = &may_return),
                         &handler));
    const double start = test_seconds();
    assert_contains(run_uaspace("call", fixture.name, "i=85", "M").err, "within 10000 ms");
    cr_assert(test_seconds() - start > 9.99);
    sem_post(&may_return);
    uas_handler_remove(handler);
}
