/* Effective Permissions (Part 3, 4.8.3). All that they depend on changes only with a commit, so
 * each thread remembers what it has worked out for the last commit and caller that it served. */
#include "engine/model/access/permissions.h"

#include <uaspace/di_ids.h>
#include <uaspace/node_ids.h>

#include "engine/layers.h"
#include "engine/model/access/roles.h"
#include "engine/model/access/structures.h"
#include "engine/model/hooks.h"
#include "engine/model/standard.h"
#include "engine/store/query.h"
#include "engine/types/builtin.h"
#include "engine/types/error.h"

enum {
    LOOKING =
        UAS_PERMIT_BROWSE | UAS_PERMIT_READ | UAS_PERMIT_READ_HISTORY | UAS_PERMIT_RECEIVE_EVENTS,
    OPERATING = UAS_PERMIT_WRITE | UAS_PERMIT_CALL,
    MODELLING = UAS_PERMIT_WRITE_ATTRIBUTE | UAS_PERMIT_WRITE_HISTORIZING |
                UAS_PERMIT_ADD_REFERENCE | UAS_PERMIT_REMOVE_REFERENCE | UAS_PERMIT_DELETE_NODE |
                UAS_PERMIT_ADD_NODE,
    SECURING = UAS_PERMIT_READ_ROLE_PERMISSIONS | UAS_PERMIT_WRITE_ROLE_PERMISSIONS,
    CHANGING = UAS_PERMIT_WRITE | MODELLING | UAS_PERMIT_WRITE_ROLE_PERMISSIONS,
};

/* What holds where a model says nothing. */
static const struct {
    uint32_t role;
    uint32_t permissions;
} built_in[] = {
    {UAS_ID_WellKnownRole_Anonymous, LOOKING},
    {UAS_ID_WellKnownRole_Operator, LOOKING | OPERATING},
    {UAS_ID_WellKnownRole_Engineer, LOOKING | OPERATING},
    {UAS_ID_WellKnownRole_ConfigureAdmin, LOOKING | MODELLING},
    {UAS_ID_WellKnownRole_SecurityAdmin, LOOKING | SECURING},
};

/* The memo */

enum {
    NAMESPACE_WAYS = 16,
    ROLE_WAYS = 31,
    URI_STRIDE = 32,
    URI_MARKS = 128
};

typedef struct namespace_defaults {
    uint64_t granted_to; /* the serial of the caller that `granted` is for */
    uint32_t granted;
    uint32_t index_plus_one;
    uint16_t restrictions;
    bool has_permissions; /* or else the built-in ones hold */
} namespace_defaults;

typedef struct memo {
    uint64_t segment; /* its random identity: an address might come back as another space's */
    uint64_t commit;
    bool is_open;
    bool has_odd_metadata; /* some defaults are not where metadata_by_name() looks */
    bool reads_freely;
    uint64_t reader; /* the serial of the caller that `reads_freely` is for */
    namespace_defaults namespaces[NAMESPACE_WAYS];
    struct {
        uas_handle role;
        uint64_t caller;
        bool is_held;
    } roles[ROLE_WAYS];
    uint32_t uri_offsets[URI_MARKS]; /* of every URI_STRIDE-th in the NamespaceArray */
} memo;

static _Thread_local memo remembered;

void permissions_forget(void)
{
    remembered.segment = 0;
}

static bool lists_something(const uas_variant *permissions)
{
    return permissions->type == UAS_TYPE_EXTENSION_OBJECT && permissions->rank == 1 &&
           permissions->count > 0;
}

typedef struct stated_defaults {
    uas_variant permissions;
    uint16_t restrictions;
} stated_defaults;

/* From the Properties of `metadata`, or where those have no value, from `fallback`. */
static stated_defaults read_metadata(const uas_snapshot *snapshot, uas_handle metadata,
                                     stated_defaults fallback)
{
    uas_variant value = standard_property_value(snapshot, metadata, "DefaultRolePermissions");
    if (value.type != UAS_TYPE_NULL)
        fallback.permissions = value;
    value = standard_property_value(snapshot, metadata, "DefaultAccessRestrictions");
    if (value.type == UAS_TYPE_UINT16 && value.rank == 0)
        fallback.restrictions = value.as.uint16;
    return fallback;
}

/* From the Model element of the NodeSet that the namespace was loaded from. */
static stated_defaults read_model(const uas_snapshot *snapshot, uas_string uri)
{
    stated_defaults stated;
    model_hooks_of(snapshot)->default_access(snapshot, uri, &stated.permissions,
                                             &stated.restrictions);
    return stated;
}

