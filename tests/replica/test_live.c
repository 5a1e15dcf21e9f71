/* Live values and raised Events on a replica. */
#include <unistd.h>

#include "tests/replica/pair.h"

TestSuite(live, .init = pair_setup, .fini = group_teardown);

static uas_status apply_and_free(uas_encoder *round)
{
    uas_status status = uas_replicator_apply(replica.replicator, round->data, round->size);
    uas_encoder_free(round);
    return status;
}

Test(live, the_latest_value_arrives_with_its_status_and_times)
{
    const uas_node_id id = named(SPEED);
    for (int i = 0; i < 100; i++)
        must(uas_write(fixture.space, &id,
                       &(uas_data_value){
                           .value = uas_double(i), .status = UAS_UNCERTAIN, .source_time = 1234}));
    must(named_write(NAME, uas_text("a text that needs a block of its own"), NULL));
    uas_encoder round = {0};
    group_gather(false, &round);
    cr_assert_lt(round.size, 160);
    assert_good(apply_and_free(&round));
    cr_assert_eq(read_on(&replica, SPEED).source_time, 1234);
    assert_hosts_equal();
    group_gather(false, &round);
    cr_assert_eq(round.size, 0);
}

Test(live, a_value_waits_for_its_commit_and_gives_way_to_a_later_one)
{
    uas_encoder early = {0}, late = {0};
    const uas_node_id id = named(SPEED);
    must(named_write(SPEED, uas_double(2), NULL));
    group_gather(false, &early);
    must(uas_batch_set_value(named_batch(), &id, &(uas_data_value){.value = uas_double(3)}));
    named_commit();
    must(named_write(NAME, uas_int32(4), NULL));
    group_gather(false, &late);
    assert_status(uas_replicator_apply(replica.replicator, late.data, late.size),
                  UAS_BAD_WOULD_BLOCK);
    assert_good(group_apply_log(&replica));
    assert_good(apply_and_free(&early));
    assert_same(text_on(&replica, SPEED), "3");
    assert_good(apply_and_free(&late));
    assert_hosts_equal();
}

Test(live, a_value_that_a_commit_of_an_attribute_overtook_comes_again)
{
    uas_encoder early = {0};
    must(named_write(SPEED, uas_double(2), NULL));
    group_gather(false, &early);
    named_set(SPEED, UAS_ATTR_HISTORIZING, uas_boolean(true));
    named_commit();
    assert_good(group_apply_log(&replica));
    assert_good(apply_and_free(&early));
    group_carry();
    assert_same(text_on(&replica, SPEED), "2");
}

Test(live, a_round_of_all_heals_a_replica_and_repeats_no_write)
{
    uas_encoder round = {0};
    uas_recorder *recorder;
    const uas_recorded_write *writes;
    size_t count;
    must(uas_recorder_open(replica.space, &recorder));
    ON_HOST(&replica) must(uas_recorder_add(recorder, named_handle(SPEED), NULL));
    must(uas_recorder_next(recorder, 0, &writes, &count));
    must(named_write(NAME, uas_text("missed"), NULL));
    group_gather(false, &round);
    uas_encoder_free(&round);
    group_gather(true, &round);
    assert_good(apply_and_free(&round));
    assert_hosts_equal();
    assert_status(uas_recorder_next(recorder, 0, &writes, &count), UAS_BAD_TIMEOUT);
    uas_recorder_close(recorder);
}

Test(live, a_former_primary_gives_up_the_values_that_only_it_had)
{
    must(named_write(NAME, uas_text("never carried"), NULL));
    group_fail_over();
    group_carry();
    cr_assert_eq(read_on(&replica, NAME).server_time, 0);
    assert_hosts_equal();
}

Test(live, a_variable_in_the_slot_of_a_deleted_one_gets_its_own_values)
{
    for (int i = 0; i < 50; i++) {
        const char *name = test_format("Pump.%d", i);
        named_variable("Pump", name, false);
        if (i)
            named_delete(test_format("Pump.%d", i - 1));
        named_commit();
        for (int write = 0; write < 2; write++) {
            must(named_write(name, uas_double(2 * i + write), NULL));
            group_carry();
            assert_same(text_on(&replica, name), named_text(name));
        }
    }
}

Test(live, many_values_come_in_pieces)
{
    enum {
        COUNT = 20000
    };
    for (int i = 0; i < COUNT; i++)
        named_variable("Pump", test_format("Pump.%d", i), false);
    named_commit();
    for (int i = 0; i < COUNT; i++)
        must(named_write(test_format("Pump.%d", i), uas_double(i), NULL));
    assert_good(group_apply_log(&replica));
    int pieces = 0;
    for (const uas_records *live = NULL; !live || live->size; pieces++) {
        assert_good(uas_replicator_gather(primary.replicator, false, &live));
        cr_assert_lt(live->size, 257 << 10);
        assert_good(uas_replicator_apply(replica.replicator, live->bytes, live->size));
    }
    cr_assert_gt(pieces, 2);
    assert_hosts_equal();
}

