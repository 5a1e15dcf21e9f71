/* Changing a word_list of the root. A commit copies it once, and then changes its copy in place. */
#ifndef ENGINE_STORE_APPLY_WORDS_H
#define ENGINE_STORE_APPLY_WORDS_H

#include "engine/store/layout.h"

/* Makes `*ref` a list that may be changed, with room for `count` words and the words that it had.
 * `shared` is the list in the root before this commit. */
uas_status word_list_own(shm *segment, shm_ref shared, shm_ref *ref, uint32_t count);

#endif
