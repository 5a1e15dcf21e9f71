/* A commit in the making, as the stages above the store see it.
 *
 * Stages run under the commit lock, one after the other, as plain sequential code. A stage reads
 * `before` and `after` like any snapshot, and changes the space only through store_apply(), whose
 * effect `after` shows at once. If any stage fails, all is undone. A stage may run on another
 * thread than the batch's, and a second time if memory ran out, so it leaves the batch as it is. */
#ifndef ENGINE_STORE_COMMIT_H
#define ENGINE_STORE_COMMIT_H

#include <uaspace/feed.h>

#include "engine/store/batch.h"

/* No commit has a higher number, so no stored file does. */
#define LAST_COMMIT (UINT64_C(1) << 62)

/* All that the commit has done to one node so far. */
typedef struct node_change {
    uas_handle node;     /* in `after`; 0 if it is deleted */
    uas_handle old_node; /* in `before`; 0 if it is new */
    uint64_t attributes; /* ATTRIBUTE_BIT() of each that was set on an existing node */
    uint32_t verbs;      /* UAS_VERB_... */
    uint32_t item;       /* the first batch item that touched it */
    bool is_new_leaf;    /* it is new, and node_is_leaf() */
    bool is_versioned;   /* for a stage to set; goes into the feed */

    /* It is a new instance that nothing has happened to but getting plain children. It has no other
     * References than to those and to its type, and one from its ModelParent, which was there
     * before it: HasComponent, HasOrderedComponent, HasProperty or Organizes. Neither its name nor
     * its identifier has more than LONGEST_PLAIN bytes. */
    bool is_plain;
} node_change;

enum {
    LONGEST_PLAIN = 512
};

/* A Reference that was added, with handles of `after`, or deleted, with handles of `before`. An end
 * that is not a node of this space has a handle that only uas_node_id_of() takes. */
typedef struct link_change {
    uas_handle source;
    uas_handle type;
    uas_handle target;
    uint32_t item;
    bool added;
    bool is_inner; /* it is deleted with its source, and with its target unless that is the type */
} link_change;

/* What one call of store_apply() applied. Applying the same again gives the same space. */
typedef struct applied_ops {
    struct applied_ops *next;
    const op_list *lists;
    size_t list_count;
} applied_ops;

typedef struct commit {
    uas_space *space;
    uas_batch *batch;
    uint64_t number;
    uas_date_time time;
    const uas_snapshot *before;
    const uas_snapshot *after; /* neither has a caller; a stage may copy the struct and set one */
    uas_arena *arena;          /* lasts until the commit is published */

    /* store_apply() appends to these two, and may move them. Both also list the changes to ends
     * that are not nodes, with `node` and `old_node` both 0. */
    node_change *changes;
    size_t change_count;
    link_change *links;
    size_t link_count;

    applied_ops *applied;
    uas_string record;   /* for the log of a group of hosts, or empty; see standing.h */
    struct commit *next; /* in its group */
} commit;

/* Applies the operations of all `lists` as one whole, so that their order is free. The operations
 * must stay as they are until the commit is published: commit_list() gives lists that do. */
uas_status store_apply(commit *commit, const op_list *lists, size_t list_count);

/* An empty list that the commit frees when it ends, or NULL without memory. */
op_list *commit_list(commit *commit);

/* What the commit has done to `node`, a handle of either snapshot, or NULL. */
node_change *commit_change_of(commit *commit, uas_handle node);

/* Live writes take no lock. This keeps them from a Variable until the commit ends, so a stage calls
 * it before it reads a value on which it bases a new one. Setting a value does the same. */
uas_status commit_hold_value(commit *commit, uas_handle variable);

/* Blames batch item `item` for a failure whose message is set, and returns `status`. */
uas_status commit_blame(commit *commit, uint32_t item, uas_status status);

/* As commit_blame(), but a lenient batch gets a warning instead, and the result is UAS_GOOD. */
uas_status commit_complain(commit *commit, uint32_t item, uas_status status);

/* Moves types_version() on, for a change that the store cannot tell to be one of a type. */
void commit_note_changed_types(commit *commit);

/* Appends bytes to the `notes` of the commit's record in the feed. */
uas_status commit_note(commit *commit, const void *bytes, size_t size);

enum {
    INTERCEPT_READS = 1,
    INTERCEPT_WRITES = 2
};

/* Sets which uses of a Variable's value go to the `intercept_` hooks; others pay nothing for it.
 * This is no part of the model: snapshots do not keep it and a restore forgets it. A Variable with
 * a ValueSource is always intercepted. */
uas_status commit_intercept(commit *commit, uas_handle variable, uint32_t uses);

/* For the holder of the commit lock, in any loop that may take seconds without changing the space:
 * keeps other writers from giving up. It costs one store. */
void store_progress(const uas_space *space);

/* For a settled batch: repeats another host's commit from its `applied` operations. */
uas_status commit_repeat(commit *commit, uas_date_time time, const applied_ops *applied);

/* What commit_note() has been given so far. */
uas_string commit_notes(const commit *commit);

/* Whether the commit may use the heap's reserve, and whether it has changed a type. */
bool commit_frees_room(const commit *commit);
bool commit_changes_types(const commit *commit);

enum {
    MOST_TOGETHER = 64
};

/* Commits batches in one turn, and so with one sync. Gives how many of the first it has committed
 * and cleared; uas_batch_commit() of the next does what else may help, and says why it fails. */
size_t store_commit_together(uas_batch *const *batches, size_t count);

/* Filling a space that has no name yet, without any stage. */

/* Repeats a commit from its `applied` operations. Numbers must rise, and may skip. */
uas_status store_replay(uas_space *space, uint64_t number, uas_date_time time,
                        const applied_ops *applied);

/* Makes `number`, which is higher, the latest commit. */
uas_status store_skip_to(uas_space *space, uint64_t number);

/* Gives `emit` operations that rebuild all that `snapshot` shows, with live values, versions and
 * the order of References. Templates are shared. They, and all bytes that an operation points to,
 * are valid until store_dump() returns; its `parent` and `value` only during the call. */
uas_status store_dump(const uas_snapshot *snapshot, uas_status (*emit)(void *context, const op *op),
                      void *context);

/* Readies an empty space for a dump of commit `number` that has about so many nodes. */
uas_status store_expect(uas_space *space, uint64_t number, uint64_t nodes);

/* Applies the next operations of a dump of commit `number` to an empty space, in pieces of any
 * size. Times of zero stay zero. An empty list must follow: only then can every node be found. */
uas_status store_restore(uas_space *space, uint64_t number, const op_list *list);

#endif
