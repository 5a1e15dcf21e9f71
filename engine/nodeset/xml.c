/* Expat runs without its namespace processing, so a prefix that a file forgot to declare does no
 * harm. The declarations are only noted, for the few readers that need them. */
#include "engine/nodeset/xml.h"

#include <errno.h>
#include <expat.h>
#include <iconv.h>
#include <stdlib.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>

#include <uaspace/binary.h>

enum {
    CHUNK_SIZE = 64 << 10,
    LARGEST_WHOLE = XML_MAX_TAG_SIZE, /* see count_lines_in() */
    SNIFF_SIZE = 128,
    KEPT_DEPTH = 3
};

typedef struct open_element {
    xml_element *element;
    xml_element *last_child;
    uas_arena *arena;
    uas_arena *last_arena; /* of the last child, which may be kept though its parent is not */
} open_element;

typedef struct xml_reader {
    XML_Parser parser;
    const xml_source *source;
    const xml_handler *handler;
    uas_status status;
    uas_arena scratch;
    uas_encoder text; /* since the last tag */
    const xml_scope *last_scope;
    uas_string whole;          /* the document, if we count its lines ourselves */
    const char *next_line_end; /* in it; NULL after the last */
    uint32_t line;             /* that ends there */
    unsigned depth;
    open_element open[XML_MAX_DEPTH];
} xml_reader;

/* Expat goes over every chunk but the last once more, byte by byte, to count its lines: a sixth of
 * all its work. So a document of usual size is one chunk, and memchr() counts. That takes a byte
 * for each line end, which neither UTF-16 nor a lone CR gives. */
static void count_lines_in(xml_reader *reader, uas_string whole)
{
    const char *const end = whole.data + whole.length;
    if (memchr(whole.data, '\0', whole.length < SNIFF_SIZE ? whole.length : SNIFF_SIZE))
        return;
    for (const char *at = whole.data; (at = memchr(at, '\r', (size_t)(end - at)));) {
        if (++at == end || *at != '\n')
            return;
    }
    reader->whole = whole;
    reader->next_line_end = memchr(whole.data, '\n', whole.length);
    reader->line = 1;
}

static uint32_t current_line(xml_reader *reader)
{
    const XML_Index index = reader->whole.data ? XML_GetCurrentByteIndex(reader->parser) : -1;
    if (index >= 0) {
        const char *const end = reader->whole.data + reader->whole.length;
        for (const char *at; (at = reader->next_line_end) && at < reader->whole.data + index;) {
            reader->next_line_end = memchr(at + 1, '\n', (size_t)(end - at - 1));
            reader->line++;
        }
        return reader->line;
    }
    const XML_Size line = XML_GetCurrentLineNumber(reader->parser);
    return line < XML_MAX_LINES ? (uint32_t)line : XML_MAX_LINES;
}

#define fail_here(reader, status, format, ...)                                                     \
    fail(status, "%s:%u: " format, (reader)->source->name, current_line(reader), __VA_ARGS__)

static void stop_unless_good(xml_reader *reader, uas_status status)
{
    if (status != UAS_GOOD) {
        reader->status = status;
        XML_StopParser(reader->parser, XML_FALSE);
    }
}

/* Building trees */

static bool is_indentation(uas_string text)
{
    bool has_break = false;
    for (size_t i = 0; i < text.length; i++) {
        has_break |= text.data[i] == '\n';
        if (text.data[i] != ' ' && text.data[i] != '\n' && text.data[i] != '\t')
            return false;
    }
    return has_break;
}

/* Gives the text before a tag to the open element, or to its last child as a tail. */
static uas_status flush_text(xml_reader *reader, bool before_child)
{
    const open_element *open = &reader->open[reader->depth - 1];
    uas_string text = {(const char *)reader->text.data, reader->text.size};
    reader->text.size = 0;
    if (text.length == 0 || ((before_child || open->last_child) && is_indentation(text)))
        return UAS_GOOD;
    if (reader->depth == 1 && reader->handler->on_child) {
        if (string_trim(text).length == 0)
            return UAS_GOOD;
        return fail_here(reader, UAS_BAD_DECODING_ERROR, "the text \"%s\" is outside any element",
                         excerpt(string_trim(text)).text);
    }
    uas_arena *arena = open->last_child ? open->last_arena : open->arena;
    TRY(uas_arena_keep_string(arena, &text));
    if (!open->last_child) {
        open->element->text = text;
        return UAS_GOOD;
    }
    open->last_child->tail = uas_arena_copy(arena, &text, sizeof text);
    return open->last_child->tail ? UAS_GOOD : fail_no_memory();
}

