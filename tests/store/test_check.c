/* uas_check_store() is what other tests rely on, so it must be seen to find damage. */
#include "engine/store/cell.h"
#include "engine/store/links.h"
#include "shm/txn.h"
#include "tests/store/build.h"

TestSuite(check, .init = begin, .fini = end);

static void assert_found(void *word, uint32_t flipped, const char *message)
{
    uint32_t *bits = word;
    *bits ^= flipped;
    assert_status(uas_check_store(fixture.space), UAS_BAD_INTERNAL_ERROR);
    assert_error_mentions(message);
    *bits ^= flipped;
    assert_good(uas_check_store(fixture.space));
}

Test(check, finds_one_wrong_word_wherever_it_is)
{
    add_object("Pump", OBJECTS);
    add_variable("Text", ID("Pump"), uas_text("some text"));
    commit_batch();
    const uas_snapshot *snapshot = latest();
    struct root *root = shm_at(&fixture.space->segment, shm_root(&fixture.space->segment));
    struct node *pump = node_at(snapshot, slot_of(handle_in(snapshot, ID("Pump"))));
    struct node *text = node_at(snapshot, slot_of(handle_in(snapshot, ID("Text"))));
    struct atom *name = block_of(snapshot, text->first.name);

    assert_found(&root->references, 1, "References, but counts");
    assert_found(&root->nodes.live, 1, "wrong count");
    assert_found(&root->nodes_by_class[0], 1, "by NodeClass");
    assert_found(&name->holders, 2, "count of holders");
    assert_found(text->key.bytes, 1, "is not in the index");
    assert_found(&text->first.links, 1U << 20, "its other end lacks");
    assert_found(&text->first.name, 1U << 30, "is not a block in use");
    assert_found(&text->cell.control, (uint32_t)CELL_IN_BLOCK, "has leaked");
    assert_found(&text->born, 1U << 20, "never made");
    assert_found(block_of(snapshot, (shm_ref)pump->first.links), 1U << 6, "overruns its block");
}
