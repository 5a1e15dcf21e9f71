/* Reads the tables at the head of a NodeSet, and hands each node to read_node.c. What the schema
 * does not know is passed over with a warning. */
#include "engine/nodeset/document.h"

#include <stdio.h>

#include "engine/nodeset/schema.h"
#include "engine/nodeset/xml_write.h"

/* Messages */

bool warning_push(file_warning **list, uas_arena *arena, uint32_t line, const char *format,
                  va_list arguments)
{
    char text[1024];
    vsnprintf(text, sizeof text, format, arguments);
    const size_t size = strlen(text) + 1;
    file_warning *warning = uas_arena_alloc(arena, sizeof *warning + size);
    if (!warning)
        return false;
    warning->next = *list;
    warning->line = line;
    memcpy(warning->text, text, size);
    *list = warning;
    return true;
}

void document_warn(document *doc, uint32_t line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    doc->is_out_of_memory |= !warning_push(&doc->warnings, &doc->arena, line, format, arguments);
    va_end(arguments);
}

const char *document_cause(const document *doc, uint32_t *line)
{
    uas_string rest = uas_str(uas_last_error());
    uint32_t number = 0;
    if (!take_prefix(&rest, doc->name) || !take_prefix(&rest, ":") ||
        !take_number(&rest, UINT32_MAX, &number) || !take_prefix(&rest, ": "))
        return uas_last_error();
    *line = number;
    return rest.data;
}

uas_status document_excuse(document *doc, uint32_t line, uas_status status, const char *outcome)
{
    if (!is_excusable(status))
        return status;
    const char *cause = document_cause(doc, &line);
    document_warn(doc, line, "%s; %s", cause, outcome);
    return UAS_GOOD;
}

void document_ignore(document *doc, const xml_element *element, const xml_element *parent)
{
    document_warn(doc, element->line, "<%s> has no meaning in <%s>, and is ignored",
                  excerpt(element->name).text, parent ? excerpt(parent->name).text : "UANodeSet");
}

bool is_one_of(uas_string word, const char *choices)
{
    for (const char *at = choices + 1, *end; (end = strchr(at, '|')); at = end + 1) {
        if (uas_string_equal(word, (uas_string){at, (size_t)(end - at)}))
            return true;
    }
    return false;
}

void document_check_attributes(document *doc, const xml_element *element, const char *known)
{
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        const xml_attribute *attribute = &element->attributes[i];
        if (attribute->value.length && !is_one_of(attribute->name, known))
            document_warn(doc, element->line, "<%s> has no attribute %s; it is ignored",
                          excerpt(element->name).text, excerpt(attribute->name).text);
    }
}

/* The tables */

static uas_status check_count(const document *doc, const xml_element *list, size_t count)
{
    if (count <= MAX_URIS)
        return UAS_GOOD;
    return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "%s:%u: <%s> has more than %d entries", doc->name,
                list->line, excerpt(list->name).text, MAX_URIS);
}

static uas_status read_uris(document *doc, const xml_element *list, bool are_servers)
{
    TRY(check_count(doc, list,
                    xml_count_children(list) +
                        (are_servers ? doc->server_count : doc->namespace_count - 1)));
    if (are_servers && !doc->servers &&
        !(doc->servers = arena_array(&doc->arena, MAX_URIS, sizeof *doc->servers)))
        return fail_no_memory();
    xml_each_child(entry, list) {
        if (!xml_is(entry, "Uri")) {
            document_ignore(doc, entry, list);
            continue;
        }
        uas_string uri = string_trim(entry->text);
        if (uri.length == 0)
            document_warn(doc, entry->line, "a <Uri> of <%s> is empty, so its index cannot be used",
                          excerpt(list->name).text);
        TRY(uas_arena_keep_string(&doc->arena, &uri));
        if (are_servers)
            doc->servers[doc->server_count++] = uri;
        else
            doc->namespaces[doc->namespace_count++] = (file_namespace){.uri = uri};
    }
    return UAS_GOOD;
}

