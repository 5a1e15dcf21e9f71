/* One import, through its stages: header.c finds the columns, rows.c reads the cells, match.c finds
 * what the space has, and stage.c makes a batch of the differences.
 *
 * A stage notes what is wrong with a row and goes on, so that one run tells of all rows. It returns
 * a failure only for what ends the import as a whole. */
#ifndef ENGINE_TAGS_IMPORT_H
#define ENGINE_TAGS_IMPORT_H

#include <uaspace/tags.h>

#include "engine/model/scratch.h"
#include "engine/store/batch.h"
#include "engine/store/containers.h"
#include "engine/store/query.h"
#include "engine/tags/csv.h"
#include "engine/types/lexical.h"

/* In the order in which an export writes them. */
typedef enum column {
    COLUMN_NAME,
    COLUMN_FOLDER,
    COLUMN_DATA_TYPE,
    COLUMN_UNIT,
    COLUMN_LOW,
    COLUMN_HIGH,
    COLUMN_DESCRIPTION,
    COLUMN_NODE_ID,
    COLUMN_ACCESS,
    COLUMN_VALUE,
    COLUMN_RETAINED,
    COLUMNS,
    NO_COLUMN = COLUMNS
} column;

enum {
    DEEPEST_FOLDER = 200
};

typedef struct folder {
    struct folder *parent; /* NULL for the last that the space has on the path to the top */
    uas_string name;
    uas_node_id id;
    uas_handle node; /* 0 if it is new */
    uint32_t row;    /* the first that names it */
    uint32_t depth;
} folder;

typedef struct tag_type {
    uas_node_id id;
    uas_variant dimensions; /* or no value */
    uas_handle node;
    int32_t value_rank;
    uas_type builtin;
    bool is_number;
} tag_type;

typedef struct tag {
    uas_node_id id; /* null until it is matched, unless the row gives it */
    uas_string name;
    uas_string description;
    folder *folder;
    const tag_type *type;        /* NULL if the row is refused */
    const uas_data_value *value; /* each of these three may be NULL */
    const uas_data_value *unit;
    const uas_data_value *range;
    uas_handle node; /* 0 if it is new */
    uint32_t row;
    bool has_own_id;
    bool is_writable;
    bool is_retained;
} tag;

typedef struct refusal {
    const char *text;
    uint32_t row;
    uint32_t order;
    column column;
} refusal;

/* A step, and where its items begin in the batch. */
typedef struct change {
    const folder *parent; /* NULL if `name` is the whole path */
    const uas_string *name;
    const uas_node_id *id;
    const char *detail;
    uint32_t first_item;
    uint32_t row;
    uint8_t action;
    bool is_folder;
} change;

/* A node that came from the list and is no longer in it. */
typedef struct leaver {
    uas_handle node;
    uas_string path;
} leaver;

typedef struct import {
    uas_import_options options;
    uas_string text;
    uas_snapshot *snapshot;
    uint64_t seen; /* the commit of the snapshot */
    uas_batch *batch;
    uas_arena arena;
    scratch memory; /* in `arena`, as are the tables and the vectors without a note */

    csv_reader body;              /* at the row below the header */
    size_t width;                 /* how many cells a row has */
    size_t headed;                /* how many of those lie under the headings */
    size_t positions[COLUMNS];    /* of the cells, or SIZE_MAX */
    uas_string headings[COLUMNS]; /* as the file has them */
    struct {
        char of_limits; /* 0 if none shows one, and '?' if they differ */
        char of_values;
        bool are_known;
    } marks; /* the decimal marks that the numbers show */

    folder *top;                  /* that the list goes into */
    VECTOR(folder *) new_folders; /* parents first */
    table folders;                /* by parent and name */
    table types;                  /* by their text */
    table units;                  /* likewise */
    VECTOR(tag) tags;             /* on the heap */
    word_map places;              /* from a hash of folder and name to the position of the tag */

    uint64_t list; /* the TagList Attribute of its nodes */
    table named;   /* from the nodes that the list names to their tag or folder */
    VECTOR(leaver) leavers;

    table templates;
    VECTOR(change) changes; /* on the heap */
    VECTOR(refusal) refusals;
    uas_import_result result;
} import;

static inline bool has_column(const import *job, column which)
{
    return job->positions[which] != SIZE_MAX;
}

/* The list that a node came from, or 0. */
static inline uint64_t list_of(const uas_snapshot *snapshot, uas_handle node)
{
    return shape_get(node_shape(snapshot, node), UAS_ATTR_TAG_LIST).as.uint64;
}

/* Whether the tags that a row names leave their list for this one. Were that so for any file, an
 * export that is imported again would make all lists one, and the next pruning delete the rest. */
static inline bool takes_over_tags(const import *job)
{
    return job->options.list != NULL;
}

/* import.c */

/* Notes uas_last_error() as a refusal unless `status` is Good, and says whether it is. */
bool import_accepts(import *job, uint32_t row, column which, uas_status status);
void import_warn(const import *job, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* header.c */

const char *column_name(column which);
uas_status find_header(import *job);
bool repeats_header(const import *job, const csv_record *record);

/* cells.c */

/* Whether a cell is empty, or has a dash or the like. */
bool says_none(uas_string cell);

/* Whether a name is that of a row of sums. */
bool says_total(uas_string cell);

uas_status read_boolean(uas_string text, bool *value);
uas_status read_access(uas_string text, bool *is_writable);
uas_status read_limit(import *job, uas_string text, double *number);
uas_status read_value(import *job, const tag_type *type, uas_string text, uas_variant *value);
uas_status read_node_id(import *job, uas_string text, uas_node_id *id);

/* data_types.c */

uas_status read_data_type(import *job, uas_string text, const tag_type **type);
void print_data_type(uas_encoder *out, const uas_snapshot *snapshot, const shape *variable);

/* folders.c */

uas_status find_top_folder(import *job);
uas_status read_folder(import *job, uas_string path, uint32_t row, folder **found);
uas_status check_name(uas_string name);

/* The one child of that name in any namespace, or 0. */
uas_status find_child(const import *job, const folder *parent, uas_string name, uas_handle *node);

/* The NodeId of a new node: the names from the top down, joined by dots. A dot within a name is
 * escaped, so that no two paths have one NodeId. */
uas_status derive_id(import *job, const folder *parent, uas_string name, uas_node_id *id);

/* Prints a name as read_folder() reads it. */
void print_folder_name(uas_encoder *out, uas_string name);

/* The other stages */

uas_status read_rows(import *job);

/* The tag that a row has put in that place, or NULL. */
const tag *tag_at(const import *job, const folder *parent, uas_string name);

uas_status match_tags(import *job);
uas_status stage_changes(import *job);

#endif
