/* Any worker carries on any Subscription, after a cut, a kill or a restart. */
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/server/mishaps.h"

TestSuite(takeover, .init = serving_setup, .fini = workers_teardown);

Test(takeover, subscription_goes_on_with_its_items_numbers_and_messages)
{
    start_two();
    uint32_t id = create_subscription();
    uint32_t item = watch_value(id, "A");
    uint32_t last = 0;
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        ua_notification_message sent = await_message().notification_message;
        cr_assert_eq(sent.sequence_number, last + 1);
        last = sent.sequence_number;
        set_value("A", uas_double(10 + (double)i));
        mishaps[i]();

        ua_notification_message again = {0};
        assert_good(republish(id, last, &again));
        cr_assert_eq(again.publish_time, sent.publish_time);
        cr_assert_eq(await_value().value.as.float64, 10 + (double)i);
        last++;
        set_value("A", uas_double(0));
    }
    cr_assert_neq(watch_value(id, "B"), item);
    ua_delete_monitored_items_response deleted;
    assert_good(CLIENT_CALL(&user, delete_monitored_items,
                            (&(ua_delete_monitored_items_request){id, &item, 1}), &deleted));
    assert_good(deleted.results[0]);
    just_cut();
    cr_assert_eq(await_value().value.as.float64, 2);
    uas_variant input = uas_uint32(id);
    ua_call_method_result listed =
        call_with(STANDARD(Server), STANDARD(Server_GetMonitoredItems), &input, 1);
    cr_assert_eq(listed.output_arguments[0].count, 1);
}

/* Messages take few Events, so at each mishap some are sent, some queued and some still unread. */
Test(takeover, every_event_comes_once_whenever_the_worker_goes)
{
    enum {
        BURST = 40
    };
    start_server("--workers", "4", "--shutdown-delay", "0s");
    ua_create_subscription_response made;
    ua_create_subscription_request wanted = {MIN_INTERVAL_MS, UINT32_MAX, 1, 7, true, 0};
    assert_good(CLIENT_CALL(&user, create_subscription, &wanted, &made));
    tally seen = {.subscription_id = made.subscription_id};
    (void)create_items(seen.subscription_id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER,
                       (ua_monitoring_parameters){.filter = select_fields("Severity"),
                                                  .queue_size = MAX_QUEUE_SIZE},
                       2);
    uint32_t raised = 0;
    for (uint32_t round = 0; round < 16; round++) {
        pid_t worker = worker_of(&user);
        for (uint32_t i = 0; i < BURST; i++)
            raise_event((uint16_t)(raised++ % 1000 + 1));
        for (uint32_t i = 0; i < round % 5; i++)
            fetch_next(&seen);
        for (uint32_t i = 0; i < 3; i++)
            assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
        usleep(round * 37 % 300);
        if (round % 4 == 1) {
            kill(worker, SIGKILL);
            resume_away_from(worker);
        } else if (round == 7 || round == 11) {
            restart_after(round == 7 ? SIGKILL : SIGTERM);
        } else {
            resume_away_from(worker);
        }
        fetch_missed(&seen);
    }
    test_await((fetch_next(&seen), seen.counts[0] == raised && seen.counts[1] == raised));
    raise_event((uint16_t)(raised++ % 1000 + 1));
    test_await((fetch_next(&seen), seen.counts[0] == raised && seen.counts[1] == raised));
}

Test(takeover, events_that_were_lost_meanwhile_give_an_overflow_event)
{
    start_two();
    watch_events(create_subscription(), 5);
    end_server(SIGKILL);
    for (uint16_t severity = 11; severity <= 20; severity++)
        raise_event(severity);
    restart_server("--workers", "2");
    resume_away_from(0);
    bool is_told = false;
    for (uint16_t last = 0; last != 20;) {
        ua_event_notification_list list = await_events();
        is_told |= list.events[0].event_fields[0].as.uint16 == 1;
        last = list.events[list.events_count - 1].event_fields[0].as.uint16;
    }
    cr_assert(is_told);
}

Test(takeover, farewell_reaches_the_session_at_its_next_worker)
{
    start_two();
    ua_create_subscription_response made;
    ua_create_subscription_request wanted = {MIN_INTERVAL_MS, 3, 1, 0, true, 0};
    assert_good(CLIENT_CALL(&user, create_subscription, &wanted, &made));
    test_await(server_count(SUMMARY(CurrentSubscriptionCount)) == 0);
    kill_and_resume();
    assert_status(farewell_in(&user), UAS_BAD_TIMEOUT);
}

