/* GetEndpoints and FindServers. */
#include "tools/server/security/discovery.h"

#include "tools/server/redundancy.h"
#include "tools/server/security/identity.h"
#include "tools/server/security/worker.h"
#include "tools/server/services/services.h"
#include "tools/wire/url.h"

/* Whether a filter lets `wanted` through; an empty one lets everything through. */
static bool passes(const uas_string *filter, uint32_t count, uas_string wanted)
{
    for (uint32_t i = 0; i < count; i++)
        if (uas_string_equal(filter[i], wanted))
            return true;
    return count == 0;
}

/* Only the client knows by which name and port it gets through to the server. */
static uas_string reachable_url(const request *asked, uas_string used)
{
    cli_address address;
    return url_parse(used, &address) ? used : uas_str(asked->server->config->url);
}

/* A client that checks the name (Part 4, 6.1.3) hangs up without telling the server why. */
static void warn_of_unlisted_host(server *host, uas_string url)
{
    security *state = host->security;
    const X509 *own = state->config->own.certificate.leaf;
    cli_address used;
    if (!own || !url_parse(url, &used) || certificate_names_host(own, used.host))
        return;
    for (size_t i = 0; i < REMEMBERED_HOSTS; i++)
        if (strcmp(state->unlisted_hosts[i].host, used.host) == 0)
            return;
    state->unlisted_hosts[state->unlisted_host_count++ % REMEMBERED_HOSTS] = used;
    security_log(host,
                 "a client came by the name %s, which the server's certificate lacks, and may "
                 "refuse it; \"uaspace certificate --renew --host NAME\" makes one with that name",
                 used.host);
}

static uas_status describe_application(request *asked, uas_string uri, uas_string url,
                                       ua_application_description *application)
{
    *application = (ua_application_description){
        .application_uri = uri,
        .product_uri = uas_str(PRODUCT_URI),
        .application_name = {uas_str("en"), uas_str(PRODUCT_NAME)},
        .application_type = UA_APPLICATION_TYPE_SERVER,
    };
    ALLOCATE_RESULTS(asked, application->discovery_urls, 1);
    application->discovery_urls[0] = url;
    return UAS_GOOD;
}

static uas_status list_logins(request *asked, const security_policy *policy,
                              ua_endpoint_description *endpoint)
{
    const security_config *config = asked->server->security->config;
    const uas_string guard = uas_str(login_policy(policy)->uri);
    const ua_user_token_policy logins[] = {
        {.policy_id = uas_str(ANONYMOUS_POLICY_ID), .token_type = UA_USER_TOKEN_TYPE_ANONYMOUS},
        {uas_str(USER_NAME_POLICY_ID), UA_USER_TOKEN_TYPE_USER_NAME, .security_policy_uri = guard},
        {uas_str(CERTIFICATE_POLICY_ID), UA_USER_TOKEN_TYPE_CERTIFICATE,
         .security_policy_uri = guard},
    };
    uint32_t first = config->allows_anonymous ? 0 : 1;
    uint32_t end = config->own.key ? COUNT_OF(logins) : 1;
    ALLOCATE_RESULTS(asked, endpoint->user_identity_tokens, end - first);
    memcpy(endpoint->user_identity_tokens, &logins[first], (end - first) * sizeof *logins);
    return UAS_GOOD;
}

static uas_status describe_endpoint(request *asked, uas_string url, const security_policy *policy,
                                    uint32_t mode, ua_endpoint_description *endpoint)
{
    endpoint->endpoint_url = reachable_url(asked, url);
    endpoint->server_certificate =
        certificate_chain(&asked->server->security->config->own.certificate);
    endpoint->security_mode = mode;
    endpoint->security_policy_uri = uas_str(policy_uri(policy));
    endpoint->transport_profile_uri = uas_str(TRANSPORT_URI);
    CHECK(describe_application(asked, uas_str(asked->server->application_uri),
                               endpoint->endpoint_url, &endpoint->server));
    return list_logins(asked, policy, endpoint);
}

uas_status discovery_endpoints(request *asked, uas_string url, ua_endpoint_description **endpoints,
                               uint32_t *count)
{
    const security_config *config = asked->server->security->config;
    ua_endpoint_description *next = request_allocate(asked, 1 + 2 * POLICY_COUNT, sizeof *next);
    if (!next)
        return UAS_BAD_OUT_OF_MEMORY;
    *endpoints = next;
    warn_of_unlisted_host(asked->server, url);
    if (config->allows_none)
        CHECK(describe_endpoint(asked, url, NULL, UAS_MODE_NONE, next++));
    uint8_t level = 0;
    for (uint32_t mode = UAS_MODE_SIGN; config->own.key && mode <= UAS_MODE_SIGN_AND_ENCRYPT;
         mode++) {
        for (size_t i = 0; i < POLICY_COUNT; i++) {
            next->security_level = ++level;
            CHECK(describe_endpoint(asked, url, &security_policies[i], mode, next++));
        }
    }
    *count = (uint32_t)(next - *endpoints);
    return UAS_GOOD;
}

uas_status service_get_endpoints(request *asked)
{
    const ua_get_endpoints_request *body = asked->body;
    ua_get_endpoints_response *response = asked->response;
    if (!passes(body->profile_uris, body->profile_uris_count, uas_str(TRANSPORT_URI)))
        return UAS_GOOD;
    return discovery_endpoints(asked, body->endpoint_url, &response->endpoints,
                               &response->endpoints_count);
}

static uas_status list_server(request *asked, uas_string uri, uas_string url)
{
    const ua_find_servers_request *body = asked->body;
    ua_find_servers_response *response = asked->response;
    return passes(body->server_uris, body->server_uris_count, uri)
               ? describe_application(asked, uri, url,
                                      &response->servers[response->servers_count++])
               : UAS_GOOD;
}

/* This server, and then the rest of its redundant set (Part 4, 5.5.2.1). */
uas_status service_find_servers(request *asked)
{
    const ua_find_servers_request *body = asked->body;
    ua_find_servers_response *response = asked->response;
    redundancy set;
    CHECK(redundancy_survey(asked->server, &asked->arena, &set));
    ALLOCATE_RESULTS(asked, response->servers, 1 + set.count);
    response->servers_count = 0;
    CHECK(list_server(asked, uas_str(asked->server->application_uri),
                      reachable_url(asked, body->endpoint_url)));
    for (uint32_t i = 0; i < set.count; i++)
        if (i != set.own)
            CHECK(list_server(asked, set.servers[i].uri, set.servers[i].url));
    return UAS_GOOD;
}
