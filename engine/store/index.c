/* Changing an index. A page always has empty entries, so every probe ends.
 *
 * Pages split and join by the share of all entries that they should have, and not by what chance
 * has given them. So the size of an index follows from its count, and churn does not make it grow.
 *
 * Loads are relaxed: only the commit lock's holder writes an index, and that is the caller. */
#include "engine/store/index.h"

#include "engine/types/error.h"
#include "shm/heap.h"
#include "shm/txn.h"

enum {
    ADDING_LEAD = 16,
    MOST_BITS = 20, /* the rest of a hash is for the place in its page */
    THIN_SHARE = PAGE_ENTRIES * 15 / 100,
    FULL_SHARE = PAGE_ENTRIES * 70 / 100,
    CROWDED = PAGE_ENTRIES * 80 / 100,  /* with removed entries or not, it is made anew */
    MOST_USED = PAGE_ENTRIES * 95 / 100 /* if there is no memory for that */
};

/* The hashes whose first `depth` bits are `prefix`. */
typedef struct span {
    uint32_t prefix;
    uint32_t depth;
} span;

static uint64_t entry_at(const struct index_page *page, uint32_t position)
{
    return atomic_load_explicit(&page->entries[position], memory_order_relaxed);
}

static uint32_t counts_of(const struct index_page *page)
{
    return atomic_load_explicit(&page->counts, memory_order_relaxed);
}

static uint32_t live_in(const struct index_page *page)
{
    return counts_of(page) % PAGE_USED;
}

static uint32_t used_in(const struct index_page *page)
{
    return counts_of(page) / PAGE_USED;
}

static _Atomic shm_ref *first_place(const shm *segment, const struct index *index, span span)
{
    _Atomic shm_ref *pages = shm_at(segment, index->directory);
    return &pages[span.prefix << (index->bits - span.depth)];
}

static shm_ref first_page(const shm *segment, const struct index *index, span span)
{
    return atomic_load_explicit(first_place(segment, index, span), memory_order_relaxed);
}

HOT struct index_page *page_for(const shm *segment, const struct index *index, uint32_t hash)
{
    span span = {hash_prefix(hash, index->bits), index->bits};
    return shm_at(segment, first_page(segment, index, span));
}

static void copy_entries(struct index_page *to, span span, const struct index_page *from)
{
    if (!live_in(from))
        return;
    /* The entries of a span are a range of numbers. Hashes are odd, so no marker is in it. */
    const uint64_t least = ((uint64_t)span.prefix << (32 - span.depth) | 1) << 32;
    const uint64_t width = (UINT64_MAX >> span.depth) - (UINT64_C(1) << 32);
    uint32_t counts = counts_of(to);
    for (uint32_t i = 0; i < PAGE_ENTRIES; i++) {
        uint64_t entry = entry_at(from, i);
        if (entry - least > width)
            continue;
        uint32_t position = probe_in(to, (uint32_t)(entry >> 32)).position;
        while (entry_at(to, position))
            position = (position + 1) % PAGE_ENTRIES;
        atomic_store_explicit(&to->entries[position], entry, memory_order_relaxed);
        counts += PAGE_USED + 1;
    }
    atomic_store_explicit(&to->counts, counts, memory_order_relaxed);
}

/* Gives `span` a new page, with its entries from two old ones, which may be 0. */
static shm_result make_page(shm *segment, const struct index *index, span span, shm_ref one,
                            shm_ref other)
{
    shm_ref ref;
    shm_result result = shm_txn_alloc(segment, sizeof(struct index_page), &ref);
    if (result)
        return result;
    struct index_page *page = memset(shm_at(segment, ref), 0, sizeof *page);
    page->depth = span.depth;
    if (one)
        copy_entries(page, span, shm_at(segment, one));
    if (other)
        copy_entries(page, span, shm_at(segment, other));
    _Atomic shm_ref *places = first_place(segment, index, span);
    for (uint32_t i = 0; !result && i < 1U << (index->bits - span.depth); i++)
        result = shm_txn_set32(segment, &places[i], ref);
    return result;
}

/* Replaces the page of `whole` by pages of `depth`, which may be its own. */
static shm_result split(shm *segment, const struct index *index, span whole, uint32_t depth)
{
    shm_ref old = first_page(segment, index, whole);
    shm_result result = SHM_OK;
    for (uint32_t i = 0; !result && i < 1U << (depth - whole.depth); i++) {
        span part = {whole.prefix << (depth - whole.depth) | i, depth};
        result = make_page(segment, index, part, old, 0);
    }
    return result ? result : shm_txn_drop(segment, old, SHM_PLAIN);
}

