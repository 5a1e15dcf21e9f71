/* Asking about nodes, walking References a page at a time, and sets of nodes, with which a walk
 * survives loops. */
#include <uaspace/node_ids.h>

#include "tools/frame/show/show.h"

bool cli_derives_from(const uas_snapshot *snapshot, uas_handle type, uint32_t standard)
{
    return type && uas_is_subtype(snapshot, type, uas_standard_node(snapshot, standard));
}

uas_variant cli_attribute_of(const uas_snapshot *snapshot, uas_handle node, uint32_t attribute)
{
    uas_data_value read;
    return uas_read_attribute(snapshot, node, attribute, NULL, &read) == UAS_GOOD ? read.value
                                                                                  : uas_null();
}

uas_browse_options cli_references(const uas_snapshot *snapshot, uint32_t reference_type,
                                  uas_direction direction)
{
    return (uas_browse_options){.struct_size = sizeof(uas_browse_options),
                                .reference_type = uas_standard_node(snapshot, reference_type),
                                .direction = direction};
}

void cli_browser_start(cli_browser *browser, const uas_snapshot *snapshot, uas_handle node,
                       uas_browse_options options)
{
    browser->snapshot = snapshot;
    browser->node = node;
    browser->options = options;
    browser->status = UAS_GOOD;
    browser->cursor = UAS_CURSOR_START;
    browser->at = browser->count = 0;
}

bool cli_browser_at_end(const cli_browser *browser)
{
    return browser->at == browser->count && browser->cursor == UAS_CURSOR_END;
}

const uas_reference *cli_browser_next(cli_browser *browser)
{
    while (browser->at == browser->count) {
        if (browser->cursor == UAS_CURSOR_END)
            return NULL;
        browser->at = 0;
        browser->status = uas_browse(browser->snapshot, browser->node, &browser->options,
                                     &browser->cursor, browser->page,
                                     sizeof browser->page / sizeof *browser->page, &browser->count);
        if (browser->status != UAS_GOOD) {
            browser->cursor = UAS_CURSOR_END;
            browser->count = 0;
        }
    }
    return &browser->page[browser->at++];
}

/* The slot that holds `node`, or the empty one where it belongs. */
static size_t *slot_of(const cli_node_set *set, uas_handle node)
{
    size_t mask = set->slot_count - 1;
    size_t at = (size_t)((node * UINT64_C(0x9E3779B97F4A7C15)) >> 32) & mask;
    while (set->slots[at] && set->nodes[set->slots[at] - 1] != node)
        at = (at + 1) & mask;
    return &set->slots[at];
}

static void grow(cli_node_set *set)
{
    cli_node_set larger = {.slot_count = set->slot_count ? 2 * set->slot_count : 64};
    larger.slots = cli_allocate(&larger.arena, larger.slot_count, sizeof *larger.slots);
    larger.nodes = cli_allocate(&larger.arena, larger.slot_count / 2, sizeof *larger.nodes);
    while (larger.count < set->count) {
        uas_handle node = larger.nodes[larger.count] = set->nodes[larger.count];
        *slot_of(&larger, node) = ++larger.count;
    }
    uas_arena_free(&set->arena);
    *set = larger;
}

size_t cli_node_set_find(const cli_node_set *set, uas_handle node)
{
    return set->count > 0 ? *slot_of(set, node) - 1 : SIZE_MAX;
}

bool cli_node_set_add(cli_node_set *set, uas_handle node)
{
    if (set->count == set->slot_count / 2)
        grow(set);
    size_t *slot = slot_of(set, node);
    if (*slot)
        return false;
    set->nodes[set->count++] = node;
    *slot = set->count;
    return true;
}

void cli_node_set_add_subtree(cli_node_set *set, const uas_snapshot *snapshot, uas_handle top)
{
    uas_browse_options down = cli_references(snapshot, UAS_ID_HierarchicalReferences, UAS_FORWARD);
    size_t next = set->count;
    for (cli_node_set_add(set, top); next < set->count; next++) {
        cli_browser children;
        cli_browser_start(&children, snapshot, set->nodes[next], down);
        for (const uas_reference *child; (child = cli_browser_next(&children));)
            if (child->target)
                cli_node_set_add(set, child->target);
    }
}

void cli_node_set_free(cli_node_set *set)
{
    uas_arena_free(&set->arena);
    *set = (cli_node_set){0};
}
