/* Giving a value other namespace and server indexes. A structure is taken apart by its layout and
 * put together again, since its body may hold indexes anywhere. */
#ifndef ENGINE_TYPES_REMAP_H
#define ENGINE_TYPES_REMAP_H

#include "engine/types/layout.h"

typedef struct remapping {
    uas_remap_options options;
    layout_resolver *layouts;
    uas_arena *arena;
    bool needs_layouts; /* fail on a structure without one, rather than keep its body */
    unsigned depth;
} remapping;

/* For a structure whose TypeId is one that `layouts` knows. `layout` is NULL unless the structure
 * is embedded in another, and so has no TypeId. */
uas_status remap_body(remapping *work, const type_layout *layout, uas_extension_object *object);

#endif
