/* Reading XML with Expat, as a stream of small trees: one for each child of the root. Elements are
 * known by their local names, whatever their prefix. Nothing outside the document is ever read. */
#ifndef ENGINE_NODESET_XML_H
#define ENGINE_NODESET_XML_H

#include "engine/types/lexical.h"

#define XML_MAX_DOCUMENT_SIZE (UINT64_C(16) << 30)
enum {
    XML_MAX_TEXT_SIZE = 256 << 20,
    XML_MAX_TAG_SIZE = 4 << 20, /* of a comment too */
    XML_MAX_DEPTH = 512,
    XML_MAX_PREFIXES = 256, /* in scope at once */
    XML_MAX_LINES = 1 << 30
};

/* A namespace declaration, and through `outer` all that are in scope around it. */
typedef struct xml_scope {
    const struct xml_scope *outer;
    uas_string prefix; /* empty for the default namespace */
    uas_string uri;
    unsigned count;
} xml_scope;

typedef struct xml_attribute {
    uas_string name; /* with its prefix */
    uas_string value;
} xml_attribute;

/* Comments, processing instructions and the indentation between elements are not kept. */
typedef struct xml_element {
    uas_string name; /* its prefix and a colon lie just before it */
    uas_string text; /* up to the first child; never null */
    struct xml_element *children;
    struct xml_element *next;
    const uas_string *tail; /* the text from its end to the next tag, or NULL */
    const xml_scope *scope;
    uint32_t line;
    uint32_t attribute_count;
    uint32_t prefix_length;
    uint32_t declarations; /* how many of `scope` are its own */
    xml_attribute attributes[];
} xml_element;

/* What a handler returns to end the reading early, and well. */
#define XML_ENOUGH UAS_GOOD_NO_DATA

typedef struct xml_source {
    const char *name; /* for messages */
    int fd;           /* or -1, to read `bytes` */
    uas_string bytes;
    size_t chunk_size;                                /* 0 for a size that suits reading all */
    void (*on_progress)(void *context, size_t bytes); /* may be NULL */
    void *context;
} xml_source;

typedef struct xml_handler {
    /* Gets the root at its start tag, without children. */
    uas_status (*on_root)(void *context, const xml_element *root);
    /* Gets each child of the root at its end tag. The tree is gone after the call... */
    uas_status (*on_child)(void *context, const xml_element *child);
    /* ...but for those of its grandchildren that this picks, which are built in `arena`. */
    bool (*keeps)(const xml_element *parent, uas_string name);
    uas_arena *arena;
    void *context;
} xml_handler;

/* Fails with "name:line: cause". `lines` receives how many there were. */
uas_status xml_read(const xml_source *source, const xml_handler *handler, uint32_t *lines);

/* Reads a whole document, as one tree in `arena`. */
uas_status xml_read_tree(const char *name, uas_string bytes, uas_arena *arena,
                         const xml_element **root);

/* Whether a well-formed document also keeps the rules of XML namespaces, as most other readers
 * demand: above all, that each prefix is declared. */
uas_status xml_check_namespaces(uas_string bytes);

static inline bool text_is(uas_string text, const char *literal)
{
    return text.length == strlen(literal) && memcmp(text.data, literal, strlen(literal)) == 0;
}

static inline bool xml_is(const xml_element *element, const char *name)
{
    return text_is(element->name, name);
}

/* The first child of that name, or NULL. */
static inline const xml_element *xml_child(const xml_element *element, const char *name)
{
    const xml_element *child = element->children;
    while (child && !xml_is(child, name))
        child = child->next;
    return child;
}

/* The value of an attribute. One that is absent or empty gives the null string. */
static inline uas_string xml_get(const xml_element *element, const char *name)
{
    for (uint32_t i = 0; i < element->attribute_count; i++) {
        if (text_is(element->attributes[i].name, name) && element->attributes[i].value.length)
            return element->attributes[i].value;
    }
    return uas_str(NULL);
}

#define xml_each_child(child, element)                                                             \
    for (const xml_element *(child) = (element)->children; (child); (child) = (child)->next)

size_t xml_count_children(const xml_element *element);

/* Whether the element says xsi:nil="true". */
bool xml_is_nil(const xml_element *element);

/* Splits "prefix:name". The prefix is empty if there is none. */
uas_string xml_split_name(uas_string qualified, uas_string *prefix);

/* The innermost declaration of `prefix`, or NULL. */
const xml_scope *xml_find_prefix(const xml_scope *scope, uas_string prefix);

#endif