Test(live, values_are_stale_while_a_replica_is_out_of_touch)
{
    uas_recorder *recorder;
    const uas_recorded_write *writes;
    size_t count;
    must(uas_recorder_open(replica.space, &recorder));
    ON_HOST(&replica) must(uas_recorder_add(recorder, named_handle(SPEED), NULL));
    must(uas_recorder_next(recorder, 0, &writes, &count));
    cr_assert_eq(writes[0].value.status, UAS_GOOD);

    host_report(&replica, 50); /* and then it is as if stopped */
    test_await(read_on(&replica, SPEED).status == STALE);
    assert_same(text_on(&replica, SPEED), "1");
    cr_assert_eq(read_on(&replica, "i=2255").status, UAS_GOOD);
    must(uas_recorder_next(recorder, TEST_PATIENCE_SECONDS * 1000, &writes, &count));
    cr_assert_eq(writes[0].value.status, STALE);
    uas_recorder_close(recorder);
    host_report(&replica, 1000000);
    cr_assert_eq(read_on(&replica, SPEED).status, UAS_GOOD);
}

static int be_the_replicator(void *host)
{
    host_open(host);
    return pause();
}

Test(live, values_are_stale_as_soon_as_the_replicator_dies)
{
    host_close(&replica);
    pid_t child = test_fork(be_the_replicator, &replica);
    test_await(read_on(&replica, SPEED).status == UAS_GOOD);
    assert_status(uas_replicator_open(replica.space, "plant", &replica.replicator),
                  UAS_BAD_ALREADY_EXISTS);
    kill(child, SIGKILL);
    test_wait(child);
    cr_assert_eq(read_on(&replica, SPEED).status, STALE);
    cr_assert(!state_of(&replica).has_replicator);
    assert_contains(run_uaspace("stat", replica.name).out, "has no replicator");
}

static int drive(void *unused)
{
    uas_driver *driver;
    const uas_node_id pump = named("Pump");
    must(uas_driver_claim(
        fixture.space, &UAS_INIT(uas_claim_options, .name = "plc", .nodes = &pump, .node_count = 1),
        &driver));
    must(
        uas_driver_publish(driver, named_handle(SPEED), &(uas_data_value){.value = uas_double(5)}));
    return unused ? 1 : pause();
}

static bool carried_text_is(const char *text)
{
    group_carry();
    return strcmp(text_on(&replica, SPEED), text) == 0;
}

Test(live, a_drivers_life_and_death_show_on_the_replica)
{
    pid_t child = test_fork(drive, NULL);
    test_await(carried_text_is("5"));
    cr_assert_eq(read_on(&replica, SPEED).status, UAS_GOOD);
    cr_assert_eq(read_on(&replica, NAME).status, UAS_BAD_WAITING_FOR_INITIAL_DATA);
    kill(child, SIGKILL);
    test_wait(child);
    test_await(carried_text_is("BadNotConnected"));
}

Test(live, a_raised_event_keeps_its_id_its_notifiers_and_its_permissions)
{
    const uas_role_permission only_engineers = {uas_numeric_id(0, UAS_ID_WellKnownRole_Engineer),
                                                UAS_PERMIT_ALL};
    const uas_node_id pump = named("Pump"), secret = named("Secret");
    named_object(OBJECTS, "Secret", false);
    named_set("Pump", UAS_ATTR_EVENT_NOTIFIER, uas_byte(1));
    named_link("Pump", uas_numeric_id(0, UAS_ID_HasEventSource), "Secret");
    uas_arena arena = {0};
    uas_variant permissions;
    must(uas_role_permissions_encode(&only_engineers, 1, &arena, &permissions));
    named_set("Secret", UAS_ATTR_ROLE_PERMISSIONS, permissions);
    uas_arena_free(&arena);
    named_commit();
    group_carry();
    uas_caller *guest = NULL;
    ON_HOST(&replica) guest = named_caller("guest", 0);
    uas_subscription *all, *guests;
    must(uas_subscribe(replica.space, &UAS_INIT(uas_subscribe_options, .notifier = pump), &all));
    must(uas_subscribe(replica.space, &UAS_INIT(uas_subscribe_options, .caller = guest), &guests));

    uint8_t id[UAS_EVENT_ID_SIZE];
    must(uas_raise_event(fixture.space, NULL, NULL)); /* not the Pump's */
    must(uas_raise_event(fixture.space, &UAS_INIT(uas_new_event, .source = secret), id));
    named_delete("Secret"); /* so only the Event itself says who may have it */
    named_commit();
    group_carry();
    const uas_event *event;
    assert_good(uas_subscription_next(all, 0, &event));
    cr_assert(memcmp(event->fields[0].value.as.data, id, sizeof id) == 0);
    while (uas_subscription_next(guests, 0, &event) == UAS_GOOD)
        cr_assert(!uas_node_id_equal(&event->source, &secret));
    uas_unsubscribe(all);
    uas_unsubscribe(guests);
    uas_caller_free(guest);
}

Test(live, subscribers_are_told_of_events_that_were_lost_on_the_way)
{
    uas_subscription *subscription;
    const uas_event *event;
    must(uas_subscribe(replica.space, NULL, &subscription));
    assert_good(uas_replicator_note_loss(replica.replicator));
    assert_good(uas_subscription_next(subscription, 0, &event));
    cr_assert(event->overrun);

    const uas_string text = {test_keep(calloc(1, 100000)), 100000};
    memset((char *)text.data, 'a', text.length);
    for (int i = 0; i < 100; i++) /* more than the primary's feed keeps */
        must(uas_raise_event(fixture.space, &UAS_INIT(uas_new_event, .message.text = text), NULL));
    group_carry();
    assert_good(uas_subscription_next(subscription, 0, &event));
    cr_assert(event->overrun);
    uas_unsubscribe(subscription);
}
