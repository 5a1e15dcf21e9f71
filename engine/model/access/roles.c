/* Mapping callers to Roles (Part 3, 4.8). The rules are the values of each Role's Properties, so
 * they are browsed, exported and restored like the rest of the model. */
#include "engine/model/access/roles.h"

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/model/access/structures.h"
#include "engine/model/standard.h"
#include "engine/store/query.h"
#include "engine/store/space.h"
#include "engine/types/lexical.h"
#include "engine/types/options.h"

static reference_walk walk_standard(const uas_snapshot *unbound, uas_handle node, uint32_t type,
                                    uas_direction direction)
{
    return walk_references(unbound, node, uas_standard_node(unbound, type), direction);
}

static bool is_instance(const uas_snapshot *unbound, uas_handle node, uint32_t type)
{
    return uas_is_subtype(unbound, node_type_definition(unbound, node),
                          uas_standard_node(unbound, type));
}

static bool is_listed_in(const uas_snapshot *unbound, uas_handle node, uint32_t list)
{
    uas_handle wanted = uas_standard_node(unbound, list);
    for (reference_walk walk =
             walk_standard(unbound, node, UAS_ID_HierarchicalReferences, UAS_INVERSE);
         walk_next(&walk);) {
        if (walk.target == wanted)
            return true;
    }
    return false;
}

static bool is_role(const uas_snapshot *snapshot, uas_handle node)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    return is_instance(&unbound, node, UAS_ID_RoleType) &&
           is_listed_in(&unbound, node, UAS_ID_Server_ServerCapabilities_RoleSet);
}

static bool is_role_or_metadata(const uas_snapshot *unbound, uas_handle node)
{
    return node_class_of(unbound, node) == UAS_CLASS_OBJECT &&
           (is_role(unbound, node) || is_listed_in(unbound, node, UAS_ID_Server_Namespaces));
}

bool is_security_node(const uas_snapshot *snapshot, uas_handle node)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    if (node_class_of(&unbound, node) != UAS_CLASS_VARIABLE)
        return node == uas_standard_node(&unbound, UAS_ID_Server_Namespaces) ||
               node == uas_standard_node(&unbound, UAS_ID_Server_ServerCapabilities_RoleSet) ||
               is_role_or_metadata(&unbound, node);
    if (node_name(&unbound, node).namespace_index != 0)
        return false;
    for (reference_walk walk = walk_standard(&unbound, node, UAS_ID_HasProperty, UAS_INVERSE);
         walk_next(&walk);) {
        if (is_role_or_metadata(&unbound, walk.target))
            return true;
    }
    return false;
}

static reference_walk walk_list(const uas_snapshot *unbound, uint32_t list)
{
    return walk_standard(unbound, uas_standard_node(unbound, list), UAS_ID_HierarchicalReferences,
                         UAS_FORWARD);
}

static uas_string metadata_uri(const uas_snapshot *snapshot, uas_handle metadata)
{
    uas_variant stated = standard_property_value(snapshot, metadata, "NamespaceUri");
    return stated.type == UAS_TYPE_STRING && stated.rank == 0 && stated.size
               ? (uas_string){stated.as.data, stated.size}
               : node_name(snapshot, metadata).name;
}

bool metadata_has_defaults(const uas_snapshot *snapshot, uas_handle metadata)
{
    return standard_property_value(snapshot, metadata, "DefaultRolePermissions").type ||
           standard_property_value(snapshot, metadata, "DefaultAccessRestrictions").type;
}

uas_handle namespace_metadata(const uas_snapshot *snapshot, uas_string uri)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    uas_handle first = 0;
    for (reference_walk walk = walk_list(&unbound, UAS_ID_Server_Namespaces); walk_next(&walk);) {
        if (!uas_string_equal(metadata_uri(&unbound, walk.target), uri))
            continue;
        if (metadata_has_defaults(&unbound, walk.target))
            return walk.target;
        first = first ? first : walk.target;
    }
    return first;
}

