/* Entering a backlog into the index. */
#include "engine/store/apply/backlog.h"

#include <stdlib.h>

#include "engine/store/node.h"
#include "engine/types/error.h"

enum {
    BIN_PAGE_BITS = 4, /* a bin's pages fit the processor's second cache */
    MOST_BITS = 8
};

static_assert(sizeof((backlog *)0)->counts == sizeof(uint32_t) << MOST_BITS, "one for each bin");

backlog *backlog_new(const struct index *index)
{
    uint32_t bits = index->bits > BIN_PAGE_BITS ? index->bits - BIN_PAGE_BITS : 0;
    bits = bits < MOST_BITS ? bits : MOST_BITS;
    backlog *made = malloc(sizeof *made + (sizeof *made->entries << bits));
    if (made)
        *made = (backlog){.bits = bits};
    return made;
}

static uas_status enter_with_care(const uas_snapshot *view, struct index *index, uint64_t entry)
{
    const uas_node_id id = id_at(view, (uint32_t)entry);
    probe probe = probe_start(view, index, (uint32_t)(entry >> 32));
    for (uint32_t other; (other = probe_next(&probe));) {
        if (key_matches(view, &node_at(view, other)->key, key_of(&id)))
            return fail(UAS_BAD_NODE_ID_EXISTS, "%s is there twice", id_text(&id).text);
    }
    return index_add(&view->space->segment, index, probe.hash, (uint32_t)entry);
}

/* In the order of their addresses, memory gives the lines several times as fast. */
static void fetch_pages(const uas_snapshot *view, const struct index *index, uint32_t first_hash)
{
    for (uint32_t i = 0; i < 1U << BIN_PAGE_BITS; i++) {
        const struct index_page *page =
            probe_start(view, index, first_hash + (i << (32 - index->bits))).page;
        for (uint32_t at = 0; at < PAGE_ENTRIES; at += SHM_LINE / sizeof *page->entries)
            (void)atomic_load_explicit(&page->entries[at], memory_order_relaxed);
    }
}

static uas_status enter(backlog *backlog, const uas_snapshot *view, struct index *index,
                        uint32_t bin)
{
    const uint64_t *entries = backlog->entries[bin];
    const size_t count = backlog->counts[bin];
    backlog->counts[bin] = 0;
    if (count > BIN_ENTRIES / 2 && index->bits == backlog->bits + BIN_PAGE_BITS)
        fetch_pages(view, index, (uint32_t)((uint64_t)bin << (32 - backlog->bits)));
    for (size_t done = 0; done < count;) {
        done += index_add_plainly(&view->space->segment, index, entries + done, count - done);
        if (done < count)
            TRY(enter_with_care(view, index, entries[done++]));
    }
    return UAS_GOOD;
}

uas_status backlog_enter_bin(backlog *backlog, const uas_snapshot *view, struct index *index,
                             uint32_t hash)
{
    return enter(backlog, view, index, hash_prefix(hash, backlog->bits));
}

uas_status backlog_enter_all(backlog *backlog, const uas_snapshot *view, struct index *index)
{
    for (uint32_t bin = 0; bin < 1U << backlog->bits; bin++)
        TRY(enter(backlog, view, index, bin));
    return UAS_GOOD;
}
