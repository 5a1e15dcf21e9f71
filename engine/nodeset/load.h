/* A load, from files to one batch.
 *
 *   gather.c       reads the files, and those that they require
 *   plan.c         maps their indexes to the space's, and settles which nodes are new
 *   editions.c     compares the versions of their models, and writes the records of those
 *   definitions.c  works out each DataTypeDefinition, with dictionary.c for older models
 *   emit.c         writes the operations, with value_read.c for the values
 *   contents.c     notes what the files said, for a later upgrade
 *   upgrade/       for a model that the space has, keeps only the difference
 *   load.c         commits, and plans again if another commit got in between
 *   report.c       tells the caller
 *
 * The files are read once. All that depends on the space is in the plan, which one attempt makes
 * and the next throws away. */
#ifndef ENGINE_NODESET_LOAD_H
#define ENGINE_NODESET_LOAD_H

#include <uaspace/nodeset.h>

#include "engine/nodeset/catalog.h"
#include "engine/nodeset/document.h"
#include "engine/nodeset/upgrade/succession.h"
#include "engine/nodeset/xml_names.h"
#include "engine/store/batch.h"
#include "engine/types/layout.h"

typedef struct load_file load_file;
typedef struct plan_type plan_type;

/* A node of a file, under the NodeId that it has in the space. */
typedef struct plan_node {
    uas_node_id id;
    const file_node *source;
    load_file *file;
    plan_type *type;               /* of a DataType */
    const uas_node_id *encodes;    /* of an encoding: its DataType */
    const struct plan_node *entry; /* of an encoding: its entry in a dictionary */
    const node_template *template; /* once it is added */
    const uas_data_value *value;   /* likewise; may be NULL */
    bool is_held;                  /* the space or an earlier file has its model */
} plan_node;

struct plan_type {
    uas_node_id supertype;
    const plan_node *binary_encoding;
    uas_definition definition; /* its own, or that of the nearest supertype with one */
    bool has_definition;       /* of its own */
    uint8_t lineage;           /* see definitions.c */
    uint8_t progress;
};

typedef struct plan_namespace {
    size_t known; /* how many of the file's nodes in it were there already */
    uint16_t index;
    bool is_held;
    bool is_upgraded;
    bool had_edition;
    model_edition old_edition; /* in the space, or in an earlier file */
} plan_namespace;

/* A model that the space has, and that is to become as the files say. */
typedef struct model_upgrade {
    struct model_upgrade *next;
    model_edition edition;
    model_record old; /* a view into the plan's snapshot */
    load_file *file;  /* the first that has it */
    uint32_t line;
    uint16_t index;
    bool has_contents; /* see contents.h */
    bool has_changes;
    uint64_t stamp; /* of those */
} model_upgrade;

typedef struct file_plan {
    plan_namespace *namespaces; /* by the file's index */
    uint32_t *servers;          /* likewise */
    uas_node_id *undeclared;
    plan_node *nodes; /* NULL if the space has all that the file defines */
    file_warning *warnings;
    uint32_t first_item; /* each line of each file is an item of the batch */
    bool is_ordered;
    load_file *next; /* required files come first */
} file_plan;

struct load_file {
    load_file *next;
    const char *name;
    uas_string bytes; /* null for a file on disk */
    uint64_t size;
    bool is_required;
    bool is_taken; /* by a thread that reads it */
    uas_status status;
    char *message; /* why it could not be read */
    document doc;
    file_plan plan;
};

typedef struct load_plan {
    uas_snapshot *snapshot; /* until the commit begins */
    uint64_t commit_seen;
    uas_batch *batch;
    load_file *files;
    bool has_changes;
    id_map nodes;      /* of plan_node: all that are to be added */
    id_map templates;  /* see emit.c */
    id_map type_names; /* see dictionary.c */
    id_map standard_names;
    id_map records; /* see editions.c */
    xml_name_table xml_names;
    bool has_read_dictionaries;
    model_upgrade *upgrades;
    succession succession;
    layout_resolver layouts;
    uas_arena arena;
    uas_arena scratch; /* for one node */
} load_plan;

typedef struct load {
    uas_space *space;
    uas_load_options options;
    bool is_standard; /* of namespace 0, into an empty space */
    load_file *files;
    catalog models;
    id_map demands; /* see gather.c */
    uint64_t bytes_read;
    uint64_t bytes_total;
    uas_arena arena;
    load_plan plan;
} load;

/* gather.c */

/* Adds a file to read: one on disk, or with `bytes` one in memory. */
uas_status load_add_file(load *job, const char *name, uas_string bytes, bool is_required);

/* Adds the file that a path, a name or a ModelUri stands for. */
uas_status load_add_source(load *job, const char *source);

/* Reads the files that are unread, and all that they require and the snapshot lacks. */
uas_status load_gather(load *job);

/* The first file of the load that has nodes of that namespace, or else its Model; or NULL. */
load_file *load_provider(const load *job, uas_string uri);

/* Whether the space or a file of the load has nodes of that namespace. */
bool load_has_nodes_of(const load *job, uas_string uri);

/* Whether the space or a file that is planned before `until` has. */
bool load_had_nodes_of(const load *job, const load_file *until, uas_string uri);

/* load.c */

/* Makes the plan and fills its batch, for the space as it is now. */
uas_status load_prepare(load *job);

void load_free(load *job);

