/* The text of an OPC Binary type dictionary (Part 3 of 2010, Annex C), from DataTypeDefinitions. */
#ifndef UASPACE_CLI_DICTIONARY_SCHEMA_H
#define UASPACE_CLI_DICTIONARY_SCHEMA_H

#include <uaspace/binary.h>
#include <uaspace/structure.h>

#include "tools/frame/command.h"

/* A structure or an enumeration in a dictionary. */
typedef struct schema_type {
    uas_handle node;
    const char *name;     /* its BrowseName, made a name of XML that no other type here has */
    const char *obstacle; /* why a dictionary cannot describe it, or NULL */
    uas_definition definition;
    struct schema_type *next;
} schema_type;

/* Zero it, and set the first two. Free it with schema_free(). */
typedef struct schema {
    const uas_snapshot *snapshot;
    uas_arena *arena;
    schema_type *first;
    schema_type *last;
    void *by_node; /* trees of tsearch() */
    void *by_name;
} schema;

/* Adds a DataType, unless it is there. */
schema_type *schema_add(schema *types, uas_handle node);

/* Adds the types of all fields that are not the standard's, so that the dictionary needs no other
 * model's, and sets each `obstacle`. Then writes the types that have none. */
void schema_write(schema *types, uas_string target_namespace, uas_encoder *out);

void schema_free(schema *types);

#endif
