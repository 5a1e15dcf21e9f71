/* On a replica: writing the live values that another host has read. */
#include "engine/store/node.h"
#include "engine/store/query.h"
#include "engine/store/standing.h"

static bool is_same(const uas_data_value *present, const uas_data_value *copy)
{
    return present->server_time == copy->server_time && present->source_time == copy->source_time &&
           present->status == copy->status && uas_variant_equal(&present->value, &copy->value);
}

HOT bool is_news(const uas_snapshot *snapshot, uas_handle node, uint64_t commit,
                 const uas_data_value *copy)
{
    if (UNLIKELY(!is_slot(snapshot, slot_of(node))))
        return false;
    const struct cell *cell = &node_at(snapshot, slot_of(node))->cell;
    if (UNLIKELY(LOAD(&cell->since) > commit))
        return false;
    if (LIKELY(LOAD(&cell->server_time) != copy->server_time))
        return true;
    uas_data_value present;
    return node_value(snapshot, node, &present) == UAS_GOOD && !is_same(&present, copy);
}

/* A quick write would put the present in place of a time of zero. */
static size_t next_without_time(const uas_data_value *values, size_t from, size_t count)
{
    while (from < count && values[from].source_time && values[from].server_time)
        from++;
    return from;
}

/* A value that does not fit its Variable is one that the other host could not have, and is left. */
static uas_status write_all(uas_space *space, const uas_handle *nodes, const uas_data_value *values,
                            size_t count)
{
    const uint32_t source = store_state_of(&space->segment)->standing.source - 1U;
    for (size_t i = 0, end = 0; i < count; i++) {
        end = next_without_time(values, end > i ? end : i, count);
        if (i < end)
            TRY(store_publish(space, source, nodes, values, end, &i));
        uas_status status = i < count ? store_write_copy(space, nodes[i], &values[i]) : UAS_GOOD;
        if (status == UAS_BAD_OUT_OF_MEMORY || status == UAS_BAD_TIMEOUT)
            return status;
    }
    return UAS_GOOD;
}

uas_status standing_copy_values(uas_space *space, uint64_t commit, uas_handle *nodes,
                                uas_data_value *values, size_t count)
{
    uas_snapshot *snapshot;
    TRY(store_check_writable(space));
    TRY(uas_snapshot_begin(space, &snapshot));
    for (size_t i = 0; i < count; i++)
        __builtin_prefetch(cell_address(snapshot, nodes[i]), 1);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (!is_news(snapshot, nodes[i], commit, &values[i]))
            continue;
        if (UNLIKELY(kept != i)) {
            nodes[kept] = nodes[i];
            values[kept] = values[i];
        }
        kept++;
    }
    uas_snapshot_end(snapshot);
    return write_all(space, nodes, values, kept);
}
