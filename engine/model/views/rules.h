/* The lists that say what a View leaves out. A list is rows of encoded NodeIds, which can only be
 * read from the start. So a long one has an index, the offsets of its rows in sorted order, which
 * commits keep in the meta table. A list without one is scanned. */
#ifndef ENGINE_MODEL_VIEWS_RULES_H
#define ENGINE_MODEL_VIEWS_RULES_H

#include "engine/store/names.h"
#include "engine/store/ops.h"

typedef struct rule_list {
    uas_variant ids;
    uas_date_time set_at;
    uint32_t width;   /* NodeIds in a row */
    uas_string index; /* null if it has none */
} rule_list;

uas_qualified_name view_rule_name(const uas_node_id *view, enum view_rule rule);

/* One rule of a View, which is empty if it has none. Keeps the promises of a read. */
rule_list rule_list_of(const uas_snapshot *snapshot, uas_handle view, enum view_rule rule);

/* Whether the list has the row of those `width` nodes. */
bool rule_list_has(const rule_list *list, const uas_snapshot *snapshot, const uas_handle *nodes);

/* Whether the list is long enough to be worth an index. */
bool rule_list_is_long(const rule_list *list);

/* Gives the list a new index, in `arena`. */
uas_status rule_list_index(rule_list *list, uas_arena *arena);

/* Appends the operation that stores `index` for a rule of a View, or removes it if it is null. */
uas_status ops_set_rule_index(op_list *ops, uas_arena *arena, const uas_node_id *view,
                              enum view_rule rule, uas_string index);

#endif
