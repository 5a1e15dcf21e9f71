/* A space that has room does not say that it is full, whatever it was used for before. */
#include "engine/store/space.h"
#include "shm/heap.h"
#include "tests/store/build.h"
#include "tests/support/crowd.h"

enum {
    LARGE = 10000,
    LATER = 1000000 /* the first number of a second crowd */
};

static void begin_small(void)
{
    begin_with(&UAS_INIT(uas_create_options, .max_size = CROWD_SPACE));
    crowd_begin();
}

TestSuite(room, .init = begin_small, .fini = end);

/* Fills the space, which must take about what it said was left, and then say that nothing is. */
static void assert_fills_up(size_t size, double least_live)
{
    crowd_room before = crowd_room_now();
    uint32_t count = crowd_count_now() + crowd_fill(LATER, size) - LATER;
    crowd_room after = crowd_room_now();
    double added = after.live - before.live;
    cr_assert_geq(after.live, least_live);
    cr_assert(added > before.left * 0.8 && added < before.left * 1.1,
              "%.1f%% were left, and %.1f%% went in", before.left, added);
    cr_assert_lt(after.left, size ? 15 : 2);
    cr_assert_eq(crowd_count_now(), count);
}

Test(room, deletion_works_when_all_that_is_free_is_fragments)
{
    const uint32_t count = CROWD_SCALED(100000);
    for (uint32_t first = 1; first <= count; first += 1000)
        cr_assert(crowd_add(first, 1000, 200));
    uint32_t number = 1;
    for (size_t size = 500; crowd_write(number, size); number += 2) {
        if (number + 2 > count) { /* it is not full yet */
            number = 1;
            size += 300;
        }
    }
    cr_assert_lt(crowd_room_now().left, 2);
    assert_good(crowd_delete(1, 2, 0));
    assert_good(crowd_delete(2, 1001, 0));
    assert_good(crowd_delete(1001, count + 1, 2));
    cr_assert_eq(crowd_count_now(), (count - 1000) / 2);
    cr_assert(crowd_write(1002, 500));
}

Test(room, one_batch_can_delete_all_over_a_full_space)
{
    uint32_t end = crowd_fill(1, 0);
    uas_snapshot *before;
    must(uas_snapshot_begin(fixture.space, &before));
    assert_good(crowd_delete(1, end, 2));
    cr_assert_eq(crowd_count(before), end - 1);
    uas_snapshot_end(before);
    cr_assert_eq(crowd_count_now(), (end - 1) / 2);
    assert_good(uas_check_store(fixture.space));

    /* Once more when it is full again, in leaves that have gaps already. */
    uint32_t later = crowd_fill(LATER, 0) - LATER, kept = 0;
    cr_assert_gt(crowd_room_now().live, 80);
    for (uint32_t number = 2; number < end; number += 2) {
        if (number % 14)
            kept++;
        else
            must(uas_batch_delete_node(batch, NUMBERED(number)));
    }
    commit_batch();
    cr_assert_eq(crowd_count_now(), kept + later);
}

static uas_status delete_every(uint32_t step, uint32_t first, uint32_t end)
{
    uas_batch_clear(batch);
    for (uint32_t number = first; number < end; number += step)
        must(uas_batch_delete_node(batch, NUMBERED(number)));
    return uas_batch_commit(batch, NULL);
}

Test(room, deletion_that_changes_too_many_nodes_says_so_and_works_in_parts)
{
    uint32_t end = 1;
    for (uas_status status = UAS_GOOD; !status; end += status ? 0 : 200) {
        for (uint32_t number = end; number < end + 200; number += 2) {
            uas_new_node node = variable_node(NUMBERED(number), test_format("V%u", number),
                                              ID("Crowd"), uas_double(1));
            must(uas_batch_add_node(batch, &node));
            node = variable_node(NUMBERED(number + 1), "Part", NUMBERED(number), uas_double(1));
            must(uas_batch_add_node(batch, &node));
        }
        status = uas_batch_commit(batch, NULL);
    }
    assert_status(delete_every(2, 2, end), UAS_BAD_OUT_OF_MEMORY);
    assert_error_mentions("several batches");
    for (uint32_t first = 2; first < end; first += 4000)
        assert_good(delete_every(2, first, first + 4000 < end ? first + 4000 : end));
}

/* Fills the space with Variables of two parts each, from number 3 on. Gives the first number left.
 */
