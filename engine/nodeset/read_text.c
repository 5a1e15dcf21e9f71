/* The small texts of a NodeSet: NodeIds and aliases, numbers, dimensions and permissions. Every
 * index that leaves here is within the file's tables. */
#include <uaspace/text.h>

#include "engine/nodeset/document.h"
#include "engine/types/builtin.h"

uas_status document_check_namespace(const document *doc, uint32_t line, uint64_t index)
{
    if (index < doc->namespace_count && doc->namespaces[index].uri.length)
        return UAS_GOOD;
    if (index < doc->namespace_count)
        return fail_at(doc, line, "the <Uri> of namespace %u is empty", (unsigned)index);
    return fail_at(doc, line, "there is no namespace %llu: <NamespaceUris> lists %zu",
                   (unsigned long long)index, doc->namespace_count - 1);
}

/* A string identifier may end in a space, so one is trimmed only if it looks laid out. */
static uas_string trim_id(uas_string text)
{
    const uas_string trimmed = string_trim(text);
    if (trimmed.length == text.length || trimmed.data != text.data)
        return trimmed;
    const bool is_string = (text.length > 2 && memcmp(text.data, "s=", 2) == 0) ||
                           memmem(text.data, text.length, ";s=", 3);
    return is_string && !memchr(text.data + trimmed.length, '\n', text.length - trimmed.length)
               ? text
               : trimmed;
}

uas_string document_unalias(const document *doc, uas_string text)
{
    const uas_node_id key = name_key(0, string_trim(text));
    const file_alias *odd = id_map_find(&doc->odd_aliases, &key);
    return odd && !id_map_find(&doc->aliases, &key) ? odd->meaning : text;
}

uas_status document_parse_id(const document *doc, uint32_t line, uas_string text, uas_arena *arena,
                             uas_expanded_node_id *id)
{
    text = trim_id(text);
    if (text.length == 0) {
        *id = (uas_expanded_node_id){0};
        return UAS_GOOD;
    }
    if (!memchr(text.data, '=', text.length < 4 ? text.length : 4)) {
        const uas_node_id key = name_key(0, text);
        const file_alias *alias = id_map_find(&doc->aliases, &key);
        if (!alias)
            return UAS_BAD_NO_MATCH;
        *id = alias->id;
        return UAS_GOOD;
    }
    const uas_status status = uas_parse_expanded_node_id(NULL, text, arena, id);
    if (status != UAS_GOOD)
        return document_locate(doc, line,
                               status == UAS_BAD_OUT_OF_MEMORY ? status : UAS_BAD_DECODING_ERROR);
    if (id->server_index > doc->server_count)
        return fail_at(doc, line, "there is no server %u: <ServerUris> lists %zu", id->server_index,
                       doc->server_count);
    if (id->server_index && doc->servers[id->server_index - 1].length == 0)
        return fail_at(doc, line, "the <Uri> of server %u is empty", id->server_index);
    return document_check_namespace(doc, line, id->id.namespace_index);
}

/* Notes a word that only the space can resolve, as an alias so that it is noted once. */
static uas_status note_undeclared(document *doc, uint32_t line, uas_string text,
                                  uas_expanded_node_id *id)
{
    uas_string name = string_trim(text);
    file_alias *alias = arena_array(&doc->arena, 1, sizeof *alias);
    if (!alias)
        return fail_no_memory();
    TRY(uas_arena_keep_string(&doc->arena, &name));
    *id = (uas_expanded_node_id){.id = uas_numeric_id(0, doc->undeclared_count++)};
    id->id.kind = ID_UNDECLARED;
    *alias = (file_alias){name_key(0, name), *id, .next = doc->undeclared, .line = line};
    doc->undeclared = alias;
    return id_map_add(&doc->aliases, &alias->key);
}

static uas_status index_of_namespace(document *doc, uint32_t line, uas_string uri, uint16_t *index)
{
    for (*index = 0; *index < doc->namespace_count; ++*index) {
        if (uas_string_equal(doc->namespaces[*index].uri, uri))
            return UAS_GOOD;
    }
    if (doc->namespace_count > MAX_URIS)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                    "%s:%u: the file uses more than %d namespaces", doc->name, line, MAX_URIS);
    TRY(uas_arena_keep_string(&doc->arena, &uri));
    doc->namespaces[doc->namespace_count++] = (file_namespace){.uri = uri};
    return UAS_GOOD;
}

/* "i=5" and "ns=1;i=5", which are most of a NodeSet, need none of the general parser. */
static bool is_plain_numeric_id(const document *doc, uas_string text, uas_node_id *id)
{
    uint32_t index = 0, number = 0;
    if (take_prefix(&text, "ns=") &&
        !(take_number(&text, (uint32_t)doc->namespace_count - 1, &index) &&
          take_prefix(&text, ";") && doc->namespaces[index].uri.length))
        return false;
    if (!take_prefix(&text, "i=") || !take_number(&text, UINT32_MAX, &number) || text.length)
        return false;
    *id = uas_numeric_id((uint16_t)index, number);
    return true;
}