static bool says_nothing(stated_defaults stated)
{
    return !lists_something(&stated.permissions) && !stated.restrictions;
}

static uas_string uri_of(const uas_snapshot *snapshot, const memo *mine, uint16_t index)
{
    uas_variant uris = uas_namespaces(snapshot);
    uas_string uri = {0};
    if (index >= uris.count)
        return uri;
    size_t mark = index / URI_STRIDE < URI_MARKS ? index / URI_STRIDE : URI_MARKS - 1;
    uint32_t offset = mine->uri_offsets[mark];
    uas_decoder array = uas_decoder_of((const char *)uris.as.data + offset, uris.size - offset);
    for (size_t at = mark * URI_STRIDE; at <= index; at++)
        uri = uas_decode_string(&array);
    return uri;
}

static __attribute__((noinline)) void start_memo(const uas_snapshot *snapshot, memo *fresh)
{
    *fresh = (memo){.segment = snapshot->space->segment.control->header.identity[0],
                    .commit = snapshot->commit,
                    .is_open = true};
    uas_variant uris = uas_namespaces(snapshot);
    uas_decoder array = array_decoder(&uris, UAS_TYPE_STRING);
    for (uint32_t index = 0; index < uris.count; index++) {
        if (index % URI_STRIDE == 0 && index / URI_STRIDE < URI_MARKS)
            fresh->uri_offsets[index / URI_STRIDE] = uris.size - (uint32_t)uas_decoder_left(&array);
        uas_string uri = uas_decode_string(&array);
        fresh->is_open = fresh->is_open && says_nothing(read_model(snapshot, uri));
    }
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    for (reference_walk walk = walk_references(
             &unbound, uas_standard_node(&unbound, UAS_ID_Server_Namespaces),
             uas_standard_node(&unbound, UAS_ID_HierarchicalReferences), UAS_FORWARD);
         walk_next(&walk);) {
        if (!metadata_has_defaults(&unbound, walk.target))
            continue;
        fresh->is_open &= says_nothing(read_metadata(&unbound, walk.target, (stated_defaults){0}));
        uint16_t index = node_name(&unbound, walk.target).namespace_index;
        fresh->has_odd_metadata |=
            metadata_by_name(&unbound, index, uri_of(snapshot, fresh, index)) != walk.target;
    }
}

static inline memo *memo_of(const uas_snapshot *snapshot)
{
    memo *mine = &remembered;
    if (mine->commit != snapshot->commit ||
        mine->segment != snapshot->space->segment.control->header.identity[0])
        start_memo(snapshot, mine);
    return mine;
}

bool namespaces_are_open(const uas_snapshot *snapshot)
{
    return memo_of(snapshot)->is_open;
}

static stated_defaults read_defaults(const uas_snapshot *snapshot, uint16_t index)
{
    const memo *mine = memo_of(snapshot);
    uas_string uri = uri_of(snapshot, mine, index);
    uas_handle metadata = mine->has_odd_metadata ? namespace_metadata(snapshot, uri)
                                                 : metadata_by_name(snapshot, index, uri);
    stated_defaults of_model = read_model(snapshot, uri);
    return metadata ? read_metadata(snapshot, metadata, of_model) : of_model;
}

uas_status uas_read_namespace_defaults(const uas_snapshot *snapshot, uint16_t namespace_index,
                                       uas_variant *permissions, uint16_t *restrictions)
{
    if (!has_standard_role(snapshot, UAS_ID_WellKnownRole_SecurityAdmin))
        return fail(UAS_BAD_USER_ACCESS_DENIED, "only SecurityAdmin reads a namespace's defaults");
    if (!uas_namespace_uri(snapshot, namespace_index).data)
        return fail(UAS_BAD_NOT_FOUND, "there is no namespace %u", namespace_index);
    stated_defaults stated = read_defaults(snapshot, namespace_index);
    *permissions = stated.permissions;
    *restrictions = stated.restrictions;
    return UAS_GOOD;
}

static namespace_defaults *defaults_of(const uas_snapshot *snapshot, uint16_t index)
{
    memo *mine = memo_of(snapshot);
    namespace_defaults *entry = &mine->namespaces[index % NAMESPACE_WAYS];
    if (entry->index_plus_one != index + 1U) {
        stated_defaults stated =
            mine->is_open ? (stated_defaults){0} : read_defaults(snapshot, index);
        *entry = (namespace_defaults){.index_plus_one = index + 1U,
                                      .restrictions = stated.restrictions,
                                      .has_permissions = lists_something(&stated.permissions)};
    }
    return entry;
}