/* Near directories follow the store's state, in the 64 KiB that the kernel maps at an attachment's
 * first look. That saves its first read a page fault. Each size has its own place, since readers go
 * on in the smaller ones. */
enum {
    MOST_NEAR_BITS = 11,
    NEAR_BYTES = (2 * sizeof(shm_ref) << MOST_NEAR_BITS) + (size_t)(MOST_NEAR_BITS + 1) * SHM_UNIT
};
static_assert(sizeof(struct store_state) + NEAR_BYTES <= SHM_USER_BYTES, "layout");
static_assert(sizeof(struct shm_state) <= 64 << 10, "one fault maps it");

static shm_ref near_directory(const shm *segment, uint32_t bits)
{
    const size_t first = (size_t)((const char *)(store_state_of(segment) + 1) - segment->base);
    return (shm_ref)((first + (sizeof(shm_ref) << bits)) / SHM_UNIT) + bits;
}

bool index_is_near(const shm *segment, const struct index *index)
{
    return index->bits <= MOST_NEAR_BITS &&
           index->directory == near_directory(segment, index->bits);
}

uas_status index_begin_near(shm *segment, struct index *index)
{
    *index = (struct index){.directory = near_directory(segment, 0)};
    return status_of(make_page(segment, index, (span){0}, 0, 0));
}

/* A directory never narrows, so no root that was shown has had the near place that this takes. */
static shm_result widen(shm *segment, struct index *index, uint32_t bits)
{
    if (bits > MOST_BITS)
        return shm_fail(SHM_FULL, "the index of %s cannot grow further", segment->path);
    const bool is_near = index_is_near(segment, index);
    shm_ref ref = is_near && bits <= MOST_NEAR_BITS ? near_directory(segment, bits) : 0;
    shm_result result = ref ? SHM_OK : shm_txn_alloc(segment, sizeof ref << bits, &ref);
    if (result)
        return result;
    shm_ref *pages = shm_at(segment, ref);
    for (uint32_t i = 0; i < 1U << bits; i++) {
        span old = {i >> (bits - index->bits), index->bits};
        pages[i] = index->directory ? first_page(segment, index, old) : 0;
    }
    if (!is_near)
        shm_txn_doom(segment, index->directory);
    index->directory = ref;
    index->bits = bits;
    return SHM_OK;
}

uas_status index_reserve(shm *segment, struct index *index, uint64_t count)
{
    if (UNLIKELY(!index->directory)) {
        TRY(status_of(widen(segment, index, 0)));
        TRY(status_of(make_page(segment, index, (span){0}, 0, 0)));
    }
    uint32_t bits = index->bits;
    while ((index->live + count) >> bits > CROWDED)
        bits++;
    /* A few entries do not pay for a pass over all. */
    if (LIKELY(bits == index->bits || count < index->live / 8))
        return UAS_GOOD;
    TRY(status_of(widen(segment, index, bits)));
    for (uint32_t place = 0, depth; place < 1U << bits; place += 1U << (bits - depth)) {
        depth = page_for(segment, index, place << (32 - bits))->depth;
        TRY(status_of(split(segment, index, (span){place >> (bits - depth), depth}, bits)));
    }
    return UAS_GOOD;
}

/* Lets a change that the index can do without fail for want of memory. */
static uas_status shrug_off(shm *segment, const shm_savepoint *before, shm_result result)
{
    return status_of(result == SHM_FULL ? shm_txn_undo_to(segment, before) : result);
}

static bool is_too_full(const struct index *index, const struct index_page *page)
{
    return index->live >> page->depth > FULL_SHARE || live_in(page) > CROWDED - PAGE_ENTRIES / 32;
}

static uas_status renew(shm *segment, struct index *index, uint32_t hash)
{
    const struct index_page *page = page_for(segment, index, hash);
    span span = {hash_prefix(hash, page->depth), page->depth};
    uint32_t depth = page->depth + is_too_full(index, page);
    bool is_needed = used_in(page) >= MOST_USED;
    if (segment->may_use_reserve && !is_needed && !shm_has_plenty(segment))
        return UAS_GOOD;
    shm_result result = depth > index->bits ? widen(segment, index, depth) : SHM_OK;
    shm_savepoint before = shm_txn_save(segment);
    if (!result)
        result = split(segment, index, span, depth);
    /* Without a log, half a split cannot be undone. */
    return is_needed || segment->unlogged ? status_of(result) : shrug_off(segment, &before, result);
}

HOT bool wants_renewal(const struct index *index, const struct index_page *page)
{
    return used_in(page) >= CROWDED || index->live >> page->depth > FULL_SHARE;
}

