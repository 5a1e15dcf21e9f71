/* Subscriptions for tests, and Events as short texts. */
#ifndef TESTS_EVENTS_LISTENING_H
#define TESTS_EVENTS_LISTENING_H

#include <uaspace/events.h>
#include <uaspace/node_ids.h>

#include "tests/support/named.h"
#include "tests/support/support.h"

#define OBJECTS          "i=85"
#define SERVER           "i=2253"
#define ORGANIZES        uas_numeric_id(0, UAS_ID_Organizes)
#define HAS_COMPONENT    uas_numeric_id(0, UAS_ID_HasComponent)
#define HAS_EVENT_SOURCE uas_numeric_id(0, UAS_ID_HasEventSource)
#define HAS_NOTIFIER     uas_numeric_id(0, UAS_ID_HasNotifier)

/* A subscription that listening_end() ends. The teardown does that, and ends the fixture. */
uas_subscription *listen_to(const char *notifier, const uas_caller *caller);
void listening_end(void);
void listening_teardown(void);

/* The next Event, which must be there. */
const uas_event *next_event(uas_subscription *subscription);

uas_variant field_of(const uas_event *event, const char *name);

/* All the Events that are waiting, joined by "; ". A change Event is its changes in the order of
 * their names, each with + and - for the node, r and x for a Reference added and deleted, and t for
 * its DataType: "Line:r Pump:+r". Others are "semantic NAMES", "base", "overflow" or their Message.
 */
const char *heard(uas_subscription *subscription);

#define assert_heard(subscription, expected) assert_same(heard(subscription), expected)

/* Raises an Event with that Message. */
void raise_from(const char *source, const char *message);

/* Adds a Property of `owner`, called Unit, whose changes change the owner's meaning. */
void add_unit(const char *owner);

#endif