static uas_node_id id_of(const uas_snapshot *snapshot, uas_handle node)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    return uas_node_id_of(&unbound, node);
}

/* Roles */

bool uas_has_role(const uas_snapshot *snapshot, const uas_node_id *role)
{
    const uas_caller *caller = snapshot->caller;
    if (!caller)
        return true;
    for (size_t i = 0; i < caller->identity.role_count; i++) {
        if (uas_node_id_equal(&caller->identity.roles[i], role))
            return true;
    }
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    uas_handle node = 0;
    if (uas_find_many(&unbound, role, 1, &node) == 0)
        return false;
    memo *mine = memo_of(snapshot);
    size_t way = node % ROLE_WAYS;
    if (mine->roles[way].role != node || mine->roles[way].caller != caller->serial) {
        mine->roles[way].is_held = role_maps(&unbound, node, &caller->identity);
        mine->roles[way].role = node;
        mine->roles[way].caller = caller->serial;
    }
    return mine->roles[way].is_held;
}

bool has_standard_role(const uas_snapshot *snapshot, uint32_t role)
{
    uas_node_id id = uas_numeric_id(0, role);
    return uas_has_role(snapshot, &id);
}

/* Namespace 0 grants what is public to Anonymous alone, so that Role's grants are everyone's. */
static bool applies(const uas_snapshot *snapshot, const uas_node_id *role)
{
    return uas_node_id_is(role, UAS_ID_WellKnownRole_Anonymous) || uas_has_role(snapshot, role);
}

/* What Roles grant */

static uint32_t granted_by_list(const uas_snapshot *snapshot, const uas_variant *list,
                                uint32_t wanted)
{
    uint32_t granted = 0;
    uas_role_permission entry;
    for (uas_decoder array = array_decoder(list, UAS_TYPE_EXTENSION_OBJECT);
         granted != wanted && next_role_permission(&array, &entry);) {
        if (entry.permissions & wanted & ~granted && applies(snapshot, &entry.role))
            granted |= entry.permissions & wanted;
    }
    return granted;
}

static uint32_t granted_by_namespace(const uas_snapshot *snapshot, namespace_defaults *defaults)
{
    if (defaults->granted_to == snapshot->caller->serial)
        return defaults->granted;
    uint32_t granted = 0;
    if (!defaults->has_permissions) {
        for (size_t i = 0; i < sizeof built_in / sizeof *built_in; i++) {
            uas_node_id role = uas_numeric_id(0, built_in[i].role);
            granted |= applies(snapshot, &role) ? built_in[i].permissions : 0;
        }
    } else {
        stated_defaults stated = read_defaults(snapshot, (uint16_t)(defaults->index_plus_one - 1));
        granted = granted_by_list(snapshot, &stated.permissions, UAS_PERMIT_ALL);
    }
    defaults->granted_to = snapshot->caller->serial;
    defaults->granted = granted;
    return granted;
}

static bool is_audit_event_type(const uas_snapshot *snapshot, uas_handle node)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    return uas_is_subtype(&unbound, node, uas_standard_node(&unbound, UAS_ID_AuditEventType));
}

/* Permissions on `node` that are SecurityAdmin's alone unless the node itself says otherwise. */
static uint32_t reserved_permissions(const uas_snapshot *snapshot, uas_handle node,
                                     const shape *shape, uint32_t wanted)
{
    if (shape->node_class == UAS_CLASS_OBJECT_TYPE)
        return wanted & UAS_PERMIT_RECEIVE_EVENTS && is_audit_event_type(snapshot, node)
                   ? UAS_PERMIT_RECEIVE_EVENTS
                   : 0;
    return wanted & CHANGING && is_security_node(snapshot, node) ? CHANGING : 0;
}

/* What the channel leaves of any Permissions (Part 3, 8.56). */
static uint32_t left_by_restrictions(const uas_identity *who, unsigned restrictions)
{
    if (restrictions & UAS_RESTRICT_SESSION && who->is_sessionless)
        return 0;
    if ((restrictions & UAS_RESTRICT_SIGNING && who->security_mode < UAS_MODE_SIGN) ||
        (restrictions & UAS_RESTRICT_ENCRYPTION && who->security_mode < UAS_MODE_SIGN_AND_ENCRYPT))
        return restrictions & UAS_RESTRICT_BROWSE_TOO ? 0 : UAS_PERMIT_BROWSE;
    return UAS_PERMIT_ALL;
}

