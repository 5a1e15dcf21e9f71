/* The connection to NATS. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/replicate/hosts.h"

static atomic_bool is_over;

static void *flood(void *on)
{
    while (!is_over)
        (void)bus_send(on, &(envelope){.subject = "flood"}, "x", 1);
    return NULL;
}

Test(bus, inboxes_can_be_closed_while_messages_come, .fini = hosts_teardown)
{
    pthread_t thread;
    broker_start("");
    bus *on = broker_channel()->bus;
    cr_assert_eq(pthread_create(&thread, NULL, flood, on), 0);
    int received = 0;
    for (double end = test_seconds() + 2; test_seconds() < end || !received;) {
        letter first;
        inbox *box = inbox_open(on, "flood", 1 << 20);
        received += box && inbox_next(box, 100, &first) == BUS_DONE;
        if (box)
            letter_free(&first);
        inbox_close(box);
    }
    is_over = true;
    pthread_join(thread, NULL);
    cr_assert_gt(received, 0);
}
