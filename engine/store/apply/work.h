/* What the parts of store_apply() share.
 *
 * A node that a commit touches gets a record stamped with the commit, which no reader sees yet and
 * which is therefore changed in place. So `after` always shows the work so far, and there is no
 * second copy of the model to keep in step. */
#ifndef ENGINE_STORE_APPLY_WORK_H
#define ENGINE_STORE_APPLY_WORK_H

#include <uaspace/binary.h>

#include "engine/store/apply/scout.h"
#include "engine/store/apply/tree.h"
#include "engine/store/cell.h"
#include "engine/store/fit.h"
#include "engine/store/trial.h"
#include "engine/types/hash.h"
#include "shm/txn.h"

enum touch_flag {
    IS_FRESH = 1,        /* nobody else can see its slot, so its cell needs no hold */
    IS_DELETED = 2,      /* or is about to be */
    NEEDS_CELL = 4,      /* is in `cells` */
    NEEDS_RESET = 8,     /* whatever its cell holds was another node's */
    IS_REVISITED = 64,   /* is in `revisited` */
    WAS_DATA_TYPE = 128, /* when it was deleted */
    IS_NEW_TYPE = 32,    /* its subtypes have yet to learn of it */
    SHAPES_TYPES = 16, /* was changed in a way that would matter if it is, or is part of, a type */
};

/* The Attributes that a value must fit. */
#define TYPES_VALUES                                                                               \
    (ATTRIBUTE_BIT(UAS_ATTR_DATA_TYPE) | ATTRIBUTE_BIT(UAS_ATTR_VALUE_RANK) |                      \
     ATTRIBUTE_BIT(UAS_ATTR_ARRAY_DIMENSIONS))

/* Runs beside commit.changes. */
typedef struct touched {
    struct record *record; /* NULL until it is changed */
    const uas_data_value *value;
    uint32_t slot;
    uint32_t flags;
    uint32_t shape_use; /* of its present shape, if it is known; else NO_POSITION */
    uint32_t value_item;
    uint32_t first_edit; /* both NO_POSITION if it has none waiting */
    uint32_t last_edit;
} touched;

/* What one store_apply() does to the counts of a shape. */
typedef struct shape_use {
    shm_ref ref;
    int32_t holders; /* records, dead ones included */
    int32_t users;   /* living nodes */
    bool has_rules;
    value_rules rules;
} shape_use;

/* A template, resolved. */
typedef struct plan {
    const node_template *template;
    uint64_t pass; /* it is good for this one only */
    uint32_t shape_use;
    uint32_t code;
    uas_handle reference_type;
    found type_definition;
    uint32_t type_touch;

    /* For plain.c. */
    uint8_t way;             /* that its nodes can take */
    uint8_t plain_reference; /* which of those that plain nodes may have */
    uas_handle plain_type;
    uint64_t gate; /* of their cells, if that is final; else 0 */
} plan;

enum {
    WAY_UNKNOWN,
    WAY_PLAIN,
    WAY_LONG
};

/* Not an error: the operation takes the long way. */
#define NOT_PLAIN UAS_GOOD_CALL_AGAIN

enum {
    PLANS = 64
};

typedef enum work_mode {
    WORK_CHECKED,
    WORK_REPLAYING,
    WORK_RESTORING
} work_mode;

typedef struct commit_work {
    commit commit; /* first, so that a commit leads to its work */
    shm *segment;
    struct root *root;
    uas_snapshot before;
    uas_snapshot after;
    work_mode mode;
    uas_arena arena;
    struct owned_list *owned_lists;
    applied_ops **applied_end;
    batch_warning **warnings_end;
    uas_encoder notes;
    uas_encoder feed_record;
    bool expects_growth; /* see shm_expect() */

    /* For the whole commit. */
    VECTOR(node_change) changes;
    VECTOR(touched) touches;
    VECTOR(link_change) links;
    word_map touch_of_slot;
    word_vector
        touch_by_slot; /* for a large deletion, in the map's place: each position plus one */

    /* For one store_apply(). The word vectors hold positions in `touches`, unless they say not. */
    uint64_t pass;
    uint32_t namespace_count;
    uint32_t rule_code; /* of HasModellingRule */
    bool uris_changed;
    size_t plain_count;
    uint32_t first_touch;  /* those before it are of earlier passes */
    word_vector revisited; /* those of them that this one touches again */
    word_vector added;     /* for each OP_ADD_NODE; NO_POSITION if it is plain, or was declined */
    word_vector edited;    /* those with edits waiting */
    word_vector cells;     /* those whose cell must be set */
    word_vector types;     /* those whose lineage may have changed */
    word_vector loosened; /* those that lost a link, and so may have lost their parent or purpose */
    word_vector doomed;   /* slots */
    edit_vector edits;
    edit_vector gathered;
    word_map new_links;
    word_map use_of_shape;
    VECTOR(shape_use) shape_uses;
    uint32_t counted_code; /* reference_uses of this is yet to change by `counted` */
    int64_t counted;
    uint32_t counted_namespace;
    int64_t counted_nodes;
    tree_scratch tree;
    plan plans[PLANS];

    scout scout;

    /* The last shape whose DataType is a built-in one, and so gives the same gate in every commit.
     */
    uint64_t gated_shape[8];
    uint64_t shape_gate;

    word_vector met_names; /* for a whole restore: atoms, by a hash that costs next to nothing */
} work;

