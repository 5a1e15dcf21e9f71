/* Old snapshots: what they see, how fast, and what they cost the writers. */
#include <time.h>

#include "engine/store/commit.h"
#include "engine/store/space.h"
#include "shm/heap.h"
#include "tests/store/build.h"
#include "tests/support/crowd.h"

static void begin_crowd(void)
{
    begin();
    crowd_begin();
    cr_assert(crowd_add(1, 5000, 0));
}

TestSuite(age, .init = begin_crowd, .fini = end);

static uas_snapshot *hold(void)
{
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    return snapshot;
}

static void commit_each(uint32_t first, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++)
        must(crowd_add(first + i, 1, 0) ? UAS_GOOD : UAS_BAD_OUT_OF_MEMORY);
}

static void read_a_node(const uas_snapshot *snapshot)
{
    uas_handle node = handle_in(snapshot, NUMBERED(1));
    for (int i = 0; i < 200; i++)
        must(uas_read_node(snapshot, node, &(uas_node_info){0}));
}

static uas_status discard(void *context, const op *op)
{
    (void)context, (void)op;
    return UAS_GOOD;
}

static void dump_all(const uas_snapshot *snapshot)
{
    must(store_dump(snapshot, discard, NULL));
}

/* The least of several tries, in the thread's own time. */
static double cost_of(void (*read)(const uas_snapshot *snapshot), const uas_snapshot *snapshot)
{
    double least = 1e9;
    for (int try = 0; try < 5; try++) {
        struct timespec from, to;
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &from);
        read(snapshot);
        clock_gettime(CLOCK_THREAD_CPUTIME_ID, &to);
        double cost = (double)(to.tv_sec - from.tv_sec) + (double)(to.tv_nsec - from.tv_nsec) / 1e9;
        least = cost < least ? cost : least;
    }
    return least;
}

static uint64_t bytes_retired(void)
{
    return shm_heap_usage(&fixture.space->segment).retired;
}

/* Walking the chains in full takes thousands of times as long. */
Test(age, read_stays_fast)
{
    uas_snapshot *old = hold();
    double at_first = cost_of(read_a_node, old);
    commit_each(5001, TEST_ROUNDS(30000));
    cr_assert_lt(cost_of(read_a_node, old), 50 * at_first);
    cr_assert_eq(crowd_count(old), 5000);
    uas_snapshot_end(old);
}

/* What a checkpoint does with its snapshot. It looks at the type of each node that has a child. */
Test(age, dump_stays_fast)
{
    for (uint32_t number = 1; number <= 5000; number++) {
        uas_new_node node =
            variable_node(NUMBERED(1000000 + number), "Part", NUMBERED(number), uas_double(1));
        must(uas_batch_add_node(batch, &node));
    }
    commit_batch();
    uas_snapshot *old = hold();
    double at_first = cost_of(dump_all, old);
    commit_each(5001, 4000);
    cr_assert_lt(cost_of(dump_all, old), 6 * at_first);
    uas_snapshot_end(old);
}

/* Snapshots come and go at random, so that each skip is taken and each kept block is looked at. */
Test(age, snapshots_of_every_age_see_their_own_commit)
{
    enum {
        HELD = 8
    };
    test_random random = test_random_seeded(5);
    uas_space *spaces[HELD];
    uas_snapshot *held[HELD] = {0};
    uint32_t counts[HELD], first = 1, end = 5001;
    for (int i = 0; i < HELD; i++) /* a pin for every two */
        must(i % 2 ? (spaces[i] = spaces[i - 1], UAS_GOOD)
                   : uas_attach(fixture.name, NULL, &spaces[i]));
    for (int round = 0; round < TEST_ROUNDS(150); round++) {
        uint32_t which = test_random_below(&random, 1 + test_random_below(&random, HELD));
        if (held[which])
            cr_assert_eq(crowd_count(held[which]), counts[which]);
        uas_snapshot_end(held[which]);
        must(uas_snapshot_begin(spaces[which], &held[which]));
        counts[which] = end - first;
        for (uint32_t left = test_random_below(&random, 400); left > 0; left--) {
            if (test_random_below(&random, 2))
                commit_each(end++, 1);
            else if (first++ < end)
                must(crowd_delete(first - 1, first, 0));
        }
    }
    for (int i = 0; i < HELD; i++) {
        if (held[i])
            cr_assert_eq(crowd_count(held[i]), counts[i]);
    }
    for (int i = 0; i < HELD; i += 2)
        uas_detach(spaces[i]);
}

Test(age, held_snapshot_costs_a_small_commit_little)
{
    const uint32_t commits = TEST_ROUNDS(20000);
    uas_snapshot *old = hold();
    commit_each(5001, 1000);
    uint64_t before = bytes_retired();
    commit_each(6001, commits);
    cr_assert_lt((bytes_retired() - before) / commits, 600);
    cr_assert_eq(crowd_count(old), 5000);
    uas_snapshot_end(old);
}

Test(age, what_a_snapshot_kept_is_freed_bit_by_bit)
{
    uas_snapshot *old = hold();
    for (int i = 0; i < 40000; i++)
        cr_assert(crowd_write(1, 200));
    uas_snapshot_end(old);
    uint32_t number = 5001;
    for (uint64_t before = bytes_retired(); before > 1 << 20; before = bytes_retired()) {
        commit_each(number++, 1);
        cr_assert_lt(before, bytes_retired() + (1 << 20));
        cr_assert_lt(number, 5001 + 1000);
    }
    cr_assert_gt(number, 5001 + 8);
}

Test(age, what_a_snapshot_kept_is_used_before_the_space_grows)
{
    uas_snapshot *old = hold();
    for (int i = 0; i < 20000; i++)
        cr_assert(crowd_write(1, 1000));
    cr_assert_gt(crowd_room_now().retired, 1.5);
    uas_snapshot_end(old);
    cr_assert_eq(crowd_room_now().retired, 0);
    uint64_t size = segment_size();
    for (uint32_t number = 2; number < 1500; number++)
        cr_assert(crowd_write(number, 10000));
    cr_assert_leq(segment_size(), size + (2 << 20));
}
