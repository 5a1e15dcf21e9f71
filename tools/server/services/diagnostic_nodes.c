/* A Session's Object has the SessionId as its NodeId. Every other NodeId is a Guid too, which says
 * whose node it is and which declaration it follows, so nothing is kept for any of them. Each is
 * guarded by the Permissions of the array of the Server object that shows the same. */
#include "tools/server/services/diagnostic_nodes.h"

#include <inttypes.h>
#include <stdio.h>

#include <uaspace/node_ids.h>
#include <uaspace/structure.h>

#include "tools/server/census.h"
#include "tools/server/redundancy.h"
#include "tools/server/sessions/diagnostics.h"

#define SUMMARY            UAS_ID_Server_ServerDiagnostics_SessionsDiagnosticsSummary
#define ALL_SUBSCRIPTIONS  UAS_ID_Server_ServerDiagnostics_SubscriptionDiagnosticsArray
#define SESSION_TYPE       UAS_ID_SessionDiagnosticsObjectType
#define SUBSCRIPTION_TYPE  UAS_ID_SubscriptionDiagnosticsType
#define OF_A_SESSION(name) UAS_ID_SessionDiagnosticsObjectType_##name

/* Ends the Guids of Subscriptions. */
static const uint8_t subscription_mark[8] = "uaspace";

typedef struct place {
    const server *host;
    uint32_t slot;        /* of the Session or Subscription, on the board */
    bool of_subscription; /* false among the nodes of a Session */
    uint32_t number;      /* of the declaration, or of the type for the topmost node */
} place;

/* A place that exists, as seen through a snapshot. */
typedef struct located {
    place at;
    uas_handle pattern; /* the node `i=at.number` */
    uas_node_info info; /* of that */
    uint32_t parent;    /* the number of its parent, or 0 for the topmost node */
    diagnostics_kind kind;
    uas_handle guard;
} located;

static uint32_t top_of(const place *at)
{
    return at->of_subscription ? SUBSCRIPTION_TYPE : SESSION_TYPE;
}

static uint32_t note_of(const place *at, unsigned note)
{
    return (uint32_t)board_note(&at->host->board, at->slot, note);
}

/* Another node of the same Session or Subscription. */
static place beside(place at, uint32_t number)
{
    at.number = number;
    return at;
}

/* NodeIds */

static uas_node_id id_of(const place *at)
{
    uas_node_id id = {1, UAS_KIND_GUID, {.guid = census_session_id(at->host, at->slot)}};
    uas_guid *guid = &id.as.guid;
    if (at->of_subscription) {
        *guid = (uas_guid){.data1 = note_of(at, NOTE_KEY)};
        memcpy(guid->data4, subscription_mark, sizeof guid->data4);
    }
    uint32_t number = at->number == top_of(at) ? 0 : at->number;
    guid->data2 ^= (uint16_t)(number >> 16);
    guid->data3 ^= (uint16_t)number;
    return id;
}

static bool parse_id(const server *host, const uas_node_id *id, place *at)
{
    const uas_guid *guid = &id->as.guid;
    uas_guid base = {0};
    *at = (place){.host = host};
    if (id->namespace_index != 1 || id->kind != UAS_KIND_GUID)
        return false;
    at->of_subscription = memcmp(guid->data4, subscription_mark, sizeof guid->data4) == 0;
    if (at->of_subscription
            ? !census_find(host, SUBSCRIPTION_SLOT, NOTE_KEY, guid->data1, &at->slot)
            : !census_find_session(host, guid, &at->slot))
        return false;
    if (!at->of_subscription)
        base = census_session_id(host, at->slot);
    at->number = (uint32_t)(guid->data2 ^ base.data2) << 16 | (guid->data3 ^ base.data3);
    at->number = at->number ? at->number : top_of(at);
    return at->of_subscription || base.data1 == guid->data1;
}

static uint32_t number_of_parent(const uas_snapshot *snapshot, const uas_node_info *info)
{
    uas_node_id id = uas_node_id_of(snapshot, info->model_parent);
    return id.namespace_index == 0 && id.kind == UAS_KIND_NUMERIC ? id.as.numeric : 0;
}

/* Finds which structure a declaration is, or is a field of. */
static bool find_kind(uint32_t number, located *node)
{
    if (node->at.of_subscription) {
        node->kind = OF_SUBSCRIPTION;
        return number == SUBSCRIPTION_TYPE;
    }
    switch (number) {
    case OF_A_SESSION(SessionDiagnostics):
        node->kind = OF_SESSION;
        return true;
    case OF_A_SESSION(SessionSecurityDiagnostics):
        node->kind = OF_SESSION_SECURITY;
        return true;
    case OF_A_SESSION(SubscriptionDiagnosticsArray):
        node->kind = OF_SUBSCRIPTION;
        return true;
    default:
        return false;
    }
}