/* Scopes outlive the trees. Every value of a file tends to repeat one, which is then shared. */
static uas_status declare(xml_reader *reader, xml_element *element, const char *prefix,
                          const char *uri)
{
    const xml_scope *outer = element->scope, *last = reader->last_scope;
    xml_scope scope = {outer, uas_str(prefix), uas_str(uri), outer ? outer->count + 1 : 1};
    if (scope.count > XML_MAX_PREFIXES)
        return fail_here(reader, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                         "more than %d namespace prefixes are declared", XML_MAX_PREFIXES);
    if (!last || last->outer != outer || !uas_string_equal(last->prefix, scope.prefix) ||
        !uas_string_equal(last->uri, scope.uri)) {
        TRY(uas_arena_keep_string(reader->handler->arena, &scope.prefix));
        TRY(uas_arena_keep_string(reader->handler->arena, &scope.uri));
        reader->last_scope = uas_arena_copy(reader->handler->arena, &scope, sizeof scope);
        if (!reader->last_scope)
            return fail_no_memory();
    }
    element->scope = reader->last_scope;
    element->declarations++;
    return UAS_GOOD;
}

/* The prefix that an attribute of this name declares, or NULL. */
static const char *declared_prefix(const char *name)
{
    if (name[0] != 'x' || strncmp(name, "xmlns", 5) != 0)
        return NULL;
    return name[5] == ':' ? name + 6 : name[5] == '\0' ? name + 5 : NULL;
}

static uas_arena *arena_for(xml_reader *reader, uas_string name)
{
    const xml_handler *handler = reader->handler;
    if (reader->depth == 0 || !handler->on_child)
        return handler->arena;
    if (reader->depth < KEPT_DEPTH)
        return &reader->scratch;
    const open_element *parent = &reader->open[reader->depth - 1];
    if (reader->depth == KEPT_DEPTH && handler->keeps(parent->element, name))
        return handler->arena;
    return parent->arena;
}

static uas_string move_text(char **to, uas_string text)
{
    const uas_string moved = {memcpy(*to, text.data, text.length), text.length};
    *to += text.length;
    return moved;
}

/* Expat's strings last only for the call. */
static uas_status keep_strings(xml_element *element, uas_string tag, uas_arena *arena)
{
    xml_attribute *const first = element->attributes, *const end = first + element->attribute_count;
    size_t size = tag.length;
    for (const xml_attribute *attribute = first; attribute < end; attribute++)
        size += attribute->name.length + attribute->value.length;
    char *strings = uas_arena_alloc(arena, size);
    if (!strings)
        return fail_no_memory();
    element->name.data = move_text(&strings, tag).data + (tag.length - element->name.length);
    for (xml_attribute *attribute = first; attribute < end; attribute++) {
        attribute->name = move_text(&strings, attribute->name);
        attribute->value = move_text(&strings, attribute->value);
    }
    return UAS_GOOD;
}

static uas_status begin_element(xml_reader *reader, const char *tag, const char **attributes)
{
    if (reader->depth == XML_MAX_DEPTH)
        return fail_here(reader, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                         "elements are nested more than %d deep", XML_MAX_DEPTH);
    open_element *parent = reader->depth ? &reader->open[reader->depth - 1] : NULL;
    if (parent)
        TRY(flush_text(reader, true));

    uas_string prefix;
    const uas_string qualified = uas_str(tag), name = xml_split_name(qualified, &prefix);
    size_t count = 0;
    while (attributes[2 * count])
        count++;
    uas_arena *arena = arena_for(reader, name);
    xml_element *element = uas_arena_alloc(arena, sizeof *element + count * sizeof(xml_attribute));
    if (!element)
        return fail_no_memory();
    *element = (xml_element){.name = name,
                             .text = {"", 0},
                             .scope = parent ? parent->element->scope : NULL,
                             .line = current_line(reader),
                             .prefix_length = (uint32_t)prefix.length};
    for (const char **at = attributes; *at; at += 2) {
        const char *declared = declared_prefix(at[0]);
        if (declared)
            TRY(declare(reader, element, declared, at[1]));
        else
            element->attributes[element->attribute_count++] =
                (xml_attribute){uas_str(at[0]), uas_str(at[1])};
    }
    TRY(keep_strings(element, qualified, arena));

    reader->open[reader->depth++] = (open_element){element, NULL, arena, NULL};
    if (!parent)
        return reader->handler->on_root(reader->handler->context, element);
    if (reader->depth > 2 || !reader->handler->on_child) {
        *(parent->last_child ? &parent->last_child->next : &parent->element->children) = element;
        parent->last_child = element;
        parent->last_arena = arena;
    }
    return UAS_GOOD;
}

