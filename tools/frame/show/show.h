/* Showing nodes and values, as text and as JSON, and walking the nodes to show.
 *
 * A function that gives a string makes it in `arena`, safe for a terminal. */
#ifndef UASPACE_FRAME_SHOW_H
#define UASPACE_FRAME_SHOW_H

#include <uaspace/browse.h>
#include <uaspace/json.h>

#include "tools/frame/command.h"

#define CLI_LOCALE_OPTION                                                                          \
    {                                                                                              \
        "locale", "LOCALE", "prefer texts in this locale, such as de-DE", CLI_REPEATED             \
    }

#define CLI_CLASS_OPTION                                                                           \
    {                                                                                              \
        "class", "NODECLASS", "only nodes of this NodeClass, such as Variable", CLI_REPEATED       \
    }

enum {
    CLI_TYPE_CLASSES = UAS_CLASS_OBJECT_TYPE | UAS_CLASS_VARIABLE_TYPE | UAS_CLASS_REFERENCE_TYPE |
                       UAS_CLASS_DATA_TYPE,
    CLI_ATTRIBUTE_IDS = 64 /**< every Attribute has a lower id */
};

/** The mask of the NodeClasses given with `--class`; 0 if there is none. */
int cli_class_option(const cli_args *args, uint32_t *node_classes);

/** Finds a namespace by its URI, its index or the name of its model. */
int cli_find_namespace(const uas_snapshot *snapshot, const char *text, uint16_t *index);

/* Text */

const char *cli_show_text(uas_arena *arena, uas_string text);

/** "ns=2;s=Pump" */
const char *cli_show_id(uas_arena *arena, const uas_node_id *id);
const char *cli_show_expanded_id(uas_arena *arena, const uas_expanded_node_id *id);

/** "2:Pump", or "Pump" for a name in namespace `home`. */
const char *cli_show_name(uas_arena *arena, uas_qualified_name name, uint16_t home);

/** The BrowseName of a node in the same way, or its NodeId if it cannot be read, or "" for 0. */
const char *cli_show_node(uas_arena *arena, const uas_snapshot *snapshot, uas_handle node,
                          uint16_t home);
const char *cli_show_node_by_id(uas_arena *arena, const uas_snapshot *snapshot,
                                const uas_node_id *id, uint16_t home);

/** A browse path from the Root that leads to the node, or the null string. It is not escaped. */
uas_string cli_path_of(uas_arena *arena, const uas_snapshot *snapshot, uas_handle node);

/** A value on one line, cut short after `longest` bytes, and its status unless that is Good. */
const char *cli_show_value(uas_arena *arena, const uas_snapshot *snapshot,
                           const uas_node_id *data_type, const uas_data_value *value,
                           size_t longest);

/** Prints a unit, a range or the permissions of Roles in words, or gives false for any other value.
 */
bool cli_print_in_words(uas_encoder *out, const uas_snapshot *snapshot, const uas_variant *value);

/** The name of a Role, or its NodeId if it cannot be read. */
const char *cli_show_role(uas_arena *arena, const uas_snapshot *snapshot, const uas_node_id *role);

/** The unit and range of a Variable, such as "°C" and "-20 to 80". Each is "" if it has none. */
typedef struct cli_scale {
    const char *unit;
    const char *range;
} cli_scale;

cli_scale cli_scale_of(uas_arena *arena, const uas_snapshot *snapshot, uas_handle variable);

/** The value of a Variable, as cli_show_value() but for people: "21.5 °C (-20 to 80)". */
const char *cli_show_reading(uas_arena *arena, const uas_snapshot *snapshot, uas_handle variable,
                             size_t longest);

/** A DataType as specifications write it: "Int32", "Int32[3][]", "Int32{Any}". */
const char *cli_show_data_type(uas_arena *arena, const uas_snapshot *snapshot,
                               const uas_node_id *data_type, int32_t value_rank,
                               const uas_variant *dimensions, uint16_t home);

/** "NodeAdded|ReferenceAdded" */
const char *cli_show_verbs(uas_arena *arena, uint32_t verbs);

