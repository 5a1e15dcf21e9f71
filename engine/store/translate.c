/* Following browse paths. Forward links carry a hash of their target's name, so a step reads only
 * the nodes that match; a wide node's name entries spare it even the pass over its links. */
#include <uaspace/node_ids.h>

#include "engine/store/query.h"
#include "engine/store/run_filter.h"
#include "engine/store/snapshot.h"
#include "engine/store/symmetry.h"
#include "engine/types/error.h"

enum {
    MOST_BRANCHES = 1000000,
    MOST_RANKED = 16, /* of the children that share a name */
    VERDICTS = 7
};

typedef struct search {
    const uas_snapshot *snapshot;
    const uas_path_step *last;
    const struct lineage *hierarchical; /* found when first needed */
    uas_handle *targets;
    size_t capacity;
    size_t count;
    size_t branches;
    uint16_t
        verdicts[VERDICTS]; /* of plain steps: a link's type and direction, and then 1 if wanted */
} search;

/* One step from one node. */
typedef struct step {
    const uas_path_step *wanted;
    const struct record *record;
    run_filter filter;
    uint32_t hash;
    bool is_plain; /* it follows any forward hierarchical Reference */
} step;

/* Each of these returns true once the search is over. */
static bool take_step(search *search, const struct record *record, const uas_path_step *wanted);

static bool add_target(search *search, uas_handle target)
{
    for (size_t i = 0; i < search->count; i++) {
        if (search->targets[i] == target)
            return false;
    }
    search->targets[search->count++] = target;
    return search->count == search->capacity;
}

static bool try_target(search *search, const step *step, uint32_t slot)
{
    const uas_snapshot *snapshot = search->snapshot;
    const uas_path_step *wanted = step->wanted;
    found target = find_named(snapshot, slot);
    if (!target.record->shape)
        return false;
    uas_qualified_name name = name_of(snapshot, target.record);
    if ((name.namespace_index != wanted->name.namespace_index && !wanted->any_namespace) ||
        name.name.length != wanted->name.name.length ||
        !bytes_equal(name.name.data, wanted->name.name.data, name.name.length) ||
        !is_visible(snapshot, target.handle))
        return false;
    if (++search->branches > MOST_BRANCHES)
        return true;
    return wanted == search->last ? add_target(search, target.handle)
                                  : take_step(search, target.record, wanted + 1);
}

static bool judge(search *search, const step *step, uint64_t key)
{
    bool is_wanted = judge_run(search->snapshot, &step->filter, key).is_wanted;
    if (step->is_plain)
        search->verdicts[(key >> 48) % VERDICTS] = (uint16_t)(key >> 48 << 1 | is_wanted);
    return is_wanted;
}

/* The steps of a path mostly meet the same few types, and want the same of them. */
HOT bool is_wanted(search *search, const step *step, uint64_t key)
{
    uint16_t verdict = search->verdicts[(key >> 48) % VERDICTS];
    return step->is_plain && verdict >> 1 == key >> 48 ? verdict & 1 : judge(search, step, key);
}

static bool try_name_entries(search *search, const step *step)
{
    const uas_snapshot *snapshot = search->snapshot;
    struct link first = name_entry_of(make_link(0, 0, step->hash));
    link_cursor cursor;
    for (bool more = links_seek(snapshot, step->record, first, &cursor);
         more && cursor.at->high >> 32 == first.high >> 32;
         more = links_step(snapshot, step->record, &cursor)) {
        if (is_wanted(search, step, cursor.at->low) &&
            try_target(search, step, (uint32_t)cursor.at->high))
            return true;
    }
    return false;
}

/* The first link whose hash has none of the bits of `mask`, or `end`. */
HOT const struct link *next_candidate(const struct link *at, const struct link *end, uint32_t mask)
{
    for (; end - at >= 8; at += 8) {
#pragma GCC unroll 8
        for (int i = 0; i < 8; i++) {
            if (UNLIKELY(!(link_hash(at + i) & mask)))
                return at + i;
        }
    }
    while (at < end && (link_hash(at) & mask))
        at++;
    return at;
}

/* The first link with the hash that is sought, or with none and of a wanted type; or `end`. A
 * single test of each picks out those two kinds, and hardly any other. */
HOT const struct link *next_match(search *search, const step *step, const struct link *at,
                                  const struct link *end)
{
    while ((at = next_candidate(at, end, ~step->hash)) < end) {
        if (link_hash(at) && link_hash(at) != step->hash)
            at++;
        else if (!is_wanted(search, step, at->high))
            at = end_of_run(at, end);
        else
            break;
    }
    return at;
}

/* One pass over the links of a node that has few. Each match is fetched while the next is sought.
 */
static bool try_all_links(search *search, const step *step)
{
    const uas_snapshot *snapshot = search->snapshot;
    uint32_t waiting = 0;
    link_cursor cursor;
    for (uint64_t key = 0; links_from(snapshot, step->record, key, &cursor);
         key = cursor.end[-1].high + 1) {
        for (const struct link *at = cursor.at;
             (at = next_match(search, step, at, cursor.end)) < cursor.end; at++) {
            __builtin_prefetch(node_at(snapshot, link_slot(at)));
            if (waiting && try_target(search, step, waiting))
                return true;
            waiting = link_slot(at);
        }
        if (cursor.is_last)
            break;
    }
    return waiting && try_target(search, step, waiting);
}

/* Where the step may next want links without a hash, after the run of `key`; or 0. Those to a type
 * definition sort first, so all that is left to a forward step is symmetric References. */