static uas_status end_element(xml_reader *reader)
{
    TRY(flush_text(reader, false));
    if (--reader->depth != 1 || !reader->handler->on_child)
        return UAS_GOOD;
    TRY(reader->handler->on_child(reader->handler->context, reader->open[1].element));
    uas_arena_reset(&reader->scratch);
    return UAS_GOOD;
}

/* Expat's handlers. It may call a few more after it was told to stop. */

static void on_start(void *context, const char *tag, const char **attributes)
{
    xml_reader *reader = context;
    if (reader->status == UAS_GOOD)
        stop_unless_good(reader, begin_element(reader, tag, attributes));
}

static void on_end(void *context, const char *tag)
{
    (void)tag;
    xml_reader *reader = context;
    if (reader->status == UAS_GOOD)
        stop_unless_good(reader, end_element(reader));
}

static void on_text(void *context, const char *text, int length)
{
    xml_reader *reader = context;
    if (length == 1) /* Expat reports each line end by itself */
        uas_encode_byte(&reader->text, (uint8_t)*text);
    else
        uas_encode_bytes(&reader->text, text, (size_t)length);
    if (reader->text.status != UAS_GOOD && reader->status == UAS_GOOD)
        stop_unless_good(reader, fail_here(reader, reader->text.status,
                                           "a text is too long; the limit is %d MiB",
                                           XML_MAX_TEXT_SIZE >> 20));
}

static void on_doctype(void *context, const char *name, const char *system_id,
                       const char *public_id, int has_internal_subset)
{
    xml_reader *reader = context;
    if (system_id || public_id || has_internal_subset)
        stop_unless_good(reader, fail_here(reader, UAS_BAD_DECODING_ERROR,
                                           "a DTD and its entities are not allowed; remove "
                                           "<!DOCTYPE %s ...>",
                                           excerpt(uas_str(name)).text));
}

/* Gives the character of `size` bytes, -2 if it needs more of them, or -1 if there is none. */
static int convert(iconv_t converter, const char *bytes, size_t size)
{
    int character = 0;
    char copy[2], *in = memcpy(copy, bytes, size), *out = (char *)&character;
    size_t out_left = sizeof character;
    const bool is_cut =
        iconv(converter, &in, &size, &out, &out_left) == (size_t)-1 && errno == EINVAL;
    iconv(converter, NULL, NULL, &out, &out_left);
    return out_left == 0 ? character : is_cut ? -2 : -1;
}

static int convert_pair(void *converter, const char *bytes)
{
    const int character = convert(converter, bytes, 2);
    return character < 0 ? -1 : character;
}

static void close_converter(void *converter)
{
    iconv_close(converter);
}

/* Expat knows UTF-8, UTF-16 and Latin-1. The C library knows the other code pages, of one byte a
 * character or, as those of East Asia, of one or two. */
static int on_unknown_encoding(void *context, const char *name, XML_Encoding *encoding)
{
    (void)context;
    iconv_t converter = iconv_open("UTF-32LE", name);
    if ((intptr_t)converter == -1)
        return XML_STATUS_ERROR;
    *encoding =
        (XML_Encoding){.data = converter, .convert = convert_pair, .release = close_converter};
    for (unsigned i = 0; i < 256; i++)
        encoding->map[i] = convert(converter, &(char){(char)i}, 1);
    return XML_STATUS_OK;
}

/* Feeding Expat */

/* Editors change a file's encoding and leave its declaration, so the bytes have the last word.
 * Gives NULL where only the declaration can tell. */
