/* Finding a field of a definition by its name or its value. */
#include <stdlib.h>

#include "engine/types/layout.h"

typedef int field_order(const uas_field *a, const uas_field *b);

static int order_of_names(const uas_field *a, const uas_field *b)
{
    if (a->name.length != b->name.length)
        return a->name.length < b->name.length ? -1 : 1;
    return a->name.length ? memcmp(a->name.data, b->name.data, a->name.length) : 0;
}

static int order_of_values(const uas_field *a, const uas_field *b)
{
    return (a->value > b->value) - (a->value < b->value);
}

static int compare(const void *first, const void *second, void *order)
{
    const uas_field *a = *(const uas_field *const *)first, *b = *(const uas_field *const *)second;
    int found = (*(field_order **)order)(a, b);
    return found ? found : (a > b) - (a < b);
}

static const uas_field **sort(const uas_definition *definition, field_order *order,
                              uas_arena *arena)
{
    const size_t count = definition->field_count;
    const uas_field **sorted = uas_arena_alloc(arena, count * sizeof(const uas_field *));
    for (size_t i = 0; sorted && i < count; i++)
        sorted[i] = &definition->fields[i];
    if (sorted)
        qsort_r(sorted, count, sizeof(const uas_field *), compare, &order);
    return sorted;
}

uas_status field_index_make(const uas_definition *definition, uas_arena *arena, field_index *index)
{
    index->by_name = sort(definition, order_of_names, arena);
    index->by_value = sort(definition, order_of_values, arena);
    return index->by_name && index->by_value ? UAS_GOOD : fail_no_memory();
}

/* Without an index, values nearly always ascend, though nothing says that they must. */
static const uas_field *find(const uas_definition *definition, const uas_field *const *sorted,
                             field_order *order, const uas_field *wanted)
{
    const size_t count = definition->field_count;
    size_t low = 0;
    for (size_t high = count; low < high && (sorted || order == order_of_values);) {
        size_t middle = low + (high - low) / 2;
        if (order(sorted ? sorted[middle] : &definition->fields[middle], wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    if (low < count) {
        const uas_field *found = sorted ? sorted[low] : &definition->fields[low];
        if (order(found, wanted) == 0)
            return found;
    }
    for (size_t i = 0; !sorted && i < count; i++) {
        if (order(&definition->fields[i], wanted) == 0)
            return &definition->fields[i];
    }
    return NULL;
}

const uas_field *layout_field_named(const type_layout *layout, uas_string name)
{
    return find(&layout->definition, layout->index.by_name, order_of_names,
                &(uas_field){.name = name});
}

const uas_field *layout_field_valued(const type_layout *layout, int64_t value)
{
    return find(&layout->definition, layout->index.by_value, order_of_values,
                &(uas_field){.value = value});
}
