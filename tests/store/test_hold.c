/* A stage that holds a value in order to build on it. */
#include <uaspace/check.h>
#include <uaspace/write.h>

#include "engine/store/commit.h"
#include "tests/support/named.h"
#include "tests/support/support.h"

TestSuite(hold, .init = fixture_setup, .fini = fixture_teardown);

enum {
    SNAPSHOTS = 4
};

static uas_status write_at_once(uas_handle node, double number)
{
    return uas_write_with(fixture.space, node, &(uas_data_value){.value = uas_double(number)},
                          &UAS_INIT(uas_write_options, .no_wait = true));
}

static uas_status hold_and_set_nothing(commit *commit, const op *deferred)
{
    const uas_handle *node = deferred->as.custom.argument;
    assert_good(commit_hold_value(commit, *node));
    assert_status(write_at_once(*node, -1), UAS_BAD_WOULD_BLOCK);
    return UAS_GOOD;
}

static void commit_a_hold(uas_handle node)
{
    op *deferred;
    batch_begin_item(named_batch());
    must(batch_push(named_batch(), OP_DEFERRED, NULL, &deferred));
    deferred->as.custom.run = hold_and_set_nothing;
    deferred->as.custom.argument = &node;
    named_commit();
}

Test(hold, keeps_writers_out_and_alone_changes_nothing_for_any_snapshot)
{
    uas_snapshot *snapshots[SNAPSHOTS];
    named_variable("i=85", "V", false);
    named_commit();
    const uas_handle node = named_handle("V");
    for (size_t i = 0; i < SNAPSHOTS; i++) {
        named_set("V", UAS_ATTR_VALUE, uas_double((double)i));
        named_commit();
        must(uas_snapshot_begin(fixture.space, &snapshots[i]));
        commit_a_hold(node);
        commit_a_hold(node);
    }
    for (size_t i = 0; i < SNAPSHOTS; i++) {
        uas_data_value read;
        assert_good(uas_read_handle(snapshots[i], node, &read));
        cr_assert_eq(read.value.as.float64, (double)i);
        uas_snapshot_end(snapshots[i]);
    }
    assert_good(write_at_once(node, 7));
    cr_assert_eq(named_read("V").value.as.float64, 7);
    assert_good(uas_check_store(fixture.space));
}
