/* A server's certificate is used only once it is trusted, whether for the channel or only to
 * encrypt a password. Off loopback, SecurityPolicy None has to be asked for by name. */
#include "tools/wire/endpoint.h"

#include <openssl/crypto.h>
#include <stdarg.h>

#include "tools/wire/url.h"

enum {
    MAX_PASSWORD_SIZE = 1024,
    MAX_DISCOVERY_SIZE = 4 * MIB
};

/* Options */

static int read_password(endpoint *self, const char *path)
{
    uas_encoder *text = &self->password;
    struct stat about;
    if (!file_read(path, text))
        return file_fail("read the password from", path);
    if (stat(path, &about) == 0 && about.st_mode & S_IROTH)
        cli_warn("anyone may read %s; run chmod 600 on it", path);
    size_t length = 0;
    while (length < text->size && text->data[length] != '\n' && text->data[length] != '\r')
        length++;
    OPENSSL_cleanse(text->data + length, text->size - length);
    uas_encoder_rewind(text, length);
    if (length > MAX_PASSWORD_SIZE)
        return cli_fail(UAS_BAD_OUT_OF_RANGE, "the password in %s has more than %d bytes", path,
                        MAX_PASSWORD_SIZE);
    return CLI_OK;
}

static int require_pair(const cli_args *args, const char *one, const char *other)
{
    if (cli_flag(args, one) == cli_flag(args, other))
        return CLI_OK;
    return cli_usage_error(args, "--%s and --%s go together", one, other);
}

static int load_pair(const cli_args *args, const char *name, const char *key, credentials *loaded)
{
    if (!cli_flag(args, name))
        return CLI_OK;
    return credentials_load(cli_text_option(args, name, NULL), cli_text_option(args, key, NULL),
                            NULL, loaded);
}

int endpoint_configure(endpoint *self, cli_args *args, uas_space *space, const char *url)
{
    unsigned policy = 0;
    *self =
        (endpoint){.args = args,
                   .space = space,
                   .has_policy = cli_flag(args, "policy"),
                   .mode = cli_flag(args, "sign-only") ? UAS_MODE_SIGN : UAS_MODE_SIGN_AND_ENCRYPT,
                   .user_name = cli_text_option(args, "user", NULL)};
    if (strchr(url, '@') && !url_parse(uas_str(url), &self->address))
        return cli_usage_error(args, "a URL takes no user or password; give --user and "
                                     "--password-file");
    if (!url_parse(uas_str(url), &self->address))
        return cli_usage_error(args, "\"%s\" is not a URL such as opc.tcp://plc1:4840", url);
    CLI_TRY(cli_choice_option(args, "policy", &policy));
    self->policy = policy ? &security_policies[policy - 1] : NULL;
    CLI_TRY(require_pair(args, "user", "password-file"));
    CLI_TRY(require_pair(args, "user-certificate", "user-key"));
    CLI_TRY(require_pair(args, "certificate", "private-key"));
    if (self->user_name && (!self->user_name[0] || cli_flag(args, "user-certificate")))
        return cli_usage_error(args, "give either a name with --user, or --user-certificate");
    if (self->has_policy && !self->policy && self->mode == UAS_MODE_SIGN)
        return cli_usage_error(args, "--policy None signs nothing, so it takes no --sign-only");
    if (self->user_name)
        CLI_TRY(read_password(self, cli_text_option(args, "password-file", NULL)));
    CLI_TRY(load_pair(args, "user-certificate", "user-key", &self->user));
    return load_pair(args, "certificate", "private-key", &self->own);
}

void endpoint_free(endpoint *self)
{
    if (self->password.data)
        OPENSSL_cleanse(self->password.data, self->password.size);
    uas_encoder_free(&self->password);
    uas_encoder_free(&self->policy_id);
    credentials_free(&self->user);
    credentials_free(&self->own);
    certificate_free(&self->server);
    trust_free(&self->trust);
}

CLI_PRINTF(3, 4)
static uas_status refuse(endpoint *self, uas_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(self->refusal, sizeof self->refusal, format, arguments);
    va_end(arguments);
    return status;
}

/* Certificates */

/* The space has one certificate, as a server and as a client. */
static int open_folder(endpoint *self)
{
    cli_args *args = self->args;
    CLI_TRY(folder_open(args, &self->folder));
    const char *folder = self->folder.text;
    if (!self->own.key) {
        certificate_order order = {.name = args->operands[0], .days = DEFAULT_CERTIFICATE_DAYS};
        CLI_TRY(application_uri_choose(args, self->space, folder, &order.application_uri));
        CLI_TRY(credentials_ensure(folder, &order));
        CLI_TRY(credentials_load(path_join(folder, OWN_CERTIFICATE).text,
                                 path_join(folder, OWN_KEY).text, NULL, &self->own));
    }
    trust_init(&self->trust, folder, false);
    self->trust.is_for_servers = true;
    return CLI_OK;
}