static uint32_t fill_with_threes(void)
{
    static const char *const names[] = {"Whole", "Low", "High"};
    for (uint32_t end = 3;; end += 300) {
        for (uint32_t number = end; number < end + 300; number++) {
            uas_new_node node =
                variable_node(NUMBERED(number), names[number % 3],
                              number % 3 ? NUMBERED(number / 3 * 3) : ID("Crowd"), uas_double(1));
            must(uas_batch_add_node(batch, &node));
        }
        if (uas_batch_commit(batch, NULL) != UAS_GOOD)
            return end;
    }
}

/* A Variable that loses one part gets a revision, and all that is freed is a slot between two
 * others. Does that until it is refused, and gives the first Variable that is left whole. */
static uint32_t take_one_part_of_each(uint32_t end)
{
    uint32_t next = 3;
    for (uint32_t some = 3 * 256; some >= 3; some /= 4) {
        while (next + some < end && delete_every(3, next + 1, next + some) == UAS_GOOD)
            next += some;
    }
    cr_assert_lt(next + 3, end, "none was refused");
    return next;
}

static void assert_room_comes_back(uint32_t first, uint32_t end)
{
    for (; end > first + 300; end -= 300)
        assert_good(delete_every(1, end - 300, end));
    assert_good(delete_every(3, first + 1, first + 3));
    cr_assert(crowd_add(LATER, 10, LARGE));
}

Test(room, is_not_used_up_by_deletions_that_take_more_than_they_free)
{
    uint32_t end = fill_with_threes(), first = take_one_part_of_each(end);
    char *message = test_format("%s", uas_last_error());
    assert_room_comes_back(first, end);
    cr_assert(strstr(message, "whole branches"), "%s", message);
}

Test(room, comes_back_after_deletions_under_a_snapshot_took_all_of_it)
{
    uint32_t end = fill_with_threes(), first = take_one_part_of_each(end);
    uas_snapshot *held;
    must(uas_snapshot_begin(fixture.space, &held));
    while (end > first + 3000 && delete_every(1, end - 6, end) == UAS_GOOD)
        end -= 6;
    cr_assert_gt(end, first + 3000, "none was refused");
    assert_status(delete_every(3, first + 1, first + 3), UAS_BAD_OUT_OF_MEMORY);
    assert_error_mentions("old snapshot");
    uas_snapshot_end(held);
    assert_room_comes_back(first, end);
}

Test(room, deletion_works_however_often_its_gain_is_filled_up)
{
    test_random random = test_random_seeded(13);
    uint32_t end = crowd_fill(1, 100), next = 1;
    for (uint32_t round = 0; round < TEST_ROUNDS(1500); round++) {
        /* Each in another leaf, which moves; and values go after the hole that it leaves. */
        uint32_t victim = 2 + round * 62 % (end - 2);
        assert_good(crowd_delete(victim, victim + 1, 0));
        while (next < end && crowd_write(next, 400 + test_random_below(&random, 1200)))
            next += 2;
    }
}

/* With few names, as in a plant, so that the index of NodeIds is as large as it gets. */
static void add_alike(uint32_t first, uint32_t count)
{
    for (uint32_t number = first; number < first + count; number++) {
        char name[] = {'A' + (char)(number % 26), 'a' + (char)(number / 26 % 26), 0};
        uas_new_node node = variable_node(NUMBERED(number), name, ID("Crowd"), uas_double(number));
        must(uas_batch_add_node(batch, &node));
    }
    commit_batch();
}

Test(room, churn_goes_on_at_86_percent)
{
    uint32_t end = 1;
    for (; crowd_room_now().live < 86; end += 1000)
        add_alike(end, 1000);
    const uint32_t turned = TEST_ROUNDS(3500) * 100;
    for (uint32_t done = 0; done < turned; done += 100) {
        assert_good(crowd_delete(1 + done, 101 + done, 0));
        add_alike(end + done, 100);
    }
    uint32_t found = 0;
    for (uint32_t number = 1; number < end + turned; number++)
        found += handle_in(latest(), NUMBERED(number)) != 0;
    cr_assert_eq(found, end - 1);
    cr_assert_lt(crowd_room_now().live, 88);
}

Test(room, of_nodes_goes_to_values)
{
    assert_good(crowd_delete(1, crowd_fill(1, 0), 0));
    cr_assert_lt(crowd_room_now().live, 20);
    assert_fills_up(LARGE, 85);
}

Test(room, between_the_nodes_that_are_left_goes_to_values)
{
    assert_good(crowd_delete(1, crowd_fill(1, 0), 1000));
    assert_fills_up(LARGE, 70);
}

