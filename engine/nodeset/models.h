/* The models that a space has loaded: one record each in its meta table. */
#ifndef ENGINE_NODESET_MODELS_H
#define ENGINE_NODESET_MODELS_H

#include <uaspace/nodeset.h>
#include <uaspace/variant.h>

/* Which edition of which model. All but the URI may be missing. */
typedef struct model_edition {
    uas_string uri;
    uas_string version;
    uas_string model_version;
    uas_string xml_schema_uri;
    uas_date_time publication_date;
} model_edition;

typedef struct model_record {
    model_edition edition;
    bool is_declared; /* by a Model element; otherwise a file merely had nodes in its namespace */
    uint64_t node_count;
    uas_date_time last_modified;
    uint16_t access_restrictions;
    uas_variant role_permissions; /* an array of RolePermissionType, or no value */
    uas_string details;           /* the file's Extensions; see details.h */
    uas_variant namespaces_used;  /* an array of String: those in which its files name nodes */
    const model_edition *required;
    size_t required_count;
} model_record;

/* Makes the key and value for OP_SET_META, in `arena`. */
uas_status model_record_encode(const model_record *record, uas_arena *arena, uas_string *key,
                               uas_string *value);

/* Finds a record, as views into the snapshot. With a NULL arena, `required` stays empty. */
bool model_record_find(const uas_snapshot *snapshot, uas_string uri, uas_arena *arena,
                       model_record *record);

/* Whether the model's files named a node of that namespace. */
bool model_uses(const model_record *model, uas_string uri);

static inline uas_string edition_version(const model_edition *edition)
{
    return edition->version.length ? edition->version : edition->model_version;
}

/* Moves the strings of an edition into `arena`. */
uas_status edition_keep(uas_arena *arena, model_edition *edition);

/* Whether `a` is a later edition than `b`, as far as both tell. */
bool edition_is_newer(const model_edition *a, const model_edition *b);

/* Calls `visit`, which may be NULL, with `info` completed from `edition`. The name is the model's
 * URI past that of the standard, or else `fallback_name`. */
uas_status model_visit(const model_edition *edition, uas_string fallback_name,
                       uas_nodeset_info info, uas_nodeset_visitor *visit, void *context);

/* "Machinery/Jobs" for "http://opcfoundation.org/UA/Machinery/Jobs/"; empty for others' URIs. */
uas_string model_short_name(uas_string uri);

#endif