static uas_status read_edition(document *doc, const xml_element *element, model_edition *edition)
{
    document_check_attributes(
        doc, element,
        "|ModelUri|Version|ModelVersion|XmlSchemaUri|PublicationDate|AccessRestrictions|");
    edition->uri = string_trim(xml_get(element, "ModelUri"));
    edition->version = xml_get(element, "Version");
    edition->model_version = xml_get(element, "ModelVersion");
    edition->xml_schema_uri = xml_get(element, "XmlSchemaUri");
    if (edition->uri.length == 0)
        return fail_at(doc, element->line, "<%s> has no ModelUri", excerpt(element->name).text);
    TRY(edition_keep(&doc->arena, edition));
    return read_optional_number(doc, element, "PublicationDate", UAS_TYPE_DATE_TIME,
                                &edition->publication_date);
}

static uas_status read_model(document *doc, const xml_element *element, file_model *model)
{
    const size_t count = xml_count_children(element);
    TRY(check_count(doc, element, count));
    model->line = element->line;
    model->required = arena_array(&doc->arena, count, sizeof *model->required);
    model->required_lines = arena_array(&doc->arena, count, sizeof *model->required_lines);
    if (!model->required || !model->required_lines)
        return fail_no_memory();
    TRY(read_edition(doc, element, &model->edition));
    TRY(read_number(doc, element, "AccessRestrictions", UAS_TYPE_UINT16,
                    &model->access_restrictions));
    xml_each_child(child, element) {
        if (xml_is(child, "RequiredModel")) {
            model_edition edition = {0};
            const uas_status status = read_edition(doc, child, &edition);
            TRY(document_excuse(doc, child->line, status, "it is ignored"));
            model->required_lines[model->required_count] = child->line;
            model->required[model->required_count] = edition;
            model->required_count += status == UAS_GOOD;
        } else if (xml_is(child, "RolePermissions")) {
            TRY(read_permissions(doc, child, &model->permissions));
        } else {
            document_ignore(doc, child, element);
        }
    }
    return UAS_GOOD;
}

static uas_status read_models(document *doc, const xml_element *list)
{
    size_t count = xml_count_children(list);
    file_model **end = &doc->models;
    for (; *end; end = &(*end)->next)
        count++;
    TRY(check_count(doc, list, count));
    xml_each_child(element, list) {
        if (!xml_is(element, "Model")) {
            document_ignore(doc, element, list);
            continue;
        }
        file_model *model = arena_array(&doc->arena, 1, sizeof *model);
        if (!model)
            return fail_no_memory();
        const uas_string uri = string_trim(xml_get(element, "ModelUri"));
        if (uri.length == 0 || document_model(doc, uri)) {
            document_warn(doc, element->line, "this <Model> %s, and is ignored",
                          uri.length ? "repeats an earlier one" : "has no ModelUri");
            continue;
        }
        TRY(read_model(doc, element, model));
        *end = model;
        end = &model->next;
    }
    return UAS_GOOD;
}

static uas_status note_odd_alias(document *doc, file_alias *alias, uas_string meaning)
{
    if (id_map_find(&doc->odd_aliases, &alias->key))
        return UAS_GOOD;
    alias->meaning = meaning;
    TRY(uas_arena_keep_string(&doc->arena, &alias->meaning));
    return id_map_add(&doc->odd_aliases, &alias->key);
}

