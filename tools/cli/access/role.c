/* The `role` commands: who gets which Role (Part 3, 4.8). */
#include <arpa/inet.h>
#include <strings.h>

#include <uaspace/text.h>

#include "tools/frame/roles.h"
#include "tools/frame/show/show.h"

/* By uas_criteria_type: the option that makes such a rule, and the standard's name for it. */
static const struct {
    const char *option;
    const char *name;
    bool takes_value;
} criteria[] = {
    {"unknown", "Unknown", true},
    {"user", "UserName", true},
    {"thumbprint", "Thumbprint", true},
    {"token-role", "Role", true},
    {"group", "GroupId", true},
    {"anonymous", "Anonymous", false},
    {"authenticated", "AuthenticatedUser", false},
    {"any-user-of", "Application", true},
    {"subject", "X509Subject", true},
    {"trusted-application", "TrustedApplication", false},
};

enum {
    CRITERIA_COUNT = sizeof criteria / sizeof *criteria,
    THUMBPRINT_DIGITS = 40
};

#define RULE_OPTIONS                                                                               \
    CLI_OPTIONS(                                                                                   \
        {"user", "NAME", "the user of that name", CLI_REPEATED},                                   \
        {"thumbprint", "SHA1", "the user with that certificate", CLI_REPEATED},                    \
        {"subject", "SUBJECT", "a user whose certificate has it: CN=\"Joe\"/O=\"Acme\"",           \
         CLI_REPEATED},                                                                            \
        {"group", "NAME", "a caller in that group; a server's users are in none", CLI_REPEATED},   \
        {"any-user-of", "URI", "whoever uses the application with that URI", CLI_REPEATED},        \
        {"anonymous", NULL, "anonymous users", CLI_ONCE},                                          \
        {"authenticated", NULL, "every user who has logged in", CLI_ONCE},                         \
        {"trusted-application", NULL, "whoever uses a trusted application", CLI_ONCE},             \
        {"application", "URI", "only from the application with that URI", CLI_REPEATED},           \
        {"endpoint", "URL", "only at opc.tcp://ADDRESS:PORT", CLI_REPEATED},                       \
        {"exclude-applications", NULL, "from all applications but those listed", CLI_ONCE},        \
        {"exclude-endpoints", NULL, "at all endpoints but those listed", CLI_ONCE})

static size_t criteria_index(uint32_t type)
{
    return type < CRITERIA_COUNT ? type : 0;
}

/* Reading the options */

static int parse_thumbprint(cli_args *args, const char *text, uas_string *digits)
{
    char *kept = uas_arena_copy(&args->arena, text, strlen(text));
    size_t count = 0;
    for (const char *next = text; kept && *next; next++)
        if (*next != ':' && *next != ' ')
            kept[count++] = *next;
    if (count != THUMBPRINT_DIGITS || strspn(kept, "0123456789abcdefABCDEF") < count)
        return cli_usage_error(args, "a thumbprint is 40 hexadecimal digits, not \"%s\"", text);
    *digits = (uas_string){kept, count};
    return CLI_OK;
}

/* A server goes by the address that the client really reached, so a name would match nothing. */
static int parse_endpoint(cli_args *args, const char *text, uas_endpoint_rule *rule)
{
    char host[INET6_ADDRSTRLEN] = "";
    char port[6] = "";
    int end = 0;
    int family = AF_INET6;
    if (sscanf(text, "opc.tcp://[%45[^]]]:%5[0-9]%n", host, port, &end) != 2) {
        family = AF_INET;
        (void)sscanf(text, "opc.tcp://%45[^:]:%5[0-9]%n", host, port, &end);
    }
    struct in6_addr address;
    if (end == 0 || (text[end] && strcmp(text + end, "/") != 0) ||
        inet_pton(family, host, &address) != 1)
        return cli_usage_error(args,
                               "an endpoint is the server's address and port, such as "
                               "opc.tcp://127.0.0.1:4840, not \"%s\"",
                               text);
    char url[sizeof host + 32];
    (void)snprintf(url, sizeof url, family == AF_INET ? "opc.tcp://%s:%s" : "opc.tcp://[%s]:%s",
                   inet_ntop(family, &address, host, sizeof host), port);
    *rule = (uas_endpoint_rule){.url = uas_str(url)};
    return cli_check(uas_arena_keep_string(&args->arena, &rule->url));
}

static int parse_identities(cli_args *args, uas_identity_rule *rules, size_t *count)
{
    for (uint32_t type = UAS_CRITERIA_USER_NAME; type < CRITERIA_COUNT; type++) {
        const char *option = criteria[type].option;
        if (type == UAS_CRITERIA_ROLE || !cli_flag(args, option))
            continue;
        if (!criteria[type].takes_value) {
            rules[(*count)++] = (uas_identity_rule){.criteria_type = type};
            continue;
        }
        const char *text = NULL;
        for (size_t i = 0; (text = cli_nth_option(args, option, i)) != NULL; i++) {
            rules[*count] = (uas_identity_rule){type, uas_str(text)};
            if (type == UAS_CRITERIA_THUMBPRINT)
                CLI_TRY(parse_thumbprint(args, text, &rules[*count].criteria));
            ++*count;
        }
    }
    return CLI_OK;
}

