/* URLs of the form opc.tcp://HOST[:PORT][/PATH] (Part 6, 7.2). */
#ifndef UASPACE_WIRE_URL_H
#define UASPACE_WIRE_URL_H

#include "tools/frame/command.h"

enum {
    STANDARD_PORT = 4840
};

/* Gives the host and the port, which is the standard's if the URL has none. False if the URL is
 * malformed or too long, or has a user's name in it. */
bool url_parse(uas_string url, cli_address *address);

void url_format(const char *host, uint16_t port, char *url, size_t size);

/* Whether a host is "localhost" or an address of the loopback range. No name is looked up. */
bool host_is_loopback(const char *host);

#endif
