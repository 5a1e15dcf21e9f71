/* A worker's security. It watches the security folder, so that what is trusted, revoked or removed
 * there holds at once for new clients, and within a second for those that are connected. */
#include "tools/server/security/worker.h"

#include <stdarg.h>
#include <stdlib.h>

#include "tools/server/security/activation.h"
#include "tools/server/security/audit.h"
#include "tools/server/security/login.h"
#include "tools/server/security/security.h"
#include "tools/server/sessions/channel.h"
#include "tools/server/sessions/connection.h"
#include "tools/wire/url.h"

enum {
    WATCH_INTERVAL_MS = SECOND_MS,
    LOG_PERIOD_MS = 10 * SECOND_MS,
    LINES_PER_PERIOD = 20,
    MAX_NONCE_SIZE = 1024
};

void security_log(server *host, const char *format, ...)
{
    security *state = host->security;
    uint64_t period = server_now(host) / LOG_PERIOD_MS;
    if (period != state->log_period)
        state->log_count = 0;
    state->log_period = period;
    if (++state->log_count > LINES_PER_PERIOD)
        return;
    char line[1024];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    cli_warn("%s%s", line,
             state->log_count == LINES_PER_PERIOD ? " (more such lines are left out)" : "");
}

/* Addresses */

static uint16_t format_address(const struct sockaddr_storage *address, address_text *text)
{
    const struct sockaddr_in *four = (const struct sockaddr_in *)address;
    const struct sockaddr_in6 *six = (const struct sockaddr_in6 *)address;
    *text = (address_text){""};
    if (address->ss_family == AF_INET) {
        uv_inet_ntop(AF_INET, &four->sin_addr, text->text, sizeof text->text);
        return ntohs(four->sin_port);
    }
    if (address->ss_family != AF_INET6)
        return 0;
    if (IN6_IS_ADDR_V4MAPPED(&six->sin6_addr))
        uv_inet_ntop(AF_INET, &six->sin6_addr.s6_addr[12], text->text, sizeof text->text);
    else
        uv_inet_ntop(AF_INET6, &six->sin6_addr, text->text, sizeof text->text);
    return ntohs(six->sin6_port);
}

address_text peer_address(const connection *peer)
{
    struct sockaddr_storage address = {0};
    int size = sizeof address;
    address_text text;
    if (peer->state != CONNECTION_CLOSED)
        uv_tcp_getpeername(&peer->socket, (struct sockaddr *)&address, &size);
    format_address(&address, &text);
    return text;
}

void reached_url(const connection *peer, char *url, size_t size)
{
    struct sockaddr_storage address = {0};
    int address_size = sizeof address;
    address_text host;
    uv_tcp_getsockname(&peer->socket, (struct sockaddr *)&address, &address_size);
    uint16_t port = format_address(&address, &host);
    url_format(host.text, port, url, size);
}

/* Nonces */

bool security_accept_nonce(server *host, char purpose, uas_string nonce)
{
    security *state = host->security;
    uint8_t digest[EVP_MAX_MD_SIZE];
    if (nonce.length < NONCE_SIZE || nonce.length > MAX_NONCE_SIZE ||
        memcmp(nonce.data, nonce.data + 1, nonce.length - 1) == 0 ||
        !EVP_Digest(nonce.data, nonce.length, digest, NULL, EVP_sha256(), NULL))
        return false;
    uint64_t mark = 0;
    memcpy(&mark, digest, sizeof mark);
    mark ^= (uint8_t)purpose;
    for (size_t i = 0; i < REMEMBERED_NONCES; i++)
        if (state->nonces[i] == mark)
            return false;
    state->nonces[state->nonce_count++ % REMEMBERED_NONCES] = mark;
    return true;
}

/* Certificates */

