/* What the files of a succession share while it runs. A handle means the same node before and after
 * the commit. */
#ifndef ENGINE_NODESET_UPGRADE_HEIR_H
#define ENGINE_NODESET_UPGRADE_HEIR_H

#include "engine/model/work.h"
#include "engine/nodeset/upgrade/succession.h"

typedef struct heir {
    commit *commit;
    succession *plan;
    scratch *memory;
    const standard_nodes *standard;
    hierarchy before;
    hierarchy after;     /* as of the last heir_apply() */
    op_list *list;       /* for the next; NULL until there is an operation */
    handle_list reached; /* the changed types, their declarations, instances and those's parts */
    table removed;       /* of the model */
    table refused;
    handle_list doomed;
    table is_doomed;
    table loaded_namespaces; /* for each that was looked at, a bool */
} heir;

static inline uas_node_id heir_id(heir *work, const uas_snapshot *snapshot, uas_handle node)
{
    return scratch_id(work->memory, uas_node_id_of(snapshot, node));
}

/* Whether the old or the new files have the node, and so say what becomes of it. */
bool is_the_models(const heir *work, uas_handle node);

/* Refuses a node once, whatever else is found in it. */
uas_status heir_refuse(heir *work, uas_handle node, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

uas_status heir_push(heir *work, op_kind kind, uas_handle node, op **pushed);
uas_status heir_link(heir *work, op_kind kind, uas_handle source, uas_handle type,
                     uas_handle target);

/* Applies the operations that were pushed. */
uas_status heir_apply(heir *work);

/* What the types said of a node before the commit. For a declaration that was made at run time,
 * that is what it overrides or was copied from. */
place old_place_of(heir *work, uas_handle node);
place next_place_of(heir *work, uas_handle node);

uas_status heir_set_value(heir *work, uas_handle node, uas_data_value value);

static inline uas_variant value_in(const uas_snapshot *snapshot, uas_handle node)
{
    uas_data_value read;
    return node_value(snapshot, node, &read) == UAS_GOOD ? read.value : uas_null();
}

/* A child of an instance, with the declarations that it stood for and stands for. */
typedef struct inheritance {
    uas_handle parent;
    uas_handle child;
    const member *old;
    const member *next; /* NULL if there is none */
} inheritance;

/* Visits each child of a reached instance that was declared, and is not the model's own. The types
 * that were made at run time, and their declarations, count as instances.
 *
 * What the visits push is applied, and they are repeated until they push nothing. A round uncovers
 * what lies below the nodes that the last one changed, and the instances of the declarations among
 * them. */
uas_status settle_inheritances(heir *work, uas_status (*visit)(heir *, const inheritance *));

/* Whether exactly that Reference is there, after the commit so far. */
bool are_linked(const heir *work, uas_handle source, uas_handle type, uas_handle target);

uas_status adapt_instances(heir *work);
uas_status remove_nodes(heir *work);
uas_status carry_redefined_values(heir *work);
uas_status refuse_clashes(heir *work);
uas_status judge_reached(heir *work);
uas_status list_steps(heir *work);

#endif
