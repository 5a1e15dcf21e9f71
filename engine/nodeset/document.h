/* A NodeSet2 file as it was read. It depends on no space, so files can be read side by side and a
 * load can be planned again without reading them twice. Namespace and server indexes are the
 * file's own. Values that may hold such an index or a structure are still XML. */
#ifndef ENGINE_NODESET_DOCUMENT_H
#define ENGINE_NODESET_DOCUMENT_H

#include <stdarg.h>

#include <uaspace/access.h>
#include <uaspace/binary.h>
#include <uaspace/structure.h>

#include "engine/nodeset/details.h"
#include "engine/nodeset/models.h"
#include "engine/nodeset/xml.h"
#include "engine/types/id_map.h"

enum {
    MAX_URIS = 1024, /* of namespaces, of servers, of Models, and of one's RequiredModels */
    MAX_STRUCTURE_FIELDS = 4096,
    /* A kind of NodeId: the number of an entry of `undeclared`, for the space to resolve. */
    ID_UNDECLARED = 5
};

typedef struct file_warning {
    struct file_warning *next;
    uint32_t line;
    char text[];
} file_warning;

typedef struct file_reference {
    uas_node_id type;
    uas_node_id other;
    const uas_expanded_node_id *remote; /* in place of `other`, if that is on another server */
    uint32_t line;
    bool is_forward;
} file_reference;

typedef struct file_permissions {
    uas_role_permission *entries; /* NULL without a RolePermissions element */
    size_t count;
} file_permissions;

typedef struct file_field {
    uas_field field;
    uint32_t line;
    bool has_value;
    bool allows_subtypes;
} file_field;

typedef struct file_definition {
    file_field *fields; /* those that the DataType adds to its supertype's */
    size_t count;
    uint32_t line;
    bool is_union;
    bool is_option_set;
} file_definition;

/* What few nodes have. */
typedef struct file_extras {
    uas_node_id method_declaration;
    uas_node_id value_source;
    file_permissions permissions;
    const file_definition *definition;
} file_extras;

typedef struct file_node {
    struct file_node *next;
    uas_node_id id;
    uas_qualified_name name;
    uas_node_id parent;    /* may be null */
    uas_node_id data_type; /* null for BaseDataType */
    uas_variant value;     /* unless there is `value_xml` */
    const xml_element *value_xml;
    const uas_attribute_value *attributes; /* those that hold no NodeId */
    const file_reference *references;
    const file_extras *extras; /* may be NULL */
    uint32_t reference_count;
    uint32_t line;
    uint32_t value_line;
    uint8_t attribute_count;
    uint8_t node_class;
    bool is_abstract;
} file_node;

typedef struct file_model {
    struct file_model *next;
    model_edition edition;
    model_edition *required;
    uint32_t *required_lines;
    size_t required_count;
    file_permissions permissions;
    uint32_t line;
    uint16_t access_restrictions;
    bool is_listed; /* the file has nodes, but none of this model, and so merely requires it */
} file_model;

typedef struct file_namespace {
    uas_string uri; /* empty if the file left it so; then nothing can use it */
    size_t node_count;
    bool is_used; /* by some NodeId */
} file_namespace;

/* A word that stands where a NodeId belongs, or an Alias. */
typedef struct file_alias {
    uas_node_id key;
    uas_expanded_node_id id;
    uas_string meaning;      /* in place of `id`, for an odd one */
    struct file_alias *next; /* of the undeclared, the one before */
    uint32_t line;
} file_alias;

typedef struct document {
    const char *name;
    file_namespace *namespaces; /* the first is that of the standard */
    size_t namespace_count;
    uas_string *servers; /* from index 1 on */
    size_t server_count;
    file_model *models;
    id_map aliases;
    id_map odd_aliases; /* that name no NodeId, which matters only where they are used */
    file_alias *undeclared;
    uint32_t undeclared_count;
    file_node *nodes;
    size_t node_count;
    size_t reference_count;
    uas_date_time last_modified;
    uas_string details;
    file_warning *warnings; /* the latest first */
    uint32_t line_count;
    uas_arena arena;

    /* Only while it is read. */
    bool header_only;
    bool is_out_of_memory;
    file_node **next_node;
    uas_encoder scratch;
} document;

/* Reads a file. With `header_only` it keeps just the tables of namespaces and Models, and counts
 * nodes until it is clear which Models it has. `*read` starts zeroed, and needs document_free()
 * whatever the result. */
uas_status document_read(const xml_source *source, bool header_only, document *read);

void document_free(document *doc);

/* How many nodes the file has in a namespace. */
size_t document_count_nodes(const document *doc, uas_string uri);

/* Whether some NodeId of the file is in a namespace. */
bool document_uses(const document *doc, uas_string uri);

/* The Model of that URI, unless it is merely listed; or NULL. */
const file_model *document_model(const document *doc, uas_string uri);

