/* What the parts of store_apply() share.
 *
 * A node that a commit touches gets a record stamped with the commit, which no reader sees yet and
 * which is therefore changed in place. So `after` always shows the work so far, and there is no
 * second copy of the model to keep in step. */
#ifndef ENGINE_STORE_APPLY_WORK_H
#define ENGINE_STORE_APPLY_WORK_H

#include <uaspace/binary.h>

#include "engine/store/apply/tree.h"
#include "engine/store/fit.h"
#include "engine/store/trial.h"

enum touch_flag {
    IS_FRESH = 1,      /* nobody else can see its slot, so its cell needs no hold */
    IS_DELETED = 2,    /* or is about to be */
    NEEDS_CELL = 4,    /* is in `cells` */
    NEEDS_RESET = 8,   /* whatever its cell holds was another node's */
    IS_REVISITED = 64, /* is in `revisited` */
    IS_NEW_TYPE = 32,  /* its subtypes have yet to learn of it */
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
} plan;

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

    /* For the whole commit. */
    VECTOR(node_change) changes;
    VECTOR(touched) touches;
    VECTOR(link_change) links;
    word_map touch_of_slot;

    /* For one store_apply(). The word vectors hold positions in `touches`, unless they say not. */
    uint64_t pass;
    uint32_t namespace_count;
    uint32_t rule_code; /* of HasModellingRule */
    bool uris_changed;
    uint32_t first_touch;  /* those before it are of earlier passes */
    word_vector revisited; /* those of them that this one touches again */
    word_vector added;     /* for each OP_ADD_NODE; NO_POSITION if a trial declined it */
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
uint32_t touch_find(const work *work, uint32_t slot);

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

/* Writes the key of a new slot. */
uas_status store_key(work *work, struct key *stored, id_key key);

/* Counts records and nodes of a shape, and gives its position in `shape_uses`. */
uas_status use_shape(work *work, shm_ref ref, int32_t holders, int32_t users, uint32_t *use);
uas_status count_node(work *work, uint32_t slot, uint32_t node_class, int32_t change);
uas_status count_reference(work *work, uint32_t code, int32_t change);

/* Writes out what the three above have gathered. */
uas_status settle_counts(work *work);
uas_status settle_shapes(work *work);

/* nodes.c */
uas_status add_nodes(work *work, const op_pass *pass);
uas_status set_attributes(work *work, const op_pass *pass);
uas_status set_model_parents(work *work, const op_pass *pass);
plan *plan_for(work *work, const node_template *template);

/* delete.c */
uas_status delete_references(work *work, const op_pass *pass);
uas_status delete_nodes(work *work, const op_pass *pass);
uas_status tidy_loosened(work *work);

/* references.c */
uas_status add_references(work *work, const op_pass *pass);

/* Queues an edit of a touched node's links, until flush_edits(). */
uas_status queue_edit(work *work, uint32_t position, struct link link, int32_t change);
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

/* ../meta.c */
uas_status add_uris(work *work, const op_pass *pass);
uas_status set_metas(work *work, const op_pass *pass);

/* restore.c: adds the leaves that a piece of a dump begins with, and leaves the others in `pass`,
 * whose one list becomes `rest`. */
uas_status restore_leaves(work *work, op_pass *pass, op_list *rest);

/* ../feed/write.c: appends the commit's record to the feed. */
uas_status feed_write_commit(work *work);

#endif
