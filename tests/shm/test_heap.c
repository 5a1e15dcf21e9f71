/* The heap: random use, grace periods, its limit, and that its audit sees damage. */
#include "tests/shm/bare.h"

#include "shm/blocks.h"
#include "shm/thread.h"
#include "shm/txn.h"

TestSuite(heap, .init = bare_setup, .fini = bare_teardown);

static void allocate_filled(size_t owner, size_t size, int byte)
{
    ok(shm_alloc(&bare, size, &bare_region.refs[owner]));
    require(shm_block_size(&bare, bare_region.refs[owner]) >= size);
    memset(shm_at(&bare, bare_region.refs[owner]), byte, size);
}

static bool is_filled(shm_ref ref, size_t size, int byte)
{
    const unsigned char *bytes = shm_at(&bare, ref);
    return size == 0 || (bytes[0] == byte && memcmp(bytes, bytes + 1, size - 1) == 0);
}

static void free_all(void)
{
    for (size_t i = 0; i < BARE_OWNERS; i++)
        ok(shm_retire(&bare, &bare_region.refs[i]));
    shm_make_room(&bare);
}

static uint64_t bytes_in_use(void)
{
    shm_usage usage = shm_heap_usage(&bare);
    return usage.backed - usage.free;
}

Test(heap, blocks_never_overlap_and_all_memory_comes_back)
{
    test_random random = test_random_seeded(1);
    size_t sizes[BARE_OWNERS] = {0};
    uint64_t at_first = bytes_in_use();
    for (int round = 0; round < TEST_ROUNDS(20000); round++) {
        uint32_t owner = test_random_below(&random, BARE_OWNERS);
        if (bare_region.refs[owner]) {
            require(is_filled(bare_region.refs[owner], sizes[owner], (int)owner));
            ok(shm_retire(&bare, &bare_region.refs[owner]));
        } else {
            sizes[owner] = test_random_below(&random, 1U << test_random_below(&random, 18));
            allocate_filled(owner, sizes[owner], (int)owner);
        }
        if (round % 200 == 0)
            ok(bare_audit(NULL, 0));
    }
    free_all();
    cr_assert_eq(bytes_in_use(), at_first);

    /* All that is free has been joined into one block again. */
    cr_assert_eq((uint64_t)heap_free_at_end(&bare) * SHM_UNIT, shm_heap_usage(&bare).free);
    ok(bare_audit(NULL, 0));
}

Test(heap, retired_block_waits_for_older_pins_only)
{
    shm_local *local;
    ok(shm_join(&bare, &local));
    allocate_filled(0, 1000, 7);
    shm_ref held = bare_region.refs[0];
    shm_pin(local->slot, shm_epoch(&bare));
    for (int i = 0; i < 4 * SHM_GENERATIONS; i++) {
        ok(shm_retire(&bare, &bare_region.refs[0]));
        ok(shm_reclaim(&bare));
        allocate_filled(0, 1000, 8);
    }
    cr_assert(is_filled(held, 1000, 7));
    uint64_t retired = shm_heap_usage(&bare).retired;

    shm_move_pin(local->slot, shm_epoch(&bare));
    ok(shm_reclaim(&bare));
    cr_assert_lt(shm_heap_usage(&bare).retired, retired);
    shm_move_pin(local->slot, 0);
    ok(shm_reclaim(&bare));
    cr_assert_eq(shm_heap_usage(&bare).retired, 0);
}

/* Replaces the root, of 1 KiB, so many times. Gives the most that was retired at once. */
static uint64_t replace_root(int times)
{
    uint64_t most = 0;
    while (times-- > 0) {
        shm_ref root;
        ok(shm_txn_lock(&bare));
        ok(shm_txn_alloc(&bare, 1024, &root));
        memset(shm_at(&bare, root), 8, 1024);
        shm_txn_doom(&bare, shm_root(&bare));
        shm_txn_publish(&bare, root, 0);
        shm_txn_unlock(&bare);
        uint64_t retired = shm_heap_usage(&bare).retired;
        most = retired > most ? retired : most;
    }
    return most;
}

Test(heap, small_transactions_reclaim_early_unless_a_pin_holds_them_up)
{
    shm_local *local;
    ok(shm_join(&bare, &local));
    cr_assert_lt(replace_root(300), 16 << 10);

    shm_ref held = shm_root(&bare);
    memset(shm_at(&bare, held), 7, 1024);
    const uint64_t epoch = shm_epoch(&bare);
    shm_pin(local->slot, epoch);
    cr_assert_geq(replace_root(100), 100 << 10);
    cr_assert(is_filled(held, 1024, 7));
    cr_assert_eq(shm_epoch(&bare), epoch + 1, "one try, and no more");

    shm_move_pin(local->slot, 0);
    replace_root(200);
    cr_assert_lt(replace_root(300), 16 << 10);
}