Test(room, that_lies_in_holes_too_small_for_a_value_is_named_as_such)
{
    const uint32_t end = crowd_fill(1, LARGE);
    assert_good(crowd_delete(1, end, 4));
    cr_assert_gt(crowd_room_now().left, 50);
    const uas_data_value large = {.value = uas_text(test_format("%*s", 8 << 20, ""))};
    assert_status(uas_write(fixture.space, NUMBERED(4), &large), UAS_BAD_OUT_OF_MEMORY);
    assert_error_mentions("in smaller pieces");
}

Test(room, of_values_goes_to_nodes)
{
    assert_good(crowd_delete(1, crowd_fill(1, LARGE), 100));
    assert_fills_up(0, 85);
}

Test(room, between_the_values_that_are_left_goes_to_nodes)
{
    assert_good(crowd_delete(1, crowd_fill(1, LARGE), 4));
    assert_fills_up(0, 80);
}

/* As the calls of Methods take it: with no commit or write, which would make room. */
Test(room, that_a_deletion_freed_is_there_at_once)
{
    assert_good(crowd_delete(1, crowd_fill(1, 0), 0));
    shm_region region;
    cr_assert_eq(shm_region_open(&fixture.space->segment, SHM_REGIONS - 1, 0, 1 << 20, &region),
                 SHM_OK);
}

Test(room, that_a_refused_batch_took_comes_back)
{
    cr_assert(!crowd_add(1, CROWD_SCALED(400000), 0));
    assert_fills_up(LARGE, 85);
}

Test(room, handle_of_a_slot_that_holds_values_names_no_node)
{
    enum {
        HANDLES = 2000
    };
    static uas_handle handles[HANDLES];
    static uas_data_value values[HANDLES];
    uint32_t end = crowd_fill(1, 0);
    uas_snapshot *snapshot;
    must(uas_snapshot_begin(fixture.space, &snapshot));
    for (uint32_t i = 0; i < HANDLES; i++)
        handles[i] = handle_in(snapshot, NUMBERED(1 + i * (end / HANDLES)));
    uas_snapshot_end(snapshot);
    assert_good(crowd_delete(1, end, 0));

    /* Where a slot was, these bytes would pass for a node of the first commit. */
    static uint64_t words[LARGE / 8];
    for (size_t i = 0; i < LARGE / 8; i++)
        words[i] = 1;
    uint32_t later = crowd_fill(LATER, LARGE);
    assert_good(crowd_delete(later - 100, later, 0));
    uas_variant ones = uas_bytes(UAS_TYPE_BYTE_STRING, (uas_string){(char *)words, sizeof words});
    for (uint32_t number = LATER; number < later - 100; number++)
        assert_good(uas_write(fixture.space, NUMBERED(number), VALUE(ones)));
    cr_assert_gt(crowd_room_now().live, 80);

    cr_assert_eq(uas_read_handles(latest(), handles, HANDLES, values), 0);
    for (uint32_t i = 0; i < HANDLES; i++) {
        uas_handle forged = UINT64_C(1) << 32 | (uint32_t)handles[i];
        assert_status(uas_read_node(latest(), forged, &(uas_node_info){0}),
                      UAS_BAD_NODE_ID_UNKNOWN);
        cr_assert_eq(uas_node_id_of(latest(), forged).namespace_index, 0);
        assert_status(uas_write_handle(fixture.space, handles[i], VALUE(uas_double(1))),
                      UAS_BAD_NODE_ID_UNKNOWN);
    }
    uint32_t walked = 0;
    const uas_snapshot *last = latest();
    for (uas_handle node = 0; (node = uas_next_node(last, node));)
        walked += uas_node_id_of(last, node).as.numeric >= LATER &&
                  uas_node_id_of(last, node).kind == UAS_KIND_NUMERIC;
    cr_assert_eq(walked, later - 100 - LATER);
}

Test(room, one_batch_adds_as_many_namespaces_and_reference_types_as_a_space_can_have)
{
    enum {
        MANY = 3900
    };
    for (uint32_t i = 0; i < MANY; i++) {
        uint16_t index;
        must(uas_batch_add_namespace(batch, uas_str(test_format("urn:room:%u", i)), &index));
        add_reference_type(test_format("Feeds%u", i), true);
    }
    commit_batch();
    cr_assert_lt(segment_size(), 12 << 20);
    cr_assert(uas_string_equal(uas_namespace_uri(latest(), MANY + 1), uas_str("urn:room:3899")));
}