HOT uint64_t next_other_run(const uas_snapshot *snapshot, const step *step, uint64_t key)
{
    if (step->wanted->is_inverse)
        return after_run(key);
    uint32_t code = next_symmetric_code(snapshot, key_code(after_run(key)));
    return code ? link_key(code, true, 0) : 0;
}

/* Inverse links and those to a type definition have no hash, so each target must be looked at. */
static bool try_other_links(search *search, const step *step)
{
    const uas_snapshot *snapshot = search->snapshot;
    link_cursor cursor;
    for (uint64_t key = link_key(CODE_TYPE_DEFINITION, false, 0);
         key && links_from(snapshot, step->record, key, &cursor);
         key = next_other_run(snapshot, step, key)) {
        key = cursor.at->high;
        if (link_hash(cursor.at) || !is_wanted(search, step, key))
            continue;
        FOR_LINKS(cursor, snapshot, step->record, key, after_run(key)) {
            if (try_target(search, step, link_slot(cursor.at)))
                return true;
        }
    }
    return false;
}

static bool take_step(search *search, const struct record *record, const uas_path_step *wanted)
{
    const uas_snapshot *snapshot = search->snapshot;
    tree_prefetch(snapshot, record);
    if (!wanted->reference_type && !search->hierarchical)
        search->hierarchical =
            reference_lineage(snapshot, uas_standard_node(snapshot, UAS_ID_HierarchicalReferences));
    step step = {wanted,
                 record,
                 {wanted->reference_type ? reference_lineage(snapshot, wanted->reference_type)
                                         : search->hierarchical,
                  wanted->exact_type, wanted->is_inverse ? UAS_INVERSE : UAS_FORWARD},
                 name_hash(snapshot, wanted->name.name),
                 !wanted->reference_type && !wanted->exact_type && !wanted->is_inverse};
    if (!step.filter.type)
        return false;
    if (links_are_inline(record) || !(record->links & LINKS_NAMED))
        return try_all_links(search, &step);
    return (!wanted->is_inverse && try_name_entries(search, &step)) ||
           try_other_links(search, &step);
}

/* The child that the type of `parent` declares, else the first that the step leads to, else 0. */
static uas_handle take_declared_step(const uas_snapshot *snapshot, uas_handle parent,
                                     const uas_path_step *wanted)
{
    uas_handle children[MOST_RANKED] = {0};
    search search = {snapshot, wanted, .targets = children, .capacity = MOST_RANKED};
    take_step(&search, record_of(snapshot, parent), wanted);
    size_t best = 0;
    uint32_t best_rank = 0;
    for (size_t i = 0; search.count > 1 && !wanted->is_inverse && i < search.count; i++) {
        uint32_t rank = snapshot->space->hooks->rank_child(snapshot, parent, children[i]);
        best = rank > best_rank ? i : best;
        best_rank = rank > best_rank ? rank : best_rank;
    }
    return children[best];
}

/* Part 3, 6.4.4.2: of several targets, the one that stands for the declarations comes first. */
static void put_declared_first(const search *done, uas_handle node, const uas_path_step *step)
{
    for (; node && step <= done->last; step++)
        node = take_declared_step(done->snapshot, node, step);
    if (!node)
        return;
    size_t at = 0;
    while (at + 1 < done->count && done->targets[at] != node)
        at++;
    memmove(done->targets + 1, done->targets, at * sizeof *done->targets);
    done->targets[0] = node;
}

uas_status uas_translate(const uas_snapshot *snapshot, uas_handle start, const uas_path_step *steps,
                         size_t step_count, uas_handle *targets, size_t capacity, size_t *count)
{
    const struct record *record = visible_record_of(snapshot, start);
    *count = 0;
    if (!record)
        return fail_unknown_handle();
    if (step_count == 0 || capacity == 0)
        return fail(UAS_BAD_NOTHING_TO_DO, "the path has no steps, or no room for a target");
    if (step_count > UAS_MAX_PATH_STEPS)
        return fail(UAS_BAD_QUERY_TOO_COMPLEX, "a path has at most %d steps", UAS_MAX_PATH_STEPS);

    search search = {snapshot, &steps[step_count - 1], .targets = targets, .capacity = capacity};
    take_step(&search, record, steps);
    count_reads(snapshot, 1);
    if (search.branches > MOST_BRANCHES)
        return fail(UAS_BAD_QUERY_TOO_COMPLEX, "the path branches more than a million ways");
    if (UNLIKELY(search.count > 1))
        put_declared_first(&search, start, steps);
    *count = search.count;
    return search.count ? UAS_GOOD : fail(UAS_BAD_NO_MATCH, "the path leads to no node");
}

static uas_handle child_of(const uas_snapshot *snapshot, const struct record *record,
                           uas_path_step step)
{
    uas_handle child = 0;
    search search = {snapshot, &step, .targets = &child, .capacity = 1};
    if (record)
        take_step(&search, record, &step);
    return child;
}

uas_handle uas_child(const uas_snapshot *snapshot, uas_handle parent, uas_qualified_name name)
{
    return child_of(snapshot, visible_record_of(snapshot, parent), (uas_path_step){.name = name});
}

uas_handle node_child(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                      uas_qualified_name name)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    return child_of(&unbound, record_of(snapshot, node),
                    (uas_path_step){.name = name, .reference_type = type});
}

size_t node_children(const uas_snapshot *snapshot, uas_handle node, uas_handle type,
                     uas_qualified_name name, uas_handle *children, size_t capacity)
{
    uas_snapshot unbound = snapshot_without_caller(snapshot);
    const struct record *record = record_of(snapshot, node);
    uas_path_step step = {.name = name, .reference_type = type};
    search search = {&unbound, &step, .targets = children, .capacity = capacity};
    if (record)
        take_step(&search, record, &step);
    return search.count;
}
