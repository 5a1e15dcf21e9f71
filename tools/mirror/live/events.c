/* An Event gets a new EventId here, and keeps its type, source, time, message and other fields.
 * Audit Events are not passed on, since a source could forge the space's own audit trail.
 *
 * A field whose value is not of its declared type is left out. An Event whose source is not
 * copied comes from the mirror's folder, or is dropped if only a part of the source is copied. */
#include "tools/mirror/mirror.h"

/* The fields that are always asked for. */
enum {
    FIELD_TYPE,
    FIELD_SOURCE,
    FIELD_TIME,
    FIELD_MESSAGE,
    FIELD_SEVERITY,
    FIELD_SOURCE_NAME,
    FIELD_CHANGES,
    FIRST_FIELDS
};

enum {
    MAX_FIELDS = 400,
    MAX_FIELD_DEPTH = 3,
    MAX_SEVERITY = 1000,
    QUEUE_SIZE = 1000
};
#define EVENTS_HANDLE INT32_MAX /* node-opcua takes UINT32_MAX for none */

void events_forget(events *self)
{
    events_free(self);
    *self = (events){0};
}

void events_free(events *self)
{
    LIST_FREE(&self->fields);
    cli_node_set_free(&self->paths);
    uas_arena_free(&self->arena);
    uas_arena_free(&self->scratch);
}

/* Choosing fields */

static bool add_path(events *self, const uas_qualified_name *path, uint32_t length)
{
    uint64_t digest = 0;
    for (uint32_t i = 0; i < length; i++)
        digest = digest_bytes(digest + path[i].namespace_index, path[i].name);
    return cli_node_set_add(&self->paths, digest);
}

static void add_field(events *self, const uas_qualified_name *path, uint32_t length)
{
    if (self->fields.count == MAX_FIELDS || !add_path(self, path, length))
        return;
    uas_qualified_name *kept = cli_allocate(&self->arena, length + 1, sizeof *kept);
    for (uint32_t i = 0; i < length; i++) {
        kept[i] = path[i];
        (void)uas_arena_keep_string(&self->arena, &kept[i].name);
    }
    LIST_PUSH(&self->fields, (selected_field){kept, length});
}

static void add_first_fields(events *self)
{
    static const char *const names[] = {"EventType", "SourceNode", "Time",   "Message",
                                        "Severity",  "SourceName", "Changes"};
    static const char *const given_here[] = {"EventId", "ReceiveTime"};
    for (size_t i = 0; i < COUNT_OF(names); i++)
        add_field(self, &(uas_qualified_name){0, uas_str(names[i])}, 1);
    for (size_t i = 0; i < COUNT_OF(given_here); i++)
        add_path(self, &(uas_qualified_name){0, uas_str(given_here[i])}, 1);
}

typedef struct field_search {
    mirror *mirror;
    const uas_snapshot *snapshot;
    uint32_t depth;
} field_search;

static uas_status add_declared(void *context, const uas_declaration *declaration)
{
    const field_search *search = context;
    uas_qualified_name path[MAX_FIELD_DEPTH];
    if (declaration->depth != search->depth ||
        declaration->modelling_rule == UAS_RULE_OPTIONAL_PLACEHOLDER ||
        declaration->modelling_rule == UAS_RULE_MANDATORY_PLACEHOLDER ||
        info_of(search->snapshot, declaration->node).node_class != UAS_CLASS_VARIABLE)
        return UAS_GOOD;
    for (const uas_declaration *step = declaration; step; step = step->parent) {
        path[step->depth - 1] = step->browse_name;
        if (!search->mirror->namespaces.in_source[step->browse_name.namespace_index])
            return UAS_GOOD;
    }
    add_field(&search->mirror->events, path, declaration->depth);
    return UAS_GOOD;
}

/* Many servers declare an EventType's fields without a ModellingRule. */
static void add_children(const field_search *search, uas_handle type)
{
    cli_browser browser;
    cli_browser_start(&browser, search->snapshot, type,
                      cli_references(search->snapshot, UAS_ID_Aggregates, UAS_FORWARD));
    for (const uas_reference *child; (child = cli_browser_next(&browser));) {
        if (child->node_class == UAS_CLASS_VARIABLE &&
            search->mirror->namespaces.in_source[child->browse_name.namespace_index])
            add_field(&search->mirror->events, &child->browse_name, 1);
    }
}

