/* Deleting References and nodes. A deleted node keeps its record until its burial; only the far
 * ends of its links are edited. */
#include "engine/store/apply/graves.h"
#include "engine/store/apply/work.h"
#include "engine/store/run_filter.h"

HOT bool is_deleted(const work *work, uint32_t slot)
{
    uint32_t position = touch_find(work, slot);
    return position != NO_POSITION && (touched_at(work, position)->flags & IS_DELETED);
}

/* Removes from `slot` its link with `key` to `far`. */
static uas_status remove_end(work *work, uint32_t item, uint32_t slot, uint64_t key, uint32_t far)
{
    uint32_t position;
    uint32_t hash = hash_for_link(&work->after, key, find_named(&work->after, far).record);
    TRY(touch(work, slot, item, &position));
    TRY(queue_edit(work, position, make_link(key, far, hash), -1));
    return note_link_end(work, position, key, false);
}

static uas_status note_removal(work *work, uint32_t item, uint32_t source, uint64_t key,
                               uint32_t target)
{
    const uas_snapshot *after = &work->after;
    return note_reference(work,
                          (link_change){find_slot(after, source).handle,
                                        find_code(after, key_code(key)).handle,
                                        find_slot(after, target).handle, item, .added = false},
                          key_code(key));
}

static uas_status delete_reference(work *work, const op *op)
{
    const uas_snapshot *after = &work->after;
    found from = find_id(after, &op->id), to = find_id(after, &op->as.reference.target);
    found type = find_id(after, &op->as.reference.type);
    const struct lineage *lineage = reference_lineage(after, type.handle);
    if (!lineage)
        return decline(work, op, UAS_BAD_REFERENCE_TYPE_ID_INVALID, "%s is not a ReferenceType",
                       id_text(&op->as.reference.type).text);
    if (!from.record && op->id.kind != ID_REMOTE)
        return decline(work, op, UAS_BAD_SOURCE_NODE_ID_INVALID,
                       "the source, %s, is not a node of this space", id_text(&op->id).text);
    if (!to.record && op->as.reference.target.kind != ID_REMOTE)
        return decline(work, op, UAS_BAD_TARGET_NODE_ID_INVALID,
                       "the target, %s, is not a node of this space",
                       id_text(&op->as.reference.target).text);

    uint32_t source = slot_of(from.handle), target = slot_of(to.handle);
    uint64_t key = source && target ? links_find(after, from.record, lineage->code, target) : 0;
    if (!key && source && target && is_symmetric(after, type.record)) {
        source = slot_of(to.handle);
        target = slot_of(from.handle);
        key = links_find(after, to.record, lineage->code, target);
    }
    if (!key)
        return decline(work, op, UAS_BAD_NOT_FOUND,
                       "there is no Reference of type %s from %s to %s",
                       id_text(&op->as.reference.type).text, id_text(&op->id).text,
                       id_text(&op->as.reference.target).text);
    if (map_has(&work->new_links, key, source))
        return UAS_GOOD; /* named twice */
    TRY(map_put(&work->new_links, key, source));
    TRY(remove_end(work, op->item, source, key, target));
    TRY(remove_end(work, op->item, target, key | LINK_INVERSE, source));
    return note_removal(work, op->item, source, key, target);
}

uas_status delete_references(work *work, const op_pass *pass)
{
    FOR_OPS(op, position, pass, OP_DELETE_REFERENCE)
        TRY(delete_reference(work, op));
    map_clear(&work->new_links);
    return flush_edits(work);
}

static uas_status still_in_use(work *work, uint32_t slot, uint32_t item, const char *users)
{
    uas_node_id id = id_at(&work->after, slot);
    return commit_decline(&work->commit, item,
                          fail(UAS_BAD_NO_DELETE_RIGHTS,
                               "%s cannot be deleted while %s; delete those too", id_text(&id).text,
                               users));
}

/* What the nodes of a large deletion share with the last ones. Zero it to start. */
typedef struct unlinker {
    struct known_type {
        uas_handle node; /* a type definition that stays, and has been touched */
        uint32_t position;
    } types[2];
    struct known_code {
        uint32_t code;
        uas_handle type;
    } codes[4];
} unlinker;

