/* Any worker carries on any Session, after a cut, a stop, a kill or a restart. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/server/workers.h"

TestSuite(takeover, .init = serving_setup, .fini = workers_teardown);

#define SUMMARY(name) UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_##name

static uint32_t watch_events(uint32_t subscription_id, uint32_t queue_size)
{
    ua_monitoring_parameters wanted = {.filter = select_fields("Severity", "EventType"),
                                       .queue_size = queue_size,
                                       .discard_oldest = true};
    ua_monitored_item_create_result made =
        create_item(subscription_id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, wanted);
    assert_good(made.status_code);
    return made.monitored_item_id;
}

static uint32_t watch_value(uint32_t subscription_id, const char *name)
{
    ua_monitored_item_create_result made =
        create_item(subscription_id, ID(name), UAS_ATTR_VALUE,
                    (ua_monitoring_parameters){7, 10, .queue_size = 1});
    assert_good(made.status_code);
    return made.monitored_item_id;
}

static uas_status republish(uint32_t id, uint32_t number, ua_notification_message *message)
{
    ua_republish_response response;
    CHECK(CLIENT_CALL(&user, republish, (&(ua_republish_request){id, number}), &response));
    *message = response.notification_message;
    return UAS_GOOD;
}

static uas_status farewell_in(client *asker)
{
    ua_publish_response response;
    ua_status_change_notification change = {0};
    test_await(CLIENT_CALL(asker, publish, &(ua_publish_request){0}, &response) == UAS_GOOD &&
               response.notification_message.notification_data_count > 0 &&
               codec_unwrap(response.notification_message.notification_data,
                            &ua_status_change_notification_type, &asker->arena,
                            &change) == UAS_GOOD);
    return change.status;
}

static void just_cut(void)
{
    (void)cut_and_resume();
}

static void restart_after(int signal)
{
    end_server(signal);
    restart_server("--workers", "2", "--shutdown-delay", "0s");
    resume_away_from(0);
}

static void restart_gently(void)
{
    restart_after(SIGTERM);
}

static void restart_by_force(void)
{
    restart_after(SIGKILL);
}

static void (*const mishaps[])(void) = {just_cut, kill_and_resume, restart_gently,
                                        restart_by_force};

static void start_two(void)
{
    start_server("--workers", "2", "--shutdown-delay", "0s");
}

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

Test(takeover, aliases_and_continuation_points_go_on)
{
    add_many(10);
    start_two();
    uas_node_id alias = register_node(&user, ID("A"));
    uas_node_id given_up = register_node(&user, ID("B"));
    ua_unregister_nodes_response unregistered;
    assert_good(CLIENT_CALL(&user, unregister_nodes, (&(ua_unregister_nodes_request){&given_up, 1}),
                            &unregistered));
    ua_browse_description wanted = {.node_id = ID("Many"),
                                    .reference_type_id = STANDARD(HierarchicalReferences),
                                    .include_subtypes = true};
    ua_browse_response first;
    assert_good(CLIENT_CALL(&user, browse, (&(ua_browse_request){{}, 1, &wanted, 1}), &first));
    uas_string point = first.results->continuation_point;
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        point.data = memcpy(test_keep(malloc(point.length)), point.data, point.length);
        mishaps[i]();
        ua_browse_next_request more = {false, &point, 1};
        ua_browse_next_response next, twice;
        assert_good(CLIENT_CALL(&user, browse_next, &more, &next));
        assert_good(next.results->status_code);
        uas_node_id expected = ID(test_format("V%zu", i + 1));
        cr_assert(uas_node_id_equal(&next.results->references->node_id.id, &expected));
        assert_good(CLIENT_CALL(&user, browse_next, &more, &twice));
        assert_status(twice.results->status_code, UAS_BAD_CONTINUATION_POINT_INVALID);
        point = next.results->continuation_point;

        /* Only the Session's own alias follows a node that is added anew. */
        change_space("delete", "ns=1;s=A");
        change_space("add", "/Objects", "A", "--id", "ns=1;s=A", "--type", "Double", "--value",
                     "5");
        cr_assert_eq(read_of(alias, UAS_ATTR_VALUE).value.as.float64, 5);
        assert_status(read_of(given_up, UAS_ATTR_VALUE).status, UAS_BAD_NODE_ID_UNKNOWN);
    }
}

