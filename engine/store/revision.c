/* Making revisions, and finding the one that a snapshot sees. */
#include "engine/store/revision.h"

#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/types/error.h"
#include "shm/heap.h"

enum {
    DIGIT_BITS = 3,
    MOST_SKIPS = 32 / DIGIT_BITS
};

/* Copies the skips that are still of use from `previous`, or leads them to it; gives their count.
 */
static uint32_t inherit_skips(const shm *segment, const struct revision *revision,
                              struct skip *skips)
{
    const struct revision *previous = shm_at(segment, revision->previous);
    uint32_t zero_digits =
        previous->depth ? (uint32_t)__builtin_ctz(previous->depth) / DIGIT_BITS : 0;
    uint64_t safe_mark = shm_safe_mark(segment);
    uint32_t count = 0;
    for (; count < zero_digits || count < previous->skip_count; count++) {
        struct skip skip =
            count < zero_digits ? (struct skip){0, revision->previous} : previous->skips[count];
        uint64_t made = previous->commit - skip.age;
        /* Only a snapshot from before its target takes a skip. */
        if (made <= safe_mark || revision->commit - made > UINT32_MAX)
            break;
        skips[count] = (struct skip){(uint32_t)(revision->commit - made), skip.revision};
    }
    return count;
}

uas_status revision_new(shm *segment, struct revision revision, shm_ref *ref)
{
    struct skip skips[MOST_SKIPS];
    revision.depth = 1;
    revision.skip_count = 0;
    if (revision.previous) {
        revision.depth += ((const struct revision *)shm_at(segment, revision.previous))->depth;
        revision.skip_count = inherit_skips(segment, &revision, skips);
    }
    TRY(status_of(
        shm_txn_alloc(segment, sizeof revision + revision.skip_count * sizeof *skips, ref)));
    struct revision *made = shm_at(segment, *ref);
    *made = revision;
    for (uint32_t i = 0; i < revision.skip_count; i++)
        made->skips[i] = skips[i];
    return UAS_GOOD;
}

found find_revision(const uas_snapshot *snapshot, uint32_t slot, uint64_t head, uint64_t born)
{
    if (is_dead_by(head, snapshot->commit))
        return (found){0};
    for (shm_ref ref = (shm_ref)head; ref;) {
        const struct revision *revision = block_of(snapshot, ref);
        if (UNLIKELY(revision->commit > snapshot->commit)) {
            uint64_t lead = revision->commit - snapshot->commit;
            ref = revision->previous;
            for (uint32_t i = 0; i < revision->skip_count && revision->skips[i].age < lead; i++)
                ref = revision->skips[i].revision;
            continue;
        }
        if (revision->record.shape == SHAPE_GONE)
            return (found){0};
        return (found){&revision->record, make_handle(slot, revision->generation)};
    }
    return (found){&node_at(snapshot, slot)->first, make_handle(slot, born)};
}

bool node_is_unchanged_since(const uas_snapshot *snapshot, uas_handle node, uint64_t commit)
{
    const struct record *record = any_record_of(snapshot, node);
    if (!record)
        return false;
    if (record == &node_at(snapshot, slot_of(node))->first)
        return version_of(snapshot, slot_of(node), record) <= commit;
    return ((const struct revision *)record)->commit <= commit;
}
