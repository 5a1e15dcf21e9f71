/* One order of Events for all, positions in it, and what one kind of traffic costs another. */
#include <signal.h>
#include <sys/wait.h>

#include "engine/store/space.h"
#include "shm/fault.h"
#include "tests/events/listening.h"

static void add_line(void)
{
    named_object(OBJECTS, "Line", true);
    named_set("Line", UAS_ATTR_EVENT_NOTIFIER, uas_byte(1));
    named_commit();
}

static void setup(void)
{
    fixture_setup_with(&UAS_INIT(uas_create_options, .feed_size = 256 << 10));
    add_line();
}

static void setup_roomy(void)
{
    fixture_setup();
    add_line();
}

TestSuite(resuming, .init = setup, .fini = listening_teardown);

static uas_subscription *resume_at(uas_event_position position)
{
    uas_subscription *subscription;
    must(uas_subscribe(fixture.space, &UAS_INIT(uas_subscribe_options, .position = &position),
                       &subscription));
    return subscription;
}

static void assert_heard_at(uas_event_position position, const char *expected)
{
    uas_subscription *subscription = resume_at(position);
    assert_heard(subscription, expected);
    uas_unsubscribe(subscription);
}

static void flood(int count, uint32_t type)
{
    const uas_new_event event = {sizeof event, uas_numeric_id(0, type),
                                 .message.text = uas_str("flood")};
    while (count-- > 0)
        must(uas_raise_event(fixture.space, &event, NULL));
}

static void add_cell(const char *name)
{
    named_object("Line", name, false);
    named_commit();
}

Test(resuming, after_a_commit_whose_raised_events_were_overwritten_is_an_overrun)
{
    named_object("Line", "Cell", false);
    const uas_subscribe_options options = {sizeof options, .after = named_commit(), .resume = true};
    flood(10000, UAS_ID_BaseEventType);
    uas_subscription *late;
    assert_good(uas_subscribe(fixture.space, &options, &late));
    cr_assert(next_event(late)->overrun);
    cr_assert_not(next_event(late)->overrun, "what the feed still has follows");
    uas_unsubscribe(late);
}

Test(resuming, is_no_overrun_if_only_earlier_events_were_overwritten)
{
    flood(10000, UAS_ID_BaseEventType);
    named_object("Line", "Cell", false);
    const uas_subscribe_options options = {sizeof options, .after = named_commit(), .resume = true};
    raise_from("Line", "new");
    uas_subscription *late;
    assert_good(uas_subscribe(fixture.space, &options, &late));
    assert_heard(late, "new");
    uas_unsubscribe(late);
}

Test(resuming, at_any_position_loses_and_repeats_nothing)
{
    add_unit("Line");
    named_commit();
    uas_subscription *first = listen_to(SERVER, NULL);
    raise_from("Line", "a");
    flood(1, UAS_ID_AuditWriteUpdateEventType);
    named_set("Line.Unit", UAS_ATTR_VALUE, uas_text("m"));
    add_cell("Cell");
    raise_from("Line", "b");
    raise_from("Line", "c");
    uas_event_position position = uas_subscription_position(first);
    for (const char *rest = "a; flood; Line:r; semantic Line; b; c"; *rest;) {
        assert_heard_at(position, rest);
        uas_subscription *next = resume_at(position);
        uas_event_position unread = uas_subscription_position(next);
        cr_assert_arr_eq(&unread, &position, sizeof position);
        next_event(next);
        position = uas_subscription_position(next);
        uas_unsubscribe(next);
        rest += strcspn(rest, ";");
        rest += strspn(rest, "; ");
    }
    assert_heard_at(position, "");
}

Test(resuming, at_a_position_of_another_space_is_an_overrun)
{
    uas_event_position position = uas_subscription_position(listen_to(SERVER, NULL));
    listening_teardown();
    setup();
    assert_heard_at(position, "base");
}

Test(resuming, a_flood_of_commits_costs_no_raised_event_and_is_never_passed_in_silence)
{
    uas_subscription *server = listen_to(SERVER, NULL);
    for (int i = 0; i < 300; i++) {
        add_cell(test_format("%0500d", i));
        named_delete(test_format("%0500d", i));
        named_commit();
        if (i == 10)
            raise_from("Line", "alarm");
    }
    const uas_event *alarm = next_event(server);
    cr_assert_not(alarm->overrun);
    assert_heard_at(uas_subscription_position(server), "base");
    assert_heard(server, "base");
}

Test(resuming, lost_events_are_reported_before_any_commit_that_came_after_them)
{
    uas_subscription *server = listen_to(SERVER, NULL);
    flood(10000, UAS_ID_BaseEventType);
    add_cell("Cell");
    raise_from("Line", "last");
    cr_assert(next_event(server)->overrun);
    assert_heard_at(uas_subscription_position(server), "Line:r");
    assert_heard(server, "Line:r");
}