/* A walk over what a file requires: each RequiredModel, and each Model that it merely lists. Zero
 * it to start. */
typedef struct requirement {
    const model_edition *edition;
    uint32_t line;
    bool is_listed;
    const file_model *model; /* the rest is the walk's */
    size_t next;
} requirement;

bool next_requirement(const document *doc, requirement *walk);

/* What an odd alias stands for, or else `text` itself. */
uas_string document_unalias(const document *doc, uas_string text);

/* Parses an Alias or an ExpandedNodeId, and checks its indexes against the file's tables. Gives
 * UAS_BAD_NO_MATCH, with no message, for a word that is neither. */
uas_status document_parse_id(const document *doc, uint32_t line, uas_string text, uas_arena *arena,
                             uas_expanded_node_id *id);

uas_status document_check_namespace(const document *doc, uint32_t line, uint64_t index);

/* Parses text in the XML form of a number, Boolean, DateTime, Guid or ByteString. */
uas_status document_parse_scalar(const document *doc, uint32_t line, uas_string what, unsigned type,
                                 uas_string text, uas_arena *arena, uas_scalar *value);

/* How the warning ends when a Value cannot be read. */
#define NO_VALUE "the node gets no Value"

#define fail_at(doc, line, format, ...)                                                            \
    fail(UAS_BAD_DECODING_ERROR, "%s:%u: " format, (doc)->name, (unsigned)(line), __VA_ARGS__)

/* Puts the file and line before the message of a failure, and returns `status`. */
static inline uas_status document_locate(const document *doc, uint32_t line, uas_status status)
{
    return status == UAS_GOOD ? status
                              : fail(status, "%s:%u: %s", doc->name, line, uas_last_error());
}

/* Whether a failure is the fault of one part of a file, which a load can do without. */
static inline bool is_excusable(uas_status status)
{
    return status != UAS_GOOD && status != UAS_BAD_OUT_OF_MEMORY &&
           status != UAS_BAD_ENCODING_LIMITS_EXCEEDED;
}

/* The message of the last failure without its file and line. Sets `*line` if it has one. */
const char *document_cause(const document *doc, uint32_t *line);

/* Puts a warning at the front of `*list`. Gives false without memory. */
bool warning_push(file_warning **list, uas_arena *arena, uint32_t line, const char *format,
                  va_list arguments) __attribute__((format(printf, 4, 0)));

/* For the files that do the reading. */

void document_warn(document *doc, uint32_t line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Turns an excusable failure into a warning that ends with `outcome`. Returns any other status. */
uas_status document_excuse(document *doc, uint32_t line, uas_status status, const char *outcome);

/* Warns that `element` means nothing where it stands. */
void document_ignore(document *doc, const xml_element *element, const xml_element *parent);

/* Warns of each attribute that is not among `known`, which has each name between two '|'. */
void document_check_attributes(document *doc, const xml_element *element, const char *known);

bool is_one_of(uas_string word, const char *choices);

/* As document_parse_id(), into the document's arena, for a node of this space. With `remote` it
 * may be on another server too. */
uas_status read_id(document *doc, uint32_t line, uas_string text, uas_node_id *id,
                   const uas_expanded_node_id **remote);

/* Reads an XML attribute of a numeric type into `value`, which stays as it is if there is none. */
uas_status read_number(document *doc, const xml_element *element, const char *name, unsigned type,
                       void *value);

/* As read_number(), but text that is no such number is passed over with a warning. */
uas_status read_optional_number(document *doc, const xml_element *element, const char *name,
                                unsigned type, void *value);

uas_status read_dimensions(document *doc, uint32_t line, uas_string text, uas_variant *dimensions);
uas_status read_permissions(document *doc, const xml_element *list, file_permissions *permissions);
uas_localized_text localized_text_of(const xml_element *element);

/* Appends a tree to the details in `doc->scratch`, unless an export could not repeat it. */
uas_status keep_fragment(document *doc, const xml_element *element, detail_kind kind);

/* These three append details to `doc->scratch`. */
uas_status read_extensions(document *doc, const xml_element *list);
uas_status read_definition(document *doc, const xml_element *element, uas_string type_name,
                           const file_definition **definition);
uas_status read_node(document *doc, const xml_element *element, uint32_t node_class);

/* Whether read_node() leaves the child `name` of `parent` as XML. */
bool is_deferred_value(const xml_element *parent, uas_string name);

/* Whether `extension` holds our OWN_EXTENSION. */
bool is_own_extension(const xml_element *extension);

/* `count` zeroed elements in `arena`, or NULL without memory. */
static inline void *arena_array(uas_arena *arena, size_t count, size_t size)
{
    void *array = uas_arena_alloc(arena, count ? count * size : 1);
    return array ? memset(array, 0, count * size) : NULL;
}

#endif
