/* The directory of the index of NodeIds, at each size up to the first that lies in the heap. */
#include "engine/store/apply/graves.h"
#include "engine/store/index.h"
#include "shm/txn.h"
#include "tests/store/build.h"

enum {
    FIRST_IN_THE_HEAP = 12,
    NODES = 20000 /* some for each page */
};

static void begin_large(void)
{
    begin_with(&UAS_INIT(uas_create_options, .max_size = 512 << 20));
}

TestSuite(directory, .init = begin_large, .fini = end);

/* Doubles it, as a large batch would, and keeps or undoes that. */
static void widen(bool is_kept)
{
    shm *segment = &fixture.space->segment;
    shm_ref ref;
    must(store_lock(fixture.space));
    must(root_copy(segment, shm_root(segment), &ref));
    struct index *index = &((struct root *)shm_at(segment, ref))->nodes;
    const uint32_t bits = index->bits + 1;
    must(index_reserve(segment, index, ((uint64_t)PAGE_ENTRIES / 2 << bits) - index->live));
    cr_assert_eq(index->bits, bits);
    cr_assert_eq(index_is_near(segment, index), bits < FIRST_IN_THE_HEAP);
    if (is_kept)
        shm_txn_publish(segment, ref, 0);
    else
        shm_txn_abort(segment);
    store_unlock(fixture.space);
}

static void assert_has_all(const uas_snapshot *snapshot)
{
    uint32_t found = 0;
    for (uint32_t number = 1; number <= NODES; number++)
        found += handle_in(snapshot, NUMBERED(number)) != 0;
    cr_assert_eq(found, NODES);
}

Test(directory, old_snapshots_go_on_in_theirs_while_it_widens)
{
    for (uint32_t number = 1; number <= NODES; number++) {
        const uas_new_node node = object_node(NUMBERED(number), "Pump", OBJECTS);
        must(uas_batch_add_node(batch, &node));
    }
    commit_batch();
    while (latest()->root->nodes.bits < FIRST_IN_THE_HEAP) {
        uas_snapshot *old;
        must(uas_snapshot_begin(fixture.space, &old));
        widen(false);
        assert_has_all(latest());
        widen(true);
        assert_has_all(old);
        assert_has_all(latest());
        uas_snapshot_end(old);
    }
}
