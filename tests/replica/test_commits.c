/* Commits, from the primary through the log to a replica. */
#include <unistd.h>

#include "engine/replica/record.h"
#include "engine/store/space.h"
#include "shm/heap.h"
#include "shm/lock.h"
#include "tests/replica/pair.h"

TestSuite(commits, .init = pair_setup, .fini = group_teardown);

Test(commits, reach_a_replica_with_their_numbers_namespaces_and_versions)
{
    uint16_t index;
    must(uas_batch_add_namespace(named_batch(), uas_str("urn:more"), &index));
    named_variable("Pump", "Pump.Flow", false);
    const uint64_t commit = named_commit();
    named_delete(SPEED);
    named_commit();
    cr_assert(is_on(&replica, SPEED));
    assert_good(group_apply_log(&replica));
    cr_assert_eq(state_of(&replica).place.commit, commit + 1);
    cr_assert_eq(state_of(&replica).place.chain, state_of(&primary).place.chain);
    assert_same(text_on(&replica, "Pump.NodeVersion"), named_text("Pump.NodeVersion"));
    assert_hosts_equal();
}

Test(commits, a_companion_model_and_its_deletion_arrive_whole)
{
    assert_exit(run_uaspace("load", fixture.name, "DI"), 0);
    for (int i = 0; i < 200; i++) /* more than share a turn */
        assert_good(try_folder(test_format("F%d", i)));
    named_delete("Pump");
    named_commit();
    assert_good(group_apply_log(&replica));
    assert_hosts_equal();
}

Test(commits, one_of_many_pieces_stays_atomic)
{
    enum {
        SIZE = 3 << 20
    };
    char *bytes = test_keep(malloc(SIZE));
    for (size_t i = 0; i < SIZE; i++)
        bytes[i] = (char)(i * 7 + (i >> 12));
    const uas_node_id id = named(NAME);
    must(uas_batch_set_value(
        named_batch(), &id,
        &(uas_data_value){.value = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){bytes, SIZE})}));
    assert_good(try_folder("Large"));
    assert_good(group_apply_log(&replica));
    cr_assert_eq(read_on(&replica, NAME).value.size, SIZE);
    assert_hosts_equal();
}

Test(commits, a_replica_refuses_every_change_and_names_the_primary)
{
    const uas_node_id id = named(SPEED);
    const uas_data_value value = {.value = uas_double(9)};
    ON_HOST(&replica)
    {
        assert_status(try_folder("No"), UAS_BAD_NOT_WRITABLE);
        assert_error_mentions("on the primary, first");
        assert_status(uas_write(fixture.space, &id, &value), UAS_BAD_NOT_WRITABLE);
        assert_error_mentions("on the primary, first");
        assert_status(uas_write_handle(fixture.space, named_handle(SPEED), &value),
                      UAS_BAD_NOT_WRITABLE);
        assert_status(uas_raise_event(fixture.space, NULL, NULL), UAS_BAD_NOT_WRITABLE);
        assert_good(uas_raise_event(
            fixture.space,
            &UAS_INIT(uas_new_event, .type = uas_numeric_id(0, UAS_ID_AuditEventType)), NULL));
    }
    named_variable("Pump", "Pump.Flow", false);
    named_set(SPEED, UAS_ATTR_HISTORIZING, uas_boolean(true));
    named_commit();
    group_carry();
    ON_HOST(&replica)
    {
        assert_status(named_write("Pump.Flow", uas_double(9), NULL), UAS_BAD_NOT_WRITABLE);
        assert_status(named_write(SPEED, uas_double(9), NULL), UAS_BAD_NOT_WRITABLE);
    }
    assert_hosts_equal();
}

Test(commits, fail_with_the_cause_while_out_of_touch_and_writes_go_on)
{
    host_report(&primary, 0);
    assert_status(try_folder("No"), UAS_BAD_NO_COMMUNICATION);
    assert_error_mentions("the cable is cut");
    assert_good(named_write(SPEED, uas_double(2), NULL));
    cr_assert_eq(named_read(SPEED).status, UAS_GOOD);
    group_stop_serving();
    host_close(&primary);
    assert_status(try_folder("No"), UAS_BAD_NO_COMMUNICATION);
    assert_error_mentions("is not running");
    cr_assert(!is_on(&primary, "No"));
}

