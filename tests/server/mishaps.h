/* For tests of takeovers: the ways in which `user` loses its worker, and what it has there. */
#ifndef TESTS_SERVER_MISHAPS_H
#define TESTS_SERVER_MISHAPS_H

#include "tests/server/workers.h"

#define SUMMARY(name) UAS_ID_Server_ServerDiagnostics_ServerDiagnosticsSummary_##name

/* Starts `served` with two workers. */
void start_two(void);

/* After each of these, `user` has its Session at another worker. */
void just_cut(void);
void restart_after(int signal);

/* A cut, a killed worker, a restart, and a restart after a kill. */
enum {
    MISHAP_COUNT = 4
};
extern void (*const mishaps[MISHAP_COUNT])(void);

/* Each gives the id of a new item. The second selects Severity and EventType. */
uint32_t watch_value(uint32_t subscription_id, const char *name);
uint32_t watch_events(uint32_t subscription_id, uint32_t queue_size);

void delete_items(uint32_t subscription_id, uint32_t *ids, uint32_t count);

uas_status republish(uint32_t id, uint32_t number, ua_notification_message *message);

/* Publishes until a StatusChangeNotification comes, and gives its status. */
uas_status farewell_in(client *asker);

/* Severities count the Events, from 1 to 1000 and round again. */
typedef struct tally {
    uint32_t subscription_id;
    uint32_t sequence_number;
    uint32_t counts[2]; /* of each item */
} tally;

/* These count Events, which must come in order: of all messages that Republish has, and of the
 * response to one Publish. */
void fetch_missed(tally *seen);
void fetch_next(tally *seen);

size_t count_ledgers(const char *folder);

#endif