uas_status read_id(document *doc, uint32_t line, uas_string text, uas_node_id *id,
                   const uas_expanded_node_id **remote)
{
    if (is_plain_numeric_id(doc, text, id)) {
        doc->namespaces[id->namespace_index].is_used = true;
        return UAS_GOOD;
    }
    uas_expanded_node_id parsed;
    text = document_unalias(doc, text);
    const uas_status status = document_parse_id(doc, line, text, &doc->arena, &parsed);
    TRY(status == UAS_BAD_NO_MATCH ? note_undeclared(doc, line, text, &parsed) : status);
    if (parsed.id.kind == UAS_KIND_STRING || parsed.id.kind == UAS_KIND_OPAQUE)
        TRY(uas_arena_keep_node_id(&doc->arena, &parsed.id));
    if (parsed.server_index != 0) {
        if (!remote)
            return fail_at(doc, line,
                           "%s is on another server, as only a Reference's target may be",
                           excerpt(text).text);
        TRY(uas_arena_keep_string(&doc->arena, &parsed.namespace_uri));
        *id = uas_numeric_id(0, 0);
        *remote = uas_arena_copy(&doc->arena, &parsed, sizeof parsed);
        return *remote ? UAS_GOOD : fail_no_memory();
    }
    if (parsed.namespace_uri.length)
        TRY(index_of_namespace(doc, line, parsed.namespace_uri, &parsed.id.namespace_index));
    doc->namespaces[parsed.id.namespace_index].is_used = true;
    *id = parsed.id;
    return UAS_GOOD;
}

uas_status document_parse_scalar(const document *doc, uint32_t line, uas_string what, unsigned type,
                                 uas_string text, uas_arena *arena, uas_scalar *value)
{
    const uas_status status = uas_parse_scalar(NULL, type, string_trim(text), arena, value);
    if (status == UAS_GOOD || status == UAS_BAD_OUT_OF_MEMORY)
        return status;
    return fail_at(doc, line, "%s: %s", excerpt(what).text, uas_last_error());
}

uas_status read_number(document *doc, const xml_element *element, const char *name, unsigned type,
                       void *value)
{
    const uas_string text = string_trim(xml_get(element, name));
    if (text.length == 0)
        return UAS_GOOD;
    uas_scalar scalar;
    TRY(document_parse_scalar(doc, element->line, uas_str(name), type, text, &doc->arena, &scalar));
    memcpy(value, &scalar.as, uas_type_size(type));
    return UAS_GOOD;
}

uas_status read_optional_number(document *doc, const xml_element *element, const char *name,
                                unsigned type, void *value)
{
    return document_excuse(doc, element->line, read_number(doc, element, name, type, value),
                           "it is ignored");
}

uas_status read_dimensions(document *doc, uint32_t line, uas_string text, uas_variant *dimensions)
{
    uint32_t lengths[UAS_MAX_DIMENSIONS], count = 0;
    for (const char *at = text.data, *end = at + text.length; at;) {
        if (count == UAS_MAX_DIMENSIONS)
            return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                        "%s:%u: ArrayDimensions has more than %d dimensions", doc->name, line,
                        UAS_MAX_DIMENSIONS);
        const char *comma = memchr(at, ',', (size_t)(end - at));
        uas_scalar length;
        TRY(document_parse_scalar(doc, line, uas_str("ArrayDimensions"), UAS_TYPE_UINT32,
                                  (uas_string){at, (size_t)((comma ? comma : end) - at)},
                                  &doc->arena, &length));
        lengths[count++] = length.as.uint32;
        at = comma ? comma + 1 : NULL;
    }
    *dimensions = uas_array(UAS_TYPE_UINT32, lengths, count);
    return uas_arena_keep_variant(&doc->arena, dimensions);
}

uas_status read_permissions(document *doc, const xml_element *list, file_permissions *permissions)
{
    permissions->count = 0;
    permissions->entries =
        arena_array(&doc->arena, xml_count_children(list), sizeof *permissions->entries);
    if (!permissions->entries)
        return fail_no_memory();
    xml_each_child(element, list) {
        if (!xml_is(element, "RolePermission")) {
            document_ignore(doc, element, list);
            continue;
        }
        uas_role_permission entry = {0};
        document_check_attributes(doc, element, "|Permissions|");
        uas_status status = read_id(doc, element->line, element->text, &entry.role, NULL);
        if (status == UAS_GOOD)
            status = read_number(doc, element, "Permissions", UAS_TYPE_UINT32, &entry.permissions);
        if (status == UAS_GOOD)
            permissions->entries[permissions->count++] = entry;
        TRY(document_excuse(doc, element->line, status, "this <RolePermission> grants nothing"));
    }
    return UAS_GOOD;
}

uas_localized_text localized_text_of(const xml_element *element)
{
    uas_localized_text text = {string_trim(xml_get(element, "Locale")), element->text};
    if (text.locale.length == 0)
        text.locale = uas_str(NULL);
    return text;
}