HOT uas_handle type_of_code(const work *work, unlinker *known, uint32_t code)
{
    struct known_code *entry = &known->codes[code % 4];
    if (UNLIKELY(entry->code != code))
        *entry = (struct known_code){code, find_code(&work->after, code).handle};
    return entry->type;
}

/* As remove_end(), for a link of `node` to its type. Gives that type. */
HOT uas_status leave_type(work *work, unlinker *known, uint32_t item, const struct link *link,
                          uint32_t node, uas_handle *type)
{
    const uint32_t far = link_slot(link);
    const uint64_t key = link->high ^ LINK_INVERSE;
    for (const struct known_type *at = known->types; at < known->types + 2; at++) {
        if (slot_of(*type = at->node) == far)
            return queue_edit(work, at->position, make_link(key, node, 0), -1);
    }
    TRY(remove_end(work, item, far, key, node));
    *type = find_slot(&work->after, far).handle;
    known->types[1] = known->types[0];
    known->types[0] = (struct known_type){*type, touch_find(work, far)};
    return UAS_GOOD;
}

static uas_status unlink_all(work *work, unlinker *known, uint32_t slot)
{
    const uint32_t position = touch_find(work, slot);
    const uint32_t item = touched_at(work, position)->value_item;
    const found node = find_named(&work->after, slot);
    link_cursor cursor;
    FOR_LINKS(cursor, &work->after, node.record, 0, LINK_NAME_ENTRY) {
        const uint64_t key = cursor.at->high;
        const uint32_t far = link_slot(cursor.at), code = key_code(key);
        const bool is_inverse = key & LINK_INVERSE, is_far_deleted = is_deleted(work, far);
        work->changes.items[position].verbs |= UAS_VERB_REFERENCE_DELETED;
        if (is_far_deleted && is_inverse)
            continue; /* its source notes it */
        uas_handle other = 0;
        if (!is_far_deleted && code == CODE_TYPE_DEFINITION) {
            if (is_inverse)
                return still_in_use(work, slot, item, "it has instances");
            TRY(leave_type(work, known, item, cursor.at, slot, &other));
        } else {
            if (!is_far_deleted)
                TRY(remove_end(work, item, far, key ^ LINK_INVERSE, slot));
            other = find_slot(&work->after, far).handle;
        }
        TRY(note_reference(
            work,
            (link_change){is_inverse ? other : node.handle, type_of_code(work, known, code),
                          is_inverse ? node.handle : other, item,
                          .is_inner = is_far_deleted || code == CODE_TYPE_DEFINITION},
            code));
    }
    return UAS_GOOD;
}

/* `use` is that of the last node's shape, or NO_POSITION. */
static uas_status forget(work *work, uint32_t slot, uint32_t *use)
{
    uint32_t position = touch_find(work, slot);
    touched *touched = touched_at(work, position);
    const struct record *record = find_slot(&work->after, slot).record;
    uint32_t node_class = class_of(&work->after, record);
    if (node_class == UAS_CLASS_REFERENCE_TYPE) {
        uint32_t code = lineage_of(&work->after, record)->code;
        TRY(settle_counts(work));
        if (code < CODE_FIRST_FREE ||
            atomic_load(&store_state_of(work->segment)->reference_uses[code]))
            return still_in_use(work, slot, touched->value_item,
                                "there are References of that type");
        TRY(release_code(work, code));
    }
    if (node_class & TYPE_CLASSES)
        work->root->types_version = work->commit.number;
    if (node_class == UAS_CLASS_DATA_TYPE)
        touched->flags |= WAS_DATA_TYPE;
    touched->record = NULL;
    work->changes.items[position].node = 0;
    work->changes.items[position].is_plain = false;
    work->changes.items[position].verbs |= UAS_VERB_NODE_DELETED;
    if (*use != NO_POSITION && work->shape_uses.items[*use].ref == record->shape)
        work->shape_uses.items[*use].users--;
    else
        TRY(use_shape(work, record->shape, 0, -1, use));
    return count_node(work, slot, node_class, -1);
}

