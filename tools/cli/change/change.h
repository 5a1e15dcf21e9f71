/* The verbs that change the model. Each is a command of its own and a line of a batch file alike:
 * its `stage` adds items to a batch, and its `run` is cli_run_change(), which commits them.
 *
 * The lines of a batch file may name each other's nodes in any order. Verbs with `adds_nodes` are
 * staged first, and one that names a node which is not known yet is tried again later; so such a
 * verb must find all its nodes before it adds its first item. */
#ifndef UASPACE_CLI_CHANGE_H
#define UASPACE_CLI_CHANGE_H

#include <uaspace/batch.h>

#include "tools/frame/nodes/scope.h"

struct cli_change {
    uas_batch *batch;
    cli_scope scope;   /**< with the snapshot that the batch is built on */
    bool must_wait;    /**< the verb named a node that a line yet to be staged may add */
    uas_node_id added; /**< set by cli_change_added() */
};

typedef enum cli_line_state {
    CLI_LINE_STAGED,
    CLI_LINE_WAITING, /**< for a node that another line may add */
    CLI_LINE_FAILED,  /**< to be staged */
    CLI_LINE_REFUSED  /**< by the space */
} cli_line_state;

/** One verb of a batch. Its words must last until the batch is committed. */
typedef struct cli_line {
    const cli_command *command;
    const char *const *words; /**< after the verb's name, and without SPACE */
    size_t count;
    size_t number; /**< in the file */
    struct cli_line *next;

    /* Private. */
    size_t first_item, end_item;
    struct cli_line *next_waiting;
    uas_node_id added;
    cli_line_state state;
    uas_status status; /**< why it is refused */
    const char *message;
} cli_line;

/** Stages the command's own verb, and commits it. */
int cli_run_change(cli_args *args);

/** Stages all lines of `file`, and commits them as one. */
int cli_run_lines(cli_args *args, const char *file, cli_line *lines);

/** Says what is wrong with the lines of a `file` that has other faults already. Commits nothing. */
int cli_fault_lines(cli_args *args, const char *file, cli_line *lines);

/* For verbs */

/** Finds a node of the space or of the batch, among the NodeClasses of a mask; 0 stands for all. */
int cli_change_find(cli_change *change, const char *text, uint32_t node_classes,
                    const cli_node **node);

/** As cli_change_find() for the value of an option; `*id` stays as it is if that is not given. */
int cli_change_find_option(cli_args *args, cli_change *change, const char *name,
                           uint32_t node_classes, uas_node_id *id);

/** As cli_change_find() for each value of an option. The ids are in the arena of `args`. */
int cli_change_find_all(cli_args *args, cli_change *change, const char *option,
                        uint32_t node_classes, const uas_node_id **ids, size_t *count);

/** Sets the id and BrowseName of `node`, which is to be added under `parent`, from `name` and from
 *  `--id`. A namespace URI in that id is added to the space if it is new. */
int cli_change_name_node(cli_args *args, cli_change *change, const cli_node *parent,
                         const char *name, cli_node *node);

/** Lets other lines name a node that the verb adds, and has its id printed. */
const cli_node *cli_change_added(cli_change *change, const cli_node *node);

/* Values and Attributes */

/** A DataType with a shape, as "Double", "Int32[3][]" or "String{Any}" give it. */
typedef struct cli_shape {
    uas_node_id data_type;
    int32_t value_rank;
    uas_variant dimensions; /**< no value unless a length is given */
} cli_shape;

/** Takes the brackets or braces off `text` and into `shape`; gives the DataType's text. */
int cli_change_split_shape(cli_change *change, const char *text, const char **type,
                           cli_shape *shape);

int cli_change_parse_shape(cli_change *change, const char *text, cli_shape *shape);

/** Parses "NAME:SHAPE", as in a field or an argument. */
int cli_change_parse_member(cli_args *args, cli_change *change, const char *text, uas_string *name,
                            cli_shape *shape);

/** Orders uas_fields by name, for qsort() and bsearch(). */
int cli_compare_field_names(const void *first, const void *second);

/** Parses a value for `node`, which need not exist yet, nor need its DataType. */
int cli_change_parse_value(cli_change *change, const cli_node *node, const char *text,
                           uas_variant *value);

/** Finds an Attribute by its name. */
int cli_find_attribute(const char *name, const uas_attribute_info **info);

/** Parses a value for any Attribute of `node`, and notes a new DataType or ValueRank there. */
int cli_change_parse_attribute(cli_change *change, cli_node *node, const uas_attribute_info *info,
                               const char *text, uas_variant *value);

/** What the options of a new node say about its Attributes. */
typedef struct cli_attributes {
    uas_attribute_value *items;
    size_t count;
    uas_variant value;
} cli_attributes;

/** Reads `--set` and `--value`, after giving `node` the `shape`, unless that is NULL. */
int cli_change_parse_attributes(cli_args *args, cli_change *change, cli_node *node,
                                const cli_shape *shape, cli_attributes *attributes);

/** Adds one of the few that a verb sets by itself. */
void cli_attributes_add(cli_attributes *attributes, uint32_t attribute, uas_variant value);

/** Stages `attributes` one by one, for a node whose own item cannot carry them. */
int cli_change_set_attributes(cli_change *change, const cli_node *node,
                              const cli_attributes *attributes);

#define CLI_ID_OPTION                                                                              \
    {                                                                                              \
        "id", "NODEID", "its NodeId; a new namespace URI in it is added to the space", CLI_ONCE    \
    }
#define CLI_SET_OPTION                                                                             \
    {                                                                                              \
        "set", "ATTRIBUTE=VALUE", "set one of its Attributes, such as Description", CLI_REPEATED   \
    }

#endif
