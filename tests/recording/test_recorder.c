/* Every write of chosen Variables. */
#include <poll.h>
#include <pthread.h>
#include <time.h>

#include <uaspace/check.h>
#include <uaspace/node_ids.h>

#include "engine/store/recording/recorder.h"
#include "tests/recording/recorded.h"

TestSuite(recorder, .init = recording_setup, .fini = recording_teardown);

Test(recorder, gives_the_present_value_and_then_every_write_in_order)
{
    write_number("A", 1);
    follow(recorder, "A");
    write_number("A", 2);
    follow(recorder, "B");
    write_number("B", 5);
    write_number("C", 9);
    write_number("A", 2);
    assert_recorded("A=1 B=0 A=2 B=5 A=2");
    assert_recorded("");
}

Test(recorder, a_write_keeps_its_status_and_times)
{
    follow(recorder, "A");
    recorded_by(recorder);
    const uas_data_value value = {
        .value = uas_double(3), .source_time = 11, .server_time = 22, .status = UAS_UNCERTAIN};
    assert_good(uas_write_handle(fixture.space, named_handle("A"), &value));
    const uas_recorded_write *got = NULL;
    size_t count = 0;
    assert_good(uas_recorder_next(recorder, 0, &got, &count));
    cr_assert(count == 1 && got->node == named_handle("A") && !got->overrun);
    cr_assert(got->value.source_time == 11 && got->value.server_time == 22);
    cr_assert(got->value.status == UAS_UNCERTAIN &&
              uas_variant_equal(&got->value.value, &value.value));
}

Test(recorder, other_variables_put_nothing_on_the_tape)
{
    uas_recorder *other = NULL;
    assert_good(uas_recorder_open(fixture.space, &other));
    follow(recorder, "A");
    follow(other, "A");
    follow(other, "B");
    uas_recorder_close(other);
    uint64_t head = tape_head();
    write_number("B", 1);
    write_number("C", 1);
    cr_assert(tape_head() == head && !is_heard("B"));

    write_number("A", 1);
    assert_recorded("A=0 A=1");
    uas_recorder_remove(recorder, named_handle("A"));
    cr_assert_not(is_heard("A"));
    assert_good(uas_check_store(fixture.space));
}

Test(recorder, a_removed_variable_gives_nothing_more)
{
    follow(recorder, "A");
    follow(recorder, "B");
    write_number("A", 1);
    uas_recorder_remove(recorder, named_handle("A"));
    assert_good(uas_recorder_add(recorder, named_handle("B"), "Other"));
    write_number("B", 1);
    assert_recorded("Other=0 Other=1");
    follow(recorder, "A");
    assert_recorded("A=1");
}

static void add_text_variable(void)
{
    must(uas_batch_add_node(
        named_batch(),
        &UAS_INIT(uas_new_node, .node_class = UAS_CLASS_VARIABLE, .id = named("T"),
                  .browse_name = uas_name(1, "T"), .parent = named(OBJECTS),
                  .value = uas_text("first"),
                  .type_definition = uas_numeric_id(0, UAS_ID_BaseDataVariableType))));
    named_commit();
    follow(recorder, "T");
}

Test(recorder, texts_and_parts_of_them_are_recorded_whole)
{
    add_text_variable();
    assert_good(named_write("T", uas_text("second"), NULL));
    assert_good(uas_write_with(fixture.space, named_handle("T"),
                               &(uas_data_value){.value = uas_text("S")},
                               &UAS_INIT(uas_write_options, .index_range = uas_str("0"))));
    assert_good(named_write("T", uas_text(NULL), NULL));
    write_number("T", 4);
    assert_recorded("T=first T=second T=Second T= T=4");
}

Test(recorder, a_value_too_large_for_the_tape_is_read_from_its_variable)
{
    add_text_variable();
    const uas_variant large =
        uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){test_keep(calloc(1, 300000)), 300000});
    assert_good(named_write("T", large, NULL));
    assert_recorded("T=first T=300000 bytes");
    assert_good(named_write("T", large, NULL));
    write_number("T", 1);
    assert_recorded("T=1!");
}

static const char *recorded_twice(size_t size)
{
    const uas_variant value =
        uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){test_keep(calloc(1, size)), size});
    assert_good(named_write("T", value, NULL));
    assert_good(named_write("T", value, NULL));
    return recorded_by(recorder);
}

/* The ring has 4 MiB, and a value has a header of 16 bytes. */
Test(recorder, values_up_to_a_sixteenth_of_the_tape_are_queued)
{
    add_text_variable();
    assert_recorded("T=first");
    assert_same(recorded_twice((256 << 10) - 16), "T=262128 bytes T=262128 bytes");
    assert_same(recorded_twice((256 << 10) - 15), "T=262129 bytes!");
}

Test(recorder, values_that_batches_set_count_but_other_changes_do_not)
{
    follow(recorder, "A");
    named_set("A", UAS_ATTR_VALUE, uas_double(1));
    named_commit();
    named_set("A", UAS_ATTR_RETAINED, uas_boolean(true));
    named_commit();
    write_number("A", 2);
    named_set("A", UAS_ATTR_VALUE, uas_double(7));
    named_delete("Nowhere");
    cr_assert(uas_is_bad(named_try(NULL)));
    write_number("A", 3);
    assert_recorded("A=0 A=1 A=2 A=3");
}

