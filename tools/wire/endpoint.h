/* Choosing one of a server's endpoints, and deciding whether to trust it (Part 4, 5.5.4, 6.1.3).
 * The list of endpoints is not signed, so nothing in it can lower what the user asked for. */
#ifndef UASPACE_WIRE_ENDPOINT_H
#define UASPACE_WIRE_ENDPOINT_H

#include "tools/wire/client.h"
#include "tools/wire/keys/trust.h"

#define ENDPOINT_OPTIONS                                                                           \
    {"policy", "None|Aes128_Sha256_RsaOaep|Basic256Sha256|Aes256_Sha256_RsaPss",                   \
     "the SecurityPolicy (default: the strongest, but None for an anonymous user on loopback)",    \
     CLI_ONCE},                                                                                    \
        {"sign-only", NULL, "sign, but do not encrypt", CLI_ONCE},                                 \
        {"user", "NAME", "log in with this name", CLI_ONCE},                                       \
        {"password-file", "FILE", "the user's password is its first line", CLI_ONCE},              \
        {"user-certificate", "FILE", "log in with this certificate", CLI_ONCE},                    \
        {"user-key", "FILE", "the private key of that certificate", CLI_ONCE},                     \
        {"certificate", "FILE", "this application's certificate (default: the space's)",           \
         CLI_ONCE},                                                                                \
        {"private-key", "FILE", "the private key of that certificate", CLI_ONCE}, FOLDER_OPTION

typedef struct endpoint {
    /* What the user asked for. */
    cli_args *args;
    uas_space *space;
    cli_address address;
    const security_policy *policy;
    bool has_policy;
    uint32_t mode;
    const char *user_name;
    uas_encoder password;
    credentials user;

    /* Loaded when a server first calls for them. */
    file_path folder;
    credentials own;
    trust_list trust;

    /* Of the last choice. */
    certificate server;
    uas_encoder policy_id;
    char refusal[1024]; /* why the user must act before it can work; or empty */
} endpoint;

/* Reads ENDPOINT_OPTIONS, and gives an exit code. Free the endpoint whatever that is. */
int endpoint_configure(endpoint *self, cli_args *args, uas_space *space, const char *url);

/* Asks the server at the client's `url` what it offers, and sets the client's security and login.
 * The client is left unconnected. */
uas_status endpoint_choose(endpoint *self, client *link);

/* Says in `refusal` what to do, if `status` is the server's refusal of a channel or Session. */
void endpoint_explain(endpoint *self, const client *link, uas_status status);

void endpoint_free(endpoint *self);

#endif
