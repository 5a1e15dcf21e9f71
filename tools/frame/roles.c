/* Reads the rules of a Role, changes them, and commits them only if they are still as read. */
#include "tools/frame/roles.h"

#include <strings.h>

#include <uaspace/node_ids.h>

#include "tools/frame/show/show.h"

enum {
    MAX_ATTEMPTS = 100
};

/* Replaces `*string` by a copy, and says whether that worked. */
static bool keep(uas_arena *arena, const uas_string *string)
{
    return uas_arena_keep_string(arena, (uas_string *)string) == UAS_GOOD;
}

/* The arrays are in the arena already, but their strings are views into the snapshot. */
static bool keep_role(uas_arena *arena, cli_role *role)
{
    const uas_role_rules *rules = &role->rules;
    bool is_kept = keep(arena, &role->name) && uas_arena_keep_node_id(arena, &role->id) == UAS_GOOD;
    for (size_t i = 0; i < rules->identity_count; i++)
        is_kept = is_kept && keep(arena, &rules->identities[i].criteria);
    for (size_t i = 0; i < rules->application_count; i++)
        is_kept = is_kept && keep(arena, &rules->applications[i]);
    for (size_t i = 0; i < rules->endpoint_count; i++)
        is_kept = is_kept && keep(arena, &rules->endpoints[i].url) &&
                  keep(arena, &rules->endpoints[i].security_policy_uri);
    return is_kept;
}

int cli_read_roles(uas_space *space, uas_arena *arena, cli_role **roles, size_t *count)
{
    uas_snapshot *snapshot = NULL;
    CLI_TRY(cli_check(uas_snapshot_begin(space, &snapshot)));
    cli_browser browser;
    cli_browser_start(&browser, snapshot,
                      uas_standard_node(snapshot, UAS_ID_Server_ServerCapabilities_RoleSet),
                      cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD));
    uas_encoder all = {0};
    bool is_whole = true;
    for (const uas_reference *child; is_whole && (child = cli_browser_next(&browser));) {
        cli_role role = {
            child->target_id.id, child->browse_name.name, {.struct_size = sizeof role.rules}};
        uas_status status = uas_read_role(snapshot, child->target, arena, &role.rules);
        if (status == UAS_BAD_NODE_ID_UNKNOWN)
            continue;
        is_whole = status == UAS_GOOD && keep_role(arena, &role);
        uas_encode_bytes(&all, &role, sizeof role);
    }
    uas_snapshot_end(snapshot);
    *count = all.size / sizeof **roles;
    *roles = uas_arena_copy(arena, all.data ? all.data : (const void *)"", all.size);
    is_whole = is_whole && *roles && all.status == UAS_GOOD;
    uas_encoder_free(&all);
    return is_whole ? CLI_OK : cli_fail(UAS_BAD_OUT_OF_MEMORY, "no memory for the Roles");
}

/* Changing */

static bool is_same_identity(const void *first, const void *second)
{
    const uas_identity_rule *a = first;
    const uas_identity_rule *b = second;
    if (a->criteria_type != b->criteria_type || a->criteria.length != b->criteria.length)
        return false;
    return uas_string_equal(a->criteria, b->criteria) ||
           (a->criteria_type == UAS_CRITERIA_THUMBPRINT &&
            strncasecmp(a->criteria.data, b->criteria.data, a->criteria.length) == 0);
}

static bool is_same_application(const void *first, const void *second)
{
    return uas_string_equal(*(const uas_string *)first, *(const uas_string *)second);
}

static bool is_same_endpoint(const void *first, const void *second)
{
    const uas_endpoint_rule *a = first;
    const uas_endpoint_rule *b = second;
    return uas_string_equal(a->url, b->url) && a->security_mode == b->security_mode &&
           uas_string_equal(a->security_policy_uri, b->security_policy_uri);
}

typedef struct rule_list {
    const void *items;
    size_t count;
} rule_list;

typedef struct rule_kind {
    size_t size;
    bool (*is_same)(const void *first, const void *second);
} rule_kind;

static const rule_kind identity_kind = {sizeof(uas_identity_rule), is_same_identity};
static const rule_kind application_kind = {sizeof(uas_string), is_same_application};
static const rule_kind endpoint_kind = {sizeof(uas_endpoint_rule), is_same_endpoint};

static const void *item_at(const rule_kind *kind, rule_list list, size_t index)
{
    return (const char *)list.items + index * kind->size;
}

static bool lists(const rule_kind *kind, rule_list list, const void *item)
{
    for (size_t i = 0; i < list.count; i++)
        if (kind->is_same(item_at(kind, list, i), item))
            return true;
    return false;
}

bool cli_role_has(const uas_role_rules *rules, uas_identity_rule rule)
{
    return lists(&identity_kind, (rule_list){rules->identities, rules->identity_count}, &rule);
}

