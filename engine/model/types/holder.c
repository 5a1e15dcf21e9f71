/* Reading a holder into the catalog, in one pass over its forward References. */
#include "engine/model/types/holder.h"

#include <xxhash.h>

enum {
    FEW = 8 /* children, which are sooner scanned than looked up */
};

uint64_t name_bit(uas_string name)
{
    return UINT64_C(1) << XXH3_64bits(name.data, name.length) % 64;
}

static table_key key_of_child(const holder *owner, uas_string name)
{
    return (table_key){(uintptr_t)owner, 0, name};
}

/* A holder's address is even, so this is no child's key. */
static table_key key_of_placeholder(const holder *owner, uas_handle type, bool is_mandatory)
{
    return key_of((uintptr_t)owner + (is_mandatory ? 3 : 1), type);
}

static void add_placeholder(hierarchy *types, holder *owner, held *child)
{
    void **last =
        table_slot(&types->catalog->memory, &types->catalog->children,
                   key_of_placeholder(owner, node_type_definition(types->snapshot, child->node),
                                      child->rule == UAS_RULE_MANDATORY_PLACEHOLDER));
    child->alike = *last;
    *last = child;
    owner->has_placeholders = true;
}

static bool add_child(hierarchy *types, holder *owner, uas_handle type, uas_handle node)
{
    scratch *memory = &types->catalog->memory;
    if (!(node_class_of(types->snapshot, node) & INSTANCE_CLASSES) ||
        node_is_leaf(types->snapshot, node))
        return false;
    uint32_t rule = node_modelling_rule(types->snapshot, types->standard, node);
    if (rule == UAS_RULE_NONE)
        return false;
    uas_qualified_name name = node_name(types->snapshot, node);
    name.name = scratch_string(memory, name.name);
    void **first = table_slot(memory, &types->catalog->children, key_of_child(owner, name.name));
    held *child = *first;
    held *last = NULL;
    for (; child && child->name.namespace_index != name.namespace_index; child = child->namesake)
        last = child;
    if (!child) {
        if (!(child = scratch_copy(memory, &(held){name, node, .rule = rule}, sizeof *child)))
            return false;
        if (last)
            last->namesake = child;
        else
            *first = child;
        PUSH(memory, &owner->children, child);
        owner->name_bits |= name_bit(name.name);
        if (is_placeholder(rule))
            add_placeholder(types, owner, child);
    }
    if (child->node ==
        node) /* of two with one name, which only a NodeSet lets in, the first holds */
        handles_add(memory, &child->reference_types, type);
    return true;
}

bool holder_add_reference(hierarchy *types, holder *holder, uas_handle type, uas_handle target)
{
    const standard_nodes *standard = types->standard;
    if (type == standard->has_type_definition || type == standard->has_modelling_rule ||
        type == standard->has_subtype)
        return false;
    if (type == standard->has_component || type == standard->has_property ||
        uas_is_subtype(types->snapshot, type, standard->hierarchical))
        return add_child(types, holder, type, target);
    if (!uas_is_subtype(types->snapshot, type, standard->has_interface))
        return false;
    handles_add(&types->catalog->memory, &holder->interfaces, target);
    return true;
}

holder *holder_of(hierarchy *types, uas_handle node)
{
    scratch *memory = &types->catalog->memory;
    void **slot = table_slot(memory, &types->catalog->holders, key_of(node, 0));
    holder *found = *slot;
    if (found || !(*slot = found = scratch_copy(memory, &(holder){.node = node}, sizeof *found)))
        return found;
    for (reference_walk walk = walk_references(types->snapshot, node, 0, UAS_FORWARD);
         walk_next(&walk);) {
        if (walk.type == types->standard->has_subtype)
            walk_skip_type(&walk); /* or each of many subtypes would pay for all the others */
        else
            holder_add_reference(types, found, walk.type, walk.target);
    }
    return found;
}

const held *holder_find_any(const hierarchy *types, const holder *holder, uas_string name)
{
    if (holder->children.count > FEW)
        return table_get(&types->catalog->children, key_of_child(holder, name));
    for (size_t i = 0; i < holder->children.count; i++) {
        if (uas_string_equal(holder->children.items[i]->name.name, name))
            return holder->children.items[i];
    }
    return NULL;
}

const held *holder_find(const hierarchy *types, const holder *holder, uas_qualified_name name)
{
    const held *child = holder_find_any(types, holder, name.name);
    while (child && child->name.namespace_index != name.namespace_index)
        child = child->namesake;
    return child;
}

const held *holder_find_placeholder(const hierarchy *types, const holder *holder, uas_handle type,
                                    bool is_mandatory)
{
    return table_get(&types->catalog->children, key_of_placeholder(holder, type, is_mandatory));
}
