/* Copying a word_list, no more often than its size doubles. */
#include "engine/store/apply/words.h"

#include <string.h>

#include "engine/types/error.h"
#include "shm/heap.h"

static size_t size_for(size_t count)
{
    return sizeof(struct word_list) + count * sizeof(uint32_t);
}

uas_status word_list_own(shm *segment, shm_ref shared, shm_ref *ref, uint32_t count)
{
    shm_ref old_ref = *ref;
    const struct word_list *old = shm_at(segment, old_ref);
    size_t room = count > old->count ? count : old->count;
    if (old_ref != shared && shm_block_size(segment, old_ref) >= size_for(room))
        return UAS_GOOD;
    TRY(status_of(shm_txn_alloc(segment, size_for(old_ref == shared ? room : 2 * room), ref)));
    memcpy(shm_at(segment, *ref), old, size_for(old->count));
    shm_txn_doom(segment, old_ref);
    return UAS_GOOD;
}
