/* The inside of a batch, for the layers that add their own kinds of item to it. */
#ifndef ENGINE_STORE_BATCH_H
#define ENGINE_STORE_BATCH_H

#include "engine/store/ops.h"
#include "shm/error.h"

/* Something that a lenient batch let pass, or why an item could not be added. */
typedef struct batch_warning {
    struct batch_warning *next;
    size_t item; /* or SIZE_MAX */
    uas_status status;
    const char *text;
} batch_warning;

/* An item that adds an ObjectType or VariableType, and the ATTRIBUTE_BIT() of each Attribute that
 * it was given. A shape does not tell a default that was given from one that was not. */
typedef struct batch_heir {
    struct batch_heir *next;
    uint32_t item;
    uint64_t given;
} batch_heir;

struct uas_batch {
    uas_space *space;
    const uas_caller *caller;
    op_list list;
    uas_arena arena; /* holds all that the operations point to */
    uint32_t item_count;
    batch_heir *heirs; /* in order */
    bool deletes_nodes;
    struct rehearsal *rehearsal; /* the model's, for one try at a commit; see forecast.h */

    /* A lenient batch keeps what a NodeSet says even where it is wrong: a Reference to, from or of
     * an unknown node, an unknown DataType, a value that does not fit, a broken rule. Each becomes
     * a warning, and a Reference that is there already is passed over. */
    bool lenient;
    bool merges_references; /* only that last part */
    bool is_one_write;      /* a live write that has passed may_write and intercept_write */
    bool privileged;        /* the engine's own: it may set the values that the space keeps */
    bool is_settled;        /* no stage judges it and no log orders it: only its OP_DEFERRED runs */
    bool frees_room;        /* it may use the heap's reserve, like one that only deletes */
    batch_warning *warnings; /* of the last commit, in order; valid until the next or the end */

    /* The rest is the store's. */
    uas_arena warning_arena;
    uas_status status; /* of the first item that could not be added */
    size_t failed_item;
    batch_warning *refusals; /* all the items that could not be added, in order */
    batch_warning *last_refusal;
    batch_heir *last_heir;
    bool has_lost_refusal;     /* for lack of memory */
    struct batch_trial *trial; /* during uas_batch_check(); see trial.h */
    const node_template *last_template;
    bool last_is_plain; /* the last node had no Attribute but `last_data_type` */
    uas_node_id last_data_type;
    /* The last shape with no Attribute but a numeric DataType. It outlasts a commit. */
    uas_node_id plain_data_type;
    uint64_t plain_shape[5];
    const uas_node_id *last_parent;
    uint32_t new_uris[2]; /* how many it adds to each table */
    struct commit_work *work;
    char message[SHM_MESSAGE_SIZE];
};

/* Starts the next item. Operations pushed from now on belong to it. */
void batch_begin_item(uas_batch *batch);

/* Appends an operation to the current item, with a copy of `id`, which may be NULL. */
uas_status batch_push(uas_batch *batch, op_kind kind, const uas_node_id *id, op **pushed);

/* Ends the current item with the result of adding it, and returns that. A failure sticks. */
uas_status batch_end_item(uas_batch *batch, uas_status status);

/* The same for a call that adds several items: a failure between two of them is an item too. */
uas_status batch_end_items(uas_batch *batch, uas_status status);

/* Appends to the current item an OP_DEFERRED. `argument` must last until the commit. */
uas_status batch_push_deferred(uas_batch *batch, const uas_node_id *id, op_function *run,
                               const void *argument);

/* The same as an item of its own. */
uas_status batch_defer(uas_batch *batch, op_function *run, const void *argument);

/* Commits a privileged batch that has only such an item. No lock of a device stands in its way. */
uas_status commit_privileged(uas_space *space, op_function *run, const void *argument);

/* Makes `id` the ID_REMOTE form of `remote`, in `arena`. */
uas_status remote_node_id(uas_arena *arena, const uas_expanded_node_id *remote, uas_node_id *id);

/* Appends to `list` the operation that gives `owner` a NodeVersion Property. */
uas_status ops_add_node_version(op_list *list, uas_arena *arena, uint32_t item,
                                const uas_node_id *owner);

/* The predictable NodeId of a child, in `arena`: the parent's identifier as text, a dot, and the
 * name. It is in the parent's namespace, or in namespace 1 under a parent in namespace 0. */
uas_status child_node_id(uas_arena *arena, const uas_node_id *parent, uas_string name,
                         uas_node_id *id);

#endif