uas_status security_public_status(uas_status finding)
{
    switch (finding) {
    case UAS_BAD_CERTIFICATE_TIME_INVALID:
    case UAS_BAD_CERTIFICATE_ISSUER_TIME_INVALID:
    case UAS_BAD_CERTIFICATE_URI_INVALID:
    case UAS_BAD_CERTIFICATE_USE_NOT_ALLOWED:
    case UAS_BAD_CERTIFICATE_ISSUER_USE_NOT_ALLOWED:
        return finding;
    default:
        return UAS_BAD_SECURITY_CHECKS_FAILED;
    }
}

void security_report_certificate(server *host, const certificate *presented, uas_status finding,
                                 uas_string audit_entry_id, uas_string claimed_uri)
{
    audit_certificate(host, presented, finding, audit_entry_id, claimed_uri);
    security_log(host, "refused the certificate %s (%s) with %s: %s%s", presented->thumbprint.text,
                 certificate_subject(presented->leaf).text, uas_status_name(finding),
                 trust_advice(finding),
                 trust_is_lacking(finding) ? "; \"uaspace trust\" lists and trusts it" : "");
}

uas_status security_check_certificate(server *host, trust_list *list, const certificate *presented,
                                      uas_string audit_entry_id)
{
    trust_refresh(list);
    uas_status finding = trust_check(list, presented);
    if (trust_is_lacking(finding))
        trust_reject(list, presented);
    if (finding != UAS_GOOD)
        security_report_certificate(host, presented, finding, audit_entry_id, uas_str(NULL));
    return finding;
}

/* Watching the folder */

static void recheck_channels(server *host)
{
    /* A connection that is dropped keeps its link until it is freed. */
    for (connection *peer = TAILQ_FIRST(&host->connections); peer; peer = TAILQ_NEXT(peer, link)) {
        const channel_terms *terms = peer->channel ? channel_terms_of(peer) : NULL;
        if (peer->state != CONNECTION_OPEN || !terms || !terms->policy)
            continue;
        uas_status finding = trust_check(&host->security->applications, &terms->peer);
        if (finding == UAS_GOOD)
            continue;
        security_report_certificate(host, &terms->peer, finding, uas_str(NULL), uas_str(NULL));
        connection_end(peer, security_public_status(finding), "the certificate is not accepted");
    }
}

static void on_watch(uv_timer_t *timer)
{
    server *host = timer->loop->data;
    security *state = host->security;
    if (TAILQ_EMPTY(&host->connections))
        return;
    trust_refresh(&state->applications);
    if (state->applications_checked != state->applications.loads)
        recheck_channels(host);
    state->applications_checked = state->applications.loads;

    trust_refresh(&state->users);
    uint64_t stamp = folder_stamp(path_join(state->config->folder.text, PASSWORD_FOLDER).text,
                                  state->users.stamp);
    activations_recheck(host, state->users_checked != stamp);
    state->users_checked = stamp;
}

uas_status security_start(server *host)
{
    static const security_config plain = {.allows_none = true, .allows_anonymous = true};
    security *state = host->security = calloc(1, sizeof *state);
    if (!state)
        return UAS_BAD_OUT_OF_MEMORY;
    state->config = host->config->security ? host->config->security : &plain;
    host->is_auditing = state->config->audit != AUDIT_NONE;
    CHECK(audit_start(host));
    if (!state->config->own.key)
        return UAS_GOOD;
    trust_init(&state->applications, state->config->folder.text, false);
    trust_init(&state->users, state->config->folder.text, true);
    uv_timer_init(&host->loop, &state->watch);
    uv_timer_start(&state->watch, on_watch, WATCH_INTERVAL_MS, WATCH_INTERVAL_MS);
    uv_unref((uv_handle_t *)&state->watch);
    return logins_start(host);
}

void security_stop(server *host)
{
    security *state = host->security;
    if (!state)
        return;
    audit_stop(host);
    free(state->logins);
    trust_free(&state->applications);
    trust_free(&state->users);
    free(state);
    host->security = NULL;
}
