/* NodeIds and QualifiedNames as text (Part 6, 5.1.12). A semicolon ends a URI there, so it and the
 * percent sign are percent-encoded. */
#include "engine/types/lexical.h"
#include "engine/types/source.h"

static void print_uri(uas_encoder *out, const char *key, uas_string uri)
{
    print_text(out, key);
    for (size_t i = 0; i < uri.length; i++) {
        if (uri.data[i] == ';' || uri.data[i] == '%')
            print_text(out, uri.data[i] == ';' ? "%3B" : "%25");
        else
            uas_encode_byte(out, (uint8_t)uri.data[i]);
    }
    print_text(out, ";");
}

/* Other escapes are left as they are, since people paste URIs that have some. */
static uas_status unescape_uri(uas_string *uri, uas_arena *arena)
{
    if (!memchr(uri->data, '%', uri->length))
        return UAS_GOOD;
    char *plain = uas_arena_alloc(arena, uri->length);
    if (!plain)
        return fail_no_memory();
    size_t length = 0;
    for (uas_string rest = *uri; rest.length; length++) {
        if (take_prefix(&rest, "%3B") || take_prefix(&rest, "%3b")) {
            plain[length] = ';';
        } else if (take_prefix(&rest, "%25")) {
            plain[length] = '%';
        } else {
            plain[length] = rest.data[0];
            rest = string_from(rest, 1);
        }
    }
    *uri = (uas_string){plain, length};
    return UAS_GOOD;
}

/* Takes `KEYvalue;`. */
static bool take_part(uas_string *text, const char *key, uas_string *value)
{
    uas_string rest = *text;
    if (!take_prefix(&rest, key) || !take_until(&rest, ';', value))
        return false;
    *text = rest;
    return true;
}

static bool is_number(uas_string text, uint32_t largest, uint32_t *number)
{
    return take_number(&text, largest, number) && text.length == 0;
}

static bool find_namespace(const uas_snapshot *snapshot, uas_string uri, uint16_t *index)
{
    *index = 0;
    return uas_string_equal(uri, uas_str("http://opcfoundation.org/UA/")) ||
           source_of(snapshot)->namespace_index(snapshot, uri, index) == UAS_GOOD;
}

static uas_string namespace_uri(const uas_snapshot *snapshot, uint16_t index)
{
    return index ? source_of(snapshot)->namespace_uri(snapshot, index) : uas_str(NULL);
}

static uas_status not_an_id(uas_string text, const char *advice)
{
    return fail(UAS_BAD_NODE_ID_INVALID, "\"%s\" is not a NodeId: %s", excerpt(text).text, advice);
}

static uas_status parse_identifier(uas_string text, uas_string rest, uas_arena *arena,
                                   uas_node_id *id)
{
    if (take_prefix(&rest, "i=")) {
        if (!is_number(rest, UINT32_MAX, &id->as.numeric))
            return not_an_id(text, "after i= comes a number up to 4294967295");
    } else if (take_prefix(&rest, "s=")) {
        id->kind = UAS_KIND_STRING;
        id->as.string = rest;
    } else if (take_prefix(&rest, "g=")) {
        id->kind = UAS_KIND_GUID;
        if (!parse_guid(rest, &id->as.guid))
            return not_an_id(text, "after g= comes a Guid, of 8-4-4-4-12 hexadecimal digits");
    } else if (take_prefix(&rest, "b=")) {
        id->kind = UAS_KIND_OPAQUE;
        uas_status status = parse_base64(rest, arena, &id->as.string);
        return status == UAS_BAD_TYPE_MISMATCH ? not_an_id(text, "after b= comes base64") : status;
    } else {
        return not_an_id(text, "write one as i=85, ns=2;s=Pump or nsu=URI;i=5");
    }
    return UAS_GOOD;
}

/* Parses `rest`, the part of `text` after any server. */
static uas_status parse_local_id(uas_string text, uas_string rest, uas_arena *arena,
                                 uas_expanded_node_id *id)
{
    uas_string part;
    uint32_t index = 0;
    if (take_part(&rest, "ns=", &part)) {
        if (!is_number(part, UINT16_MAX, &index))
            return not_an_id(text, "after ns= comes a namespace index up to 65535");
    } else if (take_part(&rest, "nsu=", &id->namespace_uri)) {
        TRY(unescape_uri(&id->namespace_uri, arena));
    }
    id->id = uas_numeric_id((uint16_t)index, 0);
    return parse_identifier(text, rest, arena, &id->id);
}

uas_status uas_parse_node_id(const uas_snapshot *snapshot, uas_string text, uas_arena *arena,
                             uas_node_id *id)
{
    uas_expanded_node_id parsed = {0};
    TRY(parse_local_id(text, text, arena, &parsed));
    if (parsed.namespace_uri.data &&
        !find_namespace(snapshot, parsed.namespace_uri, &parsed.id.namespace_index))
        return fail(UAS_BAD_NODE_ID_UNKNOWN, "there is no namespace \"%s\"; load its model first",
                    excerpt(parsed.namespace_uri).text);
    *id = parsed.id;
    return UAS_GOOD;
}

static bool find_server(const uas_snapshot *snapshot, uas_string uri, uint32_t *index)
{
    uas_variant servers = source_of(snapshot)->servers(snapshot);
    uas_scalar server;
    *index = 0;
    for (uas_elements all = uas_elements_of(&servers); uas_elements_next(&all, &server); ++*index) {
        if (uas_string_equal(server.as.string, uri))
            return true;
    }
    return false;
}