static uas_status merge(uas_arena *arena, const rule_kind *kind, rule_list *list, rule_list change,
                        const role_change *how)
{
    bool adds = how->adds;
    char *items = uas_arena_alloc(arena, (list->count + change.count + 1) * kind->size);
    if (!items)
        return UAS_BAD_OUT_OF_MEMORY;
    rule_list merged = {items, 0};
    for (size_t i = 0; i < list->count; i++)
        if (adds || !lists(kind, change, item_at(kind, *list, i)))
            memcpy(items + merged.count++ * kind->size, item_at(kind, *list, i), kind->size);
    for (size_t i = 0; i < change.count; i++) {
        const void *item = item_at(kind, change, i);
        if (adds && how->is_strict && lists(kind, *list, item))
            return UAS_BAD_ALREADY_EXISTS;
        if (adds && !lists(kind, merged, item))
            memcpy(items + merged.count++ * kind->size, item, kind->size);
        if (!adds && !lists(kind, *list, item))
            return UAS_BAD_NOT_FOUND;
    }
    *list = merged;
    return UAS_GOOD;
}

static uas_status merge_rules(uas_arena *arena, uas_role_rules *rules, role_change *how)
{
    const uas_role_rules *change = how->rules;
    bool adds = how->adds;
    rule_list users = {rules->identities, rules->identity_count};
    rule_list uris = {rules->applications, rules->application_count};
    rule_list urls = {rules->endpoints, rules->endpoint_count};
    uas_status status = merge(arena, &identity_kind, &users,
                              (rule_list){change->identities, change->identity_count}, how);
    if (status == UAS_GOOD)
        status = merge(arena, &application_kind, &uris,
                       (rule_list){change->applications, change->application_count}, how);
    if (status == UAS_GOOD)
        status = merge(arena, &endpoint_kind, &urls,
                       (rule_list){change->endpoints, change->endpoint_count}, how);
    how->has_emptied_list = users.count && ((rules->application_count && !uris.count) ||
                                            (rules->endpoint_count && !urls.count));
    *rules = (uas_role_rules){
        .struct_size = sizeof *rules,
        .identities = users.items,
        .identity_count = users.count,
        .applications = uris.items,
        .application_count = uris.count,
        .endpoints = urls.items,
        .endpoint_count = urls.count,
        .exclude_applications = change->exclude_applications ? adds : rules->exclude_applications,
        .exclude_endpoints = change->exclude_endpoints ? adds : rules->exclude_endpoints,
    };
    return status;
}

static uas_status stage_change(const uas_snapshot *snapshot, uas_batch *batch, uas_arena *arena,
                               role_change *change)
{
    uas_role_rules rules = {.struct_size = sizeof rules};
    uas_handle role = 0;
    uas_status status = change->is_strict ? UAS_BAD_NODE_ID_UNKNOWN : UAS_GOOD;
    if (uas_find_role(snapshot, change->name, &role) == UAS_GOOD)
        status = uas_read_role(snapshot, role, arena, &rules);
    if (status == UAS_GOOD && role)
        status = uas_batch_require_role(batch, change->name, &rules);
    if (status == UAS_GOOD)
        status = merge_rules(arena, &rules, change);
    return status == UAS_GOOD ? uas_batch_set_role(batch, change->name, &rules) : status;
}

static uas_status attempt_change(uas_space *space, uas_batch *batch, uas_arena *arena,
                                 role_change *change)
{
    uas_snapshot *snapshot = NULL;
    uas_batch_clear(batch);
    uas_status status = uas_snapshot_begin(space, &snapshot);
    if (status == UAS_GOOD)
        status = stage_change(snapshot, batch, arena, change);
    uas_snapshot_end(snapshot);
    return status == UAS_GOOD ? uas_batch_commit(batch, NULL) : status;
}

uas_status role_apply_change(uas_space *space, uas_arena *arena, role_change *change)
{
    uas_batch *batch = NULL;
    uas_status status = uas_batch_new(space, &batch);
    for (int attempt = 0; batch && attempt < MAX_ATTEMPTS; attempt++) {
        status = attempt_change(space, batch, arena, change);
        if (status != UAS_BAD_INVALID_STATE && status != UAS_BAD_NODE_ID_EXISTS)
            break;
    }
    uas_batch_free(batch);
    return status;
}

int cli_change_role(uas_space *space, uas_arena *arena, uas_string name,
                    const uas_role_rules *change, bool adds)
{
    role_change wanted = {.name = name, .rules = change, .adds = adds};
    uas_status status = role_apply_change(space, arena, &wanted);
    if (status == UAS_BAD_NOT_FOUND)
        return cli_fail(status, "the Role has no such rule; \"uaspace role list\" shows its rules");
    if (status == UAS_GOOD && wanted.has_emptied_list)
        cli_warn("that was the last of its list, and an empty list passes everyone");
    return cli_check(status);
}
