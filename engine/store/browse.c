/* Browsing: turning a node's links into ReferenceDescriptions. A cursor is the key of the next
 * link, which no later commit changes. */
#include <uaspace/binary.h>

#include "engine/store/run_filter.h"
#include "engine/store/snapshot.h"
#include "engine/types/options.h"

enum {
    PREFETCH_LEAD = 16
};

typedef struct browser {
    const uas_snapshot *snapshot;
    uas_handle node;
    uas_browse_options options;
    bool is_filtered;     /* by NodeClass, View or caller */
    bool judges_by_shape; /* nodes of one shape all pass, or none does */
    uas_reference *next;
    uas_reference *end;
    uas_reference last; /* the one that was described last */
} browser;

/* A type that a NodeSet named and never defined has no Permissions to hide it. */
static bool is_hidden(const uas_snapshot *snapshot, uas_handle type)
{
    return !is_visible(snapshot, type) && record_of(snapshot, type);
}

/* Fills in all of `reference` that depends on its target. */
static void describe(const uas_snapshot *snapshot, found target, uas_reference *reference)
{
    const struct record *record = target.record;
    uint32_t type = type_definition_of(snapshot, record);
    if (snapshot->caller && type && is_hidden(snapshot, find_slot(snapshot, type).handle))
        type = 0;
    uas_node_id id = id_at(snapshot, slot_of(target.handle));
    reference->target = record->shape ? target.handle : 0;
    reference->target_id = (uas_expanded_node_id){.id = id};
    reference->node_class = class_of(snapshot, record);
    reference->type_definition = type ? find_slot(snapshot, type).handle : 0;
    reference->type_definition_id = type ? id_at(snapshot, type) : (uas_node_id){0};
    reference->browse_name = record->shape ? name_of(snapshot, record) : (uas_qualified_name){0};
    reference->display_name =
        record->shape ? display_name_of(snapshot, record) : (uas_localized_text){0};
    if (id.kind == ID_REMOTE) {
        uas_decoder in = uas_decoder_of(id.as.string.data, id.as.string.length);
        uas_decode_expanded_node_id(&in, &reference->target_id);
    }
}

static bool passes(const browser *browser, const uas_reference *reference)
{
    const uas_snapshot *snapshot = browser->snapshot;
    const uas_browse_options *options = &browser->options;
    /* The NodeClass of a ghost is unknown, so a mask does not rule it out (Part 4, 5.8.2). */
    if (reference->target &&
        ((options->node_classes && !(options->node_classes & reference->node_class)) ||
         !is_visible(snapshot, reference->target)))
        return false;
    return !options->view || snapshot->space->hooks->view_has_reference(snapshot, options->view,
                                                                        browser->node, reference);
}

HOT void prefetch_target(const uas_snapshot *snapshot, const struct link *link)
{
    __builtin_prefetch(node_at(snapshot, link_slot(link)));
}

/* Whether all nodes of a shape pass the filter alike, and are shown by their BrowseNames. */
static bool is_like_its_siblings(const browser *browser, const shape *shape)
{
    return browser->judges_by_shape && !shape_has(shape, UAS_ATTR_DISPLAY_NAME);
}

/* Siblings mostly differ only in NodeId and name. Gives the links from `at` on for as long as their
 * targets are so like `model`, which `last` describes; returns the first that is not. */
static const struct link *give_alike(browser *browser, const struct record *model,
                                     const struct link *at, const struct link *end)
{
    const uas_snapshot snapshot = *browser->snapshot; /* a copy that our stores cannot alias */
    const uint64_t kind = (uint64_t)model->type << 32 | model->shape;
    uas_reference *next = browser->next;
    const struct link *stop = end - at < browser->end - next ? end : at + (browser->end - next);
    for (; at < stop; at++, next++) {
        if (at + PREFETCH_LEAD < end)
            prefetch_target(&snapshot, at + PREFETCH_LEAD);
        const struct node *node = node_at(&snapshot, link_slot(at));
        /* A link of this snapshot leads to a node that it has, so `born` needs no check. */
        uint64_t head = atomic_load_explicit(&node->head, memory_order_acquire);
        if (UNLIKELY(head || ((uint64_t)node->first.type << 32 | node->first.shape) != kind))
            break;
        uas_qualified_name name = name_of(&snapshot, &node->first);
        *next = browser->last;
        next->target =
            make_handle(link_slot(at), atomic_load_explicit(&node->born, memory_order_relaxed));
        id_of_key(stored_key(&snapshot, &node->key), &next->target_id.id);
        next->browse_name.namespace_index = name.namespace_index;
        next->browse_name.name.data = next->display_name.text.data = name.name.data;
        next->browse_name.name.length = next->display_name.text.length = name.name.length;
    }
    browser->next = next;
    return at;
}

