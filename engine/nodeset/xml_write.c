/* Whatever the text given, the output is well-formed XML 1.0 in UTF-8. */
#include "engine/nodeset/xml_write.h"

#include <uaspace/text.h>

#include "engine/types/builtin.h"

/* The length of the character at the start of `text`, which is not ASCII, or 0 if XML has none. */
static size_t character_length(uas_string text)
{
    const unsigned char lead = (unsigned char)text.data[0];
    const uas_string character = {text.data, lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2};
    if (character.length > text.length || !uas_is_utf8(character) ||
        text_is(character, "\xEF\xBF\xBE") || text_is(character, "\xEF\xBF\xBF"))
        return 0;
    return character.length;
}

/* Returns whether any character had to be replaced. */
static bool put_escaped(uas_encoder *out, uas_string text, bool in_attribute)
{
    static const char *const entities[128] = {
        ['&'] = "&amp;", ['<'] = "&lt;",   ['>'] = "&gt;",  ['"'] = "&quot;",
        ['\t'] = "&#9;", ['\n'] = "&#10;", ['\r'] = "&#13;"};
    bool replaced = false;
    size_t start = 0;
    for (size_t at = 0; at < text.length;) {
        const unsigned char byte = (unsigned char)text.data[at];
        size_t plain = 0;
        if (byte >= 0x80)
            plain = character_length((uas_string){text.data + at, text.length - at});
        else if (entities[byte])
            plain = !in_attribute && (byte == '"' || byte == '\t' || byte == '\n');
        else
            plain = byte >= ' ';
        if (plain) {
            at += plain;
            continue;
        }
        const char *entity = byte < 0x80 ? entities[byte] : NULL;
        uas_encode_bytes(out, text.data + start, at - start);
        print_text(out, entity ? entity : "\xEF\xBF\xBD");
        replaced |= !entity;
        start = ++at;
    }
    if (start < text.length)
        uas_encode_bytes(out, text.data + start, text.length - start);
    return replaced;
}

static bool put_value(uas_encoder *out, uas_string value)
{
    print_text(out, "=\"");
    const bool replaced = put_escaped(out, value, true);
    print_text(out, "\"");
    return replaced;
}

static void end_start_tag(xml_writer *xml)
{
    if (xml->in_tag)
        print_text(&xml->out, ">");
    xml->in_tag = false;
}

static void new_line(xml_writer *xml)
{
    end_start_tag(xml);
    uint8_t *line = uas_encode_space(&xml->out, 1 + 2 * (size_t)xml->depth);
    if (line) {
        line[0] = '\n';
        memset(line + 1, ' ', 2 * (size_t)xml->depth);
    }
}

void xml_open_named(xml_writer *xml, const char *prefix, uas_string name)
{
    new_line(xml);
    print_text(&xml->out, "<");
    print_text(&xml->out, prefix);
    print_string(&xml->out, name);
    xml->depth++;
    xml->in_tag = true;
    xml->has_text = false;
}

void xml_close_named(xml_writer *xml, const char *prefix, uas_string name)
{
    xml->depth--;
    if (xml->in_tag) {
        print_text(&xml->out, " />");
    } else {
        if (!xml->has_text)
            new_line(xml);
        print_text(&xml->out, "</");
        print_text(&xml->out, prefix);
        print_string(&xml->out, name);
        print_text(&xml->out, ">");
    }
    xml->in_tag = xml->has_text = false;
}

void xml_put_attribute(xml_writer *xml, const char *name, uas_string value)
{
    print_text(&xml->out, " ");
    print_text(&xml->out, name);
    xml->replaced |= put_value(&xml->out, value);
}

void xml_put_text(xml_writer *xml, uas_string text)
{
    if (text.length == 0)
        return;
    end_start_tag(xml);
    xml->replaced |= put_escaped(&xml->out, text, false);
    xml->has_text = true;
}

void xml_put_element(xml_writer *xml, const char *name, uas_string text)
{
    xml_open(xml, name);
    xml_put_text(xml, text);
    xml_close(xml, name);
}

/* Fragments */

/* The declarations from outside a tree that the tree relies on. */
typedef struct inherited {
    const xml_scope *outside;
    const xml_scope *used[XML_MAX_PREFIXES];
    size_t count;
    bool lacks_default; /* it has an element that is in no namespace for want of a declaration */
} inherited;

