/* The life of a slot: taken, dead, buried, free. Deleting a node only stamps it and lists it in a
 * grave, which costs four bytes, so that even a full space can delete. Once no snapshot can see it,
 * a later transaction buries it: frees what it held, and the slot. */
#ifndef ENGINE_STORE_APPLY_GRAVES_H
#define ENGINE_STORE_APPLY_GRAVES_H

#include "engine/store/apply/slots.h"

/* For the running transaction, whose root is `root`. */

/* Stamps the slots as deleted by the root's commit. */
uas_status graves_dig(const uas_snapshot *view, struct root *root, const uint32_t *slots,
                      size_t count);

/* The newest record of a slot, even a dead one. */
const struct record *last_record_of(const uas_snapshot *view, uint32_t slot);

/* Frees what the last record of a dead slot holds, but for its shape. */
uas_status release_record(const uas_snapshot *view, struct root *root, uint32_t slot);

/* Buries about `most` of the nodes that nobody can see any more, in transactions of its own, and
 * says whether it buried any. Under the commit lock, and not pinned. */
bool graves_tend(uas_space *space, size_t most);

/* After UAS_BAD_OUT_OF_MEMORY: frees all that can be freed, and says whether that was anything.
 * Not under the commit lock, and not pinned. Keeps the thread's message. */
bool store_make_room(uas_space *space);

/* How often that is worth calling for one change. */
enum {
    TRIES_FOR_ROOM = 3
};

/* The same after a deletion from a full space, but without waiting for readers. Those who allocate
 * without making room, such as the callers of Methods, then have what it freed. */
void store_tidy_if_full(uas_space *space);

/* The segment's callback. */
void graves_undo_dig(shm *segment, shm_ref grave);

/* Starts a transaction's root as a copy of `old`, which it dooms. */
uas_status root_copy(shm *segment, shm_ref old, shm_ref *ref);

/* A view of a root for whoever holds the commit lock. It has no pin, and so cannot read values. */
uas_snapshot locked_view(uas_space *space, shm_ref root);

#endif
