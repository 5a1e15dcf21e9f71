/* A Subscription's sequence number, across its end. */
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/server/workers.h"

TestSuite(counters, .init = serving_setup, .fini = workers_teardown);

enum {
    /* Of NextSequenceNumber from SubscriptionId, in an encoded SubscriptionDiagnosticsDataType. */
    NEXT_NUMBER_OFFSET = 110
};

/* Changes each saved state that a ledger has of a Subscription, and says how many those are. */
static size_t set_in_ledger(const char *path, uas_string start, uint32_t next_number)
{
    int file = open(path, O_RDWR);
    size_t size = (size_t)lseek(file, 0, SEEK_END), count = 0;
    char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    cr_assert_neq(bytes, MAP_FAILED);
    for (char *at = bytes; (at = memmem(at, size - (size_t)(at - bytes), start.data, start.length));
         at++, count++)
        memcpy(at + NEXT_NUMBER_OFFSET, &next_number, sizeof next_number);
    munmap(bytes, size);
    close(file);
    return count;
}

/* For a Subscription of create_subscription(), while no server runs. */
static void set_next_number(const char *folder, uint32_t id, uint32_t next_number)
{
    char buffer[16];
    uas_encoder start = uas_encoder_over(buffer, sizeof buffer);
    uas_encode_uint32(&start, id);
    uas_encode_byte(&start, 0); /* Priority */
    uas_encode_double(&start, 10);
    glob_t ledgers;
    size_t count = 0;
    cr_assert_eq(glob(test_format("%s/[0-9]*", folder), 0, NULL, &ledgers), 0);
    for (size_t i = 0; i < ledgers.gl_pathc; i++)
        count += set_in_ledger(ledgers.gl_pathv[i], (uas_string){buffer, start.size}, next_number);
    globfree(&ledgers);
    cr_assert_gt(count, 0);
}

/* Part 4, 5.14.1.1: 0 is never used. */
Test(counters, messages_of_a_subscription_go_on_from_the_last_number_to_1)
{
    start_server("--workers", "2", "--shutdown-delay", "0s");
    const uint32_t id = create_subscription();
    const ua_monitoring_parameters wanted = {7, 10, .queue_size = 1};
    assert_good(create_item(id, ID("A"), UAS_ATTR_VALUE, wanted).status_code);
    const char *folder = sessions_folder();
    end_server(SIGKILL);
    set_next_number(folder, id, UINT32_MAX - 1);
    restart_server("--workers", "2", "--shutdown-delay", "0s");
    resume_away_from(0);

    const uint32_t numbers[] = {UINT32_MAX - 1, UINT32_MAX, 1, 2};
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        set_value("A", uas_double(10 + (double)i));
        const ua_publish_response sent = await_message();
        cr_assert_eq(sent.notification_message.sequence_number, numbers[i]);
        cr_assert_eq(sent.available_sequence_numbers_count, i + 1);
        cr_assert_arr_eq(sent.available_sequence_numbers, numbers, (i + 1) * sizeof *numbers);
    }
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        ua_republish_response again;
        assert_good(
            CLIENT_CALL(&user, republish, (&(ua_republish_request){id, numbers[i]}), &again));
        cr_assert_eq(again.notification_message.sequence_number, numbers[i]);
    }
}
