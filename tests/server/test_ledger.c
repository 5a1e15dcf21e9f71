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

typedef struct rivalry {
    ledger_entry entry;
    board rival;
    ledger taken;
} rivalry;

static void carry_while_it_is_taken(ledger *own, const ledger *former, void *context)
{
    rivalry *race = context;
    uas_arena arena = {0};
    ledger_view seen;
    ledger_carry(own, former, &race->entry);
    must(ledger_peek(&race->rival, own->slot, &arena, &seen));
    must(ledger_take(&race->rival, &seen, &race->taken));
    uas_arena_free(&arena);
}

Test(ledger, holder_that_loses_it_while_shrinking_does_no_harm, .init = fixture_setup,
     .fini = fixture_teardown)
{
    static const char bulk[1 << 20];
    board seated;
    ledger own;
    rivalry race = {0};
    folder = board_folder_open(fixture.name, "test");
    must(board_join(folder, &seated));
    must(board_join(folder, &race.rival));
    must(ledger_create(&seated, 0, &own));
    ledger_entry large = ledger_put(&own, 2, (uas_string){bulk, sizeof bulk});
    ledger_drop(&own, &large);
    cr_assert(change_to(&own, &race.entry, "old"));

    ledger_shrink(&own, carry_while_it_is_taken, &race);
    cr_assert_not(change_to(&own, &race.entry, "new"));
    cr_assert(ledger_is_held(&race.taken));
    assert_holds(&race.taken, "old");
    cr_assert_neq(faccessat(folder, board_file_name(own.slot, own.state.file).text, F_OK, 0), 0);
    cr_assert_not(ledger_end(&own));
    cr_assert(ledger_end(&race.taken));
    board_leave(&race.rival);
    board_leave(&seated);
    close(folder);
    board_folders_clear();
}

#endif
