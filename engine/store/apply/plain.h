/* Adding plain nodes, for add_nodes(); node_change says what makes one. */
#ifndef ENGINE_STORE_APPLY_PLAIN_H
#define ENGINE_STORE_APPLY_PLAIN_H

#include "engine/store/apply/work.h"

enum {
    PLAIN_REFERENCES = 4,
    PLAIN_NAME_BITS = 9
};

typedef struct plain_adder {
    work *work;
    uas_handle definition_type; /* HasTypeDefinition */

    /* Of the last node that was added. */
    uint32_t last_slot;
    uint32_t parent_touch;
    uas_handle parent;
    const uas_node_id *parent_id;

    /* What plain_end() has yet to count. */
    struct {
        uint32_t code;
        int32_t count;
    } references[PLAIN_REFERENCES];
    bool has_names;
    struct met_name {
        shm_ref atom;
        uint32_t repeats;
    } names[1U << PLAIN_NAME_BITS];
} plain_adder;

/* For a pass that adds `count` nodes. */
void plain_begin(plain_adder *adder, work *work, size_t count);

/* Adds the node with its References, or gives NOT_PLAIN and has added nothing. */
uas_status plain_add(plain_adder *adder, const op *op, uint32_t hash, uint64_t order);

uas_status plain_end(plain_adder *adder);

#endif
