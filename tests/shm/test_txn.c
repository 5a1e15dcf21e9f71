/* Transactions against a plain model: savepoints, aborts, and deaths at random. */
#include "tests/shm/bare.h"

#include <signal.h>
#include <unistd.h>

#include "shm/fault.h"
#include "shm/txn.h"

TestSuite(txn, .init = bare_setup, .fini = bare_teardown);

enum {
    WORDS = 32
};

/* The root names a block for each word, and that block holds a copy of the word. */
typedef struct table {
    uint64_t number;
    shm_ref blocks[WORDS];
} table;

typedef struct model {
    uint64_t number;
    uint64_t words[WORDS];
} model;

static _Atomic uint64_t *words(void)
{
    return bare_region.bytes;
}

/* With `next` NULL these change only the model, and draw the same numbers. */
static void change(test_random *random, model *model, table *next, uint32_t count)
{
    while (count-- > 0) {
        uint32_t i = test_random_below(random, WORDS), size = 8 + test_random_below(random, 200);
        model->words[i] = test_random_next(random);
        if (!next)
            continue;
        shm_txn_doom(&bare, next->blocks[i]);
        ok(shm_txn_alloc(&bare, size, &next->blocks[i]));
        *(uint64_t *)shm_at(&bare, next->blocks[i]) = model->words[i];
        ok(shm_txn_set64(&bare, &words()[i], model->words[i]));
    }
}

static void change_with_savepoints(test_random *random, model *model, table *next)
{
    for (uint32_t parts = 1 + test_random_below(random, 3); parts > 0; parts--) {
        struct model old_model = *model;
        table old_table = next ? *next : (table){0};
        shm_savepoint savepoint = next ? shm_txn_save(&bare) : (shm_savepoint){0};
        /* Now and then enough for the log to need more blocks. */
        change(random, model, next,
               test_random_below(random, test_random_below(random, 20) ? 6 : 1500));
        if (test_random_below(random, 3))
            continue;
        *model = old_model;
        if (next) {
            ok(shm_txn_undo_to(&bare, &savepoint));
            *next = old_table;
        }
    }
    model->number++;
}

/* Locks, and prepares the transaction that `seed` stands for. */
static shm_ref prepare(uint64_t seed, model *model)
{
    shm_ref root;
    ok(shm_txn_lock(&bare));
    ok(shm_txn_alloc(&bare, sizeof(table), &root));
    table *next = shm_at(&bare, root);
    shm_ref old = shm_txn_tip(&bare) ? shm_txn_tip(&bare)->root : shm_root(&bare);
    *next = old ? *(table *)shm_at(&bare, old) : (table){0};
    shm_txn_doom(&bare, old);
    change_with_savepoints(&(test_random){seed}, model, next);
    next->number = model->number;
    return root;
}

/* Checks the segment against whichever model has its number, and gives that. */
static model settle(model before, model after)
{
    ok(shm_txn_lock(&bare));
    const table *now = shm_root(&bare) ? shm_at(&bare, shm_root(&bare)) : &(table){0};
    model expected = now->number == before.number ? before : after;
    require(shm_txn_is_clean(&bare) && now->number == expected.number);
    shm_ref blocks[WORDS + 1] = {shm_root(&bare)};
    for (size_t i = 0; i < WORDS; i++) {
        blocks[i + 1] = now->blocks[i];
        require(words()[i] == expected.words[i]);
        require((now->blocks[i] ? *(uint64_t *)shm_at(&bare, now->blocks[i]) : 0) == words()[i]);
    }
    shm_txn_unlock(&bare);
    ok(bare_audit(blocks, WORDS + 1));
    return expected;
}

Test(txn, published_or_aborted_it_matches_the_model)
{
    test_random random = test_random_seeded(2);
    model now = {0};
    for (int round = 0; round < 300; round++) {
        model next = now;
        shm_ref root = prepare(test_random_next(&random), &next);
        if (test_random_below(&random, 4)) {
            shm_txn_publish(&bare, root, next.number);
            now = next;
        } else {
            shm_txn_abort(&bare);
        }
        shm_txn_unlock(&bare);
        settle(now, now);
    }
    shm_make_room(&bare);
    cr_assert_eq(shm_safe_mark(&bare), now.number);
}

typedef struct attempt {
    uint64_t seed;
    model model;
    long fault; /* the fault point to die at, where there are any */
} attempt;

static int prepare_and_die(void *context)
{
    attempt *attempt = context;
    prepare(attempt->seed, &attempt->model);
    return raise(SIGKILL);
}

/* Tickets start just short of where the 31 bits that are kept beside the root run over. */
Test(txn, stages_up_to_the_last_shown_are_published_and_the_rest_undone)
{
    enum {
        MOST = 5
    };
    const uint64_t first_ticket = INT32_MAX - 20;
    bare.state->txn.last_ticket = first_ticket;
    bare.state->txn.ended_ticket = first_ticket;
    bare.state->shown = first_ticket << 32;
    test_random random = test_random_seeded(4);
    model models[MOST + 1] = {{0}};
    for (int round = 0; round < 100; round++) {
        shm_stage stages[MOST + 1];
        uint32_t count = 1 + test_random_below(&random, MOST);
        uint32_t shown = test_random_below(&random, count + 1);
        for (uint32_t i = 1; i <= count; i++) {
            models[i] = models[i - 1];
            shm_ref root = prepare(test_random_next(&random), &models[i]);
            stages[i] = shm_txn_stage(&bare, root, models[i].number, i);
            shm_txn_unlock(&bare);
            require(shm_txn_fate(&bare, &stages[i]) == SHM_UNDECIDED);
        }
        if (round % 4 == 0)
            test_wait(test_fork(prepare_and_die, &(attempt){(uint64_t)round, models[count], 0}));
        if (shown)
            require(shm_txn_decide(&bare, &stages[shown], SHM_SHOWN) == SHM_SHOWN &&
                    shm_root(&bare) == stages[shown].root);
        ok(shm_txn_lock(&bare));
        shm_txn_end_stages(&bare);
        shm_txn_unlock(&bare);
        require(shm_txn_decide(&bare, &stages[count], SHM_SHOWN) ==
                (shown == count ? SHM_SHOWN : SHM_DROPPED));
        models[0] = settle(models[shown], models[shown]);
    }
    cr_assert_gt(bare.state->txn.last_ticket, INT32_MAX);
}

#ifdef UASPACE_FAULT_POINTS
static model outcome_of(const attempt *attempt)
{
    model after = attempt->model;
    change_with_savepoints(&(test_random){attempt->seed}, &after, NULL);
    return after;
}

static int publish_until_fault(void *context)
{
    attempt *attempt = context;
    shm_fault_arm("", attempt->fault, SIGKILL);
    shm_ref root = prepare(attempt->seed, &attempt->model);
    shm_txn_publish(&bare, root, attempt->model.number);
    shm_txn_unlock(&bare);
    ok(shm_reclaim(&bare));
    return raise(SIGKILL);
}

Test(txn, killed_at_a_random_step_it_is_whole_or_gone)
{
    test_random random = test_random_seeded(3);
    attempt attempt = {0};
    for (int round = 0; round < 300; round++) {
        attempt.seed = test_random_next(&random);
        attempt.fault = 1 + test_random_below(&random, 16U << test_random_below(&random, 10));
        require(test_wait(test_fork(publish_until_fault, &attempt)) == 128 + SIGKILL);
        attempt.model = settle(attempt.model, outcome_of(&attempt));
    }
    cr_assert(attempt.model.number > 30 && attempt.model.number < 270);
}
#endif