static const char *evident_encoding(const unsigned char *start, size_t size)
{
    if (size < 4)
        return NULL;
    if ((start[0] == 0xFF && start[1] == 0xFE) || (start[0] == '<' && start[1] == 0))
        return "UTF-16LE";
    if ((start[0] == 0xFE && start[1] == 0xFF) || (start[0] == 0 && start[1] == '<'))
        return "UTF-16BE";
    if (memcmp(start, "\xEF\xBB\xBF", 3) == 0)
        return "UTF-8";
    for (size_t i = 0; i + 6 <= size && start[i] != '>'; i++) {
        if (strncasecmp((const char *)start + i, "utf-16", 6) == 0)
            return "UTF-8";
    }
    return NULL;
}

static uas_status explain_error(xml_reader *reader)
{
    const enum XML_Error code = XML_GetErrorCode(reader->parser);
    if (code == XML_ERROR_NO_MEMORY)
        return fail_no_memory();
    const xml_element *open = reader->depth ? reader->open[reader->depth - 1].element : NULL;
    if (open && (code == XML_ERROR_NO_ELEMENTS || code == XML_ERROR_UNCLOSED_TOKEN))
        return fail_here(reader, UAS_BAD_DECODING_ERROR,
                         "the file ends inside the <%s> of line %u; it may have been cut short",
                         excerpt(open->name).text, open->line);
    if (open && code == XML_ERROR_TAG_MISMATCH)
        return fail_here(reader, UAS_BAD_DECODING_ERROR,
                         "this end tag does not match the <%s> of line %u",
                         excerpt(open->name).text, open->line);
    int offset = 0, size = 0;
    const char *input = XML_GetInputContext(reader->parser, &offset, &size);
    if (code == XML_ERROR_INVALID_TOKEN && input && offset < size && (input[offset] & 0x80))
        return fail_here(reader, UAS_BAD_DECODING_ERROR,
                         "the byte 0x%02X is not valid here; save the file as UTF-8, or name its "
                         "encoding in the XML declaration",
                         (unsigned char)input[offset]);
    return fail_here(reader, UAS_BAD_DECODING_ERROR, "this is not XML: %s, at column %lu",
                     XML_ErrorString(code), XML_GetCurrentColumnNumber(reader->parser) + 1);
}

/* Fills `buffer` unless the input ends first. */
static uas_status read_chunk(const xml_source *source, uint64_t offset, char *buffer, size_t *size)
{
    if (source->fd < 0) {
        if (*size > source->bytes.length - offset)
            *size = source->bytes.length - offset;
        if (*size)
            memcpy(buffer, source->bytes.data + offset, *size);
        return UAS_GOOD;
    }
    for (size_t done = 0; done < *size;) {
        const ssize_t got = read(source->fd, buffer + done, *size - done);
        if (got < 0 && errno != EINTR)
            return fail(UAS_BAD_RESOURCE_UNAVAILABLE, "cannot read %s: %m", source->name);
        if (got == 0)
            *size = done;
        done += got > 0 ? (size_t)got : 0;
    }
    return UAS_GOOD;
}

static size_t chunk_size_for(const xml_source *source)
{
    struct stat about = {.st_size = (off_t)source->bytes.length};
    if (source->chunk_size)
        return source->chunk_size;
    if (source->fd >= 0 && (fstat(source->fd, &about) != 0 || about.st_size < CHUNK_SIZE))
        return CHUNK_SIZE;
    return about.st_size < LARGEST_WHOLE ? (size_t)about.st_size + 1 : CHUNK_SIZE;
}

static uas_status feed(xml_reader *reader)
{
    const xml_source *source = reader->source;
    const size_t chunk_size = chunk_size_for(source);
    for (uint64_t offset = 0;;) {
        size_t size = chunk_size;
        char *buffer = XML_GetBuffer(reader->parser, (int)size);
        if (!buffer)
            return fail_no_memory();
        TRY(read_chunk(source, offset, buffer, &size));
        if (offset == 0 && size == 0)
            return fail(UAS_BAD_DECODING_ERROR, "%s:1: the file is empty", source->name);
        if (offset == 0)
            XML_SetEncoding(reader->parser,
                            evident_encoding((const unsigned char *)buffer,
                                             size < SNIFF_SIZE ? size : SNIFF_SIZE));
        const bool is_last = size < chunk_size;
        if (offset == 0 && is_last)
            count_lines_in(reader, (uas_string){buffer, size});
        offset += size;
        if (XML_ParseBuffer(reader->parser, (int)size, is_last) != XML_STATUS_OK)
            return reader->status != UAS_GOOD ? reader->status : explain_error(reader);
        if (source->on_progress)
            source->on_progress(source->context, size);
        if (is_last)
            return UAS_GOOD;
        if (offset > XML_MAX_DOCUMENT_SIZE)
            return fail_here(reader, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                             "the file is larger than %u GiB",
                             (unsigned)(XML_MAX_DOCUMENT_SIZE >> 30));
        /* Expat scans an unfinished tag anew with every chunk. */
        if ((XML_Index)offset - XML_GetCurrentByteIndex(reader->parser) > XML_MAX_TAG_SIZE)
            return fail_here(reader, UAS_BAD_ENCODING_LIMITS_EXCEEDED,
                             "a tag or comment is longer than %d MiB", XML_MAX_TAG_SIZE >> 20);
    }
}

