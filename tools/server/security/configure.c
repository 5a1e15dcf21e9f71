/* The security options of `serve`. What is not on loopback is locked down unless a flag says
 * otherwise. */
#include <errno.h>

#include "tools/server/security/security.h"
#include "tools/server/security/worker.h"
#include "tools/wire/url.h"

static int find_anonymous_roles(cli_args *args, uas_space *space, server_config *config)
{
    size_t count = cli_option_count(args, "anonymous-role");
    uas_node_id *roles = uas_arena_alloc(&args->arena, (count + 1) * sizeof *roles);
    if (!roles)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "no memory for the Roles");
    uas_snapshot *snapshot = NULL;
    uas_status status = uas_snapshot_begin(space, &snapshot);
    for (size_t i = 0; i < count && status == UAS_GOOD; i++) {
        uas_handle role = 0;
        status = uas_find_role(snapshot, uas_str(cli_nth_option(args, "anonymous-role", i)), &role);
        if (status == UAS_GOOD) {
            roles[i] = uas_node_id_of(snapshot, role);
            status = uas_arena_keep_node_id(&args->arena, &roles[i]);
        }
    }
    uas_snapshot_end(snapshot);
    config->anonymous_roles = roles;
    config->anonymous_role_count = count;
    return cli_check(status);
}

static int use_own_certificate(const server_config *config, security_config *security)
{
    const char *uri = config->application_uri;
    cli_address address;
    bool has_host = url_parse(uas_str(config->url), &address);
    const char *hosts[] = {address.host};
    const certificate_order order = {.name = config->space_name,
                                     .application_uri = uri,
                                     .hosts = hosts,
                                     .host_count = has_host,
                                     .days = DEFAULT_CERTIFICATE_DAYS};
    const char *folder = security->folder.text;
    CLI_TRY(credentials_ensure(folder, &order));
    return credentials_load(path_join(folder, OWN_CERTIFICATE).text,
                            path_join(folder, OWN_KEY).text, uri, &security->own);
}

static int load_credentials(cli_args *args, uas_space *space, server_config *config,
                            security_config *security)
{
    const char *certificate_path = cli_text_option(args, "certificate", NULL);
    const char *key_path = cli_text_option(args, "private-key", NULL);
    if (!certificate_path != !key_path)
        return cli_usage_error(args, "--certificate and --private-key go together");

    /* A first try on loopback should not fail for want of a home folder. */
    if (config->is_loopback && !cli_flag(args, "secure") && !cli_flag(args, "security-dir") &&
        !certificate_path && !folder_prepare(folder_choose(args).text)) {
        cli_warn("cannot use the security folder \"%s\" (%s), so there is only SecurityPolicy "
                 "None; name another with --security-dir",
                 folder_choose(args).text, strerror(errno));
        return application_uri_choose(args, space, NULL, &config->application_uri);
    }
    CLI_TRY(folder_open(args, &security->folder));
    CLI_TRY(application_uri_choose(args, space, certificate_path ? NULL : security->folder.text,
                                   &config->application_uri));
    return certificate_path ? credentials_load(certificate_path, key_path, config->application_uri,
                                               &security->own)
                            : use_own_certificate(config, security);
}

int security_configure(cli_args *args, uas_space *space, server_config *config)
{
    static security_config security; /* the workers use it for as long as the program runs */
    credentials_free(&security.own);
    bool is_open = config->is_loopback && !cli_flag(args, "secure");
    unsigned audit = AUDIT_ALL;
    CLI_TRY(cli_choice_option(args, "audit", &audit));
    security = (security_config){.allows_none = is_open || cli_flag(args, "allow-none"),
                                 .allows_anonymous = is_open || cli_flag(args, "allow-anonymous"),
                                 .audit = (audit_level)audit};
    config->security = &security;
    CLI_TRY(find_anonymous_roles(args, space, config));
    if (config->anonymous_role_count && !security.allows_anonymous)
        cli_warn("--anonymous-role has no effect here without --allow-anonymous");
    return load_credentials(args, space, config, &security);
}
