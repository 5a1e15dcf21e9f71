/* Writing indented XML in which users' text stays text. Errors stick in the encoder. */
#ifndef ENGINE_NODESET_XML_WRITE_H
#define ENGINE_NODESET_XML_WRITE_H

#include <uaspace/binary.h>

#include "engine/nodeset/xml.h"

typedef struct xml_writer {
    uas_encoder out;
    unsigned depth;
    bool in_tag;   /* the last start tag still takes attributes */
    bool has_text; /* the open element's end tag goes on the same line */
    bool replaced; /* a character that XML cannot hold became U+FFFD; for the user to clear */
} xml_writer;

/* An element's name is `prefix`, with its colon or empty, and then `name`. */
void xml_open_named(xml_writer *xml, const char *prefix, uas_string name);
void xml_close_named(xml_writer *xml, const char *prefix, uas_string name);

static inline void xml_open(xml_writer *xml, const char *name)
{
    xml_open_named(xml, "", uas_str(name));
}

static inline void xml_close(xml_writer *xml, const char *name)
{
    xml_close_named(xml, "", uas_str(name));
}

void xml_put_attribute(xml_writer *xml, const char *name, uas_string value);
void xml_put_text(xml_writer *xml, uas_string text);

/* An element with only text in it. */
void xml_put_element(xml_writer *xml, const char *name, uas_string text);

/* A child that is XML already. Fails, and writes nothing, unless it is one well-formed element that
 * can be read again at this depth. `to_embed` is as for xml_fragment(). `*is_exact` tells whether
 * reading it again gives the very same text. */
uas_status xml_put_fragment(xml_writer *xml, uas_string text, bool to_embed, uas_arena *arena,
                            bool *is_exact);

/* A tree as text that stands alone, with the namespace declarations that it needs. Reading the text
 * and writing it again gives the same text. `to_embed` makes it safe under a default namespace. */
uas_status xml_fragment(const xml_element *element, bool to_embed, uas_arena *arena,
                        uas_string *fragment);

#endif
