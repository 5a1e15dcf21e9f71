/* CreateSession and ActivateSession are declared in services.h. While an ActivateSession request
 * is answered, its `state` is NULL or the `claim` that it made. */
#ifndef UASPACE_SERVER_SECURITY_ACTIVATION_H
#define UASPACE_SERVER_SECURITY_ACTIVATION_H

#include "tools/server/server.h"

/* Closes each Session whose user's password has changed or gone, or whose user's certificate is no
 * longer accepted. If the files seem unchanged it checks only the logins since the last call, whose
 * file may have come and gone in between. */
void activations_recheck(server *host, bool files_have_changed);

/* What the next activation is checked against, for the head of the Session's ledger. What is loaded
 * points into `in`. */
void activation_save(uas_encoder *out, const session *user);
uas_status activation_load(uas_decoder *in, session *user);

#endif
