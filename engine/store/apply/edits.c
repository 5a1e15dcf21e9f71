/* Sorting edits, and summing them up. */
#include "engine/store/apply/edits.h"

static const edit *end_of_ascent(const edit *at, const edit *end)
{
    while (at < end && ++at < end && !link_less(&at->link, &at[-1].link))
        continue;
    return at;
}

/* A natural merge sort. Links of one type come in their order already, so it mostly has a few long
 * ascents to join, where qsort() would take a tenth of the whole commit. */
uas_status sort_edits(tree_scratch *scratch, edit *edits, size_t count)
{
    if (LIKELY(end_of_ascent(edits, edits + count) == edits + count))
        return UAS_GOOD;
    TRY(vector_reserve(&scratch->sorted, count));
    edit *from = edits, *to = scratch->sorted.items;
    for (size_t ascents = 0; ascents != 1;) {
        edit *out = to;
        const edit *end = from + count;
        ascents = 0;
        for (const edit *a = from, *b_end; a < end; a = b_end, ascents++) {
            const edit *a_end = end_of_ascent(a, end), *b = a_end;
            for (b_end = end_of_ascent(b, end); a < a_end && b < b_end;)
                *out++ = link_less(&b->link, &a->link) ? *b++ : *a++;
            out = a < a_end ? mempcpy(out, a, (size_t)(a_end - a) * sizeof *a)
                            : mempcpy(out, b, (size_t)(b_end - b) * sizeof *b);
        }
        to = from;
        from = out - count;
    }
    if (from != edits)
        memcpy(edits, from, count * sizeof *edits);
    return UAS_GOOD;
}

void cancel_out(edit_vector *edits)
{
    edit *items = edits->items;
    size_t kept = 0;
    for (size_t i = 0; i < edits->count;) {
        edit sum = items[i];
        while (++i < edits->count && !link_less(&sum.link, &items[i].link))
            sum.change += items[i].change;
        if (sum.change)
            items[kept++] = (edit){sum.link, sum.change > 0 ? 1 : -1, 0};
    }
    edits->count = kept;
}