/* A pass over the operations of one kind, in all the lists. */
typedef struct op_pass {
    const op_list *lists;
    size_t list_count;
    size_t counts[OP_KINDS];
    size_t total;
} op_pass;

/* Runs the statement for each `op` of a kind; `position` counts operations of all kinds. */
#define FOR_OPS(op, position, pass, wanted)                                                        \
    for (size_t list_ = 0, (position) = 0; (pass)->counts[wanted] && list_ < (pass)->list_count;   \
         list_++)                                                                                  \
        for (const struct op *(op) = (pass)->lists[list_].ops,                                     \
                             *end_ = (op) ? (op) + (pass)->lists[list_].count : NULL;              \
             (op) != end_; (op)++, (position)++)                                                   \
            if ((op)->kind == (wanted))

/* Fails the commit with a message, and blames the operation's item. */
#define refuse(work, op, ...) commit_blame(&(work)->commit, (op)->item, fail(__VA_ARGS__))

/* As refuse(), where nothing of the operation is half done: a trial goes on without it. */
#define decline(work, op, ...) commit_decline(&(work)->commit, (op)->item, fail(__VA_ARGS__))

/* As refuse(), but a lenient batch or a trial goes on. */
#define complain(work, op, ...) commit_complain(&(work)->commit, (op)->item, fail(__VA_ARGS__))

HOT touched *touched_at(const work *work, uint32_t position)
{
    return &work->touches.items[position];
}

/* work.c */
uas_status work_begin(uas_batch *batch, const uas_snapshot *pinned, shm_ref old_root,
                      uint64_t number, work_mode mode, shm_ref *new_root);
void work_end(uas_batch *batch);
void work_free(uas_batch *batch);

/* touch.c */

/* The position of a slot among the touched, or NO_POSITION. */
HOT uint32_t touch_find(const work *work, uint32_t slot)
{
    const bool is_listed = slot < work->touch_by_slot.count;
    if (UNLIKELY(is_listed) && work->touch_by_slot.items[slot])
        return work->touch_by_slot.items[slot] - 1;
    /* A fresh slot has no frozen values, and keeps its position in their place. */
    uint32_t position =
        atomic_load_explicit(&node_at(&work->after, slot)->cell.older, memory_order_relaxed);
    if (position < work->touches.count && touched_at(work, position)->slot == slot)
        return position;
    return is_listed ? NO_POSITION : map_get(&work->touch_of_slot, slot);
}

/* Enters a slot among the touched, if it is not yet. */
uas_status touch(work *work, uint32_t slot, uint32_t item, uint32_t *position);

/* Makes `record` of a touched node one that may be changed. */
uas_status touch_record(work *work, uint32_t position);

/* Adds verbs to a touched node; some of them give it a new version. */
void touch_verbs(work *work, uint32_t position, uint32_t verbs);

/* Gives the ghost of `id`, which must not be a node, making it if need be, with a changeable
 * record. `born` is for a new slot; the result is refused with UAS_BAD_NODE_ID_EXISTS otherwise. */
uas_status touch_ghost(work *work, const uas_node_id *id, uint32_t hash, uint32_t item,
                       uint64_t born, uint32_t *position);

/* Enters a new slot for a key that the index lacks, with an empty record. */
uas_status touch_new_slot(work *work, id_key key, uint32_t hash, uint32_t item, uint64_t born,
                          uint32_t *position);

uas_status store_long_key(work *work, struct key *stored, id_key key);

/* Writes the key of a new slot. */
HOT uas_status store_key(work *work, struct key *stored, id_key key)
{
    enum {
        HALF = 16
    };
    stored->header = key.header;
    if (UNLIKELY(key.length > KEY_INLINE))
        return store_long_key(work, stored, key);
    if (key.length >= HALF) {
        memcpy(stored->bytes, key.bytes, HALF);
        memcpy(stored->bytes + key.length - HALF, (const char *)key.bytes + key.length - HALF,
               HALF);
    } else if (key.length) {
        memcpy(stored->bytes, key.bytes, key.length);
    }
    return UAS_GOOD;
}

/* Counts records and nodes of a shape, and gives its position in `shape_uses`. */
uas_status use_shape(work *work, shm_ref ref, int32_t holders, int32_t users, uint32_t *use);
uas_status count_reference(work *work, uint32_t code, int32_t change);

