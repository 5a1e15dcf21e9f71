/* The short way by which a restore adds leaves: their index entries wait, their links go into trees
 * in one piece, and their names are guessed from those of the last parent's children. */
#include <uaspace/uaspace.h>

#include "engine/store/links.h"
#include "tests/persist/durable.h"

enum {
    DEVICES = 400, /* enough for several bins of index entries, each filled more than once */
    TAGS = 90
};

TestSuite(leaves, .init = small_setup, .fini = fixture_teardown);

/* Some devices are named otherwise than the last, by a little or at great length. */
static const char *tag_name(int device, int tag)
{
    const char *stem = device % 5 == 3   ? "Tab"
                       : device % 7 == 4 ? "ATagWhoseNameIsLongerThanMostAre"
                                         : "Tag";
    return test_format("D%d.%s%d", device, stem, tag);
}

static void add_tags(int device, int first, int end)
{
    for (int tag = first; tag < end; tag++)
        named_variable(test_format("D%d", device), tag_name(device, tag), false);
}

Test(leaves, a_plant_comes_back_the_same_and_every_node_is_found)
{
    for (int device = 0; device < DEVICES; device++) {
        /* The parents of one run lie in the slots before it, or among the leaves. */
        for (int ahead = device; device % 10 == 0 && ahead < device + 10; ahead++)
            named_object("i=85", test_format("D%d", ahead), false);
        add_tags(device, 0, TAGS);
    }
    named_commit();
    /* These reuse slots, so their links do not come in their order. */
    for (int tag = 10; tag < 50; tag++)
        named_delete(tag_name(1, tag));
    named_commit();
    add_folder("Later");
    add_tags(0, TAGS, 700);
    add_tags(1, 10, 50);
    named_commit();
    must(uas_checkpoint(fixture.space, NULL));
    assert_restores_the_same();
    for (int device = 0; device < DEVICES; device++) {
        for (int tag = 0; tag < TAGS; tag++)
            cr_assert(named_handle(tag_name(device, tag)));
    }
}

Test(leaves, a_parent_may_be_the_type_of_its_child)
{
    uas_batch *batch;
    must(uas_batch_new(fixture.space, &batch));
    const uas_node_id type = uas_string_id(1, "ChainType");
    must(uas_batch_add_node(batch, &UAS_INIT(uas_new_node, .id = type,
                                             .browse_name = uas_name(1, "ChainType"),
                                             .parent = uas_numeric_id(0, UAS_ID_BaseObjectType),
                                             .node_class = UAS_CLASS_OBJECT_TYPE)));
    must(uas_batch_add_node(batch,
                            &UAS_INIT(uas_new_node, .id = uas_string_id(1, "Next"),
                                      .browse_name = uas_name(1, "Next"), .parent = type,
                                      .type_definition = type, .node_class = UAS_CLASS_OBJECT)));
    must(uas_batch_commit(batch, NULL));
    uas_batch_free(batch);
    must(uas_checkpoint(fixture.space, NULL));
    assert_restores_the_same();
}

Test(leaves, a_node_that_is_there_twice_is_damage_however_far_apart)
{
    named_object("i=85", "D0", false);
    add_tags(0, 1000, 6000);
    named_commit();
    const shm *segment = &fixture.space->segment;
    /* Without ModelParents to set, the checkpoint ends with the leaves. */
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    FOR_SLOTS(slot, snapshot)
    {
        struct record *record = (struct record *)find_slot(snapshot, slot).record;
        if (record && !links_are_inline(record))
            record->parent = 0;
    }
    uas_snapshot_end(snapshot);
    node_in(segment, slot_of(named_handle("D0.Tag5999")))->key =
        node_in(segment, slot_of(named_handle("D0.Tag1000")))->key;
    must(uas_checkpoint(fixture.space, NULL));
    assert_status(try_restore(), UAS_BAD_DECODING_ERROR);
    assert_error_mentions("D0.Tag1000 is there twice");
}