static int parse_rules(cli_args *args, uas_role_rules *rules)
{
    size_t most = args->given_count + 1;
    uas_identity_rule *identities = uas_arena_alloc(&args->arena, most * sizeof *identities);
    uas_string *applications = uas_arena_alloc(&args->arena, most * sizeof *applications);
    uas_endpoint_rule *endpoints = uas_arena_alloc(&args->arena, most * sizeof *endpoints);
    *rules = (uas_role_rules){.struct_size = sizeof *rules,
                              .identities = identities,
                              .applications = applications,
                              .endpoints = endpoints,
                              .exclude_applications = cli_flag(args, "exclude-applications"),
                              .exclude_endpoints = cli_flag(args, "exclude-endpoints")};
    if (!identities || !applications || !endpoints)
        return cli_fail(UAS_BAD_OUT_OF_MEMORY, "no memory for the rules");
    CLI_TRY(parse_identities(args, identities, &rules->identity_count));
    const char *text = NULL;
    while ((text = cli_nth_option(args, "application", rules->application_count)) != NULL)
        applications[rules->application_count++] = uas_str(text);
    while ((text = cli_nth_option(args, "endpoint", rules->endpoint_count)) != NULL)
        CLI_TRY(parse_endpoint(args, text, &endpoints[rules->endpoint_count++]));
    return CLI_OK;
}

/* Showing */

static const char *rules_text(uas_arena *arena, const uas_role_rules *rules)
{
    uas_encoder out = {0};
    for (size_t i = 0; i < rules->identity_count; i++) {
        const uas_identity_rule *rule = &rules->identities[i];
        uas_print(&out, "%s%s%s", i ? ", " : "",
                  criteria[criteria_index(rule->criteria_type)].option,
                  rule->criteria.length ? " " : "");
        uas_encode_bytes(&out, rule->criteria.data, rule->criteria.length);
    }
    if (rules->identity_count == 0)
        uas_print(&out, "nobody");
    for (size_t i = 0; i < rules->application_count; i++) {
        uas_print(&out, i ? " or " : "; %s from ", rules->exclude_applications ? "not" : "only");
        uas_encode_bytes(&out, rules->applications[i].data, rules->applications[i].length);
    }
    for (size_t i = 0; i < rules->endpoint_count; i++) {
        uas_print(&out, i ? " or " : "; %s at ", rules->exclude_endpoints ? "not" : "only");
        uas_encode_bytes(&out, rules->endpoints[i].url.data, rules->endpoints[i].url.length);
    }
    const char *text = cli_show_text(arena, (uas_string){(const char *)out.data, out.size});
    uas_encoder_free(&out);
    return text;
}

static void json_role(uas_json *json, const cli_role *role)
{
    const uas_role_rules *rules = &role->rules;
    uas_json_begin_object(json);
    uas_json_string(uas_json_key(json, "Name"), role->name);
    uas_json_node_id(uas_json_key(json, "NodeId"), &role->id);
    uas_json_begin_array(uas_json_key(json, "Identities"));
    for (size_t i = 0; i < rules->identity_count; i++) {
        char type[32];
        (void)snprintf(type, sizeof type, "%s_%u",
                       criteria[criteria_index(rules->identities[i].criteria_type)].name,
                       rules->identities[i].criteria_type);
        uas_json_begin_object(json);
        uas_json_text(uas_json_key(json, "CriteriaType"), type);
        uas_json_string(uas_json_key(json, "Criteria"), rules->identities[i].criteria);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
    uas_json_begin_array(uas_json_key(json, "Applications"));
    for (size_t i = 0; i < rules->application_count; i++)
        uas_json_string(json, rules->applications[i]);
    uas_json_end_array(json);
    uas_json_boolean(uas_json_key(json, "ApplicationsExclude"), rules->exclude_applications);
    uas_json_begin_array(uas_json_key(json, "Endpoints"));
    for (size_t i = 0; i < rules->endpoint_count; i++) {
        uas_json_begin_object(json);
        uas_json_string(uas_json_key(json, "EndpointUrl"), rules->endpoints[i].url);
        uas_json_end_object(json);
    }
    uas_json_end_array(json);
    uas_json_boolean(uas_json_key(json, "EndpointsExclude"), rules->exclude_endpoints);
    uas_json_end_object(json);
}

/* Shows the Role called `only`, or all for NULL, as an array. */
static int show_roles(cli_args *args, uas_space *space, const char *only)
{
    cli_role *roles = NULL;
    size_t count = 0;
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_read_roles(space, &args->arena, &roles, &count));
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    uas_json json = {.snapshot = snapshot};
    cli_table table = {0};
    if (args->json)
        uas_json_begin_array(&json);
    for (size_t i = 0; i < count; i++) {
        if (only && !uas_string_equal(roles[i].name, uas_str(only)))
            continue;
        if (args->json)
            json_role(&json, &roles[i]);
        else
            CLI_ROW(&table, cli_show_text(&table.arena, roles[i].name),
                    rules_text(&table.arena, &roles[i].rules));
    }
    int code = CLI_OK;
    if (args->json) {
        uas_json_end_array(&json);
        code = cli_json_finish(&json);
    } else {
        cli_table_print(&table);
    }
    uas_snapshot_end(snapshot);
    return code;
}

