/* The process that `serve` starts as: it forks the workers, replaces those that die, and stops
 * them. It answers no client itself. */
#ifndef UASPACE_SERVER_SUPERVISOR_H
#define UASPACE_SERVER_SUPERVISOR_H

#include "tools/server/server.h"

enum {
    MAX_WORKERS = 64
};

/* Runs one worker on each socket until a signal or the end of the space stops it, and closes the
 * sockets. Once all of them serve, it calls `announce`. A later server finds their Sessions by the
 * same `address`. Gives an exit code. */
int supervise(const server_config *config, uas_space *space, const char *address,
              const int *sockets, size_t count,
              void (*announce)(void *context, const server_config *config, const pid_t *workers,
                               size_t count),
              void *context);

#endif