uas_handle metadata_by_name(const uas_snapshot *snapshot, uint16_t index, uas_string uri)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    uas_handle named = node_child(&unbound, uas_standard_node(&unbound, UAS_ID_Server_Namespaces),
                                  uas_standard_node(&unbound, UAS_ID_HierarchicalReferences),
                                  (uas_qualified_name){index, uri});
    return named && uas_string_equal(metadata_uri(&unbound, named), uri) ? named : 0;
}

uas_handle role_by_name(const uas_snapshot *snapshot, uas_string name)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    const uas_path_step step = {.name.name = name, .any_namespace = true};
    uas_handle alike[16];
    size_t count = 0;
    if (!name.length ||
        uas_translate(&unbound,
                      uas_standard_node(&unbound, UAS_ID_Server_ServerCapabilities_RoleSet), &step,
                      1, alike, sizeof alike / sizeof *alike, &count) != UAS_GOOD)
        return 0;
    for (size_t i = 0; i < count; i++) {
        if (is_role(&unbound, alike[i]))
            return alike[i];
    }
    return 0;
}

uas_status uas_find_role(const uas_snapshot *snapshot, uas_string name, uas_handle *role)
{
    *role = role_by_name(snapshot, name);
    if (*role && uas_require(snapshot, *role, UAS_PERMIT_BROWSE) == UAS_GOOD)
        return UAS_GOOD;
    *role = 0;

    char known[600];
    uas_encoder out = uas_encoder_over(known, sizeof known);
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    for (reference_walk walk = walk_list(&unbound, UAS_ID_Server_ServerCapabilities_RoleSet);
         walk_next(&walk);) {
        uas_string other = node_name(&unbound, walk.target).name;
        if (is_role(&unbound, walk.target) && out.size + other.length + 4 < sizeof known &&
            uas_permissions(snapshot, walk.target) & UAS_PERMIT_BROWSE)
            uas_print(&out, "%s%.*s", out.size ? ", " : "", (int)other.length, other.data);
    }
    return fail(UAS_BAD_NOT_FOUND, "there is no Role \"%s\"; the space has %s", excerpt(name).text,
                uas_encoder_text(&out));
}

/* Matching */

static char fold(char letter)
{
    return (char)(letter >= 'A' && letter <= 'Z' ? letter - 'A' + 'a' : letter);
}

static bool equal_in_any_case(uas_string a, uas_string b)
{
    if (a.length != b.length)
        return false;
    for (size_t i = 0; i < a.length; i++) {
        if (fold(a.data[i]) != fold(b.data[i]))
            return false;
    }
    return true;
}

static uas_string without_last_slash(uas_string url)
{
    if (url.length && url.data[url.length - 1] == '/')
        url.length--;
    return url;
}

/* An ApplicationUri is only a claim, unless the channel shows that its maker holds the key. */
static bool application_is_proved(const uas_identity *who)
{
    return who->security_mode >= UAS_MODE_SIGN && who->application_uri.length;
}

static bool meets_identity(const uas_identity_rule *rule, const uas_identity *who)
{
    bool is_anonymous = !who->user_name.length && !who->user_thumbprint.length;
    uas_string wanted = rule->criteria;
    switch (rule->criteria_type) {
    case UAS_CRITERIA_USER_NAME:
        return wanted.length && uas_string_equal(wanted, who->user_name);
    case UAS_CRITERIA_THUMBPRINT:
        return wanted.length && equal_in_any_case(wanted, who->user_thumbprint);
    case UAS_CRITERIA_X509_SUBJECT:
        return wanted.length && uas_string_equal(wanted, who->user_subject);
    case UAS_CRITERIA_GROUP:
        for (size_t i = 0; i < who->group_count; i++) {
            if (uas_string_equal(wanted, who->groups[i]))
                return true;
        }
        return false;
    case UAS_CRITERIA_ANONYMOUS:
        return is_anonymous;
    case UAS_CRITERIA_AUTHENTICATED_USER:
        return !is_anonymous;
    case UAS_CRITERIA_APPLICATION:
        return application_is_proved(who) && uas_string_equal(wanted, who->application_uri);
    case UAS_CRITERIA_TRUSTED_APPLICATION:
        return application_is_proved(who);
    default:
        return false;
    }
}

