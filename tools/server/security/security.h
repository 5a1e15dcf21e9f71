/* Where security joins a server, besides channel.h, discovery.h and audit.h. */
#ifndef UASPACE_SERVER_SECURITY_H
#define UASPACE_SERVER_SECURITY_H

#include "tools/server/server.h"
#include "tools/wire/keys/own.h"

/* The options of `serve` that security_configure() reads. */
/* clang-format off */
#define SECURITY_OPTIONS                                                                           \
    {"anonymous-role", "ROLE", "also give this Role to anonymous clients", CLI_REPEATED},          \
    {"secure", NULL, "on loopback too, need a secure channel and a login", CLI_ONCE},              \
    {"allow-anonymous", NULL, "accept anonymous Sessions on any address", CLI_ONCE},               \
    {"allow-none", NULL, "accept Sessions with SecurityPolicy None on any address", CLI_ONCE},     \
    FOLDER_OPTION,                                                                                 \
    APPLICATION_URI_OPTION,                                                                        \
    {"certificate", "FILE", "the server's certificate, with any issuers, in DER or PEM", CLI_ONCE},\
    {"private-key", "FILE", "the key of that certificate", CLI_ONCE},                              \
    {"audit", "all|security|none", "which audit Events to raise (default all)", CLI_ONCE}
/* clang-format on */

/* Runs once, before the workers start, with the rest of `config` filled in. Gives an exit code.
 * A server whose `config` has not been through this has SecurityPolicy None alone. */
int security_configure(cli_args *args, uas_space *space, server_config *config);

/* In each worker: before its first client, and after its loop has ended, however it started. */
uas_status security_start(server *host);
void security_stop(server *host);

/* Called with each request as it is answered. Its `service`, `session`, `body` and `response` are
 * NULL if it was refused before it had them. */
void security_audit(const request *answered, uas_status result);

#endif
