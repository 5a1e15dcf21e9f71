/* Counting the nodes that an instance would get, without making any. Each level is counted once,
 * so a type that multiplies out to millions of nodes costs only its declarations. */
#ifndef ENGINE_MODEL_TYPES_EXTENT_H
#define ENGINE_MODEL_TYPES_EXTENT_H

#include "engine/model/types/hierarchy.h"

/* What a node of `level` has below it at the least. Nodes that several paths share are left out
 * wherever they are not at home. */
extent level_extent(hierarchy *types, level *level, extent_kind kind);

/* Whether `member` needs a type to be chosen before it can have an instance (6.2.1). */
bool is_abstract_member(const hierarchy *types, const member *member);

/* Whether an instance of `member` is valid, and within the limits, without anything being chosen
 * for it. */
bool is_self_sufficient(hierarchy *types, const member *member);

static inline bool is_within_limits(extent size)
{
    return !size.endless && size.depth <= MAX_PATH_DEPTH && size.nodes < MAX_INSTANCE_NODES;
}

#endif
