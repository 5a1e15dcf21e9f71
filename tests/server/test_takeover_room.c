/* The folder that Sessions are kept in: private, and at times full or damaged. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/server/mishaps.h"

TestSuite(takeover_room, .init = serving_setup, .fini = workers_teardown);

Test(takeover_room, secrets_are_private_and_go_with_the_last_session_or_the_space)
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

/* A limit on the size of files stands in for a /dev/shm that is full. */
Test(takeover_room, running_out_of_shared_memory_is_an_error_and_deleting_makes_room)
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

Test(takeover_room, session_is_told_of_a_subscription_that_never_found_room_to_move)
{
    (void)move_without_room(200);
    cr_assert(uas_is_bad(farewell_in(&user)));
}

Test(takeover_room, publish_waits_for_a_subscription_that_has_no_room_to_move)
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

Test(takeover_room, deleted_items_give_their_room_back_and_the_rest_goes_on)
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

Test(takeover_room, server_starts_afresh_if_the_board_is_damaged)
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