typedef struct verdict {
    uint32_t granted; /* by Roles */
    uint32_t left;    /* by AccessRestrictions */
} verdict;

static verdict judge_shape(const uas_snapshot *snapshot, uas_handle node, uint16_t namespace_index,
                           const shape *shape, uint32_t wanted)
{
    namespace_defaults *defaults = defaults_of(snapshot, namespace_index);
    unsigned restrictions = shape_has(shape, UAS_ATTR_ACCESS_RESTRICTIONS)
                                ? shape_get(shape, UAS_ATTR_ACCESS_RESTRICTIONS).as.uint16
                                : defaults->restrictions;
    uas_variant own = shape_has(shape, UAS_ATTR_ROLE_PERMISSIONS)
                          ? shape_get(shape, UAS_ATTR_ROLE_PERMISSIONS)
                          : uas_null();
    bool has_own = lists_something(&own);
    uint32_t granted = has_own ? granted_by_list(snapshot, &own, wanted)
                               : granted_by_namespace(snapshot, defaults);

    uint32_t reserved = node ? reserved_permissions(snapshot, node, shape, wanted) : 0;
    if (reserved && (reserved == CHANGING || !has_own)) {
        if (!has_standard_role(snapshot, UAS_ID_WellKnownRole_SecurityAdmin))
            granted &= ~reserved;
        else if (!has_own)
            granted |= reserved;
    }
    return (verdict){granted & wanted,
                     left_by_restrictions(&snapshot->caller->identity, restrictions)};
}

static verdict judge(const uas_snapshot *snapshot, uas_handle node, uint32_t wanted)
{
    const shape *shape = node_shape(snapshot, node);
    if (!shape)
        return (verdict){0, 0};
    return judge_shape(snapshot, node, id_of(snapshot, node).namespace_index, shape, wanted);
}

uint32_t access_permissions_of(const uas_snapshot *snapshot, uint16_t namespace_index,
                               const shape *shape)
{
    static const struct shape plain = {.size = sizeof plain};
    verdict found =
        judge_shape(snapshot, 0, namespace_index, shape ? shape : &plain, UAS_PERMIT_ALL);
    return found.granted & found.left;
}

static bool may_read_every_namespace(const uas_snapshot *snapshot)
{
    const uint32_t needed = UAS_PERMIT_BROWSE | UAS_PERMIT_READ;
    uint32_t count = uas_namespaces(snapshot).count;
    for (uint32_t index = 0; index < count; index++) {
        if ((access_permissions_of(snapshot, (uint16_t)index, NULL) & needed) != needed)
            return false;
    }
    return true;
}

bool access_reads_freely(const uas_snapshot *snapshot)
{
    memo *mine = memo_of(snapshot);
    if (!mine->is_open && mine->reader != snapshot->caller->serial) {
        mine->reads_freely = may_read_every_namespace(snapshot);
        mine->reader = snapshot->caller->serial;
    }
    return mine->is_open || mine->reads_freely;
}

uint32_t permissions_among(const uas_snapshot *snapshot, uas_handle node, uint32_t wanted)
{
    verdict found = judge(snapshot, node, wanted);
    return found.granted & found.left;
}

uint32_t uas_permissions(const uas_snapshot *snapshot, uas_handle node)
{
    if (!snapshot->caller)
        return node_shape(snapshot, node) ? UAS_PERMIT_ALL : 0;
    return permissions_among(snapshot, node, UAS_PERMIT_ALL);
}

static const char *first_permission(uint32_t permissions)
{
    const char *name = uas_permission_name((unsigned)__builtin_ctz(permissions));
    return name ? name : "unknown";
}

uas_status uas_require(const uas_snapshot *snapshot, uas_handle node, uint32_t permissions)
{
    permissions |= UAS_PERMIT_BROWSE;
    verdict found = {permissions, UAS_PERMIT_ALL};
    if (snapshot->caller)
        found = judge(snapshot, node, permissions);
    else if (!node_shape(snapshot, node))
        found.granted = 0;
    if ((found.granted & found.left) == permissions)
        return UAS_GOOD;
    if (!(found.granted & found.left & UAS_PERMIT_BROWSE))
        return fail(UAS_BAD_NODE_ID_UNKNOWN, "there is no such node");

    uas_node_id id = id_of(snapshot, node);
    if (found.granted != permissions)
        return fail(UAS_BAD_USER_ACCESS_DENIED, "no Role of the caller has the %s Permission on %s",
                    first_permission(permissions & ~found.granted), id_text(&id).text);
    return fail(UAS_BAD_SECURITY_MODE_INSUFFICIENT,
                "the AccessRestrictions of %s need a more secure channel", id_text(&id).text);
}

