/* The DataTypeDefinitions of copied DataTypes. */
#ifndef UASPACE_MIRROR_DEFINITIONS_H
#define UASPACE_MIRROR_DEFINITIONS_H

#include "tools/mirror/model/namespaces.h"
#include "tools/mirror/model/survey.h"

/* The Attribute as the space is to have it, in `arena`; or no value. */
uas_variant definition_in_space(const mapping *map, const source_node *type, uas_arena *arena);

#endif
