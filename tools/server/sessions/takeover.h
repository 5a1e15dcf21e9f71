/* How a Session outlives its worker. All that its client has been told of it is in its ledger, from
 * which any worker can carry it on; the worker that had it finds that out, and lets it go.
 *
 * The rule for every service: change the ledger with the Session, and answer only after the commit.
 * request.c commits. Subscriptions have ledgers of their own (subscriptions/saved.h). */
#ifndef UASPACE_SERVER_TAKEOVER_H
#define UASPACE_SERVER_TAKEOVER_H

#include "tools/server/sessions/session.h"

/* The kinds of entries in a Session's ledger, besides its head. */
enum {
    SAVED_ALIAS = 1,
    SAVED_CONTINUATION_POINT,
    SAVED_FAREWELL
};

/* The server's encoder for one entry, emptied. */
static inline uas_encoder *begin_entry(server *host)
{
    uas_encoder_rewind(&host->entry, 0);
    return &host->entry;
}

/* As ledger_set(), from an encoder that may have failed. */
void set_entry(ledger *into, ledger_entry *entry, uint8_t kind, const uas_encoder *from);

/* Who a caller is. Roles are left out, since they follow the options of the present `serve`. */
void identity_encode(uas_encoder *out, const uas_caller *caller);
uas_identity identity_decode(const server *host, uas_decoder *in);

/* Tells the board how the Session stands, and until when. */
void session_post(const session *user);

/* Commits the Session with a new head.
 * @retval UAS_BAD_SECURE_CHANNEL_ID_INVALID  another worker has it */
uas_status session_save(session *user);

/* Commits what a request has changed in the Session and in the Subscriptions that it named. */
uas_status session_save_changes(session *user);

/* A copy of another worker's Session with that token, or NULL. It is in no list and has no
 * connection, and serves only to check a request against. Release it. */
session *session_peek(server *host, const uas_node_id *token);

/* Gives the Session that `checked` is or was, taking it over if need be.
 * @retval UAS_BAD_SESSION_ID_INVALID      it has ended
 * @retval UAS_BAD_SECURITY_CHECKS_FAILED  it has been activated since, and has another nonce */
uas_status session_take(const session *checked, session **held);

/* The Session in a slot, taken over if need be; or NULL. */
session *session_take_slot(server *host, uint32_t slot);

/* Leaves a Session and its Subscriptions to other workers, and answers its waiting requests. */
void session_let_go(session *user, uas_status reason);

/* Lets go of the Sessions that other workers have taken, and takes on those that nobody has. */
void sessions_settle(server *host);

#endif
