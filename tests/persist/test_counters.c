/* The counters of the store and of its files, each across its end. */
#include <stdlib.h>

#include <uaspace/views.h>
#include <uaspace/write.h>

#include "engine/persist/frames.h"
#include "engine/store/cell.h"
#include "engine/store/links.h"
#include "shm/txn.h"
#include "tests/persist/durable.h"

TestSuite(counters, .init = small_setup, .fini = fixture_teardown);

static struct root *latest_root(void)
{
    return shm_at(&fixture.space->segment, shm_root(&fixture.space->segment));
}

Test(counters, only_additions_use_up_the_order_of_references)
{
    add_folder("A");
    named_variable("A", "A.Level", false);
    named_commit();
    uint64_t before = latest_root()->next_order;
    for (int i = 0; i < 100; i++)
        named_set("A.Level", UAS_ATTR_VALUE, uas_double(i));
    named_variable("A", "A.Limit", false);
    named_commit();
    cr_assert_eq(latest_root()->next_order, before + 1);
}

/* Children, in an order that neither their names nor their slots have. */
static void add_children(const char *parent, int first, int count)
{
    for (int i = first; i < first + count; i++) {
        const char *name = test_format("%s.N%d", parent, i * 37 % 101);
        named_object(parent, name, i % 2);
        named_link("Other", uas_numeric_id(0, UAS_ID_Organizes), name);
    }
}

Test(counters, the_order_of_references_is_kept_past_its_half_and_freed_by_a_restore_at_its_end)
{
    add_folder("Other");
    add_folder("A");
    const uint64_t starts[] = {(UINT64_C(1) << 46) - 9, (UINT64_C(1) << 47) - 9,
                               LINK_ORDER_MASK - 99};
    for (int i = 0; i < 3; i++) {
        latest_root()->next_order = starts[i];
        add_children("A", 20 * i, 20);
        named_commit();
        assert_good(uas_checkpoint(fixture.space, NULL));
        assert_restores_the_same();
    }
    latest_root()->next_order = LINK_ORDER_MASK;
    named_object("A", "A.Last", false);
    named_commit();
    named_object("A", "A.TooLate", false);
    assert_status(named_try(NULL), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_error_mentions("create it again");
    named_delete("A.N0");
    named_commit();
    assert_good(uas_checkpoint(fixture.space, NULL));
    assert_restores_the_same();
    cr_assert_lt(latest_root()->next_order, UINT64_C(1) << 47);
    add_children("A", 60, 20);
    named_commit();
    assert_restores_the_same();
}

static void restore_at(uint64_t commit, uint64_t journal)
{
    size_t size;
    file_header header;
    small_directory();
    char *bytes = (char *)test_read_file(data_file("checkpoint"), &size);
    memcpy(&header, bytes, sizeof header);
    header.commit = commit;
    header.journal = journal;
    header_seal(&header);
    test_write_bytes(data_dir, "checkpoint", memcpy(bytes, &header, sizeof header), size);
    restore();
}

Test(counters, commits_end_at_a_number_that_can_still_be_restored)
{
    restore_at(LAST_COMMIT - 2, 1);
    cr_assert_eq(latest_commit(), LAST_COMMIT);
    assert_status(try_add_folder("A"), UAS_BAD_RESOURCE_UNAVAILABLE);
    assert_good(uas_checkpoint(fixture.space, NULL));
    assert_restores_the_same();
}

Test(counters, journals_go_on_past_the_digits_of_their_names)
{
    const uint64_t ends[] = {1 << 20, 1 << 24, 100000000};
    create_options.sync_interval_ms = 3600000;
    for (size_t i = 0; i < 3; i++) {
        restore_at(1, ends[i] - 2);
        for (int round = 0; round < 3; round++) {
            assert_good(uas_checkpoint(fixture.space, NULL));
            uint64_t commit = add_folder(test_format("F%d", round));
            cr_assert(uas_sync(fixture.space) == UAS_GOOD && durability().synced_commit == commit);
        }
        assert_restores_the_same();
    }
}

Test(counters, a_checkpoint_that_could_not_be_read_is_not_made)
{
    must(uas_batch_add_node(
        named_batch(), &UAS_INIT(uas_new_node, named("Text"), uas_name(1, "Text"), named("i=85"),
                                 .node_class = UAS_CLASS_VARIABLE,
                                 .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType),
                                 .value = uas_text("a value that lies in a block"))));
    named_commit();
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    struct value_block *block =
        block_of(snapshot, (shm_ref)node_at(snapshot, slot_of(named_handle("Text")))->cell.payload);
    uas_snapshot_end(snapshot);
    block->type = UAS_TYPE_NODE_ID; /* as a wild pointer might */
    cr_assert(uas_is_bad(uas_checkpoint(fixture.space, NULL)));
    assert_error_mentions("could not be read back");
    block->type = UAS_TYPE_STRING;
    assert_restores_the_same();
}

