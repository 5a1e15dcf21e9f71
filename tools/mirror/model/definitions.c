/* A definition comes from the DataTypeDefinition Attribute or, on a server from before OPC UA 1.04,
 * from a type dictionary. Both may leave out the inherited fields, which the space needs. */
#include "tools/mirror/model/definitions.h"

#include "tools/mirror/mirror.h"

enum {
    ANY_NAMESPACE = UINT16_MAX + 1,
    MAX_FIELDS = 4096
};

/* Dictionaries */

typedef struct reading {
    mirror *mirror;
    survey *all;
    const uas_snapshot *snapshot;
    cli_node_set names; /* digests of a namespace and a name, at the positions of `named` */
    source_nodes named;
    uint16_t home; /* the namespace of the dictionary that is being read */
} reading;

static const source_node *entry_of(const source_node *type)
{
    const source_node *encoding = linked_node(type, UAS_ID_HasEncoding, "Default Binary");
    return encoding ? linked_node(encoding, UAS_ID_HasDescription, NULL) : NULL;
}

static uas_string bytes_of(const source_node *variable)
{
    const uas_variant *value = variable && variable->value ? &variable->value->value : NULL;
    const bool has_bytes = value && (value->rank ? value->type == UAS_TYPE_BYTE
                                                 : value->type == UAS_TYPE_STRING ||
                                                       value->type == UAS_TYPE_BYTE_STRING);
    return has_bytes ? bytes_at(value->as.data, value->size) : uas_str(NULL);
}

static void add_name(reading *work, source_node *type, uas_string name)
{
    const uint32_t scopes[] = {type->id.namespace_index, ANY_NAMESPACE};
    for (size_t i = 0; name.length && i < COUNT_OF(scopes); i++) {
        if (cli_node_set_add(&work->names, digest_bytes(scopes[i], name)))
            LIST_PUSH(&work->named, type);
    }
}

static source_node *type_named(const reading *work, uint32_t scope, uas_string name)
{
    size_t position = cli_node_set_find(&work->names, digest_bytes(scope, name));
    if (position == SIZE_MAX)
        position = cli_node_set_find(&work->names, digest_bytes(ANY_NAMESPACE, name));
    return position < work->named.count ? work->named.items[position] : NULL;
}

static bool find_type(void *context, uas_string uri, uas_string name, uas_node_id *data_type)
{
    const reading *work = context;
    const namespaces *tables = &work->mirror->namespaces;
    uint32_t scope = uri.length ? 0 : work->home;
    while (uri.length && scope < tables->count &&
           !uas_string_equal(tables->entries[scope].uri, uri))
        scope++;
    char text[128];
    uas_handle standard = 0;
    (void)snprintf(text, sizeof text, "0:%.*s", (int)sooner(name.length, 100),
                   name.data ? name.data : "");
    if (uri.length && scope == 0 &&
        uas_resolve_type(work->snapshot, uas_str(text), UAS_CLASS_DATA_TYPE, &standard) ==
            UAS_GOOD) {
        /* A copy may have a name of namespace 0 too, but its NodeId is not the source's. */
        *data_type = uas_node_id_of(work->snapshot, standard);
        if (data_type->namespace_index == 0)
            return data_type->kind == UAS_KIND_NUMERIC;
    }
    const source_node *type = type_named(work, scope, name);
    if (type)
        *data_type = type->id;
    return type != NULL;
}

static void take_description(void *context, uas_string name, const uas_definition *definition)
{
    reading *work = context;
    source_node *type = type_named(work, work->home, name);
    if (!is_copied(type) || type->listed ||
        source_attribute(type, UAS_ATTR_DATA_TYPE_DEFINITION).type)
        return;
    if (!definition) {
        mirror_warn(work->mirror, "%s gets no definition from its type dictionary: %s",
                    type->name.name.data, uas_last_error());
        return;
    }
    uas_definition *kept = survey_allocate(work->all, 1, sizeof *kept);
    *kept = *definition;
    type->listed = kept;
    type->is_fresh = true;
}

static void index_names(reading *work)
{
    for (int by_entry = 1; by_entry >= 0; by_entry--) {
        for (size_t i = 0; i < work->all->nodes.count; i++) {
            source_node *node = work->all->nodes.items[i];
            if (node->node_class == UAS_CLASS_DATA_TYPE && is_present(node))
                add_name(work, node, by_entry ? bytes_of(entry_of(node)) : node->name.name);
        }
    }
}