static void note_prefix(inherited *needs, const xml_element *element, uas_string prefix)
{
    const xml_scope *scope = xml_find_prefix(element->scope, prefix);
    if (!scope) {
        needs->lacks_default |= prefix.length == 0;
        return;
    }
    if (!needs->outside || scope->count > needs->outside->count)
        return;
    for (size_t i = 0; i < needs->count; i++) {
        if (needs->used[i] == scope)
            return;
    }
    needs->used[needs->count++] = scope;
}

static uas_string prefix_of(const xml_element *element)
{
    const size_t length = element->prefix_length;
    return (uas_string){element->name.data - (length ? length + 1 : 0), length};
}

static void note_prefixes(inherited *needs, const xml_element *element)
{
    note_prefix(needs, element, prefix_of(element));
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        /* A value may be a QName, as that of xsi:type is. */
        const uas_string texts[] = {element->attributes[i].name, element->attributes[i].value};
        for (size_t j = 0; j < 2; j++) {
            uas_string prefix;
            xml_split_name(texts[j], &prefix);
            if (prefix.length)
                note_prefix(needs, element, prefix);
        }
    }
    xml_each_child(child, element)
        note_prefixes(needs, child);
}

static bool undeclares_default(const xml_scope *scope)
{
    return scope->prefix.length == 0 && scope->uri.length == 0;
}

static void put_declaration(uas_encoder *out, const xml_scope *scope)
{
    print_text(out, scope->prefix.length ? " xmlns:" : " xmlns");
    print_string(out, scope->prefix);
    put_value(out, scope->uri);
}

static void put_own_declarations(uas_encoder *out, const xml_scope *scope, uint32_t count,
                                 inherited *needs)
{
    if (count == 0)
        return;
    put_own_declarations(out, scope->outer, count - 1, needs);
    if (needs && undeclares_default(scope))
        needs->lacks_default = true;
    else
        put_declaration(out, scope);
}

static void put_name(uas_encoder *out, const xml_element *element)
{
    const char *start = prefix_of(element).data;
    uas_encode_bytes(out, start, (size_t)(element->name.data - start) + element->name.length);
}

/* `needs` is given for the root only. */
static void put_tree(uas_encoder *out, const xml_element *element, inherited *needs, bool to_embed)
{
    print_text(out, "<");
    put_name(out, element);
    put_own_declarations(out, element->scope, element->declarations, needs);
    for (size_t i = 0; needs && i < needs->count; i++) {
        if (undeclares_default(needs->used[i]))
            needs->lacks_default = true;
        else
            put_declaration(out, needs->used[i]);
    }
    if (needs && needs->lacks_default && to_embed)
        print_text(out, " xmlns=\"\"");
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        print_text(out, " ");
        print_string(out, element->attributes[i].name);
        put_value(out, element->attributes[i].value);
    }
    if (!element->children && element->text.length == 0) {
        print_text(out, "/>");
        return;
    }
    print_text(out, ">");
    put_escaped(out, element->text, false);
    xml_each_child(child, element) {
        put_tree(out, child, NULL, false);
        if (child->tail)
            put_escaped(out, *child->tail, false);
    }
    print_text(out, "</");
    put_name(out, element);
    print_text(out, ">");
}

uas_status xml_fragment(const xml_element *element, bool to_embed, uas_arena *arena,
                        uas_string *fragment)
{
    inherited needs = {.outside = element->scope};
    for (uint32_t i = 0; needs.outside && i < element->declarations; i++)
        needs.outside = needs.outside->outer;
    note_prefixes(&needs, element);
    uas_encoder out = {0};
    put_tree(&out, element, &needs, to_embed);
    return encoder_finish(&out, arena, fragment);
}

static bool fits(const xml_element *element, unsigned depth)
{
    /* Each open element may have declared a default namespace, and the root two prefixes. */
    if (depth >= XML_MAX_DEPTH ||
        (element->scope && element->scope->count + depth + 3 > XML_MAX_PREFIXES))
        return false;
    xml_each_child(child, element) {
        if (!fits(child, depth + 1))
            return false;
    }
    return true;
}

uas_status xml_put_fragment(xml_writer *xml, uas_string text, bool to_embed, uas_arena *arena,
                            bool *is_exact)
{
    const xml_element *root = NULL;
    uas_string alone, embedded;
    TRY(xml_read_tree("XML", text, arena, &root));
    if (!fits(root, xml->depth))
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "it is nested too deeply");
    TRY(xml_fragment(root, false, arena, &alone));
    TRY(xml_check_namespaces(alone));
    embedded = alone;
    if (to_embed)
        TRY(xml_fragment(root, true, arena, &embedded));
    *is_exact = uas_string_equal(alone, text);
    new_line(xml);
    print_string(&xml->out, embedded);
    return UAS_GOOD;
}
