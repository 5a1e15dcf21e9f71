/* The slots that hold no node: those that burials have freed, in a chain of lists, and a run of
 * fresh ones in the pieces of the table that were opened last. */
#ifndef ENGINE_STORE_APPLY_SLOTS_H
#define ENGINE_STORE_APPLY_SLOTS_H

#include "engine/store/node.h"

enum {
    LIST_SLOTS = 512 /* the most that a slot_list has */
};

/* All but the last are for the running transaction, whose root is `root`. */

/* Takes a slot, which an undo gives back. It is still NEVER_BORN. */
uas_status slot_take(const uas_snapshot *view, struct root *root, uint32_t *slot);

/* Makes sure that the root has a fresh slot. */
uas_status slots_refresh(shm *segment, struct root *root);

uas_status slot_list_new(const uas_snapshot *view, const uint32_t *slots, size_t count,
                         shm_ref next, shm_ref *ref);

/* Frees the slots of nodes that have been buried. */
uas_status slots_free(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                      size_t count);

/* Whether enough slots have been freed since the last slots_trim() to pay for another. */
bool slots_want_trim(const struct root *root);

/* Closes the pieces of the table that hold no node, so that the heap can have them. */
uas_status slots_trim(const uas_snapshot *view, struct root *root);

/* The segment's callback. */
void slot_undo_take(shm *segment, uint32_t slot);

#endif
