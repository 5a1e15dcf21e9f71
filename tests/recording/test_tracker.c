/* Which of all the Variables were written. */
#include <uaspace/check.h>

#include "tests/recording/recorded.h"

static uas_tracker *tracker;

static size_t take(uas_tracker *from, const uas_handle **nodes)
{
    size_t count = 0;
    must(uas_tracker_take(from, nodes, &count));
    return count;
}

/* The names of the written among A to D, and a "?" for each other node. */
static const char *taken(uas_tracker *from)
{
    const uas_handle *nodes = NULL;
    size_t count = take(from, &nodes);
    char *text = test_keep(calloc(1, count + 1));
    size_t length = 0;
    for (const char *name = "ABCD"; *name; name++) {
        for (size_t i = 0; i < count; i++) {
            if (nodes[i] == named_handle(test_format("%c", *name)))
                text[length++] = *name;
        }
    }
    memset(text + length, '?', count - length);
    return text;
}

static void setup(void)
{
    recording_setup();
    must(uas_tracker_open(fixture.space, &tracker));
    const uas_handle *nodes = NULL;
    cr_assert_gt(take(tracker, &nodes), 1000); /* namespace 0 has that many */
}

static void teardown(void)
{
    uas_tracker_close(tracker);
    recording_teardown();
}

TestSuite(tracker, .init = setup, .fini = teardown);

Test(tracker, gives_each_written_variable_once)
{
    assert_same(taken(tracker), "");
    write_number("A", 1);
    write_number("C", 1);
    write_number("A", 2);
    assert_same(taken(tracker), "AC");
    assert_same(taken(tracker), "");
    write_number("C", 1);
    assert_same(taken(tracker), "C");
    assert_good(uas_check_store(fixture.space));
}

Test(tracker, counts_what_batches_set_add_and_replace)
{
    named_set("A", UAS_ATTR_VALUE, uas_double(1));
    named_delete("B");
    named_variable(OBJECTS, "B", false);
    named_variable(OBJECTS, "D", false);
    write_number("C", 1);
    named_delete("C");
    named_commit();
    assert_same(taken(tracker), "ABD");
    write_number("B", 1);
    write_number("D", 1);
    assert_same(taken(tracker), "BD");
}

Test(tracker, several_keep_their_own_places_beside_a_recorder)
{
    uas_tracker *other = NULL;
    const uas_handle *nodes = NULL;
    follow(recorder, "A");
    write_number("B", 1);
    assert_good(uas_tracker_open(fixture.space, &other));
    take(other, &nodes);
    write_number("A", 1);
    assert_same(taken(other), "A");
    write_number("A", 2);
    assert_same(taken(tracker), "AB");
    assert_same(taken(other), "A");
    assert_recorded("A=0 A=1 A=2");
    uas_tracker_close(other);
}

Test(tracker, does_not_disturb_polling_and_wears_off_when_it_is_closed)
{
    uas_snapshot *snapshot = NULL;
    const uas_handle a = named_handle("A");
    uint64_t mark = 0;
    size_t changed = 0;
    write_number("A", 1);
    assert_good(uas_snapshot_begin(fixture.space, &snapshot));
    cr_assert_eq(uas_poll_values(snapshot, &a, 1, &mark, &changed), 1);
    assert_same(taken(tracker), "A");
    cr_assert_eq(uas_poll_values(snapshot, &a, 1, &mark, &changed), 0);
    uas_snapshot_end(snapshot);

    uas_tracker_close(tracker);
    tracker = NULL;
    write_number("A", 2);
    cr_assert_not(is_heard("A"));
}

Test(small_feed, a_tracker_finds_new_variables_that_the_feed_lost, .fini = fixture_teardown)
{
    const uas_handle *nodes = NULL;
    fixture_setup_with(&UAS_INIT(uas_create_options, .feed_size = 4096));
    assert_good(uas_tracker_open(fixture.space, &tracker));
    take(tracker, &nodes);
    for (int i = 0; i < 500; i++)
        named_variable(OBJECTS, test_format("N%d", i), false);
    named_commit();
    cr_assert_eq(take(tracker, &nodes), 500);
    uas_tracker_close(tracker);
}

static int open_all_and_die(void *context)
{
    (void)context;
    uas_tracker *held = NULL;
    int opened = 0;
    while (uas_tracker_open(fixture.space, &held) == UAS_GOOD)
        opened++;
    _Exit(opened);
}

Test(tracker, the_seats_of_the_dead_are_taken_again)
{
    cr_assert_eq(test_wait(test_fork(open_all_and_die, NULL)), UAS_MAX_TRACKERS - 1);
    cr_assert_eq(test_wait(test_fork(open_all_and_die, NULL)), UAS_MAX_TRACKERS - 1);
    assert_good(uas_check_store(fixture.space));
}

enum {
    VARIABLES = 200,
    WRITES = TEST_ROUNDS(300000)
};

static uas_handle variables[VARIABLES];

static int write_at_random(void *context)
{
    test_random dice = test_random_seeded(*(const uint64_t *)context);
    for (int i = 1; i <= WRITES; i++)
        must(uas_write_handle(fixture.space, variables[test_random_below(&dice, VARIABLES)],
                              &(uas_data_value){.value = uas_double(i)}));
    write_number(*(const uint64_t *)context ? "A" : "B", 1);
    return 0;
}

static void copy_written(double *copy)
{
    const uas_handle *nodes = NULL;
    size_t count = take(tracker, &nodes);
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (size_t i = 0; i < count; i++) {
        uas_data_value value;
        must(uas_read_handle(snapshot, nodes[i], &value));
        for (size_t at = 0; at < VARIABLES; at++)
            copy[at] = variables[at] == nodes[i] ? value.value.as.float64 : copy[at];
    }
    uas_snapshot_end(snapshot);
}

Test(tracker, a_copy_that_follows_it_ends_equal_under_other_writers)
{
    for (int i = 0; i < VARIABLES; i++)
        named_variable(OBJECTS, test_format("N%d", i), false);
    named_commit();
    for (int i = 0; i < VARIABLES; i++)
        variables[i] = named_handle(test_format("N%d", i));
    uint64_t seeds[] = {0, 1};
    pid_t writers[] = {test_fork(write_at_random, seeds), test_fork(write_at_random, seeds + 1)};
    double copy[VARIABLES] = {0};
    test_await((copy_written(copy),
                named_read("A").value.as.float64 + named_read("B").value.as.float64 == 2));
    cr_assert(test_wait(writers[0]) == 0 && test_wait(writers[1]) == 0);
    copy_written(copy);
    for (int i = 0; i < VARIABLES; i++)
        cr_assert(copy[i] == named_read(test_format("N%d", i)).value.as.float64, "N%d", i);
}