void survey_read_dictionaries(mirror *self, survey *all, const uas_snapshot *snapshot)
{
    reading work = {.mirror = self, .all = all, .snapshot = snapshot};
    const uas_dictionary_options options = UAS_INIT(uas_dictionary_options, .context = &work,
                                                    .find = find_type, .visit = take_description);
    cli_node_set read = {0};
    for (size_t i = 0; i < all->copied.count; i++) {
        const source_node *type = all->copied.items[i];
        const source_node *entry =
            type->node_class == UAS_CLASS_DATA_TYPE && type->is_fresh ? entry_of(type) : NULL;
        const uas_string xml = bytes_of(entry ? entry->above : NULL);
        if (!entry || xml.length == 0 || !cli_node_set_add(&read, (uintptr_t)entry->above))
            continue;
        if (work.named.count == 0)
            index_names(&work);
        work.home = type->id.namespace_index;
        all->size += 4 * xml.length;
        if (uas_read_dictionary(xml, &options, &all->arena) != UAS_GOOD)
            mirror_warn(self, "the source's type dictionary %s cannot be read: %s",
                        text_of_id(&entry->above->id).text, uas_last_error());
    }
    cli_node_set_free(&read);
    cli_node_set_free(&work.names);
    LIST_FREE(&work.named);
}

/* Definitions as the space has them */

static bool starts_with(const uas_definition *own, const uas_definition *inherited)
{
    for (size_t i = 0; i < inherited->field_count; i++) {
        if (i == own->field_count ||
            !uas_string_equal(own->fields[i].name, inherited->fields[i].name))
            return false;
    }
    return true;
}

static bool define(const mapping *map, const source_node *type, unsigned depth, uas_arena *arena,
                   uas_definition *definition);

static uas_definition inherited_by(const mapping *map, const source_node *type, unsigned depth,
                                   uas_arena *arena)
{
    const source_node *above = type->above;
    uas_definition found;
    bool is_found = false;
    if (above && above->role == ROLE_SHARED) {
        const uas_node_id id = uas_node_id_of(map->snapshot, above->handle);
        is_found = uas_read_definition(map->snapshot, &id, arena, &found) == UAS_GOOD;
    } else if (is_copied(above) && depth < MAX_DEPTH) {
        is_found = define(map, above, depth + 1, arena, &found);
    }
    return is_found && found.kind < UAS_ENUMERATION ? found : (uas_definition){0};
}

static bool define(const mapping *map, const source_node *type, unsigned depth, uas_arena *arena,
                   uas_definition *definition)
{
    const uas_variant value = source_attribute(type, UAS_ATTR_DATA_TYPE_DEFINITION);
    if (type->listed)
        *definition = *type->listed;
    else if (!value.type || uas_definition_decode(&value, arena, definition) != UAS_GOOD)
        return false;
    if (definition->kind >= UAS_ENUMERATION)
        return true;

    const uas_definition inherited = inherited_by(map, type, depth, arena);
    const size_t first = starts_with(definition, &inherited) ? 0 : inherited.field_count;
    if (first + definition->field_count > MAX_FIELDS)
        return false;
    uas_field *fields = cli_allocate(arena, first + definition->field_count + 1, sizeof *fields);
    for (size_t i = 0; i < first; i++)
        fields[i] = inherited.fields[i];
    for (size_t i = 0; i < definition->field_count; i++) {
        fields[first + i] = definition->fields[i];
        if (!map_id_in(map, &fields[first + i].data_type))
            return false;
    }
    definition->fields = fields;
    definition->field_count += first;
    if (first > 0 && definition->kind == UAS_STRUCTURE)
        definition->kind = inherited.kind;
    const source_node *encoding = linked_node(type, UAS_ID_HasEncoding, "Default Binary");
    if (encoding)
        definition->default_encoding = encoding->id;
    if (type->above)
        definition->base_type = type->above->id;
    return map_id_in(map, &definition->default_encoding) && map_id_in(map, &definition->base_type);
}

uas_variant definition_in_space(const mapping *map, const source_node *type, uas_arena *arena)
{
    uas_definition definition;
    uas_variant value;
    return define(map, type, 0, arena, &definition) &&
                   uas_definition_encode(&definition, arena, &value) == UAS_GOOD
               ? value
               : uas_null();
}
