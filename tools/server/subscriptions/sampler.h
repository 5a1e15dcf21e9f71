/* Samplers: the items of one Subscription that are sampled together, on one timer, or that have
 * their Events from one notifier. */
#ifndef UASPACE_SERVER_SAMPLER_H
#define UASPACE_SERVER_SAMPLER_H

#include "tools/server/subscriptions/event_source.h"

/* The interval at which an item that asks for `wanted_ms` is sampled: never shorter, and one of
 * few, so that items share samplers. */
uint32_t sampler_interval(double wanted_ms);

/* Starts sampling an item at its interval, and stops, if it had started. One that wants every write
 * and cannot have them gets the shortest interval. */
uas_status sampler_add(monitored_item *item);
void sampler_remove(monitored_item *item);

/* Watches the item's new handle. */
void sampler_follow_node(monitored_item *item);

/* Samples the item next time, whether or not it has been written. */
void sampler_try_again(monitored_item *item);

/* The tray for the position of an item that is being sampled, or NULL if there is no memory. */
tray *sampler_tray(const monitored_item *item);

/* Of an Event item that is being sampled. */
event_source *sampler_event_source(const monitored_item *item);

/* Tells it, and all that share its source, that they have lost Events. */
void sampler_lose_events(const monitored_item *item);

/* Puts their places among the Events into the ledger. */
void samplers_save_event_sources(subscription *owner);

/* For ledger_shrink(): those places, and the trays. */
void samplers_carry(subscription *owner, const ledger *former);

/* Starts the samplers that keep the pace of the publishing cycle, so that they add no delay to it.
 * Each counts in the Subscription's `awaited` until it has finished. */
void samplers_run_before_publishing(subscription *owner);

/* Starts to read every data item, whatever its interval. */
void samplers_read_all(subscription *owner);

/* Samples the items of the Server object at once. */
void samplers_read_server_object(subscription *owner);

/* Renews the locks that the Session holds on what it monitors. Cheap to call often. */
void samplers_renew_locks(session *user);

/* Has all items looked at again, with the present caller of their Session. */
void samplers_follow_caller(subscription *owner);

#endif
