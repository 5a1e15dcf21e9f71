/* The helpers of mishaps.h. */
#include "tests/server/mishaps.h"

#include <glob.h>
#include <signal.h>

void start_two(void)
{
    start_server("--workers", "2", "--shutdown-delay", "0s");
}

void just_cut(void)
{
    (void)cut_and_resume();
}

void restart_after(int signal)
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

void (*const mishaps[MISHAP_COUNT])(void) = {just_cut, kill_and_resume, restart_gently,
                                             restart_by_force};

uint32_t watch_value(uint32_t subscription_id, const char *name)
{
    ua_monitored_item_create_result made =
        create_item(subscription_id, ID(name), UAS_ATTR_VALUE,
                    (ua_monitoring_parameters){7, 10, .queue_size = 1});
    assert_good(made.status_code);
    return made.monitored_item_id;
}

uint32_t watch_events(uint32_t subscription_id, uint32_t queue_size)
{
    ua_monitoring_parameters wanted = {.filter = select_fields("Severity", "EventType"),
                                       .queue_size = queue_size,
                                       .discard_oldest = true};
    ua_monitored_item_create_result made =
        create_item(subscription_id, STANDARD(Server), UAS_ATTR_EVENT_NOTIFIER, wanted);
    assert_good(made.status_code);
    return made.monitored_item_id;
}

void delete_items(uint32_t subscription_id, uint32_t *ids, uint32_t count)
{
    ua_delete_monitored_items_request body = {subscription_id, ids, count};
    ua_delete_monitored_items_response deleted;
    assert_good(CLIENT_CALL(&user, delete_monitored_items, &body, &deleted));
}

uas_status republish(uint32_t id, uint32_t number, ua_notification_message *message)
{
    ua_republish_response response;
    CHECK(CLIENT_CALL(&user, republish, (&(ua_republish_request){id, number}), &response));
    *message = response.notification_message;
    return UAS_GOOD;
}

uas_status farewell_in(client *asker)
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

void fetch_missed(tally *seen)
{
    for (ua_notification_message message;
         republish(seen->subscription_id, seen->sequence_number + 1, &message) == UAS_GOOD;)
        count_events(seen, &message);
}

void fetch_next(tally *seen)
{
    ua_subscription_acknowledgement receipt = {seen->subscription_id, seen->sequence_number};
    ua_publish_response response;
    assert_good(CLIENT_CALL(&user, publish, (&(ua_publish_request){&receipt, 1}), &response));
    if (response.notification_message.notification_data_count > 0)
        count_events(seen, &response.notification_message);
}

size_t count_ledgers(const char *folder)
{
    glob_t found = {0};
    (void)glob(test_format("%s/[0-9]*", folder), 0, NULL, &found);
    size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}