uas_status xml_read(const xml_source *source, const xml_handler *handler, uint32_t *lines)
{
    xml_reader *reader = calloc(1, sizeof *reader);
    XML_Parser parser = reader ? XML_ParserCreate(NULL) : NULL;
    if (!parser) {
        free(reader);
        return fail_no_memory();
    }
    reader->parser = parser;
    reader->source = source;
    reader->handler = handler;
    reader->text.limit = XML_MAX_TEXT_SIZE;
    XML_SetUserData(parser, reader);
    XML_SetElementHandler(parser, on_start, on_end);
    XML_SetCharacterDataHandler(parser, on_text);
    XML_SetStartDoctypeDeclHandler(parser, on_doctype);
    XML_SetUnknownEncodingHandler(parser, on_unknown_encoding, NULL);

    const uas_status status = feed(reader);
    *lines = current_line(reader);
    XML_ParserFree(parser);
    uas_encoder_free(&reader->text);
    uas_arena_free(&reader->scratch);
    free(reader);
    return status == XML_ENOUGH ? UAS_GOOD : status;
}

static uas_status note_root(void *context, const xml_element *root)
{
    *(const xml_element **)context = root;
    return UAS_GOOD;
}

uas_status xml_read_tree(const char *name, uas_string bytes, uas_arena *arena,
                         const xml_element **root)
{
    const xml_source source = {.name = name, .fd = -1, .bytes = bytes};
    const xml_handler handler = {.on_root = note_root, .arena = arena, .context = root};
    uint32_t lines;
    return xml_read(&source, &handler, &lines);
}

uas_status xml_check_namespaces(uas_string bytes)
{
    if (bytes.length > XML_MAX_TEXT_SIZE)
        return fail(UAS_BAD_ENCODING_LIMITS_EXCEEDED, "the XML is longer than %d MiB",
                    XML_MAX_TEXT_SIZE >> 20);
    XML_Parser parser = XML_ParserCreateNS("UTF-8", '\x01');
    if (!parser)
        return fail_no_memory();
    XML_Parse(parser, bytes.data, (int)bytes.length, XML_TRUE);
    const enum XML_Error code = XML_GetErrorCode(parser);
    XML_ParserFree(parser);
    if (code == XML_ERROR_NONE)
        return UAS_GOOD;
    return code == XML_ERROR_NO_MEMORY
               ? fail_no_memory()
               : fail(UAS_BAD_DECODING_ERROR, "it breaks the rules of XML namespaces: %s",
                      XML_ErrorString(code));
}

/* Looking at trees */

size_t xml_count_children(const xml_element *element)
{
    size_t count = 0;
    xml_each_child(child, element)
        count++;
    return count;
}

bool xml_is_nil(const xml_element *element)
{
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        const xml_attribute *attribute = &element->attributes[i];
        uas_string prefix;
        if (text_is(xml_split_name(attribute->name, &prefix), "nil"))
            return text_is(attribute->value, "true") || text_is(attribute->value, "1");
    }
    return false;
}

uas_string xml_split_name(uas_string qualified, uas_string *prefix)
{
    const char *colon = qualified.length ? memchr(qualified.data, ':', qualified.length) : NULL;
    *prefix = (uas_string){qualified.data, colon ? (size_t)(colon - qualified.data) : 0};
    if (prefix->length == 0)
        return qualified;
    return (uas_string){qualified.data + prefix->length + 1, qualified.length - prefix->length - 1};
}

const xml_scope *xml_find_prefix(const xml_scope *scope, uas_string prefix)
{
    while (scope && !uas_string_equal(scope->prefix, prefix))
        scope = scope->outer;
    return scope;
}