Test(recorder, a_deleted_variable_gives_its_last_writes_and_then_its_end)
{
    follow(recorder, "A");
    write_number("A", 1);
    named_delete("A");
    named_variable(OBJECTS, "A", false);
    named_commit();
    write_number("A", 2);
    assert_recorded("A=0 A=1 A=BadNodeIdUnknown");
    cr_assert_not(is_heard("A"));
}

Test(recorder, one_that_is_a_whole_ring_behind_misses_nothing)
{
    follow(recorder, "A");
    recorded_by(recorder);
    cr_assert_eq(tape_capacity(), 65536);
    const uas_handle a = named_handle("A");
    for (unsigned i = 0; i < tape_capacity(); i++)
        must(uas_write_handle(fixture.space, a, &(uas_data_value){.value = uas_double(i)}));
    unsigned seen = 0;
    const uas_recorded_write *writes = NULL;
    for (size_t count = 0; uas_recorder_next(recorder, 0, &writes, &count) == UAS_GOOD;) {
        for (size_t i = 0; i < count; i++)
            seen += writes[i].value.value.as.float64 == seen && !writes[i].overrun;
    }
    cr_assert_eq(seen, tape_capacity());
}

Test(recorder, one_that_falls_behind_is_told_and_ends_on_the_present_values)
{
    follow(recorder, "A");
    follow(recorder, "B");
    follow(recorder, "C");
    recorded_by(recorder);
    write_number("B", 1);
    const uas_handle a = named_handle("A");
    for (unsigned i = 0; i <= tape_capacity(); i++)
        must(uas_write_handle(fixture.space, a, &(uas_data_value){.value = uas_double(5)}));
    assert_recorded("B=1 A=5!");
    write_number("A", 6);
    assert_recorded("A=6");
}

static void set_access(const char *name, uint8_t level)
{
    named_set(name, UAS_ATTR_ACCESS_LEVEL, uas_byte(level));
    named_commit();
}

static const char *awaited(void)
{
    const char *text;
    test_await(*(text = recorded_by(recorder)));
    return text;
}

Test(recorder, a_caller_gets_only_what_it_may_read)
{
    uas_caller *caller = named_caller("guest", 0);
    set_access("B", 0);
    follow(recorder, "A");
    follow(recorder, "B");
    uas_recorder_set_caller(recorder, caller);
    assert_recorded("B=BadNotReadable A=0");
    write_number("B", 1);
    assert_recorded("");

    set_access("A", 0);
    assert_same(awaited(), "A=BadNotReadable");
    write_number("A", 1);
    write_number("A", 2);
    set_access("A", UAS_ACCESS_READ);
    assert_same(awaited(), "A=2");
    uas_recorder_set_caller(recorder, NULL);
    assert_recorded("B=1");
    uas_caller_free(caller);
}

Test(recorder, a_caller_gets_no_value_that_is_newer_than_its_permissions)
{
    uas_caller *caller = named_caller("guest", 0);
    uas_recorder_set_caller(recorder, caller);
    uas_snapshot *snapshot = NULL; /* as uas_recorder_add() begins it, just before the commit */
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uas_snapshot_set_caller(snapshot, caller);
    named_set("A", UAS_ATTR_VALUE, uas_double(42));
    set_access("A", 0);
    assert_good(recorder_follow(recorder, snapshot, named_handle("A"), (void *)(uintptr_t) "A"));
    uas_snapshot_end(snapshot);
    assert_recorded("A=BadNotReadable");
    uas_recorder_set_caller(recorder, NULL);
    uas_caller_free(caller);
}

Test(recorder, a_caller_is_told_of_writes_that_a_deletion_has_kept_from_it)
{
    uas_caller *caller = named_caller("guest", 0);
    uas_recorder_set_caller(recorder, caller);
    follow(recorder, "A");
    assert_recorded("A=0");
    write_number("A", 1);
    named_delete("A");
    named_commit();
    assert_same(awaited(), "A=BadNodeIdUnknown!");
    uas_recorder_set_caller(recorder, NULL);
    uas_caller_free(caller);
}

Test(recorder, refuses_what_it_cannot_record)
{
    assert_status(uas_recorder_add(recorder, 0, NULL), UAS_BAD_NODE_ID_UNKNOWN);
    assert_status(uas_recorder_add(recorder, named_handle(OBJECTS), NULL),
                  UAS_BAD_ATTRIBUTE_ID_INVALID);
    uas_recorder *others[UAS_MAX_RECORDERS];
    for (int i = 1; i < UAS_MAX_RECORDERS; i++)
        assert_good(uas_recorder_open(fixture.space, &others[i]));
    assert_status(uas_recorder_open(fixture.space, others), UAS_BAD_TOO_MANY_SUBSCRIPTIONS);
    for (int i = 0; i < UAS_MAX_RECORDERS; i++)
        uas_recorder_close(others[i]);

    uas_space *reader = NULL;
    assert_good(
        uas_attach(fixture.name, &UAS_INIT(uas_attach_options, .read_only = true), &reader));
    assert_status(uas_recorder_open(reader, others), UAS_BAD_NOT_WRITABLE);
    uas_detach(reader);
}