/* The commands */

static int run_list(cli_args *args)
{
    uas_space *space = NULL;
    CLI_TRY(cli_attach(args, CLI_READ_ONLY, &space));
    return show_roles(args, space, NULL);
}

CLI_COMMAND(role_list) = {
    .name = "role list",
    .operands = "SPACE",
    .summary = "List the Roles, and who gets each",
    .group = CLI_GROUP_ACCESS,
    .run = run_list,
};

static int run_add(cli_args *args)
{
    const char *name = args->operands[1];
    uas_role_rules change;
    uas_space *space = NULL;
    cli_role *roles = NULL;
    size_t count = 0;
    CLI_TRY(parse_rules(args, &change));
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_read_roles(space, &args->arena, &roles, &count));
    for (size_t i = 0; i < count; i++) {
        uas_string other = roles[i].name;
        if (other.length == strlen(name) && strncasecmp(other.data, name, other.length) == 0 &&
            !uas_string_equal(other, uas_str(name)))
            return cli_fail(UAS_BAD_ALREADY_EXISTS, "the Role is spelt \"%.*s\"", (int)other.length,
                            other.data);
    }
    CLI_TRY(cli_change_role(space, &args->arena, uas_str(name), &change, true));
    return show_roles(args, space, name);
}

CLI_COMMAND(role_add) = {
    .name = "role add",
    .operands = "SPACE ROLE",
    .summary = "Add rules to a Role, making it if it is new",
    .details = "A Session gets a Role if it meets one of the rules about its user, and passes the "
               "Role's lists of applications and of endpoints. An empty list passes everyone. The "
               "change holds at once, for open Sessions too.",
    .examples = "uaspace role add plant Operator --user joe --user ann\n"
                "uaspace role add plant NightShift --user sam --application urn:ControlRoom",
    .options = RULE_OPTIONS,
    .group = CLI_GROUP_ACCESS,
    .run = run_add,
};

/* A well-known Role is part of namespace 0, so it only loses its rules. */
static int remove_role(uas_space *space, uas_string name, const uas_node_id *id)
{
    uas_batch *batch = NULL;
    CLI_TRY(cli_check(uas_batch_new(space, &batch)));
    uas_status status = id->namespace_index == 0 ? uas_batch_set_role(batch, name, NULL)
                                                 : uas_batch_delete_node(batch, id);
    int code = cli_check(status == UAS_GOOD ? uas_batch_commit(batch, NULL) : status);
    uas_batch_free(batch);
    return code;
}

static int run_remove(cli_args *args)
{
    uas_string name = uas_str(args->operands[1]);
    uas_role_rules change;
    uas_space *space = NULL;
    uas_snapshot *snapshot = NULL;
    uas_handle role = 0;
    CLI_TRY(parse_rules(args, &change));
    CLI_TRY(cli_attach(args, CLI_READ_WRITE, &space));
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    int code = cli_check(uas_find_role(snapshot, name, &role));
    uas_node_id id = uas_node_id_of(snapshot, role);
    if (code == CLI_OK)
        code = cli_check(uas_arena_keep_node_id(&args->arena, &id));
    uas_snapshot_end(snapshot);
    CLI_TRY(code);
    bool names_rules = change.identity_count || change.application_count || change.endpoint_count ||
                       change.exclude_applications || change.exclude_endpoints;
    CLI_TRY(names_rules ? cli_change_role(space, &args->arena, name, &change, false)
                        : remove_role(space, name, &id));
    return show_roles(args, space, args->operands[1]);
}

CLI_COMMAND(role_remove) = {
    .name = "role remove",
    .operands = "SPACE ROLE",
    .summary = "Take rules away from a Role, or remove it",
    .details = "Without an option it removes the Role; a well-known one stays, without any rule.",
    .examples = "uaspace role remove plant Operator --user ann",
    .options = RULE_OPTIONS,
    .group = CLI_GROUP_ACCESS,
    .run = run_remove,
};