uas_status uas_parse_expanded_node_id(const uas_snapshot *snapshot, uas_string text,
                                      uas_arena *arena, uas_expanded_node_id *id)
{
    uas_expanded_node_id parsed = {0};
    uas_string rest = text, part;
    if (take_part(&rest, "svr=", &part)) {
        if (!is_number(part, UINT32_MAX, &parsed.server_index))
            return not_an_id(text, "after svr= comes a server index");
    } else if (take_part(&rest, "svu=", &part)) {
        TRY(unescape_uri(&part, arena));
        if (!find_server(snapshot, part, &parsed.server_index))
            return fail(UAS_BAD_SERVER_URI_INVALID, "there is no server \"%s\" in the ServerArray",
                        excerpt(part).text);
    }
    TRY(parse_local_id(text, rest, arena, &parsed));
    if (snapshot && parsed.server_index == 0 && parsed.namespace_uri.data &&
        find_namespace(snapshot, parsed.namespace_uri, &parsed.id.namespace_index))
        parsed.namespace_uri = uas_str(NULL);
    *id = parsed;
    return UAS_GOOD;
}

/* Takes `2:`. */
static bool take_index(uas_string *text, uas_string *digits)
{
    uas_string rest = *text;
    *digits = take_digits(&rest);
    if (digits->length == 0 || !take_prefix(&rest, ":"))
        return false;
    *text = rest;
    return true;
}

uas_status uas_parse_qualified_name(const uas_snapshot *snapshot, uas_string text,
                                    uint16_t default_namespace, uas_arena *arena,
                                    uas_qualified_name *name)
{
    uas_qualified_name parsed = {default_namespace, text};
    uas_string part;
    if (take_index(&parsed.name, &part)) {
        uint32_t index;
        if (!is_number(part, UINT16_MAX, &index))
            return fail(UAS_BAD_BROWSE_NAME_INVALID, "the namespace index of \"%s\" is past 65535",
                        excerpt(text).text);
        parsed.namespace_index = (uint16_t)index;
    } else if (take_part(&parsed.name, "nsu=", &part)) {
        TRY(unescape_uri(&part, arena));
        if (!find_namespace(snapshot, part, &parsed.namespace_index))
            return fail(UAS_BAD_BROWSE_NAME_INVALID,
                        "there is no namespace \"%s\"; load its model first", excerpt(part).text);
    }
    *name = parsed;
    return UAS_GOOD;
}

static void print_identifier(uas_encoder *out, const uas_node_id *id)
{
    if (id->kind == UAS_KIND_NUMERIC) {
        print_text(out, "i=");
        print_unsigned(out, id->as.numeric);
    } else if (id->kind == UAS_KIND_STRING) {
        print_text(out, "s=");
        print_string(out, id->as.string);
    } else if (id->kind == UAS_KIND_GUID) {
        print_text(out, "g=");
        print_guid(out, &id->as.guid);
    } else if (id->kind == UAS_KIND_OPAQUE) {
        print_text(out, "b=");
        print_base64(out, id->as.string);
    } else {
        uas_print(out, "(an identifier of unknown kind %u)", id->kind);
    }
}

static void print_id(uas_encoder *out, uas_string uri, const uas_node_id *id)
{
    if (uri.data)
        print_uri(out, "nsu=", uri);
    else if (id->namespace_index)
        uas_print(out, "ns=%u;", id->namespace_index);
    print_identifier(out, id);
}

void uas_print_node_id(uas_encoder *out, const uas_snapshot *snapshot, const uas_node_id *id)
{
    print_id(out, namespace_uri(snapshot, id->namespace_index), id);
}

static void print_server(uas_encoder *out, const uas_snapshot *snapshot, uint32_t index)
{
    uas_variant servers = source_of(snapshot)->servers(snapshot);
    uas_elements all = uas_elements_of(&servers);
    uas_scalar server;
    for (uint32_t i = 0; uas_elements_next(&all, &server); i++) {
        if (i == index) {
            print_uri(out, "svu=", server.as.string);
            return;
        }
    }
    uas_print(out, "svr=%u;", index);
}

void uas_print_expanded_node_id(uas_encoder *out, const uas_snapshot *snapshot,
                                const uas_expanded_node_id *id)
{
    uas_string uri = id->namespace_uri;
    if (id->server_index)
        print_server(out, snapshot, id->server_index);
    else if (!uri.data)
        uri = namespace_uri(snapshot, id->id.namespace_index);
    print_id(out, uri, &id->id);
}

void uas_print_qualified_name(uas_encoder *out, const uas_snapshot *snapshot,
                              const uas_qualified_name *name)
{
    uas_string uri = namespace_uri(snapshot, name->namespace_index);
    uas_string rest = name->name, part;
    if (uri.data)
        print_uri(out, "nsu=", uri);
    else if (name->namespace_index || take_index(&rest, &part) || take_part(&rest, "nsu=", &part))
        uas_print(out, "%u:", name->namespace_index);
    print_string(out, name->name);
}

short_text id_text(const uas_node_id *id)
{
    /* More than is kept, so that the excerpt marks the cut, yet never too much for the buffer. */
    enum {
        LONGEST = sizeof(short_text) + 8
    };
    char buffer[2 * LONGEST];
    uas_encoder out = uas_encoder_over(buffer, sizeof buffer);
    uas_node_id start = *id;
    if ((id->kind == UAS_KIND_STRING || id->kind == UAS_KIND_OPAQUE) &&
        id->as.string.length > LONGEST)
        start.as.string.length = LONGEST;
    print_id(&out, uas_str(NULL), &start);
    return excerpt((uas_string){buffer, out.size});
}
