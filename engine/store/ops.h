/* Operations: the logical form of a change, in NodeIds and without offsets. A batch is a list of
 * them, the model expands them into more, and journals and checkpoints store them. */
#ifndef ENGINE_STORE_OPS_H
#define ENGINE_STORE_OPS_H

#include "engine/store/shape.h"

/* A fifth kind of NodeId, for a node on another server or in a namespace that is known by URI only.
 * Its string is the UA Binary form of the ExpandedNodeId, and its namespace index is 0. */
enum {
    ID_REMOTE = 4
};

typedef enum op_kind {
    OP_ADD_NODE,
    OP_DELETE_NODE, /* exactly this node and its References */
    OP_ADD_REFERENCE,
    OP_DELETE_REFERENCE,
    OP_SET_ATTRIBUTE,
    OP_SET_VALUE,
    OP_REQUIRE_VERSION,
    OP_ADD_URI,
    OP_SET_META,
    OP_MODEL,    /* the store ignores it; the model expands it */
    OP_DEFERRED, /* the store ignores it; it runs once the rest of the batch is applied */
    OP_KINDS
} op_kind;

struct commit;
struct op;

/* What an OP_MODEL or OP_DEFERRED does in its commit. */
typedef uas_status op_function(struct commit *commit, const struct op *op);

/* What nodes that are alike have in common. A commit resolves each template once, by its address,
 * so sharing one among many operations is the fast way to add nodes. */
typedef struct node_template {
    const shape *shape;
    uas_node_id reference_type;  /* from the parent; null for the default of uas_new_node */
    uas_node_id type_definition; /* may be null */
} node_template;

enum {
    URI_NAMESPACES,
    URI_SERVERS
};

/* An operation owns nothing: what it points to must outlive the commit. */
typedef struct op {
    uint8_t kind;   /* an op_kind */
    uint32_t item;  /* the batch item to blame if it fails */
    uas_node_id id; /* the node, or the source of the Reference */
    union {
        struct {
            uas_qualified_name name;
            const node_template *template;
            const uas_node_id *parent;   /* may be NULL; becomes the ModelParent */
            const uas_data_value *value; /* may be NULL; a zero time stands for the commit's */
            uint64_t version;            /* only from store_dump(), else 0 */
            uint64_t order;              /* only from store_dump(), else 0 */
        } node;
        struct {
            uas_node_id type;
            uas_node_id target;
            uint64_t order; /* only from store_dump(), else 0 */
        } reference;
        uas_attribute_value attribute; /* any that can be set but Value */
        uas_data_value value;          /* a zero time stands for the commit's */
        uint64_t version;
        uas_handle deleted; /* may spare OP_DELETE_NODE the search for its node; else 0 */
        struct {
            uint32_t table; /* URI_NAMESPACES or URI_SERVERS */
            uint32_t index;
            uas_string uri;
        } uri;
        /* The space's own table of named bytes, for what is not a node: loaded models, Role mapping
         * rules. It changes with commits, like the rest. Keys that begin "store/" are taken. */
        struct {
            uas_string key;
            uas_string value; /* null removes the key */
        } meta;
        struct {
            op_function *run;
            const void *argument;
        } custom; /* OP_MODEL and OP_DEFERRED */
    } as;
} op;

/* A zeroed list is empty. */
typedef struct op_list {
    op *ops;
    size_t count;
    size_t capacity;
} op_list;

/* Appends a zeroed operation, valid until the next is appended, or gives NULL without memory. */
op *op_list_push(op_list *list, op_kind kind, uint32_t item);

void op_list_free(op_list *list);

#endif