uas_status delete_nodes(work *work, const op_pass *pass)
{
    word_vector *doomed = &work->doomed;
    FOR_OPS(op, op_position, pass, OP_DELETE_NODE) {
        found node = {record_of(&work->after, op->as.deleted), op->as.deleted};
        if (!node.record)
            node = find_id(&work->after, &op->id);
        if (!node.record || !node.record->shape) {
            TRY(commit_decline(&work->commit, op->item, fail_unknown_id(&op->id)));
            continue;
        }
        uint32_t position;
        TRY(touch(work, slot_of(node.handle), op->item, &position));
        touched *touched = touched_at(work, position);
        if (touched->flags & IS_DELETED)
            continue;
        shm_txn_progress(work->segment);
        touched->flags |= IS_DELETED;
        touched->value_item = op->item;
        VECTOR_PUSH(doomed, touched->slot);
    }
    if (doomed->count == 0)
        return UAS_GOOD;
    unlinker known = {0};
    for (size_t i = 0; i < doomed->count; i++) {
        TRY(unlink_all(work, &known, doomed->items[i]));
        shm_txn_progress(work->segment);
    }
    TRY(commit_verdict(&work->commit)); /* a node that is in use is left half unlinked */
    TRY(flush_edits(work));
    /* Now, and not with the others: the parent's NodeId may come back later in this pass. */
    for (size_t i = 0; i < work->loosened.count; i++) {
        struct record *record = touched_at(work, work->loosened.items[i])->record;
        if (record && record->parent && is_deleted(work, record->parent))
            record->parent = 0;
    }
    uint32_t use = NO_POSITION;
    for (size_t i = 0; i < doomed->count; i++) {
        TRY(forget(work, doomed->items[i], &use));
        shm_txn_progress(work->segment);
    }
    TRY(commit_verdict(&work->commit));
    TRY(graves_dig(&work->after, work->root, doomed->items, doomed->count));
    doomed->count = 0;
    return UAS_GOOD;
}

/* A node that is left with the two links that it was added with needs no tree. That pays for its
 * revision, so that taking a Property from each of many Variables does not use up the reserve. */
static uas_status make_leaf_again(const uas_snapshot *view, struct record *record)
{
    if (!record->links || links_are_inline(record) || !record->parent ||
        !type_definition_of(view, record))
        return UAS_GOOD;
    struct link left[2];
    size_t count = 0;
    link_cursor cursor;
    FOR_LINKS(cursor, view, record, 0, LINK_NAME_ENTRY) {
        if (count == 2)
            return UAS_GOOD;
        left[count++] = *cursor.at;
    }
    if (count < 2 || !(left[1].high & LINK_INVERSE) || key_code(left[1].high) < CODE_FIRST_FREE ||
        link_slot(&left[1]) != record->parent ||
        left[0].high != link_key(CODE_TYPE_DEFINITION, false, left[1].high & LINK_ORDER_MASK))
        return UAS_GOOD;
    TRY(tree_drop(view, record));
    record->links = left[1].high;
    return UAS_GOOD;
}

uas_status tidy_loosened(work *work)
{
    for (size_t i = 0; i < work->loosened.count; i++) {
        touched *touched = touched_at(work, work->loosened.items[i]);
        struct record *record = touched->record;
        if (!record || (i > 0 && work->loosened.items[i] == work->loosened.items[i - 1]))
            continue;
        if (record->parent && !are_joined(&work->after, record->parent, touched->slot))
            record->parent = 0;
        if (work->changes.items[work->loosened.items[i]].old_node)
            TRY(make_leaf_again(&work->after, record));
        if (!record->shape && !record->links && !record->type) { /* a ghost that nothing names */
            touched->flags |= IS_DELETED;
            touched->record = NULL;
            VECTOR_PUSH(&work->doomed, touched->slot);
        }
    }
    TRY(graves_dig(&work->after, work->root, work->doomed.items, work->doomed.count));
    work->doomed.count = 0;
    return UAS_GOOD;
}