static bool is_passed_on(const uas_snapshot *snapshot, uas_handle type)
{
    static const uint32_t kept_back[] = {
        UAS_ID_AuditEventType,          UAS_ID_BaseModelChangeEventType,
        UAS_ID_SemanticChangeEventType, UAS_ID_RefreshStartEventType,
        UAS_ID_RefreshEndEventType,     UAS_ID_EventQueueOverflowEventType};
    for (size_t i = 0; i < COUNT_OF(kept_back); i++) {
        if (cli_derives_from(snapshot, type, kept_back[i]))
            return false;
    }
    return true;
}

/* The source may take only so many, so those of its own types and the shallow ones come first. */
static uas_status add_declared_fields(mirror *self)
{
    const source_nodes *types = &self->looks.known.event_types;
    uas_snapshot *snapshot = NULL;
    CHECK(mirror_check(self, uas_snapshot_begin(self->space, &snapshot)));
    field_search search = {self, snapshot, 0};
    if (types->count > 0)
        add_field(&self->events, NULL, 0);
    for (int is_standard = 0; is_standard < 2; is_standard++) {
        for (search.depth = 1; search.depth <= MAX_FIELD_DEPTH; search.depth++) {
            for (size_t i = 0; i < types->count; i++) {
                const source_node *type = types->items[i];
                if (!type->handle || (type->id.namespace_index == 0) != is_standard ||
                    (self->events.offered > FIRST_FIELDS && type->role == type->former_role &&
                     !type->is_fresh) ||
                    !is_passed_on(snapshot, type->handle))
                    continue;
                if (search.depth == 1)
                    add_children(&search, type->handle);
                (void)uas_describe_type(snapshot, type->handle, add_declared, &search);
            }
        }
    }
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}

/* Monitoring */

static uas_status make_parameters(mirror *self, size_t count, ua_monitoring_parameters *parameters)
{
    uas_arena *arena = &self->source.arena;
    ua_simple_attribute_operand *clauses = cli_allocate(arena, count, sizeof *clauses);
    for (size_t i = 0; i < count; i++) {
        const selected_field *field = &self->events.fields.items[i];
        uas_qualified_name *path = cli_allocate(arena, field->length + 1, sizeof *path);
        for (uint32_t step = 0; step < field->length; step++) {
            path[step] = field->path[step];
            map_index_out(&self->namespaces, &path[step].namespace_index);
        }
        clauses[i] = (ua_simple_attribute_operand){
            .type_definition_id =
                uas_numeric_id(0, field->length ? UAS_ID_BaseEventType : UAS_ID_ConditionType),
            .browse_path = path,
            .browse_path_count = field->length,
            .attribute_id = field->length ? UAS_ATTR_VALUE : UAS_ATTR_NODE_ID};
    }
    const ua_event_filter filter = {.select_clauses = clauses,
                                    .select_clauses_count = (uint32_t)count};
    *parameters = (ua_monitoring_parameters){
        .client_handle = EVENTS_HANDLE, .queue_size = QUEUE_SIZE, .discard_oldest = true};
    return codec_wrap(&ua_event_filter_type, &filter, arena, &parameters->filter);
}

/* Asks for the first `count` fields, and gives the source's verdict. */
static uas_status offer(mirror *self, size_t count)
{
    events *all = &self->events;
    exchange *line = &self->source.line;
    uas_arena *arena = &self->source.arena;
    const uint32_t subscription = self->subscriptions.all[0].id;
    ua_monitoring_parameters parameters;
    uas_arena_reset(arena);
    CHECK(make_parameters(self, count, &parameters));
    if (all->is_monitored) {
        ua_monitored_item_modify_request change = {all->item_id, parameters};
        const ua_modify_monitored_items_request body = {
            subscription, UA_TIMESTAMPS_TO_RETURN_NEITHER, &change, 1};
        ua_modify_monitored_items_response response;
        CHECK(EXCHANGE_CALL(line, modify_monitored_items, &body, arena, &response));
        return response.results_count ? response.results->status_code : UAS_BAD_UNKNOWN_RESPONSE;
    }
    ua_monitored_item_create_request wanted = {
        {.node_id = uas_numeric_id(0, UAS_ID_Server), .attribute_id = UAS_ATTR_EVENT_NOTIFIER},
        UA_MONITORING_MODE_REPORTING,
        parameters};
    const ua_create_monitored_items_request body = {subscription, UA_TIMESTAMPS_TO_RETURN_NEITHER,
                                                    &wanted, 1};
    ua_create_monitored_items_response response;
    CHECK(EXCHANGE_CALL(line, create_monitored_items, &body, arena, &response));
    CHECK(response.results_count ? response.results->status_code : UAS_BAD_UNKNOWN_RESPONSE);
    all->item_id = response.results->monitored_item_id;
    all->is_monitored = true;
    return UAS_GOOD;
}