/* Gives links of one run. Returns `end`, or the first that there was no room for. */
static const struct link *give_links(browser *browser, const struct link *at,
                                     const struct link *end)
{
    const uas_snapshot *snapshot = browser->snapshot;
    for (const struct link *ahead = at; ahead < end && ahead < at + PREFETCH_LEAD; ahead++)
        prefetch_target(snapshot, ahead);
    while (at < end) {
        if (end - at > PREFETCH_LEAD)
            prefetch_target(snapshot, at + PREFETCH_LEAD);
        found target = find_slot(snapshot, link_slot(at));
        describe(snapshot, target, &browser->last);
        if (browser->is_filtered && !passes(browser, &browser->last)) {
            at++;
            continue;
        }
        if (browser->next == browser->end)
            break;
        *browser->next++ = browser->last;
        at++;
        if (target.record->shape &&
            is_like_its_siblings(browser, shape_of(snapshot, target.record)))
            at = give_alike(browser, target.record, at, end);
    }
    return at;
}

static uas_cursor give_references(browser *browser, const struct record *record,
                                  const run_filter *filter, uint64_t key)
{
    const uas_snapshot *snapshot = browser->snapshot;
    link_cursor cursor;
    if (key == UAS_CURSOR_START)
        tree_prefetch(snapshot, record);
    while (links_from(snapshot, record, key, &cursor)) {
        links_prefetch(&cursor);
        for (const struct link *at = cursor.at, *end; at < cursor.end; at = end) {
            if (at->high >= LINK_NAME_ENTRY)
                return UAS_CURSOR_END;
            run run = judge_run(snapshot, filter, at->high);
            end = end_of_run(at, cursor.end);
            key = run.is_wanted ? end[-1].high + 1 : after_run(at->high);
            if (!run.is_wanted || (snapshot->caller && is_hidden(snapshot, run.type)))
                continue;
            browser->last.reference_type = run.type;
            browser->last.reference_type_id = id_at(snapshot, slot_of(run.type));
            browser->last.is_forward = run.is_forward;
            if ((at = give_links(browser, at, end)) != end)
                return at->high;
        }
        if (cursor.is_last)
            break;
    }
    return UAS_CURSOR_END;
}

/* The search may pass all of the node's parents, so it is not repeated for each page. */
static uas_status require_in_view(const uas_snapshot *snapshot, uas_handle view, uas_handle node,
                                  uas_cursor cursor)
{
    struct viewed *last = &snapshot->reader->viewed;
    if (cursor != UAS_CURSOR_START && last->commit == snapshot->commit &&
        last->caller == snapshot->caller && last->view == view && last->node == node)
        return UAS_GOOD;
    *last = (struct viewed){0};
    TRY(snapshot->space->hooks->view_has_node(snapshot, view, node));
    *last = (struct viewed){snapshot->commit, snapshot->caller, view, node};
    return UAS_GOOD;
}

uas_status uas_browse(const uas_snapshot *snapshot, uas_handle node,
                      const uas_browse_options *options, uas_cursor *cursor,
                      uas_reference *references, size_t capacity, size_t *count)
{
    browser browser = {.snapshot = snapshot, .node = node, .next = references};
    browser.end = capacity ? references + capacity : references;
    *count = 0;
    TRY(options_load(&browser.options, sizeof browser.options, options));
    options = &browser.options;
    const struct record *record = visible_record_of(snapshot, node);
    if (!record)
        return fail_unknown_handle();
    if (options->direction > UAS_BOTH_DIRECTIONS)
        return fail(UAS_BAD_BROWSE_DIRECTION_INVALID, "%u is not a direction", options->direction);
    run_filter filter = {reference_lineage(snapshot, options->reference_type), options->exact_type,
                         options->direction};
    if (options->reference_type && !filter.type)
        return fail(UAS_BAD_REFERENCE_TYPE_ID_INVALID,
                    "the type to browse by is not a ReferenceType");
    if (options->view)
        TRY(require_in_view(snapshot, options->view, node, *cursor));

    browser.is_filtered = options->node_classes || options->view || snapshot->caller;
    browser.judges_by_shape =
        !options->view && (!snapshot->caller || snapshot->space->hooks->sees_by_shape(snapshot));
    *cursor = give_references(&browser, record, &filter, *cursor);
    *count = capacity ? (size_t)(browser.next - references) : 0;
    count_reads(snapshot, 1);
    return UAS_GOOD;
}

bool uas_has_reference(const uas_snapshot *snapshot, uas_handle source, uas_handle reference_type,
                       uas_handle target)
{
    const struct record *from = visible_record_of(snapshot, source);
    const struct record *to = visible_record_of(snapshot, target);
    const struct lineage *type = reference_lineage(snapshot, reference_type);
    if (!from || !to || !type)
        return false;
    return links_find(snapshot, from, type->code, slot_of(target)) ||
           (is_symmetric(snapshot, any_record_of(snapshot, reference_type)) &&
            links_find(snapshot, to, type->code, slot_of(source)));
}