static bool locate(const uas_snapshot *snapshot, place at, located *node)
{
    static const uint32_t guards[] = {
        [OF_SESSION] =
            UAS_ID_Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionDiagnosticsArray,
        [OF_SESSION_SECURITY] =
            UAS_ID_Server_ServerDiagnostics_SessionsDiagnosticsSummary_SessionSecurityDiagnosticsArray,
        [OF_SUBSCRIPTION] = ALL_SUBSCRIPTIONS};
    *node = (located){.at = at, .pattern = uas_standard_node(snapshot, at.number)};
    if (uas_read_node(snapshot, node->pattern, &node->info) != UAS_GOOD)
        return false;
    node->parent = at.number == top_of(&at) ? 0 : number_of_parent(snapshot, &node->info);
    if (at.number == SESSION_TYPE && !at.of_subscription)
        node->kind = OF_SESSION;
    else if (!find_kind(at.number, node) && !find_kind(node->parent, node))
        return false;
    node->guard = uas_standard_node(snapshot, guards[node->kind]);
    return uas_require(snapshot, node->guard, UAS_PERMIT_BROWSE) == UAS_GOOD;
}

static bool find(const server *host, const uas_snapshot *snapshot, const uas_node_id *id,
                 located *node)
{
    place at;
    return parse_id(host, id, &at) && locate(snapshot, at, node);
}

bool diagnostic_node_exists(const server *host, const uas_snapshot *snapshot, const uas_node_id *id)
{
    return find(host, snapshot, id, &(located){0});
}

/* Attributes */

/* Describes a node as a Reference to it does. */
static uas_status describe(const uas_snapshot *snapshot, const located *node, uas_arena *arena,
                           uas_reference *to)
{
    const uas_node_info *info = &node->info;
    *to = (uas_reference){.target_id.id = id_of(&node->at),
                          .type_definition_id = uas_node_id_of(snapshot, info->type_definition),
                          .browse_name = info->browse_name,
                          .display_name = info->display_name,
                          .node_class = info->node_class};
    if (node->parent)
        return UAS_GOOD;
    char number[24];
    uas_string name = node->at.of_subscription
                          ? uas_str(NULL)
                          : diagnostics_session_name(node->at.host, node->at.slot, arena);
    if (name.length == 0) {
        (void)snprintf(number, sizeof number, "%s%" PRIu32,
                       node->at.of_subscription ? "" : "Session",
                       note_of(&node->at, node->at.of_subscription ? NOTE_KEY : NOTE_SERIAL));
        name = uas_str(number);
    }
    CHECK(uas_arena_keep_string(arena, &name));
    to->type_definition_id = info->id;
    to->browse_name = (uas_qualified_name){1, name};
    to->display_name = (uas_localized_text){.text = name};
    to->node_class = node->at.of_subscription ? UAS_CLASS_VARIABLE : UAS_CLASS_OBJECT;
    return UAS_GOOD;
}

static uas_status read_value(const uas_snapshot *snapshot, const located *node, uas_arena *arena,
                             uas_data_value *value)
{
    const place *at = &node->at;
    CHECK(uas_require(snapshot, node->guard, UAS_PERMIT_READ));
    value->source_time = value->server_time = uas_now();
    const uas_guid session_id = census_session_id(at->host, at->slot);
    if (at->number == OF_A_SESSION(SubscriptionDiagnosticsArray))
        return diagnostics_read_all(node->kind, at->host, &session_id, arena, &value->value);
    CHECK(diagnostics_read_one(node->kind, at->host, at->slot, arena, &value->value));
    if (!node->parent || node->parent == SESSION_TYPE)
        return UAS_GOOD;
    const uas_variant whole = value->value;
    uas_string name = node->info.browse_name.name;
    const char *field = uas_arena_copy(arena, name.data, name.length);
    return field ? uas_structure_get(snapshot, &whole, field, arena, &value->value)
                 : UAS_BAD_OUT_OF_MEMORY;
}

