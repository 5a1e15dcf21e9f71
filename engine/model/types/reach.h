/* Finding the nodes that a change to a type reaches (6.5). */
#ifndef ENGINE_MODEL_TYPES_REACH_H
#define ENGINE_MODEL_TYPES_REACH_H

#include "engine/model/work.h"

typedef struct affected_node {
    uas_handle node;
    uint32_t item;

    /* If it is set, only the node itself is affected, and not those below it: an instance in that
     * it may lack this child or a Reference to it, and a type in what it inherits. */
    const uas_qualified_name *only;
} affected_node;

typedef VECTOR(affected_node) affected_list;

/* Lists the nodes of which the commit so far may ask more than before: those that stand for what it
 * changed in a type, in that type's subtypes and instances, and nodes that got another type,
 * interface or owner. What the batch added itself is left out, since it is checked in full. */
void find_affected(model_work *work, affected_list *affected);

/* Whether instances get a copy of this hierarchical Reference of a declaration, although its target
 * is no declaration: a folder of types, such as the SupportedTypes of Part 100, is one. */
static inline bool lists_a_type(const hierarchy *types, uas_handle reference_type,
                                uas_handle target)
{
    return node_class_of(types->snapshot, target) & TYPE_CLASSES &&
           uas_is_subtype(types->snapshot, reference_type, types->standard->organizes);
}

#endif