/** "14:03:27.120", in local time. */
cli_short_text cli_clock_text(uas_date_time time);

/** Prints a value and a line end. A text keeps its own line ends and tabs, but no other control
 *  character. */
int cli_print_value(const uas_snapshot *snapshot, const uas_node_id *data_type,
                    const uas_variant *value);

/* JSON */

/** Prints what has been written so far, and makes room for more. */
int cli_json_send(uas_json *json);

/** Prints the rest and a line end, and frees the writer. */
int cli_json_finish(uas_json *json);

/** Writes the NodeId behind a handle. */
void cli_json_handle(uas_json *json, uas_handle node);

/** Writes "Variable_2". */
void cli_json_node_class(uas_json *json, uint32_t node_class);

/** Writes the members of a ReferenceDescription into an open object. */
void cli_json_reference(uas_json *json, const uas_reference *reference);

/** Writes those of them that describe a node. */
void cli_json_node(uas_json *json, const uas_node_info *info);

/* Tables */

enum {
    CLI_MAX_COLUMNS = 8
};

/** Rows of cells that print in aligned columns. A zeroed table is empty; make cells in `arena`. */
typedef struct cli_table {
    uas_arena arena;
    bool is_markdown; /**< the first row is then the heading */
    size_t row_count;
    struct cli_row *first, *last;
    size_t widths[CLI_MAX_COLUMNS];
} cli_table;

/** Adds a row; `cells` end with NULL. */
void cli_table_add(cli_table *table, const char *const *cells);
#define CLI_ROW(table, ...) cli_table_add(table, (const char *const[]){__VA_ARGS__, NULL})

/** Takes out the columns in which only the first row has any text. */
void cli_table_drop_empty_columns(cli_table *table);

/** Prints the rows and frees them. Rows added later keep to the same columns if they fit. */
void cli_table_print(cli_table *table);

/** The lines in front of a node of a tree: its own if more follow and if it is the last, and then
 *  the same two for the rows of its children. */
const char *const *cli_tree_lines(void);

/* Asking about a node */

/** Whether `type` is the standard type of that number, or derives from it. */
bool cli_derives_from(const uas_snapshot *snapshot, uas_handle type, uint32_t standard);

/** No value if the node lacks the Attribute, which must not be one that needs an arena. */
uas_variant cli_attribute_of(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute);

/* Walking */

/** Gives the References of a node one at a time. */
typedef struct cli_browser {
    const uas_snapshot *snapshot;
    uas_handle node;
    uas_browse_options options;
    uas_status status; /**< why the References ended early, if they did */
    uas_cursor cursor;
    size_t at, count;
    uas_reference page[16];
} cli_browser;

/** Options for References of a standard ReferenceType, such as UAS_ID_HasSubtype, and its subtypes.
 */
uas_browse_options cli_references(const uas_snapshot *snapshot, uint32_t reference_type,
                                  uas_direction direction);

void cli_browser_start(cli_browser *browser, const uas_snapshot *snapshot, uas_handle node,
                       uas_browse_options options);

/** The next Reference, valid until the next call, or NULL. */
const uas_reference *cli_browser_next(cli_browser *browser);

/** Whether the Reference that was just given is the last. */
bool cli_browser_at_end(const cli_browser *browser);

/** Distinct nodes, in the order in which they were added. A zeroed set is empty. */
typedef struct cli_node_set {
    uas_arena arena;
    uas_handle *nodes;
    size_t count;
    size_t *slots; /**< a hash table of positions in `nodes`, plus one */
    size_t slot_count;
} cli_node_set;

/** The position of `node`, or SIZE_MAX. */
size_t cli_node_set_find(const cli_node_set *set, uas_handle node);

/** Adds `node`, and says whether it is new. */
bool cli_node_set_add(cli_node_set *set, uas_handle node);

/** Adds `top` and all that hierarchical References lead to from it, breadth first. */
void cli_node_set_add_subtree(cli_node_set *set, const uas_snapshot *snapshot, uas_handle top);

void cli_node_set_free(cli_node_set *set);

#endif
