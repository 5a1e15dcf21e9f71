/* The plans that an attachment has compiled, for its later commits. An entry is immutable, and
 * whoever uses one takes it out of its slot meanwhile. So there is no lock, and a fork at any
 * moment leaves the child a sound cache. Entries that collide replace each other, which bounds the
 * cache. */
#include <stdlib.h>

#include <urcu/uatomic.h>
#include <xxhash.h>

#include "engine/model/types/plan.h"
#include "engine/store/space.h"

enum {
    LARGEST_CACHED_PLAN = 4096
}; /* in nodes */

typedef struct cached_plan {
    uas_arena arena;
    uint64_t types_version;
    uas_string key;
    plan plan;
} cached_plan;

static cached_plan **slot_of(model_layer *layer, uas_string key)
{
    return &layer->plans[XXH3_64bits(key.data, key.length) % CACHED_PLANS];
}

static void free_entry(cached_plan *entry)
{
    if (entry)
        uas_arena_free(&entry->arena);
    free(entry);
}

bool plan_cache_find(model_work *work, uas_string key, plan *plan)
{
    uint64_t version = types_version(work->commit->after);
    cached_plan **slot = slot_of(work->layer, key);
    cached_plan *entry = uatomic_xchg(slot, NULL);
    bool is_found = entry && entry->types_version == version && uas_string_equal(entry->key, key);
    if (is_found) {
        *plan = entry->plan;
        is_found = plan_copy(&work->memory, plan) == UAS_GOOD;
    }
    free_entry(uatomic_xchg(slot, entry));
    return is_found;
}

void plan_cache_add(model_work *work, uas_string key, const plan *plan)
{
    uint64_t version = types_version(work->commit->after);
    if (plan->node_count > LARGEST_CACHED_PLAN || !is_published(work->commit->space, version))
        return;
    cached_plan *entry = calloc(1, sizeof *entry);
    if (!entry)
        return;
    scratch memory = {.arena = &entry->arena};
    entry->types_version = version;
    entry->key = scratch_string(&memory, key);
    entry->plan = *plan;
    if (plan_copy(&memory, &entry->plan) != UAS_GOOD) {
        free_entry(entry);
        return;
    }
    free_entry(uatomic_xchg(slot_of(work->layer, key), entry));
}

void plan_cache_free(model_layer *layer)
{
    for (size_t i = 0; i < CACHED_PLANS; i++)
        free_entry(layer->plans[i]);
}