static bool is_listed(const trust_list *list, const X509 *leaf)
{
    for (int i = 0; i < sk_X509_num(list->trusted.certificates); i++) {
        if (X509_cmp(sk_X509_value(list->trusted.certificates, i), leaf) == 0)
            return true;
    }
    return false;
}

/* PLCs seldom name their address in a certificate. That is accepted of one that is trusted itself,
 * but not of every certificate that a trusted issuer has signed. */
static uas_status trust_server(endpoint *self, uas_string der)
{
    if (!self->trust.is_for_servers && open_folder(self) != CLI_OK)
        return refuse(self, UAS_BAD_CONFIGURATION_ERROR, "the security folder cannot be used");
    certificate *server = &self->server;
    certificate_free(server);
    if (!certificate_parse(der, server))
        return refuse(self, UAS_BAD_CERTIFICATE_INVALID, "its certificate is missing or malformed");
    trust_refresh(&self->trust);
    uas_status finding = trust_check(&self->trust, server);
    const char *advice = trust_advice(finding);
    if (finding == UAS_GOOD && !is_listed(&self->trust, server->leaf) &&
        !certificate_names_host(server->leaf, self->address.host)) {
        finding = UAS_BAD_CERTIFICATE_HOST_NAME_INVALID;
        advice = "it does not name the host of the URL";
    } else if (!trust_is_lacking(finding)) {
        return finding == UAS_GOOD ? UAS_GOOD
                                   : refuse(self, finding, "its certificate %s is refused: %s",
                                            server->thumbprint.text, advice);
    }
    trust_reject(&self->trust, server);
    const char *folder = cli_text_option(self->args, "security-dir", NULL);
    return refuse(self, finding,
                  "its certificate (%s) is refused: %s. If the server shows the same thumbprint, "
                  "run: uaspace trust %s %s%s%s",
                  certificate_subject(server->leaf).text, advice, self->args->operands[0],
                  server->thumbprint.text, folder ? " --security-dir " : "", folder ? folder : "");
}

/* Choosing */

static bool is_anonymous(const endpoint *self)
{
    return !self->user_name && !self->user.key;
}

/* The higher the better, and 0 if it will not do. */
static int rank_of_channel(const endpoint *self, const ua_endpoint_description *offer)
{
    const security_policy *policy = policy_find(offer->security_policy_uri);
    if (self->has_policy && policy != self->policy)
        return 0;
    if (policy)
        return offer->security_mode == self->mode ? 2 + (int)(policy - security_policies) : 0;
    if (!uas_string_equal(offer->security_policy_uri, uas_str(POLICY_NONE_URI)) ||
        self->mode == UAS_MODE_SIGN || !(self->has_policy || host_is_loopback(self->address.host)))
        return 0;
    return is_anonymous(self) && !cli_flag(self->args, "certificate") ? 2 + POLICY_COUNT : 1;
}

static const security_policy *policy_of_token(const ua_endpoint_description *offer,
                                              const ua_user_token_policy *token)
{
    return policy_find(token->security_policy_uri.length ? token->security_policy_uri
                                                         : offer->security_policy_uri);
}

/* A password goes unencrypted only through an encrypted channel, or over loopback. */
static const ua_user_token_policy *token_of(const endpoint *self,
                                            const ua_endpoint_description *offer)
{
    const uint32_t type = self->user_name  ? UA_USER_TOKEN_TYPE_USER_NAME
                          : self->user.key ? UA_USER_TOKEN_TYPE_CERTIFICATE
                                           : UA_USER_TOKEN_TYPE_ANONYMOUS;
    const bool is_private =
        host_is_loopback(self->address.host) || (policy_find(offer->security_policy_uri) &&
                                                 offer->security_mode == UAS_MODE_SIGN_AND_ENCRYPT);
    const ua_user_token_policy *plain = NULL;
    for (uint32_t i = 0; i < offer->user_identity_tokens_count; i++) {
        const ua_user_token_policy *token = &offer->user_identity_tokens[i];
        const uas_string uri = token->security_policy_uri;
        if (token->token_type != type)
            continue;
        if (is_anonymous(self) || policy_of_token(offer, token))
            return token;
        if (self->user_name && is_private &&
            (!uri.length || uas_string_equal(uri, uas_str(POLICY_NONE_URI))))
            plain = token;
    }
    return plain;
}

