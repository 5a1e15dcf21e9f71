/* SO_REUSEPORT would let a server of another space join the port unnoticed, and take some of its
 * clients. So the first socket binds without it, which fails if anyone listens there. */
#include "tools/frame/listener.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <unistd.h>

typedef union socket_address {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} socket_address;

static int enable(int descriptor, int option)
{
    int on = 1;
    return setsockopt(descriptor, SOL_SOCKET, option, &on, sizeof on);
}

/* Gives the socket, or -1 and errno. */
static int open_one(socket_address *address, socklen_t size, bool is_first)
{
    int descriptor = socket(address->any.sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -1;
    if (enable(descriptor, SO_REUSEADDR) || (!is_first && enable(descriptor, SO_REUSEPORT)) ||
        bind(descriptor, &address->any, size) || enable(descriptor, SO_REUSEPORT) ||
        listen(descriptor, SOMAXCONN) || getsockname(descriptor, &address->any, &size)) {
        int error = errno;
        close(descriptor);
        errno = error;
        return -1;
    }
    return descriptor;
}

static int resolve(const cli_address *address, socket_address *resolved, socklen_t *size)
{
    struct addrinfo hints = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    char port[8];
    snprintf(port, sizeof port, "%u", address->port);
    int error = getaddrinfo(address->host, port, &hints, &found);
    if (error || !found)
        return cli_fail(UAS_BAD_TCP_ENDPOINT_URL_INVALID, "cannot listen on %s: %s", address->host,
                        gai_strerror(error));
    /* A name such as localhost may have both kinds of address, and most clients try IPv4. */
    const struct addrinfo *best = found;
    for (const struct addrinfo *other = found; other; other = other->ai_next)
        best = best->ai_family != AF_INET && other->ai_family == AF_INET ? other : best;
    *size = best->ai_addrlen;
    memcpy(resolved, best->ai_addr, best->ai_addrlen);
    freeaddrinfo(found);
    return CLI_OK;
}

int listeners_open(cli_address *address, int *sockets, size_t count, bool *is_loopback)
{
    socket_address resolved = {0};
    socklen_t size = 0;
    CLI_TRY(resolve(address, &resolved, &size));
    for (size_t i = 0; i < count; i++) {
        sockets[i] = open_one(&resolved, size, i == 0);
        if (sockets[i] >= 0)
            continue;
        int error = errno;
        while (i > 0)
            close(sockets[--i]);
        return cli_fail(UAS_BAD_RESOURCE_UNAVAILABLE,
                        "cannot listen on %s port %u: %s; choose another with --listen",
                        address->host, address->port, strerror(error));
    }
    bool is_v4 = resolved.any.sa_family == AF_INET;
    address->port = ntohs(is_v4 ? resolved.v4.sin_port : resolved.v6.sin6_port);
    *is_loopback = is_v4 ? ntohl(resolved.v4.sin_addr.s_addr) >> 24 == IN_LOOPBACKNET
                         : IN6_IS_ADDR_LOOPBACK(&resolved.v6.sin6_addr);
    return CLI_OK;
}

void listener_numeric_host(int listener, cli_address *address)
{
    socket_address bound = {0};
    socklen_t size = sizeof bound;
    char host[sizeof address->host] = "";
    if (getsockname(listener, &bound.any, &size) == 0 &&
        getnameinfo(&bound.any, size, host, sizeof host, NULL, 0, NI_NUMERICHOST) == 0)
        memcpy(address->host, host, sizeof host);
}
