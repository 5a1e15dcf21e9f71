/* A ledger can be taken from a holder that stands between any two machine instructions. To others,
 * a holder that is killed there is no different; this one even goes on afterwards. */
#include "tests/support/support.h"

#if defined(__x86_64__) && !defined(UASPACE_FAULT_POINTS) && !defined(TEST_EMULATOR)

#include <sched.h>
#include <signal.h>
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools/frame/ledger/ledger.h"
#include "tools/frame/ledger/place.h"

enum {
    COMMITTED = 10,
    REFUSED,
    NOT_PERMITTED
};

static int folder;

static bool change_to(ledger *own, ledger_entry *entry, const char *text)
{
    ledger_set(own, entry, 1, uas_str(text));
    ledger_set_head(own, uas_str(text));
    return ledger_commit(own);
}

/* The traced change reuses the blocks of the first. */
static int hold_and_change(void *unused)
{
    (void)unused;
    board seated;
    ledger own;
    ledger_entry entry = 0;
    must(board_join(folder, &seated));
    must(ledger_create(&seated, 0, &own));
    if (!change_to(&own, &entry, "first") || !change_to(&own, &entry, "old"))
        return 1;
    if (ptrace(PTRACE_TRACEME, 0, NULL, NULL) != 0)
        _exit(NOT_PERMITTED);
    (void)raise(SIGSTOP);
    _exit(change_to(&own, &entry, "new") ? COMMITTED : REFUSED);
}

static void assert_holds(const ledger *taken, const char *text)
{
    unsigned count = 0;
    uint8_t kind = 0;
    for (ledger_entry entry = 0; ledger_next(taken, &entry, &kind); count++)
        cr_assert(kind == count && uas_string_equal(ledger_read(taken, entry), uas_str(text)));
    cr_assert_eq(count, 2);
}

Test(ledger, holder_at_any_instruction_leaves_all_of_a_commit_or_none, .init = fixture_setup,
     .fini = fixture_teardown)
{
    cpu_set_t one; /* tracer and child take turns, which is faster on one processor */
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    sched_setaffinity(0, sizeof one, &one);
    board seated;
    folder = board_folder_open(fixture.name, "test");
    must(board_join(folder, &seated));
    unsigned steps = 0;
    for (bool is_new = false; !is_new; steps++) {
        int status = 0;
        pid_t child = test_fork(hold_and_change, NULL);
        cr_assert_eq(waitpid(child, &status, 0), child);
        if (WIFEXITED(status) && WEXITSTATUS(status) == NOT_PERMITTED)
            cr_skip_test("ptrace is not permitted here");
        for (unsigned i = 0; i < steps; i++)
            if (ptrace(PTRACE_SINGLESTEP, child, NULL, NULL) || waitpid(child, &status, 0) != child)
                cr_assert_fail("the child is gone");

        uas_arena arena = {0};
        ledger_view seen;
        ledger taken;
        assert_good(ledger_peek(&seated, 0, &arena, &seen));
        assert_good(ledger_take(&seated, &seen, &taken));
        is_new = uas_string_equal(seen.head, uas_str("new"));
        cr_assert_eq(ptrace(PTRACE_DETACH, child, NULL, NULL), 0);
        cr_assert_eq(test_wait(child), is_new ? COMMITTED : REFUSED);
        assert_holds(&taken, is_new ? "new" : "old");
        cr_assert(ledger_end(&taken));
        uas_arena_free(&arena);
    }
    cr_assert_gt(steps, 50);
    board_leave(&seated);
    close(folder);
    board_folders_clear();
}

#endif