uas_status index_add(shm *segment, struct index *index, uint32_t hash, uint32_t value)
{
    struct index_page *page = page_for(segment, index, hash);
    if (UNLIKELY(wants_renewal(index, page))) {
        TRY(renew(segment, index, hash));
        page = page_for(segment, index, hash);
    }
    uint32_t position = probe_in(page, hash).position;
    while (entry_at(page, position) > ENTRY_REMOVED)
        position = (position + 1) % PAGE_ENTRIES;
    uint32_t counts = counts_of(page) + 1 + (entry_at(page, position) ? 0 : PAGE_USED);
    uint64_t entry = (uint64_t)hash << 32 | value;
    index->live++;
    if (segment->unlogged) {
        atomic_store_explicit(&page->counts, counts, memory_order_relaxed);
        atomic_store_explicit(&page->entries[position], entry, memory_order_relaxed);
        return UAS_GOOD;
    }
    TRY(status_of(shm_txn_set32(segment, &page->counts, counts)));
    return status_of(shm_txn_set64(segment, &page->entries[position], entry));
}

size_t index_add_plainly(shm *segment, struct index *index, const uint64_t *entries, size_t count)
{
    struct index grown = *index; /* a copy that our stores cannot alias */
    size_t done = 0;
    for (; done < count; done++, grown.live++) {
        if (done + ADDING_LEAD < count) {
            const uint32_t later = (uint32_t)(entries[done + ADDING_LEAD] >> 32);
            const probe ahead = probe_in(page_for(segment, &grown, later), later);
            probe_prefetch(&ahead);
        }
        const uint32_t hash = (uint32_t)(entries[done] >> 32);
        struct index_page *page = page_for(segment, &grown, hash);
        uint32_t position = probe_in(page, hash).position;
        uint64_t met;
        while ((met = entry_at(page, position)) && met >> 32 != hash)
            position = (position + 1) % PAGE_ENTRIES;
        if (UNLIKELY(met || wants_renewal(&grown, page)))
            break;
        atomic_store_explicit(&page->counts, counts_of(page) + PAGE_USED + 1, memory_order_relaxed);
        atomic_store_explicit(&page->entries[position], entries[done], memory_order_relaxed);
    }
    index->live = grown.live;
    return done;
}

static uas_status join_if_thin(shm *segment, const struct index *index, uint32_t hash)
{
    const struct index_page *page = page_for(segment, index, hash);
    if (LIKELY(!page->depth || index->live >> page->depth >= THIN_SHARE) || segment->unlogged ||
        !shm_has_plenty(segment))
        return UAS_GOOD;
    span both = {hash_prefix(hash, page->depth - 1), page->depth - 1};
    shm_ref low = first_page(segment, index, both);
    shm_ref high = first_page(segment, index, (span){both.prefix * 2 + 1, page->depth});
    const struct index_page *one = shm_at(segment, low), *other = shm_at(segment, high);
    if (one->depth != other->depth || live_in(one) + live_in(other) > FULL_SHARE)
        return UAS_GOOD;
    shm_savepoint before = shm_txn_save(segment);
    shm_txn_doom(segment, low);
    shm_txn_doom(segment, high);
    return shrug_off(segment, &before, make_page(segment, index, both, low, high));
}

uas_status index_remove(shm *segment, struct index *index, uint32_t hash, uint32_t value)
{
    struct index_page *page = page_for(segment, index, hash);
    uint32_t position = probe_in(page, hash).position, counts = counts_of(page) - 1;
    for (; entry_at(page, position) != ((uint64_t)hash << 32 | value);
         position = (position + 1) % PAGE_ENTRIES) {
        if (entry_at(page, position) == ENTRY_EMPTY)
            return fail(UAS_BAD_INTERNAL_ERROR, "an index of %s has lost an entry", segment->path);
    }
    index->live--;
    if (entry_at(page, (position + 1) % PAGE_ENTRIES) != ENTRY_EMPTY) {
        TRY(status_of(shm_txn_set64(segment, &page->entries[position], ENTRY_REMOVED)));
    } else {
        /* No probe needs to pass the end of a run, so that can become empty again. */
        do {
            TRY(status_of(shm_txn_set64(segment, &page->entries[position], ENTRY_EMPTY)));
            counts -= PAGE_USED;
            position = (position - 1) % PAGE_ENTRIES;
        } while (entry_at(page, position) == ENTRY_REMOVED);
    }
    TRY(status_of(shm_txn_set32(segment, &page->counts, counts)));
    return join_if_thin(segment, index, hash);
}