/* A source that has no Events is left alone. */
uas_status events_monitor(mirror *self)
{
    events *all = &self->events;
    if (self->subscriptions.count == 0 || (all->offered > 0 && !all->is_monitored))
        return UAS_GOOD;
    if (all->offered == 0)
        add_first_fields(all);
    else
        CHECK(add_declared_fields(self));
    const size_t accepted = all->offered;
    uas_status verdict = UAS_GOOD;
    all->offered = all->fields.count;
    for (size_t count = all->fields.count; count > accepted;
         count = all->is_monitored ? count / 2 : 0) {
        const uas_status status = offer(self, count);
        CHECK(cli_stop_requested() ? UAS_BAD_SHUTDOWN : self->source.line.failure);
        if (!uas_is_bad(status))
            break;
        verdict = status;
    }
    if (verdict != UAS_GOOD && all->is_monitored)
        mirror_warn(self,
                    "the source's Events lack some fields, since it refuses a filter with all: %s",
                    uas_status_name(verdict));
    return UAS_GOOD;
}

/* Changes of the model */

/* Both kinds of entry begin with the affected node. One that is new may have a parent that the
 * Event leaves out, so an Event of which no node is known calls for a whole look. */
static void follow_changes(mirror *self, const uas_variant *changes, bool is_semantic)
{
    bool is_any_known = false;
    uas_scalar each;
    for (uas_elements all = uas_elements_of(changes);
         changes->type == UAS_TYPE_EXTENSION_OBJECT && uas_elements_next(&all, &each);) {
        uas_decoder in = codec_decoder(each.as.extension_object.body);
        uas_node_id affected;
        uas_decode_node_id(&in, &affected);
        is_any_known |= in.status == UAS_GOOD && look_at(self, &affected, is_semantic);
    }
    if (!is_any_known && !is_semantic)
        look_again(self);
}

/* Raising */

static uas_handle node_in(const mapping *map, const uas_variant *value)
{
    uas_scalar id;
    return uas_variant_get(value, UAS_TYPE_NODE_ID, &id) && map_id_in(map, &id.as.node_id)
               ? find_node(map->snapshot, &id.as.node_id)
               : 0;
}

/* A server may fill in a field that another type declares, or give it a value of another type. */
static bool takes_field(const uas_snapshot *snapshot, uas_handle type, const selected_field *field,
                        const uas_variant *value)
{
    if (field->length == 0)
        return cli_derives_from(snapshot, type, UAS_ID_ConditionType);
    for (unsigned depth = 0; type && depth < MAX_DEPTH; depth++) {
        uas_handle declared = uas_child(snapshot, type, field->path[0]);
        if (!declared) {
            type = info_of(snapshot, type).supertype;
            continue;
        }
        for (uint32_t step = 1; declared && step < field->length; step++)
            declared = uas_child(snapshot, declared, field->path[step]);
        const uas_node_id data_type = info_of(snapshot, declared).data_type;
        const uas_type expected = uas_builtin_type_of(snapshot, find_node(snapshot, &data_type));
        return !declared || expected == value->type || expected == UAS_TYPE_VARIANT;
    }
    return false;
}

static size_t list_fields(mirror *self, const mapping *map, uas_handle type,
                          const ua_event_field_list *given, uas_event_field *fields)
{
    events *all = &self->events;
    size_t count = 0;
    for (size_t i = FIELD_SOURCE_NAME; i < given->event_fields_count && i < all->fields.count;
         i++) {
        const selected_field *field = &all->fields.items[i];
        uas_variant value = given->event_fields[i];
        const bool is_missing =
            value.type == UAS_TYPE_NULL || (value.type == UAS_TYPE_STATUS_CODE && !value.rank &&
                                            (value.as.status_code == UAS_BAD_NODE_ID_UNKNOWN ||
                                             value.as.status_code == UAS_BAD_NO_DATA));
        if (!is_missing && takes_field(map->snapshot, type, field, &value) &&
            map_value_in(map, &value, &all->scratch) == UAS_GOOD)
            fields[count++] = (uas_event_field){field->path, field->length, value};
    }
    return count;
}