static int32_t lock_result(const char *method)
{
    uas_variant context = uas_text("test");
    ua_call_method_result result =
        call_with(ID("Pump.Lock"), ID(test_format("Pump.Lock.%s", method)), &context,
                  strcmp(method, "InitLock") == 0);
    assert_good(result.status_code);
    return result.output_arguments[0].as.int32;
}

static bool is_locked(void)
{
    return strstr(run_uaspace("read", fixture.name, "ns=1;s=Pump.Lock.Locked").out, "true") != NULL;
}

Test(takeover, device_lock_stays_with_its_session_and_ends_with_it)
{
    change_space("load", "DI");
    change_space("define", "DeviceType", "PumpType");
    change_space("add", "/Objects/DeviceSet", "Pump", "--id", "ns=1;s=Pump", "--type", "PumpType",
                 "--optional", "Lock");
    start_two();
    cr_assert_eq(lock_result("InitLock"), 0);
    for (size_t i = 0; i < COUNT_OF(mishaps); i++) {
        mishaps[i]();
        cr_assert(is_locked());
        cr_assert_eq(lock_result("RenewLock"), 0);
    }
    client holder = user;
    assert_good(client_start(&user, served.url, NULL));
    cr_assert_eq(lock_result("RenewLock"), -1);
    cr_assert_eq(lock_result("InitLock"), -1);
    ua_close_session_response closed;
    assert_good(CLIENT_CALL(&holder, close_session, &(ua_close_session_request){0}, &closed));
    client_close(&holder);
    test_await(!is_locked());
}

/* Severities count the Events, from 1 to 1000 and round again. */
typedef struct tally {
    uint32_t subscription_id;
    uint32_t sequence_number;
    uint32_t counts[2]; /* of each item */
} tally;

static void count_events(tally *seen, const ua_notification_message *message)
{
    ua_event_notification_list list;
    cr_assert_eq(message->sequence_number, ++seen->sequence_number);
    assert_good(codec_unwrap(message->notification_data, &ua_event_notification_list_type,
                             &user.arena, &list));
    for (uint32_t i = 0; i < list.events_count; i++) {
        uint32_t *count = &seen->counts[list.events[i].client_handle];
        cr_assert_eq(list.events[i].event_fields[0].as.uint16, *count % 1000 + 1);
        ++*count;
    }
}

static void fetch_missed(tally *seen)
{
    for (ua_notification_message message;
         republish(seen->subscription_id, seen->sequence_number + 1, &message) == UAS_GOOD;)
        count_events(seen, &message);
}

