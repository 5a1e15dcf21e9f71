/* The counters of a segment that are narrow enough to run over, each across its end. Those of the
 * lock and of stages are tested with these. */
#include "tests/shm/bare.h"

#include "shm/attachment.h"
#include "shm/board.h"
#include "shm/thread.h"
#include "shm/wait.h"

TestSuite(counters, .init = bare_setup, .fini = bare_teardown);

static int take_a_slot(void *unused)
{
    (void)unused;
    ok(shm_reenter(&bare));
    *(shm_owner *)bare_region.bytes = shm_self(&bare);
    return !shm_is_alive(&bare, shm_self(&bare)) || shm_owner_index(shm_self(&bare)) != 1;
}

Test(counters, lives_of_an_attachment_slot_stay_apart)
{
    const uint32_t ends[] = {1U << (32 - SHM_OWNER_INDEX_BITS), 0};
    for (size_t i = 0; i < 2; i++) {
        bare.control->attachments[1].incarnation = ends[i] - 3;
        for (shm_owner last = 0, lives = 0; lives < 5; lives++) {
            cr_assert_eq(test_wait(test_fork(take_a_slot, NULL)), 0);
            shm_owner owner = *(shm_owner *)bare_region.bytes;
            cr_assert(owner && owner != last && !shm_is_alive(&bare, owner));
            shm_forget_the_dead(&bare);
            last = owner;
        }
    }
}

static int await_the_bell(void *count)
{
    double since = test_seconds();
    while (shm_bell_count(&bare) == *(uint32_t *)count)
        shm_bell_wait(&bare, *(uint32_t *)count, TEST_PATIENCE_SECONDS * 1000 * SHM_MILLISECOND);
    return test_seconds() - since >= TEST_PATIENCE_SECONDS;
}

Test(counters, the_bell_wakes_its_sleepers)
{
    uint32_t count = UINT32_MAX;
    bare.control->header.bell = count;
    pid_t sleeper = test_fork(await_the_bell, &count);
    test_await(bare.control->header.bell_sleepers);
    shm_bell_ring(&bare);
    cr_assert_eq(test_wait(sleeper), 0);
}

static int exit_at_once(void *unused)
{
    return unused != NULL;
}

Test(counters, generations_keep_what_is_pinned_and_free_the_rest)
{
    struct shm_heap *heap = &bare.state->heap;
    shm_local *local;
    ok(shm_join(&bare, &local));
    cr_assert_eq(heap->oldest, heap->newest);
    heap->oldest = heap->newest -= SHM_GENERATIONS;
    bare.control->header.pins_copied = UINT32_MAX;
    bare.control->header.epoch = (UINT64_C(1) << 48) - 8;
    for (int round = 0; round < 2 * SHM_GENERATIONS; round++) {
        ok(shm_alloc(&bare, 4000, &bare_region.refs[0]));
        shm_pin(local->slot, shm_epoch(&bare));
        if (round == 0)
            test_wait(test_fork(exit_at_once, NULL));
        ok(shm_retire(&bare, &bare_region.refs[0]));
        ok(shm_reclaim(&bare));
        cr_assert_gt(heap->retired_units, 0);
        shm_move_pin(local->slot, 0);
        shm_make_room(&bare);
        cr_assert_eq(heap->retired_units, 0);
    }
    cr_assert(heap->newest < 4 * SHM_GENERATIONS && bare.control->header.pins_copied == 0);
    ok(bare_audit(NULL, 0));
}

static bool accept_any(void *context, uint64_t key)
{
    (void)context, (void)key;
    return true;
}

Test(counters, letters_get_their_own_answers)
{
    shm_mailbox box;
    ok(shm_mailbox_open(&bare, 1, &box));
    box.board->letters[0].state = (uint64_t)(SERIAL_MASK - 1) << 4;
    box.board->bells[0][SHM_BELL_REQUESTS] = UINT32_MAX - 1;
    box.board->bells[0][SHM_BELL_REPLIES] = UINT32_MAX - 1;
    for (uint32_t i = 0; i < 4; i++) {
        shm_letter sent, taken;
        shm_content content;
        uint64_t key;
        ok(shm_letter_send(&box, shm_self(&bare), 7, (shm_content){&i, sizeof i, 0}, &sent));
        cr_assert(sent.index == 0 && sent.serial == ((SERIAL_MASK - 1 + i) & SERIAL_MASK));
        cr_assert(shm_letter_take(&box, accept_any, NULL, &taken, &key, &content));
        shm_letter_answer(&box, taken, (shm_content){&i, sizeof i, i});
        cr_assert(shm_letter_check(&box, sent, &content) == SHM_LETTER_ANSWERED &&
                  content.code == i);
        shm_letter_end(&box, sent);
    }
    cr_assert_eq(shm_mailbox_load(&box), 0);
}
