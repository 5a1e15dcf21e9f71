/* The nodes that a command can name: those of a snapshot and, while a batch is being built, those
 * that it will add, down to the children that their types will give them. */
#ifndef UASPACE_FRAME_SCOPE_H
#define UASPACE_FRAME_SCOPE_H

#include <uaspace/browse.h>
#include <uaspace/model.h>
#include <uaspace/structure.h>

#include "tools/frame/command.h"

/** What is known of a node. It lives in the scope's arena, and may point into its snapshot. */
typedef struct cli_node {
    uas_node_id id;
    uas_qualified_name name;
    uas_handle handle; /**< 0 for a node that is yet to be added */
    uint32_t node_class;
    uas_node_id parent; /**< that owns it */
    uas_node_id type;   /**< the type definition of an instance, or the supertype of a type */
    uas_node_id data_type;
    int32_t value_rank;
    const struct cli_pattern *patterns; /**< of a new instance: where its children come from */
    const uas_field *enum_fields;       /**< of a new enumeration, by name */
    size_t enum_field_count;
} cli_node;

/** A list of types and InstanceDeclarations, the most specific first. */
typedef struct cli_pattern {
    const cli_node *node;
    struct cli_pattern *next;
} cli_pattern;

/** Zero it and set `snapshot`. */
typedef struct cli_scope {
    const uas_snapshot *snapshot;
    uas_arena arena;
    void *index;                   /**< of what is yet to be added */
    struct cli_variation *waiting; /**< for their declarations */
    const char *error;             /**< why the last cli_scope_resolve() failed */
    bool is_quiet;                 /**< nobody will see `error`, so spend no time on it */
    unsigned hint_count;           /**< how many errors have had a search for what was meant */
} cli_scope;

void cli_scope_free(cli_scope *scope);

/* Finding. These give NULL where there is no such node. */

/** Finds what the user means by `text`, among the NodeClasses of a mask; 0 stands for all. */
uas_status cli_scope_resolve(cli_scope *scope, const char *text, uint32_t node_classes,
                             const cli_node **node);

/** Finds a node of the snapshot, whatever is yet to be added, or prints why there is none. */
int cli_scope_find_old(cli_scope *whole, const char *text, uint32_t node_classes, uas_handle *node);

/** Takes the first step off a browse path, which has no '/' in front. */
uas_path_step cli_scope_take_step(cli_scope *scope, const char **path);

const cli_node *cli_scope_existing(cli_scope *scope, uas_handle node);
const cli_node *cli_scope_node(cli_scope *scope, const uas_node_id *id);

/** Stands for "more than one node" in the next three results. */
extern const cli_node cli_ambiguous;

const cli_node *cli_scope_child(cli_scope *scope, const cli_node *parent,
                                const uas_path_step *step);

/** The child that `parent` would get from its type, whether or not it has it. */
const cli_node *cli_scope_declared_child(cli_scope *scope, const cli_node *parent,
                                         const uas_path_step *step);

const cli_node *cli_scope_new_type(cli_scope *scope, const uas_path_step *name);

/** Finds a namespace of the snapshot, or one that is yet to be added. */
bool cli_scope_namespace(cli_scope *scope, uas_string uri, uint16_t *index);

/* Adding */

/** Makes a copy of `node` known by its id, as a child of its parent, and if it is a type, by name.
 */
const cli_node *cli_scope_add(cli_scope *scope, const cli_node *node);

void cli_scope_add_namespace(cli_scope *scope, uas_string uri, uint16_t index);

/** Makes a child of a new `instance` known that differs from its declaration by name or type. The
 *  strings of `child` must last as long as the scope. */
void cli_scope_add_variation(cli_scope *scope, const cli_node *instance,
                             const uas_new_child *child);

/** Tries again those variations whose declarations were not known. */
void cli_scope_retry_variations(cli_scope *scope);

/** Puts `pattern` in front of those of `node`. */
void cli_scope_add_pattern(cli_scope *scope, cli_node *node, const cli_node *pattern);

#endif