static int use_and_close(void *context)
{
    (void)context;
    uas_status status = uas_recorder_add(recorder, named_handle("B"), NULL);
    uas_recorder_close(recorder);
    return status != UAS_BAD_INVALID_STATE;
}

Test(recorder, a_forked_child_leaves_its_parents_alone)
{
    follow(recorder, "A");
    cr_assert_eq(test_wait(test_fork(use_and_close, NULL)), 0);
    write_number("A", 1);
    assert_recorded("A=0 A=1");
}

Test(recorder, ends_with_its_space)
{
    follow(recorder, "A");
    write_number("A", 1);
    assert_good(uas_destroy(fixture.name));
    assert_recorded("A=0 A=1, then BadShutdown");
}

/* Other processes and threads */

enum {
    PULSES = 50,
    WRITERS = 3,
    WRITES = TEST_ROUNDS(15000), /* of each; all of them fit the tape */
    COMMITS = TEST_ROUNDS(300)
};

static int pulse(void *context)
{
    (void)context;
    for (int i = 0; i < 2 * PULSES; i++) {
        nanosleep(&(struct timespec){.tv_nsec = i % 10 ? 1000000 : 20000000}, NULL);
        write_number("A", i % 2 ? 0 : 1);
    }
    return 0;
}

Test(recorder, its_descriptor_brings_every_pulse_of_a_millisecond)
{
    struct pollfd wanted = {.events = POLLIN};
    follow(recorder, "A");
    assert_good(uas_recorder_descriptor(recorder, &wanted.fd));
    pid_t writer = test_fork(pulse, NULL);
    for (int seen = 0; seen <= 2 * PULSES;) {
        cr_assert_eq(poll(&wanted, 1, TEST_PATIENCE_SECONDS * 1000), 1);
        const uas_recorded_write *writes = NULL;
        size_t count = 0;
        (void)uas_recorder_next(recorder, 0, &writes, &count);
        for (size_t i = 0; i < count; i++, seen++)
            cr_assert(writes[i].value.value.as.float64 == seen % 2 && !writes[i].overrun);
    }
    cr_assert_eq(test_wait(writer), 0);
    test_await(*recorded_by(recorder) == '\0' && poll(&wanted, 1, 10) == 0);
}

/* Each value is its writer's number and a count. */
static int write_many(void *context)
{
    const uas_handle a = named_handle("A");
    const int writer = *(const int *)context;
    for (int i = 1; i <= WRITES; i++)
        must(uas_write_handle(fixture.space, a,
                              &(uas_data_value){.value = uas_double(i * WRITERS + writer)}));
    return 0;
}

static void *commit_many(void *context)
{
    const uas_node_id a = named("A");
    uas_batch *batch = NULL;
    must(uas_batch_new(fixture.space, &batch));
    for (int i = 1; i <= COMMITS; i++) {
        uas_data_value value = {.value = uas_double(i * WRITERS + *(const int *)context)};
        must(uas_batch_set_value(batch, &a, &value));
        must(uas_batch_commit(batch, NULL));
    }
    uas_batch_free(batch);
    return NULL;
}

static int writers[WRITERS] = {0, 1, 2};

static void assert_gets_all_of_each(int count_of_each)
{
    int counts[WRITERS] = {0}, last = 0;
    for (int left = WRITERS * count_of_each; left > 0;) {
        const uas_recorded_write *writes = NULL;
        size_t count = 0;
        assert_good(uas_recorder_next(recorder, TEST_PATIENCE_SECONDS * 1000, &writes, &count));
        for (size_t i = 0; i < count; i++, left--) {
            last = (int)writes[i].value.value.as.float64;
            if (last / WRITERS != ++counts[last % WRITERS] || writes[i].overrun)
                cr_assert_fail("got %d, with %d to come", last, left);
        }
    }
    cr_assert(named_read("A").value.as.float64 == last);
}

Test(recorder, writers_of_one_variable_are_put_in_the_order_in_which_they_wrote)
{
    follow(recorder, "A");
    recorded_by(recorder);
    pid_t children[WRITERS];
    for (int i = 0; i < WRITERS; i++)
        children[i] = test_fork(write_many, &writers[i]);
    assert_gets_all_of_each(WRITES);
    for (int i = 0; i < WRITERS; i++)
        cr_assert_eq(test_wait(children[i]), 0);
}

Test(recorder, commits_that_are_published_together_each_give_their_value)
{
    follow(recorder, "A");
    recorded_by(recorder);
    pthread_t threads[WRITERS];
    for (int i = 0; i < WRITERS; i++)
        cr_assert_eq(pthread_create(&threads[i], NULL, commit_many, &writers[i]), 0);
    assert_gets_all_of_each(COMMITS);
    for (int i = 0; i < WRITERS; i++)
        pthread_join(threads[i], NULL);
}