static void raise_event(mirror *self, const mapping *map, uas_handle type,
                        const ua_event_field_list *given)
{
    const uas_variant *values = given->event_fields;
    const selection *chosen = &self->config.chosen;
    uas_scalar time, message, origin;
    double severity = 0;
    uas_variant_get(&values[FIELD_TIME], UAS_TYPE_DATE_TIME, &time);
    uas_variant_get(&values[FIELD_MESSAGE], UAS_TYPE_LOCALIZED_TEXT, &message);
    uas_variant_get(&values[FIELD_SOURCE], UAS_TYPE_NODE_ID, &origin);
    uas_variant_to_double(&values[FIELD_SEVERITY], &severity);
    const source_node *top = self->looks.known.top;
    uas_node_id from = uas_node_id_of(map->snapshot, node_in(map, &values[FIELD_SOURCE]));
    const bool has_copy = self->namespaces.is_own[from.namespace_index];
    /* It would go round for ever. */
    if (self->namespaces.has_echo &&
        (!has_copy || namespaces_is_echo(&self->namespaces, &origin.as.node_id)))
        return;
    if (!has_copy) {
        const bool is_whole =
            !self->config.from && chosen->included.count + chosen->excluded.count == 0;
        if (!is_whole && !uas_node_id_is(&origin.as.node_id, UAS_ID_Server) &&
            !(top && uas_node_id_equal(&origin.as.node_id, &top->id)))
            return;
        from = self->place.folder;
    }
    uas_event_field *fields = cli_allocate(&self->events.scratch, MAX_FIELDS, sizeof *fields);
    uas_new_event event =
        UAS_INIT(uas_new_event, .type = uas_node_id_of(map->snapshot, type), .source = from,
                 .message = message.as.localized_text, .time = time.as.date_time,
                 .severity = (uint16_t)clamp(severity, 1, MAX_SEVERITY), .fields = fields,
                 .field_count = list_fields(self, map, type, given, fields));
    if (uas_raise_event(self->space, &event, NULL) == UAS_GOOD)
        return;
    mirror_warn(self, "an Event of the source is raised without its own fields: %s",
                uas_last_error());
    event.field_count = 0;
    (void)uas_raise_event(self->space, &event, NULL);
}

static void take_event(mirror *self, const mapping *map, const ua_event_field_list *given)
{
    const uas_snapshot *snapshot = map->snapshot;
    uas_handle type = node_in(map, &given->event_fields[FIELD_TYPE]);
    const bool is_semantic = cli_derives_from(snapshot, type, UAS_ID_SemanticChangeEventType);
    if (is_semantic || cli_derives_from(snapshot, type, UAS_ID_BaseModelChangeEventType))
        follow_changes(self, &given->event_fields[FIELD_CHANGES], is_semantic);
    if (cli_derives_from(snapshot, type, UAS_ID_EventQueueOverflowEventType)) {
        mirror_warn(self, "the source has lost Events, since its queue was full");
        look_again(self);
    }
    if (!cli_derives_from(snapshot, type, UAS_ID_BaseEventType))
        type = uas_standard_node(snapshot, UAS_ID_BaseEventType);
    if (is_passed_on(snapshot, type))
        raise_event(self, map, type, given);
}

uas_status events_take(mirror *self, const uas_extension_object *list)
{
    ua_event_notification_list taken;
    uas_snapshot *snapshot = NULL;
    CHECK(codec_unwrap(list, &ua_event_notification_list_type, &self->subscriptions.arena, &taken));
    CHECK(uas_snapshot_begin(self->space, &snapshot));
    const mapping map = {.tables = &self->namespaces, .snapshot = snapshot};
    for (uint32_t i = 0; i < taken.events_count; i++) {
        uas_arena_reset(&self->events.scratch);
        if (taken.events[i].client_handle == EVENTS_HANDLE &&
            taken.events[i].event_fields_count >= FIRST_FIELDS)
            take_event(self, &map, &taken.events[i]);
    }
    uas_snapshot_end(snapshot);
    return UAS_GOOD;
}