Test(commits, one_that_nobody_takes_is_withdrawn)
{
    group_stop_serving();
    host_report(&primary, 300);
    assert_status(try_folder("No"), UAS_BAD_NO_COMMUNICATION);
    const uas_records *commits;
    assert_status(uas_replicator_take(primary.replicator, 0, &commits), UAS_BAD_TIMEOUT);
}

static const uas_records *take(void)
{
    const uas_records *commits;
    must(uas_replicator_take(primary.replicator, TEST_PATIENCE_SECONDS * 1000, &commits));
    return commits;
}

Test(commits, are_seen_only_once_the_log_has_them)
{
    group_stop_serving();
    const uas_log_place before = state_of(&primary).place;
    pid_t child = fork_folder("Yes");
    const uas_records *commits = take();
    cr_assert(commits->before.commit == before.commit && commits->before.chain == before.chain);
    cr_assert(!is_on(&primary, "Yes"));
    uas_replicator_answer(primary.replicator, UAS_GOOD, NULL);
    cr_assert_eq(test_wait(child), CHILD_GOOD);
    cr_assert_eq(state_of(&primary).place.chain, commits->after.chain);

    child = fork_folder("No");
    take();
    uas_replicator_answer(primary.replicator, UAS_BAD_NOT_WRITABLE, "another host has taken over");
    cr_assert_eq(test_wait(child), CHILD_REFUSED);
    cr_assert(is_on(&primary, "Yes") && !is_on(&primary, "No"));
}

Test(commits, one_whose_process_dies_in_doubt_appears_if_the_log_took_it)
{
    group_stop_serving();
    pid_t child = fork_folder("Orphan");
    group_append(take());
    kill(child, SIGKILL);
    test_wait(child);
    child = fork_folder("Next"); /* it must not take the orphan's number */
    uas_replicator_answer(primary.replicator, UAS_GOOD, NULL);
    group_serve();
    cr_assert_eq(test_wait(child), CHILD_GOOD);
    cr_assert(is_on(&primary, "Orphan") && is_on(&primary, "Next"));
    group_carry();
    assert_hosts_equal();
}

/* The region begins with the word of engine/replica/handover.c, whose phase 1 this is. */
static bool is_offered(void)
{
    shm_region region;
    return shm_region_find(&primary.space->segment, REGION_HANDOVER, &region) &&
           *(_Atomic uint32_t *)region.bytes % 8 == 1;
}

static uas_status accept_the_orphan(commit *commit, const op *op)
{
    static bool is_done;
    (void)commit, (void)op;
    if (!is_done) {
        group_append(take());
        uas_replicator_answer(primary.replicator, UAS_GOOD, NULL);
        group_serve();
    }
    is_done = true;
    return UAS_GOOD;
}

Test(commits, an_orphan_that_is_taken_while_the_next_is_prepared_comes_first)
{
    group_stop_serving();
    pid_t child = fork_folder("Orphan");
    test_await(is_offered());
    kill(child, SIGKILL);
    test_wait(child);
    op *deferred;
    batch_begin_item(named_batch());
    must(batch_push(named_batch(), OP_DEFERRED, NULL, &deferred));
    deferred->as.custom.run = accept_the_orphan;
    assert_good(try_folder("Next"));
    cr_assert(is_on(&primary, "Orphan"));
    group_carry();
    assert_hosts_equal();
}

Test(commits, a_caller_is_not_told_of_failure_when_the_replicator_ends_in_between)
{
    group_stop_serving();
    pid_t child = fork_folder("Maybe");
    group_append(take());
    host_close(&primary);
    cr_assert_eq(test_wait(child), CHILD_IN_DOUBT);
    cr_assert(!is_on(&primary, "Maybe"));
    must(uas_replicator_open(primary.space, "plant", &primary.replicator));
    assert_status(try_folder("No"), UAS_BAD_NO_COMMUNICATION);
    assert_good(group_apply_log(&primary));
    cr_assert(is_on(&primary, "Maybe"));
    assert_good(named_write(SPEED, uas_double(3), NULL));
    group_carry();
    assert_hosts_equal();
}

