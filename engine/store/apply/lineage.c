/* The type hierarchy: each type's list of ancestors, and the codes of ReferenceTypes. */
#include <wchar.h>

#include <uaspace/node_ids.h>

#include "engine/store/apply/words.h"
#include "engine/store/apply/work.h"
#include "shm/txn.h"

static uas_status set_code(work *work, uint32_t code, uint32_t slot)
{
    TRY(word_list_own(work->segment, work->before.root->reference_types,
                      &work->root->reference_types, code + 1));
    struct word_list *types = shm_at(work->segment, work->root->reference_types);
    while (types->count <= code)
        types->words[types->count++] = 0;
    types->words[code] = slot;
    return UAS_GOOD;
}

uas_status release_code(work *work, uint32_t code)
{
    return set_code(work, code, 0);
}

static uas_status set_lineage(work *work, uint32_t position, const struct lineage *head,
                              const uint32_t *ancestors)
{
    TRY(touch_record(work, position));
    struct record *record = touched_at(work, position)->record;
    size_t size = (head->depth + 1U) * sizeof *ancestors;
    shm_txn_doom(work->segment, record->type);
    TRY(status_of(shm_txn_alloc(work->segment, sizeof *head + size, &record->type)));
    struct lineage *lineage = shm_at(work->segment, record->type);
    *lineage = *head;
    memcpy(lineage->ancestors, ancestors, size);
    return UAS_GOOD;
}

static bool is_free(const struct word_list *types, uint32_t code)
{
    return code >= types->count || !types->words[code];
}

static uint32_t first_free(const struct word_list *types)
{
    static_assert(sizeof(wchar_t) == sizeof *types->words, "wmemchr() seeks a word");
    if (types->count <= CODE_FIRST_FREE)
        return CODE_FIRST_FREE;
    const wchar_t *words = (const wchar_t *)types->words;
    const wchar_t *gap = wmemchr(words + CODE_FIRST_FREE, 0, types->count - CODE_FIRST_FREE);
    return gap ? (uint32_t)(gap - words) : types->count;
}

uas_status assign_code(work *work, uint32_t position, uint32_t wanted)
{
    uint32_t slot = touched_at(work, position)->slot;
    const struct word_list *types = shm_at(work->segment, work->root->reference_types);
    uas_node_id id = id_at(&work->after, slot);
    uint32_t code = work->mode == WORK_RESTORING ? wanted : 0;
    if (uas_node_id_is(&id, UAS_ID_HasTypeDefinition)) {
        code = CODE_TYPE_DEFINITION;
    } else if (uas_node_id_is(&id, UAS_ID_HasSubtype)) {
        code = CODE_SUBTYPE;
    } else if (code < CODE_FIRST_FREE || !is_free(types, code)) {
        code = first_free(types);
    }
    if (code >= MAX_REFERENCE_TYPES)
        return commit_blame(&work->commit, work->changes.items[position].item,
                            fail(UAS_BAD_TOO_MANY_OPERATIONS,
                                 "a space has at most %d ReferenceTypes", MAX_REFERENCE_TYPES - 1));
    if (uas_node_id_is(&id, UAS_ID_HasModellingRule))
        work->rule_code = code;
    TRY(set_code(work, code, slot));
    return set_lineage(work, position, &(struct lineage){.code = (uint16_t)code}, &slot);
}

/* The first supertype, if that is a type of the same class. */
static uint32_t supertype_of(const uas_snapshot *view, uint32_t slot, uint32_t node_class)
{
    uint32_t super = links_first(view, find_named(view, slot).record, CODE_SUBTYPE, true);
    return super && class_of(view, find_named(view, super).record) == node_class ? super : 0;
}

static uint32_t base_of(const uas_snapshot *view, const uint32_t *ancestors, uint32_t count)
{
    for (uint32_t i = count; i-- > 0;) {
        uas_node_id id = id_at(view, ancestors[i]);
        if (uas_node_id_is(&id, UAS_ID_Decimal))
            return UAS_TYPE_EXTENSION_OBJECT;
        if (id.namespace_index == 0 && id.kind == UAS_KIND_NUMERIC &&
            id.as.numeric <= UAS_ID_Enumeration)
            return id.as.numeric;
    }
    return 0;
}