static uas_status read_alias(document *doc, const xml_element *element)
{
    uas_string name = string_trim(xml_get(element, "Alias"));
    if (name.length == 0 || string_trim(element->text).length == 0) {
        document_warn(doc, element->line, "an <Alias> needs a name and a NodeId; this is ignored");
        return UAS_GOOD;
    }
    file_alias *alias = arena_array(&doc->arena, 1, sizeof *alias);
    if (!alias)
        return fail_no_memory();
    TRY(uas_arena_keep_string(&doc->arena, &name));
    alias->key = name_key(0, name);
    alias->line = element->line;
    const uas_status status =
        document_parse_id(doc, element->line, element->text, &doc->arena, &alias->id);
    if (status != UAS_GOOD)
        return is_excusable(status) ? note_odd_alias(doc, alias, element->text) : status;
    TRY(uas_arena_keep_node_id(&doc->arena, &alias->id.id));
    TRY(uas_arena_keep_string(&doc->arena, &alias->id.namespace_uri));

    file_alias *earlier = id_map_find(&doc->aliases, &alias->key);
    if (!earlier)
        return id_map_add(&doc->aliases, &alias->key);
    /* Its first use came before this declaration. */
    if (earlier->id.id.kind == ID_UNDECLARED && alias->id.id.kind != ID_UNDECLARED)
        return document_excuse(doc, element->line,
                               read_id(doc, element->line, element->text, &earlier->id.id, NULL),
                               "the alias is ignored");
    if (alias->id.id.kind != ID_UNDECLARED && !uas_node_id_equal(&earlier->id.id, &alias->id.id))
        document_warn(doc, element->line, "the alias %s keeps the meaning that it has on line %u",
                      excerpt(name).text, earlier->line);
    return UAS_GOOD;
}

static uas_status read_aliases(document *doc, const xml_element *list)
{
    xml_each_child(element, list) {
        if (xml_is(element, "Alias"))
            TRY(read_alias(doc, element));
        else
            document_ignore(doc, element, list);
    }
    return UAS_GOOD;
}

bool is_own_extension(const xml_element *extension)
{
    const xml_element *content = extension->children;
    if (!content || !xml_is(content, OWN_EXTENSION))
        return false;
    const xml_scope *scope = xml_find_prefix(content->scope, uas_str(""));
    return scope && text_is(scope->uri, OWN_EXTENSION_URI);
}

uas_status keep_fragment(document *doc, const xml_element *element, detail_kind kind)
{
    uas_string fragment;
    TRY(xml_fragment(element, kind == DETAIL_EXTENSION, &doc->arena, &fragment));
    const uas_status status = xml_check_namespaces(fragment);
    if (status == UAS_GOOD)
        detail_put(&doc->scratch, kind, uas_str(NULL), fragment);
    else if (is_excusable(status))
        document_warn(doc, element->line, "<%s> is ignored: %s", excerpt(element->name).text,
                      uas_last_error());
    return is_excusable(status) ? UAS_GOOD : status;
}

uas_status read_extensions(document *doc, const xml_element *list)
{
    xml_each_child(extension, list) {
        if (!xml_is(extension, "Extension")) {
            document_ignore(doc, extension, list);
        } else if (!is_own_extension(extension)) {
            if (string_trim(extension->text).length)
                document_warn(doc, extension->line,
                              "an <Extension> holds an element; its text is ignored");
            xml_each_child(content, extension)
                TRY(keep_fragment(doc, content, DETAIL_EXTENSION));
        }
    }
    return doc->scratch.status;
}

static uas_status read_file_extensions(document *doc, const xml_element *list)
{
    if (doc->details.length) {
        document_ignore(doc, list, NULL);
        return UAS_GOOD;
    }
    uas_encoder_rewind(&doc->scratch, 0);
    TRY(read_extensions(doc, list));
    doc->details = (uas_string){(const char *)doc->scratch.data, doc->scratch.size};
    return uas_arena_keep_string(&doc->arena, &doc->details);
}

/* The document */

static uas_status on_root(void *context, const xml_element *root)
{
    document *doc = context;
    if (!xml_is(root, "UANodeSet"))
        return fail_at(doc, root->line, "this is not a NodeSet2 file: it has <%s> for <UANodeSet>",
                       excerpt(root->name).text);
    doc->namespaces = uas_arena_alloc(&doc->arena, (MAX_URIS + 1) * sizeof *doc->namespaces);
    if (!doc->namespaces)
        return fail_no_memory();
    doc->namespaces[doc->namespace_count++] = (file_namespace){.uri = uas_str(STANDARD_URI)};
    return read_optional_number(doc, root, "LastModified", UAS_TYPE_DATE_TIME, &doc->last_modified);
}

