/* Definitions from the type dictionaries that older models carry as the Value of a Variable. They
 * are read only if some DataType has no Definition. */
#include <stdio.h>

#include <uaspace/node_ids.h>
#include <uaspace/text.h>

#include "engine/nodeset/binary_schema.h"
#include "engine/nodeset/load.h"

/* An entry of `plan.type_names`: a name in a namespace of the space. */
typedef struct named_type {
    uas_node_id key;
    const plan_node *data_type;     /* that goes by this name */
    const xml_element *description; /* in a dictionary of that namespace */
    const xml_element *dictionary;
} named_type;

static uas_status entry_for(load *job, uint16_t namespace_index, uas_string name,
                            named_type **entry)
{
    const named_type fresh = {.key = name_key(namespace_index, name)};
    if ((*entry = id_map_find(&job->plan.type_names, &fresh.key)))
        return UAS_GOOD;
    if (!(*entry = uas_arena_copy(&job->plan.arena, &fresh, sizeof fresh)))
        return fail_no_memory();
    return id_map_add(&job->plan.type_names, &(*entry)->key);
}

/* The Value of its DataTypeDescription, or else its BrowseName. */
static uas_string name_in_dictionary(const plan_node *type)
{
    const plan_node *encoding = type->type->binary_encoding;
    const uas_variant *name = encoding && encoding->entry ? &encoding->entry->source->value : NULL;
    if (name && name->type == UAS_TYPE_STRING && name->size)
        return string_trim((uas_string){name->as.data, name->size});
    return type->source->name.name;
}

static bool is_dictionary(const plan_node *node)
{
    const file_node *source = node->source;
    if (!source->value_xml || !xml_is(source->value_xml, "ByteString"))
        return false;
    for (uint32_t i = 0; i < source->reference_count; i++) {
        const uas_node_id other = map_id(node->file, &source->references[i].other);
        if (uas_node_id_is(&other, UAS_ID_DataTypeDictionaryType))
            return true;
    }
    return false;
}

static uas_status read_dictionary(load *job, const plan_node *node)
{
    const file_node *source = node->source;
    uas_scalar bytes;
    const uas_status parsed = document_parse_scalar(
        &node->file->doc, source->value_line, uas_str("Value"), UAS_TYPE_BYTE_STRING,
        source->value_xml->text, &job->plan.arena, &bytes);
    if (parsed != UAS_GOOD) /* the warning comes when it is read as the node's Value */
        return is_excusable(parsed) ? UAS_GOOD : parsed;
    if (bytes.as.string.length == 0)
        return UAS_GOOD;
    const xml_element *root = NULL;
    const uas_status status = xml_read_tree("dictionary", bytes.as.string, &job->plan.arena, &root);
    if (status == UAS_BAD_OUT_OF_MEMORY)
        return status;
    if (status != UAS_GOOD)
        return load_warn(job, node->file, source->value_line, status,
                         "this type dictionary cannot be read (%s)", uas_last_error());
    if (!xml_is(root, "TypeDictionary"))
        return UAS_GOOD;
    xml_each_child(description, root) {
        named_type *entry = NULL;
        TRY(entry_for(job, node->id.namespace_index, xml_get(description, "Name"), &entry));
        entry->description = description;
        entry->dictionary = root;
    }
    return UAS_GOOD;
}

static uas_status read_dictionaries(load *job)
{
    job->plan.has_read_dictionaries = true;
    plan_each_node(node, job) {
        if (node->type) {
            named_type *entry = NULL;
            TRY(entry_for(job, node->id.namespace_index, name_in_dictionary(node), &entry));
            entry->data_type = node;
        } else if (is_dictionary(node)) {
            TRY(read_dictionary(job, node));
        }
    }
    return UAS_GOOD;
}

/* The DataTypes of fields */

typedef struct type_search {
    load *job;
    const plan_node *type; /* that has the field */
} type_search;

/* The index in the space of the namespace that a dictionary means by `uri`. */
static bool namespace_of(const type_search *search, uas_string uri, uint16_t *index)
{
    const load_file *file = search->type->file;
    *index = search->type->id.namespace_index;
    if (uri.length == 0)
        return true;
    for (size_t i = 0; i < file->doc.namespace_count; i++) {
        *index = file->plan.namespaces[i].index;
        if (uas_string_equal(file->doc.namespaces[i].uri, uri))
            return true;
    }
    return uas_namespace_index(search->job->plan.snapshot, uri, index) == UAS_GOOD;
}

static bool find_data_type(void *context, uas_string uri, uas_string name, uas_node_id *id)
{
    const type_search *search = context;
    uint16_t index = 0;
    if (!namespace_of(search, uri, &index))
        return false;
    const uas_node_id key = name_key(index, name);
    const named_type *entry = id_map_find(&search->job->plan.type_names, &key);
    if (entry && entry->data_type) {
        *id = entry->data_type->id;
        return true;
    }
    const uas_snapshot *snapshot = search->job->plan.snapshot;
    char text[sizeof(short_text) + 8];
    snprintf(text, sizeof text, "%u:%s", index, excerpt(name).text);
    uas_handle type = 0;
    if (uas_resolve_type(snapshot, uas_str(text), UAS_CLASS_DATA_TYPE, &type) != UAS_GOOD)
        return false;
    *id = uas_node_id_of(snapshot, type);
    return true;
}

uas_status dictionary_definition(load *job, const plan_node *type, file_definition *definition,
                                 bool *found)
{
    if (!job->plan.has_read_dictionaries)
        TRY(read_dictionaries(job));
    const uas_node_id key = name_key(type->id.namespace_index, name_in_dictionary(type));
    const named_type *entry = id_map_find(&job->plan.type_names, &key);
    const xml_element *description = entry ? entry->description : NULL;
    if (!description || !is_type_description(description))
        return UAS_GOOD;

    type_search search = {job, type};
    const uas_dictionary_options options = {.context = &search, .find = find_data_type};
    const uas_status status = translate_description(entry->dictionary, description, &options,
                                                    &job->plan.arena, definition);
    definition->line = type->source->line;
    *found = status == UAS_GOOD;
    if (status != UAS_BAD_NOT_SUPPORTED)
        return status;
    return load_warn(job, type->file, type->source->line, status,
                     "%s gets no definition from its type dictionary: %s",
                     excerpt(type->source->name.name).text, uas_last_error());
}
