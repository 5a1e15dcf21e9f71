/* Closing the gaps that deletions from a full space have left in leaves of links (see tree.c), so
 * that their memory can be used again. What a leaf holds stays the same, so this is no commit. */
#ifndef ENGINE_STORE_APPLY_GAPS_H
#define ENGINE_STORE_APPLY_GAPS_H

#include "engine/store/links.h"

/* Copies the links that a gapped leaf still has, and gives their count. */
uint32_t gaps_copy_links(const uas_snapshot *view, const struct gapped_leaf *gapped,
                         struct link *links);

/* Whether enough gaps have been left to pay for a sweep over all nodes, or one is under way. */
bool gaps_want_sweep(const uas_snapshot *view);

/* For the running transaction: takes the sweep some way further. */
uas_status gaps_sweep(const uas_snapshot *view, struct root *root);

#endif