static bool meets_endpoint(const uas_endpoint_rule *rule, const uas_identity *who)
{
    return (!rule->url.length || equal_in_any_case(without_last_slash(rule->url),
                                                   without_last_slash(who->endpoint_url))) &&
           (!rule->security_mode || rule->security_mode == who->security_mode) &&
           (!rule->security_policy_uri.length ||
            uas_string_equal(rule->security_policy_uri, who->security_policy_uri));
}

static bool next_identity_rule(uas_decoder *array, uas_identity_rule *rule)
{
    uas_decoder body;
    if (!next_structure(array, UAS_ID_IdentityMappingRuleType_Encoding_DefaultBinary, &body))
        return false;
    rule->criteria_type = uas_decode_uint32(&body);
    rule->criteria = uas_decode_string(&body);
    return true;
}

static bool next_endpoint_rule(uas_decoder *array, uas_endpoint_rule *rule)
{
    uas_decoder body;
    if (!next_structure(array, UAS_ID_EndpointType_Encoding_DefaultBinary, &body))
        return false;
    rule->url = uas_decode_string(&body);
    rule->security_mode = uas_decode_uint32(&body);
    rule->security_policy_uri = uas_decode_string(&body);
    if (body.status != UAS_GOOD)
        rule->security_mode = UINT32_MAX; /* rather than empty, which would match everything */
    return true;
}

/* The rule of a well-known Role whose Identities have never been set; type 0 for other Roles. */
static uas_identity_rule inborn_rule(const uas_snapshot *snapshot, uas_handle role)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    uas_node_id id = uas_node_id_of(&unbound, role);
    uas_identity_rule rule = {0};
    if (uas_node_id_is(&id, UAS_ID_WellKnownRole_Anonymous))
        rule.criteria_type = UAS_CRITERIA_ANONYMOUS;
    else if (uas_node_id_is(&id, UAS_ID_WellKnownRole_AuthenticatedUser))
        rule.criteria_type = UAS_CRITERIA_AUTHENTICATED_USER;
    else if (uas_node_id_is(
                 &id, UAS_ID_Server_ServerCapabilities_RoleSet_WellKnownRole_TrustedApplication))
        rule.criteria_type = UAS_CRITERIA_TRUSTED_APPLICATION;
    return rule;
}

static bool is_set(const uas_snapshot *snapshot, uas_handle role, const char *flag)
{
    uas_variant value = standard_property_value(snapshot, role, flag);
    return value.type == UAS_TYPE_BOOLEAN && value.rank == 0 && value.as.boolean;
}

static bool passes_identities(const uas_snapshot *snapshot, uas_handle role,
                              const uas_identity *who)
{
    uas_variant value = standard_property_value(snapshot, role, "Identities");
    uas_identity_rule rule = inborn_rule(snapshot, role);
    if (value.type == UAS_TYPE_NULL)
        return meets_identity(&rule, who);
    for (uas_decoder array = array_decoder(&value, UAS_TYPE_EXTENSION_OBJECT);
         next_identity_rule(&array, &rule);) {
        if (meets_identity(&rule, who))
            return true;
    }
    return false;
}

static bool passes_applications(const uas_snapshot *snapshot, uas_handle role,
                                const uas_identity *who)
{
    uas_variant value = standard_property_value(snapshot, role, "Applications");
    uas_decoder array = array_decoder(&value, UAS_TYPE_STRING);
    if (uas_decoder_left(&array) == 0)
        return true;
    bool is_listed = false;
    while (uas_decoder_left(&array) && !is_listed)
        is_listed = uas_string_equal(uas_decode_string(&array), who->application_uri);
    return application_is_proved(who) && is_listed != is_set(snapshot, role, "ApplicationsExclude");
}