uas_status diagnostic_node_read(const server *host, const uas_snapshot *snapshot,
                                const uas_node_id *id, uint32_t attribute, uas_arena *arena,
                                uas_handle *like, uas_data_value *value)
{
    located node;
    uas_reference self;
    *like = 0;
    *value = (uas_data_value){0};
    if (!find(host, snapshot, id, &node))
        return UAS_BAD_NODE_ID_UNKNOWN;
    CHECK(describe(snapshot, &node, arena, &self));
    if (attribute == UAS_ATTR_NODE_ID)
        return uas_variant_make(UAS_TYPE_NODE_ID, id, arena, &value->value);
    if (attribute == UAS_ATTR_BROWSE_NAME)
        return uas_variant_make(UAS_TYPE_QUALIFIED_NAME, &self.browse_name, arena, &value->value);
    if (attribute == UAS_ATTR_DISPLAY_NAME)
        return uas_variant_make(UAS_TYPE_LOCALIZED_TEXT, &self.display_name, arena, &value->value);
    if (attribute == UAS_ATTR_VALUE && self.node_class == UAS_CLASS_VARIABLE)
        return read_value(snapshot, &node, arena, value);
    if (attribute == UAS_ATTR_ROLE_PERMISSIONS || attribute == UAS_ATTR_USER_ROLE_PERMISSIONS ||
        attribute == UAS_ATTR_ACCESS_RESTRICTIONS)
        *like = node.guard;
    else if (node.parent || (node.at.of_subscription && attribute == UAS_ATTR_DATA_TYPE))
        *like = node.pattern;
    else
        *like = uas_standard_node(
            snapshot, node.at.of_subscription ? OF_A_SESSION(SessionDiagnostics) : SUMMARY);
    return UAS_GOOD;
}

/* References. Each has a key that rises from one to the next and never changes, and the cursor is
 * the last key that was given. */

enum {
    KEY_OF_TYPE = 1,
    KEY_OF_PARENT,
    KEY_OF_SECOND_PARENT,
    KEYS_OF_CHILDREN
};

typedef struct listing {
    const uas_snapshot *snapshot;
    const uas_browse_options *options;
    uas_arena *arena;
    uas_cursor cursor;
    uas_reference *references;
    size_t capacity;
    size_t count;
    bool has_more;
    uas_status status;
} listing;

static void list(listing *page, uint64_t key, uint32_t type, bool is_forward, uas_reference to)
{
    const uas_browse_options *options = page->options;
    uas_handle handle = uas_standard_node(page->snapshot, type);
    uas_handle wanted = options->reference_type;
    if (key <= page->cursor || options->direction == (is_forward ? UAS_INVERSE : UAS_FORWARD) ||
        (options->node_classes && !(options->node_classes & to.node_class)) ||
        (wanted && wanted != handle &&
         (options->exact_type || !uas_is_subtype(page->snapshot, handle, wanted))))
        return;
    page->has_more = page->count == page->capacity;
    if (page->has_more)
        return;
    to.reference_type_id = uas_numeric_id(0, type);
    to.is_forward = is_forward;
    page->references[page->count++] = to;
    page->cursor = key;
}

static void list_place(listing *page, uint64_t key, bool is_forward, place at)
{
    located node;
    uas_reference to;
    if (key <= page->cursor || page->has_more || !locate(page->snapshot, at, &node))
        return;
    if (describe(page->snapshot, &node, page->arena, &to) == UAS_GOOD)
        list(page, key, UAS_ID_HasComponent, is_forward, to);
    else
        page->status = UAS_BAD_OUT_OF_MEMORY;
}

static void list_standard(listing *page, uint64_t key, uint32_t type, bool is_forward,
                          uint32_t number)
{
    uas_node_info info;
    if (uas_read_node(page->snapshot, uas_standard_node(page->snapshot, number), &info) != UAS_GOOD)
        return;
    if (number == UAS_ID_Server_ServerRedundancy) /* which only a member of a set lists here */
        info.type_definition =
            uas_standard_node(page->snapshot, UAS_ID_NonTransparentRedundancyType);
    list(page, key, type, is_forward,
         (uas_reference){.target_id.id = info.id,
                         .type_definition_id = uas_node_id_of(page->snapshot, info.type_definition),
                         .browse_name = info.browse_name,
                         .display_name = info.display_name,
                         .node_class = info.node_class});
}

static void list_all(listing *page, const server *host, slot_kind kind, const uas_guid *only)
{
    uas_arena arena = {0};
    uint32_t count = 0;
    const census_entry *all = census_list(host, kind, only, &arena, &count);
    bool of_subscription = kind == SUBSCRIPTION_SLOT;
    if (!all)
        page->status = UAS_BAD_OUT_OF_MEMORY;
    for (uint32_t i = 0; all && i < count; i++)
        list_place(page, KEYS_OF_CHILDREN + (uint64_t)all[i].serial, true,
                   (place){host, all[i].slot, of_subscription,
                           of_subscription ? SUBSCRIPTION_TYPE : SESSION_TYPE});
    uas_arena_free(&arena);
}