static uas_status refuse_offers(endpoint *self, const ua_get_endpoints_response *offers)
{
    static const char *const modes[] = {"", "", " with --sign-only", ""};
    char list[512] = "";
    uas_encoder out = uas_encoder_over(list, sizeof list - 1);
    for (uint32_t i = 0; i < offers->endpoints_count; i++) {
        const ua_endpoint_description *offer = &offers->endpoints[i];
        const security_policy *policy = policy_find(offer->security_policy_uri);
        if (rank_of_channel(self, offer))
            return refuse(self, UAS_BAD_IDENTITY_TOKEN_REJECTED, "%s",
                          is_anonymous(self) ? "it lets no anonymous user in; give --user and "
                                               "--password-file, or --user-certificate"
                                             : "it offers no safe login of that kind");
        if (policy || offer->security_mode == UAS_MODE_NONE) {
            const char *parts[] = {out.size ? ", " : "", "--policy ",
                                   policy ? policy->name : "None",
                                   modes[offer->security_mode % COUNT_OF(modes)]};
            for (size_t j = 0; j < COUNT_OF(parts); j++)
                uas_encode_bytes(&out, parts[j], strlen(parts[j]));
        }
    }
    return refuse(self, UAS_BAD_SECURITY_POLICY_REJECTED,
                  "it does not offer the security that is asked for, but %s",
                  list[0] ? list : "only policies that uaspace does not have");
}

static uas_status take_offer(endpoint *self, const ua_endpoint_description *offer, client *link)
{
    const ua_user_token_policy *token = token_of(self, offer);
    const security_policy *policy = policy_find(offer->security_policy_uri);
    const security_policy *login_policy = is_anonymous(self) ? NULL : policy_of_token(offer, token);
    if (policy || login_policy)
        CHECK(trust_server(self, offer->server_certificate));
    uas_encoder_rewind(&self->policy_id, 0);
    uas_encode_bytes(&self->policy_id, token->policy_id.data, token->policy_id.length);
    link->security = (client_security){policy, offer->security_mode, &self->own, &self->server};
    link->login = (client_login){.has_token = true,
                                 .policy_id = codec_bytes(&self->policy_id),
                                 .policy = login_policy,
                                 .user_name = uas_str(self->user_name),
                                 .password = codec_bytes(&self->password),
                                 .user = self->user.key ? &self->user : NULL};
    return self->policy_id.status;
}

static uas_status ask_and_choose(endpoint *self, client *scout, client *link)
{
    const ua_get_endpoints_request body = {.endpoint_url = uas_str(link->url)};
    ua_get_endpoints_response offers;
    CHECK(client_reconnect(scout));
    CHECK(client_hello(scout, NULL));
    CHECK(client_open_channel(scout, MINUTE_MS));
    CHECK(CLIENT_CALL(scout, get_endpoints, &body, &offers));
    const ua_endpoint_description *best = NULL;
    int best_rank = 0;
    for (uint32_t i = 0; i < offers.endpoints_count; i++) {
        const ua_endpoint_description *offer = &offers.endpoints[i];
        const int rank = rank_of_channel(self, offer);
        if (rank > best_rank && token_of(self, offer)) {
            best = offer;
            best_rank = rank;
        }
    }
    return best ? take_offer(self, best, link) : refuse_offers(self, &offers);
}

uas_status endpoint_choose(endpoint *self, client *link)
{
    client scout = {.socket = -1,
                    .url = link->url,
                    .timeout_ms = link->timeout_ms,
                    .max_message_size = MAX_DISCOVERY_SIZE,
                    .header.timestamp = uas_now()};
    self->refusal[0] = '\0';
    const uas_status status = ask_and_choose(self, &scout, link);
    memcpy(link->reason, scout.reason, sizeof link->reason);
    client_hang_up(&scout);
    client_close(&scout);
    return status;
}

void endpoint_explain(endpoint *self, const client *link, uas_status status)
{
    if (self->refusal[0])
        return;
    if (link->security.policy &&
        (status == UAS_BAD_SECURITY_CHECKS_FAILED || status == UAS_BAD_CERTIFICATE_UNTRUSTED))
        refuse(self, status,
               "it refuses this application's certificate; have it trust the one with the "
               "thumbprint %s, which \"uaspace certificate %s --pem\" prints",
               self->own.certificate.thumbprint.text, self->args->operands[0]);
    else if (status == UAS_BAD_USER_ACCESS_DENIED || status == UAS_BAD_IDENTITY_TOKEN_INVALID ||
             status == UAS_BAD_IDENTITY_TOKEN_REJECTED || status == UAS_BAD_USER_SIGNATURE_INVALID)
        refuse(self, status, "it refuses the login");
}