TestSuite(live_counters, .init = fixture_setup, .fini = fixture_teardown);

static uint32_t view_version(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uint32_t version = uas_view_version(snapshot, named_handle("View"));
    uas_snapshot_end(snapshot);
    return version;
}

/* Each commit replaces a node, under a snapshot that must go on seeing the one before. */
static void replace_node(void)
{
    uas_snapshot *old;
    uas_data_value value;
    const uas_handle before = named_handle("Part");
    const uint32_t version = view_version();
    must(uas_snapshot_begin(fixture.space, &old));
    named_delete("Part");
    named_variable("Cell", "Part", true);
    uint64_t commit = named_commit();
    const uas_handle after = named_handle("Part");
    cr_assert(after && after != before);
    assert_good(uas_read_handle(old, before, &value));
    assert_status(uas_read_handle(old, after, &value), UAS_BAD_NODE_ID_UNKNOWN);
    uas_snapshot_end(old);
    value = (uas_data_value){.value = uas_double(1)};
    assert_status(uas_write_handle(fixture.space, before, &value), UAS_BAD_NODE_ID_UNKNOWN);
    assert_good(uas_write_handle(fixture.space, after, &value));
    cr_assert_eq(strtoull(named_text("Part.NodeVersion"), NULL, 10), commit);
    cr_assert(view_version() && view_version() != version);
}

Test(live_counters, handles_deaths_and_view_versions_keep_only_the_low_bits_of_commits)
{
    const uas_node_id cell = named("Cell");
    named_object("i=85", "Cell", false);
    must(uas_batch_add_view(named_batch(), &UAS_INIT(uas_new_view, .id = named("View"),
                                                     .browse_name = uas_name(1, "View"),
                                                     .roots = &cell, .root_count = 1)));
    named_variable("Cell", "Part", true);
    named_variable("i=85", "Gone0", false);
    named_commit();
    for (int bits = 30, gone = 0; bits <= 33; bits++) {
        assert_good(store_skip_to(fixture.space, (UINT64_C(1) << bits) - 3));
        for (int i = 0; i < 5; i++, gone++) {
            named_delete(test_format("Gone%d", gone));
            named_variable("i=85", test_format("Gone%d", gone + 1), false);
            replace_node();
            for (int j = 0; j <= gone; j++)
                cr_assert_not(named_handle(test_format("Gone%d", j)));
        }
        assert_good(uas_check_store(fixture.space));
    }
}

Test(live_counters, the_sequence_of_a_value_keeps_telling_its_writes_apart)
{
    uas_snapshot *snapshot;
    named_variable("i=85", "Level", false);
    named_commit();
    must(uas_snapshot_begin(fixture.space, &snapshot));
    struct cell *cell = &node_at(snapshot, slot_of(named_handle("Level")))->cell;
    uas_snapshot_end(snapshot);
    cell->control = (cell->control & (CELL_SEQUENCE - 1)) - 3 * CELL_SEQUENCE;
    for (int i = 0; i < 6; i++) {
        uint64_t activity = uas_activity(fixture.space);
        must(named_write("Level", uas_double(i), NULL));
        assert_same(named_text("Level"), test_format("%d", i));
        cr_assert_neq(uas_activity(fixture.space), activity);
    }
    cr_assert_eq(cell->control / CELL_SEQUENCE, 3);
}
