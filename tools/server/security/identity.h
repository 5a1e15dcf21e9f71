/* UserIdentityTokens (Part 4, 7.41): who a client says that its user is, and the proof. */
#ifndef UASPACE_SERVER_SECURITY_IDENTITY_H
#define UASPACE_SERVER_SECURITY_IDENTITY_H

#include "tools/server/sessions/request.h"
#include "tools/wire/keys/policy.h"

/* The PolicyIds of the endpoints' UserTokenPolicies. */
#define ANONYMOUS_POLICY_ID   "anonymous"
#define USER_NAME_POLICY_ID   "username"
#define CERTIFICATE_POLICY_ID "certificate"

/* All of it is in the request's arena. With neither a name nor a certificate, it is anonymous. */
typedef struct claim {
    uas_string user_name;
    char *password; /* still to be checked, and then wiped */
    size_t password_size;
    uas_string certificate;
    uas_string thumbprint;
    uas_string subject;
    uas_extension_object token; /* without its secret, for the audit */
} claim;

/* The policy that guards a login on a channel with `channel_policy`. It is never None, so that no
 * password crosses the wire in the clear. */
const security_policy *login_policy(const security_policy *channel_policy);

/* Whether `signature` is by `key`, of the server's certificate and `nonce`. */
bool proves_key(const server *host, const security_policy *policy, EVP_PKEY *key, uas_string nonce,
                const ua_signature_data *signature);

/* Reads the token of an ActivateSession request, and checks all of it but the password. `who` has
 * what could be read even if that fails. */
uas_status identity_read(request *asked, uas_string nonce, claim *who);

#endif