Test(takeover, new_item_does_not_inherit_the_link_to_a_deleted_one)
{
    start_two();
    uint32_t id = create_subscription();
    uint32_t trigger = watch_value(id, "A");
    uint32_t linked = watch_value(id, "B");
    ua_set_triggering_response links;
    ua_set_triggering_request link = {id, trigger, &linked, 1, NULL, 0};
    assert_good(CLIENT_CALL(&user, set_triggering, &link, &links));
    delete_items(id, &linked, 1);
    just_cut();
    uint32_t newer = watch_value(id, "C");
    just_cut();
    ua_set_triggering_request unlink = {id, trigger, NULL, 0, &newer, 1};
    assert_good(CLIENT_CALL(&user, set_triggering, &unlink, &links));
    assert_status(links.remove_results[0], UAS_BAD_MONITORED_ITEM_ID_INVALID);
}

/* An item that only samples keeps its link, and its filter holds. */
Test(takeover, modes_filters_and_links_go_on)
{
    start_two();
    uint32_t id = create_subscription();
    ua_data_change_filter deadband = {UA_DATA_CHANGE_TRIGGER_STATUS_VALUE,
                                      UA_DEADBAND_TYPE_ABSOLUTE, 10};
    ua_monitoring_parameters wanted = {1, 10, wrap(&ua_data_change_filter_type, &deadband), 9,
                                       true};
    uint32_t trigger = create_item(id, ID("A"), UAS_ATTR_VALUE, wanted).monitored_item_id;
    uint32_t linked = watch_value(id, "B");
    ua_set_monitoring_mode_response mode;
    ua_set_triggering_response links;
    ua_set_monitoring_mode_request sampling = {id, UA_MONITORING_MODE_SAMPLING, &linked, 1};
    ua_set_triggering_request link = {id, trigger, &linked, 1, NULL, 0};
    assert_good(CLIENT_CALL(&user, set_monitoring_mode, &sampling, &mode));
    cr_assert_eq(await_value().value.as.float64, 1);
    assert_good(CLIENT_CALL(&user, set_triggering, &link, &links));
    kill_and_resume();
    (void)await_message();
    set_value("B", uas_double(7));
    set_value("A", uas_double(5));
    for (int i = 0; i < 5; i++) {
        ua_publish_response quiet;
        assert_good(CLIENT_CALL(&user, publish, &(ua_publish_request){0}, &quiet));
        cr_assert_eq(quiet.notification_message.notification_data_count, 0);
    }
    set_value("A", uas_double(50));
    ua_data_change_notification changes;
    assert_good(codec_unwrap(await_message().notification_message.notification_data,
                             &ua_data_change_notification_type, &user.arena, &changes));
    cr_assert_eq(changes.monitored_items_count, 2);
    cr_assert_eq(changes.monitored_items[1].value.value.as.float64, 7);
}

static int compare_doubles(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

/* Prints the time from a kill to the next notification if KILLS is set. */
Test(takeover, client_that_reconnects_at_once_gets_its_next_notification)
{
    const char *setting = getenv("KILLS");
    size_t kills = setting ? strtoul(setting, NULL, 10) : 2;
    double *gaps = test_keep(calloc(kills, sizeof *gaps));
    start_server("--workers", "4");
    watch_value(create_subscription(), "A");
    for (size_t i = 0; i < kills; i++) {
        (void)await_value();
        pid_t worker = worker_of(&user);
        usleep(setting ? 1100 * 1000 : 0); /* a younger worker is not replaced at once */
        set_value("A", uas_double((double)i));
        double start = test_seconds();
        kill(worker, SIGKILL);
        uas_decoder unused;
        assert_status(client_receive(&user, &unused), UAS_BAD_CONNECTION_CLOSED);
        resume_away_from(0);
        cr_assert_eq(await_value().value.as.float64, (double)i);
        gaps[i] = 1000 * (test_seconds() - start);
        set_value("A", uas_double(-1));
    }
    qsort(gaps, kills, sizeof *gaps, compare_doubles);
    if (setting)
        (void)fprintf(stderr,
                      "from a kill to the next notification: least %.0f, median %.0f, "
                      "most %.0f ms\n",
                      gaps[0], gaps[kills / 2], gaps[kills - 1]);
}