static void fetch_next(tally *seen)
{
    ua_subscription_acknowledgement receipt = {seen->subscription_id, seen->sequence_number};
    ua_publish_response response;
    assert_good(CLIENT_CALL(&user, publish, (&(ua_publish_request){&receipt, 1}), &response));
    if (response.notification_message.notification_data_count > 0)
        count_events(seen, &response.notification_message);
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

Test(takeover, stopped_worker_serves_no_more_once_it_goes_on)
{
    start_two();
    uint32_t id = create_subscription();
    watch_value(id, "A");
    uint32_t number = await_message().notification_message.sequence_number;
    pid_t worker = worker_of(&user);
    client former = user;
    open_elsewhere(&user, worker, NULL);
    borrow_session(&user, &former);
    kill(worker, SIGSTOP);
    test_await(strstr(run_program("ps", "-o", "state=", test_format("%d", worker)).out, "T"));
    assert_good(client_activate_session(&user));
    set_value("A", uas_double(8));
    assert_good(client_post(&former, &ua_publish_request_type, &(ua_publish_request){0}));
    cr_assert_eq(await_message().notification_message.sequence_number, number + 1);

    kill(worker, SIGCONT);
    ua_publish_response refused;
    assert_status(client_await(&former, &ua_publish_response_type, &refused),
                  UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    assert_status(write_value(&former, ID("B"), uas_double(0)), UAS_BAD_SECURE_CHANNEL_ID_INVALID);
    cr_assert_eq(read_of(ID("B"), UAS_ATTR_VALUE).value.as.float64, 2);

    /* The same worker can have it back. */
    borrow_session(&former, &user);
    assert_good(client_activate_session(&former));
    client_close(&user);
    user = former;
    cr_assert_eq(await_value().value.as.float64, 8);
}

static uint64_t last_commit(void)
{
    uas_snapshot *snapshot = NULL;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    uint64_t commit = uas_snapshot_commit(snapshot);
    uas_snapshot_end(snapshot);
    return commit;
}

Test(takeover, former_worker_begins_none_of_the_requests_that_waited)
{
    enum {
        REQUESTS = 40,
        NODES = 500
    };
    start_server("--workers", "2", "--shutdown-delay", "0s", "--anonymous-role", "ConfigureAdmin");
    client former = user;
    open_elsewhere(&user, worker_of(&former), NULL);
    borrow_session(&user, &former);
    ua_add_nodes_item *items = test_keep(calloc(NODES, sizeof *items));
    for (size_t request = 0; request < REQUESTS; request++) {
        for (size_t i = 0; i < NODES; i++)
            items[i] = (ua_add_nodes_item){
                .parent_node_id.id = STANDARD(ObjectsFolder),
                .reference_type_id = STANDARD(Organizes),
                .browse_name = uas_name(1, test_format("N%zu", request * NODES + i)),
                .node_class = UAS_CLASS_OBJECT};
        assert_good(client_post(&former, &ua_add_nodes_request_type,
                                &(ua_add_nodes_request){items, NODES}));
    }
    uas_decoder body;
    assert_good(client_receive(&former, &body));
    assert_good(client_activate_session(&user));
    uint64_t commit = last_commit();
    for (size_t request = 1; request < REQUESTS; request++)
        (void)client_receive(&former, &body);
    cr_assert_leq(last_commit(), commit + 1);
    client_close(&former);
}

static size_t count_ledgers(const char *folder)
{
    glob_t found = {0};
    (void)glob(test_format("%s/[0-9]*", folder), 0, NULL, &found);
    size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

Test(takeover, session_of_a_dead_or_stopped_worker_times_out)
{
    start_two();
    client brief[2];
    pid_t worker = worker_of(&user);
    for (size_t i = 0; i < COUNT_OF(brief); i++) {
        open_elsewhere(&brief[i], worker, NULL);
        pid_t victim = worker_of(&brief[i]);
        assert_good(client_create_session(&brief[i], 3 * SECOND_MS));
        assert_good(client_activate_session(&brief[i]));
        kill(victim, i ? SIGSTOP : SIGKILL);
        test_await(server_count(SUMMARY(SessionTimeoutCount)) == i + 1);
        test_await(server_count(SUMMARY(CurrentSessionCount)) == 1);
        cr_assert_eq(count_ledgers(sessions_folder()), 1);
        kill(victim, SIGCONT);
    }
    assert_status(client_activate_session(&brief[1]), UAS_BAD_SESSION_ID_INVALID);
    client_close(&brief[0]);
    client_close(&brief[1]);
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

Test(takeover, limits_and_diagnostics_count_all_workers)
{
    start_server("--workers", "2", "--max-sessions", "2", "--max-items", "3", "--max-connections",
                 "30");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    watch_value(id, "B");
    client first = user, third;
    pid_t worker = worker_of(&first);
    open_elsewhere(&user, worker, NULL);
    assert_good(client_create_session(&user, HOUR_MS));
    assert_good(client_activate_session(&user));
    uint32_t own = create_subscription();
    watch_value(own, "A");
    assert_status(
        create_item(own, ID("B"), UAS_ATTR_VALUE, (ua_monitoring_parameters){0}).status_code,
        UAS_BAD_TOO_MANY_MONITORED_ITEMS);
    open_elsewhere(&third, worker, NULL);
    assert_status(client_create_session(&third, HOUR_MS), UAS_BAD_TOO_MANY_SESSIONS);

    cr_assert_eq(server_count(SUMMARY(CurrentSessionCount)), 2);
    cr_assert_eq(server_count(SUMMARY(CumulatedSubscriptionCount)), 2);
    uas_node_id array = STANDARD(Server_ServerDiagnostics_SubscriptionDiagnosticsArray);
    uas_variant all = read_of(array, UAS_ATTR_VALUE).value;
    ua_subscription_diagnostics_data_type far;
    unwrap_element(&all, 0, &ua_subscription_diagnostics_data_type_type, &far);
    cr_assert(all.count == 2 && far.subscription_id == id && far.monitored_item_count == 2);
    cr_assert_eq(children_of(array, 1).references_count, 2);
    cr_assert_eq(children_of(far.session_id, 0).references_count, 2);

    /* A Session without a connection makes way, wherever it is, and its Subscription stays. */
    client_close(&first);
    test_await(client_create_session(&third, HOUR_MS) == UAS_GOOD);
    cr_assert_eq(server_count(SUMMARY(SessionAbortCount)), 1);
    cr_assert_eq(server_count(SUMMARY(CurrentSubscriptionCount)), 2);
    client_close(&third);
}

Test(takeover, secrets_are_private_and_go_with_the_last_session_or_the_space)
{
    start_two();
    const char *folder = sessions_folder();
    struct stat facts;
    cr_assert(stat(folder, &facts) == 0 && (facts.st_mode & 0777) == 0700);
    cr_assert(stat(test_format("%s/board", folder), &facts) == 0 && (facts.st_mode & 0777) == 0600);
    ua_close_session_response closed;
    assert_good(CLIENT_CALL(&user, close_session, &(ua_close_session_request){0}, &closed));
    end_server(SIGTERM);
    cr_assert_neq(access(folder, F_OK), 0);

    restart_server("--workers", "1", "--shutdown-delay", "0s");
    client_close(&user);
    assert_good(client_start(&user, served.url, NULL));
    end_server(SIGTERM);
    cr_assert_eq(count_ledgers(folder), 1);
    assert_exit(run_uaspace("destroy", fixture.name), 0);
    test_await(access(folder, F_OK) != 0);
}

Test(takeover, session_that_has_expired_or_is_no_longer_allowed_does_not_outlast_a_restart)
{
    start_two();
    client brief;
    open_elsewhere(&brief, 0, NULL);
    assert_good(client_create_session(&brief, 3 * SECOND_MS));
    assert_good(client_activate_session(&brief));
    end_server(SIGKILL);
    usleep(3500 * 1000);
    restart_server("--workers", "1", "--secure", "--allow-anonymous");
    client next;
    open_elsewhere(&next, 0, NULL);
    borrow_session(&next, &brief);
    assert_status(client_activate_session(&next), UAS_BAD_SESSION_ID_INVALID);
    borrow_session(&next, &user);
    assert_status(client_activate_session(&next), UAS_BAD_SECURITY_POLICY_REJECTED);
    client_close(&next);
    client_close(&brief);
}

/* A limit on the size of files stands in for a /dev/shm that is full. */
Test(takeover, running_out_of_shared_memory_is_an_error_and_deleting_makes_room)
{
    (void)signal(SIGXFSZ, SIG_IGN);
    start_two();
    const struct rlimit small = {64 * KIB, 64 * KIB};
    cr_assert_eq(prlimit(worker_of(&user), RLIMIT_FSIZE, &small, NULL), 0);
    uint32_t full = create_subscription();
    ua_create_monitored_items_response made = create_items(
        full, ID("A"), UAS_ATTR_VALUE, (ua_monitoring_parameters){.sampling_interval = 10}, 1000);
    uint32_t first = made.results[0].monitored_item_id;
    assert_good(made.results[0].status_code);
    assert_status(made.results[999].status_code, UAS_BAD_OUT_OF_MEMORY);
    ua_delete_monitored_items_response deleted;
    assert_good(CLIENT_CALL(&user, delete_monitored_items,
                            (&(ua_delete_monitored_items_request){full, &first, 1}), &deleted));
    watch_value(full, "B");
    cr_assert_eq(await_value().value.as.float64, 1);

    /* Its queue cannot be kept, so no other worker pretends to have it. */
    uint32_t flooded = create_subscription();
    watch_events(flooded, MAX_QUEUE_SIZE);
    for (unsigned i = 0; i < 2000; i++)
        raise_event(1);
    test_await_output(&served.process, "will not outlive this worker");
    assert_served(&user);
    just_cut();
    ua_notification_message unused;
    assert_status(republish(flooded, 1, &unused), UAS_BAD_SUBSCRIPTION_ID_INVALID);
    assert_status(farewell_in(&user), UAS_BAD_RESOURCE_UNAVAILABLE);
    watch_value(full, "C");
}

/* Gives the worker that the Session has gone to, which has no room for its Subscription. */
static pid_t move_without_room(uint32_t lifetime_count)
{
    (void)signal(SIGXFSZ, SIG_IGN);
    start_two();
    ua_create_subscription_response made;
    ua_create_subscription_request wanted = {MIN_INTERVAL_MS, lifetime_count, 1, 0, true, 0};
    assert_good(CLIENT_CALL(&user, create_subscription, &wanted, &made));
    (void)create_items(made.subscription_id, ID("A"), UAS_ATTR_VALUE,
                       (ua_monitoring_parameters){.sampling_interval = 10}, 1000);
    pid_t former = worker_of(&user);
    client other;
    open_elsewhere(&other, former, NULL);
    pid_t next = worker_of(&other);
    client_close(&other);
    cr_assert_eq(prlimit(next, RLIMIT_FSIZE, &(struct rlimit){64 * KIB, RLIM_INFINITY}, NULL), 0);
    resume_away_from(former);
    return next;
}

Test(takeover, session_is_told_of_a_subscription_that_never_found_room_to_move)
{
    (void)move_without_room(200);
    cr_assert(uas_is_bad(farewell_in(&user)));
}

Test(takeover, publish_waits_for_a_subscription_that_has_no_room_to_move)
{
    pid_t next = move_without_room(UINT32_MAX);
    assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    assert_good(post_read(&user, ID("A")));
    uas_decoder body;
    assert_good(client_receive(&user, &body));
    const struct rlimit limit = {RLIM_INFINITY, RLIM_INFINITY};
    cr_assert_eq(prlimit(next, RLIMIT_FSIZE, &limit, NULL), 0);
    assert_good(client_receive(&user, &body));
    set_value("A", uas_double(6));
    test_await(await_value().value.as.float64 == 6);
}

static size_t size_of_ledgers(const char *folder)
{
    glob_t found = {0};
    size_t size = 0;
    struct stat facts;
    (void)glob(test_format("%s/[0-9]*", folder), 0, NULL, &found);
    for (size_t i = 0; i < found.gl_pathc; i++)
        size += stat(found.gl_pathv[i], &facts) == 0 ? (size_t)facts.st_size : 0;
    globfree(&found);
    return size;
}

static void delete_items(uint32_t subscription_id, uint32_t *ids, uint32_t count)
{
    ua_delete_monitored_items_request body = {subscription_id, ids, count};
    ua_delete_monitored_items_response deleted;
    assert_good(CLIENT_CALL(&user, delete_monitored_items, &body, &deleted));
}

Test(takeover, deleted_items_give_their_room_back_and_the_rest_goes_on)
{
    enum {
        MANY = 5000
    };
    start_two();
    ua_create_subscription_response made;
    ua_create_subscription_request wanted = {MIN_INTERVAL_MS, UINT32_MAX, 1, 1, true, 0};
    assert_good(CLIENT_CALL(&user, create_subscription, &wanted, &made));
    tally seen = {.subscription_id = made.subscription_id};
    watch_events(seen.subscription_id, 10);
    for (uint16_t severity = 1; severity <= 3; severity++)
        raise_event(severity);
    (void)await_message();

    uint32_t *ids = test_keep(calloc(MANY, sizeof *ids));
    ua_create_monitored_items_response items =
        create_items(seen.subscription_id, ID("A"), UAS_ATTR_VALUE,
                     (ua_monitoring_parameters){.sampling_interval = 1000}, MANY);
    for (uint32_t i = 0; i < MANY; i++)
        ids[i] = items.results[i].monitored_item_id;
    cr_assert_gt(size_of_ledgers(sessions_folder()), 400 * KIB);
    delete_items(seen.subscription_id, ids, MANY);
    test_await(size_of_ledgers(sessions_folder()) < 64 * KIB);

    fetch_missed(&seen);
    fetch_next(&seen);
    raise_event(4);
    kill_and_resume();
    test_await((fetch_next(&seen), seen.counts[0] == 4));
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

Test(takeover, server_starts_afresh_if_the_board_is_damaged)
{
    start_two();
    const char *path = test_format("%s/board", sessions_folder());
    end_server(SIGKILL);
    const uint32_t counts[] = {2, 100000};
    int file = open(path, O_WRONLY | O_CLOEXEC);
    cr_assert_eq(write(file, counts, sizeof counts), (ssize_t)sizeof counts);
    close(file);
    restart_server("--workers", "1", "--shutdown-delay", "0s");
    client_close(&user);
    assert_good(client_start(&user, served.url, NULL));
    assert_served(&user);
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

static void begin_as(const char *product_uri)
{
    ua_create_session_request body = {.client_description.product_uri = uas_str(product_uri),
                                      .requested_session_timeout = HOUR_MS};
    ua_create_session_response response;
    assert_good(CLIENT_CALL(&user, create_session, &body, &response));
    user.header.authentication_token = response.authentication_token;
    must(uas_arena_keep_node_id(&user.session_arena, &user.header.authentication_token));
    assert_good(client_activate_session(&user));
}

Test(takeover, gopcua_gets_lost_messages_by_publish_and_its_mistaken_close_deletes_nothing)
{
    start_two();
    begin_as("urn:gopcua");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    (void)await_message();
    set_value("A", uas_double(2));
    (void)await_message();
    just_cut();
    ua_notification_message unused;
    assert_status(republish(id, 1, &unused), UAS_BAD_MESSAGE_NOT_AVAILABLE);
    for (uint32_t number = 1; number <= 3; number++)
        cr_assert_eq(await_message().notification_message.sequence_number, number);

    /* The second time it has read first, so it means it. */
    for (int i = 0; i < 2; i++) {
        ua_close_session_response closed;
        assert_good(CLIENT_CALL(&user, close_session, &(ua_close_session_request){true}, &closed));
        begin_as("urn:gopcua");
        cr_assert_eq(server_count(SUMMARY(CurrentSubscriptionCount)), 1);
        (void)create_subscription();
        just_cut();
        assert_served(&user);
    }
}

Test(takeover, client_that_publishes_early_gets_its_message_after_it_has_republished)
{
    start_two();
    begin_as("urn:freeopcua.github.io:client");
    uint32_t id = create_subscription();
    watch_value(id, "A");
    (void)await_message();
    just_cut();
    double start = test_seconds();
    assert_good(client_post(&user, &ua_publish_request_type, &(ua_publish_request){0}));
    usleep(5 * MIN_INTERVAL_MS * 1000);
    assert_good(client_post(&user, &ua_republish_request_type, &(ua_republish_request){id, 2}));
    uas_decoder body;
    uas_status first = client_receive(&user, &body);
    cr_assert(first == UAS_BAD_MESSAGE_NOT_AVAILABLE || test_seconds() - start > 1);
    uas_status second = client_receive(&user, &body);
    cr_assert(first == UAS_GOOD || second == UAS_GOOD);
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
