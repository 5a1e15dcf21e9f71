/* Baselines in process memory: liburcu's hash table with the plant's keys, and bare loads. Both
 * lie in huge pages, as the space does. */
#define _LGPL_SOURCE /* inlines the read side */
#include <urcu/urcu-memb.h>

#include <urcu/rculfhash.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include "bench/huge_pages.h"
#include "bench/measure.h"

namespace
{

constexpr unsigned long BUCKETS = 1UL << 20;

/* The key and the value lie in the entry, so a lookup follows no further pointer. */
struct Entry {
    cds_lfht_node node;
    double value;
    uint32_t key_length;
    char key[36];
};

class Table
{
  public:
    Table() : layout(standard_layout()), rounds(layout)
    {
        urcu_memb_register_thread();
        table = cds_lfht_new_flavor(BUCKETS, BUCKETS, BUCKETS, 0, &urcu_memb_flavor, nullptr);
        check(table, "the hash table can be made");
        auto *entries = static_cast<Entry *>(huge_memory(layout.variables * sizeof(Entry)));
        urcu_memb_read_lock();
        for (uint32_t number = 0; number < layout.variables; number++) {
            uas_string key = layout.ids[number].as.string;
            auto *entry =
                new (&entries[number]) Entry{{}, double(number), uint32_t(key.length), {}};
            memcpy(entry->key, key.data, key.length);
            cds_lfht_add(table, XXH3_64bits(key.data, key.length), &entry->node);
        }
        urcu_memb_read_unlock();
        make_buckets_huge(entries, entries + layout.variables);
        report_huge_pages("cds_lfht's entries", entries, layout.variables * sizeof(Entry));
    }

    template <bool lock_each> void look_up()
    {
        size_t start = rounds.next();
        for (size_t i = start; i < start + PER_CALL; i++) {
            if (lock_each || i == start)
                urcu_memb_read_lock();
            const uas_string &key = layout.request_ids[i].as.string;
            cds_lfht_iter found;
            cds_lfht_lookup(table, XXH3_64bits(key.data, key.length), matches, &key, &found);
            const auto *entry = reinterpret_cast<const Entry *>(cds_lfht_iter_get_node(&found));
            check(entry && uint32_t(entry->value) == layout.requests[i], "a lookup finds its key");
            if (lock_each || i == start + PER_CALL - 1)
                urcu_memb_read_unlock();
        }
    }

  private:
    /* The table allocates its buckets by itself, in one array. Any link that does not lead to an
     * entry leads there. */
    static void make_buckets_huge(const Entry *first, const Entry *end)
    {
        const void *lowest = nullptr, *highest = nullptr;
        for (const Entry *entry = first; entry < end; entry++) {
            const void *next = entry->node.next;
            if (!next || (next >= first && next < end))
                continue;
            lowest = lowest ? std::min(lowest, next) : next;
            highest = std::max(highest, next);
        }
        const size_t size = uintptr_t(highest) - uintptr_t(lowest);
        check(size <= BUCKETS * sizeof(cds_lfht_node), "the buckets lie together");
        make_huge(lowest, size);
        report_huge_pages("cds_lfht's buckets", lowest, size);
    }

    static int matches(cds_lfht_node *node, const void *key)
    {
        const auto *entry = reinterpret_cast<const Entry *>(node);
        return uas_string_equal({entry->key, entry->key_length},
                                *static_cast<const uas_string *>(key));
    }

    const Layout &layout;
    Rounds rounds;
    cds_lfht *table = nullptr;
};

Table &standard_table()
{
    static Table table;
    return table;
}

void lfht_lookup(State &state)
{
    Table &table = standard_table();
    repeat(state, PER_CALL, [&] { table.look_up<true>(); });
}
MEASURE(lfht_lookup);

void lfht_lookups(State &state)
{
    Table &table = standard_table();
    repeat(state, PER_CALL, [&] { table.look_up<false>(); });
}
MEASURE(lfht_lookups);

/* A cache line for each Variable: 64 MB. */
struct alignas(64) Line {
    uint32_t number;
    uint32_t next; /* links all the lines in one random cycle */
};

const Line *standard_lines()
{
    static const Line *const lines = [] {
        const uint32_t count = standard_layout().variables;
        auto *made = static_cast<Line *>(huge_memory(count * sizeof(Line)));
        for (uint32_t i = 0; i < count; i++) {
            made[i] = {i, i};
            if (i > 0)
                std::swap(made[i].next, made[scramble(i) % i].next);
        }
        report_huge_pages("The random loads", made, count * sizeof(Line));
        return made;
    }();
    return lines;
}

void random_loads(State &state)
{
    const Line *lines = standard_lines();
    const Layout &layout = standard_layout();
    static Rounds rounds(layout);
    repeat(state, PER_CALL, [&] {
        const uint32_t *requests = &layout.requests[rounds.next()];
        uint32_t wrong = 0;
        for (size_t i = 0; i < PER_CALL; i++)
            wrong |= lines[requests[i]].number ^ requests[i];
        check(wrong == 0, "each load gives its line");
    });
}
MEASURE(random_loads);

/* No row's baseline: it is the floor under any lookup that must wait for a load. */
void dependent_loads(State &state)
{
    const Line *lines = standard_lines();
    static uint32_t position = 0;
    repeat(state, PER_CALL, [&] {
        for (size_t i = 0; i < PER_CALL; i++)
            position = lines[position].next;
        benchmark::DoNotOptimize(position);
    });
}
MEASURE(dependent_loads);

} // namespace
