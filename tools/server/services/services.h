/* The services. Each takes a decoded request, fills in its response, and returns the result. */
#ifndef UASPACE_SERVER_SERVICES_H
#define UASPACE_SERVER_SERVICES_H

#include "tools/server/sessions/request.h"

/* The service whose requests start with that NodeId, or NULL. */
const service *service_find(const uas_node_id *request_type);

/* discovery.c, activation.c, session.c. The endpoints have the URL that the client came by, or
 * the server's own if that is malformed. A Session that is used before it is activated is
 * closed. */
uas_status service_find_servers(request *asked);
uas_status service_get_endpoints(request *asked);
uas_status service_create_session(request *asked);
uas_status service_activate_session(request *asked);
uas_status service_close_session(request *asked);

/* read.c, write.c. Structures are read in Default Binary. A missing Description reads as empty,
 * and missing ArrayDimensions as a zero for each dimension. Writes apply in order, each alone. */
uas_status service_read(request *asked);
uas_status service_write(request *asked);

/* browse.c, translate.c, registered.c. A View is browsed at its present version. In a later
 * Session, an alias still leads to its node if that was not deleted, and never to another. */
uas_status service_browse(request *asked);
uas_status service_browse_next(request *asked);
uas_status service_translate_browse_paths_to_node_ids(request *asked);
uas_status service_register_nodes(request *asked);
uas_status service_unregister_nodes(request *asked);
void continuation_points_expire(session *user);
void continuation_point_load(session *user, uas_decoder *in, ledger_entry saved);
void continuation_points_free(session *user);

/* call.c */
uas_status service_call(request *asked);
void calls_stop(server *host);

/* add_nodes.c, node_management.c. A null type is BaseObjectType, BaseDataVariableType or
 * PropertyType. If SpecifiedAttributes is 0, every field counts, unless all are blank. Without a
 * NodeId, or with `ns=N;i=0`, a node gets its parent's identifier, a dot and its name. */
uas_status service_add_nodes(request *asked);
uas_status service_delete_nodes(request *asked);
uas_status service_add_references(request *asked);
uas_status service_delete_references(request *asked);

/* subscription.c */
uas_status service_create_subscription(request *asked);
uas_status service_modify_subscription(request *asked);
uas_status service_set_publishing_mode(request *asked);
uas_status service_delete_subscriptions(request *asked);

/* transfer.c. It needs the same user or, for an anonymous one, the same application on a signed
 * channel. */
uas_status service_transfer_subscriptions(request *asked);

/* publish.c */
uas_status service_publish(request *asked);
uas_status service_republish(request *asked);
uas_status service_cancel(request *asked);

/* Answers Publish requests for as long as one of the Session's Subscriptions is due. */
void publish_when_due(session *user);

/* item_services.c. A sampling interval other than the publishing interval is rounded up, in
 * steps of 10 ms up to 100 ms, 50 ms up to 1 s, 0.5 s up to 10 s, and then 5 s. A where clause
 * may use every operator but InView and RelatedTo. A full Event queue drops audit Events first. */
uas_status service_create_monitored_items(request *asked);
uas_status service_modify_monitored_items(request *asked);
uas_status service_set_monitoring_mode(request *asked);
uas_status service_set_triggering(request *asked);
uas_status service_delete_monitored_items(request *asked);

#endif
