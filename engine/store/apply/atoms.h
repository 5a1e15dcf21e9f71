/* Interning names and shapes. An atom counts the current records that hold it, and is retired with
 * the last; older snapshots keep it by their pins. Only committers use the table. */
#ifndef ENGINE_STORE_APPLY_ATOMS_H
#define ENGINE_STORE_APPLY_ATOMS_H

#include "engine/store/node.h"
#include "engine/types/hash.h"

/* Each finds the atom or adds it, with no holder. `root` is the running transaction's. */
uas_status atom_for_name(const uas_snapshot *view, struct root *root, uas_qualified_name name,
                         shm_ref *ref);
uas_status atom_for_shape(const uas_snapshot *view, struct root *root, const shape *shape,
                          shm_ref *ref);
uas_status atom_for_data_type(const uas_snapshot *view, struct root *root, const uas_node_id *id,
                              shm_ref *ref);

/* Asks for the index entry of the atom with that hash. */
void atom_prefetch(const uas_snapshot *view, uint32_t hash);

/* For a cache of the names that were met last: a hash that costs next to nothing, of a text that is
 * not empty. Use its high bits. */
HOT uint64_t name_glance(uas_string text)
{
    uint32_t tail =
        (unsigned char)text.data[text.length - 1] | (uint32_t)(unsigned char)text.data[0] << 16;
    if (LIKELY(text.length >= sizeof tail))
        memcpy(&tail, text.data + text.length - sizeof tail, sizeof tail);
    else
        tail |= (uint32_t)(unsigned char)text.data[text.length / 2] << 8;
    return spread_word(tail + ((uint64_t)text.length << 32));
}

HOT bool atom_is_name(const uas_snapshot *view, shm_ref atom, uas_qualified_name name)
{
    const uas_qualified_name own = name_of(view, &(struct record){.name = atom});
    return own.name.length == name.name.length && own.namespace_index == name.namespace_index &&
           bytes_equal(own.name.data, name.name.data, name.name.length);
}

/* The atom of a DataType that is in use, or 0. */
shm_ref atom_of_data_type(const uas_snapshot *view, const uas_node_id *id);

/* Changes the count of holders, and removes an atom that is left with none. */
uas_status atom_hold(const uas_snapshot *view, struct root *root, shm_ref ref, int64_t change);

#endif
