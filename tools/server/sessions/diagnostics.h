/* The diagnostics of Sessions and Subscriptions (Part 5, 12.11, 12.12 and 12.15). Only what is
 * counted for their sake is kept here; the rest is read from the Session when a client asks. */
#ifndef UASPACE_SERVER_DIAGNOSTICS_H
#define UASPACE_SERVER_DIAGNOSTICS_H

#include "tools/server/server.h"

enum {
    REMEMBERED_USERS = 16
};

/* Its strings are in the Session's arena. */
typedef struct session_diagnostics {
    ua_session_diagnostics_data_type known;
    uas_string certificate;
    uas_string users[REMEMBERED_USERS]; /* each once, in the order in which they came */
    uint32_t user_count;
} session_diagnostics;

/* Keeps what a client says of itself, on the connection that has just made the Session. */
uas_status diagnostics_note_client(session *user, const ua_create_session_request *body);

/* After each activation. */
void diagnostics_note_user(session *user);

/* For each request of a Session, as it is answered. */
void diagnostics_count_request(const request *answered, uas_status result);

typedef enum diagnostics_kind {
    OF_SESSION,
    OF_SESSION_SECURITY,
    OF_SUBSCRIPTION
} diagnostics_kind;

/* Each of these reads another worker's from the head of its ledger. */

/* One structure, in `arena`, of the Session or Subscription in a slot of the board. */
uas_status diagnostics_read_one(diagnostics_kind kind, const server *host, uint32_t slot,
                                uas_arena *arena, uas_variant *value);

/* An array, in `arena`: for the Session `only` or, if that is NULL, for the whole server. */
uas_status diagnostics_read_all(diagnostics_kind kind, const server *host, const uas_guid *only,
                                uas_arena *arena, uas_variant *value);

/* What its client calls the Session in a slot, which may be nothing. It may be in `arena`. */
uas_string diagnostics_session_name(const server *host, uint32_t slot, uas_arena *arena);

/* The start of a head. A Session gets its id, timeout and locales from it too, and points into it.
 */
void diagnostics_save_session(uas_encoder *out, const session *user);
uas_status diagnostics_load_session(uas_decoder *in, session *user);
void diagnostics_save_subscription(uas_encoder *out, const subscription *owner);
uas_status diagnostics_load_subscription(uas_decoder *in, uas_arena *arena,
                                         ua_subscription_diagnostics_data_type *known);

#endif
