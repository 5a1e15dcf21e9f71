/* Putting the edits of one tree into the order in which they are merged. */
#ifndef ENGINE_STORE_APPLY_EDITS_H
#define ENGINE_STORE_APPLY_EDITS_H

#include "engine/store/apply/tree.h"

uas_status sort_edits(tree_scratch *scratch, edit *edits, size_t count);

/* Sums up the sorted edits of each link. */
void cancel_out(edit_vector *edits);

#endif
