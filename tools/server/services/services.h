/* The services. Each takes a decoded request, fills in its response, and returns the result. */
#ifndef UASPACE_SERVER_SERVICES_H
#define UASPACE_SERVER_SERVICES_H

#include "tools/server/sessions/request.h"

/* The service whose requests start with that NodeId, or NULL. */
const service *service_find(const uas_node_id *request_type);

/* discovery.c, activation.c, session.c */
uas_status service_find_servers(request *asked);
uas_status service_get_endpoints(request *asked);
uas_status service_create_session(request *asked);
uas_status service_activate_session(request *asked);
uas_status service_close_session(request *asked);

/* read.c, write.c */
uas_status service_read(request *asked);
uas_status service_write(request *asked);

/* browse.c, translate.c, registered.c */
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

/* add_nodes.c, node_management.c */
uas_status service_add_nodes(request *asked);
uas_status service_delete_nodes(request *asked);
uas_status service_add_references(request *asked);
uas_status service_delete_references(request *asked);

/* subscription.c */
uas_status service_create_subscription(request *asked);
uas_status service_modify_subscription(request *asked);
uas_status service_set_publishing_mode(request *asked);
uas_status service_delete_subscriptions(request *asked);

/* transfer.c */
uas_status service_transfer_subscriptions(request *asked);

/* publish.c */
uas_status service_publish(request *asked);
uas_status service_republish(request *asked);
uas_status service_cancel(request *asked);

/* Answers Publish requests for as long as one of the Session's Subscriptions is due. */
void publish_when_due(session *user);

/* item_services.c */
uas_status service_create_monitored_items(request *asked);
uas_status service_modify_monitored_items(request *asked);
uas_status service_set_monitoring_mode(request *asked);
uas_status service_set_triggering(request *asked);
uas_status service_delete_monitored_items(request *asked);

#endif
