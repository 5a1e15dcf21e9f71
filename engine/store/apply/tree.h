/* Changing a tree of links by copy-on-write. All of a commit's edits to one tree are merged in one
 * pass, so each block is copied once, at exactly its new size. */
#ifndef ENGINE_STORE_APPLY_TREE_H
#define ENGINE_STORE_APPLY_TREE_H

#include "engine/store/containers.h"
#include "engine/store/links.h"

enum {
    LEAF_LINKS = 128,
    BRANCH_CHILDREN = 32
};

typedef struct edit {
    struct link link;
    int32_t change; /* 1 adds it, -1 removes it */
    uint32_t next;  /* for the owner of the edit */
} edit;

typedef VECTOR(edit) edit_vector;

/* Room to work in, kept from one call to the next. */
typedef struct tree_scratch {
    edit_vector sorted;
    VECTOR(struct link) merged;
    VECTOR(struct link) lasts; /* a stack of subtrees: the last link of each, and its block */
    word_vector blocks;
} tree_scratch;

/* Applies `edits`, in any order, to the tree of a record that is not inline, with its name entries.
 * Edits that cancel are dropped, and a repeated removal counts once. Uses up `edits`. */
uas_status tree_edit(const uas_snapshot *view, tree_scratch *scratch, struct record *record,
                     edit_vector *edits);

/* Gives a record that has no tree one of `count` sorted links, no more than a leaf holds. */
uas_status tree_plant(const uas_snapshot *view, struct record *record, const struct link *links,
                      size_t count);

/* As tree_edit(), for additions in their order that all go between the same two links of the tree.
 * Gives NOT_PLAIN for any others, and adds none. Uses up `room`. */
uas_status tree_splice(const uas_snapshot *view, tree_scratch *scratch, struct record *record,
                       const struct link *links, size_t count, edit_vector *room);

/* Asks for the leaf in which a name entry with that hash would lie. */
void tree_prefetch_name(const uas_snapshot *view, const struct tree *top, uint32_t hash);

/* Drops every block of a record's tree, if it has one. */
uas_status tree_drop(const uas_snapshot *view, const struct record *record);

/* The bytes of those blocks. */
uint64_t tree_size(const uas_snapshot *view, const struct record *record);

void tree_scratch_free(tree_scratch *scratch);

#endif