/* The file whose lines include a batch item, or NULL. */
load_file *file_of_item(const load *job, size_t item);

/* report.c: runs the caller's callbacks for a load that has ended with `status`. */
void load_report(const load *job, uas_status status);

/* plan.c */

uas_status plan_nodes(load *job);

/* One more than the highest index that a namespace of the files has in the space. */
size_t load_namespace_count(const load *job);

/* Notes a warning, or fails with `status` if the load is strict. */
uas_status load_warn(load *job, load_file *file, uint32_t line, uas_status status,
                     const char *format, ...) __attribute__((format(printf, 5, 6)));

/* Turns an excusable failure into a warning that ends with `outcome`, unless the load is strict. */
uas_status load_excuse(load *job, load_file *file, uint32_t line, uas_status status,
                       const char *outcome);

/* Finds the standard type that a file names without declaring an alias, and warns once. */
uas_status load_standard_name(load *job, load_file *file, uint32_t line, uas_string name,
                              uas_node_id *id);

/* The space's NodeId for one of the file's. */
static inline uas_node_id map_id(const load_file *file, const uas_node_id *id)
{
    if (id->kind == ID_UNDECLARED)
        return file->plan.undeclared[id->as.numeric];
    /* In a register: each copy of the result would wait for a store of only two bytes. */
    static_assert(offsetof(uas_node_id, namespace_index) == 0, "it is the first word");
    uint16_t __attribute__((vector_size(16))) words;
    memcpy(&words, id, sizeof words);
    words[0] = file->plan.namespaces[id->namespace_index].index;
    uas_node_id mapped = *id;
    memcpy(&mapped, &words, sizeof words);
    return mapped;
}

/* Whether the file has a word here that stands for nothing. That has had its warning. */
static inline bool is_unresolved(const load_file *file, const uas_node_id *id)
{
    return id->kind == ID_UNDECLARED && uas_node_id_is_null(&file->plan.undeclared[id->as.numeric]);
}

/* As map_id(), in place. A namespace of this server that is given by URI gets an index. */
uas_status map_expanded_id(load *job, const load_file *file, uas_expanded_node_id *id);

static inline plan_node *plan_find(const load *job, const uas_node_id *id)
{
    return id_map_find(&job->plan.nodes, id);
}

/* A large load has outgrown the caches by the time of each pass, so this fetches what comes next.
 */
static inline plan_node *plan_next_node(const load_file *file, plan_node *node)
{
    enum {
        LEAD = 4
    };
    if (file->plan.nodes + file->doc.node_count - node > 3 * LEAD) {
        __builtin_prefetch(&node[3 * LEAD].source);
        const char *later = (const char *)node[2 * LEAD].source;
        const file_node *soon = node[LEAD].source;
        for (size_t at = 0; at < sizeof *soon; at += 64)
            __builtin_prefetch(later + at);
        __builtin_prefetch(soon->attributes);
        __builtin_prefetch(soon->value_xml);
        for (uint32_t i = 0; i < soon->reference_count && i < 2 * LEAD; i++)
            __builtin_prefetch(&soon->references[i]);
    }
    return node + 1;
}

#define plan_each_node(node, job)                                                                  \
    for (load_file *each_file = (job)->plan.files; each_file; each_file = each_file->plan.next)    \
        for (plan_node * (node) = each_file->plan.nodes;                                           \
             (node) && (node) < each_file->plan.nodes + each_file->doc.node_count;                 \
             (node) = plan_next_node(each_file, node))

/* editions.c */

/* The edition of a model in the space, or else in a file before `until`. With NULL, the edition
 * that the space will have. */
bool edition_present(const load *job, const load_file *until, uas_string uri,
                     model_edition *edition);

/* Whether `file`, which has no nodes, declares a model that is known nowhere else. */
bool is_new_and_empty(const load *job, const load_file *file, uas_string uri);

/* Warns where the editions that a file has or requires are not those that the space will have. */
uas_status check_editions(load *job, load_file *file);

uas_status plan_records(load *job);

/* "1.04 of 2022-11-03", for a message. */
short_text edition_text(const model_edition *edition);

/* upgrade/models.c */

/* Decides whether the model of one of a file's namespaces is upgraded. */
uas_status choose_upgrade(load *job, load_file *file, size_t namespace, bool *is_upgraded);

model_upgrade *upgrade_of(const load *job, uas_string uri);

/* Rewrites the batch to hold only the difference, and adds its succession. */
uas_status plan_upgrades(load *job);

/* definitions.c: after this `plan.layouts` knows the DataTypes of the files and of the space. */
uas_status plan_definitions(load *job);

/* dictionary.c: the definition that an OPC Binary type dictionary gives `type`, with the NodeIds
 * of the space. `*found` stays false if none does. */
uas_status dictionary_definition(load *job, const plan_node *type, file_definition *definition,
                                 bool *found);

/* value_read.c: the Value of a node that has `value_xml`, in `plan.scratch`. */
uas_status read_value_xml(load *job, const plan_node *node, uas_variant *value);

/* value_remap.c: gives a structure in UA Binary, and its TypeId, the indexes of the space. */
uas_status remap_binary_body(load *job, load_file *file, uint32_t line,
                             uas_extension_object *object);

/* emit.c */
uas_status encode_permissions(const load_file *file, const file_permissions *given,
                              uas_arena *arena, uas_variant *value);
uas_status plan_operations(load *job);

#endif