/* Writes out what those two and count_node() have gathered. */
uas_status settle_counts(work *work);
uas_status settle_shapes(work *work);

HOT uas_status count_node(work *work, uint32_t slot, uint32_t node_class, int32_t change)
{
    uint32_t namespace_index = (uint16_t)node_at(&work->after, slot)->key.header;
    if (namespace_index != work->counted_namespace) {
        TRY(settle_counts(work));
        work->counted_namespace = namespace_index;
    }
    work->counted_nodes += change;
    work->root->nodes_by_class[__builtin_ctz(node_class)] += (uint32_t)change;
    return UAS_GOOD;
}

/* nodes.c */
uas_status add_nodes(work *work, const op_pass *pass);
uas_status set_attributes(work *work, const op_pass *pass);
uas_status set_model_parents(work *work, const op_pass *pass);

HOT plan *plan_for(work *work, const node_template *template)
{
    plan *plan = &work->plans[spread_word((uintptr_t) template) >> 58];
    static_assert(PLANS == 64, "the shift above");
    if (UNLIKELY(plan->template != template || plan->pass != work->pass))
        *plan = (struct plan){template, work->pass, NO_POSITION, .type_touch = NO_POSITION};
    return plan;
}

/* Gives a plan its `shape_use`. */
uas_status resolve_shape(work *work, plan *plan);

/* delete.c */
uas_status delete_references(work *work, const op_pass *pass);
uas_status delete_nodes(work *work, const op_pass *pass);
uas_status tidy_loosened(work *work);

/* references.c */
uas_status add_references(work *work, const op_pass *pass);

/* Refuses a pass whose References would need more orders than are left. */
uas_status check_orders(const work *work, const op_pass *pass);

/* The type of the Reference from the parent of a node. */
uas_node_id parent_reference_type(const node_template *template);

/* Queues an edit of a touched node's links, until flush_edits(). */
HOT uas_status queue_edit(work *work, uint32_t position, struct link link, int32_t change)
{
    uint32_t index = (uint32_t)work->edits.count;
    VECTOR_PUSH(&work->edits, (edit){link, change, NO_POSITION});
    touched *touched = touched_at(work, position);
    if (touched->first_edit == NO_POSITION) {
        VECTOR_PUSH(&work->edited, position);
        touched->first_edit = index;
    } else {
        work->edits.items[touched->last_edit].next = index;
    }
    touched->last_edit = index;
    return UAS_GOOD;
}

uas_status flush_edits(work *work);

/* Turns inline links into edits, for a record that must become a tree. */
uas_status spell_out_links(work *work, uint32_t position);

/* Notes at one end, the touched node, that the link with `key` was added or deleted. */
uas_status note_link_end(work *work, uint32_t position, uint64_t key, bool added);
uas_status note_reference(work *work, link_change change, uint32_t code);

/* Whether a Reference joins the two slots, in either direction. */
bool are_joined(const uas_snapshot *view, uint32_t a, uint32_t b);

/* lineage.c */

/* Gives a touched ReferenceType, or a ghost that is used as one, a code: `wanted`, unless that is
 * 0. */
uas_status assign_code(work *work, uint32_t position, uint32_t wanted);
uas_status release_code(work *work, uint32_t code);
uas_status update_lineages(work *work);

/* values.c */
uas_status want_cell(work *work, uint32_t position, const uas_data_value *value, uint32_t item);
uas_status set_values(work *work, const op_pass *pass);

/* Sets the value of a touched Variable between passes, with no check. */
uas_status set_unchecked_value(work *work, uint32_t position, const uas_data_value *value);

/* A value as a cell holds it, in a block of the transaction if it needs one. */
HOT uas_status pack_for_commit(work *work, const uas_data_value *value, uas_date_time now,
                               cell_value *packed)
{
    if (LIKELY(uas_variant_is_inline(&value->value))) {
        *packed = pack_value(value, (uint64_t)value->value.type << 16,
                             scalar_payload(&value->value), now);
        return UAS_GOOD;
    }
    shm_ref ref;
    TRY(status_of(shm_txn_alloc(work->segment, value_block_size(&value->value), &ref)));
    value_block_fill(shm_at(work->segment, ref), &value->value);
    *packed = pack_value(value, CELL_IN_BLOCK, ref, now);
    return UAS_GOOD;
}

/* ../meta.c */
uas_status add_uris(work *work, const op_pass *pass);
uas_status set_metas(work *work, const op_pass *pass);

/* restore.c: adds the leaves that a piece of a dump begins with, and leaves the others in `pass`,
 * whose one list becomes `rest`. */
uas_status restore_leaves(work *work, op_pass *pass, op_list *rest);

/* ../feed/write.c: appends the commit's record to the feed. */
uas_status feed_write_commit(work *work);

#endif
