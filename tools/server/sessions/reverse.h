/* Reverse connect (Part 6, 7.1.3): the server opens the connection, to a client that listens. */
#ifndef UASPACE_SERVER_REVERSE_H
#define UASPACE_SERVER_REVERSE_H

#include "tools/frame/command.h"
#include "tools/server/server.h"

#define REVERSE_OPTION                                                                             \
    {                                                                                              \
        "reverse-connect", "URL", "also connect to a client that listens at this opc.tcp URL",     \
            CLI_REPEATED                                                                           \
    }

/* Reads that option. A client on another machine ends `config->is_loopback`, so this comes before
 * security_configure(). Gives an exit code. */
int reverse_configure(cli_args *args, server_config *config);

/* Starts calling the clients of `host->config`. free() frees `host->dialers` once the loop
 * has ended. */
uas_status reverse_start(server *host);
void reverse_stop(server *host);

/* Tells a connection's dialer, if it has one, that the client has taken it into use with a Hello
 * (UAS_GOOD), or why it never will. */
void reverse_settle(connection *peer, uas_status status);

#endif
