/* What one type or declaration declares itself, read from its References once. */
#ifndef ENGINE_MODEL_TYPES_HOLDER_H
#define ENGINE_MODEL_TYPES_HOLDER_H

#include "engine/model/types/hierarchy.h"

typedef struct held {
    uas_qualified_name name;
    uas_handle node;
    uint32_t rule;               /* its own uas_modelling_rule */
    handle_list reference_types; /* from the holder */
    struct held *namesake;       /* the next of this name, in another namespace */
    const struct held *alike;    /* of a placeholder: the one before it that has its type */
} held;

typedef struct holder {
    uas_handle node;
    VECTOR(const held *) children; /* the InstanceDeclarations, in the order of the References */
    handle_list interfaces;
    uint64_t name_bits;       /* the name_bit() of each child */
    struct holder *supertype; /* NULL until a level has needed it */
    uint32_t changed_at;      /* the catalog's `changes` when it last got a Reference */
    uint32_t seen_at;         /* the catalog's `merges` when it last became a source */
    bool has_placeholders;
    bool is_expanded; /* all the members of one of its levels have been listed */
} holder;

/* One of 64 bits, by which most of a long line of supertypes can be passed over for a name. */
uint64_t name_bit(uas_string name);

/* All need `types->catalog`. This one gives NULL without memory. */
holder *holder_of(hierarchy *types, uas_handle node);

const held *holder_find(const hierarchy *types, const holder *holder, uas_qualified_name name);

/* The first child that has this name in any namespace, or NULL. */
const held *holder_find_any(const hierarchy *types, const holder *holder, uas_string name);

/* The last placeholder of exactly this type that must, or else need not, be filled; or NULL. */
const held *holder_find_placeholder(const hierarchy *types, const holder *holder, uas_handle type,
                                    bool is_mandatory);

/* Takes in one more forward Reference. Says whether that declares anything. */
bool holder_add_reference(hierarchy *types, holder *holder, uas_handle type, uas_handle target);

#endif