/* Gives how many owners that took. */
static size_t fill_heap(void)
{
    size_t owner = 0;
    for (size_t size = 4 << 20; size > 1000;) {
        if (shm_alloc(&bare, size, &bare_region.refs[owner]) == SHM_OK)
            owner++;
        else
            size /= 2;
    }
    return owner;
}

static void fill_pieces(shm *segment, shm_pieces pieces)
{
    memset(segment->base + (size_t)pieces.first * SHM_PIECE, 0xEE,
           (size_t)pieces.count * SHM_PIECE);
}

/* Opens pieces until there are no more, and gives their bytes. */
static uint64_t fill_table(void)
{
    for (shm_result result = SHM_OK; !result;) {
        ok(shm_txn_lock(&bare));
        if ((result = shm_table_open(&bare, fill_pieces, &(shm_pieces){0})))
            shm_txn_abort(&bare);
        else
            shm_txn_publish(&bare, 0, 0);
        shm_txn_unlock(&bare);
    }
    return shm_heap_usage(&bare).open;
}

/* Closes each open piece by the chance of one in `odds`. */
static void close_pieces(test_random *random, uint32_t odds)
{
    for (uint32_t piece = 0; piece < SHM_MIN_SIZE / SHM_PIECE; piece++) {
        if (!shm_piece_is_open(bare.open_pieces, piece) || test_random_below(random, odds))
            continue;
        ok(shm_txn_lock(&bare));
        ok(shm_table_close(&bare, (shm_pieces){piece, 1}));
        shm_txn_publish(&bare, 0, 0);
        shm_txn_unlock(&bare);
    }
}

static bool give_back(void)
{
    ok(shm_txn_lock(&bare));
    bool has_given = shm_table_give_back(&bare);
    shm_txn_unlock(&bare);
    return has_given;
}

Test(heap, full_one_keeps_a_reserve_and_gives_room_back_to_the_table)
{
    size_t owner = fill_heap();
    assert_contains(shm_message(), "size limit of 16 MiB");
    ok(shm_alloc_reserved(&bare, 100000, &bare_region.refs[owner]));
    cr_assert_eq(fill_table(), 0);
    free_all();
    cr_assert_gt(fill_table(), 13 << 20);
    ok(bare_audit(NULL, 0));
}

Test(heap, closed_piece_waits_for_older_pins)
{
    test_random random = test_random_seeded(1);
    shm_local *local;
    ok(shm_join(&bare, &local));
    fill_table();
    (void)give_back();
    shm_pin(local->slot, shm_epoch(&bare));
    close_pieces(&random, 1);
    cr_assert(!give_back());
    shm_move_pin(local->slot, shm_epoch(&bare));
    cr_assert(give_back());
    cr_assert_eq(shm_heap_usage(&bare).table, 0);
}

Test(heap, pieces_go_to_and_fro_and_all_memory_comes_back)
{
    test_random random = test_random_seeded(2);
    uint64_t at_first = bytes_in_use();
    for (int round = 0; round < 12; round++) {
        for (size_t owner = 0; owner < BARE_OWNERS; owner++) {
            size_t size = test_random_below(&random, 1U << test_random_below(&random, 16));
            ok(shm_retire(&bare, &bare_region.refs[owner]));
            if (shm_alloc(&bare, size, &bare_region.refs[owner]) == SHM_OK)
                memset(shm_at(&bare, bare_region.refs[owner]), 0xDD, size);
        }
        fill_table();
        ok(bare_audit(NULL, 0));
        close_pieces(&random, 1U + (uint32_t)round % 3);
        cr_assert(give_back());
        ok(bare_audit(NULL, 0));
    }
    close_pieces(&random, 1);
    cr_assert(give_back());
    free_all();
    cr_assert_eq(bytes_in_use(), at_first);
    ok(shm_alloc(&bare, 13 << 20, &bare_region.refs[0]));
}

Test(heap, audit_finds_leaks_second_owners_and_overruns)
{
    allocate_filled(0, 100, 0);
    shm_ref ref = atomic_exchange(&bare_region.refs[0], 0);
    cr_assert_eq(bare_audit(NULL, 0), SHM_DAMAGED);
    assert_contains(shm_message(), "has leaked");
    cr_assert_eq(bare_audit((shm_ref[]){ref, ref}, 2), SHM_DAMAGED);
    assert_contains(shm_message(), "has two owners");
    cr_assert_eq(bare_audit((shm_ref[]){ref + 1}, 1), SHM_DAMAGED);
    assert_contains(shm_message(), "is not a block in use");
    ok(bare_audit(&ref, 1));
    memset(shm_at(&bare, ref), 0, shm_block_size(&bare, ref) + 4);
    cr_assert_eq(bare_audit(&ref, 1), SHM_DAMAGED);
    assert_contains(shm_message(), "bad header");
}