static int import_one_tag(void *space)
{
    const uas_status status =
        uas_import_tags(space, uas_str("Name,DataType\nLevel,Double\n"), NULL, NULL);
    return status == UAS_UNCERTAIN ? CHILD_IN_DOUBT : CHILD_REFUSED;
}

Test(commits, an_import_in_doubt_is_not_tried_again_though_the_space_has_moved)
{
    group_stop_serving();
    const pid_t first = fork_folder("First");
    take();
    const pid_t importer = test_fork(import_one_tag, primary.space);
    test_await(shm_lock_is_wanted(&primary.space->segment.control->header.txn_lock));
    uas_replicator_answer(primary.replicator, UAS_GOOD, NULL);
    take();
    uas_replicator_answer(primary.replicator, UAS_UNCERTAIN, "the log is silent");
    cr_assert_neq(test_wait(first), CHILD_REFUSED);
    cr_assert_eq(test_wait(importer), CHILD_IN_DOUBT);
}

static int commit_for_ever(void *prefix)
{
    for (int i = 0;; i++) {
        if (try_folder(test_format("%s.%d", (char *)prefix, i)) != UAS_GOOD)
            return 1;
    }
}

Test(commits, killed_committers_never_part_the_space_from_the_log)
{
    test_random dice = test_random_seeded(8);
    for (int round = 0; round < TEST_ROUNDS(100); round++) {
        const uint64_t start = state_of(&primary).place.commit;
        const pid_t children[] = {test_fork(commit_for_ever, test_format("A%d", round)),
                                  test_fork(commit_for_ever, test_format("B%d", round))};
        test_await(state_of(&primary).place.commit > start);
        for (size_t i = 0; i < 2; i++) {
            usleep(test_random_below(&dice, 500));
            kill(children[i], SIGKILL);
            cr_assert_eq(test_wait(children[i]), 128 + SIGKILL);
        }
    }
    assert_good(try_folder("Last"));
    group_carry();
    assert_hosts_equal();
}

/* A copy of the record of the next commit, which the log takes or refuses. */
static uas_encoder record_of(const char *folder, uas_status answer)
{
    uas_encoder copy = {0};
    pid_t child = fork_folder(folder);
    const uas_records *commits = take();
    uas_encode_bytes(&copy, commits->bytes, commits->size);
    uas_replicator_answer(primary.replicator, answer, "no");
    test_wait(child);
    test_keep(copy.data);
    return copy;
}

static uas_status apply(uas_encoder record)
{
    return uas_replicator_apply(replica.replicator, record.data, record.size);
}

Test(commits, a_gap_or_a_fork_is_never_followed)
{
    group_stop_serving();
    const uas_encoder other = record_of("Other", UAS_BAD_NOT_WRITABLE);
    const uas_encoder first = record_of("First", UAS_GOOD), second = record_of("Second", UAS_GOOD);
    assert_status(apply(second), UAS_BAD_SEQUENCE_NUMBER_INVALID);
    assert_error_mentions("does not follow");
    assert_good(apply(other));
    assert_good(apply(other));
    assert_status(apply(first), UAS_BAD_SEQUENCE_NUMBER_INVALID);
    assert_status(apply(second), UAS_BAD_SEQUENCE_NUMBER_INVALID);
    assert_error_mentions("different histories");
    cr_assert(!is_on(&replica, "First") && !is_on(&replica, "Second"));
}

Test(commits, a_damaged_record_changes_nothing)
{
    group_stop_serving();
    uas_encoder record = record_of("Folder", UAS_GOOD);
    if (!record.data)
        test_abort("there is no record");
    for (size_t i = 0; i < record.size; i++) {
        record.data[i] ^= 4;
        assert_status(apply(record), UAS_BAD_DECODING_ERROR);
        record.data[i] ^= 4;
        if (i)
            assert_status(uas_replicator_apply(replica.replicator, record.data, i),
                          UAS_BAD_DECODING_ERROR);
    }
    record.data[0] = RECORD_VERSION + 1;
    assert_status(apply(record), UAS_BAD_DECODING_ERROR);
    assert_error_mentions("upgrade");
    record.data[0] = RECORD_VERSION;
    assert_good(apply(record));
    assert_hosts_equal();
}
