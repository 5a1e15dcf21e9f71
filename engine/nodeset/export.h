/* An export. The document must declare its namespaces, servers and aliases before it uses them, so
 * the nodes are written twice: first as a survey, which notes what they use and keeps no text.
 *
 *   export.c        picks and orders the nodes, and writes the tables at the head
 *   export_node.c   writes a node
 *   export_definition.c, value_write.c  write a Definition and a Value */
#ifndef ENGINE_NODESET_EXPORT_H
#define ENGINE_NODESET_EXPORT_H

#include <uaspace/nodeset.h>

#include "engine/nodeset/details.h"
#include "engine/nodeset/xml_names.h"
#include "engine/nodeset/xml_write.h"
#include "engine/types/layout.h"

typedef struct export_entry {
    uas_node_id id;
    uas_handle node;
    uas_variant value; /* read once, since it is live and both passes must agree */
    uint32_t node_class;
} export_entry;

typedef struct export_namespace {
    uas_string uri;
    uint16_t file_index;
    bool is_used;
    bool is_required;         /* a node of it is named, so it must be loaded first */
    uas_string xml_namespace; /* of its structures, once it is needed */
    bool comes_before;        /* References between its nodes and ours are ours to write */
} export_namespace;

typedef struct export_server {
    uas_string uri;
    uint32_t file_index;
    bool is_used;
} export_server;

typedef struct exporter {
    const uas_snapshot *snapshot;
    uas_export_options options;
    uint16_t index; /* of the namespace that is exported */
    bool is_survey;
    export_namespace *namespaces; /* by the space's index */
    size_t namespace_count;
    export_server *servers; /* likewise */
    size_t server_count;
    uint64_t aliases;           /* a bit for each of the first standard NodeIds that has one */
    const uas_node_id *current; /* the node that is being written, or NULL */
    xml_writer xml;
    uas_encoder text;       /* what the last export_..._text() gave */
    uas_encoder references; /* of the current node */
    layout_resolver layouts;
    xml_name_table xml_names;
    uas_arena arena;
    uas_arena scratch; /* for one node */
} exporter;

/* The file's index for one of the space's. */
uint16_t export_namespace_index(exporter *work, uint16_t index);

/* Each of these gives text that lasts until the next of them is called. */
uas_string export_id_text(exporter *work, const uas_node_id *id);
uas_string export_expanded_id_text(exporter *work, const uas_expanded_node_id *id);
uas_string export_name_text(exporter *work, uas_qualified_name name);
uas_string export_scalar_text(exporter *work, const uas_scalar *value);
uas_string export_dimensions_text(exporter *work, const uas_variant *dimensions);

/* As export_id_text(), but by an alias for the built-in types and the first ReferenceTypes. */
uas_string export_type_text(exporter *work, const uas_node_id *id);

void export_warn(exporter *work, const char *format, ...) __attribute__((format(printf, 2, 3)));

uas_status export_node(exporter *work, const export_entry *entry);
uas_status export_definition(exporter *work, const export_entry *entry, uas_decoder details);

/* The element inside a <Value>. */
uas_status export_value(exporter *work, const uas_variant *value);

/* A <RolePermissions> element, unless there is no value. */
uas_status export_permissions(exporter *work, const uas_variant *permissions);

/* An element of the schema's LocalizedText type. */
void export_text(exporter *work, const char *name, uas_localized_text text);

/* An <Extension> for each in `details`. */
void export_extensions(exporter *work, uas_decoder details);

#endif
