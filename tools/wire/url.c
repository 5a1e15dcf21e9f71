/* The syntax is that of RFC 3986, with names and paths in UTF-8 allowed as well. */
#include "tools/wire/url.h"

#include <arpa/inet.h>
#include <ctype.h>
#include <strings.h>

#include <uaspace/text.h>

#include "tools/wire/wire.h"

#define SCHEME     "opc.tcp://"
#define NAME_MARKS "-._~"
#define PATH_MARKS NAME_MARKS "!$&'()*+,;=:@/?#%"

/* Passes over letters, digits and `marks`. */
static const char *skip(const char *next, const char *end, const char *marks)
{
    for (; next < end && *next; next++) {
        unsigned char byte = (unsigned char)*next;
        if (byte < 0x80 && !isalnum(byte) && !strchr(marks, byte))
            break;
    }
    return next;
}

static bool is_ipv6(const char *host)
{
    char bare[INET6_ADDRSTRLEN];
    struct in6_addr address;
    int length = (int)strcspn(host, "%"); /* a zone may follow */
    return snprintf(bare, sizeof bare, "%.*s", length, host) < (int)sizeof bare &&
           inet_pton(AF_INET6, bare, &address) == 1;
}

/* Gives what follows the host, or NULL. */
static const char *take_host(const char *next, const char *end, cli_address *address)
{
    bool has_brackets = *next == '[';
    const char *start = next + has_brackets;
    next = skip(start, end, has_brackets ? NAME_MARKS ":%" : NAME_MARKS);
    size_t length = (size_t)(next - start);
    if (length == 0 || length >= sizeof address->host)
        return NULL;
    memcpy(address->host, start, length);
    if (!has_brackets)
        return next;
    return next < end && *next == ']' && is_ipv6(address->host) ? next + 1 : NULL;
}

static const char *take_port(const char *next, const char *end, cli_address *address)
{
    uint32_t port = 0;
    for (; next < end && isdigit((unsigned char)*next) && port <= UINT16_MAX; next++)
        port = 10 * port + (uint32_t)(*next - '0');
    address->port = (uint16_t)port;
    return port > 0 && port <= UINT16_MAX ? next : NULL;
}

bool url_parse(uas_string url, cli_address *address)
{
    *address = (cli_address){.port = STANDARD_PORT};
    if (url.length <= strlen(SCHEME) || url.length > MAX_URL_LENGTH ||
        strncasecmp(url.data, SCHEME, strlen(SCHEME)) != 0 || !uas_is_utf8(url))
        return false;
    const char *end = url.data + url.length;
    const char *next = take_host(url.data + strlen(SCHEME), end, address);
    if (next && next < end && *next == ':')
        next = take_port(next + 1, end, address);
    return next && (next == end || (*next == '/' && skip(next, end, PATH_MARKS) == end));
}

void url_format(const char *host, uint16_t port, char *url, size_t size)
{
    (void)snprintf(url, size, strchr(host, ':') ? SCHEME "[%s]:%u" : SCHEME "%s:%u", host, port);
}

bool host_is_loopback(const char *host)
{
    struct in_addr four;
    struct in6_addr six;
    if (inet_pton(AF_INET, host, &four) == 1)
        return ntohl(four.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET;
    if (inet_pton(AF_INET6, host, &six) == 1)
        return IN6_IS_ADDR_LOOPBACK(&six);
    return strcasecmp(host, "localhost") == 0;
}