/* Fills the end of `chain` from the supertype's lineage, if that leads to a root without passing
 * `slot`, and gives where it starts; else MAX_TYPE_DEPTH. Should that lineage be out of date, its
 * own update will bring `slot` round again. */
static uint32_t extend_lineage(const uas_snapshot *after, uint32_t slot, uint32_t node_class,
                               uint32_t chain[MAX_TYPE_DEPTH])
{
    const uint32_t super = supertype_of(after, slot, node_class);
    const struct lineage *above = super ? lineage_of(after, find_slot(after, super).record) : NULL;
    if (!above || above->depth + 2U > MAX_TYPE_DEPTH)
        return MAX_TYPE_DEPTH;
    const uint32_t count = above->depth + 1U, first = MAX_TYPE_DEPTH - 1 - count;
    const struct record *root = find_slot(after, above->ancestors[0]).record;
    if (!root || supertype_of(after, above->ancestors[0], node_class))
        return MAX_TYPE_DEPTH;
    for (uint32_t i = 0; i < count; i++) {
        if ((chain[first + i] = above->ancestors[i]) == slot)
            return MAX_TYPE_DEPTH;
    }
    chain[MAX_TYPE_DEPTH - 1] = slot;
    return first;
}

static uas_status update_lineage(work *work, uint32_t position, bool are_all_new)
{
    const uas_snapshot *after = &work->after;
    uint32_t slot = touched_at(work, position)->slot;
    uint32_t item = work->changes.items[position].item;
    const struct record *record = find_slot(after, slot).record;
    uint32_t node_class = record ? class_of(after, record) : 0;
    if (!(node_class & TYPE_CLASSES))
        return UAS_GOOD;

    uint32_t chain[MAX_TYPE_DEPTH];
    uint32_t first = are_all_new ? extend_lineage(after, slot, node_class, chain) : MAX_TYPE_DEPTH;
    uint32_t next = first == MAX_TYPE_DEPTH ? slot : 0;
    for (; next && first > 0; next = supertype_of(after, next, node_class))
        chain[--first] = next;
    if (next) {
        uas_node_id id = id_at(after, slot);
        TRY(commit_complain(
            &work->commit, item,
            fail(UAS_BAD_REFERENCE_NOT_ALLOWED,
                 "the supertypes of %s form a loop, or are more than %d deep (Part 3, 7.10)",
                 id_text(&id).text, MAX_TYPE_DEPTH)));
        first = MAX_TYPE_DEPTH - 1;
    }
    const struct lineage *old = lineage_of(after, record);
    struct lineage head = {(uint16_t)(MAX_TYPE_DEPTH - 1 - first), old ? old->code : 0, 0};
    if (node_class == UAS_CLASS_DATA_TYPE)
        head.base = base_of(after, chain + first, MAX_TYPE_DEPTH - first);
    /* A ghost that has become a ReferenceType has a lineage already, but is news to its subtypes.
     */
    touched *touched = touched_at(work, position);
    if (old && !(touched->flags & IS_NEW_TYPE) && old->depth == head.depth &&
        memcmp(old->ancestors, chain + first, (head.depth + 1U) * sizeof *chain) == 0)
        return UAS_GOOD;
    touched->flags &= ~(uint32_t)IS_NEW_TYPE;
    TRY(set_lineage(work, position, &head, chain + first));

    link_cursor cursor;
    uint64_t subtypes = link_key(CODE_SUBTYPE, false, 0);
    FOR_LINKS(cursor, after, touched_at(work, position)->record, subtypes, after_run(subtypes)) {
        uint32_t subtype;
        TRY(touch(work, link_slot(cursor.at), item, &subtype));
        VECTOR_PUSH(&work->types, subtype);
    }
    return UAS_GOOD;
}

uas_status update_lineages(work *work)
{
    /* Where old types move, building on each other's lineages could redo whole trees many times. */
    bool are_all_new = true;
    for (size_t i = 0; i < work->types.count; i++)
        are_all_new &= (touched_at(work, work->types.items[i])->flags & IS_NEW_TYPE) != 0;
    for (size_t i = 0; i < work->types.count; i++)
        TRY(update_lineage(work, work->types.items[i], are_all_new));
    return UAS_GOOD;
}
