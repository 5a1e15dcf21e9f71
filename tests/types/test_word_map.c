/* The engine's hash table, on the heap and in an arena. */
#include "engine/types/id_map.h"
#include "tests/support/support.h"

enum {
    MANY = 5000
};

static void fill_and_find(word_map *map)
{
    for (uint32_t i = 0; i < 2 * MANY; i++) {
        must(map_put(map, 1 + i % MANY, i % MANY));
        must(map_put(map, 1 + i % MANY, MANY));
    }
    map_expect(map, 100 * MANY);
    cr_assert_eq(map->count, 2 * MANY);
    for (uint32_t key = 1; key <= MANY; key++) {
        uint32_t sum = 0;
        for (const word_pair *pair = map_first(map, key); pair; pair = map_next(map, pair))
            sum += pair->value;
        cr_assert(sum == key - 1 + MANY && map_has(map, key, MANY) && !map_has(map, key, MANY + 1));
    }
    cr_assert_eq(map_get(map, MANY + 1), NO_POSITION);
    map_clear(map);
    cr_assert_eq(map_get(map, 1), NO_POSITION);
}

Test(word_map, keeps_each_value_of_a_key_once_as_it_grows)
{
    uas_arena arena = {0};
    word_map on_heap = {0}, in_arena = {.arena = &arena};
    fill_and_find(&on_heap);
    fill_and_find(&in_arena);
    cr_assert_eq(in_arena.arena, &arena);
    uas_arena_free(&arena);
}

Test(word_map, ids_whose_hashes_are_equal_are_told_apart)
{
    id_map map = {0};
    uas_node_id wanted = uas_numeric_id(1, 7), other = uas_string_id(1, "other");
    must(id_map_add(&map, &wanted));
    word_pair *first = map.by_hash.pairs;
    while (!first->key)
        first++;
    first->pointer = &other;
    cr_assert_null(id_map_find(&map, &wanted));
    must(id_map_add(&map, &wanted));
    cr_assert_eq(id_map_find(&map, &wanted), &wanted);
    id_map_free(&map);
}
