/* The listening sockets of a command: one for each of its workers, all on one port. */
#ifndef UASPACE_FRAME_LISTENER_H
#define UASPACE_FRAME_LISTENER_H

#include "tools/frame/command.h"

/* Opens `count` sockets, between which the kernel deals out new connections, and sets the port if
 * it was 0. Gives an exit code; after a failure none is open. */
int listeners_open(cli_address *address, int *sockets, size_t count, bool *is_loopback);

/* Replaces the host of `address` by the digits of the one that a socket listens on. */
void listener_numeric_host(int listener, cli_address *address);

#endif