static void list_declarations(listing *page, const located *node)
{
    const uas_browse_options components = {
        sizeof components, uas_standard_node(page->snapshot, UAS_ID_HasComponent), .view = 0};
    uas_cursor cursor = UAS_CURSOR_START;
    uas_reference child;
    size_t count = 0;
    for (uint64_t key = KEYS_OF_CHILDREN;
         cursor != UAS_CURSOR_END && uas_browse(page->snapshot, node->pattern, &components, &cursor,
                                                &child, 1, &count) == UAS_GOOD;
         key++) {
        const uas_node_id *id = &child.target_id.id;
        if (count > 0 && id->namespace_index == 0 && id->kind == UAS_KIND_NUMERIC)
            list_place(page, key, true, beside(node->at, id->as.numeric));
    }
}

static void list_own(listing *page, const located *node)
{
    const place *at = &node->at;
    const uas_guid session_id = census_session_id(at->host, at->slot);
    place array = {.host = at->host, .number = OF_A_SESSION(SubscriptionDiagnosticsArray)};
    list_standard(page, KEY_OF_TYPE, UAS_ID_HasTypeDefinition, true,
                  node->parent
                      ? uas_node_id_of(page->snapshot, node->info.type_definition).as.numeric
                      : at->number);
    if (node->parent)
        list_place(page, KEY_OF_PARENT, false, beside(*at, node->parent));
    else
        list_standard(page, KEY_OF_PARENT, UAS_ID_HasComponent, false,
                      at->of_subscription ? ALL_SUBSCRIPTIONS : SUMMARY);
    if (!node->parent && at->of_subscription &&
        census_find_session(at->host, &session_id, &array.slot))
        list_place(page, KEY_OF_SECOND_PARENT, false, array);
    if (at->number == OF_A_SESSION(SubscriptionDiagnosticsArray))
        list_all(page, at->host, SUBSCRIPTION_SLOT, &session_id);
    else
        list_declarations(page, node);
}

static bool is_end_of(const redundancy_reference *reference, const uas_node_id *id)
{
    return uas_node_id_is(id, reference->source) || uas_node_id_is(id, reference->target);
}

static void list_redundancy(listing *page, const uas_node_id *id)
{
    for (size_t i = 0; i < REDUNDANCY_REFERENCE_COUNT; i++) {
        const redundancy_reference *added = &redundancy_references[i];
        bool is_forward = uas_node_id_is(id, added->source);
        if (is_end_of(added, id) && !page->has_more)
            list_standard(page, i + 1, added->type, is_forward,
                          is_forward ? added->target : added->source);
    }
}

bool has_own_references(const server *host, const uas_node_id *id)
{
    for (size_t i = 0; i < REDUNDANCY_REFERENCE_COUNT; i++)
        if (is_end_of(&redundancy_references[i], id))
            return is_redundant(host);
    return uas_node_id_is(id, SUMMARY) || uas_node_id_is(id, ALL_SUBSCRIPTIONS);
}

uas_status diagnostic_node_browse(const server *host, const uas_snapshot *snapshot,
                                  const uas_node_id *id, const uas_browse_options *options,
                                  uas_arena *arena, uas_cursor *cursor, uas_reference *references,
                                  size_t capacity, size_t *count)
{
    listing page = {snapshot, options, arena, *cursor, references, capacity, .status = UAS_GOOD};
    located node;
    if (options->direction > UAS_BOTH_DIRECTIONS)
        return UAS_BAD_BROWSE_DIRECTION_INVALID;
    if (options->reference_type && !uas_is_subtype(snapshot, options->reference_type,
                                                   uas_standard_node(snapshot, UAS_ID_References)))
        return UAS_BAD_REFERENCE_TYPE_ID_INVALID;
    if (uas_node_id_is(id, SUMMARY)) {
        list_all(&page, host, SESSION_SLOT, NULL);
    } else if (uas_node_id_is(id, ALL_SUBSCRIPTIONS)) {
        list_all(&page, host, SUBSCRIPTION_SLOT, NULL);
    } else if (has_own_references(host, id)) {
        list_redundancy(&page, id);
    } else if (find(host, snapshot, id, &node)) {
        list_own(&page, &node);
    } else {
        return UAS_BAD_NODE_ID_UNKNOWN;
    }
    *cursor = page.has_more ? page.cursor : UAS_CURSOR_END;
    *count = page.count;
    return page.status;
}
