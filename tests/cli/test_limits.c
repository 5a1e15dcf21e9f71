/* The numbers of docs/reference/command-line.md. */
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <uaspace/stats.h>

#include "tests/cli/shell.h"
#include "tests/support/named.h"

TestSuite(limits, .init = fixture_setup, .fini = fixture_teardown);

/* Objects L1 to L`count`, each below the one before. Gives the path of the last. */
static const char *add_chain(size_t count)
{
    const char *path = "/Objects";
    for (size_t i = 1; i <= count; i++) {
        named_object(i > 1 ? test_format("L%zu", i - 1) : "i=85", test_format("L%zu", i), false);
        path = test_format("%s/L%zu", path, i);
    }
    named_commit();
    return path;
}

Test(limits, tree_says_where_it_stops)
{
    add_chain(258);
    const test_result whole = assert_exit(uaspace("browse", "ns=1;s=L2", "--tree"), 0);
    assert_contains(whole.out, "L258");
    assert_text(whole.err, "");
    const test_result cut = assert_exit(uaspace("browse", "ns=1;s=L1", "--tree"), 0);
    assert_lacks(cut.out, "L258");
    assert_contains(cut.err, "goes on below the 256 levels");
    assert_contains(uaspace("browse", "ns=1;s=L1", "--tree", "--json").err, "256 levels");
    assert_misused(uaspace("browse", "ns=1;s=L1", "--depth", "257"), "256");
}

Test(limits, graph_is_bound_by_its_nodes_alone)
{
    add_chain(300);
    assert_text(assert_exit(uaspace("graph", "ns=1;s=L101"), 0).err, "");
    assert_contains(uaspace("graph", "ns=1;s=L100").err, "only the nearest 200 nodes");
    assert_contains(output_of("graph", "ns=1;s=L1", "--limit", "300"), "L300");
}

Test(limits, path_may_have_any_number_of_steps)
{
    assert_text(output_of("read", add_chain(300), "--attribute", "DisplayName"), "L300\n");
}

Test(limits, batch_file_has_a_largest_size)
{
    const char *path = test_write_file(test_temp_dir(), "large", "");
    cr_assert_eq(truncate(path, (256 << 20) + 1), 0);
    assert_contains(assert_exit(uaspace("batch", path), 1).err, "256.0 MiB");
    cr_assert_eq(truncate(path, 256 << 20), 0);
    assert_lacks(uaspace("batch", path).err, "larger than the limit");
}

Test(limits, field_given_twice_is_found_among_few_and_among_many)
{
    const char *fields = "";
    apply("define BaseEventType E\n");
    for (int i = 1; i <= 20; i++) {
        apply(test_format("add E F%d --type PropertyType --data-type Byte --rule Optional\n", i));
        fields = test_format("%s --field F%d=1", fields, i);
        if (i != 2 && i != 20)
            continue;
        const char *command = test_format("uaspace raise $SPACE --type E %s", fields);
        assert_exit(run_shell(command), 0);
        assert_contains(run_shell(test_format("%s --field F2=1", command)).err, "given twice");
    }
}

/* Whether `read` has a snapshot while so many bytes wait for a reader that takes none. */
static bool holds_snapshot_for(int bytes)
{
    must(named_write("V", uas_text(test_format("%0*d", bytes, 0)), NULL));
    const char *path = test_format("%s/pager", test_temp_dir());
    cr_assert_eq(mkfifo(path, 0600), 0);
    struct pollfd pager = {open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC), POLLIN, 0};
    const test_process reader =
        test_start(NULL, TEST_ARGV("/bin/sh", "-c", "exec \"$1\" read \"$2\" /Objects/V >\"$0\"",
                                   path, TEST_PROGRAM, fixture.name));
    cr_assert_eq(poll(&pager, 1, TEST_PATIENCE_SECONDS * 1000), 1);
    uas_stats *stats = NULL;
    bool is_held = false;
    must(uas_stats_update(fixture.space, &stats));
    for (size_t i = 0; i < stats->attachment_count; i++)
        is_held |= stats->attachments[i]->pid == reader.pid && stats->attachments[i]->has_pin;
    uas_stats_free(stats);
    close(pager.fd);
    test_finish(&reader, 0);
    return is_held;
}

Test(limits, output_that_waits_for_a_pager)
{
    apply("add /Objects V --type String\n");
    cr_assert_not(holds_snapshot_for((16 << 20) - 8));
    cr_assert(holds_snapshot_for((16 << 20) + 8));
}