static bool passes_endpoints(const uas_snapshot *snapshot, uas_handle role, const uas_identity *who)
{
    uas_variant value = standard_property_value(snapshot, role, "Endpoints");
    uas_decoder array = array_decoder(&value, UAS_TYPE_EXTENSION_OBJECT);
    if (uas_decoder_left(&array) == 0)
        return true;
    bool is_listed = false;
    for (uas_endpoint_rule rule; !is_listed && next_endpoint_rule(&array, &rule);)
        is_listed = meets_endpoint(&rule, who);
    return is_listed != is_set(snapshot, role, "EndpointsExclude");
}

bool role_maps(const uas_snapshot *snapshot, uas_handle role, const uas_identity *identity)
{
    return passes_identities(snapshot, role, identity) &&
           passes_applications(snapshot, role, identity) &&
           passes_endpoints(snapshot, role, identity) && is_role(snapshot, role);
}

/* Reading rules */

uas_status role_rules(const uas_snapshot *snapshot, uas_handle role, uas_arena *arena,
                      uas_role_rules *rules)
{
    uas_variant users = standard_property_value(snapshot, role, "Identities");
    uas_variant uris = standard_property_value(snapshot, role, "Applications");
    uas_variant urls = standard_property_value(snapshot, role, "Endpoints");
    uas_identity_rule *identities =
        uas_arena_alloc(arena, (users.count + (size_t)1) * sizeof *identities);
    uas_string *applications =
        uas_arena_alloc(arena, (uris.count + (size_t)1) * sizeof *applications);
    uas_endpoint_rule *endpoints =
        uas_arena_alloc(arena, (urls.count + (size_t)1) * sizeof *endpoints);
    if (!identities || !applications || !endpoints)
        return fail_no_memory();
    *rules = (uas_role_rules){
        .struct_size = sizeof *rules,
        .identities = identities,
        .applications = applications,
        .endpoints = endpoints,
        .exclude_applications = is_set(snapshot, role, "ApplicationsExclude"),
        .exclude_endpoints = is_set(snapshot, role, "EndpointsExclude"),
    };

    identities[0] = inborn_rule(snapshot, role);
    if (users.type == UAS_TYPE_NULL && identities[0].criteria_type)
        rules->identity_count = 1;
    uas_decoder array = array_decoder(&users, UAS_TYPE_EXTENSION_OBJECT);
    while (next_identity_rule(&array, &identities[rules->identity_count]))
        rules->identity_count++;
    for (array = array_decoder(&uris, UAS_TYPE_STRING); uas_decoder_left(&array);)
        applications[rules->application_count++] = uas_decode_string(&array);
    array = array_decoder(&urls, UAS_TYPE_EXTENSION_OBJECT);
    while (next_endpoint_rule(&array, &endpoints[rules->endpoint_count]))
        rules->endpoint_count++;
    return UAS_GOOD;
}

uas_status uas_read_role(const uas_snapshot *snapshot, uas_handle role, uas_arena *arena,
                         uas_role_rules *rules)
{
    size_t size = rules->struct_size;
    if (size < sizeof size)
        return fail(UAS_BAD_INVALID_ARGUMENT, "set the struct's `struct_size` to its sizeof");
    if (!is_role(snapshot, role))
        return fail(UAS_BAD_NODE_ID_UNKNOWN, "the node is not a Role in the RoleSet");
    TRY(uas_require(snapshot, role, UAS_PERMIT_BROWSE | UAS_PERMIT_READ_ROLE_PERMISSIONS));
    uas_role_rules all;
    TRY(role_rules(snapshot, role, arena, &all));
    all.struct_size = size;
    memcpy(rules, &all, size < sizeof all ? size : sizeof all);
    return UAS_GOOD;
}