Test(resuming, audit_events_push_out_no_other_and_only_auditors_hear_of_their_loss)
{
    uas_caller *visitor = named_caller("visitor", UAS_ID_WellKnownRole_Operator);
    uas_caller *auditor = named_caller("auditor", UAS_ID_WellKnownRole_SecurityAdmin);
    uas_subscription *plain = listen_to(SERVER, visitor), *auditing = listen_to(SERVER, auditor);
    uas_event_position start = uas_subscription_position(plain);
    raise_from("Line", "first");
    add_cell("Cell");
    flood(5000, UAS_ID_AuditWriteUpdateEventType);
    raise_from("Line", "second");
    flood(5000, UAS_ID_AuditWriteUpdateEventType);
    raise_from("Line", "third");
    assert_heard(plain, "first; Line:r; second; third");
    assert_heard(auditing, "overflow; first; Line:r; second; third");

    uas_subscription *resumed = resume_at(start);
    uas_subscription_set_caller(resumed, visitor);
    assert_heard(resumed, "first; Line:r; second; third");
    uas_unsubscribe(resumed);

    flood(1, UAS_ID_AuditWriteUpdateEventType);
    assert_heard(plain, "");
    assert_heard(auditing, "flood");
    uas_caller_free(visitor);
    uas_caller_free(auditor);
}

static int raise_one(void *message)
{
    raise_from("Line", message);
    return 0;
}

Test(resuming, raising_does_not_wait_for_the_commit_lock)
{
    uas_subscription *server = listen_to(SERVER, NULL);
    assert_good(store_lock(fixture.space));
    cr_assert_eq(test_wait(test_fork(raise_one, "meanwhile")), 0);
    assert_heard(server, "meanwhile");
    store_unlock(fixture.space);
}

enum {
    RACED = 1000
};

static int raise_many(void *type)
{
    flood(RACED, *(uint32_t *)type);
    return 0;
}

static int commit_many(void *unused)
{
    (void)unused;
    for (int i = 0; i < RACED; i++)
        add_cell(test_format("Cell%d", i));
    return 0;
}

static void take(uas_subscription *subscription, uint8_t id[UAS_EVENT_ID_SIZE], uint64_t *commit)
{
    const uas_event *event;
    must(uas_subscription_next(subscription, TEST_PATIENCE_SECONDS * 1000, &event));
    cr_assert_not(event->overrun);
    cr_assert_geq(event->commit, *commit);
    *commit = event->commit;
    memcpy(id, field_of(event, "EventId").as.data, UAS_EVENT_ID_SIZE);
}

Test(one_order, for_one_that_keeps_up_and_one_that_comes_late, .init = setup_roomy,
     .fini = listening_teardown)
{
    static uint8_t ids[3 * RACED][UAS_EVENT_ID_SIZE];
    uint32_t plain = UAS_ID_BaseEventType, audit = UAS_ID_AuditEventType;
    uas_subscription *prompt = listen_to(SERVER, NULL), *late = listen_to(SERVER, NULL);
    pid_t racers[] = {test_fork(raise_many, &plain), test_fork(commit_many, NULL),
                      test_fork(raise_many, &audit)};
    uint64_t commit = 0;
    for (size_t i = 0; i < 3 * RACED; i++)
        take(prompt, ids[i], &commit);
    commit = 0;
    for (size_t i = 0; i < 3 * RACED; i++) {
        uint8_t id[UAS_EVENT_ID_SIZE];
        take(late, id, &commit);
        cr_assert_eq(memcmp(id, ids[i], sizeof id), 0, "Event %zu differs", i);
    }
    for (size_t i = 0; i < 3; i++)
        cr_assert_eq(test_wait(racers[i]), 0);
}

#ifdef UASPACE_FAULT_POINTS

static int raise_and_stop(void *point)
{
    shm_fault_arm(point, 1, SIGSTOP);
    return raise_one("slow");
}

static pid_t stop_raiser_at(char *point)
{
    pid_t raiser = test_fork(raise_and_stop, point);
    cr_assert_eq(waitpid(raiser, NULL, WUNTRACED), raiser);
    return raiser;
}

Test(resuming, a_stopped_raiser_holds_up_no_commit_and_comes_after_those_that_were_heard)
{
    uas_subscription *prompt = listen_to(SERVER, NULL), *late = listen_to(SERVER, NULL);
    pid_t raiser = stop_raiser_at("post.placed");
    add_cell("Cell");
    assert_heard(prompt, "Line:r");
    kill(raiser, SIGCONT);
    cr_assert_eq(test_wait(raiser), 0);
    assert_heard(prompt, "slow");
    assert_heard(late, "Line:r; slow");
}

Test(resuming, the_event_of_a_raiser_that_dies_is_whole_or_absent)
{
    char *const points[] = {"ring.made_room", "post.placed", "post.passed"};
    uas_subscription *server = listen_to(SERVER, NULL);
    for (size_t i = 0; i < 3; i++) {
        pid_t raiser = stop_raiser_at(points[i]);
        kill(raiser, SIGKILL);
        test_wait(raiser);
        raise_from("Line", "next");
        assert_heard(server, i < 2 ? "next" : "slow; next");
    }
}

#endif