/* Whether the file has one Model, which requires all of the file's other namespaces. */
static bool has_evident_model(const document *doc)
{
    const file_model *model = doc->models;
    if (!model || model->next)
        return false;
    for (size_t i = 1; i < doc->namespace_count; i++) {
        bool is_known = uas_string_equal(doc->namespaces[i].uri, model->edition.uri);
        for (size_t j = 0; j < model->required_count && !is_known; j++)
            is_known = uas_string_equal(doc->namespaces[i].uri, model->required[j].uri);
        if (!is_known)
            return false;
    }
    return true;
}

/* A search must know which Models a file really has, and stops reading once it does. */
static uas_status count_node(document *doc, const xml_element *element)
{
    uas_node_id id;
    TRY(read_id(doc, element->line, xml_get(element, "NodeId"), &id, NULL));
    doc->node_count++;
    if (doc->namespaces[id.namespace_index].node_count++)
        return UAS_GOOD;
    for (const file_model *model = doc->models; model; model = model->next) {
        if (document_count_nodes(doc, model->edition.uri) == 0)
            return UAS_GOOD;
    }
    return XML_ENOUGH;
}

static uas_status on_child(void *context, const xml_element *element)
{
    document *doc = context;
    const uint32_t node_class = node_class_of_element(element->name);
    if (node_class)
        return doc->header_only ? count_node(doc, element) : read_node(doc, element, node_class);
    if (xml_is(element, "NamespaceUris") || xml_is(element, "ServerUris"))
        return read_uris(doc, element, xml_is(element, "ServerUris"));
    if (xml_is(element, "Models")) {
        TRY(read_models(doc, element));
        return doc->header_only && has_evident_model(doc) ? XML_ENOUGH : UAS_GOOD;
    }
    if (doc->header_only)
        return UAS_GOOD;
    if (xml_is(element, "Aliases"))
        return read_aliases(doc, element);
    if (xml_is(element, "Extensions"))
        return read_file_extensions(doc, element);
    document_ignore(doc, element, NULL);
    return UAS_GOOD;
}

static bool keeps_nothing(const xml_element *parent, uas_string name)
{
    (void)parent;
    (void)name;
    return false;
}

uas_status document_read(const xml_source *source, bool header_only, document *read)
{
    read->name = source->name;
    read->header_only = header_only;
    read->next_node = &read->nodes;
    const xml_handler handler = {on_root, on_child, header_only ? keeps_nothing : is_deferred_value,
                                 &read->arena, read};
    const uas_status status = xml_read(source, &handler, &read->line_count);
    uas_encoder_free(&read->scratch);
    for (file_model *model = read->models; model && read->node_count; model = model->next)
        model->is_listed = document_count_nodes(read, model->edition.uri) == 0;
    return status == UAS_GOOD && read->is_out_of_memory ? fail_no_memory() : status;
}

void document_free(document *doc)
{
    id_map_free(&doc->aliases);
    id_map_free(&doc->odd_aliases);
    uas_arena_free(&doc->arena);
}

const file_model *document_model(const document *doc, uas_string uri)
{
    const file_model *model = doc->models;
    while (model && !uas_string_equal(model->edition.uri, uri))
        model = model->next;
    return model && !model->is_listed ? model : NULL;
}

size_t document_count_nodes(const document *doc, uas_string uri)
{
    size_t count = 0;
    for (size_t i = 0; i < doc->namespace_count; i++) {
        if (doc->namespaces[i].node_count && uas_string_equal(doc->namespaces[i].uri, uri))
            count += doc->namespaces[i].node_count;
    }
    return count;
}

bool document_uses(const document *doc, uas_string uri)
{
    for (size_t i = 0; i < doc->namespace_count; i++) {
        if (doc->namespaces[i].is_used && uas_string_equal(doc->namespaces[i].uri, uri))
            return true;
    }
    return false;
}

bool next_requirement(const document *doc, requirement *walk)
{
    const file_model *model = walk->model ? walk->model : doc->models;
    size_t at = walk->next;
    for (; model && at == model->required_count + model->is_listed; at = 0)
        model = model->next;
    if (!model)
        return false;
    if (at < model->required_count)
        *walk =
            (requirement){&model->required[at], model->required_lines[at], false, model, at + 1};
    else
        *walk = (requirement){&model->edition, model->line, true, model, at + 1};
    return true;
}
