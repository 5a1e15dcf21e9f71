/* Audit Events (Part 3, 9.5 to 9.29; Part 5, 6.4). None of these waits. Those of services come from
 * security_audit(). */
#ifndef UASPACE_SERVER_SECURITY_AUDIT_H
#define UASPACE_SERVER_SECURITY_AUDIT_H

#include "tools/server/sessions/channel.h"

uas_status audit_start(server *host);

/* Once the loop has ended, which it does not while an Event is queued. */
void audit_stop(server *host);

/* `header` and `body` are zero if the message could not be read. */
void audit_open_channel(const connection *peer, const channel_terms *terms, uas_string policy_uri,
                        const ua_request_header *header, const ua_open_secure_channel_request *body,
                        uas_status result);

/* The client closed its channel, or sent what made the server close it. */
void audit_channel_end(const connection *peer, uas_status result);

void audit_certificate(server *host, const certificate *presented, uas_status finding,
                       uas_string audit_entry_id, uas_string claimed_uri);

/* The server is about to close a Session by itself. `action` is the Event's SourceName. */
void audit_session_end(const session *user, const char *action, uas_status reason);

/* Notes the values that a Write is about to replace. A node that was not found is 0. */
void audit_before_write(request *asked, const uas_handle *nodes);

#endif