uas_status require_add_node(const uas_snapshot *snapshot, uint16_t namespace_index)
{
    namespace_defaults *defaults = defaults_of(snapshot, namespace_index);
    if (namespace_index == 0 || !(granted_by_namespace(snapshot, defaults) & UAS_PERMIT_ADD_NODE))
        return fail(UAS_BAD_USER_ACCESS_DENIED,
                    "no Role of the caller has the AddNode Permission in namespace %u",
                    namespace_index);
    if (left_by_restrictions(&snapshot->caller->identity, defaults->restrictions) != UAS_PERMIT_ALL)
        return fail(UAS_BAD_SECURITY_MODE_INSUFFICIENT,
                    "the AccessRestrictions of namespace %u need a more secure channel",
                    namespace_index);
    return UAS_GOOD;
}

/* BreakLock is for administrators (Part 100, 8.3), whom the built-in Permissions give no Call. */
static bool may_break_locks(const uas_snapshot *snapshot, uas_handle node, uas_handle method)
{
    uas_qualified_name name = node_name(snapshot, method);
    return uas_string_equal(name.name, uas_str("BreakLock")) &&
           uas_string_equal(uas_namespace_uri(snapshot, name.namespace_index),
                            uas_str(UAS_DI_NAMESPACE_URI)) &&
           stated_permissions(snapshot, node).type == UAS_TYPE_NULL &&
           judge(snapshot, node, UAS_PERMIT_CALL).left & UAS_PERMIT_CALL &&
           (has_standard_role(snapshot, UAS_ID_WellKnownRole_ConfigureAdmin) ||
            has_standard_role(snapshot, UAS_ID_WellKnownRole_SecurityAdmin));
}

uas_status require_call(const uas_snapshot *snapshot, uas_handle node, uas_handle method)
{
    uas_status status = uas_require(snapshot, node, UAS_PERMIT_CALL);
    return status == UAS_BAD_USER_ACCESS_DENIED && may_break_locks(snapshot, node, method)
               ? UAS_GOOD
               : status;
}

bool uas_may_receive(const uas_snapshot *snapshot, uas_handle event_type, uas_handle source)
{
    const uint32_t needed = UAS_PERMIT_BROWSE | UAS_PERMIT_RECEIVE_EVENTS;
    return !snapshot->caller ||
           (permissions_among(snapshot, event_type, needed) == needed &&
            (!source || permissions_among(snapshot, source, needed) == needed));
}

/* UserRolePermissions (Part 3, 5.2.10) */

uas_variant stated_permissions(const uas_snapshot *snapshot, uas_handle node)
{
    uas_variant own = shape_get(node_shape(snapshot, node), UAS_ATTR_ROLE_PERMISSIONS);
    if (lists_something(&own))
        return own;
    uint16_t index = id_of(snapshot, node).namespace_index;
    return defaults_of(snapshot, index)->has_permissions
               ? read_defaults(snapshot, index).permissions
               : uas_null();
}

uas_status user_role_permissions(const uas_snapshot *snapshot, uas_handle node,
                                 const uas_variant *stated, uas_arena *arena, uas_variant *value)
{
    if (!arena)
        return fail(UAS_BAD_INVALID_ARGUMENT, "reading UserRolePermissions needs an arena");
    uint32_t effective = node ? judge(snapshot, node, UAS_PERMIT_ALL).granted : UAS_PERMIT_ALL;
    char buffer[256];
    uas_encoder out = encoder_scratch(buffer, sizeof buffer);
    size_t count = 0;
    size_t next_built_in = lists_something(stated) ? SIZE_MAX : 0;
    uas_decoder array = array_decoder(stated, UAS_TYPE_EXTENSION_OBJECT);
    for (uas_role_permission entry;;) {
        if (next_built_in < sizeof built_in / sizeof *built_in) {
            entry.role = uas_numeric_id(0, built_in[next_built_in].role);
            entry.permissions = built_in[next_built_in++].permissions;
        } else if (!next_role_permission(&array, &entry)) {
            break;
        }
        if (applies(snapshot, &entry.role)) {
            entry.permissions &= effective;
            encode_role_permission(&out, &entry);
            count++;
        }
    }
    return encoder_finish_array(&out, UAS_TYPE_EXTENSION_OBJECT, count, arena, value);
}
